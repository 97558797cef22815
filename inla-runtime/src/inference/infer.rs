//! A whole fit: the ladder of approximations, the integral over θ under the one that serves, and MCMC where none does.

use super::exact::{self, Plan};
use super::hyper::{Evaluator, Integral, Mode, Refined, chosen_nodes};
use super::knots::{Shortfall, shortfalls};
use super::ladder::{Ladder, Rung, Step, Verdict, is_breakdown};
use super::outcome::Report;
use super::progress::{Tally, Watch};
use super::thresholds::THRESHOLDS;
use super::{Accuracy, Engine, Errors, Integration, Method, Options, Outcome, Stage, Strategy};
use crate::base::{Error, ErrorKind, Result};
use crate::family::Shape;
use crate::math::Spectrum;
use crate::model::{LOWER_SPACING, Model};
use std::sync::Arc;

pub(crate) enum Inferred {
    Posterior(Box<Outcome>),
    /// The model must be assembled again.
    TooFewNodes(Vec<Shortfall>),
}

impl From<Outcome> for Inferred {
    fn from(outcome: Outcome) -> Self {
        Self::Posterior(Box::new(outcome))
    }
}

pub(crate) fn infer(model: &Arc<Model>, options: &Options) -> Result<Inferred> {
    let engine = Engine::of(model, Method::Laplace);
    let job = Job::new(&engine, options, Aim::Answer)?;
    // The search shows whether ranks have the same observations, but not whether they have the same rows to predict.
    options.team.check_alike(|| (model.design.contents(), &job.chosen))?;
    let outcome = match job.approximate()? {
        Inferred::Posterior(outcome) => *outcome,
        unfinished => return Ok(unfinished),
    };
    let report = &outcome.report;
    let is_unsound = report.lost > 0 || (!report.has_converged() && report.iterations < options.max_iterations);
    let excess = Errors::hyper_excess(report.integration_error).max(report.accuracy.excess_with_shape());
    if (is_unsound && is_beyond_repair(&engine, &outcome))
        || !job.should_sample(if is_unsound { f64::INFINITY } else { excess })
    {
        return Ok(outcome.into());
    }
    exact::sample(&engine, outcome, &Plan::for_default_fit(&engine, options), &job.watch).map(Inferred::from)
}

/// Samples the exact posterior, whatever the approximation's error.
#[cfg(feature = "nuts")]
pub(crate) fn infer_exactly(model: &Arc<Model>, options: &Options, sampler: &super::Nuts) -> Result<Inferred> {
    let engine = Engine::of(model, Method::Laplace);
    let job = Job::new(&engine, options, Aim::Guide)?;
    match job.approximate()? {
        Inferred::Posterior(guide) => exact::sample(&engine, *guide, &sampler.plan(), &job.watch).map(Inferred::from),
        unfinished => Ok(unfinished),
    }
}

/// Fits by the engine's own method, from where a fit of nearly the same rows ended.
pub(crate) fn infer_again(engine: &Engine, earlier: &Outcome, options: &Options) -> Result<Outcome> {
    let job = Job::new(engine, options, Aim::Answer)?;
    let mut evaluator = Evaluator::new(engine, &job.watch);
    let start = &earlier.points[0].theta;
    let has_one_mode = earlier.report.further_modes == 0;
    let curvature = Spectrum::of(start.len(), |i, j| earlier.covariance[i][j]).map(Spectrum::inverted);
    let mode = evaluator.find_mode(start, curvature.filter(|_| has_one_mode), options.max_iterations)?;
    let modes = if has_one_mode { vec![mode] } else { evaluator.all_modes(mode)? };
    job.integrate(&mut Rung { evaluator, modes, accuracy: Accuracy::Unchecked })
}

