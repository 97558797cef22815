//! What each variable of a model stands for at a given statement, by Rust's rules of shadowing.

use crate::mentions::{self, Bound};
use crate::parse::{bare, ident};
use quote::ToTokens;
use std::rc::Rc;
use syn::{Expr, Ident, Local, Pat, PatType, Type};

/// Inputs of these types hold no rows.
const SETTING_TYPES: [&str; 20] = [
    "f64", "f32", "i8", "i16", "i32", "i64", "isize", "u8", "u16", "u32", "u64", "usize", "bool", "char", "str",
    "String", "Date", "Period", "Mesh", "Graph",
];

/// Methods that select or copy an iterator's items, and change none.
pub const SELECTORS: [&str; 24] = [
    "iter",
    "into_iter",
    "by_ref",
    "copied",
    "cloned",
    "clone",
    "collect",
    "to_vec",
    "to_owned",
    "as_slice",
    "as_ref",
    "rev",
    "skip",
    "take",
    "step_by",
    "filter",
    "skip_while",
    "take_while",
    "windows",
    "chunks",
    "chunks_exact",
    "flatten",
    "values",
    "keys",
];

/// Methods that take the next item out of an iterator or a list.
const TAKERS: [&str; 6] = ["next", "next_back", "nth", "pop", "pop_front", "pop_back"];

/// Where a statement was written.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Site {
    pub outer: usize,
    /// Its place within a loop.
    pub inner: Option<usize>,
}

/// How a value changes in the course of a loop.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variation {
    Constant,
    /// With the row's position alone.
    Counter,
    /// With what the row holds.
    Row,
}

/// The variables in reach, the latest first.
#[derive(Clone, Default)]
pub struct Scope(Option<Rc<Binding>>);

pub struct Binding {
    pub name: Ident,
    pub origin: Origin,
    pub variation: Variation,
    pub is_mutable: bool,
    outer: Scope,
}

pub enum Origin {
    Input {
        may_hold_rows: bool,
    },
    Let(Definition, Box<Local>),
    /// An item of an iterator.
    Item(Definition),
    /// Anything else, such as the parameter of a closure.
    Unseen,
}

/// The expression that a variable is taken from.
pub struct Definition {
    pub expr: Expr,
    /// Which part of a tuple the variable is.
    pub slot: Vec<usize>,
    pub scope: Scope,
    pub site: Site,
}

