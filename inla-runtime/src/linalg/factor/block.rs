//! The covariances among a few sums of nodes, from the part of the factor that they reach (Gilbert 1994).
//!
//! The sums are eliminated up the tree until their paths meet. What is left of them then lies on one supernode's rows,
//! whose covariances are in the selected inverse.

use super::cholesky::Cholesky;
use super::inverse::gather_known;
use super::kernels::{matrix, matrix_mut, multiply, with_scratch};
use crate::linalg::analysis::Analysis;
use crate::linalg::constraints::Share;
use crate::linalg::supernode::Supernode;
use crate::math::Square;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Par};
use std::collections::{BTreeMap, BTreeSet};

/// Numbers the columns that some paths touch: those of the supernodes on them, and then the rows where they meet.
struct Reach<'a> {
    analysis: &'a Analysis,
    /// Each supernode before the meeting, with the number of its first column.
    starts: BTreeMap<u32, usize>,
    passed: usize,
    meeting: &'a Supernode,
}

impl<'a> Reach<'a> {
    fn new(analysis: &'a Analysis, columns: impl Iterator<Item = u32>) -> Self {
        // The dense columns are rows of every supernode.
        let sparse = columns.filter(|&column| column < analysis.first_dense_column);
        let mut ends: BTreeSet<u32> = sparse.map(|column| analysis.owners[column as usize]).collect();
        let mut starts = BTreeMap::new();
        let mut passed = 0;
        while ends.len() > 1
            && let Some(lowest) = ends.pop_first()
        {
            let node = &analysis.supernodes[lowest as usize];
            starts.insert(lowest, passed);
            passed += node.width as usize;
            ends.extend(analysis.outgoing(node).first().map(|update| update.target));
        }
        let meeting = ends.first().or(analysis.owners.get(analysis.first_dense_column as usize)).unwrap_or(&0);
        Self { analysis, starts, passed, meeting: &analysis.supernodes[*meeting as usize] }
    }

    fn number(&self, column: u32) -> usize {
        if column >= self.meeting.first {
            return self.passed + self.analysis.rows_of(self.meeting).partition_point(|&row| row < column);
        }
        let owner = self.analysis.owners[column as usize];
        self.starts[&owner] + (column - self.analysis.supernodes[owner as usize].first) as usize
    }
}

impl Cholesky {
    /// `inverse` is the selected one.
    pub fn covariances(&self, sums: &[Vec<Share>], inverse: &[f64]) -> Square {
        let analysis = &*self.analysis;
        let count = sums.len();
        let column_of = |share: &Share| analysis.columns[share.node as usize];
        let reach = Reach::new(analysis, sums.iter().flatten().map(column_of));
        // Each column of the reach has a value for each sum.
        let mut left = vec![0.0; count * (reach.passed + reach.meeting.height as usize)];
        for (k, sum) in sums.iter().enumerate() {
            for share in sum {
                left[reach.number(column_of(share)) * count + k] += share.weight;
            }
        }
        let mut covariances = vec![0.0; count * count];
        with_scratch(|scratch| {
            for (&s, &start) in &reach.starts {
                let node = &analysis.supernodes[s as usize];
                let (height, width) = node.shape();
                let (top, below) = matrix(&self.values[node.panel()], height).split_at_row(width);
                let mut own = matrix_mut(&mut left[start * count..][..width * count], count);
                solve_lower_triangular_in_place(top, own.rb_mut().transpose_mut(), Par::Seq);
                multiply(matrix_mut(&mut covariances, count), Accum::Add, own.rb(), own.rb().transpose(), node.sign());
                let passed_on = scratch.take(count * (height - width));
                multiply(matrix_mut(passed_on, count), Accum::Replace, own.rb(), below.transpose(), 1.0);
                for (&row, values) in analysis.rows_of(node)[width..].iter().zip(passed_on.chunks_exact(count)) {
                    for (sum, value) in left[reach.number(row) * count..].iter_mut().zip(values) {
                        *sum -= value;
                    }
                }
            }

            let (height, width) = reach.meeting.shape();
            let (square, product) = scratch.take(height * (height + count)).split_at_mut(height * height);
            gather_known(analysis, reach.meeting, |target| &inverse[target.panel()], square);
            let own = &inverse[reach.meeting.panel()];
            for (j, i) in (0..width).flat_map(|j| (j..height).map(move |i| (j, i))) {
                square[j * height + i] = own[j * height + i];
                square[i * height + j] = own[j * height + i];
            }
            let rest = matrix(&left[reach.passed * count..], count);
            multiply(matrix_mut(product, count), Accum::Replace, rest, matrix(square, height), 1.0);
            multiply(matrix_mut(&mut covariances, count), Accum::Add, matrix(product, count), rest.transpose(), 1.0);
        });
        Square::from_fn(count, |i, j| covariances[i.max(j) * count + i.min(j)])
    }
}
