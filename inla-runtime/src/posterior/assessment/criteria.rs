//! Information criteria (Spiegelhalter et al. 2002; Watanabe 2010), and Bayesian R² (Gelman et al. 2019).

use super::score::SLICES;
use crate::base::parallel::{self, Portion};
use crate::base::{Result, Shown, ensure};
use crate::math::{Abscissa, log_sum_exp, mean_and_sd};
use crate::posterior::marginal::{Slice, WeightedValues};
use crate::posterior::{Fit, Marginal, Posterior, Rows, draws};
use serde::Serialize;

/// These give the mean of R² to 3% of its sd.
const R_SQUARED_DRAWS: usize = 1000;

/// An information criterion, on the scale of the deviance: lower is better.
///
/// ```
#[doc = garden!()]
/// let dic: inla::Criterion = fit.dic()?;
/// // A level for each of four beds, a slope and the noise.
/// assert!((5.0..7.0).contains(&dic.effective_parameters));
/// assert!(dic.value < fit.aicc()?.value && dic.value < fit.bic()?.value);
/// assert!((fit.waic()?.value - dic.value).abs() < 2.0);
/// # inla::Result::Ok(())
/// ```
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
    pub frequency: f64,
    mean: f64,
    variance: f64,
    pub log_mean_density: f64,
    /// At the posterior means of the predictor and of θ.
    at_means: f64,
}

impl Posterior {
    pub(in crate::posterior) fn pointwise(self: &std::sync::Arc<Self>) -> Result<Vec<Pointwise>> {
        let model = &self.model;
        let outcome = &self.outcome;
        let mean_theta = |j: usize| outcome.points.iter().map(|point| point.weight * point.theta[j]).sum();
        let central = model.natural(&(0..model.free.len()).map(mean_theta).collect::<Vec<f64>>());
        let at_centre = self.draw_at_means(central);
        self.prepare_draws()?;
        let burdens = self.burdens(Some(&at_centre))?;
        let of_row = |row: usize| {
            let noise = model.noise(row);
            let observation = model.observations[row].once();
            let slices = self.slices(row, SLICES * outcome.points.len());
            let mut logs = Vec::new();
            for Slice { weight: share, bell, parameters } in &slices {
                let constant = noise.likelihood.constant(observation, parameters);
                // A bell may reach where the row itself rules its predictor out.
                let is_possible = |point: &Abscissa| {
                    noise.likelihood.is_within_bounds(observation, point.at, parameters) != Some(false)
                };
                logs.extend(bell.points().filter(is_possible).map(|Abscissa { at, weight }| Abscissa {
                    at: constant + noise.likelihood.kernel(observation, at, parameters),
                    weight: weight * share,
                }));
            }
            let (mean, sd) = mean_and_sd(logs.iter().copied());
            let Slice { bell, parameters, .. } = at_centre.slice(row, 1.0);
            let at_means = noise.likelihood.log_density(observation, bell.mean, &parameters);
            let advice = "its predictor is almost undetermined; give tighter priors, or compare by `kfold`";
            ensure!(
                (mean + sd + at_means).is_finite(),
                Undefined,
                "{} has no finite expected log density: {advice}",
                model.place(row)
            );
            let burden = burdens[model.sets.partition_point(|set| set.rows.end <= row)];
            Ok(Pointwise {
                frequency: model.observations[row].frequency,
                mean: mean - burden.expected,
                variance: sd * sd,
                log_mean_density: log_sum_exp(logs.iter().map(|log| log.at + log.weight.ln())) - burden.expected,
                at_means: at_means - burden.at_centre,
            })
        };
        self.options
            .install(|| parallel::map(self.observed_rows().into_iter(), Portion::Runs, of_row).into_iter().collect())
    }
}

impl Fit {
    /// The deviance at the posterior means, plus a penalty given DIC's effective parameters and the observed rows.
    fn penalised(&self, penalty: impl Fn(f64, f64) -> Result<f64>) -> Result<Criterion> {
        let rows = self.0.pointwise()?;
        let effective_parameters = 2.0 * rows.iter().map(|row| row.frequency * (row.at_means - row.mean)).sum::<f64>();
        let deviance = -2.0 * rows.iter().map(|row| row.frequency * row.at_means).sum::<f64>();
        Ok(Criterion {
            value: deviance + penalty(effective_parameters, rows.iter().map(|row| row.frequency).sum())?,
            effective_parameters,
        })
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
        let effective_parameters: f64 = rows.iter().map(|row| row.frequency * row.variance).sum();
        let fit: f64 = rows.iter().map(|row| row.frequency * row.log_mean_density).sum();
        Ok(Criterion { value: 2.0 * (effective_parameters - fit), effective_parameters })
    }
}

impl Rows {
    /// Bayesian R²: the variance of the observed rows' means, over that plus their mean noise variance.
    ///
    /// It comes from 1,000 draws with a fixed seed. For `student_t` the noise is the true variance, not the squared
    /// scale.
    ///
    /// ```
    #[doc = garden!()]
    /// assert!(fit.plants.r_squared()?.exceeds(0.9) > 0.9);
    /// # inla::Result::Ok(())
    /// ```
    pub fn r_squared(&self) -> Result<Marginal> {
        let (fit, observed) = self.observed()?;
        let model = &fit.0.model;
        let set = self.set();
        let mut shares = Vec::new();
        let count: f64 = observed.iter().map(|&row| model.observations[row].frequency).sum();
        let mut draws = draws(&fit, R_SQUARED_DRAWS, 0, Clone::clone)?;
        while let Some(draw) = draws.next_draw() {
            let mut means = Vec::new();
            let mut noise = 0.0;
            for &row in &observed {
                let likelihood = &model.noise(row).likelihood;
                let observation = model.observations[row];
                let Slice { bell, parameters, weight } = draw.slice(row, observation.frequency);
                means.push(Abscissa { at: likelihood.expected(observation, bell.mean, &parameters), weight });
                noise += likelihood.variance(observation, bell.mean, &parameters) * weight / count;
            }
            let explained = mean_and_sd(means).1.powi(2) * count / (count - 1.0);
            shares.push(explained / (explained + noise));
        }
        let advice = "categories have none, and a custom family must implement `variance`";
        ensure!(
            shares.iter().all(|share| share.is_finite()),
            Undefined,
            "`{}` has no R², since its variances are not finite; {advice}",
            set.name
        );
        Ok(Marginal::new(WeightedValues::new(shares)))
    }
}
