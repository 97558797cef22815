//! The distribution of a node, or of one view of a row, as a mixture over the integration points.

use super::mixture::{Mixture, MixtureComponent};
use super::new_observation::NewObservation;
use super::row::{RowPosterior, Slice};
use super::{Distribution, Marginal, WeightedValues};
use crate::family::Link;
use crate::math::{Abscissa, MAX_SKEW, Skewed, mean_and_sd, normal_quantile};
use crate::posterior::{Posterior, View};
use std::sync::Arc;

/// The slices of a row over all the points: where each is one component of a mixture, and where each needs a grid of its own.
const COMPONENT_BUDGET: usize = 2000;
const GRID_BUDGET: usize = 200;

/// Any other function of a row is known at two to this power of values.
const SCORE_BITS: u32 = 11;

/// Components that are this share of their spacing wide add up to within 0.2% of a smooth density. The points keep at least
/// half of their own spread.
const SMOOTH_WIDTH: f64 = 0.6;
const WIDEST_CELL: f64 = 0.85;

/// `index` counts the nodes, and then the design's lines.
pub(super) fn of_latent(posterior: &Posterior, index: usize, view: View) -> Arc<dyn Distribution> {
    if let Some(table) = posterior.outcome.refined.get(&index) {
        return Arc::new(table.clone());
    }
    let model = &posterior.model;
    let Some(row) = index.checked_sub(model.size) else { return posterior.blended(conditionals(posterior, index)) };
    let noise = model.noise(row);
    let set = model.set_of(row);
    match view {
        View::Predictor if set.form.has_plain_predictor() => posterior.blended(conditionals(posterior, index)),
        View::Predictor => match posterior.drawn() {
            Ok(drawn) => Arc::new(WeightedValues::new(drawn.iter().map(|draw| draw.predictor(row)))),
            Err(_) => Arc::new(WeightedValues::undefined()),
        },
        View::Mean
            if !set.needs_draws()
                && noise.likelihood.has_plain_mean(model.observations[row], &noise.values(&posterior.naturals[0])) =>
        {
            of_mean(posterior, row)
        }
        View::Observation => of_observation(posterior, row),
        View::Parameter(slot) if let Some(value) = model.given_parameter(row, slot) => {
            Arc::new(WeightedValues::new([value]))
        }
        View::Parameter(slot) => {
            let Some(position) = noise.varied.iter().position(|varied| varied.slot == Some(slot)) else {
                return posterior.hypers[noise.hypers[slot]].distribution();
            };
            let components = conditionals(posterior, model.size + model.predictors(row).own(position + 1));
            mixed(
                components
                    .into_iter()
                    .map(|component| MixtureComponent { map: noise.varied[position].map, ..component })
                    .collect(),
            )
        }
        _ => of_function(posterior, row, view),
    }
}

/// Of any function of what a row's family takes.
fn of_function(posterior: &Posterior, row: usize, view: View) -> Arc<dyn Distribution> {
    let slices = posterior.slices(row, GRID_BUDGET);
    let value = |slice: &Slice, score: f64| view.of(&posterior.model, row, slice.bell.at(score), &slice.parameters);
    if slices.iter().all(|slice| slice.bell.sd == 0.0) {
        return Arc::new(WeightedValues::new(
            slices.iter().map(|slice| Abscissa { at: value(slice, 0.0), weight: slice.weight }),
        ));
    }
    // Each slice has its share of a Hammersley set.
    let count = 1u32 << SCORE_BITS;
    let mut values = Vec::new();
    let mut passed = 0.0;
    for slice in &slices {
        passed += slice.weight * f64::from(count);
        for index in values.len() as u32..count.min(passed.round() as u32) {
            let rank = index.reverse_bits() >> (u32::BITS - SCORE_BITS);
            values.push(value(slice, normal_quantile((f64::from(rank) + 0.5) / f64::from(count))));
        }
    }
    Arc::new(WeightedValues::new(values))
}

fn conditionals(Posterior { outcome, .. }: &Posterior, index: usize) -> Vec<MixtureComponent> {
    outcome
        .points
        .iter()
        .zip(&outcome.moments)
        .map(|(point, at)| MixtureComponent::plain(point.weight, at.bell(index)))
        .collect()
}

fn of_mean(posterior: &Posterior, row: usize) -> Arc<dyn Distribution> {
    let model = &posterior.model;
    let map = |parameters: &[f64]| model.noise(row).likelihood.mean(model.observations[row].size, parameters);
    let at_mode = RowPosterior::new(model, row, &posterior.outcome.moments[0], &posterior.naturals[0]);
    // The probe is at ordinary values, since at the row's own a chance may round to 0 or 1.
    let probe = |step: f64| at_mode.parameters_at(|k| at_mode.noise.varied[k - 1].start + step * k as f64);
    let [here, there] = [0.0, 1.0].map(|step| map(&probe(step)));
    if here == there {
        // The other predictors, if there are any, do not move the mean.
        let maps = posterior.naturals.iter().map(|natural| map(&model.noise(row).values(natural)));
        return mixed(
            conditionals(posterior, model.size + row)
                .into_iter()
                .zip(maps)
                .map(|(component, map)| MixtureComponent { map, ..component })
                .collect(),
        );
    }
    let component =
        |Slice { weight, bell, parameters }: Slice| MixtureComponent { weight, latent: bell, map: map(&parameters) };
    let mut components: Vec<MixtureComponent> =
        posterior.slices(row, COMPONENT_BUDGET).into_iter().map(component).collect();
    for component in &mut components {
        // Far in a tail, a chance of a certain zero rounds to 1.
        component.map.factor = component.map.factor.max(f64::MIN_POSITIVE);
    }
    mixed(components)
}

