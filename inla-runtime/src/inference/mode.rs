//! Newton's method for the mode of the latent field.

use super::Conditional;
use super::failure::Failure;
use crate::family::{Derivatives, Shape};
use crate::math::dot;

/// A Newton step, and twice the gain that it promises.
pub(super) struct Step {
    pub direction: Vec<f64>,
    pub decrement: f64,
}

impl Conditional<'_> {
    /// One weighted least-squares fit to predictors that would suit each row alone, as for a generalised linear model.
    pub(super) fn start_from_data(&mut self) -> Result<(), Failure> {
        let design = &self.model.design;
        let observations = &self.engine.observations;
        self.x.copy_from_slice(&self.model.prior_mean);
        self.group_states.clear();
        let mut sites = std::mem::take(&mut self.sites);
        self.fill_rows(&mut sites, |row, _| {
            if !observations[row].is_observed() {
                return Derivatives::default();
            }
            let suited = Some(self.family(row).0.start(observations[row])).filter(|eta| eta.is_finite()).unwrap_or(0.0);
            let curvature =
                Some(self.derivatives(row, suited).curvature.abs()).filter(|w| w.is_normal()).unwrap_or(1.0);
            let slope = curvature * (suited - design.offsets[row] - design.product(&self.values, row, &self.x));
            Derivatives { slope, curvature, ..Derivatives::default() }
        });
        self.sites = sites;
        self.take_weights(f64::abs);
        self.factorise()?;
        self.residual.fill(0.0);
        design.add_transposed(&self.values, self.sites.iter().map(|site| site.slope), &mut self.residual);
        let Step { direction, .. } = self.newton_step();
        for (x, step) in self.x.iter_mut().zip(direction) {
            *x += step;
        }
        Ok(())
    }

    pub(super) fn take_weights(&mut self, adjust: impl Fn(f64) -> f64) {
        for (weight, site) in self.weights.iter_mut().zip(&self.sites) {
            *weight = adjust(site.curvature);
        }
    }

    /// Leaves `x` at the mode, and the factor at the Hessian there.
    pub(super) fn find_mode(&mut self, tolerance: f64) -> Result<(), Failure> {
        self.evaluate();
        let mut previous = f64::INFINITY;
        let mut runaway = 0;
        for _ in 0..150 {
            if !self.objective.is_finite() {
                return Err(self.overflow());
            }
            self.take_weights(|curvature| curvature);
            let indefinite = self.factorise().err();
            if let Some(failure) = indefinite {
                if self.engine.shape <= Shape::Concave {
                    return Err(failure);
                }
                self.take_weights(f64::abs);
                self.factorise()?;
            }
            let step = self.newton_step();
            if self.engine.shape == Shape::Quadratic {
                // After a long step, a few more remove its rounding error.
                let is_long = step.decrement > 1e5;
                self.take(&step);
                if is_long {
                    self.climb(self.newton_step(), tolerance, 3);
                }
                return Ok(());
            }
            let is_at_noise = step.decrement < 1e-5 && step.decrement > 0.5 * previous;
            if (step.decrement < tolerance || is_at_noise) && self.keeps_curvature(&step) {
                return indefinite.map_or(Ok(()), Err);
            }
            previous = step.decrement;
            runaway = (0..self.x.len())
                .max_by(|&a, &b| step.direction[a].abs().total_cmp(&step.direction[b].abs()))
                .unwrap_or(0);
            self.climb(step, tolerance, 8);
        }
        Err(Failure::Diverged(runaway))
    }

    /// Takes a step, and further ones with the same factor for as long as they converge quickly.
    pub(super) fn climb(&mut self, mut step: Step, tolerance: f64, most: usize) {
        let mut previous = f64::INFINITY;
        for _ in 0..most {
            let rate = step.decrement / previous;
            if !self.take(&step) || rate > 0.1 || step.decrement * if rate > 0.0 { rate } else { 0.1 } < 0.1 * tolerance
            {
                return;
            }
            previous = step.decrement;
            step = self.newton_step();
        }
    }

    pub(super) fn newton_step(&self) -> Step {
        let mut direction = self.residual.clone();
        self.factor.solve(&mut direction);
        Step { decrement: dot(&direction, &self.residual).abs(), direction }
    }

    /// Moves along a step, halving it until the objective rises. Returns whether the whole step did.
    pub(super) fn take(&mut self, step: &Step) -> bool {
        let origin = self.x.clone();
        let before = self.objective;
        // A gain this small is lost in rounding, and so close to the mode the step is safe.
        let slack = 1e-13 * before.abs() + if step.decrement < 1e-4 { 1e-3 } else { 0.0 };
        for halvings in 0..=60 {
            let length = if halvings == 60 { 0.0 } else { 0.5f64.powi(halvings) };
            for ((x, origin), step) in self.x.iter_mut().zip(&origin).zip(&step.direction) {
                *x = origin + length * step;
            }
            self.evaluate();
            if self.objective >= before + 0.1 * length * step.decrement - slack || self.engine.shape == Shape::Quadratic
            {
                return halvings == 0;
            }
        }
        false
    }

    /// Where the likelihood only flattens out, the gain vanishes but each step still changes the curvature.
    fn keeps_curvature(&self, step: &Step) -> bool {
        self.engine.observed_rows().all(|row| {
            let site = self.sites[row];
            let moved = self.model.design.product(&self.values, row, &step.direction);
            self.family(row).0.shape() != Shape::Concave
                || (site.third * moved).abs() <= 0.01 * site.curvature.abs() + 1e-300
        })
    }
}
