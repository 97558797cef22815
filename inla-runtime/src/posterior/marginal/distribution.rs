//! What stands behind a marginal.

use crate::math::{Abscissa, Table, normal_cdf, root};

/// A table has this many anchors to each side of the median, so many normal scores apart, and cells between them.
const ANCHORS: i32 = 12;
const ANCHOR_STEP: f64 = 0.5;
const CELLS_PER_ANCHOR: i32 = 40;

/// These narrow a bracket to two ten-millionths.
const GOLDEN_SECTIONS: usize = 32;

/// A bracket is a little wider than its bounds, which rounding may have put on the wrong side.
const HALF_BRACKET: f64 = 0.5001;

pub(in crate::posterior) trait Distribution: Send + Sync {
    fn mean_and_sd(&self) -> (f64, f64);

    /// For a distribution whose sd costs more than its mean.
    fn mean(&self) -> f64 {
        self.mean_and_sd().0
    }

    fn cdf(&self, x: f64) -> f64;

    fn pdf(&self, x: f64) -> f64;

    /// For `p` strictly between 0 and 1.
    fn quantile(&self, p: f64) -> f64;

    /// The values and their probabilities, if the distribution is discrete.
    fn atoms(&self) -> Option<Vec<Abscissa>> {
        None
    }

    /// For a distribution without a list of `atoms`.
    fn lumps(&self) -> Lumps {
        Lumps { atoms: Vec::new(), rest: self.tabulate() }
    }

    /// Places that cover all but a negligible share of the mass, closest where it lies.
    fn tabulate(&self) -> Table {
        let anchors: Vec<f64> =
            (-ANCHORS..=ANCHORS).map(|k| self.quantile(normal_cdf(ANCHOR_STEP * f64::from(k)))).collect();
        let between = anchors.windows(2).flat_map(|pair| {
            (0..CELLS_PER_ANCHOR).map(|k| pair[0] + (pair[1] - pair[0]) * f64::from(k) / f64::from(CELLS_PER_ANCHOR))
        });
        let places: Vec<f64> = between.chain(anchors.last().copied()).collect();
        Table { cdf: places.iter().map(|&x| self.cdf(x)).collect(), places }
    }

    fn mode(&self) -> f64 {
        let Table { places, .. } = self.tabulate();
        let densities: Vec<f64> = places.iter().map(|&x| self.pdf(x)).collect();
        let best = (0..places.len()).max_by(|&a, &b| densities[a].total_cmp(&densities[b])).unwrap_or(0);
        least(places[best.saturating_sub(1)], places[(best + 1).min(places.len() - 1)], |x| -self.pdf(x))
    }
}

/// Some values with probabilities of their own, and the distribution of the rest.
pub(in crate::posterior) struct Lumps {
    pub atoms: Vec<Abscissa>,
    pub rest: Table,
}

/// Where a function with one trough is least, by golden sections.
pub(in crate::posterior) fn least(mut low: f64, mut high: f64, f: impl Fn(f64) -> f64) -> f64 {
    let ratio = (5f64.sqrt() - 1.0) / 2.0;
    for _ in 0..GOLDEN_SECTIONS {
        let left = high - ratio * (high - low);
        let right = low + ratio * (high - low);
        if f(left) < f(right) { high = right } else { low = left }
    }
    0.5 * (low + high)
}

/// Solves `cdf(x) = p` between two bounds on the answer.
pub(in crate::posterior) fn invert(distribution: &impl Distribution, p: f64, [low, high]: [f64; 2]) -> f64 {
    if low < high { root(|x| distribution.cdf(x) - p, 0.5 * (low + high), HALF_BRACKET * (high - low)) } else { low }
}

impl Distribution for Table {
    fn mean_and_sd(&self) -> (f64, f64) {
        self.mean_and_sd()
    }

    fn cdf(&self, x: f64) -> f64 {
        self.cdf(x)
    }

    fn pdf(&self, x: f64) -> f64 {
        self.pdf(x)
    }

    fn quantile(&self, p: f64) -> f64 {
        self.quantile(p)
    }

    fn tabulate(&self) -> Table {
        self.clone()
    }
}
