//! Exact inference by MCMC: to check the approximation, and in its place where it is not good enough.
//!
//! A chain moves θ and the field together (Knorr-Held and Rue 2002), by holding the field's standard normals under a
//! Gaussian that follows θ. Between such moves it takes those normals along Hamiltonian trajectories.

mod chain;
mod extension;
mod guide;
mod mixing;
#[cfg(feature = "nuts")]
mod nuts;
mod run;

pub(crate) use extension::extend;
pub use mixing::{Mixing, Sampling};
#[cfg(feature = "nuts")]
pub use nuts::Nuts;
pub(super) use run::{Plan, sample};
