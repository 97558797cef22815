//! Graphs, polygons and meshes, and the finite elements and projectors built on them.
//!
//! Each file uses only those before it: `plane`, `sphere`, `delaunay`, `polygon`, `union`, `coarse`, `graph`,
//! `contiguity`, `spanning`, `mesh`, `window`, `raster`, `projection`.

mod coarse;
mod contiguity;
mod delaunay;
mod graph;
mod mesh;
mod plane;
mod polygon;
mod projection;
mod raster;
mod spanning;
mod sphere;
mod union;
mod window;

pub use contiguity::Contiguity;
pub use graph::Graph;
pub(crate) use mesh::{Elements, Facet};
pub use mesh::{Mesh, MeshBuilder};
#[cfg(feature = "plot")]
pub(crate) use plane::diameter;
pub(crate) use plane::{Bounds, Point, check_finite, distance};
pub use polygon::Polygon;
pub(crate) use polygon::{Ring, Strips};
pub use projection::Projection;
pub(crate) use projection::is_on_globe;
pub use raster::Raster;
pub(crate) use raster::take_first_gap;
#[cfg(feature = "geotiff")]
pub(crate) use raster::{Grid, MOST_CELLS};
#[cfg(feature = "plot")]
pub(crate) use sphere::unwrapped;
pub use window::{Over, Window};
pub(crate) use window::{ROWS_IN_A_PIECE, Region};
