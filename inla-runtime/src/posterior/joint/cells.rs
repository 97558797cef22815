//! Spreads the integration points into a continuous posterior of θ, along which the field's mean follows.
//!
//! Each point becomes a small normal with the posterior's own correlations, and is drawn towards the centre by as much
//! as keeps the covariance (Liu and West 2001). A monotone map of each coordinate then gives it its reported marginal.

use crate::inference::Outcome;
use crate::math::{Random, Square, Table, dot, normal_cdf, standard_normal, stream};

/// A cell's sd is this share of the points' spacing.
const WIDTH_SHARE: f64 = 0.35;

/// The cells' mixture is tabulated at this many places, up to this many of their sds beyond the outermost.
const PLACES: usize = 200;
const REACH: f64 = 5.0;

/// The field's slope at a point is fitted to this many neighbours for each coordinate.
const NEIGHBOURS_PER_COORDINATE: usize = 5;

/// Closer neighbours than this, in squared sds, count no more.
const NEAR: f64 = 0.2;

/// The ridges for the slopes and for the curvatures, as shares of the neighbours' scatter. Where the points cannot tell
/// the two apart, the slope wins.
const RIDGES: [f64; 2] = [1e-7, 1e-3];

/// The field follows θ by its slope and by its curvature up to these many sds beyond the outermost points. A long tail
/// of θ, as where an sd falls to zero, reaches far beyond where the regression holds.
const EXTRAPOLATION: [f64; 2] = [3.0, 1.0];

pub(in crate::posterior) struct Cells {
    /// The centre of each point's cell.
    centres: Vec<Vec<f64>>,
    /// The Cholesky factors of a cell's covariance, and of the whole posterior's inverted.
    root: Square,
    whitening: Square,
    sds: Vec<f64>,
    /// For each coordinate, the lowest and the highest of the points.
    extremes: Vec<[f64; 2]>,
    /// For each coordinate, its marginal under the cells.
    mixtures: Vec<Table>,
}

impl Cells {
    pub fn new(outcome: &Outcome) -> Self {
        let points = &outcome.points;
        let size = points[0].theta.len();
        let mean: Vec<f64> =
            (0..size).map(|j| points.iter().map(|point| point.weight * point.theta[j]).sum()).collect();
        let covariance = |i: usize, j: usize| match points.len() {
            1 => outcome.covariance[i][j],
            _ => {
                points.iter().map(|point| point.weight * (point.theta[i] - mean[i]) * (point.theta[j] - mean[j])).sum()
            }
        };
        let width = if points.len() == 1 { 1.0 } else { WIDTH_SHARE * outcome.spacing };
        let kept = (1.0 - width * width).sqrt();
        let centre =
            |theta: &[f64]| theta.iter().zip(&mean).map(|(theta, mean)| mean + kept * (theta - mean)).collect();
        let centres: Vec<Vec<f64>> = points.iter().map(|point| centre(&point.theta)).collect();
        let whole = Square::from_fn(size, covariance).root();
        let mixture = |j: usize| {
            let sd = (width * covariance(j, j).sqrt()).max(f64::MIN_POSITIVE);
            let low = centres.iter().map(|centre| centre[j]).fold(f64::MAX, f64::min) - REACH * sd;
            let high = centres.iter().map(|centre| centre[j]).fold(f64::MIN, f64::max) + REACH * sd;
            let places: Vec<f64> = (0..=PLACES).map(|k| low + (high - low) * k as f64 / PLACES as f64).collect();
            let below = |x: &f64| {
                points.iter().zip(&centres).map(|(point, centre)| point.weight * normal_cdf((x - centre[j]) / sd)).sum()
            };
            Table { cdf: places.iter().map(below).collect(), places }
        };
        let extremes = |j: usize| {
            points
                .iter()
                .fold([f64::MAX, f64::MIN], |[low, high], point| [low.min(point.theta[j]), high.max(point.theta[j])])
        };
        Self {
            extremes: (0..size).map(extremes).collect(),
            mixtures: (0..size).map(mixture).collect(),
            root: Square::from_fn(size, |i, j| width * whole[(i, j)]),
            whitening: whole.inverse_of_root(),
            sds: (0..size).map(|j| covariance(j, j).sqrt().max(f64::MIN_POSITIVE)).collect(),
            centres,
        }
    }

