//! A quasi-Newton search for the mode of θ, within a trust region.

use super::evaluator::{Anchor, TIGHT};
use super::failure::Failure;
use super::{Conditional, Evaluator, Warm};
use crate::base::Result;
use crate::family::Shape;
use crate::math::{Spectrum, dot, root};
use num_dual::Dual64;

/// A direction with less curvature than this is flat: its sd spans several orders of magnitude.
pub(super) const LEAST_CURVATURE: f64 = 0.02;

pub(super) struct Mode {
    pub theta: Vec<f64>,
    /// Minus the Hessian, as measured; it may be indefinite.
    pub curvature: Spectrum,
    pub steps_left: usize,
    /// How far the last Newton step had to go, in posterior sds.
    pub remaining: f64,
}

impl Mode {
    pub fn covariance(&self) -> Vec<Vec<f64>> {
        self.curvature.rebuild(|value| positive(value).recip())
    }
}

pub(super) struct Search {
    pub current: Trial,
    pub curvature: Spectrum,
    pub steps_left: usize,
}

pub(super) struct Trial {
    pub theta: Vec<f64>,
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

fn moved(theta: &[f64], step: &[f64]) -> Vec<f64> {
    theta.iter().zip(step).map(|(theta, step)| theta + step).collect()
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

impl Spectrum {
    /// The Newton step, shortened towards the gradient until it is within `radius` (Levenberg and Marquardt).
    fn step(&self, gradient: &[f64], radius: f64) -> Vec<f64> {
        let along: Vec<f64> = times(&self.vectors, gradient);
        let damped = |damping: f64| {
            along.iter().zip(&self.values).map(move |(slope, &value)| slope / (positive(value) + damping))
        };
        let excess = |damping: f64| damped(damping).map(|length| length * length).sum::<f64>().sqrt() - radius;
        let damping = if excess(0.0) <= 0.0 { 0.0 } else { root(|log| -excess(log.exp()), 0.0, 4.0).exp() };
        (0..gradient.len())
            .map(|j| damped(damping).zip(&self.vectors).map(|(length, vector)| length * vector[j]).sum())
            .collect()
    }

    fn decrement(&self, gradient: &[f64]) -> f64 {
        dot(gradient, &self.step(gradient, f64::INFINITY))
    }

    /// The BFGS update, damped so that the matrix stays positive definite (Powell 1978).
    fn updated(self, step: &[f64], fall: &[f64]) -> Self {
        let matrix = self.rebuild(positive);
        let expected = times(&matrix, step);
        let predicted = dot(step, &expected);
        let measured = dot(step, fall);
        let share = if measured < 0.2 * predicted { 0.8 * predicted / (predicted - measured) } else { 1.0 };
        let fall: Vec<f64> =
            fall.iter().zip(&expected).map(|(fall, expected)| share * fall + (1.0 - share) * expected).collect();
        let measured = dot(step, &fall);
        Self::of(step.len(), |i, j| matrix[i][j] - expected[i] * expected[j] / predicted + fall[i] * fall[j] / measured)
            .unwrap_or(self)
    }
}

impl Evaluator<'_> {
    pub(super) fn begin(&mut self, start: Vec<f64>, known: Option<Spectrum>, steps_left: usize) -> Result<Search> {
        let current = self.trials(&[start])?.remove(0).map_err(|failure| failure.explain(&self.engine.model))?;
        self.anchor = Some(Anchor { theta: current.theta.clone(), warm: current.warm.clone(), tangents: Vec::new() });
        let curvature =
            known.map_or_else(|| self.measure(&current, |_| 0.02, &[1.0]).map(|measured| measured.0), Ok)?;
        Ok(Search { current, curvature, steps_left })
    }

    /// Climbs until the Newton decrement, which is the squared distance to the mode in sds, is below `tolerance`.
    pub(super) fn advance(&mut self, search: &mut Search, tolerance: f64) -> Result<()> {
        let Search { current, curvature, steps_left } = search;
        let mut radius = 2.0;
        let mut since_measured = 0;
        while *steps_left > 0 && curvature.decrement(&current.gradient) > tolerance {
            if since_measured >= 4 + current.theta.len() && curvature.decrement(&current.gradient) > 0.5 {
                *curvature = self.measure(current, |_| 0.02, &[1.0])?.0;
                since_measured = 0;
            }
            let step = curvature.step(&current.gradient, radius);
            let length = dot(&step, &step).sqrt();
            let promised = dot(&step, &current.gradient);
            if promised < 1e-3 * tolerance {
                break;
            }
            *steps_left -= 1;
            since_measured += 1;
            let Ok(trial) = self.trials(&[moved(&current.theta, &step)])?.remove(0) else {
                radius = 0.25 * length;
                continue;
            };
            let gain = trial.value - current.value;
            let fall = difference(&current.gradient, &trial.gradient);
            // Close to the mode a gain is lost in rounding, and the slopes at both ends judge it better.
            let gain = if promised < 0.05 && gain > -0.02 { promised - 0.5 * dot(&step, &fall) } else { gain };
            if gain > -2.0 * promised {
                *curvature = curvature.clone().updated(&step, &fall);
            }
            radius = if gain > 0.25 * promised {
                f64::max(radius, 2.0 * length).min(5.0)
            } else {
                length * if gain > 0.0 { 0.7 } else { 0.3 }
            };
            if gain > 0.0 {
                *current = trial;
                for anchor in self.anchor.iter_mut() {
                    anchor.theta = current.theta.clone();
                    anchor.warm = current.warm.clone();
                }
            }
        }
        Ok(())
    }

    /// Climbs to near the mode, measures the Hessian there, and ends with one Newton step.
    pub(super) fn finish(&mut self, mut search: Search) -> Result<Mode> {
        let mut rounds = 0;
        loop {
            self.advance(&mut search, if rounds == 0 { 0.02 } else { 1e-3 })?;
            let matrix = search.curvature.rebuild(positive);
            let covariance = search.curvature.rebuild(|value| positive(value).recip());
            // In a wide posterior, steps of a third of an sd each way see the curvature that matters, and not a kink.
            let is_wide = rounds > 0 || (0..matrix.len()).any(|j| covariance[j][j] > 0.1);
            let (width, signs) = if is_wide { (0.3, &[1.0, -1.0][..]) } else { (0.1, &[1.0][..]) };
            let (curvature, mean_gradient) =
                self.measure(&search.current, |j| width * matrix[j][j].sqrt().recip().min(1.0), signs)?;
            let gradient = Some(&mean_gradient).filter(|mean| {
                is_wide && 4.0 * curvature.decrement(mean) < curvature.decrement(&search.current.gradient)
            });
            let gradient = gradient.unwrap_or(&search.current.gradient);
            let remaining = curvature.decrement(gradient).sqrt();
            if remaining < 0.25 || rounds == 4 || search.steps_left == 0 {
                let theta = if remaining < 0.25 {
                    moved(&search.current.theta, &curvature.step(gradient, 0.2))
                } else {
                    search.current.theta
                };
                return Ok(Mode { theta, curvature, steps_left: search.steps_left, remaining });
            }
            search.curvature = curvature;
            rounds += 1;
        }
    }

    fn trials(&self, thetas: &[Vec<f64>]) -> Result<Vec<std::result::Result<Trial, Failure>>> {
        let trial = |conditional: &mut Conditional<'_>| {
            let gradient = if conditional.theta.is_empty() { Vec::new() } else { conditional.gradient() };
            let mut trial = Trial {
                theta: conditional.theta.clone(),
                value: conditional.log_posterior,
                gradient,
                warm: conditional.warm(),
            };
            for ((free, &theta), slope) in conditional.model.free_hypers().zip(&trial.theta).zip(&mut trial.gradient) {
                let rounding = free.rounding(Dual64::from_re(theta).derivative());
                trial.value += rounding.re;
                *slope += rounding.eps;
            }
            if trial.gradient.iter().all(|slope| slope.is_finite()) { Ok(trial) } else { Err(conditional.overflow()) }
        };
        Ok(self.at_each(thetas, TIGHT, trial)?.into_iter().map(std::result::Result::flatten).collect())
    }

