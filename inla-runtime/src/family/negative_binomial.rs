//! Overdispersed counts.

use super::incomplete::beta_cdf;
use super::poisson::{count, poisson};
use super::response::{LARGE_COUNT, Mean, Response, Shape, Spread, Support, sample};
use super::{Link, Observation};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma, ln_logistic, ln_rising, ln_rising_far};
use crate::prior::{Hyper, Parameter, Setting};
use serde::{Deserialize, Serialize};

/// Counts with the mean `m = exposure × exp(predictor)` and the variance `m + m² / size`.
#[derive(Clone, Serialize, Deserialize)]
pub struct NegativeBinomial {
    pub size: Setting,
}

pub fn negative_binomial() -> NegativeBinomial {
    NegativeBinomial { size: Setting::Default }
}

impl Response for NegativeBinomial {
    fn support(&self) -> Support {
        Support::Count
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![Parameter::concentration("size", 3.0).resolve(self.size)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.size]
    }

    fn start(&self, row: Observation) -> f64 {
        poisson().start(row)
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let log_odds = eta - (hyper[0] / row.size).ln();
        if row.response > LARGE_COUNT {
            return ln_logistic(log_odds) * row.response + ln_logistic(-log_odds) * hyper[0];
        }
        log_odds * row.response + ln_logistic(-log_odds) * (hyper[0] + row.response)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        if row.response > LARGE_COUNT && hyper[0].re() < row.response {
            return ln_rising_far(D::from(row.response + 1.0), hyper[0] - 1.0) - ln_gamma(hyper[0]);
        }
        ln_rising(hyper[0], row.response) - ln_gamma(row.response + 1.0)
    }

    fn mean(&self, size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, size)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let mean = size * eta.exp();
        mean + mean * mean / hyper[0]
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let odds = row.size * eta.exp() / hyper[0];
        beta_cdf(hyper[0], row.response + 1.0, [(1.0 + odds).recip(), (1.0 + odds.recip()).recip()])
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let frailty = sample(rand_distr::Gamma::new(hyper[0], hyper[0].recip()), random);
        count(size * eta.exp() * frailty, random)
    }
}
