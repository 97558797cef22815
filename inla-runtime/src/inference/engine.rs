//! What is to be approximated, and how.

use crate::family::{Observation, Shape};
use crate::model::Model;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Names an approximation of the latent field, in a form that a saved fit can keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Method {
    /// The Gaussian at the mode.
    Laplace,
    /// The Gaussian that maximises the evidence lower bound.
    Variational,
    /// Quadrature over the nodes of this unknown, and Laplace for the rest.
    Grouped { unknown: usize },
    /// Expectation propagation, for models whose rows have one predictor each.
    Propagation,
}

/// A model, the rows of it that count as observed, and a method.
#[derive(Clone)]
pub(crate) struct Engine {
    pub model: Arc<Model>,
    pub observations: Arc<[Observation]>,
    pub method: Method,
    /// The least tame shape among the observed rows.
    pub shape: Shape,
    pub tilt: Option<Tilt>,
}

/// What an approximation leaves out of the log posterior of θ, to first order around a point.
#[derive(Clone)]
pub(crate) struct Tilt {
    pub centre: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl Tilt {
    pub fn at(&self, theta: &[f64]) -> f64 {
        theta.iter().zip(&self.centre).zip(&self.slopes).map(|((at, centre), slope)| (at - centre) * slope).sum()
    }
}

impl Engine {
    pub fn new(model: Arc<Model>, observations: Arc<[Observation]>, method: Method) -> Self {
        let observed = (0..observations.len()).filter(|&row| observations[row].is_observed());
        let shape = observed.map(|row| model.noise(row).shape()).max().unwrap_or(Shape::Quadratic);
        Self { model, observations, method, shape, tilt: None }
    }

    /// With all of the model's own observations.
    pub fn of(model: &Arc<Model>, method: Method) -> Self {
        Self::new(model.clone(), model.working.clone(), method)
    }

    pub fn with(&self, method: Method) -> Self {
        Self { method, ..self.clone() }
    }

    /// With one Gaussian for the whole field, and no quadrature.
    pub fn ungrouped(&self) -> Self {
        self.with(if matches!(self.method, Method::Grouped { .. }) { Method::Laplace } else { self.method })
    }

    /// Whether the Gaussian at the field's mode is of no use. Under heavy tails an outlier makes its precision
    /// indefinite, or nearly so, and in a funnel the mode lies far from the posterior's mass.
    pub fn needs_smoothing(&self) -> bool {
        self.shape == Shape::HeavyTailed || self.has_funnel()
    }

    pub fn has_funnel(&self) -> bool {
        self.model.sets.iter().any(|set| self.model.has_funnel(set))
    }

    pub fn has_several_predictors(&self) -> bool {
        self.model.design.rows() > self.observations.len()
    }

    pub fn observed_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.observations.len()).filter(|&row| self.observations[row].is_observed())
    }
}
