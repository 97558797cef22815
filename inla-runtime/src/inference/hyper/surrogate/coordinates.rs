//! The coordinates in which the log likelihood of θ is nearly quadratic.
//!
//! As an sd falls to zero, the likelihood becomes a smooth function of its square, and so levels off in θ. In the
//! coordinate ½ ln(sd² + c) that limit is a nearby face and not a far tail. Correlations, probabilities and the sizes of
//! negative binomials level off likewise, at one end or both. Each c is chosen by how well a parabola then fits the
//! evaluated slopes (compare Snoek et al. 2014).

use super::trend::{Trend, cubic_slope};
use super::{Observed, Standardised};
use crate::math::{Square, dot, logistic};
use crate::model::Model;

/// The bend of a warp is tried at these distances from the median, towards the end at which it levels off.
const BENDS: [f64; 9] = [5.0, 3.5, 2.5, 1.75, 1.1, 0.5, 0.0, -0.6, -1.3];

/// The error of an evaluated value, and of a slope in θ times that coordinate's sd.
const ROUNDING: f64 = 2e-3;

/// A warp counts as at least this steep, since a gradient is divided by its slope.
const LEAST_SLOPE: f64 = 3e-3;

/// Where a posterior of θ lies.
pub(in crate::inference::hyper) struct Spread {
    pub medians: Vec<f64>,
    /// For each coordinate, the quantiles two normal sds below and above the median.
    pub ends: Vec<[f64; 2]>,
    pub correlation: Square,
}

/// `θ + softplus(k (low − θ)) / k − softplus(k (θ − high)) / k`, which is level below `low` and above `high`.
#[derive(Clone, Copy, PartialEq)]
struct Warp {
    rate: f64,
    low: f64,
    high: f64,
}

impl Warp {
    fn at(self, theta: f64) -> f64 {
        let softplus = |x: f64| if x.is_finite() { x.max(0.0) + (1.0 + (-x.abs()).exp()).ln() } else { 0.0 };
        theta + (softplus(self.rate * (self.low - theta)) - softplus(self.rate * (theta - self.high))) / self.rate
    }

    fn slope(self, theta: f64) -> f64 {
        let beyond = |x: f64| if x.is_finite() { logistic(x) } else { 0.0 };
        1.0 - beyond(self.rate * (self.low - theta)) - beyond(self.rate * (theta - self.high))
    }
}

/// One warped coordinate, centred and scaled to the posterior.
#[derive(Clone, Copy)]
struct Axis {
    warp: Warp,
    centre: f64,
    scale: f64,
    /// The posterior's sd in θ itself.
    sd: f64,
}

impl Axis {
    fn new(warp: Warp, spread: &Spread, j: usize) -> Self {
        let [low, high] = spread.ends[j];
        let scale = (0.25 * (warp.at(high) - warp.at(low))).max(1e-12);
        Self { warp, centre: warp.at(spread.medians[j]), scale, sd: 0.25 * (high - low) }
    }

    fn at(self, theta: f64) -> f64 {
        (self.warp.at(theta) - self.centre) / self.scale
    }

    fn slope(self, theta: f64) -> f64 {
        (self.warp.slope(theta) / self.scale).max(1e-12)
    }

    /// The weighted squared error of the best regression of the likelihood's slope on this coordinate's own terms and
    /// on `coupling`, which is what the other coordinates add to the slope at each point.
    fn misfit(self, j: usize, observed: &[Observed], coupling: &[f64]) -> f64 {
        let mut gram = Square::zeros(4);
        let mut moments = [0.0; 4];
        let mut squares = 0.0;
        for (point, &coupling) in observed.iter().zip(coupling) {
            let place = self.at(point.theta[j]);
            let features = [1.0, place, coupling, cubic_slope(place)].map(|x| x * self.slope(point.theta[j]) * self.sd);
            let slope = point.gradient[j] * self.sd;
            gram.add_outer(point.relevance(), &features);
            for (moment, feature) in moments.iter_mut().zip(features) {
                *moment += point.relevance() * feature * slope;
            }
            squares += point.relevance() * slope * slope;
        }
        // The ridge on the cubic term makes a warp win where both would fit, since a warp extrapolates better.
        for (k, ridge) in [1e-9, 1e-9, 1e-6, 2.0].into_iter().enumerate() {
            gram[(k, k)] += ridge;
        }
        squares - dot(&gram.solve(&moments), &moments)
    }
}

#[derive(Clone)]
pub(in crate::inference::hyper) struct Coordinates {
    axes: Vec<Axis>,
    /// The inverse of the Cholesky factor of the coordinates' correlations.
    pub whitening: Square,
}

impl Coordinates {
    pub(super) fn unwarped(spread: &Spread) -> Self {
        let identity = Warp { rate: 1.0, low: f64::NEG_INFINITY, high: f64::INFINITY };
        let axes = (0..spread.medians.len()).map(|j| Axis::new(identity, spread, j)).collect();
        Self { axes, whitening: spread.correlation.root().inverse_of_root() }
    }

