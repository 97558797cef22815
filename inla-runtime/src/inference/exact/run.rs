//! Tunes the chains, and runs them until their draws are worth enough.

use super::chain::{Chain, Target};
use super::guide::Guide;
use super::mixing::Judge;
use super::{Mixing, Sampling};
use crate::base::Result;
use crate::base::parallel::{self, Portion};
use crate::family::Shape;
use crate::inference::hyper::{Proposal, Weighted, smoothed_marginal};
use crate::inference::outcome::Report;
use crate::inference::progress::Watch;
use crate::inference::{Engine, Moments, Outcome, Point, Stage};
use crate::math::stream;
use crate::model::Model;
use std::collections::BTreeMap;

/// A default fit keeps these many draws of a small and of a large model, and a small one has up to that many values.
const KEPT_DRAWS: [usize; 2] = [10_000, 4000];
const FEW_VALUES: usize = 1000;

/// It wants this share of them effective, which puts the worst of some hundred means within 0.06 sd.
const EFFECTIVE_SHARE: f64 = 0.4;
const CHAINS: usize = 4;
const WARMUP: usize = 300;
const TARGET_ACCEPTANCE: f64 = 0.7;

/// With fewer effective draws a fit would be doubted, so it may take up to twice its time to get them.
const LEAST_EFFECTIVE: f64 = 400.0;

/// About the sweeps that this takes at best, and the leapfrog steps in each.
const FEWEST_SWEEPS: f64 = 12_000.0;
const TYPICAL_STEPS: f64 = 6.0;

/// Every draw of a default fit must fit in this many bytes.
const MOST_BYTES: usize = 1 << 30;

/// The proposal of θ is fitted again after each of these shares of the warm-up.
const WINDOWS: [f64; 4] = [0.15, 0.25, 0.4, 0.2];

/// In such a fit, a draw counts as this share of an independent one.
const WORTH_OF_A_DRAW: f64 = 0.2;

/// While running, this many nodes of each term are watched.
const WATCHED_NODES: usize = 80;

/// The progress is reported, and a request to stop heard, after this many sweeps.
const SWEEPS_PER_REPORT: usize = 25;

/// No draw stands for more sweeps than this.
const MOST_THINNING: usize = 64;

pub(in crate::inference) struct Plan {
    pub chains: usize,
    pub warmup: usize,
    /// For each chain.
    pub draws: usize,
    pub seed: u64,
    pub target_acceptance: f64,
    /// The effective draws that are wanted of every unknown, and the estimated time that may go into them.
    pub effective: f64,
    pub seconds: f64,
    /// It goes on for this long in any case, since a rare tail does not show in the effective draws.
    pub least_seconds: f64,
}

impl Plan {
    pub fn for_default_fit(engine: &Engine, seconds: f64) -> Self {
        let kept = KEPT_DRAWS[usize::from(values(&engine.model) > FEW_VALUES)];
        Self {
            chains: CHAINS,
            warmup: WARMUP,
            draws: kept / CHAINS,
            // Not the seed of `nuts`, which would otherwise check these very draws.
            seed: u64::MAX,
            target_acceptance: TARGET_ACCEPTANCE,
            effective: EFFECTIVE_SHARE * kept as f64,
            seconds: seconds.min(MOST_THINNING as f64 * Self::least_seconds(engine)),
            least_seconds: 0.0,
        }
    }

    /// Of a default fit whose chains mix well.
    pub fn least_seconds(engine: &Engine) -> f64 {
        if values(&engine.model) * KEPT_DRAWS[1] * size_of::<f64>() > MOST_BYTES {
            return f64::INFINITY;
        }
        let of_hypers = if engine.model.free.is_empty() { 0.0 } else { engine.gaussian_seconds() };
        let steps = if engine.shape == Shape::Quadratic { 1.0 } else { TYPICAL_STEPS };
        FEWEST_SWEEPS * (of_hypers + steps * engine.leapfrog_seconds())
    }
}

fn values(model: &Model) -> usize {
    model.size + model.design.rows()
}

