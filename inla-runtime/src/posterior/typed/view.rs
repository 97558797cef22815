//! What is wanted of a row.

use crate::model::Model;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum View {
    Predictor,
    Mean,
    Observation,
    /// By its place among the family's parameters.
    Parameter(usize),
    /// The scale of a generalized Pareto, which is the exponential of its predictor.
    Scale,
    /// The chance of this response.
    Probability(f64),
    /// The chance of a value beyond this one, whatever the row's truncation.
    Survival(f64),
}

impl View {
    /// Its value, given what the row's family takes. A new observation has no single one.
    pub fn of(self, model: &Model, row: usize, eta: f64, parameters: &[f64]) -> f64 {
        let likelihood = &model.noise(row).likelihood;
        let observation = model.observations[row];
        match self {
            Self::Predictor => eta,
            Self::Mean => likelihood.expected(observation, eta, parameters),
            Self::Observation => f64::NAN,
            Self::Parameter(slot) => model.given_parameter(row, slot).unwrap_or(parameters[slot]),
            Self::Scale => eta.exp(),
            Self::Probability(response) => likelihood.log_density(observation.with(response), eta, parameters).exp(),
            Self::Survival(time) => {
                1.0 - likelihood.cdf(observation.with(time).above(f64::NEG_INFINITY), eta, parameters)
            }
        }
    }
}
