//! A whole fit: the choice of an approximation, the search for the mode of θ, and the integration around it.

use super::exact::{self, Plan};
use super::failure::Failure;
use super::field::{SmallGroups, untreated_groups};
use super::hyper::{Audit, Evaluator, Integral, Mode, Refined, Search, Visit, chosen_nodes};
use super::outcome::Report;
use super::progress::{Tally, Watch};
use super::{Accuracy, Engine, Errors, Integration, Method, Moments, Options, Outcome, Point, Stage, Strategy};
use crate::base::{Error, ErrorKind, Result, bail, ensure};
use crate::family::Shape;
use crate::math::{Spectrum, log_sum_exp};
use crate::model::{Block, LOWER_SPACING, Model};
use std::sync::Arc;

/// Beyond this amplification, rounding errors reach about a thousandth of a variance.
const MAX_AMPLIFICATION: f64 = 5e12;

/// Small groups are looked for within one posterior sd of the mode.
const PILOT_DECREMENT: f64 = 1.0;

/// An approximation is kept if its error is within this share of the tolerance, which leaves room for the error of
/// that measurement and of the integration.
const ACCEPTED_EXCESS: f64 = 0.5;

/// The exact posterior is sampled beyond that share if it takes under the first of these seconds, and beyond the
/// tolerance itself if under the second.
const CHEAP_SAMPLING: f64 = 10.0;
const AFFORDABLE_SAMPLING: f64 = 120.0;

/// A coordinate of θ that is this far from its start is beyond any likely value.
const RUN_OFF: f64 = 20.0;

pub(crate) fn infer(model: &Arc<Model>, options: &Options) -> Result<Outcome> {
    let engine = Engine::of(model, Method::Laplace);
    let job = Job::new(&engine, options, Aim::Answer)?;
    // The search shows whether ranks have the same observations, but not whether they have the same rows to predict.
    options.team.check_alike(|| (model.design.contents(), &job.chosen))?;
    let outcome = job.approximate()?;
    let is_unsound = outcome.report.lost > 0
        || (!outcome.report.has_converged() && outcome.report.iterations < options.max_iterations);
    let excess = Errors::hyper_excess(outcome.report.integration_error).max(excess_of(&outcome.report.accuracy));
    if (is_unsound && is_beyond_repair(&engine, &outcome))
        || !job.should_sample(if is_unsound { f64::INFINITY } else { excess })
    {
        return Ok(outcome);
    }
    exact::sample(&engine, outcome, &Plan::for_default_fit(&engine, AFFORDABLE_SAMPLING), &job.watch)
}

/// Samples the exact posterior, whatever the approximation's error.
#[cfg(feature = "nuts")]
pub(crate) fn infer_exactly(model: &Arc<Model>, options: &Options, sampler: &super::Nuts) -> Result<Outcome> {
    let engine = Engine::of(model, Method::Laplace);
    let job = Job::new(&engine, options, Aim::Guide)?;
    exact::sample(&engine, job.approximate()?, &sampler.plan(), &job.watch)
}

/// Fits by the engine's own method, from where a fit of nearly the same rows ended.
pub(crate) fn infer_again(engine: &Engine, earlier: &Outcome, options: &Options) -> Result<Outcome> {
    let job = Job::new(engine, options, Aim::Answer)?;
    let mut evaluator = Evaluator::new(engine, &job.watch);
    let start = earlier.points[0].theta.clone();
    let curvature = Spectrum::of(start.len(), |i, j| earlier.covariance[i][j]).map(Spectrum::inverted);
    // Only a measured curvature comes with the field's tangents, which an iteration needs to start well.
    let search =
        evaluator.begin(start, curvature.filter(|_| engine.shape == Shape::Quadratic), options.max_iterations)?;
    let mode = evaluator.finish(search)?;
    job.integrate(&evaluator, &mode, Accuracy::Unchecked)
}

/// Whether a chain would meet the same trouble as the search, and hide it: the approximation was exact, or a
/// hyperparameter has run off, as a noise does that the mean fits exactly.
fn is_beyond_repair(engine: &Engine, outcome: &Outcome) -> bool {
    let moves = engine.model.free_hypers().zip(&outcome.points[0].theta).map(|(free, theta)| theta - free.start);
    engine.shape == Shape::Quadratic || moves.map(f64::abs).any(|distance| distance > RUN_OFF)
}

