//! What is checked once in a fit, on the approximation at the heaviest mode.

use super::quadrature::untreated_groups;
use super::{Conditional, Gaussian, Leader, ProbeNoise};
use crate::base::{Result, bail};
use crate::family::Shape;
use crate::inference::failure::Failure;
use crate::inference::{Moments, Strategy};
use crate::math::MAX_SKEW;
use crate::model::Model;
use serde::{Deserialize, Serialize};

/// Beyond this amplification, rounding errors reach about a thousandth of a variance.
const MAX_AMPLIFICATION: f64 = 5e12;

/// This many coefficients of a term get a solve each, and the term's others what those have in common.
const MOST_SOLVED: usize = 40;

#[derive(Default, Serialize, Deserialize)]
pub(in crate::inference) struct Inspection {
    /// A node whose variance is lost in rounding.
    singular_node: Option<usize>,
    row_out_of_bounds: Option<usize>,
    /// See [`Report`](crate::inference::outcome::Report) for the next four.
    pub nonlinearity: f64,
    pub untreated: Vec<usize>,
    pub probe_noise: Option<ProbeNoise>,
    pub has_rival_mode: bool,
    /// For each coefficient that only some rows read, the skewness that it has from the others.
    indirect_skews: Vec<(usize, f64)>,
}

impl Inspection {
    /// This uses the approximation up.
    pub fn of(conditional: &mut Conditional<'_>, strategy: Strategy) -> Self {
        let gaussian = conditional.inverted();
        let (node, amplification) = gaussian.worst_conditioned();
        let is_skewed = strategy != Strategy::Gaussian && gaussian.density.engine.shape != Shape::Quadratic;
        Self {
            singular_node: (amplification > MAX_AMPLIFICATION).then_some(node),
            row_out_of_bounds: gaussian.density.row_out_of_bounds(&gaussian.centre),
            untreated: untreated_groups(gaussian),
            probe_noise: gaussian.probe_noise(),
            indirect_skews: if is_skewed { indirect_skews(gaussian) } else { Vec::new() },
            nonlinearity: conditional.nonlinearity(),
            has_rival_mode: conditional.has_rival_mode(),
        }
    }

    pub fn check(&self, model: &Model) -> Result<()> {
        if let Some(node) = self.singular_node {
            return Err(Failure::Singular(node).explain(model));
        }
        if let Some(row) = self.row_out_of_bounds {
            bail!(
                Data,
                "{}: the response lies beyond the end of the family's support, wherever the fit can move it. Let the \
                 `shape` or the `scale` be estimated, or widen their priors",
                model.place(row)
            );
        }
        Ok(())
    }

    /// The moments take a node's skewness from the rows that read it. A contrast has as much from the rows of the
    /// reference level, which changes little with θ.
    pub fn complete_skews(&self, moments: &mut Moments) {
        for &(node, skew) in &self.indirect_skews {
            if let Some(own) = moments.skews.get_mut(node) {
                *own = (f64::from(*own) + skew).clamp(-MAX_SKEW, MAX_SKEW) as f32;
            }
        }
    }
}

fn indirect_skews(gaussian: &Gaussian<'_>) -> Vec<(usize, f64)> {
    let density = &gaussian.density;
    let model = density.model;
    let mut skews = Vec::new();
    for block in
        model.blocks.iter().filter(|block| block.field().is_none() && block.nodes.start < model.design.first_dense)
    {
        let cumulant = |node: usize| {
            let Leader { sd, slopes, .. } = Leader::new(gaussian, node);
            let reads_it = |row: usize| model.design.nodes[model.design.sparse(row)].contains(&(node as u32));
            let of_row =
                |row: usize| gaussian.centre.sites[row].third * (sd * sd * density.moved(row, &slopes)).powi(3);
            density.engine.observed_rows().filter(|&row| !reads_it(row)).map(of_row).sum::<f64>()
        };
        let cumulants: Vec<f64> = block.nodes.clone().take(MOST_SOLVED).map(cumulant).collect();
        let common = cumulants.iter().sum::<f64>() / cumulants.len() as f64;
        for (k, node) in block.nodes.clone().enumerate() {
            skews.push((node, cumulants.get(k).unwrap_or(&common) / gaussian.node_variance(node).powf(1.5)));
        }
    }
    skews.retain(|(_, skew)| skew.is_finite());
    skews
}
