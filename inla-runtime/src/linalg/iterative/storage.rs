//! Where each entry lies among the values of a matrix that has no fill.

use crate::linalg::pattern::{Entry, Lists};

/// Each node's column holds its entries with itself and later sparse nodes, and then one for each dense node.
#[derive(Debug)]
pub(in crate::linalg) struct Storage {
    pub size: usize,
    dense: usize,
    /// The rows of each column's sparse entries, in order.
    rows: Lists,
}

impl Storage {
    pub(super) fn new(size: usize, dense: usize, entries: &[Entry]) -> Self {
        let sparse = (size - dense) as u32;
        let pairs = entries.iter().filter(|entry| entry.row < sparse).map(|entry| (entry.col, entry.row));
        let rows = Lists::group(size, pairs.chain((0..sparse).map(|node| (node, node)))).distinct();
        Self { size, dense, rows }
    }

    pub fn len(&self) -> usize {
        self.rows.items.len() + self.size * self.dense
    }

    fn column_start(&self, node: usize) -> u32 {
        self.rows.starts[node] + (node * self.dense) as u32
    }

    pub fn column_end(&self, node: usize) -> u32 {
        self.column_start(node + 1)
    }

    pub fn position(&self, entry: Entry) -> u32 {
        let (row, col) = entry.nodes();
        if row >= self.size - self.dense {
            return self.column_end(col) - (self.size - row) as u32;
        }
        let local = self.rows.of(col).binary_search(&entry.row).expect("the entry is in the analysed pattern");
        self.column_start(col) + local as u32
    }

    /// Those between sparse nodes, off the diagonal.
    pub(super) fn edges(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        self.rows.pairs().filter(|(col, row)| col != row)
    }

    /// Every entry of the lower triangle, with its position.
    pub(super) fn entries(&self) -> impl Iterator<Item = (Entry, u32)> + Clone {
        (0..self.size).flat_map(move |col| {
            let dense = (self.size - self.dense..self.size).map(|row| row as u32);
            let rows = self.rows.of(col).iter().copied().chain(dense);
            let entries = rows.map(move |row| Entry { row, col: col as u32 });
            entries.zip(self.column_start(col)..).filter(|(entry, _)| entry.row >= entry.col)
        })
    }
}
