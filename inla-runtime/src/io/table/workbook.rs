//! A sheet of an Excel workbook, on calamine.

use super::header::Header;
use super::row::Shape;
use super::source::{Listing, Source, Texts};
use crate::base::{Error, Result, bail, ensure};
use crate::io::text::malformed;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;
use unicode_normalization::UnicodeNormalization;

/// Of the rectangle that a sheet's cells span.
const MOST_CELLS: usize = 50_000_000;

/// Of all its parts, unpacked.
const MAX_MEGABYTES: u128 = 2048;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

struct Sheet {
    name: String,
    listing: Listing,
    /// How many fields its header names.
    matched: usize,
}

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
            sheets.push(Sheet { name, listing, matched: if shape.names().is_empty() { 0 } else { matched } });
        }
    }
    let most = sheets.iter().map(|sheet| sheet.matched).max();
    sheets.retain(|sheet| Some(sheet.matched) == most);
    let names: Vec<&String> = sheets.iter().map(|sheet| &sheet.name).collect();
    ensure!(
        names.len() <= 1,
        Format,
        "the table could be on any of the sheets {names:?}; name one by `CsvOptions::sheet`"
    );
    match sheets.pop() {
        Some(sheet) => Ok(sheet.listing),
        None => bail!(Format, "the workbook is empty; it needs a header and rows"),
    }
}

#[derive(Clone)]
struct Filled {
    text: String,
    was_text: bool,
}

/// By row and column.
type Cells = BTreeMap<(u32, u32), Filled>;

fn filled_cells(workbook: &mut Workbook<'_>, name: &str) -> Result<Cells> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    let mut cells = Cells::new();
    let mut without_result = Vec::new();
    let mut is_calculated = false;
    while let Some(cell) = reader.next_cell_with_formula().map_err(unreadable)? {
        let was_text = matches!(cell.value, DataRef::SharedString(_) | DataRef::String(_));
        match (text(cell.value), cell.formula) {
            (text, formula) if !text.is_empty() => {
                is_calculated |= formula.is_some();
                cells.insert(cell.pos, Filled { text, was_text });
            }
            (_, Some(formula)) if !was_text => without_result.push((cell.pos, formula)),
            _ => {}
        }
        check_size(cells.len() + without_result.len(), name)?;
    }
    // What no spreadsheet has worked out yet must not pass for a missing value.
    for (place, formula) in
        without_result.into_iter().filter(|(_, formula)| !(is_calculated && formula.contains("\"\"")))
    {
        cells.insert(place, Filled { text: format!("={formula}"), was_text: true });
    }
    Ok(cells)
}

fn check_size(cells: usize, name: &str) -> Result<()> {
    ensure!(
        cells <= MOST_CELLS,
        TooLarge,
        "the sheet {name:?} spans more than the limit of {MOST_CELLS} cells; save it as CSV"
    );
    Ok(())
}

fn listing(workbook: &mut Workbook<'_>, name: &str) -> Result<Listing> {
    let mut cells = filled_cells(workbook, name)?;
    let rows: BTreeSet<u32> = cells.keys().map(|&(row, _)| row).collect();
    let columns = || cells.keys().map(|&(_, column)| column as usize);
    let first = columns().min().unwrap_or(0);
    let width = columns().max().map_or(0, |last| last - first + 1);
    check_size(rows.len().saturating_mul(width), name)?;
    // A cell that is merged down a column holds for each of its rows.
    for merged in workbook.merge_cells_by_sheet_name(name).map_err(unreadable)? {
        let (top, column) = merged.start;
        let Some(cell) = cells.get(&merged.start).cloned() else { continue };
        for &row in rows.range(top..=merged.end.0.max(top)) {
            cells.entry((row, column)).or_insert_with(|| cell.clone());
        }
    }
    let mut texts = Texts::default();
    let mut record = |row: u32| {
        let mut record = vec![""; width];
        for (&(_, column), cell) in cells.range((row, 0)..=(row, u32::MAX)) {
            record[column as usize - first] = &cell.text;
            if cell.was_text {
                texts.note(column as usize - first, &cell.text);
            }
        }
        (row as usize + 1, record.into())
    };
    let records = rows.into_iter().map(&mut record).collect();
    Ok(Listing { records, noun: "row", is_exact: false, texts })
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
