//! Successes among correlated trials.

use super::beta::{proportion, shapes};
use super::binomial::{Binomial, ln_choose, successes};
use super::incomplete::beta_cdf;
use super::response::{Effort, Mean, Response, Shape, Spread};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_rising};
use crate::prior::{Hyper, Parameter, Setting};

/// A cdf sums up to this many terms from the nearer end.
const MOST_SUMMED: f64 = 100.0;

/// Beyond that it takes a trapezoid rule with this spacing in sds, and this many points on each side.
const SPACING: f64 = 0.8;
const SIDE_POINTS: i32 = 7;

/// Successes among trials that have the correlation `rho` within a row.
#[derive(Clone)]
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

    fn effort(&self) -> Effort {
        Effort { kernel: 6.0, constant: 4.0 }
    }

    fn mean(&self, size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(self.link, size)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        Binomial { link: self.link }.variance(size, eta, &[]) * (1.0 + (size - 1.0) * hyper[0])
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let [a, b] = shapes(self.link, eta, hyper[0].recip() - 1.0).map(|shape| shape.max(f64::MIN_POSITIVE));
        let failures = row.size - row.response;
        match (row.response < MOST_SUMMED, failures < MOST_SUMMED) {
            (true, _) => first_masses(row.response + 1.0, row.size, [a, b]),
            (_, true) => 1.0 - first_masses(failures, row.size, [b, a]),
            // The count is at most y if the row's chance lies below the (y + 1)th smallest of its uniforms.
            _ => chance_of_less([a, b], [row.response + 1.0, failures]),
        }
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let chance = proportion(shapes(self.link, eta, hyper[0].recip() - 1.0), random);
        successes(size, chance, random)
    }
}

/// The chance of fewer than `count` successes.
fn first_masses(count: f64, trials: f64, [a, b]: [f64; 2]) -> f64 {
    // Of the two forms of the chance of none, the one with the shorter products rounds less.
    let mut log_mass = match a < trials {
        true => ln_rising(b, a) - ln_rising(b + trials, a),
        false => ln_rising(b, trials) - ln_rising(a + b, trials),
    };
    let mut sum = 0.0;
    for k in (0..count as u32).map(f64::from) {
        sum += log_mass.exp();
        log_mass += ((trials - k) * (a + k) / ((k + 1.0) * (b + (trials - k - 1.0)))).ln();
    }
    sum.min(1.0)
}

/// That a beta with the first shapes is less than one with the second. It integrates over the logit of the narrower.
fn chance_of_less(first: [f64; 2], second: [f64; 2]) -> f64 {
    let variance = |[a, b]: [f64; 2]| a.recip() + b.recip();
    if variance(first) < variance(second) {
        return 1.0 - chance_of_less(second, first);
    }
    let [a, b] = second;
    let mut total = 0.0;
    let mut below = 0.0;
    for step in (-SIDE_POINTS..=SIDE_POINTS).map(|k| SPACING * f64::from(k) * variance(second).sqrt()) {
        let density = (a * step - (a + b) * (a / (a + b) * step.exp_m1()).ln_1p()).exp();
        let odds = a / b * step.exp();
        total += density;
        below += density * beta_cdf(first[0], first[1], [odds / (1.0 + odds), (1.0 + odds).recip()]);
    }
    below / total
}
