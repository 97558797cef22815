//! Leaving one row out of a small group.

use super::Integrated;
use super::groups::Member;
use crate::inference::field::gradient::Tilt;
use crate::inference::field::{CavityVisitor, Gaussian};
use crate::math::{Abscissa, log_sum_exp};

/// Groups are shared out among threads if there are more than this.
const GRAIN: usize = 16;

/// Without a group, the rest of the field keeps at least this share of its precision.
const LEAST_KEPT: f64 = 1e-3;

/// The grid's spacing: in the group's posterior sds; at most this in any predictor; but no finer than this in prior sds.
const SPACING: f64 = 0.7;
const WIDEST_SPACING: f64 = 0.6;
const FINEST_SPACING: f64 = 1.0 / 200.0;

/// It reaches this many prior sds beyond the posterior mean.
const REACH: f64 = 6.0;

/// A floor that lets one row's log likelihood be taken out of a sum again.
const LEAST_KERNEL: f64 = -1e6;

impl Integrated {
    pub(super) fn visit_cavities(&self, gaussian: &Gaussian<'_>, tilt: &Tilt, visit: CavityVisitor<'_>) {
        let density = &gaussian.density;
        let is_own = |node: u32| self.groups.nodes().contains(&(node as usize));
        let entries = density.values.iter().zip(&density.model.design.nodes);
        let of_others: Vec<f64> = entries.map(|(&value, &node)| if is_own(node) { 0.0 } else { value }).collect();
        density
            .map(self.groups.members.len(), GRAIN, |group| self.visit_group(gaussian, tilt, &of_others, group, visit));
    }

    /// `of_others` holds the design's values without the groups' own.
    fn visit_group(
        &self,
        gaussian: &Gaussian<'_>,
        tilt: &Tilt,
        of_others: &[f64],
        group: usize,
        visit: CavityVisitor<'_>,
    ) {
        let Gaussian { density, centre, curvature } = gaussian;
        let members = &self.groups.members[group];
        let node = self.groups.first + group;
        let state = self.state(group);
        let precision = self.groups.precision(density);

        // The rest of the field shifts the whole group. Without the group, that shift has this mean and variance.
        let uncertainty = self.uncertainty(gaussian, group);
        let widened = uncertainty / (1.0 - state.information * uncertainty).max(LEAST_KEPT);
        let middle = -widened * precision * state.mean;
        let sd = (precision.recip() + widened).sqrt();
        // A group whose data are so sharp is normal, and dividing Gaussians serves it.
        if SPACING * state.variance.sqrt() < FINEST_SPACING * sd {
            return;
        }
        let spacing =
            (SPACING * state.variance.sqrt()).min(WIDEST_SPACING * Member::reach(members)).max(FINEST_SPACING * sd);
        let steps = ((REACH * sd + (state.mean - middle).abs()) / spacing) as i32;
        let grid: Vec<f64> = (-steps..=steps).map(|k| middle + spacing * f64::from(k)).collect();

        let rest = |member: &Member| {
            let moved = density.moved(member.row, &tilt.shift) - member.loading * tilt.shift[node];
            centre.eta[member.row] - member.loading * centre.x[node] + moved
        };
        let kernels = |member: &Member| {
            let (likelihood, parameters) = density.family(member.row);
            let rest = rest(member);
            let kernel = |u: &f64| {
                likelihood.kernel(density.observation(member.row), rest + member.loading * u, &parameters.values)
            };
            grid.iter().map(|u| kernel(u).max(LEAST_KERNEL)).collect::<Vec<f64>>()
        };
        let kernels: Vec<Vec<f64>> = members.iter().map(kernels).collect();
        let joint = |k: usize| kernels.iter().map(|own| own[k]).sum::<f64>() - 0.5 * ((grid[k] - middle) / sd).powi(2);
        let joint: Vec<f64> = (0..grid.len()).map(joint).collect();
        for (member, own) in members.iter().zip(&kernels) {
            let total = log_sum_exp(joint.iter().zip(own).map(|(joint, own)| joint - own));
            // What the row taught the rest of the field, beyond a shift of its whole group, is taken back too.
            let of_rest = density.model.design.variance(of_others, member.row, &curvature.inverse);
            let apart = (of_rest - member.loading.powi(2) * uncertainty).max(0.0);
            let rest = rest(member) - apart * centre.sites[member.row].slope;
            let point =
                |k: usize| Abscissa { at: rest + member.loading * grid[k], weight: (joint[k] - own[k] - total).exp() };
            visit(member.row, &(0..grid.len()).map(point).collect::<Vec<_>>());
        }
    }
}
