//! The language's components, families and priors. Each row names a constructor in the runtime, and its options name
//! the fields of what that returns.

use Domain::{Correlation, Positive, Power, Proportion, Real};

#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    Real,
    Positive,
    Proportion,
    Correlation,
    /// A Tweedie's.
    Power,
}

impl Domain {
    pub fn ends(self) -> [f64; 2] {
        match self {
            Real => [f64::NEG_INFINITY, f64::INFINITY],
            Positive => [0.0, f64::INFINITY],
            Proportion => [0.0, 1.0],
            Correlation => [-1.0, 1.0],
            Power => [1.0, 2.0],
        }
    }

    /// The links under which a parameter with this range can have a predictor.
    pub fn links(self) -> &'static [&'static str] {
        match self {
            Positive => &["log"],
            Proportion | Power => &["logit", "probit", "cloglog"],
            Real | Correlation => &["identity"],
        }
    }

    pub fn described(self) -> &'static str {
        match self {
            Real => "any number",
            Positive => "positive",
            Proportion => "between 0 and 1",
            Correlation => "between -1 and 1",
            Power => "between 1 and 2",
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
    Frequency,
    /// The value that a row had to exceed to be seen.
    Floor,
    Strata,
    Overdispersion,
    /// A value that may be left out, with its conversion.
    Optional(&'static str),
    /// The window of a point process.
    Over,
    /// A parameter that each row gives, and that counts as a weight when raised to this power.
    Given {
        weight_power: f64,
    },
}

impl OptionKind {
    pub fn is_per_row(self) -> bool {
        use OptionKind::{By, Censored, Floor, Frequency, Given, Size, Strata, Trials};
        matches!(self, Size | Trials | Censored | By | Frequency | Floor | Strata | Given { .. })
    }

    /// Whether its value is a word of the language, and no Rust.
    pub fn is_word(self) -> bool {
        matches!(self, Self::Link(_) | Self::Overdispersion)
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
    /// In a family with weights, the power of it that works as one.
    pub weight_power: Option<f64>,
}

const fn plain(domain: Domain, has_pc: bool) -> Hyper {
    Hyper { domain, has_pc, is_sd: false, may_vary: false, is_list: false, weight_power: None }
}

const fn option(name: &'static str, kind: OptionKind) -> OptionRow {
    OptionRow { name, field: name, kind, roles: &[] }
}

const fn hyper(name: &'static str, domain: Domain, has_pc: bool) -> OptionRow {
    option(name, OptionKind::Hyper(plain(domain, has_pc)))
}

const fn sd(name: &'static str, is_list: bool) -> OptionRow {
    option(name, OptionKind::Hyper(Hyper { is_sd: true, is_list, weight_power: Some(-2.0), ..plain(Positive, true) }))
}

const fn weighing(name: &'static str, has_pc: bool, power: f64) -> OptionRow {
    option(name, OptionKind::Hyper(Hyper { weight_power: Some(power), ..plain(Positive, has_pc) }))
}

const fn at(field: &'static str, row: OptionRow) -> OptionRow {
    OptionRow { field, ..row }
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
const KNOTS: OptionRow = option("knots", OptionKind::Whole { least: 3.0 });
const TIME_KNOTS: OptionRow = option("knots", OptionKind::Whole { least: 2.0 });
const RHO: OptionRow = hyper("rho", Correlation, true);
const WALK: &[OptionRow] =
    &[SD, SCALED, CENTERED, option("cyclic", OptionKind::Flag), option("period", OptionKind::Length), KNOTS];
const PACF: OptionRow = option("pacf", OptionKind::Hyper(Hyper { is_list: true, ..plain(Correlation, true) }));
const CORRELATED: &[OptionRow] = &[
    playing(&[SCALE], sd("sd", true)),
    playing(&["correlation"], hyper("corr", Correlation, true)),
    playing(&[SCALE, "correlation"], option("covariance", OptionKind::Wishart)),
];
const MATERN: &[OptionRow] = &[
    OptionRow { kind: OptionKind::Hyper(Hyper { is_sd: true, may_vary: true, ..plain(Positive, true) }), ..SD },
    OptionRow { kind: OptionKind::Hyper(Hyper { may_vary: true, ..plain(Positive, true) }), ..RANGE },
    option("anisotropic", OptionKind::Optional("flag")),
    option("ratio", OptionKind::Length),
    option("angle", OptionKind::Optional("number")),
    option("barrier", OptionKind::Optional("polygon")),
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
    component("ar1", Argument::None, "step", "Ar1", &[SD, RHO, TIME_KNOTS]),
    component("ar", Argument::Whole { name: "order", least: 1.0 }, "step", "Ar", &[SD, PACF]),
    component("ou", Argument::None, "time", "Ou", &[SD, RANGE, playing(&["range"], hyper("rho", Proportion, false)), TIME_KNOTS]),
    component("besag", GRAPH, "label", "Besag", &[SD, SCALED, CENTERED]),
    component("bym", GRAPH, "label", "Bym", &[SD, sd("iid_sd", false), SCALED, CENTERED]),
    component("bym2", GRAPH, "label", "Bym2", &[SD, PHI, SCALED, CENTERED]),
    component("leroux", GRAPH, "label", "Leroux", &[SD, PHI, SCALED]),
    component("matern", Argument::Geometry("mesh"), "place", "Matern", MATERN),
    component("correlated", Argument::Whole { name: "size", least: 2.0 }, "step", "Correlated", CORRELATED),
    component("custom", Argument::Value, "label", "Custom", &[SD]),
];

// A program may have functions of these names, so they are no keywords of a predictor.
pub const SMOOTH: ComponentRow = component("smooth", Argument::None, "smoothed", "Smooth", &[SD, KNOTS]);
#[rustfmt::skip]
pub const UNRESERVED_COMPONENTS: &[ComponentRow] = &[
    SMOOTH,
    component("matern1d", Argument::None, "time", "Matern1d", &[SD, RANGE, TIME_KNOTS]),
    component("related", Argument::Geometry("relation"), "label", "Related", &[SD]),
    component("sar", GRAPH, "label", "Sar", &[SD, RHO]),
];
pub const VARYING: ComponentRow =
    component("varying", Argument::Whole { name: "size", least: 1.0 }, "step", "Correlated", CORRELATED);

pub struct FamilyRow {
    pub name: &'static str,
    /// The conversion of its response.
    pub response: &'static str,
    /// Its hyperparameters come in the runtime's order.
    pub options: &'static [OptionRow],
    pub form: Form,
}

/// How a family differs from the usual one.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Usual,
    /// It takes a value of the user's own type before its predictor.
    Custom,
    /// Its cuts stand in for an intercept.
    Ordinal,
    /// Its baseline does.
    Hazard,
    /// Its response is a label, and its terms have a copy for each.
    Categories,
    /// Its rows are points, and its loop runs over a window too.
    Pattern,
}

const fn family(name: &'static str, response: &'static str, options: &'static [OptionRow]) -> FamilyRow {
    FamilyRow { name, response, options, form: Form::Usual }
}

const fn special(form: Form, row: FamilyRow) -> FamilyRow {
    FamilyRow { form, ..row }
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
const FREQUENCY: OptionRow = option("frequency", OptionKind::Frequency);
const FLOOR: OptionRow = option("truncated_below", OptionKind::Floor);
const GAMMA_SHAPE: OptionRow = weighing("shape", true, 1.0);
const TAIL_SHAPE: OptionRow = hyper("shape", Real, false);
const GAPS: OptionRow = option("gaps", OptionKind::Hyper(Hyper { is_list: true, ..plain(Positive, false) }));
const OVERDISPERSION: OptionRow = option("overdispersion", OptionKind::Overdispersion);
pub const OVERDISPERSIONS: &[&str] = &["quadratic", "linear"];

#[rustfmt::skip]
pub const FAMILIES: &[FamilyRow] = &[
    family("gaussian", "measurement", &[SD, MEAN_LINK, WEIGHT, BY, CENSORED, FLOOR, FREQUENCY]),
    family("student_t", "measurement", &[weighing("scale", true, -2.0), hyper("dof", Positive, false), MEAN_LINK, WEIGHT, BY, CENSORED, FLOOR, FREQUENCY]),
    family("poisson", "count", &[LOG, EXPOSURE, FLOOR, FREQUENCY]),
    family("negative_binomial", "count", &[SIZE, OVERDISPERSION, LOG, EXPOSURE, BY, FLOOR, FREQUENCY]),
    family("binomial", "count", &[CHANCE_LINK, TRIALS, FLOOR, FREQUENCY]),
    family("bernoulli", "binary", &[CHANCE_LINK, FREQUENCY]),
    family("beta_binomial", "count", &[hyper("rho", Proportion, false), CHANCE_LINK, TRIALS, BY, FLOOR, FREQUENCY]),
    family("gamma", "measurement", &[GAMMA_SHAPE, LOG, WEIGHT, BY, CENSORED, FLOOR, FREQUENCY]),
    family("log_normal", "measurement", &[SD, WEIGHT, BY, CENSORED, FLOOR, FREQUENCY]),
    family("beta", "measurement", &[weighing("precision", true, 1.0), CHANCE_LINK, WEIGHT, BY, CENSORED, FLOOR, FREQUENCY]),
    family("tweedie", "measurement", &[weighing("dispersion", false, -1.0), hyper("power", Power, false), LOG, WEIGHT, FREQUENCY]),
    family("zero_inflated_poisson", "count", &[ZERO, LOG, EXPOSURE, BY, FREQUENCY]),
    family("zero_inflated_negative_binomial", "count", &[at("counts.size", SIZE), ZERO, at("counts.overdispersion", OVERDISPERSION), LOG, EXPOSURE, BY, FREQUENCY]),
    family("zero_inflated_binomial", "count", &[ZERO, at("counts.link", CHANCE_LINK), TRIALS, BY, FREQUENCY]),
    family("hurdle_poisson", "count", &[ZERO, LOG, EXPOSURE, BY, FREQUENCY]),
    family("hurdle_negative_binomial", "count", &[at("positive.size", SIZE), ZERO, at("positive.overdispersion", OVERDISPERSION), LOG, EXPOSURE, BY, FREQUENCY]),
    family("hurdle_gamma", "measurement", &[at("positive.shape", GAMMA_SHAPE), ZERO, LOG, WEIGHT, BY, FREQUENCY]),
    family("hurdle_log_normal", "measurement", &[at("positive.sd", SD), ZERO, WEIGHT, BY, FREQUENCY]),
    family("exponential", "measurement", &[LOG, CENSORED, FLOOR, FREQUENCY]),
    family("weibull", "measurement", &[hyper("shape", Positive, false), LOG, CENSORED, BY, FLOOR, FREQUENCY]),
    family("gev", "measurement", &[hyper("scale", Positive, true), TAIL_SHAPE, BY, CENSORED, FLOOR, FREQUENCY]),
    family("generalized_pareto", "measurement", &[TAIL_SHAPE, LOG, BY, CENSORED, FLOOR, FREQUENCY]),
    special(Form::Hazard, family("cox", "measurement", &[option("strata", OptionKind::Strata), CENSORED, FLOOR, FREQUENCY])),
    special(Form::Ordinal, family("ordinal", "rank", &[GAPS, CHANCE_LINK, FREQUENCY])),
    special(Form::Categories, family("categorical", "key", &[option("reference", OptionKind::Optional("key")), FREQUENCY])),
    special(Form::Pattern, family("poisson_process", "place", &[option("over", OptionKind::Over)])),
    special(Form::Custom, family("custom", "measurement", &[option("size", OptionKind::Size), FREQUENCY])),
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
