//! Default fits of Gaussian models with up to three hyperparameters, each beside a dense grid.
//!
//! The sweep's exact runs share the model's density and its start with the fit. The grid shares nothing with the
//! engine: `model`, `algebra`, `marginal` and `posterior` follow the manual's definitions, and do not call `inla`.

mod algebra;
mod fit;
mod marginal;
mod model;
mod posterior;
pub mod real;
pub mod simulated;

pub use marginal::GridMarginal;
pub use model::{Model, Priors, Terms};
pub use posterior::{Moments, Posterior};

use crate::sweep::{HYPER, LATENT};
use fit::Fitted;
use inla::{DiagnosticKind, Options, Summary};
use std::fmt;

/// A model of a named data set.
pub struct Case {
    pub data: &'static str,
    pub model: Model,
}

/// One figure of a fit beside the grid's.
pub struct Gap {
    pub name: String,
    pub ours: f64,
    pub exact: f64,
    /// The distance between them, in units of the tolerance.
    pub excess: f64,
}

/// How one fit compares.
pub struct Comparison {
    pub gaps: Vec<Gap>,
    pub exact_modes: usize,
    pub factorisations: usize,
    pub method: String,
    /// Whether the fit doubts its own numbers.
    pub has_warned: bool,
}

impl Case {
    /// Each list of terms under each kind of prior.
    fn all(data: &'static str, responses: &[f64], terms: &[Terms]) -> Vec<Self> {
        let case = |terms: &Terms, priors| Self {
            data,
            model: Model { responses: responses.to_vec(), terms: terms.clone(), priors },
        };
        terms.iter().flat_map(|terms| [case(terms, Priors::Default), case(terms, Priors::Gamma)]).collect()
    }

    fn of_series(data: &'static str, responses: &[f64], period: Option<usize>) -> Vec<Self> {
        let mut terms = vec![Terms::Rw1, Terms::Rw2, Terms::Ar1];
        terms.extend(period.map(|period| Terms::Rw2AndSeasonal { period }));
        Self::all(data, responses, &terms)
    }
}

impl Gap {
    fn new(name: String, ours: f64, exact: f64, allowed: f64) -> Self {
        let excess = (ours - exact).abs() / allowed;
        Self { name, ours, exact, excess: if excess.is_nan() { f64::INFINITY } else { excess } }
    }
}

impl Comparison {
    pub fn new(model: &Model, options: &Options) -> inla::Result<Self> {
        let fitted = Fitted::new(model, options)?;
        let posterior = Posterior::of(model);
        let mut gaps = Vec::new();
        for (k, name) in model.hyperparameter_names().iter().enumerate() {
            let ours = &fitted.hyperparameters[k];
            let exact = &posterior.hyperparameters[k];
            let sd = exact.sd();
            gaps.push(Gap::new(format!("mean of {name}"), ours.mean(), exact.mean(), HYPER.mean * sd));
            gaps.push(Gap::new(format!("sd of {name}"), ours.sd(), sd, HYPER.sd * sd));
            for p in [0.025, 0.975] {
                let name = format!("{:.1}% of {name}", 100.0 * p);
                gaps.push(Gap::new(name, ours.quantile(p), exact.quantile(p), HYPER.quantile * sd));
            }
        }
        for (k, row) in model.compared_rows().into_iter().enumerate() {
            let ours = &fitted.predictors[k];
            let Moments { mean, sd } = posterior.predictors[k];
            gaps.push(Gap::new(format!("mean of row {row}"), ours.mean(), mean, LATENT.mean * sd));
            gaps.push(Gap::new(format!("sd of row {row}"), ours.sd(), sd, LATENT.sd * sd));
        }
        let Summary { factorisations, method, diagnostics, .. } = fitted.fit.summary();
        let has_warned =
            diagnostics.has(DiagnosticKind::DoubtfulLaplace) || diagnostics.has(DiagnosticKind::NotConverged);
        Ok(Self { gaps, exact_modes: posterior.modes(), factorisations, method, has_warned })
    }

    pub fn worst(&self) -> &Gap {
        self.gaps.iter().max_by(|a, b| a.excess.total_cmp(&b.excess)).expect("every model has a hyperparameter")
    }

    pub fn is_within(&self) -> bool {
        self.worst().excess <= 1.0
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let terms = match self.model.terms {
            Terms::Rw1 => "rw1",
            Terms::Rw2 => "rw2",
            Terms::Ar1 => "ar1",
            Terms::Rw2AndSeasonal { .. } => "rw2+seasonal",
            Terms::Iid(_) => "iid",
            Terms::TwoIids(_) => "iid+iid",
        };
        let priors = match self.model.priors {
            Priors::Default => "default",
            Priors::Gamma => "gamma",
        };
        f.pad(&format!("{}/{terms}/{priors}", self.data))
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:7.2} of the tolerance ({}: {:.4e} for {:.4e})", self.excess, self.name, self.ours, self.exact)
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {} factorisations; {}", self.worst(), self.factorisations, self.method)?;
        if self.exact_modes > 1 {
            write!(f, "; the grid has {} modes", self.exact_modes)?;
        }
        if self.has_warned { write!(f, "; warned") } else { Ok(()) }
    }
}
