//! A coefficient whose marginal is known better than the Gaussian tells, and which the rest of the field follows.
//!
//! Given the coefficient the field stays Gaussian, so every other quantity changes by its regression on it.

use super::{Gaussian, Moments};
use crate::math::{MAX_SKEW, Skewed};

pub(crate) struct Leader {
    pub node: usize,
    /// Under the Gaussian.
    pub sd: f64,
    /// The regression of each node on this one.
    pub slopes: Vec<f64>,
}

impl Leader {
    pub fn new(gaussian: &Gaussian<'_>, node: usize) -> Self {
        let mut slopes = vec![0.0; gaussian.centre.x.len()];
        slopes[node] = 1.0;
        gaussian.curvature.factor.solve(&mut slopes);
        let variance = slopes[node];
        for slope in &mut slopes {
            *slope /= variance;
        }
        Self { node, sd: variance.sqrt(), slopes }
    }

    /// Gives its node this marginal, and moves all other nodes and lines along.
    pub fn lead(&self, gaussian: &Gaussian<'_>, moments: &mut Moments, marginal: Skewed) {
        let before = moments.bell(self.node);
        let of_lines = (0..gaussian.centre.eta.len()).map(|line| gaussian.density.moved(line, &self.slopes));
        moments.skews.resize(moments.means.len(), 0.0);
        for (index, slope) in self.slopes.iter().copied().chain(of_lines).enumerate() {
            let followed = follow(moments.bell(index), slope, before, marginal);
            moments.means[index] = followed.mean;
            moments.sds[index] = followed.sd;
            moments.skews[index] = followed.skew() as f32;
        }
    }
}

/// What becomes of a quantity with this slope on a leader, when the leader's marginal changes.
pub(crate) fn follow(own: Skewed, slope: f64, from: Skewed, to: Skewed) -> Skewed {
    let third = |bell: Skewed| bell.skew() * bell.sd.powi(3);
    let sd = (own.sd.powi(2) + slope * slope * (to.sd.powi(2) - from.sd.powi(2))).max(0.0).sqrt();
    let skew = if sd > 0.0 { (third(own) + slope.powi(3) * (third(to) - third(from))) / sd.powi(3) } else { 0.0 };
    Skewed::new(own.mean + slope * (to.mean - from.mean), sd, skew.clamp(-MAX_SKEW, MAX_SKEW))
}
