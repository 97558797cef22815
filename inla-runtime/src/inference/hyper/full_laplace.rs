//! The full Laplace approximation of single nodes (Tierney and Kadane 1986): hold the node at each of several values,
//! and approximate the integral over all the others.

use super::Evaluator;
use super::evaluator::LOOSE;
use crate::base::{Result, bail};
use crate::inference::field::{Leader, Tether, Warm};
use crate::inference::{Conditional, Method, Moments, Options, Point};
use crate::math::{Curve, Skewed, Table};
use crate::model::Model;
use std::collections::BTreeMap;

/// With one coefficient this skewed, a three-moment correction cannot be trusted for any.
const SKEW_LIMIT: f64 = 0.4;

/// The most coefficients that are refined without being asked for.
const MOST_UNASKED: usize = 24;

/// Each step of a variational trace averages every row over all its predictors. This many coefficients times further
/// lines take a few seconds.
const MOST_AVERAGED_LINES: usize = 2000;

/// The spring has this many times the node's own precision.
const STIFFNESS: f64 = 1e6;

/// A trace takes this first step, in sds, and ends where the log density has fallen this far.
const FIRST_STEP: f64 = 0.5;
const DEPTH: f64 = 9.0;
const MAX_STEPS: usize = 60;

/// A step is halved if the log density falls by more than the first, and lengthened if by less than the second. Each
/// grows with the fall so far, by the share beside it.
const STEEP: [f64; 2] = [1.0, 0.8];
const GENTLE: [f64; 2] = [0.4, 0.2];
const LENGTHENING: f64 = 1.4;

/// A curve through fewer places than this is no better than three moments.
const FEWEST_PLACES: usize = 5;

/// The mixture is tabulated between these tails of its parts.
const TAIL: f64 = 1e-6;

/// A coefficient that is more correlated than this with a more skewed one only follows it.
const MOST_CORRELATION: f64 = 0.3;

#[derive(Default)]
pub(in crate::inference) struct Refined {
    pub marginals: BTreeMap<usize, Table>,
    /// See [`Leader`].
    pub leaders: Vec<usize>,
}

/// The nodes that the options name.
pub(in crate::inference) fn chosen_nodes(model: &Model, options: &Options) -> Result<Vec<usize>> {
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
    /// The moments follow them.
    pub(in crate::inference) fn refine(
        &self,
        chosen: &[usize],
        points: &[Point],
        moments: &mut [Moments],
        refines_unasked: bool,
    ) -> Result<Refined> {
        let mut skewed: Vec<usize> = self.engine.model.coefficient_nodes().collect();
        skewed.sort_by(|&a, &b| moments[0].skew(b).abs().total_cmp(&moments[0].skew(a).abs()));
        let is_needed = refines_unasked && skewed.first().is_some_and(|&node| moments[0].skew(node).abs() > SKEW_LIMIT);
        let unasked = if is_needed && self.can_afford_traces(skewed.len()) { MOST_UNASKED } else { 0 };
        let mut counts: BTreeMap<usize, usize> = skewed.iter().take(unasked).map(|&node| (node, 1)).collect();
        counts.extend(chosen.iter().map(|&node| (node, points.len())));
        // Quadrature has already done better for the nodes of small groups.
        counts.retain(|node, _| !self.workshop.grouped_nodes().contains(node));

        let jobs: Vec<(usize, usize)> =
            counts.iter().flat_map(|(&node, &count)| (0..count).map(move |point| (node, point))).collect();
        let traced = self.share(jobs.len(), |job, conditional| {
            let (node, point) = jobs[job];
            let table = self.trace_node(conditional, &points[point].theta, node, moments[point].sds[node]);
            conditional.gaussian.density.tether = None;
            table
        })?;
        let mut rest = &traced[..];
        let mut marginals = BTreeMap::new();
        let mut bells = BTreeMap::new();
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
            marginals.insert(node, Table::from_density([end(TAIL, f64::min), end(1.0 - TAIL, f64::max)], density));
            bells.insert(node, tables.iter().map(Table::bell).collect::<Vec<Skewed>>());
        }
        skewed.retain(|node| marginals.contains_key(node));
        if skewed.is_empty() {
            return Ok(Refined { marginals, leaders: Vec::new() });
        }
        let leaders = self.at(&points[0].theta, |conditional| choose_leaders(conditional, &skewed))?;
        let led = self.share(points.len(), |point, conditional| {
            self.solve(conditional, &points[point].theta, LOOSE).ok()?;
            let mut led = moments[point].clone();
            for node in &leaders {
                Leader::new(&conditional.gaussian, *node).lead(&conditional.gaussian, &mut led, bells[node][point]);
            }
            Some(led)
        })?;
        for (moments, led) in moments.iter_mut().zip(led) {
            if let Some(led) = led {
                *moments = led;
            }
        }
        Ok(Refined { marginals, leaders })
    }

    fn can_afford_traces(&self, coefficients: usize) -> bool {
        let model = &self.engine.model;
        let further_lines = model.design.rows() - model.observations.len();
        self.engine.method != Method::Variational || coefficients * further_lines <= MOST_AVERAGED_LINES
    }

    fn trace_node(&self, conditional: &mut Conditional<'_>, theta: &[f64], node: usize, sd: f64) -> Option<Table> {
        self.solve(conditional, theta, LOOSE).ok()?;
        let centre = conditional.warm();
        let mut traced = Vec::new();
        let mut value_at = |at: f64, warm: &Warm| {
            conditional.gaussian.density.tether = Some(Tether { node, at, strength: STIFFNESS / (sd * sd) });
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
            let mut step = FIRST_STEP * sd;
            let mut warm = centre.clone();
            for _ in 0..MAX_STEPS {
                match value_at(at + sign * step, &warm) {
                    Some((value, reached)) if last - value < STEEP[0] + STEEP[1] * (peak - last) => {
                        at += sign * step;
                        warm = reached;
                        peak = peak.max(value);
                        step *= if (last - value).abs() < GENTLE[0] + GENTLE[1] * (peak - last) {
                            LENGTHENING
                        } else {
                            1.0
                        };
                        last = value;
                        traced.push((at, value));
                    }
                    _ => step *= 0.5,
                }
                if last < peak - DEPTH {
                    break;
                }
            }
        }
        traced.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (places, values): (Vec<f64>, Vec<f64>) = traced.into_iter().unzip();
        (places.len() >= FEWEST_PLACES).then(|| Table::from_curve(&Curve::through(&places, &values)))
    }
}

/// From coefficients in the order of their skew.
fn choose_leaders(conditional: &Conditional<'_>, candidates: &[usize]) -> Vec<usize> {
    let mut leaders: Vec<Leader> = Vec::new();
    for candidate in candidates.iter().map(|&node| Leader::new(&conditional.gaussian, node)) {
        let correlation = |leader: &Leader| leader.slopes[candidate.node] * leader.sd / candidate.sd;
        if leaders.iter().all(|leader| correlation(leader).abs() < MOST_CORRELATION) {
            leaders.push(candidate);
        }
    }
    leaders.into_iter().map(|leader| leader.node).collect()
}
