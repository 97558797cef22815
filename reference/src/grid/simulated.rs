//! Seeded series and tables, of the kinds on which a search for one mode goes wrong.

use super::{Case, Model, Posterior, Priors, Terms};
use rand::{RngExt, SeedableRng};
use std::f64::consts::TAU;

/// Each of two modes must hold at least this share of the mass.
const LEAST_SHARE: f64 = 0.3;

/// Bisection has found such data long before this many rounds.
const MOST_ROUNDS: usize = 40;

/// Each kind of data has a stream of its own, so that adding a kind changes no other.
#[derive(Clone, Copy)]
enum Kind {
    Cycle,
    RisingSeason,
    NoisySeason,
    Step,
    Walk,
    WhiteNoise,
    OneWay,
    Crossed,
    Nested,
    FaintCycle,
    NoisyLevel,
}

struct Random(rand_xoshiro::Xoshiro256PlusPlus);

impl Random {
    fn new(kind: Kind, seed: u32) -> Self {
        Self(SeedableRng::seed_from_u64(u64::from(seed) << 32 | kind as u64))
    }

    fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    fn normals(&mut self, count: usize, sd: f64) -> Vec<f64> {
        (0..count).map(|_| sd * self.normal()).collect()
    }

    fn walk(&mut self, count: usize, sd: f64) -> Vec<f64> {
        let mut values = self.normals(count, sd);
        for t in 1..count {
            values[t] += values[t - 1];
        }
        values
    }

    /// A sine of amplitude 1 and a random phase.
    fn wave(&mut self, period: f64) -> impl Fn(usize) -> f64 + use<> {
        let phase: f64 = self.0.random();
        move |t| (TAU * (t as f64 / period + phase)).sin()
    }

    /// The sum of an effect for each factor and of noise with the sd 1. The effects' sds run from unseen to plain.
    fn table(&mut self, factors: &[Vec<usize>]) -> Vec<f64> {
        let mut responses = self.normals(factors[0].len(), 1.0);
        for levels in factors {
            let sd = self.0.random_range(-2.0..1.0f64).exp();
            let effects = self.normals(levels.len(), sd);
            for (response, &level) in responses.iter_mut().zip(levels) {
                *response += effects[level];
            }
        }
        responses
    }
}

/// A cycle of about ten steps with little noise, like a lynx count. An `rw2` has a false mode at a straight line.
pub fn cycle(seed: u32) -> Vec<f64> {
    let mut random = Random::new(Kind::Cycle, seed);
    let period = random.0.random_range(8.0..12.0);
    let wave = random.wave(period);
    let level = random.walk(110, 0.1);
    level.iter().enumerate().map(|(t, level)| 7.0 + level + 1.6 * wave(t) + 0.15 * random.normal()).collect()
}

/// Eight years of months, with a steady rise and almost no noise. An `rw2` has a false mode at a straight line.
pub fn rising_season(seed: u32) -> Vec<f64> {
    let mut random = Random::new(Kind::RisingSeason, seed);
    let [year, half_year] = [12.0, 6.0].map(|period| random.wave(period));
    (0..96).map(|t| 315.0 + 0.07 * t as f64 + 2.5 * year(t) + 0.7 * half_year(t) + 0.2 * random.normal()).collect()
}

/// Twenty years of months, like temperatures. An `rw1` has a minor mode at a constant, far from the main one.
pub fn noisy_season(seed: u32) -> Vec<f64> {
    let mut random = Random::new(Kind::NoisySeason, seed);
    let year = random.wave(12.0);
    (0..240).map(|t| 49.0 + 11.5 * year(t) + 2.4 * random.normal()).collect()
}

/// A level that drops once, in large units, like a river's flow.
pub fn step(seed: u32) -> Vec<f64> {
    let mut random = Random::new(Kind::Step, seed);
    let drop = random.0.random_range(15..65);
    (0..80).map(|t| if t < drop { 1100.0 } else { 850.0 } + 125.0 * random.normal()).collect()
}

