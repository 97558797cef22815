//! The numeric factor, and what is computed from it.
//!
//! Each file uses only those before it: `kernels`, `cholesky`, `setup`, `solve`, `inverse`.

mod cholesky;
mod inverse;
mod kernels;
mod setup;
mod solve;

pub(crate) use cholesky::{Breakdown, Cholesky};
