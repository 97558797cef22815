//! Each hyperparameter's marginal, traced along the ridge on which the others are at their conditional mode.

use super::evaluator::LOOSE;
use super::search::{Mode, positive};
use super::{Conditional, Evaluator};
use crate::base::Result;
use crate::math::{Curve, Knot, Table, dot};

/// The first step, in sds.
const FIRST_STEP: f64 = 1.8;

struct Ridge<'a> {
    /// How θ moves, under the normal approximation, for one sd of this coordinate.
    direction: Vec<f64>,
    covariance: &'a [Vec<f64>],
}

/// The posterior at a θ, and what a Newton step in the other coordinates would make of it.
struct Estimate {
    value: f64,
    gain: f64,
    slope: f64,
    corrected: Vec<f64>,
}

impl Evaluator<'_> {
    pub(super) fn profiles(&self, mode: &Mode, top: f64) -> Result<Vec<Table>> {
        self.watch.enter(super::Stage::Marginals);
        let covariance = mode.curvature.rebuild(|value| positive(value).recip());
        let sides = self.each(2 * mode.theta.len(), |index, conditional| {
            let (j, sd) = (index / 2, covariance[index / 2][index / 2].sqrt());
            let ridge = Ridge { direction: covariance[j].iter().map(|entry| entry / sd).collect(), covariance: &covariance };
            let knots = self.trace(conditional, &ridge, &mode.theta, top, [-1.0, 1.0][index % 2]);
            knots.into_iter().map(|knot| Knot { at: mode.theta[j] + sd * knot.at, slope: knot.slope / sd, ..knot }).collect::<Vec<_>>()
        })?;
        let table = |(sides, &at): (&[Vec<Knot>], &f64)| {
            Table::from_curve(&Curve::new([&sides[0][..], &[Knot { at, value: 0.0, slope: 0.0 }], &sides[1]].concat()))
        };
        Ok(sides.chunks(2).zip(&mode.theta).map(table).collect())
    }

    /// Steps outwards until the density is negligible, or plainly falls like a normal's.
    fn trace(&self, conditional: &mut Conditional<'_>, ridge: &Ridge<'_>, start: &[f64], top: f64, sign: f64) -> Vec<Knot> {
        let (mut knots, mut theta, mut step) = (Vec::new(), start.to_vec(), FIRST_STEP);
        // The signed root of twice the drop grows by 1 for each sd of a normal.
        let (mut at, mut root, mut rate) = (0.0, 0.0, 1.0);
        for _ in 0..10 {
            let moved: Vec<f64> = theta.iter().zip(&ridge.direction).map(|(theta, direction)| theta + sign * step * direction).collect();
            let found = self.climb_to_ridge(conditional, ridge, &moved).filter(|found| top - found.value - found.gain < 0.5 * (root + 3.5f64).powi(2));
            let Some(found) = found else {
                step *= 0.4;
                continue;
            };
            let value = found.value + found.gain - top;
            (theta, at, root) = (found.corrected, at + sign * step, (-2.0 * value).max(0.01).sqrt());
            knots.push(Knot { at, value, slope: found.slope });
            let previous = std::mem::replace(&mut rate, (-sign * found.slope / root).max(1e-3));
            if root > 3.6 || (root > 1.4 && rate > 0.75 * previous && rate > 0.6) {
                break;
            }
            step = (1.3 / rate).min(2.0 * step);
        }
        if knots.is_empty() {
            knots.push(Knot { at: sign * FIRST_STEP, value: -0.5 * FIRST_STEP.powi(2), slope: -sign * FIRST_STEP });
        }
        knots
    }

    fn climb_to_ridge(&self, conditional: &mut Conditional<'_>, ridge: &Ridge<'_>, theta: &[f64]) -> Option<Estimate> {
        let mut estimate = |theta: &[f64]| {
            self.solve(conditional, theta, LOOSE).ok()?;
            let gradient = conditional.gradient();
            let slope = dot(&gradient, &ridge.direction);
            let newton: Vec<f64> = ridge.covariance.iter().zip(&ridge.direction).map(|(row, d)| dot(row, &gradient) - slope * d).collect();
            let gain = 0.5 * dot(&newton, &gradient);
            let length = (2.0 / gain).sqrt().min(1.0);
            let corrected = theta.iter().zip(newton).map(|(theta, step)| theta + length * step).collect();
            Some(Estimate { value: conditional.log_posterior, gain, slope, corrected }).filter(|_| gain.is_finite())
        };
        let (mut from, mut best) = (theta.to_vec(), estimate(theta)?);
        for _ in 0..4 {
            if best.gain < 0.15 {
                break;
            }
            match estimate(&best.corrected) {
                Some(next) if next.value > best.value => from = std::mem::replace(&mut best, next).corrected,
                // The curvature out here exceeds the mode's, so the step overshot.
                _ => {
                    best.corrected.iter_mut().zip(&from).for_each(|(to, from)| *to = from + 0.35 * (*to - from));
                    best.gain *= 0.35;
                }
            }
        }
        Some(Estimate { gain: best.gain.min(0.5), ..best })
    }
}
