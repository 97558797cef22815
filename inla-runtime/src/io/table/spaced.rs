//! Cells that only spaces separate.

use super::number::is_number;
use crate::base::is_usual_gap;
use csv::StringRecord;
use std::ops::Range;

#[derive(Clone, PartialEq)]
pub(in crate::io) enum Spacing {
    /// Any space ends a cell.
    Words,
    /// It takes two, so a cell may hold several words.
    Phrases,
    /// Cells start at these characters of each line, so they may be empty too.
    Aligned(Vec<usize>),
}

impl Spacing {
    pub(super) fn split(&self, line: &str) -> StringRecord {
        let mut cells = StringRecord::new();
        let mut rest = line;
        if let Self::Aligned(starts) = self {
            for pair in starts.windows(2) {
                let end = rest.char_indices().nth(pair[1] - pair[0]).map_or(rest.len(), |(at, _)| at);
                cells.push_field(rest[..end].trim());
                rest = &rest[end..];
            }
            cells.push_field(rest.trim());
            return cells;
        }
        loop {
            rest = rest.trim_start();
            if rest.is_empty() {
                return cells;
            }
            let space = if *self == Self::Words { rest.find([' ', '\t']) } else { rest.find("  ") };
            let quoted = rest.strip_prefix('"').and_then(|inside| inside.split_once('"'));
            let (cell, after) = quoted.unwrap_or_else(|| rest.split_at(space.unwrap_or(rest.len())));
            cells.push_field(cell.trim_end());
            rest = after;
        }
    }

    /// The columns of a table that starts with its header, if gutters run through all its lines and leave each of
    /// `titles` a column.
    pub(super) fn aligned<'t>(lines: impl Iterator<Item = &'t str>, titles: usize) -> Option<Self> {
        let lines: Vec<&str> = lines.collect();
        let (header, body) = lines.split_first()?;
        if body.iter().any(|line| line.contains(['"', '\t'])) || !lines.iter().any(|line| line.contains("  ")) {
            return None;
        }
        let runs = runs(&lines);
        let is_titled = |run: &Range<usize>| !within(header, run).is_empty();
        if runs.iter().filter(|run| is_titled(run)).count() != titles {
            return None;
        }
        let has_words = |run: &Range<usize>| {
            body.iter().map(|line| within(line, run)).any(|cell| !is_usual_gap(cell) && !is_number(cell))
        };
        let is_ragged = |run: &Range<usize>| {
            let start = run.start..run.start + 1;
            lines.iter().any(|line| within(line, &start).is_empty() && !within(line, run).is_empty())
        };
        // A run without a title is a further word of a neighbour: of the one before it, unless cells are set to the
        // right, as R and pandas set them. The first run holds the rows' names if every row has one.
        let leads_on = |k: usize| {
            let fits = !is_titled(&runs[k]) && runs[k].end + 1 == runs[k + 1].start && has_words(&runs[k + 1]);
            fits && match k.checked_sub(1).map(|before| &runs[before]) {
                Some(before) => before.end + 1 < runs[k].start || !has_words(before) || is_ragged(before),
                None => body.iter().any(|line| within(line, &runs[k]).is_empty()),
            }
        };
        let first_word = |titled: usize| (0..titled).rev().take_while(|&k| leads_on(k)).last().unwrap_or(titled);
        let firsts = (0..runs.len()).filter(|&k| is_titled(&runs[k])).map(first_word);
        let starts = firsts.filter(|&k| k > 0).map(|k| runs[k].start);
        Some(Self::Aligned(std::iter::once(0).chain(starts).collect()))
    }
}

/// The stretches of characters between the gutters that run through all lines.
fn runs(lines: &[&str]) -> Vec<Range<usize>> {
    let mut is_used = Vec::new();
    for line in lines {
        is_used.resize(is_used.len().max(line.chars().count()), false);
        for (used, letter) in is_used.iter_mut().zip(line.chars()) {
            *used |= letter != ' ';
        }
    }
    let mut runs = Vec::new();
    let mut start = 0;
    for stretch in is_used.chunk_by(|a, b| a == b) {
        if stretch[0] {
            runs.push(start..start + stretch.len());
        }
        start += stretch.len();
    }
    runs
}

fn within<'t>(line: &'t str, run: &Range<usize>) -> &'t str {
    let offset = |letters: usize| line.char_indices().nth(letters).map_or(line.len(), |(at, _)| at);
    line[offset(run.start)..offset(run.end)].trim()
}
