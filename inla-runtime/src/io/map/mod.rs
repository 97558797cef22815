//! Maps: shapes with attributes.
//!
//! Each file uses only those before it: `shape`; `geojson`, `topojson` and `shapefile`; `json`, `bundle` and `open`;
//! `namesakes`, `regions` and `features`.

#[cfg(feature = "shapefile")]
mod bundle;
mod features;
mod geojson;
mod json;
mod namesakes;
mod open;
mod regions;
mod shape;
#[cfg(feature = "shapefile")]
mod shapefile;
mod topojson;

pub use features::Features;
pub use regions::Regions;
