//! Tables into the user's own rows.

mod body;
mod cell;
mod dbase;
mod header;
mod notes;
mod number;
#[cfg(feature = "parquet")]
mod parquet;
mod row;
mod source;
mod spaced;
#[cfg(feature = "xlsx")]
mod workbook;

pub(super) use dbase::{Attributes, code_page, is_dbase};
pub(super) use header::tidy;
pub(super) use notes::{has_heading, is_remark};
pub(super) use number::is_number;
pub(super) use source::{Listing, Record, Source};
pub(super) use spaced::Spacing;

use super::files::read_within;
use super::format::Format;
use super::text::decode;
use crate::base::{DateOrder, Error, ErrorKind, Result, bail, ensure};
use cell::Conventions;
use encoding_rs::Encoding;
use header::Header;
use serde::de::DeserializeOwned;
use std::path::Path;

/// The file, its text and its rows are all in memory at once.
const MAX_MEGABYTES: u64 = 2048;

/// A longer line is a sign that the file is no table.
const MAX_LINE_BYTES: usize = 1 << 20;

/// Reads a CSV file into rows of your own type, which derives `serde::Deserialize`.
///
/// It takes files as spreadsheets and R save them: UTF-8, UTF-16 or Windows-1252; commas, semicolons, tabs or spaces;
/// decimal commas; a title above the table and notes below it. Columns match fields whatever their case, and others are
/// ignored. `NA`, `NaN`, `.` and empty cells are `None`. Where a value could be read in two ways, the error names the
/// [`CsvOptions`] method that settles it.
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

/// Reads a table in any format that is known here, which is told from its content: text as for [`read_csv`], a
/// shapefile's `.dbf`, and with the features of those names, `xlsx` and `parquet`. [`CsvOptions`] serves them all.
///
/// ```
/// #[derive(serde::Deserialize)]
/// struct Holding { farm: String }
///
/// # let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/files/plots.dbf");
/// let holdings: Vec<Holding> = inla::read_table(path)?;
/// assert_eq!(holdings[0].farm, "Müller");
/// # inla::Result::Ok(())
/// ```
pub fn read_table<T: DeserializeOwned>(path: impl AsRef<Path>) -> Result<Vec<T>> {
    CsvOptions::default().read(path)
}

/// What separates a number's fraction.
///
/// ```
/// use inla::{CsvOptions, DecimalMark};
///
/// let read = |mark| CsvOptions::default().decimal(mark).parse::<(String, f64)>(b"ward;rent\nMitte;1.250\n");
/// assert_eq!(read(DecimalMark::Point)?[0].1, 1.25);
/// assert_eq!(read(DecimalMark::Comma)?[0].1, 1250.0);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Settles what [`read_csv`] and [`read_table`] cannot tell from a file.
///
/// ```
/// #[derive(serde::Deserialize)]
/// struct Reading { station: String, ozone: Option<f64> }
///
/// let options = inla::CsvOptions::default().delimiter(':').header(false).missing("-999");
/// let readings: Vec<Reading> = options.parse(b"Bern:41.5\nChur:-999.0\n")?;
/// assert_eq!([readings[0].ozone, readings[1].ozone], [Some(41.5), None]);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct CsvOptions {
    delimiter: Option<char>,
    decimal: Option<DecimalMark>,
    date_order: Option<DateOrder>,
    encoding: Option<String>,
    missing: Vec<String>,
    has_header: Option<bool>,
    #[cfg_attr(not(feature = "xlsx"), expect(dead_code))]
    sheet: Option<String>,
}

impl CsvOptions {
    /// The ASCII character between cells. A space stands for any number of them.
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

    /// A further spelling of a missing value, such as `"Suppressed"`. A number such as `"-999"` is matched by its
    /// value, so `-999.0` is missing too.
    pub fn missing(mut self, spelling: &str) -> Self {
        self.missing.push(spelling.to_owned());
        self
    }

    /// Whether the table has a header. Without one, the columns are taken in the order of the fields.
    pub fn header(self, has_header: bool) -> Self {
        Self { has_header: Some(has_header), ..self }
    }

    /// The sheet of a workbook. It is needed only if several have the columns.
    pub fn sheet(self, name: &str) -> Self {
        Self { sheet: Some(name.to_owned()), ..self }
    }

    /// Reads a file of up to 2 GB.
    pub fn read<T: DeserializeOwned>(&self, path: impl AsRef<Path>) -> Result<Vec<T>> {
        let path = path.as_ref();
        self.parse_file(&read_within(path, MAX_MEGABYTES)?, path).map_err(|error| error.within(path.display()))
    }

