//! A distribution on a line, tabulated by its cdf.

use super::{Abscissa, Curve, MAX_SKEW, Skewed, mean_and_sd, root};
use serde::{Deserialize, Serialize};

/// A rough peak will do, since it only keeps the exponentials from overflowing.
const PEAK_STEPS: i32 = 50;

/// A table ends where the log density is this far below its peak, at about a millionth of it.
const TAIL_DROP: f64 = 14.0;

/// Keeps the search for that end finite where the density is zero.
const LARGEST_EXCESS: f64 = 1e3;

/// A heavy tail is cut this far from the peak, so that the exponential of a place can still be squared.
const LONGEST_REACH: f64 = 300.0;

/// Enough that interpolating between them costs a small share of an sd.
const CELLS: usize = 400;

/// A continuous distribution on a fine grid, linear in between.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Table {
    /// Increasing.
    pub places: Vec<f64>,
    pub cdf: Vec<f64>,
}

impl Table {
    pub fn from_density([low, high]: [f64; 2], density: impl Fn(f64) -> f64) -> Self {
        let places: Vec<f64> = (0..=CELLS).map(|i| low + (high - low) * i as f64 / CELLS as f64).collect();
        let mut cdf = vec![0.0; CELLS + 1];
        for i in 0..CELLS {
            cdf[i + 1] = cdf[i] + density(0.5 * (places[i] + places[i + 1]));
        }
        let total = cdf[CELLS];
        for p in &mut cdf {
            *p /= total;
        }
        Self { places, cdf }
    }

    /// From the masses between some edges. Cells that hold next to nothing are left off both ends.
    pub fn from_masses(edges: Vec<f64>, masses: Vec<f64>) -> Self {
        let total: f64 = masses.iter().sum();
        let counts = |mass: &f64| *mass > total * (-TAIL_DROP).exp() / CELLS as f64;
        let first = masses.iter().position(counts).unwrap_or(0);
        let last = masses.iter().rposition(counts).unwrap_or(masses.len() - 1);
        let total: f64 = masses[first..=last].iter().sum();
        let mut cdf = vec![0.0];
        for mass in &masses[first..=last] {
            cdf.push((cdf[cdf.len() - 1] + mass / total).min(1.0));
        }
        Self { places: edges[first..=last + 1].to_vec(), cdf }
    }

    pub fn from_curve(curve: &Curve) -> Self {
        let [low, high] = curve.extent();
        let peak = (0..=PEAK_STEPS)
            .map(|i| curve.at(low + (high - low) * f64::from(i) / f64::from(PEAK_STEPS)))
            .fold(f64::MIN, f64::max);
        Self::from_density([low, high], |x| (curve.at(x) - peak).exp())
    }

    /// Tabulates a log density with one peak, at `peak`.
    pub fn around_peak(peak: f64, log_density: impl Fn(f64) -> f64) -> Self {
        let top = log_density(peak);
        let reach = |direction: f64| {
            let excess = |log_distance: f64| {
                (top - log_density(peak + direction * log_distance.exp()) - TAIL_DROP).min(LARGEST_EXCESS)
            };
            peak + direction * root(excess, 0.0, 1.0).exp().min(LONGEST_REACH)
        };
        Self::from_density([reach(-1.0), reach(1.0)], |x| (log_density(x) - top).exp())
    }

    /// The distribution of `f(x)`, where `f` rises throughout or falls throughout.
    pub fn map_monotone(&self, f: impl Fn(f64) -> f64) -> Self {
        let mut places = self.places.iter().map(|&x| f(x)).collect::<Vec<_>>();
        let mut cdf = self.cdf.clone();
        if places[0] > places[places.len() - 1] {
            places.reverse();
            cdf = cdf.iter().rev().map(|p| 1.0 - p).collect();
        }
        Self { places, cdf }
    }

    /// The middle and the mass of each cell.
    pub fn cells(&self) -> impl Iterator<Item = Abscissa> {
        let pairs = self.places.windows(2).zip(self.cdf.windows(2));
        pairs.map(|(x, p)| Abscissa { at: 0.5 * (x[0] + x[1]), weight: p[1] - p[0] })
    }

    pub fn mean_and_sd(&self) -> (f64, f64) {
        mean_and_sd(self.cells())
    }

    /// With its first three moments.
    pub fn bell(&self) -> Skewed {
        let (mean, sd) = self.mean_and_sd();
        let skew: f64 = self.cells().map(|cell| cell.weight * ((cell.at - mean) / sd).powi(3)).sum();
        Skewed::new(mean, sd, skew.clamp(-MAX_SKEW, MAX_SKEW))
    }

    pub fn cdf(&self, x: f64) -> f64 {
        interpolate(&self.places, &self.cdf, x)
    }

    pub fn quantile(&self, p: f64) -> f64 {
        interpolate(&self.cdf, &self.places, p)
    }

    /// The slope of the cdf over one cell's width around `x`, which is continuous in `x`.
    pub fn pdf(&self, x: f64) -> f64 {
        let above = self.places.partition_point(|&place| place <= x);
        if above == 0 || above == self.places.len() {
            return 0.0;
        }
        let half = 0.5 * (self.places[above] - self.places[above - 1]);
        (self.cdf(x + half) - self.cdf(x - half)) / (2.0 * half)
    }
}

fn interpolate(from: &[f64], to: &[f64], x: f64) -> f64 {
    match from.partition_point(|&place| place <= x) {
        0 => to[0],
        above if above == from.len() => to[above - 1],
        i => to[i - 1] + (to[i] - to[i - 1]) * (x - from[i - 1]) / (from[i] - from[i - 1]),
    }
}
