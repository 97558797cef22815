//! Files in and out.

mod export;
mod files;
pub(crate) mod format;
#[cfg(feature = "geotiff")]
mod geotiff;
mod graph;
mod map;
mod raster;
mod saved;
mod table;
mod text;

pub use export::Export;
#[cfg(feature = "plot")]
pub(crate) use files::write_atomically;
pub use map::{Features, Regions};
pub use saved::load;
pub use table::{CsvOptions, DecimalMark, read_csv, read_table};
