//! Fill-reducing elimination orders, and the supernodes that follow from one.

use super::pattern::Lists;
use crate::base::{Error, ErrorKind, Result, ensure, ensure_room};
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::sparse::linalg::{SymbolicSupernodalParams, amd};

/// A factor is mostly one dense block if it takes over this share of the work of a dense one with as many values.
const ONE_BLOCK_SHARE: f64 = 0.5;

/// Eight in the factor, and eight in its selected inverse.
pub(crate) const BYTES_PER_VALUE: f64 = 16.0;

/// Positions among the values have 32 bits, which is 34 GB for each copy of the factor.
const MAX_STORED: f64 = u32::MAX as f64;

/// Nested dissection is tried above this many operations per entry of the matrix: below, it costs more than it saves.
const DISSECTION_WORK_PER_ENTRY: f64 = 2500.0;

/// Nested dissection is not tried where it would have to save more than this factor of the fill.
const MOST_SAVED_BY_DISSECTION: f64 = 4.0;

/// Neighbouring supernodes merge up to each width while the share of explicit zeros stays below its limit.
const RELAXATION: [(usize, f64); 4] = [(3, 0.6), (16, 0.3), (48, 0.15), (usize::MAX, 0.05)];

pub(super) fn inverted(order: &[u32]) -> Vec<u32> {
    let mut rank = vec![0; order.len()];
    for (place, &node) in order.iter().enumerate() {
        rank[node as usize] = place as u32;
    }
    rank
}

const ADVICE: &str = "use fewer nodes, a coarser mesh, or fewer crossed terms";

fn out_of_memory<Cause>(_: Cause) -> Error {
    Error::new(ErrorKind::TooLarge, format!("the model's Cholesky factor would not fit in memory; {ADVICE}"))
}

/// Refuses a factor of this many values, if it and its selected inverse cannot be held.
pub(crate) fn check_factor(values: f64, what: &str, advice: &str) -> Result<()> {
    ensure_room(BYTES_PER_VALUE * values, &format!("the Cholesky factor of {what} and its inverse"), advice)?;
    let [needed, limit] = [values, MAX_STORED].map(|values| 8e-9 * values);
    ensure!(
        values <= MAX_STORED,
        TooLarge,
        "{what} needs a Cholesky factor of over {needed:.0} GB, and the limit is {limit:.0} GB; {advice}"
    );
    Ok(())
}

pub(super) fn check_fill(values: f64) -> Result<()> {
    check_factor(values, "the model", ADVICE)
}

fn view(lists: &Lists) -> SymbolicSparseColMatRef<'_, u32> {
    SymbolicSparseColMatRef::new_unsorted_checked(lists.owners(), lists.owners(), &lists.starts, None, &lists.items)
}

/// Approximate minimum degree (Amestoy, Davis and Duff 1996), for a graph that lists each edge once.
fn minimum_degree(graph: &Lists) -> Result<(Vec<u32>, amd::FlopCount)> {
    let size = graph.owners();
    let mut order = vec![0; size];
    let mut rank = vec![0; size];
    let mut memory = MemBuffer::new(amd::order_scratch::<u32>(size, graph.items.len()));
    let count = amd::order(&mut order, &mut rank, view(graph), amd::Control::default(), MemStack::new(&mut memory));
    Ok((order, count.map_err(out_of_memory)?))
}

/// The operations of a factorisation in that order.
pub(super) fn minimum_degree_work(graph: &Lists) -> f64 {
    minimum_degree(graph).map_or(f64::INFINITY, |(_, count)| 2.0 * count.n_mult_subs_ldl)
}

/// The cheaper of that order and nested dissection.
pub(super) fn fill_reducing(graph: &Lists) -> Result<Vec<u32>> {
    let size = graph.owners();
    let (order, count) = minimum_degree(graph)?;
    let work = 2.0 * count.n_mult_subs_ldl;
    // A factor that is mostly one dense block, as crossed groups give, has no separators to find.
    let is_one_block = work > ONE_BLOCK_SHARE * (2.0 * count.n_div).powf(1.5) / 3.0;
    check_fill(count.n_div / if is_one_block { 1.0 } else { MOST_SAVED_BY_DISSECTION })?;
    if work < DISSECTION_WORK_PER_ENTRY * (graph.items.len() + size) as f64 || is_one_block {
        return Ok(order);
    }
    Ok(dissect(graph).filter(|candidate| Tree::new(graph.pairs(), candidate).work() < work).unwrap_or(order))
}

