//! Gives each linear part of a `nonlinear` predictor a unit, so that default priors and rounding follow the data's.

use super::observed;
use crate::base::{Result, bail};
use crate::family::{Link, Observation, Spread};
use crate::math::mean_and_sd;
use crate::model::{Curve, Form, Kind, Loop, Unknown};
use crate::prior::{Density, Hyper, Prior};
use num_dual::HyperDual64;

pub(super) fn choose_units(rows: &mut Loop, before: Option<&Loop>, unknowns: &[Unknown]) -> Result<()> {
    let Some(curve) = rows.form.curve() else { return Ok(()) };
    if let Some(place) = curve.numbers.iter().position(|number| !number.is_finite()) {
        let (row, value) = (rows.place(place / curve.width), curve.numbers[place]);
        bail!(Data, "{row}: a value within `nonlinear` is {value}; fill it in or drop the row");
    }
    let units = match before.and_then(|before| before.form.curve()) {
        Some(fitted) => fitted.units.clone(),
        None => units_at_start(rows, curve, unknowns)?,
    };
    for term in rows.terms.iter_mut().filter(|term| term.predictor < units.len()) {
        term.values = (0..rows.responses.len()).map(|row| term.value(row) / units[term.predictor]).collect();
    }
    if let Form::Curve(curve) = &mut rows.form {
        curve.units = units;
    }
    Ok(())
}

/// Where every unknown is at its prior's mean, and this many of its prior's sds above that.
fn part_at(rows: &Loop, unknowns: &[Unknown], part: usize, row: usize, sds: f64) -> f64 {
    let value = |unknown: usize| match unknowns[unknown].kind {
        Kind::Coefficient(Some(Prior(Density::Normal { mean, sd })))
        | Kind::Labelled(Prior(Density::Normal { mean, sd })) => mean + sds * sd,
        _ => 0.0,
    };
    rows.terms.iter().filter(|term| term.predictor == part).map(|term| term.value(row) * value(term.unknown)).sum()
}

fn units_at_start(rows: &Loop, curve: &Curve, unknowns: &[Unknown]) -> Result<Vec<f64>> {
    // Where a factor's prior is centred on zero, the curve does not yet depend on the other parts.
    const NUDGE: f64 = 0.1;
    let seeded = |row: usize, moved: usize, sds: f64| {
        curve.at(row, |part| {
            HyperDual64::new(part_at(rows, unknowns, part, row, sds), f64::from(part == moved), 0.0, 0.0)
        })
    };
    for row in (0..rows.responses.len()).filter(|&row| rows.frequency(row) > 0.0) {
        if let Some(bad) = curve.parts().map(|part| seeded(row, part, 0.0)).find(|at| !(at.re + at.eps1).is_finite()) {
            let what = if bad.re.is_finite() { "has no slope".to_owned() } else { format!("is {}", bad.re) };
            bail!(
                Argument,
                "{}: the `nonlinear` predictor {what} at its start, where each unknown is at its prior's mean. Centre the \
                 priors on plausible values, and write a positive quantity as `log_value.exp()`",
                rows.place(row)
            );
        }
    }
    let scale = scale_of_predictor(rows)?;
    let unit = |part: usize| {
        let at = |sds: f64| scale / mean_and_sd(observed(rows, |row| seeded(row, part, sds).eps1.powi(2))).0.sqrt();
        [0.0, NUDGE].into_iter().map(at).find(|unit| unit.is_normal()).unwrap_or(1.0)
    };
    Ok(curve.parts().map(unit).collect())
}

/// The response's sd under an identity link, and otherwise 1.
fn scale_of_predictor(rows: &Loop) -> Result<f64> {
    let likelihood = rows.likelihood();
    let hypers = likelihood.hypers(Spread { response: 1.0, predictor: 1.0, share: 1.0 })?;
    let link = likelihood.mean(1.0, &hypers.iter().map(Hyper::start).collect::<Vec<f64>>()).link;
    let start = |row: usize| likelihood.start(Observation::new(rows.responses[row].unwrap_or_default(), 1.0));
    Ok(if link == Link::Identity { mean_and_sd(observed(rows, start)).1 } else { 1.0 })
}
