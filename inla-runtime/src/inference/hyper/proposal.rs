//! A density that imitates the posterior of θ, and is cheap to draw from.
//!
//! Each coordinate is first freed of its skew. What is left, such as a curved ridge, is a mixture of normals, fitted to
//! weighted points by expectation and maximisation (Cappé et al. 2008).

use super::warp::{Warp, Weighted, scores};
use crate::math::{
    LN_TAU, Random, Spectrum, Square, Table, dot, halton, log_sum_exp, normal_cdf, normal_quantile, standard_normal,
    uniform,
};

/// Each normal needs this many effective points for each of its parameters.
const POINTS_PER_PARAMETER: f64 = 6.0;
const MOST_BELLS: usize = 6;
const FITTING_ROUNDS: usize = 15;

/// A normal's covariance is drawn towards this share of the whole sample's, which keeps it from collapsing.
const POOLED_SHARE: f64 = 0.5;
const LEAST_VARIANCE: f64 = 1e-8;

/// This share of the mass lies in a wider copy of each normal, so that no tail is lighter than the posterior's.
const WIDE_SHARE: f64 = 0.15;

#[derive(Clone)]
struct Bell {
    weight: f64,
    mean: Vec<f64>,
    root: Square,
    inverse_root: Square,
    log_height: f64,
}

impl Bell {
    fn new(weight: f64, mean: Vec<f64>, covariance: impl Fn(usize, usize) -> f64) -> Self {
        let size = mean.len();
        let root = Square::from_fn(size, |i, j| covariance(i, j) + LEAST_VARIANCE * f64::from(i == j)).root();
        let log_height = weight.ln() - (0..size).map(|j| root[(j, j)].ln() + 0.5 * LN_TAU).sum::<f64>();
        Self { weight, mean, inverse_root: root.inverse_of_root(), root, log_height }
    }

    /// Fitted to scores, each of which counts as `counts` says. `prior` counts as a few more.
    fn fitted(scores: &[Vec<f64>], counts: &[f64], prior: &Square) -> Self {
        let size = prior.size();
        let total: f64 = counts.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let mean: Vec<f64> =
            (0..size).map(|j| scores.iter().zip(counts).map(|(u, count)| count * u[j]).sum::<f64>() / total).collect();
        let mut scatter = Square::zeros(size);
        for (u, count) in scores.iter().zip(counts) {
            for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                scatter[(i, j)] += count * (u[i] - mean[i]) * (u[j] - mean[j]);
            }
        }
        let inertia = size as f64 + 2.0;
        Self::new(total, mean, |i, j| (scatter[(i.max(j), i.min(j))] + inertia * prior[(i, j)]) / (total + inertia))
    }

    fn covariance(&self) -> Square {
        self.root.product(&self.root.transposed())
    }

    fn log_density(&self, u: &[f64]) -> f64 {
        let standard = |i: usize| (0..=i).map(|j| self.inverse_root[(i, j)] * (u[j] - self.mean[j])).sum::<f64>();
        self.log_height - 0.5 * (0..u.len()).map(|i| standard(i).powi(2)).sum::<f64>()
    }
}

#[derive(Clone)]
pub(in crate::inference) struct Proposal {
    warps: Vec<Warp>,
    bells: Vec<Bell>,
}

impl Proposal {
    /// Joins marginals by the correlations of a covariance.
    pub fn joining(marginals: &[Table], covariance: &[Vec<f64>]) -> Self {
        let warps = marginals.iter().map(|table| Warp::through(|p| table.quantile(p))).collect();
        let correlation = |i: usize, j: usize| covariance[i][j] / (covariance[i][i] * covariance[j][j]).sqrt();
        Self::widened(warps, &[Bell::new(1.0, vec![0.0; marginals.len()], correlation)])
    }

    /// `effective` is the number of independent points that the sample is worth.
    pub fn fitted(sample: &[Weighted], effective: f64) -> Self {
        let size = sample[0].theta.len();
        let warps: Vec<Warp> = (0..size).map(|j| Warp::of_sample(sample, j)).collect();
        let scores: Vec<Vec<f64>> = sample.iter().map(|point| scores(&warps, &point.theta)).collect();
        let total: f64 = sample.iter().map(|point| point.weight).sum();
        let counts: Vec<f64> = sample.iter().map(|point| point.weight * effective / total).collect();
        // The first prior has the sample's own correlations, which may be very close to 1.
        let plain = Bell::fitted(&scores, &counts, &Square::zeros(size)).covariance();
        let whole = Bell::fitted(&scores, &counts, &plain);
        let parameters = ((size + 1) * (size + 2) / 2) as f64;
        let count = ((effective / (POINTS_PER_PARAMETER * parameters)) as usize).min(MOST_BELLS);
        let Some(spectrum) = Spectrum::of(size, |i, j| plain[(i, j)]).filter(|_| count > 1) else {
            return Self::widened(warps, &[whole]);
        };

        // The normals start as slices across the ridge. Slices along it would be a saddle that the fit is slow to leave.
        let prior = Square::from_fn(size, |i, j| POOLED_SHARE * plain[(i, j)]);
        let along = most_bent_direction(&scores, &counts, &whole, spectrum.vectors);
        let slice_of = |point: usize| ((normal_cdf(along[point]) * count as f64) as usize).min(count - 1);
        let mut shares: Vec<Vec<f64>> = (0..count)
            .map(|k| counts.iter().enumerate().map(|(point, own)| own * f64::from(slice_of(point) == k)).collect())
            .collect();
        let mut bells = Vec::new();
        for _ in 0..FITTING_ROUNDS {
            bells = shares.iter().map(|shares| Bell::fitted(&scores, shares, &prior)).collect();
            for (point, u) in scores.iter().enumerate() {
                for (shares, chance) in shares.iter_mut().zip(chances(&bells, u)) {
                    shares[point] = counts[point] * chance;
                }
            }
        }
        Self::widened(warps, &bells)
    }

