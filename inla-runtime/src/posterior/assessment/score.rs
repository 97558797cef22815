//! How well an observation is predicted by a distribution of its predictor that has not seen it.

use crate::family::Observation;
use crate::math::{Abscissa, LN_TAU, Skewed, log_sum_exp, normal_cdf};
use crate::model::Noise;
use crate::posterior::marginal::{RowPosterior, Slice, focused_rule};
use serde::{Deserialize, Serialize};

/// A row with several predictors is scored on about this many slices, which are exact to degree 13 in one further
/// predictor.
pub(super) const SLICES: usize = 7;

/// A point with less weight than this cannot move a mean or a cdf.
const LEAST_WEIGHT: f64 = 1e-7;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(in crate::posterior) struct Score {
    pub log_density: f64,
    /// The cdf at the response; for a count, halfway up its step.
    pub pit: f64,
    pub mean: f64,
}

/// One copy of a row, and its family at one value of the hyperparameters.
pub(in crate::posterior) struct Judge<'a> {
    pub noise: &'a Noise,
    pub row: Observation,
    pub hyper: Vec<f64>,
}

impl Judge<'_> {
    pub fn on_points(&self, predictors: &[Abscissa]) -> Score {
        let likelihood = &self.noise.likelihood;
        let row = self.row;
        let hyper = &self.hyper;
        let kernel =
            log_sum_exp(predictors.iter().map(|point| point.weight.ln() + likelihood.kernel(row, point.at, hyper)));
        let log_density = kernel + likelihood.constant(row, hyper);
        let mut weighty: Vec<Abscissa> =
            predictors.iter().copied().filter(|point| point.weight > LEAST_WEIGHT).collect();
        weighty.sort_by(|a, b| a.at.total_cmp(&b.at));
        let cdf_at = |at: f64| likelihood.cdf(row, at, hyper);
        let cdf = match &weighty[..] {
            [first, between @ .., last] => {
                let ends = [cdf_at(first.at), cdf_at(last.at)];
                first.weight * ends[0] + last.weight * ends[1] + monotone_sum(between, ends, &cdf_at)
            }
            few => few.iter().map(|point| point.weight * cdf_at(point.at)).sum(),
        };
        let step = if likelihood.support().is_atom(row.response) { log_density.exp() } else { 0.0 };
        Score {
            log_density,
            pit: (cdf - 0.5 * step).clamp(0.0, 1.0),
            mean: weighty.iter().map(|point| point.weight * likelihood.expected(row, point.at, hyper)).sum(),
        }
    }

    pub fn on_bell(&self, bell: Skewed) -> Score {
        let likelihood = &self.noise.likelihood;
        let row = self.row;
        if bell.sd == 0.0 {
            return self.on_points(&[bell.mean.into()]);
        }
        if self.noise.has_normal_noise(row) {
            let sd = (bell.sd.powi(2) + likelihood.variance(row, 0.0, &self.hyper)).sqrt();
            let z = (row.response - bell.mean) / sd;
            return Score { log_density: -0.5 * (z * z + LN_TAU) - sd.ln(), pit: normal_cdf(z), mean: bell.mean };
        }
        self.on_points(&focused_rule(bell, self.noise.link, Some(likelihood.focus(row, &self.hyper))))
    }
}

/// The weighted sum of a monotone function over sorted points, given its values beyond their two ends. A cdf is dear,
/// and flat over most of them.
fn monotone_sum(points: &[Abscissa], [before, after]: [f64; 2], f: &impl Fn(f64) -> f64) -> f64 {
    let weight: f64 = points.iter().map(|point| point.weight).sum();
    if points.is_empty() || weight * (after - before).abs() < LEAST_WEIGHT {
        return weight * 0.5 * (before + after);
    }
    let middle = points.len() / 2;
    let value = f(points[middle].at);
    monotone_sum(&points[..middle], [before, value], f)
        + points[middle].weight * value
        + monotone_sum(&points[middle + 1..], [value, after], f)
}

/// Scores a row under a posterior that has not seen it.
pub(super) fn held_out(posterior: &RowPosterior<'_>, row: Observation) -> Score {
    on_slices(posterior.noise, row, posterior.slices(SLICES))
}

pub(super) fn on_slice(noise: &Noise, row: Observation, slice: Slice) -> Score {
    Judge { noise, row: row.once(), hyper: slice.parameters }.on_bell(slice.bell)
}

pub(super) fn on_slices(noise: &Noise, row: Observation, slices: Vec<Slice>) -> Score {
    let score = |slice: Slice| {
        let log_weight = slice.weight.ln();
        (on_slice(noise, row, slice), log_weight)
    };
    let (scores, log_weights): (Vec<Score>, Vec<f64>) = slices.into_iter().map(score).unzip();
    if let [only] = scores[..] { only } else { mix(&scores, &log_weights) }
}

/// Mixes the scores at several values of θ, given the logs of their weights.
pub(in crate::posterior) fn mix(scores: &[Score], log_weights: &[f64]) -> Score {
    let total = log_sum_exp(log_weights.iter().copied());
    let weighted = || scores.iter().zip(log_weights).map(|(score, log_weight)| (score, log_weight - total));
    Score {
        log_density: log_sum_exp(weighted().map(|(score, log_weight)| score.log_density + log_weight)),
        pit: weighted().map(|(score, log_weight)| score.pit * log_weight.exp()).sum::<f64>().clamp(0.0, 1.0),
        mean: weighted().map(|(score, log_weight)| score.mean * log_weight.exp()).sum(),
    }
}
