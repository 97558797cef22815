//! A fixed quasi-random sample of θ and of a row's predictors, for the marginal of a function of both.
//!
//! The integration points are too few to show the distribution of anything that θ moves directly. Here each has its
//! share of many values of θ, along which the predictors' means follow. All rows read the same sample.

use super::{RowPosterior, WeightedValues};
use crate::inference::{Moments, Outcome};
use crate::math::{Skewed, dot, halton, normal_quantile, stream};
use crate::posterior::joint::Cells;
use crate::posterior::{Posterior, View};
use std::ops::Range;

/// So many values give the ends of a 95% interval to a twentieth of an sd, and better where the family has only one
/// hyperparameter.
const SIZE: usize = 2048;

pub(in crate::posterior) struct Sample {
    /// The points that have a share.
    strata: Vec<Stratum>,
    /// For each value, every hyperparameter on its natural scale.
    naturals: Vec<Vec<f64>>,
    /// For each value, its step from its point as [`Cells::features`] gives it. Empty where θ stays at the points.
    features: Vec<Vec<f64>>,
    /// For each coordinate of θ, each value's rank in it. Empty where θ stays at the points.
    ranks: Vec<Vec<usize>>,
    /// Normal scores for a row's predictors. With their own numbers, they make a Hammersley set.
    scores: Vec<Vec<f64>>,
}

/// The values that belong to one point.
struct Stratum {
    point: usize,
    values: Range<usize>,
    /// For each feature, the weights of the points' means in the slope of a mean.
    regression: Vec<Vec<PointWeight>>,
}

struct PointWeight {
    point: usize,
    weight: f64,
}

impl Stratum {
    /// How the mean of a node or a predictor changes with each feature.
    fn slopes(&self, outcome: &Outcome, index: usize) -> Vec<f64> {
        let change = |point: usize| outcome.moments[point].means[index] - outcome.moments[self.point].means[index];
        self.regression.iter().map(|weights| weights.iter().map(|own| own.weight * change(own.point)).sum()).collect()
    }
}

impl Sample {
    fn new(posterior: &Posterior) -> Self {
        let Posterior { model, outcome, .. } = posterior;
        let strata = strata(outcome);
        let at_points = strata.iter().flat_map(|own| own.values.clone().map(|_| posterior.naturals[own.point].clone()));
        let widths = model.sets.iter().filter(|set| !set.needs_draws()).map(|set| set.width());
        let mut sample = Self {
            naturals: at_points.collect(),
            features: vec![Vec::new(); SIZE],
            ranks: Vec::new(),
            scores: scores(widths.max().unwrap_or(1)),
            strata,
        };
        // A fit with one point holds θ there, and the points of a chain are a sample already.
        if outcome.points.len() > 1 && outcome.sampling.is_none() {
            sample.spread(posterior);
        }
        sample
    }

    fn spread(&mut self, Posterior { model, outcome, .. }: &Posterior) {
        let cells = Cells::new(outcome);
        let mut random = stream(0, 0);
        let points: Vec<usize> = self.strata.iter().flat_map(|own| own.values.clone().map(|_| own.point)).collect();
        let mut thetas: Vec<Vec<f64>> = points.iter().map(|&point| cells.draw(outcome, point, &mut random)).collect();
        // Each coordinate takes evenly spaced quantiles in the order of its draws: a Latin hypercube (Stein 1987).
        self.ranks = (0..model.free.len()).map(|j| ranks(|value| thetas[value][j])).collect();
        for (j, marginal) in outcome.marginals.iter().enumerate() {
            for (theta, &rank) in thetas.iter_mut().zip(&self.ranks[j]) {
                theta[j] = marginal.quantile(probability(rank));
            }
        }
        self.naturals = thetas.iter().map(|theta| model.natural(theta)).collect();
        self.features = points
            .iter()
            .zip(&thetas)
            .map(|(&point, theta)| cells.features(&outcome.points[point].theta, theta))
            .collect();
        let indicators = with_indicators(outcome);
        for stratum in &mut self.strata {
            let sparse = |weights: Vec<f64>| {
                let all = weights.into_iter().enumerate().map(|(point, weight)| PointWeight { point, weight });
                all.filter(|own| own.weight != 0.0).collect()
            };
            let tangents = cells.tangents(&indicators, stratum.point, outcome.points.len());
            stratum.regression = tangents.into_iter().map(sparse).collect();
        }
    }

    /// Each value's scores, such that they cover the plane evenly with the first of these hyperparameters that is free.
    fn scores_beside<'a>(&'a self, free: &[usize], hypers: &[usize]) -> impl Fn(usize) -> &'a [f64] + use<'a> {
        let ranks = hypers.iter().find_map(|hyper| self.ranks.get(free.binary_search(hyper).ok()?));
        move |value| &self.scores[ranks.map_or(value, |ranks| ranks[value])]
    }
}

