//! A distribution that is known by some weighted values, such as the draws of a chain.

use super::Distribution;
use crate::math::{Abscissa, mean_and_sd, normal_pdf};
use std::sync::OnceLock;

/// The share of a chain's draws whose spacing is evened out, where the mean rests on them.
const TAIL_SHARE: f64 = 0.01;

/// A function may be NaN for this share of a quantity, as a logarithm is for one that lies five sds above zero.
const MOST_UNDEFINED: f64 = 1e-6;

/// The kernel that smooths a density is cut off at this many bandwidths.
const KERNEL_REACH: f64 = 6.0;

/// The mode is sought among about this many of the values.
const MODE_CANDIDATES: usize = 500;

/// Weighted values: draws from a chain, a transformed marginal, or one value that is known.
pub(in crate::posterior) struct WeightedValues {
    given: Vec<Abscissa>,
    /// A mean and an sd need no sorting.
    sorted: OnceLock<Sorted>,
}

struct Sorted {
    /// In increasing order, with weights that sum to 1.
    atoms: Vec<Abscissa>,
    cumulative: Vec<f64>,
    /// Of the kernel that smooths the density. It is zero if the values are few, and the distribution is then discrete.
    bandwidth: f64,
}

impl WeightedValues {
    pub fn new(atoms: impl IntoIterator<Item = impl Into<Abscissa>>) -> Self {
        let given = atoms.into_iter().map(Into::into).filter(|atom| atom.weight != 0.0).collect();
        Self { given, sorted: OnceLock::new() }
    }

    /// The values of a function. If it is NaN for more than a trace of them, so is all that is asked of the result.
    pub fn image(atoms: impl IntoIterator<Item = Abscissa>, f: impl Fn(f64) -> f64) -> Self {
        let mapped = atoms.into_iter().map(|atom| Abscissa { at: f(atom.at), ..atom });
        let (undefined, defined): (Vec<Abscissa>, Vec<Abscissa>) = mapped.partition(|atom| atom.at.is_nan());
        let mass = |atoms: &[Abscissa]| atoms.iter().map(|atom| atom.weight).sum::<f64>();
        if mass(&undefined) > MOST_UNDEFINED * mass(&defined) { Self::undefined() } else { Self::new(defined) }
    }

    pub fn undefined() -> Self {
        Self::new([f64::NAN])
    }

    fn is_undefined(&self) -> bool {
        matches!(self.given[..], [only] if only.at.is_nan())
    }

    /// For positive draws of equal weight, whose largest would swing their sd. Those become the quantiles of a Pareto
    /// tail with the index of Hill 1975, as in Vehtari et al. 2024.
    pub fn with_even_tail(mut self) -> Self {
        let count = (TAIL_SHARE * self.given.len() as f64) as usize;
        if count > 0 {
            let (tail, threshold, _) = self.given.select_nth_unstable_by(count, |a, b| b.at.total_cmp(&a.at));
            let index = tail.iter().map(|draw| (draw.at / threshold.at).ln()).sum::<f64>() / count as f64;
            if index.is_finite() {
                for (rank, draw) in tail.iter_mut().enumerate() {
                    draw.at = threshold.at * ((rank as f64 + 0.5) / count as f64).powf(-index);
                }
            }
        }
        self
    }

    fn sorted(&self) -> &Sorted {
        self.sorted.get_or_init(|| Sorted::new(self.given.clone()))
    }
}

pub(in crate::posterior) fn running_sums(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, term: f64| {
        *sum += term;
        Some(*sum)
    };
    terms.scan(0.0, add).collect()
}

impl Sorted {
    fn new(mut given: Vec<Abscissa>) -> Self {
        given.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
        let total: f64 = given.iter().map(|atom| atom.weight).sum();
        let merged = |run: &[Abscissa]| Abscissa {
            at: run[0].at,
            weight: run.iter().map(|atom| atom.weight).sum::<f64>() / total,
        };
        let atoms: Vec<Abscissa> = given.chunk_by(|a, b| a.at == b.at).map(merged).collect();
        let cumulative = running_sums(atoms.iter().map(|atom| atom.weight));
        let mut sample = Self { atoms, cumulative, bandwidth: 0.0 };
        if sample.atoms.len() > super::FEW_VALUES && sample.atoms.iter().any(|atom| atom.at.fract() != 0.0) {
            // Silverman's rule of thumb.
            let sd = mean_and_sd(sample.atoms.iter().copied()).1;
            let quartiles = (sample.quantile(0.75) - sample.quantile(0.25)) / 1.34;
            let spread = if quartiles > 0.0 { sd.min(quartiles) } else { sd };
            sample.bandwidth = 0.9 * spread * (given.len() as f64).powf(-0.2);
        }
        sample
    }

    fn quantile(&self, p: f64) -> f64 {
        self.atoms[self.cumulative.partition_point(|&sum| sum < p).min(self.atoms.len() - 1)].at
    }
}

impl Distribution for WeightedValues {
    fn mean_and_sd(&self) -> (f64, f64) {
        match &self.given[..] {
            _ if self.is_undefined() => (f64::NAN, f64::NAN),
            [first, rest @ ..] if rest.iter().all(|atom| atom.at == first.at) => (first.at, 0.0),
            given => mean_and_sd(given.iter().copied()),
        }
    }

    fn cdf(&self, x: f64) -> f64 {
        if self.is_undefined() {
            return f64::NAN;
        }
        let Sorted { atoms, cumulative, .. } = self.sorted();
        atoms.partition_point(|atom| atom.at <= x).checked_sub(1).map_or(0.0, |last| cumulative[last].min(1.0))
    }

    fn pdf(&self, x: f64) -> f64 {
        if self.is_undefined() {
            return f64::NAN;
        }
        let &Sorted { ref atoms, bandwidth, .. } = self.sorted();
        let [from, to] = [-KERNEL_REACH, KERNEL_REACH].map(|reach| x + reach * bandwidth);
        let near = atoms[atoms.partition_point(|atom| atom.at < from)..].iter().take_while(|atom| atom.at <= to);
        let kernel = |at: f64| if bandwidth > 0.0 { normal_pdf((x - at) / bandwidth) / bandwidth } else { 1.0 };
        // An empty `sum` would be -0.
        near.fold(0.0, |density, atom| density + atom.weight * kernel(atom.at))
    }

    fn quantile(&self, p: f64) -> f64 {
        self.sorted().quantile(p)
    }

    fn atoms(&self) -> Option<Vec<Abscissa>> {
        Some(self.sorted().atoms.clone())
    }

    fn mode(&self) -> f64 {
        let atoms = &self.sorted().atoms;
        let candidates =
            atoms.iter().step_by(atoms.len() / MODE_CANDIDATES + 1).map(|atom| (self.pdf(atom.at), atom.at));
        candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |(_, at)| at)
    }
}
