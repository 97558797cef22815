//! Why the field has no approximation at some θ, and how to say that to a user.

use crate::base::{Error, ErrorKind};
use crate::component::TermKind;
use crate::model::Model;
use serde::{Deserialize, Serialize};

/// An `rw2` with fewer nodes than this is not made singular by rounding.
const MANY_NODES: usize = 150;

/// Why the latent field has no approximation at some θ. In a search this is only a bad step.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Failure {
    /// The prior of the block with this node is not positive definite.
    Prior(usize),
    /// The posterior precision is singular, or nearly so, around this node.
    Singular(usize),
    /// This node has no finite mode.
    Diverged(usize),
    /// This row's log density is not finite.
    Overflow(usize),
    Cancelled,
}

impl Failure {
    pub fn explain(self, model: &Model) -> Error {
        let message = match self {
            Self::Cancelled => return Error::new(ErrorKind::Cancelled, "the progress callback cancelled the fit"),
            Self::Prior(node) => format!(
                "the prior precision of `{}` is not positive definite; check its options, and their units",
                model.block_of(node).name
            ),
            Self::Singular(node)
                if let Some(count) = second_order_nodes(model, node)
                    && count < MANY_NODES =>
            {
                format!(
                    "the data do not determine the slope of `{}`, which has no prior. Either another term carries the same \
                 trend, or the `rw2`, or a copy of it in a `kron`, is observed at too few places. Drop the other term, \
                 or use `rw1` or `ar1`",
                    model.block_of(node).name
                )
            }
            Self::Singular(node) if second_order_nodes(model, node).is_some() => format!(
                "`{}` cannot be computed accurately: it is too smooth for so many nodes, or the data do not determine its \
                 slope. Use fewer nodes, by `knots = 100` or longer steps, and drop any other term that carries the same trend",
                model.block_of(node).name
            ),
            Self::Singular(node) => format!(
                "the data and priors do not determine `{}` to working precision. Either another term can stand in for \
                 it (such as a flat intercept beside `centered = false`), or no observed row reads it, or a covariate lies \
                 far from zero beside its spread. Drop a term, give a proper prior, or centre the covariate",
                model.block_of(node).name
            ),
            Self::Diverged(node) => format!(
                "`{}` has no finite mode: the data push it without limit, as separation or all-zero counts do. Give it a \
                 proper prior, such as `coefficients ~ normal(0.0, 10.0);`",
                model.block_of(node).title(node)
            ),
            Self::Overflow(row) => {
                format!(
                    "{}: the log density is not finite; check the scale of its offset and covariates",
                    model.place(row)
                )
            }
        };
        Error::new(ErrorKind::Numerical, message)
    }
}

/// The number of nodes of the `rw2` in a node's term, if it has one.
fn second_order_nodes(model: &Model, node: usize) -> Option<usize> {
    let walks = model.block_of(node).layout.axes.iter().filter(|axis| axis.kind == TermKind::Rw2);
    walks.map(|axis| axis.levels.len()).max()
}
