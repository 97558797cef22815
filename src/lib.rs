//! Bayesian latent Gaussian models: time series, disease maps, spatial and space-time fields, and mixed models.
//!
//! Write a model inline with [`model!`], and the integrated nested Laplace approximation returns a typed struct of
//! [`Marginal`]s. Everything else that a fit can do is on [`Fit`]. The [`manual`] has a page for each kind of data.
//!
//! ```
//! use inla::prelude::*;
//!
//! struct Plate { id: u32, sown: u32, germinated: u32 }
//!
//! model! {
//!     struct Seeds(plates: &[Plate]) {
//!         for p in plates {
//!             p.germinated ~ binomial(1 + iid(p.id), trials = p.sown);
//!         }
//!     }
//! }
//!
//! let plates: Vec<Plate> = (0..).zip([10, 23, 17, 26, 8]).map(|(id, germinated)| Plate { id, sown: 40, germinated }).collect();
//! let fit = Seeds::new(&plates).fit()?;
//! println!("{}", fit.summary());
//! assert!(fit.id.sd.exceeds(0.2) > 0.9);
//! # inla::Result::Ok(())
//! ```
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `plot` | yes | SVG plots and the HTML report |
//! | `bounds` | yes | the posterior mode under bounds |
//! | `shapefile`, `geotiff`, `projections` | no | maps and rasters in those formats, and changes of reference system |
//! | `nuts` | no | `model.nuts(..)`: exact inference by MCMC on request, to check a fit |
//! | `mpi` | no | `Cluster`, which spreads a fit over several machines; it needs an MPI library and libclang |
//! | `png` | no | plots as PNG |
//! | `xlsx`, `parquet` | no | tables in those formats; `parquet-zstd` adds that compression, and needs a C compiler |

#[cfg(feature = "mpi")]
mod cluster;
#[cfg(any(doc, doctest))]
pub mod manual;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub use inla_runtime::DualNum;
pub use inla_runtime::base::{Date, DateOrder, Error, ErrorKind, Key, Label, Period, Result};
pub use inla_runtime::component::{Component, Precision, Relation};
pub use inla_runtime::family::{Censored, Family, Link, Observation};
pub use inla_runtime::geometry::{Contiguity, Graph, Mesh, MeshBuilder, Polygon, Projection, Raster, Window};
#[cfg(feature = "nuts")]
pub use inla_runtime::inference::Nuts;
pub use inla_runtime::inference::{Integration, Mixing, Options, Progress, Sampling, Stage, Strategy};
pub use inla_runtime::io::{CsvOptions, DecimalMark, Export, Features, Regions, read_csv, read_table};
pub use inla_runtime::math::{Real, ln_gamma, ln_normal_cdf};
#[cfg(feature = "plot")]
pub use inla_runtime::plot::{Palette, Plot};
#[cfg(feature = "bounds")]
pub use inla_runtime::posterior::Bounds;
pub use inla_runtime::posterior::{
    Compared, Comparison, ComponentSummary, Criterion, CrossValidation, Diagnostic, DiagnosticKind, Diagnostics, Draws,
    Estimate, Fit, HeldOut, Marginal, Nodes, Prediction, Quadrat, Rows, Summary, compare, components,
};
pub use inla_runtime::prior::{Hyperparameter, Prior};

/// What most programs need: `use inla::prelude::*;`.
pub mod prelude {
    pub use crate::{Graph, Marginal, Mesh, Options, Polygon, model};
}

/// Declares a model: a struct that takes the data, and typed structs for its fit, draws and predictions.
///
#[doc = inla_macros::manual_page!("docs/language.md")]
#[macro_export]
macro_rules! model {
    ($($model:tt)*) => {
        $crate::__private::model! { $crate; $($model)* }
    };
}

/// For generated code only. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use inla_macros::model;
    pub use inla_runtime::columns;
    pub use inla_runtime::component::{LogLinear, Wishart, named as components};
    pub use inla_runtime::family::{Overdispersion, named as families};
    pub use inla_runtime::geometry::Over;
    pub use inla_runtime::io::load;
    pub use inla_runtime::model::{
        Factor, Formula, Kind, Known, Loop, Placed, Printable, Probe, Role, Spec, Term, Unknown, Unplaced, Unprintable,
        Varying, operations,
    };
    #[cfg(feature = "bounds")]
    pub use inla_runtime::posterior::mode_within;
    #[cfg(feature = "nuts")]
    pub use inla_runtime::posterior::nuts;
    pub use inla_runtime::posterior::{
        Read, Reader, draws, fit, has_refined_coefficients, objective, predict, prior_draws, simulate, time_kernels,
    };
    pub use inla_runtime::prior::{Scale, Setting};
}
