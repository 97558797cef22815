//! The types that a fit's and a draw's fields have, and how generated code fills them.

pub mod components;
mod nodes;
mod reader;
mod rows;

pub use nodes::Nodes;
pub use reader::{Read, Reader};
pub(super) use reader::{Store, View};
pub use rows::Rows;
