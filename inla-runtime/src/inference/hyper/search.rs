//! A quasi-Newton search for the mode of θ, within a trust region.

use super::Evaluator;
use super::evaluator::{Anchor, TIGHT};
use super::integral::NARROW;
use crate::base::{Result, ensure};
use crate::family::Shape;
use crate::inference::Conditional;
use crate::inference::failure::Failure;
use crate::inference::field::Warm;
use crate::inference::outcome::CONVERGED;
use crate::math::{Spectrum, dot, root};
use num_dual::Dual64;
use serde::{Deserialize, Serialize};

/// A direction with less curvature than this is flat: its sd spans several orders of magnitude.
const LEAST_CURVATURE: f64 = 0.02;

/// A coordinate is named as flat if it has this share in such a direction.
const FLAT_SHARE: f64 = 0.3;

/// The step in θ by which the Hessian is measured on the way. It is well above the error of a gradient.
const ROUGH_STEP: f64 = 0.02;

/// Far from the mode, BFGS lags. The Hessian is measured again after this many steps more than there are coordinates,
/// unless the decrement is below that.
const STALE_STEPS: usize = 4;
const NEAR_DECREMENT: f64 = 0.5;

/// A step that promises less than this share of the tolerance is not worth an evaluation.
const WORTHLESS: f64 = 1e-3;

/// Where a step promises less than this, a loss of up to that much is rounding.
const SMALL_PROMISE: f64 = 0.05;
const ROUNDING_LOSS: f64 = 0.02;

/// A step that loses more than this many times its promise left the quadratic, and says nothing about the Hessian.
const WILD_LOSS: f64 = 2.0;

/// BFGS keeps at least this share of the curvature along a step (Powell 1978).
const KEPT_CURVATURE: f64 = 0.2;

/// The decrements at which the Hessian is measured: first, and in each later round, of which there are few.
const FIRST_DECREMENT: f64 = 0.02;
const LATER_DECREMENT: f64 = 1e-3;
const MAX_ROUNDS: usize = 4;

/// Beyond this variance of a coordinate, a posterior is wide. Steps of a third of an sd each way then see the
/// curvature that matters, and not a kink; a narrow one needs only a short step one way.
const WIDE_VARIANCE: f64 = 0.1;
const WIDE_STENCIL: Stencil = Stencil { sds: 0.3, signs: &[1.0, -1.0] };
const NARROW_STENCIL: Stencil = Stencil { sds: 0.1, signs: &[1.0] };

/// At a kink the gradient never vanishes. Its mean over the stencil is used if that has this share of the decrement.
const KINK_SHARE: f64 = 0.25;

/// The last Newton step is not evaluated, so it is kept this short.
const LAST_RADIUS: f64 = 0.2;

struct Stencil {
    sds: f64,
    signs: &'static [f64],
}

/// How far a step may go, in θ.
struct TrustRegion(f64);

impl TrustRegion {
    /// A unit of θ is mostly a factor of e, so these are factors of 7 and 150.
    const FIRST: f64 = 2.0;
    const WIDEST: f64 = 5.0;

    /// A step is good if it gains this share of what the gradient promises.
    const GOOD_GAIN: f64 = 0.25;

    /// The next radius as a multiple of the step's length.
    const AFTER_GOOD: f64 = 2.0;
    const AFTER_POOR: f64 = 0.7;
    const AFTER_LOSS: f64 = 0.3;
    const AFTER_FAILURE: f64 = 0.25;

    fn adapt(&mut self, length: f64, gain: f64, promised: f64) {
        self.0 = if gain > Self::GOOD_GAIN * promised {
            f64::max(self.0, Self::AFTER_GOOD * length).min(Self::WIDEST)
        } else {
            length * if gain > 0.0 { Self::AFTER_POOR } else { Self::AFTER_LOSS }
        };
    }
}

pub(in crate::inference) struct Mode {
    pub theta: Vec<f64>,
    /// Minus the Hessian, as measured; it may be indefinite.
    pub curvature: Spectrum,
    pub steps_left: usize,
    /// How far the last Newton step had to go, in posterior sds.
    pub remaining: f64,
}

