//! A row's predictors given all other rows, by dividing its own site out of their posterior.

use crate::family::{Link, Shape};
use crate::math::Square;
use crate::posterior::marginal::RowPosterior;

/// If the other rows hold less than this share of a predictor's precision, it is lost in rounding.
const LEAST_SHARE: f64 = 1e-7;

/// Beyond this move of a predictor without units, or this many sds of one with units, the other rows' curvatures change
/// too much.
const MAX_MOVE: f64 = 1.0;
const MAX_MOVE_IN_SDS: f64 = 3.0;

/// A Gaussian without a part of its precision.
pub(super) struct Divided {
    pub covariance: Square,
    /// Of its precision over the whole.
    pub log_determinant: f64,
}

impl Divided {
    pub fn new(covariance: &Square, curvature: &Square) -> Option<Self> {
        // In coordinates in which the posterior is standard, the other rows' precision is I − Lᵀ W L.
        let root = covariance.root();
        let own = root.transposed().around(curvature);
        let others = Square::from_fn(root.size(), |a, b| f64::from(a == b) - own[(a, b)]).root();
        let shares = || (0..root.size()).map(|k| others[(k, k)].powi(2));
        if shares().any(|share| share <= LEAST_SHARE) {
            return None;
        }
        let half = root.product(&others.inverse_of_root().transposed());
        Some(Self { covariance: half.product(&half.transposed()), log_determinant: shares().map(f64::ln).sum() })
    }
}

/// `curvature` and `slopes` are the row's own. There is no cavity where it could not be trusted. Sites that
/// `are_averaged` over their predictors hold however far those move (Vehtari et al. 2016).
pub(super) fn without_row<'m>(
    mut posterior: RowPosterior<'m>,
    curvature: &Square,
    slopes: &[f64],
    are_averaged: bool,
) -> Option<RowPosterior<'m>> {
    let count = slopes.len();
    let covariance = Divided::new(&posterior.covariance, curvature)?.covariance;
    let moves = covariance.times(slopes);

    let noise = posterior.noise;
    let is_small = |k: usize| {
        let link = if k == 0 { noise.link } else { noise.varied[k - 1].map.link };
        moves[k].abs() <= if link == Link::Identity { MAX_MOVE_IN_SDS * covariance[(k, k)].sqrt() } else { MAX_MOVE }
    };
    if noise.shape() != Shape::Quadratic && !are_averaged && !(0..count).all(is_small) {
        return None;
    }
    for (mean, moved) in posterior.means.iter_mut().zip(&moves) {
        *mean -= moved;
    }
    posterior.skews.fill(0.0);
    posterior.covariance = covariance;
    Some(posterior)
}
