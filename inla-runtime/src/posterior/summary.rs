//! A fit at a glance, as data and as a printed table.

use super::catalogue::Reported;
use super::{Diagnostics, Fit, Marginal, Posterior, Reader, View};
use crate::base::{Key, Shown};
use crate::inference::{Method, Sampling};
use crate::model::{Block, Form, RowSet};
use serde::Serialize;
use std::fmt;

/// A printed summary lists this many labels of one term.
const MOST_PRINTED: usize = 30;

/// A mean of this many sds is printed to the sd's own digits, unless the sd is finer or the mean larger than these.
const LARGE_MEAN: f64 = 50.0;
const FINEST_SD: f64 = 1e-6;
const LARGEST_MEAN: f64 = 1e12;

/// A fit at a glance. It prints as a table, and serialises whole.
///
/// ```
#[doc = garden!()]
/// let summary: inla::Summary = fit.summary();
/// assert_eq!((summary.coefficients.len(), summary.hyperparameters.len()), (2, 2));
/// assert!(summary.to_string().starts_with("Growth: 24 observed rows"));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The model's name.
    pub model: String,
    /// How the posterior was computed, in words.
    pub method: String,
    /// The number of observed rows.
    pub observed_rows: usize,
    /// Every coefficient.
    pub coefficients: Vec<Estimate>,
    /// The hyperparameters, on their natural scales.
    pub hyperparameters: Vec<Estimate>,
    /// The latent components.
    pub components: Vec<ComponentSummary>,
    /// See [`Fit::log_evidence`].
    pub log_evidence: f64,
    /// How often the fit factorised the posterior precision, which is most of its cost.
    pub factorisations: usize,
    /// For a fit by MCMC, how the chains went.
    pub sampling: Option<Sampling>,
    /// Any reasons for doubt.
    pub diagnostics: Diagnostics,
}

/// One marginal in a few numbers.
///
/// ```
#[doc = garden!()]
/// let summary = fit.summary();
/// let slope: &inla::Estimate = &summary.coefficients[1];
/// assert_eq!((slope.name.as_str(), slope.mean), ("water", fit.water.mean()));
/// assert!(slope.q025 < 0.5 && 0.5 < slope.q975);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Its path in the fit, such as `trend.sd`.
    pub name: String,
    /// Which of several it is.
    pub key: Option<Key>,
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation.
    pub sd: f64,
    /// The 2.5% quantile.
    pub q025: f64,
    /// The median.
    pub q50: f64,
    /// The 97.5% quantile.
    pub q975: f64,
    /// Its prior, as a model would state it.
    pub prior: String,
}

/// One latent component of a fit.
///
/// ```
#[doc = garden!()]
/// let beds: inla::ComponentSummary = fit.summary().components.remove(0);
/// assert_eq!((beds.name.as_str(), beds.kind.as_str(), beds.nodes), ("bed", "iid", 4));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ComponentSummary {
    /// Its name in the model.
    pub name: String,
    /// Its kind, such as `rw2` or `matern × ar1`.
    pub kind: String,
    /// Its number of keys.
    pub nodes: usize,
}

impl Estimate {
    pub(crate) fn new(name: &str, key: Option<Key>, marginal: &Marginal, prior: String) -> Self {
        let marginal = marginal.held();
        let [q025, q50, q975] = [0.025, 0.5, 0.975].map(|p| marginal.quantile(p));
        Self { name: name.to_owned(), key, mean: marginal.mean(), sd: marginal.sd(), q025, q50, q975, prior }
    }

    pub(crate) fn values(&self) -> [f64; 5] {
        [self.mean, self.sd, self.q025, self.q50, self.q975]
    }

    pub(crate) fn title(&self) -> String {
        self.key.as_ref().map_or_else(|| self.name.clone(), |key| format!("{}[{key}]", self.name))
    }

    /// With enough digits to show the sd beside a large mean.
    pub(crate) fn figures(&self) -> [String; 5] {
        let is_offset = self.sd > FINEST_SD && self.mean.abs() > LARGE_MEAN * self.sd && self.mean.abs() < LARGEST_MEAN;
        let decimals = (2.0 - self.sd.log10().floor()).max(0.0) as usize;
        self.values().map(|x| if is_offset { format!("{x:.decimals$}") } else { format!("{:#}", Shown(x)) })
    }
}

impl Fit {
    /// The coefficients and hyperparameters with their priors, and the diagnostics.
    pub fn summary(&self) -> Summary {
        let Posterior { model, outcome, .. } = &*self.0;
        let (fields, coefficients): (Vec<&Block>, Vec<&Block>) =
            model.stated_blocks().into_iter().partition(|block| block.field().is_some());
        Summary {
            model: model.spec.name.clone(),
            method: self.method(),
            observed_rows: self.0.observed_rows().len(),
            coefficients: coefficients.into_iter().flat_map(|block| self.coefficient_estimates(block)).collect(),
            hyperparameters: self.hyperparameter_estimates(),
            components: fields.into_iter().map(ComponentSummary::of).collect(),
            log_evidence: outcome.log_evidence,
            factorisations: outcome.report.factorisations,
            sampling: outcome.sampling.clone(),
            diagnostics: self.diagnostics(),
        }
    }

