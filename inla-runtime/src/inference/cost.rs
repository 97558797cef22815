//! Rough costs of the engine's steps, from counts alone, so that no choice of method depends on the machine or its load.

use super::{Engine, Method};
use crate::family::{self, Shape};
use crate::linalg::BYTES_PER_VALUE;
use crate::model::{Block, RowSet};

// In seconds on one core.
const PER_OPERATION: f64 = 1e-10;
const PER_STORED_NUMBER: f64 = 4e-9;
const PER_NODE: f64 = 8e-8;
const PER_LINE: f64 = 4e-8;

/// A row with several predictors costs this many of a plain one, for each entry of its block.
const FURTHER_LINE: f64 = 0.9;

/// An approximation costs this many factorisations and passes over the rows.
struct Effort {
    factorisations: f64,
    passes: f64,
}

impl Engine {
    /// Of evaluating every row's likelihood once.
    fn pass_seconds(&self) -> f64 {
        self.seconds_of_rows(|set, effort| match set.varied.is_empty() {
            true => effort.kernel,
            false => (effort.kernel + effort.constant) * FURTHER_LINE * (set.width() as f64).powi(2),
        })
    }

    fn seconds_of_rows(&self, of_row: impl Fn(&RowSet, family::Effort) -> f64) -> f64 {
        let of_set =
            |set: &RowSet| set.rows.len() as f64 * of_row(set, self.model.noises_of(set)[0].likelihood.effort());
        PER_LINE * self.model.sets.iter().map(of_set).sum::<f64>()
    }

    /// Of making a Gaussian from given sites, at a new θ.
    pub(super) fn gaussian_seconds(&self) -> f64 {
        let of_factor = PER_OPERATION * self.model.scheme.work() + 2.0 * self.solve_seconds();
        let of_lines = self.seconds_of_rows(|set, effort| effort.constant + set.width().pow(2) as f64);
        of_factor + of_lines
    }

    fn solve_seconds(&self) -> f64 {
        PER_STORED_NUMBER * self.model.scheme.read_by_solve() + PER_NODE * self.model.size as f64
    }

    /// Of the exact density and its gradient at one value of the field.
    pub(super) fn leapfrog_seconds(&self) -> f64 {
        self.solve_seconds() + 1.5 * self.pass_seconds()
    }

    /// What approximating the field at one θ holds in memory.
    pub(super) fn workspace_bytes(&self) -> f64 {
        const BYTES_PER_LINE: f64 = 100.0;
        let model = &self.model;
        let parts = model.blocks.iter().filter_map(Block::field).flat_map(|field| field.parts());
        let of_kernels: f64 =
            parts.filter_map(|built| built.kernel.as_ref()).map(|kernel| kernel.analysis.stored()).sum();
        BYTES_PER_VALUE * (model.scheme.stored() + of_kernels)
            + BYTES_PER_LINE * (model.size + model.design.rows()) as f64
    }

    /// Of approximating the field at one θ.
    pub(crate) fn evaluation_seconds(&self) -> f64 {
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