impl Mode {
    pub fn has_converged(&self) -> bool {
        self.remaining < CONVERGED
    }

    pub fn covariance(&self) -> Vec<Vec<f64>> {
        self.curvature.rebuild(|value| positive(value).recip())
    }

    /// Where slopes that are added to the log posterior would move it, unless it is too wide to tell without a search.
    pub fn tilted(&self, slopes: &[f64]) -> Option<Self> {
        let is_narrow = self.curvature.values.iter().all(|&value| value > NARROW.powi(-2));
        let theta = moved(&self.theta, &self.curvature.step(slopes, f64::INFINITY));
        (is_narrow && self.curvature.decrement(slopes) < 1.0).then(|| Self {
            theta,
            curvature: self.curvature.clone(),
            ..*self
        })
    }

    /// Those along which the Hessian is flat or indefinite.
    pub fn flat_coordinates(&self) -> Vec<usize> {
        let Spectrum { values, vectors } = &self.curvature;
        let flat = || values.iter().zip(vectors).filter(|(value, _)| **value < LEAST_CURVATURE);
        (0..self.theta.len()).filter(|&j| flat().any(|(_, vector)| vector[j].abs() > FLAT_SHARE)).collect()
    }
}

pub(in crate::inference) struct Search {
    pub current: Trial,
    pub curvature: Spectrum,
    pub steps_left: usize,
}

#[derive(Serialize, Deserialize)]
pub(in crate::inference) struct Trial {
    pub theta: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    warm: Warm,
}

/// Differences of gradients around a trial.
struct Measured {
    /// Minus the Hessian.
    curvature: Spectrum,
    mean_gradient: Vec<f64>,
}

pub(super) fn positive(eigenvalue: f64) -> f64 {
    eigenvalue.abs().max(LEAST_CURVATURE)
}

fn times(matrix: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}

