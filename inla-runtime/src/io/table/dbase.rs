//! The dBASE table that holds a shapefile's attributes.

use super::source::{Listing, Texts};
use crate::base::{Result, bail, ensure};
use crate::io::text::{excerpt, guess_code_page};
use encoding_rs::{Encoding, UTF_8};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

/// The length of the file's own header, and of each column's.
const HEADER_BYTES: usize = 32;
const END_OF_COLUMNS: u8 = 0x0d;
const DELETED: u8 = b'*';

// Offsets in the file's header.
const RECORD_COUNT: usize = 4;
const FIRST_RECORD: usize = 8;
const RECORD_LENGTH: usize = 10;
const LANGUAGE: usize = 29;

// Offsets in a column's header. Its title comes first.
const KIND: usize = 11;
const LENGTH: usize = 16;

/// The language bytes that tell a code page. The usual one, for "the system's", does not.
const LANGUAGES: [(u8, &str); 13] = [
    (0x13, "shift_jis"),
    (0x26, "ibm866"),
    (0x4d, "gbk"),
    (0x4e, "euc-kr"),
    (0x4f, "big5"),
    (0x65, "ibm866"),
    (0x7c, "windows-874"),
    (0x7d, "windows-1255"),
    (0xc8, "windows-1250"),
    (0xc9, "windows-1251"),
    (0xca, "windows-1254"),
    (0xcb, "windows-1253"),
    (0xcc, "windows-1257"),
];

/// Typed values under titles.
#[derive(Clone, Default)]
pub(in crate::io) struct Attributes {
    pub titles: Vec<String>,
    /// A record that was deleted keeps its place, since shapes are matched by that.
    pub records: Vec<Option<Vec<Value>>>,
}

struct Column<'a> {
    title: &'a [u8],
    kind: u8,
    bytes: std::ops::Range<usize>,
}

fn short(bytes: &[u8], at: usize) -> usize {
    usize::from(u16::from_le_bytes([bytes[at], bytes[at + 1]]))
}

/// No text starts with a version and then a date in control characters.
pub(in crate::io) fn is_dbase(bytes: &[u8]) -> bool {
    bytes.len() > HEADER_BYTES
        && matches!(bytes[0], 0x03 | 0x30 | 0x83 | 0x8b | 0xf5)
        && bytes[2] <= 12
        && bytes[3] <= 31
        && bytes[7] == 0
}

fn columns(header: &[u8]) -> Vec<Column<'_>> {
    let mut start = 1;
    let described = header.chunks_exact(HEADER_BYTES).skip(1).take_while(|column| column[0] != END_OF_COLUMNS);
    described
        .map(|column| {
            let end = start + usize::from(column[LENGTH]);
            let title = column[..KIND].split(|&byte| byte == 0).next().unwrap_or(&[]);
            Column { title, kind: column[KIND], bytes: std::mem::replace(&mut start, end)..end }
        })
        .collect()
}

/// A writer that cuts text to its column may cut a letter of UTF-8 in two.
fn trimmed(cell: &[u8], is_utf8: bool) -> &[u8] {
    let cell = cell.split(|&byte| byte == 0).next().unwrap_or(cell);
    match std::str::from_utf8(cell) {
        Err(fault) if is_utf8 && fault.error_len().is_none() => cell[..fault.valid_up_to()].trim_ascii(),
        _ => cell.trim_ascii(),
    }
}

impl Attributes {
    pub fn read(bytes: &[u8], stated: Option<&'static Encoding>) -> Result<Self> {
        ensure!(bytes.len() > HEADER_BYTES, Format, "the .dbf file is too short to be one");
        let count = short(bytes, RECORD_COUNT) + (short(bytes, RECORD_COUNT + 2) << 16);
        let length = short(bytes, RECORD_LENGTH);
        let (header, body) = bytes.split_at(short(bytes, FIRST_RECORD).min(bytes.len()));
        let columns = columns(header);
        let is_sound = columns.iter().all(|column| !column.bytes.is_empty() && column.bytes.end <= length);
        ensure!(is_sound && length > 0, Format, "the columns of the .dbf file do not fit its records; it is damaged");
        let present = body.len() / length;
        ensure!(
            present >= count,
            Format,
            "the .dbf file ends after {present} of its {count} records; it was cut short"
        );
        let records = || body.chunks_exact(length).take(count);
        let encoding = match stated {
            Some(encoding) => encoding,
            None => guess(bytes[LANGUAGE], &columns, records())?,
        };
        let text = |cell: &[u8]| -> Result<String> {
            let (text, is_damaged) = encoding.decode_without_bom_handling(trimmed(cell, encoding == UTF_8));
            ensure!(
                !is_damaged,
                Format,
                "{} is not {} text; correct the .cpg file, or save the map as UTF-8",
                excerpt(&text),
                encoding.name()
            );
            Ok(text.nfc().collect())
        };
        let titles = columns.iter().map(|column| text(column.title)).collect::<Result<Vec<String>>>()?;
        let mut values = Vec::new();
        for (number, record) in (1..).zip(records()) {
            let value = |(column, title): (&Column<'_>, &String)| {
                let cell = &record[column.bytes.clone()];
                let value = if b"CNFDL".contains(&column.kind) {
                    text(cell).and_then(|text| typed(text, column.kind))
                } else {
                    Ok(binary(cell, column.kind))
                };
                value.map_err(|error| error.within(format_args!("record {number}, `{title}`")))
            };
            values.push((record[0] != DELETED).then(|| columns.iter().zip(&titles).map(value).collect()).transpose()?);
        }
        Ok(Self { titles, records: values })
    }

