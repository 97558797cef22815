//! Joint draws from the posterior.

use crate::base::Result;
use crate::inference::Point;
use crate::inference::field::GroupSpread;
use crate::linalg::{Cholesky, Share};
use crate::math::{Random, standard_normal, stream, uniform};
use crate::model::Model;
use crate::posterior::catalogue::Reported;
use crate::posterior::typed::Store;
use crate::posterior::{Fit, Posterior, Reader, View};
use crate::prior::Purpose;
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
        Some(shares.iter().map(|share| share.weight * self.x[share.node as usize]).sum())
    }

    fn hyper(&self, index: usize) -> f64 {
        self.catalogue[index].value(&self.natural)
    }

    fn rows(&self, rows: Range<usize>, view: View) -> Vec<f64> {
        let model = &self.model;
        let values = self.model.design.multiplied(&self.natural);
        let mut random = stream(self.seed, rows.start as u64);
        let hypers: Vec<Vec<f64>> = model.noises.iter().map(|noise| noise.values(&self.natural)).collect();
        let line = |line: usize| model.design.offsets[line] + model.design.product(&values, line, &self.x);
        let mut parameters = Vec::new();
        let value = |row: usize| {
            let eta = line(row);
            let noise = model.noise(row);
            let size = model.observations[row].size;
            parameters.clone_from(&hypers[model.noise_of_row[row] as usize]);
            noise.vary(&mut parameters, |predictor| line(model.predictors(row).own(predictor)));
            match view {
                View::Predictor => eta,
                View::Mean => noise.likelihood.mean(size, &parameters).at(eta),
                View::Observation => noise.likelihood.draw(size, eta, &parameters, &mut random),
                View::Parameter(slot) => parameters[slot],
            }
        };
        rows.map(value).collect()
    }
}

/// An iterator over independent joint draws from a posterior, each typed like the fit.
///
/// Draws are made in batches, so memory does not grow with their number. The same seed gives the same draws, and a
/// longer run begins with those of a shorter one.
#[must_use = "draws are made as they are iterated over"]
pub struct Draws<T> {
    posterior: Arc<Posterior>,
    seed: u64,
    /// The draws that are not yet in a batch.
    pending: Range<usize>,
    batch: std::vec::IntoIter<Draw>,
    read: fn(&Reader<f64>) -> T,
}

pub fn draws<T>(fit: &Fit, count: usize, seed: u64, read: fn(&Reader<f64>) -> T) -> Result<Draws<T>> {
    let mut draws = Draws { posterior: fit.0.clone(), seed, pending: 0..count, batch: Vec::new().into_iter(), read };
    draws.refill(true)?;
    Ok(draws)
}

impl<T> Draws<T> {
    /// The first batch visits every point, so that any failure comes before the first draw.
    fn refill(&mut self, is_first: bool) -> Result<()> {
        let posterior = &*self.posterior;
        let points = &self.posterior.outcome.points;
        let count = (BATCH_VALUES / posterior.model.size).clamp(1, BATCH).min(self.pending.len());
        let mut wanted: BTreeMap<usize, Vec<(usize, Random)>> =
            (0..if is_first { points.len() } else { 1 }).map(|k| (k, Vec::new())).collect();
        let ends: Vec<f64> = points
            .iter()
            .scan(0.0, |sum, point| Some(std::mem::replace(sum, *sum + point.weight) + point.weight))
            .collect();
        for index in self.pending.by_ref().take(count) {
            let mut random = stream(self.seed, index as u64);
            let chance = uniform(&mut random);
            wanted
                .entry(ends.partition_point(|&end| end < chance).min(points.len() - 1))
                .or_default()
                .push((index, random));
        }
        let wanted: Vec<(usize, Vec<(usize, Random)>)> = wanted.into_iter().collect();
        let make = |job: usize, spread: Option<&Spread<'_>>| {
            let (point, draws) = &wanted[job];
            draws
                .iter()
                .map(|(index, random)| (*index, posterior.draw(*point, spread, random.clone())))
                .collect::<Vec<_>>()
        };
        let made: Vec<Vec<(usize, Draw)>> = if posterior.outcome.sampling.is_some() {
            (0..wanted.len()).map(|job| make(job, None)).collect()
        } else {
            let visited: Vec<Point> = wanted.iter().map(|(point, _)| points[*point].clone()).collect();
            posterior.revisit(&visited, |job, conditional| {
                let groups = conditional.group_spread();
                make(job, Some(&Spread { factor: &conditional.gaussian.curvature.factor, groups }))
            })?
        };
        self.batch = made
            .into_iter()
            .flatten()
            .collect::<BTreeMap<usize, Draw>>()
            .into_values()
            .collect::<Vec<Draw>>()
            .into_iter();
        Ok(())
    }

    pub(crate) fn next_untyped(&mut self) -> Option<Reader<f64>> {
        if self.batch.len() == 0 && !self.pending.is_empty() {
            self.refill(false).expect("the first batch approximated the field at every point, in just this way");
        }
        self.batch.next().map(|draw| Reader(Arc::new(draw)))
    }
}

/// The field's spread around its mean, at one point.
struct Spread<'a> {
    factor: &'a Cholesky,
    groups: GroupSpread,
}

impl Posterior {
    fn draw(&self, point: usize, spread: Option<&Spread<'_>>, mut random: Random) -> Draw {
        let model = &self.model;
        let moments = &self.outcome.moments[point];
        let mut x = moments.means[..model.size].to_vec();
        let mut theta = self.outcome.points[point].theta.clone();
        if let Some(Spread { factor, groups }) = spread {
            let normals: Vec<f64> = (0..model.analysis.columns()).map(|_| standard_normal(&mut random)).collect();
            // Skewing nodes one by one would break constraints and correlations, except for independent groups.
            for (node, noise) in factor.colour(&normals).into_iter().enumerate() {
                let is_grouped = groups.nodes.contains(&node);
                x[node] = if is_grouped {
                    moments.bell(node).at(noise * groups.stretch(node) / moments.sd(node))
                } else {
                    x[node] + noise
                };
            }
            // A multiplier must stay at the value that the field was drawn under.
            for j in (0..theta.len()).filter(|&j| model.hypers[model.free[j]].purpose != Purpose::Multiplier) {
                theta[j] = self.spread_over_marginal(j, theta[j], uniform(&mut random));
            }
        }
        Draw {
            model: model.clone(),
            catalogue: self.catalogue.clone(),
            x,
            natural: model.natural(&theta),
            seed: random.random(),
        }
    }

    /// Moves a point's coordinate within its own slice of the marginal, so that draws take every value.
    fn spread_over_marginal(&self, j: usize, at: f64, chance: f64) -> f64 {
        let mass = |counts: fn(f64, f64) -> bool| {
            self.outcome.points.iter().filter(|p| counts(p.theta[j], at)).map(|p| p.weight).sum::<f64>()
        };
        self.outcome.marginals[j].quantile(mass(|a, b| a < b) + chance * mass(|a, b| a == b))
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
