//! Importance sampling of a surrogate, in place of thousands of evaluations.
//!
//! The points that get the field's moments are new to the surrogate, and so measure its error. If that is too large
//! they are added to it, and others are drawn.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::importance::{Budget, Drawn, Estimate, SPACING, STANDARD_ERRORS, draw_rounds};
use super::integral::{Integral, Visit};
use super::proposal::Proposal;
use super::search::Mode;
use super::surrogate::Surrogate;
use super::thinning::{NEGLIGIBLE, thinned};
use super::warp::Weighted;
use crate::base::Result;
use crate::inference::Strategy;
use crate::inference::accuracy::largest;
use crate::math::{Abscissa, Table, log_sum_exp, mean_and_sd};
use rayon::prelude::*;

/// The surrogate begins with this many points for each coordinate, or with at least that many if it is limited.
const FIRST_PER_COORDINATE: usize = 20;
const FEWEST_PER_COORDINATE: usize = 12;

/// Each round visits this many more, and some besides.
const VISITED_PER_COORDINATE: usize = 12;
const VISITED_BESIDES: usize = 90;
const MOST_ROUNDS: usize = 4;

/// It takes at most this many values and slopes, and a fit to n of them takes n³ times that many seconds.
const MOST_KNOWN: usize = 5000;
const PER_CUBED_KNOWN: f64 = 2e-11;

/// One fit may take this share of the time that plain sampling would.
const FITTING_SHARE: f64 = 0.3;

/// How the surrogate is sampled.
const FIRST_DRAWS: usize = 1000;
const DRAWS: Budget = Budget::UpTo { usual: 6000, further: 6000 };
const FEWEST_EFFECTIVE: f64 = 400.0;

/// The points that check it then improve it, so it may have this many times the error of plain sampling, up to that
/// many sds.
const SLACK: f64 = 1.5;
const MOST_ERROR: f64 = 0.1;

/// The quantiles at this chance are judged by the points in a somewhat longer tail, and count for that share of a mean.
const TAIL: f64 = 0.025;
const JUDGING_TAIL: f64 = 0.04;
const QUANTILE_SHARE: f64 = 0.4;

/// A surrogate whose misses have a larger sd will not get there.
const HOPELESS_MISS: f64 = 1.5;

/// The last points improve the surrogate unchecked, so they may change it by no more than this.
const MOST_CHANGE: f64 = 1.0;

/// A point that was drawn from the surrogate, and what the posterior is there.
struct Checked {
    drawn: Weighted,
    visit: Option<Visit>,
    /// The log posterior less the surrogate.
    miss: f64,
}

impl Checked {
    fn log_weight(&self) -> f64 {
        self.drawn.weight.ln() + self.miss
    }
}

impl Evaluator<'_> {
    /// There is none unless it is about as exact as `usual` points of plain sampling would be.
    pub(super) fn imitate(
        &self,
        mode: &Mode,
        rough: &Integral,
        usual: usize,
        strategy: Strategy,
    ) -> Result<Option<Integral>> {
        let dimension = mode.theta.len();
        let covariance = mode.covariance();
        let seconds = FITTING_SHARE * usual as f64 * self.engine.evaluation_seconds();
        let most_points = MOST_KNOWN.min((seconds / PER_CUBED_KNOWN).cbrt() as usize) / (dimension + 1);
        if FEWEST_PER_COORDINATE * dimension > most_points {
            return Ok(None);
        }
        let mut proposal = Proposal::joining(&rough.marginals, &covariance);
        let first: Vec<Vec<f64>> =
            (0..most_points.min(FIRST_PER_COORDINATE * dimension)).map(|index| proposal.in_sequence(index)).collect();
        let first = self.at_each(&first, LOOSE, |conditional| Visit::with_gradient(conditional, strategy, f64::MAX))?;
        let mut known: Vec<Visit> = first.into_iter().flatten().collect();
        let mut marginals = rough.marginals.clone();
        for _ in 0..MOST_ROUNDS {
            let Some(surrogate) = Surrogate::fitted(&known, &marginals, &covariance) else { break };
            let mut drawn = draw_rounds(proposal, FIRST_DRAWS, DRAWS, |thetas| {
                Ok(thetas.par_iter().map(|theta| Some(surrogate.at(theta))).collect())
            })?;
            let Some(estimate) = Estimate::of(&drawn, FEWEST_EFFECTIVE) else { break };
            let checked = self.check(&surrogate, &estimate, strategy)?;
            let visits = checked.iter().filter_map(|point| point.visit.as_ref());
            known.extend(visits.map(|visit| Visit { moments: None, ..visit.clone() }));

            let error = discrepancy(&checked, &estimate.marginals);
            let of_plain = STANDARD_ERRORS / (usual as f64 * estimate.effective / drawn.len() as f64).sqrt();
            if error < (SLACK * of_plain).min(MOST_ERROR) {
                let latest = &known[known.len().saturating_sub(most_points)..];
                if let Some(better) = Surrogate::fitted(latest, &marginals, &covariance) {
                    follow(&mut drawn, &better);
                }
                return Ok(Some(conclude(
                    rough,
                    Estimate::of(&drawn, FEWEST_EFFECTIVE).unwrap_or(estimate),
                    checked,
                    error,
                )));
            }
            if known.len() > most_points || typical_miss(&checked) > HOPELESS_MISS {
                break;
            }
            proposal = Proposal::fitted(&estimate.sample, estimate.effective);
            marginals = estimate.marginals;
        }
        Ok(None)
    }

    fn check(&self, surrogate: &Surrogate, estimate: &Estimate, strategy: Strategy) -> Result<Vec<Checked>> {
        let count = VISITED_BESIDES + VISITED_PER_COORDINATE * estimate.marginals.len();
        let kept = thinned(&estimate.sample, &estimate.marginals, count);
        let thetas: Vec<Vec<f64>> = kept.iter().map(|point| point.theta.clone()).collect();
        let visits =
            self.at_each(&thetas, LOOSE, |conditional| Visit::with_gradient(conditional, strategy, f64::MIN))?;
        let checked = kept.into_iter().zip(visits).map(|(drawn, visit)| {
            let visit = visit.ok();
            let miss = visit.as_ref().map_or(f64::NEG_INFINITY, |visit| visit.value - surrogate.at(&visit.theta));
            Checked { drawn, visit, miss }
        });
        Ok(checked.collect())
    }
}

