//! Successes among correlated trials.

use super::beta::{proportion, shapes};
use super::binomial::{Binomial, ln_choose, successes};
use super::response::{Mean, Response, Shape, Spread, Support};
use super::{Link, Observation};
use crate::base::Result;
use crate::math::{Random, Real, ln_rising};
use crate::prior::{Hyper, Parameter, Setting};
use serde::{Deserialize, Serialize};

/// Successes among trials that have the correlation `rho` within a row.
#[derive(Clone, Serialize, Deserialize)]
pub struct BetaBinomial {
    pub link: Link,
    pub rho: Setting,
}

pub fn beta_binomial() -> BetaBinomial {
    BetaBinomial { link: Link::Logit, rho: Setting::Default }
}

impl Response for BetaBinomial {
    fn support(&self) -> Support {
        Support::Successes
    }

    fn shape(&self) -> Shape {
        Shape::General
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![Parameter::proportion("rho", 0.1).resolve(self.rho)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.rho]
    }

    fn start(&self, row: Observation) -> f64 {
        Binomial { link: self.link }.start(row)
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let [a, b] = shapes(self.link, eta, hyper[0].recip() - 1.0);
        ln_rising(a, row.response) + ln_rising(b, row.size - row.response)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        -ln_rising(hyper[0].recip() - 1.0, row.size) + ln_choose(row)
    }

    fn mean(&self, size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(self.link, size)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        Binomial { link: self.link }.variance(size, eta, &[]) * (1.0 + (size - 1.0) * hyper[0])
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let mass =
            |y: u64| (self.kernel(row.with(y as f64), eta, hyper) + self.constant(row.with(y as f64), hyper)).exp();
        (0..=row.response as u64).map(mass).sum()
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let chance = proportion(shapes(self.link, eta, hyper[0].recip() - 1.0), random);
        successes(size, chance, random)
    }
}
