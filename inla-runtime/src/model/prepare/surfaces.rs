//! Keeps a smooth surface from repeating the slope of a smooth curve beside it, which nothing could tell apart.

use crate::component::{ComponentSpec, Position};
use crate::model::{Kind, Loop, Spec, Term};

/// The component that a term reads, unless that is a product.
fn component<'s>(spec: &'s Spec, term: &Term) -> Option<&'s ComponentSpec> {
    match &spec.unknowns[term.unknown].kind {
        Kind::Field(factors) if factors.len() == 1 => Some(&factors[0].component),
        _ => None,
    }
}

fn is_surface(spec: &Spec, term: &Term) -> bool {
    matches!(component(spec, term), Some(ComponentSpec::Smooth(_)))
        && matches!(term.positions[0].first(), Some(Position::Point(_)))
}

pub(super) fn has_one(spec: &Spec, rows: &Loop) -> bool {
    rows.terms.iter().any(|term| is_surface(spec, term))
}

/// Rows to predict are read by the fitted model's components, so they need nothing.
pub(super) fn hold_repeated_slopes(spec: &mut Spec, index: usize, fitted: Option<&Spec>) {
    let terms = &spec.loops[index].terms;
    let mut held = Vec::new();
    for (number, surface) in terms.iter().enumerate().filter(|(_, term)| fitted.is_none() && is_surface(spec, term)) {
        let own = coordinates(surface);
        let has_free_slopes = |&(other, term): &(usize, &Term)| match component(spec, term) {
            Some(ComponentSpec::Smooth(_)) => other < number || !is_surface(spec, term),
            Some(ComponentSpec::Walk(walk)) => walk.has_free_slope(),
            _ => false,
        };
        let beside = terms.iter().enumerate().filter(has_free_slopes).map(|(_, term)| term);
        let beside = beside.filter(|term| term.predictor == surface.predictor && term.values == surface.values);
        let others: Vec<Vec<f64>> = beside.flat_map(coordinates).collect();
        let mut earlier = spec.loops[..index].iter().flat_map(|rows| &rows.terms).chain(&terms[..number]);
        let is_first = earlier.all(|term| term.unknown != surface.unknown);
        held.push((surface.unknown, is_first, [0, 1].map(|axis| others.contains(&own[axis]))));
    }
    for (unknown, is_first, slopes) in held {
        if let Kind::Field(factors) = &mut spec.unknowns[unknown].kind
            && let ComponentSpec::Smooth(smooth) = &mut factors[0].component
        {
            // Rows that read the surface without the curve tell the two slopes apart.
            smooth.held_slopes = [0, 1].map(|axis| slopes[axis] && (is_first || smooth.held_slopes[axis]));
        }
    }
}

/// The index of a curve, or the two of a surface.
fn coordinates(term: &Term) -> Vec<Vec<f64>> {
    let positions = &term.positions[0];
    let along = |axis: usize| positions.iter().flat_map(Position::corners).map(|point| point[axis]).collect();
    vec![along(0), along(1), positions.iter().filter_map(|position| position.number().ok()).collect()]
}
