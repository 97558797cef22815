//! Joint draws from the posterior.

use super::cells::Cells;
use crate::base::Result;
use crate::family::Shape;
use crate::inference::field::{Gaussian, GroupSpread, Leader};
use crate::inference::{Conditional, Point, Strategy};
use crate::linalg::Share;
use crate::math::{Random, Skewed, Table, normal_cdf, standard_normal, stream, uniform};
use crate::model::{Form, Model};
use crate::posterior::catalogue::Reported;
use crate::posterior::marginal::{Slice, running_sums};
use crate::posterior::typed::Store;
use crate::posterior::{Fit, Posterior, Reader, View};
use rand::RngExt;
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// Draws are made in batches of at most this many, and of at most 128 MB.
const BATCH: usize = 1024;
const BATCH_VALUES: usize = 1 << 24;

/// One value of every unknown.
pub(crate) struct Draw {
    pub model: Arc<Model>,
    pub catalogue: Arc<[Reported]>,
    pub x: Vec<f64>,
    pub natural: Vec<f64>,
    /// The hyperparameters that the rows see. They differ only in a fit that holds them at their mode.
    pub of_rows: Vec<f64>,
    /// Of its new observations.
    pub seed: u64,
}

impl Store<f64> for Draw {
    fn model(&self) -> &Model {
        &self.model
    }

    fn catalogue(&self) -> &[Reported] {
        &self.catalogue
    }

    fn node(&self, node: usize) -> f64 {
        self.x[node]
    }

    fn between(&self, shares: &[Share]) -> Option<f64> {
        Some(Share::total(shares, &self.x))
    }

    fn hyper(&self, index: usize) -> f64 {
        self.catalogue[index].value(&self.natural)
    }

    fn shifted(&self, node: usize, hypers: &[usize]) -> f64 {
        self.x[node] + hypers.iter().map(|&index| self.natural[index]).sum::<f64>()
    }

    fn rows(&self, rows: Range<usize>, view: View) -> Vec<f64> {
        let mut random = stream(self.seed, rows.start as u64);
        let value = |row: usize| {
            let likelihood = &self.model.noise(row).likelihood;
            let observation = self.model.observations[row];
            if view == View::Predictor {
                return self.predictor(row);
            }
            let Slice { bell, parameters, .. } = self.slice(row, 1.0);
            match view {
                View::Observation => likelihood.draw(observation, bell.mean, &parameters, &mut random),
                _ => view.of(&self.model, row, bell.mean, &parameters),
            }
        };
        rows.map(value).collect()
    }
}

impl Draw {
    fn line(&self, row: usize, predictor: usize) -> f64 {
        self.model.design.value(&self.of_rows, self.model.predictors(row).own(predictor), &self.x)
    }

    /// As the user wrote it.
    pub(in crate::posterior) fn predictor(&self, row: usize) -> f64 {
        let model = &self.model;
        let cut = if let Form::Ordinal { cut } = *model.set_of(row).form {
            self.x[model.block_of_unknown(cut).nodes.start]
        } else {
            0.0
        };
        model.family_predictor(row, |predictor| self.line(row, predictor)) + cut
    }

    /// All that a row's family takes.
    pub(crate) fn slice(&self, row: usize, weight: f64) -> Slice {
        let model = &self.model;
        let set = model.set_of(row);
        let mut parameters = model.noise(row).values(&self.of_rows);
        model.noise(row).vary(&mut parameters, |predictor| self.line(row, predictor));
        if let Form::Hazard { baseline, family, strata, stratum_of_row } = &*set.form {
            let nodes = &model.block_of_unknown(*baseline).nodes;
            let intervals = nodes.len() / strata.len().max(1);
            let stratum = stratum_of_row.get(row - set.rows.start).map_or(0, |&stratum| stratum as usize);
            parameters = family.parameters(stratum, &self.x[nodes.start + stratum * intervals..]);
        }
        let eta = model.family_predictor(row, |predictor| self.line(row, predictor));
        Slice { weight, bell: Skewed::new(eta, 0.0, 0.0), parameters }
    }
}

