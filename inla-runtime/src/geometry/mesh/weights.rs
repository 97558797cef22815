//! Reading a field on a mesh: the vertices' weights at a point, and in the average over an area.

use super::locator::{EDGE_TOLERANCE, padding};
use super::triangles::Mesh;
use crate::base::{Result, Shown, bail, ensure};
use crate::geometry::plane::{Bounds, Point, between, clipped, sides, turn};
use crate::geometry::polygon::{Polygon, Ring};
use crate::geometry::sphere::{
    EARTH_RADIUS, LONGEST_ARC, Vector, blend, check_degrees, cross, difference, inner, norm, sum,
};
use crate::linalg::Share;
use std::ops::ControlFlow;

/// Flat triangles have less area than the sphere above them, so an area's cover may be out by this share.
const SPHERE_COVER_TOLERANCE: f64 = 0.02;

/// A weight below this is rounding error, and would only make the matrices denser.
const NEGLIGIBLE_WEIGHT: f64 = 1e-12;

/// An area on the sphere is cut into tiles of this many degrees, since a ring is clipped within one hemisphere.
const TILE: f64 = 30.0;

fn tiled(area: &Polygon) -> Polygon {
    let Bounds { low, high } = Bounds::of(area.corners());
    let bands = |axis: usize| {
        let starts = (0..((high[axis] - low[axis]) / TILE).ceil() as u32).map(move |k| low[axis] + TILE * f64::from(k));
        starts.map(|start| [start, start + TILE])
    };
    let mut rings = Vec::new();
    for (ring, across) in area.rings.iter().flat_map(|ring| bands(0).map(move |across| (ring, across))) {
        let column = clipped(&ring.corners, 0, across);
        rings.extend(
            bands(1)
                .map(|up| Ring { corners: clipped(&column, 1, up), ..*ring })
                .filter(|tile| tile.corners.len() >= 3),
        );
    }
    Polygon { rings }
}

impl Mesh {
    /// Whether a field can be read at this point.
    pub fn contains(&self, point: [f64; 2]) -> bool {
        self.check_point(point).is_ok() && self.shares_at(point).is_some()
    }

    /// Barycentric coordinates up to a factor, which is positive on the triangle's side of the sphere.
    fn coordinates(&self, [a, b, c]: [Vector; 3], point: Vector) -> [f64; 3] {
        let up = if self.is_on_sphere() { point } else { [0.0, 0.0, 1.0] };
        [(b, c), (c, a), (a, b)].map(|(p, q)| inner(cross(difference(p, point), difference(q, point)), up))
    }

    fn check_point(&self, point: Point) -> Result<()> {
        ensure!(point.iter().all(|x| x.is_finite()), Data, "the point {point:?} is not finite; drop the row");
        if self.is_on_sphere() { check_degrees(point) } else { Ok(()) }
    }

    fn extent(&self) -> String {
        let Bounds { low, high } = Bounds::of(self.vertices().iter().copied());
        let [west, south] = low.map(Shown);
        let [east, north] = high.map(Shown);
        format!("the mesh, which spans [{west}, {south}] to [{east}, {north}]; check the units, or widen the mesh")
    }

    /// As `shares_at`, with the reason if there are none.
    pub(crate) fn weights_at(&self, point: Point) -> Result<[Share; 3]> {
        self.check_point(point)?;
        let Some(shares) = self.shares_at(point) else {
            bail!(Data, "the point {point:?} is outside {}", self.extent())
        };
        Ok(shares)
    }