fn follow(drawn: &mut [Drawn], surrogate: &Surrogate) {
    drawn.par_iter_mut().for_each(|point| {
        point.value += (surrogate.at(&point.theta) - point.value).clamp(-MOST_CHANGE, MOST_CHANGE);
    });
}

fn conclude(rough: &Integral, estimate: Estimate, checked: Vec<Checked>, error: f64) -> Integral {
    let visits = checked.into_iter().filter_map(|point| Some((point.log_weight(), point.visit?)));
    let integral = Integral {
        weighted: [(-NEGLIGIBLE, rough.weighted[0].1.clone())].into_iter().chain(visits).collect(),
        error: error.max(estimate.error()),
        marginals: estimate.marginals,
        log_evidence: estimate.log_evidence,
        lost: rough.lost,
        roughness: 0.0,
        spacing: SPACING,
    };
    integral.calibrated()
}

fn typical_miss(checked: &[Checked]) -> f64 {
    const MOST_COUNTED: f64 = 3.0 * HOPELESS_MISS;
    let miss =
        |point: &Checked| Abscissa { at: point.miss.clamp(-MOST_COUNTED, MOST_COUNTED), weight: point.drawn.weight };
    mean_and_sd(checked.iter().map(miss)).1
}

/// How far the misses would move a coordinate's mean, sd or tail quantiles, in its sds. The largest of n such moves is
/// √(2 ln n) standard errors, and is restated as the number of them that plain sampling reports.
fn discrepancy(checked: &[Checked], marginals: &[Table]) -> f64 {
    let normalised = |log_weight: fn(&Checked) -> f64| {
        let total = log_sum_exp(checked.iter().map(log_weight));
        checked.iter().map(|point| (log_weight(point) - total).exp()).collect::<Vec<f64>>()
    };
    let weights = [normalised(|point| point.drawn.weight.ln()), normalised(Checked::log_weight)];
    let of_coordinate = |(j, marginal): (usize, &Table)| {
        let points = |side: usize| {
            checked
                .iter()
                .zip(&weights[side])
                .map(move |(point, &weight)| Abscissa { at: point.drawn.theta[j], weight })
        };
        let [(mean, sd), (true_mean, true_sd)] = [0, 1].map(|side| mean_and_sd(points(side)));
        let in_tail = |sign: f64| {
            let quantile = |tail: f64| marginal.quantile(0.5 + sign * (0.5 - tail));
            let edge = quantile(JUDGING_TAIL);
            let [mass, true_mass] = [0, 1].map(|side| {
                points(side).filter(|point| sign * (point.at - edge) > 0.0).map(|point| point.weight).sum::<f64>()
            });
            let ratio = if mass > 0.0 { mass / true_mass } else { 1.0 };
            QUANTILE_SHARE * (quantile((TAIL * ratio).min(0.5)) - quantile(TAIL))
        };
        [true_mean - mean, true_sd - sd, in_tail(-1.0), in_tail(1.0)].map(|error| error / sd)
    };
    let moves: Vec<f64> = marginals.iter().enumerate().flat_map(of_coordinate).collect();
    STANDARD_ERRORS / (2.0 * (moves.len() as f64).ln()).sqrt() * largest(moves)
}
