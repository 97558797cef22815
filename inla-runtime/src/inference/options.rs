//! How to fit a model.

use super::{Progress, Team};
use crate::base::{Error, ErrorKind, Key, Label, Result, ensure, memory, parallel};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

/// How to integrate over the hyperparameters.
///
/// ```
/// use inla::{Integration, Options};
/// # inla::model! { struct Counts(counts: &[u32]) { for (id, n) in counts.iter().enumerate() { n ~ poisson(1 + iid(id)); } } }
/// # let model = Counts::new(&[31, 52, 44, 80, 23, 61]);
///
/// let at_mode = model.fit_with(&Options::default().integration(Integration::Mode))?;
/// assert!(at_mode.intercept.sd() < model.fit()?.intercept.sd());
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Integration {
    /// A grid for one hyperparameter, and for two where it is cheap and their posterior is wide. Otherwise a central
    /// composite design, or fewer points where the posterior is narrow and each is dear. Importance sampling follows
    /// where that is affordable and the posterior is far from normal.
    #[default]
    Automatic,
    /// Fix them at their mode. This is the fastest, and understates the uncertainty of everything else.
    Mode,
    /// A grid that follows the posterior into its tails. It is the most accurate, and takes up to five hyperparameters.
    Grid,
    /// A central composite design. Beyond eight hyperparameters its size grows linearly.
    CentralComposite,
    /// Adaptive importance sampling with this many points, from 50 to 100,000.
    Importance(usize),
}

/// How to approximate the latent field. With Gaussian noise, all are exact.
///
/// ```
/// use inla::{Options, Strategy};
/// # inla::model! { struct Counts(counts: &[u32]) { for (id, n) in counts.iter().enumerate() { n ~ poisson(1 + iid(id)); } } }
/// # let model = Counts::new(&[31, 52, 44, 80, 23, 61]);
///
/// let quick = model.fit_with(&Options::default().strategy(Strategy::SimplifiedLaplace))?;
/// assert!((quick.intercept.mean() - model.fit()?.intercept.mean()).abs() < 0.02);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Strategy {
    /// A normal around the joint mode.
    Gaussian,
    /// Corrected for mean and skew. Small groups are integrated by quadrature, and very skewed coefficients get the
    /// full Laplace approximation. It is fast, and biased under binary data and sparse counts.
    SimplifiedLaplace,
    /// Measures the error of that, and where it matters goes on to expectation propagation. If that is not enough
    /// either, and the integration is [`Automatic`](Integration::Automatic), it samples the exact posterior.
    #[default]
    Adaptive,
}

pub(super) type Callback = dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync;

/// How to fit a model, for `fit_with`.
///
/// ```
/// use inla::{Integration, Options};
///
/// let options = Options::default().threads(1).integration(Integration::Grid).full_laplace("law");
/// ```
#[derive(Clone)]
#[non_exhaustive]
#[must_use]
pub struct Options {
    threads: Option<usize>,
    gigabytes: Option<f64>,
    pub(super) team: Team,
    pub(crate) integration: Integration,
    pub(crate) strategy: Strategy,
    pub(super) elements: Vec<Element>,
    pub(super) max_iterations: usize,
    pub(super) is_quiet: bool,
    /// A refit that only predicts can do without the marginals of single unknowns.
    pub(super) wants_marginals: bool,
    pub(super) callback: Option<Arc<Callback>>,
}

#[derive(Clone, Debug)]
pub(super) struct Element {
    pub name: String,
    pub key: Option<Key>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threads: None,
            gigabytes: None,
            team: Team::default(),
            integration: Integration::default(),
            strategy: Strategy::default(),
            elements: Vec::new(),
            max_iterations: 300,
            is_quiet: false,
            wants_marginals: true,
            callback: None,
        }
    }
}

impl Options {
    /// The number of threads; by default, one for each core. The result is the same, bit for bit, with any number.
    pub fn threads(mut self, count: usize) -> Self {
        self.threads = Some(count);
        self
    }

    /// The memory that a fit may plan for, in GB; by default, on Linux, what the machine or the process's limits allow.
    ///
    /// A model whose factor cannot fit is refused with [`ErrorKind::TooLarge`], and a large one evaluates fewer points
    /// at a time, with the same result. Crossed effects stay with conjugate gradients if their factor cannot fit.
    ///
    /// ```
    /// let options = inla::Options::default().memory_limit(12.0);
    /// ```
    pub fn memory_limit(mut self, gigabytes: f64) -> Self {
        self.gigabytes = Some(gigabytes);
        self
    }

