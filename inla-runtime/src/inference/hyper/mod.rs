//! The posterior of the hyperparameters θ: the search for its mode, and the designs that integrate around it.

mod audit;
mod composite;
mod design;
mod evaluator;
mod full_laplace;
mod grid;
mod importance;
mod integral;
mod lean;
mod profile;
mod proposal;
mod restart;
mod revisit;
mod search;
mod thinning;
mod warp;

pub(super) use audit::Audit;
pub(crate) use evaluator::Evaluator;
pub(super) use evaluator::LOOSE;
#[cfg(feature = "bounds")]
pub(super) use evaluator::TIGHT;
pub(super) use full_laplace::{Refined, chosen_nodes};
pub(super) use integral::{Integral, Visit};
pub(super) use proposal::{Proposal, smoothed_marginal};
pub(super) use search::{Mode, Search};
pub(super) use warp::Weighted;
