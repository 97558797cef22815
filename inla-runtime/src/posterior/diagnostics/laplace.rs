//! Fields that are too far from normal for the Laplace approximation.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::family::Shape;
use crate::inference::Method;
use crate::posterior::Fit;

/// Over such a spread of its predictor, a likelihood's curvature changes several times over.
const MAX_VARIANCE: f64 = 1.5;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let report = &fit.0.outcome.report;
    let mut findings = Vec::new();
    if report.nonlinearity > MAX_VARIANCE {
        findings.push(format!(
            "the predictors' posterior sds are about {} on the link scale, where the likelihood is far from normal",
            Shown(report.nonlinearity.sqrt())
        ));
    }
    for &unknown in &report.untreated {
        findings.push(format!(
            "`{}` has too little data in each group for the Laplace approximation, which understates its sd",
            fit.0.model.spec.unknowns[unknown].name
        ));
    }
    if is_smoothed_over(fit) {
        let finding = "the field seems to have more than one mode, as when zeros can be explained in two ways, and one \
                       Gaussian covers them poorly";
        findings.push(finding.to_owned());
    }
    let advice = "Check the fit against `nuts`, or pool more rows in each effect, or tighten the priors";
    findings.into_iter().map(|finding| Diagnostic::new(DiagnosticKind::DoubtfulLaplace, finding, advice)).collect()
}

/// Whether the variational Gaussian stands in for a Laplace approximation that broke down.
fn is_smoothed_over(fit: &Fit) -> bool {
    let model = &fit.0.model;
    let is_meant = fit.0.engine().shape == Shape::HeavyTailed || model.sets.iter().any(|set| model.has_funnel(set));
    fit.0.outcome.method == Method::Variational && fit.0.outcome.sampling.is_none() && !is_meant
}
