//! The globe: directions in space, a conformal chart, and the geodesic mesh.

use super::builder::MAX_VERTICES;
use super::{Mesh, Point};
use crate::base::{Result, Shown, ensure};
use std::collections::HashMap;

/// In kilometres.
pub(super) const EARTH_RADIUS: f64 = 6371.0;

pub(super) type Vector = [f64; 3];

pub(super) fn difference(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(super) fn inner(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(super) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(super) fn norm(a: Vector) -> f64 {
    inner(a, a).sqrt()
}

pub(super) fn blend(vectors: [Vector; 3], weights: [f64; 3]) -> Vector {
    [0, 1, 2].map(|axis| inner(vectors.map(|vector| vector[axis]), weights))
}

pub(super) fn direction([longitude, latitude]: Point) -> Vector {
    let (east, ahead) = longitude.to_radians().sin_cos();
    let (up, level) = latitude.to_radians().sin_cos();
    [level * ahead, level * east, up]
}

fn degrees([x, y, z]: Vector) -> Point {
    [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()]
}

pub(super) fn check_degrees(point: Point) -> Result<()> {
    let valid = point[0].abs() <= 360.0 && point[1].abs() <= 90.0;
    ensure!(valid, Geometry, "{point:?} is not on the sphere; give [longitude, latitude] in degrees");
    Ok(())
}

/// The stereographic projection, in kilometres. It keeps angles, and never shrinks a length.
pub(super) struct Chart {
    /// East, north and up at its centre.
    axes: [Vector; 3],
}

impl Chart {
    pub fn around(points: &[Point]) -> Result<Self> {
        for &point in points.iter() {
            check_degrees(point)?;
        }
        let sum = points.iter().fold([0.0; 3], |sum, &point| difference(sum, direction(point).map(|x| -x)));
        let centre = degrees(sum);
        let up = direction(centre);
        let east = direction([centre[0] + 90.0, 0.0]);
        let is_regional = points.iter().all(|&point| inner(direction(point), up) > 0.0);
        ensure!(is_regional, Geometry, "the points span more than a hemisphere; cover the globe by `Mesh::sphere`");
        Ok(Self { axes: [east, cross(up, east), up] })
    }

    pub fn flatten(&self, point: Point) -> Point {
        let [east, north, up] = self.axes.map(|axis| inner(axis, direction(point)));
        [east, north].map(|x| 2.0 * EARTH_RADIUS * x / (1.0 + up))
    }

    pub fn raise(&self, point: Point) -> Point {
        let [x, y] = point.map(|x| x / (2.0 * EARTH_RADIUS));
        degrees(blend(self.axes, [2.0 * x, 2.0 * y, 1.0 - x * x - y * y]))
    }
}

impl Mesh {
    /// An even mesh of the whole globe, with no edge longer than `max_edge` kilometres.
    ///
    /// Points on it are `[longitude, latitude]` in degrees, and ranges are in kilometres on a sphere of radius 6,371.
    /// For a region, see [`MeshBuilder::on_sphere`](super::MeshBuilder::on_sphere).
    pub fn sphere(max_edge: f64) -> Result<Self> {
        ensure!(max_edge > 0.0, Argument, "the longest edge is {max_edge}; give a positive number of kilometres");
        // An icosahedron's edge is 1.324 times the distance from its centre to a face.
        let steps = (1.324 * EARTH_RADIUS / max_edge).ceil().max(2.0);
        let count = 10.0 * steps * steps + 2.0;
        let advice = format!("the limit is {MAX_VERTICES}, so lengthen them (they are in kilometres)");
        ensure!(count <= MAX_VERTICES as f64, TooLarge, "edges of {max_edge} make {} vertices; {advice}", Shown(count));

        let band = 0.5f64.atan().to_degrees();
        let ring = (0..10).map(|k| [36.0 * f64::from(k), if k % 2 == 0 { band } else { -band }]);
        let corners: Vec<Vector> = ring.chain([[0.0, 90.0], [0.0, -90.0]]).map(direction).collect();
        let faces = (0..10).flat_map(|k| [[k, (k + 1) % 10, (k + 2) % 10], [k, (k + 2) % 10, 10 + k % 2]]);
        let steps = steps as usize;
        let mut known = HashMap::new();
        let mut vertices = Vec::new();
        let mut triangles = Vec::new();
        for face in faces {
            let mut vertex = |i: usize, j: usize| {
                // Naming a vertex by its corners' weights lets two faces share it.
                let weights = [i, j, steps - i - j];
                let mut name = [0u16; 12];
                for (&corner, weight) in face.iter().zip(weights) {
                    name[corner] = weight as u16;
                }
                *known.entry(name).or_insert_with(|| {
                    vertices.push(degrees(blend(face.map(|corner| corners[corner]), weights.map(|w| w as f64))));
                    vertices.len() - 1
                })
            };
            for (i, j) in (0..steps).flat_map(|i| (0..steps - i).map(move |j| (i, j))) {
                triangles.push([vertex(i, j), vertex(i + 1, j), vertex(i, j + 1)]);
                if i + j + 1 < steps {
                    triangles.push([vertex(i + 1, j), vertex(i + 1, j + 1), vertex(i, j + 1)]);
                }
            }
        }
        Self::checked(vertices, triangles, true)
    }
}
