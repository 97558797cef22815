//! One row's tilted distribution: the Gaussian's marginal of its predictor, with the row's likelihood in place of its site.

use crate::family::{Link, Shape};
use crate::inference::field::Density;
use crate::math::{Abscissa, LN_TAU, normal_rule};
use smallvec::SmallVec;

/// Gauss–Hermite rules of these sizes serve up to these sds, in units of the length over which the likelihood bends.
const RULES: [(f64, usize); 3] = [(0.2, 5), (0.45, 9), (0.8, 15)];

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

/// Those of a Gauss–Hermite rule need no allocation.
type Points = SmallVec<[Abscissa; 16]>;

pub(super) struct Tilted {
    /// The log of the Gaussian's expectation of the likelihood over the site, which is 1 at the mean.
    pub log_mass: f64,
    /// At standard scores under the Gaussian, with weights that sum to 1.
    pub points: Points,
}

impl Tilted {
    pub fn new(density: &Density<'_>, row: usize, belief: Belief) -> Self {
        let (likelihood, parameters) = density.family(row);
        let observation = density.observation(row);
        let Belief { mean, sd, slope, weight } = belief;
        let kernel = |z: f64| likelihood.kernel(observation, mean + sd * z, &parameters.values);
        let share = (1.0 - weight * sd * sd).max(LEAST_SHARE);
        let log_cavity = |z: f64| -z * (slope * sd + 0.5 * share * z);

        let suited = || likelihood.start(observation);
        let is_concave = likelihood.shape() <= Shape::Concave;
        let bend = match density.model.noise(row).link {
            Link::Identity => density.derivatives(row, suited()).curvature.abs().sqrt().recip(),
            _ => 1.0,
        };
        // A second mode may lie anywhere in the cavity.
        let width = if is_concave { sd } else { sd / share.min(1.0).sqrt() };
        if let Some(&(_, count)) = RULES.iter().find(|(widest, _)| width <= widest * bend) {
            let log_ratio = |z: f64| kernel(z) + log_cavity(z) + 0.5 * z * z;
            let rule = normal_rule(count);
            let mut logs = [0.0; RULES[RULES.len() - 1].1];
            for (log, point) in logs.iter_mut().zip(rule) {
                *log = log_ratio(point.at);
            }
            return Self::weighed(Points::from_slice(rule), &logs[..count]);
        }

        let highest = if is_concave { f64::NEG_INFINITY } else { kernel((suited() - mean) / sd) };
        let spacing = (SPACING * (bend / sd).min(1.0)).max(FINEST_SPACING);
        let mut peak = kernel(0.0);
        let mut points = Points::from_slice(&[Abscissa { at: 0.0, weight: spacing }]);
        let mut logs = vec![peak];
        for direction in [-1.0, 1.0] {
            let mut step = spacing;
            let mut distance = spacing;
            while distance < if is_concave { REACH } else { FARTHEST } {
                let at = direction * distance;
                let next = if is_concave || distance < GROWS_FROM { step } else { GROWTH * step };
                let log_density = kernel(at) + log_cavity(at);
                points.push(Abscissa { at, weight: 0.5 * (step + next) });
                logs.push(log_density);
                peak = peak.max(log_density);
                let may_rise = highest + log_cavity(at) > peak - DEPTH;
                if log_density.is_nan() || (log_density < peak - DEPTH && !may_rise) {
                    break;
                }
                step = next;
                distance += step;
            }
        }
        let unscaled = Self::weighed(points, &logs);
        Self { log_mass: unscaled.log_mass - 0.5 * LN_TAU, ..unscaled }
    }

    /// From the points of a rule, and the log of the integrand at each.
    fn weighed(mut points: Points, logs: &[f64]) -> Self {
        let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        for (point, log) in points.iter_mut().zip(logs) {
            point.weight *= (log - peak).exp();
        }
        if !points.iter().all(|point| point.weight > 0.0) {
            points.retain(|point| point.weight > 0.0);
        }
        let total: f64 = points.iter().map(|point| point.weight).sum();
        let share = total.recip();
        for point in &mut points {
            point.weight *= share;
        }
        Self { log_mass: peak + total.ln(), points }
    }

    pub fn expect(&self, f: impl Fn(f64) -> f64) -> f64 {
        self.points.iter().map(|point| point.weight * f(point.at)).sum()
    }

    /// The mean, variance and third cumulant of the standard score.
    pub fn cumulants(&self) -> [f64; 3] {
        let mean = self.expect(|z| z);
        [mean, self.expect(|z| (z - mean).powi(2)), self.expect(|z| (z - mean).powi(3))]
    }
}
