//! A mesh itself: its vertices and triangles, checked, and distances on it.

use super::locator::Locator;
use crate::base::{Error, Result, bail, ensure};
use crate::geometry::plane::{Point, check_finite, diameter, eastwards};
use crate::geometry::polygon::Strips;
use crate::geometry::sphere::{self, EARTH_RADIUS, Vector, cross, difference, norm};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::{Arc, OnceLock};

/// A triangle no higher than this share of its longest side is a line, but for rounding.
const DEGENERATE_HEIGHT: f64 = 1e-10;

/// No mesh is built beyond this: such a request usually has its lengths in the wrong units.
pub(super) const MAX_VERTICES: usize = 5_000_000;

/// The triangles on which a `matern` field lives, in the plane or on the sphere. Cloning a mesh is cheap.
///
/// ```
/// let sites = [[0.0, 0.0], [9.0, 1.0], [4.0, 7.0]];
/// let mesh = inla::Mesh::around(&sites).max_edge(0.5, 2.0).build()?;
/// assert!(sites.iter().all(|&site| mesh.contains(site)));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Parts", into = "Parts")]
pub struct Mesh(Arc<Indexed>);

struct Indexed {
    parts: Parts,
    locator: OnceLock<Locator>,
}

/// Saved fits and users' files hold these fields by name.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Parts {
    vertices: Vec<Point>,
    triangles: Vec<[usize; 3]>,
    on_sphere: bool,
}

impl Mesh {
    /// A mesh in the plane, made elsewhere. A triangle lists its vertices, counted from 0, in either direction.
    ///
    /// ```
    /// let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    /// let square = inla::Mesh::from_triangles(corners, [[0, 1, 2], [0, 2, 3]])?;
    /// assert!(square.contains([0.2, 0.7]));
    /// # inla::Result::Ok(())
    /// ```
    pub fn from_triangles(vertices: impl AsRef<[[f64; 2]]>, triangles: impl AsRef<[[usize; 3]]>) -> Result<Self> {
        Self::checked(vertices.as_ref().to_vec(), triangles.as_ref().to_vec(), false)
    }

    pub(super) fn checked(vertices: Vec<Point>, triangles: Vec<[usize; 3]>, on_sphere: bool) -> Result<Self> {
        check_finite(&vertices, "vertex")?;
        ensure!(!triangles.is_empty(), Geometry, "a mesh needs at least one triangle");
        let count = vertices.len();
        let mut used = vec![false; vertices.len()];
        let mut mesh = Indexed { parts: Parts { vertices, triangles, on_sphere }, locator: OnceLock::new() };
        let mut sides = Vec::with_capacity(3 * mesh.parts.triangles.len());
        for index in 0..mesh.parts.triangles.len() {
            let triangle = mesh.parts.triangles[index];
            let known = triangle.iter().all(|&vertex| vertex < count);
            ensure!(known, Geometry, "triangle {index} is {triangle:?}, but the {count} vertices are counted from 0");
            let [a, b, c] = triangle.map(|vertex| mesh.parts.embed(mesh.parts.vertices[vertex]));
            let normal = cross(difference(b, a), difference(c, a));
            let longest = [(a, b), (b, c), (c, a)].map(|(p, q)| norm(difference(p, q))).into_iter().fold(0.0, f64::max);
            let corners = triangle.map(|vertex| mesh.parts.vertices[vertex]);
            let has_area = norm(normal) > DEGENERATE_HEIGHT * longest * longest;
            ensure!(has_area, Geometry, "triangle {index} is degenerate: its corners {corners:?} lie on one line");
            if (if on_sphere { sphere::inner(normal, a) } else { normal[2] }) < 0.0 {
                mesh.parts.triangles[index].swap(1, 2);
            }
            let [a, b, c] = mesh.parts.triangles[index];
            sides.extend([[a, b], [b, c], [c, a]].map(|side| (side.map(|end| end as u32), index as u32)));
            for vertex in triangle {
                used[vertex] = true;
            }
        }
        if let Some(unused) = used.iter().position(|used| !used) {
            bail!(Geometry, "vertex {unused} is in no triangle; remove it");
        }
        sides.sort_unstable();
        for pair in sides.windows(2) {
            let [(side, first), (next, second)] = [pair[0], pair[1]];
            ensure!(side != next, Geometry, "triangles {first} and {second} overlap along the vertices {side:?}");
        }
        Ok(Self(Arc::new(mesh)))
    }

