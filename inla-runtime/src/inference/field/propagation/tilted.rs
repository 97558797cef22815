//! One row's tilted distribution: the Gaussian's marginal of its predictor, with the row's likelihood in place of its site.

use crate::family::{Link, Shape};
use crate::inference::field::Density;
use crate::math::{Abscissa, LANES, LN_TAU, exponentiate, normal_rule};
use smallvec::SmallVec;

/// Gauss–Hermite rules of these sizes serve up to these sds, in units of the length over which the likelihood bends.
const RULES: [(f64, usize); 2] = [(0.4, 8), (0.8, 15)];

/// Beyond them the trapezoid rule takes this spacing, in the shorter of the two lengths, but no finer than that in sds.
const SPACING: f64 = 0.7;
const FINEST_SPACING: f64 = 0.01;

/// It ends where the log density has fallen this far, or this many sds out.
const DEPTH: f64 = 14.0;
const REACH: f64 = 12.0;

/// To look for a second mode it goes on, in steps that grow by this factor from this many sds out, up to that many.
const GROWTH: f64 = 1.15;
const GROWS_FROM: f64 = 3.5;
const FARTHEST: f64 = 1e4;

/// The other rows are taken to hold at least this share of a predictor's precision.
const LEAST_SHARE: f64 = 1e-6;

/// What the Gaussian believes of one predictor, and the slope and curvature of the row's site there.
#[derive(Clone, Copy)]
pub(super) struct Belief {
    pub mean: f64,
    pub sd: f64,
    pub slope: f64,
    pub weight: f64,
}

/// Those of most rules need no allocation.
type Numbers = SmallVec<[f64; 32]>;

pub(super) struct Tilted {
    /// The log of the Gaussian's expectation of the likelihood over the site, which is 1 at the mean.
    pub log_mass: f64,
    /// Standard scores under the Gaussian.
    scores: Numbers,
    /// They sum to 1.
    weights: Numbers,
}

impl Tilted {
    pub fn new(density: &Density<'_>, row: usize, belief: Belief) -> Self {
        let (likelihood, parameters) = density.family(row);
        let observation = density.observation(row);
        let Belief { mean, sd, slope, weight } = belief;
        let share = (1.0 - weight * sd * sd).max(LEAST_SHARE);
        let log_cavity = |z: f64| -z * (slope * sd + 0.5 * share * z);
        let log_densities = |scores: &[f64], logs: &mut [f64]| {
            let mut etas = [0.0; 16];
            for (eta, z) in etas.iter_mut().zip(scores) {
                *eta = mean + sd * z;
            }
            likelihood.kernel_at_each(observation, &etas[..scores.len()], parameters, logs);
            for (log, &z) in logs.iter_mut().zip(scores) {
                *log += log_cavity(z);
            }
        };
        let suited = || likelihood.start(observation);
        let is_concave = likelihood.shape() <= Shape::Concave;
        let bend = match density.model.noise(row).link {
            Link::Identity => density.derivatives(row, suited()).curvature.abs().sqrt().recip(),
            _ => 1.0,
        };
        // A second mode may lie anywhere in the cavity.
        let width = if is_concave { sd } else { sd / share.min(1.0).sqrt() };
        let mut tilted = Self { log_mass: 0.0, scores: Numbers::new(), weights: Numbers::new() };
        if let Some(&(_, count)) = RULES.iter().find(|(widest, _)| width <= widest * bend) {
            let rule = normal_rule(count);
            let [mut scores, mut weights, mut logs] = [[0.0; 32]; 3];
            for ((score, weight), point) in scores.iter_mut().zip(&mut weights).zip(rule) {
                [*score, *weight] = [point.at, point.weight];
            }
            log_densities(&scores[..count], &mut logs[..count]);
            for (log, z) in logs[..count].iter_mut().zip(&scores) {
                *log += 0.5 * z * z;
            }
            [tilted.scores, tilted.weights] =
                [scores, weights].map(|numbers| Numbers::from_buf_and_len(numbers, count));
            tilted.weigh(&mut logs[..count]);
            return tilted;
        }
        let highest =
            if is_concave { f64::NEG_INFINITY } else { likelihood.kernel(observation, suited(), &parameters.values) };
        let spacing = (SPACING * (bend / sd).min(1.0)).max(FINEST_SPACING);
        let mut peak = f64::NEG_INFINITY;
        let mut logs = Numbers::new();
        for direction in [-1.0, 1.0] {
            let mut step = spacing;
            let mut distance = 0.5 * spacing;
            while distance < if is_concave { REACH } else { FARTHEST } {
                let first = logs.len();
                for _ in 0..LANES {
                    let next = if is_concave || distance < GROWS_FROM { step } else { GROWTH * step };
                    tilted.scores.push(direction * distance);
                    tilted.weights.push(0.5 * (step + next));
                    logs.push(0.0);
                    step = next;
                    distance += step;
                }
                log_densities(&tilted.scores[first..], &mut logs[first..]);
                peak = logs[first..].iter().copied().fold(peak, f64::max);
                let last = logs[logs.len() - 1];
                let may_rise = highest + log_cavity(direction * distance) > peak - DEPTH;
                if last.is_nan() || (last < peak - DEPTH && !may_rise) {
                    break;
                }
            }
        }
        tilted.weigh(&mut logs);
        tilted.log_mass -= 0.5 * LN_TAU;
        tilted
    }

    /// Multiplies the rule's weights by the integrand, given its log at each point.
    fn weigh(&mut self, logs: &mut [f64]) {
        let peak = logs.iter().fold(f64::NEG_INFINITY, |peak, &log| if log > peak { log } else { peak });
        exponentiate(logs, peak);
        let mut total = 0.0;
        for (weight, &factor) in self.weights.iter_mut().zip(&*logs) {
            // A point at which the likelihood is not a number lies outside its support.
            *weight = if factor > 0.0 { *weight * factor } else { 0.0 };
            total += *weight;
        }
        let share = total.recip();
        for weight in self.weights.iter_mut() {
            *weight *= share;
        }
        self.log_mass = peak + total.ln();
    }

    /// Those that have any weight.
    pub fn points(&self) -> impl Iterator<Item = Abscissa> + Clone {
        let points = self.scores.iter().zip(&self.weights).map(|(&at, &weight)| Abscissa { at, weight });
        points.filter(|point| point.weight > 0.0)
    }

    /// The mean, variance and third cumulant of the standard score.
    pub fn cumulants(&self) -> [f64; 3] {
        let mut moments = [0.0; 3];
        for (z, weight) in self.scores.iter().zip(&self.weights) {
            let first = weight * z;
            moments = [moments[0] + first, moments[1] + first * z, moments[2] + first * z * z];
        }
        let [mean, second, third] = moments;
        [mean, second - mean * mean, third - mean * (3.0 * second - 2.0 * mean * mean)]
    }
}
