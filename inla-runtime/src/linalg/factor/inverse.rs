//! The entries of the inverse on the factor's pattern (Takahashi, Fagan and Chin 1973), a supernode at a time.

use super::cholesky::Cholesky;
use super::kernels::{Scratch, is_run, matrix, matrix_mut, multiply, tile_width, with_scratch};
use crate::linalg::analysis::Analysis;
use crate::linalg::schedule;
use crate::linalg::supernode::Supernode;
use crate::math::dot;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

/// A panel of this few columns is inverted by plain loops, since matrix products would reuse nothing.
const THIN_WIDTH: usize = 2;

/// But only up to this height, since the loops fill a whole square of it.
const THIN_HEIGHT: usize = 200;

/// Up to this many multiplications, plain loops take less time than the calls of matrix products.
const SMALL_WORK: usize = 3000;

/// The panels of the inverse that are done: the rest of this task's, and those of later waves.
#[derive(Clone, Copy)]
struct Finished<'a> {
    local: &'a [f64],
    local_start: usize,
    later: &'a [f64],
    later_start: usize,
}

impl<'a> Finished<'a> {
    fn panel(self, node: &Supernode) -> &'a [f64] {
        let panel = node.panel();
        match panel.start.checked_sub(self.later_start) {
            Some(start) => &self.later[start..][..panel.len()],
            None => &self.local[panel.start - self.local_start..][..panel.len()],
        }
    }
}

impl Cholesky {
    /// Fills `inverse` with the covariances of the constrained Gaussian, at the positions that the analysis gives.
    pub fn select_inverse(&self, inverse: &mut Vec<f64>) {
        let analysis = &*self.analysis;
        inverse.resize(self.values.len(), 0.0);
        for wave in analysis.schedule.waves.iter().rev() {
            let span = schedule::span(wave);
            let (current, later) = inverse[span.start..].split_at_mut(span.len());
            schedule::run(wave, current, self.parallel, |task, share| {
                with_scratch(|scratch| {
                    for node in task.supernodes.iter().rev().map(|&s| &analysis.supernodes[s as usize]) {
                        let panel = node.panel();
                        let (height, width) = node.shape();
                        let (out, local) = share[panel.start - task.values.start..].split_at_mut(panel.len());
                        let finished = Finished { local, local_start: panel.end, later, later_start: span.end };
                        if (width <= THIN_WIDTH && height <= THIN_HEIGHT) || width * height * height <= SMALL_WORK {
                            invert_small(analysis, node, &self.values[panel], finished, out, scratch);
                        } else {
                            invert_large(analysis, node, &self.values[panel], finished, out, scratch, self.parallel);
                        }
                    }
                });
            });
        }
    }

    /// The diagonal of the inverse.
    pub fn variances(&self) -> Vec<f64> {
        let mut inverse = Vec::new();
        self.select_inverse(&mut inverse);
        (0..self.analysis.size).map(|node| inverse[self.analysis.diagonal(node)]).collect()
    }
}

/// Copies the inverse on the rows below a supernode into their corner of a square of its height.
#[inline]
pub(super) fn gather_known<'a>(
    analysis: &Analysis,
    node: &Supernode,
    panel_of: impl Fn(&Supernode) -> &'a [f64],
    square: &mut [f64],
) {
    let height = node.height as usize;
    for update in analysis.outgoing(node) {
        let target = &analysis.supernodes[update.target as usize];
        let panel = panel_of(target);
        let rows = analysis.relative_rows(update, node);
        for (k, j) in (update.from as usize..update.to as usize).enumerate() {
            let column = &panel[(rows[k] * target.height) as usize..];
            for (i, &row) in (j..).zip(&rows[k..]) {
                square[j * height + i] = column[row as usize];
                square[i * height + j] = column[row as usize];
            }
        }
    }
}

