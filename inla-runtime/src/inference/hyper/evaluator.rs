//! Approximates the field at many values of θ, on several threads.

use crate::base::Result;
use crate::inference::failure::Failure;
use crate::inference::field::{Warm, Workshop};
use crate::inference::progress::Watch;
use crate::inference::{Conditional, Engine, Options, Point};
use rayon::prelude::*;
use std::sync::Mutex;

/// Tolerances on the latent mode. A gradient that is differenced needs the first.
pub(in crate::inference) const TIGHT: f64 = 1e-9;
pub(in crate::inference) const LOOSE: f64 = 1e-6;

/// Approximates the latent field at many θ, each from the same start, so that their order cannot matter.
pub(crate) struct Evaluator<'e> {
    pub engine: &'e Engine,
    pub(super) watch: &'e Watch<'e>,
    pub(super) workshop: Workshop<'e>,
    spare: Mutex<Vec<Conditional<'e>>>,
    pub(super) anchor: Option<Anchor>,
}

/// The latent mode at one θ, and if known its derivative in each coordinate.
pub(super) struct Anchor {
    pub theta: Vec<f64>,
    pub warm: Warm,
    pub tangents: Vec<Vec<f64>>,
}

impl Anchor {
    fn start(&self, theta: &[f64]) -> Warm {
        let steps: Vec<f64> = theta.iter().zip(&self.theta).map(|(to, from)| to - from).collect();
        let reach = steps.iter().fold(1.0, |most, step| step.abs().max(most));
        let mut warm = self.warm.clone();
        for (step, tangent) in steps.iter().zip(&self.tangents) {
            for (x, slope) in warm.x.iter_mut().zip(tangent) {
                *x += slope * step / reach;
            }
        }
        warm
    }
}

impl<'e> Evaluator<'e> {
    pub(in crate::inference) fn new(engine: &'e Engine, watch: &'e Watch<'e>) -> Self {
        Self { engine, watch, workshop: Workshop::new(engine), spare: Mutex::default(), anchor: None }
    }

    /// For another approximation of the same model, which starts from this one's field.
    pub(in crate::inference) fn handed_to<'n>(self, engine: &'n Engine) -> Evaluator<'n>
    where
        'e: 'n,
    {
        Evaluator { anchor: self.anchor, ..Evaluator::new(engine, self.watch) }
    }

    /// Visits integration points again. The first is approached from the data, and the rest from the first.
    pub fn revisit<T: Send>(
        engine: &Engine,
        points: &[Point],
        options: &Options,
        visit: impl Fn(usize, &mut Conditional<'_>) -> T + Sync + Send,
    ) -> Result<Vec<T>> {
        options.install(|| {
            let watch = Watch::new(options);
            let mut evaluator = Evaluator::new(engine, &watch);
            let explain = |failure: Failure| failure.explain(&engine.model);
            let mut first = evaluator.each(1, |_, conditional| {
                evaluator
                    .solve(conditional, &points[0].theta, LOOSE)
                    .map(|()| (conditional.warm(), visit(0, conditional)))
            })?;
            let (warm, first) = first.remove(0).map_err(explain)?;
            evaluator.anchor = Some(Anchor { theta: points[0].theta.clone(), warm, tangents: Vec::new() });
            let rest = evaluator.each(points.len() - 1, |index, conditional| {
                evaluator.solve(conditional, &points[index + 1].theta, LOOSE).map(|()| visit(index + 1, conditional))
            })?;
            std::iter::once(Ok(first)).chain(rest).map(|result| result.map_err(explain)).collect()
        })
    }

    /// Runs numbered jobs, each with a workspace. Those left over when the threads have had equal shares use all the
    /// threads inside instead.
    pub(super) fn each<T: Send>(
        &self,
        count: usize,
        job: impl Fn(usize, &mut Conditional<'e>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let run = |index: usize, parallel: bool| {
            let spare = self.spare.lock().ok().and_then(|mut spare| spare.pop());
            let mut conditional = spare.unwrap_or_else(|| self.workshop.conditional());
            conditional.gaussian.set_parallel(parallel);
            let result = job(index, &mut conditional);
            self.watch.count(std::mem::take(&mut conditional.gaussian.curvature.tally));
            if let Ok(mut spare) = self.spare.lock() {
                spare.push(conditional);
            }
            result
        };
        let threads = rayon::current_num_threads();
        let shared = if count % threads * 2 > threads { count } else { count - count % threads };
        let mut results: Vec<T> = (0..shared).into_par_iter().with_max_len(1).map(|index| run(index, false)).collect();
        results.extend((shared..count).map(|index| run(index, true)));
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
        self.at_each(&[theta.to_vec()], LOOSE, f)?.remove(0).map_err(|failure| failure.explain(&self.engine.model))
    }

    /// Applies `f` to the approximation at each θ that has one.
    pub(super) fn at_each<T: Send>(
        &self,
        thetas: &[Vec<f64>],
        tolerance: f64,
        f: impl Fn(&mut Conditional<'e>) -> T + Sync,
    ) -> Result<Vec<std::result::Result<T, Failure>>> {
        self.each(thetas.len(), |index, conditional| {
            self.solve(conditional, &thetas[index], tolerance).map(|()| f(conditional))
        })
    }
}
