//! The core's matrix once the leaves are eliminated, scaled to a unit diagonal. It is never formed.
//!
//! A shift of all of one term's effects is nearly undone by the opposite shift of another's. That direction would
//! dominate both the count of steps and the probes' noise, so it is stiffened here, by `u uᵀ` for each term. An extra
//! node of the border takes the addition back, exactly.

use super::krylov::{Lanes, add_scaled, dots};
use super::partition::Partition;
use crate::linalg::Breakdown;
use crate::linalg::factor::SMALLEST_PIVOT;
use std::sync::Arc;

pub(super) struct Reduced {
    pub partition: Arc<Partition>,
    /// What each inner node is scaled by: the inverse root of its pivot.
    pub scales: Vec<f64>,
    /// The scaled entries between each leaf and its neighbours, within the core, and on the core's diagonal.
    pub of_leaves: Vec<f64>,
    within_core: Vec<f64>,
    diagonal: Vec<f64>,
    /// The terms' vectors `u`, which do not overlap, as one.
    pub stiffening: Vec<f64>,
}

/// A vector over the inner nodes, in scaled coordinates.
pub(super) struct Split<const N: usize> {
    pub leaves: Lanes<N>,
    pub core: Lanes<N>,
}

impl Reduced {
    pub fn new(partition: &Arc<Partition>, values: &[f64]) -> Result<Self, Breakdown> {
        let Partition { leaves, core, neighbours, neighbour_positions, .. } = &**partition;
        let diagonal: Vec<f64> = partition.inner().map(|member| values[member.diagonal as usize]).collect();
        let mut of_leaves: Vec<f64> = neighbour_positions.iter().map(|&at| values[at as usize]).collect();
        let mut pivots = diagonal.clone();
        for leaf in 0..leaves.len() {
            let reciprocal = diagonal[leaf].recip();
            for (&other, value) in neighbours.of(leaf).iter().zip(&of_leaves[partition.span(leaf)]) {
                pivots[leaves.len() + other as usize] -= value * value * reciprocal;
            }
        }
        for ((member, pivot), diagonal) in partition.inner().zip(&pivots).zip(&diagonal) {
            if !pivot.is_finite() || *pivot <= SMALLEST_PIVOT * diagonal.abs() {
                return Err(Breakdown { node: member.node as usize });
            }
        }
        let scales: Vec<f64> = pivots.iter().map(|pivot| pivot.sqrt().recip()).collect();
        let of_core = &scales[leaves.len()..];
        for leaf in 0..leaves.len() {
            for (&other, value) in neighbours.of(leaf).iter().zip(&mut of_leaves[partition.span(leaf)]) {
                *value *= scales[leaf] * of_core[other as usize];
            }
        }
        let within_core = partition
            .within_core
            .iter()
            .map(|link| values[link.position as usize] * of_core[link.from as usize] * of_core[link.to as usize]);
        let mut reduced = Self {
            partition: partition.clone(),
            of_leaves,
            within_core: within_core.collect(),
            diagonal: diagonal[leaves.len()..]
                .iter()
                .zip(of_core)
                .map(|(value, scale)| value * scale * scale)
                .collect(),
            stiffening: vec![0.0; core.len()],
            scales,
        };
        reduced.stiffen();
        Ok(reduced)
    }

    pub fn core_scales(&self) -> &[f64] {
        &self.scales[self.partition.leaves.len()..]
    }

    /// Raises the curvature along each term's shift to 1.
    fn stiffen(&mut self) {
        let mut stiffening = self.stiffening.clone();
        let mut product = vec![[0.0]; stiffening.len()];
        for term in &self.partition.terms {
            let mut shift = vec![[0.0]; stiffening.len()];
            for node in term.clone() {
                shift[node] = [self.core_scales()[node].recip()];
            }
            self.multiply(&shift, &mut product);
            let [square] = dots(&shift, &shift);
            let missing = (1.0 - dots(&shift, &product)[0] / square).max(0.0);
            for node in term.clone() {
                stiffening[node] = shift[node][0] * (missing / square).sqrt();
            }
        }
        self.stiffening = stiffening;
    }

    /// Of a leaf's scaled entries with a vector over the core.
    #[inline(always)]
    pub fn leaf_product<const N: usize>(&self, leaf: usize, core: &[[f64; N]]) -> [f64; N] {
        let mut sum = [0.0; N];
        let values = &self.of_leaves[self.partition.span(leaf)];
        for (&other, &value) in self.partition.neighbours.of(leaf).iter().zip(values) {
            add_scaled(&mut sum, value, &core[other as usize]);
        }
        sum
    }

    #[inline(always)]
    fn subtract_leaf<const N: usize>(&self, leaf: usize, amount: &[f64; N], core: &mut [[f64; N]]) {
        let values = &self.of_leaves[self.partition.span(leaf)];
        for (&other, &value) in self.partition.neighbours.of(leaf).iter().zip(values) {
            add_scaled(&mut core[other as usize], -value, amount);
        }
    }

    pub fn multiply<const N: usize>(&self, vector: &[[f64; N]], product: &mut [[f64; N]]) {
        for ((product, vector), diagonal) in product.iter_mut().zip(vector).zip(&self.diagonal) {
            *product = vector.map(|value| diagonal * value);
        }
        for leaf in 0..self.partition.leaves.len() {
            self.subtract_leaf(leaf, &self.leaf_product(leaf, vector), product);
        }
        for (link, &value) in self.partition.within_core.iter().zip(&self.within_core) {
            add_scaled(&mut product[link.from as usize], value, &vector[link.to as usize]);
            add_scaled(&mut product[link.to as usize], value, &vector[link.from as usize]);
        }
        for term in &self.partition.terms {
            let mut along = [0.0; N];
            for node in term.clone() {
                add_scaled(&mut along, self.stiffening[node], &vector[node]);
            }
            for node in term.clone() {
                add_scaled(&mut product[node], self.stiffening[node], &along);
            }
        }
    }

    /// Scales a right-hand side over the inner nodes, and eliminates its leaves.
    pub fn eliminate<const N: usize>(&self, mut leaves: Lanes<N>) -> Split<N> {
        self.scale(&mut leaves);
        let mut core = leaves.split_off(self.partition.leaves.len());
        for (leaf, amount) in leaves.iter().enumerate() {
            self.subtract_leaf(leaf, amount, &mut core);
        }
        Split { leaves, core }
    }

    /// The transpose of `eliminate`, which completes a solution from its core.
    pub fn substitute<const N: usize>(&self, Split { leaves: mut inner, core }: Split<N>) -> Lanes<N> {
        for (leaf, value) in inner.iter_mut().enumerate() {
            add_scaled(value, -1.0, &self.leaf_product(leaf, &core));
        }
        inner.extend(core);
        self.scale(&mut inner);
        inner
    }

    fn scale<const N: usize>(&self, inner: &mut [[f64; N]]) {
        for (values, scale) in inner.iter_mut().zip(&self.scales) {
            *values = values.map(|value| scale * value);
        }
    }
}
