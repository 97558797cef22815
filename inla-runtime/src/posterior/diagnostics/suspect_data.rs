//! The marks that a misread file leaves on labels and numbers.

use super::{Diagnostic, DiagnosticKind};
use crate::base::{Key, is_usual_gap};
use crate::component::{Position, TermKind};
use crate::model::{Block, Loop, Model, Spec};
use crate::posterior::Fit;
use std::collections::{BTreeMap, BTreeSet};

/// What surveys and instruments write for a missing number.
const CODES: [f64; 13] =
    [-9.0, -99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -32768.0, -99999.0, 999.0, 999.9, 9999.0, 99999.0];

/// A code lies beyond the other values by more than this many times their range.
const FAR: f64 = 2.0;

/// Fewer values do not show their range.
const FEWEST_OTHERS: usize = 10;

/// Shorter labels, such as alleles, may differ by their case alone.
const SHORTEST_WORD: usize = 4;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &fit.0.model;
    let mut findings = Vec::new();
    for block in model.stated_blocks() {
        for (axis, layout) in block.layout.axes.iter().enumerate() {
            let labels = labels(model.spec.written_loops(), block, axis);
            if layout.kind.is_areal() {
                let counts_from_zero =
                    (0..layout.levels.len()).all(|k| layout.levels.key(k).as_i64() == Some(k as i64));
                findings.extend(unread_zero(block, &labels).filter(|_| counts_from_zero));
            } else if has_own_labels(layout.kind) {
                findings.extend(odd_labels(block, &labels));
            }
        }
    }
    for rows in model.spec.written_loops().iter().filter(|rows| rows.pattern.is_none()) {
        let responses: Vec<f64> = rows.responses.iter().flatten().copied().collect();
        findings.extend(missing_code(&format!("the response of `{}`", rows.name), &responses));
        for term in &rows.terms {
            let name = format!("the covariate of `{}`", model.spec.unknowns[term.unknown].name);
            let raw: Vec<&Vec<f64>> = term.raw_covariates().collect();
            let columns = if raw.is_empty() { vec![&term.values] } else { raw };
            findings.extend(columns.into_iter().filter_map(|values| missing_code(&name, values)));
        }
    }
    findings.dedup_by(|a, b| a.finding == b.finding);
    findings
}

/// Whether the rows alone say which labels there are.
fn has_own_labels(kind: TermKind) -> bool {
    matches!(kind, TermKind::Iid | TermKind::Factor | TermKind::Labelled)
}

fn labels<'a>(loops: &'a [Loop], block: &Block, axis: usize) -> BTreeSet<&'a Key> {
    let terms = loops.iter().flat_map(|rows| &rows.terms).filter(|term| term.unknown == block.unknown);
    let positions = terms.filter_map(|term| term.positions.get(axis)).flatten();
    let distinct: std::collections::HashSet<&Key> =
        positions.filter_map(|position| if let Position::Label(key) = position { Some(key) } else { None }).collect();
    distinct.into_iter().collect()
}

fn suspect(finding: String, advice: &str) -> Diagnostic {
    Diagnostic::new(DiagnosticKind::SuspectData, finding, advice)
}

fn unread_zero(block: &Block, labels: &BTreeSet<&Key>) -> Option<Diagnostic> {
    (!labels.is_empty() && labels.iter().all(|label| label.code() != Some(0))).then(|| {
        suspect(
            format!("the graph of `{}` counts from 0, and no row is in region 0", block.name),
            "If the rows count from 1, each has the wrong region: take 1 off. Otherwise give region 0 a row whose \
             response is `None`",
        )
    })
}

/// What is left of a label that has been through a spreadsheet or a typist's hands.
fn essence(label: &Key) -> Option<Key> {
    let Key::Text(text) = label else { return None };
    let text = text.trim();
    let word = if text.len() >= SHORTEST_WORD { text.to_lowercase() } else { text.to_owned() };
    Some(label.code().map_or(Key::Text(word), Key::Integer))
}

fn odd_labels(block: &Block, labels: &BTreeSet<&Key>) -> Vec<Diagnostic> {
    let name = &block.name;
    let among = |is_odd: fn(&str) -> bool| {
        let is_among = |label: &&&Key| matches!(label, Key::Text(text) if is_odd(text.trim()));
        let found: Vec<String> = labels.iter().filter(is_among).map(|label| format!("{label:?}")).collect();
        (!found.is_empty()).then(|| found.join(" and "))
    };
    let mut findings = Vec::new();
    findings.extend(among(is_usual_gap).map(|found| {
        suspect(
            format!("`{name}` takes {found} for a label like any other"),
            "If such cells are missing, read them as an `Option` and drop or fill those rows; otherwise rename the label",
        )
    }));
    findings.extend(among(|text| ["total", "grand total"].contains(&text.to_lowercase().as_str())).map(|found| {
        suspect(
            format!("`{name}` has the label {found}"),
            "If such rows sum the others, drop them; otherwise rename it",
        )
    }));
    let mut seen = BTreeMap::new();
    let twins = labels.iter().find_map(|&label| Some([seen.insert(essence(label)?, label)?, label]));
    findings.extend(twins.map(|[first, second]| {
        suspect(format!("`{name}` takes {first:?} and {second:?} for two labels"), "If they are one, spell it one way")
    }));
    findings
}

/// New labels that are only other spellings of fitted ones.
pub(in crate::posterior) fn respelled_labels(model: &Model, new: &Spec) -> Vec<Diagnostic> {
    let mut findings = Vec::new();
    for block in model.stated_blocks() {
        for axis in (0..block.layout.axes.len()).filter(|&axis| has_own_labels(block.layout.axes[axis].kind)) {
            let fitted = labels(&model.spec.loops, block, axis);
            let essences: BTreeMap<Key, &Key> =
                fitted.iter().filter_map(|&label| Some((essence(label)?, label))).collect();
            let mut unseen = labels(&new.loops, block, axis).into_iter().filter(|label| !fitted.contains(label));
            findings.extend(unseen.find_map(|label| {
                let twin = essences.get(&essence(label)?)?;
                let finding = format!("`{}` takes {label:?} for a new label, though the fit has {twin:?}", block.name);
                Some(suspect(finding, "If they are one, spell it as the fit does"))
            }));
        }
    }
    findings
}

fn missing_code(name: &str, values: &[f64]) -> Option<Diagnostic> {
    let mut present = CODES.into_iter().filter(|code| values.contains(code));
    let others = || values.iter().copied().filter(|value| !CODES.contains(value));
    let is_apart = |&code: &f64| {
        let low = others().fold(f64::MAX, f64::min);
        let high = others().fold(f64::MIN, f64::max);
        let is_only_negative = code <= -99.0 && low >= 0.0;
        others().count() >= FEWEST_OTHERS && (is_only_negative || (low - code).max(code - high) > FAR * (high - low))
    };
    let code = present.find(is_apart)?;
    let count = values.iter().filter(|&&value| value == code).count();
    Some(suspect(
        format!("{name} is {code} in {count} of {} rows, far from its other values", values.len()),
        &format!("If that is a code for a missing value, read the file with `CsvOptions::missing(\"{code}\")`"),
    ))
}
