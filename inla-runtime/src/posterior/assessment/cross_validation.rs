//! Cross-validation: leave-one-out from the fit itself, and folds by refitting.

use super::cavity::without_row;
use super::pareto::pareto_k;
use super::score::{Judge, Score, held_out, mix, on_slice, on_slices};
use crate::base::{Key, Label, Result, ensure};
use crate::family::{Censored, Observation, successes};
use crate::inference::field::Summary;
use crate::inference::{Conditional, Engine, Method, Moments, Point, infer_again};
use crate::math::{
    Abscissa, Skewed, Square, log_sum_exp, mean_and_sd, normal_quantile, standard_normal, stream, uniform,
};
use crate::model::Copies;
use crate::posterior::marginal::RowPosterior;
use crate::posterior::{Fit, Marginal, Posterior, View};
use rayon::prelude::*;
use serde::Serialize;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// Leaving a row out reweights the integration points. Beyond this mean square of the ratios, which is a move of
/// about 1.5 sds in θ, they no longer cover its posterior.
const MAX_REWEIGHTING: f64 = 9.0;

/// Importance ratios with a heavier tail than this have no variance (Vehtari et al. 2024).
const MAX_PARETO_K: f64 = 0.5;

/// A row that has no cavity is fitted again only beyond this, where a mean of the ratios no longer converges usefully.
const MAX_PARETO_K_WITHOUT_CAVITY: f64 = 0.7;

/// Where they cannot, a fit by MCMC is approximated at this many of its draws of θ.
const VISITED_DRAWS: usize = 100;

/// A row's Pareto k comes from this many quantiles of its predictor.
const RATIOS: u32 = 1000;

/// How well a model predicts rows that it has not seen.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CrossValidation {
    /// The expected log predictive density, summed over the rows: higher is better.
    pub elpd: f64,
    /// Its standard error.
    pub se: f64,
    /// How much better the rows are predicted when they are seen.
    pub effective_parameters: f64,
    /// One entry for each observed row, loop after loop.
    pub rows: Vec<HeldOut>,
}

/// One row, as predicted without it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// The name of its loop.
    pub source: String,
    /// Its place in that loop, from 0.
    pub row: usize,
    /// Its response.
    pub observed: f64,
    /// How many times it counts. The other figures are those of one copy.
    pub frequency: f64,
    /// The predicted mean.
    pub mean: f64,
    /// The log predictive density.
    pub elpd: f64,
    /// The predictive density, or conditional predictive ordinate.
    pub cpo: f64,
    /// The predictive cdf at the response, which is uniform under a good model. For a count it is the mid-p value.
    /// A censored row's is drawn from the values that its unseen time could have. A custom family needs a `cdf` for it.
    pub pit: Option<f64>,
    /// In leave-one-out, the tail shape of the row's importance ratios. Above 0.7, the row is influential.
    pub pareto_k: Option<f64>,
    /// Whether the model was fitted again without it.
    pub was_refitted: bool,
}

struct Verdict {
    score: Score,
    pareto_k: Option<f64>,
    was_refitted: bool,
}

impl Fit {
    /// Leave-one-out cross-validation.
    ///
    /// Each row's information is removed from the approximation, and the integration points are reweighted. Where that
    /// cannot be trusted, because the row moves the hyperparameters or its own predictor too far, the model is fitted
    /// again without the row.
    pub fn loo(&self) -> Result<CrossValidation> {
        let posterior = &self.0;
        let rows = posterior.observed_rows();
        let needs_draws = |row: usize| posterior.model.set_of(row).needs_draws();
        posterior.prepare_draws()?;
        let quantiles: Vec<f64> =
            (0..RATIOS).map(|k| normal_quantile((f64::from(k) + 0.5) / f64::from(RATIOS))).collect();
        let judge = |&row: &usize| match posterior.outcome.sampling.is_some() || needs_draws(row) {
            true => posterior.by_draws(row),
            false => (None, pareto_k(log_ratios(posterior, row, &quantiles))),
        };
        let mut judged: Vec<(Option<Score>, f64)> =
            posterior.options.install(|| Ok(rows.par_iter().map(judge).collect()))?;
        let open: Vec<usize> =
            (0..rows.len()).filter(|&index| judged[index].0.is_none() && !needs_draws(rows[index])).collect();
        let scores = posterior.by_cavities(&open.iter().map(|&index| rows[index]).collect::<Vec<usize>>())?;
        for (index, score) in open.into_iter().zip(scores) {
            judged[index].0 = score;
        }
        let verdict = |(&row, (score, k)): (&usize, (Option<Score>, f64))| {
            let was_refitted = score.is_none();
            let pareto_k = Some(k).filter(|k| k.is_finite());
            Ok(Verdict {
                score: score
                    .map_or_else(|| refit(posterior, &[Copies { row, count: 1.0 }]).map(|scores| scores[0]), Ok)?,
                pareto_k,
                was_refitted,
            })
        };
        posterior.conclude(rows.iter().zip(judged).map(verdict).collect::<Result<_>>()?)
    }

