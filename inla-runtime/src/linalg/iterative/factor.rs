//! What a factor offers, from the reduced matrix and the exact factor of what it leaves of the border.

use super::krylov::{self, Lanes};
use super::partition::{Member, Partition};
use super::probes::{LANES, Probes, Sample};
use super::reduced::{Reduced, Split};
use crate::base::Result;
use crate::linalg::pattern::Entry;
use crate::linalg::{Analysis, Breakdown, Cholesky, Constraints, Share};
use crate::math::dot;
use std::sync::{Arc, OnceLock};

/// Of the residual of a solve. The border's pivots are differences, which lose several digits of it.
const TOLERANCE: f64 = 1e-10;

/// An entry of a sparse product takes as long, for each lane, as this many operations of a dense one.
const OPERATIONS_PER_LINK: f64 = 12.0;

/// All that follows from the pattern.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(in crate::linalg) partition: Arc<Partition>,
    pub(in crate::linalg) constraints: Constraints,
    /// Of the border with one extra node for each term of the core, as a dense matrix.
    border: Arc<Analysis>,
    border_positions: Vec<u32>,
}

/// The probes, in batches of eight, and the steps that each is expected to take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Effort {
    pub batches: usize,
    pub steps: usize,
}

/// What tells how noisy the estimates are.
pub(crate) struct HalfTrial {
    /// The selected inverse by half of the probes.
    pub inverse: Vec<f64>,
    /// A standard error.
    pub log_determinant_error: f64,
    pub steps: usize,
}

impl Plan {
    /// Only the border may be constrained.
    pub(in crate::linalg) fn new(partition: Partition, constraints: &Constraints) -> Result<Self> {
        let width = partition.border.len() + partition.terms.len();
        let square: Vec<Entry> = (0..width * width).map(|at| Entry::new(at / width, at % width)).collect();
        let number = |node: u32| partition.border.partition_point(|member| member.node < node) as u32;
        let renumbered =
            |sum: &Vec<Share>| sum.iter().map(|&share| Share { node: number(share.node), ..share }).collect();
        let of_border = Constraints {
            sums: constraints.sums.iter().map(renumbered).collect(),
            pins: constraints.pins.iter().map(|&pin| number(pin)).collect(),
        };
        let border = Analysis::new(width, 0, &square, of_border)?;
        Ok(Self {
            constraints: constraints.clone(),
            border_positions: border.positions(&square),
            border,
            partition: Arc::new(partition),
        })
    }

    fn width(&self) -> usize {
        self.partition.border.len() + self.partition.terms.len()
    }

    fn inner(&self) -> usize {
        self.partition.leaves.len() + self.partition.core.len()
    }

    /// The number of independent normals behind one draw.
    pub(in crate::linalg) fn columns(&self) -> usize {
        self.inner() + self.border.columns()
    }

    /// The entries that one solve reads. It takes twice the steps of a probe.
    pub(in crate::linalg) fn read_by_solve(&self, effort: Effort) -> f64 {
        (2 * effort.steps * self.partition.links()) as f64
    }

    /// The dense operations that take as long as the border's solves and the probes.
    pub(in crate::linalg) fn work(&self, effort: Effort) -> f64 {
        let solves = self.width() as f64 + 0.5 * effort.batches as f64 * LANES as f64;
        OPERATIONS_PER_LINK * solves * self.read_by_solve(effort)
    }
}

/// A matrix to be filled in, and after `factorise` what stands for its factor.
pub(crate) struct Iterative {
    plan: Arc<Plan>,
    batches: usize,
    pub(in crate::linalg) values: Vec<f64>,
    pub(in crate::linalg) parallel: bool,
    reduced: Option<Reduced>,
    /// For each inner node, how far it falls when each node of the border rises.
    follows: Vec<f64>,
    border: Cholesky,
    /// They are made when first needed, which Newton's steps do not.
    probes: OnceLock<Option<Probes>>,
}

impl Iterative {
    pub(in crate::linalg) fn new(plan: &Arc<Plan>, effort: Effort) -> Self {
        Self {
            plan: plan.clone(),
            batches: effort.batches,
            values: vec![0.0; plan.partition.storage.len()],
            parallel: false,
            reduced: None,
            follows: vec![0.0; plan.inner() * plan.width()],
            border: Cholesky::new(&plan.border),
            probes: OnceLock::new(),
        }
    }

