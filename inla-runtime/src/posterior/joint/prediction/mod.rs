//! Prediction without a refit: the model is assembled again with the new rows unobserved, and evaluated at the fit's
//! own integration points. Whatever was decided from the data comes from the fitted rows alone.

mod agreement;
mod columns;
mod reach;

use super::ensure_room_for_standing_draws;
use crate::base::Result;
use crate::inference::field::Leader;
use crate::inference::{Engine, Evaluator, Outcome, exact};
use crate::model::{Model, Spec};
use crate::posterior::diagnostics::{coarse_new_windows, respelled_labels};
use crate::posterior::{Diagnostics, Draws, Fit, Marginal, Posterior, Reader, draws};
use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

/// What every prediction can do, whatever its model.
///
/// The struct that `predict` returns holds the new rows as fields, and dereferences to this.
///
/// ```
/// # struct Car { speed: f64, distance: f64 }
/// # inla::model! { struct Line(cars: &[Car]) { for c in cars { c.distance ~ gaussian(1 + c.speed); } } }
/// # let cars: Vec<Car> = (0..20).map(f64::from).map(|x| Car { speed: x, distance: 3.0 * x + (7.0 * x).sin() }).collect();
/// let fit = Line::new(&cars).fit()?;
/// let prediction = Line::new(&[Car { speed: 300.0, distance: 0.0 }]).predict(&fit)?;
/// assert!(prediction.diagnostics().has(inla::DiagnosticKind::Extrapolation));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone)]
pub struct Prediction(pub(in crate::posterior) Fit);

impl Prediction {
    /// What is doubtful about this prediction: rows far outside the data, a wrap around a period that was only
    /// guessed, inputs that may not be the fit's, a mean that rests on a far tail, and a fit that did not converge.
    pub fn diagnostics(&self) -> Diagnostics {
        Diagnostics::of_prediction(&self.0)
    }

    /// The posterior of a weighted sum of the new rows' `predictor()`s, with their correlations, as
    /// [`Fit::combination`] gives it for a fit's.
    ///
    /// ```
    #[doc = garden!()]
    /// let new = [1.0, 3.0].map(|water| Plant { bed: "east", water, weight: 0.0 });
    /// let prediction = Growth::new(&new).predict(&fit)?;
    /// let rows = prediction.plants.predictor();
    /// let average = prediction.combination(rows.iter().map(|row| (0.5, row)))?;
    /// assert!(rows[0].mean() < average.mean() && average.mean() < rows[1].mean());
    /// # inla::Result::Ok(())
    /// ```
    pub fn combination<M: Borrow<Marginal>>(&self, terms: impl IntoIterator<Item = (f64, M)>) -> Result<Marginal> {
        self.0.combination(terms)
    }

    /// The posterior of `first − second`.
    ///
    /// ```
    #[doc = garden!()]
    /// // A new bed's effect is unknown, but cancels between two of its plants.
    /// let new = [3.0, 2.0].map(|water| Plant { bed: "roof", water, weight: 0.0 });
    /// let prediction = Growth::new(&new).predict(&fit)?;
    /// let rows = prediction.plants.predictor();
    /// assert!((prediction.contrast(&rows[0], &rows[1])?.sd() - fit.water.sd()).abs() < 1e-6);
    /// # inla::Result::Ok(())
    /// ```
    pub fn contrast(&self, first: &Marginal, second: &Marginal) -> Result<Marginal> {
        self.0.contrast(first, second)
    }
}

impl fmt::Debug for Prediction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prediction").field("model", &self.0.0.model.spec.name).finish_non_exhaustive()
    }
}

pub fn predict(new: &Arc<Spec>, fit: &Fit) -> Result<Reader<Marginal>> {
    new.check_rasters()?;
    Ok(Reader::of(&extended(new, fit)?))
}

/// Joint draws whose rows are the new ones.
pub fn simulate<T>(
    new: &Arc<Spec>,
    fit: &Fit,
    count: usize,
    seed: u64,
    read: fn(&Reader<f64>) -> T,
) -> Result<Draws<T>> {
    draws(&predict(new, fit)?.fit(), count, seed, read)
}

fn extended(new: &Arc<Spec>, fit: &Fit) -> Result<Fit> {
    let Posterior { model: fitted, outcome, options, .. } = &*fit.0;
    let new = &*options.install(|| new.prepared_like(&fitted.spec))?;
    let mut doubts = agreement::check(&fit.0, new)?;
    let model =
        Arc::new(options.install(|| Model::assemble(fitted.spec.clone(), &new.loops, fitted.scheme.solving()))?);
    model.check_copies_observed(&model.working)?;
    options.install(|| ensure_room_for_standing_draws(&model))?;
    doubts.extend(reach::check(fitted, new));
    doubts.extend(respelled_labels(fitted, new));
    // A new label may add a coefficient among the fitted ones.
    let twin = |node: usize| {
        let [before, now] = [fitted.block_of(node), model.block_of_unknown(fitted.block_of(node).unknown)];
        let key = before.layout.key(node - before.nodes.start);
        now.nodes.start + now.layout.find(&key).unwrap_or(node - before.nodes.start)
    };
    let (points, moments) = if outcome.sampling.is_some() {
        options.install(|| exact::extend(fitted, outcome, &model))?
    } else {
        let engine = Engine::of(&model, outcome.method);
        let moments = Evaluator::revisit(&engine, &outcome.points, options, |point, conditional| {
            let mut moments = conditional.moments(options.strategy);
            for node in &outcome.leaders {
                let gaussian = &conditional.gaussian;
                Leader::new(gaussian, twin(*node)).lead(gaussian, &mut moments, outcome.moments[point].bell(*node));
            }
            moments
        })?;
        (outcome.points.clone(), moments)
    };
    doubts.extend(coarse_new_windows(&model, &moments[0], &new.loops));
    let extended = Outcome {
        points,
        moments,
        marginals: outcome.marginals.clone(),
        covariance: outcome.covariance.clone(),
        refined: outcome.leaders.iter().map(|node| (twin(*node), outcome.refined[node].clone())).collect(),
        leaders: outcome.leaders.iter().map(|&node| twin(node)).collect(),
        report: outcome.report.clone(),
        sampling: outcome.sampling.clone(),
        ..**outcome
    };
    Ok(Fit(Arc::new(Posterior { doubts, ..Posterior::new(model, extended, options) })))
}
