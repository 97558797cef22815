//! A distribution that is known by some weighted values, such as the draws of a chain.

use super::Distribution;
use crate::math::{Abscissa, mean_and_sd, normal_pdf};

/// Weighted values: draws from a chain, a transformed marginal, or one value that is known.
pub(in crate::posterior) struct WeightedValues {
    /// In increasing order, with weights that sum to 1.
    atoms: Vec<Abscissa>,
    cumulative: Vec<f64>,
    /// Of the kernel that smooths the density. It is zero if the values are few, and the distribution is then discrete.
    bandwidth: f64,
}

impl WeightedValues {
    pub fn new(atoms: impl IntoIterator<Item = impl Into<Abscissa>>) -> Self {
        let mut given: Vec<Abscissa> = atoms.into_iter().map(Into::into).filter(|atom| atom.weight != 0.0).collect();
        given.sort_by(|a, b| a.at.total_cmp(&b.at));
        let total: f64 = given.iter().map(|atom| atom.weight).sum();
        let merged = |run: &[Abscissa]| Abscissa {
            at: run[0].at,
            weight: run.iter().map(|atom| atom.weight).sum::<f64>() / total,
        };
        let atoms: Vec<Abscissa> = given.chunk_by(|a, b| a.at == b.at).map(merged).collect();
        let cumulative = atoms
            .iter()
            .scan(0.0, |sum, atom| Some(std::mem::replace(sum, *sum + atom.weight) + atom.weight))
            .collect();
        let mut sample = Self { atoms, cumulative, bandwidth: 0.0 };
        if sample.atoms.len() > super::FEW_VALUES && sample.atoms.iter().any(|atom| atom.at.fract() != 0.0) {
            // Silverman's rule of thumb.
            let sd = sample.mean_and_sd().1;
            let quartiles = (sample.quantile(0.75) - sample.quantile(0.25)) / 1.34;
            sample.bandwidth =
                0.9 * if quartiles > 0.0 { sd.min(quartiles) } else { sd } * (given.len() as f64).powf(-0.2);
        }
        sample
    }
}

impl Distribution for WeightedValues {
    fn mean_and_sd(&self) -> (f64, f64) {
        mean_and_sd(self.atoms.iter().copied())
    }

    fn cdf(&self, x: f64) -> f64 {
        self.atoms
            .partition_point(|atom| atom.at <= x)
            .checked_sub(1)
            .map_or(0.0, |last| self.cumulative[last].min(1.0))
    }

    fn pdf(&self, x: f64) -> f64 {
        let [from, to] = [-6.0, 6.0].map(|reach| x + reach * self.bandwidth);
        let near =
            self.atoms[self.atoms.partition_point(|atom| atom.at < from)..].iter().take_while(|atom| atom.at <= to);
        let kernel =
            |at: f64| if self.bandwidth > 0.0 { normal_pdf((x - at) / self.bandwidth) / self.bandwidth } else { 1.0 };
        near.map(|atom| atom.weight * kernel(atom.at)).sum()
    }

    fn quantile(&self, p: f64) -> f64 {
        self.atoms[self.cumulative.partition_point(|&sum| sum < p).min(self.atoms.len() - 1)].at
    }

    fn atoms(&self) -> Option<Vec<Abscissa>> {
        Some(self.atoms.clone())
    }

    fn mode(&self) -> f64 {
        let candidates = self.atoms.iter().step_by(self.atoms.len() / 500 + 1).map(|atom| (self.pdf(atom.at), atom.at));
        candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |(_, at)| at)
    }
}
