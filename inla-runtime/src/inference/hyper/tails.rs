//! Follows the tails of θ that no sample around a mode would reach, and cuts them into regions of their own.
//!
//! A weakly informed Matérn field has a thin ridge along which its range and its sd grow together. And under a gamma prior
//! on a precision, the density of the sd falls only as its cube for as long as the likelihood is flat, so that every factor
//! of e adds as much to its variance.

use super::Evaluator;
use super::mode::{Mode, positive};
use super::multistart::{APART, CLOSELY, MAX_STEPS, Term, terms};
use crate::base::Result;
use crate::math::{Spectrum, Square, difference, moved};
use crate::model::Model;
use crate::prior::Purpose;

/// A coordinate with a smaller variance than this has no long tail.
const LEAST_VARIANCE: f64 = 0.08;

/// A tail ends where the log posterior has fallen this far, unless it adds to an sd's variance.
const DEPTH: f64 = 8.0;

/// A range is far too long if its logarithm exceeds its start by this, which is ten times the domain's diameter.
const LONGEST_RANGE: f64 = 4.0;

/// The log of the factor by which any range at θ is too long. Above zero the precision matrix is nearly singular, and
/// rounding errors grow as the fourth power of the range.
pub(super) fn range_excess(model: &Model, theta: &[f64]) -> f64 {
    let hypers = model.free.iter().map(|&index| &model.hypers[index]);
    // The coefficients of a varying range have labels, and are no ranges themselves.
    let ranges = hypers
        .zip(model.free_hypers().zip(theta))
        .filter(|(hyper, _)| hyper.purpose == Purpose::Range && hyper.label.is_none());
    ranges.map(|(_, (free, theta))| theta - free.start - LONGEST_RANGE).fold(f64::NEG_INFINITY, f64::max)
}

