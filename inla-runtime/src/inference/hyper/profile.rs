//! Each hyperparameter's marginal, traced along the ridge on which the others are at their conditional mode.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::search::Mode;
use crate::base::Result;
use crate::inference::{Conditional, Stage};
use crate::math::{Curve, Knot, Table, dot};

/// The first step, in sds.
const FIRST_STEP: f64 = 1.8;

/// A coordinate with a smaller sd than this is normal to within about a thirtieth of it.
const NORMAL_SD: f64 = 0.045;

// A trace measures its progress by the root of twice the drop, which grows by 1 for each sd of a normal.

/// Each step aims to add this much to the root, and is at most twice the last. One that adds more than that is
/// shortened by this factor.
const ROOT_PER_STEP: f64 = 1.3;
const MAX_ROOT_PER_STEP: f64 = 3.5;
const SHORTENING: f64 = 0.4;
const MAX_STEPS: usize = 10;

/// A trace ends at this root, which leaves out a 6,000th of a normal.
const LAST_ROOT: f64 = 3.6;

/// Beyond this root it may end early, if the root still grows at that rate and has kept that share of it.
const EARLY_ROOT: f64 = 1.4;
const NORMAL_RATE: f64 = 0.6;
const KEPT_RATE: f64 = 0.75;

/// A coordinate with a larger sd than this may have an exponential tail that begins late, and is traced to its end.
const WIDE_SD: f64 = 0.5;

/// Floors for where the density has not fallen.
const LEAST_SQUARED_ROOT: f64 = 0.01;
const LEAST_RATE: f64 = 1e-3;

/// The other coordinates climb until a Newton step would gain less than this, in a few steps, none of which aims
/// to gain more than that.
const ON_RIDGE: f64 = 0.15;
const MAX_CLIMBS: usize = 4;
const MAX_AIM: f64 = 2.0;

/// A step that overshot is cut to this share.
const AFTER_OVERSHOOT: f64 = 0.35;

/// The last step is not evaluated, and is believed up to this gain.
const MAX_BELIEVED_GAIN: f64 = 0.5;

fn normal_knot(sign: f64) -> Knot {
    let at = sign * FIRST_STEP;
    Knot { at, value: -0.5 * at * at, slope: -at }
}

struct Ridge<'a> {
    /// How θ moves, under the normal approximation, for one sd of this coordinate.
    direction: Vec<f64>,
    covariance: &'a [Vec<f64>],
    is_wide: bool,
}

/// The posterior at a θ, and what a Newton step in the other coordinates would make of it.
struct Estimate {
    value: f64,
    gain: f64,
    slope: f64,
    corrected: Vec<f64>,
}

impl Evaluator<'_> {
    /// A very narrow coordinate is taken as normal, if the Hessian `is_trusted`.
    pub(super) fn profiles(&self, mode: &Mode, top: f64, is_trusted: bool) -> Result<Vec<Table>> {
        self.watch.enter(Stage::Marginals);
        let covariance = mode.covariance();
        let traced: Vec<usize> =
            (0..mode.theta.len()).filter(|&j| !is_trusted || covariance[j][j].sqrt() > NORMAL_SD).collect();
        let sides = self.share(2 * traced.len(), |index, conditional| {
            let j = traced[index / 2];
            let ridge = Ridge {
                direction: covariance[j].iter().map(|entry| entry / covariance[j][j].sqrt()).collect(),
                covariance: &covariance,
                is_wide: covariance[j][j].sqrt() > WIDE_SD,
            };
            self.trace(conditional, &ridge, &mode.theta, top, [-1.0, 1.0][index % 2])
        })?;
        let table = |j: usize| {
            let knots = traced
                .binary_search(&j)
                .map_or_else(|_| [-1.0, 1.0].map(normal_knot).into(), |k| sides[2 * k..][..2].concat());
            Table::from_curve(&Curve::new([knots, vec![normal_knot(0.0)]].concat()))
                .map_monotone(|t| mode.theta[j] + t * covariance[j][j].sqrt())
        };
        Ok((0..mode.theta.len()).map(table).collect())
    }

    /// Steps outwards until the density is negligible, or plainly falls like a normal's.
    fn trace(
        &self,
        conditional: &mut Conditional<'_>,
        ridge: &Ridge<'_>,
        start: &[f64],
        top: f64,
        sign: f64,
    ) -> Vec<Knot> {
        let mut knots = Vec::new();
        let mut theta = start.to_vec();
        let mut step = FIRST_STEP;
        let mut at = 0.0;
        let mut root = 0.0;
        let mut rate = 1.0;
        for _ in 0..MAX_STEPS {
            let moved: Vec<f64> =
                theta.iter().zip(&ridge.direction).map(|(theta, direction)| theta + sign * step * direction).collect();
            let found = self
                .climb_to_ridge(conditional, ridge, &moved)
                .filter(|found| top - found.value - found.gain < 0.5 * (root + MAX_ROOT_PER_STEP).powi(2));
            let Some(found) = found else {
                step *= SHORTENING;
                continue;
            };
            let value = found.value + found.gain - top;
            theta = found.corrected;
            at += sign * step;
            root = (-2.0 * value).max(LEAST_SQUARED_ROOT).sqrt();
            knots.push(Knot { at, value, slope: found.slope });
            let previous = std::mem::replace(&mut rate, (-sign * found.slope / root).max(LEAST_RATE));
            let falls_like_a_normal = root > EARLY_ROOT && rate > KEPT_RATE * previous && rate > NORMAL_RATE;
            if root > LAST_ROOT || (falls_like_a_normal && !ridge.is_wide) {
                break;
            }
            step = (ROOT_PER_STEP / rate).min(2.0 * step);
        }
        if knots.is_empty() {
            knots.push(normal_knot(sign));
        }
        knots
    }

    fn climb_to_ridge(&self, conditional: &mut Conditional<'_>, ridge: &Ridge<'_>, theta: &[f64]) -> Option<Estimate> {
        let mut estimate = |theta: &[f64]| {
            self.solve(conditional, theta, LOOSE).ok()?;
            let gradient = conditional.gradient();
            let slope = dot(&gradient, &ridge.direction);
            let newton: Vec<f64> =
                ridge.covariance.iter().zip(&ridge.direction).map(|(row, d)| dot(row, &gradient) - slope * d).collect();
            let gain = 0.5 * dot(&newton, &gradient);
            let length = (MAX_AIM / gain).sqrt().min(1.0);
            let corrected = theta.iter().zip(newton).map(|(theta, step)| theta + length * step).collect();
            Some(Estimate { value: conditional.log_posterior, gain, slope, corrected }).filter(|_| gain.is_finite())
        };
        let mut from = theta.to_vec();
        let mut best = estimate(theta)?;
        for _ in 0..MAX_CLIMBS {
            if best.gain < ON_RIDGE {
                break;
            }
            match estimate(&best.corrected) {
                Some(next) if next.value > best.value => from = std::mem::replace(&mut best, next).corrected,
                // The curvature out here exceeds the mode's, so the step overshot.
                _ => {
                    for (to, from) in best.corrected.iter_mut().zip(&from) {
                        *to = from + AFTER_OVERSHOOT * (*to - from);
                    }
                    best.gain *= AFTER_OVERSHOOT;
                }
            }
        }
        Some(Estimate { gain: best.gain.min(MAX_BELIEVED_GAIN), ..best })
    }
}
