//! Times with proportional hazards (Cox 1972), on a baseline that is constant within intervals.
//!
//! The baseline's hazards are nodes of the field, and stand where a family's parameters do, each after the start of its
//! interval. This describes a row given them; the fit itself sees each row as its times at risk.

use super::response::{Mean, Response, Shape, Spread, Tail};
use super::tails::either;
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, uniform};
use crate::prior::Hyper;

/// Below this cumulative hazard of an interval, a series replaces a difference of near equals.
const SMALL: f64 = 1e-4;

#[derive(Clone, Default)]
pub struct Cox {
    /// For each stratum, where its intervals start. Each holds its end, and before the first nobody is at risk.
    pub(crate) starts: Vec<Vec<f64>>,
}

pub fn cox() -> Cox {
    Cox::default()
}

struct Interval<D> {
    start: f64,
    end: f64,
    hazard: D,
}

fn intervals<D: Real>(parameters: &[D]) -> impl Iterator<Item = Interval<D>> {
    let ends = parameters.iter().step_by(2).skip(1).map(D::re).chain([f64::INFINITY]);
    parameters.chunks(2).zip(ends).map(|(own, end)| Interval { start: own[0].re(), end, hazard: own[1] })
}

impl Cox {
    /// Of a row in this stratum, given the logs of its hazards.
    pub(crate) fn parameters(&self, stratum: usize, log_hazards: &[f64]) -> Vec<f64> {
        self.starts[stratum].iter().zip(log_hazards).flat_map(|(&start, log)| [start, log.exp()]).collect()
    }

    fn cumulative_hazard<D: Real>(&self, time: f64, eta: D, parameters: &[D]) -> D {
        let passed = intervals(parameters).take_while(|interval| interval.start < time);
        passed.map(|Interval { start, end, hazard }| hazard * (end.min(time) - start)).sum::<D>() * eta.exp()
    }

    /// The mean and the variance of a time that is known to exceed `entry`.
    fn moments(&self, entry: f64, eta: f64, parameters: &[f64]) -> [f64; 2] {
        let risk = eta.exp();
        let mut surviving = 1.0;
        let first = parameters[0].max(entry);
        let mut sums = [first, first * first];
        for Interval { start, end, hazard } in intervals(parameters).filter(|interval| interval.end > entry) {
            let start = start.max(entry);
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
        [sums[0], sums[1] - sums[0] * sums[0]]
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
        let begun = intervals(hyper).take_while(|interval| interval.start < row.response);
        begun.last().map_or(D::from(f64::NEG_INFINITY), |interval| interval.hazard.ln())
    }

    fn ln_tail<D: Real>(&self, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
        either(tail, Tail::Upper, -self.cumulative_hazard(row.response, eta, hyper))
    }

    fn is_concave_when_truncated(&self) -> bool {
        true
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean {
            slope: -1.0,
            ..Mean::new(Link::Log, self.starts.iter().map(|starts| starts[starts.len() / 2]).fold(0.0, f64::max))
        }
    }

    fn expected(&self, _size: f64, eta: f64, hyper: &[f64]) -> Option<f64> {
        Some(self.moments(0.0, eta, hyper)[0])
    }

    fn truncated_moments(&self, row: Observation, eta: f64, hyper: &[f64]) -> Option<[f64; 2]> {
        Some(self.moments(row.floor, eta, hyper))
    }

    fn variance(&self, _size: f64, eta: f64, hyper: &[f64]) -> f64 {
        self.moments(0.0, eta, hyper)[1]
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        -(-self.cumulative_hazard(row.response, eta, hyper)).exp_m1()
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let mut left = -uniform(random).ln() * (-eta).exp();
        for Interval { start, end, hazard } in intervals(hyper) {
            if left <= hazard * (end - start) {
                return start + left / hazard;
            }
            left -= hazard * (end - start);
        }
        f64::NAN
    }
}
