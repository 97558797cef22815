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

/// Closer neighbours than this, in squared sds, count no more. The ridge is a share of their scatter.
const NEAR: f64 = 0.2;
const RIDGE: f64 = 1e-6;

pub(in crate::posterior) struct Cells {
    /// The centre of each point's cell.
    centres: Vec<Vec<f64>>,
    /// The Cholesky factors of a cell's covariance, and of the whole posterior's inverted.
    root: Square,
    whitening: Square,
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
        Self {
            mixtures: (0..size).map(mixture).collect(),
            root: Square::from_fn(size, |i, j| width * whole[(i, j)]),
            whitening: whole.inverse_of_root(),
            centres,
        }
    }

    pub fn draw(&self, outcome: &Outcome, point: usize, random: &mut Random) -> Vec<f64> {
        let normals: Vec<f64> = self.mixtures.iter().map(|_| standard_normal(random)).collect();
        let coordinate = |j: usize| {
            let within_cell = self.centres[point][j] + dot(self.root.row(j), &normals);
            outcome.marginals[j].quantile(self.mixtures[j].cdf(within_cell))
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

    /// The derivative of the first `nodes` means in each coordinate, by a regression on the nearest points.
    pub fn tangents(&self, outcome: &Outcome, point: usize, nodes: usize) -> Vec<Vec<f64>> {
        let size = self.mixtures.len();
        let step_to = |other: usize| {
            let pairs = outcome.points[other].theta.iter().zip(&outcome.points[point].theta);
            (other, self.whitening.times(&pairs.map(|(to, from)| to - from).collect::<Vec<f64>>()))
        };
        let mut neighbours: Vec<(usize, Vec<f64>)> =
            (0..outcome.points.len()).filter(|&other| other != point).map(step_to).collect();
        neighbours.sort_by(|a, b| dot(&a.1, &a.1).total_cmp(&dot(&b.1, &b.1)));
        neighbours.truncate(NEIGHBOURS_PER_COORDINATE * size);
        let weight = |step: &[f64]| (NEAR + dot(step, step)).powi(-2);
        let ridge = RIDGE * neighbours.iter().map(|(_, step)| weight(step) * dot(step, step)).sum::<f64>();
        let scatter = |i: usize, j: usize| {
            neighbours.iter().map(|(_, step)| weight(step) * step[i] * step[j]).sum::<f64>() + ridge * f64::from(i == j)
        };
        let half = Square::from_fn(size, scatter).root().inverse_of_root();
        let solver = half.product(&self.whitening).transposed().product(&half);

        let mut tangents = vec![vec![0.0; nodes]; size];
        for (other, step) in &neighbours {
            for (tangent, share) in tangents.iter_mut().zip(solver.times(step)) {
                let changes = outcome.moments[*other].means.iter().zip(&outcome.moments[point].means);
                for (slope, (to, from)) in tangent.iter_mut().zip(changes) {
                    *slope += weight(step) * share * (to - from);
                }
            }
        }
        tangents
    }
}
