//! Prediction without a refit: the model is assembled again with the new rows unobserved, and evaluated at the fit's
//! own integration points. Whatever was decided from the data comes from the fitted rows alone.

mod agreement;
mod columns;
mod reach;

use crate::base::Result;
use crate::inference::field::Leader;
use crate::inference::{Engine, Evaluator, Outcome, exact};
use crate::model::{Model, Spec};
use crate::posterior::{Diagnostics, Fit, Marginal, Posterior, Reader};
use std::collections::BTreeMap;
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
    /// guessed, inputs that may not be the fit's, and a fit that did not converge.
    pub fn diagnostics(&self) -> Diagnostics {
        Diagnostics::of_prediction(&self.0)
    }
}

impl fmt::Debug for Prediction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prediction").field("model", &self.0.0.model.spec.name).finish_non_exhaustive()
    }
}

pub fn predict(new: &Arc<Spec>, fit: &Fit) -> Result<Reader<Marginal>> {
    let Posterior { model: fitted, outcome, options, .. } = &*fit.0;
    let new = &*new.prepared_like(&fitted.spec)?;
    let mut doubts = agreement::check(&fit.0, new)?;
    let model = Arc::new(options.install(|| Model::assemble(fitted.spec.clone(), &new.loops))?);
    model.check_copies_observed(&model.working)?;
    doubts.extend(reach::check(fitted, new));
    let (points, moments) = if outcome.sampling.is_some() {
        options.install(|| exact::extend(fitted, outcome, &model))?
    } else {
        let engine = Engine::of(&model, outcome.method);
        let twins: BTreeMap<usize, usize> = fitted.coefficient_nodes().zip(model.coefficient_nodes()).collect();
        let moments = Evaluator::revisit(&engine, &outcome.points, options, |point, conditional| {
            let mut moments = conditional.moments(options.strategy);
            for node in &outcome.leaders {
                let gaussian = &conditional.gaussian;
                Leader::new(gaussian, twins[node]).lead(gaussian, &mut moments, outcome.moments[point].bell(*node));
            }
            moments
        })?;
        (outcome.points.clone(), moments)
    };
    let extended = Outcome {
        points,
        moments,
        marginals: outcome.marginals.clone(),
        covariance: outcome.covariance.clone(),
        refined: BTreeMap::new(),
        leaders: Vec::new(),
        report: outcome.report.clone(),
        sampling: outcome.sampling.clone(),
        ..**outcome
    };
    Ok(Reader::of(&Fit(Arc::new(Posterior { doubts, ..Posterior::new(model, extended, options) }))))
}
