//! The numeric factor, and what is computed from it.
//!
//! Each file uses only those before it: `kernels`, `cholesky`, `setup`, `solve`, `inverse`, `block`.

mod block;
mod cholesky;
mod inverse;
mod kernels;
mod setup;
mod solve;

pub(super) use cholesky::SMALLEST_PIVOT;
pub(crate) use cholesky::{Breakdown, Cholesky};