    /// With another's warps in the `chosen` coordinates.
    pub(super) fn with_warps_of(&self, other: &Self, spread: &Spread, chosen: impl Fn(usize) -> bool) -> Self {
        let axis = |j: usize| if chosen(j) { Axis::new(other.axes[j].warp, spread, j) } else { self.axes[j] };
        Self { axes: (0..self.axes.len()).map(axis).collect(), whitening: self.whitening.clone() }
    }

    pub(super) fn has_warps_of(&self, other: &Self) -> bool {
        self.axes.iter().zip(&other.axes).all(|(own, other)| own.warp == other.warp)
    }

    pub(super) fn with_chosen_warps(
        &self,
        model: &Model,
        spread: &Spread,
        observed: &[Observed],
        trend: &Trend,
    ) -> Self {
        let mut chosen = self.clone();
        let places: Vec<Vec<f64>> = observed.iter().map(|point| self.place(&point.theta)).collect();
        for (j, axis) in chosen.axes.iter_mut().enumerate() {
            let coupling: Vec<f64> = places.iter().map(|place| trend.coupling(j, place)).collect();
            let is_sd = model.is_sd(j);
            let mut least = axis.misfit(j, observed, &coupling);
            let mut try_warp = |axis: &mut Axis, warp: Warp| {
                let candidate = Axis::new(warp, spread, j);
                let misfit = candidate.misfit(j, observed, &coupling);
                if warp.high > warp.low + 0.55 && misfit < least - 1e-6 {
                    least = misfit;
                    *axis = candidate;
                }
            };
            // A correlated effect's sd enters a covariance by itself, and any other only by its square.
            let rate = if is_sd && model.hypers[model.free[j]].label.is_none() { 2.0 } else { 1.0 };
            for distance in BENDS {
                try_warp(axis, Warp { rate, low: spread.medians[j] - distance, high: f64::INFINITY });
            }
            let [lower_only, median] = [axis.warp.low, spread.medians[j]];
            for distance in BENDS.into_iter().filter(|_| !is_sd) {
                try_warp(axis, Warp { rate, low: f64::NEG_INFINITY, high: median + distance });
                try_warp(axis, Warp { rate, low: lower_only.min(median - 0.5), high: median + distance });
                try_warp(axis, Warp { rate, low: median - distance, high: median + distance });
            }
        }
        chosen
    }

    pub(super) fn standardise(&self, observed: &[Observed]) -> Vec<Standardised> {
        let standardised = |point: &Observed| {
            let slopes = || self.axes.iter().zip(&point.theta).map(|(axis, &theta)| axis.slope(theta).max(LEAST_SLOPE));
            // Far below the peak the likelihood bends sharply, and following it there would spoil the fit elsewhere.
            let slack = 0.015 * point.remoteness().powi(3);
            Standardised {
                place: self.place(&point.theta),
                value: point.value,
                gradient: point.gradient.iter().zip(slopes()).map(|(of_theta, slope)| of_theta / slope).collect(),
                value_slack: ROUNDING + slack,
                gradient_slack: self
                    .axes
                    .iter()
                    .zip(slopes())
                    .map(|(axis, slope)| slack + point.gradient_slack + 3.0 * ROUNDING / (axis.sd * slope))
                    .collect(),
                log_stretch: -slopes().map(f64::ln).sum::<f64>(),
                relevance: point.relevance(),
            }
        };
        observed.iter().map(standardised).collect()
    }

    /// Each coordinate warped, centred and scaled.
    pub fn place(&self, theta: &[f64]) -> Vec<f64> {
        self.axes.iter().zip(theta).map(|(axis, &theta)| axis.at(theta)).collect()
    }

    /// The place, freed of its correlations.
    pub fn scores(&self, theta: &[f64]) -> Vec<f64> {
        self.whitening.times(&self.place(theta))
    }

    /// The log of the volume of places for each volume of θ, up to a constant.
    pub fn log_jacobian(&self, theta: &[f64]) -> f64 {
        self.axes.iter().zip(theta).map(|(axis, &theta)| axis.warp.slope(theta).max(0.05).ln()).sum()
    }

    /// The nearest θ at which the likelihood's slope is not lost in rounding. Beyond it the likelihood hardly changes.
    pub fn off_the_faces(&self, theta: &[f64]) -> Vec<f64> {
        let held = |(axis, &theta): (&Axis, &f64)| {
            let Warp { rate, low, high } = axis.warp;
            theta.max(low - 3.5 / rate).min(high + 3.5 / rate)
        };
        self.axes.iter().zip(theta).map(held).collect()
    }

    /// The squared score beyond which a surrogate claims nothing.
    pub(super) fn squared_reach(&self) -> f64 {
        (10.0 + (self.axes.len() as f64).sqrt()).powi(2)
    }

    pub(super) fn is_near(&self, theta: &[f64]) -> bool {
        let scores = self.scores(theta);
        dot(&scores, &scores) < 2.0 * self.squared_reach()
    }
}