/// Extends the known corner of the inverse a column at a time.
fn invert_small(
    analysis: &Analysis,
    node: &Supernode,
    factor: &[f64],
    finished: Finished<'_>,
    out: &mut [f64],
    scratch: &mut Scratch,
) {
    let (height, width) = node.shape();
    let square = scratch.take(height * height);
    gather_known(analysis, node, |target| finished.panel(target), square);
    for j in (0..width).rev() {
        let reciprocal = factor[j * height + j].recip();
        let below = &factor[j * height + j + 1..(j + 1) * height];
        let mut variance = node.sign() * reciprocal;
        for (i, entry) in (j + 1..).zip(below) {
            let covariance = -reciprocal * dot(below, &square[i * height + j + 1..]);
            square[j * height + i] = covariance;
            square[i * height + j] = covariance;
            variance -= covariance * entry;
        }
        square[j * height + j] = variance * reciprocal;
    }
    out.copy_from_slice(&square[..height * width]);
}

/// With `Y = L₂₁ L₁₁⁻¹`: `Σ₂₁ = −Σ₂₂ Y` and `Σ₁₁ = ±(L₁₁ L₁₁ᵀ)⁻¹ − Yᵀ Σ₂₁`.
fn invert_large(
    analysis: &Analysis,
    node: &Supernode,
    factor: &[f64],
    finished: Finished<'_>,
    out: &mut [f64],
    scratch: &mut Scratch,
    parallel: bool,
) {
    let (height, width) = node.shape();
    let (top, below) = matrix(factor, height).split_at_row(width);
    let (top_inverse, solved) = scratch.take((width + height) * width).split_at_mut(width * width);
    top_inverse.fill(0.0);
    invert_lower_triangular(matrix_mut(top_inverse, width), top, Par::Seq);
    let top_inverse = matrix(top_inverse, width);
    let tile = tile_width(width, 2.0 * node.work());

    // `solved` holds Y under `width` unused rows, so that it is numbered like the panel.
    let tiles = out.chunks_mut(tile * height).zip(solved.chunks_mut(tile * height)).enumerate();
    schedule::each(tiles, parallel, |(k, (out, solved))| {
        let first = k * tile;
        let mut solved = matrix_mut(solved, height);
        let corner = top_inverse.submatrix(first, first, width - first, solved.ncols());
        multiply(solved.rb_mut().get_mut(width.., ..), Accum::Replace, below.get(.., first..), corner, 1.0);
        out.fill(0.0);
        let mut out = matrix_mut(out, height);
        let rows = top_inverse.get(first.., first..).transpose();
        multiply(out.rb_mut().get_mut(first..width, ..), Accum::Replace, rows, corner, node.sign());
        with_scratch(|scratch| subtract_known(analysis, node, finished, solved.rb(), out, scratch));
    });
    let solved = matrix(solved, height).get(width.., ..);
    schedule::each(out.chunks_mut(tile * height).enumerate(), parallel, |(k, out)| {
        let (own, below) = matrix_mut(out, height).split_at_row_mut(width);
        multiply(own.get_mut(k * tile.., ..), Accum::Add, solved.get(.., k * tile..).transpose(), below.rb(), -1.0);
    });
    for j in 1..width {
        for i in 0..j {
            out[j * height + i] = out[i * height + j];
        }
    }
}

/// Subtracts `Σ₂₂ Y` from `out`, taking `Σ₂₂` from one later supernode at a time.
fn subtract_known(
    analysis: &Analysis,
    node: &Supernode,
    finished: Finished<'_>,
    solved: MatRef<'_, f64>,
    mut out: MatMut<'_, f64>,
    scratch: &mut Scratch,
) {
    for update in analysis.outgoing(node) {
        let target = &analysis.supernodes[update.target as usize];
        let panel = finished.panel(target);
        let rows = analysis.relative_rows(update, node);
        let from = update.from as usize;
        let to = update.to as usize;
        let block = if is_run(rows) {
            matrix(panel, target.height as usize).submatrix(rows[0] as usize, rows[0] as usize, rows.len(), to - from)
        } else {
            let block = scratch.take(rows.len() * (to - from));
            for (copy, &j) in block.chunks_exact_mut(rows.len()).zip(rows) {
                let column = &panel[(j * target.height) as usize..];
                for (value, &row) in copy.iter_mut().zip(rows) {
                    *value = column[row as usize];
                }
            }
            matrix(block, rows.len())
        };
        multiply(out.rb_mut().get_mut(from.., ..), Accum::Add, block, solved.get(from..to, ..), -1.0);
        let beneath = block.get(to - from.., ..).transpose();
        multiply(out.rb_mut().get_mut(from..to, ..), Accum::Add, beneath, solved.get(to.., ..), -1.0);
    }
}
