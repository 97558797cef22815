//! Reasons to doubt a fit, each with advice.

mod confounded;
mod convergence;
mod covariates;
mod graphs;
mod intercept;
mod laplace;
mod main_effects;
mod meshes;
mod noise;
mod separation;
mod shared_scale;
mod suspect_data;
mod uninformed;
mod unreliable_mean;
mod windows;

pub(super) use suspect_data::respelled_labels;
pub(super) use windows::coarse_new_windows;

use super::Fit;
use serde::Serialize;
use std::fmt;
use std::ops::Deref;

/// Every reason found to doubt a fit or a prediction. It dereferences to a slice, and is empty for a sound one.
///
/// ```
#[doc = garden!()]
/// let diagnostics: inla::Diagnostics = fit.diagnostics();
/// assert!(diagnostics.is_empty() && diagnostics.to_string() == "No warnings.");
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Diagnostics(Vec<Diagnostic>);

/// One reason to doubt a fit.
///
/// ```
#[doc = garden!()]
/// let flooded = [Plant { bed: "east", water: 50.0, weight: 0.0 }];
/// let diagnostics = Growth::new(&flooded).predict(&fit)?.diagnostics();
/// let inla::Diagnostic { finding, advice, .. } = &diagnostics[0];
/// assert!(finding.contains("`water`") && advice.contains("units"));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What kind of trouble it is.
    pub kind: DiagnosticKind,
    /// What was found, naming the terms.
    pub finding: String,
    /// What to do about it.
    pub advice: String,
}

/// The kinds of [`Diagnostic`].
///
/// ```
#[doc = garden!()]
/// let misspelt = [Plant { bed: "East", water: 2.0, weight: 0.0 }];
/// assert!(Growth::new(&misspelt).predict(&fit)?.diagnostics().has(inla::DiagnosticKind::SuspectData));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum DiagnosticKind {
    /// The search for the mode, the integration, or the Markov chains did not finish their work.
    NotConverged,
    /// The posterior of the hyperparameters is flat or indefinite at its mode.
    FlatHessian,
    /// The data say almost nothing about a hyperparameter.
    PriorOnly,
    /// The data cannot tell some terms apart.
    Confounded,
    /// A mesh's edges are long beside the field's range.
    MeshTooCoarse,
    /// A mesh is small beside the field's range.
    MeshTooSmall,
    /// The latent field is too far from normal for the Laplace approximation.
    DoubtfulLaplace,
    /// A predictor has no intercept, and the data ask for one.
    MissingIntercept,
    /// Effects with different units, such as an intercept and a slope, share one sd.
    SharedScale,
    /// A graph is in several pieces, or has no edges.
    DisconnectedGraph,
    /// A row to predict has a covariate, time or place far outside the data.
    Extrapolation,
    /// A row to predict wraps around a period that was taken from the range of the fitted rows.
    GuessedPeriod,
    /// A value that shapes the new rows' columns is not the fit's, or cannot be compared with it.
    ChangedInput,
    /// An interaction of factors lacks a term of lower order beside it.
    MissingMainEffect,
    /// A term cannot do its work on a covariate as it is given: one far from zero, or a very skewed one.
    AwkwardCovariate,
    /// The integration points of a `poisson_process` are too far apart for its intensity.
    WindowTooCoarse,
    /// The rows bear the marks of a misread file: empty labels, a total, codes such as -999, or regions that count from 1
    /// on a graph that counts from 0.
    SuspectData,
    /// Under a log link, a row's mean rests on a tail that the fit does not reach. Its quantiles hold.
    UnreliableMean,
    /// The data push a coefficient without limit, so that only its default prior bounds it: a covariate splits the
    /// outcomes, or a group has no events.
    Separation,
}

const RULES: [fn(&Fit) -> Vec<Diagnostic>; 15] = [
    suspect_data::check,
    convergence::check,
    uninformed::check,
    separation::check,
    confounded::check,
    intercept::check,
    main_effects::check,
    shared_scale::check,
    covariates::check,
    graphs::check,
    meshes::check,
    windows::check,
    laplace::check,
    noise::check,
    unreliable_mean::check,
];

impl Fit {
    /// Checks the fit. The summary includes the result.
    pub fn diagnostics(&self) -> Diagnostics {
        Diagnostics(RULES.iter().flat_map(|rule| rule(self)).collect())
    }

    /// The faults that make every number doubtful.
    pub(super) fn failures_to_converge(&self) -> Vec<Diagnostic> {
        let mut faults = convergence::check(self);
        faults.retain(|fault| fault.kind == DiagnosticKind::NotConverged);
        faults
    }
}

fn coordinate_name(fit: &Fit, j: usize) -> String {
    format!("`{}`", fit.0.model.hypers[fit.0.model.free[j]].title())
}

impl Diagnostic {
    pub(super) fn new(kind: DiagnosticKind, finding: String, advice: &str) -> Self {
        Self { kind, finding, advice: advice.to_owned() }
    }
}

impl Diagnostics {
    pub(super) fn of_prediction(extended: &Fit) -> Self {
        Self([extended.failures_to_converge(), extended.0.doubts.clone(), unreliable_mean::check(extended)].concat())
    }

    /// Whether there is one of this kind.
    pub fn has(&self, kind: DiagnosticKind) -> bool {
        self.0.iter().any(|diagnostic| diagnostic.kind == kind)
    }
}

impl Deref for Diagnostics {
    type Target = [Diagnostic];

    fn deref(&self) -> &[Diagnostic] {
        &self.0
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "warning: {}. {}.", self.finding, self.advice)
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.0.iter().map(Diagnostic::to_string).collect();
        f.write_str(&if lines.is_empty() { "No warnings.".to_owned() } else { lines.join("\n") })
    }
}
