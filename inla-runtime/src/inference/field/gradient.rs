//! The exact gradient of the log posterior of θ, from one selected inverse and one solve.
//!
//! With `Σ` the inverse, `t` the derivative of `−½ log det` in the predictors, and `s = Σ Aᵀ t`, the term through the
//! mode's movement is `sᵀ` times the mixed derivative of the log joint density (Kristensen et al. 2016).

use super::gaussian::Curvature;
use super::several::RowDensity;
use super::{Density, Gaussian, State};
use crate::family::Shape;
use crate::model::Model;
use num_dual::Dual64;
use std::ops::Range;

/// How the Gaussian's volume changes with its centre.
#[derive(Clone)]
pub(super) struct Tilt {
    /// `t`.
    pub of_predictors: Vec<f64>,
    /// `s`, which to first order is also the way from the mode to the mean.
    pub shift: Vec<f64>,
}

impl Tilt {
    /// The nodes that are `integrated` otherwise feel no tilt of their own.
    pub fn new(gaussian: &Gaussian<'_>, of_predictors: Vec<f64>, integrated: Range<usize>) -> Self {
        let Density { engine, model, values, .. } = &gaussian.density;
        let mut shift = vec![0.0; model.size];
        if engine.shape != Shape::Quadratic {
            model.design.add_transposed(values, of_predictors.iter().copied(), &mut shift);
            shift[integrated].fill(0.0);
            gaussian.curvature.factor.solve(&mut shift);
        }
        Self { of_predictors, shift }
    }

    pub fn none(model: &Model) -> Self {
        Self { of_predictors: vec![0.0; model.design.rows()], shift: vec![0.0; model.size] }
    }
}

/// `t`, where each row's weight is its curvature at the centre.
pub(super) fn tilt_of_sites(gaussian: &Gaussian<'_>) -> Vec<f64> {
    let Gaussian { density, centre, curvature } = gaussian;
    let sites = centre.sites.iter().zip(&curvature.variances);
    let mut tilts: Vec<f64> = sites.map(|(site, variance)| 0.5 * site.third * variance).collect();
    let of_row = |row: &RowDensity<'_>| {
        row.thirds(&row.predictors.gather(&centre.eta)).tilts(&gaussian.row_covariance(row.predictors))
    };
    for (predictors, own) in density.map_several(of_row) {
        for (line, tilt) in predictors.own_lines().zip(own) {
            tilts[line] = tilt;
        }
    }
    tilts
}

/// The derivative of the rows' terms in each of the model's hyperparameters. Given the number of a family's parameter,
/// `of_several` gives that of a row with several predictors, and `of_kernel` that of another row's kernel.
pub(super) fn of_families(
    density: &Density<'_>,
    of_several: impl Fn(&RowDensity<'_>, usize) -> f64 + Sync,
    of_kernel: impl Fn(usize, usize) -> f64 + Sync,
) -> Vec<f64> {
    let model = density.model;
    if model.noises.iter().all(|noise| noise.hypers.is_empty()) {
        return vec![0.0; model.hypers.len()];
    }
    density.sum_rows(model.hypers.len(), |row, gradient| {
        let noise = model.noise(row);
        let (likelihood, parameters) = density.family(row);
        for (k, &hyper) in noise.hypers.iter().enumerate() {
            if density.is_normal(row) {
                gradient[hyper] += of_kernel(row, k) - density.observation(row).frequency / parameters.values[0];
            } else if noise.varied.is_empty() {
                gradient[hyper] += likelihood.constant_sensitivity(density.observation(row), parameters, k);
                gradient[hyper] += of_kernel(row, k);
            } else if model.hypers[hyper].free().is_some() {
                gradient[hyper] += of_several(&density.row_density(row), k);
            }
        }
    })
}

/// The same, where the chosen rows have their Laplace approximation.
pub(super) fn of_families_at_mode(
    gaussian: &Gaussian<'_>,
    tilt: &Tilt,
    is_chosen: impl Fn(usize) -> bool + Sync,
) -> Vec<f64> {
    let Gaussian { density, centre, curvature } = gaussian;
    let of_several = |row: &RowDensity<'_>, k: usize| {
        let moved: Vec<f64> = row.predictors.own_lines().map(|line| density.moved(line, &tilt.shift)).collect();
        row.sensitivity_at_mode(
            &row.predictors.gather(&centre.eta),
            &gaussian.row_covariance(row.predictors),
            &moved,
            k,
        )
    };
    of_families(density, of_several, |row, k| {
        if !is_chosen(row) {
            return 0.0;
        }
        let (likelihood, parameters) = density.family(row);
        let moved = if density.engine.shape == Shape::Quadratic { 0.0 } else { density.moved(row, &tilt.shift) };
        if density.is_normal(row) {
            // Its kernel falls with the square of its sd.
            let site = centre.sites[row];
            return (curvature.variances[row] * site.curvature - 2.0 * (site.value + moved * site.slope))
                / parameters.values[0];
        }
        let change = likelihood.sensitivity(density.observation(row), centre.eta[row], parameters, k);
        change.value - 0.5 * curvature.variances[row] * change.curvature + moved * change.slope
    })
}

/// Completes the families' gradient. `of_own_precision` gives the derivative in the prior precision of any node
/// that is integrated otherwise.
pub(super) fn of_posterior(
    Gaussian { density, centre: state, curvature }: &mut Gaussian<'_>,
    tilt: &Tilt,
    mut natural: Vec<f64>,
    of_own_precision: impl Fn(usize) -> Option<f64>,
) -> Vec<f64> {
    let model = density.model;
    add_multipliers(density, state, curvature, tilt, &mut natural);
    let x = model.deviation(&state.x);
    let shift = &tilt.shift;
    let of_entry = |index: usize| {
        let (i, j) = model.entries[index].nodes();
        let covariance = curvature.inverse[model.positions[index] as usize];
        let product = x[i] * x[j] + covariance + shift[i] * x[j] + shift[j] * x[i];
        of_own_precision(i).unwrap_or(product * if i == j { -0.5 } else { -1.0 })
    };
    density.prior.add_gradient(&density.hyper, of_entry, &mut natural);
    let coordinates = model.free_hypers().zip(&model.free).zip(&density.theta);
    let chain = coordinates.map(|((free, &index), &theta)| {
        let theta = Dual64::from_re(theta).derivative();
        natural[index] * free.natural(theta).eps + free.log_prior(theta).eps
    });
    chain.collect()
}

fn add_multipliers(density: &Density<'_>, state: &State, curvature: &Curvature, tilt: &Tilt, natural: &mut [f64]) {
    let design = &density.model.design;
    let mut covariances = Vec::new();
    for gains in design.gains.chunk_by(|a, b| a.row == b.row) {
        let row = gains[0].row;
        let slope = state.sites[row].slope;
        let weight = curvature.weights[row];
        let on_node = slope + tilt.of_predictors[row] - weight * density.moved(row, &tilt.shift);
        design.covariances(&density.values, row, &curvature.inverse, &mut covariances);
        for gain in gains {
            let node = design.nodes[gain.entry] as usize;
            let covariance = covariances[gain.entry - design.sparse(row).start];
            natural[gain.hyper] +=
                design.values[gain.entry] * (on_node * state.x[node] + slope * tilt.shift[node] - weight * covariance);
        }
    }
}
