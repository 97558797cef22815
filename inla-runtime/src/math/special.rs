//! Special functions that carry derivatives, and a root finder.

use num_dual::{Dual3_64, DualNum};
use std::cell::Cell;
use std::f64::consts::SQRT_2;

/// From here, five terms of the polygammas' series are accurate to about rounding.
const ASYMPTOTIC_FROM: f64 = 12.0;

/// Below this score, the normal cdf nears underflow and Mills' series is accurate.
const FAR_TAIL: f64 = -25.0;

/// A root's bracket may grow by 60 orders of magnitude before there is taken to be none.
const MAX_DOUBLINGS: i32 = 200;

/// Each step at least halves the bracket, so this many undo all its doublings.
const MAX_ROOT_STEPS: usize = 200;

/// The relative width of a finished bracket: a little above rounding.
const ROOT_TOLERANCE: f64 = 1e-13;

/// A number that may carry derivatives: `f64` or one of num-dual's types.
///
/// Write a formula once over `D: Real`, and the engine differentiates it exactly. Constants go on the right of an
/// operator (`x * 2.0`) or through `D::from(2.0)`; `x.re()` is the plain value, for branching.
///
/// ```
/// fn saturation<D: inla::Real>(dose: f64, half: D) -> D {
///     (half + dose).recip() * dose
/// }
/// assert_eq!(saturation(2.0, 2.0), 0.5);
/// ```
pub trait Real: DualNum<Primitive = f64> + Copy {}

impl<D: DualNum<Primitive = f64> + Copy> Real for D {}

/// ln 2π.
pub(crate) const LN_TAU: f64 = 1.837_877_066_409_345_6;

/// Extends a function to dual numbers through its first three derivatives, which is as many as the engine takes.
fn lift<D: Real>(x: D, value: f64, derivatives: impl FnOnce() -> [f64; 3]) -> D {
    if D::NDERIV == 0 {
        return D::from(value);
    }
    let [first, second, third] = derivatives();
    let step = x - x.re();
    ((step * (third / 6.0) + second / 2.0) * step + first) * step + value
}

/// The logarithm of the gamma function, for positive `x`.
///
/// ```
/// assert!((inla::ln_gamma(5.0_f64) - 24.0_f64.ln()).abs() < 1e-12);
/// ```
pub fn ln_gamma<D: Real>(x: D) -> D {
    lift(x, libm::lgamma(x.re()), || polygammas(x.re()))
}

/// ln Γ(x + ½) − ln Γ(x). Rows mostly ask for the same `x` one after another, so the last answer is kept.
pub(crate) fn ln_half_rising<D: Real>(x: D) -> D {
    thread_local!(static LAST: Cell<(f64, [f64; 4])> = const { Cell::new((f64::NAN, [f64::NAN; 4])) });
    let (at, mut series) = LAST.get();
    if at != x.re() {
        let dual = Dual3_64::from_re(x.re()).derivative();
        let Dual3_64 { re, v1, v2, v3, .. } = ln_gamma(dual + 0.5) - ln_gamma(dual);
        series = [re, v1, v2, v3];
        LAST.set((x.re(), series));
    }
    let [value, derivatives @ ..] = series;
    lift(x, value, || derivatives)
}

/// The logarithm of x (x + 1) … (x + count − 1).
pub(crate) fn ln_rising<D: Real>(x: D, count: f64) -> D {
    // Beyond this the two log gammas cancel.
    const STIRLING_FROM: f64 = 1e4;
    // So few are multiplied sooner than two log gammas are found.
    const FEW_FACTORS: f64 = 10.0;
    if count == 0.0 {
        return D::from(0.0);
    }
    if count <= FEW_FACTORS && count.fract() == 0.0 && count > 0.0 && x.re() < STIRLING_FROM {
        return (1..count as u32).fold(x, |product, k| product * (x + f64::from(k))).ln();
    }
    if x.re() < STIRLING_FROM { ln_gamma(x + count) - ln_gamma(x) } else { ln_rising_far(x, D::from(count)) }
}

