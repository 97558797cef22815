//! Weights on a few evaluated values of θ, under which they have the moments of the whole posterior.
//!
//! Each point starts with the mass that lies nearest to it. The weights then move as little as matches the moments
//! (Deville and Särndal 1992), and none goes below zero. Where the points cannot match, more are chosen one by one, each
//! where it helps most (Chen, Welling and Smola 2010).

use super::evaluation::Evaluation;
use super::sample::Sample;
use super::surrogate::Coordinates;
use super::warp::{Warp, Weighted};
use crate::inference::accuracy::largest;
use crate::math::{Abscissa, Square, difference, dot, exponentiate, mean_and_sd};
use crate::model::Model;

/// The posterior is represented by at most this many of the sample's points.
const MOST_DRAWS: usize = 640;

/// Further points are chosen among this many of those.
const CANDIDATES: usize = 256;

/// The field is mixed over at most this many points, and two more for each dimension.
const MOST_POINTS: usize = 64;

/// The error that the mean of an sd's square may be left with, as a share.
const VARIANCE_SHARE: f64 = 0.02;

/// How one value of θ departs from the posterior's moments.
#[derive(Clone)]
struct Features {
    /// Standard scores, with no correlation under the posterior.
    scores: Vec<f64>,
    /// Further functions of θ less their expectations, each in units of the error that it may be left with.
    others: Vec<f64>,
    /// Its normal scores under the marginals. They keep growing where the likelihood has levelled off, as the field's
    /// variance may with a long range.
    ranks: Vec<f64>,
    /// Its mean similarity with the posterior.
    similarity: f64,
}

/// A Gaussian kernel. Points that match its mean everywhere integrate any smooth function of θ.
fn similarity(a: &[f64], b: &[f64]) -> f64 {
    (-a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()).exp()
}

impl Calibration<'_> {
    /// The product of two points' errors in matching the kernel's mean.
    fn local_product(&self, own: &Features, other: &Features) -> f64 {
        similarity(&own.ranks, &other.ranks) - own.similarity - other.similarity + self.mean_similarity
    }

    /// The product of the two points' errors, summed over all moments, each in units of what may be left in it.
    fn product(&self, own: &Features, other: &Features) -> f64 {
        let dimension = own.scores.len();
        let linear = dot(&own.scores, &other.scores);
        let squares =
            linear * linear - dot(&own.scores, &own.scores) - dot(&other.scores, &other.scores) + dimension as f64;
        // In many dimensions the second moments are too many to be matched, and must not crowd out the first.
        let of_squares = squares / (0.04 * (dimension as f64 / 4.0).max(1.0)).powi(2);
        linear / 0.01f64.powi(2)
            + of_squares
            + dot(&own.others, &other.others)
            + self.local_product(own, other) / 0.005f64.powi(2)
    }
}

pub(super) struct Calibration<'a> {
    coordinates: &'a Coordinates,
    sample: &'a Sample,
    sds: Vec<usize>,
    mean: Vec<f64>,
    whitening: Square,
    expectations: Vec<f64>,
    draws: Vec<(&'a Weighted, Features)>,
    /// The sd of each coordinate of θ.
    widths: Vec<f64>,
    mean_similarity: f64,
    /// The factor on the limits to the number of points.
    room: f64,
}

impl<'a> Calibration<'a> {
    /// A `leniency` below 1 allows more points.
    pub fn new(model: &Model, coordinates: &'a Coordinates, sample: &'a Sample, leniency: f64) -> Self {
        let dimension = model.free.len();
        let points = || sample.points.iter().filter(|point| point.weight > 0.0);
        let places: Vec<Weighted> =
            points().map(|point| Weighted { theta: coordinates.place(&point.theta), weight: point.weight }).collect();
        let (mean, covariance) = Weighted::mean_and_covariance(&places);
        let sd = |j: usize| mean_and_sd(points().map(|point| Abscissa { at: point.theta[j], weight: point.weight })).1;
        let sds: Vec<usize> = (0..dimension).filter(|&j| model.is_sd(j)).collect();
        let mut calibration = Self {
            coordinates,
            sample,
            mean,
            whitening: covariance.root().inverse_of_root(),
            expectations: vec![0.0; dimension + sds.len()],
            sds,
            draws: Vec::new(),
            mean_similarity: 0.0,
            room: leniency.powf(-0.2),
            widths: (0..dimension).map(sd).collect(),
        };
        for (point, place) in points().zip(&places) {
            for (k, raw) in calibration.raw_features(&point.theta, &place.theta).into_iter().enumerate() {
                calibration.expectations[k] += point.weight * raw;
            }
        }
        calibration.draws = points()
            .take(MOST_DRAWS.min(sample.points.len() / 3))
            .map(|point| (point, calibration.features_alone(&point.theta)))
            .collect();
        for k in 0..calibration.draws.len() {
            calibration.draws[k].1.similarity = calibration.similarity_with_draws(&calibration.draws[k].1.ranks);
        }
        let similarities =
            calibration.draws.iter().map(|(draw, own)| Abscissa { at: own.similarity, weight: draw.weight });
        calibration.mean_similarity = mean_and_sd(similarities).0;
        calibration
    }

