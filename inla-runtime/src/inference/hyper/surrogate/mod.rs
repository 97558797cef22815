//! A cheap stand-in for the log posterior of θ, fitted to the values and gradients of all evaluations so far.
//!
//! Only the likelihood is imitated. The prior stays exact, and it is the prior that shapes the tail of a small sd. The
//! likelihood is a `trend`, plus a Gaussian `process` for what that leaves, in `coordinates` in which it levels off
//! where the true one does.

mod coordinates;
mod process;
mod trend;

pub(super) use coordinates::{Coordinates, Spread};
pub(super) use trend::{WeightedGradient, fit_quadratic};

use super::evaluation::Evaluation;
use super::mode::Region;
use super::tails::range_excess;
use crate::math::{difference, dot};
use crate::model::Model;
use num_dual::Dual64;
use process::Process;
use trend::Trend;

/// The log likelihood and its gradient at one θ.
struct Observed {
    theta: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    /// How far its log posterior is below the highest.
    depth: f64,
    /// How little its gradient is trusted, beyond the usual rounding.
    gradient_slack: f64,
}

/// The same in standard coordinates.
struct Standardised {
    place: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    /// How closely the value is to be followed, as an sd.
    value_slack: f64,
    /// The same for each slope.
    gradient_slack: Vec<f64>,
    /// The log of the factor by which the gradient's volume differs from that in θ.
    log_stretch: f64,
    /// Its weight in the fit of the trend.
    relevance: f64,
}

pub(super) struct Surrogate<'m> {
    model: &'m Model,
    pub coordinates: Coordinates,
    trend: Trend,
    process: Process,
    /// No log likelihood is believed above this until it has been evaluated, which keeps a false peak out of the
    /// places where the surrogate extrapolates.
    ceiling: f64,
}

impl<'m> Surrogate<'m> {
    /// `spread` says roughly where the posterior lies. New warps replace those of an `earlier` surrogate only if they
    /// give the evaluations a higher likelihood.
    pub fn fit(
        model: &'m Model,
        evaluations: &[Evaluation],
        region: Region<'_>,
        spread: &Spread,
        earlier: Option<&Self>,
    ) -> Self {
        let dimension = spread.medians.len() as f64;
        let unwarped = Coordinates::unwarped(spread);
        let near: Vec<&Evaluation> = evaluations.iter().filter(|known| unwarped.is_near(&known.theta)).collect();
        let inside = near.iter().filter(|known| region.contains(&known.theta));
        let top = inside.map(|known| known.log_posterior).fold(region.mode().log_posterior, f64::max);
        let is_used =
            |known: &&Evaluation| !known.gradient.is_empty() && (top - known.log_posterior).abs() < 30.0 + dimension;
        let mut observed: Vec<Observed> =
            near.into_iter().filter(is_used).map(|known| Observed::of(model, known, top)).collect();
        let rough = Trend::fit(&unwarped.standardise(&observed), &unwarped);
        let chosen = unwarped.with_chosen_warps(model, spread, &observed, &rough);
        // A point on a face stands for all of the tail beyond it, however low its own density is.
        let at_median = chosen.log_jacobian(&spread.medians);
        for point in &mut observed {
            point.depth = (point.depth + chosen.log_jacobian(&point.theta) - at_median).abs();
        }
        let ceiling = observed.iter().map(|point| point.value).fold(f64::MIN, f64::max) + 1.0;
        let is_sd = |j: usize| model.is_sd(j);
        let mut choices = vec![unwarped.with_warps_of(&chosen, spread, is_sd), chosen];
        choices.push(
            earlier.map_or(unwarped.clone(), |earlier| unwarped.with_warps_of(&earlier.coordinates, spread, |_| true)),
        );
        choices.dedup_by(|a, b| a.has_warps_of(b));
        let fitted = |coordinates: Coordinates| {
            let mut points = coordinates.standardise(&observed);
            let trend = Trend::fit(&points, &coordinates);
            for point in &mut points {
                point.value -= trend.at(&point.place);
                point.gradient = difference(&point.gradient, &trend.gradient(&point.place));
            }
            Self { model, process: Process::fit(&points, &coordinates), coordinates, trend, ceiling }
        };
        let best = choices
            .into_iter()
            .map(fitted)
            .max_by(|a, b| a.process.log_likelihood.total_cmp(&b.process.log_likelihood));
        best.expect("there is a choice")
    }

    fn log_likelihood(&self, theta: &[f64]) -> f64 {
        let place = self.coordinates.place(theta);
        let scores = self.coordinates.whitening.times(&place);
        if dot(&scores, &scores) > self.coordinates.squared_reach() {
            return f64::NEG_INFINITY;
        }
        self.trend.at(&place) + self.process.at(&scores)
    }

    pub fn log_posterior(&self, theta: &[f64]) -> f64 {
        self.log_likelihood(theta).min(self.ceiling) + self.model.log_prior(theta)
    }

    pub fn log_posterior_within(&self, region: Region<'_>, theta: &[f64]) -> f64 {
        if region.contains(theta) { self.log_posterior(theta) } else { f64::NEG_INFINITY }
    }

    /// The standard error of the log posterior at each θ, and whatever the ceiling has cut off.
    pub fn errors(&self, thetas: &[Vec<f64>]) -> Vec<f64> {
        let errors =
            self.process.errors(&thetas.iter().map(|theta| self.coordinates.scores(theta)).collect::<Vec<_>>());
        errors
            .into_iter()
            .zip(thetas)
            .map(|(error, theta)| error + (self.log_likelihood(theta) - self.ceiling).max(0.0))
            .collect()
    }
}

impl Observed {
    fn of(model: &Model, evaluation: &Evaluation, top: f64) -> Self {
        let mut value = evaluation.log_posterior;
        let mut gradient = evaluation.gradient.clone();
        for ((free, &theta), slope) in model.free_hypers().zip(&evaluation.theta).zip(&mut gradient) {
            let prior = free.log_prior(Dual64::from_re(theta).derivative());
            value -= prior.re;
            *slope -= prior.eps;
        }
        let gradient_slack = (0.05 * (2.0 * range_excess(model, &evaluation.theta)).exp()).min(10.0);
        Self {
            theta: evaluation.theta.clone(),
            value,
            gradient,
            gradient_slack,
            depth: (top - evaluation.log_posterior).abs(),
        }
    }

    /// Its depth in units of the depth at which the posterior's tails end.
    fn remoteness(&self) -> f64 {
        self.depth / (6.0 + 0.8 * self.theta.len() as f64)
    }

    fn relevance(&self) -> f64 {
        (1.0 + (1.5 * self.remoteness()).powi(3)).powi(-2)
    }
}
