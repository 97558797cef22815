//! Scalar numerics: dual numbers, special functions, quadrature and one-dimensional densities.

mod curve;
mod dense;
mod quadrature;
mod random;
mod skewed;
mod special;
mod table;

pub(crate) use curve::{Curve, Knot};
pub(crate) use dense::{Spectrum, agree, are_proportional, dot};
pub(crate) use quadrature::{Abscissa, gauss_hermite, log_sum_exp, mean_and_sd};
pub(crate) use random::{Random, standard_normal, stream, uniform};
pub(crate) use skewed::{MAX_SKEW, Skewed};
pub(crate) use special::{LN_TAU, ln_logistic, logistic, normal_cdf, normal_pdf, normal_quantile, root};
pub use special::{Real, ln_gamma, ln_normal_cdf};
pub(crate) use table::Table;
