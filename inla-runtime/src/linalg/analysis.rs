use super::ordering::{self, Tree};
use super::pattern::Lists;
use super::schedule::Schedule;
use super::{Cholesky, Constraints, Entry};
use crate::base::{Error, ErrorKind, Result};
use std::ops::Range;
use std::sync::Arc;

/// Wider supernodes are split, so that most of their work is matrix products, which threads can share.
const MAX_WIDTH: usize = 192;

/// 8 GB of values for each copy of the factor.
pub(crate) const MAX_STORED: usize = 1 << 30;

/// Consecutive columns of the factor with one pattern and one sign, stored as a dense column-major panel.
#[derive(Clone, Debug)]
pub(super) struct Supernode {
    pub first: u32,
    pub width: u32,
    pub height: u32,
    /// Where its rows start in `Analysis::rows`. Its own columns come first.
    pub rows: u32,
    /// Where its panel starts in the values.
    pub offset: u32,
    pub updates: Range<u32>,
    pub negative: bool,
}

/// The rows `from..to` of the supernode `source` are columns of the supernode `target`.
#[derive(Clone, Debug)]
pub(super) struct Update {
    pub source: u32,
    pub target: u32,
    pub from: u32,
    pub to: u32,
    /// Where the target's numbers for the source's rows `from..` start in `Analysis::relative`.
    pub relative: u32,
}

impl Supernode {
    pub fn shape(&self) -> (usize, usize) {
        (self.height as usize, self.width as usize)
    }

    pub fn panel(&self) -> Range<usize> {
        self.offset as usize..(self.offset + self.height * self.width) as usize
    }

    pub fn sign(&self) -> f64 {
        if self.negative { -1.0 } else { 1.0 }
    }

    pub fn work(&self) -> f64 {
        let height = f64::from(self.height);
        let below = f64::from(self.height - self.width);
        (height.powi(3) - below.powi(3)) / 3.0
    }
}

/// All that follows from a matrix's pattern alone. It is computed once, and shared by every factorisation.
#[derive(Debug)]
pub(crate) struct Analysis {
    pub(super) size: usize,
    pub(super) constraints: Constraints,
    pub(super) log_gram_determinant: f64,
    /// The column of the factor for each node, and then for each multiplier and release.
    pub(super) columns: Vec<u32>,
    pub(super) diagonals: Vec<u32>,
    pub(super) constraint_positions: Vec<u32>,
    owners: Vec<u32>,
    pub(super) supernodes: Vec<Supernode>,
    rows: Vec<u32>,
    pub(super) updates: Vec<Update>,
    pub(super) incoming: Lists,
    relative: Vec<u32>,
    pub(super) schedule: Schedule,
}

impl Analysis {
    /// `entries` may repeat. The last `dense` nodes are taken to be joined to every node, and need no entries.
    pub fn new(size: usize, dense: usize, entries: &[Entry], constraints: Constraints) -> Result<Arc<Self>> {
        let sparse = size - dense;
        let edges = entries.iter().filter(|entry| !entry.is_diagonal() && (entry.row as usize) < sparse);
        let pairs = |entry: &Entry| (entry.row, entry.col);
        let extras = constraints.extra_entries(sparse).map(|entry| pairs(&entry));
        // The ordering sees the multipliers, so that it keeps the members of a small sum together.
        let seen = (sparse + constraints.sums.len()) as u32;
        let graph =
            Lists::group(seen as usize, edges.map(pairs).chain(extras.clone().filter(|edge| edge.0 < seen))).distinct();
        let order = constraints.insert_into(ordering::fill_reducing(&graph)?, sparse);
        let edges = graph.pairs().chain(extras.filter(|edge| edge.0 >= seen));
        let tree = Tree::new(edges.clone(), &order);
        ordering::check_fill((tree.nonzeros() + (order.len() + dense) * dense) as f64)?;
        let order = tree.postorder(&order);
        let symbolic = Tree::new(edges, &order).supernodes()?;

        let ordered = order.len() as u32;
        let total = (order.len() + dense) as u32;
        let mut columns = ordering::inverted(&order);
        columns.splice(sparse..sparse, ordered..total);
        let multipliers = sparse as u32..(sparse + constraints.sums.len()) as u32;
        let is_negative = |column: u32| column < ordered && multipliers.contains(&order[column as usize]);
        let mut supernodes = Vec::new();
        let mut rows = Vec::new();
        for (s, (&begin, &end)) in symbolic.supernode_begin().iter().zip(symbolic.supernode_end()).enumerate() {
            let start = rows.len();
            rows.extend((begin..end).chain(symbolic.supernode(s).pattern().iter().copied()).chain(ordered..total));
            split(begin..end, start..rows.len(), is_negative, &mut supernodes);
        }
        rows.extend(ordered..total);
        split(ordered..total, rows.len() - dense..rows.len(), is_negative, &mut supernodes);

        let mut owners = Vec::with_capacity(total as usize);
        for (s, node) in (0u32..).zip(&supernodes) {
            owners.extend(std::iter::repeat_n(s, node.width as usize));
        }
        let (updates, relative) = link(&mut supernodes, &rows, &owners);
        let mut analysis = Self {
            size,
            log_gram_determinant: log_gram_determinant(&constraints, size)?,
            constraints,
            columns,
            diagonals: Vec::new(),
            constraint_positions: Vec::new(),
            owners,
            schedule: Schedule::place(&mut supernodes, &updates),
            incoming: Lists::group(supernodes.len(), (0u32..).zip(&updates).map(|(u, update)| (update.target, u))),
            supernodes,
            rows,
            updates,
            relative,
        };
        analysis.diagonals = (0..total as usize).map(|node| analysis.position(Entry::new(node, node))).collect();
        analysis.constraint_positions =
            analysis.constraints.extra_entries(size).map(|entry| analysis.position(entry)).collect();
        Ok(Arc::new(analysis))
    }