    /// Each sd's square, and then each coordinate's third power.
    fn raw_features(&self, theta: &[f64], place: &[f64]) -> Vec<f64> {
        let mut features = Vec::with_capacity(self.expectations.len());
        features.extend(self.sds.iter().map(|&j| (2.0 * theta[j]).exp()));
        features.extend(place.iter().zip(&self.mean).map(|(at, mean)| (at - mean).powi(3) / 0.3));
        features
    }

    fn similarity_with_draws(&self, ranks: &[f64]) -> f64 {
        let exponent = |(_, own): &(&Weighted, Features)| {
            -own.ranks.iter().zip(ranks).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
        };
        let mut similarities: Vec<f64> = self.draws.iter().map(exponent).collect();
        exponentiate(&mut similarities, 0.0);
        let weights = || self.draws.iter().map(|(draw, _)| draw.weight);
        weights().zip(similarities).map(|(weight, similarity)| weight * similarity).sum::<f64>()
            / weights().sum::<f64>()
    }

    fn features(&self, theta: &[f64]) -> Features {
        let features = self.features_alone(theta);
        Features { similarity: self.similarity_with_draws(&features.ranks), ..features }
    }

    /// Without its similarity.
    fn features_alone(&self, theta: &[f64]) -> Features {
        let place = self.coordinates.place(theta);
        let mut others = self.raw_features(theta, &place);
        for (k, (value, expected)) in others.iter_mut().zip(&self.expectations).enumerate() {
            *value = if k < self.sds.len() { (*value / expected - 1.0) / VARIANCE_SHARE } else { *value - expected };
        }
        // A narrow coordinate counts less, since the field is nearly linear in it.
        let scale = 0.9 / self.widths.iter().map(|width| width.min(1.0).powi(2)).sum::<f64>().max(1.0).sqrt().sqrt();
        let rank = |(j, warp): (usize, &Warp)| scale * self.widths[j].min(1.0) * warp.score(theta[j]);
        let ranks = self.sample.proposal.warps.iter().enumerate().map(rank).collect();
        Features { scores: self.whitening.times(&difference(&place, &self.mean)), others, ranks, similarity: 0.0 }
    }

    /// The mass that lies nearest to each point. In many dimensions the centre is nearest to all, so each point also has
    /// a part that falls with its distance.
    fn nearest_masses(&self, points: &[Features]) -> Vec<f64> {
        let typical = self.mean.len() as f64;
        let part = |point: &Features| (-0.25 * (dot(&point.scores, &point.scores) - typical).max(0.0)).exp().max(1e-4);
        let mut masses: Vec<f64> = points.iter().map(|point| 0.3 * part(point) / points.len() as f64).collect();
        let total: f64 = self.draws.iter().map(|(draw, _)| draw.weight).sum();
        for (draw, features) in &self.draws {
            let distance =
                |point: &Features| point.scores.iter().zip(&features.scores).map(|(a, b)| (a - b) * (a - b)).sum();
            let nearest = points.iter().map(distance).enumerate().min_by(|a: &(usize, f64), b| a.1.total_cmp(&b.1));
            masses[nearest.map_or(0, |(k, _)| k)] += draw.weight / total;
        }
        masses
    }

    fn objective(&self, points: &[Features], masses: &[f64]) -> Square {
        Square::from_fn(points.len(), |a, b| self.product(&points[a], &points[b]) + f64::from(a == b) / masses[a])
    }

