//! Overdispersed counts.

use super::incomplete::beta_cdf;
use super::poisson::{count, poisson};
use super::response::{Effort, LARGE_COUNT, Mean, Response, Shape, Spread, sample};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma, ln_logistic, ln_rising, ln_rising_far};
use crate::prior::{Hyper, Parameter, Prior, Setting};

/// Under a linear variance, the default prior allows this many times a Poisson's sd.
const LINEAR_BOUND: f64 = 30.0;

/// Counts with the mean `m = exposure × exp(predictor)` and the variance `m + m² / size`.
#[derive(Clone)]
pub struct NegativeBinomial {
    pub size: Setting,
    pub overdispersion: Overdispersion,
}

/// How the variance grows with the mean.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Overdispersion {
    #[default]
    Quadratic,
    /// The variance is `m + m / size`.
    Linear,
}

impl NegativeBinomial {
    fn is_linear(&self) -> bool {
        self.overdispersion == Overdispersion::Linear
    }

    /// The shape of the gamma that mixes the Poisson.
    fn shape_at(&self, mean: f64, hyper: &[f64]) -> f64 {
        if self.is_linear() { mean * hyper[0] } else { hyper[0] }
    }
}

pub fn negative_binomial() -> NegativeBinomial {
    NegativeBinomial { size: Setting::Default, overdispersion: Overdispersion::Quadratic }
}

impl Response for NegativeBinomial {
    fn support(&self) -> Support {
        Support::Count
    }

    fn shape(&self) -> Shape {
        if self.is_linear() { Shape::General } else { Shape::Concave }
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        let size = Parameter::concentration("size", 3.0);
        let size = if self.is_linear() {
            Parameter { default: Prior::pc(LINEAR_BOUND, 0.01), start: 1.0, ..size }
        } else {
            size
        };
        Ok(vec![size.resolve(self.size)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.size]
    }

    fn start(&self, row: Observation) -> f64 {
        poisson().start(row)
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        if self.is_linear() {
            let shape = eta.exp() * hyper[0] * row.size;
            return ln_rising(shape, row.response) - shape * hyper[0].recip().ln_1p();
        }
        let log_odds = eta - (hyper[0] / row.size).ln();
        if row.response > LARGE_COUNT {
            return ln_logistic(log_odds) * row.response + ln_logistic(-log_odds) * hyper[0];
        }
        log_odds * row.response + ln_logistic(-log_odds) * (hyper[0] + row.response)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        if self.is_linear() {
            return -hyper[0].ln_1p() * row.response - ln_gamma(row.response + 1.0);
        }
        if row.response > LARGE_COUNT && hyper[0].re() < row.response {
            return ln_rising_far(D::from(row.response + 1.0), hyper[0] - 1.0) - ln_gamma(hyper[0]);
        }
        ln_rising(hyper[0], row.response) - ln_gamma(row.response + 1.0)
    }

    fn effort(&self) -> Effort {
        Effort { kernel: 1.5, constant: 3.0 }
    }

    fn mean(&self, size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, size)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let mean = size * eta.exp();
        mean + if self.is_linear() { mean } else { mean * mean } / hyper[0]
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let mean = row.size * eta.exp();
        let shape = self.shape_at(mean, hyper);
        let odds = if self.is_linear() { 1.0 } else { mean } / hyper[0];
        beta_cdf(shape, row.response + 1.0, [(1.0 + odds).recip(), (1.0 + odds.recip()).recip()])
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let shape = self.shape_at(size * eta.exp(), hyper).max(f64::MIN_POSITIVE);
        let frailty = sample(rand_distr::Gamma::new(shape, shape.recip()), random);
        count(size * eta.exp() * frailty, random)
    }
}
