//! Priors, and the hyperparameters that they are put on.

mod density;
mod distance;
mod hyper;
mod setting;

pub(crate) use density::Density;
pub use density::Prior;
pub(crate) use distance::pc_by_distance;
pub(crate) use hyper::{Free, Hyper, Purpose, State};
pub(crate) use setting::{Domain, Parameter, Pc};
pub use setting::{Hyperparameter, Scale, Setting};
