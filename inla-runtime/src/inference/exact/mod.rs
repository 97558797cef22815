//! Exact inference by MCMC, to check the approximation.

mod mixing;
#[cfg(feature = "nuts")]
mod nuts;
#[cfg(feature = "nuts")]
mod whitened;

pub use mixing::{Mixing, Sampling};
#[cfg(feature = "nuts")]
pub use nuts::Nuts;
#[cfg(feature = "nuts")]
pub(crate) use nuts::sample;
