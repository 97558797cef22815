//! The symbolic analysis: where each entry of a matrix lies among the values of its factor.

use super::constraints::Constraints;
use super::ordering::{self, Tree};
use super::pattern::{Entry, Lists};
use super::schedule::Schedule;
use super::supernode::{Supernode, Update, link, split};
use crate::base::Result;

/// All that follows from a matrix's pattern alone. It is computed once, and shared by every factorisation.
#[derive(Debug)]
pub(crate) struct Analysis {
    pub(super) size: usize,
    pub(super) constraints: Constraints,
    pub(super) log_gram_determinant: f64,
    /// The column of the factor for each node, and then for each multiplier and release.
    pub(super) columns: Vec<u32>,
    pub(super) first_dense_column: u32,
    pub(super) diagonals: Vec<u32>,
    pub(super) constraint_positions: Vec<u32>,
    pub(super) pin_stiffness: f64,
    pub(super) owners: Vec<u32>,
    pub(super) supernodes: Vec<Supernode>,
    rows: Vec<u32>,
    pub(super) updates: Vec<Update>,
    pub(super) incoming: Lists,
    relative: Vec<u32>,
    pub(super) schedule: Schedule,
}

impl Analysis {
    /// Everything but `log_gram_determinant`, which takes a factorisation of its own and is left at zero.
    pub(super) fn symbolic(size: usize, dense: usize, entries: &[Entry], constraints: Constraints) -> Result<Self> {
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

        ordering::check_fill(supernodes.iter().map(|node| f64::from(node.height) * f64::from(node.width)).sum())?;

        let mut owners = Vec::with_capacity(total as usize);
        for (s, node) in (0u32..).zip(&supernodes) {
            owners.extend(std::iter::repeat_n(s, node.width as usize));
        }
        let (updates, relative) = link(&mut supernodes, &rows, &owners);
        let mut analysis = Self {
            size,
            log_gram_determinant: 0.0,
            pin_stiffness: constraints.stiffness(size),
            constraints,
            columns,
            first_dense_column: ordered,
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
        Ok(analysis)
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

    /// The numbers that the factor holds.
    pub fn stored(&self) -> f64 {
        self.schedule.stored as f64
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
