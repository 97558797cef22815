//! A cheap function that follows the log posterior of θ, from its values and gradients at some points.
//!
//! It is a normal in coordinates that are freed of their skew, plus the mean of a Gaussian process of smoothness 5/2
//! (Rasmussen and Williams 2006, section 9.4).

use super::integral::Visit;
use super::warp::{Warp, scores};
use crate::math::{Square, Table, dot, solve_dense};

/// The process has this variance, and a range of this many times the root of the dimension. It is then close to a
/// polyharmonic spline, which needs no tuning.
const VARIANCE: f64 = 1e5;
const RANGE: f64 = 8.7;

/// The noise in a value and in a slope, which the field's iteration leaves.
const VALUE_NOISE: f64 = 0.01;
const SLOPE_NOISE: f64 = 0.03;

/// Far below the peak the posterior is steep and does not matter. A point gets a noise of 1 at the first of these
/// depths, and is left out beyond the second.
const NOISY_DEPTH: f64 = 7.0;
const MOST_DEPTH: f64 = 60.0;

/// Away from the points, the process may rise this far above the highest of them.
const MOST_RISE: f64 = 4.0;

pub(super) struct Surrogate {
    warps: Vec<Warp>,
    inverse_root: Square,
    kernel: Kernel,
    places: Vec<Vec<f64>>,
    /// For each place, that of its value and then those of its slopes.
    coefficients: Vec<f64>,
    level: f64,
    ceiling: f64,
}

#[derive(Clone, Copy)]
struct Kernel {
    rate: f64,
}

/// The correlation of two values, and its derivatives in minus half their squared distance.
struct Correlation {
    value: f64,
    first: f64,
    second: f64,
}

impl Kernel {
    fn between(self, a: &[f64], b: &[f64]) -> Correlation {
        let distance = self.rate * a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt();
        let decay = (-distance).exp();
        let squared_rate = self.rate * self.rate;
        Correlation {
            value: (1.0 + distance + distance * distance / 3.0) * decay,
            first: squared_rate / 3.0 * (1.0 + distance) * decay,
            second: squared_rate * squared_rate / 3.0 * decay,
        }
    }
}

impl Surrogate {
    /// The marginals and the covariance's correlations only choose its coordinates.
    pub fn fitted(known: &[Visit], marginals: &[Table], covariance: &[Vec<f64>]) -> Option<Self> {
        let dimension = marginals.len();
        let warps: Vec<Warp> = marginals.iter().map(|table| Warp::through(|p| table.quantile(p))).collect();
        let root =
            Square::from_fn(dimension, |i, j| covariance[i][j] / (covariance[i][i] * covariance[j][j]).sqrt()).root();
        let inverse_root = root.inverse_of_root();
        let top = known.iter().map(|visit| visit.value).fold(f64::MIN, f64::max);
        let depth = |visit: &Visit| (top - visit.value - 0.5 * dimension as f64).max(0.0);
        let is_usable =
            |visit: &&Visit| depth(visit) < MOST_DEPTH && visit.gradient.iter().all(|slope| slope.is_finite());

        let [mut targets, mut noises] = [const { Vec::new() }; 2];
        let mut places = Vec::new();
        let mut highest = f64::MIN;
        for visit in known.iter().filter(is_usable) {
            let scores = scores(&warps, &visit.theta);
            let place = inverse_root.times(&scores);
            let slopes: Vec<f64> = (0..dimension).map(|j| visit.gradient[j] * warps[j].slope(scores[j])).collect();
            let above_normal = visit.value - top + 0.5 * dot(&place, &place);
            highest = highest.max(above_normal);
            targets.push(above_normal);
            targets.extend(root.transposed().times(&slopes).into_iter().zip(&place).map(|(slope, at)| slope + at));
            let further = (depth(visit) / NOISY_DEPTH).powi(3);
            noises.push(VALUE_NOISE + further);
            noises.extend(std::iter::repeat_n(SLOPE_NOISE + further, dimension));
            places.push(place);
        }

        let kernel = Kernel { rate: (5.0 / dimension as f64).sqrt() / RANGE };
        let pairs: Vec<Correlation> = places.iter().flat_map(|a| places.iter().map(|b| kernel.between(a, b))).collect();
        let entry = |i: usize, j: usize| {
            let [a, b] = [i, j].map(|index| index / (dimension + 1));
            let Correlation { value, first, second } = pairs[b * places.len() + a];
            let apart = |axis: usize| places[a][axis] - places[b][axis];
            let correlation = match [i, j].map(|index| (index % (dimension + 1)).checked_sub(1)) {
                [None, None] => value,
                [None, Some(axis)] => first * apart(axis),
                [Some(axis), None] => -first * apart(axis),
                [Some(k), Some(l)] => first * f64::from(k == l) - second * apart(k) * apart(l),
            };
            correlation + if i == j { noises[i] * noises[i] / VARIANCE } else { 0.0 }
        };
        let coefficients = solve_dense(targets.len(), entry, targets)?;
        Some(Self { warps, inverse_root, kernel, places, coefficients, level: top, ceiling: highest + MOST_RISE })
    }

    pub fn at(&self, theta: &[f64]) -> f64 {
        let place = self.inverse_root.times(&scores(&self.warps, theta));
        let part = |(known, coefficients): (&Vec<f64>, &[f64])| {
            let Correlation { value, first, .. } = self.kernel.between(&place, known);
            let along: f64 =
                place.iter().zip(known).zip(&coefficients[1..]).map(|((a, b), share)| (a - b) * share).sum();
            value * coefficients[0] + first * along
        };
        let process: f64 = self.places.iter().zip(self.coefficients.chunks_exact(place.len() + 1)).map(part).sum();
        self.level + process.min(self.ceiling) - 0.5 * dot(&place, &place)
    }
}

#[test]
fn it_follows_a_curved_ridge_between_its_points() {
    use crate::math::{halton, normal_pdf, normal_quantile};
    let visit = |index: usize| {
        let theta: Vec<f64> = halton(index, 2).into_iter().map(normal_quantile).collect();
        let [x, off] = [theta[0], theta[1] - 0.3 * theta[0] * theta[0]];
        let gradient = vec![1.0 - (0.8 * x).exp() + 0.6 * x * off, -off];
        Visit { value: x - (0.8 * x).exp() / 0.8 - 0.5 * off * off, theta, moments: None, gradient }
    };
    let normal = Table::from_density([-6.0, 6.0], normal_pdf);
    let known: Vec<Visit> = (0..60).map(visit).collect();
    let surrogate = Surrogate::fitted(&known, &[normal.clone(), normal], &[vec![1.0, 0.3], vec![0.3, 1.0]]).unwrap();
    for new in (60..200).map(visit).filter(|new| dot(&new.theta, &new.theta) < 4.0) {
        assert!((surrogate.at(&new.theta) - new.value).abs() < 0.03, "{:?}", new.theta);
    }
}
