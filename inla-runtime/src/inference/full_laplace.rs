//! The full Laplace approximation of single nodes (Tierney and Kadane 1986): hold the node at each of several values,
//! and approximate the integral over all the others.

use super::conditional::Tether;
use super::evaluator::LOOSE;
use super::{Conditional, Evaluator, Moments, Options, Point, Strategy};
use crate::base::{Result, bail};
use crate::math::{Curve, Table};
use crate::model::Model;
use std::collections::BTreeMap;

/// With one coefficient this skewed, a three-moment correction cannot be trusted for any.
const SKEW_LIMIT: f64 = 0.4;

/// The most coefficients that are refined without being asked for.
const MOST_UNASKED: usize = 24;

/// The nodes that the options name.
pub(super) fn chosen_nodes(model: &Model, options: &Options) -> Result<Vec<usize>> {
    let mut nodes = Vec::new();
    for element in &options.elements {
        let Some(block) = model.blocks.iter().find(|block| block.name == element.name) else {
            let names: Vec<&str> = model.stated_blocks().iter().map(|block| block.name.as_str()).collect();
            bail!(Argument, "`full_laplace` names `{}`, but the model's terms are {}", element.name, names.join(", "));
        };
        match element.key.as_ref().map(|key| (key, block.layout.find(key))) {
            None => nodes.extend((0..block.layout.len()).map(|index| block.nodes.start + block.layout.node(index))),
            Some((_, Some(node))) => nodes.push(block.nodes.start + node),
            Some((key, None)) => {
                bail!(Argument, "`full_laplace_at` names {key:?}, which `{}` does not have", block.name)
            }
        }
    }
    Ok(nodes)
}

impl Evaluator<'_> {
    /// The marginals of the chosen nodes, traced at every point, and of skewed coefficients, traced at the mode.
    pub(super) fn refine(
        &self,
        chosen: &[usize],
        points: &[Point],
        moments: &[Moments],
        strategy: Strategy,
    ) -> Result<BTreeMap<usize, Table>> {
        let mut skewed: Vec<usize> = self.engine.model.coefficient_nodes().collect();
        skewed.sort_by(|&a, &b| moments[0].skew(b).abs().total_cmp(&moments[0].skew(a).abs()));
        let is_needed = strategy == Strategy::SimplifiedLaplace
            && skewed.first().is_some_and(|&node| moments[0].skew(node).abs() > SKEW_LIMIT);
        skewed.truncate(if is_needed { MOST_UNASKED } else { 0 });
        let mut counts: BTreeMap<usize, usize> = skewed.into_iter().map(|node| (node, 1)).collect();
        counts.extend(chosen.iter().map(|&node| (node, points.len())));
        // Quadrature has already done better for the nodes of small groups.
        counts.retain(|node, _| self.engine.groups.as_ref().is_none_or(|groups| !groups.nodes().contains(node)));

        let jobs: Vec<(usize, usize)> =
            counts.iter().flat_map(|(&node, &count)| (0..count).map(move |point| (node, point))).collect();
        let traced = self.each(jobs.len(), |job, conditional| {
            let (node, point) = jobs[job];
            let table = self.trace_node(conditional, &points[point].theta, node, moments[point].sds[node]);
            conditional.tether = None;
            table
        })?;
        let mut rest = &traced[..];
        let mut refined = BTreeMap::new();
        for (node, count) in counts {
            let own = rest.split_off(..count).unwrap_or_default();
            let Some(central) = &own[0] else { continue };
            let table = |(k, at): (usize, &Moments)| {
                let moved =
                    |x: f64| at.means[node] + (x - moments[0].means[node]) * at.sds[node] / moments[0].sds[node];
                own.get(k).cloned().flatten().unwrap_or_else(|| central.map_monotone(moved))
            };
            let tables: Vec<Table> = moments.iter().enumerate().map(table).collect();
            let end = |p: f64, pick: fn(f64, f64) -> f64| {
                tables.iter().map(|table| table.quantile(p)).reduce(pick).unwrap_or(0.0)
            };
            let density = |x: f64| tables.iter().zip(points).map(|(table, point)| point.weight * table.pdf(x)).sum();
            refined.insert(node, Table::from_density([end(1e-6, f64::min), end(1.0 - 1e-6, f64::max)], density));
        }
        Ok(refined)
    }

    fn trace_node(&self, conditional: &mut Conditional<'_>, theta: &[f64], node: usize, sd: f64) -> Option<Table> {
        self.solve(conditional, theta, LOOSE).ok()?;
        let centre = conditional.warm();
        let mut traced = Vec::new();
        let mut value_at = |at: f64, warm: &super::Warm| {
            conditional.tether = Some(Tether { node, at, strength: 1e6 / (sd * sd) });
            conditional
                .approximate(theta, Some(warm), LOOSE)
                .ok()
                .map(|()| (conditional.log_posterior, conditional.warm()))
        };
        let (central, _) = value_at(centre.x[node], &centre)?;
        traced.push((centre.x[node], central));
        let mut peak = central;
        for sign in [1.0, -1.0] {
            let mut at = centre.x[node];
            let mut last = central;
            let mut step = 0.5 * sd;
            let mut warm = centre.clone();
            for _ in 0..60 {
                match value_at(at + sign * step, &warm) {
                    Some((value, reached)) if last - value < 1.0 + 0.8 * (peak - last) => {
                        at += sign * step;
                        warm = reached;
                        peak = peak.max(value);
                        step *= if (last - value).abs() < 0.4 + 0.2 * (peak - last) { 1.4 } else { 1.0 };
                        last = value;
                        traced.push((at, value));
                    }
                    _ => step *= 0.5,
                }
                if last < peak - 9.0 {
                    break;
                }
            }
        }
        traced.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (places, values): (Vec<f64>, Vec<f64>) = traced.into_iter().unzip();
        (places.len() >= 5).then(|| Table::from_curve(&Curve::through(&places, &values)))
    }
}
