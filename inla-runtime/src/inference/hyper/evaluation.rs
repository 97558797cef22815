//! The record of each θ at which the field was approximated, from which every later step works.

use super::Evaluator;
use super::audit::Correction;
use crate::base::{Result, ensure_room};
use crate::inference::failure::Failure;
use crate::inference::field::Inspection;
use crate::inference::{Conditional, Moments};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct Evaluation {
    pub theta: Vec<f64>,
    pub log_posterior: f64,
    /// Empty unless it was asked for, as are the degrees of freedom.
    pub gradient: Vec<f64>,
    /// The effective degrees of freedom of each of the model's blocks.
    pub degrees_of_freedom: Vec<f64>,
    pub moments: Option<Moments>,
    pub inspection: Option<Inspection>,
}

/// What an evaluation computes beside the log posterior.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub tolerance: f64,
    pub wants_gradient: bool,
    /// The field's moments are computed if the log posterior exceeds this.
    pub moments_above: f64,
    pub inspects: bool,
}

impl Evaluation {
    fn of(conditional: &mut Conditional<'_>, request: Request, evaluator: &Evaluator<'_>) -> Self {
        let theta = conditional.theta().to_vec();
        let has_gradient = request.wants_gradient && !theta.is_empty();
        let mut evaluation = Self {
            theta,
            log_posterior: conditional.log_posterior,
            gradient: if has_gradient { conditional.gradient() } else { Vec::new() },
            degrees_of_freedom: if has_gradient { conditional.inverted().degrees_of_freedom() } else { Vec::new() },
            moments: None,
            inspection: None,
        };
        if let Some(correction) = &evaluator.correction {
            evaluation.correct(correction);
        }
        if evaluation.log_posterior > request.moments_above {
            evaluation.moments = Some(conditional.moments(evaluator.watch.options.strategy));
        }
        evaluation
    }

    fn correct(&mut self, correction: &Correction) {
        self.log_posterior += correction.at(&self.theta);
        for (slope, change) in self.gradient.iter_mut().zip(correction.gradient(&self.theta)) {
            *slope += change;
        }
    }
}

impl Evaluator<'_> {
    /// Evaluates each θ, and returns its place in `evaluations`.
    pub(super) fn evaluate(
        &mut self,
        thetas: &[Vec<f64>],
        request: Request,
    ) -> Result<Vec<std::result::Result<usize, Failure>>> {
        if request.moments_above < f64::INFINITY {
            let held = self.evaluations.iter().filter(|evaluation| evaluation.moments.is_some()).count();
            let bytes = self.engine.workspace_bytes() + (held + thetas.len()) as f64 * self.engine.moments_bytes();
            let advice = "use fewer rows or nodes, or `Integration::Mode`";
            ensure_room(bytes, "the field's moments at the integration points", advice)?;
        }
        let found = self.at_each(thetas, request.tolerance, |conditional| {
            let mut evaluation = Evaluation::of(conditional, request, self);
            if !evaluation.gradient.iter().all(|slope| slope.is_finite()) {
                return Err(conditional.gaussian.centre.overflow());
            }
            let warm = request.wants_gradient.then(|| conditional.warm());
            evaluation.inspection = request.inspects.then(|| Inspection::of(conditional, self.watch.options.strategy));
            Ok((evaluation, warm))
        })?;
        if request.wants_gradient {
            self.starts.forget_unlikely();
        }
        let record = |found: std::result::Result<_, Failure>| {
            let (evaluation, warm): (Evaluation, _) = std::result::Result::flatten(found)?;
            if let Some(warm) = warm {
                self.starts.add(&evaluation.theta, evaluation.log_posterior, warm);
            }
            self.evaluations.push(evaluation);
            Ok(self.evaluations.len() - 1)
        };
        Ok(found.into_iter().map(record).collect())
    }

    /// Adds a correction to the log posterior of all evaluations, past and future.
    pub(in crate::inference) fn correct(&mut self, correction: Correction) {
        for evaluation in &mut self.evaluations {
            evaluation.correct(&correction);
        }
        self.correction = Some(correction);
    }
}
