//! A Gaussian process through values and gradients (Rasmussen and Williams 2006, section 9.4), with the Matérn 5/2
//! covariance `(1 + r + r² / 3) exp(−r)`.

use super::{Coordinates, Standardised};
use crate::math::{LANES, dot, exponentiate};
use faer::linalg::solvers::Solve;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par, Side};

/// The covariance falls over this many sds, times the root of the dimension.
const LENGTH: f64 = 2.0;

/// Every observation has this share of the process's variance as noise, without which the fit magnifies rounding errors.
const NUGGET: f64 = 1e-5;

/// The covariance matrix has at most about this many rows. Beyond them, only the latest points give their gradients.
const MOST_OBSERVATIONS: usize = 1200;

const BATCH: usize = 2 * LANES;

/// Some points with their loads, by coordinate.
struct Batch {
    loads: [f64; BATCH],
    coordinates: Vec<Across>,
}

struct Across {
    places: [f64; BATCH],
    /// Of the slopes.
    loads: [f64; BATCH],
}

#[derive(Default)]
pub(super) struct Process {
    /// The points' scores, times the inverse length.
    points: Vec<Vec<f64>>,
    rate: f64,
    /// The points from this one on give their gradients.
    first_with_gradient: usize,
    /// The Cholesky factor of the observations' correlations: all values, and then each gradient.
    root: Option<Mat<f64>>,
    /// The observations, times the inverse of their correlations.
    loads: Vec<f64>,
    batches: Vec<Batch>,
    sd: f64,
    /// Of the values and the gradients in θ, up to a constant.
    pub log_likelihood: f64,
}

/// The covariances of a pair of points, given the step from the second to the first.
struct Pair {
    of_values: f64,
    /// Times the step, it is the covariance of the first point's value with the second's gradient.
    of_slope: f64,
    decay: f64,
}

impl Pair {
    #[inline]
    fn new(a: &[f64], b: &[f64]) -> Self {
        let squared: f64 = a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum();
        let distance = squared.sqrt();
        let decay = (-distance).exp() / 3.0;
        Self { of_values: (3.0 + 3.0 * distance + squared) * decay, of_slope: (1.0 + distance) * decay, decay }
    }
}

