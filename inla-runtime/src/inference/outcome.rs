//! A whole fit, from the search to the marginals.

use super::evaluator::LOOSE;
use super::failure::Failure;
use super::progress::{Tally, Watch};
use super::search::{LEAST_CURVATURE, Mode, positive};
use super::{
    Conditional, Engine, Evaluator, Integration, Method, Moments, Options, Sampling, Stage, Strategy, full_laplace,
};
use crate::base::{Result, ensure};
use crate::family::Shape;
use crate::math::{LN_TAU, Table, log_sum_exp, normal_pdf};
use crate::model::Block;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Beyond this amplification, rounding errors reach about a thousandth of a variance.
const MAX_AMPLIFICATION: f64 = 5e12;

/// An sd of θ below this leaves little skew, and a composite design is then as good as a grid.
pub(super) const NARROW: f64 = 0.2;

/// Below these costs of an evaluation, hundreds of them take about a second, and about ten.
const CHEAP: f64 = 1.5e7;
const AFFORDABLE: f64 = 1e8;

/// Beyond this roughness, or this sd of a coordinate, a composite design can misplace a mean by a third of an sd.
const ROUGH: f64 = 0.5;
const LONG_TAIL: f64 = 0.5;

/// One value of θ in the integral.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Point {
    pub theta: Vec<f64>,
    pub weight: f64,
}

/// The posterior, as a mixture over values of θ.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub method: Method,
    /// The first is the mode.
    pub points: Vec<Point>,
    pub moments: Vec<Moments>,
    /// For each coordinate of θ.
    pub marginals: Vec<Table>,
    /// Of θ, under the normal approximation at the mode.
    pub covariance: Vec<Vec<f64>>,
    /// Nodes whose marginals are known better than their moments tell.
    pub refined: BTreeMap<usize, Table>,
    pub log_evidence: f64,
    pub report: Report,
    /// Present if the points are draws from a Markov chain.
    pub sampling: Option<Sampling>,
}

/// How the computation went.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Report {
    pub iterations: usize,
    pub factorisations: usize,
    pub inversions: usize,
    /// The distance to the mode when the search ended, in posterior sds.
    pub remaining: f64,
    /// The coordinates of θ along which the Hessian is flat or indefinite.
    pub flat: Vec<usize>,
    /// The points near the mode at which the latent field could not be approximated.
    pub lost: usize,
    /// See [`Conditional::nonlinearity`].
    pub nonlinearity: f64,
    /// The unknowns with small groups that quadrature did not cover.
    #[serde(default)]
    pub untreated: Vec<usize>,
}

/// One θ's log posterior, and its moments unless it is too far out to matter.
pub(super) struct Visit {
    pub theta: Vec<f64>,
    pub value: f64,
    pub moments: Option<Moments>,
    /// Empty unless it was asked for.
    pub gradient: Vec<f64>,
}

pub(super) struct Integral {
    /// Each visit after the log of its weight, the mode first.
    pub weighted: Vec<(f64, Visit)>,
    pub marginals: Vec<Table>,
    pub log_evidence: f64,
    pub lost: usize,
    /// The sd of the log ratio of the posterior to the normal that the design assumes.
    pub roughness: f64,
}

impl Report {
    pub fn has_converged(&self) -> bool {
        self.remaining < 0.25
    }
}

impl Visit {
    pub fn of(conditional: &mut Conditional<'_>, strategy: Strategy, floor: f64) -> Self {
        let theta = conditional.theta.clone();
        let value = conditional.log_posterior;
        Self { theta, value, gradient: Vec::new(), moments: (value > floor).then(|| conditional.moments(strategy)) }
    }
}

/// Fits from the default start, or from a known one, in which case the engine's method is kept.
pub(crate) fn infer(engine: &Engine, start: Option<&[f64]>, options: &Options) -> Result<Outcome> {
    let model = &engine.model;
    model.check_identified(&engine.observations)?;
    let chosen = full_laplace::chosen_nodes(model, options)?;
    let watch = Watch::new(options);
    let mut evaluator = Evaluator::new(engine, &watch);
    let theta = start.map_or_else(|| model.free_hypers().map(|free| free.start).collect(), <[f64]>::to_vec);
    let mut search = evaluator.begin(theta, None, options.max_iterations)?;

    let may_regroup =
        start.is_none() && options.strategy == Strategy::SimplifiedLaplace && engine.shape == Shape::Concave;
    if may_regroup && model.blocks.iter().any(Block::is_iid) {
        evaluator.advance(&mut search, 1.0)?;
        if let Some(unknown) = evaluator.at(&search.current.theta, |conditional| conditional.least_normal_groups())? {
            let anchor = evaluator.anchor.take();
            drop(evaluator);
            let engine = Engine::new(model.clone(), engine.observations.clone(), Some(Method::Grouped { unknown }));
            let mut evaluator = Evaluator::new(&engine, &watch);
            evaluator.anchor = anchor;
            let search = evaluator.begin(search.current.theta, Some(search.curvature), search.steps_left)?;
            let mode = evaluator.finish(search)?;
            let mode = evaluator.highest_mode(mode)?;
            return evaluator.integrate(&mode, &chosen, options);
        }
    }
    let mut mode = evaluator.finish(search)?;
    if start.is_none() {
        mode = evaluator.highest_mode(mode)?;
    }
    evaluator.integrate(&mode, &chosen, options)
}

