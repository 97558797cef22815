//! A model that has passed its checks. Every expression in it is plain Rust.

use crate::scope::{Scope, Site};
use crate::table::{ComponentRow, FamilyRow, Form, OptionRow, PriorRow};
use syn::{BinOp, Expr, Ident, Pat, Stmt};

#[derive(Default)]
pub struct Model {
    /// In the order in which they take effect.
    pub statements: Vec<(Site, Statement)>,
    pub coefficients: Option<Prior>,
    pub unknowns: Vec<Unknown>,
    pub loops: Vec<Loop>,
}

pub enum Statement {
    Let(Box<Stmt>),
    Coefficients,
    /// The number of an unknown.
    Declaration(usize),
    Loop(usize),
    /// Its number within its loop.
    Observation(usize),
}

pub struct Unknown {
    pub name: Ident,
    pub kind: Kind,
    /// Whether it is used with a label; this is settled by its first use.
    pub is_labelled: Option<bool>,
    pub scope: Scope,
}

pub enum Kind {
    Intercept,
    /// Implicit, if it has no prior.
    Coefficient(Option<Prior>),
    Contrasts {
        reference: Option<Expr>,
    },
    /// With the reference of each factor.
    Interaction(Vec<Option<Expr>>),
    /// The coefficients of a `poly`.
    Polynomial,
    Columns {
        names: Option<Expr>,
    },
    Component(Component),
    /// A component of which each label has a copy.
    Copies {
        component: Component,
        label_leads: bool,
    },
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
    /// The options that are computed from the rows, with `argument` for the one that has no name.
    pub from_rows: Vec<&'static str>,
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
    pub scale: Scale,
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
    pub statements: Vec<(Site, Statement)>,
    pub observations: Vec<Observation>,
}

pub struct Observation {
    pub name: Ident,
    pub response: Expr,
    pub family: &'static FamilyRow,
    /// The value of a custom family.
    pub argument: Option<Expr>,
    pub settings: Vec<Setting>,
    /// Of all its predictors.
    pub terms: Vec<Term>,
    pub curve: Option<Curve>,
    /// The parameters that have predictors of their own. Those come after the main one, or after a curve's parts.
    pub varying: Vec<Varying>,
    pub site: Site,
    pub scope: Scope,
    /// The unknowns that its terms declare in place.
    pub declares: std::ops::Range<usize>,
    /// The loop's `let`s that its options and switches read. They are the same in every row, and run before the loop too.
    pub constants: Vec<syn::Local>,
    /// As for a [`Component`].
    pub from_rows: Vec<&'static str>,
    /// Those of its rows' sizes and groups.
    pub knowns: Vec<Known>,
}

/// A `nonlinear` predictor, as a function of some linear parts and of some numbers from each row.
pub struct Curve {
    pub formula: Formula,
    pub parts: usize,
    pub numbers: Vec<Number>,
}

pub struct Number {
    pub value: Weight,
    /// It is read only where all of these hold.
    pub guards: Vec<Expr>,
}

pub enum Formula {
    Part(usize),
    Number(usize),
    Literal(f64),
    Negated(Box<Self>),
    /// Arithmetic, or a comparison.
    Binary(BinOp, Box<[Self; 2]>),
    /// The receiver comes first.
    Method(Ident, Vec<Self>),
    /// A function of the user's own.
    Call(Expr, Vec<Self>),
    /// A condition and two branches.
    Choice(Box<[Self; 3]>),
}

pub struct Varying {
    pub name: String,
    pub scale: Scale,
    pub link: Ident,
}

/// The ways to state a standard deviation. Every other parameter has only the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    Natural,
    Variance,
    Precision,
}

/// A value that shapes a column and is no part of a row. The runtime's type of this name tells more.
#[derive(Clone)]
pub struct Known {
    pub name: String,
    /// There is none if it is too large to note.
    pub value: Option<Expr>,
    pub role: Role,
    /// The statement before which the value is read.
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Summary,
    Column,
    Scenario,
    Centre,
    Ingredient,
    Argument,
}

#[derive(Clone, Default)]
pub struct Term {
    /// An offset has none.
    pub unknown: Option<usize>,
    /// The main predictor is number 0.
    pub predictor: usize,
    /// Its indices, or the values of `columns`.
    pub arguments: Vec<Expr>,
    pub weights: Vec<Weight>,
    pub is_negated: bool,
    pub gain: Option<Gain>,
    /// It counts only if all of these hold.
    pub conditions: Vec<Expr>,
    pub knowns: Vec<Known>,
}

#[derive(Clone)]
pub struct Weight {
    pub value: Expr,
    pub divides: bool,
    /// Whether it is a quotient of data without parentheses, whose parts may differ in type.
    pub is_quotient: bool,
    pub transform: Option<Transform>,
}

/// What is done to a covariate once all the rows are known.
#[derive(Clone)]
pub enum Transform {
    Standardized,
    Polynomial { degree: Expr },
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

    pub fn observations_mut(&mut self) -> impl Iterator<Item = &mut Observation> {
        self.loops.iter_mut().flat_map(|rows| &mut rows.observations)
    }

    /// Whether an unknown has a copy for each category of a response.
    pub fn is_by_category(&self, unknown: usize) -> bool {
        self.observations().any(|observation| observation.family.form == Form::Categories && observation.reads(unknown))
    }

    /// The terms in which an unknown appears.
    pub fn uses(&self, unknown: usize) -> impl Iterator<Item = &Term> {
        let names_it = move |term: &&Term| {
            term.unknown == Some(unknown) || term.gain.as_ref().is_some_and(|gain| gain.unknown == unknown)
        };
        self.observations().flat_map(|observation| &observation.terms).filter(names_it)
    }
}

impl Observation {
    pub fn reads(&self, unknown: usize) -> bool {
        self.terms.iter().any(|term| term.unknown == Some(unknown))
    }
}

impl Component {
    /// The conversion of its index. Between knots, that need not be whole.
    pub fn index(&self) -> &'static str {
        let has_knots = self.settings.iter().any(|setting| setting.row.name == "knots");
        if has_knots && self.row.index == "step" { "time" } else { self.row.index }
    }
}

impl Term {
    pub fn degree(&self) -> Option<&Expr> {
        self.weights.iter().find_map(Weight::degree)
    }
}

impl Weight {
    pub fn plain(value: &Expr) -> Self {
        Self { value: value.clone(), divides: false, is_quotient: false, transform: None }
    }

    pub fn degree(&self) -> Option<&Expr> {
        if let Some(Transform::Polynomial { degree }) = &self.transform { Some(degree) } else { None }
    }
}

impl Kind {
    pub fn components_mut(&mut self) -> Vec<&mut Component> {
        match self {
            Self::Component(component) | Self::Copies { component, .. } => vec![component],
            Self::Kron(factors) => factors.iter_mut().map(|factor| &mut factor.component).collect(),
            _ => Vec::new(),
        }
    }
}

impl Value {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Fixed(values) => values.iter().collect(),
            Self::Priors(priors) => priors.iter().flat_map(|prior| &prior.arguments).collect(),
            Self::LogLinear { basis, priors } => {
                priors.iter().flat_map(|prior| &prior.arguments).chain([basis]).collect()
            }
            Self::Wishart { dof, scale } => scale.iter().chain([dof]).collect(),
            Self::Plain(value) => vec![value],
        }
    }
}
