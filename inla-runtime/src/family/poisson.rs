//! Counts of independent events.

use super::response::{Mean, Response, Shape, Spread, Support, gamma_cdf, sample};
use super::{Link, Observation};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma};
use crate::prior::Hyper;
use serde::{Deserialize, Serialize};

/// Counts with the mean `exposure × exp(predictor)`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Poisson {}

pub fn poisson() -> Poisson {
    Poisson {}
}

impl Response for Poisson {
    fn support(&self) -> Support {
        Support::Count
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(Vec::new())
    }

    fn start(&self, row: Observation) -> f64 {
        ((row.response + 0.5) / row.size).ln()
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, _hyper: &[D]) -> D {
        eta * row.response - eta.exp() * row.size
    }

    fn constant<D: Real>(&self, row: Observation, _hyper: &[D]) -> D {
        D::from(row.response * row.size.ln() - ln_gamma(row.response + 1.0))
    }

    fn mean(&self, size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, size)
    }

    fn variance(&self, size: f64, eta: f64, _hyper: &[f64]) -> f64 {
        size * eta.exp()
    }

    fn cdf(&self, row: Observation, eta: f64, _hyper: &[f64]) -> f64 {
        1.0 - gamma_cdf(row.response + 1.0, row.size * eta.exp())
    }

    fn draw(&self, size: f64, eta: f64, _hyper: &[f64], random: &mut Random) -> f64 {
        count(size * eta.exp(), random)
    }
}

/// Beyond 1e15 a count equals its mean to working precision.
pub(super) fn count(mean: f64, random: &mut Random) -> f64 {
    if mean == 0.0 || mean > 1e15 { mean.round() } else { sample(rand_distr::Poisson::new(mean), random) }
}
