//! Pictures as SVG, and the HTML report.

mod checks;
mod figure;
mod maps;
mod marginals;
mod render;
mod report;
mod terms;

pub use figure::Plot;