    /// Cross-validation that leaves out one group at a time, and fits again for each.
    ///
    /// `groups` gives a label for every row of the model, observed or not, loop after loop.
    pub fn leave_group_out(&self, groups: impl IntoIterator<Item = impl Label>) -> Result<CrossValidation> {
        self.check_folds_apply()?;
        let labels: Vec<Key> = groups.into_iter().map(Key::of).collect();
        let count: usize = self.0.model.written_rows();
        ensure!(
            labels.len() == count,
            Argument,
            "there are {} group labels for {count} rows; give one for each",
            labels.len()
        );
        let mut folds = BTreeMap::<&Key, Vec<Copies>>::new();
        for row in self.0.observed_rows() {
            folds
                .entry(&labels[row])
                .or_default()
                .push(Copies { row, count: self.0.model.observations[row].frequency });
        }
        ensure!(folds.len() >= 2, Argument, "the observed rows are all in one group; cross-validation needs two");
        self.by_folds(folds.into_values())
    }

    fn check_folds_apply(&self) -> Result<()> {
        ensure!(
            self.0.model.sets.iter().all(|set| !set.is_of_pattern),
            Undefined,
            "without a group of its points, a pattern would have a lower intensity; use `loo`, or fit a smaller window and predict the rest"
        );
        Ok(())
    }

    /// A row whose copies are in several folds gets the mean of their scores.
    fn by_folds(&self, folds: impl Iterator<Item = Vec<Copies>>) -> Result<CrossValidation> {
        let mut means = BTreeMap::new();
        for fold in folds {
            for (copies, score) in fold.iter().zip(refit(&self.0, &fold)?) {
                let share = copies.count / self.0.model.observations[copies.row].frequency;
                let sum = means.entry(copies.row).or_insert(Score { log_density: 0.0, pit: 0.0, mean: 0.0 });
                sum.log_density += share * score.log_density;
                sum.pit += share * score.pit;
                sum.mean += share * score.mean;
            }
        }
        self.0
            .conclude(means.into_values().map(|score| Verdict { score, pareto_k: None, was_refitted: true }).collect())
    }

    /// Cross-validation on random folds of equal size, fitting again for each. Fits of the same rows get the same folds
    /// from the same seed. The copies of a row with a `frequency` fall into folds independently.
    pub fn kfold(&self, folds: usize, seed: u64) -> Result<CrossValidation> {
        self.check_folds_apply()?;
        let mut rows = self.0.observed_rows();
        let count = rows.iter().map(|&row| self.0.model.observations[row].frequency).sum::<f64>() as usize;
        ensure!(
            (2..=count).contains(&folds),
            Argument,
            "{folds} folds were asked for; {count} rows allow from 2 to that many"
        );
        rows.sort_by_cached_key(|&row| uniform(&mut stream(seed, row as u64)).to_bits());
        let mut chosen = vec![Vec::new(); folds];
        for (place, &row) in rows.iter().enumerate() {
            let mut random = stream(!seed, row as u64);
            let mut further = self.0.model.observations[row].frequency - 1.0;
            for (fold, members) in chosen.iter_mut().enumerate() {
                let drawn = successes(further, ((folds - fold) as f64).recip(), &mut random);
                further -= drawn;
                let count = drawn + f64::from(fold == place % folds);
                members.extend((count > 0.0).then_some(Copies { row, count }));
            }
        }
        self.by_folds(chosen.into_iter().filter(|fold| !fold.is_empty()))
    }
}

/// The mean square of the ratios by which the points are reweighted when a row is added (power 1) or removed (−1).
fn spread(points: &[Point], scores: &[Score], power: f64) -> f64 {
    let moment = |order: f64| {
        log_sum_exp(
            points.iter().zip(scores).map(|(point, score)| point.weight.ln() + order * power * score.log_density),
        )
    };
    (moment(2.0) - 2.0 * moment(1.0)).exp()
}

/// Mixes a row's scores at the points, with the weights that they would have without the row.
fn without_own_evidence(points: &[Point], scores: &[Score]) -> Score {
    let log_weight = |(point, score): (&Point, &Score)| point.weight.ln() - score.log_density;
    mix(scores, &points.iter().zip(scores).map(log_weight).collect::<Vec<f64>>())
}

