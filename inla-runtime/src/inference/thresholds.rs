//! Every threshold by which a fit decides how much work to do.
//!
//! An *excess* is a measured error in units of the tolerance that a default fit promises. Times are estimated from
//! counts of operations, so that no decision depends on the machine or its load.

use std::time::Duration;

pub(crate) struct Thresholds {
    /// A default fit promises each mean of the field within this many posterior sds.
    pub mean_tolerance: f64,
    /// It promises each sd of the field within this share.
    pub sd_tolerance: f64,
    /// It promises each hyperparameter's mean within this many posterior sds.
    pub hyper_tolerance: f64,
    /// Beyond this skewness, three moments misplace a quantile, and skewed draws have an sd that is over 5% too large.
    pub skew_tolerance: f64,
    /// The sd of a row's mean rests on the far tail of its predictor, and is allowed this relative error.
    pub response_sd_tolerance: f64,

    /// The ladder stops at an approximation whose excess is below this, which leaves room for the error of that
    /// measurement and of the integration.
    pub accepted_excess: f64,
    /// MCMC replaces the best approximation if its excess is above this.
    pub sampled_excess: f64,
    /// MCMC is not tried if it should take longer than this.
    pub max_sampling_time: Duration,
    /// Where the excess is below 1, MCMC is not tried if it should take longer than this.
    pub quick_sampling_time: Duration,

    /// The surrogate of θ's posterior is tested until its error in a quantile, in normal scores, is below this.
    pub surrogate_error: f64,
    /// It is also tested while its log density may be off by more than this at any point that matters.
    pub surrogate_stake: f64,
    /// The sample from the surrogate grows until its standard error in such a quantile is below this.
    pub sampling_error: f64,
    /// Real evaluations replace a surrogate whose error stays above this.
    pub max_surrogate_error: f64,
    /// Those real evaluations are as many as take about this long.
    pub usual_integration_time: Duration,
    /// Neither the surrogate's tests nor those evaluations take longer than this.
    pub max_integration_time: Duration,
    /// Points are added until mixing the field over them errs by less than this, in a mean or in an sd.
    pub mixing_error: f64,
    /// Where an evaluation is quicker than this, that error and the surrogate's are lower in proportion, down to a tenth.
    pub cheap_evaluation: Duration,
}

pub(crate) const THRESHOLDS: Thresholds = Thresholds {
    mean_tolerance: 0.1,
    sd_tolerance: 0.07,
    hyper_tolerance: 0.15,
    skew_tolerance: 1.0,
    response_sd_tolerance: 0.15,
    accepted_excess: 0.4,
    sampled_excess: 0.8,
    max_sampling_time: Duration::from_secs(120),
    quick_sampling_time: Duration::from_secs(15),
    surrogate_error: 0.035,
    surrogate_stake: 1.0,
    sampling_error: 0.03,
    max_surrogate_error: 0.12,
    usual_integration_time: Duration::from_millis(1500),
    max_integration_time: Duration::from_secs(60),
    mixing_error: 0.007,
    cheap_evaluation: Duration::from_micros(50),
};
