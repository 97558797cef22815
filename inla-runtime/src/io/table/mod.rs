//! Delimited text into the user's own rows.

mod cell;
mod header;
mod number;
mod row;

use super::files::read_within;
use super::text::{decode, line_at};
use crate::base::{DateOrder, Error, ErrorKind, Result, bail, ensure};
use cell::Conventions;
use csv::StringRecord;
use header::Header;
use serde::de::DeserializeOwned;
use std::path::Path;

/// The file, its text and its rows are all in memory at once.
const MAX_MEGABYTES: u64 = 2048;

/// A longer line is a sign that the file is no table.
const MAX_LINE_BYTES: usize = 1 << 20;

/// Reads a CSV file into rows of your own type, which derives `serde::Deserialize`.
///
/// It takes files as spreadsheets and R save them: UTF-8, UTF-16 or Windows-1252; commas, semicolons or tabs; decimal
/// commas; a title above the header. Columns match fields whatever their case, and others are ignored. `NA`, `NaN`, `.`
/// and empty cells are `None`. Where a value could be read in two ways, the error names the [`CsvOptions`] method that
/// settles it.
///
/// ```
/// #[derive(serde::Deserialize)]
/// struct Plot { rainfall: Option<f64>, irrigated: bool }
///
/// # let path = std::env::temp_dir().join("inla-read-csv.csv");
/// std::fs::write(&path, "Rainfall;Irrigated\n12,5;yes\nNA;no\n")?;
/// let plots: Vec<Plot> = inla::read_csv(&path)?;
/// assert_eq!((plots[0].rainfall, plots[1].rainfall), (Some(12.5), None));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_csv<T: DeserializeOwned>(path: impl AsRef<Path>) -> Result<Vec<T>> {
    CsvOptions::default().read(path)
}

/// What separates a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Settles what [`read_csv`] cannot tell from a file, as in `CsvOptions::default().decimal(DecimalMark::Comma).read(path)`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct CsvOptions {
    delimiter: Option<char>,
    decimal: Option<DecimalMark>,
    date_order: Option<DateOrder>,
    encoding: Option<String>,
    missing: Vec<String>,
}

impl CsvOptions {
    /// The ASCII character between cells.
    pub fn delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// The decimal mark. The other one then separates thousands.
    pub fn decimal(self, mark: DecimalMark) -> Self {
        Self { decimal: Some(mark), ..self }
    }

    /// Whether the day or the month comes first in a date.
    pub fn date_order(self, order: DateOrder) -> Self {
        Self { date_order: Some(order), ..self }
    }

    /// The encoding, by a name that browsers know, such as `"shift_jis"` or `"windows-1251"`.
    pub fn encoding(self, name: &str) -> Self {
        Self { encoding: Some(name.to_owned()), ..self }
    }

    /// A further spelling of a missing value, such as `"-999"`.
    pub fn missing(mut self, spelling: &str) -> Self {
        self.missing.push(spelling.to_owned());
        self
    }

    /// Reads a file of up to 2 GB.
    pub fn read<T: DeserializeOwned>(&self, path: impl AsRef<Path>) -> Result<Vec<T>> {
        self.parse(&read_within(path.as_ref(), MAX_MEGABYTES)?).map_err(|error| error.within(path.as_ref().display()))
    }

    /// Reads a file's content from memory.
    pub fn parse<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<Vec<T>> {
        let known = |name: &String| {
            encoding_rs::Encoding::for_label(name.as_bytes())
                .ok_or_else(|| Error::new(ErrorKind::Argument, format!("no encoding is named {name:?}")))
        };
        let text = decode(bytes, self.encoding.as_ref().map(known).transpose()?)?;
        if let Some(line) = text.split('\n').position(|line| line.len() > MAX_LINE_BYTES) {
            bail!(TooLarge, "line {} is longer than the limit of 1 MB; is this a CSV file?", line + 1);
        }
        ensure!(
            self.delimiter.is_none_or(|c| c.is_ascii() && c != '"' && c != '\n'),
            Argument,
            "the delimiter must be an ASCII character, and no quote or line end"
        );
        let header = Header::find(&text, row::field_names::<T>(), self.delimiter)?;
        let conventions = Conventions::new(self, &header);
        let mut rows = Vec::new();
        header.for_each_row(|record| {
            let cells = header.cells(record)?;
            rows.push(row::read(&header, &conventions, cells).map_err(|error| error.within(header.line(record)))?);
            Ok(())
        })?;
        Ok(rows)
    }
}

/// Calls `visit` with each record that has something in it, until it returns false.
pub(super) fn scan(text: &str, delimiter: u8, mut visit: impl FnMut(&StringRecord) -> Result<bool>) -> Result<()> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let mut record = StringRecord::new();
    while reader.read_record(&mut record).map_err(|cause| Error::new(ErrorKind::Format, cause.to_string()))? {
        if record.iter().any(|cell| !cell.trim().is_empty()) && !visit(&record)? {
            break;
        }
    }
    Ok(())
}

/// Where a record starts in its text.
pub(super) fn offset(text: &str, record: &StringRecord) -> usize {
    let start = record.position().map_or(0, |position| position.byte() as usize);
    start + text.bytes().skip(start).take_while(|&byte| byte == b'\n').count()
}

pub(super) fn line_of(text: &str, record: &StringRecord) -> String {
    format!("line {}", line_at(text, offset(text, record)))
}