    pub(in crate::linalg) fn factorise(&mut self) -> std::result::Result<(), Breakdown> {
        let plan = self.plan.clone();
        let partition = &plan.partition;
        let width = plan.width();
        let in_core = Breakdown { node: partition.core[0].node as usize };
        self.probes = OnceLock::new();
        self.reduced = None;
        let reduced = Reduced::new(partition, &self.values)?;
        for first in (0..width).step_by(LANES) {
            let followed = match width - first {
                ..=4 => self.follow::<4>(&reduced, first),
                _ => self.follow::<LANES>(&reduced, first),
            };
            followed.ok_or(in_core)?;
        }

        let mut square = vec![0.0; width * width];
        for link in &partition.within_border {
            square[link.from as usize * width + link.to as usize] = self.values[link.position as usize];
            square[link.to as usize * width + link.from as usize] = self.values[link.position as usize];
        }
        for extra in partition.border.len()..width {
            square[extra * width + extra] = 1.0;
        }
        self.visit_border_links(&reduced, |inner, border, value| {
            for (sum, follows) in square[border * width..][..width].iter_mut().zip(self.follows_of(inner)) {
                *sum -= value * follows;
            }
        });
        // An entry and its mirror image share a position.
        for (_, value) in square.iter_mut().enumerate().filter(|(at, _)| at / width != at % width) {
            *value *= 0.5;
        }
        self.border.load(&plan.border_positions, &square);
        self.reduced = Some(reduced);
        let blame = |member: &Member| Breakdown { node: member.node as usize };
        self.border.factorise().map_err(|Breakdown { node }| partition.border.get(node).map_or(in_core, blame))
    }

    /// Visits the entries between an inner node and one of the border, the extra ones included.
    fn visit_border_links(&self, reduced: &Reduced, mut visit: impl FnMut(usize, usize, f64)) {
        let partition = &self.plan.partition;
        for link in &partition.to_border {
            visit(link.from as usize, link.to as usize, self.values[link.position as usize]);
        }
        for (extra, term) in (partition.border.len()..).zip(&partition.terms) {
            for node in term.clone() {
                visit(partition.leaves.len() + node, extra, reduced.stiffening[node] / reduced.core_scales()[node]);
            }
        }
    }

    /// Solves for up to `N` of the border's nodes.
    fn follow<const N: usize>(&mut self, reduced: &Reduced, first: usize) -> Option<()> {
        let width = self.plan.width();
        let count = N.min(width - first);
        let mut right = vec![[0.0; N]; self.plan.inner()];
        self.visit_border_links(reduced, |inner, border, value| {
            if (first..first + count).contains(&border) {
                right[inner][border - first] = value;
            }
        });
        for (follows, solved) in self.follows.chunks_exact_mut(width).zip(solve_inner(reduced, right)?) {
            follows[first..][..count].copy_from_slice(&solved[..count]);
        }
        Some(())
    }

    fn follows_of(&self, inner: usize) -> &[f64] {
        &self.follows[inner * self.plan.width()..][..self.plan.width()]
    }

    fn probed(&self) -> Option<(&Reduced, &Probes)> {
        let reduced = self.reduced.as_ref()?;
        Some((reduced, self.probes.get_or_init(|| Probes::new(reduced, self.batches, self.parallel)).as_ref()?))
    }

    pub(in crate::linalg) fn diagonal(&self, node: usize) -> f64 {
        self.values[self.plan.partition.storage.position(Entry::new(node, node)) as usize]
    }

    /// Like every result below, it is not a number where conjugate gradients broke down.
    pub(in crate::linalg) fn log_determinant(&self) -> f64 {
        self.probed().map_or(f64::NAN, |(reduced, probes)| {
            let of_pivots = -2.0 * reduced.scales.iter().map(|scale| scale.ln()).sum::<f64>();
            of_pivots + probes.log_determinant() + self.border.log_determinant()
        })
    }

    pub(in crate::linalg) fn half_trial(&self) -> Option<HalfTrial> {
        let (_, probes) = self.probed()?;
        let mut inverse = Vec::new();
        self.estimate_inverse(Sample::Half, &mut inverse);
        Some(HalfTrial { inverse, log_determinant_error: probes.log_determinant_error(), steps: probes.steps() })
    }

    pub(in crate::linalg) fn select_inverse(&self, inverse: &mut Vec<f64>) {
        self.estimate_inverse(Sample::Whole, inverse);
    }