/// The same for a large `x`, where Stirling's series (Abramowitz and Stegun 6.1.41) is exact to rounding.
pub(crate) fn ln_rising_far<D: Real>(x: D, count: D) -> D {
    let end = x + count;
    (x - 0.5) * (count / x).ln_1p() + (end.ln() - 1.0) * count + (end.recip() - x.recip()) / 12.0
}

/// ψ, ψ′ and ψ″, by recurrence and the asymptotic series (Abramowitz and Stegun 6.3.18, 6.4.12 and 6.4.13).
fn polygammas(mut x: f64) -> [f64; 3] {
    if x.is_nan() || x <= 0.0 {
        return [f64::NAN; 3];
    }
    let mut sums = [0.0; 3];
    while x < ASYMPTOTIC_FROM {
        let r = x.recip();
        sums = [sums[0] - r, sums[1] + r * r, sums[2] - 2.0 * r * r * r];
        x += 1.0;
    }
    let r = x.recip();
    let s = x.powi(-2);
    let series = |terms: [f64; 5]| terms.iter().rev().fold(0.0, |sum, term| sum * s + term);
    [
        sums[0] + x.ln() - r / 2.0 - s * series([1. / 12., -1. / 120., 1. / 252., -1. / 240., 1. / 132.]),
        sums[1] + r + s / 2.0 + r * s * series([1. / 6., -1. / 30., 1. / 42., -1. / 30., 5. / 66.]),
        sums[2] - s - r * s - s * s * series([1. / 2., -1. / 6., 1. / 6., -3. / 10., 5. / 6.]),
    ]
}

/// The logarithm of the standard normal distribution function, accurate far into both tails.
///
/// ```
/// assert!((inla::ln_normal_cdf(-40.0_f64) + 804.608).abs() < 1e-3);
/// ```
pub fn ln_normal_cdf<D: Real>(x: D) -> D {
    let z = x.re();
    if z < FAR_TAIL {
        // Mills' ratio, Abramowitz and Stegun 26.2.12.
        let s = (x * x).recip();
        let series = (((s * 105.0 - 15.0) * s + 3.0) * s - 1.0) * s;
        return series.ln_1p() - x * x * 0.5 - (-x).ln() - 0.5 * LN_TAU;
    }
    let value = if z > 0.0 { (-normal_cdf(-z)).ln_1p() } else { normal_cdf(z).ln() };
    lift(x, value, || {
        let hazard = (-0.5 * (z * z + LN_TAU) - value).exp();
        let second = -hazard * (z + hazard);
        [hazard, second, -second * (z + 2.0 * hazard) - hazard]
    })
}

/// Factors are multiplied while their product stays near 1, which saves a logarithm for most.
pub(crate) fn sum_of_logs(factors: impl Iterator<Item = f64>) -> f64 {
    const SAFE_PRODUCT: std::ops::Range<f64> = 1e-6..1e6;
    let mut sum = 0.0;
    let mut product = 1.0;
    for factor in factors {
        product *= factor;
        if !SAFE_PRODUCT.contains(&product) {
            sum += std::mem::replace(&mut product, 1.0).ln();
        }
    }
    sum + product.ln()
}

pub(crate) fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

pub(crate) fn normal_pdf(z: f64) -> f64 {
    (-0.5 * (z * z + LN_TAU)).exp()
}

pub(crate) fn normal_quantile(p: f64) -> f64 {
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * p)
}

pub(crate) fn logistic<D: Real>(x: D) -> D {
    if x.re() > 0.0 { ((-x).exp() + 1.0).recip() } else { x.exp() / (x.exp() + 1.0) }
}

pub(crate) fn ln_logistic<D: Real>(x: D) -> D {
    let [value, first, second, third] = ln_logistic_series(x.re());
    if x.re().is_finite() { lift(x, value, || [first, second, third]) } else { D::from(value) }
}

