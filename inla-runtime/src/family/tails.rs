//! The logarithms of the gamma's and the beta's tails, with derivatives in all their arguments.
//!
//! A continued fraction has a fixed depth here, since its value may converge long before its derivatives do.

use super::limits::ln_complement;
use super::response::Tail;
use crate::math::{Real, ln_gamma};

/// The depth grows from the first of these by the second times the root of the largest shape, up to the last.
const LEAST_DEPTH: f64 = 50.0;
const DEPTH_PER_ROOT: f64 = 8.0;
const MOST_DEPTH: f64 = 20_000.0;

/// From the deepest term up to the first.
fn terms(shape: f64) -> impl Iterator<Item = f64> {
    (1..=(LEAST_DEPTH + DEPTH_PER_ROOT * shape.sqrt()).min(MOST_DEPTH) as u32).rev().map(f64::from)
}

/// Either tail, from the logarithm of one.
pub(super) fn either<D: Real>(wanted: Tail, known: Tail, log: D) -> D {
    if wanted == known { log } else { ln_complement(log) }
}

/// Abramowitz and Stegun 6.5.29 and 6.5.31.
pub(super) fn ln_gamma_tail<D: Real>(tail: Tail, shape: D, x: D) -> D {
    let ln_height = shape * x.ln() - x - ln_gamma(shape);
    if x.re() < shape.re() + 1.0 {
        let series = terms(shape.re()).fold(D::from(1.0), |rest, k| x / (shape + k) * rest + 1.0);
        return either(tail, Tail::Lower, ln_height + (series / shape).ln());
    }
    let deeper = terms(shape.re()).fold(D::from(0.0), |rest, k| (shape - k) * k / (x - shape + (2.0 * k + 1.0) + rest));
    either(tail, Tail::Upper, ln_height - (x - shape + 1.0 + deeper).ln())
}

pub(super) fn ln_beta_tail<D: Real>(tail: Tail, [a, b]: [D; 2], x: f64) -> D {
    let ln_height = a * x.ln() + b * (-x).ln_1p() - ln_beta(a, b);
    if is_below_centre([a, b], x) {
        either(tail, Tail::Lower, ln_height + beta_fraction([a, b], D::from(x)).ln())
    } else {
        either(tail, Tail::Upper, ln_height + beta_fraction([b, a], D::from(1.0 - x)).ln())
    }
}

pub(super) fn ln_beta<D: Real>(a: D, b: D) -> D {
    ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b)
}

/// Where `beta_fraction` converges.
pub(super) fn is_below_centre<D: Real>([a, b]: [D; 2], x: f64) -> bool {
    x * (a.re() + b.re() + 2.0) < a.re() + 1.0
}

/// The beta's cdf over `xᵃ (1 − x)ᵇ / B(a, b)`, by Abramowitz and Stegun 26.5.8.
pub(super) fn beta_fraction<D: Real>([a, b]: [D; 2], x: D) -> D {
    let step = |rest: D, term: f64| {
        let m = (0.5 * term).floor();
        let above = if term == 2.0 * m { (b - m) * m } else { -(a + m) * (a + b + m) };
        x * above / ((a + (term - 1.0)) * (a + term) * rest) + 1.0
    };
    (terms(a.re().max(b.re())).fold(D::from(1.0), step) * a).recip()
}

#[test]
fn both_match_the_plain_cdfs() {
    use super::incomplete::{beta_cdf, gamma_cdf};
    for a in [0.2, 1.0, 3.0, 40.0, 3000.0] {
        for ratio in [0.3, 0.97, 1.02, 1.6, 6.0] {
            let found: f64 = ln_gamma_tail(Tail::Lower, a, a * ratio);
            assert!((found.exp() - gamma_cdf(a, a * ratio)).abs() < 1e-7, "{a} {ratio}");
            for b in [0.5, 2.0, 500.0] {
                let x = a * ratio / (a * ratio + b);
                let found: f64 = ln_beta_tail(Tail::Upper, [a, b], x);
                assert!((1.0 - found.exp() - beta_cdf(a, b, [x, 1.0 - x])).abs() < 1e-7, "{a} {b} {x}");
            }
        }
    }
}
