//! Cross-validation: of rows and groups from the fit itself where that is sound, and otherwise by refitting.

use super::cavity::without_row;
use super::pareto::{pareto_k, tail_length};
use super::refit::refit;
use super::reweighting::{MAX_REWEIGHTING, MAX_REWEIGHTING_BY_GROUP, log_weights_without};
use super::score::{Judge, Score, held_out, mix, on_slice};
use crate::base::parallel::{self, Portion};
use crate::base::{Key, Label, Result, ensure};
use crate::family::{Censored, Observation, Shape, successes};
use crate::inference::field::Summary;
use crate::inference::{Conditional, Method, Team};
use crate::math::{Abscissa, Skewed, Square, mean_and_sd, normal_quantile, standard_normal, stream, uniform};
use crate::model::Copies;
use crate::posterior::marginal::RowPosterior;
use crate::posterior::{Fit, Marginal, Posterior, View};
use serde::Serialize;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// Importance ratios with a heavier tail than this have no variance (Vehtari et al. 2024).
const MAX_PARETO_K: f64 = 0.5;

/// A row that has no cavity is fitted again only beyond this, where a mean of the ratios no longer converges usefully.
const MAX_PARETO_K_WITHOUT_CAVITY: f64 = 0.7;

/// A row's Pareto k comes from this many quantiles of its predictor.
const RATIOS: u32 = 1000;

