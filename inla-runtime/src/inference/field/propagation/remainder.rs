//! What expectation propagation leaves out, by the expansion of Opper, Paquet and Winther 2013.
//!
//! A row's tilted density is the Gaussian's times `1 + Σ aₗ hₗ(z)`, in normalised Hermite polynomials from the third on.
//! The exact posterior is the Gaussian times the product of these factors. By Mehler's formula two rows with the
//! correlation ρ add `Σ aₗ aₗ′ ρˡ` to the log evidence. One solve gives a quantity's correlation with every row.
//! Where many rows share a wide predictor, as in a pattern's empty parts, triples of rows take back much of that sum.

use super::tilted::Tilted;
use super::{belief, is_propagated};
use crate::family::Link;
use crate::inference::field::Gaussian;
use crate::math::{Abscissa, Skewed, dot, mean_and_sd};
use std::collections::BTreeMap;

/// The expansion takes this many orders, from that one.
const ORDERS: usize = 4;
const FIRST_ORDER: usize = 3;

/// The sum over pairs is estimated from this many rows, which is good to about a fifth.
const SAMPLED_ROWS: usize = 24;

/// The least normal rows, and the most skewed coefficients, are looked at besides.
const WORST_ROWS: usize = 4;
const WORST_COEFFICIENTS: usize = 4;

/// Over a predictor with a smaller sd a link is straight, and the row's mean has the right sd.
const STRAIGHT_SD: f64 = 0.1;

type Series = [f64; ORDERS];

/// The quantities whose correlations are computed.
pub(in crate::inference) struct Probes {
    /// Each row with the number of rows that it stands for.
    rows: BTreeMap<usize, f64>,
    coefficients: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::inference) struct Remainder {
    pub log_evidence: f64,
    /// The largest error in a mean, in sds.
    pub mean: f64,
    /// The largest relative error in an sd.
    pub sd: f64,
    /// The largest skewness.
    pub skew: f64,
    /// The largest relative error in the sd of a row's mean, where three moments stand for its predictor.
    pub response_sd: f64,
}

/// How one row's tilted density differs from the Gaussian.
#[derive(Clone, Copy, Default)]
struct Departure {
    series: Series,
    response_sd: f64,
}

impl Departure {
    fn of(gaussian: &Gaussian<'_>, row: usize, with_response: bool) -> Self {
        if !is_propagated(gaussian, row) {
            return Self::default();
        }
        let belief = belief(gaussian, row);
        let tilted = Tilted::new(&gaussian.density, row, belief);
        let [shift, variance, third] = tilted.cumulants();
        let score = |z: f64| (z - shift) / variance.sqrt();
        let mut series = [0.0; ORDERS];
        for point in &tilted.points {
            for (sum, value) in series.iter_mut().zip(hermite(score(point.at))) {
                *sum += point.weight * value;
            }
        }
        let link = gaussian.density.model.noise(row).link;
        let response = |point: Abscissa| Abscissa { at: link.invert(belief.mean + belief.sd * point.at), ..point };
        if !with_response || link == Link::Identity || belief.sd < STRAIGHT_SD {
            return Self { series, response_sd: 0.0 };
        }
        let bell = Skewed::new(shift, variance.sqrt(), third / variance.powf(1.5));
        let ratio =
            mean_and_sd(bell.points().map(response)).1 / mean_and_sd(tilted.points.iter().copied().map(response)).1;
        Self { series, response_sd: (ratio - 1.0).abs() }
    }

    fn size(&self) -> f64 {
        dot(&self.series, &self.series).sqrt()
    }
}

fn hermite(z: f64) -> Series {
    let mut values = [1.0; FIRST_ORDER + ORDERS];
    values[1] = z;
    for order in 2..values.len() {
        values[order] =
            (z * values[order - 1] - (order as f64 - 1.0).sqrt() * values[order - 2]) / (order as f64).sqrt();
    }
    std::array::from_fn(|k| values[FIRST_ORDER + k])
}

fn departures(gaussian: &Gaussian<'_>, with_responses: bool) -> Vec<Departure> {
    let mut departures = vec![Departure::default(); gaussian.centre.eta.len()];
    gaussian.density.fill_rows(&mut departures, |row, _| Departure::of(gaussian, row, with_responses));
    departures
}

impl Probes {
    /// Takes rows with chances in proportion to their departures, evenly along the order of those.
    pub fn choose(gaussian: &Gaussian<'_>) -> Self {
        let sizes: Vec<f64> = departures(gaussian, false).iter().map(Departure::size).collect();
        let mut order: Vec<usize> = (0..sizes.len()).filter(|&row| sizes[row] > 0.0).collect();
        order.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        let mut rows: BTreeMap<usize, f64> = order.iter().take(WORST_ROWS).map(|&row| (row, 0.0)).collect();
        let stride = order.iter().map(|&row| sizes[row]).sum::<f64>() / SAMPLED_ROWS as f64;
        let mut passed = 0.0;
        for row in order {
            let hits = ((passed + sizes[row]) / stride).round() - (passed / stride).round();
            passed += sizes[row];
            if hits > 0.0 {
                rows.insert(row, hits * stride / sizes[row]);
            }
        }
        let skews = super::Draft::skewed(gaussian).skews;
        let mut coefficients: Vec<usize> = gaussian.density.model.coefficient_nodes().collect();
        coefficients.sort_by(|&a, &b| skews[b].abs().total_cmp(&skews[a].abs()));
        coefficients.truncate(WORST_COEFFICIENTS);
        Self { rows, coefficients }
    }

