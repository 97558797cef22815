//! The choice between a sparse factor and conjugate gradients, and one interface to both.

use super::iterative::{Effort, HalfTrial, Iterative, Partition, Plan};
use super::ordering::check_fill;
use super::pattern::fill_in;
use super::{Analysis, Breakdown, Cholesky, Constraints, Entry, Share};
use crate::base::Result;
use crate::math::Square;
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

/// A factorisation of fewer operations takes a fraction of a second, and is kept for being exact.
const AFFORDABLE_WORK: f64 = 4e9;

/// So is one that conjugate gradients would not beat by this factor.
const LEAST_GAIN: f64 = 2.0;

/// A term of up to this many effects joins the border, where each costs a solve, and so does any that is not `iid`.
const SMALL_TERM: usize = 100;
const WIDEST_BORDER: usize = 500;

/// Conjugate gradients begin with this, and take at most that many batches of probes.
const FIRST_EFFORT: Effort = Effort { batches: 1, steps: 5 };
const MOST_BATCHES: usize = 64;

/// Which scheme to use. A saved fit keeps the one that it had, and so do its predictions.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Solving {
    #[default]
    Direct,
    Iterative(Effort),
    Automatic,
}

/// The pattern of a posterior precision.
pub(crate) struct Problem<'a> {
    pub size: usize,
    /// The last nodes, which are joined to every node and need no entries.
    pub dense: usize,
    pub entries: &'a [Entry],
    /// Those of the entries that the fitted rows make.
    pub observed: &'a [Entry],
    pub constraints: Constraints,
    /// The terms whose nodes are independent under the prior.
    pub independent: Vec<Range<usize>>,
}

impl Problem<'_> {
    /// The large unconstrained ones among the independent terms, the largest first. Rows to predict do not count.
    fn crossed_terms(&self) -> Vec<Range<usize>> {
        if self.independent.len() < 2 {
            return Vec::new();
        }
        let mut is_read = vec![false; self.size];
        for entry in self.observed {
            is_read[entry.row as usize] = true;
        }
        let levels = |term: &Range<usize>| is_read[term.clone()].iter().filter(|&&is_read| is_read).count();
        let is_constrained = |term: &Range<usize>| {
            self.constraints.sums.iter().flatten().any(|share| term.contains(&(share.node as usize)))
        };
        let is_crossed = |term: &&Range<usize>| levels(term) > SMALL_TERM && !is_constrained(term);
        let mut crossed: Vec<Range<usize>> = self.independent.iter().filter(is_crossed).cloned().collect();
        crossed.sort_by_key(|term| Reverse(levels(term)));
        crossed
    }

    fn iterative(&self, solving: Solving) -> Result<Option<Scheme>> {
        let saved = match solving {
            Solving::Direct => return Ok(None),
            Solving::Iterative(effort) => Some(effort),
            Solving::Automatic => None,
        };
        let crossed = self.crossed_terms();
        let inner: usize = crossed.iter().map(Range::len).sum();
        let core = inner - crossed.first().map_or(0, Range::len);
        let is_candidate = match saved {
            Some(_) => core > 0,
            None => self.size - inner <= WIDEST_BORDER && (core as f64).powi(3) / 3.0 > AFFORDABLE_WORK,
        };
        if !is_candidate {
            return Ok(None);
        }
        check_fill(self.entries.len() as f64 + self.size as f64 * (self.size - inner + 1) as f64)?;
        let partition = Partition::new(self.size, self.dense, self.entries, &crossed);
        let effort = saved.unwrap_or(FIRST_EFFORT);
        let direct_work = if saved.is_some() { f64::INFINITY } else { partition.direct_work() };
        let scheme =
            Scheme::Iterative { plan: Arc::new(Plan::new(partition, &self.constraints)?), effort, direct_work };
        Ok((direct_work > AFFORDABLE_WORK && !scheme.prefers_factor(0.0, effort.steps)).then_some(scheme))
    }
}

impl Effort {
    /// What would divide the noise by this.
    fn divided(self, excess: f64, steps: usize) -> Self {
        Self { batches: self.batches.max((self.batches as f64 * excess * excess).ceil() as usize), steps }
    }
}

/// How a pattern's matrices are stored and solved. See [`Analysis`] for the methods that it shares.
pub(crate) enum Scheme {
    Direct(Arc<Analysis>),
    Iterative { plan: Arc<Plan>, effort: Effort, direct_work: f64 },
}

impl Scheme {
    pub fn new(problem: Problem<'_>, solving: Solving) -> Result<Self> {
        match problem.iterative(solving)? {
            Some(scheme) => Ok(scheme),
            None => Analysis::new(problem.size, problem.dense, problem.entries, problem.constraints).map(Self::Direct),
        }
    }

    pub fn solving(&self) -> Solving {
        if let Self::Iterative { effort, .. } = self { Solving::Iterative(*effort) } else { Solving::Direct }
    }

    /// Whether a factor is about as cheap as the probes that would divide their noise by `excess`.
    pub fn prefers_factor(&self, excess: f64, steps: usize) -> bool {
        let Self::Iterative { plan, effort, direct_work } = self else { return false };
        LEAST_GAIN * plan.work(effort.divided(excess, steps)) > *direct_work
    }