    pub fn draw(&self, outcome: &Outcome, point: usize, random: &mut Random) -> Vec<f64> {
        let normals: Vec<f64> = self.mixtures.iter().map(|_| standard_normal(random)).collect();
        let coordinate = |j: usize| {
            let within_cell = self.centres[point][j] + dot(self.root.row(j), &normals);
            // A fold's refit has no marginals.
            outcome
                .marginals
                .get(j)
                .map_or(within_cell, |marginal| marginal.quantile(self.mixtures[j].cdf(within_cell)))
        };
        (0..normals.len()).map(coordinate).collect()
    }

    /// Draws of θ, of which each point has its share.
    pub fn spread_evenly(&self, outcome: &Outcome, count: usize) -> impl Iterator<Item = Vec<f64>> {
        let mut random = stream(0, 0);
        let mut point = 0;
        let mut end = outcome.points[0].weight;
        (0..count).map(move |index| {
            while end < (index as f64 + 0.5) / count as f64 && point + 1 < outcome.points.len() {
                point += 1;
                end += outcome.points[point].weight;
            }
            self.draw(outcome, point, &mut random)
        })
    }

    /// What the field's mean is regressed on: the whitened step, and then the square of each coordinate's. A Weibull
    /// intercept, for one, is proportional to the shape and not to its logarithm.
    pub fn features(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let [step, short_step] = EXTRAPOLATION.map(|reach| {
            let held = |j: usize| {
                to[j].max(self.extremes[j][0] - reach * self.sds[j]).min(self.extremes[j][1] + reach * self.sds[j])
            };
            (0..to.len()).map(|j| held(j) - from[j]).collect::<Vec<f64>>()
        });
        let squares = short_step.iter().zip(&self.sds).map(|(step, sd)| (step / sd).powi(2));
        self.whitening.times(&step).into_iter().chain(squares).collect()
    }

    /// The change of the first `nodes` means with each feature, by a regression on the nearest points.
    pub fn tangents(&self, outcome: &Outcome, point: usize, nodes: usize) -> Vec<Vec<f64>> {
        let size = self.mixtures.len();
        let step_to = |other: usize| (other, self.features(&outcome.points[point].theta, &outcome.points[other].theta));
        let distance = |features: &[f64]| dot(&features[..size], &features[..size]);
        let mut neighbours: Vec<(usize, Vec<f64>)> =
            (0..outcome.points.len()).filter(|&other| other != point).map(step_to).collect();
        neighbours.sort_by(|a, b| distance(&a.1).total_cmp(&distance(&b.1)));
        neighbours.truncate(NEIGHBOURS_PER_COORDINATE * size);
        let weight = |features: &[f64]| (NEAR + distance(features)).powi(-2);
        let total: f64 = neighbours.iter().map(|(_, features)| weight(features) * distance(features)).sum();
        let scatter = |i: usize, j: usize| {
            let products = neighbours.iter().map(|(_, features)| weight(features) * features[i] * features[j]);
            products.sum::<f64>() + RIDGES[i / size] * total * f64::from(i == j)
        };
        let half = Square::from_fn(2 * size, scatter).root().inverse_of_root();
        let solver = half.transposed().product(&half);

        let mut tangents = vec![vec![0.0; nodes]; 2 * size];
        for (other, features) in &neighbours {
            for (tangent, share) in tangents.iter_mut().zip(solver.times(features)) {
                let share = weight(features) * share;
                let changes = outcome.moments[*other].means.iter().zip(&outcome.moments[point].means);
                for (slope, (to, from)) in tangent.iter_mut().zip(changes) {
                    *slope += share * (to - from);
                }
            }
        }
        tangents
    }
}
