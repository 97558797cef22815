//! Extends a chain's draws to a model with further rows to predict.
//!
//! The data see the field only through the observed rows' predictors. So given a draw of those and of θ, the whole
//! extended field is Gaussian, whatever nodes it has gained.

use crate::base::Result;
use crate::family::{Observation, Shape};
use crate::inference::failure::Failure;
use crate::inference::field::{Sites, Whitened};
use crate::inference::{Engine, Method, Moments, Outcome, Point};
use crate::math::{Abscissa, mean_and_sd, standard_normal, stream};
use crate::model::Model;
use rayon::prelude::*;
use std::sync::Arc;

/// A predictor is held at its drawn value by this many times its posterior precision, but by no more than that many
/// times the precision of a large effect, which would drown the prior in rounding.
const STIFFNESS: f64 = 1e4;
const MOST_STIFFNESS: f64 = 1e9;

/// The draws are thinned to fit in this many bytes, but not to fewer than that.
const MOST_BYTES: usize = 1 << 31;
const FEWEST_DRAWS: usize = 200;

/// At an extreme θ, rounding may break the factorisation. This share of the draws is not missed.
const MOST_LOST_SHARE: f64 = 0.01;

/// The points and moments of the extended model.
pub(crate) fn extend(fitted: &Model, outcome: &Outcome, extended: &Arc<Model>) -> Result<(Vec<Point>, Vec<Moments>)> {
    let values = extended.size + extended.design.rows();
    let drawn: Vec<usize> = (0..outcome.points.len()).filter(|&k| outcome.points[k].weight > 0.0).collect();
    let most = (MOST_BYTES / (values * size_of::<f64>())).max(FEWEST_DRAWS);
    let kept: Vec<usize> = drawn.iter().copied().step_by(drawn.len().div_ceil(most)).collect();

    // Rows with Gaussian noise need no holding: they stay observed.
    let is_held = |row: usize| {
        row < fitted.working.len() && fitted.working[row].is_observed() && fitted.noise(row).shape() != Shape::Quadratic
    };
    let unobserved = |(row, &observation): (usize, &Observation)| {
        if is_held(row) { observation.with(f64::NAN) } else { observation }
    };
    let engine =
        Engine::new(extended.clone(), extended.working.iter().enumerate().map(unobserved).collect(), Method::Laplace);
    let zeros = vec![0.0; extended.design.rows()];
    let mut sites = Sites { weights: zeros.clone(), slopes: zeros.clone(), centres: zeros };
    let mut twins = Vec::new();
    for row in (0..fitted.working.len()).filter(|&row| is_held(row)) {
        for (k, (old, new)) in fitted.predictors(row).own_lines().zip(extended.predictors(row).own_lines()).enumerate()
        {
            let sd =
                mean_and_sd(kept.iter().map(|&draw| Abscissa::from(outcome.moments[draw].means[fitted.size + old]))).1;
            let unit = if k == 0 { fitted.set_of(row).scale } else { 1.0 };
            let most = (MOST_STIFFNESS / (unit * unit)).max(sd.powi(-2));
            sites.weights[new] = if sd > 0.0 { (STIFFNESS / (sd * sd)).min(most) } else { 0.0 };
            twins.push((fitted.size + old, new));
        }
    }

    let extend_draw = |whitened: &mut Whitened<'_>, &draw: &usize| {
        let mut sites = sites.clone();
        for &(old, new) in &twins {
            sites.centres[new] = outcome.moments[draw].means[old];
        }
        let theta = &outcome.points[draw].theta;
        whitened.place(theta, sites, &extended.prior_mean)?;
        let mut random = stream(0, draw as u64);
        let normals: Vec<f64> = (0..extended.scheme.columns()).map(|_| standard_normal(&mut random)).collect();
        Ok((theta.clone(), Moments { means: whitened.values(&normals), ..Moments::default() }))
    };
    let made: Vec<std::result::Result<_, Failure>> =
        kept.par_iter().map_init(|| Whitened::new(&engine), extend_draw).collect();
    let mut failures = made.iter().filter_map(|made| made.as_ref().err().copied());
    if let Some(failure) = failures.nth((MOST_LOST_SHARE * kept.len() as f64) as usize) {
        return Err(failure.explain(extended));
    }
    let weight = (made.iter().flatten().count() as f64).recip();
    Ok(made.into_iter().flatten().map(|(theta, moments)| (Point { theta, weight }, moments)).unzip())
}
