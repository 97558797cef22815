//! A rule over a predictor's distribution that also resolves a likelihood, however much narrower that is.
//!
//! It is the trapezoid rule after a change of variable, under which the spacing grows geometrically from the
//! likelihood's own width until it suits the predictor.

use crate::family::{Focus, Link};
use crate::math::{Abscissa, Skewed, normal_pdf};

/// The spacing in sds, and in the length of 1 over which a link bends, but no finer than that in sds.
const SPACING: f64 = 0.7;
const FINEST_SPACING: f64 = 0.03;

/// Near the focus, the spacing is this share of the distance from it, or of its width.
const GROWTH: f64 = 0.4;

/// A narrower likelihood than this, in sds, is lost in the rounding of the scores.
const LEAST_WIDTH: f64 = 1e-12;

/// The rule covers this many sds, and goes on towards the focus until the density underflows.
const REACH: f64 = 6.0;
const FARTHEST: f64 = 37.0;

pub(in crate::posterior) fn focused_rule(predictor: Skewed, link: Link, focus: Option<Focus>) -> Vec<Abscissa> {
    if predictor.sd == 0.0 {
        return vec![predictor.mean.into()];
    }
    let widest = if link == Link::Identity { SPACING } else { (SPACING / predictor.sd.max(1.0)).max(FINEST_SPACING) };
    let (centre, width) = match focus.map(|focus| (predictor.score(focus.at), focus.width)) {
        Some(((score, rate), width)) if !score.is_nan() => {
            (score.clamp(-FARTHEST, FARTHEST), (width * rate).max(LEAST_WIDTH))
        }
        _ => (0.0, f64::INFINITY),
    };
    // The score is `centre + scale asinh(ratio sinh u)`, for evenly spaced u.
    let scale = widest / GROWTH;
    let ratio = (width / scale).min(1.0);
    let beyond = REACH * width.min(1.0);
    let [first, last] =
        [(centre - beyond).clamp(-FARTHEST, -REACH), (centre + beyond).clamp(REACH, FARTHEST)].map(|end| {
            let distance = (end - centre) / scale;
            (shifted_asinh(distance, -ratio.ln()) / GROWTH).round() as i32
        });
    let point = |k: i32| {
        let u = GROWTH * f64::from(k);
        let z = centre + scale * shifted_asinh(u, ratio.ln());
        let slope = ratio / (u.cosh().powi(-2) + (ratio * u.tanh()).powi(2)).sqrt();
        Abscissa { at: predictor.at(z), weight: widest * slope * normal_pdf(z) }
    };
    let mut points: Vec<Abscissa> = (first..=last).map(point).collect();
    let total: f64 = points.iter().map(|point| point.weight).sum();
    for point in &mut points {
        point.weight /= total;
    }
    points
}

/// `asinh(exp(log_factor) sinh x)`, without overflow.
fn shifted_asinh(x: f64, log_factor: f64) -> f64 {
    const STRAIGHT_FROM: f64 = 100.0;
    if x.abs() > STRAIGHT_FROM { x + log_factor * x.signum() } else { (log_factor.exp() * x.sinh()).asinh() }
}