impl Process {
    pub fn fit(residuals: &[Standardised], coordinates: &Coordinates) -> Self {
        let dimension = coordinates.whitening.size();
        let rate = (5.0 / dimension as f64).sqrt() / LENGTH;
        let count = residuals.len();
        let first_with_gradient = count.saturating_sub(MOST_OBSERVATIONS.saturating_sub(count) / dimension);
        let scaled =
            |point: &Standardised| coordinates.whitening.times(&point.place).iter().map(|z| rate * z).collect();
        let mut process = Self {
            points: residuals.iter().map(scaled).collect(),
            rate,
            first_with_gradient,
            log_likelihood: f64::MIN,
            ..Self::default()
        };
        // Takes a gradient in the places to one in the scaled scores.
        let colouring = coordinates.whitening.inverse_of_root().transposed();
        let mut observations: Vec<f64> = residuals.iter().map(|point| point.value).collect();
        for point in &residuals[first_with_gradient..] {
            observations.extend(colouring.times(&point.gradient).iter().map(|slope| slope / rate));
        }
        // The slacks are in units of the process's sd, which is guessed at from the size of the residuals.
        let size = observations.len();
        let relevance = |row: usize| residuals[process.point_of(row)].relevance;
        let mean_square = (0..size).map(|row| relevance(row) * observations[row].powi(2)).sum::<f64>()
            / (0..size).map(relevance).sum::<f64>();
        let variance = 10.0 * mean_square + 1e-6;
        let mut matrix = process.correlations();
        for (k, point) in residuals.iter().enumerate() {
            matrix[(k, k)] += point.value_slack.powi(2) / variance + NUGGET;
        }
        for (k, point) in residuals[first_with_gradient..].iter().enumerate() {
            let first = count + k * dimension;
            for (a, b) in (0..dimension).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                let part = |j: usize| colouring[(a, j)] * colouring[(b, j)] * (point.gradient_slack[j] / rate).powi(2);
                let noise = (0..dimension).map(part).sum::<f64>() / variance;
                matrix[(first + a, first + b)] += if a == b { noise * (1.0 + 1e-9) + NUGGET } else { noise };
            }
        }
        // Without a factor, as after an overflow, the process is zero and its errors are infinite.
        if let Ok(factor) = matrix.llt(Side::Lower) {
            let loads = factor.solve(Mat::from_fn(size, 1, |row, _| observations[row]));
            process.loads = loads.col(0).iter().copied().collect();
            process.sd = (dot(&process.loads, &observations).abs() / size as f64).sqrt();
            let log_stretch: f64 = residuals[first_with_gradient..].iter().map(|point| point.log_stretch).sum();
            let log_determinant: f64 = (0..size).map(|k| factor.L()[(k, k)].ln()).sum();
            process.log_likelihood = (log_stretch - log_determinant - size as f64 * process.sd.ln()).max(f64::MIN);
            process.batches = process.batched();
            process.root = Some(factor.L().to_owned());
        }
        process
    }

    fn point_of(&self, row: usize) -> usize {
        row.checked_sub(self.points.len()).map_or(row, |rest| self.first_with_gradient + rest / self.points[0].len())
    }

    /// The lower triangle.
    fn correlations(&self) -> Mat<f64> {
        let count = self.points.len();
        let dimension = self.points.first().map_or(0, Vec::len);
        let size = count + (count - self.first_with_gradient) * dimension;
        let first_row = |k: usize| Some(count + k.checked_sub(self.first_with_gradient)? * dimension);
        let mut matrix = Mat::zeros(size, size);
        for (k, point) in self.points.iter().enumerate() {
            self.fill_correlations(point, matrix.col_as_slice_mut(k));
            let Some(first_column) = first_row(k) else { continue };
            for (l, other) in self.points.iter().enumerate().skip(k) {
                let pair = Pair::new(point, other);
                let top = first_column + (l - k) * dimension;
                for b in 0..dimension {
                    let column = &mut matrix.col_as_slice_mut(first_column + b)[top..][..dimension];
                    let scale = -pair.decay * (point[b] - other[b]);
                    for ((entry, own), other) in column.iter_mut().zip(point).zip(other) {
                        *entry = scale * (own - other);
                    }
                    column[b] += pair.of_slope;
                }
            }
        }
        matrix
    }

    /// Of the value at some scaled scores, with every observation.
    fn fill_correlations(&self, at: &[f64], correlations: &mut [f64]) {
        let (of_values, mut of_gradients) = correlations.split_at_mut(self.points.len());
        for (k, (point, of_value)) in self.points.iter().zip(of_values).enumerate() {
            let pair = Pair::new(at, point);
            *of_value = pair.of_values;
            if k >= self.first_with_gradient {
                let own = of_gradients.split_off_mut(..at.len()).unwrap_or_default();
                for ((entry, at), point) in own.iter_mut().zip(at).zip(point) {
                    *entry = pair.of_slope * (at - point);
                }
            }
        }
    }

    fn scaled(&self, scores: &[f64]) -> Vec<f64> {
        scores.iter().map(|score| self.rate * score).collect()
    }

    /// It runs along the points, and not along the coordinates, so that it can use vector instructions.
    pub fn at(&self, scores: &[f64]) -> f64 {
        let mut sum = 0.0;
        for batch in &self.batches {
            let [mut squares, mut along, mut decays] = [[0.0; BATCH]; 3];
            for (score, Across { places, loads }) in scores.iter().zip(&batch.coordinates) {
                for k in 0..BATCH {
                    let step = self.rate * score - places[k];
                    squares[k] += step * step;
                    along[k] += step * loads[k];
                }
            }
            let distances = squares.map(f64::sqrt);
            for (decay, distance) in decays.iter_mut().zip(distances) {
                *decay = -distance;
            }
            exponentiate(&mut decays, 0.0);
            for k in 0..BATCH {
                along[k] = (1.0 + distances[k]) * (along[k] + 3.0 * batch.loads[k]) + squares[k] * batch.loads[k];
            }
            sum += dot(&along, &decays);
        }
        sum / 3.0
    }

    fn batched(&self) -> Vec<Batch> {
        let count = self.points.len();
        let dimension = self.points.first().map_or(0, Vec::len);
        let batch = |first: usize| {
            let filled = |value: &dyn Fn(usize) -> f64| {
                std::array::from_fn(|k| if first + k < count { value(first + k) } else { 0.0 })
            };
            let of_slope = |point: usize, j: usize| {
                point.checked_sub(self.first_with_gradient).map_or(0.0, |rank| self.loads[count + rank * dimension + j])
            };
            let across = |j: usize| Across {
                places: filled(&|point| self.points[point][j]),
                loads: filled(&|point| of_slope(point, j)),
            };
            Batch { loads: filled(&|point| self.loads[point]), coordinates: (0..dimension).map(across).collect() }
        };
        (0..count).step_by(BATCH).map(batch).collect()
    }

    pub fn errors(&self, scores: &[Vec<f64>]) -> Vec<f64> {
        let Some(root) = &self.root else { return vec![f64::INFINITY; scores.len()] };
        let mut whitened = Mat::zeros(self.loads.len(), scores.len());
        for (column, scores) in scores.iter().enumerate() {
            self.fill_correlations(&self.scaled(scores), whitened.col_as_slice_mut(column));
        }
        solve_lower_triangular_in_place(root.as_ref(), whitened.as_mut(), Par::Seq);
        let explained = |column: usize| dot(whitened.col_as_slice(column), whitened.col_as_slice(column));
        (0..scores.len()).map(|column| self.sd * (1.0 - explained(column)).max(0.0).sqrt()).collect()
    }
}
