//! Normal noise.

use super::response::{Mean, Response, Shape, Spread, Tail};
use super::{Derivatives, Link, Observation, Support};
use crate::base::Result;
use crate::math::{LN_TAU, Random, Real, ln_normal_cdf, normal_cdf, standard_normal};
use crate::prior::{Hyper, Parameter, Setting};

/// Normal around the mean, with variance `sd² / weight`.
#[derive(Clone)]
pub struct Gaussian {
    pub link: Link,
    pub sd: Setting,
}

pub fn gaussian() -> Gaussian {
    Gaussian { link: Link::Identity, sd: Setting::Default }
}

impl Response for Gaussian {
    fn support(&self) -> Support {
        Support::Real
    }

    fn shape(&self) -> Shape {
        if self.link == Link::Identity { Shape::Quadratic } else { Shape::General }
    }

    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![Parameter::sd("sd", spread.response, spread.share * spread.response).resolve(self.sd)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.sd]
    }

    fn start(&self, row: Observation) -> f64 {
        self.link.apply(row.response)
    }

    #[inline]
    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let residual = (self.link.invert(eta) - row.response) * hyper[0].recip();
        residual * residual * (-0.5 * row.size)
    }

    #[inline]
    fn closed_form(&self, row: Observation, eta: f64, hyper: &[f64]) -> Option<Derivatives> {
        let residual = row.response - eta;
        let curvature = row.size / (hyper[0] * hyper[0]);
        let slope = curvature * residual;
        (self.link == Link::Identity).then_some(Derivatives {
            value: -0.5 * slope * residual,
            slope,
            curvature,
            third: 0.0,
        })
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        -(hyper[0] / row.size.sqrt()).ln() - 0.5 * LN_TAU
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        let score = (-self.link.invert(eta) + row.response) / hyper[0] * row.size.sqrt();
        ln_normal_cdf(if tail == Tail::Lower { score } else { -score })
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(self.link, 1.0)
    }

    fn variance(&self, size: f64, _eta: f64, hyper: &[f64]) -> f64 {
        hyper[0].powi(2) / size
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        normal_cdf((row.response - self.link.invert(eta)) * row.size.sqrt() / hyper[0])
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        self.link.invert(eta) + standard_normal(random) * hyper[0] / size.sqrt()
    }
}
