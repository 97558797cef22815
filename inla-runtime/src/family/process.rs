//! A Poisson process, whose log likelihood is the sum of its log intensity over the points, less the intensity's
//! integral over the window (Simpson et al. 2016).
//!
//! A point is a row with the response 1. A point of the window's integration has 0, and its weight as its size.

use super::response::{Mean, Response, Shape, Spread};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real};
use crate::prior::Hyper;

#[derive(Clone, Default)]
pub struct Process {
    /// Of the number of points over the window's area.
    pub(crate) log_density: f64,
}

pub fn poisson_process() -> Process {
    Process::default()
}

impl Response for Process {
    fn support(&self) -> Support {
        Support::Real
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(Vec::new())
    }

    fn start(&self, _row: Observation) -> f64 {
        self.log_density
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, _hyper: &[D]) -> D {
        if row.response > 0.0 { eta } else { -eta.exp() * row.size }
    }

    fn constant<D: Real>(&self, _row: Observation, _hyper: &[D]) -> D {
        D::from(0.0)
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, 1.0)
    }

    fn variance(&self, _size: f64, _eta: f64, _hyper: &[f64]) -> f64 {
        f64::NAN
    }

    fn cdf(&self, _row: Observation, _eta: f64, _hyper: &[f64]) -> f64 {
        f64::NAN
    }

    fn draw(&self, _size: f64, _eta: f64, _hyper: &[f64], _random: &mut Random) -> f64 {
        f64::NAN
    }
}
