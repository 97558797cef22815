//! Counts mixed with certain zeros.

use super::binomial::{Binomial, binomial};
use super::negative_binomial::{NegativeBinomial, negative_binomial};
use super::poisson::{Poisson, poisson};
use super::response::{Mean, Response, Shape, Spread};
use super::{Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, uniform};
use crate::prior::{Hyper, Parameter, Setting};

/// A count that is zero for certain with the chance `zero_probability`, and otherwise comes from `counts`.
#[derive(Clone)]
pub struct ZeroInflated<R> {
    pub counts: R,
    pub zero_probability: Setting,
}

pub type ZeroInflatedBinomial = ZeroInflated<Binomial>;
pub type ZeroInflatedPoisson = ZeroInflated<Poisson>;
pub type ZeroInflatedNegativeBinomial = ZeroInflated<NegativeBinomial>;

pub fn zero_inflated_binomial() -> ZeroInflatedBinomial {
    ZeroInflated { counts: binomial(), zero_probability: Setting::Default }
}

pub fn zero_inflated_poisson() -> ZeroInflatedPoisson {
    ZeroInflated { counts: poisson(), zero_probability: Setting::Default }
}

pub fn zero_inflated_negative_binomial() -> ZeroInflatedNegativeBinomial {
    ZeroInflated { counts: negative_binomial(), zero_probability: Setting::Default }
}

/// The chance of a certain zero, and the hyperparameters of the counts.
pub(super) fn split<D: Copy>(hyper: &[D]) -> (D, &[D]) {
    (hyper[hyper.len() - 1], &hyper[..hyper.len() - 1])
}

impl<R: Response> Response for ZeroInflated<R> {
    fn support(&self) -> Support {
        self.counts.support()
    }

    fn shape(&self) -> Shape {
        Shape::General
    }

    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>> {
        let mut hypers = self.counts.hypers(spread)?;
        hypers.push(Parameter::proportion("zero_probability", 0.2).resolve(self.zero_probability)?);
        Ok(hypers)
    }

    fn settings(&self) -> Vec<Setting> {
        [self.counts.settings(), vec![self.zero_probability]].concat()
    }

    fn start(&self, row: Observation) -> f64 {
        self.counts.start(row)
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let (zero, rest) = split(hyper);
        let kernel = self.counts.kernel(row, eta, rest);
        // At zero, no kind of count has a constant.
        if row.response > 0.0 { kernel } else { (zero + (-zero + 1.0) * kernel.exp()).ln() }
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        let (zero, rest) = split(hyper);
        if row.response > 0.0 { (-zero).ln_1p() + self.counts.constant(row, rest) } else { D::from(0.0) }
    }

    fn mean(&self, size: f64, hyper: &[f64]) -> Mean {
        let (zero, rest) = split(hyper);
        self.counts.mean(size * (1.0 - zero), rest)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let (zero, rest) = split(hyper);
        (1.0 - zero) * (self.counts.variance(size, eta, rest) + zero * self.counts.mean(size, rest).at(eta).powi(2))
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let (zero, rest) = split(hyper);
        zero + (1.0 - zero) * self.counts.cdf(row, eta, rest)
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let (zero, rest) = split(hyper);
        if uniform(random) < zero { 0.0 } else { self.counts.draw(size, eta, rest, random) }
    }
}
