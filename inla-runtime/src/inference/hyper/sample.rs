//! An integral over θ by importance sampling, on the points of a fixed low-discrepancy sequence.

use super::proposal::Proposal;
use super::surrogate::Spread;
use super::warp::{Warp, Weighted, quantile_function};
use crate::inference::Point;
use crate::math::{Square, Table, log_sum_exp, normal_cdf, normal_quantile, root};

/// A marginal is tabulated in cells of this many normal scores of the proposal, this many to each side.
const CELL: f64 = 0.05;
const SIDE_CELLS: usize = 160;

/// The sd, in cells, of the kernel that smooths the weights along a coordinate.
const BANDWIDTH: usize = 6;

/// A fit keeps at most this many points, which are the first of the sequence.
pub(super) const KEPT_DRAWS: usize = 4096;

pub(super) struct Sample {
    pub proposal: Proposal,
    /// Their weights sum to 1.
    pub points: Vec<Weighted>,
    log_proposals: Vec<f64>,
    /// What the weights would be, were the posterior the core of the proposal.
    core_shares: Vec<f64>,
    pub log_posteriors: Vec<f64>,
}

impl Sample {
    /// It has no weights until it is given its log posteriors.
    pub fn draw(proposal: Proposal, count: usize) -> Self {
        let points: Vec<Weighted> =
            proposal.sequence().take(count).map(|theta| Weighted { theta, weight: 0.0 }).collect();
        let (log_proposals, core_shares) =
            points.iter().map(|point| proposal.log_density_and_core_share(&point.theta)).unzip();
        Self { proposal, points, log_proposals, core_shares, log_posteriors: Vec::new() }
    }

    /// Evenly spaced scores of a single coordinate, whose sum has no noise. The first third spans the whole line.
    pub fn on_line(proposal: Proposal) -> Self {
        const THIRD: usize = 128;
        let width = 2.0 * CELL * SIDE_CELLS as f64;
        let warp = proposal.warps[0];
        let scores = || {
            (0..3 * THIRD).map(|k| {
                width * (((3 * k + 1 + k / THIRD) % (3 * THIRD)) as f64 + 0.5) / (3 * THIRD) as f64 - 0.5 * width
            })
        };
        Self {
            points: scores().map(|score| Weighted { theta: vec![warp.theta(score)], weight: 0.0 }).collect(),
            log_proposals: scores().map(|score| -(width * warp.scale * warp.relative_slope(score)).ln()).collect(),
            core_shares: scores().map(|score| width * proposal.core_density(0, score)).collect(),
            log_posteriors: Vec::new(),
            proposal,
        }
    }

    pub fn weigh(&mut self, log_posterior: impl Fn(&[f64]) -> f64) {
        self.set_log_posteriors(self.points.iter().map(|point| log_posterior(&point.theta)).collect());
    }

    pub fn set_log_posteriors(&mut self, log_posteriors: Vec<f64>) {
        self.log_posteriors = log_posteriors;
        for value in self.log_posteriors.iter_mut().filter(|value| value.is_nan()) {
            *value = f64::NEG_INFINITY;
        }
        let weights = self.tempered(1.0);
        for (point, weight) in self.points.iter_mut().zip(weights) {
            point.weight = weight;
        }
    }

    fn log_ratios(&self) -> impl Iterator<Item = f64> + Clone {
        self.log_posteriors.iter().zip(&self.log_proposals).map(|(posterior, proposal)| posterior - proposal)
    }

    /// The weights raised to a power. None counts for more than √n times their mean (Ionides 2008), or one point of a
    /// thin tail would make a lump.
    fn tempered(&self, power: f64) -> Vec<f64> {
        let total = log_sum_exp(self.log_ratios().map(|log| power * log)).max(f64::MIN);
        let most = (self.points.len() as f64).sqrt().recip();
        let weights: Vec<f64> = self.log_ratios().map(|log| (power * log - total).exp().min(most)).collect();
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        weights.into_iter().map(|weight| weight / total).collect()
    }

    pub fn draws(&self, most: usize) -> Vec<Point> {
        let kept = || self.points.iter().take(most).filter(|point| point.weight > 0.0);
        let total: f64 = kept().map(|point| point.weight).sum();
        kept().map(|point| Point { theta: point.theta.clone(), weight: point.weight / total }).collect()
    }

    pub fn log_integral(&self) -> f64 {
        log_sum_exp(self.log_ratios()) - (self.points.len() as f64).ln()
    }

    /// The number of independent draws that the points are worth (Kish 1965).
    pub fn effective(&self) -> f64 {
        effective(self.points.iter().map(|point| point.weight))
    }

    pub fn efficiency(&self) -> f64 {
        self.effective() / self.points.len() as f64
    }

    /// The points, with their weights flattened until a density can be fitted to them.
    fn flattened(&self) -> Vec<Weighted> {
        let fewest = 0.1 * self.points.len() as f64;
        if self.effective() >= fewest {
            return self.points.clone();
        }
        let shortfall = |log_power: f64| fewest - effective(self.tempered(log_power.min(0.0).exp()).into_iter());
        let power = Some(root(shortfall, -1.0, 1.0).exp()).filter(|power| *power > 0.0).unwrap_or(1e-3);
        let points = self.points.iter().zip(self.tempered(power));
        points.map(|(point, weight)| Weighted { theta: point.theta.clone(), weight }).collect()
    }

