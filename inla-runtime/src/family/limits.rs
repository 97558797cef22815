//! Any family under censoring, truncation and frequencies.

use super::response::{Response, Tail};
use super::{Censored, Observation};
use crate::math::{Random, Real, gauss_hermite, ln_normal_cdf, root, uniform};

/// If the counts up to a truncation hold more than this, the rest is summed, and not found by subtraction.
const MOST_SUBTRACTED: f64 = 0.999;

/// Such a sum ends at a term this small beside it, or after this many.
const LAST_TERM: f64 = 1e-15;
const MOST_TERMS: u32 = 100_000;

/// Keeps a search for a quantile finite beyond the end of a support.
const LARGEST_GAP: f64 = 1e3;

/// A truncation that cuts off less than this changes no moment.
const NEGLIGIBLE: f64 = 1e-12;

/// A truncated draw is tried this often, before the cdf is inverted.
const MOST_TRIES: usize = 20;

#[inline]
pub(super) fn kernel<D: Real>(family: &impl Response, row: Observation, eta: D, hyper: &[D]) -> D {
    if row.is_plain() { family.kernel(row, eta, hyper) } else { limited_kernel(family, row, eta, hyper) }
}

#[inline(never)]
fn limited_kernel<D: Real>(family: &impl Response, row: Observation, eta: D, hyper: &[D]) -> D {
    let tail = |tail: Tail, end: f64| ln_tail(family, tail, row.with(end), eta, hyper);
    let [low, high] = row.ends();
    let mut log = match row.censored {
        Censored::No => family.kernel(row, eta, hyper),
        Censored::Right => tail(Tail::Upper, low),
        Censored::Left if !row.is_truncated() => tail(Tail::Lower, high),
        Censored::Left | Censored::Between(_) => ln_between(tail, low, high),
    };
    if row.is_truncated() {
        log -= tail(Tail::Upper, row.floor);
    }
    log * row.frequency
}

pub(super) fn constant<D: Real>(family: &impl Response, row: Observation, hyper: &[D]) -> D {
    if row.is_censored() { D::from(0.0) } else { family.constant(row, hyper) * row.frequency }
}

/// The log chance of an interval, as a difference of the smaller tails.
pub(super) fn ln_between<D: Real, T: Copy>(tail: impl Fn(Tail, T) -> D, low: T, high: T) -> D {
    let up_to_high = tail(Tail::Lower, high);
    let [outer, inner] = match up_to_high.re() < -std::f64::consts::LN_2 {
        true => [up_to_high, tail(Tail::Lower, low)],
        false => [tail(Tail::Upper, low), tail(Tail::Upper, high)],
    };
    outer + ln_complement(inner - outer)
}

/// `ln(1 − p)` from `ln p`.
pub(super) fn ln_complement<D: Real>(log: D) -> D {
    if log.re() < -std::f64::consts::LN_2 { (-log.exp()).ln_1p() } else { (-log.exp_m1()).ln() }
}

/// For any response, within the support or not.
#[inline(never)]
fn ln_tail<D: Real>(family: &impl Response, tail: Tail, row: Observation, eta: D, hyper: &[D]) -> D {
    match family.support().certain_cdf(row.response, row.size) {
        Some(cdf) => D::from(if tail == Tail::Lower { cdf } else { 1.0 - cdf }.ln()),
        None if family.support().is_discrete() => ln_counts_above(family, row, eta, hyper),
        None => family.ln_tail(tail, row, eta, hyper),
    }
}

fn ln_mass<D: Real>(family: &impl Response, row: Observation, eta: D, hyper: &[D]) -> D {
    family.kernel(row, eta, hyper) + family.constant(row, hyper)
}

fn counts_up_to(last: f64) -> impl Iterator<Item = f64> {
    (0..=last as u32).map(f64::from)
}

fn counts_beyond(family: &impl Response, row: Observation) -> impl Iterator<Item = f64> {
    let highest = family.support().ends(row.size)[1];
    (1..MOST_TERMS).map(move |step| row.response + f64::from(step)).take_while(move |&count| count <= highest)
}

fn ln_counts_above<D: Real>(family: &impl Response, row: Observation, eta: D, hyper: &[D]) -> D {
    let ln_mass = |count: f64| ln_mass(family, row.with(count), eta, hyper);
    if row.response == 0.0 {
        return ln_complement(ln_mass(0.0));
    }
    let head: D = counts_up_to(row.response).map(|count| ln_mass(count).exp()).sum();
    if head.re() < MOST_SUBTRACTED {
        return (-head).ln_1p();
    }
    let first = ln_mass(row.response + 1.0);
    let terms = counts_beyond(family, row).map(|count| (ln_mass(count) - first).exp());
    first + terms.take_while(|term| term.re() > LAST_TERM).sum::<D>().ln()
}

