//! The exact gradient of the log posterior of θ, from one selected inverse and one solve.
//!
//! With `Σ` the inverse, `t` the derivative of `−½ log det` in the predictors, and `s = Σ Aᵀ t`, the term through the
//! mode's movement is `sᵀ` times the mixed derivative of the log joint density (Kristensen et al. 2016).

use super::{Conditional, Method};
use crate::math::gauss_hermite;
use num_dual::Dual64;

impl Conditional<'_> {
    pub fn gradient(&mut self) -> Vec<f64> {
        self.invert();
        self.differentiate(true)
    }

    /// Without `is_integrated`, this is the gradient of the log joint density at the current `x`.
    pub(super) fn differentiate(&mut self, is_integrated: bool) -> Vec<f64> {
        let model = self.model;
        let mut natural = self.family_gradient();
        self.add_design_gradient(is_integrated, &mut natural);
        let groups = self.engine.groups.as_ref().map(|groups| (groups, self.group_gradient(groups, &mut natural)));
        let x = model.deviation(&self.x);
        let shift = &self.shift;
        let inverse = &self.inverse;
        let adjoint = |index: usize| {
            let (i, j) = model.entries[index].nodes();
            if let Some((groups, of_classes)) = groups.as_ref().filter(|(groups, _)| groups.nodes().contains(&i)) {
                return of_classes[groups.class_of[i - groups.first] as usize];
            }
            let covariance = if is_integrated { inverse[model.positions[index] as usize] } else { 0.0 };
            (x[i] * x[j] + covariance + shift[i] * x[j] + shift[j] * x[i]) * if i == j { -0.5 } else { -1.0 }
        };
        self.prior.add_gradient(&self.hyper, adjoint, &mut natural);
        let coordinates = model.free_hypers().zip(&model.free).zip(&self.theta);
        let chain = coordinates.map(|((free, &index), &theta)| {
            let theta = Dual64::from_re(theta).derivative();
            natural[index] * free.natural(theta).eps + free.log_prior(theta).eps
        });
        chain.collect()
    }

    fn family_gradient(&self) -> Vec<f64> {
        if self.model.noises.iter().all(|noise| noise.hypers.is_empty()) {
            return vec![0.0; self.hyper.len()];
        }
        self.sum_rows(self.hyper.len(), |row, gradient| {
            let (likelihood, parameters) = self.family(row);
            let observation = self.engine.observations[row];
            for (k, &hyper) in self.model.noise(row).hypers.iter().enumerate() {
                let change = |eta: f64| likelihood.sensitivity(observation, eta, parameters, k);
                gradient[hyper] += likelihood.constant_sensitivity(observation, parameters, k);
                if self.engine.method == Method::Variational {
                    let values = gauss_hermite()
                        .iter()
                        .map(|p| p.weight * change(self.eta[row] + self.variances[row].sqrt() * p.at).value);
                    gradient[hyper] += values.sum::<f64>();
                } else if !self.is_grouped(row) {
                    let change = change(self.eta[row]);
                    let moved = self.model.design.product(&self.values, row, &self.shift);
                    gradient[hyper] +=
                        change.value - 0.5 * self.variances[row] * change.curvature + moved * change.slope;
                }
            }
        })
    }

    fn add_design_gradient(&self, is_integrated: bool, gradient: &mut [f64]) {
        let design = &self.model.design;
        let mut covariances = Vec::new();
        for gains in design.gains.chunk_by(|a, b| a.row == b.row) {
            let row = gains[0].row;
            let slope = self.sites[row].slope;
            let weight = self.weights[row];
            let on_node = slope + self.tilt[row] - weight * design.product(&self.values, row, &self.shift);
            if is_integrated {
                design.covariances(&self.values, row, &self.inverse, &mut covariances);
            }
            for gain in gains {
                let node = design.nodes[gain.entry] as usize;
                let covariance = covariances.get(gain.entry - design.sparse(row).start).unwrap_or(&0.0);
                gradient[gain.hyper] += design.values[gain.entry]
                    * (on_node * self.x[node] + slope * self.shift[node] - weight * covariance);
            }
        }
    }
}
