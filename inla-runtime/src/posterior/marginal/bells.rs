//! A latent marginal: one skewed bell for each integration point.

use super::distribution::{Distribution, invert};
use crate::family::{Link, Mean};
use crate::math::{Abscissa, Skewed, mean_and_sd, normal_cdf, normal_pdf, normal_quantile};
use num_dual::Dual64;
use std::sync::LazyLock;

/// Trapezoid rules for a standard normal. Times an exponential it is a bell of the same width, so a coarse one serves.
static FINE_SCORES: LazyLock<Vec<Abscissa>> = LazyLock::new(|| even_scores(70));
static COARSE_SCORES: LazyLock<Vec<Abscissa>> = LazyLock::new(|| even_scores(20));
const FURTHEST_SCORE: f64 = 7.0;

/// A link bends too sharply across a wider bell than this for a Gauss-Hermite rule.
const WIDE_SD: f64 = 1.0;

fn even_scores(each_way: i32) -> Vec<Abscissa> {
    let step = FURTHEST_SCORE / f64::from(each_way);
    let scores = (-each_way..=each_way).map(|k| step * f64::from(k));
    scores.map(|at| Abscissa { at, weight: step * normal_pdf(at) }).collect()
}

/// A bell, and the map from it to the quantity.
#[derive(Clone, Copy)]
pub(in crate::posterior) struct Part {
    pub weight: f64,
    pub bell: Skewed,
    pub map: Mean,
}

impl Part {
    pub fn plain(weight: f64, bell: Skewed) -> Self {
        Self { weight, bell, map: Mean::new(Link::Identity, 1.0) }
    }

    fn predictor(&self, x: f64) -> f64 {
        self.map.link.apply((x - self.map.shift) / self.map.factor) / self.map.slope
    }
}

pub(in crate::posterior) struct Bells(pub Vec<Part>);

impl Distribution for Bells {
    fn mean_and_sd(&self) -> (f64, f64) {
        let mut points = Vec::new();
        for part in &self.0 {
            let at = |eta: f64, weight: f64| Abscissa { at: part.map.at(eta), weight: weight * part.weight };
            if part.map.link == Link::Identity {
                points.extend([-1.0, 1.0].map(|side| at(part.bell.mean + side * part.bell.sd, 0.5)));
            } else if part.bell.sd < WIDE_SD {
                points.extend(part.bell.points().map(|point| at(point.at, point.weight)));
            } else {
                let scores = if part.map.link == Link::Log { &COARSE_SCORES } else { &FINE_SCORES };
                points.extend(scores.iter().map(|score| at(part.bell.at(score.at), score.weight)));
            }
        }
        mean_and_sd(points)
    }

    fn cdf(&self, x: f64) -> f64 {
        let below =
            |part: &Part| part.weight * normal_cdf(part.map.slope.signum() * part.bell.score(part.predictor(x)).0);
        self.0.iter().map(below).sum::<f64>().min(1.0)
    }

    fn pdf(&self, x: f64) -> f64 {
        let density = |part: &Part| {
            let eta = part.predictor(x);
            let Mean { link, factor, slope, .. } = part.map;
            let (z, rate) = part.bell.score(eta);
            let stretch = link.invert(Dual64::new(slope * eta, slope)).eps * factor;
            if z.is_finite() && stretch != 0.0 { part.weight * normal_pdf(z) * rate / stretch.abs() } else { 0.0 }
        };
        self.0.iter().map(density).sum()
    }

    fn quantile(&self, p: f64) -> f64 {
        let z = normal_quantile(p);
        let own = self.0.iter().map(|part| part.map.at(part.bell.at(part.map.slope.signum() * z)));
        invert(self, p, own.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)]))
    }
}
