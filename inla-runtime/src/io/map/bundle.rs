//! Finds the files of a map, beside each other or in a zip archive.

use super::shape::{Layer, MAX_MEGABYTES, choose_layer};
use super::{json, shapefile};
use crate::base::{Error, Result, bail, ensure};
use crate::io::files::read_within;
use crate::io::text::malformed;
use std::collections::BTreeSet;
use std::io::{Cursor, Read};
use std::path::Path;
use zip::ZipArchive;

/// Keeps a message that lists them readable.
const MOST_LISTED_FILES: usize = 5;

pub(super) fn read_beside(path: &Path) -> Result<Layer> {
    shapefile::read(|extension| {
        let spellings = [extension.to_owned(), extension.to_uppercase()].map(|ending| path.with_extension(ending));
        spellings.iter().find(|path| path.is_file()).map(|path| read_within(path, MAX_MEGABYTES)).transpose()
    })
}

pub(super) fn read_archive(bytes: &[u8], layer: Option<&str>) -> Result<Layer> {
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
        return json::read(&content(*only)?, layer);
    }
    let mut layers: Vec<&str> = maps.iter().map(|&index| stem(&names[index])).collect();
    if layers.iter().collect::<BTreeSet<_>>().len() < layers.len() {
        layers = maps.iter().map(|&index| without_extension(&names[index])).collect();
    }
    let chosen = maps[choose_layer(&layers, layer)?];
    if shapefiles.is_empty() {
        return json::read(&content(chosen)?, None);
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
