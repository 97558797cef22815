//! An index of triangles, to find those near a point or an outline.

use crate::geometry::sphere::{EARTH_RADIUS, Vector, difference, norm};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use std::ops::ControlFlow;

/// A point this far outside a triangle, as a share of its size, is on its edge.
pub(super) const EDGE_TOLERANCE: f64 = 1e-6;

type Boxes<const N: usize> = RTree<GeomWithData<Rectangle<[f64; N]>, usize>>;

/// The triangles' bounding boxes.
pub(super) enum Locator {
    Plane(Boxes<2>),
    Space(Boxes<3>),
}

fn enclose<const N: usize>(points: &[Vector], padding: f64) -> AABB<[f64; N]> {
    let reach =
        |axis: usize, sign: f64| sign * (points.iter().map(|p| sign * p[axis]).fold(f64::MIN, f64::max) + padding);
    AABB::from_corners(std::array::from_fn(|axis| reach(axis, -1.0)), std::array::from_fn(|axis| reach(axis, 1.0)))
}

/// How far a surface between these points may lie outside their bounding box.
pub(super) fn padding(points: &[Vector], on_sphere: bool) -> f64 {
    let reach = points.iter().map(|&point| norm(difference(point, points[0]))).fold(0.0, f64::max);
    reach * (2.0 * EDGE_TOLERANCE + if on_sphere { 0.5 * reach / EARTH_RADIUS } else { 0.0 })
}

fn boxes<const N: usize>(triangles: impl Iterator<Item = [Vector; 3]>, on_sphere: bool) -> Boxes<N> {
    let boxed = |(triangle, corners): (usize, [Vector; 3])| {
        GeomWithData::new(Rectangle::from_aabb(enclose(&corners, padding(&corners, on_sphere))), triangle)
    };
    RTree::bulk_load(triangles.enumerate().map(boxed).collect())
}

impl Locator {
    /// From the corners of each triangle.
    pub fn new(triangles: impl Iterator<Item = [Vector; 3]>, on_sphere: bool) -> Self {
        if on_sphere { Self::Space(boxes(triangles, on_sphere)) } else { Self::Plane(boxes(triangles, on_sphere)) }
    }

    /// Calls `f` with each triangle whose box meets the padded box of the points, until it breaks.
    pub fn visit<T>(
        &self,
        points: &[Vector],
        padding: f64,
        mut f: impl FnMut(usize) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        match self {
            Self::Plane(tree) => tree.locate_in_envelope_intersecting_int(enclose(points, padding), |hit| f(hit.data)),
            Self::Space(tree) => tree.locate_in_envelope_intersecting_int(enclose(points, padding), |hit| f(hit.data)),
        }
    }
}
