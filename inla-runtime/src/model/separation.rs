//! Directions in the field along which the likelihood of some rows rises for ever, and that of none falls.
//!
//! That is complete or quasi-complete separation (Albert and Anderson 1984), for any family with responses at the end
//! of their range. Each row constrains such a direction linearly (Konis 2007).

use super::cone::{Cone, Relation};
use super::{Directions, Form, Model, RowSet};
use crate::family::{Censored, FamilySpec, Observation, Support};
use crate::linalg::Share;
use crate::prior::Setting;

/// A direction takes part in a separation if it has this share of the largest part.
const LEAST_SHARE: f64 = 1e-3;

pub(crate) struct Separation {
    /// A node of each direction that takes part, from the largest part down.
    pub nodes: Vec<usize>,
    /// A row whose likelihood rises.
    pub row: usize,
}

/// Whether the gaps between the cuts of an `ordinal` may grow along with the field, where they have default priors.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gaps {
    Held,
    Free,
}

/// The way in which a predictor can go without limit, and without lowering its row's likelihood.
#[derive(Clone, Copy, PartialEq)]
enum Recession {
    Down,
    Up,
    Neither,
}

impl Model {
    /// Searches the span of these directions.
    pub fn separation(&self, directions: &Directions, gaps: Gaps, observations: &[Observation]) -> Option<Separation> {
        if !self.sets.iter().any(|set| self.can_separate(set, observations)) {
            return None;
        }
        let mut builder = Builder { model: self, directions, cone: Cone::default(), dimension: directions.nodes.len() };
        for (set, source) in self.sets.iter().zip(&self.spec.loops) {
            // A row without trials says nothing.
            let rows = set.rows.clone().map(|row| (row, observations[row]));
            let rows = rows.filter(|(_, observation)| observation.is_observed() && observation.size > 0.0);
            match &source.family {
                FamilySpec::Ordinal(family) => {
                    let is_free = gaps == Gaps::Free && family.gaps.iter().all(|gap| *gap == Setting::Default);
                    let ranks = rows.map(|(row, seen)| (row, (seen.response - family.lowest as f64) as usize));
                    builder.add_ranks(ranks, family.shares.len(), is_free);
                }
                FamilySpec::Categorical(family) => {
                    for (row, observation) in rows {
                        builder.add_category(row, observation.response as usize, family.reference_place);
                    }
                }
                family => rows.for_each(|(row, observation)| builder.add_row(row, observation, family)),
            }
        }
        let ray = builder.cone.ray(builder.dimension)?;
        let part = |direction: usize| ray.direction[direction].abs();
        let mut order: Vec<usize> = (0..directions.nodes.len()).collect();
        order.sort_by(|&a, &b| part(b).total_cmp(&part(a)));
        let involved = order.iter().filter(|&&direction| part(direction) > LEAST_SHARE * part(order[0]));
        Some(Separation { nodes: involved.map(|&direction| directions.nodes[direction]).collect(), row: ray.label })
    }

    /// Spares most models of a continuous response the search.
    fn can_separate(&self, set: &RowSet, observations: &[Observation]) -> bool {
        let support = self.noises_of(set)[0].likelihood.support();
        support.is_atom(0.0) || set.is_of_pattern || observations[set.rows.clone()].iter().any(|row| row.is_censored())
    }

    /// Of a row's main predictor.
    fn recession(&self, row: usize, observation: Observation, family: &FamilySpec) -> Recession {
        let support = self.noise(row).likelihood.support();
        let is_hurdle_count = matches!(family, FamilySpec::HurdlePoisson(_) | FamilySpec::HurdleNegativeBinomial(_));
        let least = if support.is_discrete() { (observation.floor + 1.0).max(f64::from(is_hurdle_count)) } else { 0.0 };
        // The predictor of a time to an event is a log hazard, which falls as the time grows.
        let (to_low, to_high) = match family {
            FamilySpec::Survival(_) => (Recession::Up, Recession::Down),
            _ => (Recession::Down, Recession::Up),
        };
        let has_atom_at_zero = support.is_atom(0.0) || matches!(family, FamilySpec::Process(_));
        match observation.censored {
            _ if matches!(family, FamilySpec::Custom(_)) || matches!(*self.set_of(row).form, Form::Curve(_)) => {
                Recession::Neither
            }
            Censored::Right => to_high,
            Censored::Left if !observation.is_truncated() => to_low,
            Censored::No if has_atom_at_zero && observation.response <= least => to_low,
            Censored::No if support == Support::Successes && observation.response == observation.size => to_high,
            _ => Recession::Neither,
        }
    }
}

/// Gathers the rows' constraints.
struct Builder<'a> {
    model: &'a Model,
    directions: &'a Directions,
    cone: Cone,
    /// The directions, and after them any cuts.
    dimension: usize,
}

impl Builder<'_> {
    fn add_row(&mut self, row: usize, observation: Observation, family: &FamilySpec) {
        let model = self.model;
        let noise = model.noise(row);
        self.add_line(row, row, model.recession(row, observation, family));
        for (line, varied) in model.predictors(row).own_lines().skip(1).zip(noise.varied.iter()) {
            let is_chance_of_zero = |slot: usize| model.hypers[noise.hypers[slot]].name.ends_with(".zero_probability");
            let recession = match varied.slot.is_some_and(is_chance_of_zero) {
                true if observation.response == 0.0 => Recession::Up,
                true => Recession::Down,
                false => Recession::Neither,
            };
            self.add_line(row, line, recession);
        }
    }

    fn add_line(&mut self, row: usize, line: usize, recession: Recession) {
        let (relation, sign) = match recession {
            Recession::Down => (Relation::AtLeastZero, -1.0),
            Recession::Up => (Relation::AtLeastZero, 1.0),
            Recession::Neither => (Relation::Zero, 1.0),
        };
        self.cone.push(relation, row, |out| self.directions.project(self.model, line, sign, out));
    }

    /// A row's predictor must not fall against the cut below its rank, nor rise against the cut above. The first cut is
    /// a part of the predictor.
    fn add_ranks(&mut self, ranks: impl Iterator<Item = (usize, usize)>, cuts: usize, are_gaps_free: bool) {
        let second_cut = self.dimension;
        self.dimension += if are_gaps_free { cuts - 1 } else { 0 };
        for (row, rank) in ranks {
            let below = rank.checked_sub(1).map(|cut| (cut, 1.0));
            for (cut, sign) in below.into_iter().chain((rank < cuts).then_some((rank, -1.0))) {
                self.cone.push(Relation::AtLeastZero, row, |out| {
                    self.directions.project(self.model, row, sign, out);
                    out.extend((are_gaps_free && cut > 0).then(|| Share::new(second_cut + cut - 1, -sign)));
                });
            }
        }
    }

    /// The log odds of a row's own category must not fall against those of any other.
    fn add_category(&mut self, row: usize, own: usize, reference: usize) {
        let predictors = self.model.predictors(row);
        for other in (0..=predictors.count).filter(|&other| other != own) {
            self.cone.push(Relation::AtLeastZero, row, |out| {
                for (place, sign) in [(own, 1.0), (other, -1.0)].into_iter().filter(|&(place, _)| place != reference) {
                    let line = predictors.own(place - usize::from(place > reference));
                    self.directions.project(self.model, line, sign, out);
                }
            });
        }
    }
}