    /// Where an entry of the pattern lies among the values of the matrix, its factor and its selected inverse.
    pub fn position(&self, entry: Entry) -> u32 {
        let a = self.columns[entry.row as usize];
        let b = self.columns[entry.col as usize];
        let row = a.max(b);
        let column = a.min(b);
        let node = &self.supernodes[self.owners[column as usize] as usize];
        let local = if row < node.first + node.width {
            row - node.first
        } else {
            self.rows_of(node).binary_search(&row).expect("the entry is in the analysed pattern") as u32
        };
        node.offset + (column - node.first) * node.height + local
    }

    pub fn positions(&self, entries: &[Entry]) -> Vec<u32> {
        entries.iter().map(|&entry| self.position(entry)).collect()
    }

    pub fn diagonal(&self, node: usize) -> usize {
        self.diagonals[node] as usize
    }

    /// The end of a node's column. The entries that join it to the dense nodes, in their order, lie just before.
    pub fn column_end(&self, node: usize) -> u32 {
        let column = self.columns[node];
        let owner = &self.supernodes[self.owners[column as usize] as usize];
        owner.offset + (column - owner.first + 1) * owner.height
    }

    pub fn constraints(&self) -> &Constraints {
        &self.constraints
    }

    /// The number of independent normals behind one draw.
    pub fn columns(&self) -> usize {
        self.columns.len()
    }

    /// The floating-point operations of one factorisation.
    pub fn work(&self) -> f64 {
        self.supernodes.iter().map(Supernode::work).sum()
    }

    pub(super) fn rows_of(&self, node: &Supernode) -> &[u32] {
        &self.rows[node.rows as usize..][..node.height as usize]
    }

    pub(super) fn relative_rows(&self, update: &Update, source: &Supernode) -> &[u32] {
        &self.relative[update.relative as usize..][..(source.height - update.from) as usize]
    }

    pub(super) fn outgoing(&self, node: &Supernode) -> &[Update] {
        &self.updates[node.updates.start as usize..node.updates.end as usize]
    }
}

fn log_gram_determinant(constraints: &Constraints, size: usize) -> Result<f64> {
    if constraints.sums.is_empty() {
        return Ok(0.0);
    }
    let factor = Cholesky::of(constraints.sums.len(), &constraints.gram(size), Constraints::default())?;
    let repeated = |_| Error::new(ErrorKind::Numerical, "the constraints are not independent; drop the repeated one");
    Ok(factor.map_err(repeated)?.log_determinant())
}

/// Cuts columns that share the `rows` into panels of one sign and of even, bounded widths.
fn split(columns: Range<u32>, rows: Range<usize>, is_negative: impl Fn(u32) -> bool, out: &mut Vec<Supernode>) {
    let widest = columns.len().div_ceil(columns.len().div_ceil(MAX_WIDTH).max(1));
    let mut first = columns.start;
    while first < columns.end {
        let negative = is_negative(first);
        let width = (first..columns.end).take(widest).take_while(|&c| is_negative(c) == negative).count() as u32;
        let start = rows.start as u32 + (first - columns.start);
        let height = rows.end as u32 - start;
        out.push(Supernode { first, width, height, rows: start, offset: 0, updates: 0..0, negative });
        first += width;
    }
}

/// Finds which supernodes each one updates, and where its rows lie in them.
fn link(supernodes: &mut [Supernode], rows: &[u32], owners: &[u32]) -> (Vec<Update>, Vec<u32>) {
    let mut updates = Vec::new();
    let mut relative = Vec::new();
    let rows_of = |node: &Supernode| &rows[node.rows as usize..][..node.height as usize];
    for source in 0..supernodes.len() {
        let own = rows_of(&supernodes[source]);
        let start = updates.len() as u32;
        let mut from = supernodes[source].width as usize;
        while from < own.len() {
            let target = owners[own[from] as usize];
            let to = from + own[from..].iter().take_while(|&&row| owners[row as usize] == target).count();
            let theirs = rows_of(&supernodes[target as usize]);
            let mut local = 0;
            let offset = relative.len() as u32;
            updates.push(Update { source: source as u32, target, from: from as u32, to: to as u32, relative: offset });
            for &row in &own[from..] {
                if theirs[local] != row {
                    local += theirs[local..].partition_point(|&other| other < row);
                }
                relative.push(local as u32);
                local += 1;
            }
            from = to;
        }
        supernodes[source].updates = start..updates.len() as u32;
    }
    (updates, relative)
}
