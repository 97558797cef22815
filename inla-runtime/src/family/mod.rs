//! Families: the distribution of a response given its linear predictor.

mod beta;
mod beta_binomial;
mod binomial;
mod categorical;
mod cox;
mod custom;
mod erased;
mod extreme;
mod gamma;
mod gaussian;
mod hurdle;
mod incomplete;
mod limits;
mod link;
mod log_normal;
mod negative_binomial;
mod observation;
mod ordinal;
mod poisson;
mod process;
mod response;
mod student_t;
mod support;
mod survival;
mod tails;
mod tweedie;
mod zero_inflated;

pub(crate) use binomial::successes;
pub(crate) use categorical::Categorical;
pub(crate) use cox::Cox;
pub use custom::Family;
pub(crate) use erased::{Derivatives, Focus, Likelihood, Limits, Parameters};
pub use link::Link;
pub use negative_binomial::Overdispersion;
pub use observation::{Censored, Observation};
pub(crate) use ordinal::Ordinal;
pub(crate) use poisson::time_at_risk;
pub(crate) use response::{Effort, Mean, Shape, Spread};
pub(crate) use support::Support;

/// The constructors that `model!` calls, by their names in the language.
pub mod named {
    pub use super::beta::beta;
    pub use super::beta_binomial::beta_binomial;
    pub use super::binomial::{binomial, binomial as bernoulli};
    pub use super::categorical::categorical;
    pub use super::cox::cox;
    pub use super::custom::custom;
    pub use super::extreme::{generalized_pareto, gev};
    pub use super::gamma::gamma;
    pub use super::gaussian::gaussian;
    pub use super::hurdle::{hurdle_gamma, hurdle_log_normal, hurdle_negative_binomial, hurdle_poisson};
    pub use super::log_normal::log_normal;
    pub use super::negative_binomial::negative_binomial;
    pub use super::ordinal::ordinal;
    pub use super::poisson::poisson;
    pub use super::process::poisson_process;
    pub use super::student_t::student_t;
    pub use super::survival::{exponential, weibull};
    pub use super::tweedie::tweedie;
    pub use super::zero_inflated::{zero_inflated_binomial, zero_inflated_negative_binomial, zero_inflated_poisson};
}

/// What those constructors return, for the saved format to mirror.
pub(crate) mod specs {
    pub(crate) use super::beta::Beta;
    pub(crate) use super::beta_binomial::BetaBinomial;
    pub(crate) use super::binomial::Binomial;
    pub(crate) use super::categorical::Categorical;
    pub(crate) use super::cox::Cox;
    pub(crate) use super::extreme::{GeneralizedPareto, Gev};
    pub(crate) use super::gamma::Gamma;
    pub(crate) use super::gaussian::Gaussian;
    pub(crate) use super::hurdle::{HurdleGamma, HurdleLogNormal, HurdleNegativeBinomial, HurdlePoisson};
    pub(crate) use super::log_normal::LogNormal;
    pub(crate) use super::negative_binomial::NegativeBinomial;
    pub(crate) use super::ordinal::Ordinal;
    pub(crate) use super::poisson::Poisson;
    pub(crate) use super::process::Process;
    pub(crate) use super::student_t::StudentT;
    pub(crate) use super::survival::Survival;
    pub(crate) use super::tweedie::Tweedie;
    pub(crate) use super::zero_inflated::{ZeroInflatedBinomial, ZeroInflatedNegativeBinomial, ZeroInflatedPoisson};
}

macro_rules! registry {
    ($($module:ident::$kind:ident,)*) => {
        /// A family as a model states it.
        #[derive(Clone)]
        pub enum FamilySpec {
            $($kind($module::$kind),)*
        }

        $(impl From<$module::$kind> for FamilySpec {
            fn from(spec: $module::$kind) -> Self {
                Self::$kind(spec)
            }
        })*

        impl FamilySpec {
            pub(crate) fn likelihood(&self, limits: Limits) -> std::sync::Arc<dyn Likelihood> {
                match self {
                    $(Self::$kind(spec) => erased::Erase::erase(spec, limits),)*
                }
            }
        }
    };
}

registry! {
    gaussian::Gaussian,
    student_t::StudentT,
    poisson::Poisson,
    negative_binomial::NegativeBinomial,
    binomial::Binomial,
    beta_binomial::BetaBinomial,
    gamma::Gamma,
    log_normal::LogNormal,
    beta::Beta,
    zero_inflated::ZeroInflatedPoisson,
    zero_inflated::ZeroInflatedNegativeBinomial,
    zero_inflated::ZeroInflatedBinomial,
    hurdle::HurdlePoisson,
    hurdle::HurdleNegativeBinomial,
    hurdle::HurdleGamma,
    hurdle::HurdleLogNormal,
    tweedie::Tweedie,
    survival::Survival,
    cox::Cox,
    extreme::Gev,
    extreme::GeneralizedPareto,
    ordinal::Ordinal,
    categorical::Categorical,
    process::Process,
    custom::Custom,
}
