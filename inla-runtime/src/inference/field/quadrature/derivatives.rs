//! The groups' part in the gradient. Every derivative follows from `∂E[f] = E[∂f] + Cov(f, ∂ log p)`.

use super::Integrated;
use super::groups::Member;
use super::rule::Rule;
use crate::family::Derivatives;
use crate::inference::field::Gaussian;
use crate::inference::field::gradient::Tilt;

/// The derivatives of `−½ log det` of the Schur complement in the group's expectations.
struct Adjoint {
    of_curvatures: Vec<f64>,
    of_information: f64,
    precision: f64,
    mean: f64,
}

/// One class's part in the gradient.
struct Part {
    of_precision: f64,
    /// Each of the model's hyperparameters, with a term of its derivative.
    of_families: Vec<(usize, f64)>,
}

impl Adjoint {
    /// The function of `u` whose expectation carries the log determinant.
    fn carrier(&self, u: f64, sites: &[Derivatives]) -> f64 {
        let curvatures: f64 = self.of_curvatures.iter().zip(sites).map(|(weight, site)| weight * site.curvature).sum();
        curvatures - self.of_information * (self.precision * (u - self.mean)).powi(2)
    }
}

impl Integrated {
    fn adjoint(&self, gaussian: &Gaussian<'_>, class: usize) -> Adjoint {
        let group = self.groups.representatives[class];
        let state = &self.states[class];
        let half_inverse = 0.5 / gaussian.curvature.factor.diagonal(self.groups.first + group);
        let of_prior = half_inverse - 0.5 * gaussian.node_variance(self.groups.first + group);
        let scale =
            if state.stiffening == 0.0 { 0.0 } else { of_prior / (state.curvature - state.information).powi(2) };
        let of_sum = half_inverse - scale * state.information.powi(2);
        let of_member =
            |member: &Member| of_sum * member.loading.powi(2) - 0.5 * gaussian.curvature.variances[member.row];
        Adjoint {
            of_curvatures: self.groups.members[group].iter().map(of_member).collect(),
            of_information: scale * state.curvature.powi(2),
            precision: self.groups.precision(&gaussian.density),
            mean: state.mean,
        }
    }

    /// Sets the derivative of `−½ log det` in each grouped row's predictor.
    pub(super) fn set_tilts(&self, gaussian: &Gaussian<'_>, of_predictors: &mut [f64]) {
        let of_classes = self.groups.map_classes(&gaussian.density, &gaussian.centre, |class, rule| {
            let adjoint = self.adjoint(gaussian, class);
            let centred = rule.centred(|u, sites| adjoint.carrier(u, sites));
            let tilt = |(k, member): (usize, &Member)| {
                let covariance: f64 =
                    rule.rows().zip(&centred).map(|((_, sites), weight)| weight * sites[k].slope).sum();
                covariance - adjoint.of_curvatures[k] * gaussian.centre.sites[member.row].third
            };
            rule.members.iter().enumerate().map(tilt).collect::<Vec<f64>>()
        });
        for (members, &class) in self.groups.members.iter().zip(&self.groups.class_of) {
            for (member, &tilt) in members.iter().zip(&of_classes[class as usize]) {
                of_predictors[member.row] = tilt;
            }
        }
    }

    /// Adds the grouped rows' kernels to the families' gradient, and returns the derivative in each class's precision.
    pub(super) fn differentiate(&self, gaussian: &Gaussian<'_>, tilt: &Tilt, of_families: &mut [f64]) -> Vec<f64> {
        let part = |class: usize, rule: Rule<'_>| self.part(gaussian, tilt, class, &rule);
        let parts = self.groups.map_classes(&gaussian.density, &gaussian.centre, part);
        for &class in &self.groups.class_of {
            for &(hyper, change) in &parts[class as usize].of_families {
                of_families[hyper] += change;
            }
        }
        parts.into_iter().map(|part| part.of_precision).collect()
    }

    fn part(&self, gaussian: &Gaussian<'_>, tilt: &Tilt, class: usize, rule: &Rule<'_>) -> Part {
        let density = &gaussian.density;
        let adjoint = self.adjoint(gaussian, class);
        let state = &self.states[class];
        let node = self.groups.first + self.groups.representatives[class];
        let moved = |member: &Member| density.moved(member.row, &tilt.shift) - member.loading * tilt.shift[node];
        let moves: Vec<f64> = rule.members.iter().map(moved).collect();
        let centred = rule.centred(|u, sites| {
            adjoint.carrier(u, sites) + moves.iter().zip(sites).map(|(moved, site)| moved * site.slope).sum::<f64>()
        });
        let weights = || rule.points.iter().zip(&centred);

        let mut of_families = Vec::new();
        for (k, member) in rule.members.iter().enumerate() {
            let (likelihood, parameters) = density.family(member.row);
            for (which, &hyper) in density.model.noise(member.row).hypers.iter().enumerate() {
                let changes = weights().map(|(point, centred)| {
                    let eta = rule.rests[k] + member.loading * point.at;
                    let change = likelihood.sensitivity(density.observation(member.row), eta, parameters, which);
                    (point.weight + centred) * change.value
                        + point.weight * (adjoint.of_curvatures[k] * change.curvature + moves[k] * change.slope)
                });
                of_families.push((hyper, changes.sum()));
            }
        }
        let direct = if state.stiffening == 0.0 {
            0.5 / gaussian.curvature.factor.diagonal(node) - 0.5 * gaussian.node_variance(node)
        } else {
            adjoint.of_information * (1.0 - 2.0 * adjoint.precision * state.variance)
        };
        let squares: f64 = weights().map(|(point, centred)| (point.weight + centred) * point.at.powi(2)).sum();
        Part { of_precision: direct - 0.5 * squares, of_families }
    }
}
