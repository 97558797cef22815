//! Some directions in the latent field, and what each does to the predictors.

use super::Model;
use crate::component::Built;
use crate::linalg::Share;

/// A matrix D whose columns are directions in the field. Those along single nodes come first.
pub(crate) struct Directions {
    /// For each direction, a node that it moves.
    pub nodes: Vec<usize>,
    /// D by rows. A share's `node` is the number of a direction.
    shares: Vec<Share>,
    starts: Vec<usize>,
}

impl Directions {
    /// Along each of these nodes, and then along the null vectors of the components, up to `most` in all.
    pub fn new(model: &Model, nodes: &[usize], most: usize) -> Self {
        let mut nodes = nodes[..nodes.len().min(most)].to_vec();
        let mut entries: Vec<(usize, Share)> =
            nodes.iter().enumerate().map(|(direction, &node)| (node, Share::new(direction, 1.0))).collect();
        for null in null_vectors(model).take(most - nodes.len()) {
            entries.extend(null.iter().map(|share| (share.node as usize, Share::new(nodes.len(), share.weight))));
            nodes.push(null[0].node as usize);
        }
        entries.sort_by_key(|&(node, _)| node);
        let mut starts = vec![0; model.size + 1];
        for &(node, _) in &entries {
            starts[node + 1] += 1;
        }
        for node in 0..model.size {
            starts[node + 1] += starts[node];
        }
        Self { nodes, shares: entries.into_iter().map(|(_, share)| share).collect(), starts }
    }

    /// Appends `weight` times one row of A D, where A is the design matrix. A direction may appear more than once.
    pub(super) fn project(&self, model: &Model, line: usize, weight: f64, out: &mut Vec<Share>) {
        for (node, value) in model.design.entries(&model.design.values, line).filter(|&(_, value)| value != 0.0) {
            let shares = &self.shares[self.starts[node]..self.starts[node + 1]];
            out.extend(shares.iter().map(|share| Share { weight: weight * value * share.weight, ..*share }));
        }
    }
}

/// The directions in which a component's prior is flat, and in which no constraint holds it.
fn null_vectors(model: &Model) -> impl Iterator<Item = Vec<Share>> {
    let is_constrained = |built: &Built| built.nulls.iter().any(|null| null.is_constrained);
    let fibres = model.blocks.iter().flat_map(|block| block.fibres(|null| !null.is_constrained));
    let free = fibres
        .filter(move |fibre| !fibre.others().any(|(factor, _)| is_constrained(&fibre.field.factors[factor].built)));
    free.map(|fibre| fibre.direction()).filter(|direction| !direction.is_empty())
}