/// Whether a chain would meet the same trouble as the search, and hide it: the approximation was exact, or a
/// hyperparameter has run off by a factor of a billion, as a noise does that the mean fits exactly.
fn is_beyond_repair(engine: &Engine, outcome: &Outcome) -> bool {
    let moves = engine.model.free_hypers().zip(&outcome.points[0].theta).map(|(free, theta)| theta - free.start);
    engine.shape == Shape::Quadratic || moves.map(f64::abs).any(|distance| distance > 20.0)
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

    fn approximate(&self) -> Result<Inferred> {
        self.climb().map_err(|error| blame_window(&self.engine.model, blame_funnel(self.engine, error)))
    }

    /// Integrates under the first rung that is accepted, or else under the best.
    fn climb(&self) -> Result<Inferred> {
        let mut ladder = Ladder::new(self.engine, &self.watch);
        let engines: Vec<Engine> = ladder.plan()?.into_iter().map(|method| self.engine.with(method)).collect();
        let mut steps = Vec::new();
        let mut rejected: Vec<Rung<'_>> = Vec::new();
        // What the first rung that broke down had to show, which is the answer if all do.
        let mut broken: Option<Result<Outcome>> = None;
        let mut settle = |method: Method, outcome: Result<Outcome>, steps: &mut Vec<Step>| match outcome {
            Ok(outcome) if outcome.report.lost == 0 && outcome.report.has_converged() => Some(Ok(outcome)),
            Err(error) if !is_breakdown(&error) => Some(Err(error)),
            outcome => {
                steps.retain(|step| step.method != method);
                steps.push(Step { method, verdict: Verdict::BrokeDown });
                broken.get_or_insert(outcome);
                None
            }
        };
        let mut answer = None;
        for engine in &engines {
            // A variational Gaussian is no closer than a Laplace approximation that holds.
            if engine.method == Method::Variational && rejected.iter().any(|rung| rung.modes[0].has_converged()) {
                continue;
            }
            self.watch.enter(Stage::Search);
            let rung = ladder.rung(engine, rejected.last());
            let lacking = rung.as_ref().map(|rung| shortfalls(&engine.model, &rung.modes)).unwrap_or_default();
            if !lacking.is_empty() && steps.is_empty() {
                return Ok(Inferred::TooFewNodes(lacking));
            }
            answer = match rung.and_then(|rung| ladder.measured(rung)) {
                Ok(mut rung) => {
                    steps.push(Step { method: engine.method, verdict: rung.verdict() });
                    if !rung.is_accepted() && rung.modes[0].steps_left > 0 {
                        rejected.push(rung);
                        continue;
                    }
                    settle(engine.method, self.integrate(&mut rung), &mut steps)
                }
                Err(error) => settle(engine.method, Err(error), &mut steps),
            };
            if answer.is_some() {
                break;
            }
        }
        rejected.sort_by(|a, b| a.rank().partial_cmp(&b.rank()).unwrap_or(std::cmp::Ordering::Equal));
        let answer = answer
            .or_else(|| rejected.iter_mut().find_map(|rung| settle(rung.method(), self.integrate(rung), &mut steps)));
        let mut outcome = answer.or(broken).expect("every plan has a rung, which gives an answer or breaks down")?;
        let Tally { factorisations, inversions } = self.watch.count(Tally::default());
        outcome.report = Report { steps, factorisations, inversions, ..outcome.report };
        Ok(outcome.into())
    }

    /// Given an error in units of its tolerance.
    fn should_sample(&self, excess: f64) -> bool {
        let allowed = if excess < 1.0 { THRESHOLDS.quick_sampling_time } else { THRESHOLDS.max_sampling_time };
        self.options.strategy == Strategy::Adaptive
            && self.options.integration == Integration::Automatic
            && excess > THRESHOLDS.sampled_excess
            && Plan::least_seconds(self.engine, self.options) < allowed.as_secs_f64()
    }

    fn integrate(&self, Rung { evaluator, modes, accuracy }: &mut Rung<'_>) -> Result<Outcome> {
        let options = self.options;
        self.watch.enter(Stage::Integration);
        let excess = accuracy.excess_with_shape();
        let is_guide = self.aim == Aim::Guide || self.should_sample(excess);
        let integration = if is_guide { Integration::CentralComposite } else { options.integration };
        let Integral {
            points,
            mut moments,
            marginals,
            covariance,
            draws,
            log_evidence,
            inspection,
            error,
            lost,
            spacing,
        } = evaluator.integral(modes, integration)?;
        for moments in &mut moments {
            inspection.complete_skews(moments);
        }

        self.watch.enter(Stage::Marginals);
        // A bound comes from random draws, and would let a covariate's sign decide.
        let refines_unasked = options.strategy == Strategy::SimplifiedLaplace
            || matches!(accuracy, Accuracy::Bounded(_))
            || excess >= 1.0;
        let Refined { marginals: refined, leaders } = match options.wants_marginals && !is_guide {
            true => evaluator.refine(&self.chosen, &points, &mut moments, refines_unasked)?,
            false => Refined::default(),
        };
        let Mode { steps_left, remaining, .. } = modes[0];
        let report = Report {
            iterations: options.max_iterations - steps_left,
            remaining,
            flat: flat_coordinates(&covariance, modes.len()),
            further_modes: modes.iter().filter(|mode| !mode.is_in_tail).count() - 1,
            lost,
            accuracy: *accuracy,
            integration_error: if integration == Integration::Automatic { error } else { 0.0 },
            nonlinearity: inspection.nonlinearity,
            untreated: inspection.untreated,
            probe_noise: inspection.probe_noise,
            has_rival_mode: inspection.has_rival_mode,
            ..Report::default()
        };
        let method = evaluator.engine.method;
        Ok(Outcome {
            method,
            points,
            spacing,
            moments,
            marginals,
            covariance,
            draws,
            refined,
            leaders,
            log_evidence,
            report,
            sampling: None,
        })
    }
}

/// Those whose sd around a single mode spans several orders of magnitude.
fn flat_coordinates(covariance: &[Vec<f64>], modes: usize) -> Vec<usize> {
    (0..covariance.len()).filter(|&j| modes == 1 && covariance[j][j] >= 25.0).collect()
}