pub(super) fn cdf(family: &impl Response, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
    let support = family.support();
    let row = row.with(if support.is_discrete() { row.response.floor() } else { row.response });
    if let Some(certain) = support.certain_cdf(row.response, row.size) {
        return certain;
    }
    if !row.is_truncated() {
        return family.cdf(row, eta, hyper);
    }
    if row.response <= row.floor {
        return 0.0;
    }
    let ln_above = |end: f64| ln_tail(family, Tail::Upper, row.with(end), eta, hyper);
    let kept = ln_above(row.floor).exp();
    if support.is_discrete() && kept > 1.0 - MOST_SUBTRACTED {
        return (1.0 - (1.0 - family.cdf(row, eta, hyper)) / kept).clamp(0.0, 1.0);
    }
    // So far out, a count's chances fall at least geometrically.
    let end = if support.is_discrete() { row.response.min(row.floor + f64::from(MOST_TERMS)) } else { row.response };
    -(ln_above(end) - ln_above(row.floor)).exp_m1()
}

pub(super) fn draw(family: &impl Response, row: Observation, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
    let mut tries = (0..MOST_TRIES).map(|_| family.draw(row.size, eta, hyper, random));
    if let Some(value) = tries.find(|value| value.is_nan() || *value > row.floor) {
        return value;
    }
    let chance = uniform(random);
    let below = |value: f64| cdf(family, row.with(value), eta, hyper);
    if family.support().is_discrete() {
        return counts_beyond(family, row.with(row.floor)).find(|&count| below(count) >= chance).unwrap_or(f64::NAN);
    }
    let width = width(family, row, eta, hyper);
    row.floor + width * root(|log| below(row.floor + width * log.exp()) - chance, 0.0, 1.0).exp()
}

/// A length over which a continuous family's cdf changes.
fn width(family: &impl Response, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
    let typical = family.mean(row.size, hyper).at(eta);
    let of_density = (-ln_mass(family, row.with(typical), eta, hyper)).exp();
    if of_density.is_normal() { of_density } else { typical.abs() }
}

/// The mean and the variance of a row's response.
pub(super) fn moments(family: &impl Response, row: Observation, eta: f64, hyper: &[f64]) -> [f64; 2] {
    if let Some(moments) = family.truncated_moments(row, eta, hyper) {
        return moments;
    }
    let mean = family.expected(row.size, eta, hyper).unwrap_or_else(|| family.mean(row.size, hyper).at(eta));
    let variance = family.variance(row.size, eta, hyper);
    let ln_above = |end: f64| ln_tail(family, Tail::Upper, row.with(end), eta, hyper);
    let ln_kept = ln_above(row.floor);
    if ln_kept > -NEGLIGIBLE || !mean.is_finite() {
        return [mean, variance];
    }
    // The first two moments of the excess over the floor.
    let mut sums = [0.0; 2];
    let mut add = |excess: f64, weight: f64| sums = [sums[0] + weight * excess, sums[1] + weight * excess * excess];
    let share = |count: f64| (ln_mass(family, row.with(count), eta, hyper) - ln_kept).exp();
    if !family.support().is_discrete() {
        let width = width(family, row, eta, hyper);
        // The rule is over the normal scores of the quantiles, so it finds the mass wherever that lies.
        let mut log = 0.0;
        for point in gauss_hermite() {
            let wanted = ln_kept + ln_normal_cdf(-point.at);
            log = root(|log| (wanted - ln_above(row.floor + width * log.exp())).min(LARGEST_GAP), log, 0.5);
            add(width * log.exp(), point.weight);
        }
    } else if ln_kept.exp() > 1.0 - MOST_SUBTRACTED {
        for count in counts_up_to(row.floor) {
            add(count - row.floor, -share(count));
        }
        add(mean - row.floor, (-ln_kept).exp());
        sums[1] += variance * (-ln_kept).exp();
    } else {
        for count in counts_beyond(family, row.with(row.floor)).take_while(|&count| share(count) > LAST_TERM) {
            add(count - row.floor, share(count));
        }
    }
    [row.floor + sums[0], if variance.is_finite() { (sums[1] - sums[0] * sums[0]).max(0.0) } else { variance }]
}
