//! A component's value between its nodes, such as a walk's between knots or a field's within a triangle.

use super::{Marginal, MixtureComponent};
use crate::inference::Moments;
use crate::linalg::{Entry, Share};
use crate::math::Skewed;
use crate::model::Block;
use crate::posterior::Posterior;

/// The covariances of the nodes that a block's prior joins.
pub(in crate::posterior) struct Neighbours {
    /// Sorted.
    pairs: Vec<Entry>,
    /// For each integration point. A fit by MCMC has none.
    covariances: Vec<Vec<f64>>,
}

impl Posterior {
    /// The marginal of a sum over neighbouring nodes of one block.
    pub(in crate::posterior) fn interpolated(&self, shares: &[Share]) -> Option<Marginal> {
        let block = self.model.block_of(shares.first()?.node as usize);
        let neighbours = self.neighbours[block.unknown].get_or_init(|| self.neighbours_in(block)).as_ref()?;
        let mut terms = Vec::new();
        for (a, b) in shares.iter().flat_map(|a| shares.iter().map(move |b| (a, b))) {
            let pair = neighbours.pairs.binary_search(&Entry::new(a.node as usize, b.node as usize)).ok()?;
            terms.push((pair, a.weight * b.weight));
        }
        let component = |(k, moments): (usize, &Moments)| {
            let average =
                |of: &dyn Fn(usize) -> f64| shares.iter().map(|s| s.weight * of(s.node as usize)).sum::<f64>();
            let variance =
                |covariances: &Vec<f64>| terms.iter().map(|&(pair, weight)| weight * covariances[pair]).sum();
            let sd = neighbours.covariances.get(k).map_or(0.0, variance).max(0.0).sqrt();
            let latent = Skewed::new(average(&|node| moments.means[node]), sd, average(&|node| moments.skew(node)));
            MixtureComponent::plain(self.outcome.points[k].weight, latent)
        };
        let distribution = self.blended(self.outcome.moments.iter().enumerate().map(component).collect());
        Some(Marginal::lazy(None, || distribution))
    }

    fn neighbours_in(&self, block: &Block) -> Option<Neighbours> {
        let mut pairs = self.model.entries[block.entries.clone()].to_vec();
        pairs.sort_unstable();
        pairs.dedup();
        if self.outcome.sampling.is_some() {
            return Some(Neighbours { pairs, covariances: Vec::new() });
        }
        let covariances = self.revisit(&self.outcome.points, |_, conditional| {
            let gaussian = conditional.inverted();
            pairs.iter().map(|&pair| gaussian.covariance(pair)).collect()
        });
        Some(Neighbours { covariances: covariances.ok()?, pairs })
    }
}
