//! The assembled model: the layout of the latent field, its prior, the design matrix and the hyperparameters.

mod assemble;
mod block;
mod coefficients;
mod constraints;
mod design;
mod field;
mod identified;
mod known;
mod layout;
mod prior;
mod rows;
mod size;
mod spec;
mod terms;

pub(crate) use assemble::Model;
pub(crate) use block::{Block, Content};
pub(crate) use field::Field;
pub use known::{Known, Printable, Probe, Role, Unprintable};
pub(crate) use layout::Layout;
pub(crate) use prior::LatentPrior;
pub(crate) use rows::{Noise, RowSet};
pub(crate) use spec::Revision;
pub use spec::{Factor, Gain, Kind, Loop, Spec, Term, Unknown};
