//! Flat priors that the observed rows cannot make up for.

use super::latent::constraints::Fibre;
use super::{Block, Content, Model};
use crate::base::{Result, bail};
use crate::component::TermKind;
use crate::family::Observation;
use crate::math::Spectrum;

/// With more columns than this the search is left to the factorisation, which names one of them.
const MAX_COLUMNS: usize = 400;

/// Columns are dependent if their correlations have an eigenvalue this small, and a column is named if it has that share.
const ROUNDING: f64 = 1e-13;
const LEAST_SHARE: f64 = 1e-4;

impl Model {
    /// Refuses a model that its observed rows cannot determine.
    pub fn check_identified(&self, observations: &[Observation]) -> Result<()> {
        self.check_copies_observed(observations)?;
        let remedy = "give a proper prior, such as `coefficients ~ normal(0.0, 100.0);`";
        match &self.collinear(&self.flat_coefficients(), observations)[..] {
            [] => {}
            [name] => {
                bail!(Numerical, "{name} has a flat prior, and is zero in every observed row; drop it or {remedy}")
            }
            names => bail!(Numerical, "{} are collinear, and have flat priors; drop one or {remedy}", names.join(", ")),
        }
        self.check_bounded(observations)?;
        self.check_noise_remains(observations)
    }

    /// Refuses a product with a copy of an improper factor that no observed row reads, such as a new group's `rw2`.
    pub fn check_copies_observed(&self, observations: &[Observation]) -> Result<()> {
        let products = self.blocks.iter().filter(|block| block.layout.axes.len() > 1);
        let flat =
            products.flat_map(|block| block.fibres(|null| !null.is_constrained).into_iter().map(move |f| (block, f)));
        let flat: Vec<(&Block, Fibre<'_>)> = flat.collect();
        if flat.is_empty() {
            return Ok(());
        }
        // The first row that reads each node, where an observed row comes before any other.
        let mut readers: Vec<Option<usize>> = vec![None; self.size];
        let (seen, unseen): (Vec<usize>, Vec<usize>) =
            (0..self.design.rows()).partition(|&line| observations[self.row_of(line)].is_observed());
        for line in seen.into_iter().chain(unseen) {
            for entry in self.design.sparse(line) {
                readers[self.design.nodes[entry] as usize].get_or_insert(self.row_of(line));
            }
        }
        // For each node, the factors whose sums to zero hold it, as bits.
        let mut holders = vec![0u64; self.size];
        for fibre in self.blocks.iter().flat_map(|block| block.fibres(|null| null.is_constrained)) {
            for share in fibre.held() {
                holders[share.node as usize] |= 1 << fibre.factor;
            }
        }
        let mut unobserved = Vec::new();
        for (block, fibre) in flat.iter().filter(|(_, fibre)| !fibre.is_hidden()) {
            let nodes: Vec<usize> = fibre.direction().iter().map(|share| share.node as usize).collect();
            let rows = || nodes.iter().filter_map(|&node| readers[node]);
            let is_tied = nodes.iter().any(|&node| holders[node] & !(1 << fibre.factor) != 0);
            if !is_tied && !rows().any(|row| observations[row].is_observed()) {
                let reader = fibre.nodes().filter_map(|node| readers[node]).min();
                // A group that no row reads at all has been held at zero.
                if reader.is_some() || !fibre.is_of_group() {
                    unobserved.push((reader, block, fibre));
                }
            }
        }
        let Some((row, block, fibre)) = unobserved.into_iter().min_by_key(|(row, ..)| row.unwrap_or(usize::MAX)) else {
            return Ok(());
        };
        let place = row.map_or_else(String::new, |row| format!(" in {}", self.place(row)));
        let factor = &fibre.field.factors[fibre.factor];
        let part = match factor.built.kind {
            TermKind::Seasonal => "pattern",
            _ if fibre.null.pin > 0 && factor.built.has_free_slope() => "slope",
            _ => "level",
        };
        let describe = |(index, node): (usize, usize)| {
            let other = &fibre.field.factors[index];
            let key = (node < other.built.levels.len()).then(|| other.built.levels.key(node).to_string());
            key.map_or_else(
                || format!("this place of `{}`, off its fitted nodes,", other.name),
                |key| format!("`{}` = {key}", other.name),
            )
        };
        bail!(
            Data,
            "`{}`{place}: {} is new, with no observed row, and the {part} of its `{}` has no prior, so nothing \
             determines it. Leave it out, or copy a component with a proper prior, such as `ar1` or a centred `rw1`",
            block.name,
            fibre.others().map(describe).collect::<Vec<_>>().join(" with "),
            factor.built.kind
        )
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
        let count = nodes.len();
        let mut column_of = vec![None; self.size];
        let mut present = Vec::new();
        for (column, &node) in (0u32..).zip(nodes) {
            column_of[node] = Some(column);
        }
        let mut gram = vec![0.0; count * count];
        for row in self.observed_predictors(observations) {
            present.clear();
            present.extend(
                self.design
                    .entries(&self.design.values, row)
                    .filter_map(|(node, x)| Some((column_of[node]? as usize, x))),
            );
            for &(i, x) in &present {
                for &(j, y) in present.iter() {
                    gram[i * count + j] += x * y;
                }
            }
        }
        let name = |column: usize| format!("`{}`", self.block_of(nodes[column]).title(nodes[column]));
        let norm = |column: usize| gram[column * count + column].sqrt();
        if let Some(empty) = (0..count).find(|&column| norm(column) == 0.0) {
            return vec![name(empty)];
        }
        match Spectrum::of(count, |i, j| gram[i * count + j] / norm(i) / norm(j)) {
            Some(Spectrum { values, vectors }) if values[0] < ROUNDING * count as f64 => {
                (0..count).filter(|&column| vectors[0][column].abs() > LEAST_SHARE).map(name).collect()
            }
            _ => Vec::new(),
        }
    }
}
