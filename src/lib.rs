//! Bayesian latent Gaussian models.

pub use inla_runtime::DualNum;
pub use inla_runtime::base::{Date, DateOrder, Error, ErrorKind, Key, Label, Period, Result};
pub use inla_runtime::component::{Component, Precision};
pub use inla_runtime::family::{Family, Link, Observation};
pub use inla_runtime::geometry::{Contiguity, Graph, Mesh, MeshBuilder, Polygon};
#[cfg(feature = "nuts")]
pub use inla_runtime::inference::Nuts;
pub use inla_runtime::inference::{Integration, Mixing, Options, Progress, Sampling, Stage, Strategy};
pub use inla_runtime::io::{CsvOptions, DecimalMark, Export, Regions, read_csv};
pub use inla_runtime::math::{Real, ln_gamma, ln_normal_cdf};
#[cfg(feature = "plot")]
pub use inla_runtime::plot::Plot;
#[cfg(feature = "bounds")]
pub use inla_runtime::posterior::Bounds;
pub use inla_runtime::posterior::{
    Compared, Comparison, ComponentSummary, Criterion, CrossValidation, Diagnostic, DiagnosticKind, Diagnostics, Draws,
    Estimate, Fit, HeldOut, Marginal, Nodes, Rows, Summary, compare, components,
};
pub use inla_runtime::prior::{Hyperparameter, Prior};

/// What most programs need: `use inla::prelude::*;`.
pub mod prelude {
    pub use crate::{Graph, Marginal, Mesh, Options, Polygon, model};
}

/// Declares a model.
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
    pub use inla_runtime::family::named as families;
    pub use inla_runtime::io::load;
    pub use inla_runtime::model::{Factor, Kind, Loop, Spec, Term, Unknown};
    #[cfg(feature = "bounds")]
    pub use inla_runtime::posterior::mode_within;
    #[cfg(feature = "nuts")]
    pub use inla_runtime::posterior::nuts;
    pub use inla_runtime::posterior::{Read, Reader, draws, fit, objective, predict, prior_draws, time_kernels};
    pub use inla_runtime::prior::{Scale, Setting};
}
