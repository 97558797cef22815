//! The assembled model: the layout of the latent field, its prior, the design matrix and the hyperparameters.

mod assemble;
mod curve;
mod design;
mod form;
mod identified;
mod known;
mod latent;
mod limits;
mod pattern;
mod predictors;
mod prepare;
mod prior;
mod rows;
mod spec;
mod terms;
mod varied;
mod windows;

pub(crate) use assemble::Model;
pub(crate) use curve::{Curve, Evaluable};
pub use curve::{Formula, operations};
pub(crate) use form::Form;
pub use known::{Known, Printable, Probe, Role, Unprintable};
pub(crate) use latent::block::{Block, Content};
pub(crate) use latent::field::Field;
pub(crate) use latent::layout::Layout;
pub(crate) use pattern::Pattern;
pub use pattern::{Placed, Unplaced};
pub(crate) use predictors::Predictors;
pub(crate) use prior::LatentPrior;
pub(crate) use rows::{Copies, Noise, RowSet};
pub use spec::{Factor, Gain, Kind, Loop, Polynomial, Spec, Term, Unknown, Varying};
pub(crate) use spec::{PerRow, Revision};
pub(crate) use windows::{LOWER_SPACING, too_far_apart};