    /// One that is closer to the posterior, unless no point has any.
    pub fn adapted_proposal(&self) -> Proposal {
        let points = self.flattened();
        match effective(points.iter().map(|point| point.weight)) {
            count if count > 2.0 => self.proposal.refitted(&points, count),
            _ => self.proposal.clone(),
        }
    }

    pub fn spread(&self) -> Option<Spread> {
        let points = self.flattened();
        let dimension = points[0].theta.len();
        let count = effective(points.iter().map(|point| point.weight));
        let quantiles = |j: usize| {
            let table = quantile_function(&points, j);
            [-2.0, 0.0, 2.0].map(|score| table.quantile(normal_cdf(score)))
        };
        let quantiles: Vec<[f64; 3]> = (0..dimension).map(quantiles).collect();
        let warps: Vec<Warp> = (0..dimension).map(|j| Warp::of_sample(&points, j)).collect();
        let scores =
            |point: &Weighted| Weighted { theta: super::warp::scores(&warps, &point.theta), weight: point.weight };
        let covariance = Weighted::mean_and_covariance(&points.iter().map(scores).collect::<Vec<_>>()).1;
        let is_sound = count > 2.0 * dimension as f64 && quantiles.iter().all(|[low, _, high]| low < high);
        is_sound.then(|| Spread {
            medians: quantiles.iter().map(|quantiles| quantiles[1]).collect(),
            ends: quantiles.iter().map(|&[low, _, high]| [low, high]).collect(),
            correlation: Square::from_fn(dimension, |i, j| {
                covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt()
            }),
        })
    }

    /// For each coordinate, the normal scores of the mass below five places that span the proposal.
    pub fn landmarks(&self) -> Vec<f64> {
        let of_coordinate = |(j, warp): (usize, &Warp)| {
            [-2.0, -1.0, 0.0, 1.0, 2.0].map(|score| {
                let place = warp.theta(score);
                let below: f64 =
                    self.points.iter().filter(|point| point.theta[j] < place).map(|point| point.weight).sum();
                normal_quantile(below.clamp(0.01, 0.99))
            })
        };
        self.proposal.warps.iter().enumerate().flat_map(of_coordinate).collect()
    }

    /// The largest standard error in a coordinate's 2.5% quantiles, in normal scores, were the points independent.
    pub fn tail_error(&self) -> f64 {
        let of_tail = |k: usize| {
            let score = [-1.7, 1.7][k % 2];
            let j = k / 2;
            let end = self.proposal.warps[j].theta(score);
            let tail =
                || self.points.iter().zip(&self.core_shares).filter(|(point, _)| (point.theta[j] - end) * score > 0.0);
            let (mass, of_core) =
                tail().fold((0.0, 0.0), |(mass, of_core), (point, share)| (mass + point.weight, of_core + share));
            let squares: f64 = tail().map(|(point, share)| (point.weight - share * mass / of_core).powi(2)).sum();
            // Half of a tail's relative error is about the error of its normal score.
            0.5 * squares.sqrt() / f64::max(mass, 0.025)
        };
        (0..2 * self.proposal.warps.len()).map(of_tail).fold(0.0, f64::max)
    }

    /// The marginal of the proposal's core, which is known exactly, times the local ratio of the posterior to the core.
    /// So a marginal has no noise but what that ratio's variation gives it. Two more passes smooth what the first left
    /// (Tukey's twicing).
    pub fn marginal(&self, j: usize) -> Table {
        let warp = self.proposal.warps[j];
        let cells = 2 * SIDE_CELLS + 1;
        let score = |cell: f64| CELL * (cell - SIDE_CELLS as f64);
        let [mut masses, mut counts] = [0; 2].map(|_| vec![0.0; cells]);
        for (point, core_share) in self.points.iter().zip(&self.core_shares) {
            // Linear binning, under which a marginal does not jump when a point crosses an edge.
            let place = (warp.score(point.theta[j]) / CELL + SIDE_CELLS as f64).clamp(0.0, (cells - 1) as f64);
            let below = (place as usize).min(cells - 2);
            let above = place - below as f64;
            for (cell, share) in [(below, 1.0 - above), (below + 1, above)] {
                masses[cell] += share * point.weight;
                counts[cell] += share * core_share;
            }
        }
        let kernel: Vec<f64> =
            (0..=5 * BANDWIDTH).map(|k| (-0.5 * (k as f64 / BANDWIDTH as f64).powi(2)).exp()).collect();
        let smoothed = |values: &[f64], cell: usize| {
            let near = cell.saturating_sub(kernel.len() - 1)..cells.min(cell + kernel.len());
            near.map(|other| values[other] * kernel[other.abs_diff(cell)]).sum::<f64>()
        };
        let mut ratios = vec![1.0; cells];
        for _ in 0..3 {
            let expected: Vec<f64> = counts.iter().zip(&ratios).map(|(count, ratio)| count * ratio).collect();
            for (cell, ratio) in ratios.iter_mut().enumerate() {
                *ratio *= smoothed(&masses, cell) / smoothed(&expected, cell).max(f64::MIN_POSITIVE);
            }
        }
        let mass = |(cell, ratio): (usize, &f64)| ratio * self.proposal.core_density(j, score(cell as f64));
        let edges = (0..=cells).map(|edge| warp.theta(score(edge as f64 - 0.5)));
        Table::from_masses(edges.collect(), ratios.iter().enumerate().map(mass).collect())
    }
}

fn effective(weights: impl Iterator<Item = f64>) -> f64 {
    let squares: f64 = weights.map(|weight| weight * weight).sum();
    if squares > 0.0 { squares.recip() } else { 0.0 }
}
