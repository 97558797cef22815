//! Weighted sums of the rows' means, such as an index of abundance.

use super::Draw;
use crate::base::parallel::{self, Portion};
use crate::base::{Result, bail, ensure};
use crate::family::Link;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::RowSet;
use crate::posterior::marginal::{WeightedValues, WithMoments};
use crate::posterior::{Fit, Marginal, Posterior, Rows, View};
use std::borrow::Borrow;
use std::sync::Arc;

/// A total reads as many draws as make this many means, but no fewer than that, which give its sd to 2%.
const MOST_MEANS: usize = 20_000_000;
const FEWEST_DRAWS: usize = 1000;

/// Draws are moved towards the known mean by at most this share of themselves, or where they have both signs, of their
/// sd. A larger gap lies in a tail that they do not reach.
const MOST_MOVED: f64 = 0.05;

/// Under a log link, the draws understate the sd of a mean whose predictor has a larger sd than this.
const WIDE_SD: f64 = 1.0;

/// The draws of so many rows are held at a time.
const ROWS_AT_ONCE: usize = 64;

/// A row of the model, and its weight in a sum.
#[derive(Clone, Copy)]
pub(in crate::posterior) struct Summand {
    pub row: usize,
    pub weight: f64,
}

fn summands(set: &RowSet, weights: impl IntoIterator<Item = impl Borrow<f64>>) -> Result<Vec<Summand>> {
    let count = set.rows.len();
    // An endless list, as from `repeat`, is fine. A list that is too long is not.
    let mut weights = weights.into_iter().map(|weight| *weight.borrow());
    let all: Vec<Summand> =
        set.rows.clone().zip(weights.by_ref()).map(|(row, weight)| Summand { row, weight }).collect();
    let is_endless = weights.size_hint() == (usize::MAX, None);
    let given = all.len() + if is_endless { 0 } else { weights.take(count + 1).count() };
    ensure!(
        given == count,
        Argument,
        "`{}` has {count} rows, and there are {} weights; give one for each, and 0 to leave a row out",
        set.name,
        if given > count { "more".to_owned() } else { given.to_string() }
    );
    if let Some(Summand { row, weight }) = all.iter().find(|summand| !summand.weight.is_finite()) {
        bail!(Argument, "the weight of row {} is {weight}", row - set.rows.start);
    }
    Ok(all.into_iter().filter(|summand| summand.weight != 0.0).collect())
}

impl Rows {
    /// The posterior of Σ weight × mean over the rows, with their correlations: an index of abundance, where the rows
    /// are the cells of a grid and the weights their areas.
    ///
    /// Its mean is the sum of the rows' posterior means. Its spread comes from 1,000 to 4,000 joint draws, which a fit or
    /// a prediction makes once. Under a log link, rows that the data say little about can put the mean far above the
    /// median. The sd then combines those rows' own sds with the correlations of their draws.
    ///
    /// ```
    /// # let catches: Vec<(f64, u32)> = (0..40).map(|k| (f64::from(k) / 20.0, k % 5 + k / 10)).collect();
    /// # inla::model! { struct Survey(tows: &[(f64, u32)]) { for &(depth, fish) in tows { fish ~ poisson(1 + depth); } } }
    /// let fit = Survey::new(&catches).fit()?;
    /// let grid = Survey::new(&[(0.5, 0), (1.0, 0), (1.5, 0)]).predict(&fit)?.tows;
    /// let index = grid.total([4.0; 3])?;
    /// assert!((index.mean() - 4.0 * grid.mean().iter().map(|cell| cell.mean()).sum::<f64>()).abs() < 1e-9);
    /// # inla::Result::Ok(())
    /// ```
    pub fn total(&self, weights: impl IntoIterator<Item = impl Borrow<f64>>) -> Result<Marginal> {
        self.reader.fit().0.total(&summands(self.set(), weights)?)
    }
}

impl Rows<f64> {
    /// Σ weight × mean in this draw.
    ///
    /// ```
    #[doc = garden!()]
    /// for draw in fit.sample(3, 1)? {
    ///     let harvest = draw.plants.total([1.0; 24])?;
    ///     assert!((harvest - draw.plants.mean().iter().sum::<f64>()).abs() < 1e-9);
    /// }
    /// # inla::Result::Ok(())
    /// ```
    pub fn total(&self, weights: impl IntoIterator<Item = impl Borrow<f64>>) -> Result<f64> {
        let means = self.mean();
        Ok(summands(self.set(), weights)?
            .iter()
            .map(|summand| summand.weight * means[summand.row - self.set().rows.start])
            .sum())
    }
}

impl Posterior {
    fn marginal_mean(self: &Arc<Self>, row: usize) -> f64 {
        Marginal::latent(self, self.model.size + row, View::Mean).mean()
    }

    /// Of each summand.
    pub(in crate::posterior) fn expected_parts(self: &Arc<Self>, summands: &[Summand]) -> Result<Vec<f64>> {
        self.prepare_draws()?;
        self.options.install(|| {
            Ok(parallel::map(summands.iter(), Portion::Runs, |summand| {
                summand.weight * self.marginal_mean(summand.row)
            }))
        })
    }

