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
