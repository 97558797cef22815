//! Cells that only spaces separate.

use csv::StringRecord;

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
    pub(super) fn aligned<'t>(mut lines: impl Iterator<Item = &'t str>, titles: usize) -> Option<Self> {
        let header = lines.next()?;
        let is_titled: Vec<bool> = header.chars().map(|c| c != ' ').collect();
        let mut is_used = is_titled.clone();
        let mut is_padded = header.contains("  ");
        for line in lines {
            if line.contains(['"', '\t']) {
                return None;
            }
            is_padded |= line.contains("  ");
            is_used.resize(is_used.len().max(line.chars().count()), false);
            for (used, letter) in is_used.iter_mut().zip(line.chars()) {
                *used |= letter != ' ';
            }
        }
        let starts_run = |&at: &usize| is_used[at] && (at == 0 || !is_used[at - 1]);
        let runs: Vec<usize> = (0..is_used.len()).filter(starts_run).collect();
        let has_title = |start: usize| {
            (start..is_used.len()).take_while(|&at| is_used[at]).any(|at| is_titled.get(at) == Some(&true))
        };
        // A run without a title is a further word of the cells before it. The first may hold the rows' names.
        let mut starts: Vec<usize> = runs.iter().copied().filter(|&start| has_title(start)).collect();
        if starts.len() != titles || !is_padded {
            return None;
        }
        if starts.first() == runs.first() {
            starts.remove(0);
        }
        Some(Self::Aligned([vec![0], starts].concat()))
    }
}
