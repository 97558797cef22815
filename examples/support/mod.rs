//! What the case studies share: their flags, their files, and a simulator that owes nothing to the library.

// No study uses all of it.
#![allow(dead_code)]

use rand::{RngExt, SeedableRng};
use std::f64::consts::TAU;
use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Whether to run at the source's own size.
pub fn is_full() -> bool {
    std::env::args().any(|argument| argument == "--full")
}

/// A file among the repository's data sets.
pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(name)
}

/// Makes the folder for a study's pictures, and says where it is.
pub fn output(study: &str) -> Result<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/studies").join(study);
    std::fs::create_dir_all(&folder)?;
    println!("Pictures go to target/studies/{study}.\n");
    Ok(folder)
}

pub struct Random(rand_xoshiro::Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(SeedableRng::seed_from_u64(seed))
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn student(&mut self, dof: f64) -> f64 {
        self.0.sample(rand_distr::StudentT::new(dof).expect("positive degrees of freedom"))
    }
}

/// A field of unit variance with the Matérn covariance function `κd K₁(κd)`, in any dimension.
///
/// By Bochner's theorem it is a sum of waves whose frequencies follow a multivariate t with two degrees of freedom.
pub struct MaternField<const N: usize> {
    waves: Vec<Wave<N>>,
}

struct Wave<const N: usize> {
    frequency: [f64; N],
    phase: f64,
}

/// Enough for their sum to be close to Gaussian.
const WAVES: usize = 1000;

impl<const N: usize> MaternField<N> {
    pub fn new(range: f64, random: &mut Random) -> Self {
        let wave = |_| {
            let scale = 8f64.sqrt() / range / (-2.0 * random.between(1e-12, 1.0).ln()).sqrt();
            Wave { frequency: std::array::from_fn(|_| scale * random.normal()), phase: random.between(0.0, TAU) }
        };
        Self { waves: (0..WAVES).map(wave).collect() }
    }

    pub fn at(&self, place: [f64; N]) -> f64 {
        let height = |Wave { frequency, phase }: &Wave<N>| {
            frequency.iter().zip(place).fold(*phase, |sum, (f, x)| sum + f * x).cos()
        };
        self.waves.iter().map(height).sum::<f64>() * (2.0 / self.waves.len() as f64).sqrt()
    }
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values {
        sum += value;
        count += 1.0;
    }
    sum / count
}

pub fn sd(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    let count = values.len() as f64;
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (count - 1.0)).sqrt()
}

pub fn rmse(estimates: &[f64], truth: &[f64]) -> f64 {
    mean(estimates.iter().zip(truth).map(|(estimate, truth)| (estimate - truth).powi(2))).sqrt()
}

pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let [mean_a, mean_b] = [a, b].map(|values| mean(values.iter().copied()));
    a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum::<f64>() / (a.len() as f64 - 1.0) / sd(a) / sd(b)
}

pub fn means(marginals: &[inla::Marginal]) -> Vec<f64> {
    marginals.iter().map(inla::Marginal::mean).collect()
}

/// The share of the true values that lie in their 95% intervals.
pub fn coverage(marginals: &[inla::Marginal], truth: &[f64]) -> f64 {
    mean(
        marginals.iter().zip(truth).map(|(marginal, &truth)| f64::from((0.025..=0.975).contains(&marginal.cdf(truth)))),
    )
}

/// The 2.5%, 50% and 97.5% points of some draws.
pub fn band(draws: impl IntoIterator<Item = f64>) -> [f64; 3] {
    let mut sorted: Vec<f64> = draws.into_iter().collect();
    sorted.sort_by(f64::total_cmp);
    [0.025, 0.5, 0.975].map(|p| sorted[(p * sorted.len() as f64) as usize])
}
