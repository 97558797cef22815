//! Views of the engine for this project's own tests and benchmarks.

use super::Fit;
use crate::base::Result;
use crate::inference::Conditional;
use std::time::Instant;

/// Each kernel is timed this often.
const REPEATS: usize = 5;

/// Of the search for the field: as tight as rounding allows for a test of gradients, and a usual one for a timing.
const EXACT_TOLERANCE: f64 = 1e-16;
const USUAL_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Kernels {
    /// The floating-point operations of one factorisation. The selected inverse has about twice as many.
    pub operations: f64,
    /// The best times on one thread.
    pub factorisation_seconds: f64,
    pub inverse_seconds: f64,
    /// The best time of an exact gradient on one thread, from new hyperparameters on.
    pub gradient_seconds: f64,
    /// How often the fit computed the selected inverse.
    pub inversions: usize,
}

/// The log posterior of θ and its gradient, with each coordinate moved from the mode.
pub fn objective(fit: &Fit, moved: impl Fn(usize) -> f64) -> Result<(f64, Vec<f64>)> {
    let engine = fit.0.engine();
    let mode = &fit.0.outcome.points[0].theta;
    let mut conditional = Conditional::new(&engine);
    let theta = mode.iter().enumerate().map(|(j, at)| at + moved(j)).collect::<Vec<f64>>();
    conditional.approximate(&theta, None, EXACT_TOLERANCE).map_err(|failure| failure.explain(&engine.model))?;
    Ok((conditional.log_posterior, conditional.gradient()))
}

pub fn has_refined_coefficients(fit: &Fit) -> bool {
    !fit.0.outcome.leaders.is_empty()
}

pub fn time_kernels(fit: &Fit) -> Result<Kernels> {
    let posterior = &fit.0;
    let mode = &fit.0.outcome.points[..1];
    let mut timed = posterior.revisit(mode, |_, conditional| {
        conditional.gaussian.set_parallel(false);
        let warm = conditional.warm();
        let mut inverse = Vec::new();
        let mut best = [f64::MAX; 3];
        for _ in 0..REPEATS {
            conditional.gaussian.load_precision();
            let mut lap = Instant::now();
            let mut record = |slot: usize| {
                best[slot] = best[slot].min(std::mem::replace(&mut lap, Instant::now()).elapsed().as_secs_f64())
            };
            conditional.gaussian.curvature.factor.factorise().ok();
            record(0);
            conditional.gaussian.curvature.factor.select_inverse(&mut inverse);
            record(1);
            conditional.approximate(&mode[0].theta, Some(&warm), USUAL_TOLERANCE).map(|()| conditional.gradient()).ok();
            record(2);
        }
        best
    })?;
    let [factorisation_seconds, inverse_seconds, gradient_seconds] = timed.remove(0);
    let inversions = posterior.outcome.report.inversions;
    Ok(Kernels {
        operations: posterior.model.scheme.work(),
        factorisation_seconds,
        inverse_seconds,
        gradient_seconds,
        inversions,
    })
}
