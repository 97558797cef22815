//! The way out for what a user of R would type.

use super::options::Named;
use crate::parse::{bare, call, literal};
use crate::problems::written;
use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{BinOp, Expr, ExprBinary, Ident};

pub(super) fn for_syntax(error: &syn::Error) -> &'static str {
    match error.span().source_text().as_deref() {
        Some(":") => {
            "R's `a:b` is written `factor(row.a) * factor(row.b)`, `factor(row.a) * row.x` or `row.x * row.z`; as a label, it is `(row.a, row.b)`"
        }
        _ => {
            "a model holds `name ~ ..;` and `for row in rows { response ~ family(..); }`, each statement ending in `;`"
        }
    }
}

/// The token to blame, and what to say.
pub(super) fn for_term(part: &Expr) -> Option<(TokenStream, String)> {
    if let Expr::Binary(binary) = bare(part) {
        let hint = match binary.op {
            BinOp::BitOr(_) | BinOp::Or(_) if summands(&binary.left).iter().all(|term| !is_test(term)) => {
                for_bar(binary)
            }
            BinOp::BitXor(_) => {
                "`^` is no power in Rust; write `poly(row.x, 2)`, or `row.x + row.x * row.x`".to_owned()
            }
            _ => return None,
        };
        return Some((binary.op.to_token_stream(), hint));
    }
    let call = call(part)?;
    let arguments: Vec<String> = call.arguments.iter().map(written).collect();
    let is_by = |argument: &&String| argument.starts_with("by =");
    let columns: Vec<&str> =
        arguments.iter().filter(|argument| !argument.contains(" = ")).map(String::as_str).collect();
    let first = columns.first()?;
    let by = arguments.iter().find(is_by).map(|by| format!(", {by}")).unwrap_or_default();
    let ours = match call.name.to_string().as_str() {
        "s" if arguments.iter().any(|argument| argument == "bs = \"re\"") => format!("`iid({first})`"),
        "s" | "te" | "ti" | "t2" if columns.len() == 2 => format!("`smooth([{}]{by})`", columns.join(", ")),
        "s" | "te" | "ti" | "t2" | "ns" | "bs" | "pspline" => format!("`smooth({first}{by})`"),
        "scale" => format!("`standardized({first})`"),
        "frailty" | "cluster" => format!("`iid({first})`"),
        "strata" => format!("an option of `cox`, as `strata = {first}`"),
        "I" => "a column of its own, as `let name = ..;` in the loop".to_owned(),
        _ => return None,
    };
    Some((call.name.to_token_stream(), format!("R's `{}(..)` is written here as {ours}", call.name)))
}

fn is_test(expr: &Expr) -> bool {
    use BinOp::{And, Eq, Ge, Gt, Le, Lt, Ne, Or};
    matches!(bare(expr), Expr::Binary(binary) if matches!(binary.op, And(_) | Or(_) | Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_)))
}

fn summands(expr: &Expr) -> Vec<&Expr> {
    match expr {
        Expr::Binary(binary) if matches!(binary.op, BinOp::Add(_)) => {
            [summands(&binary.left), vec![&*binary.right]].concat()
        }
        other => vec![other],
    }
}

/// `(effects | label)`
fn for_bar(bar: &ExprBinary) -> String {
    let effects = summands(&bar.left);
    let has_intercept = effects.iter().all(|effect| literal(effect) != Some(0.0));
    let slopes = effects.iter().filter(|effect| literal(effect).is_none()).map(written);
    let effects: Vec<String> = has_intercept.then(|| "1".to_owned()).into_iter().chain(slopes).collect();
    let options = if matches!(bar.op, BinOp::Or(_)) { ", corr = 0.0" } else { "" };
    let term = |label: String| match &effects[..] {
        [only] if only == "1" => format!("iid({label})"),
        _ => format!("varying({label}, [{}]{options})", effects.join(", ")),
    };
    let ours = match &*bar.right {
        Expr::Binary(nested) if matches!(nested.op, BinOp::Div(_)) => {
            let outer = written(&nested.left);
            format!("{} + {}", term(outer.clone()), term(format!("({outer}, {})", written(&nested.right))))
        }
        label => term(written(label)),
    };
    format!("effects for each label are written without a bar, as `{ours}`")
}

/// An option by which another program would give each label a copy of a component.
pub(super) fn for_copies(component: &Ident, option: &Named<'_>) -> Option<String> {
    let label = written(option.value);
    ["by", "replicate", "group"].iter().any(|word| option.name == word).then(|| {
        let product = format!(
            "declare `name ~ kron(own = {component}(..), group = iid());` and use it as `name(index, {label})`"
        );
        let curve = format!("write `smooth(index, by = {label})` in the predictor, or ");
        let is_curve = ["rw1", "rw2", "smooth"].iter().any(|name| component == name);
        format!(
            "`{component}` has no `{}` here; for a copy for each label, {}{product}",
            option.name,
            if is_curve { &curve } else { "" }
        )
    })
}

pub(super) fn for_option(owner: &str, option: &Ident) -> Option<&'static str> {
    (owner == "generalized_pareto" && option == "scale").then_some(
        "the predictor of `generalized_pareto` is the log of its `scale`, and its response the excess over a threshold; put the terms and their priors there",
    )
}
