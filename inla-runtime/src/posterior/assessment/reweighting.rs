//! The weights that a fit's integration points would have without some rows.

use crate::inference::Point;
use crate::math::{Abscissa, log_sum_exp, mean_and_sd};
use crate::posterior::Posterior;

/// Leaving a row out reweights the integration points. Beyond this mean square of the ratios, which is a move of
/// about 1.5 sds in θ, they no longer cover its posterior.
pub(super) const MAX_REWEIGHTING: f64 = 9.0;

/// A group's many rows add up their errors, so it may move θ by about one sd only.
pub(super) const MAX_REWEIGHTING_BY_GROUP: f64 = 3.0;

/// A fit by MCMC is approximated at this many of its draws of θ.
const VISITED_DRAWS: usize = 100;

/// Fewer points than this may lie so close together that they cannot show a long move.
const FEW_POINTS: usize = 25;

/// The mean square of the ratios by which the points are reweighted, given their logarithms up to a constant.
pub(super) fn spread(points: &[Point], log_ratios: &[f64]) -> f64 {
    let weighted = || points.iter().zip(log_ratios).map(|(point, &at)| Abscissa { at, weight: point.weight });
    let moment = |order: f64| log_sum_exp(weighted().map(|ratio| ratio.weight.ln() + order * ratio.at));
    let if_normal = if points.len() < FEW_POINTS { mean_and_sd(weighted()).1.powi(2) } else { 0.0 };
    (moment(2.0) - 2.0 * moment(1.0)).max(if_normal).exp()
}

/// Given the log density at each point of what is left out. There are none if their spread exceeds `most`.
pub(super) fn log_weights_without(points: &[Point], log_densities: &[f64], most: f64) -> Option<Vec<f64>> {
    let log_ratios: Vec<f64> = log_densities.iter().map(|log_density| -log_density).collect();
    let log_weights = points.iter().zip(&log_ratios).map(|(point, log_ratio)| point.weight.ln() + log_ratio);
    (spread(points, &log_ratios) <= most).then(|| log_weights.collect())
}

impl Posterior {
    /// Those at which cross-validation approximates the field, the mode first.
    pub(super) fn visited_points(&self) -> Vec<Point> {
        let all = &self.outcome.points;
        let stride = if self.outcome.sampling.is_some() { all.len().div_ceil(VISITED_DRAWS) } else { 1 };
        let mut points: Vec<Point> = all.iter().step_by(stride).cloned().collect();
        let total: f64 = points.iter().map(|point| point.weight).sum();
        for point in &mut points {
            point.weight /= total;
        }
        points
    }
}
