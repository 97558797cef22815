//! Random walks of the first and second order, on even or uneven nodes (Lindgren and Rue 2008).

mod bridge;
mod extension;
mod nodes;
mod spline;

use super::built::Cycle;
use super::structure::{Structure, add_square};
use super::{Built, Context, NullVector, Stated};
use crate::base::{Result, ensure};
use crate::component::TermKind;
use crate::linalg::{Share, Symmetric};
use crate::prior::Setting;
use extension::Extension;
use nodes::Nodes;
use std::sync::Arc;

/// A second-order walk's condition number grows with the fourth power of this, and reaches 1e16.
const MAX_SECOND_ORDER_NODES: usize = 10_000;

#[derive(Clone)]
pub struct Walk {
    pub(crate) order: usize,
    pub sd: Setting,
    pub cyclic: bool,
    pub period: Option<f64>,
    pub scaled: bool,
    pub centered: bool,
    pub knots: Option<i64>,
    /// Whether knots are added between the even ones where the values crowd.
    pub(crate) follows_crowds: bool,
}

pub fn rw1() -> Walk {
    Walk {
        order: 1,
        sd: Setting::Default,
        cyclic: false,
        period: None,
        scaled: true,
        centered: true,
        knots: None,
        follows_crowds: false,
    }
}

pub fn rw2() -> Walk {
    Walk { order: 2, ..rw1() }
}

impl Walk {
    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let nodes = Arc::new(Nodes::new(self, context)?);
        let kind = if self.order == 1 { TermKind::Rw1 } else { TermKind::Rw2 };
        let count = nodes.places.len();
        let least = if nodes.period.is_some() { 3 } else { self.order + 1 };
        ensure!(count >= least, Data, "this `{kind}` needs {least} distinct index values, and has {count}");
        ensure!(
            self.order == 1 || count <= MAX_SECOND_ORDER_NODES,
            TooLarge,
            "an `rw2` of {count} nodes cannot be computed accurately; the limit is {MAX_SECOND_ORDER_NODES}. Write \
             `smooth`, or `rw2(knots = 500)`, to interpolate between fewer nodes, or count longer steps, as a date's \
             `by_month()` does"
        );
        let mut structure = Structure::analyse(count, self.matrix(&nodes), self.nulls(&nodes))?;
        let factor = structure.scale_whole(self.scaled);
        let sd = context.sd("sd", self.sd, structure.unit_sd())?;

        let extension = Extension::new(nodes.clone(), self.order, context.added);
        for (entry, value) in extension.precision() {
            structure.matrix.entries.push(entry);
            structure.matrix.values.push(factor * value);
        }
        Ok(Built {
            size: extension.size(),
            cycle: nodes.period.map(|length| Cycle { length, is_guessed: self.period.is_none() }),
            reader: Box::new(move |_, position, out| extension.read(position, out)),
            interpolator: Some(Box::new({
                let nodes = nodes.clone();
                move |key| nodes.at_key(key)
            })),
            ..structure.into_component(kind, nodes.levels.clone(), sd)
        })
    }

    pub(crate) fn has_free_slope(&self) -> bool {
        self.order == 2 && !self.cyclic && self.period.is_none()
    }

    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![
            ("sd", self.sd.into()),
            ("cyclic", self.cyclic.into()),
            ("period", Stated::Numbers(self.period.into_iter().collect())),
            ("scaled", self.scaled.into()),
            ("centered", self.centered.into()),
            ("knots", self.knots.unwrap_or_default().into()),
        ]
    }

    fn matrix(&self, nodes: &Nodes) -> Symmetric {
        let count = nodes.places.len();
        let mut terms = Vec::new();
        for i in 0..if nodes.period.is_some() { count } else { count - self.order } {
            let j = (i + 1) % count;
            let k = (i + 2) % count;
            if self.order == 1 {
                add_square(&mut terms, nodes.gap(i).recip(), &[(i, -1.0), (j, 1.0)]);
            } else {
                let before = nodes.gap(i).recip();
                let after = nodes.gap(j).recip();
                let weight = 2.0 / (nodes.gap(i) + nodes.gap(j));
                add_square(&mut terms, weight, &[(i, before), (j, -before - after), (k, after)]);
            }
        }
        Symmetric::from_terms(count, terms)
    }

    fn nulls(&self, Nodes { places, period, .. }: &Nodes) -> Vec<NullVector> {
        let count = places.len();
        let mut nulls = vec![NullVector::constant(0..count, self.centered)];
        if self.order == 2 && period.is_none() {
            let mean = places.iter().sum::<f64>() / count as f64;
            let span = places[count - 1] - places[0];
            let shares =
                places.iter().enumerate().map(|(node, place)| Share::new(node, (place - mean) / span)).collect();
            nulls.push(NullVector { shares, pin: count as u32 - 1, is_constrained: false });
        }
        nulls
    }
}
