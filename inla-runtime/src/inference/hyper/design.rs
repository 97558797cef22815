//! The choice of a design over θ.

use super::Evaluator;
use super::importance::Budget;
use super::integral::{Integral, NARROW, Visit};
use super::search::{Mode, positive};
use crate::base::{Result, ensure};
use crate::inference::{Integration, Options, Strategy};
use crate::math::{LN_TAU, Table, normal_pdf};

/// A grid over two coordinates takes about a hundred points, and is used if each takes under this many seconds.
const CHEAP: f64 = 5e-3;

/// Points that take more seconds than this are saved by a lean design, where that serves.
const DEAR: f64 = 2e-3;

/// Unasked importance sampling takes about this many seconds, within these numbers of points and dimensions.
const SAMPLING_SECONDS: f64 = 4.0;
const SAMPLED_POINTS: [f64; 2] = [1000.0, 6000.0];
const MOST_SAMPLED_DIMENSIONS: usize = 16;

/// For the sake of a tail it may take this many times those points, within that many seconds.
const MOST_EXTENSION: f64 = 3.0;
const EXTENDED_SECONDS: f64 = 20.0;

/// Up to this dimension a grid is tried first, if it can have about this many cells each way, and is given up at that
/// many times the points of importance sampling.
const MOST_GRIDDED: usize = 4;
const CELLS_PER_AXIS: usize = 6;
const GRID_SLACK: usize = 2;

/// A composite design is replaced if it is rougher than this, if its points and its marginals differ by this many
/// sds, or if a coordinate has this sd. The limits are laxer the longer the fewest points would take, and beyond the
/// last there is no trial.
const LIMITS: [Limits; 3] = [
    Limits { seconds: SAMPLING_SECONDS, roughness: 0.25, error: 0.06, sd: 0.35 },
    Limits { seconds: 40.0, roughness: 0.5, error: 0.15, sd: f64::INFINITY },
    Limits { seconds: 120.0, roughness: f64::INFINITY, error: 0.15, sd: f64::INFINITY },
];

struct Limits {
    seconds: f64,
    roughness: f64,
    error: f64,
    sd: f64,
}

/// A normal marginal is tabulated this many sds each way.
const NORMAL_REACH: f64 = 6.0;

enum Design {
    Mode,
    Grid,
    Composite,
    /// A grid or importance sampling follows if the composite design finds the posterior far from normal.
    CompositeOnTrial,
    Importance(usize),
}

/// What the rules know about the posterior of θ.
struct Terrain {
    dimension: usize,
    is_wide: bool,
    /// Roughly the seconds of one evaluation.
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

impl Design {
    /// A composite design that was not asked for, and whose points are dear, first tries to do with fewer.
    fn may_be_lean(&self, asked: Integration, terrain: &Terrain) -> bool {
        asked == Integration::Automatic
            && matches!(self, Self::Composite | Self::CompositeOnTrial)
            && terrain.cost > DEAR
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
        self.is_wide && self.limits().is_some() && self.dimension <= MOST_SAMPLED_DIMENSIONS
    }

    fn has_room_for_a_grid(&self) -> bool {
        self.dimension <= MOST_GRIDDED && self.most_points() >= CELLS_PER_AXIS.pow(self.dimension as u32)
    }

    fn limits(&self) -> Option<Limits> {
        LIMITS.into_iter().find(|limits| self.cost * SAMPLED_POINTS[0] < limits.seconds)
    }

    fn is_far_from_normal(&self, trial: &Integral) -> bool {
        let Some(limits) = self.limits() else { return false };
        let has_long_tail = trial.marginals.iter().any(|marginal| marginal.mean_and_sd().1 > limits.sd);
        trial.roughness > limits.roughness || trial.error > limits.error || has_long_tail
    }

    fn budget(&self) -> Budget {
        let usual = self.most_points();
        let extended = (EXTENDED_SECONDS / self.cost).min(MOST_EXTENSION * usual as f64) as usize;
        Budget::UpTo { usual, further: extended.saturating_sub(usual) }
    }

    fn most_points(&self) -> usize {
        (SAMPLING_SECONDS / self.cost).clamp(SAMPLED_POINTS[0], SAMPLED_POINTS[1]) as usize
    }
}

impl Evaluator<'_> {
    pub(in crate::inference) fn integral(
        &self,
        mode: &Mode,
        centre: Visit,
        integration: Integration,
        options: &Options,
    ) -> Result<Integral> {
        let covariance = mode.covariance();
        let terrain = Terrain {
            dimension: mode.theta.len(),
            is_wide: (0..mode.theta.len()).any(|j| covariance[j][j] > NARROW.powi(2)),
            cost: self.engine.evaluation_seconds(),
        };
        let strategy = options.strategy;
        let design = choose_design(integration, &terrain);
        if design.may_be_lean(integration, &terrain)
            && let Some(lean) = self.lean(mode, &centre, strategy, options.wants_marginals)?
            && (matches!(design, Design::Composite) || !terrain.is_far_from_normal(&lean))
        {
            return Ok(lean);
        }
        match design {
            Design::Mode => Ok(at_mode_alone(mode, centre, &covariance)),
            Design::Grid => self.grid(mode, centre, strategy),
            Design::Composite => self.composite(mode, centre, strategy, options.wants_marginals),
            Design::CompositeOnTrial => {
                let trial = self.composite(mode, centre, strategy, true)?;
                if terrain.is_far_from_normal(&trial) {
                    self.replace(trial, mode, &terrain, strategy)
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
                self.importance(mode, self.composite(mode, centre, strategy, true)?, Budget::Exactly(count), strategy)
            }
        }
    }

    /// By a grid if that stays small enough, and otherwise by importance sampling.
    fn replace(&self, trial: Integral, mode: &Mode, terrain: &Terrain, strategy: Strategy) -> Result<Integral> {
        let most = terrain.most_points();
        if terrain.has_room_for_a_grid()
            && let Some(grid) = self.grid_within(mode, trial.weighted[0].1.clone(), strategy, GRID_SLACK * most)?
        {
            return Ok(grid);
        }
        self.importance(mode, trial, terrain.budget(), strategy)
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
        error: 0.0,
        spacing: 0.0,
    }
}
