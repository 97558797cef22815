//! A Matérn field whose range depends on the place or on the direction (Fuglstad et al. 2015; Bakka et al. 2019).
//!
//! It solves `u − ∇·(r²/8) H ∇u = r √(π/2) 𝒲`, with a range `r` in each triangle and a matrix `H` of determinant 1.

use super::built::Formula;
use crate::geometry::{Facet, Mesh, Polygon, Strips};
use crate::linalg::{Entry, Symmetric};
use crate::math::Real;
use std::f64::consts::FRAC_PI_2;

/// Within a barrier, the range is this share of that outside.
const BARRIER_SHARE: f64 = 0.1;

/// Below this square of a stretch, a series replaces its root.
const SMALL: f64 = 1e-3;

/// What the hyperparameters say.
pub(super) trait Coefficients: Send + Sync + 'static {
    /// At each vertex.
    fn log_ranges<D: Real>(&self, hyper: &[D], vertices: usize) -> Vec<D>;
    fn sds<D: Real>(&self, hyper: &[D], vertices: usize) -> Vec<D>;
    /// The first row of the logarithm of `H`.
    fn stretch<D: Real>(&self, hyper: &[D]) -> [D; 2];
}

struct Triangle {
    vertices: [usize; 3],
    area: f64,
    range_share: f64,
    /// For each pair of its vertices: the entry, and its stiffness under the identity and under each part of a stretch.
    pairs: [(usize, [f64; 3]); 6],
}

/// The precision `T K D⁻¹ K T`, with the inverse sds on the diagonal of `T`.
pub(super) struct UnevenSpde<C> {
    coefficients: C,
    triangles: Vec<Triangle>,
    /// The patterns of `K` and of the precision.
    pub links: Vec<Entry>,
    pub entries: Vec<Entry>,
    /// For each vertex, its entries of `K`.
    columns: Vec<Vec<usize>>,
    /// The entry of the precision for each pair within each of those columns.
    targets: Vec<u32>,
    diagonal: Vec<usize>,
}

const PAIRS: [[usize; 2]; 6] = [[0, 0], [1, 0], [1, 1], [2, 0], [2, 1], [2, 2]];

impl<C: Coefficients> UnevenSpde<C> {
    pub fn new(mesh: &Mesh, barrier: Option<&Polygon>, coefficients: C) -> Self {
        let size = mesh.vertices().len();
        let pattern = |entries: Vec<Entry>| {
            Symmetric::from_terms(size, entries.into_iter().map(|entry| (entry, 0.0)).collect()).entries
        };
        let find = |entries: &[Entry], a: usize, b: usize| entries.partition_point(|entry| *entry < Entry::new(a, b));
        let links = pattern(
            mesh.triangles()
                .iter()
                .flat_map(|corners| PAIRS.map(|[i, j]| Entry::new(corners[i], corners[j])))
                .collect(),
        );
        let barrier = barrier.map(Strips::new);
        let triangle = |facet: Facet| {
            let Facet { vertices, area, opposite } = facet;
            let pair = |[i, j]: [usize; 2]| {
                let [a, b] = [opposite[i], opposite[j]];
                let stretched =
                    [a[1] * b[1] - a[0] * b[0], -a[0] * b[1] - a[1] * b[0]].map(|product| product / (4.0 * area));
                (find(&links, vertices[i], vertices[j]), [facet.stiffness(i, j), stretched[0], stretched[1]])
            };
            let is_barred = barrier.as_ref().is_some_and(|barrier| mesh.lies_in(vertices, barrier));
            Triangle {
                vertices,
                area,
                range_share: if is_barred { BARRIER_SHARE } else { 1.0 },
                pairs: PAIRS.map(pair),
            }
        };
        let triangles = Facet::all(mesh).map(triangle).collect();

        let mut neighbours = vec![Vec::new(); size];
        for (a, b) in links.iter().map(|link| link.nodes()) {
            neighbours[a].push(b);
            neighbours[b].extend((a != b).then_some(a));
        }
        let pairs = || {
            neighbours
                .iter()
                .flat_map(|list| (0..list.len()).flat_map(move |i| (0..=i).map(move |j| [list[i], list[j]])))
        };
        let entries = pattern(pairs().map(|[a, b]| Entry::new(a, b)).collect());
        Self {
            coefficients,
            triangles,
            columns: neighbours
                .iter()
                .enumerate()
                .map(|(own, list)| list.iter().map(|&other| find(&links, own, other)).collect())
                .collect(),
            targets: pairs().map(|[a, b]| find(&entries, a, b) as u32).collect(),
            diagonal: (0..size).map(|vertex| find(&links, vertex, vertex)).collect(),
            links,
            entries,
        }
    }

    /// `K`, and the diagonal of `D`.
    fn operators<D: Real>(&self, hyper: &[D]) -> (Vec<D>, Vec<D>) {
        let log_ranges = self.coefficients.log_ranges(hyper, self.diagonal.len());
        let [first, second] = self.coefficients.stretch(hyper);
        let square = first * first + second * second;
        let [even, odd] = match square.re() < SMALL {
            true => [
                ((square / 30.0 + 1.0) * square / 12.0 + 1.0) * square / 2.0 + 1.0,
                (square / 20.0 + 1.0) * square / 6.0 + 1.0,
            ],
            false => [square.sqrt().cosh(), square.sqrt().sinh() / square.sqrt()],
        };
        let parts = [even, odd * first, odd * second];
        let mut operator = vec![D::from(0.0); self.links.len()];
        let mut noise = vec![D::from(0.0); self.diagonal.len()];
        for Triangle { vertices, area, range_share, pairs } in &self.triangles {
            let squared_range = (vertices.iter().map(|&vertex| log_ranges[vertex]).sum::<D>() * (2.0 / 3.0)).exp()
                * range_share.powi(2);
            for &vertex in vertices {
                operator[self.diagonal[vertex]] += area / 3.0;
                noise[vertex] += squared_range * (FRAC_PI_2 * area / 3.0);
            }
            for (link, stiffness) in pairs {
                operator[*link] +=
                    squared_range * (parts[0] * stiffness[0] + parts[1] * stiffness[1] + parts[2] * stiffness[2]) / 8.0;
            }
        }
        (operator, noise)
    }
}

impl<C: Coefficients> Formula for UnevenSpde<C> {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let (operator, noise) = self.operators(hyper);
        let mut values = vec![D::from(0.0); self.entries.len()];
        let mut targets = self.targets.iter();
        for (column, noise) in self.columns.iter().zip(noise) {
            for (i, &link) in column.iter().enumerate() {
                let weighed = operator[link] / noise;
                for (&other, &target) in column[..=i].iter().zip(&mut targets) {
                    values[target as usize] += weighed * operator[other];
                }
            }
        }
        let sds = self.coefficients.sds(hyper, self.diagonal.len());
        values
            .into_iter()
            .zip(&self.entries)
            .map(|(value, entry)| value / (sds[entry.row as usize] * sds[entry.col as usize]))
            .collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        let sds = self.coefficients.sds(hyper, self.diagonal.len());
        -self.operators(hyper).1.into_iter().zip(sds).map(|(noise, sd)| (noise * sd * sd).ln()).sum::<D>()
    }

    fn kernel<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        self.operators(hyper).0
    }
}
