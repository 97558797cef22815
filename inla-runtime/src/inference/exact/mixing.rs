//! How well Markov chains have mixed (Vehtari et al. 2021).

use serde::{Deserialize, Serialize};

/// How a fit by NUTS went.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sampling {
    /// The number of draws kept, over all chains.
    pub draws: usize,
    /// How many of them ended in a divergence.
    pub divergences: usize,
    /// One entry for each hyperparameter and each term.
    pub mixing: Vec<Mixing>,
}

/// The convergence of one hyperparameter, or of the worst node of one term.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mixing {
    /// Its path in the fit.
    pub name: String,
    /// The rank-normalised split R-hat, which should be below 1.01.
    pub r_hat: f64,
    /// The bulk effective sample size.
    pub effective_draws: f64,
}

#[cfg(feature = "nuts")]
impl Mixing {
    /// `values` holds the chains one after another.
    pub(super) fn of(name: &str, values: &[f64], chains: usize) -> Self {
        use crate::math::{Abscissa, dot, mean_and_sd, normal_quantile};
        let mut order = (0..values.len()).collect::<Vec<usize>>();
        let mut scores = vec![0.0; values.len()];
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        for (rank, at) in (0..).zip(order) {
            scores[at] = normal_quantile((f64::from(rank) + 0.625) / (values.len() as f64 + 0.25));
        }
        let length = values.len() / chains / 2;
        let mut halves: Vec<Vec<f64>> =
            scores.chunks(values.len() / chains).flat_map(|c| c.chunks_exact(length)).map(<[f64]>::to_vec).collect();
        let means: Vec<f64> = halves.iter().map(|half| half.iter().sum::<f64>() / length as f64).collect();
        for (half, mean) in halves.iter_mut().zip(&means) {
            for score in half.iter_mut() {
                *score -= mean;
            }
        }
        let count = halves.len() as f64;
        let n = length as f64;
        let autocovariance = |lag: usize| halves.iter().map(|half| dot(&half[lag..], half)).sum::<f64>() / (count * n);
        let within = autocovariance(0) * n / (n - 1.0);
        let total = autocovariance(0)
            + mean_and_sd(means.iter().copied().map(Abscissa::from)).1.powi(2) * count / (count - 1.0);
        // Geyer's initial monotone sequence of sums of neighbouring autocorrelations.
        let mut time = -1.0;
        let mut previous = f64::MAX;
        for lag in (0..length - 1).step_by(2) {
            previous = previous.min(2.0 - (2.0 * within - autocovariance(lag) - autocovariance(lag + 1)) / total);
            if previous <= 0.0 {
                break;
            }
            time += 2.0 * previous;
        }
        Self {
            name: name.to_owned(),
            r_hat: (total / within).sqrt(),
            effective_draws: count * n / f64::max(time, (count * n).log10().recip()),
        }
    }
}
