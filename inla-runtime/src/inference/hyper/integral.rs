//! What every design over θ produces.

use crate::inference::accuracy::largest;
use crate::inference::{Conditional, Moments, Strategy};
use crate::math::{Square, Table, dot, log_sum_exp};
use serde::{Deserialize, Serialize};

/// The weights are calibrated by this many of Newton's steps. The ridge leaves alone what the points cannot match.
const CALIBRATING_STEPS: usize = 6;
const RIDGE: f64 = 0.02;

/// An sd of θ below this leaves little skew, and a composite design is then as good as a grid.
pub(super) const NARROW: f64 = 0.2;

/// One θ's log posterior, and its moments unless it is too far out to matter.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::inference) struct Visit {
    pub theta: Vec<f64>,
    pub value: f64,
    pub moments: Option<Moments>,
    /// Empty unless it was asked for.
    pub gradient: Vec<f64>,
}

pub(in crate::inference) struct Integral {
    /// Each visit after the log of its weight, the mode first.
    pub weighted: Vec<(f64, Visit)>,
    pub marginals: Vec<Table>,
    pub log_evidence: f64,
    /// The number of likely points at which the field could not be approximated.
    pub lost: usize,
    /// The sd of the log ratio of the posterior to the normal that the design assumes.
    pub roughness: f64,
    /// The error that may be left in a coordinate's mean or sd, in its sds.
    pub error: f64,
    /// About the distance between neighbouring points, in sds.
    pub spacing: f64,
}

impl Integral {
    /// Each coordinate's standard score under its marginal, and then its square less 1, at each point.
    fn features(&self) -> Vec<Vec<f64>> {
        let moments: Vec<(f64, f64)> = self.marginals.iter().map(Table::mean_and_sd).collect();
        let of_point = |(_, visit): &(f64, Visit)| {
            let scores = visit.theta.iter().zip(&moments).map(|(theta, (mean, sd))| (theta - mean) / sd);
            scores.clone().chain(scores.map(|score| 0.5 * (score * score - 1.0))).collect()
        };
        self.weighted.iter().map(of_point).collect()
    }

    fn weights(&self) -> Vec<f64> {
        let total = log_sum_exp(self.weighted.iter().map(|(log_weight, _)| *log_weight));
        self.weighted.iter().map(|(log_weight, _)| (log_weight - total).exp()).collect()
    }

    /// The largest gap between the points and the marginals in a coordinate's mean or sd, in its sds.
    pub fn discrepancy(&self) -> f64 {
        largest(means(&self.features(), &self.weights()))
    }

    /// Tilts the weights until the points have the marginals' means and sds, so that the field is averaged over the
    /// same posterior of θ that the fit reports.
    pub fn calibrated(mut self) -> Self {
        let features = self.features();
        let size = 2 * self.marginals.len();
        let mut tilt = vec![0.0; size];
        for _ in 0..CALIBRATING_STEPS {
            let weights = self.weights();
            let means = means(&features, &weights);
            let covariance = |i: usize, j: usize| {
                let products =
                    features.iter().zip(&weights).map(|(f, weight)| weight * (f[i] - means[i]) * (f[j] - means[j]));
                products.sum::<f64>() + RIDGE * f64::from(i == j)
            };
            let half = Square::from_fn(size, covariance).root().inverse_of_root();
            let gradient: Vec<f64> = means.iter().zip(&tilt).map(|(mean, tilt)| -mean - RIDGE * tilt).collect();
            let step = half.transposed().times(&half.times(&gradient));
            let share = largest(features.iter().map(|features| dot(features, &step))).recip().min(1.0);
            for ((log_weight, _), features) in self.weighted.iter_mut().zip(&features) {
                *log_weight += share * dot(features, &step);
            }
            for (tilt, step) in tilt.iter_mut().zip(step) {
                *tilt += share * step;
            }
        }
        self
    }
}

fn means(features: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    (0..features[0].len())
        .map(|k| features.iter().zip(weights).map(|(features, weight)| weight * features[k]).sum())
        .collect()
}

impl Visit {
    /// It has moments if its log posterior is above `floor`.
    pub fn of(conditional: &mut Conditional<'_>, strategy: Strategy, floor: f64) -> Self {
        let value = conditional.log_posterior;
        let moments = (value > floor).then(|| conditional.moments(strategy));
        Self { theta: conditional.theta().to_vec(), value, moments, gradient: Vec::new() }
    }

    pub(super) fn with_gradient(conditional: &mut Conditional<'_>, strategy: Strategy, floor: f64) -> Self {
        let gradient = conditional.gradient();
        Self { gradient, ..Self::of(conditional, strategy, floor) }
    }
}