fn of_observation(posterior: &Posterior, row: usize) -> Arc<dyn Distribution> {
    let noise = posterior.model.noise(row);
    let observation = posterior.model.observations[row];
    if noise.has_normal_noise(observation) {
        let widened = |Slice { weight, bell, parameters }: Slice| {
            let variance = bell.sd.powi(2) + noise.likelihood.variance(observation, 0.0, &parameters);
            MixtureComponent::plain(weight, Skewed::new(bell.mean, variance.sqrt(), 0.0))
        };
        return mixed(posterior.slices(row, COMPONENT_BUDGET).into_iter().map(widened).collect());
    }
    let slices = posterior.slices(row, GRID_BUDGET);
    Arc::new(NewObservation { likelihood: noise.likelihood.clone(), link: noise.link, row: observation, slices })
}

impl Posterior {
    /// About `budget` of them over all the points, or one for each draw.
    pub(in crate::posterior) fn slices(&self, row: usize, budget: usize) -> Vec<Slice> {
        if self.model.set_of(row).needs_draws() {
            return match self.drawn() {
                Ok(drawn) => drawn.iter().map(|draw| draw.slice(row, (drawn.len() as f64).recip())).collect(),
                Err(_) => vec![self.draw_of_nothing().slice(row, 1.0)],
            };
        }
        let outcome = &self.outcome;
        let mut all = Vec::new();
        let at_points = outcome.points.iter().zip(&outcome.moments).zip(&self.naturals);
        for ((point, moments), natural) in at_points.filter(|((point, _), _)| point.weight > 0.0) {
            let own = RowPosterior::new(&self.model, row, moments, natural).slices(budget / outcome.points.len());
            all.extend(own.into_iter().map(|slice| Slice { weight: point.weight * slice.weight, ..slice }));
        }
        all
    }

    /// A node plus some of the model's hyperparameters.
    pub(in crate::posterior) fn shifted(&self, node: usize, hypers: &[usize]) -> Marginal {
        let mut components = conditionals(self, node);
        for (component, natural) in components.iter_mut().zip(&self.naturals) {
            component.latent.mean += hypers.iter().map(|&index| natural[index]).sum::<f64>();
        }
        let distribution = self.blended(components);
        Marginal::lazy(None, || distribution)
    }

    /// Mixes a component for each point. Where θ moves a quantity by more than their own width, each takes on the width
    /// of its point's cell, or the mixture would be a comb. That keeps the first three moments.
    pub(in crate::posterior) fn blended(&self, mut components: Vec<MixtureComponent>) -> Arc<dyn Distribution> {
        if self.outcome.sampling.is_some() {
            return mixed(components);
        }
        let (mean, between) = mean_and_sd(
            components.iter().map(|component| Abscissa { at: component.latent.mean, weight: component.weight }),
        );
        let within: f64 = components.iter().map(|component| component.weight * component.latent.sd.powi(2)).sum();
        let smooth = (SMOOTH_WIDTH * self.outcome.spacing).min(WIDEST_CELL);
        let share = smooth * smooth - within / (between * between);
        if share > 0.0 {
            let kept = (1.0 - share).sqrt();
            let third: f64 =
                components.iter().map(|component| component.weight * (component.latent.mean - mean).powi(3)).sum();
            for MixtureComponent { latent, .. } in &mut components {
                let sd = (latent.sd.powi(2) + share * between * between).sqrt();
                let cumulant = latent.skew() * latent.sd.powi(3) + (1.0 - kept.powi(3)) * third;
                *latent = Skewed::new(
                    mean + kept * (latent.mean - mean),
                    sd,
                    (cumulant / sd.powi(3)).clamp(-MAX_SKEW, MAX_SKEW),
                );
            }
        }
        mixed(components)
    }
}

/// Components without width are draws, or a quantity that is known.
fn mixed(mut components: Vec<MixtureComponent>) -> Arc<dyn Distribution> {
    components.retain(|component| component.weight > 0.0);
    if components.iter().all(|component| component.latent.sd > 0.0 && component.map.factor > 0.0) {
        return Arc::new(Mixture(components));
    }
    let values = components
        .iter()
        .map(|component| Abscissa { at: component.map.at(component.latent.mean), weight: component.weight });
    let values = WeightedValues::new(values);
    let are_drawn_exponentials =
        components.iter().all(|component| component.map.link == Link::Log && component.weight == components[0].weight);
    Arc::new(if are_drawn_exponentials { values.with_even_tail() } else { values })
}
