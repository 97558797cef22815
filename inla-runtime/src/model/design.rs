//! The matrix that takes the latent field to the predictors. Its rows are the lines that `predictors` describes.
//!
//! Plain coefficients, which most rows read, are the last nodes and are stored densely. Their covariances with any
//! node lie at the end of that node's column, so only the sparse entries need a list of positions.

use super::latent::block::{Block, Multiplier};
use super::{Loop, Predictors, RowSet, Term};
use crate::base::parallel::{self, Portion};
use crate::base::{Error, Result, ensure, ensure_room};
use crate::linalg::{Entry, Scheme};
use crate::math::dot;
use std::ops::Range;

/// Rows are read on several threads, in pieces of this size.
const CHUNK: usize = 4096;

/// Their positions alone take 1.6 GB.
const MAX_PAIRS: usize = 400_000_000;

/// An entry, its place in the graph to be ordered, and its position in the factor.
const BYTES_PER_PAIR: f64 = 16.0;

#[derive(Default)]
pub(crate) struct Design {
    /// Where each row's sparse entries end.
    ends: Vec<usize>,
    pub nodes: Vec<u32>,
    /// Before any multiplier.
    pub values: Vec<f64>,
    /// The entries that a hyperparameter multiplies, in order.
    pub gains: Vec<Multiplied>,
    /// The first dense node.
    pub first_dense: usize,
    width: usize,
    dense: Vec<f64>,
    pub offsets: Vec<f64>,
    /// For each row, where each pair of its sparse entries lies in the factor.
    pairs: Vec<u32>,
    pair_starts: Vec<usize>,
    /// For each node, where it meets the first dense node.
    tails: Vec<u32>,
}

#[derive(Clone, Copy)]
pub(crate) struct Multiplied {
    pub row: usize,
    pub entry: usize,
    pub hyper: usize,
}

/// A term with what it takes to read it.
struct Reader<'a> {
    term: &'a Term,
    block: &'a Block,
    multiplier: Option<&'a Multiplier>,
}

/// One line that each row of a loop has.
enum Line {
    Own(usize),
    /// Each predictor's number, with its weight.
    Sum([(usize, f64); 2]),
}

impl Line {
    /// All but the main predictor's, in their order.
    fn further(predictors: Predictors) -> Vec<Self> {
        let sums = predictors.pairs().map(|(a, b)| Self::Sum([a, b].map(|k| (k, predictors.unit(k)))));
        (1..predictors.count).map(Self::Own).chain(sums).collect()
    }

    fn weight(&self, predictor: usize) -> Option<f64> {
        match self {
            Self::Own(own) => (*own == predictor).then_some(1.0),
            Self::Sum(parts) => parts.iter().find(|part| part.0 == predictor).map(|part| part.1),
        }
    }
}

impl Design {
    /// `sets` has one entry for each of the `loops`.
    pub(super) fn new(
        loops: &[&Loop],
        sets: &[RowSet],
        blocks: &[Block],
        multipliers: &[Multiplier],
        dense: Range<usize>,
    ) -> Result<Self> {
        let reader = |term| {
            Some(Reader {
                term,
                block: blocks.iter().find(|block| block.unknown == term.unknown)?,
                multiplier: term.gain.as_ref().and_then(|gain| multipliers.iter().find(|m| m.unknown == gain.unknown)),
            })
        };
        let main = loops.iter().map(|source| (source, vec![Line::Own(0)]));
        let further =
            loops.iter().zip(sets).map(|(source, set)| (source, Line::further(set.predictors(set.rows.start))));
        let mut design = Self::empty(&dense);
        for (source, lines) in main.chain(further).filter(|(_, lines)| !lines.is_empty()) {
            let readers = source.terms.iter().filter_map(reader).collect::<Vec<_>>();
            let count = source.responses.len();
            let read = |start: usize| Self::read(source, &readers, &lines, start..count.min(start + CHUNK), &dense);
            for part in parallel::map((0..count).step_by(CHUNK), Portion::Runs, read) {
                design.append(part?);
            }
        }
        Ok(design)
    }

    fn empty(dense: &Range<usize>) -> Self {
        Self { first_dense: dense.start, width: dense.len(), ..Self::default() }
    }

