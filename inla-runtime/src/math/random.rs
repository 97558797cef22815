//! Random numbers that a seed fixes for good.

use rand::{RngExt, SeedableRng};

/// A generator whose sequence is fixed for good, unlike rand's default.
pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// One of many independent generators under a seed, so that work can be shared out without changing its result.
pub(crate) fn stream(seed: u64, index: u64) -> Random {
    let key: u64 = Random::seed_from_u64(seed).random();
    Random::seed_from_u64(key ^ Random::seed_from_u64(!index).random::<u64>())
}

pub(crate) fn standard_normal(random: &mut Random) -> f64 {
    random.sample(rand_distr::StandardNormal)
}

/// Strictly between 0 and 1.
pub(crate) fn uniform(random: &mut Random) -> f64 {
    random.sample(rand_distr::Open01)
}

/// A point of Halton's sequence in the open unit cube, with its digits permuted linearly (Faure and Lemieux 2009) so
/// that neighbouring coordinates do not rise together.
pub(crate) fn halton(index: usize, dimension: usize) -> Vec<f64> {
    const GOLDEN_SHARE: f64 = 0.382;
    let primes = (2usize..).filter(|&n| (2..n).take_while(|d| d * d <= n).all(|d| !n.is_multiple_of(d)));
    let coordinate = |base: usize| {
        let multiplier = ((GOLDEN_SHARE * base as f64).round() as usize).max(1);
        let mut rest = index + 1;
        let mut unit = 1.0;
        let mut value = 0.0;
        while rest > 0 {
            unit /= base as f64;
            value += unit * (rest * multiplier % base) as f64;
            rest /= base;
        }
        value
    };
    primes.take(dimension).map(coordinate).collect()
}
