//! The maps between a mean and its predictor.

use crate::math::{Real, ln_logistic, ln_normal_cdf, logistic, normal_quantile};
use serde::{Deserialize, Serialize};

/// The function that takes a response's mean, or its chance of success, to the linear predictor.
///
/// A custom [`Family`](crate::family::Family) names its own. Inside `model!`, a link is written in lower case:
///
/// ```
/// inla::model! {
///     struct Share(outcomes: &[bool]) {
///         for &outcome in outcomes { outcome ~ bernoulli(1, link = probit); }
///     }
/// }
/// let fit = Share::new(&[true, false].repeat(20)).fit()?;
/// assert!(fit.intercept.mean().abs() < 0.01);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Link {
    /// The mean itself.
    Identity,
    /// `ln(mean)`.
    Log,
    /// `ln(p / (1 − p))`.
    Logit,
    /// The normal quantile of `p`.
    Probit,
    /// `ln(−ln(1 − p))`.
    Cloglog,
}

impl Link {
    pub(crate) fn apply(self, mean: f64) -> f64 {
        let chance = mean.clamp(0.0, 1.0);
        match self {
            Self::Identity => mean,
            Self::Log => mean.max(0.0).ln(),
            Self::Logit => chance.ln() - (-chance).ln_1p(),
            Self::Probit => normal_quantile(chance),
            Self::Cloglog => (-(-chance).ln_1p()).ln(),
        }
    }

    #[inline]
    pub(crate) fn invert<D: Real>(self, eta: D) -> D {
        match self {
            Self::Identity => eta,
            Self::Log => eta.exp(),
            Self::Logit => logistic(eta),
            Self::Probit | Self::Cloglog => self.ln_chance(eta).exp(),
        }
    }

    /// `ln p`, for a link of a probability.
    pub(super) fn ln_chance<D: Real>(self, eta: D) -> D {
        match self {
            Self::Probit => ln_normal_cdf(eta),
            Self::Cloglog if eta.re() < -12.0 => eta - eta.exp() * 0.5,
            Self::Cloglog if eta.re() > 6.5 => D::from(0.0),
            Self::Cloglog => (-(-eta.exp()).exp_m1()).ln(),
            _ => ln_logistic(eta),
        }
    }

    /// `ln(1 − p)`, for a link of a probability.
    pub(super) fn ln_complement<D: Real>(self, eta: D) -> D {
        if self == Self::Cloglog { -eta.exp() } else { self.ln_chance(-eta) }
    }
}