/// An `rw2` under default priors, of a cycle just so faint that the walk may explain it or the noise may.
pub fn faint_cycle(seed: u32) -> Model {
    let mut random = Random::new(Kind::FaintCycle, seed);
    let wave = random.wave(12.0);
    let noise = random.normals(96, 1.0);
    let model = |amplitude: f64| Model {
        responses: noise.iter().enumerate().map(|(t, noise)| amplitude * wave(t) + noise).collect(),
        terms: Terms::Rw2,
        priors: Priors::Default,
    };
    // A walk that follows the cycle has an sd above 20, and an almost straight one below 2.
    balanced([0.5, 10.0], model, |posterior| posterior.hyperparameters[1].probability_below(8.0))
}

/// An `rw1` under gamma priors, of a walk with just so much noise that their mode at no noise holds half the mass.
pub fn noisy_level(seed: u32) -> Model {
    let mut random = Random::new(Kind::NoisyLevel, seed);
    let level = random.walk(100, 40.0);
    let noise = random.normals(100, 1.0);
    let model = |sd: f64| Model {
        responses: level.iter().zip(&noise).map(|(level, noise)| 900.0 + level + sd * noise).collect(),
        terms: Terms::Rw1,
        priors: Priors::Gamma,
    };
    balanced([0.0, 1000.0], model, |posterior| posterior.hyperparameters[0].probability_below(1.0))
}

/// Finds by bisection a model whose posterior is split between two modes. The share of one must fall over the range.
fn balanced([mut low, mut high]: [f64; 2], model: impl Fn(f64) -> Model, share: fn(&Posterior) -> f64) -> Model {
    for _ in 0..MOST_ROUNDS {
        let middle = 0.5 * (low + high);
        let candidate = model(middle);
        match share(&Posterior::of(&candidate)) {
            share if share < LEAST_SHARE => high = middle,
            share if share > 1.0 - LEAST_SHARE => low = middle,
            _ => return candidate,
        }
    }
    panic!("no value up to {high} splits the posterior between two modes");
}

fn tables(seed: u32) -> Vec<Case> {
    let levels = |count: usize, level: fn(usize) -> usize| (0..count).map(level).collect::<Vec<_>>();
    let one_way = levels(45, |row| row % 8);
    let crossed = [levels(60, |row| row % 6), levels(60, |row| row % 11)];
    let nested = [levels(54, |row| row / 9), levels(54, |row| row / 3)];
    let responses = |kind, factors: &[Vec<usize>]| Random::new(kind, seed).table(factors);
    [
        Case::all("one_way", &responses(Kind::OneWay, std::slice::from_ref(&one_way)), &[Terms::Iid(one_way)]),
        Case::all("crossed", &responses(Kind::Crossed, &crossed), &[Terms::TwoIids(crossed)]),
        Case::all("nested", &responses(Kind::Nested, &nested), &[Terms::TwoIids(nested)]),
    ]
    .into_iter()
    .flatten()
    .collect()
}

pub fn cases(seed: u32) -> Vec<Case> {
    [
        Case::of_series("cycle", &cycle(seed), None),
        Case::of_series("rising_season", &rising_season(seed), Some(12)),
        Case::of_series("noisy_season", &noisy_season(seed), Some(12)),
        Case::of_series("step", &step(seed), None),
        Case::of_series("walk", &Random::new(Kind::Walk, seed).walk(60, 0.3), None),
        Case::of_series("white_noise", &Random::new(Kind::WhiteNoise, seed).normals(48, 2.0), Some(4)),
        tables(seed),
        vec![Case { data: "faint_cycle", model: faint_cycle(seed) }],
        vec![Case { data: "noisy_level", model: noisy_level(seed) }],
    ]
    .into_iter()
    .flatten()
    .collect()
}
