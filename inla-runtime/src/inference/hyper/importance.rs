//! Integration by adaptive importance sampling, for a posterior of θ that is too curved for a composite design.
//!
//! Each round fits the proposal to all earlier points, and every point is weighed against the mixture of all rounds
//! (Cornuet et al. 2012). The points are those of a fixed low-discrepancy sequence, so the result is deterministic.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::integral::Integral;
use super::proposal::{Proposal, smoothed_marginal};
use super::search::Mode;
use super::thinning::KEPT_POINTS;
use super::warp::{Weighted, sorted_along};
use crate::base::Result;
use crate::inference::Strategy;
use crate::math::{Table, log_sum_exp, root};

/// The first round has this many points for each coordinate, and each later one as many as that share of all before.
const POINTS_PER_COORDINATE: usize = 30;
const GROWTH: f64 = 0.7;

/// Weights are flattened until they are worth this many points for each coordinate, before a proposal is fitted.
const FITTED_PER_COORDINATE: f64 = 8.0;

/// Unasked, it stops at this many effective points, which place a 2.5% quantile to about a twentieth of an sd.
const ENOUGH_EFFECTIVE: f64 = 2500.0;

/// It goes beyond its usual points while any 2.5% tail has fewer effective points than this.
const TAIL: f64 = 0.025;
const FEWEST_IN_A_TAIL: f64 = 60.0;

/// Thinning orders the points along one coordinate at a time, and in more dimensions than this it is little better than
/// chance. The field then gets its moments at one in that many.
const FEW_DIMENSIONS: usize = 8;
const DRAWN_PER_KEPT: usize = 3;

/// With fewer effective points, the composite design is the better guess.
const FEWEST_EFFECTIVE: f64 = 40.0;

/// The error of a mean is reported as this many standard errors, were the points independent.
const STANDARD_ERRORS: f64 = 1.5;

/// See [`Integral::spacing`].
const SPACING: f64 = 0.7;

#[derive(Clone, Copy)]
pub(super) enum Budget {
    Exactly(usize),
    /// It may take the further points only for the sake of a tail.
    UpTo {
        usual: usize,
        further: usize,
    },
}

struct Round {
    proposal: Proposal,
    count: usize,
}

struct Drawn {
    theta: Vec<f64>,
    value: f64,
    /// The log of the number of points that all rounds expect around it, in a unit of volume.
    log_intensity: f64,
}