impl Evaluator<'_> {
    /// The first mode is the heaviest.
    pub(super) fn add_long_tails(&mut self, modes: &mut Vec<Mode>) -> Result<()> {
        let covariance = modes[0].covariance();
        for j in (0..covariance.len()).filter(|&j| covariance[j][j] > LEAST_VARIANCE) {
            // A small sd is a face of the surrogate, and so is no long tail.
            let signs: &[f64] = if self.engine.model.is_sd(j) { &[1.0] } else { &[1.0, -1.0] };
            for &sign in signs {
                self.follow_tail(modes, j, sign, &covariance[j])?;
            }
        }
        self.add_noiseless_arms(modes)
    }

    /// A term with a node for each row can take the noise's place, which puts a right-angled arm on the posterior.
    fn add_noiseless_arms(&mut self, modes: &mut Vec<Mode>) -> Result<()> {
        let main = modes[0].clone();
        let model = &*self.engine.model;
        let observed: Vec<usize> = model.observed_predictors(&self.engine.observations).collect();
        let terms = terms(model, &observed);
        let is_noise = |&j: &usize| model.is_sd(j) && terms.iter().all(|term| !term.coordinates.contains(&j));
        let [noise] = (0..main.theta.len()).filter(is_noise).collect::<Vec<_>>()[..] else { return Ok(()) };
        // A term that has nearly all the freedom has taken the noise's place already.
        let can_take_over = |term: &&Term| {
            term.capacity > 0.9 * observed.len() as f64 && main.degrees_of_freedom[term.block] < 0.8 * term.capacity
        };
        for term in terms.iter().filter(can_take_over) {
            let mut guess = main.theta.clone();
            guess[noise] -= 1.5;
            guess[term.sds[0]] = guess[term.sds[0]].max(main.theta[noise]);
            for &j in term.coordinates.iter().filter(|&&j| !model.is_sd(j)) {
                guess[j] = model.free_hypers().nth(j).map_or(guess[j], |free| free.start);
            }
            let Some(search) = self.profile(&main, &guess, &[noise], main.curvature.given(&[noise]), CLOSELY)? else {
                continue;
            };
            if main.log_posterior - search.current.value - 0.5 * search.decrement() > DEPTH {
                continue;
            }
            let found = search.extrapolated(&vec![0.0; guess.len()]);
            let direction: Vec<f64> = (0..guess.len()).map(|j| f64::from(j == noise)).collect();
            if let Some(curvature) = along_ridge(&search.curvature, &direction, noise, 0.7) {
                modes.push(Mode { is_in_tail: true, curvature, ..found });
            }
        }
        Ok(())
    }

    fn follow_tail(&mut self, modes: &mut Vec<Mode>, j: usize, sign: f64, covariances: &[f64]) -> Result<()> {
        let main = modes[0].clone();
        let model = &*self.engine.model;
        let Some(free) = model.free_hypers().nth(j) else { return Ok(()) };
        let sd = covariances[j].sqrt();
        // The field's variance keeps changing along a range's tail, even where the tail is straight.
        let is_range = model.hypers[model.free[j]].purpose == Purpose::Range;
        let step = sign * if model.is_sd(j) { 3.0 } else { (3.5 * sd).clamp(1.5, 3.0) };
        let regression: Vec<f64> = covariances.iter().map(|covariance| covariance / covariances[j]).collect();
        let mut direction = regression.clone();
        let mut curvature = main.curvature.given(&[j]);
        let mut theta = main.theta.clone();
        for _ in 0..MAX_STEPS {
            let guess = moved(&theta, step, &direction);
            let distance = guess[j] - main.theta[j];
            let depth = if model.is_sd(j) { 2.0 * distance + 6.0 } else { DEPTH };
            if free.log_prior(main.theta[j]) - free.log_prior(guess[j]) > depth {
                break;
            }
            if range_excess(model, &guess) > 0.0 {
                break;
            }
            let Some(search) = self.profile(&main, &guess, &[j], curvature, CLOSELY)? else { break };
            let fall = main.log_posterior - search.current.value;
            if fall - 0.5 * search.decrement() > depth {
                break;
            }
            direction = difference(&search.current.theta, &theta).iter().map(|change| change / step).collect();
            theta.clone_from(&search.current.theta);
            curvature = search.curvature.clone();
            // The sample reaches along the line of the regression, and a few sds to each side of it.
            let off_line = difference(&theta, &moved(&main.theta, distance, &regression));
            let is_aside = main.squared_distance(&moved(&main.theta, 1.0, &off_line)) > 4.0;
            let is_beyond = distance.abs() > 5.0 * sd
                && (model.is_sd(j) || direction.iter().enumerate().any(|(k, slope)| k != j && slope.abs() > 0.3));
            let is_apart =
                |known: &Mode| known.squared_distance(&theta) > if known.is_in_tail { 1.0 } else { APART * APART };
            if (is_range || is_aside || is_beyond) && modes.iter().all(is_apart) {
                let place = search.extrapolated(&vec![0.0; theta.len()]);
                let curvature = along_ridge(&curvature, &direction, j, sd).unwrap_or(place.curvature.clone());
                modes.push(Mode { is_in_tail: true, curvature, ..place });
            }
        }
        Ok(())
    }
}

/// The curvature of a normal in which coordinate `j` has this sd, and the others have the curvature `across` around their
/// regression on it, whose slopes are the `direction`.
fn along_ridge(across: &Spectrum, direction: &[f64], j: usize, sd: f64) -> Option<Spectrum> {
    let across = across.rebuild(positive);
    let size = direction.len();
    let to_residuals = Square::from_fn(size, |a, b| match [a == j, b == j] {
        [true, _] => f64::from(b == j) / sd,
        [false, true] => -direction[a],
        [false, false] => f64::from(a == b),
    });
    let curvature = to_residuals.transposed().around(&Square::from_fn(size, |a, b| across[a][b]));
    Spectrum::of(size, |a, b| curvature[(a, b)])
}
