//! Triangular solves, and the map from independent normals to a constrained draw.

use super::cholesky::Cholesky;
use super::kernels::with_scratch;
use crate::linalg::supernode::Supernode;
use crate::math::dot;

impl Cholesky {
    /// Replaces `b` by the `x` that minimises `xᵀHx / 2 − bᵀx` under the constraints.
    pub fn solve(&self, b: &mut [f64]) {
        let mut work = self.permuted(b);
        self.forward(&mut work, |_, _, sum, pivot| Pivoted::plain(sum / pivot));
        for node in self.analysis.supernodes.iter().filter(|node| node.negative) {
            for value in &mut work[node.first as usize..][..node.width as usize] {
                *value = -*value;
            }
        }
        self.backward(&mut work, |_, _, own, below, pivot| (own - below) / pivot);
        self.restore(&work, b);
    }

    /// Turns `Analysis::columns` independent standard normals into a draw with mean zero.
    ///
    /// With `u = L⁻ᵀz`, the constraints' values are the multipliers' rows of `L S z`. Each multiplier's `z` is
    /// therefore chosen to cancel its row, which conditions on the constraint as kriging would.
    pub fn colour(&self, normals: &[f64]) -> Vec<f64> {
        let mut work = normals.to_vec();
        if !self.analysis.constraints.sums.is_empty() {
            work.fill(0.0);
            self.forward(&mut work, |node, column, sum, pivot| {
                let kept = if node.negative { -sum / pivot } else { normals[column] };
                Pivoted { kept, passed_on: node.sign() * kept }
            });
        }
        self.backward(&mut work, |_, _, own, below, pivot| (own - below) / pivot);
        let mut draw = vec![0.0; self.analysis.size];
        self.restore(&work, &mut draw);
        draw
    }

    /// The transpose of `colour`, which carries a gradient back to the normals.
    pub fn colour_transposed(&self, gradient: &[f64]) -> Vec<f64> {
        let mut work = self.permuted(gradient);
        self.forward(&mut work, |_, _, sum, pivot| Pivoted::plain(sum / pivot));
        if self.analysis.constraints.sums.is_empty() {
            return work;
        }
        let mut result = vec![0.0; work.len()];
        self.backward(&mut work, |node, column, own, below, pivot| {
            if node.negative {
                return (own - below) / pivot;
            }
            result[column] = own + below;
            0.0
        });
        result
    }

    fn permuted(&self, values: &[f64]) -> Vec<f64> {
        let mut work = vec![0.0; self.analysis.columns()];
        for (value, &column) in values.iter().zip(&self.analysis.columns) {
            work[column as usize] = *value;
        }
        work
    }

    fn restore(&self, work: &[f64], values: &mut [f64]) {
        for (value, &column) in values.iter_mut().zip(&self.analysis.columns) {
            *value = work[column as usize];
        }
    }

    /// Sweeps the columns in order. `pivot` gets a column's number, what remains of its value, and its diagonal.
    fn forward(&self, work: &mut [f64], pivot: impl Fn(&Supernode, usize, f64, f64) -> Pivoted) {
        with_scratch(|scratch| {
            for node in &self.analysis.supernodes {
                let rows = self.analysis.rows_of(node);
                let local = scratch.take(rows.len());
                for (value, &row) in local.iter_mut().zip(rows) {
                    *value = work[row as usize];
                }
                for (j, column) in self.values[node.panel()].chunks_exact(rows.len()).enumerate() {
                    let Pivoted { kept, passed_on } = pivot(node, rows[j] as usize, local[j], column[j]);
                    local[j] = kept;
                    for (value, l) in local[j + 1..].iter_mut().zip(&column[j + 1..]) {
                        *value -= passed_on * l;
                    }
                }
                for (value, &row) in local.iter().zip(rows) {
                    work[row as usize] = *value;
                }
            }
        });
    }

    /// Sweeps the columns backwards. `pivot` also gets the column's product with the values below it.
    fn backward(&self, work: &mut [f64], mut pivot: impl FnMut(&Supernode, usize, f64, f64, f64) -> f64) {
        with_scratch(|scratch| {
            for node in self.analysis.supernodes.iter().rev() {
                let rows = self.analysis.rows_of(node);
                let panel = &self.values[node.panel()];
                let local = scratch.take(rows.len());
                for (value, &row) in local.iter_mut().zip(rows) {
                    *value = work[row as usize];
                }
                for j in (0..node.width as usize).rev() {
                    let column = &panel[j * rows.len()..][..rows.len()];
                    let below = dot(&column[j + 1..], &local[j + 1..]);
                    local[j] = pivot(node, rows[j] as usize, local[j], below, column[j]);
                    work[rows[j] as usize] = local[j];
                }
            }
        });
    }
}

/// What a forward sweep stores for a column, and what it multiplies the rest of the column by.
struct Pivoted {
    kept: f64,
    passed_on: f64,
}

impl Pivoted {
    fn plain(value: f64) -> Self {
        Self { kept: value, passed_on: value }
    }
}
