//! Coefficients whose covariates repeat each other.

use super::{Content, Model};
use crate::base::{Result, bail};
use crate::family::Observation;
use crate::math::Spectrum;

/// With more columns than this the search is left to the factorisation, which names one of them.
const MAX_COLUMNS: usize = 400;

impl Model {
    /// Refuses a model that its observed rows cannot determine.
    pub fn check_identified(&self, observations: &[Observation]) -> Result<()> {
        let remedy = "give a proper prior, such as `coefficients ~ normal(0.0, 100.0);`";
        match &self.collinear(&self.flat_coefficients(), observations)[..] {
            [] => Ok(()),
            [name] => {
                bail!(Numerical, "{name} has a flat prior, and is zero in every observed row; drop it or {remedy}")
            }
            names => bail!(Numerical, "{} are collinear, and have flat priors; drop one or {remedy}", names.join(", ")),
        }
    }

    pub fn flat_coefficients(&self) -> Vec<usize> {
        let mut flat = Vec::new();
        for block in self.stated_blocks() {
            if let Content::Coefficients(coefficients) = &block.content {
                let nodes = block.nodes.clone().zip(coefficients.means_and_precisions());
                flat.extend(nodes.filter(|(_, (_, precision))| *precision == 0.0).map(|(node, _)| node));
            }
        }
        flat
    }

    /// The names of some of these coefficients whose columns are linearly dependent over the observed rows.
    pub fn collinear(&self, nodes: &[usize], observations: &[Observation]) -> Vec<String> {
        if nodes.is_empty() || nodes.len() > MAX_COLUMNS {
            return Vec::new();
        }
        let (count, mut column_of, mut present) = (nodes.len(), vec![None; self.size], Vec::new());
        (0u32..).zip(nodes).for_each(|(column, &node)| column_of[node] = Some(column));
        let mut gram = vec![0.0; count * count];
        for row in (0..observations.len()).filter(|&row| observations[row].is_observed()) {
            present.clear();
            present.extend(
                self.design
                    .entries(&self.design.values, row)
                    .filter_map(|(node, x)| Some((column_of[node]? as usize, x))),
            );
            for &(i, x) in &present {
                present.iter().for_each(|&(j, y)| gram[i * count + j] += x * y);
            }
        }
        let name = |column: usize| format!("`{}`", self.block_of(nodes[column]).title(nodes[column]));
        let norm = |column: usize| gram[column * count + column].sqrt();
        if let Some(empty) = (0..count).find(|&column| norm(column) == 0.0) {
            return vec![name(empty)];
        }
        match Spectrum::of(count, |i, j| gram[i * count + j] / norm(i) / norm(j)) {
            Some(Spectrum { values, vectors }) if values[0] < 1e-13 * count as f64 => {
                (0..count).filter(|&column| vectors[0][column].abs() > 1e-4).map(name).collect()
            }
            _ => Vec::new(),
        }
    }
}
