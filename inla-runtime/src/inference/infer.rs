//! A whole fit: the choice of an approximation, the search for the mode of θ, and the integration around it.

use super::failure::Failure;
use super::field::{least_normal_groups, untreated_groups};
use super::hyper::{Evaluator, Integral, Mode, Search, Visit, chosen_nodes};
use super::outcome::Report;
use super::progress::{Tally, Watch};
use super::{Engine, Method, Moments, Options, Outcome, Point, Stage, Strategy};
use crate::base::{Error, ErrorKind, Result};
use crate::family::Shape;
use crate::math::log_sum_exp;
use crate::model::{Block, Model};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Beyond this amplification, rounding errors reach about a thousandth of a variance.
const MAX_AMPLIFICATION: f64 = 5e12;

/// Small groups are looked for within one posterior sd of the mode.
const PILOT_DECREMENT: f64 = 1.0;

pub(crate) fn infer(model: &Arc<Model>, options: &Options) -> Result<Outcome> {
    let laplace = Engine::of(model, Method::Laplace);
    let job = Job::new(&laplace, options)?;
    let mut pilot = Pilot { evaluator: Evaluator::new(&laplace, &job.watch), search: None };
    let method = choose_approximation(&job, &mut pilot)?;
    let outcome = match method {
        Method::Laplace if laplace.shape > Shape::Concave => job.run_or_smooth(pilot),
        _ => job.run(method, pilot),
    };
    outcome.map_err(|error| blame_funnel(&laplace, error))
}

/// Where the noise falls to zero, what fails first is the mean, which is not the cause.
fn blame_funnel(engine: &Engine, error: Error) -> Error {
    if error.kind() != ErrorKind::Numerical || !has_a_funnel(engine) {
        return error;
    }
    error.within(
        "if the mean fits some rows exactly, as in a group whose responses are all equal, the predictor of their noise \
         falls without end: pool those rows with others, or tighten its priors. What failed",
    )
}

/// Fits by the engine's own method, from a θ that is known to be close.
pub(crate) fn infer_again(engine: &Engine, start: &[f64], options: &Options) -> Result<Outcome> {
    let job = Job::new(engine, options)?;
    let mut evaluator = Evaluator::new(engine, &job.watch);
    let search = evaluator.begin(start.to_vec(), None, options.max_iterations)?;
    let mode = evaluator.finish(search)?;
    job.integrate(&evaluator, &mode)
}

/// The first rule that applies decides.
fn choose_approximation(job: &Job<'_>, pilot: &mut Pilot<'_>) -> Result<Method> {
    if has_heavy_tails(job.engine) || has_a_funnel(job.engine) {
        return Ok(Method::Variational);
    }
    if let Some(unknown) = small_groups(job, pilot)? {
        return Ok(Method::Grouped { unknown });
    }
    Ok(Method::Laplace)
}

/// An outlier makes the Hessian at the mode indefinite, or nearly so.
fn has_heavy_tails(engine: &Engine) -> bool {
    engine.shape == Shape::HeavyTailed
}

/// The field's mode then lies in the funnel's neck, far from the posterior's mass.
fn has_a_funnel(engine: &Engine) -> bool {
    engine.model.sets.iter().any(|set| engine.model.has_funnel(set))
}

/// The `iid` term whose effects are furthest from normal, if that could move the answer.
fn small_groups(job: &Job<'_>, pilot: &mut Pilot<'_>) -> Result<Option<usize>> {
    let could_help = job.options.strategy == Strategy::SimplifiedLaplace
        && job.engine.shape == Shape::Concave
        && job.engine.model.blocks.iter().any(Block::is_iid);
    if !could_help {
        return Ok(None);
    }
    let search = pilot.search.insert(job.begin(&mut pilot.evaluator)?);
    pilot.evaluator.advance(search, PILOT_DECREMENT)?;
    pilot.evaluator.at(&search.current.theta, |conditional| least_normal_groups(&conditional.gaussian))
}

/// Where a likelihood is not log-concave, the field's mode can fold away. The Hessian is singular there, and the
/// Laplace approximation has a false peak that draws the search.
fn has_broken_down(outcome: &Result<Outcome>) -> bool {
    match outcome {
        Ok(outcome) => outcome.report.lost > 0 || !outcome.report.has_converged(),
        Err(error) => error.kind() == ErrorKind::Numerical,
    }
}

/// A search under the Laplace approximation, as far as the choice needed it to go.
struct Pilot<'e> {
    evaluator: Evaluator<'e>,
    search: Option<Search>,
}

struct Job<'a> {
    engine: &'a Engine,
    options: &'a Options,
    watch: Watch<'a>,
    /// The nodes that get the full Laplace approximation.
    chosen: Vec<usize>,
}