/// An iterator over independent joint draws from a posterior, each typed like the fit.
///
/// Draws are made in batches, so memory does not grow with their number. The same seed gives the same draws, and a
/// longer run begins with those of a shorter one. A fit by MCMC picks among the few thousand draws that it holds.
///
/// ```
#[doc = garden!()]
/// // The share of the variance that lies between the beds needs both sds at once.
/// let shares = fit.sample(200, 1)?.map(|draw| draw.bed.sd.powi(2) / (draw.bed.sd.powi(2) + draw.plants.sd.powi(2)));
/// assert!(shares.sum::<f64>() / 200.0 > 0.8);
/// # inla::Result::Ok(())
/// ```
#[must_use = "draws are made as they are iterated over"]
pub struct Draws<T> {
    posterior: Arc<Posterior>,
    /// A fit by MCMC has none.
    cells: Option<Cells>,
    seed: u64,
    /// The draws that are not yet in a batch.
    pending: Range<usize>,
    batch: std::vec::IntoIter<Draw>,
    read: fn(&Reader<f64>) -> T,
}

pub fn draws<T>(fit: &Fit, count: usize, seed: u64, read: fn(&Reader<f64>) -> T) -> Result<Draws<T>> {
    let cells = fit.0.outcome.sampling.is_none().then(|| Cells::new(&fit.0.outcome));
    let mut draws =
        Draws { posterior: fit.0.clone(), cells, seed, pending: 0..count, batch: Vec::new().into_iter(), read };
    draws.refill(true)?;
    Ok(draws)
}

impl<T> Draws<T> {
    fn refill(&mut self, is_first: bool) -> Result<()> {
        let count = (BATCH_VALUES / self.posterior.model.size).clamp(1, BATCH).min(self.pending.len());
        let indices = self.pending.start..self.pending.start + count;
        self.pending.start = indices.end;
        self.batch = self.posterior.batch(self.cells.as_ref(), indices, self.seed, is_first)?.into_iter();
        Ok(())
    }

    pub(crate) fn next_draw(&mut self) -> Option<Draw> {
        if self.batch.len() == 0 && !self.pending.is_empty() {
            self.refill(false).expect("the first batch approximated the field at every point, in just this way");
        }
        self.batch.next()
    }

    pub(crate) fn next_untyped(&mut self) -> Option<Reader<f64>> {
        self.next_draw().map(|draw| Reader(Arc::new(draw)))
    }
}

/// The draws of a batch that fall to one point.
struct Visit {
    point: usize,
    /// Each after its draw's place in the whole run.
    streams: Vec<(usize, Random)>,
}

impl Posterior {
    /// The first batch visits every point, so that any failure comes before the first draw.
    pub(super) fn batch(
        &self,
        cells: Option<&Cells>,
        indices: Range<usize>,
        seed: u64,
        is_first: bool,
    ) -> Result<Vec<Draw>> {
        let points = &self.outcome.points;
        let ends = running_sums(points.iter().map(|point| point.weight));
        let mut visits: Vec<Visit> = (0..points.len()).map(|point| Visit { point, streams: Vec::new() }).collect();
        for index in indices {
            let mut random = stream(seed, index as u64);
            let chance = uniform(&mut random);
            visits[ends.partition_point(|&end| end < chance).min(points.len() - 1)].streams.push((index, random));
        }
        // The others start from the mode.
        visits.retain(|visit| is_first || visit.point == 0 || !visit.streams.is_empty());
        let make = |Visit { point, streams }: &Visit, spread: Option<&Spread<'_, '_>>| {
            streams.iter().map(|(index, random)| (*index, self.draw(*point, spread, random.clone()))).collect()
        };
        let made: Vec<Vec<(usize, Draw)>> = match cells {
            None => visits.iter().map(|visit| make(visit, None)).collect(),
            Some(cells) => {
                let visited: Vec<Point> = visits.iter().map(|visit| points[visit.point].clone()).collect();
                self.revisit(&visited, |job, conditional| match &visits[job] {
                    visit if visit.streams.is_empty() => Vec::new(),
                    visit => make(visit, Some(&Spread::new(self, cells, visit.point, conditional))),
                })?
            }
        };
        Ok(made.into_iter().flatten().collect::<BTreeMap<usize, Draw>>().into_values().collect())
    }
}

