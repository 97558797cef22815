//! Left-looking supernodal factorisation (Ng and Peyton 1993).

use super::kernels::{Scratch, is_run, matrix, matrix_mut, multiply, tile_width, with_scratch};
use crate::linalg::analysis::Analysis;
use crate::linalg::constraints::Constraints;
use crate::linalg::pattern::fill_in;
use crate::linalg::schedule::{self, GRAIN, Task};
use crate::linalg::supernode::Supernode;
use crate::math::sum_of_logs;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Par};
use std::sync::Arc;

/// Up to this width, plain loops factorise a panel sooner than faer's kernels can be set up.
const NARROW_WIDTH: usize = 8;

/// An update from this few columns is made by plain loops, since a matrix product would reuse nothing.
const SHALLOW_UPDATE: usize = 2;

/// So is one of this few multiplications, which take less time than the call of a matrix product.
const SMALL_UPDATE: usize = 160;

/// A pivot this small beside its diagonal entry is rounding error.
pub(in crate::linalg) const SMALLEST_PIVOT: f64 = 1e-14;

/// The matrix is not positive definite, which showed first at this node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Breakdown {
    pub node: usize,
}

/// A matrix to be filled in, and after `factorise` its factor.
#[derive(Clone, Debug)]
pub(crate) struct Cholesky {
    pub(super) analysis: Arc<Analysis>,
    pub(in crate::linalg) values: Vec<f64>,
    diagonal: Vec<f64>,
    log_pivots: f64,
    /// Whether to use several threads.
    pub parallel: bool,
}

impl Cholesky {
    pub fn new(analysis: &Arc<Analysis>) -> Self {
        let values = vec![0.0; analysis.schedule.stored];
        Self {
            analysis: analysis.clone(),
            values,
            diagonal: vec![0.0; analysis.columns()],
            log_pivots: 0.0,
            parallel: false,
        }
    }

    /// Starts a new matrix with these values, and lends it for further additions.
    pub fn load(&mut self, positions: &[u32], values: &[f64]) -> &mut [f64] {
        fill_in(&mut self.values, positions, values)
    }

    pub fn factorise(&mut self) -> Result<(), Breakdown> {
        self.add_constraints();
        let analysis = &*self.analysis;
        let parallel = self.parallel;
        for (kept, &at) in self.diagonal.iter_mut().zip(&analysis.diagonals) {
            *kept = self.values[at as usize];
        }
        for wave in &analysis.schedule.waves {
            let span = schedule::span(wave);
            let (earlier, current) = self.values[..span.end].split_at_mut(span.start);
            let outcomes = schedule::run(wave, current, parallel, |task, share| {
                with_scratch(|scratch| factorise_task(analysis, task, earlier, share, scratch, parallel))
            });
            if let Some(column) = outcomes.into_iter().find_map(Result::err) {
                return Err(self.breakdown(analysis.columns.iter().position(|&c| c == column).unwrap_or(0)));
            }
        }
        let pivots = analysis.diagonals.iter().map(|&position| self.values[position as usize]);
        let is_lost = |(pivot, diagonal): (f64, &f64)| pivot.is_nan() || pivot * pivot <= SMALLEST_PIVOT * diagonal;
        if let Some(node) = pivots.clone().zip(&self.diagonal).position(is_lost) {
            return Err(self.breakdown(node));
        }
        self.log_pivots = sum_of_logs(pivots);
        Ok(())
    }

    fn add_constraints(&mut self) {
        let Analysis { size, constraints, constraint_positions, diagonals, pin_stiffness, .. } = &*self.analysis;
        let mut positions = constraint_positions.iter().map(|&position| position as usize);
        for (share, position) in constraints.sums.iter().flatten().zip(positions.by_ref()) {
            self.values[position] = share.weight;
        }
        let releases = &diagonals[size + constraints.sums.len()..];
        for ((&pin, &release), position) in constraints.pins.iter().zip(releases).zip(positions) {
            let pinned = diagonals[pin as usize] as usize;
            let strength = pin_stiffness * self.values[pinned];
            self.values[pinned] += strength;
            self.values[position] = strength;
            self.values[release as usize] = strength;
        }
    }

    /// Blames an extra node's failure on a node that it constrains.
    fn breakdown(&self, node: usize) -> Breakdown {
        let Constraints { sums, pins } = &self.analysis.constraints;
        let mut stand_ins = sums.iter().map(|sum| sum[0].node).chain(pins.iter().copied());
        let stand_in = node.checked_sub(self.analysis.size).and_then(|extra| stand_ins.nth(extra));
        Breakdown { node: stand_in.map_or(node, |node| node as usize) }
    }

    /// A diagonal entry of the matrix that was factorised.
    pub fn diagonal(&self, node: usize) -> f64 {
        self.diagonal[node]
    }

    /// Of the matrix restricted to the constrained space, in orthonormal coordinates.
    pub fn log_determinant(&self) -> f64 {
        let analysis = &*self.analysis;
        let strengths = &self.diagonal[analysis.size + analysis.constraints.sums.len()..];
        2.0 * self.log_pivots
            - strengths.iter().map(|strength| strength.ln()).sum::<f64>()
            - analysis.log_gram_determinant
    }
}

/// The panels that are already factorised: those of earlier waves, and those of this task so far.
#[derive(Clone, Copy)]
struct Finished<'a> {
    earlier: &'a [f64],
    local: &'a [f64],
    local_start: usize,
}

