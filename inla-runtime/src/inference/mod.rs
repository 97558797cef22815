//! The integrated nested Laplace approximation (Rue, Martino and Chopin 2009).
//!
//! `field` approximates the latent field at one value θ of the hyperparameters. `hyper` finds the modes of θ and
//! integrates around them. `exact` samples the same model by MCMC. `ladder` orders the approximations and measures their
//! errors, `thresholds` says how small those must be, and `infer` runs it all.

mod accuracy;
mod cost;
mod engine;
pub(crate) mod exact;
mod failure;
pub(crate) mod field;
mod hyper;
mod infer;
mod knots;
mod ladder;
mod options;
mod outcome;
mod progress;
pub(crate) mod solving;
mod team;
mod thresholds;

pub(crate) use accuracy::{Accuracy, Errors};
pub(crate) use engine::{Engine, Method};
#[cfg(feature = "nuts")]
pub use exact::Nuts;
pub use exact::{Mixing, Sampling};
pub(crate) use field::{Conditional, Moments};
pub(crate) use hyper::Evaluator;
#[cfg(feature = "nuts")]
pub(crate) use infer::infer_exactly;
pub(crate) use infer::{Inferred, infer, infer_again};
pub(crate) use ladder::{Step, Verdict};
pub use options::{Integration, Options, Strategy};
pub(crate) use outcome::{Outcome, Point, Report};
pub use progress::{Progress, Stage};
pub(crate) use team::Team;
pub use team::{Channel, Membership, cannot_join};