    /// The rows are of one set.
    pub(in crate::posterior) fn total(self: &Arc<Self>, summands: &[Summand]) -> Result<Marginal> {
        let model = &self.model;
        let Some(first) = summands.first() else { return Ok(Marginal::new(WeightedValues::new([0.0]))) };
        let is_linear = |summand: &Summand| {
            let noise = model.noise(summand.row);
            let observation = model.observations[summand.row];
            let parameters = noise.values(&self.naturals[0]);
            noise.link == Link::Identity
                && noise.likelihood.has_plain_mean(observation, &parameters)
                && noise.likelihood.mean(observation.size, &parameters).factor == 1.0
        };
        if model.set_of(first.row).form.has_plain_predictor() && summands.iter().all(is_linear) {
            let term =
                |summand: &Summand| (summand.weight, Marginal::latent(self, model.size + summand.row, View::Predictor));
            return Fit(self.clone()).combination(summands.iter().map(term));
        }
        let drawn = self.drawn()?;
        let stride = (drawn.len() / FEWEST_DRAWS.max(MOST_MEANS / summands.len())).max(1);
        let drawn: Vec<&Draw> = drawn.iter().step_by(stride).collect();
        let sums_of = |summands: &[Summand]| {
            self.options.install(|| Ok(parallel::map(drawn.iter(), Portion::Runs, |draw| draw.total(summands))))
        };
        let mut sums: Vec<f64> = sums_of(summands)?;
        let mean: f64 = self.expected_parts(summands)?.iter().sum();
        let (of_draws, sd) = mean_and_sd(sums.iter().copied().map(Abscissa::from));
        ensure!(
            (mean + of_draws).is_finite(),
            Undefined,
            "the total has no finite mean, as some row's predictor is almost undetermined; tighten its priors"
        );
        let has_one_sign = sums.iter().all(|sum| sum * mean > 0.0);
        let factor = (mean / of_draws).clamp(1.0 - MOST_MOVED, 1.0 + MOST_MOVED);
        let shift = (mean - of_draws).max(-MOST_MOVED * sd).min(MOST_MOVED * sd);
        for sum in &mut sums {
            *sum = if has_one_sign { *sum * factor } else { *sum + shift };
        }
        let sd_of = |sums: &[f64]| mean_and_sd(sums.iter().copied().map(Abscissa::from)).1;
        let (wide, mut rescaled): (Vec<Summand>, Vec<Summand>) = summands.iter().partition(|summand| {
            let sd = self.outcome.moments[0].sd(model.size + summand.row);
            model.noise(summand.row).link == Link::Log && sd > WIDE_SD
        });
        let sd = if wide.is_empty() {
            sd_of(&sums)
        } else {
            rescaled.extend(self.with_own_sds(&wide, &drawn)?);
            sd_of(&sums_of(&rescaled)?)
        };
        Ok(Marginal::new(WithMoments::new(mean, Some(sd), || Arc::new(WeightedValues::new(sums)))))
    }

    /// The same rows, with weights under which their draws have the sds that their marginals have.
    fn with_own_sds(self: &Arc<Self>, summands: &[Summand], drawn: &[&Draw]) -> Result<Vec<Summand>> {
        let rescale = |summands: &[Summand]| {
            let parts: Vec<Vec<f64>> = drawn.iter().map(|draw| draw.parts(summands).collect()).collect();
            let rescaled = |(k, &Summand { row, weight }): (usize, &Summand)| {
                let of_draws = mean_and_sd(parts.iter().map(|parts| Abscissa::from(parts[k]))).1;
                let own = weight.abs() * Marginal::latent(self, self.model.size + row, View::Mean).sd();
                Summand { row, weight: if of_draws > 0.0 { weight * own / of_draws } else { weight } }
            };
            summands.iter().enumerate().map(rescaled).collect::<Vec<Summand>>()
        };
        self.options.install(|| Ok(parallel::map(summands.chunks(ROWS_AT_ONCE), Portion::Runs, rescale).concat()))
    }
}

impl Draw {
    pub(in crate::posterior) fn total(&self, summands: &[Summand]) -> f64 {
        self.parts(summands).sum()
    }

    /// Weight × mean for each summand. The rows are of one set.
    fn parts(&self, summands: &[Summand]) -> impl Iterator<Item = f64> {
        let model = &self.model;
        let set = summands.first().map(|first| model.set_of(first.row));
        let is_plain = set.is_some_and(|set| set.width() == 1 && !set.needs_draws());
        let values = model.design.multiplied(&self.of_rows);
        let parameters: Vec<Vec<f64>> = model.noises.iter().map(|noise| noise.values(&self.of_rows)).collect();
        let mean = move |row: usize| {
            let likelihood = &model.noise(row).likelihood;
            if is_plain {
                let eta = model.design.offsets[row] + model.design.product(&values, row, &self.x);
                return likelihood.expected(
                    model.observations[row],
                    eta,
                    &parameters[model.noise_of_row[row] as usize],
                );
            }
            let slice = self.slice(row, 1.0);
            likelihood.expected(model.observations[row], slice.bell.mean, &slice.parameters)
        };
        summands.iter().map(move |summand| summand.weight * mean(summand.row))
    }
}