impl Posterior {
    fn sample(&self) -> &Sample {
        self.sample.get_or_init(|| Sample::new(self))
    }

    /// Of a function of what a row's family takes.
    pub(super) fn sampled_view(&self, row: usize, view: View) -> WeightedValues {
        let Self { model, outcome, .. } = self;
        let sample = self.sample();
        let noise = model.noise(row);
        let scores_of = sample.scores_beside(&model.free, &noise.hypers);
        let mut parameters = Vec::new();
        let mut values = Vec::with_capacity(SIZE);
        for stratum in &sample.strata {
            let joint = RowPosterior::new(model, row, &outcome.moments[stratum.point], &self.naturals[stratum.point]);
            let root = joint.copula_root();
            let count = root.size();
            let marginals: Vec<Skewed> = (0..count).map(|predictor| joint.bell(predictor)).collect();
            let slopes: Vec<Vec<f64>> =
                model.predictors(row).own_lines().map(|line| stratum.slopes(outcome, model.size + line)).collect();
            for value in stratum.values.clone() {
                let predictor = |k: usize| {
                    // The copula has the main predictor last.
                    let score = dot(root.row(k.checked_sub(1).unwrap_or(count - 1)), scores_of(value));
                    marginals[k].at(score) + dot(&slopes[k], &sample.features[value])
                };
                parameters.clear();
                parameters.extend(noise.hypers.iter().map(|&index| sample.naturals[value][index]));
                noise.vary(&mut parameters, predictor);
                values.push(view.of(model, row, predictor(0), &parameters));
            }
        }
        WeightedValues::new(values)
    }

    /// Of a node plus some of the model's hyperparameters.
    pub(super) fn sampled_sum(&self, node: usize, hypers: &[usize]) -> WeightedValues {
        let sample = self.sample();
        let scores_of = &sample.scores_beside(&self.model.free, hypers);
        WeightedValues::new(sample.strata.iter().flat_map(|stratum| {
            let marginal = self.outcome.moments[stratum.point].bell(node);
            let slopes = stratum.slopes(&self.outcome, node);
            stratum.values.clone().map(move |value| {
                let added: f64 = hypers.iter().map(|&index| sample.naturals[value][index]).sum();
                marginal.at(scores_of(value)[0]) + dot(&slopes, &sample.features[value]) + added
            })
        }))
    }
}

fn strata(outcome: &Outcome) -> Vec<Stratum> {
    let total: f64 = outcome.points.iter().map(|point| point.weight).sum();
    let mut strata = Vec::new();
    let (mut start, mut passed) = (0, 0.0);
    for (point, weight) in outcome.points.iter().map(|point| point.weight).enumerate() {
        passed += weight;
        let end = ((passed / total * SIZE as f64).round() as usize).min(SIZE);
        if end > start {
            strata.push(Stratum { point, values: start..end, regression: Vec::new() });
            start = end;
        }
    }
    strata
}

/// The same points, with a node for each whose mean is 1 there and 0 elsewhere. A regression is linear in the means, so
/// the slopes of these nodes are its weights, and no slope need be stored for any row.
fn with_indicators(outcome: &Outcome) -> Outcome {
    let count = outcome.points.len();
    let indicator = |point: usize| (0..count).map(|other| f64::from(other == point)).collect();
    Outcome {
        points: outcome.points.clone(),
        moments: (0..count).map(|point| Moments { means: indicator(point), ..Moments::default() }).collect(),
        marginals: outcome.marginals.clone(),
        covariance: outcome.covariance.clone(),
        refined: Default::default(),
        leaders: Vec::new(),
        report: outcome.report.clone(),
        sampling: None,
        ..*outcome
    }
}

/// Halton's sequence, with each coordinate on evenly spaced quantiles of the normal.
fn scores(dimension: usize) -> Vec<Vec<f64>> {
    let points: Vec<Vec<f64>> = (0..SIZE).map(|index| halton(index, dimension)).collect();
    let ranks: Vec<Vec<usize>> = (0..dimension).map(|k| ranks(|index| points[index][k])).collect();
    (0..SIZE).map(|index| ranks.iter().map(|ranks| normal_quantile(probability(ranks[index]))).collect()).collect()
}

fn ranks(value: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut order: Vec<usize> = (0..SIZE).collect();
    order.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
    let mut ranks = vec![0; SIZE];
    for (rank, index) in order.into_iter().enumerate() {
        ranks[index] = rank;
    }
    ranks
}

fn probability(rank: usize) -> f64 {
    (rank as f64 + 0.5) / SIZE as f64
}
