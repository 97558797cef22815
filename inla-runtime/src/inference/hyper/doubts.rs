//! Where a surrogate could be wrong in a way that matters, and so is tested next.

use super::mode::Region;
use super::sample::Sample;
use super::surrogate::Surrogate;
use super::warp::Weighted;
use crate::inference::accuracy::largest;
use crate::math::{difference, dot};
use std::ops::Range;

/// The candidates for a test are this many of the sample's points, and as many in all tails together.
const CANDIDATES: usize = 128;

/// A tail begins at this normal score.
const TAIL: f64 = 1.9;

struct Candidate {
    theta: Vec<f64>,
    scores: Vec<f64>,
    /// Its standard error, times how much it would matter were the surrogate two standard errors too low.
    stake: f64,
}

pub(super) struct Doubts {
    /// What the surrogate's standard errors allow in a mean or a 2.5% quantile of θ, in normal scores.
    pub expected_error: f64,
    candidates: Vec<Candidate>,
}

impl Doubts {
    /// No test is made near one of the `failures`.
    pub fn new(surrogate: &Surrogate<'_>, sample: &Sample, region: Region<'_>, failures: &[Vec<f64>]) -> Self {
        let coordinates = &surrogate.coordinates;
        let dimension = sample.proposal.warps.len();
        let per_tail = (CANDIDATES / (2 * dimension)).clamp(2, 16);
        let mut points: Vec<&Weighted> = sample.points.iter().take(CANDIDATES.min(32 * dimension)).collect();
        let bulk = 0..points.len();
        let mut tails: Vec<Range<usize>> = Vec::new();
        for (j, warp) in sample.proposal.warps.iter().enumerate() {
            for score in [-TAIL, TAIL] {
                let end = warp.theta(score);
                let in_tail = || sample.points.iter().filter(|point| (point.theta[j] - end) * score > 0.0);
                let least = 0.3 * in_tail().map(|point| point.weight).sum::<f64>() / in_tail().count() as f64;
                let first = points.len();
                points.extend(in_tail().filter(|point| point.weight > least).take(per_tail));
                tails.push(first..points.len());
            }
        }
        // The heaviest points show where the proposal did not expect mass, and far ones where a tail may be missed.
        let mut heaviest: Vec<&Weighted> = sample.points.iter().collect();
        heaviest.select_nth_unstable_by(8, |a, b| b.weight.total_cmp(&a.weight));
        points.extend(&heaviest[..8]);
        let stretch = 1.0 + 3.5 / (dimension as f64).sqrt();
        let far: Vec<Vec<f64>> =
            points[..bulk.end / 2].iter().map(|point| sample.proposal.stretched(&point.theta, stretch)).collect();
        let thetas: Vec<Vec<f64>> =
            points.iter().map(|point| &point.theta).chain(&far).map(|theta| coordinates.off_the_faces(theta)).collect();
        let errors = surrogate.errors(&thetas);

        let typical = |range: &Range<usize>| {
            let total = points[range.clone()].iter().map(|point| point.weight).sum::<f64>().max(f64::MIN_POSITIVE);
            (range.clone().map(|k| points[k].weight * errors[k] * errors[k]).sum::<f64>() / total).sqrt()
        };
        // A relative error in the mass of a tail moves its quantile by about 0.3 of that, in normal scores.
        let expected_error = largest(tails.iter().map(|tail| 0.3 * typical(tail)).chain([typical(&bulk)]));

        // A point matters fully if its density is that of the outermost twentieth of the mass, or if a tail's mass is there.
        let height = |theta: &Vec<f64>| surrogate.log_posterior_within(region, theta) - coordinates.log_jacobian(theta);
        let heights: Vec<f64> = points.iter().map(|point| &point.theta).chain(&far).map(height).collect();
        let mut ranked: Vec<usize> = bulk.clone().collect();
        ranked.sort_by(|&a, &b| heights[a].total_cmp(&heights[b]));
        let mut left = 0.05 * points[bulk.clone()].iter().map(|point| point.weight).sum::<f64>();
        let outermost = ranked.into_iter().find(|&k| {
            left -= points[k].weight;
            left < 0.0
        });
        let level = outermost.map_or(0.0, |k| heights[k]);
        let candidate = |(k, theta): (usize, Vec<f64>)| {
            let is_in_tail = (bulk.end..tails[tails.len() - 1].end).contains(&k);
            let shortfall = if is_in_tail { 0.0 } else { (heights[k] + 2.0 * errors[k].min(3.0) - level).min(0.0) };
            Candidate { scores: coordinates.scores(&theta), theta, stake: shortfall.exp() * errors[k].min(10.0) }
        };
        let mut doubts = Self { expected_error, candidates: thetas.into_iter().enumerate().map(candidate).collect() };
        for failure in failures {
            let scores = coordinates.scores(failure);
            for candidate in &mut doubts.candidates {
                candidate.stake *= remoteness(&candidate.scores, &scores);
            }
        }
        doubts
    }

    pub fn largest_stake(&self) -> f64 {
        self.candidates.iter().map(|candidate| candidate.stake).fold(0.0, f64::max)
    }

    /// Up to `count` values of θ that have the most at stake, and are apart.
    pub fn tests(&self, count: usize) -> Vec<Vec<f64>> {
        let mut stakes: Vec<f64> = self.candidates.iter().map(|candidate| candidate.stake).collect();
        let mut tests = Vec::new();
        for _ in 0..count {
            let best = (0..stakes.len()).filter(|&k| stakes[k] > 0.0).max_by(|&a, &b| stakes[a].total_cmp(&stakes[b]));
            let Some(best) = best.map(|k| &self.candidates[k]) else { break };
            for (stake, candidate) in stakes.iter_mut().zip(&self.candidates) {
                *stake *= remoteness(&candidate.scores, &best.scores);
            }
            tests.push(best.theta.clone());
        }
        tests
    }
}

/// From 0 where two points coincide, to 1 where an evaluation at one says nothing about the other.
fn remoteness(a: &[f64], b: &[f64]) -> f64 {
    let step = difference(a, b);
    -(-dot(&step, &step) / (1.0 + a.len() as f64)).exp_m1()
}
