//! A model that has passed its checks. Every expression in it is plain Rust.

use crate::table::{ComponentRow, FamilyRow, OptionRow, PriorRow};
use syn::{Expr, Ident, Pat, Stmt};

#[derive(Default)]
pub struct Model {
    /// `let` statements, which run before all else.
    pub locals: Vec<Stmt>,
    pub coefficients: Option<Prior>,
    pub unknowns: Vec<Unknown>,
    pub loops: Vec<Loop>,
}

pub struct Unknown {
    pub name: Ident,
    pub kind: Kind,
    /// Whether it is used with a label; this is settled by its first use.
    pub is_labelled: Option<bool>,
}

pub enum Kind {
    Intercept,
    /// Implicit, if it has no prior.
    Coefficient(Option<Prior>),
    Contrasts {
        reference: Option<Expr>,
    },
    Columns {
        names: Option<Expr>,
    },
    Component(Component),
    Kron(Vec<Factor>),
    Multiplier(Prior),
    /// Its declaration was refused, so its uses are not judged.
    Refused,
}

pub struct Factor {
    pub name: Ident,
    pub owns_scale: bool,
    pub component: Component,
}

pub struct Component {
    pub row: &'static ComponentRow,
    pub argument: Option<Expr>,
    pub settings: Vec<Setting>,
}

pub struct Prior {
    pub row: &'static PriorRow,
    pub arguments: Vec<Expr>,
}

/// An option as it was given.
pub struct Setting {
    pub row: OptionRow,
    /// As written, which for an sd may be `variance` or `precision`.
    pub name: Ident,
    pub value: Value,
}

pub enum Value {
    Fixed(Vec<Expr>),
    Priors(Vec<Prior>),
    LogLinear { basis: Expr, priors: Vec<Prior> },
    Wishart { dof: Expr, scale: Vec<Expr> },
    Plain(Expr),
}

pub struct Loop {
    pub pattern: Pat,
    pub rows: Expr,
    pub locals: Vec<Stmt>,
    pub observations: Vec<Observation>,
}

pub struct Observation {
    pub name: Ident,
    pub response: Expr,
    pub family: &'static FamilyRow,
    /// The value of a custom family.
    pub argument: Option<Expr>,
    pub settings: Vec<Setting>,
    pub terms: Vec<Term>,
}

#[derive(Clone, Default)]
pub struct Term {
    /// An offset has none.
    pub unknown: Option<usize>,
    /// Its indices, or the values of `columns`.
    pub arguments: Vec<Expr>,
    pub weights: Vec<Weight>,
    pub is_negated: bool,
    pub gain: Option<Gain>,
    /// It counts only if all of these hold.
    pub conditions: Vec<Expr>,
}

#[derive(Clone)]
pub struct Weight {
    pub value: Expr,
    pub divides: bool,
}

#[derive(Clone)]
pub struct Gain {
    pub unknown: usize,
    pub label: Option<Expr>,
}

impl Model {
    pub fn observations(&self) -> impl Iterator<Item = &Observation> {
        self.loops.iter().flat_map(|rows| &rows.observations)
    }

    /// The terms in which an unknown appears.
    pub fn uses(&self, unknown: usize) -> impl Iterator<Item = &Term> {
        let names_it = move |term: &&Term| {
            term.unknown == Some(unknown) || term.gain.as_ref().is_some_and(|gain| gain.unknown == unknown)
        };
        self.observations().flat_map(|observation| &observation.terms).filter(names_it)
    }
}
