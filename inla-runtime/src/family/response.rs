//! What a family must say about itself.

use super::Link;
use crate::base::{Result, ensure};
use crate::math::{Random, Real};
use crate::prior::{Hyper, Setting};
use rand::RngExt;

/// Beyond this count, the usual terms of a log density are so large that their rounding shows in their sum.
pub(super) const LARGE_COUNT: f64 = 1e5;

/// One row, as a [`Family`](crate::family::Family) sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The observed value.
    pub response: f64,
    /// The row's `size =`, such as its number of trials or its exposure; 1 if the model gives none.
    pub size: f64,
    pub(crate) is_censored: bool,
}

impl Observation {
    /// The assembled model marks an unobserved row by NaN, which it never accepts as data.
    pub(crate) fn is_observed(self) -> bool {
        !self.response.is_nan()
    }

    pub(crate) fn with(self, response: f64) -> Self {
        Self { response, is_censored: false, ..self }
    }
}

/// How the log density depends on the predictor, which decides how the posterior is approximated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shape {
    Quadratic,
    Concave,
    General,
    HeavyTailed,
}

/// The values that a response can take, and with them the meaning of a row's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Support {
    Real,
    Positive,
    Proportion,
    Count,
    Successes,
}

impl Support {
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Count | Self::Successes)
    }

    pub fn check(self, row: Observation) -> Result<()> {
        let Observation { response, size, .. } = row;
        let name = match self {
            Self::Count => "exposure",
            Self::Successes => "number of trials",
            _ => "weight",
        };
        let usable = size.is_finite() && (size > 0.0 || (size == 0.0 && self == Self::Successes));
        ensure!(usable, Data, "the {name} is {size}, and must be positive and finite; correct it or drop the row");
        let need = match self {
            Self::Positive if response <= 0.0 => "must be positive".to_owned(),
            Self::Proportion if response <= 0.0 || response >= 1.0 => "must lie strictly between 0 and 1".to_owned(),
            Self::Count | Self::Successes if response < 0.0 => "a count cannot be negative".to_owned(),
            Self::Successes if response > size => {
                format!("the successes cannot exceed the trials, of which there are {size}")
            }
            _ => return Ok(()),
        };
        crate::base::bail!(Data, "the response is {response}, but {need}; correct it, or make it `None`")
    }
}

/// A response's mean, as `factor × link⁻¹(slope × predictor)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mean {
    pub link: Link,
    pub factor: f64,
    pub slope: f64,
}

impl Mean {
    pub fn new(link: Link, factor: f64) -> Self {
        Self { link, factor, slope: 1.0 }
    }

    pub fn at<D: Real>(self, eta: D) -> D {
        self.link.invert(eta * self.slope) * self.factor
    }
}

/// The scale of a loop's observed responses, for the default prior and the start of its noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    /// Their sd, for a row of unit weight.
    pub response: f64,
    /// The same on the scale of the link.
    pub predictor: f64,
    /// The share of it that a search starts from.
    pub share: f64,
}

/// A family. Hyperparameters come on their natural scales, in the order of `hypers`.
pub(crate) trait Response: Send + Sync + 'static {
    fn support(&self) -> Support;

    fn shape(&self) -> Shape;

    /// With `by`, the first is the one that each label has for itself.
    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>>;

    /// What the model says about each of those, unless the family is the user's own.
    fn settings(&self) -> Vec<Setting> {
        Vec::new()
    }

    /// A predictor that would suit this row alone.
    fn start(&self, row: Observation) -> f64;

    /// The same under these hyperparameters, where they move it.
    fn suited(&self, row: Observation, _hyper: &[f64]) -> f64 {
        self.start(row)
    }

    /// The part of the log density that depends on the predictor.
    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D;

    /// The rest of the log density.
    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D;

    fn mean(&self, size: f64, hyper: &[f64]) -> Mean;

    /// NaN where the family does not say, as with the next two.
    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64;

    /// The chance of a response up to the row's, which lies in the support.
    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64;

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64;
}

/// A draw from a distribution, or NaN if its parameters have overflowed.
pub(super) fn sample<E>(law: std::result::Result<impl rand_distr::Distribution<f64>, E>, random: &mut Random) -> f64 {
    law.map_or(f64::NAN, |law| random.sample(law))
}
