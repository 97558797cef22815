//! Positive amounts whose sd grows with their mean.

use super::incomplete::gamma_cdf;
use super::response::{Mean, Response, Shape, Spread, Tail, sample};
use super::tails::ln_gamma_tail;
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma};
use crate::prior::{Hyper, Parameter, Setting};

/// Positive values with the mean `m = exp(predictor)` and the variance `m² / (weight × shape)`.
#[derive(Clone)]
pub struct Gamma {
    pub shape: Setting,
}

pub fn gamma() -> Gamma {
    Gamma { shape: Setting::Default }
}

impl Response for Gamma {
    fn support(&self) -> Support {
        Support::Positive
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![Parameter::concentration("shape", 3.0).resolve(self.shape)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.shape]
    }

    fn start(&self, row: Observation) -> f64 {
        row.response.ln()
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        -(eta + (-eta).exp() * row.response) * hyper[0] * row.size
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        let shape = hyper[0] * row.size;
        shape * (shape * row.response).ln() - ln_gamma(shape) - row.response.ln()
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        let shape = hyper[0] * row.size;
        ln_gamma_tail(tail, shape, shape * row.response * (-eta).exp())
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, 1.0)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        (2.0 * eta).exp() / (size * hyper[0])
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let shape = hyper[0] * row.size;
        gamma_cdf(shape, shape * row.response * (-eta).exp())
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let shape = hyper[0] * size;
        eta.exp() * sample(rand_distr::Gamma::new(shape, shape.recip()), random)
    }
}
