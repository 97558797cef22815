//! An interaction without the terms of lower order, as when `*` is taken to mean what it does in R.

use super::{Diagnostic, DiagnosticKind};
use crate::model::{Kind, Loop, Term};
use crate::posterior::Fit;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let spec = &fit.0.model.spec;
    let mut doubts = Vec::new();
    for (number, unknown) in spec.unknowns.iter().enumerate() {
        let Kind::Interaction(factors) = &unknown.kind else { continue };
        let is_bare = |rows: &Loop| {
            rows.terms.iter().any(|term| term.unknown == number && lacks_lower_order(rows, term, factors.len()))
        };
        if spec.written_loops().iter().any(is_bare) {
            let finding = format!(
                "`{}` holds only the interaction's own contrasts, and a term of lower order is missing, so the fit depends on \
                 the reference levels",
                unknown.name
            );
            let advice = "R's `a * b` is written `factor(a) + factor(b) + factor(a) * factor(b)`";
            doubts.push(Diagnostic::new(DiagnosticKind::MissingMainEffect, finding, advice));
        }
    }
    doubts
}

/// The factors are the last of a term's indices.
fn lacks_lower_order(rows: &Loop, interaction: &Term, factors: usize) -> bool {
    let count = interaction.positions.len();
    (count - factors..count).any(|dropped| {
        let is_lower = |term: &Term| {
            let mut kept = (0..count).filter(|&index| index != dropped);
            term.predictor == interaction.predictor
                && term.positions.len() == count - 1
                && kept.all(|index| term.positions.contains(&interaction.positions[index]))
        };
        !rows.terms.iter().any(is_lower)
    })
}
