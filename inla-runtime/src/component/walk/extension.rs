//! A walk at the positions to predict: a sum over its fitted nodes, plus further nodes that are independent of them.

use super::bridge::Bridge;
use super::nodes::{Nodes, Spot};
use super::spline::{Shock, expand};
use crate::base::{Result, Shown, ensure};
use crate::component::Position;
use crate::linalg::{Entry, Share};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A position may lie this many times the nodes' span beyond them. Further out, rounding swamps the slope.
const MAX_SPANS: f64 = 1e9;

pub(super) struct Extension {
    nodes: Arc<Nodes>,
    order: usize,
    /// In order. Their nodes follow the fitted ones, and the bridge's come last.
    shocks: Vec<Shock>,
    bridge: Bridge,
}

impl Extension {
    /// A position that cannot be read is left for `read` to refuse, where its row is known.
    pub fn new(nodes: Arc<Nodes>, order: usize, added: &[&Position]) -> Self {
        let spots = || added.iter().filter_map(|position| spot(&nodes, position).ok());
        let count = nodes.places.len();
        if order == 1 {
            return Self { bridge: Bridge::new(&nodes, spots(), 1.0, count), nodes, order, shocks: Vec::new() };
        }
        let shocks: BTreeSet<Shock> = spots().flat_map(|spot| expand(&nodes, spot).shocks).map(|term| term.0).collect();
        // A walk in steps of h is the smooth curve plus Brownian motion at the rate h² / 6.
        let step = (0..count - 1).map(|left| nodes.gap(left)).fold(f64::MAX, f64::min);
        let beyond = spots().filter(|spot| matches!(spot, Spot::Beyond { .. }));
        let bridge = Bridge::new(&nodes, beyond, step * step / 6.0, count + shocks.len());
        Self { nodes, order, shocks: shocks.into_iter().collect(), bridge }
    }

    /// The number of all nodes, with the fitted ones.
    pub fn size(&self) -> usize {
        self.bridge.end
    }

    /// Of the added nodes, before scaling.
    pub fn precision(&self) -> Vec<(Entry, f64)> {
        let shocks = (self.nodes.places.len()..).take(self.shocks.len());
        let mut terms = shocks.map(|node| (Entry::new(node, node), 1.0)).collect();
        self.bridge.add_precision(&mut terms);
        terms
    }

    pub fn read(&self, position: &Position, out: &mut Vec<Share>) -> Result<()> {
        let spot = spot(&self.nodes, position)?;
        let count = self.nodes.places.len();
        match (spot, self.order) {
            (Spot::Resolved { left, share }, _) | (Spot::Gap { left, share }, 1) => {
                out.extend(self.nodes.line(left, share))
            }
            (Spot::Beyond { is_above, .. }, 1) => out.push(Share::new(if is_above { count - 1 } else { 0 }, 1.0)),
            _ => {
                let expansion = expand(&self.nodes, spot);
                out.extend(expansion.nodes);
                for (shock, weight) in expansion.shocks {
                    out.extend(self.shocks.binary_search(&shock).map(|place| Share::new(count + place, weight)));
                }
            }
        }
        out.extend(self.bridge.node_at(&self.nodes, spot).map(|node| Share::new(node, 1.0)));
        Ok(())
    }
}

fn spot(nodes: &Nodes, position: &Position) -> Result<Spot> {
    let spot = nodes.spot(position)?;
    if let Spot::Beyond { distance, .. } = spot {
        let spans = distance / (nodes.places[nodes.places.len() - 1] - nodes.places[0]);
        ensure!(
            spans <= MAX_SPANS,
            Data,
            "the index lies {} times the fitted range outside it; check its units",
            Shown(spans)
        );
    }
    Ok(spot)
}
