//! Penalised-complexity priors whose distance from the base model has no closed form (Simpson et al. 2017).

use crate::base::Result;
use crate::math::{Curve, logistic, root};

/// The log density of logit φ, given `P(φ < bound) = probability` and the distance, which is finite at φ = 1.
pub(crate) fn pc_by_distance(bound: f64, probability: f64, distance: impl Fn(f64) -> Result<f64>) -> Result<Curve> {
    const STEP: f64 = 0.5;
    let edges = (-13..=24).map(|k| STEP * f64::from(k));
    let distances = edges.clone().map(|logit| distance(logistic(logit))).collect::<Result<Vec<f64>>>()?;
    let farthest = distances[distances.len() - 1] * (1.0 + 1e-9);
    // An exponential in the distance, cut off at its end; the rate is negative if the bound asks for little mass.
    let cdf = |rate: f64, at: f64| if rate == 0.0 { at } else { (-rate * at).exp_m1() / (-rate).exp_m1() };
    let at_bound = distance(bound)? / farthest;
    let rate = root(|rate| cdf(rate, at_bound) - probability, 0.0, 1.0);
    let log_mass = |pair: &[f64]| {
        let from = pair[0] / farthest;
        let width = ((pair[1] - pair[0]) / farthest).max(1e-300);
        (cdf(rate, width) / STEP).ln() - rate * from
    };
    let places: Vec<f64> = edges.skip(1).map(|logit| logit - STEP / 2.0).collect();
    let averages: Vec<f64> = distances.windows(2).map(log_mass).collect();
    // A cell's average exceeds the density at its centre by a 24th of the second difference.
    let at_centre = |cell: usize| {
        let [before, own, after] = [0, 1, 2].map(|k| averages[cell.clamp(1, averages.len() - 2) + k - 1]);
        let excess = (0.25 * (after - before).powi(2) + after - 2.0 * own + before) / 24.0;
        averages[cell] - excess.clamp(-0.1, 0.1)
    };
    Ok(Curve::through(&places, &(0..averages.len()).map(at_centre).collect::<Vec<f64>>()))
}