impl Evaluator<'_> {
    /// Improves on an integral, which is kept as it is if the weights turn out too uneven.
    pub(super) fn importance(
        &self,
        mode: &Mode,
        mut rough: Integral,
        budget: Budget,
        strategy: Strategy,
    ) -> Result<Integral> {
        let proposal = Proposal::joining(&rough.marginals, &mode.covariance());
        let drawn = self.draw_rounds(proposal, mode.theta.len(), budget)?;
        let (fewest, count) = match budget {
            Budget::Exactly(count) => (2.0, count),
            Budget::UpTo { .. } if mode.theta.len() <= FEW_DIMENSIONS => (FEWEST_EFFECTIVE, KEPT_POINTS),
            Budget::UpTo { .. } => (FEWEST_EFFECTIVE, KEPT_POINTS.max(drawn.len() / DRAWN_PER_KEPT)),
        };
        let sample = weighted(&drawn, 1.0);
        let effective = effective_count(&sample);
        if effective.is_nan() || effective < fewest {
            return Ok(rough);
        }
        let sample = truncated(sample);
        let marginals: Vec<Table> = (0..mode.theta.len()).map(|j| smoothed_marginal(&sample, j)).collect();
        let centre = rough.weighted.swap_remove(0).1;
        let integral = Integral {
            weighted: self.visit_few(centre, &sample, &marginals, count, strategy)?,
            error: STANDARD_ERRORS / effective.sqrt(),
            marginals,
            log_evidence: log_sum_exp(drawn.iter().map(|point| point.value - point.log_intensity)),
            lost: rough.lost,
            roughness: 0.0,
            spacing: SPACING,
        };
        Ok(integral.calibrated())
    }

    fn draw_rounds(&self, mut proposal: Proposal, dimension: usize, budget: Budget) -> Result<Vec<Drawn>> {
        let (usual, most) = match budget {
            Budget::Exactly(count) => (count, count),
            Budget::UpTo { usual, further } => (usual, usual + further),
        };
        let mut rounds: Vec<Round> = Vec::new();
        let mut drawn: Vec<Drawn> = Vec::new();
        let mut spent = 0;
        loop {
            let left = if spent < usual { usual } else { most } - spent;
            let count = (POINTS_PER_COORDINATE * dimension).max((GROWTH * spent as f64) as usize).min(left);
            let thetas: Vec<Vec<f64>> = (spent..spent + count).map(|index| proposal.in_sequence(index)).collect();
            let values = self.at_each(&thetas, LOOSE, |conditional| conditional.log_posterior)?;
            spent += count;
            let round = Round { proposal, count };
            for point in &mut drawn {
                point.log_intensity = log_sum_exp([point.log_intensity, round.log_intensity(&point.theta)]);
            }
            rounds.push(round);
            for (theta, value) in thetas.into_iter().zip(values) {
                let log_intensity = log_sum_exp(rounds.iter().map(|round| round.log_intensity(&theta)));
                drawn.extend(value.map(|value| Drawn { theta, value, log_intensity }));
            }
            let sample = weighted(&drawn, 1.0);
            let effective = effective_count(&sample);
            let has_tails = || (0..dimension).all(|j| fewest_in_tails(&sample, j) >= FEWEST_IN_A_TAIL);
            let is_enough = matches!(budget, Budget::UpTo { .. }) && effective >= ENOUGH_EFFECTIVE;
            let fewest = FITTED_PER_COORDINATE * dimension as f64;
            if spent == most || is_enough || (spent >= usual && has_tails()) || drawn.len() as f64 <= fewest {
                return Ok(drawn);
            }
            let shortfall = |log_power: f64| fewest - effective_count(&weighted(&drawn, log_power.exp()));
            let power = if effective < fewest { root(shortfall, -1.0, 1.0).exp() } else { 1.0 };
            proposal = Proposal::fitted(&weighted(&drawn, power), effective.max(fewest));
        }
    }
}

impl Round {
    fn log_intensity(&self, theta: &[f64]) -> f64 {
        (self.count as f64).ln() + self.proposal.log_density(theta)
    }
}

/// With the weights raised to a power, and summing to 1.
fn weighted(drawn: &[Drawn], power: f64) -> Vec<Weighted> {
    let log_weight = |point: &Drawn| power * (point.value - point.log_intensity);
    let total = log_sum_exp(drawn.iter().map(log_weight));
    drawn
        .iter()
        .map(|point| Weighted { theta: point.theta.clone(), weight: (log_weight(point) - total).exp() })
        .collect()
}

/// No weight counts for more than √n times the mean (Ionides 2008), or one point of a thin tail would make a lump.
fn truncated(mut sample: Vec<Weighted>) -> Vec<Weighted> {
    let most = (sample.len() as f64).sqrt().recip();
    let total: f64 = sample.iter().map(|point| point.weight.min(most)).sum();
    for point in &mut sample {
        point.weight = point.weight.min(most) / total;
    }
    sample
}

/// The effective points in the poorer of a coordinate's two tails.
fn fewest_in_tails(sample: &[Weighted], coordinate: usize) -> f64 {
    let sorted = sorted_along(sample, coordinate);
    let effective = |points: &mut dyn Iterator<Item = &&Weighted>| {
        let [mut mass, mut squares] = [0.0; 2];
        while let Some(point) = points.next().filter(|_| mass < TAIL) {
            mass += point.weight;
            squares += point.weight * point.weight;
        }
        mass * mass / squares
    };
    effective(&mut sorted.iter()).min(effective(&mut sorted.iter().rev()))
}

fn effective_count(sample: &[Weighted]) -> f64 {
    if sample.is_empty() { 0.0 } else { sample.iter().map(|point| point.weight.powi(2)).sum::<f64>().recip() }
}
