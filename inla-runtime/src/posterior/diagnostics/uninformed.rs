//! Hyperparameters about which the data say almost nothing.

use super::{Diagnostic, DiagnosticKind, coordinate_name};
use crate::math::Table;
use crate::posterior::Fit;
use crate::prior::Free;

/// Cdfs that are this close differ as little as a shift of a tenth of an sd makes them.
const LEAST_GAP: f64 = 0.04;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let check = |(j, (free, posterior)): (usize, (&Free, &Table))| {
        let prior = free.prior_table()?;
        let gap = posterior
            .places
            .iter()
            .zip(&posterior.cdf)
            .map(|(&at, cdf)| (cdf - prior.cdf(at)).abs())
            .fold(0.0, f64::max);
        let finding =
            format!("the posterior of {} is almost its prior, `{}`", coordinate_name(fit, j), free.prior_text);
        (gap < LEAST_GAP).then(|| {
            Diagnostic::new(DiagnosticKind::PriorOnly, finding, "Choose that prior with care, or fix the parameter")
        })
    };
    fit.0.model.free_hypers().zip(&fit.0.outcome.marginals).enumerate().filter_map(check).collect()
}
