//! Times to an event, whose hazard is a power of the time.

use super::response::{Mean, Response, Shape, Spread, Tail};
use super::tails::either;
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma, uniform};
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};

/// Times with the hazard `shape × t^(shape − 1) × exp(predictor)`.
#[derive(Clone)]
pub struct Survival {
    pub(crate) has_shape: bool,
    pub shape: Setting,
}

pub fn weibull() -> Survival {
    Survival { has_shape: true, shape: Setting::Default }
}

pub fn exponential() -> Survival {
    Survival { has_shape: false, ..weibull() }
}

impl Response for Survival {
    fn support(&self) -> Support {
        Support::Positive
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        let shape = Parameter::new("shape", Domain::Positive, Prior::log_normal(0.0, 1.0), 1.0);
        self.has_shape.then(|| shape.resolve(self.shape)).into_iter().collect()
    }

    fn settings(&self) -> Vec<Setting> {
        self.has_shape.then_some(self.shape).into_iter().collect()
    }

    fn start(&self, row: Observation) -> f64 {
        -row.response.ln()
    }

    fn suited(&self, row: Observation, hyper: &[f64]) -> f64 {
        -exponent(hyper) * row.response.ln()
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        eta - cumulative_hazard(row, eta, hyper)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        exponent(hyper).ln() + (exponent(hyper) - 1.0) * row.response.ln()
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        either(tail, Tail::Upper, -cumulative_hazard(row, eta, hyper))
    }

    fn is_concave_when_truncated(&self) -> bool {
        true
    }

    fn mean(&self, _size: f64, hyper: &[f64]) -> Mean {
        let power = exponent(hyper).recip();
        Mean { slope: -power, ..Mean::new(Link::Log, ln_gamma(1.0 + power).exp()) }
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let power = exponent(hyper).recip();
        (ln_gamma(1.0 + 2.0 * power) - 2.0 * ln_gamma(1.0 + power)).exp_m1() * self.mean(size, hyper).at(eta).powi(2)
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        -(-cumulative_hazard(row, eta, hyper)).exp_m1()
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        (((-uniform(random).ln()).ln() - eta) / exponent(hyper)).exp()
    }
}

fn exponent<D: Real>(hyper: &[D]) -> D {
    hyper.first().copied().unwrap_or(D::from(1.0))
}

fn cumulative_hazard<D: Real>(row: Observation, eta: D, hyper: &[D]) -> D {
    (eta + exponent(hyper) * row.response.ln()).exp()
}
