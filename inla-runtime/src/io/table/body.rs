//! The rows between a table's header and its notes.

use super::header::{Header, tidy};
use super::notes;
use super::number::is_number;
use super::source::{Record, Source, is_well_quoted};
use crate::base::{Result, ensure};

impl Header<'_> {
    /// The number of columns up to the last that has a title.
    fn width(&self) -> usize {
        self.titles.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1)
    }

    /// Calls `visit` with each row. A record that looks like a note is one only if no row follows it.
    pub fn for_each_row(&self, mut visit: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let width = (self.width() + self.unnamed).max(1);
        let is_spaced = matches!(self.source, Source::Spaced { .. });
        let mut doubtful: Vec<Record> = Vec::new();
        let mut follows_empty = false;
        let mut is_first = true;
        self.source.scan(|record| {
            if record.start < self.first_start {
                return Ok(true);
            }
            // pandas and R write a missing value that is alone in its row as `""`.
            let is_gap_in_column = || self.titles.len() == 1 && self.source.text_from(record).starts_with('"');
            if self.source.is_exact() || (record.is_empty() && is_gap_in_column()) {
                return visit(record).map(|()| true);
            }
            let follows_gap = std::mem::replace(&mut follows_empty, record.is_empty()) || record.gap > 0;
            if record.is_empty() || (std::mem::take(&mut is_first) && notes::is_rule(record.cells.as_slice())) {
                return Ok(true);
            }
            let line = self.source.text_from(record).lines().next().filter(|_| is_spaced);
            let is_note = match doubtful.is_empty() {
                true => notes::may_start(record, line, width, follows_gap),
                false => !notes::is_row(record, width) || notes::may_start(record, line, width, true),
            };
            if is_note {
                self.check_quotes(record)?;
                doubtful.push(record.clone());
                return Ok(true);
            }
            for earlier in doubtful.drain(..) {
                visit(&earlier)?;
            }
            visit(record).map(|()| true)
        })
    }

    /// A quote that is never closed would silently take the following rows into one cell.
    fn check_quotes(&self, record: &Record) -> Result<()> {
        let Some(delimiter) = self.source.delimiter().filter(|_| record.cells.as_slice().contains('\n')) else {
            return Ok(());
        };
        let is_row = |line: &str| {
            let cells = || line.split(char::from(delimiter));
            cells().count() == self.titles.len().max(2)
                && cells().any(is_number)
                && !cells().any(|cell| cell.starts_with(' '))
        };
        let holds_rows = record.cells.iter().any(|cell| cell.lines().skip(1).any(is_row));
        ensure!(
            is_well_quoted(self.source.text_from(record), delimiter) && !holds_rows,
            Format,
            "{}: a quote opens here and takes in the next rows; close it, or double it",
            self.source.place(record)
        );
        Ok(())
    }

    /// A row's cells, one for each title.
    pub fn cells<'r>(&self, record: &'r Record) -> Result<Vec<&'r str>> {
        self.check_quotes(record)?;
        let mut cells: Vec<&str> = record.cells.iter().skip(self.unnamed).map(tidy).collect();
        let named = self.width();
        let fits = cells.len() >= named && cells.iter().skip(self.titles.len()).all(|cell| cell.is_empty());
        let advice = if cells.len() < named {
            "complete the row, or remove it if it is a note"
        } else {
            "put quotes around a value that holds the delimiter"
        };
        ensure!(
            fits,
            Format,
            "{}: the row has {} cells, and the header {named}; {advice}",
            self.source.place(record),
            cells.len()
        );
        cells.resize(self.titles.len(), "");
        Ok(cells)
    }
}
