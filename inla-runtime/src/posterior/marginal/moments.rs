//! The mean and the sd of a function of a predictor, by quadrature.

use super::distribution::Lumps;
use super::{Distribution, Maker};
use crate::family::{Link, Mean};
use crate::math::{Abscissa, Skewed, Table, mean_and_sd, normal_pdf};
use std::sync::{Arc, LazyLock};

/// The second moment of the exponential of a quantity with a larger sd than this underflows in its weights.
pub(in crate::posterior) const WIDEST_LOG_SD: f64 = 15.0;

/// A link bends too sharply across a wider predictor than this for a Gauss-Hermite rule.
const WIDE_SD: f64 = 1.0;

/// The trapezoid rule's step on the predictor's scale, where a link bends over a length of 1.
const STEP: f64 = 0.7;

/// The same step is at least this many sds.
const FINEST_STEP: f64 = 0.03;

/// The rule ends where the logarithm of its integrand is this far below the peak, which for a normal is at 7 sds.
const TAIL_DROP: f64 = 24.5;

/// Beyond this score, the normal density underflows.
const FARTHEST_SCORE: f64 = 37.0;

/// A mixture is close to a comb, and its tails are those of its few points, if more than this share of its variance
/// lies between its components.
const MOST_BETWEEN: f64 = 0.3;

/// A rule for the first two moments of a function that grows as `map` does. Under a log link, the second has its weight
/// 2 s sds above the centre of a predictor with the sd s, so the rule goes on until it is past that.
pub(super) fn moment_rule(predictor: Skewed, map: Mean) -> Vec<Abscissa> {
    // The long tail of a skewed predictor is that of a wider normal.
    let width = predictor.sd * (1.0 + predictor.skew().abs()) * map.slope.abs().max(1.0);
    if map.link == Link::Identity || width < WIDE_SD || !width.is_finite() {
        return predictor.points().collect();
    }
    let step = (STEP / width).max(FINEST_STEP);
    let growth = if map.link == Link::Log { 2.0 * map.slope } else { 0.0 };
    let mut rule = Vec::new();
    for side in [-1.0, 1.0] {
        let mut peak = f64::NEG_INFINITY;
        for z in (0..).map(|k| side * step * (f64::from(k) + 0.5)).take_while(|z| z.abs() < FARTHEST_SCORE) {
            let at = predictor.at(z);
            let log_integrand = growth * at - 0.5 * z * z;
            peak = peak.max(log_integrand);
            if 0.5 * z * z > TAIL_DROP && log_integrand < peak - TAIL_DROP {
                break;
            }
            rule.push(Abscissa { at, weight: step * normal_pdf(z) });
        }
    }
    rule
}

/// A mixture's mean, and its variance in the two parts of the law of total variance.
#[derive(Clone, Copy)]
pub(super) struct MixtureMoments {
    pub mean: f64,
    within: f64,
    between: f64,
}

impl MixtureMoments {
    /// From each component's weight, and its mean and sd.
    pub fn of(components: impl Iterator<Item = (f64, (f64, f64))>) -> Self {
        let (mut total, mut within) = (0.0, 0.0);
        let (mean, sd) = mean_and_sd(components.filter(|&(weight, _)| weight > 0.0).map(|(weight, (at, sd))| {
            total += weight;
            within += weight * sd * sd;
            Abscissa { at, weight }
        }));
        Self { mean, within: if total > 0.0 { within / total } else { 0.0 }, between: sd * sd }
    }

    pub fn sd(self) -> f64 {
        (self.within + self.between).sqrt()
    }

    /// Whether the components are wide enough, beside the distances between them, to stand for a continuous θ.
    pub fn is_smooth(self) -> bool {
        self.between <= MOST_BETWEEN * (self.within + self.between)
    }
}

/// A distribution whose mean, and perhaps its sd, are known better than its shape tells. The shape is made on first use.
pub(in crate::posterior) struct WithMoments {
    mean: f64,
    sd: Option<f64>,
    shape: LazyLock<Arc<dyn Distribution>, Maker>,
}

impl WithMoments {
    pub fn new(mean: f64, sd: Option<f64>, shape: impl FnOnce() -> Arc<dyn Distribution> + Send + 'static) -> Self {
        Self { mean, sd, shape: LazyLock::new(Box::new(shape)) }
    }
}

impl Distribution for WithMoments {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn mean_and_sd(&self) -> (f64, f64) {
        (self.mean, self.sd.unwrap_or_else(|| self.shape.mean_and_sd().1))
    }

    fn cdf(&self, x: f64) -> f64 {
        self.shape.cdf(x)
    }

    fn pdf(&self, x: f64) -> f64 {
        self.shape.pdf(x)
    }

    fn quantile(&self, p: f64) -> f64 {
        self.shape.quantile(p)
    }

    fn atoms(&self) -> Option<Vec<Abscissa>> {
        self.shape.atoms()
    }

    fn lumps(&self) -> Lumps {
        self.shape.lumps()
    }

    fn tabulate(&self) -> Table {
        self.shape.tabulate()
    }

    fn mode(&self) -> f64 {
        self.shape.mode()
    }
}
