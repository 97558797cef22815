//! Adaptive quadrature over each small group's effect `u`, in place of its Laplace approximation.
//!
//! The rest of the field sees each group's marginal likelihood. Its Hessian is imitated on the usual pattern: rows get
//! their expected curvatures, which sum to `S`, and the node gets the prior precision `τ′` that solves
//! `τ′S / (τ′ + S) = I`, where `I = τ − τ² Var(u)` is the exact information about a shift of the whole group.
//! Every derivative below follows from `∂E[f] = E[∂f] + Cov(f, ∂ log p)`.

use super::Conditional;
use super::groups::{Groups, Member};
use crate::family::Derivatives;
use crate::math::{Abscissa, LN_TAU};

/// What one class of groups contributes.
pub(super) struct GroupState {
    log_mass: f64,
    pub mean: f64,
    pub variance: f64,
    pub third_moment: f64,
    /// `S`.
    pub curvature: f64,
    /// `I`.
    pub information: f64,
    /// `τ′ − τ`.
    pub stiffening: f64,
}

/// A group's posterior on a grid.
struct Rule<'g> {
    members: &'g [Member],
    /// The members' predictors without the group's effect.
    rests: Vec<f64>,
    points: Vec<Abscissa>,
    /// For each point, each member's likelihood.
    sites: Vec<Derivatives>,
    log_mass: f64,
}

/// The derivatives of `−½ log det` of the Schur complement in the group's expectations.
struct Adjoint {
    of_curvatures: Vec<f64>,
    of_information: f64,
}

impl Rule<'_> {
    fn rows(&self) -> impl Iterator<Item = (Abscissa, &[Derivatives])> {
        let count = self.members.len();
        self.points.iter().enumerate().map(move |(k, &point)| (point, &self.sites[k * count..][..count]))
    }

    fn expect(&self, f: impl Fn(f64, &[Derivatives]) -> f64) -> f64 {
        self.rows().map(|(point, sites)| point.weight * f(point.at, sites)).sum()
    }

    /// A function's deviation from its mean at each point, times the point's weight.
    fn centred(&self, f: impl Fn(f64, &[Derivatives]) -> f64) -> Vec<f64> {
        let mean = self.expect(&f);
        self.rows().map(|(point, sites)| point.weight * (f(point.at, sites) - mean)).collect()
    }
}

impl Adjoint {
    /// The function of `u` whose expectation carries the log determinant.
    fn carrier(&self, precision: f64, mean: f64, u: f64, sites: &[Derivatives]) -> f64 {
        let curvatures: f64 = self.of_curvatures.iter().zip(sites).map(|(weight, site)| weight * site.curvature).sum();
        curvatures - self.of_information * (precision * (u - mean)).powi(2)
    }
}

