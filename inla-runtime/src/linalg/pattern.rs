//! Sparse symmetric matrices, and lists of neighbours.

/// A place in the lower triangle of a symmetric matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub col: u32,
    pub row: u32,
}

impl Entry {
    pub fn new(a: usize, b: usize) -> Self {
        Self { row: a.max(b) as u32, col: a.min(b) as u32 }
    }

    pub fn nodes(self) -> (usize, usize) {
        (self.row as usize, self.col as usize)
    }

    pub fn is_diagonal(self) -> bool {
        self.row == self.col
    }
}

/// A sparse symmetric matrix, as its lower triangle.
#[derive(Clone, Debug, Default)]
pub(crate) struct Symmetric {
    pub entries: Vec<Entry>,
    pub values: Vec<f64>,
}

impl Symmetric {
    /// Sums terms that share a place. Every diagonal entry is present.
    pub fn from_terms(size: usize, mut terms: Vec<(Entry, f64)>) -> Self {
        terms.extend((0..size).map(|node| (Entry::new(node, node), 0.0)));
        terms.sort_by_key(|&(entry, _)| entry);
        let sums = terms.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|term| term.1).sum::<f64>()));
        let (entries, values) = sums.unzip();
        Self { entries, values }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Entry, f64)> {
        self.entries.iter().copied().zip(self.values.iter().copied())
    }
}

/// Makes a matrix zero but for these values, and lends it for further additions.
pub(super) fn fill_in<'m>(matrix: &'m mut [f64], positions: &[u32], values: &[f64]) -> &'m mut [f64] {
    matrix.fill(0.0);
    for (&position, value) in positions.iter().zip(values) {
        matrix[position as usize] += value;
    }
    matrix
}

/// Adds `M x` to `out`, where `M` has these entries in its lower triangle.
pub(crate) fn add_product(entries: &[Entry], values: &[f64], x: &[f64], out: &mut [f64]) {
    for (entry, value) in entries.iter().zip(values) {
        let (row, col) = entry.nodes();
        out[row] += value * x[col];
        if row != col {
            out[col] += value * x[row];
        }
    }
}

/// A list of numbers for each of several owners, stored end to end.
#[derive(Clone, Debug)]
pub(super) struct Lists {
    pub starts: Vec<u32>,
    pub items: Vec<u32>,
}

impl Lists {
    /// Groups (owner, item) pairs by owner, keeping their order.
    pub fn group(owners: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0; owners + 2];
        for (owner, _) in pairs.clone() {
            starts[owner as usize + 2] += 1;
        }
        for owner in 2..starts.len() {
            starts[owner] += starts[owner - 1];
        }
        let mut items = vec![0; starts[owners + 1] as usize];
        for (owner, item) in pairs {
            let next = &mut starts[owner as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        }
        starts.pop();
        Self { starts, items }
    }

    pub fn owners(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, owner: usize) -> &[u32] {
        &self.items[self.starts[owner] as usize..self.starts[owner + 1] as usize]
    }

    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        (0..self.owners()).flat_map(|owner| self.of(owner).iter().map(move |&item| (owner as u32, item)))
    }

    /// Drops repeats from lists of owners, and sorts them.
    pub fn distinct(self) -> Self {
        let mut seen_by = vec![usize::MAX; self.owners()];
        let mut kept = Self { starts: vec![0], items: Vec::new() };
        for owner in 0..self.owners() {
            let start = kept.items.len();
            let is_new = |item: &&u32| std::mem::replace(&mut seen_by[**item as usize], owner) != owner;
            kept.items.extend(self.of(owner).iter().filter(is_new));
            kept.items[start..].sort_unstable();
            kept.starts.push(kept.items.len() as u32);
        }
        kept
    }
}