struct Kept {
    theta: Vec<f64>,
    values: Vec<f64>,
    is_stuck: bool,
}

struct Run<'a> {
    target: Target<'a>,
    chains: Vec<Chain<'a>>,
    watch: &'a Watch<'a>,
}

/// Samples the exact posterior, using its approximation only to choose coordinates and proposals.
pub(in crate::inference) fn sample(
    engine: &Engine,
    approximate: Outcome,
    plan: &Plan,
    watch: &Watch<'_>,
) -> Result<Outcome> {
    watch.enter(Stage::Sampling);
    let model = &*engine.model;
    let guide = Guide::new(engine, &approximate, watch)?;
    let proposal = Proposal::joining(&approximate.marginals, &approximate.covariance);
    let target = Target { engine, guide: &guide, proposal, target_acceptance: plan.target_acceptance };
    let chains = (0..plan.chains as u64).map(|chain| Chain::new(engine, &target, stream(plan.seed, chain)));
    let chains = chains.collect::<std::result::Result<_, _>>().map_err(|failure| failure.explain(model))?;
    let mut run = Run { target, chains, watch };
    run.warm_up(plan.warmup)?;

    let judge = Judge::new(plan.chains, plan.draws);
    let mut thinning = 1;
    let mut kept = run.draw(plan.draws, thinning)?;
    while thinning < MOST_THINNING && run.seconds() < plan.seconds {
        let effective = fewest_effective(model, &kept, &judge);
        let is_enough = match 2.0 * run.seconds() < plan.seconds {
            true => effective >= plan.effective && run.seconds() >= plan.least_seconds,
            false => effective >= plan.effective.min(LEAST_EFFECTIVE),
        };
        if is_enough {
            break;
        }
        // The chains run as long again, and every other draw is kept.
        run.fit_proposal(kept.iter().flatten().map(|draw| draw.theta.clone()).collect());
        thinning *= 2;
        let more = run.draw(plan.draws / 2, thinning)?;
        kept = kept.into_iter().zip(more).map(|(old, new)| old.into_iter().step_by(2).chain(new).collect()).collect();
    }
    let mixing = mixing(model, &kept, &judge);
    Ok(conclude(approximate, kept.into_iter().flatten().collect(), mixing))
}

impl Run<'_> {
    fn seconds(&self) -> f64 {
        self.chains.iter().map(|chain| chain.seconds).sum()
    }

    /// Runs every chain, and reads it after each `thinning` sweeps.
    fn advance<T: Send>(
        &mut self,
        count: usize,
        thinning: usize,
        is_tuning: bool,
        read: impl Fn(&mut Chain<'_>, &Target<'_>) -> T + Sync,
    ) -> Result<Vec<Vec<T>>> {
        let Self { target, chains, watch } = self;
        let run = |chain: &mut Chain<'_>| {
            let mut readings = Vec::with_capacity(count);
            for sweep in 1..=count * thinning {
                chain.sweep(target, is_tuning);
                if sweep.is_multiple_of(thinning) {
                    readings.push(read(chain, target));
                }
                if sweep.is_multiple_of(SWEEPS_PER_REPORT) {
                    watch.advance();
                    watch.check()?;
                }
            }
            Ok(readings)
        };
        parallel::map(chains.iter_mut(), Portion::Single, run).into_iter().collect()
    }

    fn warm_up(&mut self, sweeps: usize) -> Result<()> {
        let mut thetas = Vec::new();
        for (window, share) in WINDOWS.into_iter().enumerate() {
            let visited =
                self.advance((share * sweeps as f64).ceil() as usize, 1, true, |chain, _| chain.theta().to_vec())?;
            // The first window finds the posterior, and the last tunes the steps to the final proposal.
            if (1..WINDOWS.len() - 1).contains(&window) {
                thetas.extend(visited.into_iter().flatten());
                self.fit_proposal(thetas.clone());
            }
            for chain in &mut self.chains {
                chain.retune();
            }
        }
        Ok(())
    }

    fn fit_proposal(&mut self, mut thetas: Vec<Vec<f64>>) {
        // A few hundred distinct values are needed before they say more than the approximation does.
        const FEWEST_PER_COORDINATE: usize = 25;
        let sample: Vec<Weighted> = thetas.iter().map(|theta| Weighted { theta: theta.clone(), weight: 1.0 }).collect();
        thetas.dedup();
        let dimension = self.target.guide.centre().len();
        if dimension > 0 && thetas.len() >= FEWEST_PER_COORDINATE * dimension {
            self.target.proposal = Proposal::fitted(&sample, WORTH_OF_A_DRAW * sample.len() as f64);
        }
    }

    fn draw(&mut self, count: usize, thinning: usize) -> Result<Vec<Vec<Kept>>> {
        self.advance(count, thinning, false, |chain, target| Kept {
            theta: chain.theta().to_vec(),
            values: chain.values(target),
            is_stuck: chain.is_stuck(),
        })
    }
}

