//! Weighted points: the Gauss–Hermite rule, and stable sums and moments.

use super::{Spectrum, normal_pdf};
use std::sync::OnceLock;

/// Ample for a smooth likelihood, and odd, so that one point is the mean.
const HERMITE_POINTS: usize = 15;

/// An even rule has at most this many points, and leaves out under a millionth of the mass.
const MAX_POINTS: usize = 64;
const EVEN_REACH: f64 = 5.0;

/// One point of a quadrature rule, or of a discrete distribution.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Abscissa {
    pub at: f64,
    pub weight: f64,
}

/// A rule for expectations over the standard normal, exact to degree 29 (Golub and Welsch 1969).
pub(crate) fn gauss_hermite() -> &'static [Abscissa] {
    normal_rule(HERMITE_POINTS)
}

/// A rule of this many points for the standard normal. With many they are even, which suits a mixture's density better.
pub(crate) fn normal_rule(count: usize) -> &'static [Abscissa] {
    static RULES: [OnceLock<Vec<Abscissa>>; MAX_POINTS] = [const { OnceLock::new() }; MAX_POINTS];
    RULES[count - 1].get_or_init(|| if count <= HERMITE_POINTS { hermite_rule(count) } else { even_rule(count) })
}

fn hermite_rule(count: usize) -> Vec<Abscissa> {
    let jacobi = |i: usize, j: usize| if i.abs_diff(j) == 1 { (i.max(j) as f64).sqrt() } else { 0.0 };
    let Spectrum { values, vectors } = Spectrum::of(count, jacobi).expect("the Jacobi matrix is finite");
    values.into_iter().zip(vectors).map(|(at, vector)| Abscissa { at, weight: vector[0].powi(2) }).collect()
}

fn even_rule(count: usize) -> Vec<Abscissa> {
    let places = || (0..count).map(|k| EVEN_REACH * (2.0 * k as f64 / (count - 1) as f64 - 1.0));
    let total: f64 = places().map(normal_pdf).sum();
    places().map(|at| Abscissa { at, weight: normal_pdf(at) / total }).collect()
}

/// Visits each way of taking one point from every rule, with the product of their weights.
pub(crate) fn for_each_combination(rules: &[&[Abscissa]], mut visit: impl FnMut(f64, &[f64])) {
    let mut places = vec![0.0; rules.len()];
    for mut number in 0..rules.iter().map(|rule| rule.len()).product() {
        let mut weight = 1.0;
        for (place, rule) in places.iter_mut().zip(rules) {
            let point = rule[number % rule.len()];
            number /= rule.len();
            *place = point.at;
            weight *= point.weight;
        }
        visit(weight, &places);
    }
}

pub(crate) fn log_sum_exp(terms: impl IntoIterator<Item = f64>) -> f64 {
    let mut largest = f64::NEG_INFINITY;
    let mut sum = 0.0;
    for term in terms.into_iter().filter(|&term| term != f64::NEG_INFINITY) {
        if term > largest {
            sum = sum * (largest - term).exp() + 1.0;
            largest = term;
        } else {
            sum += (term - largest).exp();
        }
    }
    largest + f64::ln(sum)
}

/// The mean and standard deviation of weighted points, whatever the weights sum to (West 1979).
pub(crate) fn mean_and_sd(points: impl IntoIterator<Item = Abscissa>) -> (f64, f64) {
    let mut total = 0.0;
    let mut mean = 0.0;
    let mut squares = 0.0;
    for Abscissa { at, weight } in points.into_iter().filter(|point| point.weight > 0.0) {
        if at.is_infinite() {
            return (at, f64::INFINITY);
        }
        let step = at - mean;
        total += weight;
        mean += step * (weight / total);
        squares += weight * step * (at - mean);
    }
    (mean, if total > 0.0 { f64::sqrt(f64::abs(squares) / total) } else { 0.0 })
}

impl From<f64> for Abscissa {
    fn from(at: f64) -> Self {
        Self { at, weight: 1.0 }
    }
}
