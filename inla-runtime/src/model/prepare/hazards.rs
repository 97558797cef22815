//! Splits each row of a `cox` into its times at risk in the baseline's intervals (Holford 1980; Laird and Olivier 1981).

use crate::base::{Key, Levels, Result, bail, ensure};
use crate::component::{Position, named};
use crate::family::{Censored, Cox, FamilySpec, Observation, Support, time_at_risk};
use crate::math::Abscissa;
use crate::model::{Factor, Form, Gain, Kind, Loop, Spec, Term, Unknown};

/// The intervals number this many times the cube root of the events, within these limits. Coarser ones would bias a
/// survival curve by more than its sd, and finer ones change no coefficient.
const INTERVALS_PER_ROOT: f64 = 1.8;
const INTERVALS: [f64; 2] = [6.0, 32.0];

pub(super) fn add_times_at_risk(spec: &mut Spec, index: usize, before: Option<&Loop>) -> Result<()> {
    let rows = &spec.loops[index];
    let observed = if before.is_some() { Vec::new() } else { observed_times(rows)? };
    let (family, strata) = match before.map(|before| (&before.family, &before.form)) {
        Some((FamilySpec::Cox(fitted), Form::Hazard { strata, .. })) => (fitted.clone(), strata.clone()),
        _ => (intervals(rows, &observed)?, strata(rows, &observed)?),
    };
    let stratum = |(row, label): (usize, &Key)| match strata.binary_search(label) {
        Ok(place) => Ok(place as u32),
        Err(_) => bail!(
            Data,
            "{}: the stratum {label:?} has no observed event, and so no baseline; merge it with another",
            rows.place(row)
        ),
    };
    let stratum_of_row = rows.labels.iter().enumerate().map(stratum).collect::<Result<_>>()?;

    let baseline = spec.unknowns.len();
    let at_risk = split(rows, index, &observed, &family, baseline);
    let mut walk = named::rw1();
    walk.centered = false;
    let of_strata = (!strata.is_empty()).then(|| Factor::new(Some("stratum"), false, named::iid(), &[]));
    let factors = of_strata.into_iter().chain([Factor::new(None, true, walk, &[])]).collect();
    spec.unknowns.push(Unknown::new(&format!("{}.baseline", rows.name), Kind::Field(factors)));

    let rows = &mut spec.loops[index];
    rows.family = family.into();
    rows.form = Form::Hazard { baseline, strata, stratum_of_row };
    spec.loops.push(at_risk);
    Ok(())
}

/// One observed row.
struct Time {
    row: usize,
    entry: f64,
    exit: f64,
    is_event: bool,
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
        Ok(Time { row, entry: floor.max(0.0), exit: accepted.response, is_event: !accepted.is_censored() })
    };
    let observed = rows.responses.iter().enumerate().filter_map(|(row, response)| Some((row, (*response)?)));
    observed.map(|(row, response)| time(row, response).map_err(|error| error.within(rows.place(row)))).collect()
}

/// They hold equal shares of the events, as far as ties allow.
fn intervals(rows: &Loop, times: &[Time]) -> Result<Cox> {
    let events = times.iter().filter(|time| time.is_event);
    let mut events: Vec<Abscissa> =
        events.map(|time| Abscissa { at: time.exit, weight: rows.frequency(time.row) }).collect();
    events.sort_by(|a, b| a.at.total_cmp(&b.at));
    let total: f64 = events.iter().map(|event| event.weight).sum();
    let count = (INTERVALS_PER_ROOT * total.cbrt()).clamp(INTERVALS[0], INTERVALS[1]).round();
    let distinct: Vec<&[Abscissa]> = events.chunk_by(|a, b| a.at == b.at).collect();
    ensure!(
        distinct.len() >= 2,
        Data,
        "`{}`: a `cox` needs events at two different times; check `censored`",
        rows.name
    );
    let mut ends = Vec::new();
    let mut passed = 0.0;
    for (ties, next) in distinct.iter().zip(&distinct[1..]) {
        let before = passed;
        passed += ties.iter().map(|event| event.weight).sum::<f64>();
        let is_last_chance = ends.is_empty() && next[0].at == events[events.len() - 1].at;
        if (count * passed / total).floor() > (count * before / total).floor() || is_last_chance {
            ends.push(ties[0].at);
        }
    }
    Ok(Cox { ends })
}

fn strata(rows: &Loop, times: &[Time]) -> Result<Vec<Key>> {
    if let Some(row) = rows.labels.iter().position(|label| !label.is_finite()) {
        bail!(Data, "{}: the stratum is missing; fill it in or drop the row", rows.place(row));
    }
    let levels =
        Levels::distinct(times.iter().filter(|time| time.is_event).filter_map(|time| rows.labels.get(time.row)));
    Ok((0..levels.len()).map(|level| levels.key(level)).collect())
}

fn split(rows: &Loop, owner: usize, times: &[Time], family: &Cox, baseline: usize) -> Loop {
    let mut at_risk = Loop::new(&rows.name, time_at_risk(), &[]);
    let mut origins = Vec::new();
    let mut steps = Vec::new();
    for time in times {
        for (step, [start, end]) in (0..).zip(family.intervals()) {
            let length = end.min(time.exit) - start.max(time.entry);
            if length > 0.0 {
                origins.push(time.row as u32);
                steps.push(Position::Step(step));
                at_risk.sizes.push(length);
                at_risk.responses.push(Some(f64::from(time.is_event && time.exit <= end)));
            }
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
