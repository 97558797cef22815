//! A latent marginal: a mixture with one skewed component for each integration point.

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

/// The distribution of a node or a predictor at one point, and the map from that to the quantity.
#[derive(Clone, Copy)]
pub(in crate::posterior) struct MixtureComponent {
    pub weight: f64,
    pub latent: Skewed,
    pub map: Mean,
}

impl MixtureComponent {
    pub fn plain(weight: f64, latent: Skewed) -> Self {
        Self { weight, latent, map: Mean::new(Link::Identity, 1.0) }
    }

    fn predictor(&self, x: f64) -> f64 {
        self.map.link.apply((x - self.map.shift) / self.map.factor) / self.map.slope
    }
}

pub(in crate::posterior) struct Mixture(pub Vec<MixtureComponent>);

impl Distribution for Mixture {
    fn mean_and_sd(&self) -> (f64, f64) {
        let mut points = Vec::new();
        for component in &self.0 {
            let at = |eta: f64, weight: f64| Abscissa { at: component.map.at(eta), weight: weight * component.weight };
            if component.map.link == Link::Identity {
                points.extend([-1.0, 1.0].map(|side| at(component.latent.mean + side * component.latent.sd, 0.5)));
            } else if component.latent.sd < WIDE_SD {
                points.extend(component.latent.points().map(|point| at(point.at, point.weight)));
            } else {
                let scores = if component.map.link == Link::Log { &COARSE_SCORES } else { &FINE_SCORES };
                points.extend(scores.iter().map(|score| at(component.latent.at(score.at), score.weight)));
            }
        }
        mean_and_sd(points)
    }

    fn cdf(&self, x: f64) -> f64 {
        let below = |component: &MixtureComponent| {
            component.weight
                * normal_cdf(component.map.slope.signum() * component.latent.score(component.predictor(x)).0)
        };
        self.0.iter().map(below).sum::<f64>().min(1.0)
    }

    fn pdf(&self, x: f64) -> f64 {
        let density = |component: &MixtureComponent| {
            let eta = component.predictor(x);
            let Mean { link, factor, slope, .. } = component.map;
            let (z, rate) = component.latent.score(eta);
            let stretch = link.invert(Dual64::new(slope * eta, slope)).eps * factor;
            if z.is_finite() && stretch != 0.0 { component.weight * normal_pdf(z) * rate / stretch.abs() } else { 0.0 }
        };
        self.0.iter().map(density).sum()
    }

    fn quantile(&self, p: f64) -> f64 {
        let z = normal_quantile(p);
        let own =
            self.0.iter().map(|component| component.map.at(component.latent.at(component.map.slope.signum() * z)));
        invert(self, p, own.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)]))
    }
}
