//! Penalised-complexity priors whose distance from the base model has no closed form (Simpson et al. 2017).

use crate::base::{Result, ensure};
use crate::math::{Curve, logistic, root};
use std::ops::RangeInclusive;

/// The width of a cell in logit φ. Each edge costs one distance, so the cells are wide.
const STEP: f64 = 0.5;

/// In steps. They reach further towards φ = 1, where the distance settles slowly.
const EDGES: RangeInclusive<i32> = -13..=24;

/// A few cells must lie below the bound.
const LEAST_BOUND: f64 = 0.005;

/// Puts the end of the distance just beyond the last edge.
const END_SLACK: f64 = 1e-9;

/// Keeps a cell's log mass finite where rounding stops the distance from growing.
const NARROWEST_CELL: f64 = 1e-300;

/// The correction from a cell's average to its centre is a series, which holds only while it is small.
const LARGEST_CORRECTION: f64 = 0.1;

/// The log density of logit φ, given `P(φ < bound) = probability` and the distance, which is finite at φ = 1.
pub(crate) fn pc_by_distance(bound: f64, probability: f64, distance: impl Fn(f64) -> Result<f64>) -> Result<Curve> {
    let edges = EDGES.map(|k| STEP * f64::from(k));
    let distances = edges.clone().map(|logit| distance(logistic(logit))).collect::<Result<Vec<f64>>>()?;
    let farthest = distances[distances.len() - 1] * (1.0 + END_SLACK);
    // An exponential in the distance, cut off at its end; the rate is negative if the bound asks for little mass.
    let cdf = |rate: f64, at: f64| if rate == 0.0 { at } else { (-rate * at).exp_m1() / (-rate).exp_m1() };
    let at_bound = distance(bound)? / farthest;
    let rate = root(|rate| cdf(rate, at_bound) - probability, 0.0, 1.0);
    let is_resolved = bound >= LEAST_BOUND && (cdf(rate, at_bound) - probability).abs() < 1e-6;
    ensure!(is_resolved, Argument, "`phi ~ pc({bound}, {probability})` is too extreme to compute; use a `beta` prior");
    let log_mass = |pair: &[f64]| {
        let from = pair[0] / farthest;
        let width = ((pair[1] - pair[0]) / farthest).max(NARROWEST_CELL);
        (cdf(rate, width) / STEP).ln() - rate * from
    };
    let places: Vec<f64> = edges.skip(1).map(|logit| logit - STEP / 2.0).collect();
    let averages: Vec<f64> = distances.windows(2).map(log_mass).collect();
    // A cell's average exceeds the density at its centre by a 24th of the second difference.
    let at_centre = |cell: usize| {
        let [before, own, after] = [0, 1, 2].map(|k| averages[cell.clamp(1, averages.len() - 2) + k - 1]);
        let excess = (0.25 * (after - before).powi(2) + after - 2.0 * own + before) / 24.0;
        averages[cell] - excess.clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION)
    };
    Ok(Curve::through(&places, &(0..averages.len()).map(at_centre).collect::<Vec<f64>>()))
}
