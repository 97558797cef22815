//! The observations, checked, and the likelihood that each belongs to.

use super::limits::shrinkage_by_limits;
use super::varied::Varied;
use super::{Form, Loop, PerRow, Predictors};
use crate::base::{Levels, Result, bail, ensure};
use crate::family::{Likelihood, Link, Observation, Shape, Spread};
use crate::math::{Abscissa, Real, mean_and_sd};
use crate::prior::{Hyper, Purpose};
use std::ops::Range;
use std::sync::Arc;

/// A response or a covariate must be below this, so that its cube is finite.
pub(super) const MAX_MAGNITUDE: f64 = 1e100;

/// The slices of a row grow as a power of its predictors.
const MOST_SLICED_CATEGORIES: usize = 2;

/// A family with one set of hyperparameters: a whole loop's, or with `by` one label's.
#[derive(Clone)]
pub(crate) struct Noise {
    pub likelihood: Arc<dyn Likelihood>,
    pub hypers: Vec<usize>,
    pub link: Link,
    /// The parameters that have predictors of their own, in the order of those.
    pub varied: Arc<[Varied]>,
}

impl Noise {
    /// With several predictors, no family is log-concave.
    pub fn shape(&self) -> Shape {
        self.likelihood.shape().max(if self.varied.is_empty() { Shape::Quadratic } else { Shape::General })
    }

    /// Whether a row is its predictor plus normal noise.
    pub fn has_normal_noise(&self, row: Observation) -> bool {
        self.link == Link::Identity && self.likelihood.shape() == Shape::Quadratic && !row.is_truncated()
    }

    /// The family's parameters, with a placeholder for each that has a predictor.
    pub fn values(&self, natural: &[f64]) -> Vec<f64> {
        self.hypers.iter().map(|&index| natural[index]).collect()
    }

    /// Replaces the placeholders, given each predictor's value by its number.
    pub fn vary<D: Real>(&self, parameters: &mut [D], predictor: impl Fn(usize) -> D) {
        for (number, varied) in (1..).zip(self.varied.iter()) {
            if let Some(slot) = varied.slot {
                parameters[slot] = varied.map.at(predictor(number));
            }
        }
    }
}

/// Some of the times that a row counts.
#[derive(Clone, Copy, serde::Serialize)]
pub(crate) struct Copies {
    pub row: usize,
    pub count: f64,
}

/// The rows of one loop.
#[derive(Clone)]
pub(crate) struct RowSet {
    pub name: String,
    pub rows: Range<usize>,
    /// The size of an effect that would explain the response: its sd under an identity link, and otherwise 1.
    pub scale: f64,
    pub varied: Arc<[Varied]>,
    /// The lines of the design matrix that its rows have beside their main ones.
    pub further_lines: Range<usize>,
    pub form: Arc<Form>,
    pub per_row: Option<Arc<PerRow>>,
    /// Whether its rows are the points of a pattern, or their window.
    pub is_of_pattern: bool,
    is_window: bool,
    first_noise: usize,
    groups: Option<Levels>,
}

impl RowSet {
    /// The number of each row's predictors.
    pub fn width(&self) -> usize {
        1 + self.varied.len()
    }

    /// Whether the moments of a row's lines are not enough to describe it, or would take too many slices.
    pub fn needs_draws(&self) -> bool {
        match *self.form {
            Form::Curve(_) | Form::Hazard { .. } => true,
            Form::Categories => self.width() > MOST_SLICED_CATEGORIES,
            Form::Linear | Form::Ordinal { .. } | Form::AtRisk { .. } => false,
        }
    }

    /// Of one of its rows, which is numbered within the whole model.
    pub(super) fn predictors(&self, row: usize) -> Predictors {
        let first_further =
            self.further_lines.start + (row - self.rows.start) * Predictors::further_lines(self.width());
        Predictors { row, count: self.width(), first_further, scale: self.scale }
    }

    pub(super) fn noises(&self) -> Range<usize> {
        self.first_noise..self.first_noise + self.groups.as_ref().map_or(1, Levels::len)
    }
}

#[derive(Default)]
pub(super) struct Rows {
    pub observations: Vec<Observation>,
    pub noise_of_row: Vec<u32>,
    pub noises: Vec<Noise>,
    pub sets: Vec<RowSet>,
}

