//! Adaptive quadrature over each small group's effect `u`, in place of its Laplace approximation.
//!
//! The rest of the field sees each group's marginal likelihood. Its Hessian is imitated on the usual pattern: rows get
//! their expected curvatures, which sum to `S`, and the node gets the prior precision `τ′` that solves
//! `τ′S / (τ′ + S) = I`, where `I = τ − τ² Var(u)` is the exact information about a shift of the whole group.

mod cavity;
mod derivatives;
mod groups;
mod rule;

pub(super) use groups::Groups;
pub(in crate::inference) use groups::{SmallGroups, untreated_groups};

use super::gradient::{self, Tilt};
use super::moments::{Draft, Summary};
use super::newton::Objective;
use super::{Approximation, CavityVisitor, Density, Gaussian, State, Warm};
use crate::family::Derivatives;
use crate::inference::accuracy::largest;
use crate::inference::failure::Failure;
use crate::math::LN_TAU;
use rule::GroupState;
use std::ops::Range;
use std::sync::Arc;

/// Where the rows give a node less than this share of its precision, they pass on none of the field's uncertainty.
const LEAST_CURVATURE: f64 = 1e-5;

pub(super) struct Quadrature {
    integrated: Integrated,
    /// It is made when first needed.
    tilt: Option<Tilt>,
}

/// The log joint density, with the groups' effects integrated out.
struct Integrated {
    groups: Arc<Groups>,
    /// For each class of groups, as last evaluated.
    states: Vec<GroupState>,
}

/// The nodes that quadrature covers.
#[derive(Default)]
pub(crate) struct GroupSpread {
    pub nodes: Range<usize>,
    /// For each of them, its sd over that in the Gaussian.
    stretches: Vec<f64>,
}

impl GroupSpread {
    /// Any other node has 1.
    pub fn stretch(&self, node: usize) -> f64 {
        if self.nodes.contains(&node) { self.stretches[node - self.nodes.start] } else { 1.0 }
    }
}

impl Objective for Integrated {
    /// Moves each group's node to its mean, and gives its rows their expected sites.
    fn evaluate(&mut self, density: &Density<'_>, state: &mut State) {
        let groups = &*self.groups;
        density.set_sites(state, |row, eta| {
            if groups.is_member[row] { Derivatives::default() } else { density.derivatives(row, eta) }
        });
        let precision = groups.precision(density);
        let (states, sites): (Vec<GroupState>, Vec<Vec<Derivatives>>) =
            groups.map_classes(density, state, |_, rule| rule.summarise(precision)).into_iter().unzip();
        // The prior's density at the means, which `add_up` counts, is in the groups' masses already.
        let mut beyond_prior = 0.0;
        for ((node, members), &class) in groups.nodes().zip(&groups.members).zip(&groups.class_of) {
            let own = &states[class as usize];
            for (member, site) in members.iter().zip(&sites[class as usize]) {
                state.eta[member.row] += member.loading * (own.mean - state.x[node]);
                state.sites[member.row] = *site;
            }
            state.x[node] = own.mean;
            beyond_prior += own.log_mass + 0.5 * precision * own.mean.powi(2);
        }
        self.states = states;
        density.add_up(state);
        state.objective += beyond_prior;
    }

    fn stiffen(&self, density: &Density<'_>, matrix: &mut [f64]) {
        for (group, node) in self.groups.nodes().enumerate() {
            matrix[density.model.scheme.diagonal(node)] += self.state(group).stiffening;
        }
    }
}

impl Integrated {
    fn state(&self, group: usize) -> &GroupState {
        &self.states[self.groups.class_of[group] as usize]
    }

    /// The variance of the shift that the rest of the field gives a group, in the units of its node.
    fn uncertainty(&self, gaussian: &Gaussian<'_>, group: usize) -> f64 {
        let node = self.groups.first + group;
        let curvature = self.state(group).curvature;
        let diagonal = gaussian.curvature.factor.diagonal(node);
        let excess = gaussian.node_variance(node) - diagonal.recip();
        if curvature > LEAST_CURVATURE * diagonal { excess.max(0.0) * (diagonal / curvature).powi(2) } else { 0.0 }
    }

    fn spread(&self, gaussian: &Gaussian<'_>) -> GroupSpread {
        let precision = self.groups.precision(&gaussian.density);
        let stretch = |(group, node): (usize, usize)| {
            let state = self.state(group);
            let passed = (state.information / precision).powi(2) * self.uncertainty(gaussian, group);
            ((state.variance + passed) / gaussian.node_variance(node)).sqrt()
        };
        GroupSpread { nodes: self.groups.nodes(), stretches: self.groups.nodes().enumerate().map(stretch).collect() }
    }

