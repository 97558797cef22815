//! Scalar numerics: dual numbers, special functions, quadrature and one-dimensional densities.

mod curve;
mod dense;
mod quadrature;
mod random;
mod skewed;
mod special;
mod square;
mod table;

pub(crate) use curve::{Curve, Knot};
pub(crate) use dense::{Spectrum, agree, are_proportional, dot};
pub(crate) use quadrature::{Abscissa, for_each_combination, gauss_hermite, log_sum_exp, mean_and_sd, normal_rule};
pub(crate) use random::{Random, halton, standard_normal, stream, uniform};
pub(crate) use skewed::{MAX_SKEW, Skewed};
pub(crate) use special::{LN_TAU, ln_logistic, logistic, normal_cdf, normal_pdf, normal_quantile, root};
pub use special::{Real, ln_gamma, ln_normal_cdf};
pub(crate) use special::{ln_half_rising, ln_logistic_series, ln_rising, ln_rising_far, sum_of_logs};
pub(crate) use square::Square;
pub(crate) use table::Table;