fn series(kept: &[Vec<Kept>], value: impl Fn(&Kept) -> f64) -> Vec<f64> {
    kept.iter().flatten().map(value).collect()
}

/// Of the hyperparameters and some nodes, for their means and for their sds.
fn fewest_effective(model: &Model, kept: &[Vec<Kept>], judge: &Judge) -> f64 {
    let nodes = model
        .blocks
        .iter()
        .flat_map(|block| block.nodes.clone().step_by(block.nodes.len().div_ceil(WATCHED_NODES).max(1)));
    let mut watched: Vec<Vec<f64>> = nodes.map(|node| series(kept, |draw| draw.values[node])).collect();
    watched.extend((0..model.free.len()).map(|j| series(kept, |draw| draw.theta[j])));
    let effective = parallel::map(watched.iter(), Portion::Runs, |values| judge.effective_for_moments(values));
    effective.into_iter().fold(f64::INFINITY, f64::min)
}

fn mixing(model: &Model, kept: &[Vec<Kept>], judge: &Judge) -> Vec<Mixing> {
    let of_hyper =
        |(j, &index): (usize, &usize)| judge.mixing(&model.hypers[index].title(), &series(kept, |draw| draw.theta[j]));
    let mut all: Vec<Mixing> = model.free.iter().enumerate().map(of_hyper).collect();
    for block in model.stated_blocks() {
        let of_node = |node: usize| judge.mixing(&block.name, &series(kept, |draw| draw.values[node]));
        let worst = |a: Mixing, b: Mixing| Mixing {
            r_hat: a.r_hat.max(b.r_hat),
            effective_draws: a.effective_draws.min(b.effective_draws),
            ..a
        };
        all.extend(parallel::map(block.nodes.clone(), Portion::Runs, of_node).into_iter().reduce(worst));
    }
    all
}

fn conclude(mut approximate: Outcome, kept: Vec<Kept>, mixing: Vec<Mixing>) -> Outcome {
    let sampling =
        Sampling { draws: kept.len(), divergences: kept.iter().filter(|draw| draw.is_stuck).count(), mixing };
    let weight = (kept.len() as f64).recip();
    let sample: Vec<Weighted> = kept.iter().map(|draw| Weighted { theta: draw.theta.clone(), weight }).collect();
    let marginals = (0..approximate.marginals.len()).map(|j| smoothed_marginal(&sample, j)).collect();
    let mut points = vec![Point { weight: 0.0, ..approximate.points.swap_remove(0) }];
    let mut moments = vec![approximate.moments.swap_remove(0)];
    for Kept { theta, values, .. } in kept {
        points.push(Point { theta, weight });
        moments.push(Moments { means: values, ..Moments::default() });
    }
    // A flat direction may reach beyond what can be computed, and the chains would not show that.
    let Report { factorisations, inversions, accuracy, flat, has_rival_mode, probe_noise, .. } = approximate.report;
    let report =
        Report { factorisations, inversions, accuracy, flat, has_rival_mode, probe_noise, ..Report::default() };
    Outcome {
        points,
        moments,
        marginals,
        refined: BTreeMap::new(),
        leaders: Vec::new(),
        report,
        sampling: Some(sampling),
        ..approximate
    }
}
