//! One hyperparameter's posterior, from the masses at the points of an even grid.

/// Quantiles are read from this many parts of each step.
const PARTS: usize = 16;

/// This share of the whole stands in for a mass of zero, which has no logarithm.
const LEAST_SHARE: f64 = 1e-18;

/// A local maximum counts as a mode if it has this share of the highest density.
const LEAST_MODE: f64 = 0.01;

pub struct GridMarginal {
    step: f64,
    /// The middle one is at the coordinate 0.
    masses: Vec<f64>,
    /// From the coordinate to the hyperparameter. It is increasing.
    natural: fn(f64) -> f64,
}

impl GridMarginal {
    /// Without mass, on the points from `-reach` to `reach`.
    pub(super) fn new(step: f64, reach: i32, natural: fn(f64) -> f64) -> Self {
        Self { step, masses: vec![0.0; 2 * reach as usize + 1], natural }
    }

    pub(super) fn add(&mut self, point: i32, mass: f64) {
        let index = (self.masses.len() / 2).strict_add_signed(point as isize);
        self.masses[index] += mass;
    }

    fn value(&self, index: f64) -> f64 {
        (self.natural)(self.step * (index - (self.masses.len() / 2) as f64))
    }

    fn expectation(&self, function: impl Fn(f64) -> f64) -> f64 {
        let terms = self.masses.iter().enumerate().map(|(index, mass)| mass * function(self.value(index as f64)));
        terms.sum::<f64>() / self.masses.iter().sum::<f64>()
    }

    pub fn mean(&self) -> f64 {
        self.expectation(|value| value)
    }

    pub fn sd(&self) -> f64 {
        let mean = self.mean();
        self.expectation(|value| (value - mean).powi(2)).sqrt()
    }

    /// To within the mass of one point.
    pub fn probability_below(&self, bound: f64) -> f64 {
        self.expectation(|value| f64::from(value < bound))
    }

    /// The log density is taken as cubic between points, which is exact for a normal.
    pub fn quantile(&self, probability: f64) -> f64 {
        let least = LEAST_SHARE * self.masses.iter().sum::<f64>();
        let logs: Vec<f64> = self.masses.iter().map(|mass| mass.max(least).ln()).collect();
        let mut parts = Vec::new();
        for &[a, b, c, d] in logs.array_windows() {
            for t in (0..PARTS).map(|part| (part as f64 + 0.5) / PARTS as f64) {
                let bend = (2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d);
                parts.push((b + t * (c - b) - t * (1.0 - t) * bend / 6.0).exp());
            }
        }
        let mut rest = probability * parts.iter().sum::<f64>();
        for (index, &part) in parts.iter().enumerate() {
            if rest <= part {
                return self.value(1.0 + (index as f64 + rest / part) / PARTS as f64);
            }
            rest -= part;
        }
        f64::NAN
    }

    /// Of the density of the coordinate.
    pub fn modes(&self) -> usize {
        let least = LEAST_MODE * self.masses.iter().copied().fold(0.0, f64::max);
        self.masses.array_windows().filter(|&&[before, at, after]| at > before.max(least) && at >= after).count()
    }
}
