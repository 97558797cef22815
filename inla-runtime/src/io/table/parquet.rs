//! The flat columns of a Parquet file, on the parquet crate.

use super::header::folded;
use super::row::Shape;
use super::source::{Listing, Texts};
use crate::base::{Error, Period, Result, Unit, ensure};
use crate::io::format::turn_on;
use crate::io::text::malformed;
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::basic::{Compression, LogicalType, TimeUnit};
use parquet::errors::ParquetError;
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;
use unicode_normalization::UnicodeNormalization;

/// In the columns that are read.
const MOST_CELLS: usize = 200_000_000;

/// The Julian day of 1 January 1970, from which Parquet counts.
const EPOCH: i64 = 2_440_588;
const SECONDS_IN_A_DAY: i64 = 86_400;

/// What comes before the slash in the name of a time zone, and the abbreviations that are such a name.
const ZONE_AREAS: [&str; 15] = [
    "Africa",
    "America",
    "Antarctica",
    "Arctic",
    "Asia",
    "Atlantic",
    "Australia",
    "Brazil",
    "Canada",
    "Chile",
    "Europe",
    "Indian",
    "Mexico",
    "Pacific",
    "US",
];
const SHORT_ZONES: [&str; 11] =
    ["CET", "CST6CDT", "EET", "EST", "EST5EDT", "HST", "MET", "MST", "MST7MDT", "PST8PDT", "WET"];

fn unreadable(cause: ParquetError) -> Error {
    malformed("this Parquet file cannot be read", cause)
}

pub(super) fn read(bytes: &[u8], shape: Shape) -> Result<Listing> {
    let bytes = bytes::Bytes::copy_from_slice(bytes);
    // The crate's reader of rows panics on some damaged pages, and on types that it does not know.
    std::panic::catch_unwind(move || listing(bytes, shape)).unwrap_or_else(|_| {
        Err(unreadable(ParquetError::General("it is damaged, or has a type that is not read".into())))
    })
}

fn listing(bytes: bytes::Bytes, shape: Shape) -> Result<Listing> {
    let reader = SerializedFileReader::new(bytes).map_err(unreadable)?;
    let metadata = reader.metadata();
    let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    ensure!(
        cfg!(feature = "parquet-zstd") || !chunks.any(|chunk| matches!(chunk.compression(), Compression::ZSTD(_))),
        Format,
        "this Parquet file is compressed by zstd; {}, or write it with snappy",
        turn_on("parquet-zstd")
    );
    let schema = metadata.file_metadata().schema();
    let wanted: Vec<String> = shape.names().iter().map(|name| folded(name)).collect();
    let is_wanted = |column: &Type| wanted.is_empty() || wanted.contains(&folded(column.name()));
    let all = schema.get_fields();
    let columns: Vec<_> = all.iter().filter(|column| is_wanted(column)).cloned().collect();
    for column in &columns {
        ensure!(column.is_primitive(), Format, "the column `{}` holds lists or structs; flatten it", column.name());
        let logical = column.get_basic_info().logical_type_ref();
        let is_in_utc = matches!(logical, Some(LogicalType::Timestamp(stamp)) if stamp.is_adjusted_to_u_t_c);
        ensure!(
            !(is_in_utc && has_local_zone(metadata.file_metadata())),
            Format,
            "the column `{}` has a time zone, and is stored in UTC, whose days differ; save it as dates, or without its zone",
            column.name()
        );
    }
    let count = usize::try_from(metadata.file_metadata().num_rows()).unwrap_or(usize::MAX);
    ensure!(
        count.saturating_mul(columns.len().max(1)) <= MOST_CELLS,
        TooLarge,
        "it has {count} rows of {} columns, and the limit is {MOST_CELLS} cells; split it",
        columns.len()
    );
    let titles: Vec<&str> = all.iter().map(|column| column.name()).collect();
    ensure!(!columns.is_empty(), Format, "no column is named any of {:?}; it has {titles:?}", shape.names());
    let projection = Type::group_type_builder(schema.name()).with_fields(columns).build().map_err(unreadable)?;
    let is_read: Vec<bool> = all.iter().map(|column| is_wanted(column)).collect();
    let mut records = vec![(0, titles.into())];
    let mut texts = Texts::default();
    for (number, row) in (1..=count).zip(reader.get_row_iter(Some(projection)).map_err(unreadable)?) {
        let row = row.map_err(unreadable)?;
        let mut fields = row.get_column_iter().map(|(_, field)| field);
        let cells = all.iter().zip(&is_read).enumerate().map(|(place, (column, is_read))| {
            let field = is_read.then(|| fields.next()).flatten();
            if let Some(Field::Str(text)) = field {
                texts.note(place, text);
            }
            field.map_or_else(String::new, |field| text(field, column))
        });
        records.push((number, cells.collect()));
    }
    ensure!(records.len() > count, Format, "it ends after {} of its {count} rows; it is damaged", records.len() - 1);
    Ok(Listing { records, noun: "row", is_exact: true, texts })
}