/// What decides on sampling. An error in a shape alone moves no mean, and is given more room. One in the far tail of a
/// single row is worth cheap sampling only.
fn excess_of(accuracy: &Accuracy) -> f64 {
    let [of_skew, of_tail] = accuracy.excess_in_shape().map(|excess| excess - ACCEPTED_EXCESS);
    accuracy.excess().max(of_skew).max(of_tail.min(1.0))
}

/// Where the noise falls to zero, what fails first is the mean, which is not the cause.
fn blame_funnel(engine: &Engine, error: Error) -> Error {
    if error.kind() != ErrorKind::Numerical || !engine.has_funnel() {
        return error;
    }
    error.within(
        "if the mean fits some rows exactly, as in a group whose responses are all equal, the predictor of their noise \
         falls without end: pool those rows with others, or tighten its priors. What failed",
    )
}

/// A field that can rise at a pattern's points and nowhere in its window has no mode.
fn blame_window(model: &Model, error: Error) -> Error {
    match model.coarse_window().filter(|_| error.kind() == ErrorKind::Numerical) {
        Some(finding) => error.within(format_args!("{finding}. {LOWER_SPACING}. What failed")),
        None => error,
    }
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
    has_crossed_groups: bool,
}

/// What an approximation is for.
#[derive(Clone, Copy, PartialEq)]
enum Aim {
    Answer,
    /// It only gives a sampler its coordinates.
    Guide,
}

struct Job<'a> {
    engine: &'a Engine,
    options: &'a Options,
    aim: Aim,
    watch: Watch<'a>,
    /// The nodes that get the full Laplace approximation.
    chosen: Vec<usize>,
}

impl<'a> Job<'a> {
    fn new(engine: &'a Engine, options: &'a Options, aim: Aim) -> Result<Self> {
        engine.model.check_identified(&engine.observations)?;
        Ok(Self { engine, options, aim, watch: Watch::new(options), chosen: chosen_nodes(&engine.model, options)? })
    }