    fn coefficient_estimates(&self, block: &Block) -> Vec<Estimate> {
        let mut estimates = Vec::new();
        for node in block.nodes.clone() {
            let key = (!block.is_single()).then(|| block.layout.key(node - block.nodes.start));
            let prior = block.prior(node).map(|prior| prior.to_string()).unwrap_or_default();
            estimates.push(Estimate::new(&block.name, key, &Marginal::latent(&self.0, node, View::Predictor), prior));
        }
        // Only the first cut of an `ordinal` is a node.
        let is_of_cuts = |set: &RowSet| matches!(*set.form, Form::Ordinal { cut } if cut == block.unknown);
        if let Some(set) = self.0.model.sets.iter().position(is_of_cuts) {
            for (k, cut) in (0..).zip(Reader::of(self).cuts(set)).skip(1) {
                estimates.push(Estimate::new(&block.name, Some(Key::Integer(k)), &cut, "by its gap".into()));
            }
        }
        estimates
    }

    fn hyperparameter_estimates(&self) -> Vec<Estimate> {
        let mut listed: Vec<_> =
            self.0.catalogue.iter().zip(&self.0.hypers).filter(|(reported, _)| reported.is_listed).collect();
        listed.sort_by_key(|(reported, _)| reported.rank());
        let estimate = |(Reported { hyper, prior_text, .. }, marginal): (&Reported, &Marginal)| {
            Estimate::new(&hyper.name, hyper.label.clone(), marginal, prior_text.clone())
        };
        listed.into_iter().map(estimate).collect()
    }

    fn method(&self) -> String {
        let Posterior { model, outcome, .. } = &*self.0;
        let count = outcome.points.len();
        let points = format!("{count} integration point{}", if count == 1 { "" } else { "s" });
        let mut method = match (&outcome.sampling, outcome.method) {
            (Some(sampling), _) => format!("MCMC, {} draws", sampling.draws),
            (None, Method::Propagation) => format!("INLA with expectation propagation, {points}"),
            (None, Method::Laplace) => format!("INLA, {points}"),
            (None, Method::Variational) => format!("INLA with a variational Gaussian, {points}"),
            (None, Method::Grouped { unknown }) => {
                format!("INLA with quadrature over `{}`, {points}", model.spec.unknowns[unknown].name)
            }
        };
        if let Some(noise) = outcome.report.probe_noise {
            method += &format!(", by conjugate gradients (log evidence ± {:.2})", noise.log_evidence);
        }
        method
    }
}

impl ComponentSummary {
    fn of(block: &Block) -> Self {
        let kinds: Vec<String> = block.layout.axes.iter().map(|axis| axis.kind.to_string()).collect();
        Self { name: block.name.clone(), kind: kinds.join(" × "), nodes: block.layout.len() }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {} observed rows; {}", self.model, self.observed_rows, self.method)?;
        let all = self.coefficients.iter().chain(&self.hyperparameters);
        let width = all.map(|estimate| estimate.title().chars().count()).fold(15, usize::max);
        let sections = [("Coefficients", &self.coefficients), ("Hyperparameters", &self.hyperparameters)];
        for (heading, estimates) in sections.into_iter().filter(|(_, estimates)| !estimates.is_empty()) {
            writeln!(
                f,
                "\n{heading:width$} {:>10} {:>10} {:>10} {:>10} {:>10}  prior",
                "mean", "sd", "2.5%", "50%", "97.5%"
            )?;
            for term in estimates.chunk_by(|a, b| a.name == b.name) {
                for estimate in term.iter().take(MOST_PRINTED) {
                    let [mean, sd, low, median, high] = estimate.figures();
                    writeln!(
                        f,
                        "{:width$} {mean:>10} {sd:>10} {low:>10} {median:>10} {high:>10}  {}",
                        estimate.title(),
                        estimate.prior
                    )?;
                }
                if term.len() > MOST_PRINTED {
                    writeln!(f, "and {} more of `{}`", term.len() - MOST_PRINTED, term[0].name)?;
                }
            }
        }
        writeln!(f)?;
        let components: Vec<String> =
            self.components.iter().map(|part| format!("{} ({}, {} nodes)", part.name, part.kind, part.nodes)).collect();
        if !components.is_empty() {
            writeln!(f, "Components: {}", components.join(", "))?;
        }
        if let Some(Sampling { mixing, divergences, .. }) = &self.sampling {
            let r_hat = mixing.iter().map(|quantity| quantity.r_hat).fold(0.0, f64::max);
            let draws = mixing.iter().map(|quantity| quantity.effective_draws).fold(f64::MAX, f64::min);
            writeln!(f, "Largest R-hat {r_hat:.3}; fewest effective draws {draws:.0}; {divergences} divergences")?;
        }
        write!(f, "Log evidence: {:.2}\n{}", self.log_evidence, self.diagnostics)
    }
}