    /// Takes those probes, as far as it may. Returns whether it has more than before.
    pub fn add_probes(&mut self, excess: f64, steps: usize) -> bool {
        let Self::Iterative { effort, .. } = self else { return false };
        let batches = effort.divided(excess, steps).batches.min(MOST_BATCHES);
        std::mem::replace(effort, Effort { batches, steps }).batches < batches
    }

    pub fn position(&self, entry: Entry) -> u32 {
        match self {
            Self::Direct(analysis) => analysis.position(entry),
            Self::Iterative { plan, .. } => plan.partition.storage.position(entry),
        }
    }

    pub fn positions(&self, entries: &[Entry]) -> Vec<u32> {
        entries.iter().map(|&entry| self.position(entry)).collect()
    }

    pub fn diagonal(&self, node: usize) -> usize {
        match self {
            Self::Direct(analysis) => analysis.diagonal(node),
            Self::Iterative { .. } => self.position(Entry::new(node, node)) as usize,
        }
    }

    pub fn column_end(&self, node: usize) -> u32 {
        match self {
            Self::Direct(analysis) => analysis.column_end(node),
            Self::Iterative { plan, .. } => plan.partition.storage.column_end(node),
        }
    }

    pub fn constraints(&self) -> &Constraints {
        match self {
            Self::Direct(analysis) => analysis.constraints(),
            Self::Iterative { plan, .. } => &plan.constraints,
        }
    }

    pub fn columns(&self) -> usize {
        match self {
            Self::Direct(analysis) => analysis.columns(),
            Self::Iterative { plan, .. } => plan.columns(),
        }
    }

    pub fn work(&self) -> f64 {
        match self {
            Self::Direct(analysis) => analysis.work(),
            Self::Iterative { plan, effort, .. } => plan.work(*effort),
        }
    }

    pub fn stored(&self) -> f64 {
        match self {
            Self::Direct(analysis) => analysis.stored(),
            Self::Iterative { plan, .. } => plan.partition.storage.len() as f64,
        }
    }

    /// The stored numbers that one solve reads.
    pub fn read_by_solve(&self) -> f64 {
        match self {
            Self::Direct(analysis) => analysis.stored(),
            Self::Iterative { plan, effort, .. } => plan.read_by_solve(*effort),
        }
    }
}

/// A matrix to be filled in, and then solved by its scheme. See [`Cholesky`] for what each method means.
pub(crate) enum Solver {
    Direct(Cholesky),
    Iterative(Box<Iterative>),
}

/// Calls the method of the same name on either kind.
macro_rules! either {
    ($solver:expr, $inner:ident => $call:expr) => {
        match $solver {
            Solver::Direct($inner) => $call,
            Solver::Iterative($inner) => $call,
        }
    };
}

impl Solver {
    pub fn new(scheme: &Scheme) -> Self {
        match scheme {
            Scheme::Direct(analysis) => Self::Direct(Cholesky::new(analysis)),
            Scheme::Iterative { plan, effort, .. } => Self::Iterative(Box::new(Iterative::new(plan, *effort))),
        }
    }

    pub fn set_parallel(&mut self, parallel: bool) {
        either!(self, solver => solver.parallel = parallel);
    }

    pub fn load(&mut self, positions: &[u32], values: &[f64]) -> &mut [f64] {
        fill_in(self.loaded(), positions, values)
    }

    /// The matrix that was loaded, for further additions.
    pub fn loaded(&mut self) -> &mut [f64] {
        either!(self, solver => &mut solver.values)
    }

    pub fn factorise(&mut self) -> std::result::Result<(), Breakdown> {
        either!(self, solver => solver.factorise())
    }

    pub fn diagonal(&self, node: usize) -> f64 {
        either!(self, solver => solver.diagonal(node))
    }

    pub fn log_determinant(&self) -> f64 {
        either!(self, solver => solver.log_determinant())
    }

    pub fn solve(&self, right: &mut [f64]) {
        either!(self, solver => solver.solve(right));
    }

    pub fn colour(&self, normals: &[f64]) -> Vec<f64> {
        either!(self, solver => solver.colour(normals))
    }

    pub fn colour_transposed(&self, gradient: &[f64]) -> Vec<f64> {
        either!(self, solver => solver.colour_transposed(gradient))
    }

    pub fn select_inverse(&self, inverse: &mut Vec<f64>) {
        either!(self, solver => solver.select_inverse(inverse));
    }

    pub fn covariances(&self, sums: &[Vec<Share>], inverse: &[f64], size: usize) -> Square {
        if let Self::Direct(factor) = self {
            return factor.covariances(sums, inverse);
        }
        let with_all = |sum: &Vec<Share>| {
            let mut solved = vec![0.0; size];
            Share::spread(sum, 1.0, &mut solved);
            self.solve(&mut solved);
            sums.iter().map(|other| Share::total(other, &solved)).collect()
        };
        let rows: Vec<Vec<f64>> = sums.iter().map(with_all).collect();
        Square::from_fn(sums.len(), |i, j| rows[i.max(j)][i.min(j)])
    }

    /// A factor has none.
    pub fn half_trial(&self) -> Option<HalfTrial> {
        if let Self::Iterative(solver) = self { solver.half_trial() } else { None }
    }
}
