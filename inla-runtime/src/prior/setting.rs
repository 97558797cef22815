//! From what a model says about a hyperparameter to the hyperparameter itself.

use super::hyper::{Law, Transform};
use super::{Density, Free, Hyper, Prior, Purpose, State};
use crate::base::{Key, Result, bail, ensure};
use crate::math::{Curve, root};
use serde::{Deserialize, Serialize};

/// What a model says about one hyperparameter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Setting {
    #[default]
    Default,
    Fixed(Scale, f64),
    Prior(Scale, Prior),
}

impl Setting {
    /// The value as it was written, unless the parameter is estimated.
    pub(crate) fn fixed(self) -> Option<f64> {
        if let Self::Fixed(_, value) = self { Some(value) } else { None }
    }
}

/// The ways to state a standard deviation. Every other parameter has only the first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scale {
    Natural,
    Variance,
    Precision,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Domain {
    Real,
    Positive,
    Proportion,
    Correlation,
    /// A Tweedie's, between 1 and 2.
    Power,
}

/// What `pc(bound, probability)` means for a parameter.
#[derive(Clone, Copy)]
pub(crate) enum Pc<'a> {
    None,
    /// P(value > bound), with an exponential on the value.
    Sd,
    /// P(value < bound), with an exponential on its power −dimension / 2 (Fuglstad et al. 2019).
    Range {
        dimension: f64,
    },
    /// P(1 / √value > bound), with an exponential on that.
    Dispersion,
    /// P(|value| > bound).
    Correlation,
    /// P(value < bound), given as the log density of its logit.
    Mixing(&'a dyn Fn(f64, f64) -> Result<Curve>),
}

/// A hyperparameter as its component or family describes it.
#[derive(Clone)]
pub(crate) struct Parameter<'a> {
    pub name: String,
    pub domain: Domain,
    pub pc: Pc<'a>,
    pub purpose: Purpose,
    pub default: Prior,
    /// A plausible natural value.
    pub start: f64,
}

impl Domain {
    fn ends(self) -> [f64; 2] {
        match self {
            Self::Real => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Positive => [0.0, f64::INFINITY],
            Self::Proportion => [0.0, 1.0],
            Self::Correlation => [-1.0, 1.0],
            Self::Power => [1.0, 2.0],
        }
    }
}