impl Rows {
    pub fn add_fitted(&mut self, source: &Loop, share: f64, hypers: &mut Vec<Hyper>) -> Result<()> {
        let likelihood = source.likelihood();
        let rows = self.push_observations(source, &*likelihood, true)?;
        let groups = (!source.groups.is_empty()).then(|| Levels::distinct(&source.groups));

        let observed = || self.observations[rows.clone()].iter().enumerate().filter(|(_, row)| row.is_observed());
        let shrinkage = shrinkage_by_limits(observed().map(|(_, &row)| row));
        let sd = |value: &dyn Fn(usize, Observation) -> f64| {
            let values = observed().map(|(index, &row)| Abscissa { at: value(index, row), weight: row.frequency });
            let (mean, sd) = mean_and_sd(values.filter(|value| value.at.is_finite()));
            [sd / shrinkage, mean.abs(), 1.0].into_iter().find(|&size| size > 0.0).unwrap_or(1.0)
        };
        let resolve =
            |spread| likelihood.hypers(spread).map_err(|error| error.within(format_args!("`{}`", source.name)));
        let starts: Vec<f64> =
            resolve(Spread { response: 1.0, predictor: 1.0, share })?.iter().map(Hyper::start).collect();
        let link = likelihood.mean(1.0, &starts).link;
        let predictor = sd(&|index, row| likelihood.start(row) - source.offset(0, index));
        let response = if link == Link::Identity { predictor } else { sd(&|_, row| row.response) };
        let weight = mean_and_sd(observed().map(|(_, row)| Abscissa { at: row.size, weight: row.frequency })).0;
        let weight = if weight > 0.0 { weight.sqrt() } else { 1.0 };
        let spread = Spread { response: response * weight, predictor: predictor * weight, share };

        let typical = resolve(Spread { share: 1.0, ..spread })?;
        let varied = (1..=source.varying.len()).map(|predictor| Varied::new(source, predictor, &typical));
        let varied: Arc<[Varied]> =
            varied.collect::<Result<_>>().map_err(|error| error.within(format_args!("`{}`", source.name)))?;
        let mut own = resolve(spread)?;
        let given = source.per_row.iter().filter_map(|given| typical.iter().position(|hyper| hyper.name == given.name));
        for slot in varied.iter().filter_map(|varied| varied.slot).chain(given) {
            own[slot] = Hyper::fixed(&own[slot].name, own[slot].start()).serving(Purpose::Placeholder);
        }
        let mut own = own.into_iter().map(|hyper| {
            let name = format!("{}.{}", source.name, hyper.name);
            hyper.renamed(name)
        });
        let start = hypers.len();
        let copies = groups.as_ref().map_or(1, Levels::len);
        if let Some(levels) = &groups {
            let Some(first) = own.next() else {
                bail!(Argument, "`{}`: `by` needs a family with a hyperparameter", source.name)
            };
            hypers.extend((0..copies).map(|level| first.clone().labelled(levels.key(level))));
        }
        let shared = hypers.len();
        hypers.extend(own);
        let first_noise = self.noises.len();
        self.noises.extend((0..copies).map(|level| {
            let indices = groups.iter().map(|_| start + level).chain(shared..hypers.len());
            Noise { likelihood: likelihood.clone(), hypers: indices.collect(), link, varied: varied.clone() }
        }));
        let set = RowSet {
            name: source.name.clone(),
            rows,
            scale: if link == Link::Identity && source.form.curve().is_none() { predictor } else { 1.0 },
            varied,
            further_lines: 0..0,
            form: Arc::new(source.form.clone()),
            per_row: source.per_row.clone().map(Arc::new),
            is_of_pattern: source.pattern.is_some(),
            is_window: source.window_of().is_some(),
            first_noise,
            groups,
        };
        self.push_set(source, set)
    }

    /// Adds rows to predict under the likelihood of a fitted loop.
    pub fn add_new(&mut self, source: &Loop, fitted: usize, hypers: &mut Vec<Hyper>) -> Result<()> {
        let mut set = self.sets[fitted].clone();
        set.rows = self.push_observations(source, &*source.likelihood(), false)?;
        set.form = Arc::new(source.form.clone());
        set.per_row = source.per_row.clone().map(Arc::new);
        if !set.rows.is_empty() {
            self.restate_noise(source, &mut set, hypers)
                .map_err(|error| error.within(format_args!("`{}`", source.name)))?;
        }
        self.push_set(source, set)
    }

