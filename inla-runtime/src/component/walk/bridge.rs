//! Brownian motion at new positions, held at zero at a walk's own nodes.

use super::nodes::{Nodes, Spot};
use crate::component::context::thinned;
use crate::component::structure::add_square;
use crate::linalg::Entry;
use std::collections::BTreeMap;

/// A gap between two nodes, or the line beyond one end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stretch {
    Gap { left: usize },
    Beyond { is_above: bool },
}

/// Each distinct position is a node, which holds the motion's value there.
pub(super) struct Bridge {
    stretches: BTreeMap<Stretch, Stops>,
    /// The variance gained over one unit of the index.
    rate: f64,
    /// One past its last node.
    pub end: usize,
}

struct Stops {
    first_node: usize,
    /// From the node at which the stretch begins, in increasing order.
    distances: Vec<f64>,
    length: Option<f64>,
}

impl Bridge {
    pub fn new(nodes: &Nodes, spots: impl Iterator<Item = Spot>, rate: f64, first_node: usize) -> Self {
        let mut gathered: BTreeMap<Stretch, Vec<f64>> = BTreeMap::new();
        for (stretch, distance) in spots.filter_map(|spot| along(nodes, spot)) {
            gathered.entry(stretch).or_default().push(distance);
        }
        let mut bridge = Self { stretches: BTreeMap::new(), rate, end: first_node };
        for (stretch, distances) in gathered {
            let length = if let Stretch::Gap { left } = stretch { Some(nodes.gap(left)) } else { None };
            let stops = Stops { first_node: bridge.end, distances: thinned(distances, nodes.resolution), length };
            bridge.end += stops.distances.len();
            bridge.stretches.insert(stretch, stops);
        }
        bridge
    }

    pub fn add_precision(&self, terms: &mut Vec<(Entry, f64)>) {
        for Stops { first_node, distances, length } in self.stretches.values() {
            let weight = |step: f64| (self.rate * step).recip();
            add_square(terms, weight(distances[0]), &[(*first_node, 1.0)]);
            for (node, pair) in (*first_node..).zip(distances.windows(2)) {
                add_square(terms, weight(pair[1] - pair[0]), &[(node, -1.0), (node + 1, 1.0)]);
            }
            if let Some(length) = length {
                let last = distances.len() - 1;
                add_square(terms, weight(length - distances[last]), &[(first_node + last, 1.0)]);
            }
        }
    }

    pub fn node_at(&self, nodes: &Nodes, spot: Spot) -> Option<usize> {
        let (stretch, distance) = along(nodes, spot)?;
        let Stops { first_node, distances, .. } = self.stretches.get(&stretch)?;
        let stop = distances.partition_point(|&stop| stop < distance - nodes.resolution).min(distances.len() - 1);
        Some(first_node + stop)
    }
}

fn along(nodes: &Nodes, spot: Spot) -> Option<(Stretch, f64)> {
    match spot {
        Spot::Resolved { .. } => None,
        Spot::Gap { left, share } => Some((Stretch::Gap { left }, share * nodes.gap(left))),
        Spot::Beyond { is_above, distance } => Some((Stretch::Beyond { is_above }, distance)),
    }
}