    fn pilot(&self) -> Pilot<'_> {
        Pilot { evaluator: Evaluator::new(self.engine, &self.watch), search: None, has_crossed_groups: false }
    }

    fn approximate(&self) -> Result<Outcome> {
        let mut pilot = self.pilot();
        let method = self.choose_approximation(&mut pilot)?;
        if let Some(outcome) = self.propagate_at_once(&pilot) {
            return Ok(outcome);
        }
        let mut outcome = self.run(method, pilot);
        if method == Method::Laplace && self.engine.shape > Shape::Concave && has_broken_down(&outcome) {
            let smoothed = self.run(Method::Variational, self.pilot());
            outcome = if has_broken_down(&smoothed) { outcome } else { smoothed };
        }
        outcome.map_err(|error| blame_window(&self.engine.model, blame_funnel(self.engine, error)))
    }

    /// The first to be tried. The first rule that applies decides.
    fn choose_approximation(&self, pilot: &mut Pilot<'_>) -> Result<Method> {
        if self.engine.needs_smoothing() {
            return Ok(Method::Variational);
        }
        Ok(self.small_groups(pilot)?.map_or(Method::Laplace, |unknown| Method::Grouped { unknown }))
    }

    /// The `iid` term whose effects are furthest from normal, if that could move the answer.
    fn small_groups(&self, pilot: &mut Pilot<'_>) -> Result<Option<usize>> {
        let could_help = self.options.strategy != Strategy::Gaussian
            && self.engine.shape == Shape::Concave
            && self.engine.model.blocks.iter().any(Block::is_iid);
        if !could_help {
            return Ok(None);
        }
        let search = pilot.search.insert(self.begin(&mut pilot.evaluator)?);
        pilot.evaluator.advance(search, PILOT_DECREMENT)?;
        let groups = pilot.evaluator.at(&search.current.theta, |conditional| SmallGroups::of(&conditional.gaussian))?;
        pilot.has_crossed_groups = groups.are_crossed;
        Ok(groups.least_normal)
    }

    /// Quadrature covers one term's groups only. Where two have them it is not tried, if expectation propagation serves.
    fn propagate_at_once(&self, pilot: &Pilot<'_>) -> Option<Outcome> {
        let is_wanted = pilot.has_crossed_groups
            && self.options.strategy == Strategy::Adaptive
            && !self.engine.has_several_predictors();
        let search = pilot.search.as_ref().filter(|_| is_wanted)?;
        let engine = self.engine.with(Method::Propagation);
        let mut evaluator = pilot.evaluator.handed_to(&engine);
        let search =
            evaluator.begin(search.current.theta.clone(), Some(search.curvature.clone()), search.steps_left).ok()?;
        let mode =
            evaluator.finish(search).and_then(|mode| evaluator.highest_mode(mode)).ok().filter(Mode::has_converged)?;
        let accuracy = evaluator.audit(&mode, None, ACCEPTED_EXCESS).ok()?.accuracy;
        let outcome = (accuracy.excess() <= ACCEPTED_EXCESS).then(|| self.integrate(&evaluator, &mode, accuracy))?;
        if has_broken_down(&outcome) { None } else { outcome.ok() }
    }

    fn begin(&self, evaluator: &mut Evaluator<'_>) -> Result<Search> {
        let start = self.engine.model.free_hypers().map(|free| free.start).collect();
        evaluator.begin(start, None, self.options.max_iterations)
    }

    /// Carries on from where the pilot stopped.
    fn run(&self, method: Method, Pilot { mut evaluator, search, .. }: Pilot<'_>) -> Result<Outcome> {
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

    fn complete(&self, mut evaluator: Evaluator<'_>, search: Search) -> Result<Outcome> {
        let mode = evaluator.finish(search)?;
        let mode = evaluator.highest_mode(mode)?;
        let accuracy = match self.options.strategy {
            Strategy::Gaussian | Strategy::SimplifiedLaplace => Accuracy::Unchecked,
            _ if self.engine.shape == Shape::Quadratic => Accuracy::Measured(Errors::default()),
            _ if self.engine.has_several_predictors() => evaluator.bound_by_weights(&mode)?,
            _ => return self.audit_and_integrate(&evaluator, &mode),
        };
        self.integrate(&evaluator, &mode, accuracy)
    }

    /// Keeps the first approximation if it is close enough, and otherwise goes on by expectation propagation.
    fn audit_and_integrate(&self, first: &Evaluator<'_>, mode: &Mode) -> Result<Outcome> {
        let mut accuracy = Accuracy::Unmeasurable;
        let is_grouped = matches!(first.engine.method, Method::Grouped { .. });
        let engine = self.engine.with(Method::Propagation);
        let mut evaluator = first.handed_to(&engine);
        if mode.has_converged() {
            accuracy = match is_grouped {
                true => Accuracy::Measured(first.errors_beside_groups(mode)?),
                false => evaluator.audit(mode, Some(first), ACCEPTED_EXCESS)?.accuracy,
            };
        }
        if accuracy.excess() <= ACCEPTED_EXCESS || mode.steps_left == 0 {
            return self.integrate(first, mode, accuracy);
        }
        let search = evaluator.begin(mode.theta.clone(), Some(mode.curvature.clone()), mode.steps_left);
        let found = search.and_then(|search| evaluator.finish(search)).ok().filter(Mode::has_converged);
        self.watch.check()?;
        if let Some(found) = found {
            let own = evaluator.audit(&found, None, f64::INFINITY)?;
            // Quadrature may be the better of the two, where many groups add up what propagation leaves out.
            if !is_grouped || own.accuracy.excess() <= accuracy.excess() {
                let outcome = self.correct_and_integrate(&evaluator, &found, &own);
                if !has_broken_down(&outcome) {
                    return outcome;
                }
            }
        }
        self.integrate(first, mode, accuracy)
    }

    /// Where sampling is out of reach, adds what expectation propagation was found to leave out.
    fn correct_and_integrate(&self, evaluator: &Evaluator<'_>, mode: &Mode, audit: &Audit) -> Result<Outcome> {
        let excess = audit.accuracy.excess();
        let is_wanted = excess > ACCEPTED_EXCESS && !self.should_sample(excess_of(&audit.accuracy));
        let Some((tilt, accuracy)) = audit.correction(mode).filter(|(_, left)| is_wanted && left.excess() < excess)
        else {
            return self.integrate(evaluator, mode, audit.accuracy);
        };
        let moved = mode.tilted(&tilt.slopes);
        let engine = Engine { tilt: Some(tilt), ..evaluator.engine.clone() };
        let mut evaluator = evaluator.handed_to(&engine);
        let mode = match moved {
            Some(moved) => moved,
            None => {
                let search = evaluator.begin(mode.theta.clone(), Some(mode.curvature.clone()), mode.steps_left)?;
                evaluator.finish(search)?
            }
        };
        self.integrate(&evaluator, &mode, accuracy)
    }

    /// Given an error in units of its tolerance.
    fn should_sample(&self, excess: f64) -> bool {
        let is_free = self.options.strategy == Strategy::Adaptive && self.options.integration == Integration::Automatic;
        let seconds = Plan::least_seconds(self.engine);
        let is_worth =
            (excess > ACCEPTED_EXCESS && seconds < CHEAP_SAMPLING) || (excess > 1.0 && seconds < AFFORDABLE_SAMPLING);
        is_free && is_worth
    }

    fn integrate(&self, evaluator: &Evaluator<'_>, mode: &Mode, accuracy: Accuracy) -> Result<Outcome> {
        let options = self.options;
        self.watch.enter(Stage::Integration);
        let (centre, report) = self.inspect_mode(evaluator, mode)?;
        let is_guide = self.aim == Aim::Guide || self.should_sample(excess_of(&accuracy));
        let integration =
            if is_guide && mode.theta.len() > 1 { Integration::CentralComposite } else { options.integration };
        let Integral { mut weighted, marginals, log_evidence, lost, error, spacing, .. } =
            evaluator.integral(mode, centre, integration, options)?;
        weighted.retain(|(_, visit)| visit.moments.is_some());
        ensure!(
            weighted
                .iter()
                .all(|(log_weight, visit)| !log_weight.is_nan() && visit.moments.iter().all(Moments::are_finite)),
            Numerical,
            "the posterior cannot be computed around its mode, as when the model fits the responses exactly and their \
             noise falls to nothing. Check that the responses vary, or fix or tighten the hyperparameters"
        );
        let total = log_sum_exp(weighted.iter().map(|(log_weight, _)| *log_weight));
        let point = |(log_weight, visit): (f64, Visit)| {
            (Point { theta: visit.theta, weight: (log_weight - total).exp() }, visit.moments.unwrap_or_default())
        };
        let (points, mut moments): (Vec<Point>, Vec<Moments>) = weighted.into_iter().map(point).unzip();

        self.watch.enter(Stage::Marginals);
        // A bound comes from random draws, and would let a covariate's sign decide.
        let refines_unasked = options.strategy == Strategy::SimplifiedLaplace
            || matches!(accuracy, Accuracy::Bounded(_))
            || excess_of(&accuracy) >= 1.0;
        let Refined { marginals: refined, leaders } = match options.wants_marginals && !is_guide {
            true => evaluator.refine(&self.chosen, &points, &mut moments, refines_unasked)?,
            false => Refined::default(),
        };
        let Tally { factorisations, inversions } = self.watch.count(Tally::default());
        let integration_error = if options.integration == Integration::Automatic { error } else { 0.0 };
        Ok(Outcome {
            method: evaluator.engine.method,
            points,
            spacing,
            moments,
            marginals,
            covariance: mode.covariance(),
            refined,
            leaders,
            log_evidence,
            report: Report { factorisations, inversions, lost, accuracy, integration_error, ..report },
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
            if let Some(row) = conditional.gaussian.density.row_out_of_bounds(&conditional.gaussian.centre) {
                bail!(
                    Data,
                    "{}: the response lies beyond the end of the family's support, wherever the fit can move it. Let the \
                     `shape` or the `scale` be estimated, or widen their priors",
                    self.engine.model.place(row)
                );
            }
            let visit = Visit::of(conditional, self.options.strategy, f64::MIN);
            let report = Report {
                iterations: self.options.max_iterations - mode.steps_left,
                remaining: mode.remaining,
                flat: mode.flat_coordinates(),
                nonlinearity: conditional.nonlinearity(),
                untreated: untreated_groups(&conditional.gaussian),
                probe_noise: conditional.gaussian.probe_noise(),
                has_rival_mode: conditional.has_rival_mode(),
                ..Report::default()
            };
            Ok((visit, report))
        })?
    }
}
