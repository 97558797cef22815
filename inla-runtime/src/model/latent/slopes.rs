//! Whether the copies of an `rw2` can stand in for the slope of a main `rw2`.

use super::block::Block;
use super::constraints::Fibre;
use crate::math::dot;
use crate::model::design::Design;

/// The copies imitate the main slope if they leave this share of its sum of squares: what an `f32` index would.
const MISFIT: f64 = 1e-10;

/// The least squares are solved once their gradient has fallen by this factor, which takes a few steps where each row
/// reads one copy.
const SOLVED: f64 = 1e-24;
const MAX_STEPS: usize = 500;

/// One column's value in one row.
struct Cell {
    row: usize,
    column: usize,
    value: f64,
}

/// Whether some slopes of the copies change these rows' predictors just as the main walk's slope does.
pub(super) fn can_imitate(design: &Design, rows: &[usize], main: &Block, copies: &[Fibre<'_>]) -> bool {
    // For each node, its column and its weight there. The main walk's level comes after the copies, since two walks
    // may turn about different centres.
    let mut columns: Vec<Option<(usize, f64)>> = vec![None; design.first_dense];
    for (column, copy) in copies.iter().enumerate() {
        for share in copy.direction() {
            columns[share.node as usize] = Some((column, share.weight));
        }
    }
    columns[main.nodes.clone()].fill(Some((copies.len(), 1.0)));
    let mut slope = vec![0.0; design.first_dense];
    for share in main.fibres(|null| null.pin > 0).iter().flat_map(Fibre::direction) {
        slope[share.node as usize] = share.weight;
    }

    let mut cells = Vec::new();
    let mut target = vec![0.0; rows.len()];
    for (place, &row) in rows.iter().enumerate() {
        for entry in design.sparse(row) {
            let node = design.nodes[entry] as usize;
            let value = design.values[entry];
            target[place] += value * slope[node];
            cells.extend(columns[node].map(|(column, weight)| Cell { row: place, column, value: value * weight }));
        }
    }
    let total = dot(&target, &target);
    total > 0.0 && least_misfit(cells, copies.len() + 1, target) <= MISFIT * total
}

/// The residual sum of squares, by conjugate gradients (Hestenes and Stiefel 1952) on columns of unit length.
fn least_misfit(mut cells: Vec<Cell>, columns: usize, mut residual: Vec<f64>) -> f64 {
    let mut squares = vec![f64::MIN_POSITIVE; columns];
    for cell in &cells {
        squares[cell.column] += cell.value.powi(2);
    }
    for cell in &mut cells {
        cell.value /= squares[cell.column].sqrt();
    }
    let floor = SOLVED * dot(&residual, &residual);
    let mut direction = vec![0.0; columns];
    let mut previous = f64::INFINITY;
    for _ in 0..MAX_STEPS {
        let mut gradient = vec![0.0; columns];
        for cell in &cells {
            gradient[cell.column] += cell.value * residual[cell.row];
        }
        let size = dot(&gradient, &gradient);
        if size <= floor {
            break;
        }
        for (along, slope) in direction.iter_mut().zip(&gradient) {
            *along = slope + size / previous * *along;
        }
        let mut change = vec![0.0; residual.len()];
        for cell in &cells {
            change[cell.row] += cell.value * direction[cell.column];
        }
        let length = size / dot(&change, &change);
        for (left, change) in residual.iter_mut().zip(change) {
            *left -= length * change;
        }
        previous = size;
    }
    dot(&residual, &residual)
}
