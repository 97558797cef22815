//! Positive amounts whose logarithm has normal noise.

use super::gaussian::gaussian;
use super::response::{Mean, Response, Shape, Spread, Tail};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real};
use crate::prior::{Hyper, Parameter, Setting};

/// Positive values whose logarithm is normal around the predictor, with variance `sd² / weight`.
#[derive(Clone)]
pub struct LogNormal {
    pub sd: Setting,
}

pub fn log_normal() -> LogNormal {
    LogNormal { sd: Setting::Default }
}

impl Response for LogNormal {
    fn support(&self) -> Support {
        Support::Positive
    }

    fn shape(&self) -> Shape {
        Shape::Quadratic
    }

    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![Parameter::sd("sd", spread.predictor, spread.share * spread.predictor).resolve(self.sd)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.sd]
    }

    fn start(&self, row: Observation) -> f64 {
        row.response.ln()
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        gaussian().kernel(row.with(row.response.ln()), eta, hyper)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        gaussian().constant(row, hyper) - row.response.ln()
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        gaussian().ln_tail(tail, row.with(row.response.ln()), eta, hyper)
    }

    fn mean(&self, size: f64, hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, (0.5 * hyper[0].powi(2) / size).exp())
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        (hyper[0].powi(2) / size).exp_m1() * self.mean(size, hyper).at(eta).powi(2)
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        gaussian().cdf(row.with(row.response.ln()), eta, hyper)
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        gaussian().draw(size, eta, hyper, random).exp()
    }
}
