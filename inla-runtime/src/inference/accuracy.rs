//! How far a fit is from the exact posterior, by measurement.

use serde::{Deserialize, Serialize};

// What a default fit promises: for the field's means in posterior sds, for its sds as a share, and for the means of
// the hyperparameters.
const MEAN_TOLERANCE: f64 = 0.1;
const SD_TOLERANCE: f64 = 0.07;
const HYPER_TOLERANCE: f64 = 0.15;

/// Beyond this skewness, three moments misplace a quantile, and bent draws have an sd that is over 5% too large.
const MOST_SKEW: f64 = 1.0;

/// The sd of a row's mean rests on the far tail of its predictor, and is allowed this relative error.
const RESPONSE_SD_TOLERANCE: f64 = 0.15;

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
        largest([self.mean / MEAN_TOLERANCE, self.sd / SD_TOLERANCE, self.hyper / HYPER_TOLERANCE])
    }

    /// The same of those that only change a shape: in the skewness, and in a row's far tail.
    pub fn excess_in_shape(&self) -> [f64; 2] {
        [self.skew / MOST_SKEW, self.response_sd / RESPONSE_SD_TOLERANCE].map(|excess| largest([excess]))
    }

    /// Where a hyperparameter is off by this many of its sds.
    pub fn hyper_excess(error: f64) -> f64 {
        error / HYPER_TOLERANCE
    }

    /// Where an sd of the field is off by this share.
    pub fn sd_excess(error: f64) -> f64 {
        error / SD_TOLERANCE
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
            Self::Bounded(bound) => largest([bound / MEAN_TOLERANCE]),
            Self::Unmeasurable => f64::INFINITY,
        }
    }

    pub fn excess_in_shape(&self) -> [f64; 2] {
        if let Self::Measured(errors) = self { errors.excess_in_shape() } else { [0.0; 2] }
    }
}
