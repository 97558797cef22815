//! The first points around a mode, which are placed by its curvature before there is a surrogate.

use super::mode::{Mode, positive};
use crate::math::{Square, dot, moved, root};
use crate::model::Model;
use std::f64::consts::PI;

/// A coordinate with a larger sd than this may have a long tail, and gets a point in each.
pub(super) const WIDE_SD: f64 = 0.2;

/// Walsh functions that make a fractional factorial design of resolution V (Sanchez and Sanchez 2005).
const RESOLUTION_FIVE: [usize; 8] = [1, 2, 4, 8, 15, 16, 32, 51];

/// In more dimensions than this, a composite design's points on the axes would be too far out.
const MOST_AXES: usize = 16;

/// Opposite points at the radius √(d + 2), which with the centre make a rule of degree 3 (Stroud 1971). Their
/// directions are those of the cosine transform, so that no single coordinate is far out. In many dimensions
/// each pair moves only a block of the coordinates, which then go far enough to show their skew.
pub(super) fn opposite_pairs(dimension: usize) -> Vec<Vec<f64>> {
    let block = if dimension > 6 { dimension.div_ceil(4) } else { dimension };
    let entry = |pair: usize, j: usize| {
        let first = pair - pair % block;
        let size = block.min(dimension - first) as f64;
        let wave = (PI * (pair - first) as f64 * ((j % block) as f64 + 0.5) / size).cos();
        f64::from(j / block == pair / block) * (if pair == first { 1.0 } else { 2.0 } / size).sqrt() * wave
    };
    let point = |k: usize| {
        (0..dimension).map(|j| [1.0, -1.0][k % 2] * (dimension as f64 + 2.0).sqrt() * entry(k / 2, j)).collect()
    };
    (0..2 * dimension).map(point).collect()
}

/// A central composite design (Rue, Martino and Chopin 2009, section 6.5). Beyond eight dimensions its corners are of
/// resolution IV, at most 4 d of them.
pub(super) fn central_composite(dimension: usize) -> Vec<Vec<f64>> {
    let size = dimension as f64;
    let odd = || (1usize..).filter(|index| index.count_ones() % 2 == 1).take(dimension).collect();
    let columns: Vec<usize> = RESOLUTION_FIVE.get(..dimension).map_or_else(odd, <[usize]>::to_vec);
    let side = (1.0 + 2.0 / size).sqrt();
    let corner = |run: usize| {
        columns.iter().map(|&column| if (run & column).count_ones().is_multiple_of(2) { side } else { -side }).collect()
    };
    let on_axis =
        |k: usize| (0..dimension).map(|j| f64::from(j == k / 2) * [1.0, -1.0][k % 2] * (size + 2.0).sqrt()).collect();
    let axes = if (2..=MOST_AXES).contains(&dimension) { 2 * dimension } else { 0 };
    (0..(columns[dimension - 1] + 1).next_power_of_two()).map(corner).chain((0..axes).map(on_axis)).collect()
}

/// The θ of some standard scores under a mode's normal.
pub(super) fn placed(model: &Model, mode: &Mode, scores: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let covariance = mode.covariance();
    let root = Square::from_fn(covariance.len(), |i, j| covariance[i][j]).root();
    scores.iter().map(|scores| stepped(model, mode, &root.times(scores), 0.6 * dot(scores, scores), 3.0)).collect()
}

/// Points in both tails of each wide coordinate, with the others at their regression on it.
pub(super) fn in_tails(model: &Model, mode: &Mode) -> Vec<Vec<f64>> {
    let mut thetas = Vec::new();
    for (j, row) in mode.covariance().iter().enumerate().filter(|(j, row)| row[*j] > WIDE_SD * WIDE_SD) {
        for sign in [1.0, -1.0] {
            let step: Vec<f64> = row.iter().map(|entry| sign * 4.5 * entry / row[j].sqrt()).collect();
            thetas.push(stepped(model, mode, &step, 8.0, 5.0));
        }
    }
    thetas
}

/// A step from the mode, shortened until no coordinate moves by more than `longest`, and until the log posterior should
/// fall by at most `depth`. The forecast has a quadratic likelihood and the exact prior, whose tails may be very steep.
fn stepped(model: &Model, mode: &Mode, step: &[f64], depth: f64, longest: f64) -> Vec<f64> {
    let prior = |share: f64| model.log_prior(&moved(&mode.theta, share, step));
    let [below, centre, above] = [-0.05, 0.0, 0.05].map(prior);
    let axes = mode.curvature.values.iter().zip(&mode.curvature.vectors);
    let curvature: f64 = axes.map(|(&value, axis)| positive(value) * dot(axis, step).powi(2)).sum();
    let of_likelihood = (curvature - (2.0 * centre - below - above) / 0.0025).max(0.0);
    let excess = |share: f64| {
        let of_prior = centre + share * (above - below) / 0.1 - prior(share);
        (of_prior + 0.5 * of_likelihood * share * share - depth).min(1e3)
    };
    let most = (longest / step.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()))).min(1.0);
    let share =
        if excess(most) > 0.0 { root(|share| excess(share.clamp(0.0, most)), 0.5 * most, 0.5 * most) } else { most };
    moved(&mode.theta, if share > 0.0 { share } else { most }, step)
}

#[test]
fn every_design_has_the_mean_and_the_correlations_of_a_standard_normal() {
    for dimension in (1..12).chain([40]) {
        for points in [opposite_pairs(dimension), central_composite(dimension)] {
            let mean = |f: &dyn Fn(&[f64]) -> f64| points.iter().map(|z| f(z)).sum::<f64>() / points.len() as f64;
            for (i, j) in (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
                let expected = f64::from(i == j) * (1.0 + 2.0 / dimension as f64);
                assert!(mean(&|z| z[i]).abs() < 1e-12 && (mean(&|z| z[i] * z[j]) - expected).abs() < 1e-12);
            }
        }
    }
}
