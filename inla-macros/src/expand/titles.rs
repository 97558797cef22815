//! What pictures call the user's columns.

use crate::parse::bare;
use crate::problems::written;
use syn::ext::IdentExt;
use syn::{BinOp, Expr, Member};

/// Methods that leave a column what it is.
const PLAIN_METHODS: [&str; 7] = ["as_str", "by_day", "by_month", "by_week", "by_year", "clone", "into"];

/// One for each part of a tuple or an array, without the name of the row: `(r.rain * 2.0).ln()` is `(rain * 2.0).ln()`.
pub(super) fn titles(expr: &Expr) -> Vec<String> {
    match bare(expr) {
        Expr::Tuple(tuple) => tuple.elems.iter().map(title).collect(),
        Expr::Array(array) => array.elems.iter().map(title).collect(),
        other => vec![title(other)],
    }
}

fn title(expr: &Expr) -> String {
    let operand = |expr: &Expr| if matches!(expr, Expr::Paren(_)) { format!("({})", title(expr)) } else { title(expr) };
    let is_conversion = |function: &Expr| matches!(function, Expr::Path(path) if path.path.segments.last().is_some_and(|last| last.ident == "from" || last.ident == "Some"));
    match bare(expr) {
        Expr::Field(syn::ExprField { member: Member::Named(name), .. }) => name.unraw().to_string(),
        Expr::Cast(inner) => title(&inner.expr),
        Expr::Reference(inner) => title(&inner.expr),
        Expr::Unary(inner) if matches!(inner.op, syn::UnOp::Deref(_)) => title(&inner.expr),
        Expr::Call(call) if call.args.len() == 1 && is_conversion(&call.func) => title(&call.args[0]),
        Expr::MethodCall(call) if PLAIN_METHODS.iter().any(|name| call.method == name) => title(&call.receiver),
        Expr::MethodCall(call) => {
            let arguments: Vec<String> = call.args.iter().map(title).collect();
            format!("{}.{}({})", operand(&call.receiver), call.method, arguments.join(", "))
        }
        Expr::Binary(syn::ExprBinary { left, op, right, .. }) if !matches!(op, BinOp::And(_) | BinOp::Or(_)) => {
            format!("{} {} {}", operand(left), written(op), operand(right))
        }
        other => written(other),
    }
}