    fn widened(warps: Vec<Warp>, bells: &[Bell]) -> Self {
        let total: f64 = bells.iter().map(|bell| bell.weight).sum();
        let widening = 1.0 + 2.0 / (warps.len() as f64).sqrt();
        let copies = [(1.0 - WIDE_SHARE, 1.0), (WIDE_SHARE, widening)].into_iter().flat_map(|(share, factor)| {
            bells.iter().map(move |bell| {
                let covariance = bell.covariance();
                Bell::new(share * bell.weight / total, bell.mean.clone(), |i, j| factor * factor * covariance[(i, j)])
            })
        });
        Self { bells: copies.collect(), warps }
    }

    pub fn log_density(&self, theta: &[f64]) -> f64 {
        let u = scores(&self.warps, theta);
        let stretch: f64 = self.warps.iter().zip(&u).map(|(warp, &u)| warp.slope(u).ln()).sum();
        log_sum_exp(self.bells.iter().map(|bell| bell.log_density(&u))) - stretch
    }

    /// The θ at a place of a fixed low-discrepancy sequence.
    pub fn in_sequence(&self, index: usize) -> Vec<f64> {
        let chances = halton(index, self.warps.len() + 1);
        self.at(chances[0], &chances[1..].iter().map(|&p| normal_quantile(p)).collect::<Vec<f64>>())
    }

    /// The θ that a uniform number and some standard normals stand for.
    pub fn at(&self, chance: f64, normals: &[f64]) -> Vec<f64> {
        let bell = &self.bells[pick(self.bells.iter().map(|bell| bell.weight), chance)];
        self.warps
            .iter()
            .enumerate()
            .map(|(j, warp)| warp.theta(bell.mean[j] + dot(bell.root.row(j), normals)))
            .collect()
    }

    pub fn draw(&self, random: &mut Random) -> Vec<f64> {
        let normals: Vec<f64> = self.warps.iter().map(|_| standard_normal(random)).collect();
        self.at(uniform(random), &normals)
    }

    /// A step that is reversible under this density (Cotter et al. 2013), within a normal that may have given θ.
    /// `reach` is from 0 to 1.
    pub fn step(&self, theta: &[f64], reach: f64, random: &mut Random) -> Vec<f64> {
        let u = scores(&self.warps, theta);
        let bell = &self.bells[pick(chances(&self.bells, &u).into_iter(), uniform(random))];
        let normals: Vec<f64> = u.iter().map(|_| standard_normal(random)).collect();
        let kept = (1.0 - reach * reach).sqrt();
        let moved = |j: usize| bell.mean[j] + kept * (u[j] - bell.mean[j]) + reach * dot(bell.root.row(j), &normals);
        self.warps.iter().enumerate().map(|(j, warp)| warp.theta(moved(j))).collect()
    }

    /// A symmetric step of about `length` sds. Unlike [`step`](Self::step), it is not drawn back from where this
    /// density is too thin.
    pub fn wander(&self, theta: &[f64], length: f64, random: &mut Random) -> Vec<f64> {
        let bell = &self.bells[pick(self.bells.iter().map(|bell| bell.weight), uniform(random))];
        let normals: Vec<f64> = theta.iter().map(|_| standard_normal(random)).collect();
        let moved = |j: usize| theta[j] + length * self.warps[j].scale * dot(bell.root.row(j), &normals);
        (0..theta.len()).map(moved).collect()
    }
}

