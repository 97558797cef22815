//! The Gaussian that maximises the evidence lower bound (Opper and Archambeau 2009).
//!
//! Its precision has the same pattern as Laplace's, with each row's curvature averaged over its predictor. That stays
//! well behaved where a heavy-tailed likelihood makes the Hessian at the mode indefinite, or nearly so.

use super::Conditional;
use super::failure::Failure;
use crate::math::dot;

impl Conditional<'_> {
    /// Iterates from the current `x` and weights, and returns the bound's trace term.
    pub(super) fn maximise_bound(&mut self, tolerance: f64) -> Result<f64, Failure> {
        self.is_smoothed = true;
        let mut accepted: Option<Vec<f64>> = None;
        let mut best: f64 = f64::NEG_INFINITY;
        let mut damping: f64 = 1.0;
        let mut target = Vec::new();
        let mut gap = f64::INFINITY;
        for _ in 0..300 {
            let factorised = self.factorise();
            let mut bound = f64::NEG_INFINITY;
            if factorised.is_ok() {
                self.select_inverse();
                self.evaluate();
                self.climb(self.newton_step(), 0.01 * gap.min(1.0), 4);
                bound = self.objective + 0.5 * (dot(&self.weights, &self.variances) - self.factor.log_determinant());
            }
            if bound > best - 1e-9 * best.abs().min(1e4) {
                target = self.sites.iter().map(|site| site.curvature).collect();
                let changes =
                    target.iter().zip(&self.weights).zip(&self.variances).map(|((new, old), v)| (new - old) * v);
                gap = changes.map(|change| change * change).sum::<f64>() + self.newton_step().decrement;
                // The bound is stationary in the weights, so they need not be as exact as a mode.
                if gap < 1e3 * tolerance {
                    return Ok(0.5 * dot(&self.weights, &self.variances));
                }
                accepted = Some(self.weights.clone());
                best = bound;
                damping = (1.5 * damping).min(1.0);
            } else {
                damping *= 0.4;
            }
            match &accepted {
                _ if damping < 1e-4 => return factorised.and(Err(self.overflow())),
                Some(old) => {
                    self.weights = old.iter().zip(&target).map(|(old, new)| old + damping * (new - old)).collect()
                }
                None => self.weights.iter_mut().for_each(|weight| *weight = weight.abs()),
            }
        }
        Err(Failure::Diverged(0))
    }
}