    pub fn listing(&self) -> Listing {
        let records = (1..).zip(&self.records).filter_map(|(number, values)| Some((number, values.as_deref()?)));
        Listing::of_values(&self.titles, records, "record")
    }
}

impl Listing {
    pub fn of_values<'v>(
        titles: &[String],
        rows: impl Iterator<Item = (usize, &'v [Value])>,
        noun: &'static str,
    ) -> Self {
        let mut texts = Texts::default();
        let mut cell = |(column, value): (usize, &Value)| match value {
            Value::Null => String::new(),
            Value::String(text) => {
                texts.note(column, text);
                text.clone()
            }
            other => other.to_string(),
        };
        let rows = rows.map(|(number, values)| (number, values.iter().enumerate().map(&mut cell).collect()));
        let records = [(0, titles.iter().collect())].into_iter().chain(rows).collect();
        Self { records, noun, is_exact: true, texts }
    }
}

/// A `.cpg` file has a name, or only a number such as `1252` or `88591`.
pub(in crate::io) fn code_page(content: &[u8]) -> Result<Option<&'static Encoding>> {
    let text = String::from_utf8_lossy(content);
    let stated = text.trim_matches(['\u{feff}', '\0']).trim();
    let lower = stated.to_lowercase();
    let number = lower.trim_start_matches(|c: char| c.is_ascii_alphabetic() || " -_".contains(c));
    let name = match number {
        "" if matches!(lower.as_str(), "" | "system" | "ansi" | "oem") => return Ok(None),
        // It repeats the language byte.
        _ if lower.starts_with("ldid") => return Ok(None),
        // The two of DOS are not at hand. As UTF-8 their plain letters are read, and the others are refused.
        "437" | "850" | "65001" => "utf-8".to_owned(),
        "866" => "ibm866".to_owned(),
        "932" => "shift_jis".to_owned(),
        "936" => "gbk".to_owned(),
        "949" => "euc-kr".to_owned(),
        "950" => "big5".to_owned(),
        _ if let Some(part) = number.strip_prefix("8859") => {
            format!("iso-8859-{}", part.trim_start_matches(['-', '_']))
        }
        _ => format!("windows-{number}"),
    };
    match Encoding::for_label(lower.as_bytes()).or(Encoding::for_label(name.as_bytes())) {
        Some(encoding) => Ok(Some(encoding)),
        None => {
            bail!(Format, "the .cpg file names the unknown encoding {}; write one such as UTF-8 in it", excerpt(stated))
        }
    }
}

fn guess<'a>(
    language: u8,
    columns: &[Column<'_>],
    records: impl Iterator<Item = &'a [u8]>,
) -> Result<&'static Encoding> {
    let mut whole = columns.iter().map(|column| column.title).collect::<Vec<_>>().join(&b' ');
    let mut uncut = whole.clone();
    for record in records {
        for column in columns.iter().filter(|column| column.kind == b'C') {
            for (all, is_utf8) in [(&mut whole, false), (&mut uncut, true)] {
                all.extend(trimmed(&record[column.bytes.clone()], is_utf8));
                all.push(b' ');
            }
        }
        whole.push(b'\n');
    }
    // Many programs write UTF-8 and leave the language byte as it was.
    if !uncut.is_ascii() && std::str::from_utf8(&uncut).is_ok() {
        return Ok(UTF_8);
    }
    let named = LANGUAGES.iter().find(|(byte, _)| *byte == language);
    match named.and_then(|(_, name)| Encoding::for_label(name.as_bytes())) {
        Some(encoding) => Ok(encoding),
        None => guess_code_page(&whole, "name the encoding of the .dbf file in a .cpg file beside it"),
    }
}

fn typed(text: String, kind: u8) -> Result<Value> {
    Ok(match kind {
        b'C' => Value::String(text),
        // Stars fill a number that is missing.
        _ if text.chars().all(|c| "*?".contains(c)) => Value::Null,
        b'L' => Value::Bool(text.starts_with(['T', 't', 'Y', 'y'])),
        b'D' if text.bytes().all(|byte| byte == b'0') => Value::Null,
        b'D' if text.len() == 8 && text.is_ascii() => format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..]).into(),
        b'D' => Value::String(text),
        _ => match (text.parse::<i64>(), text.replace(',', ".").parse::<f64>()) {
            (Ok(whole), _) => whole.into(),
            (_, Ok(number)) => number.into(),
            _ => bail!(Format, "{} is not a number; the .dbf file is damaged", excerpt(&text)),
        },
    })
}

/// FoxPro's numbers. A memo's text is in another file, and counts as missing.
fn binary(cell: &[u8], kind: u8) -> Value {
    match (kind, <[u8; 4]>::try_from(cell), <[u8; 8]>::try_from(cell)) {
        (b'I', Ok(bytes), _) => i32::from_le_bytes(bytes).into(),
        (b'B', _, Ok(bytes)) => f64::from_le_bytes(bytes).into(),
        _ => Value::Null,
    }
}
