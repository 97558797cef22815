//! Fits that may be further from the exact posterior than a default one promises to be.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::inference::field::ProbeNoise;
use crate::inference::{Accuracy, Errors, Method};
use crate::posterior::Fit;

/// Over such a spread of its predictor, a likelihood's curvature changes several times over.
const MAX_VARIANCE: f64 = 1.5;

/// Beyond these, an expansion says only that the error is large.
const LARGE_SHIFT: f64 = 1.0;
const LARGE_SHARE: f64 = 0.5;

const SEVERAL_MODES: &str = "the field seems to have more than one mode, as when zeros or outliers can be explained in \
                             two ways, and one Gaussian covers them poorly";

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let outcome = &fit.0.outcome;
    if outcome.report.has_rival_mode {
        let finding = "the `nonlinear` predictor fits about as well at quite other values of its unknowns, and the fit covers one set only";
        let advice = "Narrow the priors, or write the curve so that no two sets of values give the same one";
        return vec![Diagnostic::new(DiagnosticKind::DoubtfulLaplace, finding.to_owned(), advice)];
    }
    if outcome.sampling.is_some() {
        return Vec::from_iter(outcome.report.probe_noise.and_then(noisy_probes));
    }
    let mut findings = match outcome.report.accuracy {
        Accuracy::Measured(errors) => Vec::from_iter((errors.excess() > 1.0).then(|| describe(errors))),
        Accuracy::Unmeasurable => vec![SEVERAL_MODES.to_owned()],
        bound @ Accuracy::Bounded(_) if bound.excess() <= 1.0 => Vec::new(),
        Accuracy::Bounded(_) | Accuracy::Unchecked => signs_of_error(fit),
    };
    let error = outcome.report.integration_error;
    if Errors::hyper_excess(error) > 1.0 {
        findings.push(format!(
            "the hyperparameters' posterior is far from normal, and its integration may be {:.1} sds off",
            error
        ));
    }
    let advice = "Check the fit against `nuts`, or pool more rows in each effect, or tighten the priors";
    let doubts = findings.into_iter().map(|finding| Diagnostic::new(DiagnosticKind::DoubtfulLaplace, finding, advice));
    doubts.chain(outcome.report.probe_noise.and_then(noisy_probes)).collect()
}

fn noisy_probes(noise: ProbeNoise) -> Option<Diagnostic> {
    let finding = format!(
        "some crossed effects are so tightly tied that conjugate gradients may be off by {:.0}% in an sd, and `loo` by \
         {:.0}% in a row's variance",
        100.0 * noise.sd,
        100.0 * noise.cavity
    );
    let advice =
        "Look for rows that far outweigh the rest, for levels with one row, and for parts of the data that hardly meet";
    let is_noisy = Errors::sd_excess(noise.sd) > 1.0 || noise.cavity > LARGE_SHARE;
    is_noisy.then(|| Diagnostic::new(DiagnosticKind::DoubtfulLaplace, finding, advice))
}

fn describe(Errors { mean, sd, hyper, .. }: Errors) -> String {
    let shift = |error: f64| if error > LARGE_SHIFT { "over one sd".to_owned() } else { format!("{error:.2} sds") };
    let share = if sd > LARGE_SHARE { "over half".to_owned() } else { format!("{:.0}%", 100.0 * sd) };
    format!(
        "the field is far from normal, and the approximation may be off by {} in a mean, by {share} in an sd, and by {} \
         in a hyperparameter",
        shift(mean),
        shift(hyper)
    )
}

/// For a fit whose error was not measured.
fn signs_of_error(fit: &Fit) -> Vec<String> {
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
    // The variational Gaussian then stands in for a Laplace approximation that broke down.
    if fit.0.outcome.method == Method::Variational && !fit.0.engine().needs_smoothing() {
        findings.push(SEVERAL_MODES.to_owned());
    }
    findings
}
