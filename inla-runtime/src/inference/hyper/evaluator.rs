//! Approximates the field at many values of θ, on several threads and ranks.

use crate::base::Result;
use crate::base::parallel::{self, Portion};
use crate::inference::failure::Failure;
use crate::inference::field::{Warm, Workshop};
use crate::inference::progress::{Tally, Watch};
use crate::inference::{Conditional, Engine};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::Mutex;

/// Tolerances on the latent mode. A gradient that is differenced needs the first.
pub(in crate::inference) const TIGHT: f64 = 1e-9;
pub(in crate::inference) const LOOSE: f64 = 1e-6;

/// A fit may hold two evaluators, besides its model and its results, so each has this share of the memory.
const WORKSPACES_SHARE: f64 = 1.0 / 3.0;

/// Approximates the latent field at many θ, each from the same start, so that their order cannot matter.
pub(crate) struct Evaluator<'e> {
    pub engine: &'e Engine,
    pub(super) watch: &'e Watch<'e>,
    pub(super) workshop: Workshop<'e>,
    spare: Mutex<Vec<Conditional<'e>>>,
    pub(super) anchor: Option<Anchor>,
}

/// The approximation at one θ, and if known its derivative in each coordinate.
#[derive(Clone)]
pub(super) struct Anchor {
    pub theta: Vec<f64>,
    pub warm: Warm,
    pub tangents: Vec<Warm>,
}

impl Anchor {
    fn start(&self, theta: &[f64]) -> Warm {
        let steps: Vec<f64> = theta.iter().zip(&self.theta).map(|(to, from)| to - from).collect();
        let reach = steps.iter().fold(1.0, |most, step| step.abs().max(most));
        let mut warm = self.warm.clone();
        for (step, tangent) in steps.iter().zip(&self.tangents) {
            warm.add(step / reach, tangent);
        }
        warm
    }
}

impl<'e> Evaluator<'e> {
    pub(in crate::inference) fn new(engine: &'e Engine, watch: &'e Watch<'e>) -> Self {
        Self { engine, watch, workshop: Workshop::new(engine), spare: Mutex::default(), anchor: None }
    }

    /// For another approximation of the same model, which starts from this one's field.
    pub(in crate::inference) fn handed_to<'n>(&self, engine: &'n Engine) -> Evaluator<'n>
    where
        'e: 'n,
    {
        // The other's workspaces take the place of these in memory.
        if let Ok(mut spare) = self.spare.lock() {
            spare.clear();
        }
        Evaluator { anchor: self.anchor.clone(), ..Evaluator::new(engine, self.watch) }
    }

    /// Keeps the tangents, if they are of the same approximation.
    pub(super) fn move_anchor(&mut self, theta: &[f64], warm: Warm) {
        let mut tangents = self.anchor.take().map(|anchor| anchor.tangents).unwrap_or_default();
        tangents.retain(|tangent| tangent.pulls.len() == warm.pulls.len());
        self.anchor = Some(Anchor { theta: theta.to_vec(), warm, tangents });
    }

    /// Runs numbered jobs in this process, each with a workspace.
    pub(super) fn each<T: Send>(
        &self,
        count: usize,
        job: impl Fn(usize, &mut Conditional<'e>) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.run(&Vec::from_iter(0..count), job).map(|done| self.counted(done))
    }

    /// The same, shared among the ranks.
    pub(super) fn share<T: Send + Serialize + DeserializeOwned>(
        &self,
        count: usize,
        job: impl Fn(usize, &mut Conditional<'e>) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.watch.options.team.share(count, |own| self.run(own, job)).map(|done| self.counted(done))
    }

    fn counted<T>(&self, done: Vec<(T, Tally)>) -> Vec<T> {
        let count = |(result, tally): (T, Tally)| {
            self.watch.count(tally);
            result
        };
        done.into_iter().map(count).collect()
    }

    /// Jobs that are left over when the threads have had equal shares use all the threads inside instead. So do all,
    /// if there is no room for a workspace on each thread.
    fn run<T: Send>(
        &self,
        jobs: &[usize],
        job: impl Fn(usize, &mut Conditional<'e>) -> T + Sync,
    ) -> Result<Vec<(T, Tally)>> {
        let run = |index: usize, parallel: bool| {
            let spare = self.spare.lock().ok().and_then(|mut spare| spare.pop());
            let mut conditional = spare.unwrap_or_else(|| self.workshop.conditional());
            conditional.gaussian.set_parallel(parallel);
            let done = (job(index, &mut conditional), std::mem::take(&mut conditional.gaussian.curvature.tally));
            if let Ok(mut spare) = self.spare.lock() {
                spare.push(conditional);
            }
            done
        };
        let at_once = |jobs: &[usize], parallel: bool| {
            parallel::numbered(jobs.len(), Portion::Single, |k| run(jobs[k], parallel))
        };
        let threads = rayon::current_num_threads();
        let room = (WORKSPACES_SHARE * self.watch.options.memory() / self.engine.workspace_bytes()).max(1.0) as usize;
        let mut results = Vec::with_capacity(jobs.len());
        if room < threads {
            for together in jobs.chunks(room) {
                results.extend(at_once(together, true));
            }
        } else {
            let left_over = Some(jobs.len() % threads).filter(|rest| 2 * rest <= threads).unwrap_or(0);
            let (side_by_side, in_turn) = jobs.split_at(jobs.len() - left_over);
            results.extend(at_once(side_by_side, false));
            results.extend(in_turn.iter().map(|&index| run(index, true)));
        }
        self.watch.check().map(|()| results)
    }

    pub(super) fn solve(
        &self,
        conditional: &mut Conditional<'_>,
        theta: &[f64],
        tolerance: f64,
    ) -> std::result::Result<(), Failure> {
        self.watch.check().map_err(|_| Failure::Cancelled)?;
        let start = self.anchor.as_ref().map(|anchor| anchor.start(theta));
        let mut outcome = conditional.approximate(theta, start.as_ref(), tolerance);
        if start.is_some() && matches!(outcome, Err(Failure::Overflow(_) | Failure::Singular(_))) {
            outcome = conditional.approximate(theta, None, tolerance);
        }
        self.watch.advance();
        outcome
    }

    /// Applies `f` to the approximation at one θ, which must have one.
    pub(in crate::inference) fn at<T: Send>(
        &self,
        theta: &[f64],
        f: impl Fn(&mut Conditional<'e>) -> T + Sync,
    ) -> Result<T> {
        self.attempt(theta, f)?.map_err(|failure| failure.explain(&self.engine.model))
    }

    pub(super) fn attempt<T: Send>(
        &self,
        theta: &[f64],
        f: impl Fn(&mut Conditional<'e>) -> T + Sync,
    ) -> Result<std::result::Result<T, Failure>> {
        Ok(self.each(1, |_, conditional| self.solve(conditional, theta, LOOSE).map(|()| f(conditional)))?.remove(0))
    }

    /// Applies `f` to the approximation at each θ that has one.
    pub(in crate::inference) fn at_each<T: Send + Serialize + DeserializeOwned>(
        &self,
        thetas: &[Vec<f64>],
        tolerance: f64,
        f: impl Fn(&mut Conditional<'e>) -> T + Sync,
    ) -> Result<Vec<std::result::Result<T, Failure>>> {
        self.share(thetas.len(), |index, conditional| {
            self.solve(conditional, &thetas[index], tolerance).map(|()| f(conditional))
        })
    }
}
