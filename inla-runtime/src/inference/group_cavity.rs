//! Leaving one row out of a small group.

use super::Conditional;
use super::groups::Member;
use crate::math::{Abscissa, log_sum_exp};

impl Conditional<'_> {
    /// The distribution of a grouped row's predictor given all other rows, for each such row.
    pub fn grouped_cavities<T: Send>(&self, f: impl Fn(usize, &[Abscissa]) -> T + Sync) -> Vec<(usize, T)> {
        let Some(groups) = &self.engine.groups else { return Vec::new() };
        let precision = self.group_precision(groups);
        let design = &self.model.design;
        let others: Vec<f64> = self
            .values
            .iter()
            .zip(&design.nodes)
            .map(|(&value, &node)| if groups.nodes().contains(&(node as usize)) { 0.0 } else { value })
            .collect();
        let cavities = self.map(groups.members.len(), 16, |group| {
            let members = &groups.members[group];
            let node = groups.first + group;
            let state = &self.group_states[groups.class_of[group] as usize];
            // The rest of the field shifts the whole group. Without the group, that shift has this mean and variance.
            let uncertainty = self.group_uncertainty(groups, group);
            let widened = uncertainty / (1.0 - state.information * uncertainty).max(1e-3);
            let centre = -widened * precision * state.mean;
            let sd = (precision.recip() + widened).sqrt();
            let reach = members.iter().map(|member| member.loading.abs()).fold(0.0, f64::max).recip();
            let spacing = (0.7 * state.variance.sqrt()).min(0.6 * reach).max(sd / 200.0);
            let steps = ((6.0 * sd + (state.mean - centre).abs()) / spacing) as i32;
            let grid: Vec<f64> = (-steps..=steps).map(|k| centre + spacing * f64::from(k)).collect();
            let rest = |m: &Member| {
                let moved = design.product(&self.values, m.row, &self.shift) - m.loading * self.shift[node];
                self.eta[m.row] - m.loading * self.x[node] + moved
            };
            let kernels = |m: &Member| {
                let (likelihood, parameters) = self.family(m.row);
                let rest = rest(m);
                let kernel = |u: &f64| {
                    likelihood.kernel(self.engine.observations[m.row], rest + m.loading * u, &parameters.values)
                };
                grid.iter().map(|u| kernel(u).max(-1e6)).collect::<Vec<f64>>()
            };
            let kernels: Vec<Vec<f64>> = members.iter().map(kernels).collect();
            let joint =
                |k: usize| kernels.iter().map(|own| own[k]).sum::<f64>() - 0.5 * ((grid[k] - centre) / sd).powi(2);
            let joint: Vec<f64> = (0..grid.len()).map(joint).collect();
            let cavity = |(member, own): (&Member, &Vec<f64>)| {
                let total = log_sum_exp(joint.iter().zip(own).map(|(joint, own)| joint - own));
                // What the row taught the rest of the field, beyond a shift of its whole group, is taken back too.
                let apart = (design.variance(&others, member.row, &self.inverse)
                    - member.loading.powi(2) * uncertainty)
                    .max(0.0);
                let rest = rest(member) - apart * self.sites[member.row].slope;
                let point = |k: usize| Abscissa {
                    at: rest + member.loading * grid[k],
                    weight: (joint[k] - own[k] - total).exp(),
                };
                (member.row, f(member.row, &(0..grid.len()).map(point).collect::<Vec<_>>()))
            };
            members.iter().zip(&kernels).map(cavity).collect::<Vec<_>>()
        });
        cavities.into_iter().flatten().collect()
    }
}
