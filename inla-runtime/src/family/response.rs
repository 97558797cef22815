//! What a family must say about itself.

use super::{Derivatives, Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real};
use crate::prior::{Hyper, Setting};
use rand::RngExt;

/// Beyond this count, the usual terms of a log density are so large that their rounding shows in their sum.
pub(super) const LARGE_COUNT: f64 = 1e5;

/// How the log density depends on the predictor, which decides how the posterior is approximated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shape {
    Quadratic,
    Concave,
    General,
    HeavyTailed,
}

/// The values up to one, or those beyond it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tail {
    Lower,
    Upper,
}

/// The times of a family's two parts, beside those of the simplest.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub kernel: f64,
    pub constant: f64,
}

type OfHypers = dyn Fn(&[f64]) -> f64 + Send + Sync;

/// A parameter that a family estimates in another form, which its first hyperparameter is.
pub(crate) struct Restated {
    pub name: &'static str,
    pub function: Box<OfHypers>,
}

/// A response's mean, as `shift + factor × link⁻¹(slope × predictor)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mean {
    pub link: Link,
    pub factor: f64,
    pub slope: f64,
    pub shift: f64,
}

impl Mean {
    pub fn new(link: Link, factor: f64) -> Self {
        Self { link, factor, slope: 1.0, shift: 0.0 }
    }

    pub fn at<D: Real>(self, eta: D) -> D {
        self.link.invert(eta * self.slope) * self.factor + self.shift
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

    /// The kernel's derivatives, where a closed form is much faster than dual numbers.
    fn closed_form(&self, _row: Observation, _eta: f64, _hyper: &[f64]) -> Option<Derivatives> {
        None
    }

    /// The rest of the log density.
    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D;

    /// The log chance of a tail that ends at the row's response, which lies within the support. A continuous family
    /// needs it to be censored or truncated.
    fn ln_tail<D: Real>(&self, _tail: Tail, _row: Observation, _eta: D, _hyper: &[D]) -> D {
        D::from(f64::NAN)
    }

    /// Whether its log density stays concave in the predictor under truncation.
    fn is_concave_when_truncated(&self) -> bool {
        false
    }

    /// Where its parameters bound its support, whether the response lies within.
    fn is_within_bounds(&self, _row: Observation, _eta: f64, _hyper: &[f64]) -> Option<bool> {
        None
    }

    /// Where `expected` says otherwise, this gives only the link and a typical response.
    fn mean(&self, size: f64, hyper: &[f64]) -> Mean;

    /// The mean, if it does not have the form of a [`Mean`].
    fn expected(&self, _size: f64, _eta: f64, _hyper: &[f64]) -> Option<f64> {
        None
    }

    /// The mean and the variance above a row's floor, if they have a closed form.
    fn truncated_moments(&self, _row: Observation, _eta: f64, _hyper: &[f64]) -> Option<[f64; 2]> {
        None
    }

    fn effort(&self) -> Effort {
        Effort { kernel: 1.0, constant: 1.0 }
    }

    fn restated(&self) -> Option<Restated> {
        None
    }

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
