//! A distribution with a given mean, sd and skewness.

use super::{Abscissa, gauss_hermite};

/// A third-order expansion says nothing reliable beyond this skewness.
pub(crate) const MAX_SKEW: f64 = 2.0;

/// Below this the distribution is taken as normal, where the log-normal's formulas tend to 0 / 0.
const NEGLIGIBLE_SKEW: f64 = 1e-6;

/// Beyond this score, once the log of its slope has grown by that much, the long tail goes on in a straight line as a
/// normal's does. A log-normal's own would leave the exponential of the quantity without a mean.
const STRAIGHT_FROM: f64 = 3.5;
const LEAST_BEND: f64 = 0.6;

/// The shifted log-normal with a given mean, sd and skewness.
///
/// Unlike the skew-normal it takes any skewness, and it is a normal under a transformation with a closed-form inverse,
/// which makes its cdf, quantiles and draws cheap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Skewed {
    pub mean: f64,
    pub sd: f64,
    /// The log-normal's coefficient of variation and the sd of its logarithm, both with the skew's sign.
    variation: f64,
    shape: f64,
}

impl Skewed {
    pub fn new(mean: f64, sd: f64, skew: f64) -> Self {
        let variation = if skew.abs() < NEGLIGIBLE_SKEW { 0.0 } else { 2.0 * ((skew / 2.0).asinh() / 3.0).sinh() };
        Self {
            mean,
            sd,
            variation,
            shape: if variation == 0.0 { 0.0 } else { (variation * variation).ln_1p().sqrt().copysign(skew) },
        }
    }

    pub fn skew(self) -> f64 {
        self.variation * (3.0 + self.variation * self.variation)
    }

    /// The log of the long tail's slope, where it becomes straight.
    fn bend(self) -> f64 {
        (self.shape.abs() * STRAIGHT_FROM).max(LEAST_BEND)
    }

    /// The value at a standard normal score.
    pub fn at(self, z: f64) -> f64 {
        if self.shape == 0.0 {
            return self.mean + self.sd * z;
        }
        let beyond = (self.shape * z - self.bend()).max(0.0);
        let growth = (self.shape * (z - 0.5 * self.shape) - beyond).exp_m1();
        self.mean + self.sd * (growth + (1.0 + growth) * beyond) / self.variation
    }

    /// The score of a value, and its derivative.
    pub fn score(self, x: f64) -> (f64, f64) {
        let t = (x - self.mean) / self.sd;
        if self.shape == 0.0 {
            return (t, self.sd.recip());
        }
        let growth = (self.variation * t).max(-1.0);
        let curved = growth.min((self.bend() - 0.5 * self.shape * self.shape).exp_m1());
        let beyond = if growth > curved { (growth - curved) / (1.0 + curved) } else { 0.0 };
        (
            (curved.ln_1p() + beyond) / self.shape + 0.5 * self.shape,
            self.variation / (self.shape * (1.0 + curved) * self.sd),
        )
    }

    pub fn points(self) -> impl Iterator<Item = Abscissa> {
        let rule = if self.sd > 0.0 { gauss_hermite() } else { &[Abscissa { at: 0.0, weight: 1.0 }] };
        rule.iter().map(move |point| Abscissa { at: self.at(point.at), weight: point.weight })
    }
}
