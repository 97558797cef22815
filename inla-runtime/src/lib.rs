//! The engine behind the `inla` crate. Depend on that instead: only what it re-exports is a stable interface.
//!
//! Each module uses only those before it: `base`, `math`, `linalg`, `geometry`, `prior`, `component` and `family`,
//! `model`, `inference`, `posterior`, `io`, `plot`. `columns` converts users' values for generated code.

pub mod base;
pub mod columns;
pub mod component;
pub mod family;
pub mod geometry;
pub mod inference;
pub mod io;
mod linalg;
pub mod math;
pub mod model;
#[cfg(feature = "plot")]
pub mod plot;
pub mod posterior;
pub mod prior;

pub use num_dual::DualNum;
