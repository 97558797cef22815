//! Areas of the map, as outlines with holes.

use super::delaunay;
use super::plane::{Bounds, Point, between, check_finite, distance, distance_to_side, sides, signed_area};
use super::sphere::unwrapped;
use crate::base::{Result, ensure};
use serde::{Deserialize, Serialize};

/// An area below this share of its ring's squared diagonal is rounding error.
const NEGLIGIBLE_AREA: f64 = 1e-12;

/// A ring is tested this far within a side, as a share of that side: beyond rounding, and short of any other side.
const PROBE_DEPTH: f64 = 1e-7;

/// Enough that a strip holds few sides, even of a detailed coast.
const STRIPS: usize = 256;

/// An area of the map: one or more outlines, with holes.
///
/// A polygon outlines a region of a [`Graph`](super::Graph), bounds a [`Mesh`](super::Mesh), or indexes a `matern`
/// field, which is then averaged over it. An outline may run either way, and need not repeat its first corner.
///
/// ```
/// let field = inla::Polygon::rectangle([0.0, 0.0], [4.0, 3.0]).with_hole([[1.0, 1.0], [2.0, 1.0], [1.0, 2.0]]);
/// assert_eq!(field.area(), 11.5);
/// assert!(field.contains([3.0, 2.0]) && !field.contains([1.2, 1.2]));
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polygon {
    pub(crate) rings: Vec<Ring>,
}

/// Anticlockwise for an outline, and clockwise for a hole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ring {
    pub corners: Vec<Point>,
    pub is_hole: bool,
}

impl Polygon {
    /// The area within an outline.
    pub fn new(outline: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::empty().with_part(outline)
    }

    /// The upright rectangle with these opposite corners.
    pub fn rectangle([west, south]: [f64; 2], [east, north]: [f64; 2]) -> Self {
        Self::new([[west, south], [east, south], [east, north], [west, north]])
    }

    /// Adds a separate piece, such as an island.
    #[must_use]
    pub fn with_part(self, outline: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.with_ring(outline.into_iter().collect(), false)
    }

    /// Cuts a hole in the piece added last.
    #[must_use]
    pub fn with_hole(self, outline: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.with_ring(outline.into_iter().collect(), true)
    }

    pub(crate) fn empty() -> Self {
        Self { rings: Vec::new() }
    }

    pub(crate) fn with_ring(mut self, mut corners: Vec<Point>, is_hole: bool) -> Self {
        corners.dedup();
        if corners.len() > 1 && corners.first() == corners.last() {
            corners.pop();
        }
        if (signed_area(&corners) < 0.0) != is_hole {
            corners.reverse();
        }
        self.rings.push(Ring { corners, is_hole });
        self
    }

    /// The area, in the square of the coordinates' unit.
    pub fn area(&self) -> f64 {
        self.rings.iter().map(|ring| signed_area(&ring.corners)).sum()
    }

    /// Whether a point lies inside, and not in a hole.
    pub fn contains(&self, point: [f64; 2]) -> bool {
        is_enclosed(point, self.sides())
    }

    pub(crate) fn corners(&self) -> impl Iterator<Item = Point> {
        self.rings.iter().flat_map(|ring| ring.corners.iter().copied())
    }

    /// The corners of each ring, with those of the holes.
    pub(super) fn outlines(&self) -> impl Iterator<Item = &[Point]> {
        self.rings.iter().map(|ring| ring.corners.as_slice())
    }

    pub(super) fn sides(&self) -> impl Iterator<Item = [Point; 2]> {
        self.rings.iter().flat_map(|ring| sides(&ring.corners))
    }

    pub(crate) fn map(&self, f: impl Fn(Point) -> Point) -> Self {
        let mapped = |ring: &Ring| ring.corners.iter().map(|&corner| f(corner)).collect();
        self.rings.iter().fold(Self::empty(), |so_far, ring| so_far.with_ring(mapped(ring), ring.is_hole))
    }

    /// The same shape, with no side longer than `longest`.
    pub(super) fn subdivided(&self, longest: f64) -> Self {
        let split = |[a, b]: [Point; 2]| {
            let pieces = (distance(a, b) / longest).ceil().max(1.0);
            (0..pieces as usize).map(move |piece| between(a, b, piece as f64 / pieces))
        };
        let ring = |ring: &Ring| Ring { corners: sides(&ring.corners).flat_map(split).collect(), ..*ring };
        Self { rings: self.rings.iter().map(ring).collect() }
    }

