//! How far a fit is from the exact posterior, by measurement.

use super::thresholds::THRESHOLDS;
use serde::{Deserialize, Serialize};

/// Each is the largest that was found.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Errors {
    /// In a mean of the field, in its sds.
    pub mean: f64,
    /// In an sd of the field, as a share.
    pub sd: f64,
    /// In a hyperparameter, in its sds.
    pub hyper: f64,
    pub skew: f64,
    /// In the sd of a row's mean, as a share.
    pub response_sd: f64,
}

impl Errors {
    /// The largest, in units of its tolerance, among those that move a mean or an sd of the unknowns.
    pub fn excess(&self) -> f64 {
        largest([
            self.mean / THRESHOLDS.mean_tolerance,
            self.sd / THRESHOLDS.sd_tolerance,
            self.hyper / THRESHOLDS.hyper_tolerance,
        ])
    }

    /// Where a hyperparameter is off by this many of its sds.
    pub fn hyper_excess(error: f64) -> f64 {
        error / THRESHOLDS.hyper_tolerance
    }

    /// Where an sd of the field is off by this share.
    pub fn sd_excess(error: f64) -> f64 {
        error / THRESHOLDS.sd_tolerance
    }

    pub fn or_larger(self, other: Self) -> Self {
        Self {
            mean: largest([self.mean, other.mean]),
            sd: largest([self.sd, other.sd]),
            hyper: largest([self.hyper, other.hyper]),
            skew: largest([self.skew, other.skew]),
            response_sd: largest([self.response_sd, other.response_sd]),
        }
    }
}

/// An error that could not be computed counts as infinite.
pub(super) fn largest(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().map(|error| if error.is_nan() { f64::INFINITY } else { error.abs() }).fold(0.0, f64::max)
}

/// What is known about the error of the field's approximation.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Accuracy {
    /// The options asked for no measurement.
    #[default]
    Unchecked,
    Measured(Errors),
    /// Only a bound is known, on the error of any mean in its sds. It is far too high for a large field.
    Bounded(f64),
    /// Expectation propagation found no fixed point, which is a sign of several modes.
    Unmeasurable,
}

impl Accuracy {
    /// In units of the tolerance.
    pub fn excess(&self) -> f64 {
        match self {
            Self::Unchecked => 0.0,
            Self::Measured(errors) => errors.excess(),
            Self::Bounded(bound) => largest([bound / THRESHOLDS.mean_tolerance]),
            Self::Unmeasurable => f64::INFINITY,
        }
    }

    /// What decides on sampling. An error in a shape alone moves no mean, and is given twice the room. One in the far
    /// tail of a single row is worth quick sampling only.
    pub fn excess_with_shape(&self) -> f64 {
        let for_quick_sampling = |excess: f64| excess.min(0.5 * (1.0 + THRESHOLDS.sampled_excess));
        match self {
            Self::Measured(errors) => {
                let of_tail = for_quick_sampling(0.5 * errors.response_sd / THRESHOLDS.response_sd_tolerance);
                largest([errors.excess(), 0.5 * errors.skew / THRESHOLDS.skew_tolerance, of_tail])
            }
            // A bound on the means says less about the sds, and is given half the room.
            Self::Bounded(_) => largest([self.excess(), for_quick_sampling(2.0 * self.excess())]),
            Self::Unchecked | Self::Unmeasurable => self.excess(),
        }
    }
}
