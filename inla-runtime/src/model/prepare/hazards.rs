//! Splits each row of a `cox` into its times at risk in the baseline's intervals (Holford 1980; Laird and Olivier 1981).

use super::intervals::{Time, starts};
use super::size::Expansion;
use crate::base::{Key, Levels, Result, bail, ensure};
use crate::component::{Position, named};
use crate::family::{Censored, Cox, Observation, Support, time_at_risk};
use crate::model::{Factor, Form, Gain, Kind, Loop, Spec, Term, Unknown};

pub(super) fn add_times_at_risk(spec: &mut Spec, index: usize, before: Option<&Loop>) -> Result<()> {
    let rows = &spec.loops[index];
    let observed = if before.is_some() { Vec::new() } else { observed_times(rows)? };
    let (fitted, strata) = match before.map(|before| &before.form) {
        Some(Form::Hazard { family, strata, .. }) => (Some(family.clone()), strata.clone()),
        _ => (None, strata(rows, &observed)?),
    };
    let stratum = |(row, label): (usize, &Key)| match strata.binary_search(label) {
        Ok(place) => Ok(place as u32),
        Err(_) => bail!(
            Data,
            "{}: the stratum {label:?} has no observed event, and so no baseline; merge it with another",
            rows.place(row)
        ),
    };
    let stratum_of_row: Vec<u32> = rows.labels.iter().enumerate().map(stratum).collect::<Result<_>>()?;
    let family = fitted.map_or_else(|| intervals(rows, &observed, &stratum_of_row, strata.len()), Ok)?;

    let baseline = spec.unknowns.len();
    let starts_of_row = |row: usize| &family.starts[stratum_of(&stratum_of_row, row)][..];
    let count = observed.iter().map(|time| pieces(time, starts_of_row(time.row)).count()).sum();
    Expansion { rows: count, predictors: 1 }.ensure_room(
        rows,
        &format!("the {count} times at risk that its rows are split into"),
        "merge equal rows by `frequency`, or use `weibull`, which splits none",
    )?;
    let at_risk = split(rows, index, &observed, starts_of_row, baseline);
    let mut walk = named::rw1();
    walk.centered = false;
    let of_strata = (!strata.is_empty()).then(|| Factor::new(Some("stratum"), false, named::iid(), &[]));
    let factors = of_strata.into_iter().chain([Factor::new(None, true, walk, &[])]).collect();
    spec.unknowns.push(Unknown::new(&format!("{}.baseline", rows.name), Kind::Field(factors)));

    let rows = &mut spec.loops[index];
    rows.family = family.clone().into();
    rows.form = Form::Hazard { baseline, family, strata, stratum_of_row };
    spec.loops.push(at_risk);
    Ok(())
}

/// Without strata, the list is empty.
fn stratum_of(stratum_of_row: &[u32], row: usize) -> usize {
    stratum_of_row.get(row).map_or(0, |&stratum| stratum as usize)
}

fn observed_times(rows: &Loop) -> Result<Vec<Time>> {
    let time = |row: usize, response: f64| {
        ensure!(response.is_finite(), Data, "the response is {response}; write a missing one as `None`");
        let floor = rows.floors.get(row).copied().unwrap_or(0.0);
        let stated = Observation { censored: rows.censoring(row), floor, ..Observation::new(response, 1.0) };
        let accepted = Support::Positive.accept(stated)?;
        ensure!(
            matches!(accepted.censored, Censored::No | Censored::Right),
            Data,
            "a `cox` takes only censoring on the right; for other kinds, use `weibull` or `log_normal`"
        );
        Ok(Time {
            row,
            entry: floor.max(0.0),
            exit: accepted.response,
            is_event: !accepted.is_censored(),
            frequency: rows.frequency(row),
        })
    };
    let observed = rows.responses.iter().enumerate().filter_map(|(row, response)| Some((row, (*response)?)));
    observed.map(|(row, response)| time(row, response).map_err(|error| error.within(rows.place(row)))).collect()
}

fn intervals(rows: &Loop, times: &[Time], stratum_of_row: &[u32], strata: usize) -> Result<Cox> {
    let mut by_stratum = vec![Vec::new(); strata.max(1)];
    for time in times {
        by_stratum[stratum_of(stratum_of_row, time.row)].push(*time);
    }
    let starts: Vec<Vec<f64>> = by_stratum.iter().map(|times| starts(times)).collect();
    ensure!(
        starts.iter().any(|starts| starts.len() > 1),
        Data,
        "`{}`: a `cox` needs events at two different times{}; check `censored`",
        rows.name,
        if strata > 0 { " in some stratum" } else { "" }
    );
    Ok(Cox { starts })
}

fn strata(rows: &Loop, times: &[Time]) -> Result<Vec<Key>> {
    if let Some(row) = rows.labels.iter().position(|label| !label.is_finite()) {
        bail!(Data, "{}: the stratum is missing; fill it in or drop the row", rows.place(row));
    }
    let has_events = times.iter().any(|time| time.is_event);
    ensure!(has_events, Data, "`{}`: a `cox` needs events, and has none; check `censored`", rows.name);
    let levels =
        Levels::distinct(times.iter().filter(|time| time.is_event).filter_map(|time| rows.labels.get(time.row)));
    Ok((0..levels.len()).map(|level| levels.key(level)).collect())
}

/// The part of a row's time at risk that lies in one interval.
struct Piece {
    interval: i64,
    length: f64,
    has_event: bool,
}

fn pieces(time: &Time, starts: &[f64]) -> impl Iterator<Item = Piece> {
    let ends = starts[1..].iter().copied().chain([f64::INFINITY]);
    let piece = |(interval, (&start, end)): (i64, (&f64, f64))| Piece {
        interval,
        length: time.at_risk(start, end),
        has_event: time.is_event && time.exit <= end,
    };
    (0..).zip(starts.iter().zip(ends)).map(piece).filter(|piece| piece.length > 0.0)
}

fn split<'a>(
    rows: &Loop,
    owner: usize,
    times: &[Time],
    starts_of_row: impl Fn(usize) -> &'a [f64],
    baseline: usize,
) -> Loop {
    let mut at_risk = Loop::new(&rows.name, time_at_risk(), &[]);
    let mut origins = Vec::new();
    let mut steps = Vec::new();
    for time in times {
        for Piece { interval, length, has_event } in pieces(time, starts_of_row(time.row)) {
            origins.push(time.row as u32);
            steps.push(Position::Step(interval));
            at_risk.sizes.push(length);
            at_risk.responses.push(Some(f64::from(has_event)));
        }
    }
    at_risk.offsets = picked(&rows.offsets, &origins);
    at_risk.frequencies = picked(&rows.frequencies, &origins);
    let copy = |term: &Term| Term {
        positions: term.positions.iter().map(|positions| picked(positions, &origins)).collect(),
        values: picked(&term.values, &origins),
        columns: picked(&term.columns, &origins),
        gain: term.gain.as_ref().map(|gain| Gain { labels: picked(&gain.labels, &origins), ..*gain }),
        ..Term::new(term.unknown, 0, None)
    };
    at_risk.terms = rows.terms.iter().map(copy).collect();
    let strata =
        (!rows.labels.is_empty()).then(|| picked(&rows.labels, &origins).into_iter().map(Position::Label).collect());
    at_risk.terms.push(Term { positions: strata.into_iter().chain([steps]).collect(), ..Term::new(baseline, 0, None) });
    at_risk.form = Form::AtRisk { owner, origins };
    at_risk
}

/// A list that the model does not use stays empty.
fn picked<T: Clone>(list: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().filter_map(|&row| list.get(row as usize).cloned()).collect()
}