/// The spread of θ and of the field around one point.
pub(super) struct Spread<'a, 'e> {
    cells: &'a Cells,
    tangents: Vec<Vec<f64>>,
    gaussian: &'a Gaussian<'e>,
    groups: GroupSpread,
    is_skewed: bool,
    /// Each with its marginal at this point.
    leaders: Vec<(Leader, Table)>,
}

impl<'a, 'e> Spread<'a, 'e> {
    fn new(posterior: &Posterior, cells: &'a Cells, point: usize, conditional: &'a mut Conditional<'e>) -> Self {
        let groups = conditional.group_spread();
        let is_normal = conditional.gaussian.density.engine.shape == Shape::Quadratic;
        let has_other_shapes = !groups.nodes.is_empty() || !posterior.outcome.leaders.is_empty();
        let is_skewed = !is_normal && posterior.options.strategy != Strategy::Gaussian && !has_other_shapes;
        let gaussian = if is_skewed { conditional.inverted() } else { &conditional.gaussian };
        let outcome = &posterior.outcome;
        let leader = |node: &usize| {
            let whole = outcome.refined[node].bell();
            let here = outcome.moments[point].bell(*node);
            let moved = |x: f64| here.mean + (x - whole.mean) * here.sd / whole.sd;
            (Leader::new(gaussian, *node), outcome.refined[node].map_monotone(moved))
        };
        Self {
            leaders: outcome.leaders.iter().map(leader).collect(),
            cells,
            tangents: cells.tangents(&posterior.outcome, point, posterior.model.size),
            gaussian,
            groups,
            is_skewed,
        }
    }
}

impl Posterior {
    pub(super) fn draw(&self, point: usize, spread: Option<&Spread<'_, '_>>, mut random: Random) -> Draw {
        let model = &self.model;
        let moments = &self.outcome.moments[point];
        let mut x = moments.means[..model.size].to_vec();
        let mut natural = self.naturals[point].clone();
        if let Some(Spread { cells, tangents, gaussian, groups, is_skewed, leaders }) = spread {
            let normals: Vec<f64> = (0..model.scheme.columns()).map(|_| standard_normal(&mut random)).collect();
            let mut noise = gaussian.curvature.factor.colour(&normals);

            for (Leader { node, sd, slopes }, marginal) in leaders {
                let change = marginal.quantile(normal_cdf(noise[*node] / sd)) - moments.means[*node] - noise[*node];
                for (noise, slope) in noise.iter_mut().zip(slopes) {
                    *noise += slope * change;
                }
            }
            if *is_skewed {
                gaussian.bend(&mut noise);
            }
            for (node, noise) in noise.into_iter().enumerate() {
                // Groups are independent given the rest, so each can take its own shape.
                x[node] = match groups.nodes.contains(&node) {
                    true => moments.bell(node).at(noise * groups.stretch(node) / moments.sd(node)),
                    false => x[node] + noise,
                };
            }
            let theta = cells.draw(&self.outcome, point, &mut random);
            for (feature, tangent) in
                cells.features(&self.outcome.points[point].theta, &theta).into_iter().zip(tangents)
            {
                for (x, slope) in x.iter_mut().zip(tangent) {
                    *x += feature * slope;
                }
            }
            natural = model.natural(&theta);
        }
        let of_rows = if self.outcome.points.len() == 1 { &self.naturals[0] } else { &natural }.clone();
        Draw { model: model.clone(), catalogue: self.catalogue.clone(), x, natural, of_rows, seed: random.random() }
    }
}

impl<T> Iterator for Draws<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.next_untyped().map(|reader| (self.read)(&reader))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.batch.len() + self.pending.len();
        (left, Some(left))
    }
}

impl<T> ExactSizeIterator for Draws<T> {}

impl<T> fmt::Debug for Draws<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draws").field("left", &self.len()).field("seed", &self.seed).finish()
    }
}