/// Its value and first three derivatives.
#[inline]
pub(crate) fn ln_logistic_series(x: f64) -> [f64; 4] {
    let odds = (-x.abs()).exp();
    let total = 1.0 + odds;
    let larger = total.recip();
    let smaller = odds * larger;
    // The second term restores what the sum rounded away, so this is `ln_1p` by way of the cheaper `ln`.
    let log_total = total.ln() + (odds - (total - 1.0)) * larger;
    let (chance, complement) = if x > 0.0 { (larger, smaller) } else { (smaller, larger) };
    let variance = larger * smaller;
    [x.min(0.0) - log_total, complement, -variance, variance * (chance - complement)]
}

/// Where an increasing function crosses zero. The bracket grows from `guess ± width` until it holds the crossing.
pub(crate) fn root(f: impl Fn(f64) -> f64, guess: f64, width: f64) -> f64 {
    let bracket = |direction: f64| {
        let ends = (0..MAX_DOUBLINGS).map(|doublings| guess + direction * width * 2f64.powi(doublings));
        ends.map(|x| (x, f(x))).find(|(_, value)| direction * value >= 0.0)
    };
    let (Some((mut low, mut f_low)), Some((mut high, mut f_high))) = (bracket(-1.0), bracket(1.0)) else {
        return f64::NAN;
    };
    // Ridders 1979: a bisection, then an exponential fit inside the half that is left.
    for _ in 0..MAX_ROOT_STEPS {
        let middle = 0.5 * (low + high);
        let f_middle = f(middle);
        let fitted = middle - (middle - low) * f_middle / (f_middle * f_middle - f_low * f_high).sqrt();
        let fitted = if fitted.is_finite() { fitted } else { middle };
        let f_fitted = f(fitted);
        if f_fitted == 0.0 {
            return fitted;
        }
        for (x, value) in [(middle, f_middle), (fitted, f_fitted)] {
            if x > low && x < high {
                if value < 0.0 { (low, f_low) = (x, value) } else { (high, f_high) = (x, value) }
            }
        }
        if high - low <= ROOT_TOLERANCE * low.abs().max(high.abs()) {
            break;
        }
    }
    if -f_low < f_high { low } else { high }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lifted_functions_match_finite_differences() {
        let check = |f: fn(Dual3_64) -> Dual3_64, x: f64| {
            let at = |x: f64| f(Dual3_64::from_re(x).derivative());
            let h = 1e-5 * x.abs();
            let centre = at(x);
            let above = at(x + h);
            let below = at(x - h);
            for (exact, difference) in
                [(centre.v1, above.re - below.re), (centre.v2, above.v1 - below.v1), (centre.v3, above.v2 - below.v2)]
            {
                assert!((exact / (difference / (2.0 * h)) - 1.0).abs() < 1e-4, "at {x}");
            }
        };
        for x in [0.03, 1.0, 7.5, 400.0] {
            check(ln_gamma, x);
        }
        for x in [-40.0, -8.0, -0.5, 2.0, 7.0] {
            check(ln_normal_cdf, x);
        }
        assert!((ln_normal_cdf(-25.0f64 - 1e-12) - ln_normal_cdf(-25.0f64)).abs() < 1e-9);
    }
}

#[test]
fn the_log_logistic_matches_its_plain_formula() {
    for x in [-700.0, -40.0, -2.0, 0.0, 1e-9, 3.0, 20.0, 40.0, 700.0] {
        let x = num_dual::Dual3_64::from_re(x).derivative();
        let plain = if x.re > 0.0 { -(-x).exp().ln_1p() } else { x - x.exp().ln_1p() };
        let ours = ln_logistic(x);
        for (ours, plain) in [(ours.re, plain.re), (ours.v1, plain.v1), (ours.v2, plain.v2)] {
            assert!((ours - plain).abs() <= 1e-14 * plain.abs(), "{ours} {plain} at {x}");
        }
        assert!((ours.v3 - plain.v3).abs() <= 1e-14 * plain.v2.abs());
    }
}
