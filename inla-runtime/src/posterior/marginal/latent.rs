//! The distribution of a node, or of one view of a row, as a mixture over the integration points.

use super::mixture::{Mixture, MixtureComponent, moments_of};
use super::moments::{MixtureMoments, WithMoments, moment_rule};
use super::new_observation::NewObservation;
use super::row::{RowPosterior, Slice};
use super::{Distribution, Marginal, WeightedValues};
use crate::family::{Link, Mean};
use crate::math::{Abscissa, MAX_SKEW, Skewed, mean_and_sd};
use crate::posterior::{Posterior, View};
use std::sync::Arc;

/// The slices of a row over all the points: where each is one component of a mixture, and where each needs a grid of its own.
const COMPONENT_BUDGET: usize = 2000;
const GRID_BUDGET: usize = 200;

/// Components that are this share of their spacing wide add up to within 0.2% of a smooth density. The points keep at least
/// half of their own spread.
const SMOOTH_WIDTH: f64 = 0.6;
const WIDEST_CELL: f64 = 0.85;

/// `index` counts the nodes, and then the design's lines.
pub(super) fn of_latent(posterior: &Arc<Posterior>, index: usize, view: View) -> Arc<dyn Distribution> {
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
            posterior.blended(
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
fn of_function(posterior: &Arc<Posterior>, row: usize, view: View) -> Arc<dyn Distribution> {
    let model = &posterior.model;
    let noise = model.noise(row);
    if posterior.outcome.sampling.is_some() || model.set_of(row).needs_draws() {
        let value = |slice: Slice| Abscissa {
            at: view.of(model, row, slice.bell.mean, &slice.parameters),
            weight: slice.weight,
        };
        return Arc::new(WeightedValues::new(posterior.slices(row, 0).into_iter().map(value)));
    }
    if noise.link != Link::Log || !matches!(view, View::Mean | View::Scale) {
        return Arc::new(posterior.sampled_view(row, view));
    }
    // The moments of an exponential have their weight further out than a sample reaches.
    let moments =
        MixtureMoments::of(posterior.slices(row, GRID_BUDGET).iter().map(|Slice { weight, bell, parameters }| {
            let rule = moment_rule(*bell, noise.likelihood.mean(model.observations[row].size, parameters));
            let values =
                rule.into_iter().map(|point| Abscissa { at: view.of(model, row, point.at, parameters), ..point });
            (*weight, mean_and_sd(values))
        }));
    let posterior = posterior.clone();
    let sd = moments.is_smooth().then(|| moments.sd());
    Arc::new(WithMoments::new(moments.mean, sd, move || Arc::new(posterior.sampled_view(row, view))))
}

fn conditionals(Posterior { outcome, .. }: &Posterior, index: usize) -> Vec<MixtureComponent> {
    outcome
        .points
        .iter()
        .zip(&outcome.moments)
        .map(|(point, at)| MixtureComponent::plain(point.weight, at.bell(index)))
        .collect()
}

fn of_mean(posterior: &Arc<Posterior>, row: usize) -> Arc<dyn Distribution> {
    let model = &posterior.model;
    let map = |parameters: &[f64]| model.noise(row).likelihood.mean(model.observations[row].size, parameters);
    let at_mode = RowPosterior::new(model, row, &posterior.outcome.moments[0], &posterior.naturals[0]);
    // The probe is at ordinary values, since at the row's own a chance may round to 0 or 1.
    let probe = |step: f64| at_mode.parameters_at(|k| at_mode.noise.varied[k - 1].start + step * k as f64);
    let [here, there] = [0.0, 1.0].map(|step| map(&probe(step)));
    let component = |Slice { weight, bell, parameters }: Slice| {
        let map = map(&parameters);
        // Far in a tail, a chance of a certain zero rounds to 1.
        MixtureComponent { weight, latent: bell, map: Mean { factor: map.factor.max(f64::MIN_POSITIVE), ..map } }
    };
    let components: Vec<MixtureComponent> = if here == there {
        // The other predictors, if there are any, do not move the mean.
        let maps = posterior.naturals.iter().map(|natural| map(&model.noise(row).values(natural)));
        let of_points = conditionals(posterior, model.size + row).into_iter().zip(maps);
        of_points.map(|(component, map)| MixtureComponent { map, ..component }).collect()
    } else {
        posterior.slices(row, COMPONENT_BUDGET).into_iter().map(component).collect()
    };
    if here == there && components.iter().all(|component| component.map == components[0].map) {
        return posterior.blended(components);
    }
    posterior.mixed_or_sampled(components, move |posterior| posterior.sampled_view(row, View::Mean))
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
    pub(in crate::posterior) fn shifted(self: &Arc<Self>, node: usize, hypers: &[usize]) -> Marginal {
        let mut components = conditionals(self, node);
        for (component, natural) in components.iter_mut().zip(&self.naturals) {
            component.latent.mean += hypers.iter().map(|&index| natural[index]).sum::<f64>();
        }
        let hypers = hypers.to_vec();
        let distribution = self.mixed_or_sampled(components, move |posterior| posterior.sampled_sum(node, &hypers));
        Marginal::lazy(None, || distribution)
    }

    /// Of a quantity that θ moves directly, and not only through the field. Its mixture over the points gives its mean,
    /// and also its shape if that is smooth. Otherwise the shape is a sample's.
    fn mixed_or_sampled(
        self: &Arc<Self>,
        components: Vec<MixtureComponent>,
        sample: impl FnOnce(&Self) -> WeightedValues + Send + 'static,
    ) -> Arc<dyn Distribution> {
        if self.outcome.sampling.is_some() {
            return mixed(components);
        }
        let moments = moments_of(&components);
        let posterior = self.clone();
        Arc::new(match moments.is_smooth() {
            true => WithMoments::new(moments.mean, Some(moments.sd()), || mixed(components)),
            false => WithMoments::new(moments.mean, None, move || Arc::new(sample(&posterior))),
        })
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
