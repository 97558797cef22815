//! Sparse symmetric systems under linear constraints: ordering, factorisation, solves and the selected inverse.
//!
//! A constraint enters as a Lagrange multiplier, an extra node with a negative pivot, so that the matrix is `L S Lᵀ`
//! with `S` a diagonal of signs. Solves and the selected inverse are then those of the constrained Gaussian, and the
//! cost follows the sparsity, however many constraints there are.

mod analysis;
mod cholesky;
mod constraints;
mod fill;
mod inverse;
mod kernels;
mod ordering;
mod pattern;
mod schedule;
mod solve;
#[cfg(test)]
mod tests;

pub(crate) use analysis::{Analysis, MAX_STORED};
pub(crate) use cholesky::{Breakdown, Cholesky};
pub(crate) use constraints::{Constraints, Share};
pub(crate) use fill::{Extent, least_fill};
pub(crate) use pattern::{Entry, Symmetric, add_product};
