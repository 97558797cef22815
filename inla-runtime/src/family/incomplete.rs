//! The regularised incomplete beta and gamma functions, at a cost that does not grow with their parameters.

use crate::math::{ln_gamma, ln_rising, normal_cdf, normal_pdf};

/// From here, the first two terms of Temme's (1979, 1982) uniform expansions are good to about 1e-7.
const UNIFORM_FROM: f64 = 2000.0;

/// Within this score of the centre, their second term cancels, and takes its limit.
const CENTRAL_SCORE: f64 = 1e-3;

/// Beside a second parameter this large the continued fraction loses digits, and the beta is a gamma to 1e-7.
const GAMMA_FROM: f64 = 1e7;

/// With one parameter below `UNIFORM_FROM`, the continued fraction needs a few hundred terms at most.
const MAX_TERMS: u32 = 2000;
const FRACTION_TOLERANCE: f64 = 1e-14;

const TINY: f64 = 1e-300;

/// `λ − 1 − ln λ`, given `λ − 1`.
fn deviance(excess: f64) -> f64 {
    excess - excess.ln_1p()
}

/// Given the signed root of twice the deviance, the plain standard score, and the limit of the second term.
fn uniform_expansion(root: f64, score: f64, limit: f64) -> f64 {
    let second = if score.abs() < CENTRAL_SCORE { limit } else { root.recip() - score.recip() };
    (normal_cdf(root) + normal_pdf(root) * second).clamp(0.0, 1.0)
}

pub(super) fn gamma_cdf(shape: f64, x: f64) -> f64 {
    let x = x.clamp(TINY, TINY.recip());
    if shape < UNIFORM_FROM {
        return statrs::function::gamma::checked_gamma_lr(shape, x).unwrap_or(f64::NAN);
    }
    let excess = (x - shape) / shape;
    let root = (2.0 * shape * deviance(excess)).sqrt().copysign(excess);
    uniform_expansion(root, excess * shape.sqrt(), (3.0 * shape.sqrt()).recip())
}

/// `ends` holds `x` and `1 − x`, since either may be too small to get from the other.
pub(super) fn beta_cdf(a: f64, b: f64, ends: [f64; 2]) -> f64 {
    let [a, b] = [a, b].map(|value| value.clamp(TINY, TINY.recip()));
    let [x, rest] = ends;
    if x <= 0.0 || rest <= 0.0 {
        return f64::from(x > 0.0);
    }
    let total = a + b;
    let ln_rest = if x < 0.5 { (-x).ln_1p() } else { rest.ln() };
    if a > b {
        return 1.0 - beta_cdf(b, a, [rest, x]);
    }
    if a >= UNIFORM_FROM {
        let gap = x * total - a;
        let root =
            (2.0 * (a * deviance((gap / a).max(-1.0)) + b * deviance((-gap / b).max(-1.0)))).sqrt().copysign(gap);
        let sd = (a * (b / total)).sqrt();
        return uniform_expansion(root, gap / sd, (b - a) / (3.0 * total * sd));
    }
    if b >= GAMMA_FROM {
        return gamma_cdf(a, -(b + 0.5 * (a - 1.0)) * ln_rest);
    }
    let height = (a * x.ln() + b * ln_rest + ln_rising(b, a) - ln_gamma(a)).exp();
    if x * (total + 2.0) < a + 1.0 { height * fraction(a, b, x) / a } else { 1.0 - height * fraction(b, a, rest) / b }
}

/// Abramowitz and Stegun 26.5.8, by Lentz's method.
fn fraction(a: f64, b: f64, x: f64) -> f64 {
    let away_from_zero = |value: f64| if value.abs() < TINY { TINY } else { value };
    let mut forward = 1.0;
    let mut backward = 0.0;
    let mut denominator = 1.0;
    for term in 1..MAX_TERMS {
        let m = f64::from(term / 2);
        let k = a + f64::from(term);
        let numerator = x * if term % 2 == 0 { m * (b - m) } else { -(a + m) * (a + b + m) } / ((k - 1.0) * k);
        backward = away_from_zero(1.0 + numerator * backward).recip();
        forward = away_from_zero(1.0 + numerator / forward);
        denominator *= forward * backward;
        if term % 2 == 1 && (forward * backward - 1.0).abs() < FRACTION_TOLERANCE {
            break;
        }
    }
    denominator.recip()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The chance of up to `count` successes, by summing the terms' ratios to the one at `count`.
    fn binomial_sum(count: f64, trials: f64, chance: f64) -> f64 {
        let odds = chance / (1.0 - chance);
        let side = |ratio: &dyn Fn(f64) -> f64| {
            let terms = (0..).map(f64::from).scan(1.0, |term, k| {
                *term *= ratio(k);
                Some(*term)
            });
            terms.take_while(|&term| term > 1e-18).sum::<f64>()
        };
        let below = 1.0 + side(&|k| (count - k) / ((trials - count + k + 1.0) * odds));
        below / (below + side(&|k| (trials - count - k) * odds / (count + k + 1.0)))
    }

    #[test]
    fn both_match_direct_sums_at_every_size() {
        for trials in [30.0, 3e3, 1e5, 9e6, 2e7, 1e12] {
            for mean in [2.0, 14.0, 1500.0, 2500.0, 4e4, 4e6].into_iter().filter(|&mean| mean < 0.9 * trials) {
                for score in [-1.2, 0.0, 0.4, 3.0] {
                    let chance: f64 = mean / trials;
                    let count = (mean + score * (mean * (1.0 - chance)).sqrt()).floor();
                    let exact = binomial_sum(count, trials, chance);
                    let found = beta_cdf(trials - count, count + 1.0, [1.0 - chance, chance]);
                    assert!((found - exact).abs() < 1e-6, "{count} of {trials}: {found} against {exact}");
                    let of_poisson = 1.0 - gamma_cdf(count + 1.0, mean);
                    assert!(
                        trials < 1e12 || (of_poisson - exact).abs() < 1e-6,
                        "{count}: {of_poisson} against {exact}"
                    );
                }
            }
        }
    }
}