    fn estimate_inverse(&self, sample: Sample, inverse: &mut Vec<f64>) {
        let partition = &self.plan.partition;
        let width = self.plan.width();
        inverse.resize(self.values.len(), 0.0);
        let Some((reduced, probes)) = self.probed() else { return inverse.fill(f64::NAN) };
        let mut of_border = Vec::new();
        self.border.select_inverse(&mut of_border);
        let square: Vec<f64> = self.plan.border_positions.iter().map(|&at| of_border[at as usize]).collect();
        for link in &partition.within_border {
            inverse[link.position as usize] = square[link.from as usize * width + link.to as usize];
        }
        let mut carried = Vec::with_capacity(self.follows.len());
        for follows in self.follows.chunks_exact(width) {
            carried.extend(square.chunks_exact(width).map(|row| dot(row, follows)));
        }
        for link in &partition.to_border {
            inverse[link.position as usize] = -carried[link.from as usize * width + link.to as usize];
        }
        probes.visit_inverse(reduced, sample, |a, b, position, scaled| {
            let through_border = dot(&carried[a * width..][..width], &self.follows[b * width..][..width]);
            inverse[position as usize] = scaled * reduced.scales[a] * reduced.scales[b] + through_border;
        });
    }

    /// A right-hand side's inner part, and its border's once that part is eliminated.
    fn divide(&self, right: &[f64]) -> (Lanes<1>, Vec<f64>) {
        let partition = &self.plan.partition;
        let inner: Lanes<1> = partition.inner().map(|member| [right[member.node as usize]]).collect();
        let mut border: Vec<f64> = partition.border.iter().map(|member| right[member.node as usize]).collect();
        border.resize(self.plan.width(), 0.0);
        for ([value], follows) in inner.iter().zip(self.follows.chunks_exact(self.plan.width())) {
            for (sum, follows) in border.iter_mut().zip(follows) {
                *sum -= value * follows;
            }
        }
        (inner, border)
    }

    /// The transpose of `divide`.
    fn join(&self, inner: Option<Lanes<1>>, border: &[f64], field: &mut [f64]) {
        let partition = &self.plan.partition;
        let Some(inner) = inner else { return field.fill(f64::NAN) };
        for ((member, [value]), follows) in partition.inner().zip(inner).zip(self.follows.chunks_exact(border.len())) {
            field[member.node as usize] = value - dot(follows, border);
        }
        for (member, &value) in partition.border.iter().zip(border) {
            field[member.node as usize] = value;
        }
    }

    pub(in crate::linalg) fn solve(&self, right: &mut [f64]) {
        let (inner, mut border) = self.divide(right);
        self.border.solve(&mut border);
        self.join(self.reduced.as_ref().and_then(|reduced| solve_inner(reduced, inner)), &border, right);
    }

    pub(in crate::linalg) fn colour(&self, normals: &[f64]) -> Vec<f64> {
        let (inner, border) = normals.split_at(self.plan.inner());
        let (leaves, core) = inner.as_chunks::<1>().0.split_at(self.plan.partition.leaves.len());
        let inner = self.reduced.as_ref().and_then(|reduced| {
            Some(reduced.substitute(Split { leaves: leaves.to_vec(), core: inverse_root(reduced, core.to_vec())? }))
        });
        let mut draw = vec![0.0; self.plan.partition.storage.size];
        self.join(inner, &self.border.colour(border), &mut draw);
        draw
    }

    pub(in crate::linalg) fn colour_transposed(&self, gradient: &[f64]) -> Vec<f64> {
        let (inner, border) = self.divide(gradient);
        let inner = self.reduced.as_ref().and_then(|reduced| {
            let Split { leaves, core } = reduced.eliminate(inner);
            Some([leaves, inverse_root(reduced, core)?].concat().into_flattened())
        });
        [inner.unwrap_or_else(|| vec![f64::NAN; self.plan.inner()]), self.border.colour_transposed(&border)].concat()
    }
}

fn solve_inner<const N: usize>(reduced: &Reduced, right: Lanes<N>) -> Option<Lanes<N>> {
    let Split { leaves, core } = reduced.eliminate(right);
    let solved = krylov::solve(|vector, product| reduced.multiply(vector, product), core, TOLERANCE, |_, _| {})?;
    Some(reduced.substitute(Split { leaves, core: solved.solution }))
}

fn inverse_root(reduced: &Reduced, core: Lanes<1>) -> Option<Lanes<1>> {
    krylov::inverse_root(|vector, product| reduced.multiply(vector, product), core, TOLERANCE)
}
