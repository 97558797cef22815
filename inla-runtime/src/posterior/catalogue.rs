//! Every hyperparameter that a fit reports: the model's own, and those derived from them.

use super::Marginal;
use super::joint::Cells;
use super::marginal::{Distribution, WeightedValues};
use crate::component::Derived;
use crate::inference::Outcome;
use crate::math::Abscissa;
use crate::model::{Block, Model};
use crate::prior::{Hyper, Purpose, State};
use std::ops::Range;
use std::sync::Arc;

/// A function of several hyperparameters is known by this many draws, to about 1% of its sd.
const JOINT_DRAWS: usize = 10_000;

#[derive(Clone)]
pub(crate) struct Reported {
    /// A derived one has a name and a label here, but its state means nothing.
    pub hyper: Hyper,
    pub is_listed: bool,
    pub prior_text: String,
    /// The model's hyperparameters that it depends on.
    inputs: Vec<usize>,
    derivation: Option<(Range<usize>, Derived)>,
}

pub(crate) fn catalogue(model: &Model) -> Vec<Reported> {
    let own = |(index, hyper): (usize, &Hyper)| Reported {
        hyper: hyper.clone(),
        is_listed: !matches!(hyper.purpose, Purpose::Partial | Purpose::Placeholder),
        prior_text: hyper.free().map_or_else(|| "fixed".to_owned(), |free| free.prior_text.clone()),
        inputs: vec![index],
        derivation: None,
    };
    let mut all: Vec<Reported> = model.hypers.iter().enumerate().map(own).collect();
    for field in model.stated_blocks().into_iter().filter_map(Block::field) {
        for factor in &field.factors {
            // In a product, the scale of every factor but one is fixed at 1 without being asked for.
            if field.factors.len() > 1 {
                for reported in &mut all[factor.hypers.clone()] {
                    reported.is_listed &= !matches!(reported.hyper.state, State::Fixed(1.0));
                }
            }
            for derived in &factor.built.derived {
                let inputs: Vec<usize> = derived.inputs.iter().map(|input| factor.hypers.start + input).collect();
                let hyper = Hyper {
                    label: derived.label.clone(),
                    ..Hyper::fixed(&format!("{}.{}", factor.name, derived.name), 0.0)
                };
                let prior_text = all[inputs[inputs.len() - 1]].prior_text.clone();
                let derivation = Some((factor.hypers.clone(), derived.clone()));
                all.push(Reported { hyper, is_listed: derived.is_listed, prior_text, inputs, derivation });
            }
        }
    }
    for set in &model.sets[..model.spec.loops.len()] {
        let noise = &model.noises_of(set)[0];
        let Some(restated) = noise.likelihood.restated() else { continue };
        let first = noise.hypers[0];
        all[first].is_listed = false;
        all.push(Reported {
            hyper: Hyper::fixed(&format!("{}.{}", set.name, restated.name), 0.0),
            is_listed: true,
            prior_text: all[first].prior_text.clone(),
            inputs: noise.hypers.iter().rev().copied().collect(),
            derivation: Some((
                first..first + noise.hypers.len(),
                Derived::new(restated.name, Vec::new(), restated.function),
            )),
        });
    }
    all
}

impl Reported {
    /// Keeps the two ends of an angle's range away from its posterior.
    pub fn centred_on(mut self, natural: &[f64]) -> Self {
        let centre = self.value(natural);
        if let Some((_, derived)) = &mut self.derivation
            && let Some(period) = derived.period
        {
            let function = derived.function.clone();
            derived.function = Arc::new(move |hyper| {
                let value = function(hyper);
                value - period * ((value - centre) / period).round()
            });
        }
        self
    }

    /// Its value, given the natural value of each of the model's hyperparameters.
    pub fn value(&self, natural: &[f64]) -> f64 {
        self.derivation
            .as_ref()
            .map_or(natural[self.inputs[0]], |(range, derived)| (derived.function)(&natural[range.clone()]))
    }

    /// Where it stands among the model's hyperparameters, for listing.
    pub fn rank(&self) -> usize {
        self.inputs[self.inputs.len() - 1]
    }

    pub fn marginal(&self, model: &Arc<Model>, outcome: &Arc<Outcome>) -> Marginal {
        let reported = self.clone();
        let model = model.clone();
        let outcome = outcome.clone();
        Marginal::lazy(Some(self.hyper.clone()), move || reported.distribution(&model, &outcome))
    }

    fn distribution(&self, model: &Model, outcome: &Outcome) -> Arc<dyn Distribution> {
        let coordinates: Vec<usize> =
            self.inputs.iter().filter_map(|input| model.free.binary_search(input).ok()).collect();
        let value_with = |values: &[f64]| {
            let mut theta = outcome.points[0].theta.clone();
            for (&j, &value) in coordinates.iter().zip(values) {
                theta[j] = value;
            }
            self.value(&model.natural(&theta))
        };
        match coordinates[..] {
            [] => Arc::new(WeightedValues::new([value_with(&[])])),
            _ if outcome.sampling.is_some() => Arc::new(WeightedValues::new(
                outcome
                    .points
                    .iter()
                    .map(|point| Abscissa { at: self.value(&model.natural(&point.theta)), weight: point.weight }),
            )),
            [j] => Arc::new(outcome.marginals[j].map_monotone(|theta| value_with(&[theta]))),
            _ => {
                let value = |theta: Vec<f64>| self.value(&model.natural(&theta));
                Arc::new(WeightedValues::new(Cells::new(outcome).spread_evenly(outcome, JOINT_DRAWS).map(value)))
            }
        }
    }
}
