//! Maps: shapes with attributes.
//!
//! Each file uses only those before it: `shape`; `geojson`, `topojson` and `shapefile`; `open`; `namesakes`, `regions`
//! and `features`.

mod features;
mod geojson;
mod namesakes;
mod open;
mod regions;
mod shape;
mod shapefile;
mod topojson;

pub use features::Features;
pub use regions::Regions;
