//! One estimated sd for effects that have different units, such as an intercept and a slope.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Key;
use crate::component::{Position, TermKind};
use crate::math::are_proportional;
use crate::model::{Block, Kind, Loop, Model, Term};
use crate::posterior::Fit;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &*fit.0.model;
    model.stated_blocks().into_iter().filter_map(|block| judge(model, block)).collect()
}

fn judge(model: &Model, block: &Block) -> Option<Diagnostic> {
    let (Kind::Field(stated), Some(field)) = (&model.spec.unknowns[block.unknown].kind, block.field()) else {
        return None;
    };
    let owner = &field.factors[stated.iter().position(|factor| factor.owns_scale)?];
    let scale =
        owner.built.scale.map(|k| &model.hypers[owner.hypers.start + k]).filter(|hyper| hyper.free().is_some())?;
    let has_pair = |rows: &Loop| {
        let own: Vec<&Term> =
            rows.terms.iter().filter(|term| term.unknown == block.unknown && term.gain.is_none()).collect();
        (0..own.len()).any(|k| own[..k].iter().any(|earlier| differ_in_units(earlier, own[k])))
    };
    model.spec.loops.iter().any(has_pair).then(|| {
        let advice = if field.parts().any(|built| built.kind == TermKind::Correlated) {
            "State the sds on the `correlated` factor, as in `correlated(2, sd ~ [pc(..), pc(..)])`, so that each \
             effect has its own"
        } else {
            "Declare a component for each, or use `varying(label, [1, x])`"
        };
        let finding = format!(
            "`{}` is the one sd of effects with different covariates, such as an intercept and a slope, so the fit \
             depends on the covariate's units",
            scale.name
        );
        Diagnostic::new(DiagnosticKind::SharedScale, finding, advice)
    })
}

/// Whether two uses of a component are different effects of the same group. Weights on different groups, as for
/// multiple membership, are not.
fn differ_in_units(a: &Term, b: &Term) -> bool {
    let Some(count) = a.positions.first().map(Vec::len).filter(|&count| count > 0) else { return false };
    let covariate = |term: &Term| (0..count).map(|row| term.value(row)).collect::<Vec<f64>>();
    let is_constant = |list: &[Position]| list.iter().all(|position| *position == list[0]);
    let is_same_group = |(a, b): (&Vec<Position>, &Vec<Position>)| {
        a == b || (is_constant(a) && is_constant(b)) || a.iter().zip(b).all(|(a, b)| share_all_but_one_part(a, b))
    };
    let is_one_effect = a.positions == b.positions && !a.is_constant() && !b.is_constant();
    // Indicators of separate rows, such as two arms of a trial, give effects in the same units.
    let share_a_row = (0..count).any(|row| a.value(row) != 0.0 && b.value(row) != 0.0);
    a.predictor == b.predictor
        && share_a_row
        && !is_one_effect
        && !are_proportional(&covariate(a), &covariate(b))
        && a.positions.iter().zip(&b.positions).all(is_same_group)
}

/// As `(subject, 0)` and `(subject, 1)` do.
fn share_all_but_one_part(a: &Position, b: &Position) -> bool {
    let (Position::Label(Key::Tuple(a)), Position::Label(Key::Tuple(b))) = (a, b) else { return false };
    a.len() == b.len() && a.iter().zip(b).filter(|(a, b)| a != b).count() == 1
}
