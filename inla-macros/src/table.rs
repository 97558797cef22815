//! The language's components, families and priors. Each row names a constructor in the runtime, and its options name
//! the fields of what that returns.

use Domain::{Correlation, Positive, Proportion, Real};

#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    Real,
    Positive,
    Proportion,
    Correlation,
}

impl Domain {
    pub fn ends(self) -> [f64; 2] {
        match self {
            Real => [f64::NEG_INFINITY, f64::INFINITY],
            Positive => [0.0, f64::INFINITY],
            Proportion => [0.0, 1.0],
            Correlation => [-1.0, 1.0],
        }
    }

    /// The links under which a parameter with this range can have a predictor.
    pub fn links(self) -> &'static [&'static str] {
        match self {
            Positive => &["log"],
            Proportion => &["logit", "probit", "cloglog"],
            Real | Correlation => &["identity"],
        }
    }

    pub fn described(self) -> &'static str {
        match self {
            Real => "any number",
            Positive => "positive",
            Proportion => "between 0 and 1",
            Correlation => "between -1 and 1",
        }
    }
}

#[derive(Clone, Copy)]
pub struct OptionRow {
    pub name: &'static str,
    /// Its path in the runtime's struct.
    pub field: &'static str,
    pub kind: OptionKind,
    /// Options with one role state the same thing, so only one of them may be given.
    pub roles: &'static [&'static str],
}

#[derive(Clone, Copy, PartialEq)]
pub enum OptionKind {
    Hyper(Hyper),
    Wishart,
    Flag,
    Whole {
        least: f64,
    },
    /// A positive number that may be left out.
    Length,
    Link(&'static [&'static str]),
    /// A positive number for each row, as the family's size.
    Size,
    /// The same, as a count that every row must have.
    Trials,
    Censored,
    By,
}

