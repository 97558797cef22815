//! Fields that are too far from normal for the Laplace approximation.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::posterior::Fit;

/// Over such a spread of its predictor, a likelihood's curvature changes several times over.
const MAX_VARIANCE: f64 = 1.5;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let variance = fit.0.outcome.report.nonlinearity;
    let finding = format!(
        "the predictors' posterior sds are about {} on the link scale, where the likelihood is far from normal",
        Shown(variance.sqrt())
    );
    let advice = "Check the fit against `nuts`, or pool more rows in each effect, or tighten the priors";
    let untreated = fit.0.outcome.report.untreated.iter().map(|&unknown| {
        format!(
            "`{}` has too little data in each group for the Laplace approximation, which understates its sd",
            fit.0.model.spec.unknowns[unknown].name
        )
    });
    (variance > MAX_VARIANCE)
        .then_some(finding)
        .into_iter()
        .chain(untreated)
        .map(|finding| Diagnostic::new(DiagnosticKind::DoubtfulLaplace, finding, advice))
        .collect()
}
