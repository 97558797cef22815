//! Proportions between 0 and 1, by their mean and precision.

use super::incomplete::beta_cdf;
use super::response::{Effort, Mean, Response, Shape, Spread, Tail, sample};
use super::tails::ln_beta_tail;
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma};
use crate::prior::{Hyper, Parameter, Setting};

/// Proportions with the mean `m` and the variance `m (1 − m) / (1 + weight × precision)`.
#[derive(Clone)]
pub struct Beta {
    pub link: Link,
    pub precision: Setting,
}

pub fn beta() -> Beta {
    Beta { link: Link::Logit, precision: Setting::Default }
}

impl Response for Beta {
    fn support(&self) -> Support {
        Support::Proportion
    }

    fn shape(&self) -> Shape {
        Shape::General
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![Parameter::concentration("precision", 10.0).resolve(self.precision)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.precision]
    }

    fn start(&self, row: Observation) -> f64 {
        self.link.apply(row.response.clamp(0.01, 0.99))
    }

    fn suited(&self, row: Observation, _hyper: &[f64]) -> f64 {
        self.link.apply(row.response)
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let [a, b] = shapes(self.link, eta, hyper[0] * row.size);
        (a - 1.0) * row.response.ln() + (b - 1.0) * (-row.response).ln_1p() - ln_gamma(a) - ln_gamma(b)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        ln_gamma(hyper[0] * row.size)
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        ln_beta_tail(tail, shapes(self.link, eta, hyper[0] * row.size), row.response)
    }

    fn effort(&self) -> Effort {
        Effort { kernel: 5.0, constant: 1.0 }
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(self.link, 1.0)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let [mean, rest] = shapes(self.link, eta, 1.0);
        mean * rest / (1.0 + size * hyper[0])
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let [a, b] = shapes(self.link, eta, hyper[0] * row.size);
        beta_cdf(a, b, [row.response, 1.0 - row.response])
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        proportion(shapes(self.link, eta, hyper[0] * size), random)
    }
}

pub(super) fn shapes<D: Real>(link: Link, eta: D, precision: D) -> [D; 2] {
    [link.ln_chance(eta), link.ln_complement(eta)].map(|log| log.exp() * precision)
}

pub(super) fn proportion([a, b]: [f64; 2], random: &mut Random) -> f64 {
    sample(rand_distr::Beta::new(a.max(1e-300), b.max(1e-300)), random)
}
