//! Noise with heavy tails.

use super::incomplete::beta_cdf;
use super::response::{Mean, Response, Shape, Spread, Tail, sample};
use super::tails::{beta_fraction, either, is_below_centre, ln_beta};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_half_rising};
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};
use std::f64::consts::{LN_2, PI};

/// Student's t around the mean, with the scale `scale / √weight`.
#[derive(Clone)]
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
        ln_half_rising(dof * 0.5) - (dof * scale * scale * (PI / row.size)).ln() * 0.5
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        let t = (-self.link.invert(eta) + row.response) / hyper[0] * row.size.sqrt();
        let shapes = [hyper[1] * 0.5, D::from(0.5)];
        let total = hyper[1] + t * t;
        let x = hyper[1] / total;
        // With the sign of t, which keeps it smooth through the centre.
        let signed_root = t / total.sqrt();
        let ln_height = shapes[0] * x.ln() - ln_beta(shapes[0], shapes[1]);
        if is_below_centre(shapes, x.re()) {
            let nearer = if t.re() < 0.0 { Tail::Lower } else { Tail::Upper };
            return either(tail, nearer, ln_height + (signed_root.abs() * beta_fraction(shapes, x) * 0.5).ln());
        }
        let inside = signed_root * ln_height.exp() * beta_fraction([shapes[1], shapes[0]], t * t / total);
        (if tail == Tail::Lower { inside } else { -inside }).ln_1p() - LN_2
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
