use super::groups::Groups;
use crate::family::{Observation, Shape};
use crate::model::Model;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// How the latent field is approximated at one value of the hyperparameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Method {
    /// The Gaussian at the mode.
    Laplace,
    /// The Gaussian that maximises the evidence lower bound, for heavy tails.
    Variational,
    /// Quadrature over the nodes of this unknown, and Laplace for the rest.
    Grouped { unknown: usize },
}

/// A model, the rows of it that count as observed, and a method.
pub(crate) struct Engine {
    pub model: Arc<Model>,
    pub observations: Arc<[Observation]>,
    pub method: Method,
    pub(super) groups: Option<Groups>,
    /// The least tame shape among the observed rows.
    pub shape: Shape,
}

impl Engine {
    /// Without a method, takes the one that suits the families.
    pub fn new(model: Arc<Model>, observations: Arc<[Observation]>, method: Option<Method>) -> Self {
        let observed = (0..observations.len()).filter(|&row| observations[row].is_observed());
        let shape = observed.map(|row| model.noise(row).likelihood.shape()).max().unwrap_or(Shape::Quadratic);
        let method = method.unwrap_or(if shape == Shape::HeavyTailed { Method::Variational } else { Method::Laplace });
        let block = model.blocks.iter().find(|block| method == Method::Grouped { unknown: block.unknown });
        let groups = block.and_then(|block| Groups::new(&model, block, &observations));
        Self { model, observations, method, groups, shape }
    }

    pub fn observed_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.observations.len()).filter(|&row| self.observations[row].is_observed())
    }
}
