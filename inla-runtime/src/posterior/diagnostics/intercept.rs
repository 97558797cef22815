//! A predictor that has no intercept, where the data ask for one.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::family::Shape;
use crate::inference::field::Gaussian;
use crate::math::{Abscissa, dot, mean_and_sd};
use crate::model::{Block, Content, Form, Kind, Loop, Model, RowSet};
use crate::posterior::Fit;
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::collections::BTreeSet;

/// The chance of a warning for a model that needs no intercept.
const FALSE_ALARMS: f64 = 1e-3;

/// A component carries the level if its mean over the rows is this many times its spread, over this many nodes.
const CARRIED: f64 = 4.0;
const FEWEST_NODES: usize = 4;

/// With fewer rows, a residual has no spread to be judged against.
const FEWEST_ROWS: usize = 3;

/// Where other terms span the constant, up to this share of its information is left by rounding.
const ROUNDING: f64 = 1e-7;

/// Beyond this, Student's t is as good as normal, and its cdf is slow to converge.
const MOST_DOF: f64 = 200.0;

/// One predictor of one loop.
struct Suspect<'a> {
    source: &'a Loop,
    set: &'a RowSet,
    predictor: usize,
}

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let posterior = &fit.0;
    let model = &*posterior.model;
    let mut suspects = Vec::new();
    for (source, set) in model.spec.loops.iter().zip(&model.sets) {
        let predictors = match &*set.form {
            _ if set.is_of_pattern => 0..0,
            Form::Linear => 0..set.width(),
            Form::Curve(curve) => curve.parts().end..set.width(),
            Form::Categories => 0..1,
            Form::Ordinal { .. } | Form::Hazard { .. } | Form::AtRisk { .. } => 0..0,
        };
        suspects.extend(predictors.map(|predictor| Suspect { source, set, predictor }));
    }
    suspects.retain(|suspect| suspect.lacks_level(model));
    if suspects.is_empty() {
        return Vec::new();
    }
    let findings = posterior.revisit(&posterior.outcome.points[..1], |_, conditional| {
        suspects.iter().filter_map(|suspect| judge(&conditional.gaussian, suspect)).collect::<Vec<Diagnostic>>()
    });
    findings.map_or_else(|_| Vec::new(), |mut at_mode| at_mode.remove(0))
}

impl Suspect<'_> {
    /// The unknowns that it reads without a covariate.
    fn plain_unknowns(&self) -> impl Iterator<Item = usize> {
        let plain = self.source.terms.iter().filter(|term| term.predictor == self.predictor && term.is_constant());
        plain.map(|term| term.unknown)
    }

    fn lacks_level(&self, model: &Model) -> bool {
        let is_level = |k: usize| {
            matches!(model.spec.unknowns[k].kind, Kind::Intercept | Kind::Coefficient(_) | Kind::Labelled(_))
        };
        !self.plain_unknowns().any(is_level)
    }
}

fn judge(gaussian: &Gaussian<'_>, suspect: &Suspect<'_>) -> Option<Diagnostic> {
    let model = gaussian.density.model;
    let &Suspect { source, set, predictor } = suspect;
    let rows: Vec<usize> = set.rows.clone().filter(|&row| model.observations[row].is_observed()).collect();
    let is_read = |block: &&Block| suspect.plain_unknowns().any(|unknown| unknown == block.unknown);
    let blocks: Vec<&Block> = model.stated_blocks().into_iter().filter(is_read).collect();
    let name = match predictor.checked_sub(1) {
        None => format!("`{}`", set.name),
        Some(further) => format!("the `{}` of `{}`", source.varying[further].name, set.name),
    };
    let finding = match wanted_level(gaussian, &rows, predictor) {
        Some(level) => {
            let dropped = blocks.iter().find_map(|block| match &block.content {
                Content::Coefficients(own) => Some((&block.name, own.references.iter().flatten().next()?)),
                Content::Field(_) => None,
            });
            let held = dropped.map_or_else(String::new, |(factor, reference)| {
                format!(", so the `factor` `{factor}` holds its reference level {reference} at 0")
            });
            // One Newton step says little of how far a parameter's predictor has to go.
            let size = if predictor == 0 { format!(" of about {}", Shown(level)) } else { String::new() };
            format!("{name} has no intercept{held}, and its residuals ask for one{size}")
        }
        None => blocks.iter().find_map(|block| {
            let level = Shown(carried_level(gaussian, block, &rows, predictor)?);
            Some(format!(
                "{name} has no intercept, so `{}` carries a level of about {level}, which inflates its sd",
                block.name
            ))
        })?,
    };
    Some(Diagnostic::new(DiagnosticKind::MissingIntercept, finding, "Add `1 +` to the predictor"))
}