    /// Minus the Hessian by differences of gradients, and the mean of those gradients. Also sets the anchor's tangents.
    fn measure(&mut self, centre: &Trial, step: impl Fn(usize) -> f64, signs: &[f64]) -> Result<(Spectrum, Vec<f64>)> {
        let dimension = centre.theta.len();
        let moved = |j: usize, sign: f64| {
            (0..dimension).map(|k| centre.theta[k] + if k == j { sign * step(j) } else { 0.0 }).collect()
        };
        let thetas: Vec<Vec<f64>> =
            (0..dimension).flat_map(|j| signs.iter().map(move |&sign| moved(j, sign))).collect();
        let trials = self.trials(&thetas)?;
        let mut rows = Vec::new();
        let mut tangents = Vec::new();
        let mut mean = vec![0.0; dimension];
        for (j, sides) in trials.chunks(signs.len()).enumerate() {
            // A side that fails gives way to the centre. If all do, the direction shows as flat.
            let [above, below] =
                [0, 1].map(|side| sides.get(side).and_then(|trial| trial.as_ref().ok()).unwrap_or(centre));
            let slope = |a: &[f64], b: &[f64]| {
                a.iter().zip(b).map(|(a, b)| (a - b) / (above.theta[j] - below.theta[j]).max(1e-300)).collect()
            };
            let row: Vec<f64> = slope(&below.gradient, &above.gradient);
            rows.push(row);
            if self.engine.shape != Shape::Quadratic {
                tangents.push(slope(&above.warm.x, &below.warm.x));
            }
            mean[j] = 0.5 * (above.gradient[j] + below.gradient[j]);
        }
        for anchor in self.anchor.iter_mut() {
            anchor.tangents = std::mem::take(&mut tangents);
        }
        let spectrum = Spectrum::of(dimension, |i, j| rows[i][j])
            .ok_or_else(|| Failure::Overflow(0).explain(&self.engine.model))?;
        Ok((spectrum, mean))
    }
}
