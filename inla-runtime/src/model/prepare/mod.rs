//! Rewrites what the language offers into what the engine knows.
//!
//! Whatever is decided from the data comes from the fitted rows. So each step takes the same loop of the prepared model
//! that was fitted, which it lacks only while it is preparing that very model.

mod categories;
mod curves;
mod hazards;
mod intervals;
mod patterns;
mod size;
mod surfaces;
mod transforms;

use super::{Loop, Spec};
use crate::base::{Result, ensure};
use crate::family::FamilySpec;
use crate::math::{Abscissa, mean_and_sd};
use crate::prior::Setting;
use std::sync::Arc;

impl Spec {
    /// For fitting.
    pub(crate) fn prepared(self: &Arc<Self>) -> Result<Arc<Self>> {
        self.prepare(None)
    }

    /// For predicting from a fit of this prepared model.
    pub(crate) fn prepared_like(self: &Arc<Self>, fitted: &Self) -> Result<Arc<Self>> {
        self.prepare(Some(fitted))
    }

    fn prepare(self: &Arc<Self>, fitted: Option<&Self>) -> Result<Arc<Self>> {
        if self.loops.iter().all(|rows| is_plain(rows) && !surfaces::has_one(self, rows)) {
            return Ok(self.clone());
        }
        let mut spec = Self::clone(self);
        for index in 0..self.loops.len() {
            let before = fitted.map(|fitted| &fitted.loops[index]);
            let rows = &mut spec.loops[index];
            rows.check_lengths()?;
            check_frequencies(rows)?;
            weigh_by_parameter(rows)?;
            let window = patterns::split_off_window(rows, index, before)?;
            transforms::apply(rows, before, &self.unknowns)?;
            curves::choose_units(rows, before, &self.unknowns)?;
            if let Some(mut window) = window {
                transforms::apply(&mut window, Some(before.unwrap_or(rows)), &self.unknowns)?;
                curves::choose_units(&mut window, Some(rows), &self.unknowns)?;
                spec.loops.push(window);
            }
            surfaces::hold_repeated_slopes(&mut spec, index, fitted);
            match spec.loops[index].family {
                FamilySpec::Tweedie(_) => choose_tweedie_unit(&mut spec.loops[index], before),
                FamilySpec::Ordinal(_) => categories::add_first_cut(&mut spec, index, before)?,
                FamilySpec::Categorical(_) => categories::copy_terms(&mut spec, index, before)?,
                FamilySpec::Cox(_) => hazards::add_times_at_risk(&mut spec, index, before)?,
                _ => {}
            }
        }
        Ok(Arc::new(spec))
    }
}

fn is_plain(rows: &Loop) -> bool {
    use FamilySpec::{Categorical, Cox, Ordinal, Tweedie};
    !matches!(rows.family, Tweedie(_) | Ordinal(_) | Categorical(_) | Cox(_))
        && rows.frequencies.is_empty()
        && rows.per_row.is_none()
        && rows.pattern.is_none()
        && rows.form.curve().is_none()
        && rows.terms.iter().all(|term| term.raw_covariates().next().is_none())
}

/// Each observed row's value, weighed by its frequency.
fn observed(rows: &Loop, value: impl Fn(usize) -> f64) -> impl Iterator<Item = Abscissa> {
    let counted = (0..rows.responses.len()).filter(|&row| rows.frequency(row) > 0.0);
    counted.map(move |row| Abscissa { at: value(row), weight: rows.frequency(row) })
}

/// A row that counts no times is not observed.
fn check_frequencies(rows: &mut Loop) -> Result<()> {
    for (row, &frequency) in rows.frequencies.iter().enumerate() {
        ensure!(
            frequency >= 0.0 && frequency.fract() == 0.0,
            Data,
            "{}: the `frequency` is {frequency}, and must be a whole number of rows; for a row's precision, use `weight`",
            rows.place(row)
        );
        rows.responses[row].take_if(|_| frequency == 0.0);
    }
    Ok(())
}

fn weigh_by_parameter(rows: &mut Loop) -> Result<()> {
    let Some(per_row) = &rows.per_row else { return Ok(()) };
    rows.sizes.resize(rows.responses.len(), 1.0);
    for (row, &value) in per_row.values.iter().enumerate() {
        let weight = per_row.natural(row).powf(per_row.weight_power);
        ensure!(
            value > 0.0 && weight.is_normal(),
            Data,
            "{}: its `{}` is {value}, and must be positive and finite; correct it or drop the row",
            rows.place(row),
            per_row.name
        );
        rows.sizes[row] *= weight;
    }
    Ok(())
}

fn choose_tweedie_unit(rows: &mut Loop, before: Option<&Loop>) {
    let mean = mean_and_sd(observed(rows, |row| rows.responses[row].unwrap_or_default().abs())).0;
    let FamilySpec::Tweedie(family) = &mut rows.family else { return };
    (family.unit, family.is_relative) = match before.map(|before| &before.family) {
        Some(FamilySpec::Tweedie(fitted)) => (fitted.unit, fitted.is_relative),
        _ => (
            if mean.is_normal() { mean } else { 1.0 },
            family.dispersion == Setting::Default && rows.varying.iter().all(|varying| varying.name.is_empty()),
        ),
    };
}
