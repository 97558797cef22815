//! One row as a family sees it, with what limits the knowledge of its response.

use serde::{Deserialize, Serialize};

/// What is known of a response that may not have been seen exactly, for `censored = ..`.
///
/// ```
/// use inla::Censored;
///
/// struct Sample { reading: f64, limit: f64 }
/// # let samples: Vec<Sample> = (0..40).map(|k| Sample { reading: f64::from(k).sin().exp(), limit: 0.6 }).collect();
/// inla::model! {
///     struct Trace(samples: &[Sample]) {
///         for s in samples {
///             let censored = if s.reading < s.limit { Censored::Left } else { Censored::No };
///             s.reading.max(s.limit) ~ log_normal(1, censored = censored);
///         }
///     }
/// }
/// assert!(Trace::new(&samples).fit()?.intercept.mean().abs() < 0.2);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Censored {
    /// The response is the value itself.
    #[default]
    No,
    /// The value is at most the response, as below a limit of detection.
    Left,
    /// The value exceeds the response, as when a study ends before the event. This is what `true` means.
    Right,
    /// The value lies between the response and this upper end.
    Between(f64),
}

/// One row, as a [`Family`](crate::family::Family) sees it.
///
/// ```
/// use inla::{Observation, Real, ln_gamma};
///
/// /// Of a count, with the row's `size` as its exposure.
/// fn log_density<D: Real>(row: Observation, predictor: D) -> D {
///     (predictor + row.size.ln()) * row.response - predictor.exp() * row.size - ln_gamma(row.response + 1.0)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The observed value.
    pub response: f64,
    /// The row's `size =`, such as its number of trials or its exposure; 1 if the model gives none.
    pub size: f64,
    /// How many times it counts.
    pub(crate) frequency: f64,
    pub(crate) censored: Censored,
    /// It was seen only because its value exceeds this, which may be −∞.
    pub(crate) floor: f64,
}

impl Observation {
    pub(crate) fn new(response: f64, size: f64) -> Self {
        Self { response, size, frequency: 1.0, censored: Censored::No, floor: f64::NEG_INFINITY }
    }

    /// The assembled model marks an unobserved row by NaN, which it never accepts as data.
    pub(crate) fn is_observed(self) -> bool {
        !self.response.is_nan()
    }

    pub(crate) fn is_censored(self) -> bool {
        !matches!(self.censored, Censored::No)
    }

    pub(crate) fn is_truncated(self) -> bool {
        self.floor > f64::NEG_INFINITY
    }

    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.frequency == 1.0 && !self.is_censored() && !self.is_truncated()
    }

    /// One exact observation like this one, with another response.
    pub(crate) fn with(self, response: f64) -> Self {
        Self { response, censored: Censored::No, ..self.once() }
    }

    pub(crate) fn once(self) -> Self {
        Self { frequency: 1.0, ..self }
    }

    pub(crate) fn above(self, floor: f64) -> Self {
        Self { floor, ..self }
    }

    /// The least and the greatest value that it may have had.
    pub(crate) fn ends(self) -> [f64; 2] {
        match self.censored {
            Censored::No => [self.response; 2],
            Censored::Left => [self.floor, self.response],
            Censored::Right => [self.response, f64::INFINITY],
            Censored::Between(upper) => [self.response, upper],
        }
    }

    /// A value that it may well have had.
    pub(crate) fn typical(self) -> Self {
        if let Censored::Between(upper) = self.censored { self.with(0.5 * (self.response + upper)) } else { self }
    }
}
