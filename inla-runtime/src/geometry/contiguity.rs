//! Which polygons are neighbours.

use super::graph::Graph;
use super::plane::{Bounds, Point, between, distance, turn};
use super::polygon::Polygon;
use crate::base::{Key, Label, Result, Shown, ensure};
use rstar::primitives::{GeomWithData, Line};
use rstar::{AABB, RTree};
use std::borrow::Borrow;
use std::collections::BTreeMap;

/// In snapping distances. Regions that meet only at a corner still run together for one or two.
const SHORTEST_BORDER: f64 = 4.0;

/// Borders within this share of the map's size always meet.
const ROUNDING: f64 = 1e-7;

/// A snapping distance beyond this share of the map's size is in the wrong units.
const MAX_SNAP: f64 = 0.1;

/// When two polygons count as neighbours.
///
/// ```
/// use inla::{Contiguity, Graph, Polygon};
///
/// let corner_to_corner = [0, 1].map(|k| (k, Polygon::rectangle([f64::from(k); 2], [f64::from(k + 1); 2])));
/// assert_eq!(Graph::from_polygons(corner_to_corner.clone(), Contiguity::Queen)?.edges().count(), 1);
/// assert_eq!(Graph::from_polygons(corner_to_corner, Contiguity::Rook)?.edges().count(), 0);
/// # inla::Result::Ok(())
/// ```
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
        Self::from_polygons_snapped(regions, rule, 0.0)
    }

    /// The neighbours among labelled polygons whose borders may have gaps of up to `distance`, in their own units.
    ///
    /// Under [`Contiguity::Rook`], two regions must run together for four times that distance.
    ///
    /// ```
    /// use inla::{Contiguity, Graph, Polygon};
    ///
    /// let plots = [("a", Polygon::rectangle([0.0, 0.0], [99.95, 100.0])), ("b", Polygon::rectangle([100.0, 0.0], [200.0, 100.0]))];
    /// assert_eq!(Graph::from_polygons_snapped(plots, Contiguity::Rook, 0.1)?.edges().count(), 1);
    /// # inla::Result::Ok(())
    /// ```
    pub fn from_polygons_snapped<L: Label, P: Borrow<Polygon>>(
        regions: impl IntoIterator<Item = (L, P)>,
        rule: Contiguity,
        distance: f64,
    ) -> Result<Self> {
        ensure!(
            distance >= 0.0 && distance.is_finite(),
            Argument,
            "the snapping distance is {distance}, and must be finite and not negative"
        );
        let mut labels = Vec::new();
        let mut sides = Vec::new();
        for (region, (label, polygon)) in regions.into_iter().enumerate() {
            polygon.borrow().check_corners().map_err(|error| error.within(format_args!("region {label:?}")))?;
            sides.extend(polygon.borrow().sides().map(|[a, b]| GeomWithData::new(Line::new(a, b), region)));
            labels.push(Key::of(label));
        }
        let size = Bounds::of(sides.iter().map(|side| side.geom().from)).diagonal();
        ensure!(
            distance <= MAX_SNAP * size || labels.is_empty(),
            Argument,
            "the snapping distance {distance} is over a tenth of the map, which is {} across; give it in the map's own units",
            Shown(size)
        );
        let tolerance = distance.max(ROUNDING * size);
        sides.extend(beyond_the_date_line(&sides, tolerance));
        let index = RTree::bulk_load(sides);
        // For each pair of regions that meet, the length of the first one's border that runs along the second.
        let mut lengths: BTreeMap<[usize; 2], f64> = BTreeMap::new();
        for side in &index {
            let own = [side.geom().from, side.geom().to];
            let Bounds { low, high } = Bounds::of(own);
            let nearby = AABB::from_corners(low.map(|x| x - tolerance), high.map(|x| x + tolerance));
            let mut contacts: BTreeMap<usize, Vec<[f64; 2]>> = BTreeMap::new();
            for other in index.locate_in_envelope_intersecting(nearby).filter(|other| other.data > side.data) {
                if let Some(stretch) = contact(own, [other.geom().from, other.geom().to], tolerance) {
                    contacts.entry(other.data).or_default().push(stretch);
                }
            }
            for (region, stretches) in contacts {
                *lengths.entry([side.data, region]).or_default() += covered(stretches);
            }
        }
        lengths.retain(|_, length| rule == Contiguity::Queen || *length > SHORTEST_BORDER * tolerance);
        Self::from_positions(labels, lengths.into_keys())
    }
}

type Side = GeomWithData<Line<Point>, usize>;

/// On a map in degrees that reaches 180° both ways, copies of the westernmost sides at its eastern edge.
fn beyond_the_date_line(sides: &[Side], tolerance: f64) -> Vec<Side> {
    let Bounds { low, high } = Bounds::of(sides.iter().map(|side| side.geom().from));
    let is_whole_turn =
        (low[0] + 180.0).abs().max((high[0] - 180.0).abs()) <= tolerance && low[1].min(-high[1]) >= -90.0;
    let touches = |side: &&Side| is_whole_turn && side.geom().from[0].min(side.geom().to[0]) <= tolerance - 180.0;
    let turned = |[x, y]: Point| [x + 360.0, y];
    sides
        .iter()
        .filter(touches)
        .map(|side| Side::new(Line::new(turned(side.geom().from), turned(side.geom().to)), side.data))
        .collect()
}

/// The stretch of the first side along which the second runs, as distances from its start. Where the two cross, the
/// regions overlap, which counts as a border of any length.
fn contact([a, b]: [Point; 2], [c, d]: [Point; 2], tolerance: f64) -> Option<[f64; 2]> {
    let foot = |p: Point, from: Point, to: Point| {
        let along =
            ((p[0] - from[0]) * (to[0] - from[0]) + (p[1] - from[1]) * (to[1] - from[1])) / distance(from, to).powi(2);
        Some(along.clamp(0.0, 1.0)).filter(|&along| distance(p, between(from, to, along)) <= tolerance)
    };
    let shares = [foot(a, c, d).map(|_| 0.0), foot(b, c, d).map(|_| 1.0), foot(c, a, b), foot(d, a, b)];
    let ends = shares.into_iter().flatten().map(|share| [share * distance(a, b); 2]);
    let crosses = || turn(a, b, c) * turn(a, b, d) < 0.0 && turn(c, d, a) * turn(c, d, b) < 0.0;
    ends.reduce(|x, y| [x[0].min(y[0]), x[1].max(y[1])]).or_else(|| crosses().then_some([0.0, f64::MAX]))
}

/// The length of the union of some stretches.
fn covered(mut stretches: Vec<[f64; 2]>) -> f64 {
    stretches.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut length = 0.0;
    let mut reached = 0.0f64;
    for [from, to] in stretches {
        length += (to - from.max(reached)).max(0.0);
        reached = reached.max(to);
    }
    length
}
