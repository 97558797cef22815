//! The unknowns of the latent field: their nodes, their keys and their constraints.

pub(super) mod block;
mod coefficients;
pub(super) mod constraints;
pub(super) mod field;
pub(super) mod layout;
mod size;
mod slopes;

pub(super) use coefficients::Coefficients;
