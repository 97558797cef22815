//! A sheet of an Excel workbook, on calamine.

use super::header::Header;
use super::row::Shape;
use super::source::{Listing, Source};
use crate::base::{Error, Result, bail, ensure};
use crate::io::text::malformed;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use std::collections::BTreeMap;
use std::io::Cursor;
use unicode_normalization::UnicodeNormalization;

/// Of the rectangle that a sheet's cells span.
const MOST_CELLS: usize = 50_000_000;

/// Of all its parts, unpacked.
const MAX_MEGABYTES: u128 = 2048;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn unreadable(cause: XlsxError) -> Error {
    malformed(
        "the file is no xlsx workbook, but perhaps .ods or a zip archive; save or unpack it as xlsx or CSV",
        cause,
    )
}

/// The named sheet, or else the only one that has the columns.
pub(super) fn read(bytes: &[u8], sheet: Option<&str>, shape: Shape) -> Result<Listing> {
    let size = zip::ZipArchive::new(Cursor::new(bytes)).ok().and_then(|archive| archive.decompressed_size());
    ensure!(
        size.is_none_or(|size| size >> 20 <= MAX_MEGABYTES),
        TooLarge,
        "the workbook unpacks to more than the limit of {MAX_MEGABYTES} MB; save its table as CSV"
    );
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(unreadable)?;
    let all = workbook.sheet_names();
    if let Some(name) = sheet {
        ensure!(all.iter().any(|own| own == name), Argument, "the workbook has no sheet {name:?}, only {all:?}");
        return listing(&mut workbook, name);
    }
    let shown = workbook.sheets_metadata().iter();
    let shown = shown.filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
    let mut sheets = Vec::new();
    for name in shown.map(|sheet| sheet.name.clone()).collect::<Vec<String>>() {
        let listing = listing(&mut workbook, &name)?;
        let header = Header::find(vec![Source::Listed(&listing)], shape, None).ok();
        let matched = header.map_or(0, |header| header.fields.iter().flatten().count());
        if !listing.records.is_empty() {
            sheets.push((if shape.names().is_empty() { 0 } else { matched }, name, listing));
        }
    }
    let most = sheets.iter().map(|sheet| sheet.0).max();
    sheets.retain(|sheet| Some(sheet.0) == most);
    let names: Vec<&String> = sheets.iter().map(|sheet| &sheet.1).collect();
    ensure!(
        names.len() <= 1,
        Format,
        "the table could be on any of the sheets {names:?}; name one by `CsvOptions::sheet`"
    );
    match sheets.pop() {
        Some((.., listing)) => Ok(listing),
        None => bail!(Format, "the workbook is empty; it needs a header and rows"),
    }
}

fn listing(workbook: &mut Workbook<'_>, name: &str) -> Result<Listing> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    let mut rows: BTreeMap<u32, Vec<(usize, String)>> = BTreeMap::new();
    let mut first = usize::MAX;
    let mut last = 0;
    while let Some(cell) = cells.next_cell_with_formula().map_err(unreadable)? {
        let text = match (cell.value, cell.formula) {
            // No spreadsheet has worked it out yet. It must not pass for a missing value.
            (DataRef::Empty, Some(formula)) => format!("={formula}"),
            (value, _) => text(value),
        };
        if !text.is_empty() {
            let column = cell.pos.1 as usize;
            first = first.min(column);
            last = last.max(column);
            rows.entry(cell.pos.0).or_default().push((column, text));
            let fits = rows.len().saturating_mul(last - first + 1) <= MOST_CELLS;
            ensure!(
                fits,
                TooLarge,
                "the sheet {name:?} spans more than the limit of {MOST_CELLS} cells; save it as CSV"
            );
        }
    }
    let record = |(row, filled): (u32, Vec<(usize, String)>)| {
        let mut cells = vec![String::new(); last - first + 1];
        for (column, text) in filled {
            cells[column - first] = text;
        }
        (row as usize + 1, cells.into())
    };
    Ok(Listing { records: rows.into_iter().map(record).collect(), noun: "row", is_exact: false })
}

fn text(value: DataRef<'_>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => text.nfc().collect(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.nfc().collect(),
        DataRef::Error(error) => error.to_string(),
        // A length of time counts days, as it does in the sheet.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => time.as_f64().to_string(),
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, 0) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
    }
}