    /// Gives the groups, and the rows that read them, their moments by quadrature.
    fn correct(&self, gaussian: &Gaussian<'_>, draft: &mut Draft, tilt: &mut Tilt) {
        let Density { model, values, .. } = &gaussian.density;
        let spread = self.spread(gaussian);
        let precision = self.groups.precision(&gaussian.density);
        let mut cumulants = vec![0.0; model.size];
        for (group, node) in self.groups.nodes().enumerate() {
            let state = self.state(group);
            draft.variances[node] *= spread.stretch(node).powi(2);
            draft.skews[node] = state.third_moment / draft.variances[node].powf(1.5);
            cumulants[node] = state.third_moment;
            // The mean follows the group's shift with the slope −I / τ, and bends with the third cumulant.
            let follows = state.information / precision * gaussian.curvature.factor.diagonal(node) / state.curvature;
            tilt.shift[node] *= if follows.is_finite() { follows } else { 0.0 };
            tilt.shift[node] += 0.5 * precision.powi(2) * state.third_moment * self.uncertainty(gaussian, group);
        }
        let design = &model.design;
        let stretched: Vec<f64> =
            values.iter().zip(&design.nodes).map(|(value, &node)| value * spread.stretch(node as usize)).collect();
        let reads_group =
            |&row: &usize| design.sparse(row).any(|entry| spread.nodes.contains(&(design.nodes[entry] as usize)));
        for row in (0..design.rows()).filter(reads_group) {
            let variance = design.variance(&stretched, row, &gaussian.curvature.inverse);
            let cumulant: f64 = design.entries(values, row).map(|(node, value)| cumulants[node] * value.powi(3)).sum();
            draft.variances[model.size + row] = variance;
            draft.skews[model.size + row] = cumulant / variance.powf(1.5);
        }
    }
}

impl Quadrature {
    pub fn new(groups: Arc<Groups>) -> Self {
        Self { integrated: Integrated { groups, states: Vec::new() }, tilt: None }
    }

    fn inverted(&mut self, gaussian: &mut Gaussian<'_>) -> (&Integrated, &Tilt) {
        let integrated = &self.integrated;
        let tilt = self.tilt.get_or_insert_with(|| {
            gaussian.select_inverse();
            let mut of_predictors = gradient::tilt_of_sites(gaussian);
            integrated.set_tilts(gaussian, &mut of_predictors);
            Tilt::new(gaussian, of_predictors, integrated.groups.nodes())
        });
        (integrated, tilt)
    }
}

impl Approximation for Quadrature {
    fn find(&mut self, gaussian: &mut Gaussian<'_>, _: Option<&Warm>, tolerance: f64) -> Result<f64, Failure> {
        self.tilt = None;
        gaussian.find_mode(&mut self.integrated, tolerance)?;
        // This cancels the Gaussian integrals over the groups' nodes that the whole determinant includes.
        let factor = &gaussian.curvature.factor;
        Ok(self.integrated.groups.nodes().map(|node| 0.5 * (factor.diagonal(node).ln() - LN_TAU)).sum())
    }

    fn invert(&mut self, gaussian: &mut Gaussian<'_>) {
        self.inverted(gaussian);
    }

    fn gradient(&mut self, gaussian: &mut Gaussian<'_>) -> Vec<f64> {
        let (integrated, tilt) = self.inverted(gaussian);
        let groups = &integrated.groups;
        let mut of_families = gradient::of_families_at_mode(gaussian, tilt, |row| !groups.is_member[row]);
        let of_classes = integrated.differentiate(gaussian, tilt, &mut of_families);
        let of_precision =
            |node: usize| Some(of_classes[*groups.class_of.get(node.checked_sub(groups.first)?)? as usize]);
        gradient::of_posterior(gaussian, tilt, of_families, of_precision)
    }

    fn corrected(&mut self, gaussian: &mut Gaussian<'_>) -> Summary {
        let (integrated, tilt) = self.inverted(gaussian);
        let mut draft = Draft::skewed(gaussian);
        let mut to_means = tilt.clone();
        integrated.correct(gaussian, &mut draft, &mut to_means);
        draft.shifted(gaussian, &to_means)
    }

    fn group_spread(&mut self, gaussian: &mut Gaussian<'_>) -> GroupSpread {
        self.inverted(gaussian).0.spread(gaussian)
    }

    fn visit_cavities(&mut self, gaussian: &mut Gaussian<'_>, visit: CavityVisitor<'_>) {
        let (integrated, tilt) = self.inverted(gaussian);
        integrated.visit_cavities(gaussian, tilt, visit);
    }

    /// A group's mean heeds the uncertainty that its rows share, but not what each has of its own from other terms.
    fn group_mean_error(&mut self, gaussian: &mut Gaussian<'_>) -> f64 {
        let variances = self.approximated_variances(gaussian);
        let integrated = &self.integrated;
        let of_group = |(group, node): (usize, usize)| {
            let state = integrated.state(group);
            let kept = 1.0 - state.curvature / gaussian.curvature.factor.diagonal(node);
            let shared = kept * kept * integrated.uncertainty(gaussian, group);
            let pulls = integrated.groups.members[group].iter().map(|member| {
                let own = variances[member.row] - member.loading.powi(2) * shared;
                0.5 * member.loading * gaussian.centre.sites[member.row].third * own
            });
            pulls.sum::<f64>() * state.variance.sqrt()
        };
        largest(integrated.groups.nodes().enumerate().map(of_group))
    }

    fn approximated_variances(&mut self, gaussian: &mut Gaussian<'_>) -> Vec<f64> {
        let groups = &self.inverted(gaussian).0.groups;
        let mut variances = gaussian.curvature.variances.clone();
        for (node, members) in groups.nodes().zip(&groups.members) {
            for member in members {
                variances[member.row] -= member.loading.powi(2) / gaussian.curvature.factor.diagonal(node);
            }
        }
        variances
    }
}
