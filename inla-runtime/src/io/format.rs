//! What a file is, by its first bytes, so that an error can name it.

use crate::base::{Error, ErrorKind};

/// The root of an XML document is looked for among this many first bytes.
const SNIFFED_BYTES: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    /// Or unknown.
    Text,
    Shapefile,
    /// Or a workbook, which is one.
    Zip,
    Parquet,
    Tiff,
    /// One that no reader here takes.
    Foreign {
        name: &'static str,
        advice: &'static str,
    },
}

const fn map(name: &'static str) -> Format {
    Format::Foreign { name, advice: "convert it to GeoJSON or a shapefile, as by `ogr2ogr` or `sf::st_write`" }
}

const fn table(name: &'static str) -> Format {
    Format::Foreign { name, advice: "save its table as CSV" }
}

const fn packed(name: &'static str) -> Format {
    Format::Foreign { name, advice: "unpack it first" }
}

const SIGNATURES: [(&[u8], Format); 28] = [
    (b"\0\0\x27\x0a", Format::Shapefile),
    (b"PK\x03\x04", Format::Zip),
    (b"PAR1\x15", Format::Parquet),
    (b"II*\0", Format::Tiff),
    (b"MM\0*", Format::Tiff),
    (b"II+\0", Format::Tiff),
    (b"MM\0+", Format::Tiff),
    (b"SQLite format 3\0", map("a GeoPackage or another SQLite database")),
    (b"fgb\x03", map("FlatGeobuf")),
    (b"\xd0\xcf\x11\xe0", table("an old Excel workbook (.xls), or one with a password")),
    (b"<stata_dta>", table("a Stata data set")),
    (b"$FL2@", table("an SPSS data set")),
    (b"$FL3@", table("an SPSS data set")),
    (b"HEADER RECORD*******", table("a SAS transport file")),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", table("a SAS data set")),
    (b"ARROW1\0", table("an Arrow or Feather file")),
    (b"RDX2\nX", table("an R workspace")),
    (b"RDX3\nX", table("an R workspace")),
    (b"X\n\0\0\0", table("an R object (.rds)")),
    (b"%PDF-", table("a PDF document")),
    (b"\x89HDF", table("HDF5 or NetCDF")),
    (b"CDF\x01", table("NetCDF")),
    (b"CDF\x02", table("NetCDF")),
    (
        b"\x1f\x8b",
        Format::Foreign {
            name: "compressed by gzip, as R's .rds and .RData files are too",
            advice: "unpack it first, or save it from R as text",
        },
    ),
    (b"BZh91AY", packed("compressed by bzip2")),
    (b"\xfd7zXZ", packed("compressed by xz")),
    (b"\x28\xb5\x2f\xfd", packed("compressed by zstd")),
    (b"7z\xbc\xaf", packed("a 7-Zip archive")),
];

/// What marks a kind of XML, in lower case. The most specific come first.
const MARKUP: [(&str, Format); 6] = [
    ("<kml", map("KML")),
    ("<gpx", map("GPX")),
    ("opengis.net/gml", map("GML")),
    ("<graphml", Format::Foreign { name: "GraphML", advice: "save it as a list of edges" }),
    ("<html", Format::Foreign { name: "a web page (HTML)", advice: "download the data file that it shows" }),
    ("<?xml", table("XML")),
];

impl Format {
    pub fn of(bytes: &[u8]) -> Self {
        if let Some((_, format)) = SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)) {
            return *format;
        }
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(SNIFFED_BYTES)]).to_lowercase();
        let is_markup = start.trim_start_matches(['\u{feff}', ' ', '\r', '\n']).starts_with('<');
        MARKUP.iter().find(|(mark, _)| is_markup && start.contains(mark)).map_or(Self::Text, |(_, format)| *format)
    }

    /// For a reader that does not take it.
    pub fn refusal(self) -> Error {
        let (name, advice) = match self {
            Self::Text => ("text, or of an unknown format", "check its path"),
            Self::Shapefile => ("a shapefile", "read it by `Features::read` or `Regions::read`"),
            Self::Zip => ("a workbook or a zip archive", "use `read_table` or `Features::read`, or unpack it first"),
            Self::Parquet => ("Parquet", "read its rows by `read_table`, or save its shapes as GeoJSON"),
            Self::Tiff => ("a TIFF", "read it by `Raster::read`"),
            Self::Foreign { name, advice } => (name, advice),
        };
        Error::new(ErrorKind::Format, format!("the file is {name}, which this call does not read; {advice}"))
    }
}

/// Ends an error about what a build leaves out.
#[allow(dead_code, reason = "a build with every feature leaves nothing out")]
pub(crate) fn turn_on(feature: &str) -> String {
    format!("turn on the feature `{feature}`, by `features = [\"{feature}\"]` on the line for `inla` in Cargo.toml")
}
