//! Finds a map's format, and hands the file to its reader.

#[cfg(feature = "shapefile")]
use super::bundle;
use super::json;
use super::shape::{Layer, MAX_MEGABYTES};
use crate::base::{Result, ensure};
use crate::io::files::read_within;
use crate::io::format::Format;
use crate::io::table::is_dbase;
use std::path::Path;

pub(super) fn read(path: &Path, layer: Option<&str>) -> Result<Layer> {
    ensure!(
        !path.is_dir(),
        Format,
        "{} is a folder; name the .shp file in it, or if it is a geodatabase, convert it to a shapefile",
        path.display()
    );
    let bytes = read_within(path, MAX_MEGABYTES)?;
    let format = if is_dbase(&bytes) { Format::Shapefile } else { Format::of(&bytes) };
    let read = || match format {
        #[cfg(feature = "shapefile")]
        Format::Zip => bundle::read_archive(&bytes, layer),
        #[cfg(feature = "shapefile")]
        Format::Shapefile => bundle::read_beside(path),
        #[cfg(not(feature = "shapefile"))]
        Format::Zip | Format::Shapefile => crate::base::bail!(
            Format,
            "the file is a shapefile or a zip archive; {}, or save the map as GeoJSON",
            crate::io::format::turn_on("shapefile")
        ),
        _ => json::read(&bytes, layer),
    };
    let checked = |layer: Layer| {
        for feature in &layer.features {
            feature.shape.check().map_err(|error| error.within(format_args!("feature {}", feature.number)))?;
        }
        Ok(layer)
    };
    read().and_then(checked).map_err(|error| error.within(path.display()))
}
