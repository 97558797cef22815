//! Pictures as SVG or PNG, and the HTML report.
//!
//! Results describe a `panel` as data, and `draw` turns panels into a picture.

mod checks;
mod colour;
mod draw;
mod figure;
mod maps;
mod marginals;
mod panel;
mod pattern;
mod report;
mod response;
mod survival;
mod terms;
mod thinning;

pub use colour::Palette;
pub use figure::Plot;