impl<'a> Job<'a> {
    fn new(engine: &'a Engine, options: &'a Options) -> Result<Self> {
        engine.model.check_identified(&engine.observations)?;
        Ok(Self { engine, options, watch: Watch::new(options), chosen: chosen_nodes(&engine.model, options)? })
    }

    fn begin(&self, evaluator: &mut Evaluator<'_>) -> Result<Search> {
        let start = self.engine.model.free_hypers().map(|free| free.start).collect();
        evaluator.begin(start, None, self.options.max_iterations)
    }

    /// Carries on from where the pilot stopped.
    fn run(&self, method: Method, pilot: Pilot<'_>) -> Result<Outcome> {
        let Pilot { mut evaluator, search } = pilot;
        if method == evaluator.engine.method {
            let search = search.map_or_else(|| self.begin(&mut evaluator), Ok)?;
            return self.complete(evaluator, search);
        }
        let engine = self.engine.with(method);
        let mut evaluator = evaluator.handed_to(&engine);
        let search = match search {
            None => self.begin(&mut evaluator)?,
            Some(search) => evaluator.begin(search.current.theta, Some(search.curvature), search.steps_left)?,
        };
        self.complete(evaluator, search)
    }

    /// Laplace's approximation, or the variational one where that breaks down and this does not.
    fn run_or_smooth(&self, Pilot { mut evaluator, search }: Pilot<'_>) -> Result<Outcome> {
        let smoothed = || {
            let fresh = Pilot { evaluator: Evaluator::new(self.engine, &self.watch), search: None };
            Some(self.run(Method::Variational, fresh)).filter(|outcome| !has_broken_down(outcome))
        };
        let search = search.map_or_else(|| self.begin(&mut evaluator), Ok);
        let mode = search.and_then(|search| evaluator.finish(search)).and_then(|mode| evaluator.highest_mode(mode));
        let is_stuck = mode.as_ref().is_ok_and(|mode| !mode.has_converged());
        if is_stuck && let Some(outcome) = smoothed() {
            return outcome;
        }
        let outcome = mode.and_then(|mode| self.integrate(&evaluator, &mode));
        if !is_stuck && has_broken_down(&outcome) { smoothed().unwrap_or(outcome) } else { outcome }
    }

    fn complete(&self, mut evaluator: Evaluator<'_>, search: Search) -> Result<Outcome> {
        let mode = evaluator.finish(search)?;
        let mode = evaluator.highest_mode(mode)?;
        self.integrate(&evaluator, &mode)
    }

    fn integrate(&self, evaluator: &Evaluator<'_>, mode: &Mode) -> Result<Outcome> {
        let options = self.options;
        self.watch.enter(Stage::Integration);
        let (centre, report) = self.inspect_mode(evaluator, mode)?;
        let Integral { mut weighted, marginals, log_evidence, lost, .. } = evaluator.integral(mode, centre, options)?;
        weighted.retain(|(_, visit)| visit.moments.is_some());
        let total = log_sum_exp(weighted.iter().map(|(log_weight, _)| *log_weight));
        let point = |(log_weight, visit): (f64, Visit)| {
            (Point { theta: visit.theta, weight: (log_weight - total).exp() }, visit.moments.unwrap_or_default())
        };
        let (points, moments): (Vec<Point>, Vec<Moments>) = weighted.into_iter().map(point).unzip();

        self.watch.enter(Stage::Marginals);
        let refined = match options.wants_marginals {
            true => evaluator.refine(&self.chosen, &points, &moments, options.strategy)?,
            false => BTreeMap::new(),
        };
        let Tally { factorisations, inversions } = self.watch.count(Tally::default());
        Ok(Outcome {
            method: evaluator.engine.method,
            points,
            moments,
            marginals,
            covariance: mode.covariance(),
            refined,
            log_evidence,
            report: Report { factorisations, inversions, lost, ..report },
            sampling: None,
        })
    }

    /// Visits the mode, and reports what can be doubted there.
    fn inspect_mode(&self, evaluator: &Evaluator<'_>, mode: &Mode) -> Result<(Visit, Report)> {
        evaluator.at(&mode.theta, |conditional| {
            let (node, amplification) = conditional.inverted().worst_conditioned();
            if amplification > MAX_AMPLIFICATION {
                return Err(Failure::Singular(node).explain(&self.engine.model));
            }
            let report = Report {
                iterations: self.options.max_iterations - mode.steps_left,
                remaining: mode.remaining,
                flat: mode.flat_coordinates(),
                nonlinearity: conditional.nonlinearity(),
                untreated: untreated_groups(&conditional.gaussian),
                ..Report::default()
            };
            Ok((Visit::of(conditional, self.options.strategy, f64::MIN), report))
        })?
    }
}