    fn read(
        source: &Loop,
        readers: &[Reader<'_>],
        lines: &[Line],
        rows: Range<usize>,
        dense: &Range<usize>,
    ) -> Result<Self> {
        let mut part = Self::empty(dense);
        let mut shares = Vec::new();
        let mut entries = Vec::new();
        part.dense.resize(rows.len() * lines.len() * dense.len(), 0.0);
        for (local, (row, line)) in rows.flat_map(|row| lines.iter().map(move |line| (row, line))).enumerate() {
            entries.clear();
            for Reader { term, block, multiplier } in readers {
                let Some(weight) = line.weight(term.predictor) else { continue };
                let blame = |error: Error| error.within(format_args!("`{}` in {}", block.name, source.place(row)));
                shares.clear();
                block.read(term, row, &mut shares).map_err(blame)?;
                let gain = multiplier.zip(term.gain.as_ref()).map(|(m, gain)| m.hyper(gain, row));
                let gain = gain.transpose().map_err(blame)?;
                for share in shares.iter().filter(|share| share.weight != 0.0) {
                    let node = block.nodes.start + share.node as usize;
                    match node.checked_sub(dense.start) {
                        Some(column) => part.dense[local * dense.len() + column] += weight * share.weight,
                        None => entries.push((node as u32, gain, weight * share.weight)),
                    }
                }
            }
            entries.sort_by_key(|&(node, gain, _)| (node, gain));
            for run in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
                let (node, gain, _) = run[0];
                part.gains.extend(gain.map(|hyper| Multiplied { row: local, entry: part.nodes.len(), hyper }));
                part.nodes.push(node);
                part.values.push(run.iter().map(|entry| entry.2).sum());
            }
            part.ends.push(part.nodes.len());
            part.offsets.push(if let Line::Own(predictor) = line { source.offset(*predictor, row) } else { 0.0 });
        }
        Ok(part)
    }

    fn append(&mut self, part: Self) {
        let rows = self.rows();
        let entries = self.nodes.len();
        self.ends.extend(part.ends.iter().map(|end| end + entries));
        self.gains.extend(part.gains.iter().map(|gain| Multiplied {
            row: gain.row + rows,
            entry: gain.entry + entries,
            ..*gain
        }));
        self.nodes.extend(part.nodes);
        self.values.extend(part.values);
        self.dense.extend(part.dense);
        self.offsets.extend(part.offsets);
    }

    /// The pairs of sparse nodes that each row joins.
    pub(super) fn pattern(&mut self) -> Result<Vec<Entry>> {
        let counts = (0..self.rows()).map(|row| self.sparse(row).len()).map(|count| count * (count + 1) / 2);
        self.pair_starts = counts.scan(0, |total, count| Some(std::mem::replace(total, *total + count))).collect();
        let widest = (0..self.rows()).map(|row| self.sparse(row).len()).max().unwrap_or(0);
        let total = self.pair_starts.last().map_or(0, |start| start + widest * widest);
        let advice = "use a coarser mesh under large areas, or fewer terms";
        ensure!(total <= MAX_PAIRS, TooLarge, "the rows read up to {widest} nodes each, which is too many; {advice}");
        ensure_room(BYTES_PER_PAIR * total as f64, "the pairs of nodes that the rows join", advice)?;
        let mut pattern = Vec::with_capacity(total);
        for nodes in (0..self.rows()).map(|row| &self.nodes[self.sparse(row)]) {
            for (k, &row) in nodes.iter().enumerate() {
                pattern.extend(nodes[..=k].iter().map(|&col| Entry { row, col }));
            }
        }
        Ok(pattern)
    }

    /// How many of those pairs come before a row's.
    pub(super) fn pairs_before(&self, row: usize) -> Option<usize> {
        self.pair_starts.get(row).copied()
    }

    pub(super) fn place(&mut self, pattern: &[Entry], scheme: &Scheme) {
        self.pairs = scheme.positions(pattern);
        self.tails =
            (0..self.first_dense + self.width).map(|node| scheme.column_end(node) - self.width as u32).collect();
    }

    pub fn rows(&self) -> usize {
        self.ends.len()
    }

    /// All that tells one design from another.
    pub fn contents(&self) -> impl serde::Serialize {
        (&self.ends, &self.nodes, &self.values, &self.dense, &self.offsets)
    }

    /// A row's sparse entries.
    #[inline]
    pub fn sparse(&self, row: usize) -> Range<usize> {
        row.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[row]
    }

    #[inline]
    pub fn dense(&self, row: usize) -> &[f64] {
        &self.dense[row * self.width..][..self.width]
    }

