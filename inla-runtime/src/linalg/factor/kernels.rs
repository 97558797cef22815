//! Views of column-major panels, for faer's dense kernels, which pick vector instructions at run time.

use crate::linalg::schedule::WORTH_SPLITTING;
use faer::{Accum, MatMut, MatRef, Par};
use std::cell::RefCell;

/// Halves of a narrower panel would not fill the matrix product's vector registers.
const NARROWEST_SPLIT: usize = 16;

pub(super) fn matrix(values: &[f64], height: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, height, values.len() / height)
}

pub(super) fn matrix_mut(values: &mut [f64], height: usize) -> MatMut<'_, f64> {
    let width = values.len() / height;
    MatMut::from_column_major_slice_mut(values, height, width)
}

pub(super) fn multiply(out: MatMut<'_, f64>, mode: Accum, left: MatRef<'_, f64>, right: MatRef<'_, f64>, factor: f64) {
    faer::linalg::matmul::matmul(out, mode, left, right, factor, Par::Seq);
}

pub(super) fn is_run(rows: &[u32]) -> bool {
    (rows[rows.len() - 1] - rows[0]) as usize == rows.len() - 1
}

/// How many columns of a panel go to one thread. It depends on sizes alone, so results do not depend on threads.
pub(super) fn tile_width(width: usize, work: f64) -> usize {
    if work < WORTH_SPLITTING || width < NARROWEST_SPLIT { width } else { width.div_ceil(2) }
}

/// Lends this thread's buffer. A task that runs while its thread waits inside another gets a new one.
pub(super) fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    thread_local!(static SPARE: RefCell<Vec<Scratch>> = const { RefCell::new(Vec::new()) });
    let mut scratch = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    let result = work(&mut scratch);
    SPARE.with_borrow_mut(|spare| spare.push(scratch));
    result
}

#[derive(Default)]
pub(super) struct Scratch(Vec<f64>);

impl Scratch {
    /// Room for `len` values, holding whatever was there before.
    pub fn take(&mut self, len: usize) -> &mut [f64] {
        if self.0.len() < len {
            self.0.resize(len, 0.0);
        }
        &mut self.0[..len]
    }
}
