//! Runs a fit, and holds what it found.

use super::catalogue::{Reported, catalogue};
use super::joint::{Draw, ensure_room_for_standing_draws};
use super::marginal::{Neighbours, Sample};
use super::{Diagnostic, Marginal};
use crate::base::Result;
use crate::family::Observation;
use crate::inference::{Conditional, Engine, Evaluator, Options, Outcome, Point, Sampling, Team, infer, solving};
use crate::model::{Model, Spec};
use std::fmt;
use std::sync::{Arc, Once, OnceLock};

/// What every fit can do, whatever its model.
///
/// The struct that `model!` generates holds the posteriors as fields, and dereferences to this, so that these methods
/// are called on it directly. A fit owns its data, is `Send + Sync`, and is cheap to clone.
///
/// ```
#[doc = garden!()]
/// fn is_sound(fit: &inla::Fit) -> bool {
///     fit.diagnostics().is_empty()
/// }
/// assert!(is_sound(&fit) && fit.summary().observed_rows == 24);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone)]
pub struct Fit(pub(crate) Arc<Posterior>);

pub(crate) struct Posterior {
    pub model: Arc<Model>,
    pub outcome: Arc<Outcome>,
    pub options: Options,
    /// The rows that it has seen, which in cross-validation are not all of the model's.
    pub(super) working: Arc<[Observation]>,
    /// For the rows that need them, made when first needed.
    pub(super) drawn: OnceLock<Vec<Draw>>,
    /// For the functions of θ and of a row's predictors, made when first needed.
    pub(super) sample: OnceLock<Sample>,
    /// Every hyperparameter's natural value at each point.
    pub(super) naturals: Vec<Vec<f64>>,
    pub catalogue: Arc<[Reported]>,
    /// One for each entry of the catalogue.
    pub hypers: Vec<Marginal>,
    /// For each unknown, made when first needed.
    pub(super) neighbours: Vec<OnceLock<Option<Neighbours>>>,
    /// In a prediction, what is doubtful about the new rows.
    pub(super) doubts: Vec<Diagnostic>,
}

impl Posterior {
    pub fn new(model: Arc<Model>, outcome: Outcome, options: &Options) -> Self {
        let outcome = Arc::new(outcome);
        let mode = model.natural(&outcome.points[0].theta);
        let catalogue: Arc<[Reported]> =
            catalogue(&model).into_iter().map(|reported| reported.centred_on(&mode)).collect();
        let hypers = catalogue.iter().map(|reported| reported.marginal(&model, &outcome)).collect();
        let naturals = outcome.points.iter().map(|point| model.natural(&point.theta)).collect();
        let neighbours = model.spec.unknowns.iter().map(|_| OnceLock::new()).collect();
        Self {
            working: model.working.clone(),
            drawn: OnceLock::new(),
            sample: OnceLock::new(),
            model,
            outcome,
            options: options.for_follow_up(),
            naturals,
            catalogue,
            hypers,
            neighbours,
            doubts: Vec::new(),
        }
    }

    pub(super) fn engine(&self) -> Engine {
        Engine::new(self.model.clone(), self.working.clone(), self.outcome.method)
    }

    /// Approximates the latent field again at some points, of which the first must be the mode.
    pub(super) fn revisit<T: Send>(
        &self,
        points: &[Point],
        visit: impl Fn(usize, &mut Conditional<'_>) -> T + Sync + Send,
    ) -> Result<Vec<T>> {
        Evaluator::revisit(&self.engine(), points, &self.options, visit)
    }

    pub fn observed_rows(&self) -> Vec<usize> {
        (0..self.model.observations.len()).filter(|&row| self.model.observations[row].is_observed()).collect()
    }
}

fn assemble_and(
    spec: &Arc<Spec>,
    options: &Options,
    infer: impl Fn(&Arc<Model>) -> Result<Outcome> + Send,
) -> Result<Fit> {
    if env!("INLA_OPT_LEVEL") == "0" {
        static ADVICE: Once = Once::new();
        ADVICE.call_once(|| {
            options.warn(
                "this build is not optimised, so fits are 30 or more times slower. Run with `--release`, or add to \
                 Cargo.toml:\n\n[profile.dev.package.\"*\"]\nopt-level = 3\n",
            );
        });
    }
    spec.check_observed()?;
    spec.check_rasters()?;
    options.install(move || {
        let prepared = spec.prepared()?;
        prepared.check_observed()?;
        let infer = |model: &Arc<Model>| ensure_room_for_standing_draws(model).and_then(|()| infer(model));
        let (model, outcome) = solving::assemble_and(prepared, infer)?;
        Ok(Fit(Arc::new(Posterior::new(model, outcome, options))))
    })
}

pub fn fit(spec: &Arc<Spec>, options: &Options) -> Result<Fit> {
    Team::together(&(spec.fingerprint, options.integration, options.strategy), |team| {
        let options = &options.shared_with(team);
        let fit = assemble_and(spec, options, |model| infer(model, options))?;
        // A program may never print its summary, and this is the one fault that makes every number doubtful.
        for fault in fit.failures_to_converge() {
            options.warn(fault);
        }
        Ok(fit)
    })
}

#[cfg(feature = "nuts")]
pub fn nuts(spec: &Arc<Spec>, sampler: &crate::inference::Nuts) -> Result<Fit> {
    let options = Options::default();
    assemble_and(spec, &options, |model| {
        sampler.check(model).and_then(|()| crate::inference::infer_exactly(model, &options, sampler))
    })
}

impl Fit {
    /// The logarithm of the data's marginal likelihood.
    ///
    /// A flat prior counts as a density of 1, so with one the value means nothing by itself:
    /// [`log_bayes_factor`](Self::log_bayes_factor) checks that two are comparable. A fit by MCMC reports the value of
    /// the approximation that it started from.
    ///
    /// ```
    /// inla::model! {
    ///     struct One(values: &[f64]) {
    ///         level ~ normal(0.0, 3.0);
    ///         for &y in values { y ~ gaussian(level, sd = 4.0); }
    ///     }
    /// }
    /// // Before it is seen, the value is normal with an sd of 5.
    /// let density = 1.0 / (5.0 * std::f64::consts::TAU.sqrt());
    /// assert!((One::new(&[0.0]).fit()?.log_evidence() - density.ln()).abs() < 1e-9);
    /// # inla::Result::Ok(())
    /// ```
    pub fn log_evidence(&self) -> f64 {
        self.0.outcome.log_evidence
    }

    /// The chains' R-hat, effective sample sizes and divergences, for a fit by MCMC: one by `nuts`, or a default one
    /// that found no approximation close enough.
    ///
    /// ```
    #[doc = garden!()]
    /// assert!(fit.sampling().is_none() && fit.summary().method.starts_with("INLA"));
    /// # inla::Result::Ok(())
    /// ```
    pub fn sampling(&self) -> Option<&Sampling> {
        self.0.outcome.sampling.as_ref()
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fit").field("model", &self.0.model.spec.name).finish_non_exhaustive()
    }
}
