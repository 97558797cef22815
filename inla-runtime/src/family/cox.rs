//! Times with proportional hazards (Cox 1972), on a baseline that is constant within intervals.
//!
//! The baseline's hazards are nodes of the field, and stand where a family's parameters do. This describes a row given
//! them; the fit itself sees each row as its times at risk.

use super::response::{Mean, Response, Shape, Spread, Tail};
use super::tails::either;
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, uniform};
use crate::prior::Hyper;
use serde::{Deserialize, Serialize};

/// Below this cumulative hazard of an interval, a series replaces a difference of near equals.
const SMALL: f64 = 1e-4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cox {
    /// Where each interval but the last ends. It holds its end.
    pub(crate) ends: Vec<f64>,
}

pub fn cox() -> Cox {
    Cox::default()
}

impl Cox {
    /// The start and the end of each.
    pub(crate) fn intervals(&self) -> impl Iterator<Item = [f64; 2]> {
        let starts = [0.0].into_iter().chain(self.ends.iter().copied());
        starts.zip(self.ends.iter().copied().chain([f64::INFINITY])).map(Into::into)
    }

    fn cumulative_hazard<D: Real>(&self, time: f64, eta: D, hazards: &[D]) -> D {
        let passed = self.intervals().zip(hazards).take_while(|([start, _], _)| *start < time);
        passed.map(|([start, end], &hazard)| hazard * (end.min(time) - start)).sum::<D>() * eta.exp()
    }

    /// The means of the time and of its square.
    fn raw_moments(&self, eta: f64, hazards: &[f64]) -> [f64; 2] {
        let risk = eta.exp();
        let mut surviving = 1.0;
        let mut sums = [0.0; 2];
        for ([start, end], hazard) in self.intervals().zip(hazards) {
            let rate = hazard * risk;
            let used = rate * (end - start);
            let failing = -(-used).exp_m1();
            let of_square = match used {
                small if small < SMALL => 0.5 * (end - start).powi(2),
                f64::INFINITY => rate.powi(-2),
                _ => (failing - used * (1.0 - failing)) / (rate * rate),
            };
            sums[0] += surviving * failing / rate;
            sums[1] += 2.0 * surviving * (start * failing / rate + of_square);
            surviving *= 1.0 - failing;
        }
        sums
    }
}

impl Response for Cox {
    fn support(&self) -> Support {
        Support::Positive
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(Vec::new())
    }

    fn start(&self, row: Observation) -> f64 {
        -row.response.ln()
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        eta - self.cumulative_hazard(row.response, eta, hyper)
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        hyper[self.ends.partition_point(|&end| end < row.response)].ln()
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        either(tail, Tail::Upper, -self.cumulative_hazard(row.response, eta, hyper))
    }

    fn is_concave_when_truncated(&self) -> bool {
        true
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean { slope: -1.0, ..Mean::new(Link::Log, self.ends[self.ends.len() / 2]) }
    }

    fn expected(&self, _size: f64, eta: f64, hyper: &[f64]) -> Option<f64> {
        Some(self.raw_moments(eta, hyper)[0])
    }

    fn variance(&self, _size: f64, eta: f64, hyper: &[f64]) -> f64 {
        let [mean, square] = self.raw_moments(eta, hyper);
        square - mean * mean
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        -(-self.cumulative_hazard(row.response, eta, hyper)).exp_m1()
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let mut left = -uniform(random).ln() * (-eta).exp();
        for ([start, end], hazard) in self.intervals().zip(hyper) {
            if left <= hazard * (end - start) {
                return start + left / hazard;
            }
            left -= hazard * (end - start);
        }
        f64::NAN
    }
}
