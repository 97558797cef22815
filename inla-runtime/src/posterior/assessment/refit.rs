//! Fits a model again without some of its rows, and scores them.

use super::reweighting::{MAX_REWEIGHTING, spread};
use super::score::{Score, held_out, mix, on_slices};
use crate::base::{Result, ensure};
use crate::inference::{Engine, Moments, infer_again};
use crate::model::Copies;
use crate::posterior::Posterior;
use crate::posterior::marginal::RowPosterior;
use std::sync::Arc;

/// Scores some rows under a fit that lacks these copies of them.
pub(super) fn refit(posterior: &Arc<Posterior>, left_out: &[Copies]) -> Result<Vec<Score>> {
    let model = &posterior.model;
    let working = model.working_without(left_out);
    let without = || {
        format!("without {}{}", model.place(left_out[0].row), if left_out.len() > 1 { " and its group" } else { "" })
    };
    let engine = Engine::new(model.clone(), working.clone(), posterior.outcome.method);
    let outcome = posterior.options.install(|| infer_again(&engine, &posterior.outcome, &posterior.options));
    let outcome = outcome.map_err(|error| error.within(without()))?;
    ensure!(
        outcome.report.has_converged(),
        Numerical,
        "{}: the search for the hyperparameters did not converge",
        without()
    );
    let refitted = Posterior { working, ..Posterior::new(model.clone(), outcome, &posterior.options) };
    let Posterior { outcome, naturals, .. } = &refitted;
    let log_weights: Vec<f64> = outcome.points.iter().map(|point| point.weight.ln()).collect();
    let score = |&Copies { row, count }: &Copies| {
        if model.set_of(row).needs_draws() {
            return on_slices(model.noise(row), model.observations[row], refitted.slices(row, 0));
        }
        let at = |(moments, natural): (&Moments, &Vec<f64>)| {
            held_out(&RowPosterior::new(model, row, moments, natural), model.observations[row])
        };
        let scores: Vec<Score> = outcome.moments.iter().zip(naturals).map(at).collect();
        let mixed = mix(&scores, &log_weights);
        // An outlier is likeliest far in the tail of θ, beyond the points. The ratio of the evidences reaches there.
        let is_one_copy = left_out.len() == 1 && count == 1.0;
        let is_beyond = is_one_copy
            && spread(&outcome.points, &scores.iter().map(|score| score.log_density).collect::<Vec<f64>>())
                > MAX_REWEIGHTING;
        if is_beyond {
            Score { log_density: posterior.outcome.log_evidence - outcome.log_evidence, ..mixed }
        } else {
            mixed
        }
    };
    Ok(left_out.iter().map(score).collect())
}
