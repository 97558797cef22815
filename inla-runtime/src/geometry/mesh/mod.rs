//! Meshes: how they are made, how a field is read on them, and their finite elements.
//!
//! Each file uses only those before it: `locator`, `triangles`, `weights`, `elements`, `globe`, `triangulate`,
//! `builder`.

mod builder;
mod elements;
mod globe;
mod locator;
mod triangles;
mod triangulate;
mod weights;

pub use builder::MeshBuilder;
pub(crate) use elements::{Elements, Facet};
pub use triangles::Mesh;
