//! Linear constraints, and the extra nodes by which they enter a factorisation.

use super::ordering::inverted;
use super::pattern::{Entry, Symmetric};

/// Where sums cross, as in a product of two intrinsic terms, a pin holds its direction only through the other sums.
/// It is made this many times as stiff, or rows of negative curvature could outweigh it.
const CROSSED_STIFFNESS: f64 = 64.0;

/// One node's weight in a linear combination.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Share {
    pub node: u32,
    pub weight: f64,
}

impl Share {
    pub fn new(node: usize, weight: f64) -> Self {
        Self { node: node as u32, weight }
    }

    /// The value of a sum of nodes.
    pub fn total(sum: &[Self], values: &[f64]) -> f64 {
        sum.iter().map(|share| share.weight * values[share.node as usize]).sum()
    }

    /// Adds a multiple of a sum's weights to their nodes.
    pub fn spread(sum: &[Self], multiple: f64, values: &mut [f64]) {
        for share in sum {
            values[share.node as usize] += multiple * share.weight;
        }
    }
}

/// Independent linear combinations that are held at zero.
///
/// The matrix need be positive definite only where they hold. To reach that point the factorisation raises the
/// diagonal at each of the `pins`, and an extra node takes the addition back, exactly, once the constraints are in.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constraints {
    pub sums: Vec<Vec<Share>>,
    /// None, or for each sum a node whose value determines the null vector that the sum removes.
    pub pins: Vec<u32>,
}

impl Constraints {
    /// What is added at a pin, as a multiple of its diagonal.
    pub(super) fn stiffness(&self, size: usize) -> f64 {
        let mut is_held = vec![false; size];
        let mut members = self.sums.iter().flatten();
        let do_cross = members.any(|share| std::mem::replace(&mut is_held[share.node as usize], true));
        if do_cross { CROSSED_STIFFNESS } else { 1.0 }
    }

    /// The multipliers are numbered after the `size` ordinary nodes, and the pins' releases after them.
    pub(super) fn extra_entries(&self, size: usize) -> impl Iterator<Item = Entry> + Clone {
        let members = self.sums.iter().enumerate().flat_map(|(k, sum)| sum.iter().map(move |share| (k, share.node)));
        let releases = self.pins.iter().enumerate().map(|(k, &pin)| (self.sums.len() + k, pin));
        members.chain(releases).map(move |(extra, node)| Entry::new(size + extra, node as usize))
    }

    /// Places the extra nodes in an elimination order of the first `size` nodes, as early as their pivots have the
    /// right signs: a multiplier after its members, and a release right after its multiplier.
    pub(super) fn insert_into(&self, mut order: Vec<u32>, size: usize) -> Vec<u32> {
        if self.sums.is_empty() {
            return order;
        }
        order.retain(|&node| (node as usize) < size);
        let rank = inverted(&order);
        let last = |(k, sum): (usize, &Vec<Share>)| {
            sum.iter()
                .map(|share| &share.node)
                .chain(self.pins.get(k))
                .map(|&node| rank[node as usize])
                .max()
                .unwrap_or(0)
        };
        let multipliers = self.sums.iter().enumerate().map(last);
        let releases = multipliers.clone().take(self.pins.len());
        let after: Vec<u32> = rank.iter().copied().chain(multipliers).chain(releases).collect();
        let mut extended: Vec<u32> = (0..after.len() as u32).collect();
        extended.sort_by_key(|&node| after[node as usize]);
        extended
    }

    /// The lower triangle of `C Cᵀ`, whose determinant converts to a density on the constrained space.
    pub(super) fn gram(&self, size: usize) -> Symmetric {
        let mut triplets = sprs::TriMat::new((self.sums.len(), size));
        for (k, sum) in self.sums.iter().enumerate() {
            for share in sum {
                triplets.add_triplet(k, share.node as usize, share.weight);
            }
        }
        let sums: sprs::CsMat<f64> = triplets.to_csr();
        let gram = &sums * &sums.transpose_view().to_csr();
        let lower = gram.iter().filter(|(_, (i, j))| i >= j).map(|(&value, (i, j))| (Entry::new(i, j), value));
        Symmetric::from_terms(self.sums.len(), lower.collect())
    }
}
