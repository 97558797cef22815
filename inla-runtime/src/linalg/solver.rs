//! The choice between a sparse factor and conjugate gradients, and one interface to both.

use super::iterative::{Iterative, Partition, Plan, Uncertainty};
use super::{Analysis, Breakdown, Cholesky, Constraints, Entry};
use crate::base::Result;
use std::ops::Range;
use std::sync::Arc;

/// A factorisation of fewer operations takes a fraction of a second, and is kept for being exact.
const AFFORDABLE_WORK: f64 = 4e9;

/// So is one that conjugate gradients would not beat by this factor.
const LEAST_GAIN: f64 = 2.0;

/// A term of up to this many effects joins the border, where each costs a solve, and so does any that is not `iid`.
const SMALL_TERM: usize = 100;
const WIDEST_BORDER: usize = 500;

/// The pattern of a posterior precision.
pub(crate) struct Problem<'a> {
    pub size: usize,
    /// The last nodes, which are joined to every node and need no entries.
    pub dense: usize,
    pub entries: &'a [Entry],
    /// Those of the entries that the fitted rows make, once for each row.
    pub observed: &'a [Entry],
    pub constraints: Constraints,
    /// The terms whose nodes are independent under the prior.
    pub independent: Vec<Range<usize>>,
}

impl Problem<'_> {
    fn iterative_plan(&self) -> Result<Option<Plan>> {
        let is_constrained = |term: &Range<usize>| {
            self.constraints.sums.iter().flatten().any(|share| term.contains(&(share.node as usize)))
        };
        let is_crossed = |term: &&Range<usize>| term.len() > SMALL_TERM && !is_constrained(term);
        let crossed: Vec<Range<usize>> = self.independent.iter().filter(is_crossed).cloned().collect();
        let inner: usize = crossed.iter().map(Range::len).sum();
        let core = inner - crossed.iter().map(Range::len).max().unwrap_or(0);
        if self.size - inner > WIDEST_BORDER || (core as f64).powi(3) / 3.0 < AFFORDABLE_WORK {
            return Ok(None);
        }
        let partition = Partition::new(self.size, self.dense, self.entries, &crossed);
        let direct = partition.direct_work();
        if direct < AFFORDABLE_WORK {
            return Ok(None);
        }
        Ok(Plan::new(partition, self.observed, &self.constraints)?.filter(|plan| LEAST_GAIN * plan.work() < direct))
    }
}

/// How a pattern's matrices are stored and solved. See [`Analysis`] for what each method means.
pub(crate) enum Scheme {
    Direct(Arc<Analysis>),
    Iterative(Arc<Plan>),
}

impl Scheme {
    pub fn choose(problem: Problem<'_>) -> Result<Self> {
        Ok(match problem.iterative_plan()? {
            Some(plan) => Self::Iterative(Arc::new(plan)),
            None => Self::Direct(Analysis::new(problem.size, problem.dense, problem.entries, problem.constraints)?),
        })
    }

    pub fn position(&self, entry: Entry) -> u32 {
        match self {
            Self::Direct(analysis) => analysis.position(entry),
            Self::Iterative(plan) => plan.partition.storage.position(entry),
        }
    }

    pub fn positions(&self, entries: &[Entry]) -> Vec<u32> {
        entries.iter().map(|&entry| self.position(entry)).collect()
    }

    pub fn diagonal(&self, node: usize) -> usize {
        match self {
            Self::Direct(analysis) => analysis.diagonal(node),
            Self::Iterative(_) => self.position(Entry::new(node, node)) as usize,
        }
    }

    pub fn column_end(&self, node: usize) -> u32 {
        match self {
            Self::Direct(analysis) => analysis.column_end(node),
            Self::Iterative(plan) => plan.partition.storage.column_end(node),
        }
    }

    pub fn constraints(&self) -> &Constraints {
        match self {
            Self::Direct(analysis) => analysis.constraints(),
            Self::Iterative(plan) => &plan.constraints,
        }
    }

    pub fn columns(&self) -> usize {
        match self {
            Self::Direct(analysis) => analysis.columns(),
            Self::Iterative(plan) => plan.columns(),
        }
    }

    pub fn work(&self) -> f64 {
        match self {
            Self::Direct(analysis) => analysis.work(),
            Self::Iterative(plan) => plan.work(),
        }
    }

    /// The stored numbers that one solve reads.
    pub fn read_by_solve(&self) -> f64 {
        match self {
            Self::Direct(analysis) => analysis.stored(),
            Self::Iterative(plan) => plan.read_by_solve(),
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
            Scheme::Iterative(plan) => Self::Iterative(Box::new(Iterative::new(plan))),
        }
    }

    pub fn set_parallel(&mut self, parallel: bool) {
        either!(self, solver => solver.parallel = parallel);
    }

    pub fn load(&mut self, positions: &[u32], values: &[f64]) -> &mut [f64] {
        let matrix = self.loaded();
        matrix.fill(0.0);
        for (&position, value) in positions.iter().zip(values) {
            matrix[position as usize] += value;
        }
        matrix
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

    /// A factor has none.
    pub fn uncertainty(&self) -> Option<Uncertainty> {
        if let Self::Iterative(solver) = self { Some(solver.uncertainty()) } else { None }
    }
}
