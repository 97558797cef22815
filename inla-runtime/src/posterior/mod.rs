//! What a fit gives back.
//!
//! `marginal` is the distribution of one number, and `joint` all that needs several at once. `assessment` scores a
//! fit, `diagnostics` doubts it, and `typed` is what generated code reads.

#[macro_use]
mod examples;

mod assessment;
mod catalogue;
mod diagnostics;
mod fit;
mod instruments;
mod joint;
mod marginal;
mod summary;
mod typed;

pub use assessment::{Compared, Comparison, Criterion, CrossValidation, HeldOut, Quadrat, compare};
pub use diagnostics::{Diagnostic, DiagnosticKind, Diagnostics};
pub(crate) use fit::Posterior;
#[cfg(feature = "nuts")]
pub use fit::nuts;
pub use fit::{Fit, fit};
pub use instruments::{has_refined_coefficients, objective, time_kernels};
#[cfg(feature = "bounds")]
pub use joint::{Bounds, mode_within};
pub use joint::{Draws, Prediction, draws, predict, prior_draws, simulate};
pub use marginal::Marginal;
#[cfg(feature = "plot")]
pub(crate) use marginal::Slice;
pub use summary::{ComponentSummary, Estimate, Summary};
use typed::View;
pub use typed::{Nodes, Read, Reader, Rows, components};
