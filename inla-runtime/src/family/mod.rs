//! Families: the distribution of a response given its linear predictor.

mod beta;
mod beta_binomial;
mod binomial;
mod custom;
mod erased;
mod gamma;
mod gaussian;
mod incomplete;
mod link;
mod log_normal;
mod negative_binomial;
mod poisson;
mod response;
mod student_t;
mod survival;
mod zero_inflated;

pub use custom::Family;
pub(crate) use erased::{Derivatives, Focus, Likelihood, Parameters};
pub use link::Link;
pub use response::Observation;
pub(crate) use response::{Mean, Shape, Spread};

/// The constructors that `model!` calls, by their names in the language.
pub mod named {
    pub use super::beta::beta;
    pub use super::beta_binomial::beta_binomial;
    pub use super::binomial::{binomial, binomial as bernoulli};
    pub use super::custom::custom;
    pub use super::gamma::gamma;
    pub use super::gaussian::gaussian;
    pub use super::log_normal::log_normal;
    pub use super::negative_binomial::negative_binomial;
    pub use super::poisson::poisson;
    pub use super::student_t::student_t;
    pub use super::survival::{exponential, weibull};
    pub use super::zero_inflated::{zero_inflated_negative_binomial, zero_inflated_poisson};
}

macro_rules! registry {
    ($($(#[$attribute:meta])* $module:ident::$kind:ident,)*) => {
        /// A family as a model states it.
        #[derive(Clone, serde::Serialize, serde::Deserialize)]
        pub enum FamilySpec {
            $($(#[$attribute])* $kind($module::$kind),)*
        }

        $(impl From<$module::$kind> for FamilySpec {
            fn from(spec: $module::$kind) -> Self {
                Self::$kind(spec)
            }
        })*

        impl FamilySpec {
            pub(crate) fn likelihood(&self) -> std::sync::Arc<dyn Likelihood> {
                match self {
                    $(Self::$kind(spec) => erased::Erase::erase(spec),)*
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
    survival::Survival,
    #[serde(skip)]
    custom::Custom,
}
