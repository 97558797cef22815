//! Models for the noise that rest on rows which the mean nearly interpolates.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::inference::Accuracy;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::RowSet;
use crate::posterior::marginal::RowPosterior;
use crate::posterior::{Fit, Posterior};

/// A Gaussian cannot widen the mean where the noise is large and narrow it where it is small. Against MCMC, that costs
/// the noise's predictor about as large a share of its sd as the mean takes of each row.
const MAX_LEVERAGE: f64 = 0.1;

/// The same in any one row whose noise is as uncertain as a group of four rows leaves it.
const MAX_OWN_LEVERAGE: f64 = 0.2;
const UNCERTAIN_VARIANCE: f64 = 0.1;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let advice = "Read its intervals from `nuts`, or use fewer `knots` or a simpler model for the mean or the noise";
    let mut found = Vec::new();
    let outcome = &fit.0.outcome;
    let is_close = matches!(outcome.report.accuracy, bound @ Accuracy::Bounded(_) if bound.excess() <= 1.0);
    if outcome.sampling.is_some() || is_close {
        return found;
    }
    for set in fit.0.model.sets.iter().filter(|set| fit.0.model.has_funnel(set) && !set.needs_draws()) {
        let leverage = leverage(&fit.0, set);
        if leverage > MAX_LEVERAGE {
            let finding = format!(
                "where the noise of `{}` is least certain, a row decides {}% of its own mean, so the noise's \
                 intervals may be too narrow",
                set.name,
                Shown((100.0 * leverage).round())
            );
            found.push(Diagnostic::new(DiagnosticKind::DoubtfulLaplace, finding, advice));
        }
    }
    found
}

/// The variance of a row's mean over that of its noise: averaged with the variances of the other predictors as weights,
/// or that of the worst row if it stands out.
fn leverage(posterior: &Posterior, set: &RowSet) -> f64 {
    let model = &posterior.model;
    let of_row = |row: usize| {
        let at_mode = RowPosterior::new(model, row, &posterior.outcome.moments[0], &posterior.naturals[0]);
        let parameters = at_mode.parameters_at(|predictor| at_mode.means[predictor]);
        let likelihood = &at_mode.noise.likelihood;
        let size = model.observations[row].size;
        let main = at_mode.bell(0);
        let mean = likelihood.mean(size, &parameters);
        let spread = 0.5 * (mean.at(main.mean + main.sd) - mean.at(main.mean - main.sd));
        let doubt = (1..at_mode.means.len()).map(|predictor| at_mode.covariance[(predictor, predictor)]).sum();
        Abscissa {
            at: (spread * spread / likelihood.variance(model.observations[row], main.mean, &parameters)).min(1.0),
            weight: doubt,
        }
    };
    let rows: Vec<Abscissa> =
        set.rows.clone().filter(|&row| model.observations[row].is_observed()).map(of_row).collect();
    let standing_out = rows.iter().filter(|row| row.at > MAX_OWN_LEVERAGE && row.weight > UNCERTAIN_VARIANCE);
    standing_out.map(|row| row.at).fold(mean_and_sd(rows.iter().copied()).0, f64::max)
}
