//! Tells the notes below a table from its rows. What could be a damaged row counts as one, and so gets its error.

use super::number::is_number;
use super::source::Record;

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

fn has_heading(text: &str) -> bool {
    let heading = text.split_once(':').map(|(heading, _)| heading.trim().to_lowercase());
    heading.is_some_and(|heading| HEADINGS.contains(&heading.as_str())) || text.starts_with('©') || is_rule(text)
}

/// Whether a line is prose, and no label.
pub(in crate::io) fn is_remark(text: &str) -> bool {
    has_heading(text)
        || text.starts_with(['#', '*', '†'])
        || text.contains(": ")
        || (text.starts_with('(') && text.ends_with(')'))
        || words(text) >= SENTENCE_WORDS
        || (words(text) >= SENTENCE_WORDS / 2 && text.ends_with('.'))
}

fn filled(record: &Record) -> impl Iterator<Item = &str> {
    record.cells.iter().map(str::trim).filter(|cell| !cell.is_empty())
}

/// Whether the notes may start here, below a table of this width. `line` is the record before it was split at spaces.
pub(super) fn may_start(record: &Record, line: Option<&str>, width: usize, follows_gap: bool) -> bool {
    let first = line.unwrap_or(&record.cells[0]).trim();
    if first.contains([':', '©', '-', '=']) && has_heading(first) {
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
        return is_remark(first) || (follows_gap && (words(first) > 1 || record.cells.len() < width));
    }
    // A note's own commas or spaces have split it.
    is_remark(first) && (follows_gap || !has_figures)
}

/// Whether a record is plainly a row.
pub(super) fn is_row(record: &Record, width: usize) -> bool {
    let fits = record.cells.len() >= width && record.cells.iter().skip(width).all(|cell| cell.trim().is_empty());
    let has_data = || filled(record).any(is_number) || !filled(record).any(is_remark);
    fits && filled(record).take(2).count() >= width.min(2) && has_data() && !has_heading(record.cells[0].trim())
}
