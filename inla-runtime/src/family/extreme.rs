//! Maxima, and excesses over a threshold (Coles 2001).
//!
//! Their shape bounds their support. Just short of that edge the log density goes on as a steep parabola, so that a
//! search can find its way back from beyond it.

use super::response::{Effort, Mean, Response, Shape, Spread, Tail};
use super::tails::either;
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma, uniform};
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};
use std::f64::consts::PI;

/// The parabola takes over where `1 + shape × score` is below this.
const EDGE: f64 = 1e-3;

/// An exponential goes on as a parabola beyond this.
const STEEPEST: f64 = 12.0;

/// Below this product of the shape and the score, a series replaces a quotient of small numbers.
const SMALL: f64 = 0.02;
const SERIES_TERMS: i32 = 11;

/// Below this shape, the moments are the Gumbel's.
const GUMBEL: f64 = 1e-4;
const EULER: f64 = 0.577_215_664_901_532_9;

/// Maxima whose location is the predictor.
#[derive(Clone, Default)]
pub struct Gev {
    pub scale: Setting,
    pub shape: Setting,
}

/// Excesses whose scale is `exp(predictor)`.
#[derive(Clone, Default)]
pub struct GeneralizedPareto {
    pub shape: Setting,
}

pub fn gev() -> Gev {
    Gev::default()
}

pub fn generalized_pareto() -> GeneralizedPareto {
    GeneralizedPareto::default()
}

/// A search starts with a heavy tail, under which no large value is impossible.
fn shape_parameter(setting: Setting) -> Result<Hyper> {
    Parameter::new("shape", Domain::Real, Prior::normal(0.0, 0.5), 0.05).resolve(setting)
}

/// `ln(1 + shape × score) / shape`, which is standard exponential or Gumbel.
struct Reduced<D> {
    value: D,
    /// What a log density loses beyond the edge.
    penalty: D,
}

impl<D: Real> Reduced<D> {
    fn new(score: D, shape: D) -> Self {
        let product = score * shape;
        let beyond = -(product + 1.0) / EDGE + 1.0;
        let value = match product.re() {
            small if small.abs() < SMALL => {
                score * (1..=SERIES_TERMS).rev().fold(D::from(0.0), |rest, k| -product * rest + f64::from(k).recip())
            }
            _ if beyond.re() > 0.0 => (-beyond.ln_1p() + EDGE.ln()) / shape,
            _ => product.ln_1p() / shape,
        };
        Self { value, penalty: if beyond.re() > 0.0 { beyond * beyond * (shape.powi(-2) + 1.0) } else { D::from(0.0) } }
    }
}

/// The inverse of [`Reduced`].
fn score_of(reduced: f64, shape: f64) -> f64 {
    if shape == 0.0 { reduced } else { (shape * reduced).exp_m1() / shape }
}

fn tempered_exp<D: Real>(x: D) -> D {
    let excess = x - STEEPEST;
    if excess.re() > 0.0 { ((excess * 0.5 + 1.0) * excess + 1.0) * STEEPEST.exp() } else { x.exp() }
}

/// The log of the chance of exceeding a value, given the log of its mean number of exceedances.
fn ln_any<D: Real>(ln_rate: D) -> D {
    Link::Cloglog.ln_chance(ln_rate)
}

impl Gev {
    fn reduced<D: Real>(row: Observation, eta: D, hyper: &[D]) -> Reduced<D> {
        Reduced::new((-eta + row.response) / hyper[0], hyper[1])
    }
}

impl Response for Gev {
    fn support(&self) -> Support {
        Support::Real
    }

    fn shape(&self) -> Shape {
        Shape::General
    }

    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>> {
        let scale = Parameter::sd("scale", spread.response, spread.response);
        Ok(vec![scale.resolve(self.scale)?, shape_parameter(self.shape)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.scale, self.shape]
    }

    fn start(&self, row: Observation) -> f64 {
        row.response
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let Reduced { value, penalty } = Self::reduced(row, eta, hyper);
        -(hyper[1] + 1.0) * value - tempered_exp(-value) - penalty
    }

    fn constant<D: Real>(&self, _row: Observation, hyper: &[D]) -> D {
        -hyper[0].ln()
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        let ln_rate = -Self::reduced(row, eta, hyper).value;
        if tail == Tail::Lower { -tempered_exp(ln_rate) } else { ln_any(ln_rate) }
    }

    fn is_within_bounds(&self, row: Observation, eta: f64, hyper: &[f64]) -> Option<bool> {
        Some(hyper[1] * (row.response - eta) > -hyper[0])
    }

    fn effort(&self) -> Effort {
        Effort { kernel: 2.0, constant: 1.0 }
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Identity, 1.0)
    }

