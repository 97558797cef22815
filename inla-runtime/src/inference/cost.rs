//! Rough times of the engine's steps, from counts alone, so that no choice of method depends on the machine or its load.

use super::{Engine, Method};
use crate::family::Shape;

// In seconds on one core.
const PER_OPERATION: f64 = 1e-10;
const PER_STORED_NUMBER: f64 = 4e-9;
const PER_NODE: f64 = 8e-8;
const PER_LINE: f64 = 4e-8;

/// A line of a row with several predictors costs this many of one that has its row to itself.
const FURTHER_LINE: f64 = 3.0;

/// An approximation costs this many factorisations and passes over the rows.
struct Effort {
    factorisations: f64,
    passes: f64,
}

impl Engine {
    /// Of evaluating every row's likelihood once.
    fn pass_seconds(&self) -> f64 {
        let rows = self.observations.len();
        PER_LINE * (rows as f64 + FURTHER_LINE * (self.model.design.rows() - rows) as f64)
    }

    /// Of making a Gaussian from given sites, at a new θ.
    pub(super) fn gaussian_seconds(&self) -> f64 {
        let of_factor = PER_OPERATION * self.model.analysis.work() + 2.0 * self.solve_seconds();
        of_factor + 2.0 * self.pass_seconds()
    }

    fn solve_seconds(&self) -> f64 {
        PER_STORED_NUMBER * self.model.analysis.stored() + PER_NODE * self.model.size as f64
    }

    /// Of the exact density and its gradient at one value of the field.
    pub(super) fn leapfrog_seconds(&self) -> f64 {
        self.solve_seconds() + 1.5 * self.pass_seconds()
    }

    /// Of approximating the field at one θ.
    pub(super) fn evaluation_seconds(&self) -> f64 {
        let Effort { factorisations, passes } = match self.method {
            _ if self.shape == Shape::Quadratic => Effort { factorisations: 1.0, passes: 0.0 },
            Method::Laplace => Effort { factorisations: 3.0, passes: 6.0 },
            Method::Grouped { .. } => Effort { factorisations: 3.0, passes: 60.0 },
            Method::Propagation => Effort { factorisations: 6.0, passes: 40.0 },
            Method::Variational => Effort { factorisations: 8.0, passes: 150.0 },
        };
        factorisations * self.gaussian_seconds() + passes * self.pass_seconds()
    }
}
