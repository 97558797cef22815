//! The integrated nested Laplace approximation (Rue, Martino and Chopin 2009).
//!
//! `conditional` approximates the latent field at one value θ of the hyperparameters, `search` finds the mode of θ,
//! and `grid` or `composite` integrates around it.

#[cfg(feature = "bounds")]
pub(crate) mod bounded;
mod composite;
mod conditional;
mod engine;
mod evaluator;
mod failure;
mod full_laplace;
mod gradient;
mod grid;
mod group_cavity;
mod groups;
mod importance;
mod mode;
mod moments;
#[cfg(feature = "nuts")]
pub(crate) mod nuts;
mod options;
mod outcome;
mod profile;
mod progress;
mod quadrature;
mod restart;
mod sampling;
mod search;
mod variational;
#[cfg(feature = "nuts")]
mod whitened;

pub(crate) use conditional::{Conditional, Warm};
pub(crate) use engine::{Engine, Method};
pub(crate) use evaluator::Evaluator;
pub(crate) use moments::Moments;
#[cfg(feature = "nuts")]
pub use nuts::Nuts;
pub use options::{Integration, Options, Strategy};
pub(crate) use outcome::{Outcome, Point, infer};
pub use progress::{Progress, Stage};
pub use sampling::{Mixing, Sampling};
