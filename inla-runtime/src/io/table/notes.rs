//! Tells the notes below a table from its rows. What could be a damaged row counts as one, and so gets its error.

use super::number::is_number;
use super::source::Record;
use crate::base::is_usual_gap;

/// What a note's first word may be, before a colon.
const HEADINGS: [&str; 12] = [
    "source",
    "sources",
    "note",
    "notes",
    "footnote",
    "footnotes",
    "quelle",
    "fuente",
    "fonte",
    "bron",
    "anmerkung",
    "nota",
];

/// A label has fewer words than this, and a sentence with its full stop at least half as many.
const SENTENCE_WORDS: usize = 6;

fn words(text: &str) -> usize {
    text.split_whitespace().count()
}

/// Such as `-----+-----`.
pub(super) fn is_rule(text: &str) -> bool {
    (text.contains("---") || text.contains("===")) && text.chars().all(|c| "-=+|: ".contains(c))
}

pub(in crate::io) fn has_heading(text: &str) -> bool {
    let heading = text.split_once(':').map(|(heading, _)| heading.trim().to_lowercase());
    heading.is_some_and(|heading| HEADINGS.contains(&heading.as_str())) || text.starts_with('©') || is_rule(text)
}

/// Whether some text has marks that no label has.
fn is_marked(text: &str) -> bool {
    has_heading(text)
        || text.starts_with(['#', '*', '†'])
        || (text.starts_with('(') && text.ends_with(')'))
        || (words(text) >= SENTENCE_WORDS && text.ends_with('.'))
}

/// Whether a line could be prose.
pub(in crate::io) fn is_remark(text: &str) -> bool {
    is_marked(text)
        || text.contains(": ")
        || words(text) >= SENTENCE_WORDS
        || (words(text) >= SENTENCE_WORDS / 2 && text.ends_with('.'))
}

/// Whether a number, or a gap that is spelled out, follows the first cell. In prose a space follows a comma.
fn has_values(record: &Record) -> bool {
    let cells = record.cells.iter().skip(1).filter(|cell| !cell.is_empty() && !cell.starts_with(' '));
    cells.map(str::trim).any(|cell| is_number(cell) || is_usual_gap(cell))
}

fn filled(record: &Record) -> impl Iterator<Item = &str> {
    record.cells.iter().map(str::trim).filter(|cell| !cell.is_empty())
}

/// Whether the notes may start here, below a table of this width. `line` is the record before it was split at spaces.
pub(super) fn may_start(record: &Record, line: Option<&str>, width: usize, follows_gap: bool) -> bool {
    let first = line.unwrap_or(&record.cells[0]).trim();
    let is_headed = first.contains([':', '©', '-', '=']) && has_heading(first);
    if line.is_none() && record.cells.len() >= width && !(is_headed && follows_gap) && has_values(record) {
        return false;
    }
    if is_headed {
        return true;
    }
    if width == 1 || is_row(record, width) {
        return false;
    }
    if first.is_empty() || is_number(first) {
        return false;
    }
    let has_figures = filled(record).skip(1).any(is_number);
    if line.is_none() && filled(record).count() == 1 {
        // A row to predict may have nothing but its label.
        let is_short = record.cells.len() < width;
        return is_marked(first) || (is_short && is_remark(first)) || (follows_gap && (words(first) > 1 || is_short));
    }
    // A note's own commas or spaces have split it.
    is_remark(first) && (follows_gap || !has_figures)
}

/// Whether a record is plainly a row.
pub(super) fn is_row(record: &Record, width: usize) -> bool {
    let fits = record.cells.len() >= width && record.cells.iter().skip(width).all(|cell| cell.trim().is_empty());
    let has_data = || filled(record).any(is_number) || has_values(record) || !filled(record).any(is_remark);
    fits && filled(record).take(2).count() >= width.min(2) && has_data() && !has_heading(record.cells[0].trim())
}
