//! Information criteria (Spiegelhalter et al. 2002; Watanabe 2010), and Bayesian R² (Gelman et al. 2019).

use super::score::SLICES;
use crate::base::{Result, Shown, ensure};
use crate::math::{Abscissa, log_sum_exp, mean_and_sd};
use crate::posterior::marginal::{RowPosterior, Slice, WeightedValues};
use crate::posterior::{Fit, Marginal, Posterior, Rows, View, draws};
use rayon::prelude::*;
use serde::Serialize;

/// These give the mean of R² to 3% of its sd.
const R_SQUARED_DRAWS: usize = 1000;

/// An information criterion, on the scale of the deviance: lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Criterion {
    /// The criterion.
    pub value: f64,
    /// The effective number of parameters in its penalty.
    pub effective_parameters: f64,
}

/// One row's log density over the posterior.
pub(in crate::posterior) struct Pointwise {
    mean: f64,
    variance: f64,
    pub log_mean_density: f64,
    /// At the posterior means of the predictor and of θ.
    at_means: f64,
}

impl Posterior {
    pub(in crate::posterior) fn pointwise(&self) -> Result<Vec<Pointwise>> {
        let model = &self.model;
        let outcome = &self.outcome;
        let mean_theta = |j: usize| outcome.points.iter().map(|point| point.weight * point.theta[j]).sum();
        let central = model.natural(&(0..model.free.len()).map(mean_theta).collect::<Vec<f64>>());
        let of_row = |row: usize| {
            let noise = model.noise(row);
            let observation = model.observations[row];
            let mut logs = Vec::new();
            let mut means = vec![0.0; model.predictors(row).count];
            for ((point, moments), natural) in outcome.points.iter().zip(&outcome.moments).zip(&self.naturals) {
                let posterior = RowPosterior::new(model, row, moments, natural);
                for Slice { weight: share, bell, parameters } in posterior.slices(SLICES) {
                    let constant = noise.likelihood.constant(observation, &parameters);
                    logs.extend(bell.points().map(|Abscissa { at, weight }| Abscissa {
                        at: constant + noise.likelihood.kernel(observation, at, &parameters),
                        weight: weight * share * point.weight,
                    }));
                }
                for (sum, mean) in means.iter_mut().zip(&posterior.means) {
                    *sum += point.weight * mean;
                }
            }
            let (mean, sd) = mean_and_sd(logs.iter().copied());
            let mut parameters = noise.values(&central);
            noise.vary(&mut parameters, |predictor| means[predictor]);
            let at_means = noise.likelihood.log_density(observation, means[0], &parameters);
            let advice = "its predictor is almost undetermined; give tighter priors, or compare by `kfold`";
            ensure!(
                (mean + sd + at_means).is_finite(),
                Undefined,
                "{} has no finite expected log density: {advice}",
                model.place(row)
            );
            Ok(Pointwise {
                mean,
                variance: sd * sd,
                log_mean_density: log_sum_exp(logs.iter().map(|log| log.at + log.weight.ln())),
                at_means,
            })
        };
        self.options
            .install(|| self.observed_rows().into_par_iter().map(of_row).collect::<Vec<_>>().into_iter().collect())
    }
}

impl Fit {
    /// The deviance at the posterior means, plus a penalty given DIC's effective parameters and the observed rows.
    fn penalised(&self, penalty: impl Fn(f64, f64) -> Result<f64>) -> Result<Criterion> {
        let rows = self.0.pointwise()?;
        let effective_parameters = 2.0 * rows.iter().map(|row| row.at_means - row.mean).sum::<f64>();
        let deviance = -2.0 * rows.iter().map(|row| row.at_means).sum::<f64>();
        Ok(Criterion { value: deviance + penalty(effective_parameters, rows.len() as f64)?, effective_parameters })
    }

    /// The deviance information criterion.
    pub fn dic(&self) -> Result<Criterion> {
        self.penalised(|parameters, _| Ok(2.0 * parameters))
    }

    /// Akaike's criterion with the effective number of parameters. At the posterior means this equals DIC.
    pub fn aic(&self) -> Result<Criterion> {
        self.dic()
    }

    /// AIC with the correction for few rows. It is refused unless the rows outnumber the parameters by more than 1.
    pub fn aicc(&self) -> Result<Criterion> {
        self.penalised(|parameters, rows| {
            let found = format!("{rows} rows and {} effective parameters", Shown(parameters));
            ensure!(
                rows > parameters + 1.0,
                Undefined,
                "corrected AIC needs more rows than parameters plus one, and has {found}"
            );
            Ok(2.0 * parameters * rows / (rows - parameters - 1.0))
        })
    }

    /// The Bayesian information criterion with the effective number of parameters.
    pub fn bic(&self) -> Result<Criterion> {
        self.penalised(|parameters, rows| Ok(parameters * rows.ln()))
    }

    /// The widely applicable information criterion.
    pub fn waic(&self) -> Result<Criterion> {
        let rows = self.0.pointwise()?;
        let effective_parameters: f64 = rows.iter().map(|row| row.variance).sum();
        let fit: f64 = rows.iter().map(|row| row.log_mean_density).sum();
        Ok(Criterion { value: 2.0 * (effective_parameters - fit), effective_parameters })
    }
}

impl Rows {
    /// Bayesian R²: the variance of the observed rows' means, over that plus their mean noise variance.
    ///
    /// It comes from 1,000 draws with a fixed seed. For `student_t` the noise is the true variance, not the squared
    /// scale.
    pub fn r_squared(&self) -> Result<Marginal> {
        let (fit, observed) = self.observed()?;
        let model = &fit.0.model;
        let set = self.set();
        let mut shares = Vec::new();
        for draw in draws(&fit, R_SQUARED_DRAWS, 0, Clone::clone)? {
            let predictors = draw.0.rows(set.rows.clone(), View::Predictor);
            let likelihood = &model.noise(observed[0]).likelihood;
            let slots = 0..model.noise(observed[0]).hypers.len();
            let columns: Vec<Vec<f64>> =
                slots.map(|slot| draw.0.rows(set.rows.clone(), View::Parameter(slot))).collect();
            let mut means = Vec::new();
            let mut noise = 0.0;
            for &row in &observed {
                let size = model.observations[row].size;
                let eta = predictors[row - set.rows.start];
                let parameters: Vec<f64> = columns.iter().map(|column| column[row - set.rows.start]).collect();
                means.push(Abscissa::from(likelihood.mean(size, &parameters).at(eta)));
                noise += likelihood.variance(size, eta, &parameters) / observed.len() as f64;
            }
            let explained = mean_and_sd(means).1.powi(2) * observed.len() as f64 / (observed.len() - 1) as f64;
            shares.push(explained / (explained + noise));
        }
        let advice = "a custom family must implement `variance`";
        ensure!(
            shares.iter().all(|share| share.is_finite()),
            Undefined,
            "`{}` has no R², since its variances are not finite; {advice}",
            set.name
        );
        Ok(Marginal::new(WeightedValues::new(shares)))
    }
}
