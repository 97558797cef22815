//! The distribution of a node, or of one view of a row, as a mixture over the integration points.

use super::bells::{Bells, Part};
use super::new_observation::NewObservation;
use super::row::{RowPosterior, Slice};
use super::{Distribution, WeightedValues};
use crate::family::{Link, Shape};
use crate::math::{Abscissa, MAX_SKEW, Skewed, mean_and_sd};
use crate::posterior::{Posterior, View};
use std::sync::Arc;

/// The slices of a row over all the points: where each is one bell, and where each needs a grid of its own.
const BELL_BUDGET: usize = 2000;
const GRID_BUDGET: usize = 200;

/// Bells that are this share of their spacing wide add up to within 0.2% of a smooth density. The points keep at least
/// half of their own spread.
const SMOOTH_WIDTH: f64 = 0.6;
const WIDEST_CELL: f64 = 0.85;

/// `index` counts the nodes, and then the design's lines.
pub(super) fn of_latent(posterior: &Posterior, index: usize, view: View) -> Arc<dyn Distribution> {
    if let Some(table) = posterior.outcome.refined.get(&index) {
        return Arc::new(table.clone());
    }
    let model = &posterior.model;
    match view {
        View::Predictor => posterior.blended(bells(posterior, index)),
        View::Mean => of_mean(posterior, index - model.size),
        View::Observation => of_observation(posterior, index - model.size),
        View::Parameter(slot) => {
            let row = index - model.size;
            let noise = model.noise(row);
            let Some(position) = noise.varied.iter().position(|varied| varied.slot == slot) else {
                return posterior.hypers[noise.hypers[slot]].distribution();
            };
            let parts = bells(posterior, model.size + model.predictors(row).own(position + 1));
            mixed(parts.into_iter().map(|part| Part { map: noise.varied[position].map, ..part }).collect())
        }
    }
}

fn bells(Posterior { outcome, .. }: &Posterior, index: usize) -> Vec<Part> {
    outcome.points.iter().zip(&outcome.moments).map(|(point, at)| Part::plain(point.weight, at.bell(index))).collect()
}

fn slices(posterior: &Posterior, row: usize, budget: usize) -> Vec<Slice> {
    let outcome = &posterior.outcome;
    let mut all = Vec::new();
    let at_points = outcome.points.iter().zip(&outcome.moments).zip(&posterior.naturals);
    for ((point, moments), natural) in at_points.filter(|((point, _), _)| point.weight > 0.0) {
        let own = RowPosterior::new(&posterior.model, row, moments, natural).slices(budget / outcome.points.len());
        all.extend(own.into_iter().map(|slice| Slice { weight: point.weight * slice.weight, ..slice }));
    }
    all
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
            bells(posterior, model.size + row).into_iter().zip(maps).map(|(part, map)| Part { map, ..part }).collect(),
        );
    }
    let part = |Slice { weight, bell, parameters }: Slice| Part { weight, bell, map: map(&parameters) };
    let mut parts: Vec<Part> = slices(posterior, row, BELL_BUDGET).into_iter().map(part).collect();
    for part in &mut parts {
        // Far in a tail, a chance of a certain zero rounds to 1.
        part.map.factor = part.map.factor.max(f64::MIN_POSITIVE);
    }
    mixed(parts)
}

fn of_observation(posterior: &Posterior, row: usize) -> Arc<dyn Distribution> {
    let noise = posterior.model.noise(row);
    let observation = posterior.model.observations[row];
    if noise.link == Link::Identity && noise.likelihood.shape() == Shape::Quadratic {
        let widened = |Slice { weight, bell, parameters }: Slice| {
            let variance = bell.sd.powi(2) + noise.likelihood.variance(observation.size, 0.0, &parameters);
            Part::plain(weight, Skewed::new(bell.mean, variance.sqrt(), 0.0))
        };
        return mixed(slices(posterior, row, BELL_BUDGET).into_iter().map(widened).collect());
    }
    let slices = slices(posterior, row, GRID_BUDGET);
    Arc::new(NewObservation { likelihood: noise.likelihood.clone(), link: noise.link, row: observation, slices })
}

impl Posterior {
    /// Mixes a bell for each point. Where θ moves a quantity by more than its bells' own width, each takes on the width
    /// of its point's cell, or the mixture would be a comb. That keeps the first three moments.
    pub(in crate::posterior) fn blended(&self, mut parts: Vec<Part>) -> Arc<dyn Distribution> {
        if self.outcome.sampling.is_some() {
            return mixed(parts);
        }
        let (mean, between) =
            mean_and_sd(parts.iter().map(|part| Abscissa { at: part.bell.mean, weight: part.weight }));
        let within: f64 = parts.iter().map(|part| part.weight * part.bell.sd.powi(2)).sum();
        let smooth = (SMOOTH_WIDTH * self.outcome.spacing).min(WIDEST_CELL);
        let share = smooth * smooth - within / (between * between);
        if share > 0.0 {
            let kept = (1.0 - share).sqrt();
            let third: f64 = parts.iter().map(|part| part.weight * (part.bell.mean - mean).powi(3)).sum();
            for Part { bell, .. } in &mut parts {
                let sd = (bell.sd.powi(2) + share * between * between).sqrt();
                let cumulant = bell.skew() * bell.sd.powi(3) + (1.0 - kept.powi(3)) * third;
                *bell = Skewed::new(
                    mean + kept * (bell.mean - mean),
                    sd,
                    (cumulant / sd.powi(3)).clamp(-MAX_SKEW, MAX_SKEW),
                );
            }
        }
        mixed(parts)
    }
}

/// Bells without width are draws, or a quantity that is known.
fn mixed(mut parts: Vec<Part>) -> Arc<dyn Distribution> {
    parts.retain(|part| part.weight > 0.0);
    if parts.iter().all(|part| part.bell.sd > 0.0 && part.map.factor > 0.0) {
        return Arc::new(Bells(parts));
    }
    let values = parts.iter().map(|part| Abscissa { at: part.map.at(part.bell.mean), weight: part.weight });
    let values = WeightedValues::new(values);
    let are_drawn_exponentials = parts.iter().all(|part| part.map.link == Link::Log && part.weight == parts[0].weight);
    Arc::new(if are_drawn_exponentials { values.with_even_tail() } else { values })
}