    /// The vertices, which are a field's nodes: `[x, y]`, or `[longitude, latitude]` in degrees on the sphere.
    pub fn vertices(&self) -> &[[f64; 2]] {
        &self.0.parts.vertices
    }

    /// The triangles, each as three vertices in anticlockwise order.
    pub fn triangles(&self) -> &[[usize; 3]] {
        &self.0.parts.triangles
    }

    pub(crate) fn is_on_sphere(&self) -> bool {
        self.0.parts.on_sphere
    }

    pub(super) fn embed(&self, point: Point) -> Vector {
        self.0.parts.embed(point)
    }

    pub(super) fn corners(&self, triangle: usize) -> [Vector; 3] {
        self.triangles()[triangle].map(|vertex| self.embed(self.vertices()[vertex]))
    }

    /// Whether a triangle's centre lies in an area. On the sphere a longitude has several names.
    pub(crate) fn lies_in(&self, triangle: [usize; 3], area: &Strips) -> bool {
        let centre = sphere::blend(triangle.map(|vertex| self.embed(self.vertices()[vertex])), [1.0 / 3.0; 3]);
        if !self.is_on_sphere() {
            return area.contains([centre[0], centre[1]]);
        }
        let [longitude, latitude] = sphere::degrees(centre);
        [0.0, 360.0, -360.0].into_iter().any(|turn| area.contains([longitude + turn, latitude]))
    }

    pub(super) fn locator(&self) -> &Locator {
        let triangles = (0..self.triangles().len()).map(|triangle| self.corners(triangle));
        self.0.locator.get_or_init(|| Locator::new(triangles, self.is_on_sphere()))
    }

    /// In the units of a range: the coordinates' own, or kilometres on the sphere.
    pub(crate) fn distance(&self, a: Point, b: Point) -> f64 {
        let chord = norm(difference(self.embed(a), self.embed(b)));
        if self.is_on_sphere() { 2.0 * EARTH_RADIUS * (0.5 * chord / EARTH_RADIUS).min(1.0).asin() } else { chord }
    }

    /// The greatest distance between two of the points; on the sphere, a close lower bound.
    pub(crate) fn diameter(&self, points: &[Point]) -> f64 {
        let Some(&start) = points.iter().min_by(|a, b| eastwards(a, b)) else {
            return 0.0;
        };
        if !self.is_on_sphere() {
            return diameter(points);
        }
        let farthest = |from: Point| {
            let measured = points.iter().map(|&point| (self.distance(from, point), point));
            measured.fold((0.0, from), |best, next| if next.0 > best.0 { next } else { best })
        };
        farthest(farthest(start).1).0
    }
}

impl Parts {
    fn embed(&self, point: Point) -> Vector {
        if self.on_sphere { sphere::direction(point).map(|x| x * EARTH_RADIUS) } else { [point[0], point[1], 0.0] }
    }
}

impl TryFrom<Parts> for Mesh {
    type Error = Error;

    fn try_from(parts: Parts) -> Result<Self> {
        Self::checked(parts.vertices, parts.triangles, parts.on_sphere)
    }
}

impl From<Mesh> for Parts {
    fn from(mesh: Mesh) -> Self {
        mesh.0.parts.clone()
    }
}

impl PartialEq for Mesh {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.parts == other.0.parts
    }
}

impl fmt::Debug for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let vertices = self.vertices().len();
        let triangles = self.triangles().len();
        f.debug_struct("Mesh").field("vertices", &vertices).field("triangles", &triangles).finish()
    }
}
