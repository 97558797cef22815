//! A quasi-Newton search for a mode of θ, within a trust region (Nocedal and Wright 2006, chapters 4 and 6).

use super::Evaluator;
use super::evaluation::Request;
use super::evaluator::TIGHT;
use super::mode::{Mode, positive};
use crate::base::{Result, ensure};
use crate::inference::failure::Failure;
use crate::inference::outcome::CONVERGED;
use crate::math::{Spectrum, difference, dot, moved, root};
use num_dual::Dual64;

/// The step in θ by which the Hessian is measured on the way. It is well above the error of a gradient.
const ROUGH_STEP: f64 = 0.05;

/// The tolerance of the field on the way, which leaves the gradient good to a hundredth of an sd.
const TOLERANCE: f64 = 1e-7;

/// A search ends at this Newton decrement, which is a seventh of an sd from the mode.
const LAST_DECREMENT: f64 = 0.02;

/// A search that stalls measures the Hessian and goes on, at most this often.
const MAX_RESTARTS: usize = 4;

/// How far a step may go. A unit of θ is mostly a factor of e.
struct TrustRegion(f64);

impl TrustRegion {
    fn adapt(&mut self, length: f64, gain: f64, promised: f64) {
        self.0 = match gain {
            _ if gain > 0.25 * promised => self.0.max(2.0 * length).min(5.0),
            _ if gain > 0.0 => 0.7 * length,
            _ => 0.3 * length,
        };
    }
}

pub(super) struct Search {
    pub current: Trial,
    pub curvature: Spectrum,
    pub steps_left: usize,
    /// The coordinates that do not move.
    pub held: Vec<usize>,
}

/// An evaluation as a search sees it, with the kinks of the prior rounded off.
pub(super) struct Trial {
    pub theta: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    pub degrees_of_freedom: Vec<f64>,
}

impl Search {
    /// The gradient in the coordinates that move.
    fn free_gradient(&self, trial: &Trial) -> Vec<f64> {
        let mut gradient = trial.gradient.clone();
        for &j in &self.held {
            gradient[j] = 0.0;
        }
        gradient
    }

    /// The squared distance to the mode, in sds.
    pub fn decrement(&self) -> f64 {
        self.curvature.decrement(&self.free_gradient(&self.current))
    }

    /// After one more Newton step, which is not evaluated and so is kept short.
    pub fn extrapolated(&self, gradient: &[f64]) -> Mode {
        let remaining = self.curvature.decrement(gradient).sqrt();
        let step = self.curvature.step(gradient, 0.2);
        Mode {
            theta: moved(&self.current.theta, if remaining < CONVERGED { 1.0 } else { 0.0 }, &step),
            log_posterior: self.current.value,
            curvature: self.curvature.clone(),
            degrees_of_freedom: self.current.degrees_of_freedom.clone(),
            steps_left: self.steps_left,
            remaining,
            is_in_tail: false,
        }
    }
}

fn times(matrix: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}

/// The curvature at the end of a long step over its mean along it, by the cubic through both ends (Zhang, Deng and Chen
/// 1999). In the logarithm of an sd it changes severalfold, and the mean would make the next step creep.
fn share_at_end(gain: f64, promised: f64, fall: f64) -> f64 {
    if gain < 50.0 || fall <= 0.0 {
        return 1.0;
    }
    (1.0 + 6.0 * (gain - promised + 0.5 * fall) / fall).clamp(0.5, 2.0)
}

impl Spectrum {
    /// The Newton step, shortened towards the gradient until it is within `radius` (Levenberg and Marquardt).
    pub(super) fn step(&self, gradient: &[f64], radius: f64) -> Vec<f64> {
        let along: Vec<f64> = times(&self.vectors, gradient);
        let damped = |damping: f64| {
            along.iter().zip(&self.values).map(move |(slope, &value)| slope / (positive(value) + damping))
        };
        let excess = |damping: f64| damped(damping).map(|length| length * length).sum::<f64>().sqrt() - radius;
        // The damping may have any order of magnitude, so its logarithm is bracketed widely.
        let damping = if excess(0.0) <= 0.0 { 0.0 } else { root(|log| -excess(log.exp()), 0.0, 4.0).exp() };
        (0..gradient.len())
            .map(|j| damped(damping).zip(&self.vectors).map(|(length, vector)| length * vector[j]).sum())
            .collect()
    }

    fn decrement(&self, gradient: &[f64]) -> f64 {
        dot(gradient, &self.step(gradient, f64::INFINITY))
    }

