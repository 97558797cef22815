//! Finds a map's format and its files, beside each other or in a zip archive.

use super::shape::{Layer, choose_layer};
use super::{geojson, shapefile, topojson};
use crate::base::{Error, Result, bail, ensure};
use crate::io::files::read_within;
use crate::io::format::Format;
use crate::io::table::is_dbase;
use crate::io::text::{decode, excerpt, malformed};
use std::io::{Cursor, Read};
use std::path::Path;
use zip::ZipArchive;

/// Of each file, packed or unpacked. It is the format's own limit for a shapefile.
const MAX_MEGABYTES: u64 = 2048;

/// Parsed JSON takes many times the size of its file.
const MAX_JSON_MEGABYTES: usize = 256;

/// Keeps a message that lists them readable.
const MOST_LISTED_FILES: usize = 5;

pub(super) fn read(path: &Path, layer: Option<&str>) -> Result<Layer> {
    ensure!(
        !path.is_dir(),
        Format,
        "{} is a folder; name the .shp file in it, or if it is a geodatabase, convert it to a shapefile",
        path.display()
    );
    let bytes = read_within(path, MAX_MEGABYTES)?;
    let read = || match Format::of(&bytes) {
        Format::Zip => read_archive(&bytes, layer),
        Format::Shapefile => read_beside(path),
        Format::Text if is_dbase(&bytes) => read_beside(path),
        _ => read_json(&bytes, layer),
    };
    let checked = |layer: Layer| {
        for feature in &layer.features {
            feature.shape.check().map_err(|error| error.within(format_args!("feature {}", feature.number)))?;
        }
        Ok(layer)
    };
    read().and_then(checked).map_err(|error| error.within(path.display()))
}

fn read_beside(path: &Path) -> Result<Layer> {
    shapefile::read(|extension| {
        let spellings = [extension.to_owned(), extension.to_uppercase()].map(|ending| path.with_extension(ending));
        spellings.iter().find(|path| path.is_file()).map(|path| read_within(path, MAX_MEGABYTES)).transpose()
    })
}

fn read_json(bytes: &[u8], layer: Option<&str>) -> Result<Layer> {
    ensure!(
        Format::of(bytes) != Format::Text || bytes.len() >> 20 < MAX_JSON_MEGABYTES,
        TooLarge,
        "it is larger than the limit of {MAX_JSON_MEGABYTES} MB for JSON; simplify it, or save it as a shapefile"
    );
    let text = decode(bytes, None)?;
    ensure!(
        text.trim_start().starts_with('{'),
        Format,
        "this is no GeoJSON, TopoJSON or shapefile, and starts with {}; for a table of points, use `read_csv`",
        excerpt(text.trim_start().lines().next().unwrap_or(""))
    );
    if topojson::is_topology(&text) {
        return topojson::read(&text, layer);
    }
    geojson::read(&text).map_err(|error| match text.contains("\"esriGeometry") {
        true => malformed("this is ESRI's JSON", "ask its service for GeoJSON, by `f=geojson`"),
        false => error,
    })
}

fn read_archive(bytes: &[u8], layer: Option<&str>) -> Result<Layer> {
    fn unreadable(cause: impl std::fmt::Display) -> Error {
        malformed("this zip archive cannot be read, so unpack it first", cause)
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut names = Vec::new();
    for index in 0..archive.len() {
        names.push(String::from_utf8_lossy(archive.by_index_raw(index).map_err(unreadable)?.name_raw()).into_owned());
    }
    let mut content = |index: usize| {
        let mut bytes = Vec::new();
        let limit = MAX_MEGABYTES << 20;
        archive.by_index(index).map_err(unreadable)?.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        ensure!(
            bytes.len() as u64 <= limit,
            TooLarge,
            "{} unpacks to over the limit of {MAX_MEGABYTES} MB",
            names[index]
        );
        Ok(bytes)
    };
    // macOS adds a shadow of each file.
    let ending_in = |endings: &[&str]| -> Vec<usize> {
        let is_map = |name: &str| endings.iter().any(|ending| name.to_lowercase().ends_with(ending));
        (0..names.len()).filter(|&index| is_map(&names[index]) && !stem(&names[index]).starts_with("._")).collect()
    };
    let shapefiles = ending_in(&[".shp"]);
    let maps = if shapefiles.is_empty() { ending_in(&[".geojson", ".topojson", ".json"]) } else { shapefiles.clone() };
    if maps.is_empty() {
        let listed = &names[..names.len().min(MOST_LISTED_FILES)];
        bail!(
            Format,
            "this zip archive holds no shapefile or GeoJSON, but {listed:?}; convert the map to one of those"
        );
    }
    if let ([only], true) = (&maps[..], shapefiles.is_empty()) {
        return read_json(&content(*only)?, layer);
    }
    let mut layers: Vec<&str> = maps.iter().map(|&index| stem(&names[index])).collect();
    if layers.iter().collect::<std::collections::BTreeSet<_>>().len() < layers.len() {
        layers = maps.iter().map(|&index| without_extension(&names[index])).collect();
    }
    let chosen = maps[choose_layer(&layers, layer)?];
    if shapefiles.is_empty() {
        return read_json(&content(chosen)?, None);
    }
    shapefile::read(|extension| {
        let wanted = format!("{}.{extension}", without_extension(&names[chosen]));
        names.iter().position(|name| name.eq_ignore_ascii_case(&wanted)).map(&mut content).transpose()
    })
}

fn without_extension(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(rest, _)| rest)
}

fn stem(name: &str) -> &str {
    without_extension(name.rsplit(['/', '\\']).next().unwrap_or(name))
}
