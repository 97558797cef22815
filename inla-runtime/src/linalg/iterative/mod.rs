//! Conjugate gradients in place of a factor, for crossed effects whose factor would be dense.
//!
//! The nodes fall into three sets. The *leaves* share no entry, and are eliminated exactly. The *border* is a few nodes,
//! among them every coefficient and constrained node; they are eliminated last, also exactly. What remains is the
//! *core*. Solves and draws are exact to rounding. The core's determinant and inverse are estimated from fixed random
//! probes (Hutchinson 1989), so they are smooth in the matrix and the same in every run.
//!
//! Each file uses only those before it: `storage`, `partition`, `krylov`, `reduced`, `probes`, `factor`.

mod factor;
mod krylov;
mod partition;
mod probes;
mod reduced;
mod storage;
#[cfg(test)]
mod tests;

pub(crate) use factor::Effort;
pub(super) use factor::{HalfTrial, Iterative, Plan};
pub(super) use partition::Partition;