    /// A `.dbf` file has its encoding in the `.cpg` file beside it.
    fn parse_file<T: DeserializeOwned>(&self, bytes: &[u8], path: &Path) -> Result<Vec<T>> {
        let stated = || ["cpg", "CPG"].into_iter().find_map(|ending| read_within(&path.with_extension(ending), 1).ok());
        match (self.encoding.is_none() && is_dbase(bytes)).then(stated).flatten() {
            Some(name) => self.rows(vec![Source::Listed(&Attributes::read(bytes, code_page(&name)?)?.listing())]),
            None => self.parse(bytes),
        }
    }

    /// Reads a file's content from memory.
    pub fn parse<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<Vec<T>> {
        let known = |name: &String| {
            Encoding::for_label(name.as_bytes())
                .ok_or_else(|| Error::new(ErrorKind::Argument, format!("no encoding is named {name:?}")))
        };
        let encoding = self.encoding.as_ref().map(known).transpose()?;
        let listing = match Format::of(bytes) {
            #[cfg(feature = "xlsx")]
            Format::Zip => workbook::read(bytes, self.sheet.as_deref(), row::shape::<T>())?,
            #[cfg(not(feature = "xlsx"))]
            Format::Zip => bail!(
                Format,
                "the file is a workbook or a zip archive; {}, or save or unpack it as CSV",
                super::format::turn_on("xlsx")
            ),
            #[cfg(feature = "parquet")]
            Format::Parquet => parquet::read(bytes, row::shape::<T>())?,
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => bail!(Format, "the file is Parquet; {}", super::format::turn_on("parquet")),
            Format::Text if is_dbase(bytes) => Attributes::read(bytes, encoding)?.listing(),
            _ => return self.parse_text(&decode(bytes, encoding)?),
        };
        self.rows(vec![Source::Listed(&listing)])
    }

    fn parse_text<T: DeserializeOwned>(&self, text: &str) -> Result<Vec<T>> {
        let start: String = text.chars().filter(|c| !c.is_whitespace()).take(2).collect();
        ensure!(
            !["{\"", "[{", "[["].contains(&start.as_str()),
            Format,
            "the file is JSON; read a map's attributes by `Features::rows`, and other JSON by serde_json"
        );
        if let Some(line) = text.split('\n').position(|line| line.len() > MAX_LINE_BYTES) {
            bail!(TooLarge, "line {} is longer than the limit of 1 MB; is this a CSV file?", line + 1);
        }
        // NumPy writes its titles as a comment.
        let is_spaced = |rest: &&str| !rest.lines().next().unwrap_or("").contains([',', ';', '\t', '|']);
        let text = text.strip_prefix("# ").filter(is_spaced).unwrap_or(text);
        let delimited = |delimiter: u8| Source::Delimited { text, delimiter };
        let spaced = [Spacing::Words, Spacing::Phrases].map(|spacing| Source::Spaced { text, spacing });
        match self.delimiter {
            None => self.rows(b",;\t|".map(delimited).into_iter().chain(spaced).collect()),
            // Two spaces may also stand around an empty cell, as R writes them.
            Some(' ') => self.rows(spaced.into()).or_else(|error| self.rows(vec![delimited(b' ')]).or(Err(error))),
            Some(c) if c.is_ascii() && c != '"' && c != '\n' => self.rows(vec![delimited(c as u8)]),
            Some(_) => bail!(Argument, "the delimiter must be an ASCII character, and no quote or line end"),
        }
    }

    pub(super) fn rows<T: DeserializeOwned>(&self, sources: Vec<Source<'_>>) -> Result<Vec<T>> {
        let header = Header::find(sources, row::shape::<T>(), self.has_header)?;
        let conventions = Conventions::new(self, &header);
        let mut rows = Vec::new();
        // The empty lines that a file has between all its rows are no missing values, and nor are records that were
        // deleted or left out.
        let mut usual_gap = usize::MAX;
        if header.titles.len() == 1 && !header.source.is_exact() {
            header.for_each_row(|record| {
                usual_gap = usual_gap.min(record.gap);
                Ok(())
            })?;
        }
        header.for_each_row(|record| {
            rows.extend((usual_gap..record.gap).map_while(|_| row::of_empty_line(&header)));
            let cells = header.cells(record)?;
            rows.push(
                row::read(&header, &conventions, cells).map_err(|error| error.within(header.source.place(record)))?,
            );
            Ok(())
        })?;
        Ok(rows)
    }
}
