//! Finds the categories of an `ordinal` or a `categorical`, and adds the terms that those imply.

use super::observed;
use super::size::Expansion;
use crate::base::{Key, Result, bail, ensure};
use crate::component::{Position, named};
use crate::family::{Categorical, FamilySpec, Ordinal};
use crate::model::{Factor, Form, Kind, Loop, Spec, Term, Unknown, Varying};
use crate::prior::Prior;
use std::collections::{BTreeMap, BTreeSet};

/// Each cut beyond the first is a hyperparameter.
const MOST_RANKS: usize = 40;

/// A row has a line of the design matrix for each pair of categories.
const MOST_CATEGORIES: usize = 20;

pub(super) fn add_first_cut(spec: &mut Spec, index: usize, before: Option<&Loop>) -> Result<()> {
    let rows = &mut spec.loops[index];
    let (lowest, shares) = match before.map(|before| &before.family) {
        Some(FamilySpec::Ordinal(Ordinal { lowest, shares, .. })) => (*lowest, shares.clone()),
        _ => ranks(rows).map_err(|error| error.within(format_args!("`{}`", rows.name)))?,
    };
    if let FamilySpec::Ordinal(family) = &mut rows.family {
        family.lowest = lowest;
        family.shares = shares;
    }
    let cut = spec.unknowns.len();
    let prior = spec.coefficients.unwrap_or(Prior::flat());
    spec.unknowns.push(Unknown::new(&format!("{}.cuts", rows.name), Kind::Labelled(prior)));
    let count = rows.responses.len();
    let positions = vec![vec![Position::Label(Key::Integer(0)); count]];
    rows.terms.push(Term { positions, values: vec![-1.0; count], ..Term::new(cut, 1, None) });
    rows.form = Form::Ordinal { cut };
    Ok(())
}

/// The lowest response, and the share of the rows up to each but the highest.
fn ranks(rows: &Loop) -> Result<(i64, Vec<f64>)> {
    let mut counts = BTreeMap::<i64, f64>::new();
    for response in observed(rows, |row| rows.responses[row].unwrap_or_default()) {
        *counts.entry(response.at as i64).or_default() += response.weight;
    }
    let found: Vec<i64> = counts.keys().copied().collect();
    ensure!(found.len() >= 2, Data, "an `ordinal` needs rows in two categories, and has them in {found:?}");
    if let Some(pair) = found.windows(2).find(|pair| pair[0] + 1 != pair[1]) {
        bail!(
            Data,
            "no row is in the category {}, between {} and {}, so nothing parts its two cuts; number the categories that \
             occur one after another",
            pair[0] + 1,
            pair[0],
            pair[1]
        );
    }
    ensure!(
        found.len() <= MOST_RANKS,
        TooLarge,
        "an `ordinal` takes up to {MOST_RANKS} categories, and has {}; merge some, or use a continuous family",
        found.len()
    );
    let total: f64 = counts.values().sum();
    let mut below = 0.0;
    let share = |count: &f64| {
        below += count;
        below / total
    };
    Ok((found[0], counts.values().take(found.len() - 1).map(share).collect()))
}

/// Gives each category but the reference a predictor, in which every term reads that category's copy.
pub(super) fn copy_terms(spec: &mut Spec, index: usize, before: Option<&Loop>) -> Result<()> {
    let rows = &mut spec.loops[index];
    let family = match before.map(|before| &before.family) {
        Some(FamilySpec::Categorical(fitted)) => fitted.clone(),
        _ => categories(rows).map_err(|error| error.within(format_args!("`{}`", rows.name)))?,
    };
    for (response, label) in rows.responses.iter_mut().zip(std::mem::take(&mut rows.labels)) {
        *response = response.and(family.labels.binary_search(&label).ok()).map(|place| place as f64);
    }
    Expansion { rows: rows.responses.len(), predictors: family.labels.len() - 1 }.ensure_room(
        rows,
        &format!("the predictors of its {} categories", family.labels.len()),
        "merge equal rows by `frequency`, or merge the rare categories",
    )?;
    let written = std::mem::take(&mut rows.terms);
    for (predictor, label) in family.others().enumerate() {
        if predictor > 0 {
            rows.varying.push(Varying { offsets: rows.offsets.clone(), ..Varying::unnamed() });
        }
        for mut term in written.iter().cloned() {
            term.positions.insert(0, vec![Position::Label(label.clone()); rows.responses.len()]);
            rows.terms.push(term.in_predictor(predictor));
        }
    }
    for unknown in written.iter().map(|term| term.unknown).collect::<BTreeSet<usize>>() {
        if let Kind::Field(factors) = &mut spec.unknowns[unknown].kind {
            factors.insert(0, Factor::new(Some("category"), false, named::iid(), &[]));
        }
    }
    rows.family = family.into();
    rows.form = Form::Categories;
    Ok(())
}

fn categories(rows: &Loop) -> Result<Categorical> {
    let counted = |(row, _): &(usize, &Key)| rows.frequency(*row) > 0.0;
    let seen: BTreeSet<&Key> = rows.labels.iter().enumerate().filter(counted).map(|(_, label)| label).collect();
    if let Some(empty) = rows.labels.iter().find(|label| label.is_finite() && !seen.contains(label)) {
        bail!(Data, "every row in the category {empty:?} has a `frequency` of zero; drop those rows");
    }
    let labels: Vec<Key> = seen.into_iter().cloned().collect();
    ensure!(labels.len() >= 2, Data, "a `categorical` needs rows in two categories, and has them in {labels:?}");
    ensure!(
        labels.len() <= MOST_CATEGORIES,
        TooLarge,
        "a `categorical` takes up to {MOST_CATEGORIES} categories, and has {}; merge the rare ones",
        labels.len()
    );
    let reference = if let FamilySpec::Categorical(stated) = &rows.family { stated.reference.clone() } else { None };
    let Ok(reference_place) = reference.as_ref().map_or(Ok(0), |label| labels.binary_search(label)) else {
        bail!(
            Data,
            "no row is in the reference category {:?}; the categories are {labels:?}",
            reference.unwrap_or(labels[0].clone())
        );
    };
    Ok(Categorical { reference, labels, reference_place })
}
