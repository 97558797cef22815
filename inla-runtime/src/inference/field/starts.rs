//! Under a `nonlinear` predictor the field may have several modes, so the search for one begins in several places.

use super::newton::Pointwise;
use super::{Conditional, Gaussian};
use crate::inference::Method;
use crate::math::{standard_normal, stream};
use crate::prior::Density;

/// The further starts are draws from the coefficients' priors, with their sds narrowed by these factors.
const SPREADS: [f64; 6] = [0.03, 0.1, 0.3, 0.3, 1.0, 1.0];
const TOLERANCE: f64 = 1e-3;

/// Another mode is a rival if a coefficient differs by this many sds, and it holds about a fiftieth as much mass.
const APART: f64 = 4.0;
const NEGLIGIBLE_LOG_MASS: f64 = -4.0;

struct Found {
    x: Vec<f64>,
    log_mass: f64,
}

impl Gaussian<'_> {
    pub(super) fn has_curves(&self) -> bool {
        self.density.model.sets.iter().any(|set| set.form.curve().is_some())
    }

    /// Moves from a first start to the mode with the most mass, if any is found.
    pub(super) fn choose_mode(&mut self) {
        let first = self.centre.x.clone();
        let best = self.modes(&first).into_iter().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass));
        self.centre.x = best.map_or(first, |best| best.x);
    }

    fn log_mass(&self) -> f64 {
        self.centre.objective - 0.5 * self.curvature.factor.log_determinant()
    }

    fn modes(&mut self, first: &[f64]) -> Vec<Found> {
        let model = self.density.model;
        let mut random = stream(0, 0);
        let mut found = Vec::new();
        for spread in [0.0].into_iter().chain(SPREADS) {
            self.centre.x.copy_from_slice(first);
            for node in model.coefficient_nodes() {
                let sd = match model.block_of(node).prior(node).map(|prior| prior.0) {
                    Some(Density::Normal { sd, .. }) => sd,
                    _ => 1.0,
                };
                self.centre.x[node] += spread * sd * standard_normal(&mut random);
            }
            if self.find_mode(&mut Pointwise, TOLERANCE).is_ok() {
                found.push(Found { x: self.centre.x.clone(), log_mass: self.log_mass() });
            }
        }
        found
    }
}

impl Conditional<'_> {
    /// Whether another start leads to a mode that matters too. This uses the approximation up.
    pub(in crate::inference) fn has_rival_mode(&mut self) -> bool {
        let engine = self.gaussian.density.engine;
        if !self.gaussian.has_curves() || engine.method != Method::Laplace {
            return false;
        }
        let gaussian = self.inverted();
        let own = Found { x: gaussian.centre.x.clone(), log_mass: gaussian.log_mass() };
        let sds: Vec<f64> = engine.model.coefficient_nodes().map(|node| gaussian.node_variance(node).sqrt()).collect();
        let is_rival = |other: &Found| {
            let mut nodes = engine.model.coefficient_nodes().zip(&sds);
            other.log_mass > own.log_mass + NEGLIGIBLE_LOG_MASS
                && nodes.any(|(node, sd)| (other.x[node] - own.x[node]).abs() > APART * sd)
        };
        if self.gaussian.start_from_data().is_err() {
            return false;
        }
        let first = self.gaussian.centre.x.clone();
        self.gaussian.modes(&first).iter().any(is_rival)
    }
}