/// Whether the file names a time zone other than UTC. Arrow keeps it in a schema of its own, among plain text.
fn has_local_zone(metadata: &FileMetaData) -> bool {
    let schema = metadata.key_value_metadata().into_iter().flatten().find(|pair| pair.key == "ARROW:schema");
    let bytes = schema.and_then(|pair| BASE64_STANDARD.decode(pair.value.as_ref()?).ok()).unwrap_or_default();
    String::from_utf8_lossy(&bytes).split('\0').any(is_local_zone)
}

fn is_local_zone(text: &str) -> bool {
    let is_offset = text.len() == "+00:00".len() && text.starts_with(['+', '-']) && text.contains(':');
    let is_fixed = text.starts_with("Etc/GMT") && text.contains(|digit| matches!(digit, '1'..='9'));
    let is_in_area = text.split_once('/').is_some_and(|(area, _)| ZONE_AREAS.contains(&area));
    (is_offset && !text.ends_with("00:00")) || is_fixed || is_in_area || SHORT_ZONES.contains(&text)
}

fn text(field: &Field, column: &Type) -> String {
    let counts_nanoseconds = || {
        let logical = column.get_basic_info().logical_type_ref();
        matches!(logical, Some(LogicalType::Timestamp(stamp)) if stamp.unit == TimeUnit::NANOS)
    };
    match field {
        Field::Null => String::new(),
        Field::Str(text) => text.nfc().collect(),
        Field::Bytes(bytes) => String::from_utf8_lossy(bytes.data()).into_owned(),
        Field::Float(number) => number.to_string(),
        Field::Double(number) => number.to_string(),
        Field::Date(days) => moment(i64::from(*days) * SECONDS_IN_A_DAY),
        Field::TimestampMillis(time) => moment(time.div_euclid(1000)),
        Field::TimestampMicros(time) => moment(time.div_euclid(1_000_000)),
        Field::Long(time) if counts_nanoseconds() => moment(time.div_euclid(1_000_000_000)),
        other => other.to_string(),
    }
}

fn moment(seconds: i64) -> String {
    let Some(day) = Period::of_day(EPOCH + seconds.div_euclid(SECONDS_IN_A_DAY), Unit::Day) else {
        return format!("{seconds} s after 1970");
    };
    match seconds.rem_euclid(SECONDS_IN_A_DAY) {
        0 => format!("{day:?}"),
        time => format!("{day:?} {:02}:{:02}:{:02}", time / 3600, time / 60 % 60, time % 60),
    }
}

#[test]
fn only_utc_is_no_local_zone() {
    assert!(["Europe/Oslo", "Brazil/East", "Etc/GMT-10", "PST8PDT", "-03:00"].into_iter().all(is_local_zone));
    assert!(!["UTC", "Etc/UTC", "Etc/GMT+0", "+00:00", "mg/l"].into_iter().any(is_local_zone));
}
