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
    ///
    /// ```
    /// # let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/files/tiles.tif");
    /// let layers = inla::Raster::read(path)?;
    /// assert_eq!(layers.bands(), 2);
    /// assert_eq!(layers.band(1)?.at([3.5, 19.5]), -3.0);
    /// assert_eq!(layers.get([-1.0, 0.0]), None);
    /// # inla::Result::Ok(())
    /// ```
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
