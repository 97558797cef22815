//! The numbers that a loop gives its terms, and the marks that centring or scaling leaves on them.

use crate::component::Position;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::{Loop, Spec, Term};
use crate::posterior::{Diagnostic, DiagnosticKind};

/// A statistic is exactly 0 or 1 if it is this close. Single precision leaves about as much.
const EXACT: f64 = 1e-6;

/// Two values are one if they differ by this share of their column's range.
const ROUNDING: f64 = 1e-9;

/// One number for each row.
pub(super) struct Column {
    pub values: Vec<f64>,
    /// The factor that it indexes, unless it is a covariate.
    pub factor: Option<usize>,
}

pub(super) fn of_term(term: &Term) -> Vec<Column> {
    let mut columns = vec![Column { values: term.values.clone(), factor: None }];
    for k in 0..term.columns.first().map_or(0, Vec::len) {
        columns
            .push(Column { values: term.columns.iter().filter_map(|row| row.get(k).copied()).collect(), factor: None });
    }
    for (factor, positions) in term.positions.iter().enumerate() {
        let indexing = |values| Column { values, factor: Some(factor) };
        let point = |position: &Position| if let Position::Point(point) = position { Some(*point) } else { None };
        columns.push(indexing(positions.iter().filter_map(|position| position.number().ok()).collect()));
        for axis in 0..2 {
            columns.push(indexing(positions.iter().filter_map(point).map(|point| point[axis]).collect()));
        }
    }
    columns
}

/// How the new rows' columns of one unknown stand to the fitted rows'.
#[derive(PartialEq)]
pub(super) enum Rescaling {
    /// They are the same numbers.
    None,
    Unknown,
    /// Both sets have their least value or their median at 0, or their greatest at 1.
    Suspect,
    /// Each set was centred by itself.
    Apart,
}

pub(super) fn rescaling(unknown: Option<usize>, before: &Loop, now: &Loop) -> Rescaling {
    let columns = |rows: &Loop| -> Vec<Vec<f64>> {
        let terms = rows.terms.iter().filter(|term| Some(term.unknown) == unknown);
        let amounts = [&rows.offsets, &rows.sizes]
            .into_iter()
            .chain(rows.varying.iter().map(|varying| &varying.offsets))
            .filter(|_| unknown.is_none());
        terms.flat_map(of_term).map(|column| column.values).chain(amounts.cloned()).collect()
    };
    let labels = |rows: &Loop| -> Vec<Vec<Vec<Position>>> {
        rows.terms.iter().filter(|term| Some(term.unknown) == unknown).map(|term| term.positions.clone()).collect()
    };
    let fitted = columns(before);
    let new = columns(now);
    if fitted == new && labels(before) == labels(now) {
        return Rescaling::None;
    }
    let mut verdict = Rescaling::Unknown;
    for (fitted, new) in fitted.iter().zip(&new).filter(|(fitted, new)| !is_within(new, fitted)) {
        let ours = Marks::of(fitted);
        let theirs = Marks::of(new);
        if ours.is_centred && theirs.is_centred {
            return Rescaling::Apart;
        }
        if ours.landmarks.iter().zip(theirs.landmarks).any(|(&ours, theirs)| ours && theirs) {
            verdict = Rescaling::Suspect;
        }
    }
    verdict
}

/// Warns of a column that was centred outside the model, once for the fit and again for the new rows.
pub(super) fn standardised_apart(spec: &Spec, before: &Loop, now: &Loop) -> Vec<Diagnostic> {
    let is_apart = |(fitted, new): (Column, Column)| {
        let ours = Marks::of(&fitted.values);
        let theirs = Marks::of(&new.values);
        // A grid that is symmetric about zero is centred by design.
        let is_telling = !theirs.is_symmetric || (ours.has_unit_sd && theirs.has_unit_sd && new.values.len() > 3);
        ours.is_centred && theirs.is_centred && is_telling && !is_within(&new.values, &fitted.values)
    };
    let terms = before.terms.iter().zip(&now.terms);
    let suspects = terms.filter(|(fitted, new)| of_term(fitted).into_iter().zip(of_term(new)).any(is_apart));
    let doubt = |(term, _): (&Term, &Term)| {
        let name = &spec.unknowns[term.unknown].name;
        let finding = format!(
            "the column of `{name}` has a mean of exactly 0 both in the fit and in the new rows of `{}`",
            now.name
        );
        Diagnostic::new(
            DiagnosticKind::ChangedInput,
            finding,
            "Centre and scale the new rows by the fitted rows' mean and sd",
        )
    };
    suspects.map(doubt).collect()
}

struct Marks {
    is_centred: bool,
    has_unit_sd: bool,
    /// Whether the least is 0, the median is 0, and the greatest is 1.
    landmarks: [bool; 3],
    is_symmetric: bool,
}

impl Marks {
    fn of(values: &[f64]) -> Self {
        let (mean, sd) = mean_and_sd(values.iter().copied().map(Abscissa::from));
        let count = values.len() as f64;
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        // An even count has two middle values, and the upper one serves as the median too.
        let middle = sorted
            .get(sorted.len() / 2)
            .map(|&upper| if upper == 0.0 { 0.0 } else { upper + sorted[(sorted.len() - 1) / 2] });
        let third = values.iter().map(|value| value.powi(3)).sum::<f64>() / count;
        Self {
            is_centred: count > 0.0 && mean.abs() <= EXACT * sd,
            has_unit_sd: [sd, sd * (count / (count - 1.0)).sqrt()].iter().any(|sd| (sd - 1.0).abs() < EXACT),
            landmarks: [
                sorted.first() == Some(&0.0),
                middle.is_some_and(|sum| sum.abs() <= EXACT * sd),
                sorted.last() == Some(&1.0),
            ],
            is_symmetric: third.abs() <= EXACT * sd.powi(3),
        }
    }
}

/// Whether every new value is a fitted one, to rounding.
fn is_within(new: &[f64], fitted: &[f64]) -> bool {
    let mut sorted = fitted.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let slack = ROUNDING * sorted.last().zip(sorted.first()).map_or(0.0, |(high, low)| high - low);
    new.iter()
        .all(|&x| sorted.get(sorted.partition_point(|&value| value < x - slack)).is_some_and(|&at| at <= x + slack))
}
