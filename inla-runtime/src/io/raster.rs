//! Rasters from files.

use super::files::read_within;
use super::format::Format;
use crate::base::Result;
use crate::geometry::Raster;
use std::path::Path;

const MAX_MEGABYTES: u64 = 2048;

impl Raster {
    /// Reads every band of a GeoTIFF, of up to 2²⁸ values in all. Coordinates are the file's own. It needs the feature
    /// `geotiff`.
    ///
    /// Its code for no data is heeded, and so are the scale and the offset that GDAL notes for a band.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        decode(read_within(path, MAX_MEGABYTES)?).map_err(|error| error.within(path.display()))
    }
}

fn decode(bytes: Vec<u8>) -> Result<Raster> {
    match Format::of(&bytes) {
        #[cfg(feature = "geotiff")]
        Format::Tiff | Format::Text => super::geotiff::read(bytes),
        #[cfg(not(feature = "geotiff"))]
        Format::Tiff => crate::base::bail!(Format, "the file is a TIFF; {}", super::format::turn_on("geotiff")),
        other => Err(other.refusal()),
    }
}