/// How well a model predicts rows that it has not seen.
///
/// ```
#[doc = garden!()]
/// let loo = fit.loo()?;
/// assert!((loo.elpd - loo.rows.iter().map(|row| row.elpd).sum::<f64>()).abs() < 1e-9);
/// # inla::Result::Ok(())
/// ```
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
///
/// ```
#[doc = garden!()]
/// let loo = fit.loo()?;
/// let worst = loo.rows.iter().min_by(|a, b| a.elpd.total_cmp(&b.elpd)).expect("there are rows");
/// assert_eq!(worst.observed, plants[worst.row].weight);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// The name of its loop.
    pub source: String,
    /// Its place in that loop, from 0.
    pub row: usize,
    /// Its response. A category is its label if that is a number, and otherwise its place among the categories.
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
    /// cannot be trusted, because the row moves the hyperparameters or the other rows' predictors too far, the model is fitted
    /// again without the row.
    ///
    /// ```
    #[doc = garden!()]
    /// assert!((-2.0 * fit.loo()?.elpd - fit.waic()?.value).abs() < 2.0);
    /// # inla::Result::Ok(())
    /// ```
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
            posterior.options.install(|| Ok(parallel::map(rows.iter(), Portion::Runs, judge)))?;
        let open: Vec<usize> =
            (0..rows.len()).filter(|&index| judged[index].0.is_none() && !needs_draws(rows[index])).collect();
        let scores = posterior.by_cavities(&open.iter().map(|&index| rows[index]).collect::<Vec<usize>>())?;
        for (index, score) in open.into_iter().zip(scores) {
            judged[index].0 = score;
        }
        // Most rows whose predictors move far take little else with them, which a closer look can show.
        let open: Vec<usize> = (0..rows.len()).filter(|&index| judged[index].0.is_none()).collect();
        let alone: Vec<Vec<Copies>> = open.iter().map(|&index| vec![Copies { row: rows[index], count: 1.0 }]).collect();
        for (index, scores) in open.into_iter().zip(posterior.by_joint_cavities(&alone, MAX_REWEIGHTING)?) {
            judged[index].0 = scores.map(|scores| scores[0]);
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

    /// Cross-validation that leaves out one group at a time.
    ///
    /// As in [`loo`](Self::loo), a group's information is removed from the approximation, and the model is fitted again
    /// only without the groups for which that cannot be trusted, or would take longer.
    ///
    /// `groups` gives a label for every row of the model, observed or not, loop after loop.
    ///
    /// ```
    #[doc = garden!()]
    /// assert!(fit.leave_group_out(plants.iter().map(|p| p.bed))?.elpd < fit.loo()?.elpd);
    /// # inla::Result::Ok(())
    /// ```
    pub fn leave_group_out(&self, groups: impl IntoIterator<Item = impl Label>) -> Result<CrossValidation> {
        let labels: Vec<Key> = groups.into_iter().map(Key::of).collect();
        self.by_folds(self.folds_by_label(&labels), |folds| self.0.by_joint_cavities(folds, MAX_REWEIGHTING_BY_GROUP))
    }

    fn folds_by_label(&self, labels: &[Key]) -> Result<Vec<Vec<Copies>>> {
        self.check_folds_apply()?;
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
        Ok(folds.into_values().collect())
    }

    fn check_folds_apply(&self) -> Result<()> {
        ensure!(
            self.0.model.sets.iter().all(|set| !set.is_of_pattern),
            Undefined,
            "without a group of its points, a pattern would have a lower intensity; use `loo`, or fit a smaller window and predict the rest"
        );
        Ok(())
    }

    /// Fits again for each fold that the `shortcut` does not score. A row whose copies are in several folds gets the
    /// mean of their scores.
    fn by_folds(
        &self,
        folds: Result<Vec<Vec<Copies>>>,
        shortcut: impl FnOnce(&[Vec<Copies>]) -> Result<Vec<Option<Vec<Score>>>>,
    ) -> Result<CrossValidation> {
        Team::together(&self.log_evidence(), |team| {
            // Only here does an error in one rank's arguments reach the others.
            let folds = folds?;
            team.check_alike(|| &folds)?;
            let known = shortcut(&folds)?;
            let open: Vec<&Vec<Copies>> =
                folds.iter().zip(&known).filter(|fold| fold.1.is_none()).map(|fold| fold.0).collect();
            let refitted =
                team.share(open.len(), |own| own.iter().map(|&fold| refit(&self.0, open[fold])).collect())?;
            let mut refitted = refitted.into_iter();
            let mut verdicts = BTreeMap::new();
            for (fold, scores) in folds.iter().zip(known) {
                let was_refitted = scores.is_none();
                for (copies, score) in fold.iter().zip(scores.or_else(|| refitted.next()).unwrap_or_default()) {
                    let share = copies.count / self.0.model.observations[copies.row].frequency;
                    let nothing = Score { log_density: 0.0, pit: 0.0, mean: 0.0 };
                    let verdict =
                        verdicts.entry(copies.row).or_insert(Verdict { score: nothing, pareto_k: None, was_refitted });
                    verdict.score.log_density += share * score.log_density;
                    verdict.score.pit += share * score.pit;
                    verdict.score.mean += share * score.mean;
                }
            }
            self.0.conclude(verdicts.into_values().collect())
        })
    }

    /// Cross-validation on random folds of equal size, fitting again for each. Fits of the same rows get the same folds
    /// from the same seed. The copies of a row with a `frequency` fall into folds independently.
    ///
    /// ```
    #[doc = garden!()]
    /// assert!(fit.kfold(4, 1)?.rows.iter().all(|row| row.was_refitted));
    /// # inla::Result::Ok(())
    /// ```
    pub fn kfold(&self, folds: usize, seed: u64) -> Result<CrossValidation> {
        self.by_folds(self.random_folds(folds, seed), |folds| Ok(vec![None; folds.len()]))
    }

    fn random_folds(&self, folds: usize, seed: u64) -> Result<Vec<Vec<Copies>>> {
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
        chosen.retain(|fold| !fold.is_empty());
        Ok(chosen)
    }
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
        // Under a log-concave likelihood the largest ratios lie at the two ends.
        let ends =
            if likelihood.shape() <= Shape::Concave { tail_length(quantiles.len()) + 1 } else { quantiles.len() };
        let log_ratio = |(k, &z): (usize, &f64)| match k.min(quantiles.len() - 1 - k) < ends {
            true => -likelihood.kernel(observation, bell.at(z), &parameters),
            false => f64::NEG_INFINITY,
        };
        return quantiles.iter().enumerate().map(log_ratio).collect();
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
        let points = self.visited_points();
        let scores = self.revisit(&points, |_, conditional| self.cavity_scores(conditional, rows))?;
        let reweigh = |index: usize| {
            let scores: Vec<Score> = scores.iter().map(|at_point| at_point[index]).collect::<Option<_>>()?;
            let log_densities: Vec<f64> = scores.iter().map(|score| score.log_density).collect();
            let log_weights = log_weights_without(&points, &log_densities, MAX_REWEIGHTING)?;
            Some(mix(&scores, &log_weights))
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
                observed: self.model.response(row),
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
