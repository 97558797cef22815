//! A local maximum of the posterior of θ, and the part of the space that belongs to it.

use crate::inference::outcome::CONVERGED;
use crate::math::{LN_TAU, Spectrum, difference, dot};

/// A direction with less curvature than this is flat: its sd spans several orders of magnitude.
pub(super) const LEAST_CURVATURE: f64 = 0.02;

#[derive(Clone)]
pub(in crate::inference) struct Mode {
    pub theta: Vec<f64>,
    pub log_posterior: f64,
    /// Minus the Hessian, as far as the search has learnt it. It may be indefinite.
    pub curvature: Spectrum,
    /// The effective degrees of freedom of each of the model's blocks.
    pub degrees_of_freedom: Vec<f64>,
    pub steps_left: usize,
    /// How far the last Newton step had to go, in posterior sds.
    pub remaining: f64,
    /// Whether it is no maximum, but a place in a long tail, which is integrated like a mode of its own.
    pub is_in_tail: bool,
}

/// What stands in for an eigenvalue of the curvature, so that steps and sds are finite.
pub(super) fn positive(eigenvalue: f64) -> f64 {
    eigenvalue.abs().max(LEAST_CURVATURE)
}

impl Mode {
    pub fn has_converged(&self) -> bool {
        self.remaining < CONVERGED
    }

    pub fn covariance(&self) -> Vec<Vec<f64>> {
        self.curvature.rebuild(|value| positive(value).recip())
    }

    /// By the Laplace approximation.
    pub(super) fn log_mass(&self) -> f64 {
        let log_widths = self.curvature.values.iter().map(|&value| 0.5 * (LN_TAU - positive(value).ln()));
        self.log_posterior + log_widths.sum::<f64>()
    }

    /// Mahalanobis's.
    pub(super) fn squared_distance(&self, theta: &[f64]) -> f64 {
        let step = difference(theta, &self.theta);
        let axes = self.curvature.values.iter().zip(&self.curvature.vectors);
        axes.map(|(&value, axis)| positive(value) * dot(axis, &step).powi(2)).sum()
    }
}

/// The values of θ that are nearest to one mode, in that mode's sds. The regions of all modes share out the space, so
/// that each can be integrated by itself.
#[derive(Clone, Copy)]
pub(super) struct Region<'m> {
    pub modes: &'m [Mode],
    pub index: usize,
}

impl<'m> Region<'m> {
    pub fn mode(self) -> &'m Mode {
        &self.modes[self.index]
    }

    /// Roughly its share in the posterior, but never under that of a tail.
    pub fn importance(self) -> f64 {
        (self.mode().log_mass() - self.modes[0].log_mass()).exp().clamp(0.025, 1.0)
    }

    pub fn contains(self, theta: &[f64]) -> bool {
        self.modes.len() == 1 || {
            // A scan may have evaluated the very border, and rounding must not decide whose point that is.
            let own = self.mode().squared_distance(theta) - 1e-3;
            self.modes.iter().all(|other| other.squared_distance(theta) >= own)
        }
    }
}
