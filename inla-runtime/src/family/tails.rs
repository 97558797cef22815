//! The logarithms of the gamma's and the beta's tails, with derivatives in all their arguments.
//!
//! The depth of a series or a continued fraction is found on plain numbers, and only that many terms are then evaluated
//! on dual numbers.

use super::limits::ln_complement;
use super::response::Tail;
use crate::math::{Real, ln_gamma};

/// A series or a continued fraction has converged once a term changes it by less than this share.
const TOLERANCE: f64 = 1e-14;

/// The depth needed grows as the root of the shapes, and this serves them up to several millions.
const MOST_DEPTH: u32 = 20_000;

/// The kth term of b₀ + a₁ / (b₁ + a₂ / (b₂ + ..)).
struct Term<D> {
    a: D,
    b: D,
    /// A bound on aₖ and on its derivatives in the shapes. At a whole shape some aₖ is zero, which ends the fraction but
    /// not its derivatives.
    bound: f64,
}

/// From the deepest term up to the first. Each order of a derivative converges about one term later.
fn terms<D: Real>(mut has_converged: impl FnMut(f64) -> bool) -> impl Iterator<Item = f64> {
    let depth = (1..MOST_DEPTH).find(|&k| has_converged(f64::from(k))).unwrap_or(MOST_DEPTH);
    (1..=depth + D::NDERIV as u32).rev().map(f64::from)
}

/// `plain` gives the same terms as `term`, without derivatives. Successive convergents differ by a₁ ⋯ aₖ / (Bₖ₋₁ Bₖ),
/// where Bₖ = bₖ Bₖ₋₁ + aₖ Bₖ₋₂ (Abramowitz and Stegun 3.10.1).
fn continued_fraction<D: Real>(first: D, term: impl Fn(f64) -> Term<D>, plain: impl Fn(f64) -> Term<f64>) -> D {
    let mut change = first.re().abs().recip();
    // Bₖ₋₁ / Bₖ.
    let mut ratio = 0.0;
    let has_converged = |k: f64| {
        let Term { a, b, bound } = plain(k);
        let next = (b + a * ratio).recip();
        change *= bound * (next * if k > 1.0 { ratio } else { 1.0 }).abs();
        ratio = next;
        change < TOLERANCE || change.is_nan()
    };
    first + terms::<D>(has_converged).map(term).fold(D::from(0.0), |rest, Term { a, b, .. }| a / (b + rest))
}

/// Either tail, from the logarithm of one.
pub(super) fn either<D: Real>(wanted: Tail, known: Tail, log: D) -> D {
    if wanted == known { log } else { ln_complement(log) }
}

/// Abramowitz and Stegun 6.5.29 and 6.5.31.
pub(super) fn ln_gamma_tail<D: Real>(tail: Tail, shape: D, x: D) -> D {
    let ln_height = shape * x.ln() - x - ln_gamma(shape);
    if x.re() < shape.re() + 1.0 {
        let mut last = 1.0;
        let has_converged = |k: f64| {
            last *= x.re() / (shape.re() + k);
            last < TOLERANCE
        };
        let series = terms::<D>(has_converged).fold(D::from(1.0), |rest, k| x / (shape + k) * rest + 1.0);
        return either(tail, Tail::Lower, ln_height + (series / shape).ln());
    }
    let fraction =
        continued_fraction(x - shape + 1.0, |k| gamma_term(shape, x, k), |k| gamma_term(shape.re(), x.re(), k));
    either(tail, Tail::Upper, ln_height - fraction.ln())
}

fn gamma_term<D: Real>(shape: D, x: D, k: f64) -> Term<D> {
    Term { a: (shape - k) * k, b: x - shape + (2.0 * k + 1.0), bound: ((shape.re() - k).abs() + 1.0) * k }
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
    continued_fraction(a, |k| beta_term([a, b], x, k), |k| beta_term([a.re(), b.re()], x.re(), k)).recip()
}

/// With each level of the fraction multiplied through by its denominator, which leaves one division for each term.
fn beta_term<D: Real>([a, b]: [D; 2], x: D, k: f64) -> Term<D> {
    let m = (0.5 * k).floor();
    let (factor, slack) = if k == 2.0 * m { ((b - m) * m, m) } else { (-(a + m) * (a + b + m), 0.0) };
    Term { a: x * factor, b: a + k, bound: x.re() * (factor.re().abs() + slack) }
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

/// At a whole shape a fraction ends after a few terms, and its derivative in that shape does not.
#[test]
fn derivatives_match_differences_at_whole_shapes() {
    use num_dual::Dual64;
    fn tails<D: Real>(shape: D) -> [D; 4] {
        let gamma = |x: f64| ln_gamma_tail(Tail::Upper, shape, D::from(x));
        let beta = |x: f64| ln_beta_tail(Tail::Lower, [D::from(2.5), shape], x);
        [gamma(0.7), gamma(4.5), beta(0.3), beta(0.8)]
    }
    let step = 1e-4;
    for shape in [1.0, 2.0, 3.0] {
        for ((dual, above), below) in
            tails(Dual64::new(shape, 1.0)).iter().zip(tails(shape + step)).zip(tails(shape - step))
        {
            let difference = (above - below) / (2.0 * step);
            assert!((dual.eps - difference).abs() < 1e-7, "{shape}: {dual} against {difference}");
        }
    }
}
