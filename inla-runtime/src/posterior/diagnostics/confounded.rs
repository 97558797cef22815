//! Terms that the data cannot tell apart.

use super::{Diagnostic, DiagnosticKind, coordinate_name};
use crate::component::TermKind;
use crate::family::Shape;
use crate::model::{Block, Model};
use crate::posterior::{Fit, Marginal, View};
use crate::prior::Density;

/// Beyond this correlation, the data tell only a combination of two hyperparameters.
const MAX_CORRELATION: f64 = 0.98;

/// A coefficient that keeps this share of its prior's sd has learned nothing.
const UNLEARNED_SHARE: f64 = 0.98;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &fit.0.model;
    let covariance = &fit.0.outcome.covariance;
    let mut findings = Vec::new();
    // Coefficients for every label beside an intercept repeat it by design, and their prior settles that.
    let plain: Vec<usize> = model
        .coefficient_nodes()
        .filter(|&node| model.block_of(node).layout.axes[0].kind != TermKind::Labelled)
        .collect();
    match &model.collinear(&plain, &model.observations)[..] {
        [] => findings.extend(plain.iter().filter(|&&node| keeps_its_prior(fit, node)).map(|&node| {
            format!(
                "the data add nothing to the prior of `{}`, so another term stands in for it",
                model.block_of(node).title(node)
            )
        })),
        [name] => findings.push(format!(
            "{name} is zero in every observed row (a quotient of integers rounds towards zero, as in Rust)"
        )),
        names => findings.push(format!("{} are collinear, so only their priors tell them apart", names.join(", "))),
    }
    let widest = model.sets.iter().map(|set| set.width()).max().unwrap_or(1);
    for predictor in 0..widest {
        findings.extend(repeated_groupings(model, predictor));
    }
    let owner = |j: usize| model.owner_of(model.free[j]);
    for (i, j) in (0..covariance.len()).flat_map(|j| (0..j).map(move |i| (i, j))).filter(|&(i, j)| owner(i) != owner(j))
    {
        let correlation = covariance[i][j] / (covariance[i][i] * covariance[j][j]).sqrt();
        if correlation.abs() > MAX_CORRELATION {
            findings.push(format!(
                "{} and {} have a posterior correlation of {correlation:.3}",
                coordinate_name(fit, i),
                coordinate_name(fit, j)
            ));
        }
    }
    findings
        .into_iter()
        .map(|finding| Diagnostic::new(DiagnosticKind::Confounded, finding, "Drop a term, or interpret only their sum"))
        .collect()
}

/// The `iid` terms of one predictor that repeat the noise, or each other.
fn repeated_groupings(model: &Model, predictor: usize) -> Vec<String> {
    let is_like_noise = |row: usize| {
        let noise = model.noise(row);
        let is_estimated = !noise.varied.is_empty() || noise.hypers.iter().any(|&k| model.hypers[k].free().is_some());
        predictor == 0 && noise.likelihood.shape() == Shape::Quadratic && is_estimated
    };
    let blocks = model.stated_blocks();
    let groupings: Vec<_> = blocks.iter().map(|block| grouping(model, block, predictor)).collect();
    let mut findings = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        let Some(groups) = &groupings[index] else { continue };
        let is_alone =
            |(row, first): (usize, &Option<u32>)| first.is_none_or(|first| first as usize == row && is_like_noise(row));
        if groups.iter().enumerate().all(is_alone) {
            findings.push(format!(
                "`{}` has one observed row for each level, so it cannot be told from the noise",
                block.name
            ));
        }
        for other in (0..index).filter(|&other| groupings[other].as_ref() == Some(groups)) {
            findings.push(format!("`{}` and `{}` group the rows in the same way", blocks[other].name, block.name));
        }
    }
    findings
}

/// Whether a coefficient whose prior is wide beside the data's scale is as uncertain as before.
fn keeps_its_prior(fit: &Fit, node: usize) -> bool {
    let model = &fit.0.model;
    let Some(Density::Normal { sd, .. }) = model.block_of(node).prior(node).map(|prior| prior.0) else {
        return false;
    };
    let reach = |row: usize| {
        model.design.entries(&model.design.values, row).find(|entry| entry.0 == node).map_or(0.0, |entry| entry.1.abs())
    };
    Marginal::latent(&fit.0, node, View::Predictor).sd() > UNLEARNED_SHARE * sd
        && fit.0.observed_rows().into_iter().any(|row| sd * reach(row) > model.set_of(row).scale)
}

/// For an `iid` with an estimated sd and no covariate, the first observed row that shares each observed row's level.
fn grouping(model: &Model, block: &Block, predictor: usize) -> Option<Vec<Option<u32>>> {
    let is_estimated = block
        .field()?
        .factors
        .iter()
        .flat_map(|factor| factor.hypers.clone())
        .any(|k| model.hypers[k].free().is_some());
    if !(block.is_iid() && is_estimated) {
        return None;
    }
    let mut firsts = vec![None; block.nodes.len()];
    let mut groups = vec![None; model.observations.len()];
    let has_predictor = |row: usize| model.observations[row].is_observed() && predictor < model.predictors(row).count;
    for row in (0..groups.len()).filter(|&row| has_predictor(row)) {
        let line = model.predictors(row).own(predictor);
        for (node, value) in
            model.design.entries(&model.design.values, line).filter(|(node, _)| block.nodes.contains(node))
        {
            if value != 1.0 {
                return None;
            }
            groups[row] = Some(*firsts[node - block.nodes.start].get_or_insert(row as u32));
        }
    }
    groups.iter().any(Option::is_some).then_some(groups)
}