impl Parameter<'_> {
    pub fn new(name: &str, domain: Domain, default: Prior, start: f64) -> Self {
        Self { name: name.to_owned(), domain, pc: Pc::None, purpose: Purpose::Other, default, start }
    }

    /// A standard deviation whose default prior suits effects of the size `typical`.
    pub fn sd(name: &str, typical: f64, start: f64) -> Self {
        Self {
            pc: Pc::Sd,
            purpose: Purpose::Sd,
            ..Self::new(name, Domain::Positive, Prior::pc(3.0 * typical, 0.01), start)
        }
    }

    /// A parameter whose infinity means no extra spread, such as a negative binomial's size.
    pub fn concentration(name: &str, start: f64) -> Self {
        Self { pc: Pc::Dispersion, ..Self::new(name, Domain::Positive, Prior::pc(3.0, 0.01), start) }
    }

    /// The distance over which a field's correlation fades, for data that are `diameter` across.
    pub fn range(diameter: f64, dimension: f64) -> Self {
        let default = Prior::pc(diameter / 20.0, 0.05);
        Self { pc: Pc::Range { dimension }, ..Self::new("range", Domain::Positive, default, diameter / 5.0) }
    }

    pub fn correlation(name: &str, start: f64) -> Self {
        Self { pc: Pc::Correlation, ..Self::new(name, Domain::Correlation, Prior::uniform(-1.0, 1.0), start) }
    }

    pub fn proportion(name: &str, start: f64) -> Self {
        Self::new(name, Domain::Proportion, Prior::uniform(0.0, 1.0), start)
    }

    /// A parameter that lives wherever its prior does, and starts where that is densest. Its `pc` is an sd's.
    pub fn following(name: &str, prior: Prior) -> Result<Hyper> {
        let domain = if prior.0.support()[0] < 0.0 { Domain::Real } else { Domain::Positive };
        let mut hyper = Self { pc: Pc::Sd, ..Self::new(name, domain, prior, 1.0) }.resolve(Setting::Default)?;
        if let State::Free(free) = &mut hyper.state {
            // At exactly zero a factor sits on a saddle, which a search cannot leave.
            let peak = free.prior_peak();
            free.start = if free.natural(peak).abs() < 1e-9 * free.natural(1f64).abs() { 0.5 } else { peak };
        }
        Ok(hyper)
    }

    pub fn resolve(&self, setting: Setting) -> Result<Hyper> {
        let (Setting::Fixed(scale, _) | Setting::Prior(scale, _)) = setting else {
            return self.resolve(Setting::Prior(Scale::Natural, self.default));
        };
        let (power, written) = match scale {
            Scale::Natural => (1.0, self.name.clone()),
            Scale::Variance => (2.0, self.name.replace("sd", "variance")),
            Scale::Precision => (-2.0, self.name.replace("sd", "precision")),
        };
        let state = match setting {
            Setting::Fixed(_, value) => {
                let [low, high] = self.domain.ends();
                ensure!(
                    low < value && value < high,
                    Argument,
                    "`{written} = {value}` must lie between {low} and {high}"
                );
                State::Fixed(value.powf(f64::recip(power)))
            }
            Setting::Prior(_, prior) => State::Free(self.estimated(prior, power, &written)?),
            Setting::Default => unreachable!("a default was replaced above"),
        };
        Ok(Hyper { name: self.name.clone(), label: None, purpose: self.purpose, state })
    }

    /// One parameter for each of `count` elements, from no setting, one for all, or one each.
    pub fn resolve_element(&self, settings: &[Setting], element: usize, count: usize) -> Result<Hyper> {
        let given = settings.len();
        ensure!(given <= 1 || given == count, Argument, "`{}` lists {given} settings, and needs {count}", self.name);
        let setting = settings.get(element).or(settings.first()).copied().unwrap_or_default();
        Ok(self.resolve(setting)?.labelled(Key::Integer(element as i64)))
    }

    /// A parameter whose prior is part of a joint one, which its component adds.
    pub fn jointly(&self, prior_text: String) -> Hyper {
        let [low, high] = self.domain.ends();
        let transform = if high.is_finite() { Transform::Interval { low, high } } else { Transform::Positive };
        let mut free = Free {
            transform,
            power: 1.0,
            law: Law::Density(Density::Flat),
            start: 0.0,
            other_starts: Vec::new(),
            prior_text,
        };
        free.start = free.theta(self.start);
        Hyper { name: self.name.clone(), label: None, purpose: self.purpose, state: State::Free(free) }
    }

    fn estimated(&self, prior: Prior, power: f64, written: &str) -> Result<Free> {
        prior.0.check().map_err(|error| error.within(format_args!("`{written}`")))?;
        let mut prior_text = format!("{written} ~ {prior}");
        let [low, high] = self.domain.ends();
        let (law, power, support) = if let Density::Pc { bound, probability } = prior.0 {
            ensure!(bound < high, Argument, "`{prior_text}` needs a bound below {high}");
            let exponential = |rate: f64| Law::Density(Density::Exponential { rate });
            let (law, power) = match self.pc {
                Pc::None => bail!(Argument, "`{written}` has no `pc` prior; use another, such as {}", self.default),
                Pc::Sd => (Law::Density(prior.0), 1.0),
                Pc::Range { dimension } => {
                    (exponential(-probability.ln() * bound.powf(dimension / 2.0)), -dimension / 2.0)
                }
                Pc::Dispersion => (Law::Density(prior.0), -0.5),
                Pc::Correlation => {
                    (Law::PcCorrelation { rate: -probability.ln() / (-(-bound * bound).ln_1p()).sqrt() }, 1.0)
                }
                Pc::Mixing(tabulate) => (Law::Tabulated(tabulate(bound, probability)?), 1.0),
            };
            prior_text = format!("{} ~ {prior}", self.name);
            (law, power, [low, high])
        } else {
            let [from, to] = prior.0.support();
            let fits = low <= from && to <= high && prior.0 != Density::Flat;
            ensure!(fits, Argument, "`{prior_text}` needs a proper prior that stays between {low} and {high}");
            (Law::Density(prior.0), power, [from, to])
        };
        let transform = match (prior.0, support) {
            (Density::Normal { mean, sd }, _) => {
                Transform::Linear { unit: sd.min(if mean == 0.0 { 1.0 } else { mean.abs() }) }
            }
            (_, [low, high]) if high.is_finite() => Transform::Interval { low, high },
            _ => Transform::Positive,
        };
        let mut free = Free { transform, power, law, start: 0.0, other_starts: Vec::new(), prior_text };
        free.start = free.theta(self.start);
        // A start that the prior all but rules out moves towards the prior.
        let peak = free.prior_peak();
        let shortfall = |share: f64| free.log_prior(peak) - free.log_prior(peak + share * (free.start - peak)) - 25.0;
        if shortfall(1.0) > 0.0 {
            free.start = peak + root(|share| shortfall(share.max(0.0)).min(1e3), 0.5, 0.5) * (free.start - peak);
        }
        Ok(free)
    }
}

