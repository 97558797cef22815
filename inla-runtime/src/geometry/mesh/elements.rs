//! Linear finite elements (Lindgren, Rue and Lindström 2011, appendix A.2).

use super::triangles::Mesh;
use crate::geometry::sphere::{Vector, cross, difference, inner, norm};
use crate::linalg::{Entry, Symmetric};

pub(crate) struct Elements {
    /// The diagonal of the lumped mass matrix C.
    pub mass: Vec<f64>,
    /// G.
    pub stiffness: Symmetric,
}

/// One triangle.
pub(crate) struct Facet {
    pub vertices: [usize; 3],
    pub area: f64,
    /// The side opposite each vertex. Turned by a right angle, it is twice the area times that vertex's gradient.
    pub opposite: [Vector; 3],
}

impl Facet {
    pub fn all(mesh: &Mesh) -> impl Iterator<Item = Self> {
        mesh.triangles().iter().enumerate().map(|(index, &vertices)| {
            let [a, b, c] = mesh.corners(index);
            let opposite = [difference(c, b), difference(a, c), difference(b, a)];
            Self { vertices, area: norm(cross(opposite[0], opposite[1])) / 2.0, opposite }
        })
    }

    pub fn stiffness(&self, i: usize, j: usize) -> f64 {
        inner(self.opposite[i], self.opposite[j]) / (4.0 * self.area)
    }
}

impl Elements {
    pub fn of(mesh: &Mesh) -> Self {
        let mut mass = vec![0.0; mesh.vertices().len()];
        let mut terms = Vec::new();
        for facet in Facet::all(mesh) {
            for (i, &vertex) in facet.vertices.iter().enumerate() {
                mass[vertex] += facet.area / 3.0;
                terms.extend((0..=i).map(|j| (Entry::new(vertex, facet.vertices[j]), facet.stiffness(i, j))));
            }
        }
        Self { stiffness: Symmetric::from_terms(mass.len(), terms), mass }
    }

    /// G C⁻¹ G, on a pattern that includes G's.
    pub fn squared_stiffness(&self) -> Symmetric {
        let size = self.mass.len();
        let mut triplets = sprs::TriMat::new((size, size));
        for ((row, col), value) in self.stiffness.iter().map(|(entry, value)| (entry.nodes(), value)) {
            triplets.add_triplet(row, col, value / self.mass[col].sqrt());
            if row != col {
                triplets.add_triplet(col, row, value / self.mass[row].sqrt());
            }
        }
        let root: sprs::CsMat<f64> = triplets.to_csr();
        let product = &root * &root.transpose_view().to_csr();
        let lower = product.iter().filter(|(_, (i, j))| i <= j).map(|(&value, (i, j))| (Entry::new(i, j), value));
        Symmetric::from_terms(size, lower.chain(self.stiffness.iter().map(|(entry, _)| (entry, 0.0))).collect())
    }
}