impl Scope {
    pub fn of_inputs<'a>(inputs: impl IntoIterator<Item = &'a PatType>) -> Self {
        let mut scope = Self::default();
        for input in inputs {
            for variable in mentions::bound(&input.pat) {
                let origin = Origin::Input { may_hold_rows: !is_setting(&input.ty) };
                let is_mutable =
                    variable.is_mutable || matches!(&*input.ty, Type::Reference(borrow) if borrow.mutability.is_some());
                scope = scope.with(&Bound { is_mutable, ..variable }, origin, Variation::Constant);
            }
        }
        scope
    }

    fn with(self, variable: &Bound, origin: Origin, variation: Variation) -> Self {
        let name = variable.name.clone();
        let is_mutable = variable.is_mutable;
        Self(Some(Rc::new(Binding { name, origin, variation, is_mutable, outer: self })))
    }

    fn definition(&self, expr: &Expr, variable: &Bound, site: Site) -> Definition {
        Definition { expr: expr.clone(), slot: variable.slot.clone(), scope: self.clone(), site }
    }

    pub fn with_let(&self, local: &Local, site: Site) -> Self {
        let mut scope = self.clone();
        for variable in mentions::bound(&local.pat) {
            let Some(init) = &local.init else {
                scope = scope.with(&variable, Origin::Unseen, Variation::Constant);
                continue;
            };
            // A `let` that can leave the loop, that is changed within it, or that takes a next item, belongs to its row.
            let is_per_row = site.inner.is_some()
                && (init.diverge.is_some() || variable.is_mutable || self.advanced_by(&init.expr).is_some());
            let variation = if is_per_row { Variation::Row } else { self.variation(&init.expr) };
            let origin = Origin::Let(self.definition(&init.expr, &variable, site), Box::new(local.clone()));
            scope = scope.with(&variable, origin, variation);
        }
        scope
    }

    /// With a pattern that takes each item of `items` in turn.
    pub fn with_items(&self, pattern: &Pat, items: &Expr, site: Site) -> Self {
        let mut scope = self.clone();
        for variable in mentions::bound(pattern) {
            let variation = if counts(items, &variable.slot) { Variation::Counter } else { Variation::Row };
            scope = scope.with(&variable, Origin::Item(self.definition(items, &variable, site)), variation);
        }
        scope
    }

    pub fn with_unseen(&self, variables: &[Bound]) -> Self {
        variables.iter().fold(self.clone(), |scope, variable| scope.with(variable, Origin::Unseen, Variation::Row))
    }

    pub fn find(&self, name: &Ident) -> Option<&Binding> {
        let binding = self.0.as_deref()?;
        if binding.name == *name { Some(binding) } else { binding.outer.find(name) }
    }

    /// The variables that an expression reads.
    pub fn read_by(&self, expr: &Expr) -> Vec<&Binding> {
        mentions::free(expr).iter().filter_map(|mention| self.find(&mention.name)).collect()
    }

    /// A variable from which an expression takes the next item, so that each evaluation gives another value.
    pub fn advanced_by(&self, expr: &Expr) -> Option<Ident> {
        if let Expr::MethodCall(call) = expr
            && TAKERS.iter().any(|taker| call.method == taker)
            && let Some(name) = ident(&call.receiver)
            && self.find(name).is_some_and(|binding| binding.is_mutable)
        {
            return Some(name.clone());
        }
        mentions::children(expr).into_iter().find_map(|child| self.advanced_by(child))
    }

    pub fn variation(&self, expr: &Expr) -> Variation {
        match self.read_by(expr).iter().map(|binding| binding.variation).max() {
            Some(Variation::Counter) if has_lookup(expr) => Variation::Row,
            most => most.unwrap_or(Variation::Constant),
        }
    }
}

/// `table[key]` or `table.get(key)`.
pub struct Lookup<'a> {
    pub table: &'a Expr,
    pub key: &'a Expr,
}

pub fn lookup(expr: &Expr) -> Option<Lookup<'_>> {
    match bare(expr) {
        Expr::Index(index) => Some(Lookup { table: &index.expr, key: &index.index }),
        Expr::MethodCall(call) if call.method == "get" || call.method == "row" => {
            Some(Lookup { table: &call.receiver, key: call.args.first()? })
        }
        _ => None,
    }
}

fn has_lookup(expr: &Expr) -> bool {
    lookup(expr).is_some() || mentions::children(expr).into_iter().any(has_lookup)
}

fn is_setting(kind: &Type) -> bool {
    match kind {
        Type::Reference(reference) => is_setting(&reference.elem),
        Type::Group(inner) => is_setting(&inner.elem),
        Type::Path(path) => {
            path.path.segments.last().is_some_and(|last| SETTING_TYPES.contains(&&*last.to_token_stream().to_string()))
        }
        _ => false,
    }
}

/// Whether this part of an iterator's items only counts them.
fn counts(items: &Expr, slot: &[usize]) -> bool {
    let Expr::MethodCall(call) = bare(items) else { return matches!(bare(items), Expr::Range(_)) };
    match (call.method.to_string().as_str(), slot) {
        ("enumerate", [0]) => true,
        ("enumerate", [1, rest @ ..]) | ("zip", [0, rest @ ..]) => counts(&call.receiver, rest),
        ("zip", [1, rest @ ..]) => call.args.first().is_some_and(|other| counts(other, rest)),
        (method, _) => SELECTORS.contains(&method) && counts(&call.receiver, slot),
    }
}
