//! Where a table's records come from: delimited text, text in aligned columns, or cells that another reader has listed.

use super::spaced::Spacing;
use crate::base::Result;
use crate::io::text::{line_at, malformed};
use csv::StringRecord;
use std::collections::HashSet;

#[derive(Clone)]
pub(in crate::io) enum Source<'t> {
    Delimited { text: &'t str, delimiter: u8 },
    Spaced { text: &'t str, spacing: Spacing },
    Listed(&'t Listing),
}

/// The cells of a file that knows their types, as text in which a number has a decimal point.
pub(in crate::io) struct Listing {
    /// Each with the number by which an error calls it.
    pub records: Vec<(usize, StringRecord)>,
    /// What an error calls a record.
    pub noun: &'static str,
    /// Whether the first record holds the titles, and every other is a row. A worksheet may hold notes too.
    pub is_exact: bool,
    pub texts: Texts,
}

/// The cells of a listing that were text, and look like a number with a decimal point, each with its column.
#[derive(Default)]
pub(in crate::io) struct Texts(HashSet<(usize, String)>);

impl Texts {
    pub fn note(&mut self, column: usize, text: &str) {
        if text.contains('.') && text.trim().parse::<f64>().is_ok() {
            self.0.insert((column, text.trim().to_owned()));
        }
    }

    pub fn has(&self, column: usize, cell: &str) -> bool {
        !self.0.is_empty() && self.0.contains(&(column, cell.to_owned()))
    }
}

#[derive(Clone)]
pub(in crate::io) struct Record {
    pub cells: StringRecord,
    /// Its offset in a text, or its number in a listing.
    pub start: usize,
    /// How many empty lines come just before it.
    pub gap: usize,
}

impl Record {
    pub fn is_empty(&self) -> bool {
        self.cells.iter().all(|cell| cell.trim().is_empty())
    }
}

impl<'t> Source<'t> {
    /// Calls `visit` with each record, until it returns false.
    pub fn scan(&self, mut visit: impl FnMut(&Record) -> Result<bool>) -> Result<()> {
        let mut record = Record { cells: StringRecord::new(), start: 0, gap: 0 };
        match self {
            Self::Delimited { text, delimiter } => {
                let mut builder = csv::ReaderBuilder::new();
                builder.delimiter(*delimiter).has_headers(false).flexible(true);
                let mut reader = builder.from_reader(text.as_bytes());
                while reader.read_record(&mut record.cells).map_err(|cause| malformed("this is no table", cause))? {
                    let start = record.cells.position().map_or(0, |position| position.byte() as usize);
                    record.gap = text.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
                    record.start = start + record.gap;
                    if !visit(&record)? {
                        break;
                    }
                }
            }
            Self::Spaced { text, spacing } => {
                for line in text.split('\n') {
                    if line.trim().is_empty() {
                        record.gap += 1;
                    } else {
                        record.cells = spacing.split(line);
                        if !visit(&record)? {
                            break;
                        }
                        record.gap = 0;
                    }
                    record.start += line.len() + 1;
                }
            }
            Self::Listed(listing) => {
                for (number, cells) in &listing.records {
                    record.gap = number.saturating_sub(record.start + 1);
                    record.start = *number;
                    record.cells.clone_from(cells);
                    if !visit(&record)? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// Up to `count` records that have something in them.
    pub fn first(&self, count: usize) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        self.scan(|record| {
            if !record.is_empty() {
                records.push(record.clone());
            }
            Ok(records.len() < count)
        })?;
        Ok(records)
    }

    /// Names a record in an error.
    pub fn place(&self, record: &Record) -> String {
        match self {
            Self::Delimited { text, .. } | Self::Spaced { text, .. } => format!("line {}", line_at(text, record.start)),
            Self::Listed(listing) => format!("{} {}", listing.noun, record.start),
        }
    }

    /// The text from a record's start on. A listing has none.
    pub fn text_from(&self, record: &Record) -> &'t str {
        match self {
            Self::Delimited { text, .. } | Self::Spaced { text, .. } => text.get(record.start..).unwrap_or(""),
            Self::Listed(_) => "",
        }
    }

    pub fn delimiter(&self) -> Option<u8> {
        if let Self::Delimited { delimiter, .. } = self { Some(*delimiter) } else { None }
    }

    pub fn is_exact(&self) -> bool {
        matches!(self, Self::Listed(listing) if listing.is_exact)
    }
}

/// Whether each quoted cell of the first record in a text is closed just before a delimiter or the line's end.
pub(super) fn is_well_quoted(text: &str, delimiter: u8) -> bool {
    let ends = [char::from(delimiter), '\n'];
    let mut rest = text;
    loop {
        let mut is_quoted = false;
        while let Some(inside) = rest.strip_prefix('"') {
            let Some((_, after)) = inside.split_once('"') else { return false };
            is_quoted = true;
            rest = after;
        }
        let end = rest.find(ends).unwrap_or(rest.len());
        if is_quoted && !rest[..end].trim().is_empty() {
            return false;
        }
        match rest[end..].strip_prefix(ends[0]) {
            Some(next) => rest = next,
            None => return true,
        }
    }
}