    fn expected(&self, _size: f64, eta: f64, hyper: &[f64]) -> Option<f64> {
        let of_score = match hyper[1] {
            shape if shape >= 1.0 => f64::INFINITY,
            shape if shape.abs() < GUMBEL => EULER,
            shape => ln_gamma(1.0 - shape).exp_m1() / shape,
        };
        Some(eta + hyper[0] * of_score)
    }

    fn variance(&self, _size: f64, _eta: f64, hyper: &[f64]) -> f64 {
        let of_score = match hyper[1] {
            shape if shape >= 0.5 => f64::INFINITY,
            shape if shape.abs() < GUMBEL => PI * PI / 6.0,
            shape => (ln_gamma(1.0 - 2.0 * shape).exp() - (2.0 * ln_gamma(1.0 - shape)).exp()) / (shape * shape),
        };
        hyper[0] * hyper[0] * of_score
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        match self.is_within_bounds(row, eta, hyper) {
            Some(false) => f64::from(hyper[1] < 0.0),
            _ => self.ln_tail(Tail::Lower, row, eta, hyper).exp(),
        }
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        eta + hyper[0] * score_of(-(-uniform(random).ln()).ln(), hyper[1])
    }
}

impl GeneralizedPareto {
    fn reduced<D: Real>(row: Observation, eta: D, hyper: &[D]) -> Reduced<D> {
        Reduced::new((-eta).exp() * row.response, hyper[0])
    }
}

impl Response for GeneralizedPareto {
    fn support(&self) -> Support {
        Support::Positive
    }

    fn shape(&self) -> Shape {
        Shape::General
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![shape_parameter(self.shape)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.shape]
    }

    fn start(&self, row: Observation) -> f64 {
        row.response.ln()
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let Reduced { value, penalty } = Self::reduced(row, eta, hyper);
        -eta - (hyper[0] + 1.0) * value - penalty
    }

    fn constant<D: Real>(&self, _row: Observation, _hyper: &[D]) -> D {
        D::from(0.0)
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        either(tail, Tail::Upper, -Self::reduced(row, eta, hyper).value)
    }

    fn is_within_bounds(&self, row: Observation, eta: f64, hyper: &[f64]) -> Option<bool> {
        Some(hyper[0] * row.response > -eta.exp())
    }

    fn effort(&self) -> Effort {
        Effort { kernel: 2.0, constant: 1.0 }
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, 1.0)
    }

    fn expected(&self, _size: f64, eta: f64, hyper: &[f64]) -> Option<f64> {
        Some(eta.exp() / (1.0 - hyper[0]).max(0.0))
    }

    /// The excess over any threshold has the same shape, and a scale that is linear in the threshold.
    fn truncated_moments(&self, row: Observation, eta: f64, hyper: &[f64]) -> Option<[f64; 2]> {
        let threshold = row.floor.max(0.0);
        let eta = (eta.exp() + hyper[0] * threshold).max(0.0).ln();
        Some([threshold + self.expected(row.size, eta, hyper)?, self.variance(row.size, eta, hyper)])
    }

    fn variance(&self, _size: f64, eta: f64, hyper: &[f64]) -> f64 {
        (2.0 * eta).exp() / ((1.0 - hyper[0]).powi(2) * (1.0 - 2.0 * hyper[0]).max(0.0))
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        match self.is_within_bounds(row, eta, hyper) {
            Some(false) => 1.0,
            _ => -self.ln_tail(Tail::Upper, row, eta, hyper).exp_m1(),
        }
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        eta.exp() * score_of(-uniform(random).ln(), hyper[0])
    }
}