impl<'e> Evaluator<'e> {
    fn at<T: Send>(&self, theta: &[f64], f: impl Fn(&mut Conditional<'e>) -> T + Sync) -> Result<T> {
        self.at_each(&[theta.to_vec()], LOOSE, f)?.remove(0).map_err(|failure| failure.explain(&self.engine.model))
    }

    fn integrate(&self, mode: &Mode, chosen: &[usize], options: &Options) -> Result<Outcome> {
        self.watch.enter(Stage::Integration);
        let ((node, amplification), (nonlinearity, untreated), centre) = self.at(&mode.theta, |conditional| {
            conditional.invert();
            (
                conditional.worst_conditioned(),
                (conditional.nonlinearity(), conditional.untreated_groups()),
                Visit::of(conditional, options.strategy, f64::MIN),
            )
        })?;
        if amplification > MAX_AMPLIFICATION {
            return Err(Failure::Singular(node).explain(&self.engine.model));
        }
        let Integral { mut weighted, marginals, log_evidence, lost, .. } = self.integral(mode, centre, options)?;
        let covariance = mode.covariance();
        weighted.retain(|(_, visit)| visit.moments.is_some());
        let total = log_sum_exp(weighted.iter().map(|(log_weight, _)| *log_weight));
        let (points, moments): (Vec<Point>, Vec<Moments>) = weighted
            .into_iter()
            .map(|(log_weight, visit)| {
                (Point { theta: visit.theta, weight: (log_weight - total).exp() }, visit.moments.unwrap_or_default())
            })
            .unzip();

        self.watch.enter(Stage::Marginals);
        let refined = if options.wants_marginals {
            self.refine(chosen, &points, &moments, options.strategy)?
        } else {
            BTreeMap::new()
        };
        let flat_vectors =
            || mode.curvature.values.iter().zip(&mode.curvature.vectors).filter(|(value, _)| **value < LEAST_CURVATURE);
        let flat = (0..mode.theta.len()).filter(|&j| flat_vectors().any(|(_, vector)| vector[j].abs() > 0.3)).collect();
        let Tally { factorisations, inversions } = self.watch.count(Tally::default());
        let report = Report {
            iterations: options.max_iterations - mode.steps_left,
            factorisations,
            inversions,
            remaining: mode.remaining,
            flat,
            lost,
            nonlinearity,
            untreated,
        };
        Ok(Outcome {
            method: self.engine.method,
            points,
            moments,
            marginals,
            covariance,
            refined,
            log_evidence,
            report,
            sampling: None,
        })
    }

    fn integral(&self, mode: &Mode, centre: Visit, options: &Options) -> Result<Integral> {
        let model = &self.engine.model;
        let covariance = mode.covariance();
        let dimension = mode.theta.len();
        // Roughly the operations of one evaluation.
        let cost = model.analysis.work() + 1000.0 * (model.size + model.design.rows()) as f64;
        let is_wide = (0..dimension).any(|j| covariance[j][j] > NARROW.powi(2));
        match (options.integration, dimension) {
            (_, 0) | (Integration::Mode, _) => Ok(at_mode_alone(mode, centre, &covariance)),
            (Integration::Grid, _) | (Integration::Automatic, 1) => self.grid(mode, centre, options.strategy),
            (Integration::Automatic, 2) if is_wide && cost < CHEAP => self.grid(mode, centre, options.strategy),
            (Integration::Importance(count), _) => {
                ensure!(
                    (50..=100_000).contains(&count),
                    Argument,
                    "`Importance({count})` must have from 50 to 100,000 points"
                );
                let rough = self.composite(mode, centre, options.strategy, true)?;
                self.importance(mode, rough, count, true, options.strategy)
            }
            (asked, _) => {
                let may_sample = asked == Integration::Automatic && is_wide && cost < AFFORDABLE && dimension <= 12;
                let rough = self.composite(mode, centre, options.strategy, options.wants_marginals || may_sample)?;
                let has_long_tail =
                    cost < CHEAP && rough.marginals.iter().any(|marginal| marginal.mean_and_sd().1 > LONG_TAIL);
                let samples = may_sample && (rough.roughness > ROUGH || has_long_tail);
                if samples { self.importance(mode, rough, 500, false, options.strategy) } else { Ok(rough) }
            }
        }
    }
}

fn at_mode_alone(mode: &Mode, centre: Visit, covariance: &[Vec<f64>]) -> Integral {
    let normal = |(j, &mean): (usize, &f64)| {
        Table::from_density([-6.0, 6.0], normal_pdf).map_monotone(|z| mean + z * covariance[j][j].sqrt())
    };
    let volume: f64 = mode.curvature.values.iter().map(|&value| 0.5 * (LN_TAU - positive(value).ln())).sum();
    Integral {
        log_evidence: centre.value + volume,
        weighted: vec![(0.0, centre)],
        marginals: mode.theta.iter().enumerate().map(normal).collect(),
        lost: 0,
        roughness: 0.0,
    }
}