impl Conditional<'_> {
    /// The trapezoid rule, which converges geometrically here however skewed the posterior is.
    fn rule<'g>(&self, groups: &'g Groups, group: usize) -> Rule<'g> {
        let members = &groups.members[group][..];
        let precision = self.group_precision(groups);
        let mut mode = self.x[groups.first + group];
        let rests: Vec<f64> = members.iter().map(|member| self.eta[member.row] - member.loading * mode).collect();
        let at =
            |u: f64| members.iter().zip(&rests).map(move |(m, rest)| self.derivatives(m.row, rest + m.loading * u));
        let reach = members.iter().map(|m| m.loading.abs()).fold(0.0, f64::max).recip();
        let mut curvature = precision;
        let mut limit = 2.0 * reach;
        let mut last = 0.0;
        for _ in 0..200 {
            let mut slope = -precision * mode;
            curvature = precision;
            for (site, member) in at(mode).zip(members) {
                slope += member.loading * site.slope;
                curvature += member.loading.powi(2) * site.curvature;
            }
            limit *= if slope * last < 0.0 { 0.5 } else { 1.0 };
            last = (slope / curvature).max(-limit).min(limit);
            mode += last;
            if last * last * curvature < 0.01 {
                break;
            }
        }
        let spacing = (0.8 / curvature.sqrt()).min((0.7 * reach).max(0.01 / precision.sqrt()));
        let mut points = Vec::new();
        let mut sites = Vec::new();
        let mut peak = f64::NEG_INFINITY;
        for (first, direction) in [(0, 1.0), (1, -1.0)] {
            for u in (first..3000).map(|k| mode + direction * spacing * f64::from(k)) {
                let start = sites.len();
                sites.extend(at(u));
                let log_density = sites[start..].iter().map(|site| site.value).sum::<f64>() - 0.5 * precision * u * u;
                peak = peak.max(log_density);
                if log_density.is_nan() || log_density <= peak - 18.0 {
                    sites.truncate(start);
                    break;
                }
                points.push(Abscissa { at: u, weight: log_density });
            }
        }
        for point in points.iter_mut() {
            point.weight = (point.weight - peak).exp();
        }
        let total: f64 = points.iter().map(|point| point.weight).sum();
        for point in points.iter_mut() {
            point.weight /= total;
        }
        Rule { members, rests, points, sites, log_mass: peak + (total * spacing).ln() }
    }

    pub(super) fn group_precision(&self, groups: &Groups) -> f64 {
        self.prior.values[groups.first_entry]
    }

    fn map_classes<T: Send>(&self, groups: &Groups, f: impl Fn(usize, Rule<'_>) -> T + Sync) -> Vec<T> {
        self.map(groups.representatives.len(), 64, |class| f(class, self.rule(groups, groups.representatives[class])))
    }

    /// Moves each group's node to its mean, gives its rows their expected sites, and returns the groups' part of the
    /// objective beyond the prior density of those means.
    pub(super) fn integrate_groups(&mut self) -> f64 {
        let Some(groups) = &self.engine.groups else { return 0.0 };
        let precision = self.group_precision(groups);
        let (states, sites): (Vec<GroupState>, Vec<Vec<Derivatives>>) =
            self.map_classes(groups, |_, rule| summarise(&rule, precision)).into_iter().unzip();
        let mut objective = 0.0;
        for ((node, members), &class) in groups.nodes().zip(&groups.members).zip(&groups.class_of) {
            let state = &states[class as usize];
            for (member, site) in members.iter().zip(&sites[class as usize]) {
                self.eta[member.row] += member.loading * (state.mean - self.x[node]);
                self.sites[member.row] = *site;
            }
            self.x[node] = state.mean;
            objective += state.log_mass + 0.5 * precision * state.mean.powi(2);
        }
        self.group_states = states;
        objective
    }

    /// Cancels the Gaussian integrals over the groups' nodes that the whole determinant includes.
    pub(super) fn group_normaliser(&self) -> f64 {
        let nodes = self.engine.groups.iter().flat_map(Groups::nodes);
        nodes.map(|node| 0.5 * (self.factor.diagonal(node).ln() - LN_TAU)).sum()
    }

    fn adjoint(&self, groups: &Groups, class: usize) -> Adjoint {
        let group = groups.representatives[class];
        let state = &self.group_states[class];
        let half_inverse = 0.5 / self.factor.diagonal(groups.first + group);
        let of_prior = half_inverse - 0.5 * self.node_variance(groups.first + group);
        let scale =
            if state.stiffening == 0.0 { 0.0 } else { of_prior / (state.curvature - state.information).powi(2) };
        let of_sum = half_inverse - scale * state.information.powi(2);
        let of_member = |member: &Member| of_sum * member.loading.powi(2) - 0.5 * self.variances[member.row];
        Adjoint {
            of_curvatures: groups.members[group].iter().map(of_member).collect(),
            of_information: scale * state.curvature.powi(2),
        }
    }

    /// Sets the derivative of `−½ log det` in each grouped row's predictor.
    pub(super) fn tilt_groups(&mut self) {
        let Some(groups) = &self.engine.groups else { return };
        let precision = self.group_precision(groups);
        let tilts = self.map_classes(groups, |class, rule| {
            let adjoint = self.adjoint(groups, class);
            let centred = rule.centred(|u, sites| adjoint.carrier(precision, self.group_states[class].mean, u, sites));
            let tilt = |(k, member): (usize, &Member)| {
                let covariance: f64 =
                    rule.rows().zip(&centred).map(|((_, sites), weight)| weight * sites[k].slope).sum();
                covariance - adjoint.of_curvatures[k] * self.sites[member.row].third
            };
            rule.members.iter().enumerate().map(tilt).collect::<Vec<f64>>()
        });
        for (members, &class) in groups.members.iter().zip(&groups.class_of) {
            for (member, &tilt) in members.iter().zip(&tilts[class as usize]) {
                self.tilt[member.row] = tilt;
            }
        }
    }

    /// Adds the grouped rows' kernels to the families' gradient, and returns the derivative in each class's precision.
    pub(super) fn group_gradient(&self, groups: &Groups, gradient: &mut [f64]) -> Vec<f64> {
        let precision = self.group_precision(groups);
        let results = self.map_classes(groups, |class, rule| {
            let adjoint = self.adjoint(groups, class);
            let state = &self.group_states[class];
            let node = groups.first + groups.representatives[class];
            let moved =
                |m: &Member| self.model.design.product(&self.values, m.row, &self.shift) - m.loading * self.shift[node];
            let moves: Vec<f64> = rule.members.iter().map(moved).collect();
            let centred = rule.centred(|u, sites| {
                adjoint.carrier(precision, state.mean, u, sites)
                    + moves.iter().zip(sites).map(|(m, site)| m * site.slope).sum::<f64>()
            });
            let weights = || rule.points.iter().zip(&centred);
            let mut of_families = Vec::new();
            for (k, member) in rule.members.iter().enumerate() {
                let (likelihood, parameters) = self.family(member.row);
                for (which, &hyper) in self.model.noise(member.row).hypers.iter().enumerate() {
                    let change = weights().map(|(point, centred)| {
                        let eta = rule.rests[k] + member.loading * point.at;
                        let change =
                            likelihood.sensitivity(self.engine.observations[member.row], eta, parameters, which);
                        (point.weight + centred) * change.value
                            + point.weight * (adjoint.of_curvatures[k] * change.curvature + moves[k] * change.slope)
                    });
                    of_families.push((hyper, change.sum::<f64>()));
                }
            }
            let direct = if state.stiffening == 0.0 {
                0.5 / self.factor.diagonal(node) - 0.5 * self.node_variance(node)
            } else {
                adjoint.of_information * (1.0 - 2.0 * precision * state.variance)
            };
            (
                direct
                    - 0.5 * weights().map(|(point, centred)| (point.weight + centred) * point.at.powi(2)).sum::<f64>(),
                of_families,
            )
        });
        for &class in &groups.class_of {
            for &(hyper, change) in results[class as usize].1.iter() {
                gradient[hyper] += change;
            }
        }
        results.into_iter().map(|(of_precision, _)| of_precision).collect()
    }

    /// The variance of the shift that the rest of the field gives a group, in the units of its node.
    pub(super) fn group_uncertainty(&self, groups: &Groups, group: usize) -> f64 {
        let node = groups.first + group;
        let state = &self.group_states[groups.class_of[group] as usize];
        let diagonal = self.factor.diagonal(node);
        let excess = self.node_variance(node) - self.factor.diagonal(node).recip();
        if state.curvature > 1e-5 * diagonal { excess.max(0.0) * (diagonal / state.curvature).powi(2) } else { 0.0 }
    }
}