impl OptionKind {
    pub fn is_per_row(self) -> bool {
        matches!(self, Self::Size | Self::Trials | Self::Censored | Self::By)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Hyper {
    pub domain: Domain,
    pub has_pc: bool,
    /// It may also be stated as a variance or a precision.
    pub is_sd: bool,
    /// Its logarithm may be linear in values at a mesh's vertices.
    pub may_vary: bool,
    /// There is one for each element.
    pub is_list: bool,
}

const fn option(name: &'static str, kind: OptionKind) -> OptionRow {
    OptionRow { name, field: name, kind, roles: &[] }
}

const fn hyper(name: &'static str, domain: Domain, has_pc: bool) -> OptionRow {
    option(name, OptionKind::Hyper(Hyper { domain, has_pc, is_sd: false, may_vary: false, is_list: false }))
}

const fn sd(name: &'static str, is_list: bool) -> OptionRow {
    option(name, OptionKind::Hyper(Hyper { domain: Positive, has_pc: true, is_sd: true, may_vary: false, is_list }))
}

const fn playing(roles: &'static [&'static str], row: OptionRow) -> OptionRow {
    OptionRow { roles, ..row }
}

pub const LINKS: &[&str] = &["identity", "log", "logit", "probit", "cloglog"];

pub const SCALE: &str = "scale";
const SD: OptionRow = playing(&[SCALE], sd("sd", false));
const RANGE: OptionRow = playing(&["range"], hyper("range", Positive, true));
const PHI: OptionRow = hyper("phi", Proportion, true);
const SCALED: OptionRow = option("scaled", OptionKind::Flag);
const CENTERED: OptionRow = option("centered", OptionKind::Flag);
const WALK: &[OptionRow] = &[
    SD,
    SCALED,
    CENTERED,
    option("cyclic", OptionKind::Flag),
    option("period", OptionKind::Length),
    option("knots", OptionKind::Whole { least: 3.0 }),
];
const PACF: OptionRow = option(
    "pacf",
    OptionKind::Hyper(Hyper { domain: Correlation, has_pc: true, is_sd: false, may_vary: false, is_list: true }),
);
const CORRELATED: &[OptionRow] = &[
    playing(&[SCALE], sd("sd", true)),
    playing(&["correlation"], hyper("corr", Correlation, true)),
    playing(&[SCALE, "correlation"], option("covariance", OptionKind::Wishart)),
];
const MATERN: &[OptionRow] = &[
    OptionRow {
        kind: OptionKind::Hyper(Hyper { domain: Positive, has_pc: true, is_sd: true, may_vary: true, is_list: false }),
        ..SD
    },
    RANGE,
    playing(&[SCALE], hyper("tau", Positive, false)),
    playing(&["range"], hyper("kappa", Positive, false)),
];

/// The one argument that comes before the options.
#[derive(Clone, Copy)]
pub enum Argument {
    None,
    Whole {
        name: &'static str,
        least: f64,
    },
    /// It names the conversion too.
    Geometry(&'static str),
    Value,
}

pub struct ComponentRow {
    pub name: &'static str,
    pub argument: Argument,
    /// The conversion of its index.
    pub index: &'static str,
    /// Its struct in `inla::components`.
    pub result: &'static str,
    pub options: &'static [OptionRow],
}

const fn component(
    name: &'static str,
    argument: Argument,
    index: &'static str,
    result: &'static str,
    options: &'static [OptionRow],
) -> ComponentRow {
    ComponentRow { name, argument, index, result, options }
}

const GRAPH: Argument = Argument::Geometry("graph");

#[rustfmt::skip]
pub const COMPONENTS: &[ComponentRow] = &[
    component("iid", Argument::None, "label", "Iid", &[SD]),
    component("rw1", Argument::None, "time", "Rw1", WALK),
    component("rw2", Argument::None, "time", "Rw2", WALK),
    component("seasonal", Argument::Whole { name: "period", least: 2.0 }, "step", "Seasonal", &[SD, SCALED]),
    component("ar1", Argument::None, "step", "Ar1", &[SD, hyper("rho", Correlation, true)]),
    component("ar", Argument::Whole { name: "order", least: 1.0 }, "step", "Ar", &[SD, PACF]),
    component("ou", Argument::None, "time", "Ou", &[SD, RANGE, playing(&["range"], hyper("rho", Proportion, false))]),
    component("besag", GRAPH, "label", "Besag", &[SD, SCALED, CENTERED]),
    component("bym", GRAPH, "label", "Bym", &[SD, sd("iid_sd", false), SCALED, CENTERED]),
    component("bym2", GRAPH, "label", "Bym2", &[SD, PHI, SCALED, CENTERED]),
    component("leroux", GRAPH, "label", "Leroux", &[SD, PHI, SCALED]),
    component("matern", Argument::Geometry("mesh"), "place", "Matern", MATERN),
    component("correlated", Argument::Whole { name: "size", least: 2.0 }, "step", "Correlated", CORRELATED),
    component("custom", Argument::Value, "label", "Custom", &[SD]),
];

pub struct FamilyRow {
    pub name: &'static str,
    /// The conversion of its response.
    pub response: &'static str,
    /// Its hyperparameters come in the runtime's order.
    pub options: &'static [OptionRow],
    /// Whether it takes a value of the user's own type before its predictor.
    pub is_custom: bool,
}

const fn family(name: &'static str, response: &'static str, options: &'static [OptionRow]) -> FamilyRow {
    FamilyRow { name, response, options, is_custom: false }
}

/// The role of a row's size that leaves its mean alone.
pub const SPREAD: &str = "spread";
const WEIGHT: OptionRow = playing(&[SPREAD], option("weight", OptionKind::Size));
const EXPOSURE: OptionRow = option("exposure", OptionKind::Size);
const TRIALS: OptionRow = option("trials", OptionKind::Trials);
const CENSORED: OptionRow = option("censored", OptionKind::Censored);
const BY: OptionRow = option("by", OptionKind::By);
const SIZE: OptionRow = hyper("size", Positive, true);
const ZERO: OptionRow = hyper("zero_probability", Proportion, false);
const LOG: OptionRow = option("link", OptionKind::Link(&["log"]));
const MEAN_LINK: OptionRow = option("link", OptionKind::Link(&["identity", "log"]));
const CHANCE_LINK: OptionRow = option("link", OptionKind::Link(&["logit", "probit", "cloglog"]));

#[rustfmt::skip]
pub const FAMILIES: &[FamilyRow] = &[
    family("gaussian", "measurement", &[SD, MEAN_LINK, WEIGHT, BY]),
    family("student_t", "measurement", &[hyper("scale", Positive, true), hyper("dof", Positive, false), MEAN_LINK, WEIGHT, BY]),
    family("poisson", "count", &[LOG, EXPOSURE]),
    family("negative_binomial", "count", &[SIZE, LOG, EXPOSURE, BY]),
    family("binomial", "count", &[CHANCE_LINK, TRIALS]),
    family("bernoulli", "binary", &[CHANCE_LINK]),
    family("beta_binomial", "count", &[hyper("rho", Proportion, false), CHANCE_LINK, TRIALS, BY]),
    family("gamma", "measurement", &[hyper("shape", Positive, true), LOG, WEIGHT, BY]),
    family("log_normal", "measurement", &[SD, WEIGHT, BY]),
    family("beta", "measurement", &[hyper("precision", Positive, true), CHANCE_LINK, WEIGHT, BY]),
    family("zero_inflated_poisson", "count", &[ZERO, LOG, EXPOSURE, BY]),
    family("zero_inflated_negative_binomial", "count", &[OptionRow { field: "counts.size", ..SIZE }, ZERO, LOG, EXPOSURE, BY]),
    family("exponential", "measurement", &[LOG, CENSORED]),
    family("weibull", "measurement", &[hyper("shape", Positive, false), LOG, CENSORED, BY]),
    FamilyRow { is_custom: true, ..family("custom", "measurement", &[option("size", OptionKind::Size)]) },
];

pub struct PriorRow {
    pub name: &'static str,
    pub arguments: &'static [(&'static str, Domain)],
    /// It has none of its own if its arguments or its parameter decide that.
    pub support: Option<Domain>,
}

const fn prior(name: &'static str, arguments: &'static [(&'static str, Domain)], support: Option<Domain>) -> PriorRow {
    PriorRow { name, arguments, support }
}

#[rustfmt::skip]
pub const PRIORS: &[PriorRow] = &[
    prior("pc", &[("bound", Positive), ("probability", Proportion)], None),
    prior("flat", &[], Some(Real)),
    prior("normal", &[("mean", Real), ("sd", Positive)], Some(Real)),
    prior("half_normal", &[("sd", Positive)], Some(Positive)),
    prior("half_cauchy", &[("scale", Positive)], Some(Positive)),
    prior("half_t", &[("dof", Positive), ("scale", Positive)], Some(Positive)),
    prior("exponential", &[("rate", Positive)], Some(Positive)),
    prior("gamma", &[("shape", Positive), ("rate", Positive)], Some(Positive)),
    prior("inv_gamma", &[("shape", Positive), ("scale", Positive)], Some(Positive)),
    prior("log_normal", &[("mean", Real), ("sd", Positive)], Some(Positive)),
    prior("uniform", &[("low", Real), ("high", Real)], None),
    prior("beta", &[("a", Positive), ("b", Positive)], Some(Proportion)),
    prior("lkj", &[("eta", Positive)], Some(Correlation)),
];
