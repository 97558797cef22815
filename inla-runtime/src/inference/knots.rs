//! How many nodes each `smooth` curve gets in a model with several.
//!
//! The rows tie every node of one curve to every node of another, so the factor is dense in them and its cost is cubic.
//! The curves therefore start with a share each of what one alone would get, and a curve gains nodes where its degrees
//! of freedom press on them.

use super::hyper::Mode;
use crate::component::ComponentSpec;
use crate::component::specs::Smooth;
use crate::model::{Kind, Model, Spec};
use std::sync::Arc;

/// With this many nodes for each degree of freedom, straight lines between them err by about a tenth of a posterior sd.
const NODES_PER_DEGREE: f64 = 3.5;

/// An unknown whose nodes are too few, and the factor by which they should grow.
pub(crate) struct Shortfall {
    unknown: usize,
    factor: f64,
}

fn curve(kind: &mut Kind) -> Option<&mut Smooth> {
    let Kind::Field(factors) = kind else { return None };
    let [factor] = &mut factors[..] else { return None };
    if let ComponentSpec::Smooth(smooth) = &mut factor.component {
        smooth.knots.is_none().then_some(smooth)
    } else {
        None
    }
}

/// Shares the nodes out among the curves.
pub(super) fn share(spec: &mut Arc<Spec>) {
    let is_curve = |&unknown: &usize| {
        let mut terms = spec.loops.iter().flat_map(|rows| &rows.terms).filter(|term| term.unknown == unknown);
        curve(&mut spec.unknowns[unknown].kind.clone()).is_some()
            && terms.any(|term| term.positions[0].first().is_some_and(|position| position.number().is_ok()))
    };
    let curves: Vec<usize> = (0..spec.unknowns.len()).filter(is_curve).collect();
    for &unknown in curves.iter().filter(|_| curves.len() > 1) {
        if let Some(smooth) = curve(&mut Arc::make_mut(spec).unknowns[unknown].kind) {
            smooth.share_of_nodes = Some((curves.len() as f64).recip());
        }
    }
}

pub(super) fn shortfalls(model: &Model, modes: &[Mode]) -> Vec<Shortfall> {
    let shortfall = |(index, block): (usize, &crate::model::Block)| {
        curve(&mut model.spec.unknowns[block.unknown].kind.clone())?.share_of_nodes?;
        let degrees = modes.iter().filter_map(|mode| mode.degrees_of_freedom.get(index)).fold(0.0, |a, &b| b.max(a));
        // The level and the slope have no prior, and so are not among the counted degrees.
        let factor = NODES_PER_DEGREE * (degrees + 2.0) / block.nodes.len() as f64;
        (factor > 1.0).then_some(Shortfall { unknown: block.unknown, factor })
    };
    model.blocks.iter().enumerate().filter_map(shortfall).collect()
}

/// A curve's degrees of freedom rise with its nodes, so it gains a quarter more than it lacks.
pub(super) fn refine(spec: &mut Arc<Spec>, shortfalls: &[Shortfall]) {
    for Shortfall { unknown, factor } in shortfalls {
        if let Some(smooth) = curve(&mut Arc::make_mut(spec).unknowns[*unknown].kind) {
            smooth.share_of_nodes =
                smooth.share_of_nodes.map(|share| 1.25 * factor * share).filter(|&share| share < 1.0);
        }
    }
}
