//! The ladder of approximations of the field, which a fit climbs until its measured error is small enough.

use super::field::SmallGroups;
use super::hyper::{Correction, Evaluator, Mode};
use super::progress::Watch;
use super::thresholds::THRESHOLDS;
use super::{Accuracy, Engine, Errors, Method, Strategy};
use crate::base::{Error, ErrorKind, Result};
use crate::family::Shape;
use crate::model::Block;

/// One approximation that a fit tried.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub method: Method,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Verdict {
    /// The options asked for no measurement.
    Unchecked,
    /// In units of the tolerance. The measurement stops as soon as it is too large, so it may be larger still.
    Excess(f64),
    /// The search or the integration found no answer under it.
    BrokeDown,
}

/// An approximation with the modes of θ under it.
pub(super) struct Rung<'e> {
    pub evaluator: Evaluator<'e>,
    /// The heaviest first.
    pub modes: Vec<Mode>,
    pub accuracy: Accuracy,
}

/// Makes the rungs of one model, each from where the one before it ended.
pub(super) struct Ladder<'e> {
    watch: &'e Watch<'e>,
    /// With the Laplace approximation.
    engine: &'e Engine,
    /// The modes under the Laplace approximation, if the plan needed them.
    pilot: Option<Rung<'e>>,
}

impl<'e> Ladder<'e> {
    pub fn new(engine: &'e Engine, watch: &'e Watch<'e>) -> Self {
        Self { watch, engine, pilot: None }
    }

    /// The approximations to try, in order.
    pub fn plan(&mut self) -> Result<Vec<Method>> {
        let engine = self.engine;
        let strategy = self.watch.options.strategy;
        let mut plan = match engine.shape {
            _ if engine.needs_smoothing() => vec![Method::Variational],
            // Where a likelihood is not log-concave, the field's mode can fold away.
            Shape::General | Shape::HeavyTailed => vec![Method::Laplace, Method::Variational],
            Shape::Quadratic | Shape::Concave => vec![Method::Laplace],
        };
        let mut are_crossed = false;
        if strategy != Strategy::Gaussian
            && engine.shape == Shape::Concave
            && engine.model.blocks.iter().any(Block::is_iid)
        {
            let pilot = self.search(engine, None)?;
            let groups =
                pilot.evaluator.at(&pilot.modes[0].theta, |conditional| SmallGroups::of(&conditional.gaussian))?;
            plan = vec![groups.least_normal.map_or(Method::Laplace, |unknown| Method::Grouped { unknown })];
            are_crossed = groups.are_crossed;
            self.pilot = Some(pilot);
        }
        if strategy == Strategy::Adaptive && engine.shape != Shape::Quadratic && !engine.has_several_predictors() {
            // Quadrature covers one term's groups only, so where two have them it is the second choice.
            plan.insert(if are_crossed { 0 } else { plan.len() }, Method::Propagation);
        }
        Ok(plan)
    }

    /// Finds the modes under an approximation.
    pub fn rung(&mut self, engine: &'e Engine, below: Option<&Rung<'e>>) -> Result<Rung<'e>> {
        match self.pilot.take_if(|_| engine.method == Method::Laplace) {
            Some(pilot) => Ok(pilot),
            None => self.search(engine, below.or(self.pilot.as_ref())),
        }
    }

    /// The rung with its error, and corrected for what can be.
    pub fn measured(&self, mut rung: Rung<'e>) -> Result<Rung<'e>> {
        if let Some(correction) = self.measure(&mut rung)? {
            for mode in &mut rung.modes {
                correction.move_mode(mode);
            }
            rung.evaluator.correct(correction);
        }
        Ok(rung)
    }

    /// Modes that were found under another approximation are followed, and otherwise the space is scanned for them.
    fn search(&self, engine: &'e Engine, below: Option<&Rung<'e>>) -> Result<Rung<'e>> {
        let below = below.filter(|below| below.modes[0].has_converged() && engine.method != Method::Variational);
        let Some(below) = below else {
            let mut evaluator = Evaluator::new(engine, self.watch);
            let start: Vec<f64> = engine.model.free_hypers().map(|free| free.start).collect();
            let first = evaluator.find_mode(&start, None, self.watch.options.max_iterations)?;
            let modes = evaluator.all_modes(first)?;
            return Ok(Rung { evaluator, modes, accuracy: Accuracy::Unchecked });
        };
        let mut evaluator = below.evaluator.handed_to(engine, &below.modes[0].theta);
        let mut modes = Vec::new();
        for mode in below.modes.iter().filter(|mode| !mode.is_in_tail) {
            match evaluator.find_mode(&mode.theta, Some(mode.curvature.clone()), mode.steps_left) {
                Ok(found) if modes.is_empty() || found.has_converged() => evaluator.admit(found, &mut modes),
                Err(error) if modes.is_empty() || error.kind() != ErrorKind::Numerical => return Err(error),
                _ => {}
            }
        }
        let mut modes = evaluator.with_mass(modes);
        modes.extend(below.modes.iter().filter(|mode| mode.is_in_tail).cloned());
        Ok(Rung { modes, evaluator, accuracy: Accuracy::Unchecked })
    }

    /// Sets a rung's accuracy, and returns any correction that the accuracy counts on.
    fn measure(&self, Rung { evaluator, modes, accuracy }: &mut Rung<'e>) -> Result<Option<Correction>> {
        let mode = &modes[0];
        *accuracy = match evaluator.engine.method {
            _ if self.watch.options.strategy != Strategy::Adaptive => Accuracy::Unchecked,
            _ if self.engine.shape == Shape::Quadratic => Accuracy::Measured(Errors::default()),
            _ if self.engine.has_several_predictors() => evaluator.bound_by_weights(mode)?,
            _ if !mode.has_converged() => Accuracy::Unmeasurable,
            Method::Grouped { .. } => Accuracy::Measured(evaluator.errors_beside_groups(mode)?),
            Method::Propagation => {
                let correction;
                (*accuracy, correction) = evaluator.audit(mode, None)?.corrected(mode);
                return Ok(correction);
            }
            Method::Laplace | Method::Variational => {
                let propagation = self.engine.with(Method::Propagation);
                evaluator.handed_to(&propagation, &mode.theta).audit(mode, Some(evaluator))?.accuracy
            }
        };
        Ok(None)
    }
}

impl Rung<'_> {
    pub fn method(&self) -> Method {
        self.evaluator.engine.method
    }

    pub fn verdict(&self) -> Verdict {
        match self.accuracy {
            _ if !self.modes[0].has_converged() => Verdict::BrokeDown,
            Accuracy::Unchecked => Verdict::Unchecked,
            accuracy => Verdict::Excess(accuracy.excess().min(f64::MAX)),
        }
    }

    pub fn is_accepted(&self) -> bool {
        self.modes[0].has_converged() && self.accuracy.excess() <= THRESHOLDS.accepted_excess
    }

    /// Orders the rungs that were not accepted, the best lowest. The error of a Gaussian at the mode or at the bound is
    /// that of expectation propagation and more, whatever its shortened measurement says.
    pub fn rank(&self) -> (bool, bool, f64) {
        let is_plain = matches!(self.method(), Method::Laplace | Method::Variational);
        (!self.modes[0].has_converged(), is_plain, if is_plain { 0.0 } else { self.accuracy.excess() })
    }
}

/// Whether a rung's failure leaves the next one a chance.
pub(super) fn is_breakdown(error: &Error) -> bool {
    error.kind() == ErrorKind::Numerical
}
