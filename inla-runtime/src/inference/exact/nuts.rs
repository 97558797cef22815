//! The same model by the No-U-Turn sampler (Hoffman and Gelman 2014), on nuts-rs.

use super::whitened::Whitening;
use super::{Mixing, Sampling};
use crate::base::{Error, ErrorKind, Result, ensure};
use crate::inference::field::{Density, State};
use crate::inference::outcome::Report;
use crate::inference::{Engine, Moments, Outcome, Point};
use crate::math::{standard_normal, stream};
use crate::model::Model;
use nuts_rs::{Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings};
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

/// Every draw of every node and predictor is kept, in at most this much memory.
const MAX_BYTES: f64 = 8e9;

/// How to run the sampler behind `model.nuts(..)`.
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
        Self { chains: 4, warmup: 500, draws: 1000, seed: 0, target_acceptance: 0.9 }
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

    /// The acceptance rate to tune for; by default 0.9. A higher one gives fewer divergences and slower chains.
    pub fn target_acceptance(self, target_acceptance: f64) -> Self {
        Self { target_acceptance, ..self }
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

struct Target<'a, 'e> {
    whitening: &'a Whitening<'e>,
    density: Density<'e>,
    state: State,
}

#[derive(Debug)]
struct OutOfRange;

impl fmt::Display for OutOfRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the log density is not finite")
    }
}

impl std::error::Error for OutOfRange {}

impl LogpError for OutOfRange {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Target<'_, '_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Target<'_, '_> {
    type LogpError = OutOfRange;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        self.whitening.dimension()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> std::result::Result<f64, OutOfRange> {
        self.whitening.log_density(&mut self.density, &mut self.state, position, gradient).ok_or(OutOfRange)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

struct Kept {
    point: Point,
    moments: Moments,
    is_divergent: bool,
}

/// Samples the exact posterior, using its approximation only to choose coordinates.
pub(crate) fn sample(model: &Arc<Model>, approximate: Outcome, options: &Nuts) -> Result<Outcome> {
    let guide = Engine::of(model, approximate.method).ungrouped();
    let whitening = Whitening::new(&guide, &approximate).map_err(|failure| failure.explain(model))?;
    let chains: Vec<Vec<Kept>> = (0..options.chains as u64)
        .into_par_iter()
        .map(|chain| run(&whitening, &guide, options, chain))
        .collect::<Result<_>>()?;
    let divergences = chains.iter().flatten().filter(|kept| kept.is_divergent).count();
    let (points, moments): (Vec<Point>, Vec<Moments>) =
        chains.into_iter().flatten().map(|kept| (kept.point, kept.moments)).unzip();

    let of_hyper = |(j, &index): (usize, &usize)| {
        Mixing::of(
            &model.hypers[index].title(),
            &points.iter().map(|point| point.theta[j]).collect::<Vec<f64>>(),
            options.chains,
        )
    };
    let mut mixing: Vec<Mixing> = model.free.iter().enumerate().map(of_hyper).collect();
    for block in model.stated_blocks() {
        let of_node = |node: usize| {
            Mixing::of(&block.name, &moments.iter().map(|m| m.means[node]).collect::<Vec<f64>>(), options.chains)
        };
        let worst = |a: Mixing, b: Mixing| Mixing {
            r_hat: a.r_hat.max(b.r_hat),
            effective_draws: a.effective_draws.min(b.effective_draws),
            ..a
        };
        mixing.extend(block.nodes.clone().into_par_iter().map(of_node).reduce_with(worst));
    }
    let sampling = Some(Sampling { draws: points.len(), divergences, mixing });
    let method = guide.method;
    Ok(Outcome {
        method,
        points,
        moments,
        marginals: Vec::new(),
        refined: BTreeMap::new(),
        report: Report::default(),
        sampling,
        ..approximate
    })
}

fn run<'e>(whitening: &Whitening<'e>, engine: &'e Engine, options: &Nuts, chain: u64) -> Result<Vec<Kept>> {
    let failed =
        |cause: &dyn fmt::Display| Error::new(ErrorKind::Numerical, format!("NUTS failed in chain {chain}: {cause}"));
    let mut settings = DiagNutsSettings {
        num_tune: options.warmup as u64,
        num_draws: options.draws as u64,
        ..DiagNutsSettings::default()
    };
    settings.adapt_options.step_size_settings.target_accept = options.target_acceptance;
    let mut random = stream(options.seed, chain);
    let model = &*engine.model;
    let math = CpuMath::new(Target { whitening, density: Density::new(engine), state: State::new(model) });
    let mut sampler = settings.new_chain(chain, math, &mut random).map_err(|cause| failed(&cause))?;
    let start: Vec<f64> = (0..whitening.dimension()).map(|_| standard_normal(&mut random)).collect();
    sampler.set_position(&start).map_err(|cause| failed(&cause))?;

    let weight = ((options.chains * options.draws) as f64).recip();
    let mut kept = Vec::new();
    for iteration in 0..options.warmup + options.draws {
        let (position, progress) = sampler.draw().map_err(|cause| failed(&cause))?;
        if iteration >= options.warmup {
            let place = whitening.place(&position);
            let values = model.design.multiplied(&model.natural(&place.theta));
            let rows = (0..model.design.rows())
                .map(|row| model.design.offsets[row] + model.design.product(&values, row, &place.x));
            let moments = Moments { means: place.x.iter().copied().chain(rows).collect(), ..Moments::default() };
            kept.push(Kept { point: Point { theta: place.theta, weight }, moments, is_divergent: progress.diverging });
        }
    }
    Ok(kept)
}
