//! The dense panels that a factor is stored in, and which of them update which.

use std::ops::Range;

/// A supernode is split into panels of this share of its height, within these widths. Its work is then mostly matrix
/// products, which threads can share, and little of it falls above the diagonal.
const WIDTHS_PER_HEIGHT: usize = 8;
const WIDTHS: [usize; 2] = [56, 192];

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

/// Cuts columns that share the `rows` into panels of one sign and of even, bounded widths.
pub(super) fn split(
    columns: Range<u32>,
    rows: Range<usize>,
    is_negative: impl Fn(u32) -> bool,
    out: &mut Vec<Supernode>,
) {
    let limit = (rows.len() / WIDTHS_PER_HEIGHT).clamp(WIDTHS[0], WIDTHS[1]);
    let widest = columns.len().div_ceil(columns.len().div_ceil(limit).max(1));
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
pub(super) fn link(supernodes: &mut [Supernode], rows: &[u32], owners: &[u32]) -> (Vec<Update>, Vec<u32>) {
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
