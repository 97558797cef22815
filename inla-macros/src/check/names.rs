//! The names that expressions use and patterns bind, and those that terms get by themselves.

use crate::parse::bare;
use syn::ext::IdentExt;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Ident, Member, Pat};

#[derive(Default)]
struct Collector(Vec<Ident>);

impl Visit<'_> for Collector {
    fn visit_expr_path(&mut self, path: &syn::ExprPath) {
        self.0.extend(path.path.get_ident().cloned());
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        self.0.push(pattern.ident.clone());
        visit::visit_pat_ident(self, pattern);
    }

    // The left side of an option is the option's name.
    fn visit_expr(&mut self, expr: &Expr) {
        match (expr, crate::parse::tilde(expr)) {
            (Expr::Assign(option), _) => self.visit_expr(&option.right),
            (_, Some((left, right))) if crate::parse::ident(left).is_some() => self.visit_expr(right),
            _ => visit::visit_expr(self, expr),
        }
    }
}

fn collect(visit: impl FnOnce(&mut Collector)) -> Vec<Ident> {
    let mut collector = Collector::default();
    visit(&mut collector);
    collector.0
}

pub fn bound(pattern: &Pat) -> Vec<Ident> {
    collect(|collector| collector.visit_pat(pattern))
}

pub fn in_expr(expr: &Expr) -> Vec<Ident> {
    collect(|collector| collector.visit_expr(expr))
}

pub fn in_block(block: &Block) -> Vec<Ident> {
    collect(|collector| collector.visit_block(block))
}

/// The columns that an expression merely reads: `r.x`, a variable of the loop, or a tuple or array of them.
pub fn columns(expr: &Expr, row_variables: &[Ident]) -> Option<Vec<Ident>> {
    let all = |parts: &mut dyn Iterator<Item = &Expr>| {
        parts.map(|part| columns(part, row_variables)).collect::<Option<Vec<_>>>()
    };
    match bare(expr) {
        Expr::Field(syn::ExprField { member: Member::Named(name), .. }) => Some(vec![name.clone()]),
        Expr::Path(path) => {
            path.path.get_ident().filter(|name| row_variables.contains(name)).map(|name| vec![name.clone()])
        }
        Expr::Reference(inner) => columns(&inner.expr, row_variables),
        Expr::Cast(inner) => columns(&inner.expr, row_variables),
        Expr::Unary(inner) if matches!(inner.op, syn::UnOp::Deref(_)) => columns(&inner.expr, row_variables),
        Expr::MethodCall(call) if ["as_str", "as_slice", "clone"].iter().any(|name| call.method == name) => {
            columns(&call.receiver, row_variables)
        }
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
