//! Graphs, polygons and meshes, and the finite elements and projectors built on them.
//!
//! Each file uses only those before it: `plane`, `sphere`, `delaunay`, `polygon`, `graph`, `contiguity`, `spanning`,
//! `mesh`.

mod contiguity;
mod delaunay;
mod graph;
mod mesh;
mod plane;
mod polygon;
mod spanning;
mod sphere;

pub use contiguity::Contiguity;
pub use graph::Graph;
pub(crate) use mesh::Elements;
pub use mesh::{Mesh, MeshBuilder};
pub(crate) use plane::Point;
#[cfg(feature = "plot")]
pub(crate) use plane::{Bounds, diameter, distance};
pub use polygon::Polygon;