    /// The BFGS update, damped so that it keeps a fifth of the curvature along the step (Powell 1978).
    fn updated(&self, step: &[f64], fall: &[f64]) -> Self {
        let matrix = self.rebuild(positive);
        let expected = times(&matrix, step);
        let predicted = dot(step, &expected);
        let measured = dot(step, fall);
        let share = if measured < 0.2 * predicted { 0.8 * predicted / (predicted - measured) } else { 1.0 };
        let fall = moved(&expected, share, &difference(fall, &expected));
        let measured = dot(step, &fall);
        Self::of(step.len(), |i, j| matrix[i][j] - expected[i] * expected[j] / predicted + fall[i] * fall[j] / measured)
            .unwrap_or_else(|| self.clone())
    }

    /// The curvature in the other coordinates alone, under which no Newton step moves those that are `held`.
    pub(super) fn given(&self, held: &[usize]) -> Self {
        let matrix = self.rebuild(positive);
        let entry = |i: usize, j: usize| match held.contains(&i) || held.contains(&j) {
            true => f64::from(i == j),
            false => matrix[i][j],
        };
        Self::of(matrix.len(), entry).unwrap_or_else(|| self.clone())
    }
}

impl Evaluator<'_> {
    /// Climbs from a start. Without a `curvature`, it first measures one.
    pub(in crate::inference) fn find_mode(
        &mut self,
        start: &[f64],
        curvature: Option<Spectrum>,
        steps_left: usize,
    ) -> Result<Mode> {
        let current = self.trial(start)?.map_err(|failure| failure.explain(&self.engine.model))?;
        let curvature = curvature.map_or_else(|| self.measure_roughly(&current), Ok)?;
        let mut search = Search { current, curvature, steps_left, held: Vec::new() };
        self.advance(&mut search, |_| LAST_DECREMENT)?;
        let mode = search.extrapolated(&search.current.gradient);
        if mode.has_converged() { Ok(mode) } else { self.finish(search) }
    }

    /// The same mode, with its Hessian measured.
    pub(super) fn measured(&mut self, mode: &Mode) -> Result<Mode> {
        let current = self.trial(&mode.theta)?.map_err(|failure| failure.explain(&self.engine.model))?;
        self.finish(Search {
            current,
            curvature: mode.curvature.clone(),
            steps_left: mode.steps_left,
            held: Vec::new(),
        })
    }

    /// Climbs until the Newton decrement is below the `tolerance` for the log posterior that has been reached.
    pub(super) fn advance(&mut self, search: &mut Search, tolerance: impl Fn(f64) -> f64) -> Result<()> {
        let mut region = TrustRegion(2.0);
        let mut since_measured = 0;
        while search.steps_left > 0 && search.decrement() > tolerance(search.current.value) {
            // Far from the mode, BFGS lags behind the Hessian.
            if search.held.is_empty() && since_measured >= 4 + search.current.theta.len() && search.decrement() > 0.5 {
                search.curvature = self.measure_roughly(&search.current)?;
                since_measured = 0;
            }
            let gradient = search.free_gradient(&search.current);
            let step = search.curvature.step(&gradient, region.0);
            let length = dot(&step, &step).sqrt();
            let promised = dot(&step, &gradient);
            if promised < 1e-3 * LAST_DECREMENT {
                break;
            }
            search.steps_left -= 1;
            since_measured += 1;
            let Ok(trial) = self.trial(&moved(&search.current.theta, 1.0, &step))? else {
                region = TrustRegion(0.25 * length);
                continue;
            };
            let fall = difference(&gradient, &search.free_gradient(&trial));
            let mut gain = trial.value - search.current.value;
            if promised < 0.05 && gain > -0.02 {
                // Close to the mode a gain is lost in rounding, and the slopes at both ends judge it better.
                gain = promised - 0.5 * dot(&step, &fall);
            }
            // A step that loses twice its promise has left the quadratic, and says nothing about the Hessian.
            if gain > -2.0 * promised {
                let share = share_at_end(gain, promised, dot(&step, &fall));
                let fall: Vec<f64> = fall.iter().map(|fall| share * fall).collect();
                search.curvature = search.curvature.updated(&step, &fall);
            }
            region.adapt(length, gain, promised);
            if gain > 0.0 {
                search.current = trial;
                self.check_not_running_off(&search.current.theta)?;
            }
        }
        Ok(())
    }

    /// Under too coarse a window the evidence grows with a field's sd for ever, and each step is slower than the last.
    fn check_not_running_off(&self, theta: &[f64]) -> Result<()> {
        let model = &self.engine.model;
        let has_run_off = model.free_hypers().zip(theta).any(|(free, theta)| theta - free.start > 4.0);
        ensure!(!has_run_off || model.coarse_window().is_none(), Numerical, "a hyperparameter grows without limit");
        Ok(())
    }

    /// Measures the Hessian, and climbs on for as long as the mode is not near by it.
    fn finish(&mut self, mut search: Search) -> Result<Mode> {
        let mut restarts = 0;
        loop {
            // Steps of a third of an sd each way see the curvature that matters, and not a kink.
            let matrix = search.curvature.rebuild(positive);
            let step = |j: usize| 0.3 * matrix[j][j].sqrt().recip().min(1.0);
            let Differences { curvature, mean_gradient } = self.differences(&search.current, step, &[1.0, -1.0])?;
            search.curvature = curvature;
            // At a kink the gradient never vanishes, but its mean over the steps does.
            let is_at_kink = search.curvature.decrement(&mean_gradient) < 0.25 * search.decrement();
            let mode = search.extrapolated(if is_at_kink { &mean_gradient } else { &search.current.gradient });
            if mode.has_converged() || restarts == MAX_RESTARTS || search.steps_left == 0 {
                return Ok(mode);
            }
            self.advance(&mut search, |_| 0.05 * LAST_DECREMENT)?;
            restarts += 1;
        }
    }

    pub(super) fn trial(&mut self, theta: &[f64]) -> Result<std::result::Result<Trial, Failure>> {
        Ok(self.trials(&[theta.to_vec()], TOLERANCE)?.remove(0))
    }

    fn trials(&mut self, thetas: &[Vec<f64>], tolerance: f64) -> Result<Vec<std::result::Result<Trial, Failure>>> {
        let places = self.evaluate(
            thetas,
            Request { tolerance, wants_gradient: true, moments_above: f64::INFINITY, inspects: false },
        )?;
        let trial = |place: usize| {
            let evaluation = &self.evaluations[place];
            let mut value = evaluation.log_posterior;
            let mut gradient = evaluation.gradient.clone();
            for ((free, &theta), slope) in self.engine.model.free_hypers().zip(&evaluation.theta).zip(&mut gradient) {
                let rounding = free.rounding(Dual64::from_re(theta).derivative());
                value += rounding.re;
                *slope += rounding.eps;
            }
            let degrees_of_freedom = evaluation.degrees_of_freedom.clone();
            Trial { theta: evaluation.theta.clone(), value, gradient, degrees_of_freedom }
        };
        Ok(places.into_iter().map(|place| place.map(trial)).collect())
    }

    fn measure_roughly(&mut self, centre: &Trial) -> Result<Spectrum> {
        Ok(self.differences(centre, |_| ROUGH_STEP, &[1.0])?.curvature)
    }

    fn differences(&mut self, centre: &Trial, step: impl Fn(usize) -> f64, signs: &[f64]) -> Result<Differences> {
        let dimension = centre.theta.len();
        let beside = |j: usize, sign: f64| {
            (0..dimension).map(|k| centre.theta[k] + if k == j { sign * step(j) } else { 0.0 }).collect()
        };
        let thetas: Vec<Vec<f64>> =
            (0..dimension).flat_map(|j| signs.iter().map(move |&sign| beside(j, sign))).collect();
        let trials = self.trials(&thetas, TIGHT)?;
        let mut rows: Vec<Vec<f64>> = Vec::new();
        let mut mean_gradient = Vec::new();
        for (j, sides) in trials.chunks(signs.len()).enumerate() {
            // A side that fails gives way to the centre. If all do, the direction shows as flat.
            let [above, below] =
                [0, 1].map(|side| sides.get(side).and_then(|trial| trial.as_ref().ok()).unwrap_or(centre));
            let run = (above.theta[j] - below.theta[j]).max(f64::MIN_POSITIVE);
            rows.push(below.gradient.iter().zip(&above.gradient).map(|(below, above)| (below - above) / run).collect());
            mean_gradient.push(0.5 * (above.gradient[j] + below.gradient[j]));
        }
        let curvature = Spectrum::of(dimension, |i, j| rows[i][j])
            .ok_or_else(|| Failure::Overflow(0).explain(&self.engine.model))?;
        Ok(Differences { curvature, mean_gradient })
    }
}

/// What the gradients around a trial say.
struct Differences {
    /// Minus the Hessian.
    curvature: Spectrum,
    mean_gradient: Vec<f64>,
}
