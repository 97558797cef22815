//! Categories without an order, by the log odds of each against a reference.
//!
//! A response is its category's place among the sorted labels. The first log odds is the main predictor, and the
//! others stand where a family's parameters do.

use super::response::{Effort, Mean, Response, Shape, Spread};
use super::{Link, Observation, Support};
use crate::base::{Key, Result};
use crate::math::{Random, Real, uniform};
use crate::prior::Hyper;

#[derive(Clone, Default)]
pub struct Categorical {
    /// As the model states it.
    pub reference: Option<Key>,
    pub(crate) labels: Vec<Key>,
    pub(crate) reference_place: usize,
}

pub fn categorical() -> Categorical {
    Categorical::default()
}

impl Categorical {
    /// In the order of their predictors.
    pub(crate) fn others(&self) -> impl Iterator<Item = &Key> {
        self.labels.iter().enumerate().filter(|&(place, _)| place != self.reference_place).map(|(_, label)| label)
    }

    fn log_odds<D: Real>(&self, place: usize, eta: D, further: &[D]) -> D {
        match place - usize::from(place > self.reference_place) {
            _ if place == self.reference_place => D::from(0.0),
            0 => eta,
            predictor => further[predictor - 1],
        }
    }

    fn chances(&self, eta: f64, further: &[f64]) -> impl Iterator<Item = f64> {
        let total = ln_total(eta, further);
        (0..self.labels.len()).map(move |place| (self.log_odds(place, eta, further) - total).exp())
    }
}

fn ln_total<D: Real>(eta: D, further: &[D]) -> D {
    let all = || further.iter().copied().chain([eta, D::from(0.0)]);
    let top = all().map(|log| log.re()).fold(0.0, f64::max);
    all().map(|log| (log - top).exp()).sum::<D>().ln() + top
}

impl Response for Categorical {
    fn support(&self) -> Support {
        Support::Categories { lowest: 0, count: self.labels.len() }
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(vec![Hyper::fixed("log_odds", 0.0); self.labels.len() - 2])
    }

    fn start(&self, _row: Observation) -> f64 {
        0.0
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        self.log_odds(row.response as usize, eta, hyper) - ln_total(eta, hyper)
    }

    fn constant<D: Real>(&self, _row: Observation, _hyper: &[D]) -> D {
        D::from(0.0)
    }

    fn effort(&self) -> Effort {
        Effort { kernel: 0.5 * self.labels.len() as f64, constant: 0.0 }
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Logit, 1.0)
    }

    /// The chance of any category but the reference.
    fn expected(&self, _size: f64, eta: f64, hyper: &[f64]) -> Option<f64> {
        Some(-(-ln_total(eta, hyper)).exp_m1())
    }

    fn variance(&self, _size: f64, _eta: f64, _hyper: &[f64]) -> f64 {
        f64::NAN
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        self.chances(eta, hyper).take(row.response as usize + 1).sum()
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let mut left = uniform(random);
        let is_passed = |chance: &f64| {
            left -= chance;
            left > 0.0
        };
        self.chances(eta, hyper).take(self.labels.len() - 1).take_while(is_passed).count() as f64
    }
}
