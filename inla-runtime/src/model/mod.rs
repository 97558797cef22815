//! The assembled model: the layout of the latent field, its prior, the design matrix and the hyperparameters.

mod assemble;
mod block;
mod coefficients;
mod collinear;
mod design;
mod field;
mod layout;
mod prior;
mod rows;
mod spec;
mod terms;

pub(crate) use assemble::Model;
pub(crate) use block::{Block, Content};
pub(crate) use field::Field;
pub(crate) use layout::Layout;
pub(crate) use prior::LatentPrior;
pub(crate) use rows::{Noise, RowSet};
pub use spec::{Factor, Gain, Kind, Loop, Spec, Term, Unknown};
