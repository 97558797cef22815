//! The Gaussian that maximises the evidence lower bound (Opper and Archambeau 2009).
//!
//! Its precision has the same pattern as Laplace's, with each row's curvature averaged over its predictor. That stays
//! well behaved where the Hessian at the mode is indefinite, or nearly so.

use super::gradient::{self, Tilt};
use super::moments::{Draft, Summary};
use super::newton::{Climber, Objective};
use super::several::RowDensity;
use super::{Approximation, Density, Gaussian, State, Warm};
use crate::family::Derivatives;
use crate::inference::failure::Failure;
use crate::math::{dot, gauss_hermite};

const MAX_ROUNDS: usize = 300;

/// Between two updates of the weights, the mean takes a few steps, to this share of the weights' own gap.
const MEAN_STEPS: usize = 4;
const MEAN_TOLERANCE: f64 = 0.01;

/// The bound is stationary in the weights, so they may be this many times less exact than a mode.
const WEIGHT_TOLERANCE: f64 = 1e3;

/// A fall of the bound by this share, counted up to this size of it, is rounding.
const ROUNDING: f64 = 1e-9;
const MOST_ROUNDED: f64 = 1e4;

/// The update of the weights is damped by these factors after a rise and a fall, and given up below the last.
const AFTER_RISE: f64 = 1.5;
const AFTER_FALL: f64 = 0.4;
const LEAST_DAMPING: f64 = 1e-4;

/// Where a row's share in its predictor's precision is below this, Stein's form of its curvature cancels.
const LEAST_LEVERAGE: f64 = 1e-6;

/// The expectation of the log joint density, under a Gaussian whose predictors have these variances.
pub(super) struct Averaged<'a> {
    pub variances: &'a [f64],
}

impl Objective for Averaged<'_> {
    fn evaluate(&mut self, density: &Density<'_>, state: &mut State) {
        density.set_sites(state, |row, eta| averaged_site(density, row, eta, self.variances[row].sqrt()));
        density.set_several_sites(state, |row, eta| {
            row.averaged_site(eta, &row.predictors.covariance(|line| self.variances[line]))
        });
        density.add_up(state);
    }
}

fn averaged_site(density: &Density<'_>, row: usize, eta: f64, sd: f64) -> Derivatives {
    let mut mean = Derivatives::default();
    // Stein's form is the exact derivative of the rule in the variance.
    let mut stein = 0.0;
    for point in gauss_hermite() {
        let site = density.derivatives(row, eta + sd * point.at);
        mean.value += point.weight * site.value;
        mean.slope += point.weight * site.slope;
        mean.curvature += point.weight * site.curvature;
        mean.third += point.weight * site.third;
        stein -= point.weight * site.slope * point.at / sd;
    }
    if mean.curvature.abs() * sd * sd > LEAST_LEVERAGE { Derivatives { curvature: stein, ..mean } } else { mean }
}

pub(super) struct Variational;

/// The last weights that raised the bound, and those that their sites ask for.
struct Update {
    bound: f64,
    from: Vec<f64>,
    towards: Vec<f64>,
}

