//! The posterior of the hyperparameters θ: the search for its modes, and the integral around them.

mod audit;
mod calibration;
mod design;
mod doubts;
mod evaluation;
mod evaluator;
mod full_laplace;
mod grid;
mod integral;
mod integrator;
mod mode;
mod multistart;
mod proposal;
mod revisit;
mod sample;
mod search;
mod starts;
mod surrogate;
mod tails;
mod warp;

pub(super) use audit::Correction;
pub(crate) use evaluator::Evaluator;
pub(super) use evaluator::LOOSE;
#[cfg(feature = "bounds")]
pub(super) use evaluator::TIGHT;
pub(super) use full_laplace::{Refined, chosen_nodes};
pub(super) use integral::Integral;
pub(super) use mode::Mode;
pub(super) use proposal::{Proposal, smoothed_marginal};
pub(super) use warp::Weighted;
