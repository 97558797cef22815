//! Responses that are zero with a chance of their own, and otherwise positive (Cragg 1971; Mullahy 1986).

use super::gamma::{Gamma, gamma};
use super::log_normal::{LogNormal, log_normal};
use super::negative_binomial::{NegativeBinomial, negative_binomial};
use super::poisson::{Poisson, poisson};
use super::response::{Effort, Mean, Response, Shape, Spread};
use super::zero_inflated::split;
use super::{Observation, Support, limits};
use crate::base::Result;
use crate::math::{Random, Real, uniform};
use crate::prior::{Hyper, Parameter, Setting};
use serde::{Deserialize, Serialize};

/// Zero with the chance `zero_probability`, and otherwise from `positive`, less any zeros that it has itself.
#[derive(Clone, Serialize, Deserialize)]
pub struct Hurdle<R> {
    pub positive: R,
    pub zero_probability: Setting,
}

pub type HurdlePoisson = Hurdle<Poisson>;
pub type HurdleNegativeBinomial = Hurdle<NegativeBinomial>;
pub type HurdleGamma = Hurdle<Gamma>;
pub type HurdleLogNormal = Hurdle<LogNormal>;

pub fn hurdle_poisson() -> HurdlePoisson {
    Hurdle { positive: poisson(), zero_probability: Setting::Default }
}

pub fn hurdle_negative_binomial() -> HurdleNegativeBinomial {
    Hurdle { positive: negative_binomial(), zero_probability: Setting::Default }
}

pub fn hurdle_gamma() -> HurdleGamma {
    Hurdle { positive: gamma(), zero_probability: Setting::Default }
}

pub fn hurdle_log_normal() -> HurdleLogNormal {
    Hurdle { positive: log_normal(), zero_probability: Setting::Default }
}

/// The row as its positive part sees it.
fn beyond_zero(positive: &impl Response, response: f64, size: f64) -> Observation {
    let row = Observation::new(response, size);
    if positive.support().is_discrete() { row.above(0.0) } else { row }
}

impl<R: Response> Response for Hurdle<R> {
    fn support(&self) -> Support {
        if self.positive.support().is_discrete() { Support::Count } else { Support::NonNegative }
    }

    fn shape(&self) -> Shape {
        let loses_shape = self.support().is_discrete() && !self.positive.is_concave_when_truncated();
        if loses_shape { Shape::General } else { self.positive.shape() }
    }

    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>> {
        let mut hypers = self.positive.hypers(spread)?;
        hypers.push(Parameter::proportion("zero_probability", 0.4).resolve(self.zero_probability)?);
        Ok(hypers)
    }

    fn settings(&self) -> Vec<Setting> {
        [self.positive.settings(), vec![self.zero_probability]].concat()
    }

    /// A zero says nothing about the predictor.
    fn start(&self, row: Observation) -> f64 {
        if row.response > 0.0 { self.positive.start(row) } else { f64::NAN }
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        if row.response == 0.0 {
            return D::from(0.0);
        }
        limits::kernel(&self.positive, beyond_zero(&self.positive, row.response, row.size), eta, split(hyper).1)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        let (zero, rest) = split(hyper);
        if row.response == 0.0 { zero.ln() } else { (-zero).ln_1p() + self.positive.constant(row, rest) }
    }

    fn effort(&self) -> Effort {
        self.positive.effort()
    }

    fn mean(&self, size: f64, hyper: &[f64]) -> Mean {
        let (zero, rest) = split(hyper);
        let mean = self.positive.mean(size, rest);
        Mean { factor: mean.factor * (1.0 - zero), ..mean }
    }

    fn expected(&self, size: f64, eta: f64, hyper: &[f64]) -> Option<f64> {
        let (zero, rest) = split(hyper);
        let row = beyond_zero(&self.positive, f64::NAN, size);
        row.is_truncated().then(|| (1.0 - zero) * limits::moments(&self.positive, row, eta, rest)[0])
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let (zero, rest) = split(hyper);
        let [mean, variance] = limits::moments(&self.positive, beyond_zero(&self.positive, f64::NAN, size), eta, rest);
        (1.0 - zero) * (variance + zero * mean * mean)
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let (zero, rest) = split(hyper);
        zero + (1.0 - zero)
            * limits::cdf(&self.positive, beyond_zero(&self.positive, row.response, row.size), eta, rest)
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let (zero, rest) = split(hyper);
        let row = beyond_zero(&self.positive, f64::NAN, size);
        if uniform(random) < zero { 0.0 } else { limits::draw(&self.positive, row, eta, rest, random) }
    }
}