    /// How to integrate over the hyperparameters.
    pub fn integration(mut self, integration: Integration) -> Self {
        self.integration = integration;
        self
    }

    /// How to approximate the latent marginals.
    pub fn strategy(mut self, strategy: Strategy) -> Self {
        self.strategy = strategy;
        self
    }

    /// Uses the full Laplace approximation for a coefficient, or for every node of a term, named as in the model.
    /// Each element costs about fifteen times the rest of the integration.
    pub fn full_laplace(mut self, name: &str) -> Self {
        self.elements.push(Element { name: name.to_owned(), key: None });
        self
    }

    /// Uses the full Laplace approximation for one node of a term.
    ///
    /// ```
    /// # inla::model! { struct Counts(counts: &[u32]) { for (id, n) in counts.iter().enumerate() { n ~ poisson(1 + iid(id)); } } }
    /// # let model = Counts::new(&[31, 52, 44, 80, 23, 61]);
    /// let fit = model.fit_with(&inla::Options::default().full_laplace_at("id", 3))?;
    /// assert!(fit.id.at(3).unwrap().exceeds(0.0) > 0.9);
    /// # inla::Result::Ok(())
    /// ```
    pub fn full_laplace_at(mut self, name: &str, key: impl Label) -> Self {
        self.elements.push(Element { name: name.to_owned(), key: Some(Key::of(key)) });
        self
    }

    /// The most steps that the search for the hyperparameters' mode may take; by default 300.
    pub fn max_iterations(mut self, count: usize) -> Self {
        self.max_iterations = count;
        self
    }

    /// Prints nothing: no progress line, and no warning. Diagnostics still reach the summary.
    pub fn quiet(mut self) -> Self {
        self.is_quiet = true;
        self
    }

    /// Calls a function as the fit advances, from any of its threads, in place of the progress line.
    ///
    /// If it returns `ControlFlow::Break(())`, the fit ends with [`ErrorKind::Cancelled`].
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// # inla::model! { struct Counts(counts: &[u32]) { for (id, n) in counts.iter().enumerate() { n ~ poisson(1 + iid(id)); } } }
    /// # let model = Counts::new(&[31, 52, 44, 80, 23, 61]);
    ///
    /// let impatient = inla::Options::default().on_progress(|progress| match progress.evaluations {
    ///     ..3 => ControlFlow::Continue(()),
    ///     _ => ControlFlow::Break(()),
    /// });
    /// assert!(model.fit_with(&impatient).is_err_and(|error| error.kind() == inla::ErrorKind::Cancelled));
    /// ```
    pub fn on_progress(mut self, callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        self.callback = Some(Arc::new(callback));
        self
    }

    /// The options for later work on a fit, which a callback must not cancel.
    pub(crate) fn for_follow_up(&self) -> Self {
        Self {
            threads: self.threads,
            gigabytes: self.gigabytes,
            integration: self.integration,
            strategy: self.strategy,
            wants_marginals: false,
            ..Self::default().quiet()
        }
    }

    /// Only the first rank prints.
    pub(crate) fn shared_with(&self, team: Team) -> Self {
        Self { is_quiet: self.is_quiet || !team.is_first(), team, ..self.clone() }
    }

    /// In bytes.
    pub(super) fn memory(&self) -> f64 {
        self.gigabytes.map_or_else(memory::capacity, |gigabytes| 1e9 * gigabytes)
    }

    pub(crate) fn warn(&self, message: impl fmt::Display) {
        if !self.is_quiet {
            eprintln!("inla: {message}");
        }
    }

    /// Runs work on the chosen number of threads, and within the chosen memory.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let bytes = self.memory();
        ensure!(bytes > 0.0, Argument, "`memory_limit({})` must be a positive number of GB", bytes / 1e9);
        let work = || memory::within(bytes, work);
        let Some(count) = self.threads else { return parallel::within(None, work) };
        ensure!((1..=1024).contains(&count), Argument, "`threads({count})` must be from 1 to 1024");
        let failed = |cause| Error::new(ErrorKind::Io, format!("cannot start {count} threads: {cause}"));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build().map_err(failed)?;
        parallel::within(Some(&pool), work)
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("threads", &self.threads)
            .field("memory_limit", &self.gigabytes)
            .field("integration", &self.integration)
            .field("strategy", &self.strategy)
            .finish_non_exhaustive()
    }
}
