//! The names that terms and loops get by themselves.

use crate::mentions;
use crate::parse::bare;
use syn::ext::IdentExt;
use syn::{Expr, Ident, Member, Pat};

pub fn bound(pattern: &Pat) -> Vec<Ident> {
    mentions::bound(pattern).into_iter().map(|variable| variable.name).collect()
}

/// The names that an expression takes from outside itself.
pub fn in_expr(expr: &Expr) -> Vec<Ident> {
    mentions::free(expr).into_iter().filter(|mention| !mention.is_in_macro).map(|mention| mention.name).collect()
}

/// The columns that an expression merely reads: `r.x`, a variable of the loop, or a tuple or array of them.
pub fn columns(expr: &Expr, row_variables: &[Ident]) -> Option<Vec<Ident>> {
    let all = |parts: &mut dyn Iterator<Item = &Expr>| {
        parts.map(|part| columns(part, row_variables)).collect::<Option<Vec<_>>>()
    };
    match stripped(expr) {
        Expr::Field(syn::ExprField { member: Member::Named(name), .. }) => Some(vec![name.clone()]),
        Expr::Path(path) => {
            path.path.get_ident().filter(|name| row_variables.contains(name)).map(|name| vec![name.clone()])
        }
        // A raster, read at a place.
        Expr::MethodCall(call) if call.method == "at" => of_rows(&call.receiver).map(|name| vec![name]),
        Expr::Cast(inner) => columns(&inner.expr, row_variables),
        Expr::Tuple(tuple) => all(&mut tuple.elems.iter()).map(|parts| parts.concat()),
        Expr::Array(array) => all(&mut array.elems.iter()).map(|parts| parts.concat()),
        _ => None,
    }
}

pub fn joined(parts: &[Ident]) -> Option<Ident> {
    match parts {
        [] => None,
        [only] => Some(only.clone()),
        [first, ..] => Some(Ident::new(
            &parts.iter().map(|part| part.unraw().to_string()).collect::<Vec<_>>().join("_"),
            first.span(),
        )),
    }
}

/// What a loop runs over: `months` in `months`, `&data.months` and `months.iter().skip(1)`.
pub fn of_rows(expr: &Expr) -> Option<Ident> {
    match bare(expr) {
        Expr::Path(path) => path.path.get_ident().cloned(),
        Expr::Field(syn::ExprField { member: Member::Named(name), .. }) => Some(name.clone()),
        Expr::Reference(inner) => of_rows(&inner.expr),
        Expr::Index(inner) => of_rows(&inner.expr),
        Expr::MethodCall(call) => of_rows(&call.receiver),
        _ => None,
    }
}

/// Without the borrows and copies that leave its value alone.
pub fn stripped(expr: &Expr) -> &Expr {
    match bare(expr) {
        Expr::Reference(inner) => stripped(&inner.expr),
        Expr::Unary(inner) if matches!(inner.op, syn::UnOp::Deref(_)) => stripped(&inner.expr),
        Expr::MethodCall(call) if ["as_str", "as_slice", "clone"].iter().any(|name| call.method == name) => {
            stripped(&call.receiver)
        }
        other => other,
    }
}
