//! The variables that Rust code reads from outside itself, and those that a pattern binds.

use crate::parse::{bare, ident, tilde};
use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Expr, Ident, Member, Pat};

/// A variable, or a field of one, as in `survey.rows`.
#[derive(Clone, PartialEq)]
pub struct Mention {
    pub name: Ident,
    fields: Vec<String>,
    /// Whether it is called as a function.
    pub is_called: bool,
    /// Inside a macro's arguments, a word need not be a variable at all.
    pub is_in_macro: bool,
}

impl Mention {
    /// The expression itself, if it is no more than a variable or its field.
    pub fn of(expr: &Expr) -> Option<Self> {
        let Expr::Field(field) = bare(expr) else { return ident(expr).map(Self::plain) };
        let mut mention = Self::of(&field.base)?;
        mention.fields.push(match &field.member {
            Member::Named(name) => name.to_string(),
            Member::Unnamed(position) => position.index.to_string(),
        });
        Some(mention)
    }

    fn plain(name: &Ident) -> Self {
        Self { name: name.clone(), fields: Vec::new(), is_called: false, is_in_macro: false }
    }

    pub fn is_whole(&self) -> bool {
        self.fields.is_empty()
    }

    /// Whether the other is this, or a field of it.
    pub fn holds(&self, other: &Self) -> bool {
        self.name == other.name && other.fields.starts_with(&self.fields)
    }
}

/// What an expression reads from outside itself. The name of an option is no variable.
pub fn free(expr: &Expr) -> Vec<Mention> {
    let mut collector = Free::default();
    collector.visit_expr(expr);
    collector.found
}

#[derive(Default)]
struct Free {
    bound: Vec<Ident>,
    found: Vec<Mention>,
}

impl Free {
    fn add(&mut self, mention: Mention) {
        if !self.bound.contains(&mention.name) {
            self.found.push(mention);
        }
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.bound.len();
        visit(self);
        self.bound.truncate(outer);
    }

    fn add_words(&mut self, tokens: TokenStream) {
        let mut follows_dot = false;
        for token in tokens {
            match &token {
                TokenTree::Ident(word) if !follows_dot => {
                    self.add(Mention { is_in_macro: true, ..Mention::plain(word) })
                }
                TokenTree::Group(group) => self.add_words(group.stream()),
                _ => {}
            }
            follows_dot = matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '.');
        }
    }
}

impl Visit<'_> for Free {
    fn visit_expr(&mut self, expr: &Expr) {
        if let Some(mention) = Mention::of(expr) {
            return self.add(mention);
        }
        match expr {
            Expr::Assign(option) => self.visit_expr(&option.right),
            Expr::Call(call) if let Some(name) = ident(&call.func) => {
                self.add(Mention { is_called: true, ..Mention::plain(name) });
                for argument in &call.args {
                    match tilde(argument) {
                        Some((option, prior)) if ident(option).is_some() => self.visit_expr(prior),
                        _ => self.visit_expr(argument),
                    }
                }
            }
            Expr::Let(test) => {
                self.visit_expr(&test.expr);
                self.visit_pat(&test.pat);
            }
            Expr::ForLoop(repeated) => {
                self.visit_expr(&repeated.expr);
                self.scoped(|inner| {
                    inner.visit_pat(&repeated.pat);
                    inner.visit_block(&repeated.body);
                });
            }
            Expr::If(choice) => {
                self.scoped(|inner| {
                    inner.visit_expr(&choice.cond);
                    inner.visit_block(&choice.then_branch);
                });
                if let Some((_, otherwise)) = &choice.else_branch {
                    self.visit_expr(otherwise);
                }
            }
            Expr::Closure(_) | Expr::While(_) => self.scoped(|inner| visit::visit_expr(inner, expr)),
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_block(&mut self, block: &syn::Block) {
        self.scoped(|inner| visit::visit_block(inner, block));
    }

    fn visit_arm(&mut self, arm: &syn::Arm) {
        self.scoped(|inner| visit::visit_arm(inner, arm));
    }

    fn visit_local(&mut self, local: &syn::Local) {
        if let Some(init) = &local.init {
            self.visit_local_init(init);
        }
        self.visit_pat(&local.pat);
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        self.bound.push(pattern.ident.clone());
        visit::visit_pat_ident(self, pattern);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.add_words(call.tokens.clone());
    }
}

/// A variable that a pattern binds.
pub struct Bound {
    pub name: Ident,
    pub is_mutable: bool,
    /// The way to it through nested tuples, as far as the pattern is made of them.
    pub slot: Vec<usize>,
}

pub fn bound(pattern: &Pat) -> Vec<Bound> {
    match pattern {
        Pat::Type(typed) => bound(&typed.pat),
        Pat::Reference(inner) => bound(&inner.pat),
        Pat::Paren(inner) => bound(&inner.pat),
        Pat::Tuple(tuple) if !tuple.elems.iter().any(|element| matches!(element, Pat::Rest(_))) => {
            let mut all = Vec::new();
            for (position, element) in tuple.elems.iter().enumerate() {
                for mut variable in bound(element) {
                    variable.slot.insert(0, position);
                    all.push(variable);
                }
            }
            all
        }
        _ => Patterns::collect(|collector| collector.visit_pat(pattern)),
    }
}

/// The variables of every closure, `let` and `match` within an expression.
pub fn bound_within(expr: &Expr) -> Vec<Bound> {
    Patterns::collect(|collector| collector.visit_expr(expr))
}

struct Patterns(Vec<Bound>);

impl Patterns {
    fn collect(visit: impl FnOnce(&mut Self)) -> Vec<Bound> {
        let mut collector = Self(Vec::new());
        visit(&mut collector);
        collector.0
    }
}

impl Visit<'_> for Patterns {
    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        self.0.push(Bound { name: pattern.ident.clone(), is_mutable: pattern.mutability.is_some(), slot: Vec::new() });
        visit::visit_pat_ident(self, pattern);
    }
}

/// The expressions directly within one.
pub fn children(expr: &Expr) -> Vec<&Expr> {
    struct Children<'a>(Vec<&'a Expr>);

    impl<'a> Visit<'a> for Children<'a> {
        fn visit_expr(&mut self, child: &'a Expr) {
            self.0.push(child);
        }
    }

    let mut children = Children(Vec::new());
    visit::visit_expr(&mut children, expr);
    children.0
}
