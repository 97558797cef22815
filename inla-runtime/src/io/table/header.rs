//! Finds the delimiter and the header, and matches columns to fields.

use super::{line_of, offset, scan};
use crate::base::{Result, bail, ensure};
use crate::io::text::excerpt;
use csv::StringRecord;

/// The header is looked for among this many rows.
const SEARCHED: usize = 60;

pub(super) struct Header<'t> {
    pub text: &'t str,
    pub delimiter: u8,
    /// As the file spells them.
    pub titles: Vec<String>,
    /// For each column, the field that takes it. If the rows are no struct, every column goes by its title.
    pub fields: Vec<Option<String>>,
    /// How many records precede the data.
    skipped: usize,
    /// 1 if each row starts with a name that has no title, as R's `write.table` leaves it.
    unnamed: usize,
}

/// The best header under one delimiter.
struct Candidate {
    /// How many fields it names, and then its width if the rows below have the same.
    score: (usize, usize),
    delimiter: u8,
    index: usize,
    records: Vec<StringRecord>,
}

/// Trims a cell, and the quotes that padding before them has kept in it.
pub(super) fn tidy(cell: &str) -> &str {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
    let is_padded = trimmed.len() < cell.len() && !cell.starts_with('"');
    trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|_| is_padded).unwrap_or(trimmed)
}

/// Ignores case, and the marks that stand between words.
pub(super) fn folded(name: &str) -> String {
    name.chars().filter(|c| !c.is_whitespace() && !"._-#".contains(*c)).flat_map(char::to_lowercase).collect()
}

impl<'t> Header<'t> {
    pub fn find(text: &'t str, names: &[&str], stated: Option<char>) -> Result<Self> {
        let wanted: Vec<String> = names.iter().map(|name| folded(name)).collect();
        let mut best: Option<Candidate> = None;
        for delimiter in stated.map_or(b",;\t|".to_vec(), |stated| vec![stated as u8]) {
            let mut records = Vec::new();
            scan(text, delimiter, |record| {
                records.push(record.clone());
                Ok(records.len() < SEARCHED)
            })?;
            let score = |record: &StringRecord| {
                let cells = record.iter().map(|cell| folded(tidy(cell))).collect::<Vec<_>>();
                let filled = record.iter().filter(|c| !tidy(c).is_empty()).count();
                let words =
                    if records.last().is_some_and(|last| last.len() == record.len()) && filled + 1 >= record.len() {
                        record.len()
                    } else {
                        0
                    };
                (wanted.iter().filter(|name| cells.contains(name)).count(), words)
            };
            let top = records.iter().map(score).enumerate().rev().max_by_key(|&(_, score)| score);
            if let Some((index, score)) = top.filter(|(_, score)| best.as_ref().is_none_or(|best| *score > best.score))
            {
                best = Some(Candidate { score, delimiter, index, records });
            }
        }
        let Some(Candidate { score: (matched, _), delimiter, index, records }) = best else {
            bail!(Format, "the file is empty; it needs a header and rows")
        };
        let first = excerpt(text.trim_start().lines().next().unwrap_or(""));
        let advice = "add a header, or give `CsvOptions::delimiter`";
        ensure!(
            matched > 0 || names.is_empty(),
            Format,
            "no header names any of the columns {names:?}, and the file starts with {first}; {advice}"
        );

        let record = &records[index];
        let below = &records[index + 1..];
        let titles: Vec<String> = record.iter().map(|cell| tidy(cell).to_owned()).collect();
        let is_quoted = |record: &StringRecord| text.as_bytes().get(offset(text, record)) == Some(&b'"');
        let has_name = |row: &StringRecord| row.len() == titles.len() + 1 && is_quoted(row);
        let is_spilling = below.iter().any(|row| row.get(titles.len()).is_some_and(|cell| !cell.is_empty()));
        let unnamed = usize::from(is_quoted(record) && is_spilling && below.iter().all(has_name));
        let fields = assign(&titles, names).map_err(|error| error.within(line_of(text, record)))?;
        Ok(Self { text, delimiter, titles, fields, skipped: index + 1, unnamed })
    }

    pub fn for_each_row(&self, mut visit: impl FnMut(&StringRecord) -> Result<()>) -> Result<()> {
        let mut seen = 0;
        scan(self.text, self.delimiter, |record| {
            seen += 1;
            if seen > self.skipped { visit(record).map(|()| true) } else { Ok(true) }
        })
    }

    pub fn line(&self, record: &StringRecord) -> String {
        line_of(self.text, record)
    }

    /// A row's cells, one for each title.
    pub fn cells<'r>(&self, record: &'r StringRecord) -> Result<Vec<&'r str>> {
        // A quote that is never closed would silently take the following rows into one cell.
        let swallows_rows = |cell: &str| {
            cell.lines()
                .skip(1)
                .any(|line| line.bytes().filter(|&b| b == self.delimiter).count() + 1 >= self.titles.len().max(2))
        };
        ensure!(
            !record.iter().any(swallows_rows),
            Format,
            "{}: a quote opens here and takes in the next rows; close it, or double it",
            self.line(record)
        );
        let mut cells: Vec<&str> = record.iter().skip(self.unnamed).map(tidy).collect();
        let named = self.titles.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1);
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
            self.line(record),
            cells.len()
        );
        cells.resize(self.titles.len(), "");
        Ok(cells)
    }
}

/// An exact title wins over one that only folds to the field's name.
fn assign(titles: &[String], names: &[&str]) -> Result<Vec<Option<String>>> {
    if names.is_empty() {
        return Ok(titles.iter().map(|title| Some(title.clone()).filter(|title| !title.is_empty())).collect());
    }
    let mut fields = vec![None; titles.len()];
    let folds = titles.iter().map(|title| folded(title)).collect::<Vec<_>>();
    for &name in names {
        let is_exact = titles.iter().any(|title| title == name);
        let fold = folded(name);
        let suits = |&k: &usize| {
            if is_exact { titles[k] == name } else { folds[k] == fold && !names.contains(&titles[k].as_str()) }
        };
        match (0..titles.len()).filter(suits).collect::<Vec<_>>()[..] {
            [] => {}
            [column] => fields[column] = Some(name.to_owned()),
            [first, second, ..] => {
                bail!(Format, "columns {} and {} are both `{name}`; rename one", first + 1, second + 1)
            }
        }
    }
    Ok(fields)
}
