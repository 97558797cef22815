//! Sparse symmetric systems under linear constraints: ordering, factorisation, solves and the selected inverse.
//!
//! A constraint enters as a Lagrange multiplier, an extra node with a negative pivot, so that the matrix is `L S Lᵀ`
//! with `S` a diagonal of signs. Solves and the selected inverse are then those of the constrained Gaussian, and the
//! cost follows the sparsity, however many constraints there are.
//!
//! Each file uses only those before it: `pattern`, `fill`, `ordering`, `constraints`, `supernode`, `schedule`,
//! `analysis`, `factor`, `iterative`, `solver`.

mod analysis;
mod constraints;
mod factor;
mod fill;
mod iterative;
mod ordering;
mod pattern;
mod schedule;
mod solver;
mod supernode;
#[cfg(test)]
mod tests;

pub(crate) use analysis::Analysis;
pub(crate) use constraints::{Constraints, Share};
pub(crate) use factor::{Breakdown, Cholesky};
pub(crate) use fill::{Extent, least_fill};
pub(crate) use iterative::Effort;
pub(crate) use ordering::{BYTES_PER_VALUE, check_factor};
pub(crate) use pattern::{Entry, Symmetric, add_product};
pub(crate) use solver::{Problem, Scheme, Solver, Solving};
