//! The mean, sd and skewness of every node and predictor at one θ.

use super::{Conditional, Method, Strategy};
use crate::family::{Link, Shape};
use crate::math::Skewed;
use serde::{Deserialize, Serialize};

/// Beyond this variance of a predictor, the mean's correction is iterated; below it one step is enough.
const LINEAR_VARIANCE: f64 = 0.25;

/// The nodes come first, and the rows after them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Moments {
    pub means: Vec<f64>,
    /// Empty if all are zero, as are the skews.
    pub sds: Vec<f64>,
    pub skews: Vec<f32>,
}

impl Moments {
    pub fn bell(&self, index: usize) -> Skewed {
        Skewed::new(self.means[index], self.sd(index), self.skew(index))
    }

    pub fn sd(&self, index: usize) -> f64 {
        self.sds.get(index).copied().unwrap_or(0.0)
    }

    pub fn skew(&self, index: usize) -> f64 {
        self.skews.get(index).map_or(0.0, |&skew| f64::from(skew))
    }
}

impl Conditional<'_> {
    /// This moves `x` from the mode to the mean, and leaves each site's slope at its expectation there.
    pub fn moments(&mut self, strategy: Strategy) -> Moments {
        self.invert();
        let mut variances: Vec<f64> = (0..self.model.size).map(|node| self.node_variance(node)).collect();
        variances.extend(&self.variances);
        let mut skews = Vec::new();
        if self.engine.shape != Shape::Quadratic && strategy == Strategy::SimplifiedLaplace {
            skews = self.skews(&variances);
            self.correct_groups(&mut variances, &mut skews);
            self.correct_mean();
        }
        let skews =
            skews.into_iter().map(|skew| if skew.is_finite() { skew.clamp(-2.0, 2.0) as f32 } else { 0.0 }).collect();
        for variance in variances.iter_mut() {
            *variance = variance.sqrt();
        }
        Moments { means: [&self.x[..], &self.eta].concat(), sds: variances, skews }
    }

    /// The third cumulant of a node is `Σ ℓ‴ cov(node, η)³` (Rue, Martino and Chopin 2009, section 3.2.3). The sum is
    /// taken over the rows that read the node, which for a plain coefficient is all of them.
    fn skews(&self, variances: &[f64]) -> Vec<f64> {
        let design = &self.model.design;
        let size = self.model.size;
        let mut cumulants = vec![0.0; variances.len()];
        let mut covariances = Vec::new();
        for row in self.engine.observed_rows() {
            design.covariances(&self.values, row, &self.inverse, &mut covariances);
            for ((node, _), covariance) in design.entries(&self.values, row).zip(&covariances) {
                cumulants[node] += self.sites[row].third * covariance.powi(3);
            }
        }
        // A predictor has its own row's part, and the other rows' through the node that passes on the most.
        let (of_nodes, of_rows) = cumulants.split_at_mut(size);
        self.fill_rows(of_rows, |row, covariances| {
            let third = self.sites[row].third;
            let variance = self.variances[row];
            design.covariances(&self.values, row, &self.inverse, covariances);
            let passed = design.entries(&self.values, row).zip(&*covariances).map(|((node, _), covariance)| {
                (of_nodes[node] - third * covariance.powi(3)) * (covariance / variances[node]).powi(3)
            });
            third * variance.powi(3)
                + passed.fold(0.0, |most: f64, part| if part.abs() > most.abs() { part } else { most })
        });
        cumulants.iter().zip(variances).map(|(cumulant, variance)| cumulant / (variance * variance.sqrt())).collect()
    }

    /// For each node, its sd over that in the Gaussian. The two differ only for small groups.
    pub fn stretches(&self) -> Vec<f64> {
        let mut stretches = vec![1.0; self.model.size];
        if let Some(groups) = &self.engine.groups {
            for (group, node) in groups.nodes().enumerate() {
                let state = &self.group_states[groups.class_of[group] as usize];
                let passed =
                    (state.information / self.group_precision(groups)).powi(2) * self.group_uncertainty(groups, group);
                stretches[node] = ((state.variance + passed) / self.node_variance(node)).sqrt();
            }
        }
        stretches
    }

    /// The nodes whose skewness comes from quadrature.
    pub fn grouped_nodes(&self) -> std::ops::Range<usize> {
        self.engine.groups.as_ref().map_or(0..0, |groups| groups.nodes())
    }

    fn correct_groups(&mut self, variances: &mut [f64], skews: &mut [f64]) {
        let Some(groups) = &self.engine.groups else { return };
        let design = &self.model.design;
        let stretches = self.stretches();
        let precision = self.group_precision(groups);
        let mut cumulants = vec![0.0; self.model.size];
        for (group, node) in groups.nodes().enumerate() {
            let state = &self.group_states[groups.class_of[group] as usize];
            variances[node] *= stretches[node].powi(2);
            cumulants[node] = state.third_moment;
            skews[node] = state.third_moment / variances[node].powf(1.5);
            // The mean follows the group's shift with the slope −I / τ, and bends with the third cumulant.
            let follows = state.information / precision * self.factor.diagonal(node) / state.curvature;
            self.shift[node] *= if follows.is_finite() { follows } else { 0.0 };
            self.shift[node] += 0.5 * precision.powi(2) * state.third_moment * self.group_uncertainty(groups, group);
        }
        let stretched: Vec<f64> =
            self.values.iter().zip(&design.nodes).map(|(value, &node)| value * stretches[node as usize]).collect();
        for row in (0..design.rows())
            .filter(|&row| design.sparse(row).any(|e| groups.nodes().contains(&(design.nodes[e] as usize))))
        {
            let variance = design.variance(&stretched, row, &self.inverse);
            let cumulant: f64 =
                design.entries(&self.values, row).map(|(node, value)| cumulants[node] * value.powi(3)).sum();
            variances[self.model.size + row] = variance;
            skews[self.model.size + row] = cumulant / variance.powf(1.5);
        }
    }

    /// The mean that maximises the evidence bound with the covariance held (van Niekerk and Rue 2024), over all nodes.
    fn correct_mean(&mut self) {
        let design = &self.model.design;
        if self.engine.method == Method::Laplace
            && self.nonlinear_rows().any(|row| self.variances[row] > LINEAR_VARIANCE)
        {
            // A Gaussian this wide says nothing reliable about the likelihood in its tails.
            let capped: Vec<usize> = self.nonlinear_rows().filter(|&row| self.variances[row] > 9.0).collect();
            let variances = self.variances.clone();
            for row in capped {
                self.variances[row] = 9.0;
            }
            self.is_smoothed = true;
            self.evaluate();
            for _ in 0..30 {
                let step = self.newton_step();
                self.take(&step);
                if step.decrement < 0.02 {
                    break;
                }
            }
            self.variances = variances;
        } else {
            for (x, shift) in self.x.iter_mut().zip(&self.shift) {
                *x += shift;
            }
            for row in 0..design.rows() {
                let moved = design.product(&self.values, row, &self.shift);
                self.eta[row] += moved;
                self.sites[row].slope += self.tilt[row] - self.weights[row] * moved;
            }
        }
        self.shift.fill(0.0);
    }

    /// Whether a row's predictor has no units, and its likelihood bends on a scale of about 1.
    pub(super) fn is_nonlinear(&self, row: usize) -> bool {
        self.model.noise(row).link != Link::Identity && self.family(row).0.shape() != Shape::Quadratic
    }

    fn nonlinear_rows(&self) -> impl Iterator<Item = usize> {
        self.engine.observed_rows().filter(|&row| self.is_nonlinear(row))
    }

    /// The variance of those predictors that quadrature does not cover, averaged with their leverages as weights. The
    /// Laplace approximation is good where this is small.
    pub(super) fn nonlinearity(&self) -> f64 {
        let mut variances = self.variances.clone();
        if let Some(groups) = &self.engine.groups {
            for (node, members) in groups.nodes().zip(&groups.members) {
                for member in members.iter() {
                    variances[member.row] -= member.loading.powi(2) / self.factor.diagonal(node);
                }
            }
        }
        let moment = |power: i32| {
            self.nonlinear_rows().map(|row| self.weights[row].abs() * variances[row].powi(power)).sum::<f64>()
        };
        if moment(1) > 0.0 { moment(2) / moment(1).max(0.3) } else { 0.0 }
    }

    /// The node that rounding affects most, and the factor by which it amplifies relative errors.
    pub(super) fn worst_conditioned(&self) -> (usize, f64) {
        let amplification =
            (0..self.model.size).map(|node| (node, self.factor.diagonal(node) * self.node_variance(node)));
        amplification.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    }
}
