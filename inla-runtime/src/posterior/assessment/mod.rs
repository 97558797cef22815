//! How well a fit predicts, and how it compares with others.

mod cavity;
mod compare;
mod criteria;
mod cross_validation;
mod evidence;
mod groups;
mod pareto;
mod pattern;
mod refit;
mod reweighting;
mod score;

pub use compare::{Compared, Comparison, compare};
pub use criteria::Criterion;
pub use cross_validation::{CrossValidation, HeldOut};
pub use pattern::Quadrat;
