//! How well Markov chains have mixed (Vehtari et al. 2021).

use crate::math::{Abscissa, dot, mean_and_sd, normal_quantile};
use serde::{Deserialize, Serialize};

/// How a fit by MCMC went.
///
/// ```
/// # inla::model! { struct Counts(counts: &[u32]) { for (id, n) in counts.iter().enumerate() { n ~ poisson(1 + iid(id)); } } }
/// # let model = Counts::new(&[31, 52, 44, 80, 23, 61]);
/// if let Some(sampling) = model.fit()?.summary().sampling {
///     println!("{} draws, {} of them divergent", sampling.draws, sampling.divergences);
/// }
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sampling {
    /// The number of draws kept, over all chains.
    pub draws: usize,
    /// How many of them came while every trajectory of the field failed, fifty times in a row.
    pub divergences: usize,
    /// One entry for each hyperparameter and each term.
    pub mixing: Vec<Mixing>,
}

/// The convergence of one hyperparameter, or of the worst node of one term.
///
/// ```
/// fn has_mixed(sampling: &inla::Sampling) -> bool {
///     sampling.mixing.iter().all(|mixing| mixing.r_hat < 1.01 && mixing.effective_draws > 400.0)
/// }
/// ```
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

/// Judges series that hold some chains of one length, one after another.
pub(super) struct Judge {
    draws: usize,
    /// The normal score of each rank.
    scores: Vec<f64>,
}

struct Verdict {
    r_hat: f64,
    effective_draws: f64,
}

impl Judge {
    pub fn new(chains: usize, draws: usize) -> Self {
        let count = chains * draws;
        let score = |rank: usize| normal_quantile((rank as f64 + 0.625) / (count as f64 + 0.25));
        Self { draws, scores: (0..count).map(score).collect() }
    }

    pub fn mixing(&self, name: &str, values: &[f64]) -> Mixing {
        let Verdict { r_hat, effective_draws } = self.verdict(values);
        Mixing { name: name.to_owned(), r_hat, effective_draws }
    }

    /// The fewer of those for the mean and for the spread, which draws that swing from side to side know less well.
    pub fn effective_for_moments(&self, values: &[f64]) -> f64 {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let folded: Vec<f64> = values.iter().map(|value| (value - mean).abs()).collect();
        self.verdict(values).effective_draws.min(self.verdict(&folded).effective_draws)
    }

    fn verdict(&self, values: &[f64]) -> Verdict {
        let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        // A node that the constraints fix has nothing to converge to.
        if order[0].0 == order[order.len() - 1].0 {
            return Verdict { r_hat: 1.0, effective_draws: values.len() as f64 };
        }
        let mut scores = vec![0.0; values.len()];
        for ((_, at), &score) in order.into_iter().zip(&self.scores) {
            scores[at] = score;
        }
        let length = self.draws / 2;
        let mut halves: Vec<Vec<f64>> =
            scores.chunks(self.draws).flat_map(|chain| chain.chunks_exact(length)).map(<[f64]>::to_vec).collect();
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
        Verdict {
            r_hat: (total / within).sqrt(),
            effective_draws: count * n / f64::max(time, (count * n).log10().recip()),
        }
    }
}