    /// On the sphere, where a side never spans over half a turn of longitude.
    pub(super) fn unwrapped(&self) -> Self {
        let mut whole = Self::empty();
        for ring in &self.rings {
            whole = whole.with_ring(unwrapped(&ring.corners), ring.is_hole);
        }
        whole
    }

    pub(crate) fn check_corners(&self) -> Result<()> {
        ensure!(!self.rings.is_empty(), Geometry, "the polygon has no outline");
        for Ring { corners, .. } in &self.rings {
            check_finite(corners, "corner")?;
            ensure!(corners.len() >= 3, Geometry, "an outline needs three distinct corners, and has {corners:?}");
        }
        Ok(())
    }

    pub(super) fn check(&self) -> Result<()> {
        self.check_corners()?;
        let bounds = Bounds::of(self.corners());
        let normalised = self.map(|corner| bounds.normalise(corner));
        delaunay::constrained(normalised.outlines(), Vec::new(), |point| bounds.restore(point))?;
        for (index, Ring { corners, is_hole }) in self.rings.iter().enumerate() {
            let has_area =
                signed_area(corners).abs() > NEGLIGIBLE_AREA * Bounds::of(corners.iter().copied()).diagonal().powi(2);
            ensure!(has_area, Geometry, "the outline from {:?} has no area: its corners lie on one line", corners[0]);
            let others = self.rings.iter().enumerate().filter(|&(other, _)| other != index);
            let inside = is_enclosed(just_within(corners, *is_hole), others.flat_map(|(_, r)| sides(&r.corners)));
            let fault = if inside { "an outline inside another; make it a hole" } else { "a hole outside the outline" };
            ensure!(inside == *is_hole, Geometry, "the ring from {:?} is {fault}", corners[0]);
        }
        Ok(())
    }
}

/// A point that a ring encloses, beside its longest side. One on that side could belong to an adjoining ring.
fn just_within(corners: &[Point], is_hole: bool) -> Point {
    let longer =
        |best: [Point; 2], [a, b]: [Point; 2]| if distance(a, b) > distance(best[0], best[1]) { [a, b] } else { best };
    let [a, b] = sides(corners).fold([corners[0]; 2], longer);
    let leftwards = if is_hole { -PROBE_DEPTH } else { PROBE_DEPTH };
    let [x, y] = between(a, b, 0.5);
    [x + leftwards * (a[1] - b[1]), y + leftwards * (b[0] - a[0])]
}

/// Whether the sides wind around a point, so that parts may overlap.
fn is_enclosed([x, y]: Point, sides: impl Iterator<Item = [Point; 2]>) -> bool {
    let crosses = |[a, b]: &[Point; 2]| (a[1] > y) != (b[1] > y) && x < between(*a, *b, (y - a[1]) / (b[1] - a[1]))[0];
    sides.filter(crosses).map(|[a, b]| if b[1] > a[1] { 1 } else { -1 }).sum::<i32>() != 0
}

/// A polygon's sides sorted into horizontal strips, to test many points.
pub(crate) struct Strips {
    pub bounds: Bounds,
    strips: Vec<Vec<[Point; 2]>>,
}

impl Strips {
    pub fn new(polygon: &Polygon) -> Self {
        let mut sorted = Self { bounds: Bounds::of(polygon.corners()), strips: vec![Vec::new(); STRIPS] };
        for [a, b] in polygon.sides() {
            let crossed = sorted.strip(a[1].min(b[1]))..=sorted.strip(a[1].max(b[1]));
            for strip in &mut sorted.strips[crossed] {
                strip.push([a, b]);
            }
        }
        sorted
    }

    fn strip(&self, y: f64) -> usize {
        let share = (y - self.bounds.low[1]) / (self.bounds.high[1] - self.bounds.low[1]);
        ((share * self.strips.len() as f64) as usize).min(self.strips.len() - 1)
    }

    pub fn contains(&self, point: Point) -> bool {
        is_enclosed(point, self.strips[self.strip(point[1])].iter().copied())
    }

    pub(super) fn is_near_border(&self, point: Point, reach: f64) -> bool {
        let strips = &self.strips[self.strip(point[1] - reach)..=self.strip(point[1] + reach)];
        strips.iter().flatten().any(|&side| distance_to_side(point, side) <= reach)
    }
}
