//! What expectation propagation leaves out, by the expansion of Opper, Paquet and Winther 2013.
//!
//! A row's tilted density is the Gaussian's times `1 + Σ aₗ hₗ(z)`, in normalised Hermite polynomials from the third on.
//! The exact posterior is the Gaussian times the product of these factors. By Mehler's formula two rows with the
//! correlation ρ add `Σ aₗ aₗ′ ρˡ` to the log evidence. One solve gives a quantity's correlation with every row.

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
    fn of(gaussian: &Gaussian<'_>, row: usize) -> Self {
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
        let bell = Skewed::new(shift, variance.sqrt(), third / variance.powf(1.5));
        let ratio =
            || mean_and_sd(bell.points().map(response)).1 / mean_and_sd(tilted.points.iter().copied().map(response)).1;
        Self { series, response_sd: if link == Link::Identity { 0.0 } else { (ratio() - 1.0).abs() } }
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

fn departures(gaussian: &Gaussian<'_>) -> Vec<Departure> {
    let mut departures = vec![Departure::default(); gaussian.centre.eta.len()];
    gaussian.density.fill_rows(&mut departures, |row, _| Departure::of(gaussian, row));
    departures
}

impl Probes {
    /// Takes rows with chances in proportion to their departures, evenly along the order of those.
    pub fn choose(gaussian: &Gaussian<'_>) -> Self {
        let sizes: Vec<f64> = departures(gaussian).iter().map(Departure::size).collect();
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
        let departures = departures(gaussian);
        let response_sd = departures.iter().map(|row| row.response_sd).fold(0.0, f64::max);
        let mut remainder = Remainder { response_sd, ..Remainder::default() };
        let rows: Vec<(usize, f64)> = self.rows.iter().map(|(&row, &count)| (row, count)).collect();
        let seen = density.map(rows.len() + self.coefficients.len(), 1, |probe| match rows.get(probe) {
            Some(&(row, _)) => Seen::from(gaussian, &departures, density.model.design.entries(&density.values, row)),
            None => Seen::from(gaussian, &departures, [(self.coefficients[probe - rows.len()], 1.0)].into_iter()),
        });
        for (&(row, count), seen) in rows.iter().zip(&seen) {
            let own = &departures[row].series;
            remainder.log_evidence += 0.5 * count * (dot(own, &seen.series) - dot(own, own));
        }
        for seen in &seen {
            remainder.mean = remainder.mean.max(seen.mean_error().abs());
            remainder.sd = remainder.sd.max(0.5 * seen.variance_error().abs());
            remainder.skew = remainder.skew.max(6f64.sqrt() * seen.series[0].abs());
        }
        remainder
    }
}

/// All rows' departures, as one quantity sees them.
#[derive(Default)]
struct Seen {
    series: Series,
    /// The products of each row's terms with themselves, and with those of the next order, which are no pairs.
    squares: Series,
    neighbours: Series,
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
                seen.squares[k] += term * term;
                seen.neighbours[k] += term * terms.get(k + 1).unwrap_or(&0.0);
            }
        }
        seen
    }

    /// From `E[z hₗ hₗ₊₁] = √(l + 1)`.
    fn mean_error(&self) -> f64 {
        let of_order = |k: usize| {
            ((FIRST_ORDER + k + 1) as f64).sqrt() * (self.series[k] * self.series[k + 1] - self.neighbours[k])
        };
        (0..ORDERS - 1).map(of_order).sum()
    }

    /// From `E[(z² − 1) hₗ²] = 2 l`.
    fn variance_error(&self) -> f64 {
        (0..ORDERS).map(|k| (FIRST_ORDER + k) as f64 * (self.series[k].powi(2) - self.squares[k])).sum()
    }
}
