//! The integrated nested Laplace approximation (Rue, Martino and Chopin 2009).
//!
//! `field` approximates the latent field at one value θ of the hyperparameters. `hyper` finds the mode of θ and
//! integrates around it. `exact` samples the same model by MCMC. `infer` runs them, and
//! goes from the cheapest method to the next for as long as its measured error is too large.

mod accuracy;
mod cost;
mod engine;
pub(crate) mod exact;
mod failure;
pub(crate) mod field;
mod hyper;
mod infer;
mod options;
mod outcome;
mod progress;
pub(crate) mod solving;
mod team;

pub(crate) use accuracy::{Accuracy, Errors};
pub(crate) use engine::{Engine, Method};
#[cfg(feature = "nuts")]
pub use exact::Nuts;
pub use exact::{Mixing, Sampling};
pub(crate) use field::{Conditional, Moments};
pub(crate) use hyper::Evaluator;
#[cfg(feature = "nuts")]
pub(crate) use infer::infer_exactly;
pub(crate) use infer::{infer, infer_again};
pub use options::{Integration, Options, Strategy};
pub(crate) use outcome::{Outcome, Point, Report};
pub use progress::{Progress, Stage};
pub(crate) use team::Team;
pub use team::{Channel, Membership, cannot_join};
