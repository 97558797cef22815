//! The even mesh of the whole globe, from a subdivided icosahedron.

use super::triangles::{MAX_VERTICES, Mesh};
use crate::base::{Result, Shown, ensure};
use crate::geometry::sphere::{EARTH_RADIUS, Vector, blend, degrees, direction};
use std::collections::HashMap;

/// An icosahedron's edge, over the distance from its centre to a face.
const EDGE_OVER_INRADIUS: f64 = 1.324;

impl Mesh {
    /// An even mesh of the whole globe, with no edge longer than `max_edge` kilometres.
    ///
    /// Points on it are `[longitude, latitude]` in degrees, and ranges are in kilometres on a sphere of radius 6,371.
    /// For a region, see [`MeshBuilder::on_sphere`](super::MeshBuilder::on_sphere).
    ///
    /// ```
    /// let globe = inla::Mesh::sphere(3000.0)?;
    /// assert_eq!(globe.vertices().len(), 92);
    /// assert!(globe.contains([0.0, 90.0]) && globe.contains([-179.9, -41.0]));
    /// # inla::Result::Ok(())
    /// ```
    pub fn sphere(max_edge: f64) -> Result<Self> {
        ensure!(max_edge > 0.0, Argument, "the longest edge is {max_edge}; give a positive number of kilometres");
        let steps = (EDGE_OVER_INRADIUS * EARTH_RADIUS / max_edge).ceil().max(2.0);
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