    /// They sum to 1, and those of the least useful points are zero.
    pub fn weights<'t>(&self, importance: f64, thetas: impl Iterator<Item = &'t Vec<f64>>) -> Vec<f64> {
        let points: Vec<Features> = thetas.map(|theta| self.features(theta)).collect();
        if points.is_empty() {
            return Vec::new();
        }
        let objective = self.objective(&points, &self.nearest_masses(&points));
        let mut allowed: Vec<usize> = (0..points.len()).collect();
        loop {
            let weights = least_on_simplex(&objective, &allowed);
            allowed.retain(|&k| weights[k] > 0.0);
            let most = (importance.sqrt() * self.room * MOST_POINTS as f64) as usize + 2 * self.mean.len();
            if allowed.len() <= most {
                return weights;
            }
            // A light point far out may carry as much of a variance as a heavy one near the centre.
            let use_of = |&k: &usize| weights[k] * (1.0 + dot(&points[k].scores, &points[k].scores));
            allowed.sort_by(|a, b| use_of(b).total_cmp(&use_of(a)));
            allowed.truncate(most.max(allowed.len() * 5 / 6));
        }
    }

    /// The values of θ to evaluate, until mixing errs by less than the tolerance in the field's means and sds.
    pub fn lacking_points(&self, evaluations: &[&Evaluation], tolerance: f64) -> Vec<Vec<f64>> {
        let mut points: Vec<Features> = evaluations.iter().map(|known| self.features(&known.theta)).collect();
        if points.is_empty() {
            return Vec::new();
        }
        let mut masses = self.nearest_masses(&points);
        let sensitivity = sensitivity(evaluations, &masses).max(largest(self.widths.iter().copied())).min(1.0);
        let mut lacking = Vec::new();
        while (lacking.len() as f64) < self.room * (16 + 6 * self.mean.len().min(8)) as f64 {
            let weights = least_on_simplex(&self.objective(&points, &masses), &Vec::from_iter(0..points.len()));
            if self.mixing_error(&points, &weights, sensitivity) < tolerance {
                break;
            }
            // The decrease of the objective along the line towards one candidate, as in the method of Frank and Wolfe.
            let against = |own: &Features| {
                points.iter().zip(&weights).map(|(point, w)| w * self.product(point, own)).sum::<f64>()
            };
            let now: f64 = points.iter().zip(&weights).map(|(point, weight)| weight * against(point)).sum();
            let gain = |(_, own): &(&Weighted, Features)| {
                let product = against(own);
                (now - product).max(0.0).powi(2) / (now - 2.0 * product + self.product(own, own))
            };
            let least_weight = 0.005 / self.draws.len() as f64;
            let candidates = self
                .draws
                .iter()
                .take((self.room * CANDIDATES as f64) as usize)
                .filter(|(draw, _)| draw.weight > least_weight);
            let Some((_, (draw, features))) =
                candidates.map(|draw| (gain(draw), draw)).max_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            lacking.push(self.coordinates.off_the_faces(&draw.theta));
            masses.push(1.0 / points.len() as f64);
            points.push(features.clone());
        }
        lacking
    }

    /// About the error in a mean of the field, in its sds, or in an sd, as a share.
    fn mixing_error(&self, points: &[Features], weights: &[f64], sensitivity: f64) -> f64 {
        let dimension = self.mean.len();
        let mean =
            |of: &dyn Fn(&Features) -> f64| points.iter().zip(weights).map(|(point, w)| w * of(point)).sum::<f64>();
        let first = largest((0..dimension).map(|j| mean(&|point| point.scores[j])));
        let second = |k: usize| {
            let [i, j] = [k / dimension, k % dimension];
            (mean(&|point| point.scores[i] * point.scores[j]) - f64::from(i == j)).powi(2)
        };
        let second = (0..dimension * dimension).map(second).sum::<f64>().sqrt() / dimension as f64;
        let local = mean(&|point| mean(&|other| self.local_product(point, other)));
        let of_others = VARIANCE_SHARE * largest((0..self.sds.len()).map(|k| mean(&|point| point.others[k])));
        sensitivity * (first + 0.5 * sensitivity * second) + 0.5 * of_others + 0.7 * sensitivity * local.max(0.0).sqrt()
    }
}

/// The most that θ moves a node's or a predictor's mean or sd, in units of its whole sd.
fn sensitivity(evaluations: &[&Evaluation], masses: &[f64]) -> f64 {
    let moments: Vec<_> = evaluations.iter().filter_map(|known| known.moments.as_ref()).collect();
    let count = moments[0].means.len();
    let of_quantity = |index: usize| {
        let over_points = |of: fn(&crate::inference::Moments, usize) -> f64| {
            mean_and_sd(moments.iter().zip(masses).map(|(at, &weight)| Abscissa { at: of(at, index), weight }))
        };
        let between = over_points(|at, index| at.means[index]).1;
        let (within, variation) = over_points(|at, index| at.sd(index));
        if within > 0.0 { between.max(variation) / within.hypot(between) } else { 0.0 }
    };
    // A few hundred quantities show how the rest behave.
    largest((0..count).step_by(count.div_ceil(500)).map(of_quantity))
}

/// The weights of the `allowed` points that minimise `wᵀ objective w`, sum to 1 and are not negative, by an active set.
fn least_on_simplex(objective: &Square, allowed: &[usize]) -> Vec<f64> {
    let mut active = allowed.to_vec();
    let mut weights = vec![0.0; objective.size()];
    let mut returns_left = 8;
    loop {
        let solved =
            Square::from_fn(active.len(), |a, b| objective[(active[a], active[b])]).solve(&vec![1.0; active.len()]);
        if solved.iter().any(|&weight| weight < 0.0) && solved.iter().any(|&weight| weight > 0.0) {
            active = active.iter().zip(&solved).filter(|(_, weight)| **weight > 0.0).map(|(&k, _)| k).collect();
            continue;
        }
        let total: f64 = solved.iter().sum();
        weights.fill(0.0);
        for (&k, weight) in active.iter().zip(solved) {
            weights[k] = weight / total;
        }
        // A point returns if weight moved to it would lower the objective.
        let slope = |k: usize| dot(objective.row(k), &weights) * total - 1.0;
        let before = active.len();
        active.extend(allowed.iter().filter(|&&k| weights[k] == 0.0 && slope(k) < -1e-3));
        if active.len() == before || returns_left == 0 {
            return weights;
        }
        returns_left -= 1;
    }
}
