//! Noise with heavy tails.

use super::incomplete::beta_cdf;
use super::response::{Mean, Response, Shape, Spread, Support, sample};
use super::{Link, Observation};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma};
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

/// Student's t around the mean, with the scale `scale / √weight`.
#[derive(Clone, Serialize, Deserialize)]
pub struct StudentT {
    pub link: Link,
    pub scale: Setting,
    pub dof: Setting,
}

pub fn student_t() -> StudentT {
    StudentT { link: Link::Identity, scale: Setting::Default, dof: Setting::Default }
}

impl Response for StudentT {
    fn support(&self) -> Support {
        Support::Real
    }

    fn shape(&self) -> Shape {
        Shape::HeavyTailed
    }

    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>> {
        let scale = Parameter::sd("scale", spread.response, spread.share * spread.response);
        let dof = Parameter::new("dof", Domain::Positive, Prior::gamma(2.0, 0.1), 10.0);
        Ok(vec![scale.resolve(self.scale)?, dof.resolve(self.dof)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.scale, self.dof]
    }

    fn start(&self, row: Observation) -> f64 {
        self.link.apply(row.response)
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let residual = self.link.invert(eta) - row.response;
        (residual * residual * row.size / (hyper[0] * hyper[0] * hyper[1])).ln_1p() * (hyper[1] + 1.0) * -0.5
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        let scale = hyper[0];
        let dof = hyper[1];
        ln_gamma((dof + 1.0) * 0.5) - ln_gamma(dof * 0.5) - (dof * scale * scale * (PI / row.size)).ln() * 0.5
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(self.link, 1.0)
    }

    fn variance(&self, size: f64, _eta: f64, hyper: &[f64]) -> f64 {
        hyper[0].powi(2) / size * hyper[1] / (hyper[1] - 2.0).max(0.0)
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let t = (row.response - self.link.invert(eta)) * row.size.sqrt() / hyper[0];
        let dof = hyper[1];
        let tail = 0.5 * beta_cdf(0.5 * dof, 0.5, [(1.0 + t * t / dof).recip(), (1.0 + dof / (t * t)).recip()]);
        if t < 0.0 { tail } else { 1.0 - tail }
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        self.link.invert(eta) + sample(rand_distr::StudentT::new(hyper[1]), random) * hyper[0] / size.sqrt()
    }
}
