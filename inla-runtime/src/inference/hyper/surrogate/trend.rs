//! A quadratic with a cubic correction along each axis, fitted to gradients by least squares.
//!
//! The fit takes time in proportion to the points times the squared dimension, so it serves any number of hyperparameters.

use super::{Coordinates, Standardised};
use crate::math::{Spectrum, Square, difference, dot};

/// The quadratic and the corrections are fitted in turn, this often.
const SWEEPS: usize = 3;

/// `constant + linear · x + xᵀ hessian x / 2 + Σ cubic(xⱼ) cubicsⱼ`.
pub(super) struct Trend {
    constant: f64,
    linear: Vec<f64>,
    hessian: Square,
    cubics: Vec<f64>,
}

/// `x³ / 6` near zero. It grows only as a square far out, where a cubic would overturn the quadratic.
fn cubic(x: f64) -> f64 {
    x.powi(3) / (6.0 + x.abs())
}

pub(super) fn cubic_slope(x: f64) -> f64 {
    x * x * (18.0 + 2.0 * x.abs()) / (6.0 + x.abs()).powi(2)
}

/// A gradient, where it was found, and its weight.
pub(in crate::inference::hyper) struct WeightedGradient {
    pub place: Vec<f64>,
    pub gradient: Vec<f64>,
    pub weight: f64,
}

/// The gradient at zero and the symmetric Hessian that fit some gradients best. With S the scatter of the places and C
/// their covariance with the gradients, the Hessian solves Lyapunov's equation H S + S H = C + Cᵀ.
pub(in crate::inference::hyper) fn fit_quadratic(points: &[WeightedGradient], size: usize) -> (Vec<f64>, Square) {
    let total = points.iter().map(|point| point.weight).sum::<f64>().max(f64::MIN_POSITIVE);
    let mean = |of: fn(&WeightedGradient) -> &Vec<f64>| -> Vec<f64> {
        (0..size).map(|j| points.iter().map(|point| point.weight * of(point)[j]).sum::<f64>() / total).collect()
    };
    let [centre, mean_gradient] = [mean(|point| &point.place), mean(|point| &point.gradient)];
    let mut scatter = Square::zeros(size);
    let mut cross = Square::zeros(size);
    for point in points {
        let step = difference(&point.place, &centre);
        scatter.add_outer(point.weight, &step);
        cross.add_product(point.weight, &difference(&point.gradient, &mean_gradient), &step);
    }
    let Some(Spectrum { values, vectors }) = Spectrum::of(size, |i, j| scatter[(i, j)]) else {
        return (mean_gradient, Square::zeros(size));
    };
    let rotation = Square::from_fn(size, |k, j| vectors[k][j]);
    let rotated = rotation.around(&cross);
    let solved = Square::from_fn(size, |a, b| (rotated[(a, b)] + rotated[(b, a)]) / (values[a] + values[b] + 1e-9));
    let hessian = rotation.transposed().around(&solved);
    (difference(&mean_gradient, &hessian.times(&centre)), hessian)
}

impl Trend {
    pub fn fit(points: &[Standardised], coordinates: &Coordinates) -> Self {
        let whitening = &coordinates.whitening;
        let size = whitening.size();
        let colouring = whitening.inverse_of_root().transposed();
        let mut trend =
            Self { constant: 0.0, linear: vec![0.0; size], hessian: Square::zeros(size), cubics: vec![0.0; size] };
        // A slope on a face is known less well than the others of its point, and its residual is shrunk accordingly.
        let trust = |point: &Standardised, j: usize| (1.0 + (3.0 * point.gradient_slack[j]).powi(2)).recip();
        for _ in 0..SWEEPS {
            let whitened = |point: &Standardised| {
                let misses = difference(&point.gradient, &trend.gradient(&point.place));
                let shrunk: Vec<f64> = misses.iter().enumerate().map(|(j, miss)| miss * trust(point, j)).collect();
                let place = whitening.times(&point.place);
                WeightedGradient { place, gradient: colouring.times(&shrunk), weight: point.relevance }
            };
            let (linear, hessian) = fit_quadratic(&points.iter().map(whitened).collect::<Vec<_>>(), size);
            let back = whitening.transposed();
            let hessian = back.around(&hessian);
            trend.linear = crate::math::moved(&trend.linear, 1.0, &back.times(&linear));
            trend.hessian = Square::from_fn(size, |i, j| trend.hessian[(i, j)] + hessian[(i, j)]);
            for j in 0..size {
                let mut gram = Square::from_fn(3, |a, b| if a == b { [1e-9, 1e-9, 0.05][a] } else { 0.0 });
                let mut moments = [0.0, 0.0, -0.05 * trend.cubics[j]];
                for point in points {
                    let features = [1.0, point.place[j], cubic_slope(point.place[j])];
                    let weight = point.relevance * trust(point, j);
                    let miss = point.gradient[j] - trend.slope(j, &point.place);
                    gram.add_outer(weight, &features);
                    for (moment, feature) in moments.iter_mut().zip(features) {
                        *moment += weight * feature * miss;
                    }
                }
                let changes = gram.solve(&moments);
                trend.linear[j] += changes[0];
                trend.hessian[(j, j)] += changes[1];
                trend.cubics[j] += changes[2];
            }
        }
        let total: f64 = points.iter().map(|point| point.relevance).sum();
        trend.constant =
            points.iter().map(|point| point.relevance / total * (point.value - trend.at(&point.place))).sum();
        trend
    }

    pub fn at(&self, place: &[f64]) -> f64 {
        let term = |(j, &x): (usize, &f64)| {
            x * (self.linear[j] + 0.5 * dot(self.hessian.row(j), place)) + self.cubics[j] * cubic(x)
        };
        self.constant + place.iter().enumerate().map(term).sum::<f64>()
    }

    fn slope(&self, j: usize, place: &[f64]) -> f64 {
        self.linear[j] + dot(self.hessian.row(j), place) + self.cubics[j] * cubic_slope(place[j])
    }

    pub fn gradient(&self, place: &[f64]) -> Vec<f64> {
        (0..place.len()).map(|j| self.slope(j, place)).collect()
    }

    /// What the other coordinates add to the slope in one.
    pub fn coupling(&self, j: usize, place: &[f64]) -> f64 {
        dot(self.hessian.row(j), place) - self.hessian[(j, j)] * place[j]
    }
}
