//! Linear finite elements (Lindgren, Rue and Lindström 2011, appendix A.2).

use super::triangles::Mesh;
use crate::geometry::sphere::{cross, difference, inner, norm};
use crate::linalg::{Entry, Symmetric};

pub(crate) struct Elements {
    /// The diagonal of the lumped mass matrix C.
    pub mass: Vec<f64>,
    /// G.
    pub stiffness: Symmetric,
}

impl Elements {
    pub fn of(mesh: &Mesh) -> Self {
        let mut mass = vec![0.0; mesh.vertices().len()];
        let mut terms = Vec::new();
        for (index, triangle) in mesh.triangles().iter().enumerate() {
            let [a, b, c] = mesh.corners(index);
            let opposite = [difference(c, b), difference(a, c), difference(b, a)];
            let area = norm(cross(opposite[0], opposite[1])) / 2.0;
            for i in 0..3 {
                mass[triangle[i]] += area / 3.0;
                let term =
                    |j: usize| (Entry::new(triangle[i], triangle[j]), inner(opposite[i], opposite[j]) / (4.0 * area));
                terms.extend((0..=i).map(term));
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