    pub fn remainder(&self, gaussian: &Gaussian<'_>) -> Remainder {
        let density = &gaussian.density;
        let departures = departures(gaussian, true);
        let response_sd = departures.iter().map(|row| row.response_sd).fold(0.0, f64::max);
        let mut remainder = Remainder { response_sd, ..Remainder::default() };
        let rows: Vec<(usize, f64)> = self.rows.iter().map(|(&row, &count)| (row, count)).collect();
        let seen = density.map(rows.len() + self.coefficients.len(), 1, |probe| match rows.get(probe) {
            Some(&(row, _)) => Seen::from(gaussian, &departures, density.model.design.entries(&density.values, row)),
            None => Seen::from(gaussian, &departures, [(self.coefficients[probe - rows.len()], 1.0)].into_iter()),
        });
        let mut of_pairs = 0.0;
        let mut of_triples = 0.0;
        for (&(row, count), seen) in rows.iter().zip(&seen) {
            let own = &departures[row].series;
            of_pairs += count * (dot(own, &seen.series) - dot(own, own)) / 2.0;
            of_triples += count * seen.triples_with(own) / 6.0;
        }
        // An alternating series is summed as a geometric one, which is its Padé approximant.
        let damping = 1.0 + (-of_triples / of_pairs).max(0.0);
        remainder.log_evidence = of_pairs / damping;
        for seen in &seen {
            remainder.mean = remainder.mean.max(seen.mean_error().abs());
            // Its pairs are undercounted to begin with, so it gets only the root of that.
            remainder.sd = remainder.sd.max(0.5 * seen.variance_error().abs() / damping.sqrt());
            remainder.skew = remainder.skew.max(6f64.sqrt() * seen.series[0].abs());
        }
        remainder
    }
}

/// All rows' departures, as one quantity sees them.
#[derive(Default)]
struct Seen {
    series: Series,
    /// The products of each row's terms with its own, by their two orders, which are no pairs.
    own_products: [Series; ORDERS],
}

impl Seen {
    /// The quantity is a weighted sum of nodes.
    fn from(gaussian: &Gaussian<'_>, departures: &[Departure], terms: impl Iterator<Item = (usize, f64)>) -> Self {
        let mut weights = vec![0.0; gaussian.centre.x.len()];
        for (node, weight) in terms {
            weights[node] += weight;
        }
        let mut covariances = weights.clone();
        gaussian.curvature.factor.solve(&mut covariances);
        let variance = dot(&weights, &covariances);
        let mut seen = Self::default();
        for (row, departure) in departures
            .iter()
            .enumerate()
            .filter(|(_, departure)| departure.series[0] != 0.0 || departure.series[1] != 0.0)
        {
            let correlation =
                gaussian.density.moved(row, &covariances) / (variance * gaussian.curvature.variances[row]).sqrt();
            let terms: Series =
                std::array::from_fn(|k| departure.series[k] * correlation.powi((FIRST_ORDER + k) as i32));
            for (k, term) in terms.iter().enumerate() {
                seen.series[k] += term;
                for (sum, other) in seen.own_products[k].iter_mut().zip(&terms) {
                    *sum += term * other;
                }
            }
        }
        seen
    }

    /// Over all pairs of rows, the product of their terms of two orders.
    fn pairs(&self, k: usize, l: usize) -> f64 {
        self.series[k] * self.series[l] - self.own_products[k][l]
    }

    /// From `E[z hₗ hₗ₊₁] = √(l + 1)`.
    fn mean_error(&self) -> f64 {
        (0..ORDERS - 1).map(|k| ((FIRST_ORDER + k + 1) as f64).sqrt() * self.pairs(k, k + 1)).sum()
    }

    /// From `E[(z² − 1) hₗ²] = 2 l`.
    fn variance_error(&self) -> f64 {
        (0..ORDERS).map(|k| (FIRST_ORDER + k) as f64 * self.pairs(k, k)).sum()
    }

    /// Where the quantity is a row with this series: the triples that it makes with two others, which are taken to be
    /// correlated through it alone.
    fn triples_with(&self, own: &Series) -> f64 {
        let mut sum = 0.0;
        for (k, l) in (0..ORDERS).flat_map(|k| (0..ORDERS).map(move |l| (k, l))) {
            let with_own = own[k] * (self.series[l] - own[l]) + own[l] * (self.series[k] - own[k]);
            let third = (0..ORDERS).map(|m| own[m] * mean_of_product([k, l, m].map(|k| FIRST_ORDER + k)));
            sum += (self.pairs(k, l) - with_own) * third.sum::<f64>();
        }
        sum
    }
}

/// Of three normalised Hermite polynomials of one standard normal. No order exceeds the sum of the other two.
fn mean_of_product(orders: [usize; 3]) -> f64 {
    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
    let total: usize = orders.iter().sum();
    let part = |order: usize| factorial(order).sqrt() / factorial(total / 2 - order);
    if total.is_multiple_of(2) { orders.map(part).iter().product() } else { 0.0 }
}

#[test]
fn products_of_hermite_polynomials_match_quadrature() {
    for orders in [[3, 3, 4], [3, 4, 5], [3, 3, 6], [6, 6, 6], [3, 4, 4]] {
        let product = |z: f64| orders.iter().map(|order| hermite(z)[order - FIRST_ORDER]).product::<f64>();
        let exact: f64 = crate::math::normal_rule(15).iter().map(|point| point.weight * product(point.at)).sum();
        assert!((mean_of_product(orders) - exact).abs() < 1e-8, "{orders:?}");
    }
}
