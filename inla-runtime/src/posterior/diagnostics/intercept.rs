//! A predictor that has no intercept, where the data ask for one.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::family::Shape;
use crate::inference::field::Gaussian;
use crate::math::{Abscissa, dot, mean_and_sd};
use crate::model::{Block, Content, Kind, Loop, Model, RowSet};
use crate::posterior::Fit;
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::collections::BTreeSet;

/// The chance of a warning for a model that needs no intercept.
const FALSE_ALARMS: f64 = 1e-3;

/// A component carries the level if its mean over the rows is this many times its spread, over this many nodes.
const CARRIED: f64 = 4.0;
const FEWEST_NODES: usize = 4;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let posterior = &fit.0;
    let model = &*fit.0.model;
    let loops = model.spec.loops.iter().zip(&model.sets);
    let suspects: Vec<(&Loop, &RowSet)> = loops.filter(|(source, _)| !has_level(model, source)).collect();
    if suspects.is_empty() {
        return Vec::new();
    }
    let findings = posterior.revisit(&posterior.outcome.points[..1], |_, conditional| {
        suspects
            .iter()
            .filter_map(|(source, set)| judge(&conditional.gaussian, source, set))
            .collect::<Vec<Diagnostic>>()
    });
    findings.map_or_else(|_| Vec::new(), |mut at_mode| at_mode.remove(0))
}

fn has_level(model: &Model, source: &Loop) -> bool {
    source.terms.iter().any(|term| {
        let kind = &model.spec.unknowns[term.unknown].kind;
        matches!(kind, Kind::Intercept | Kind::Coefficient(_) | Kind::Labelled(_)) && term.is_constant()
    })
}

fn judge(gaussian: &Gaussian<'_>, source: &Loop, set: &RowSet) -> Option<Diagnostic> {
    let model = gaussian.density.model;
    let rows: Vec<usize> = set.rows.clone().filter(|&row| model.observations[row].is_observed()).collect();
    let is_read = |block: &&Block| source.terms.iter().any(|term| term.unknown == block.unknown && term.is_constant());
    let blocks: Vec<&Block> = model.stated_blocks().into_iter().filter(is_read).collect();
    let name = &set.name;
    let finding = match wanted_level(gaussian, &rows) {
        Some(level) => {
            let dropped = blocks.iter().find_map(|block| match &block.content {
                Content::Coefficients(own) => Some((&block.name, own.reference.as_ref()?)),
                Content::Field(_) => None,
            });
            let held = dropped.map_or_else(String::new, |(factor, reference)| {
                format!(", so the `factor` `{factor}` holds its reference level {reference} at 0")
            });
            format!("`{name}` has no intercept{held}, and its residuals ask for one of about {}", Shown(level))
        }
        None => blocks.iter().find_map(|block| {
            let level = Shown(carried_level(gaussian, block, &rows)?);
            Some(format!(
                "`{name}` has no intercept, so `{}` carries a level of about {level}, which inflates its sd",
                block.name
            ))
        })?,
    };
    Some(Diagnostic::new(DiagnosticKind::MissingIntercept, finding, "Add `1 +` to the predictor"))
}

/// The intercept that one Newton step would give these rows, if Rao's score test rejects its absence.
fn wanted_level(gaussian: &Gaussian<'_>, rows: &[usize]) -> Option<f64> {
    let model = gaussian.density.model;
    let mut weights = vec![0.0; model.observations.len()];
    for &row in rows {
        weights[row] = gaussian.curvature.weights[row];
    }
    let mut shared = vec![0.0; model.size];
    model.design.add_transposed(&gaussian.density.values, weights.iter().copied(), &mut shared);
    let mut absorbed = shared.clone();
    gaussian.curvature.factor.solve(&mut absorbed);
    let total: f64 = weights.iter().sum();
    let information = total - dot(&shared, &absorbed);
    let score: f64 = rows.iter().map(|&row| gaussian.centre.sites[row].slope).sum();
    // Where other terms span the constant, what is left of the information is rounding.
    if rows.len() < 3 || information <= 1e-7 * total.abs() {
        return None;
    }
    let noise = model.noise(rows[0]);
    let count = rows.len() as f64;
    let squared = score * score / information;
    // An estimated noise has swallowed the missing level, and Student's t takes it out again.
    let is_inflated = noise.likelihood.shape() == Shape::Quadratic && model.hypers[noise.hypers[0]].free().is_some();
    let (statistic, dof) = match is_inflated {
        true => (squared * (count - 1.0) / (count - squared).max(f64::MIN_POSITIVE), (count - 1.0).min(200.0)),
        false => (squared, f64::INFINITY),
    };
    let chance = 2.0 * StudentsT::new(0.0, 1.0, dof).ok()?.sf(statistic.sqrt().min(1e6));
    (chance < FALSE_ALARMS).then_some(score / information)
}

/// The mean of a proper component over the rows, if that is far from its prior's zero.
fn carried_level(gaussian: &Gaussian<'_>, block: &Block, rows: &[usize]) -> Option<f64> {
    let model = gaussian.density.model;
    let field = block.field().filter(|field| field.parts().all(|built| built.nulls.is_empty()))?;
    field.factors.iter().flat_map(|factor| factor.hypers.clone()).find(|&k| model.hypers[k].free().is_some())?;
    let own =
        |row: usize| model.design.entries(&gaussian.density.values, row).filter(|(node, _)| block.nodes.contains(node));
    let nodes: BTreeSet<usize> = rows.iter().flat_map(|&row| own(row)).map(|(node, _)| node).collect();
    let value = |&row: &usize| own(row).map(|(node, weight)| weight * gaussian.centre.x[node]).sum::<f64>();
    let (mean, sd) = mean_and_sd(rows.iter().map(value).map(Abscissa::from));
    let information: f64 = rows.iter().map(|&row| gaussian.curvature.weights[row]).sum();
    let is_carried = mean.abs() > CARRIED * sd.max(information.sqrt().recip());
    (nodes.len() >= FEWEST_NODES && is_carried).then_some(mean)
}
