//! Simulated rows, brute-force integration and assertions that the tests share.

use inla::{Graph, Marginal, Mesh};
use rand::{RngExt, SeedableRng};
use std::path::PathBuf;

pub struct Random(pub rand_xoshiro::Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(SeedableRng::seed_from_u64(seed))
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.sample(rand_distr::Open01)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn poisson(&mut self, mean: f64) -> u32 {
        self.0.sample(rand_distr::Poisson::new(mean).unwrap()) as u32
    }

    pub fn gamma(&mut self, shape: f64) -> f64 {
        self.0.sample(rand_distr::Gamma::new(shape, 1.0).unwrap())
    }

    pub fn binomial(&mut self, trials: u32, chance: f64) -> u32 {
        (0..trials).filter(|_| self.uniform() < chance).count() as u32
    }
}

pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// A row with a column of every kind.
#[derive(Clone, Debug, Default)]
pub struct Row {
    pub y: Option<f64>,
    pub count: Option<u32>,
    pub x: f64,
    pub t: i64,
    pub time: f64,
    pub group: u32,
    pub at: [f64; 2],
    pub weight: f64,
}

/// Rows over 8 steps and 6 groups, with places in the unit square.
pub fn rows(count: usize, seed: u64) -> Vec<Row> {
    let mut random = Random::new(seed);
    let row = |i: usize| {
        let t = i % 8;
        let group = (i / 8 + i) % 6;
        let x = random.normal();
        let at = [random.uniform(), random.uniform()];
        let signal = 0.5 * x + 0.6 * (t as f64).sin() + 0.5 * (2.0 * group as f64).cos() + at[0];
        Row {
            y: Some(signal + 0.5 * random.normal()),
            count: Some(random.poisson((0.5 + signal).exp())),
            x,
            t: t as i64,
            time: (t * t) as f64 / 10.0 + t as f64,
            group: group as u32,
            at,
            weight: 0.5 + random.uniform(),
        }
    };
    (0..count).map(row).collect()
}

/// Groups 0 to 2 in a chain, 3 and 4 as a pair, and 5 as an island.
pub fn scattered_map() -> Graph {
    Graph::from_edges([(0, 1), (1, 2), (3, 4)]).unwrap().with_nodes([5])
}

/// A square from `low` to `high`, with `cells` squares along each side, each cut in two.
pub fn square_mesh(cells: usize, low: f64, high: f64) -> Mesh {
    let side = cells + 1;
    let at = |k: usize| low + (high - low) * k as f64 / cells as f64;
    let corners = (0..cells * side).filter(|corner| corner % side < cells);
    let triangles: Vec<_> = corners.flat_map(|c| [[c, c + 1, c + side + 1], [c, c + side + 1, c + side]]).collect();
    Mesh::from_triangles((0..side * side).map(|k| [at(k % side), at(k / side)]).collect::<Vec<_>>(), triangles).unwrap()
}

#[track_caller]
pub fn assert_close(ours: f64, expected: f64, tolerance: f64) {
    assert!((ours - expected).abs() <= tolerance, "{ours} is not within {tolerance} of {expected}");
}

/// The mean within `tolerance` sds, and the sd within that share.
#[track_caller]
pub fn assert_moments(ours: &Marginal, (mean, sd): (f64, f64), tolerance: f64) {
    let shift = (ours.mean() - mean) / sd;
    let ratio = ours.sd() / sd - 1.0;
    assert!(
        shift.abs() <= tolerance && ratio.abs() <= tolerance,
        "{ours:?} is not within {tolerance} of {mean} ± {sd}"
    );
}

#[track_caller]
pub fn assert_alike(ours: &Marginal, theirs: &Marginal, tolerance: f64) {
    assert_moments(ours, (theirs.mean(), theirs.sd()), tolerance);
}

#[track_caller]
pub fn assert_refused<T>(result: inla::Result<T>, phrases: &[&str]) {
    let Err(error) = result else { panic!("expected an error with {phrases:?}") };
    println!("{error}");
    assert!(phrases.iter().all(|phrase| error.to_string().contains(phrase)), "`{error}` lacks one of {phrases:?}");
}

pub fn moments(weighted: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let total: f64 = weighted.clone().map(|(_, weight)| weight).sum();
    let mean = weighted.clone().map(|(x, weight)| x * weight).sum::<f64>() / total;
    (mean, (weighted.map(|(x, weight)| (x - mean).powi(2) * weight).sum::<f64>() / total).sqrt())
}

pub fn sample_moments(values: &[f64]) -> (f64, f64) {
    moments(values.iter().map(|&value| (value, 1.0)))
}

/// Each coordinate's mean and sd by brute force, on an even grid with `steps` points along each range.
pub fn integrate(ranges: &[[f64; 2]], steps: usize, log_density: impl Fn(&[f64]) -> f64) -> Vec<(f64, f64)> {
    let coordinate = |index: usize, j: usize| {
        ranges[j][0]
            + (ranges[j][1] - ranges[j][0]) * ((index / steps.pow(j as u32) % steps) as f64 + 0.5) / steps as f64
    };
    let indices = 0..steps.pow(ranges.len() as u32);
    let logs: Vec<f64> = indices
        .clone()
        .map(|index| log_density(&(0..ranges.len()).map(|j| coordinate(index, j)).collect::<Vec<_>>()))
        .collect();
    let peak = logs.iter().copied().fold(f64::MIN, f64::max);
    (0..ranges.len())
        .map(|j| moments(indices.clone().map(|index| (coordinate(index, j), (logs[index] - peak).exp()))))
        .collect()
}

pub fn scratch(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

pub fn written(name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    std::fs::write(scratch(name), content).unwrap();
    scratch(name)
}

/// Seeded damage to a file's bytes.
pub fn mutations(original: &[u8], count: u64) -> impl Iterator<Item = Vec<u8>> {
    const PIECES: [&[u8]; 14] = [
        b",",
        b";",
        b"\"",
        b"\n",
        b"\r",
        b" ",
        b"-",
        b"99999999999999999999",
        b"\xff",
        b"\0",
        b"[",
        b"}",
        b"1e999",
        "é".as_bytes(),
    ];
    (0..count).map(move |seed| {
        let mut random = Random::new(seed);
        let mut bytes = original.to_vec();
        for _ in 0..=random.below(4) {
            let start = random.below(bytes.len() + 1);
            let end = (start + [0, 1, 3, 40][random.below(4)]).min(bytes.len());
            bytes.splice(
                start..end,
                PIECES.get(random.below(PIECES.len() + 4)).copied().unwrap_or_default().iter().copied(),
            );
        }
        bytes
    })
}

/// The fast approximation, which goes by signs of error and never samples.
pub fn simplified() -> inla::Options {
    inla::Options::default().strategy(inla::Strategy::SimplifiedLaplace)
}