fn summarise(rule: &Rule<'_>, precision: f64) -> (GroupState, Vec<Derivatives>) {
    let mut expected = vec![Derivatives::default(); rule.members.len()];
    for (point, sites) in rule.rows() {
        for (sum, site) in expected.iter_mut().zip(sites) {
            sum.slope += point.weight * site.slope;
            sum.curvature += point.weight * site.curvature;
            sum.third += point.weight * site.third;
        }
    }
    let mean = rule.expect(|u, _| u);
    let [variance, third_moment] = [2, 3].map(|power| rule.expect(|u, _| (u - mean).powi(power)));
    let curvature: f64 =
        rule.members.iter().zip(&expected).map(|(member, site)| member.loading.powi(2) * site.curvature).sum();
    // By Stein's identity this is τ − τ² Var(u), without the cancellation.
    let information = -precision
        * rule.expect(|u, sites| {
            (u - mean) * rule.members.iter().zip(sites).map(|(m, site)| m.loading * site.slope).sum::<f64>()
        });
    // Where the prior all but fixes the effect, τ′ is lost in rounding and makes no difference.
    let is_resolved = curvature > 1e-3 * precision && information > 0.0 && information < curvature;
    let stiffening = if is_resolved { information * curvature / (curvature - information) - precision } else { 0.0 };
    (GroupState { log_mass: rule.log_mass, mean, variance, third_moment, curvature, information, stiffening }, expected)
}