    /// Gives new rows a noise of their own where an input fixes one of its parameters at another value.
    fn restate_noise(&mut self, source: &Loop, set: &mut RowSet, hypers: &mut Vec<Hyper>) -> Result<()> {
        let mut noises = self.noises[set.noises()].to_vec();
        let likelihood = source.likelihood();
        let unit = Spread { response: 1.0, predictor: 1.0, share: 1.0 };
        let fitted = noises[0].likelihood.clone();
        for (k, (before, now)) in fitted.settings().into_iter().zip(likelihood.settings()).enumerate() {
            if before.fixed() == now.fixed() || source.from_rows.contains(&&*fitted.hypers(unit)?[k].name) {
                continue;
            }
            let restated = likelihood.hypers(unit)?.swap_remove(k);
            hypers.push(restated.renamed(hypers[noises[0].hypers[k]].name.clone()));
            for noise in &mut noises {
                noise.hypers[k] = hypers.len() - 1;
            }
        }
        set.first_noise = self.noises.len();
        self.noises.extend(noises);
        Ok(())
    }

    /// The rows as the user gave them, and as the fit sees them.
    pub fn shown_and_working(&self) -> [Arc<[Observation]>; 2] {
        let without = |is_left_out: fn(&RowSet) -> bool| {
            let mut observations = self.observations.clone();
            for row in self.sets.iter().filter(|set| is_left_out(set)).flat_map(|set| set.rows.clone()) {
                observations[row].response = f64::NAN;
            }
            Arc::<[Observation]>::from(observations)
        };
        let is_hidden = |set: &RowSet| set.form.is_hidden() || set.is_window;
        let shown = without(is_hidden);
        let has_hidden = self.sets.iter().any(is_hidden);
        [shown.clone(), if has_hidden { without(|set| matches!(*set.form, Form::Hazard { .. })) } else { shown }]
    }

    /// Places the further lines of every set after all the main ones.
    pub fn number_lines(&mut self) {
        let mut next = self.observations.len();
        for set in &mut self.sets {
            set.further_lines = next..next + set.rows.len() * Predictors::further_lines(set.width());
            next = set.further_lines.end;
        }
    }

    fn push_observations(
        &mut self,
        source: &Loop,
        likelihood: &dyn Likelihood,
        is_fitted: bool,
    ) -> Result<Range<usize>> {
        let start = self.observations.len();
        for (row, response) in source.responses.iter().enumerate() {
            let response = response.filter(|_| is_fitted);
            let offset: f64 = (0..=source.varying.len()).map(|predictor| source.offset(predictor, row)).sum();
            if let Some(value) = response.filter(|value| value.is_nan() || value.abs() > MAX_MAGNITUDE) {
                let advice = "write a missing response as `None`, in a column of type `Option`";
                bail!(
                    Data,
                    "{}: the response is {value:?}, and must be finite and below 1e100; {advice}",
                    source.place(row)
                );
            }
            ensure!(
                offset.is_finite(),
                Data,
                "{}: the `offset` is {offset}; correct it or drop the row",
                source.place(row)
            );
            let observation = Observation {
                response: response.unwrap_or(f64::NAN),
                size: source.sizes.get(row).copied().unwrap_or(1.0),
                frequency: source.frequencies.get(row).copied().unwrap_or(1.0).max(1.0),
                censored: source.censoring(row),
                floor: source.floors.get(row).copied().unwrap_or(f64::NEG_INFINITY),
            };
            self.observations
                .push(likelihood.support().accept(observation).map_err(|error| error.within(source.place(row)))?);
        }
        Ok(start..self.observations.len())
    }

    fn push_set(&mut self, source: &Loop, set: RowSet) -> Result<()> {
        for row in 0..set.rows.len() {
            let level = match set.groups.as_ref().zip(source.groups.get(row)) {
                None => 0,
                Some((levels, label)) => match levels.find(label).filter(|_| label.is_finite()) {
                    Some(level) => level,
                    None => bail!(Data, "{}: `by` is {label:?}, for which the fit has no noise", source.place(row)),
                },
            };
            self.noise_of_row.push((set.first_noise + level) as u32);
        }
        self.sets.push(set);
        Ok(())
    }
}
