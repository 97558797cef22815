//! A search, an integration or a Markov chain that did not finish its work.

use super::{Diagnostic, DiagnosticKind, coordinate_name};
use crate::base::Shown;
use crate::posterior::Fit;

/// Chains that disagree by more, or mix more slowly, do not give a mean to a tenth of its sd.
const MAX_R_HAT: f64 = 1.05;
const LEAST_EFFECTIVE_DRAWS: f64 = 400.0;

/// A smaller share of draws from a stuck chain cannot move a mean by a tenth of its sd.
const MOST_STUCK_SHARE: f64 = 0.01;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let report = &fit.0.outcome.report;
    let mut all = Vec::new();
    if !report.has_converged() {
        let finding = format!(
            "the search did not converge: after {} steps the mode is still about {} sds away",
            report.iterations,
            Shown(report.remaining)
        );
        all.push(Diagnostic::new(
            DiagnosticKind::NotConverged,
            finding,
            "Do not trust this fit; raise `max_iterations`, tighten the priors or simplify the model",
        ));
    }
    if report.lost > 0 {
        let finding = format!(
            "the integration did not converge: the latent field could not be computed at {} likely values of the hyperparameters",
            report.lost
        );
        all.push(Diagnostic::new(
            DiagnosticKind::NotConverged,
            finding,
            "Tighten the priors away from extreme values, or use fewer nodes",
        ));
    }
    if !report.flat.is_empty() {
        let names: Vec<String> = report.flat.iter().map(|&j| coordinate_name(fit, j)).collect();
        let finding = format!("the posterior is flat or indefinite along {}", names.join(" and "));
        all.push(Diagnostic::new(DiagnosticKind::FlatHessian, finding, "Fix it, or give it a narrower prior"));
    }
    if let Some(sampling) = fit.sampling() {
        let slow = sampling
            .mixing
            .iter()
            .filter(|mixing| mixing.r_hat > MAX_R_HAT || mixing.effective_draws < LEAST_EFFECTIVE_DRAWS);
        all.extend(slow.map(|mixing| {
            let finding = format!(
                "the chains did not converge on `{}`: R-hat {:.3}, {:.0} effective draws",
                mixing.name, mixing.r_hat, mixing.effective_draws
            );
            Diagnostic::new(DiagnosticKind::NotConverged, finding, "Run longer chains by `nuts`, or tighten the priors")
        }));
        if sampling.divergences as f64 > MOST_STUCK_SHARE * sampling.draws as f64 {
            let finding = format!("{} of {} draws diverged", sampling.divergences, sampling.draws);
            all.push(Diagnostic::new(
                DiagnosticKind::NotConverged,
                finding,
                "Tighten the priors, or run `nuts` with a higher `target_acceptance`",
            ));
        }
    }
    all
}