    /// The weights of the vertices of the triangle around a point.
    pub(crate) fn shares_at(&self, point: Point) -> Option<[Share; 3]> {
        let embedded = self.embed(point);
        let mut best = None;
        let mut margin = -EDGE_TOLERANCE;
        let _ = self.locator().visit(&[embedded], 0.0, |triangle| {
            let coordinates = self.coordinates(self.corners(triangle), embedded);
            let total: f64 = coordinates.iter().sum();
            let least = coordinates.into_iter().fold(f64::MAX, f64::min) / total;
            if total > 0.0 && least > margin {
                best = Some((triangle, coordinates.map(|x| x / total)));
                margin = least;
            }
            if margin >= 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let (triangle, weights) = best?;
        let weights = weights.map(|weight| if weight < NEGLIGIBLE_WEIGHT { 0.0 } else { weight });
        Some([0, 1, 2].map(|k| Share::new(self.triangles()[triangle][k], weights[k] / weights.iter().sum::<f64>())))
    }

    /// The weights whose sum with a field's values is its exact average over an area.
    pub(crate) fn weights_over(&self, area: &Polygon) -> Result<Vec<Share>> {
        area.check()?;
        for corner in area.corners() {
            self.check_point(corner)?;
        }
        let corner = area.rings[0].corners[0];
        let area = if self.is_on_sphere() { tiled(area).subdivided(LONGEST_ARC) } else { area.clone() };
        let mut shares = Vec::new();
        let mut expected = 0.0;
        for ring in &area.rings {
            let outline: Vec<Vector> = ring.corners.iter().map(|&corner| self.embed(corner)).collect();
            expected += sides(&ring.corners).map(|[a, b]| self.swept(ring.corners[0], a, b)).sum::<f64>();
            let _: ControlFlow<()> =
                self.locator().visit(&outline, 2.0 * padding(&outline, self.is_on_sphere()), |triangle| {
                    let integrals = self.integrate(triangle, &outline);
                    shares.extend([0, 1, 2].map(|k| Share::new(self.triangles()[triangle][k], integrals[k])));
                    ControlFlow::Continue(())
                });
        }
        let covered: f64 = shares.iter().map(|share| share.weight).sum();
        let tolerance = if self.is_on_sphere() { SPHERE_COVER_TOLERANCE } else { EDGE_TOLERANCE };
        let outside = Shown(100.0 * (1.0 - covered / expected));
        let is_covered = (covered / expected - 1.0).abs() < tolerance;
        ensure!(is_covered, Data, "{outside}% of the area with the corner {corner:?} is outside {}", self.extent());
        shares.sort_by_key(|share| share.node);
        let summed = shares.chunk_by(|a, b| a.node == b.node).map(|run| Share {
            node: run[0].node,
            weight: run.iter().map(|share| share.weight).sum::<f64>() / covered,
        });
        Ok(summed.filter(|share| share.weight > NEGLIGIBLE_WEIGHT).collect())
    }

    /// One side's part of a ring's area, by Green's theorem.
    fn swept(&self, origin: Point, a: Point, b: Point) -> f64 {
        if !self.is_on_sphere() {
            return turn(origin, a, b) / 2.0;
        }
        let height = between(a, b, 0.5)[1].to_radians().sin() - origin[1].to_radians().sin();
        EARTH_RADIUS.powi(2) * (a[0] - b[0]).to_radians() * height
    }

    /// The integrals of a triangle's three basis functions within an outline, negative if it runs clockwise.
    fn integrate(&self, triangle: usize, outline: &[Vector]) -> [f64; 3] {
        let corners @ [a, b, c] = self.corners(triangle);
        let mut clipped: Vec<[f64; 3]> = outline.iter().map(|&point| self.coordinates(corners, point)).collect();
        // Sutherland and Hodgman 1974, against each side in turn.
        for side in 0..3 {
            let mut kept = Vec::with_capacity(clipped.len() + 2);
            for (&p, &q) in clipped.iter().zip(clipped.iter().cycle().skip(1)) {
                if p[side] >= 0.0 {
                    kept.push(p);
                }
                if (p[side] >= 0.0) != (q[side] >= 0.0) {
                    let share = p[side] / (p[side] - q[side]);
                    kept.push([0, 1, 2].map(|k| p[k] + share * (q[k] - p[k])));
                }
            }
            clipped = kept;
        }
        clipped.retain(|point| point.iter().sum::<f64>() > 0.0);
        for point in &mut clipped {
            *point = point.map(|x| x / point.iter().sum::<f64>());
        }
        let area = norm(cross(difference(b, a), difference(c, a))) / 2.0;
        let mut integrals = [0.0; 3];
        for pair in clipped.windows(2).skip(1) {
            let piece = [clipped[0], pair[0], pair[1]];
            let share = inner(piece[0], cross(piece[1], piece[2]));
            integrals = sum(integrals, blend(piece, [area * share / 3.0; 3]));
        }
        integrals
    }
}
