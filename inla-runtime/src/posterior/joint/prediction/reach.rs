//! New rows that lie where the data say little: far outside them, or around a period that was only guessed.

use super::columns::{self, Column};
use crate::base::{Key, Period, Shown};
use crate::component::Built;
use crate::model::{Curve, Loop, Model, Spec};
use crate::posterior::{Diagnostic, DiagnosticKind};

/// A value is far outside the data if it lies beyond them by more than this many times their range.
const FAR: f64 = 1.0;

/// Rounding moves a value by this share of the data's range, taken as no less than that share of their size.
const ROUNDING: f64 = 1e-7;
const LEAST_RANGE: f64 = 1e-5;

/// A whole number below this is printed in full.
const LARGEST_WHOLE: f64 = 1e15;

pub(super) fn check(model: &Model, new: &Spec) -> Vec<Diagnostic> {
    let mut doubts: Vec<Diagnostic> = Vec::new();
    for (before, now) in model.spec.loops.iter().zip(&new.loops).filter(|(_, now)| !now.responses.is_empty()) {
        if let Some((fitted, own)) = before.form.curve().zip(now.form.curve()) {
            for k in 0..own.width {
                let column = |curve: &Curve| Column {
                    values: curve.numbers.iter().skip(k).step_by(curve.width).copied().collect(),
                    factor: None,
                };
                let range = observed_range(before, &[column(fitted)], 0, true);
                doubts.extend(range.and_then(|range| judge("nonlinear", None, now, &column(own).values, range)));
            }
        }
        for (number, term) in now.terms.iter().enumerate() {
            let Some(block) = model.blocks.iter().find(|block| block.unknown == term.unknown) else { continue };
            let factor = |column: &Column| Some(&block.field()?.factors[column.factor?]);
            for (slot, column) in columns::of_term(term).iter().enumerate() {
                let built = factor(column).map(|factor| &factor.built);
                let range = match built.and_then(|built| built.cycle) {
                    Some(cycle) if !cycle.is_guessed => continue,
                    Some(_) => range(&model.spec.loops, term.unknown, slot, false),
                    // An index is shared by all the loops, but each use of a covariate has its own units.
                    None if built.is_some() => range(&model.spec.loops, term.unknown, slot, true),
                    None => observed_range(before, &columns::of_term(&before.terms[number]), slot, true),
                };
                let name = factor(column).map_or(&block.name, |factor| &factor.name);
                doubts.extend(range.and_then(|range| judge(name, built, now, &column.values, range)));
            }
        }
    }
    doubts.dedup_by(|a, b| a.finding == b.finding);
    doubts
}

fn range(loops: &[Loop], unknown: usize, slot: usize, only_observed: bool) -> Option<[f64; 2]> {
    let of_loop = |rows: &Loop| -> Vec<[f64; 2]> {
        let terms = rows.terms.iter().filter(|term| term.unknown == unknown);
        terms.filter_map(|term| observed_range(rows, &columns::of_term(term), slot, only_observed)).collect()
    };
    loops.iter().filter(|rows| !rows.form.is_hidden()).flat_map(of_loop).reduce(spanning)
}

fn observed_range(rows: &Loop, columns: &[Column], slot: usize, only_observed: bool) -> Option<[f64; 2]> {
    let values = columns.get(slot)?.values.iter().zip(&rows.responses);
    values.filter(|(_, response)| response.is_some() || !only_observed).map(|(&value, _)| [value; 2]).reduce(spanning)
}

fn spanning(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

fn judge(name: &str, built: Option<&Built>, rows: &Loop, values: &[f64], [low, high]: [f64; 2]) -> Option<Diagnostic> {
    let cycle = built.and_then(|built| built.cycle);
    let rounding = ROUNDING * low.abs().max(high.abs()).min(high - low).max(LEAST_RANGE * high.abs());
    let margin = rounding + if cycle.is_some() { 0.0 } else { FAR * (high - low) };
    let excess = |row: &usize| (low - values[*row]).max(values[*row] - high);
    let outside: Vec<usize> = (0..values.len()).filter(|row| excess(row) > margin).collect();
    let worst = *outside.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
    let shown = |value: f64| match built.and_then(|built| built.levels.unit()) {
        Some(unit) => Key::of(Period { unit, step: value as i64 }).to_string(),
        None if value.fract() == 0.0 && value.abs() < LARGEST_WHOLE => value.to_string(),
        None => Shown(value).to_string(),
    };
    let others = match outside.len() - 1 {
        0 => String::new(),
        1 => ", like 1 other row".to_owned(),
        count => format!(", like {count} other rows"),
    };
    let what = if built.is_some() { "index" } else { "covariate" };
    let found = format!("the {what} of `{name}` is {} in {}", shown(values[worst]), rows.place(worst));
    let range = format!("{} to {}", shown(low), shown(high));
    Some(match cycle {
        Some(cycle) => Diagnostic::new(
            DiagnosticKind::GuessedPeriod,
            format!(
                "{found}, and wraps around a period of {} that was guessed from the fitted {range}{others}",
                Shown(cycle.length)
            ),
            "State it, as in `period = 12`",
        ),
        None => Diagnostic::new(
            DiagnosticKind::Extrapolation,
            format!("{found}, far outside the observed {range}{others}"),
            "Check its units; the prediction rests on the model's form, and not on data",
        ),
    })
}
