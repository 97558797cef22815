//! Pictures as SVG, and the HTML report.
//!
//! Each file uses only those before it: `panel`, `render`, `figure`, `marginals`, `maps`, `terms`, `checks`, `report`.

mod checks;
mod figure;
mod maps;
mod marginals;
mod panel;
mod pattern;
mod render;
mod report;
mod survival;
mod terms;

pub use figure::Plot;