/// A row's predictor over all the points.
fn pooled(posterior: &Arc<Posterior>, row: usize) -> Skewed {
    let marginal = Marginal::latent(posterior, posterior.model.size + row, View::Predictor);
    Skewed::new(marginal.mean(), marginal.sd(), 0.0)
}

/// The logs of a row's importance ratios, at these standard scores of its main predictor and fixed random ones of others.
fn log_ratios(posterior: &Arc<Posterior>, row: usize, quantiles: &[f64]) -> Vec<f64> {
    let model = &posterior.model;
    let observation = model.observations[row].once();
    let likelihood = &model.noise(row).likelihood;
    let at_mode = RowPosterior::new(model, row, &posterior.outcome.moments[0], &posterior.naturals[0]);
    if at_mode.means.len() == 1 {
        let bell = pooled(posterior, row);
        let parameters = model.noise(row).values(&posterior.naturals[0]);
        return quantiles.iter().map(|&z| -likelihood.kernel(observation, bell.at(z), &parameters)).collect();
    }
    let root = at_mode.copula_root();
    let mut random = stream(0, 0);
    let log_ratio = |&z: &f64| {
        let scores: Vec<f64> = (1..at_mode.means.len()).map(|_| standard_normal(&mut random)).collect();
        let slice = at_mode.slice(&root, 1.0, &scores);
        -likelihood.log_density(observation, slice.bell.at(z), &slice.parameters)
    };
    quantiles.iter().map(log_ratio).collect()
}

/// Scores some rows under a fit that lacks these copies of them.
fn refit(posterior: &Arc<Posterior>, left_out: &[Copies]) -> Result<Vec<Score>> {
    let model = &posterior.model;
    let working = model.working_without(left_out);
    let without = || {
        format!("without {}{}", model.place(left_out[0].row), if left_out.len() > 1 { " and its group" } else { "" })
    };
    let engine = Engine::new(model.clone(), working.clone(), posterior.outcome.method);
    let outcome =
        posterior.options.install(|| infer_again(&engine, &posterior.outcome.points[0].theta, &posterior.options));
    let outcome = outcome.map_err(|error| error.within(without()))?;
    ensure!(
        outcome.report.has_converged(),
        Numerical,
        "{}: the search for the hyperparameters did not converge",
        without()
    );
    let refitted = Posterior { working, ..Posterior::new(model.clone(), outcome, &posterior.options) };
    let Posterior { outcome, naturals, .. } = &refitted;
    let log_weights: Vec<f64> = outcome.points.iter().map(|point| point.weight.ln()).collect();
    let score = |&Copies { row, count }: &Copies| {
        if model.set_of(row).needs_draws() {
            return on_slices(model.noise(row), model.observations[row], refitted.slices(row, 0));
        }
        let at = |(moments, natural): (&Moments, &Vec<f64>)| {
            held_out(&RowPosterior::new(model, row, moments, natural), model.observations[row])
        };
        let scores: Vec<Score> = outcome.moments.iter().zip(naturals).map(at).collect();
        let mixed = mix(&scores, &log_weights);
        // An outlier is likeliest far in the tail of θ, beyond the points. The ratio of the evidences reaches there.
        let is_one_copy = left_out.len() == 1 && count == 1.0;
        let is_beyond = is_one_copy && spread(&outcome.points, &scores, 1.0) > MAX_REWEIGHTING;
        if is_beyond {
            Score { log_density: posterior.outcome.log_evidence - outcome.log_evidence, ..mixed }
        } else {
            mixed
        }
    };
    Ok(left_out.iter().map(score).collect())
}