impl Approximation for Variational {
    fn find(&mut self, gaussian: &mut Gaussian<'_>, warm: Option<&Warm>, tolerance: f64) -> Result<f64, Failure> {
        if let Some(warm) = warm {
            gaussian.curvature.weights.copy_from_slice(&warm.weights);
        }
        let mut update: Option<Update> = None;
        let mut damping: f64 = 1.0;
        let mut gap = f64::INFINITY;
        for _ in 0..MAX_ROUNDS {
            let factorised = gaussian.factorise();
            let bound = if factorised.is_ok() { raise_by_mean(gaussian, gap) } else { f64::NEG_INFINITY };
            let best = update.as_ref().map_or(f64::NEG_INFINITY, |update| update.bound);
            if bound > best - ROUNDING * best.abs().min(MOST_ROUNDED) {
                gap = distance_to_optimum(gaussian);
                if gap < WEIGHT_TOLERANCE * tolerance {
                    return Ok(half_trace(gaussian));
                }
                let towards = gaussian.centre.sites.iter().map(|site| site.curvature).collect();
                update = Some(Update { bound, from: gaussian.curvature.weights.clone(), towards });
                damping = (AFTER_RISE * damping).min(1.0);
            } else {
                damping *= AFTER_FALL;
            }
            match &update {
                _ if damping < LEAST_DAMPING => return factorised.and(Err(gaussian.centre.overflow())),
                Some(Update { from, towards, .. }) => {
                    gaussian.curvature.weights =
                        from.iter().zip(towards).map(|(old, new)| old + damping * (new - old)).collect();
                }
                None => gaussian.make_weights_positive(),
            }
        }
        Err(Failure::Diverged(0))
    }

    fn warm(&self, gaussian: &Gaussian<'_>) -> Warm {
        Warm { x: gaussian.centre.x.clone(), weights: gaussian.curvature.weights.clone(), pulls: Vec::new() }
    }

    /// Every round of `find` has inverted it.
    fn invert(&mut self, _: &mut Gaussian<'_>) {}

    /// The bound is stationary in the Gaussian, so no term passes through its mean or its weights.
    fn gradient(&mut self, gaussian: &mut Gaussian<'_>) -> Vec<f64> {
        let Gaussian { density, centre, curvature } = &*gaussian;
        let of_several = |row: &RowDensity<'_>, k: usize| {
            row.averaged_sensitivity(&row.predictors.gather(&centre.eta), &gaussian.row_covariance(row.predictors), k)
        };
        let of_families = gradient::of_families(density, of_several, |row, k| {
            let (likelihood, parameters) = density.family(row);
            let sd = curvature.variances[row].sqrt();
            let change =
                |z: f64| likelihood.sensitivity(density.observation(row), centre.eta[row] + sd * z, parameters, k);
            gauss_hermite().iter().map(|point| point.weight * change(point.at).value).sum()
        });
        gradient::of_posterior(gaussian, &Tilt::none(gaussian.density.model), of_families, |_| None)
    }

    fn corrected(&mut self, gaussian: &mut Gaussian<'_>) -> Summary {
        Draft::skewed(gaussian).at(&gaussian.centre)
    }
}

/// Moves the mean under the factorised precision, and returns the bound there.
fn raise_by_mean(gaussian: &mut Gaussian<'_>, gap: f64) -> f64 {
    gaussian.select_inverse();
    let Gaussian { density, centre, curvature } = gaussian;
    let objective = &mut Averaged { variances: &curvature.variances };
    let mut climber = Climber { density, factor: &curvature.factor, objective, state: centre };
    climber.evaluate();
    climber.climb(climber.newton_step(), MEAN_TOLERANCE * gap.min(1.0), MEAN_STEPS);
    gaussian.centre.objective + (half_trace(gaussian) - 0.5 * gaussian.curvature.factor.log_determinant())
}

/// What the prior's expected log density lacks, beside its value at the mean, up to a constant.
fn half_trace(gaussian: &Gaussian<'_>) -> f64 {
    0.5 * dot(&gaussian.curvature.weights, &gaussian.curvature.variances)
}

/// The squared relative changes that the sites ask of the variances, plus the mean's Newton decrement.
fn distance_to_optimum(Gaussian { centre, curvature, .. }: &Gaussian<'_>) -> f64 {
    let asked = centre.sites.iter().zip(&curvature.weights).zip(&curvature.variances);
    let of_weights: f64 = asked.map(|((site, weight), variance)| ((site.curvature - weight) * variance).powi(2)).sum();
    let mut step = centre.residual.clone();
    curvature.factor.solve(&mut step);
    of_weights + dot(&step, &centre.residual).abs()
}