fn dissect(graph: &Lists) -> Option<Vec<u32>> {
    let both = Lists::group(graph.owners(), graph.pairs().flat_map(|(a, b)| [(a, b), (b, a)])).distinct();
    let signed = |values: &[u32]| values.iter().map(|&value| i32::try_from(value).ok()).collect::<Option<Vec<_>>>();
    let starts = signed(&both.starts)?;
    let items = signed(&both.items)?;
    let order = feral_metis::metis_order(&feral_metis::CscPattern::new(both.owners(), &starts, &items)?).ok()?;
    Some(order.into_iter().map(|node| node as u32).collect())
}

/// The elimination tree of a graph under an order.
pub(super) struct Tree {
    upper: Lists,
    parents: Vec<i32>,
    counts: Vec<u32>,
}

impl Tree {
    pub fn new(edges: impl Iterator<Item = (u32, u32)> + Clone, order: &[u32]) -> Self {
        let size = order.len();
        let rank = inverted(order);
        let ranked = edges.map(|(a, b)| (rank[a as usize], rank[b as usize])).map(|(a, b)| (a.max(b), a.min(b)));
        let upper = Lists::group(size, ranked);
        let mut parents = vec![0; size];
        let mut counts = vec![0; size];
        let mut memory = MemBuffer::new(StackReq::new::<u32>(size));
        simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, view(&upper), MemStack::new(&mut memory));
        Self { upper, parents, counts }
    }

    pub fn work(&self) -> f64 {
        self.counts.iter().map(|&count| f64::from(count).powi(2)).sum()
    }

    pub fn nonzeros(&self) -> usize {
        self.counts.iter().map(|&count| count as usize).sum()
    }

    /// An order with the same fill in which subtrees are contiguous, and a node follows its fullest child.
    pub fn postorder(&self, order: &[u32]) -> Vec<u32> {
        let size = order.len();
        let parent = |place: usize| usize::try_from(self.parents[place]).unwrap_or(size);
        let mut sizes = vec![1; size + 1];
        let mut fullest = vec![None; size + 1];
        for place in 0..size {
            sizes[parent(place)] += sizes[place];
            fullest[parent(place)] = fullest[parent(place)].max(Some((self.counts[place], place)));
        }
        // Each subtree fills its range from the right, whose last free place `free` tracks.
        let mut free = vec![0; size + 1];
        let mut last = vec![size; size + 1];
        let mut postorder = vec![0; size];
        let reserved = |place: usize| fullest[place].map_or(0, |(_, child)| sizes[child]);
        free[size] = size - reserved(size);
        for place in (0..size).rev() {
            let above = parent(place);
            if fullest[above].is_some_and(|(_, child)| child == place) {
                last[place] = last[above] - 1;
            } else {
                last[place] = free[above] - 1;
                free[above] -= sizes[place];
            }
            free[place] = last[place] - reserved(place);
            postorder[last[place]] = order[place];
        }
        postorder
    }

    pub fn supernodes(mut self) -> Result<supernodal::SymbolicSupernodalCholesky<u32>> {
        let scratch = supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(self.counts.len());
        let mut memory = MemBuffer::new(scratch);
        let upper = view(&self.upper);
        let stack = MemStack::new(&mut memory);
        let tree = simplicial::prefactorize_symbolic_cholesky(&mut self.parents, &mut self.counts, upper, stack);
        let relaxation = SymbolicSupernodalParams { relax: Some(&RELAXATION) };
        supernodal::factorize_supernodal_symbolic_cholesky(upper, tree, &self.counts, stack, relaxation)
            .map_err(out_of_memory)
    }
}