impl<'a> Finished<'a> {
    fn panel(self, node: &Supernode) -> &'a [f64] {
        let panel = node.panel();
        match panel.start.checked_sub(self.local_start) {
            Some(start) => &self.local[start..][..panel.len()],
            None => &self.earlier[panel],
        }
    }
}

/// Fails with the column whose pivot has the wrong sign.
fn factorise_task(
    analysis: &Analysis,
    task: &Task,
    earlier: &[f64],
    share: &mut [f64],
    scratch: &mut Scratch,
    parallel: bool,
) -> Result<(), u32> {
    for &s in &task.supernodes {
        let node = &analysis.supernodes[s as usize];
        let (height, width) = node.shape();
        let (local, rest) = share.split_at_mut(node.offset as usize - task.values.start);
        let finished = Finished { earlier, local, local_start: task.values.start };
        let panel = &mut rest[..height * width];
        let tile = tile_width(width, 2.0 * node.work());
        if tile == width {
            gather_updates(analysis, s as usize, finished, panel, 0, scratch);
        } else {
            schedule::each(panel.chunks_mut(tile * height).enumerate(), parallel, |(k, columns)| {
                with_scratch(|scratch| gather_updates(analysis, s as usize, finished, columns, k * tile, scratch));
            });
        }
        if node.negative {
            for value in panel.iter_mut() {
                *value = -*value;
            }
        }
        let outcome = if width <= NARROW_WIDTH {
            factorise_narrow(panel, height)
        } else {
            factorise_wide(panel, height, parallel)
        };
        outcome.map_err(|column| node.first + column as u32)?;
    }
    Ok(())
}

/// Subtracts what earlier supernodes contribute to the target's `columns`, which start at its column `first`.
fn gather_updates(
    analysis: &Analysis,
    target: usize,
    finished: Finished<'_>,
    columns: &mut [f64],
    first: usize,
    scratch: &mut Scratch,
) {
    let (height, width) = analysis.supernodes[target].shape();
    let is_whole = columns.len() == height * width;
    for &u in analysis.incoming.of(target) {
        let update = &analysis.updates[u as usize];
        let source = &analysis.supernodes[update.source as usize];
        let (stride, depth) = source.shape();
        let mut rows = analysis.relative_rows(update, source);
        let mut count = (update.to - update.from) as usize;
        if !is_whole {
            let before = |limit: usize| rows[..count].partition_point(|&row| (row as usize) < limit);
            let skipped = before(first);
            let end = before(first + columns.len() / height);
            rows = &rows[skipped..];
            count = end - skipped;
        }
        let panel = finished.panel(source);
        let top = stride - rows.len();
        let factor = -source.sign();
        let start_of = |j: usize| (rows[j] as usize - first) * height;
        if depth <= SHALLOW_UPDATE || depth * count * rows.len() <= SMALL_UPDATE {
            for values in panel.chunks_exact(stride) {
                let values = &values[top..];
                for j in 0..count {
                    let column = &mut columns[start_of(j)..][..height];
                    let scale = factor * values[j];
                    for (&row, value) in rows[j..].iter().zip(&values[j..]) {
                        column[row as usize] += scale * value;
                    }
                }
            }
            continue;
        }
        let left = matrix(panel, stride).subrows(top, rows.len());
        let right = left.subrows(0, count).transpose();
        if is_run(rows) {
            let corner = rows[0] as usize;
            let out = matrix_mut(columns, height).submatrix_mut(corner, corner - first, rows.len(), count);
            multiply(out, Accum::Add, left, right, factor);
        } else {
            let product = scratch.take(rows.len() * count);
            multiply(matrix_mut(product, rows.len()), Accum::Replace, left, right, factor);
            for (j, values) in product.chunks_exact(rows.len()).enumerate() {
                let column = &mut columns[start_of(j)..][..height];
                for (&row, value) in rows[j..].iter().zip(&values[j..]) {
                    column[row as usize] += value;
                }
            }
        }
    }
}

fn factorise_narrow(mut panel: &mut [f64], height: usize) -> Result<(), usize> {
    let mut j = 0;
    while let Some(column) = panel.split_off_mut(..height) {
        if !(column[j] > 0.0 && column[j].is_finite()) {
            return Err(j);
        }
        let scale = column[j].sqrt().recip();
        for value in &mut column[j..] {
            *value *= scale;
        }
        j += 1;
        for (k, later) in (j..).zip(panel.chunks_exact_mut(height)) {
            let scale = column[k];
            for (value, below) in later[k..].iter_mut().zip(&column[k..]) {
                *value -= scale * below;
            }
        }
    }
    Ok(())
}

fn factorise_wide(panel: &mut [f64], height: usize, parallel: bool) -> Result<(), usize> {
    let width = panel.len() / height;
    let (mut top, below) = matrix_mut(panel, height).split_at_row_mut(width);
    let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default()));
    cholesky_in_place(top.rb_mut(), Default::default(), Par::Seq, MemStack::new(&mut memory), Default::default())
        .map_err(|LltError::NonPositivePivot { index }| index)?;
    let rows = height - width;
    let (upper, lower) =
        below.split_at_row_mut(if (rows * width * width) as f64 > 2.0 * GRAIN { rows / 2 } else { rows });
    let parallel = parallel && lower.nrows() > 0;
    schedule::each([upper, lower].into_iter(), parallel, |rows| {
        solve_lower_triangular_in_place(top.rb(), rows.transpose_mut(), Par::Seq);
    });
    Ok(())
}
