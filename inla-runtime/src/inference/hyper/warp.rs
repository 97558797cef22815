//! Frees one coordinate of θ of its skew.

use crate::math::{Table, normal_cdf};

/// A coordinate's skew is read from the quantiles at this score, and its two sides join over this many.
const SKEW_SCORE: f64 = 1.7;
const JOIN: f64 = 1.0;

/// One side is at most nine times as long as the other.
const MOST_LEAN: f64 = 0.8;

const LEAST_SCALE: f64 = 1e-8;

#[derive(Clone)]
pub(in crate::inference) struct Weighted {
    pub theta: Vec<f64>,
    pub weight: f64,
}

pub(super) fn sorted_along(sample: &[Weighted], coordinate: usize) -> Vec<&Weighted> {
    let mut sorted: Vec<&Weighted> = sample.iter().collect();
    sorted.sort_by(|a, b| a.theta[coordinate].total_cmp(&b.theta[coordinate]));
    sorted
}

pub(super) fn scores(warps: &[Warp], theta: &[f64]) -> Vec<f64> {
    warps.iter().zip(theta).map(|(warp, &theta)| warp.score(theta)).collect()
}

/// `θ = median + scale (u + lean (√(u² + c²) − c))`.
#[derive(Clone, Copy)]
pub(super) struct Warp {
    median: f64,
    pub scale: f64,
    lean: f64,
}

impl Warp {
    pub fn through(quantile: impl Fn(f64) -> f64) -> Self {
        let [low, median, high] = [-SKEW_SCORE, 0.0, SKEW_SCORE].map(|score| quantile(normal_cdf(score)));
        let scale = ((high - low) / (2.0 * SKEW_SCORE)).max(LEAST_SCALE);
        let lean = (0.5 * (high + low) - median) / (scale * (SKEW_SCORE.hypot(JOIN) - JOIN));
        Self { median, scale, lean: lean.clamp(-MOST_LEAN, MOST_LEAN) }
    }

    pub fn of_sample(sample: &[Weighted], j: usize) -> Self {
        let sorted = sorted_along(sample, j);
        let total: f64 = sample.iter().map(|point| point.weight).sum();
        let mut passed = 0.0;
        let mut middle = |point: &&Weighted| {
            passed += point.weight;
            (passed - 0.5 * point.weight) / total
        };
        let table = Table {
            cdf: sorted.iter().map(&mut middle).collect(),
            places: sorted.iter().map(|point| point.theta[j]).collect(),
        };
        Self::through(|p| table.quantile(p))
    }

    pub fn theta(self, u: f64) -> f64 {
        self.median + self.scale * (u + self.lean * ((u * u + JOIN * JOIN).sqrt() - JOIN))
    }

    pub fn score(self, theta: f64) -> f64 {
        let t = (theta - self.median) / self.scale + self.lean * JOIN;
        let upright = 1.0 - self.lean * self.lean;
        (t - self.lean * (t * t + upright * JOIN * JOIN).sqrt()) / upright
    }

    pub fn slope(self, u: f64) -> f64 {
        self.scale * (1.0 + self.lean * u / (u * u + JOIN * JOIN).sqrt())
    }
}
