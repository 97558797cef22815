//! Families that users write.

use super::erased::{Erase, Erased, Likelihood, Limits};
use super::response::{Mean, Response, Shape, Spread};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, root, uniform};
use crate::prior::{Hyper, Hyperparameter};
use std::sync::Arc;

/// A family of your own, used in a model as `response ~ custom(value, predictor)`.
///
/// Write its log density once, and the engine takes its derivatives.
///
/// ```
/// use inla::{Family, Hyperparameter, Link, Observation, Prior, Real};
///
/// /// Noise with the logistic distribution.
/// struct Logistic;
///
/// impl Family for Logistic {
///     fn link(&self) -> Link {
///         Link::Identity
///     }
///
///     fn hyperparameters(&self) -> Vec<Hyperparameter> {
///         vec![Hyperparameter::new("scale", Prior::half_normal(5.0))]
///     }
///
///     fn log_density<D: Real>(&self, row: Observation, predictor: D, hyper: &[D]) -> D {
///         let z = (predictor - row.response) / hyper[0];
///         -(z * 0.5).cosh().ln() * 2.0 - (hyper[0] * 4.0).ln()
///     }
/// }
/// ```
pub trait Family: Send + Sync + 'static {
    /// The link under which a row's mean is its `size` times the inverse link of its predictor.
    fn link(&self) -> Link;

    /// The hyperparameters, in the order in which the other methods get them.
    ///
    /// A model may give any of them a predictor of its own, as in `custom(Logistic, 1 + r.x, log(scale) = 1 + r.z)`.
    /// The other methods then get each row's value. Its prior only tells which link fits it: `log` if that is on positive
    /// numbers, `logit` if on proportions, and otherwise `identity`.
    fn hyperparameters(&self) -> Vec<Hyperparameter> {
        Vec::new()
    }

    /// The log density or log probability of a row, with its normalising constant.
    fn log_density<D: Real>(&self, row: Observation, predictor: D, hyper: &[D]) -> D;

    /// What multiplies the mean beside the row's `size`, such as the chance that a count is not a certain zero.
    fn mean_factor(&self, _hyper: &[f64]) -> f64 {
        1.0
    }

    /// Whether responses are the whole numbers from 0.
    fn is_count(&self) -> bool {
        false
    }

    /// The chance of a response up to the row's. New observations, simulation and PIT values need it.
    fn cdf(&self, _row: Observation, _predictor: f64, _hyper: &[f64]) -> Option<f64> {
        None
    }

    /// The variance of a row of this size. R² and the sd of a new observation need it.
    fn variance(&self, _size: f64, _predictor: f64, _hyper: &[f64]) -> Option<f64> {
        None
    }
}

#[derive(Clone)]
pub struct Custom(Arc<dyn Likelihood>);

pub fn custom(family: impl Family) -> Custom {
    Custom(Arc::new(Erased(Supplied(family), Limits::default())))
}

impl Erase for Custom {
    fn erase(&self, _: Limits) -> Arc<dyn Likelihood> {
        self.0.clone()
    }
}

struct Supplied<F>(F);

impl<F: Family> Response for Supplied<F> {
    fn support(&self) -> Support {
        if self.0.is_count() { Support::Count } else { Support::Real }
    }

    fn shape(&self) -> Shape {
        Shape::General
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        self.0.hyperparameters().iter().map(Hyperparameter::resolve).collect()
    }

    fn start(&self, row: Observation) -> f64 {
        self.0.link().apply(row.response / row.size)
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        self.0.log_density(row, eta, hyper)
    }

    fn constant<D: Real>(&self, _row: Observation, _hyper: &[D]) -> D {
        D::from(0.0)
    }

    fn mean(&self, size: f64, hyper: &[f64]) -> Mean {
        Mean::new(self.0.link(), size * self.0.mean_factor(hyper))
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        self.0.variance(size, eta, hyper).unwrap_or(f64::NAN)
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        self.0.cdf(row, eta, hyper).unwrap_or(f64::NAN)
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let chance = uniform(random);
        let mean = self.mean(size, hyper).at(eta);
        let is_count = self.0.is_count();
        let row = |y: f64| Observation::new(if is_count { y.round() } else { y }, size);
        let below = |y: f64| if is_count && y < -0.5 { 0.0 } else { self.cdf(row(y), eta, hyper) };
        let crossing = root(|y| below(y) - chance, mean, 1e-3 * mean.abs() + 1e-9);
        // A count's cdf jumps halfway between whole numbers here, to the one above.
        if is_count { crossing.ceil().abs() } else { crossing }
    }
}
