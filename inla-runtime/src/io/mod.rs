//! Files in and out.

mod export;
mod files;
mod geotiff;
mod graph_file;
mod regions;
mod saved;
mod table;
mod text;

pub use export::Export;
#[cfg(feature = "plot")]
pub(crate) use files::write_atomically;
pub use regions::Regions;
pub use saved::load;
pub use table::{CsvOptions, DecimalMark, read_csv};
