//! Tells GeoJSON from TopoJSON, and from other text.

use super::shape::Layer;
use super::{geojson, topojson};
use crate::base::{Result, ensure};
use crate::io::format::Format;
use crate::io::text::{decode, excerpt, malformed};

/// Parsed JSON takes many times the size of its file.
const MAX_JSON_MEGABYTES: usize = 256;

pub(super) fn read(bytes: &[u8], layer: Option<&str>) -> Result<Layer> {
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
