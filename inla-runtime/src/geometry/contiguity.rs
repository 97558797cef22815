use super::plane::{Bounds, Point, between, distance, turn};
use super::{Graph, Polygon};
use crate::base::{Key, Label, Result};
use rstar::primitives::{GeomWithData, Line};
use rstar::{AABB, RTree};
use std::borrow::Borrow;

/// When two polygons count as neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Contiguity {
    /// They share a stretch of border.
    Rook,
    /// They share at least a point.
    Queen,
}

impl Graph {
    /// The neighbours among labelled polygons.
    ///
    /// Borders need not share corners. They meet if they cross, or come within a ten-millionth of the map's size.
    pub fn from_polygons<L: Label, P: Borrow<Polygon>>(
        regions: impl IntoIterator<Item = (L, P)>,
        rule: Contiguity,
    ) -> Result<Self> {
        let (mut labels, mut sides) = (Vec::new(), Vec::new());
        for (region, (label, polygon)) in regions.into_iter().enumerate() {
            polygon.borrow().check_corners().map_err(|error| error.within(format_args!("region {label:?}")))?;
            sides.extend(polygon.borrow().sides().map(|[a, b]| GeomWithData::new(Line::new(a, b), region)));
            labels.push(Key::of(label));
        }
        let tolerance = 1e-7 * Bounds::of(sides.iter().map(|side| side.geom().from)).diagonal();
        let (index, mut edges) = (RTree::bulk_load(sides), std::collections::BTreeSet::new());
        for side in &index {
            let own = [side.geom().from, side.geom().to];
            let Bounds { low, high } = Bounds::of(own);
            let nearby = AABB::from_corners(low.map(|x| x - tolerance), high.map(|x| x + tolerance));
            for other in index.locate_in_envelope_intersecting(nearby).filter(|other| other.data > side.data) {
                if meet(own, [other.geom().from, other.geom().to], rule, tolerance) {
                    edges.insert([side.data, other.data]);
                }
            }
        }
        Self::from_positions(labels, edges.into_iter())
    }
}

fn meet([a, b]: [Point; 2], [c, d]: [Point; 2], rule: Contiguity, tolerance: f64) -> bool {
    let is_on = |p: Point, from: Point, to: Point| {
        let along =
            ((p[0] - from[0]) * (to[0] - from[0]) + (p[1] - from[1]) * (to[1] - from[1])) / distance(from, to).powi(2);
        distance(p, between(from, to, along.clamp(0.0, 1.0))) <= tolerance
    };
    let ends = [(a, c, d), (b, c, d), (c, a, b), (d, a, b)];
    let touching: Vec<Point> = ends.into_iter().filter(|&(p, from, to)| is_on(p, from, to)).map(|end| end.0).collect();
    match (touching.first(), rule) {
        (None, _) => turn(a, b, c) * turn(a, b, d) < 0.0 && turn(c, d, a) * turn(c, d, b) < 0.0,
        (Some(_), Contiguity::Queen) => true,
        (Some(&first), Contiguity::Rook) => touching.iter().any(|&other| distance(first, other) > 4.0 * tolerance),
    }
}
