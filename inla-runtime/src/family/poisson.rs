//! Counts of independent events.

use super::incomplete::gamma_cdf;
use super::response::{LARGE_COUNT, Mean, Response, Shape, Spread, sample};
use super::{Derivatives, Link, Observation, Support};
use crate::base::Result;
use crate::math::{LN_TAU, Random, Real, ln_gamma};
use crate::prior::Hyper;

/// Counts with the mean `exposure × exp(predictor)`.
#[derive(Clone)]
pub struct Poisson {
    /// Whether a row is a time at risk that may end in one event, and has the density of that time.
    pub(crate) is_time_at_risk: bool,
}

pub fn poisson() -> Poisson {
    Poisson { is_time_at_risk: false }
}

pub(crate) fn time_at_risk() -> Poisson {
    Poisson { is_time_at_risk: true }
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
        if row.response > LARGE_COUNT {
            let excess = eta - (row.response / row.size).ln();
            return (excess - excess.exp_m1()) * row.response;
        }
        eta * row.response - eta.exp() * row.size
    }

    #[inline]
    fn closed_form(&self, row: Observation, eta: f64, _hyper: &[f64]) -> Option<Derivatives> {
        (row.response <= LARGE_COUNT).then(|| {
            let mean = eta.exp() * row.size;
            Derivatives { value: eta * row.response - mean, slope: row.response - mean, curvature: mean, third: -mean }
        })
    }

    fn constant<D: Real>(&self, row: Observation, _hyper: &[D]) -> D {
        if self.is_time_at_risk {
            return D::from(0.0);
        }
        if row.response > LARGE_COUNT {
            // The log density at its peak, by Stirling's series.
            return D::from(-0.5 * (LN_TAU + row.response.ln()) - (12.0 * row.response).recip());
        }
        D::from(row.response * row.size.ln() - ln_gamma(row.response + 1.0))
    }

    fn is_concave_when_truncated(&self) -> bool {
        true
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
