//! The types that a fit's and a draw's fields have, and how generated code fills them.

pub mod components;
mod nodes;
mod reader;
mod rows;
mod view;

pub use nodes::Nodes;
pub(super) use reader::Store;
pub use reader::{Read, Reader};
pub use rows::Rows;
pub(super) use view::View;
