//! The options of the exact check.

use super::Plan;
use crate::base::{Result, ensure};
use crate::model::Model;

/// Chains run on, and keep a smaller share of their steps, until this share of the draws is effective.
const EFFECTIVE_SHARE: f64 = 0.2;

/// They give up at about this many seconds for each draw, unless the first pass alone takes longer.
const SECONDS_PER_DRAW: f64 = 0.03;

/// A small model gets this many seconds, which nobody misses.
const LEAST_SECONDS: f64 = 1.0;

/// Every draw of every node and predictor is kept, in at most this much memory.
const MAX_BYTES: f64 = 8e9;

/// How to run the sampler behind `model.nuts(..)`.
///
/// It is Hamiltonian Monte Carlo on the field, between joint moves of the field and the hyperparameters. Where draws
/// are much alike, it takes several steps for each that it keeps.
///
/// ```
/// # inla::model! { struct Counts(counts: &[u32]) { for (id, n) in counts.iter().enumerate() { n ~ poisson(1 + iid(id)); } } }
/// # let model = Counts::new(&[31, 52, 44, 80, 23, 61]);
/// let exact = model.nuts(&inla::Nuts::default().draws(500).seed(1))?;
/// assert!((exact.intercept.mean() - model.fit()?.intercept.mean()).abs() < 0.05);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Nuts {
    chains: usize,
    warmup: usize,
    draws: usize,
    seed: u64,
    target_acceptance: f64,
}

impl Default for Nuts {
    fn default() -> Self {
        Self { chains: 4, warmup: 500, draws: 1000, seed: 0, target_acceptance: 0.8 }
    }
}

impl Nuts {
    /// The number of chains, which run in parallel; by default 4.
    pub fn chains(self, chains: usize) -> Self {
        Self { chains, ..self }
    }

    /// The draws that each chain spends on tuning; by default 500.
    pub fn warmup(self, warmup: usize) -> Self {
        Self { warmup, ..self }
    }

    /// The draws that each chain keeps; by default 1,000.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// The seed; by default 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The acceptance rate of the field's trajectories to tune for; by default 0.8. A higher one gives fewer divergences
    /// and slower chains.
    pub fn target_acceptance(self, target_acceptance: f64) -> Self {
        Self { target_acceptance, ..self }
    }

    pub(in crate::inference) fn plan(&self) -> Plan {
        let Self { chains, warmup, draws, seed, target_acceptance } = *self;
        let total = (chains * draws) as f64;
        Plan {
            chains,
            warmup,
            draws,
            seed,
            target_acceptance,
            effective: EFFECTIVE_SHARE * total,
            seconds: SECONDS_PER_DRAW * total,
            least_seconds: LEAST_SECONDS,
        }
    }

    pub(crate) fn check(&self, model: &Model) -> Result<()> {
        let Self { chains, warmup, draws, target_acceptance: rate, .. } = *self;
        ensure!(
            chains >= 1 && warmup >= 50 && draws >= 20,
            Argument,
            "NUTS needs a chain, 50 warm-up draws and 20 kept draws"
        );
        ensure!(rate > 0.0 && rate < 1.0, Argument, "the target acceptance is {rate}, and must lie between 0 and 1");
        let bytes = 8.0 * chains as f64 * draws as f64 * (model.size + model.design.rows()) as f64;
        ensure!(bytes <= MAX_BYTES, TooLarge, "keeping these draws would take {:.0} GB; ask for fewer", bytes / 1e9);
        Ok(())
    }
}
