//! Estimates of the reduced matrix's log determinant and inverse, from vectors of random signs.
//!
//! With the matrix as `I − F`, the terms of both series that are linear in `F` have known expectations. They serve as
//! control variates, so the probes estimate only what is of second order. The determinant's quadratic forms come from
//! Lanczos quadrature (Ubaru, Chen and Saad 2017).

use super::krylov::{self, Lanes, Solved, dots};
use super::reduced::Reduced;
use crate::base::parallel::{self, Portion};
use crate::math::{dot, stream};
use rand::RngExt;
use std::array::from_fn;

/// The vectors that share a pass over the matrix. They fill one line of the cache.
pub(super) const LANES: usize = 8;

/// Of a probe's residual. It is far below the noise, and the determinant's error is of its square.
const TOLERANCE: f64 = 1e-4;

/// Which probes an estimate uses.
#[derive(Clone, Copy)]
pub(super) enum Sample {
    Whole,
    Half,
}

struct Batch {
    signs: Lanes<LANES>,
    /// `(R − I) z`, with `R` the inverse and `z` the signs.
    excess: Lanes<LANES>,
    /// `(R − I − F) z`.
    remainder: Lanes<LANES>,
    log_determinants: [f64; LANES],
    steps: usize,
}

impl Batch {
    fn new(reduced: &Reduced, number: usize) -> Option<Self> {
        let mut random = stream(0, number as u64);
        let signs_of = |bits: u8| from_fn(|lane| if (bits >> lane) & 1 == 1 { 1.0 } else { -1.0 });
        let signs: Lanes<LANES> = reduced.stiffening.iter().map(|_| signs_of(random.random())).collect();
        let mut first = None;
        let keep_first = |_: &[[f64; LANES]], product: &[[f64; LANES]]| {
            first.get_or_insert_with(|| product.to_vec());
        };
        let Solved { solution, histories } =
            krylov::solve(|vector, product| reduced.multiply(vector, product), signs.clone(), TOLERANCE, keep_first)?;
        let first = first?;
        let difference = |a: &[[f64; LANES]], b: &[[f64; LANES]]| -> Lanes<LANES> {
            a.iter().zip(b).map(|(a, b)| from_fn(|lane| a[lane] - b[lane])).collect()
        };
        let excess = difference(&solution, &signs);
        let linear = difference(&signs, &first);
        let of_linear = dots(&signs, &linear);
        let trace = dot(&reduced.stiffening, &reduced.stiffening);
        let log_determinants =
            from_fn(|lane| signs.len() as f64 * histories[lane].first_column(f64::ln)[0] + of_linear[lane] + trace);
        let steps = histories.iter().map(krylov::History::len).max().unwrap_or(0);
        Some(Self { remainder: difference(&excess, &linear), signs, excess, log_determinants, steps })
    }
}

pub(super) struct Probes(Vec<Batch>);

impl Probes {
    /// There are none if the matrix is not positive definite.
    pub fn new(reduced: &Reduced, batches: usize, parallel: bool) -> Option<Self> {
        let batch = |number: usize| Batch::new(reduced, number);
        let batches: Option<Vec<Batch>> = match parallel {
            true => parallel::numbered(batches, Portion::Single, batch).into_iter().collect(),
            false => (0..batches).map(batch).collect(),
        };
        batches.map(Self)
    }

    fn count(&self) -> f64 {
        (self.0.len() * LANES) as f64
    }

    fn mean(&self, sum_of_batch: impl Fn(&Batch) -> f64) -> f64 {
        self.0.iter().map(sum_of_batch).sum::<f64>() / self.count()
    }

    /// The most that a probe took.
    pub fn steps(&self) -> usize {
        self.0.iter().map(|batch| batch.steps).max().unwrap_or(0)
    }

    pub fn log_determinant(&self) -> f64 {
        self.mean(|batch| batch.log_determinants.iter().sum())
    }

    /// A standard error.
    pub fn log_determinant_error(&self) -> f64 {
        let centre = self.log_determinant();
        let spread = self.mean(|batch| batch.log_determinants.iter().map(|value| (value - centre).powi(2)).sum());
        (spread / (self.count() - 1.0)).sqrt()
    }

    /// Visits the entries of the inverse among the inner nodes, in scaled coordinates, as the two nodes, the position
    /// and the value.
    ///
    /// All follow from one symmetric estimate for the core. A row's variance may be a small difference of them, and
    /// their noise must cancel with it.
    pub fn visit_inverse(&self, reduced: &Reduced, sample: Sample, mut visit: impl FnMut(usize, usize, u32, f64)) {
        let shares: [f64; LANES] = from_fn(|lane| match sample {
            Sample::Whole => 1.0 / self.count(),
            Sample::Half => f64::from(lane < LANES / 2) * 2.0 / self.count(),
        });
        let weighed = |values: [f64; LANES]| -> [f64; LANES] { from_fn(|lane| shares[lane] * values[lane]) };
        let product = |first: fn(&Batch) -> &Lanes<LANES>, a: usize, b: usize| -> f64 {
            self.0.iter().map(|batch| dot(&weighed(first(batch)[a]), &batch.signs[b])).sum()
        };
        let excess = |a: usize, b: usize| product(|batch| &batch.excess, a, b);
        let partition = &*reduced.partition;
        let first = partition.leaves.len();
        // What the core's diagonal has beyond the plain estimate of its excess.
        let mut beyond = Vec::with_capacity(partition.core.len());
        for (node, (member, added)) in partition.core.iter().zip(&reduced.stiffening).enumerate() {
            let variance = 1.0 - added * added + product(|batch| &batch.remainder, node, node);
            beyond.push(variance - excess(node, node));
            visit(first + node, first + node, member.diagonal, variance);
        }
        for link in &partition.within_core {
            let [a, b] = [link.from as usize, link.to as usize];
            visit(first + a, first + b, link.position, 0.5 * (excess(a, b) + excess(b, a)));
        }
        let mut carried = Vec::new();
        for (leaf, member) in partition.leaves.iter().enumerate() {
            carried.clear();
            carried.extend(
                self.0.iter().map(|batch| {
                    [&batch.excess, &batch.signs].map(|vector| weighed(reduced.leaf_product(leaf, vector)))
                }),
            );
            let mut variance = 1.0;
            for link in partition.span(leaf) {
                let other = partition.neighbours.items[link] as usize;
                let both = |(batch, [excess, signs]): (&Batch, &[[f64; LANES]; 2])| {
                    dot(excess, &batch.signs[other]) + dot(signs, &batch.excess[other])
                };
                let sum: f64 = self.0.iter().zip(&carried).map(both).sum();
                let covariance = -reduced.of_leaves[link] * beyond[other] - 0.5 * sum;
                variance -= reduced.of_leaves[link] * covariance;
                visit(leaf, first + other, partition.neighbour_positions[link], covariance);
            }
            visit(leaf, leaf, member.diagonal, variance);
        }
    }
}