/// The intercept that one Newton step would give these rows, if Rao's score test rejects its absence.
fn wanted_level(gaussian: &Gaussian<'_>, rows: &[usize], predictor: usize) -> Option<f64> {
    let Gaussian { density, centre, curvature } = gaussian;
    let model = density.model;
    let mut weights = vec![0.0; model.design.rows()];
    let mut total = 0.0;
    let mut score = 0.0;
    for (line, moved) in rows.iter().flat_map(|&row| model.predictors(row).moved_by(predictor)) {
        weights[line] = curvature.weights[line] * moved;
        total += weights[line] * moved;
        score += centre.sites[line].slope * moved;
    }
    let mut shared = vec![0.0; model.size];
    model.design.add_transposed(&density.values, weights.into_iter(), &mut shared);
    let mut absorbed = shared.clone();
    curvature.factor.solve(&mut absorbed);
    let information = total - dot(&shared, &absorbed);
    if rows.len() < FEWEST_ROWS || information <= ROUNDING * total.abs() {
        return None;
    }
    let noise = model.noise(rows[0]);
    let count = rows.len() as f64;
    let squared = score * score / information;
    // An estimated noise has swallowed the missing level, and Student's t takes it out again.
    let is_inflated = noise.shape() == Shape::Quadratic && model.hypers[noise.hypers[0]].free().is_some();
    let (statistic, dof) = match is_inflated {
        true => (squared * (count - 1.0) / (count - squared).max(f64::MIN_POSITIVE), (count - 1.0).min(MOST_DOF)),
        false => (squared, f64::INFINITY),
    };
    let chance = 2.0 * StudentsT::new(0.0, 1.0, dof).ok()?.sf(statistic.sqrt().min(f64::from(u32::MAX)));
    (chance < FALSE_ALARMS).then_some(score / information)
}

/// The mean of a proper component over the rows, if that is far from its prior's zero.
fn carried_level(gaussian: &Gaussian<'_>, block: &Block, rows: &[usize], predictor: usize) -> Option<f64> {
    let model = gaussian.density.model;
    let field = block.field().filter(|field| field.parts().all(|built| built.nulls.is_empty()))?;
    if field.factors.iter().flat_map(|factor| factor.hypers.clone()).all(|k| model.hypers[k].free().is_none()) {
        return None;
    }
    let own = |row: usize| {
        model
            .design
            .entries(&gaussian.density.values, model.predictors(row).own(predictor))
            .filter(|(node, _)| block.nodes.contains(node))
    };
    let nodes: BTreeSet<usize> = rows.iter().flat_map(|&row| own(row)).map(|(node, _)| node).collect();
    let value = |&row: &usize| own(row).map(|(node, weight)| weight * gaussian.centre.x[node]).sum::<f64>();
    let (mean, sd) = mean_and_sd(rows.iter().map(value).map(Abscissa::from));
    let information: f64 =
        rows.iter().map(|&row| model.predictors(row).block(&gaussian.curvature.weights)[(predictor, predictor)]).sum();
    let is_carried = mean.abs() > CARRIED * sd.max(information.sqrt().recip());
    (nodes.len() >= FEWEST_NODES && is_carried).then_some(mean)
}
