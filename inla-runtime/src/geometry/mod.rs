//! Graphs, polygons and meshes, and the finite elements and projectors built on them.

mod builder;
mod contiguity;
mod elements;
mod graph;
mod locate;
mod mesh;
mod plane;
mod polygon;
mod spanning;
mod sphere;
mod triangulate;

pub use builder::MeshBuilder;
pub use contiguity::Contiguity;
pub(crate) use elements::Elements;
pub use graph::Graph;
pub use mesh::Mesh;
pub(crate) use plane::Point;
#[cfg(feature = "plot")]
pub(crate) use plane::{Bounds, diameter, distance};
pub use polygon::Polygon;
