//! A quasi-Newton search for the mode of θ, within a trust region.

use super::evaluator::{Anchor, TIGHT};
use super::failure::Failure;
use super::{Conditional, Evaluator, Warm};
use crate::base::Result;
use crate::family::Shape;
use crate::math::{Spectrum, dot, root};

/// The search ends within about the square root of this, in posterior sds, of the mode.
const TOLERANCE: f64 = 3e-4;

/// A direction with less curvature than this is flat: its sd spans several orders of magnitude.
pub(super) const LEAST_CURVATURE: f64 = 0.02;

pub(super) struct Mode {
    pub theta: Vec<f64>,
    /// Minus the Hessian, as measured; it may be indefinite.
    pub curvature: Spectrum,
    pub iterations: usize,
    /// How far a further Newton step would go, in posterior sds.
    pub remaining: f64,
}

struct Trial {
    theta: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    warm: Warm,
}

pub(super) fn positive(eigenvalue: f64) -> f64 {
    eigenvalue.abs().max(LEAST_CURVATURE)
}

fn times(matrix: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

impl Spectrum {
    /// The Newton step, shortened towards the gradient until it is within `radius` (Levenberg and Marquardt).
    fn step(&self, gradient: &[f64], radius: f64) -> Vec<f64> {
        let along: Vec<f64> = times(&self.vectors, gradient);
        let damped = |damping: f64| along.iter().zip(&self.values).map(move |(slope, &value)| slope / (positive(value) + damping));
        let excess = |damping: f64| damped(damping).map(|length| length * length).sum::<f64>().sqrt() - radius;
        let damping = if excess(0.0) <= 0.0 { 0.0 } else { root(|log| -excess(log.exp()), 0.0, 4.0).exp() };
        (0..gradient.len()).map(|j| damped(damping).zip(&self.vectors).map(|(length, vector)| length * vector[j]).sum()).collect()
    }

    fn decrement(&self, gradient: &[f64]) -> f64 {
        dot(gradient, &self.step(gradient, f64::INFINITY))
    }

    /// The BFGS update, damped so that the matrix stays positive definite (Powell 1978).
    fn updated(self, step: &[f64], fall: &[f64]) -> Self {
        let matrix = self.rebuild(positive);
        let expected = times(&matrix, step);
        let (predicted, measured) = (dot(step, &expected), dot(step, fall));
        let share = if measured < 0.2 * predicted { 0.8 * predicted / (predicted - measured) } else { 1.0 };
        let fall: Vec<f64> = fall.iter().zip(&expected).map(|(fall, expected)| share * fall + (1.0 - share) * expected).collect();
        let measured = dot(step, &fall);
        Self::of(step.len(), |i, j| matrix[i][j] - expected[i] * expected[j] / predicted + fall[i] * fall[j] / measured).unwrap_or(self)
    }
}

impl Evaluator<'_> {
    /// Leaves the anchor at the mode.
    pub(super) fn search(&mut self, start: Vec<f64>, known: Option<Spectrum>, max_iterations: usize) -> Result<Mode> {
        let dimension = start.len();
        let mut current = self.trials(&[start])?.remove(0).map_err(|failure| failure.explain(&self.engine.model))?;
        self.anchor = Some(Anchor { theta: current.theta.clone(), warm: current.warm.clone(), tangents: Vec::new() });
        let (mut iterations, mut rounds) = (0, 0);
        let mut curvature = match known {
            Some(curvature) => curvature,
            None => self.measure(&current, &vec![0.02; dimension], &[1.0])?.0,
        };
        loop {
            let (mut radius, mut since_measured) = (1.5, 0);
            while iterations < max_iterations && curvature.decrement(&current.gradient) > TOLERANCE {
                if since_measured >= 6 + dimension && curvature.decrement(&current.gradient) > 0.1 {
                    (curvature, since_measured) = (self.measure(&current, &vec![0.02; dimension], &[1.0])?.0, 0);
                }
                let step = curvature.step(&current.gradient, radius);
                let (length, promised) = (dot(&step, &step).sqrt(), dot(&step, &current.gradient));
                if promised < 0.01 * TOLERANCE {
                    break;
                }
                (iterations, since_measured) = (iterations + 1, since_measured + 1);
                let theta = current.theta.iter().zip(&step).map(|(theta, step)| theta + step).collect();
                let Ok(trial) = self.trials(&[theta])?.remove(0) else {
                    radius = 0.25 * length;
                    continue;
                };
                let (gain, fall) = (trial.value - current.value, difference(&current.gradient, &trial.gradient));
                // Close to the mode a gain is lost in rounding, and the slopes at both ends judge it better.
                let gain = if promised < 0.01 && gain > -0.01 { promised - 0.5 * dot(&step, &fall) } else { gain };
                if gain > -2.0 * promised {
                    curvature = curvature.updated(&step, &fall);
                }
                radius = if gain > 0.25 * promised { radius.max(2.0 * length).min(5.0) } else { length * if gain > 0.0 { 0.7 } else { 0.3 } };
                if gain > 0.0 {
                    current = trial;
                    self.anchor.iter_mut().for_each(|anchor| (anchor.theta, anchor.warm) = (current.theta.clone(), current.warm.clone()));
                }
            }
            // Steps of a third of an sd see the curvature that matters to the integral, not rounding or a kink.
            let matrix = curvature.rebuild(positive);
            let steps: Vec<f64> = (0..dimension).map(|j| (0.3 / matrix[j][j].sqrt()).min(0.3)).collect();
            let (measured, mean_gradient) = self.measure(&current, &steps, &[1.0, -1.0])?;
            let remaining = measured.decrement(&current.gradient).min(measured.decrement(&mean_gradient)).sqrt();
            (curvature, rounds) = (measured, rounds + 1);
            if remaining < 0.1 || rounds == 4 || iterations >= max_iterations {
                return Ok(Mode { theta: current.theta, curvature, iterations, remaining });
            }
        }
    }

    fn trials(&self, thetas: &[Vec<f64>]) -> Result<Vec<std::result::Result<Trial, Failure>>> {
        let trial = |conditional: &mut Conditional<'_>| {
            let gradient = if conditional.theta.is_empty() { Vec::new() } else { conditional.gradient() };
            let trial = Trial { theta: conditional.theta.clone(), value: conditional.log_posterior, gradient, warm: conditional.warm() };
            if trial.gradient.iter().all(|slope| slope.is_finite()) { Ok(trial) } else { Err(conditional.overflow()) }
        };
        Ok(self.at_each(thetas, TIGHT, trial)?.into_iter().map(std::result::Result::flatten).collect())
    }

    /// Minus the Hessian by differences of gradients, and the mean of those gradients. Also sets the anchor's tangents.
    fn measure(&mut self, centre: &Trial, steps: &[f64], signs: &[f64]) -> Result<(Spectrum, Vec<f64>)> {
        let dimension = steps.len();
        let moved = |j: usize, sign: f64| (0..dimension).map(|k| centre.theta[k] + if k == j { sign * steps[j] } else { 0.0 }).collect();
        let thetas: Vec<Vec<f64>> = (0..dimension).flat_map(|j| signs.iter().map(move |&sign| moved(j, sign))).collect();
        let trials = self.trials(&thetas)?;
        let (mut rows, mut tangents, mut mean) = (Vec::new(), Vec::new(), vec![0.0; dimension]);
        for (j, sides) in trials.chunks(signs.len()).enumerate() {
            // A side that fails gives way to the centre. If all do, the direction shows as flat.
            let [above, below] = [0, 1].map(|side| sides.get(side).and_then(|trial| trial.as_ref().ok()).unwrap_or(centre));
            let slope = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b) / (above.theta[j] - below.theta[j]).max(1e-300)).collect();
            let row: Vec<f64> = slope(&below.gradient, &above.gradient);
            rows.push(row);
            if self.engine.shape != Shape::Quadratic {
                tangents.push(slope(&above.warm.x, &below.warm.x));
            }
            mean[j] = 0.5 * (above.gradient[j] + below.gradient[j]);
        }
        self.anchor.iter_mut().for_each(|anchor| anchor.tangents = std::mem::take(&mut tangents));
        let spectrum = Spectrum::of(dimension, |i, j| rows[i][j]).ok_or_else(|| Failure::Overflow(0).explain(&self.engine.model))?;
        Ok((spectrum, mean))
    }
}
