//! Times to an event, which may be censored.

use super::response::{Mean, Response, Shape, Spread, Support};
use super::{Link, Observation};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma, uniform};
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};
use serde::{Deserialize, Serialize};

/// Times with the hazard `shape × t^(shape − 1) × exp(predictor)`. A censored time is a lower bound.
#[derive(Clone, Serialize, Deserialize)]
pub struct Survival {
    has_shape: bool,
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
        eta * f64::from(!row.is_censored) - (eta + exponent(hyper) * row.response.ln()).exp()
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        if row.is_censored { D::from(0.0) } else { exponent(hyper).ln() + (exponent(hyper) - 1.0) * row.response.ln() }
    }

    fn mean(&self, _size: f64, hyper: &[f64]) -> Mean {
        let power = exponent(hyper).recip();
        Mean { link: Link::Log, factor: ln_gamma(1.0 + power).exp(), slope: -power }
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let power = exponent(hyper).recip();
        (ln_gamma(1.0 + 2.0 * power) - 2.0 * ln_gamma(1.0 + power)).exp_m1() * self.mean(size, hyper).at(eta).powi(2)
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        -(-(eta + exponent(hyper) * row.response.ln()).exp()).exp_m1()
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        (((-uniform(random).ln()).ln() - eta) / exponent(hyper)).exp()
    }
}

fn exponent<D: Real>(hyper: &[D]) -> D {
    hyper.first().copied().unwrap_or(D::from(1.0))
}
