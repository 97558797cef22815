//! Refuses rows that preparing would multiply beyond the memory, before any of them is made.

use crate::base::{Key, Result, ensure_room};
use crate::component::Position;
use crate::model::{Loop, Predictors, Term};

/// What a fit holds for each row, apart from its terms: the response and its limits in the loop and in the model, and
/// the likelihood's derivatives in each state of a search. This and the next come from the peaks of measured fits.
const BYTES_PER_ROW: usize = 750;

/// What it holds for each of a row's lines of the design matrix: the predictor in each state, and its moments.
const BYTES_PER_LINE: usize = 200;

/// An entry of the design matrix, with room for its list to grow, and its place in the factor.
const BYTES_PER_ENTRY: usize = 24;

/// A loop's rows after an expansion.
pub(super) struct Expansion {
    pub rows: usize,
    /// Each row has this many predictors, and each of those a copy of the loop's terms.
    pub predictors: usize,
}

impl Expansion {
    pub fn ensure_room(&self, source: &Loop, what: &str, advice: &str) -> Result<()> {
        let lines = 1 + Predictors::further_lines(self.predictors);
        // Each predictor is in its own line, and in that of its sum with each other one. One more entry is for the term
        // that an expansion adds.
        let entries = self.predictors.pow(2) * source.terms.iter().map(width).sum::<usize>() + 1;
        let terms = self.predictors * (source.terms.iter().map(term_bytes).sum::<usize>() + size_of::<Position>());
        let bytes = BYTES_PER_ROW + terms + BYTES_PER_LINE * lines + BYTES_PER_ENTRY * entries;
        ensure_room(self.rows as f64 * bytes as f64, &format!("`{}`: {what}", source.name), advice)
    }
}

/// Before a term's polynomials are evaluated at each of this many rows.
pub(super) fn ensure_room_for_polynomials(rows: usize, degree: usize) -> Result<()> {
    let bytes = size_of::<Vec<f64>>() + degree * (size_of::<f64>() + BYTES_PER_ENTRY);
    ensure_room(rows as f64 * bytes as f64, &format!("{degree} polynomials in {rows} rows"), "use a lower degree")
}

/// The least number of nodes that a term reads in a row.
fn width(term: &Term) -> usize {
    term.columns.first().map_or(1, Vec::len)
}

/// For each row.
fn term_bytes(term: &Term) -> usize {
    let columns = term.columns.first().map_or(0, |columns| size_of::<Vec<f64>>() + size_of_val(&columns[..]));
    let gain = term.gain.as_ref().map_or(0, |gain| gain.labels.len().min(1) * size_of::<Key>());
    term.positions.len() * size_of::<Position>() + term.values.len().min(1) * size_of::<f64>() + columns + gain
}
