//! The choice of a design over θ.

use super::Evaluator;
use super::integral::{Integral, NARROW, Visit};
use super::search::{Mode, positive};
use crate::base::{Result, ensure};
use crate::inference::{Integration, Options};
use crate::math::{LN_TAU, Table, normal_pdf};

/// An evaluation costs its factorisation, and about this many operations for each node and predictor.
const OPERATIONS_PER_ITEM: f64 = 1000.0;

/// Below these costs of an evaluation, hundreds of them take about a second, and about ten.
const CHEAP: f64 = 1.5e7;
const AFFORDABLE: f64 = 1e8;

/// Beyond this roughness, or this sd of a coordinate, a composite design can misplace a mean by a third of an sd.
const ROUGH: f64 = 0.5;
const LONG_TAIL: f64 = 0.5;

/// Unasked importance sampling takes this many points, which serve up to this many dimensions.
const SAMPLED_POINTS: usize = 500;
const MOST_SAMPLED_DIMENSIONS: usize = 12;

/// A normal marginal is tabulated this many sds each way.
const NORMAL_REACH: f64 = 6.0;

enum Design {
    Mode,
    Grid,
    Composite,
    /// Importance sampling follows if the composite design finds the posterior far from normal.
    CompositeOnTrial,
    Importance(usize),
}

/// What the rules know about the posterior of θ.
struct Terrain {
    dimension: usize,
    is_wide: bool,
    /// Roughly the operations of one evaluation.
    cost: f64,
}

/// The first rule that applies decides.
fn choose_design(asked: Integration, terrain: &Terrain) -> Design {
    match asked {
        _ if terrain.is_a_point() => Design::Mode,
        Integration::Mode => Design::Mode,
        Integration::Grid => Design::Grid,
        Integration::CentralComposite => Design::Composite,
        Integration::Importance(count) => Design::Importance(count),
        Integration::Automatic if terrain.is_a_line() || terrain.is_a_wide_cheap_plane() => Design::Grid,
        Integration::Automatic if terrain.is_wide_and_affordable() => Design::CompositeOnTrial,
        Integration::Automatic => Design::Composite,
    }
}

impl Terrain {
    fn is_a_point(&self) -> bool {
        self.dimension == 0
    }

    fn is_a_line(&self) -> bool {
        self.dimension == 1
    }

    fn is_a_wide_cheap_plane(&self) -> bool {
        self.dimension == 2 && self.is_wide && self.cost < CHEAP
    }

    fn is_wide_and_affordable(&self) -> bool {
        self.is_wide && self.cost < AFFORDABLE && self.dimension <= MOST_SAMPLED_DIMENSIONS
    }

    fn is_far_from_normal(&self, trial: &Integral) -> bool {
        let has_long_tail = || trial.marginals.iter().any(|marginal| marginal.mean_and_sd().1 > LONG_TAIL);
        trial.roughness > ROUGH || (self.cost < CHEAP && has_long_tail())
    }
}

impl Evaluator<'_> {
    pub(in crate::inference) fn integral(&self, mode: &Mode, centre: Visit, options: &Options) -> Result<Integral> {
        let model = &self.engine.model;
        let covariance = mode.covariance();
        let terrain = Terrain {
            dimension: mode.theta.len(),
            is_wide: (0..mode.theta.len()).any(|j| covariance[j][j] > NARROW.powi(2)),
            cost: model.analysis.work() + OPERATIONS_PER_ITEM * (model.size + model.design.rows()) as f64,
        };
        let strategy = options.strategy;
        match choose_design(options.integration, &terrain) {
            Design::Mode => Ok(at_mode_alone(mode, centre, &covariance)),
            Design::Grid => self.grid(mode, centre, strategy),
            Design::Composite => self.composite(mode, centre, strategy, options.wants_marginals),
            Design::CompositeOnTrial => {
                let trial = self.composite(mode, centre, strategy, true)?;
                if terrain.is_far_from_normal(&trial) {
                    self.importance(mode, trial, SAMPLED_POINTS, false, strategy)
                } else {
                    Ok(trial)
                }
            }
            Design::Importance(count) => {
                ensure!(
                    (50..=100_000).contains(&count),
                    Argument,
                    "`Importance({count})` must have from 50 to 100,000 points"
                );
                self.importance(mode, self.composite(mode, centre, strategy, true)?, count, true, strategy)
            }
        }
    }
}

fn at_mode_alone(mode: &Mode, centre: Visit, covariance: &[Vec<f64>]) -> Integral {
    let normal = |(j, &mean): (usize, &f64)| {
        Table::from_density([-NORMAL_REACH, NORMAL_REACH], normal_pdf)
            .map_monotone(|z| mean + z * covariance[j][j].sqrt())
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