impl Posterior {
    fn judge(&self, row: usize, natural: &[f64]) -> Judge<'_> {
        let noise = self.model.noise(row);
        Judge { noise, row: self.model.observations[row].once(), hyper: noise.values(natural) }
    }

    /// Each row's score with its own site divided out of its predictor's posterior, where that is sound.
    fn cavity_scores(&self, conditional: &mut Conditional<'_>, rows: &[usize]) -> Vec<Option<Score>> {
        if conditional.polish().is_err() {
            return vec![None; rows.len()];
        }
        let hyper = conditional.gaussian.density.hyper.clone();
        let grouped: Vec<OnceLock<Score>> = self.model.observations.iter().map(|_| OnceLock::new()).collect();
        conditional.visit_cavities(&|row, points| {
            if self.model.observations[row].frequency == 1.0 {
                grouped[row].get_or_init(|| self.judge(row, &hyper).on_points(points));
            }
        });
        let Summary { moments, slopes } = conditional.summary(self.options.strategy);
        let weights = &conditional.gaussian.curvature.weights;
        let score = |&row: &usize| {
            let cavity = || {
                let predictors = self.model.predictors(row);
                let informed = RowPosterior::new(&self.model, row, &moments, &hyper);
                let are_averaged = self.outcome.method == Method::Propagation;
                // Only one copy of the row is taken out.
                let share = self.model.observations[row].frequency.recip();
                let block = predictors.block(weights);
                let curvature = Square::from_fn(predictors.count, |a, b| share * block[(a, b)]);
                let slopes: Vec<f64> = predictors.own_lines().map(|line| share * slopes[line]).collect();
                let cavity = without_row(informed, &curvature, &slopes, are_averaged)?;
                Some(held_out(&cavity, self.model.observations[row]))
            };
            grouped[row].get().copied().or_else(cavity).filter(|score| score.log_density.is_finite())
        };
        rows.iter().map(score).collect()
    }

    /// Each row's score from its cavities, mixed over θ given the other rows, unless the points cannot represent that.
    fn by_cavities(&self, rows: &[usize]) -> Result<Vec<Option<Score>>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let all = &self.outcome.points;
        let stride = if self.outcome.sampling.is_some() { all.len().div_ceil(VISITED_DRAWS) } else { 1 };
        let mut points: Vec<Point> = all.iter().step_by(stride).cloned().collect();
        let total: f64 = points.iter().map(|point| point.weight).sum();
        for point in &mut points {
            point.weight /= total;
        }
        let scores = self.revisit(&points, |_, conditional| self.cavity_scores(conditional, rows))?;
        let reweigh = |index: usize| {
            let scores: Vec<Score> = scores.iter().map(|at_point| at_point[index]).collect::<Option<_>>()?;
            (spread(&points, &scores, -1.0) <= MAX_REWEIGHTING).then(|| without_own_evidence(&points, &scores))
        };
        Ok((0..rows.len()).map(reweigh).collect())
    }

    /// A row's score by importance sampling among draws if that is sound, and its Pareto k.
    fn by_draws(&self, row: usize) -> (Option<Score>, f64) {
        let score = |slice| on_slice(self.model.noise(row), self.model.observations[row], slice);
        let scores: Vec<Score> = self.slices(row, 0).into_iter().map(score).collect();
        let log_ratios: Vec<f64> = scores.iter().map(|score| -score.log_density).collect();
        let k = pareto_k(log_ratios.clone());
        let most = if self.model.set_of(row).needs_draws() { MAX_PARETO_K_WITHOUT_CAVITY } else { MAX_PARETO_K };
        ((k <= most).then(|| mix(&scores, &log_ratios)), k)
    }

    fn conclude(self: &Arc<Self>, verdicts: Vec<Verdict>) -> Result<CrossValidation> {
        let burdens = self.burdens(None)?;
        let mut rows = Vec::new();
        for (row, Verdict { mut score, pareto_k, was_refitted }) in self.observed_rows().into_iter().zip(verdicts) {
            score.log_density -= burdens[self.model.sets.partition_point(|set| set.rows.end <= row)].expected;
            let set = self.model.set_of(row);
            let observation = self.model.observations[row];
            let advice = "the other rows rule it out; check its value, or use a family with heavier tails";
            ensure!(
                score.log_density.is_finite(),
                Undefined,
                "{} has no finite predictive density: {advice}",
                self.model.place(row)
            );
            rows.push(HeldOut {
                source: set.name.clone(),
                row: row - set.rows.start,
                observed: observation.response,
                mean: score.mean,
                elpd: score.log_density,
                cpo: score.log_density.exp(),
                frequency: observation.frequency,
                pit: Some(pit(&score, observation, row)).filter(|pit| !pit.is_nan()),
                pareto_k,
                was_refitted,
            });
        }
        let (elpd, se) = sum_and_se(rows.iter().map(|row| Abscissa { at: row.elpd, weight: row.frequency }));
        let seen: f64 = self.pointwise()?.iter().map(|row| row.frequency * row.log_mean_density).sum();
        Ok(CrossValidation { elpd, se, effective_parameters: seen - elpd, rows })
    }
}

/// A censored row's is uniform between the cdfs at the two ends of what it may have been.
fn pit(score: &Score, observation: Observation, row: usize) -> f64 {
    let chance = score.log_density.exp() * uniform(&mut stream(0, row as u64));
    match observation.censored {
        Censored::No => score.pit,
        Censored::Left => chance,
        Censored::Right | Censored::Between(_) => (score.pit + chance).min(1.0),
    }
}

/// Each term counts as often as its weight says.
pub(in crate::posterior) fn sum_and_se(terms: impl Iterator<Item = Abscissa> + Clone) -> (f64, f64) {
    let count: f64 = terms.clone().map(|term| term.weight).sum();
    let (mean, sd) = mean_and_sd(terms);
    (count * mean, count * sd / (count - 1.0).max(1.0).sqrt())
}