/// Each point's standard score in the direction whose square best predicts the others, among the principal axes and
/// the coordinates.
fn most_bent_direction(scores: &[Vec<f64>], counts: &[f64], whole: &Bell, mut directions: Vec<Vec<f64>>) -> Vec<f64> {
    let size = whole.mean.len();
    let centred = |u: &Vec<f64>| u.iter().zip(&whole.mean).map(|(u, mean)| u - mean).collect::<Vec<f64>>();
    let standard: Vec<Vec<f64>> = scores.iter().map(|u| whole.inverse_root.times(&centred(u))).collect();
    directions.extend((0..size).map(|j| (0..size).map(|k| f64::from(j == k)).collect()));
    let measured = directions.iter().map(|direction| {
        let axis = whole.root.transposed().times(direction);
        let length = dot(&axis, &axis).sqrt();
        let along: Vec<f64> = standard.iter().map(|z| dot(z, &axis) / length).collect();
        let bend = |j: usize| {
            let points = standard.iter().zip(&along).zip(counts);
            points.map(|((z, at), count)| count * at * at * (z[j] - at * axis[j] / length)).sum::<f64>().powi(2)
        };
        ((0..size).map(bend).sum::<f64>(), along)
    });
    measured.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
}

/// That each normal gave a point.
fn chances(bells: &[Bell], u: &[f64]) -> Vec<f64> {
    let logs: Vec<f64> = bells.iter().map(|bell| bell.log_density(u)).collect();
    let total = log_sum_exp(logs.iter().copied());
    logs.into_iter().map(|log| (log - total).exp()).collect()
}

fn pick(weights: impl ExactSizeIterator<Item = f64>, mut chance: f64) -> usize {
    let last = weights.len() - 1;
    let mut is_passed = |weight: f64| {
        chance -= weight;
        chance < 0.0
    };
    weights.map(&mut is_passed).position(|is_passed| is_passed).unwrap_or(last)
}

/// The marginal of one coordinate, smoothed by a kernel that keeps its mean and variance (West 1993).
pub(in crate::inference) fn smoothed_marginal(sample: &[Weighted], j: usize) -> Table {
    // In scores: the kernel's sd, the cells, and how far they reach.
    const BANDWIDTH: f64 = 0.2;
    const CELL: f64 = 0.04;
    const SIDE_CELLS: i32 = 250;
    const KERNEL_CELLS: usize = 25;
    let warp = Warp::of_sample(sample, j);
    let total: f64 = sample.iter().map(|point| point.weight).sum();
    let mean = sample.iter().map(|point| point.weight * warp.score(point.theta[j])).sum::<f64>() / total;
    let mut masses = vec![0.0; 2 * SIDE_CELLS as usize + 1];
    let last = masses.len() - 1;
    for point in sample {
        let u = mean + (1.0 - BANDWIDTH * BANDWIDTH).sqrt() * (warp.score(point.theta[j]) - mean);
        masses[((u / CELL).round() + f64::from(SIDE_CELLS)).clamp(0.0, last as f64) as usize] += point.weight;
    }
    let kernel: Vec<f64> = (0..=KERNEL_CELLS).map(|k| (-0.5 * (k as f64 * CELL / BANDWIDTH).powi(2)).exp()).collect();
    let smoothed = |cell: usize| {
        (cell.saturating_sub(KERNEL_CELLS)..=last.min(cell + KERNEL_CELLS))
            .map(|other| masses[other] * kernel[other.abs_diff(cell)])
            .sum()
    };
    let edges = (-SIDE_CELLS..=SIDE_CELLS + 1).map(|k| warp.theta(CELL * (f64::from(k) - 0.5)));
    Table::from_masses(edges.collect(), (0..=last).map(smoothed).collect())
}

#[test]
fn draws_follow_the_density_that_was_fitted_to_a_curved_ridge() {
    let mut random = crate::math::stream(1, 0);
    let mut on_ridge = |_| {
        let along = standard_normal(&mut random);
        Weighted { theta: vec![along, 0.5 * along * along + 0.3 * standard_normal(&mut random)], weight: 1.0 }
    };
    let proposal = Proposal::fitted(&(0..3000).map(&mut on_ridge).collect::<Vec<_>>(), 3000.0);
    let log_exact =
        |t: &[f64]| -0.5 * (t[0].powi(2) + ((t[1] - 0.5 * t[0] * t[0]) / 0.3).powi(2)) - LN_TAU - 0.3f64.ln();
    let draws: Vec<Vec<f64>> = (0..20_000).map(|_| proposal.draw(&mut random)).collect();
    let ratio = |theta: &[f64]| (log_exact(theta) - proposal.log_density(theta)).exp();
    let mean = |value: &dyn Fn(&[f64]) -> f64| draws.iter().map(|theta| value(theta)).sum::<f64>() / draws.len() as f64;
    // Far along the ridge the ratio has no finite variance, so both measures are bounded there.
    let within_two_sds = mean(&|theta| ratio(theta) * f64::from(theta[0].abs() < 2.0));
    assert!((within_two_sds - 0.9545).abs() < 0.015, "{within_two_sds}");
    let overlap = mean(&|theta| ratio(theta).min(1.0));
    assert!(overlap > 0.8, "{overlap}");
}