    /// A row's nodes and their weights, the sparse ones first.
    pub fn entries<'a>(&'a self, values: &'a [f64], row: usize) -> impl Iterator<Item = (usize, f64)> {
        let sparse = self.sparse(row).map(|entry| (self.nodes[entry] as usize, values[entry]));
        sparse.chain((self.first_dense..).zip(self.dense(row).iter().copied()))
    }

    /// The sparse values under these hyperparameters.
    pub fn multiplied(&self, hyper: &[f64]) -> std::borrow::Cow<'_, [f64]> {
        let mut values = std::borrow::Cow::from(&self.values);
        for gain in self.gains.iter() {
            values.to_mut()[gain.entry] *= hyper[gain.hyper];
        }
        values
    }

    /// A row's product with `x`, without its offset.
    #[inline]
    pub fn product(&self, values: &[f64], row: usize, x: &[f64]) -> f64 {
        let range = self.sparse(row);
        let sparse =
            self.nodes[range.clone()].iter().zip(&values[range]).map(|(&node, value)| value * x[node as usize]);
        sparse.sum::<f64>() + dot(self.dense(row), &x[self.first_dense..])
    }

    /// A row's value at `x` under these hyperparameters, with its offset.
    pub fn value(&self, hyper: &[f64], row: usize, x: &[f64]) -> f64 {
        let gains =
            self.gains[self.gains.partition_point(|gain| gain.row < row)..].iter().take_while(|gain| gain.row == row);
        let gained =
            gains.map(|gain| (hyper[gain.hyper] - 1.0) * self.values[gain.entry] * x[self.nodes[gain.entry] as usize]);
        self.offsets[row] + self.product(&self.values, row, x) + gained.sum::<f64>()
    }

    /// Adds `Aᵀ weights` to `out`.
    pub fn add_transposed(&self, values: &[f64], weights: impl Iterator<Item = f64>, out: &mut [f64]) {
        let (sparse, dense) = out.split_at_mut(self.first_dense);
        for (row, weight) in weights.enumerate().filter(|(_, weight)| *weight != 0.0) {
            let range = self.sparse(row);
            for (&node, value) in self.nodes[range.clone()].iter().zip(&values[range]) {
                sparse[node as usize] += weight * value;
            }
            for (sum, value) in dense.iter_mut().zip(self.dense(row)) {
                *sum += weight * value;
            }
        }
    }

    /// Adds `Aᵀ diag(weights) A` to a matrix that is laid out like the factor.
    pub fn add_curvature(&self, values: &[f64], weights: &[f64], matrix: &mut [f64]) {
        let mut corner = vec![0.0; self.width * self.width];
        for (row, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            let range = self.sparse(row);
            let dense = self.dense(row);
            let mut pairs = &self.pairs[self.pair_starts[row]..];
            let nodes = &self.nodes[range.clone()];
            let values = &values[range];
            for (k, (&node, value)) in nodes.iter().zip(values).enumerate() {
                let scaled = weight * value;
                for (j, &position) in pairs[..=k].iter().enumerate() {
                    // One node may appear twice, under different multipliers.
                    matrix[position as usize] += scaled * values[j] * if j < k && nodes[j] == node { 2.0 } else { 1.0 };
                }
                pairs = &pairs[k + 1..];
                for (sum, x) in matrix[self.tails[node as usize] as usize..].iter_mut().zip(dense) {
                    *sum += scaled * x;
                }
            }
            for (j, value) in dense.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                let scaled = weight * value;
                for (sum, x) in corner[j * self.width + j..].iter_mut().zip(&dense[j..]) {
                    *sum += scaled * x;
                }
            }
        }
        for (j, &tail) in self.tails[self.first_dense..].iter().enumerate() {
            for k in j..self.width {
                matrix[tail as usize + k] += corner[j * self.width + k];
            }
        }
    }

    /// The variance of a row's predictor.
    #[inline]
    pub fn variance(&self, values: &[f64], row: usize, inverse: &[f64]) -> f64 {
        let range = self.sparse(row);
        let dense = self.dense(row);
        let mut pairs = &self.pairs[self.pair_starts[row]..];
        let nodes = &self.nodes[range.clone()];
        let values = &values[range];
        let mut half = 0.0;
        for (k, (&node, value)) in nodes.iter().zip(values).enumerate() {
            let earlier: f64 =
                pairs[..k].iter().zip(values).map(|(&position, other)| other * inverse[position as usize]).sum();
            half += value
                * (earlier
                    + 0.5 * value * inverse[pairs[k] as usize]
                    + dot(dense, &inverse[self.tails[node as usize] as usize..]));
            pairs = &pairs[k + 1..];
        }
        for (j, (&tail, value)) in self.tails[self.first_dense..].iter().zip(dense).enumerate() {
            let column = &inverse[tail as usize + j..];
            half += value * (0.5 * value * column[0] + dot(&dense[j + 1..], &column[1..]));
        }
        f64::max(2.0 * half, 0.0)
    }

    /// Sets `covariances` to those of a row's predictor with each of the row's `entries`.
    pub fn covariances(&self, values: &[f64], row: usize, inverse: &[f64], covariances: &mut Vec<f64>) {
        let range = self.sparse(row);
        let dense = self.dense(row);
        let mut pairs = &self.pairs[self.pair_starts[row]..];
        let nodes = &self.nodes[range.clone()];
        let values = &values[range];
        covariances.clear();
        covariances.resize(nodes.len() + self.width, 0.0);
        let (with_sparse, with_dense) = covariances.split_at_mut(nodes.len());
        for (k, (&node, &value)) in nodes.iter().zip(values).enumerate() {
            let tail = &inverse[self.tails[node as usize] as usize..][..self.width];
            let mut own = dot(dense, tail) + value * inverse[pairs[k] as usize];
            for (j, &position) in pairs[..k].iter().enumerate() {
                own += values[j] * inverse[position as usize];
                with_sparse[j] += value * inverse[position as usize];
            }
            with_sparse[k] = own;
            pairs = &pairs[k + 1..];
            for (sum, covariance) in with_dense.iter_mut().zip(tail) {
                *sum += value * covariance;
            }
        }
        for (j, &tail) in self.tails[self.first_dense..].iter().enumerate() {
            let column = &inverse[tail as usize + j..][..self.width - j];
            with_dense[j] += dot(column, &dense[j..]);
            for (sum, covariance) in with_dense[j + 1..].iter_mut().zip(&column[1..]) {
                *sum += dense[j] * covariance;
            }
        }
    }
}