/// A named hyperparameter of a custom [`Component`](crate::component::Component) or [`Family`](crate::family::Family).
///
/// ```
/// use inla::{Hyperparameter, Prior};
///
/// let hyperparameters = vec![Hyperparameter::new("scale", Prior::half_normal(5.0))];
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Hyperparameter {
    name: String,
    prior: Prior,
}

impl Hyperparameter {
    /// A hyperparameter that ranges over its prior's support.
    pub fn new(name: impl Into<String>, prior: Prior) -> Self {
        Self { name: name.into(), prior }
    }

    pub(crate) fn resolve(&self) -> Result<Hyper> {
        Parameter::following(&self.name, self.prior)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The prior's mass below a natural value, by brute force over θ.
    fn mass_below(parameter: &Parameter<'_>, setting: Setting, limit: f64) -> f64 {
        let hyper = parameter.resolve(setting).unwrap();
        let free = hyper.free().unwrap();
        let thetas = (-300_000..300_000).map(|k| (f64::from(k) + 0.5) * 1e-4);
        thetas.filter(|&theta| free.natural(theta) < limit).map(|theta| free.log_prior(theta).exp() * 1e-4).sum()
    }

    #[test]
    fn every_prior_is_a_density_on_the_scale_that_it_names() {
        let sd = Parameter::sd("sd", 1.0, 1.0);
        let range = Parameter::range(1.0, 2.0);
        let rho = Parameter::correlation("rho", 0.5);
        let phi = Parameter::proportion("phi", 0.5);
        let tabulate = |bound, probability| super::super::pc_by_distance(bound, probability, |phi| Ok(3.0 * phi));
        let mixing = Parameter { pc: Pc::Mixing(&tabulate), ..phi.clone() };
        for (parameter, scale, prior, limit, expected) in [
            (&sd, Scale::Natural, Prior::pc(2.0, 0.1), 2.0, 0.9),
            (&sd, Scale::Variance, Prior::exponential(1.0), 2.0, 1.0 - f64::exp(-4.0)),
            (&sd, Scale::Precision, Prior::gamma(1.0, 2.0), 2.0, f64::exp(-0.5)),
            (&sd, Scale::Variance, Prior::inv_gamma(1.0, 2.0), 2.0, f64::exp(-0.5)),
            (&sd, Scale::Precision, Prior::uniform(0.0, 4.0), 1.0, 0.75),
            (&sd, Scale::Natural, Prior::half_normal(2.0), 2.0, 0.682_689),
            (&sd, Scale::Natural, Prior::half_cauchy(2.0), 2.0, 0.5),
            (&sd, Scale::Natural, Prior::half_t(2.0, 1.0), 1.0, 0.577_350),
            (&sd, Scale::Natural, Prior::log_normal(0.0, 2.0), 1.0, 0.5),
            (&range, Scale::Natural, Prior::pc(3.0, 0.05), 3.0, 0.05),
            (&rho, Scale::Natural, Prior::pc(0.5, 0.2), 0.5, 0.9),
            (&rho, Scale::Natural, Prior::lkj(2.0), 0.5, 0.843_75),
            (&phi, Scale::Natural, Prior::beta(2.0, 1.0), 0.5, 0.25),
            (&mixing, Scale::Natural, Prior::pc(0.5, 0.7), 0.5, 0.7),
            (&mixing, Scale::Natural, Prior::pc(0.5, 0.2), 0.5, 0.2),
        ] {
            let mass = mass_below(parameter, Setting::Prior(scale, prior), limit);
            assert!((mass - expected).abs() < 1e-3, "{prior}: {mass}");
        }
    }
}