fn moved(theta: &[f64], step: &[f64]) -> Vec<f64> {
    theta.iter().zip(step).map(|(theta, step)| theta + step).collect()
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The curvature at the end of a long step over its mean along it, by the cubic through both ends (Zhang, Deng and Chen
/// 1999). In the logarithm of an sd it changes severalfold, and the mean would make the next step creep.
fn share_at_end(gain: f64, promised: f64, fall: f64) -> f64 {
    const LONG_GAIN: f64 = 50.0;
    const SHARES: [f64; 2] = [0.5, 2.0];
    if gain < LONG_GAIN || fall <= 0.0 {
        return 1.0;
    }
    (1.0 + 6.0 * (gain - promised + 0.5 * fall) / fall).clamp(SHARES[0], SHARES[1])
}

impl Spectrum {
    /// The Newton step, shortened towards the gradient until it is within `radius` (Levenberg and Marquardt).
    fn step(&self, gradient: &[f64], radius: f64) -> Vec<f64> {
        // The damping may have any order of magnitude, so its logarithm is bracketed widely.
        const BRACKET: f64 = 4.0;
        let along: Vec<f64> = times(&self.vectors, gradient);
        let damped = |damping: f64| {
            along.iter().zip(&self.values).map(move |(slope, &value)| slope / (positive(value) + damping))
        };
        let excess = |damping: f64| damped(damping).map(|length| length * length).sum::<f64>().sqrt() - radius;
        let damping = if excess(0.0) <= 0.0 { 0.0 } else { root(|log| -excess(log.exp()), 0.0, BRACKET).exp() };
        (0..gradient.len())
            .map(|j| damped(damping).zip(&self.vectors).map(|(length, vector)| length * vector[j]).sum())
            .collect()
    }

    /// The squared distance to the mode, in sds.
    fn decrement(&self, gradient: &[f64]) -> f64 {
        dot(gradient, &self.step(gradient, f64::INFINITY))
    }

    /// The BFGS update, damped so that the matrix stays positive definite.
    fn updated(self, step: &[f64], fall: &[f64]) -> Self {
        let matrix = self.rebuild(positive);
        let expected = times(&matrix, step);
        let predicted = dot(step, &expected);
        let measured = dot(step, fall);
        let is_damped = measured < KEPT_CURVATURE * predicted;
        let share = if is_damped { (1.0 - KEPT_CURVATURE) * predicted / (predicted - measured) } else { 1.0 };
        let fall: Vec<f64> =
            fall.iter().zip(&expected).map(|(fall, expected)| share * fall + (1.0 - share) * expected).collect();
        let measured = dot(step, &fall);
        Self::of(step.len(), |i, j| matrix[i][j] - expected[i] * expected[j] / predicted + fall[i] * fall[j] / measured)
            .unwrap_or(self)
    }
}

impl Evaluator<'_> {
    pub(in crate::inference) fn begin(
        &mut self,
        start: Vec<f64>,
        known: Option<Spectrum>,
        steps_left: usize,
    ) -> Result<Search> {
        let current = self.trials(&[start])?.remove(0).map_err(|failure| failure.explain(&self.engine.model))?;
        self.anchor = Some(Anchor { theta: current.theta.clone(), warm: current.warm.clone(), tangents: Vec::new() });
        let curvature = known.map_or_else(|| self.measure_roughly(&current), Ok)?;
        Ok(Search { current, curvature, steps_left })
    }

    /// Climbs until the Newton decrement is below `tolerance`.
    pub(in crate::inference) fn advance(&mut self, search: &mut Search, tolerance: f64) -> Result<()> {
        let Search { current, curvature, steps_left } = search;
        let mut region = TrustRegion(TrustRegion::FIRST);
        let mut since_measured = 0;
        while *steps_left > 0 && curvature.decrement(&current.gradient) > tolerance {
            let is_stale = since_measured >= STALE_STEPS + current.theta.len();
            if is_stale && curvature.decrement(&current.gradient) > NEAR_DECREMENT {
                *curvature = self.measure_roughly(current)?;
                since_measured = 0;
            }
            let step = curvature.step(&current.gradient, region.0);
            let length = dot(&step, &step).sqrt();
            let promised = dot(&step, &current.gradient);
            if promised < WORTHLESS * tolerance {
                break;
            }
            *steps_left -= 1;
            since_measured += 1;
            let Ok(trial) = self.trials(&[moved(&current.theta, &step)])?.remove(0) else {
                region = TrustRegion(TrustRegion::AFTER_FAILURE * length);
                continue;
            };
            let fall = difference(&current.gradient, &trial.gradient);
            let mut gain = trial.value - current.value;
            if promised < SMALL_PROMISE && gain > -ROUNDING_LOSS {
                // Close to the mode a gain is lost in rounding, and the slopes at both ends judge it better.
                gain = promised - 0.5 * dot(&step, &fall);
            }
            if gain > -WILD_LOSS * promised {
                let share = share_at_end(gain, promised, dot(&step, &fall));
                *curvature =
                    curvature.clone().updated(&step, &fall.iter().map(|fall| share * fall).collect::<Vec<_>>());
            }
            region.adapt(length, gain, promised);
            if gain > 0.0 {
                *current = trial;
                self.check_not_running_off(&current.theta)?;
                if let Some(anchor) = &mut self.anchor {
                    anchor.theta = current.theta.clone();
                    anchor.warm = current.warm.clone();
                }
            }
        }
        Ok(())
    }

    /// Under too coarse a window the evidence grows with a field's sd for ever, and each step is slower than the last.
    fn check_not_running_off(&self, theta: &[f64]) -> Result<()> {
        const RUN_OFF: f64 = 4.0;
        let model = &self.engine.model;
        let has_run_off = model.free_hypers().zip(theta).any(|(free, theta)| theta - free.start > RUN_OFF);
        ensure!(!has_run_off || model.coarse_window().is_none(), Numerical, "a hyperparameter grows without limit");
        Ok(())
    }

    /// Climbs to near the mode, measures the Hessian there, and ends with one Newton step.
    pub(in crate::inference) fn finish(&mut self, mut search: Search) -> Result<Mode> {
        let mut round = 0;
        loop {
            self.advance(&mut search, if round == 0 { FIRST_DECREMENT } else { LATER_DECREMENT })?;
            let Search { current, curvature: guessed, steps_left } = &search;
            let matrix = guessed.rebuild(positive);
            let covariance = guessed.rebuild(|value| positive(value).recip());
            let is_wide = round > 0 || (0..matrix.len()).any(|j| covariance[j][j] > WIDE_VARIANCE);
            let Stencil { sds, signs } = if is_wide { WIDE_STENCIL } else { NARROW_STENCIL };
            let Measured { curvature, mean_gradient } =
                self.measure(current, |j| sds * matrix[j][j].sqrt().recip().min(1.0), signs)?;
            let is_at_kink =
                is_wide && curvature.decrement(&mean_gradient) < KINK_SHARE * curvature.decrement(&current.gradient);
            let gradient = if is_at_kink { &mean_gradient } else { &current.gradient };
            let remaining = curvature.decrement(gradient).sqrt();
            if remaining < CONVERGED {
                let theta = moved(&current.theta, &curvature.step(gradient, LAST_RADIUS));
                return Ok(Mode { theta, curvature, steps_left: *steps_left, remaining });
            }
            if round == MAX_ROUNDS || *steps_left == 0 {
                return Ok(Mode { theta: current.theta.clone(), curvature, steps_left: *steps_left, remaining });
            }
            search.curvature = curvature;
            round += 1;
        }
    }

    fn trials(&self, thetas: &[Vec<f64>]) -> Result<Vec<std::result::Result<Trial, Failure>>> {
        let trial = |conditional: &mut Conditional<'_>| {
            let theta = conditional.theta().to_vec();
            let mut gradient = if theta.is_empty() { Vec::new() } else { conditional.gradient() };
            let mut value = conditional.log_posterior;
            for ((free, &theta), slope) in self.engine.model.free_hypers().zip(&theta).zip(&mut gradient) {
                let rounding = free.rounding(Dual64::from_re(theta).derivative());
                value += rounding.re;
                *slope += rounding.eps;
            }
            if gradient.iter().all(|slope| slope.is_finite()) {
                Ok(Trial { theta, value, gradient, warm: conditional.warm() })
            } else {
                Err(conditional.gaussian.centre.overflow())
            }
        };
        Ok(self.at_each(thetas, TIGHT, trial)?.into_iter().map(std::result::Result::flatten).collect())
    }

    fn measure_roughly(&mut self, centre: &Trial) -> Result<Spectrum> {
        Ok(self.measure(centre, |_| ROUGH_STEP, &[1.0])?.curvature)
    }

    /// Also sets the anchor's tangents.
    fn measure(&mut self, centre: &Trial, step: impl Fn(usize) -> f64, signs: &[f64]) -> Result<Measured> {
        let dimension = centre.theta.len();
        let moved = |j: usize, sign: f64| {
            (0..dimension).map(|k| centre.theta[k] + if k == j { sign * step(j) } else { 0.0 }).collect()
        };
        let thetas: Vec<Vec<f64>> =
            (0..dimension).flat_map(|j| signs.iter().map(move |&sign| moved(j, sign))).collect();
        let trials = self.trials(&thetas)?;
        let mut rows: Vec<Vec<f64>> = Vec::new();
        let mut tangents = Vec::new();
        let mut mean_gradient = Vec::new();
        for (j, sides) in trials.chunks(signs.len()).enumerate() {
            // A side that fails gives way to the centre. If all do, the direction shows as flat.
            let [above, below] =
                [0, 1].map(|side| sides.get(side).and_then(|trial| trial.as_ref().ok()).unwrap_or(centre));
            let run = (above.theta[j] - below.theta[j]).max(f64::MIN_POSITIVE);
            let slope = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b) / run).collect();
            rows.push(slope(&below.gradient, &above.gradient));
            if self.engine.shape != Shape::Quadratic {
                tangents.push(above.warm.slope_from(&below.warm, run));
            }
            mean_gradient.push(0.5 * (above.gradient[j] + below.gradient[j]));
        }
        if let Some(anchor) = &mut self.anchor {
            anchor.tangents = tangents;
        }
        let curvature = Spectrum::of(dimension, |i, j| rows[i][j])
            .ok_or_else(|| Failure::Overflow(0).explain(&self.engine.model))?;
        Ok(Measured { curvature, mean_gradient })
    }
}
