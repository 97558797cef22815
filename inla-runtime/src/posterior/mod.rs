//! What a fit gives back: marginals, typed results, predictions, draws, criteria and diagnostics.

#[cfg(feature = "bounds")]
mod bounds;
mod catalogue;
mod combination;
mod compare;
pub mod components;
mod criteria;
mod diagnostics;
mod draws;
mod evidence;
mod fit;
mod held_out;
mod interpolation;
mod law;
mod marginal;
mod mixture;
mod nodes;
mod pareto;
mod prediction;
mod predictive;
mod prior_draws;
mod probe;
mod reader;
mod rows;
mod sample;
mod summary;
mod validation;

#[cfg(feature = "bounds")]
pub use bounds::{Bounds, mode_within};
pub use compare::{Compared, Comparison, compare};
pub use criteria::Criterion;
pub use diagnostics::{Diagnostic, DiagnosticKind, Diagnostics};
pub use draws::{Draws, draws};
pub(crate) use fit::Posterior;
#[cfg(feature = "nuts")]
pub use fit::nuts;
pub use fit::{Fit, fit};
pub use marginal::Marginal;
pub use nodes::Nodes;
pub use prediction::{Prediction, predict};
pub use prior_draws::prior_draws;
pub use probe::{objective, time_kernels};
pub use reader::{Read, Reader};
pub use rows::Rows;
pub use summary::{ComponentSummary, Estimate, Summary};
pub use validation::{CrossValidation, HeldOut};
