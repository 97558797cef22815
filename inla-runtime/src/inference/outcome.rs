//! What inference leaves behind: the posterior as a mixture over values of θ. A saved fit keeps all of it.

use super::field::ProbeNoise;
use super::{Accuracy, Method, Moments, Sampling};
use crate::math::Table;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A search has converged if it ended within this many posterior sds of the mode.
pub(super) const CONVERGED: f64 = 0.25;

/// The spacing of a composite design, which is the coarsest.
pub(super) const COARSE_SPACING: f64 = 2.0;

/// One value of θ in the integral.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Point {
    pub theta: Vec<f64>,
    pub weight: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub method: Method,
    /// The first is the mode. Among a chain's draws it has no weight, and before format version 3 it is missing there.
    pub points: Vec<Point>,
    /// About the distance between neighbouring points, in sds.
    #[serde(default = "coarse_spacing")]
    pub spacing: f64,
    pub moments: Vec<Moments>,
    /// For each coordinate of θ.
    pub marginals: Vec<Table>,
    /// Of θ, under the normal approximation at the mode.
    pub covariance: Vec<Vec<f64>>,
    /// Nodes whose marginals are known better than their moments tell.
    pub refined: BTreeMap<usize, Table>,
    /// The coefficients among them that the moments follow. See [`Leader`](super::field::Leader).
    #[serde(default)]
    pub leaders: Vec<usize>,
    pub log_evidence: f64,
    pub report: Report,
    /// Present if the points are draws from a Markov chain.
    pub sampling: Option<Sampling>,
}

fn coarse_spacing() -> f64 {
    COARSE_SPACING
}

/// How the computation went.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Report {
    pub iterations: usize,
    pub factorisations: usize,
    pub inversions: usize,
    /// The distance to the mode when the search ended, in posterior sds.
    pub remaining: f64,
    /// The coordinates of θ along which the Hessian is flat or indefinite.
    pub flat: Vec<usize>,
    /// The points near the mode at which the latent field could not be approximated.
    pub lost: usize,
    /// See [`Conditional::nonlinearity`](super::Conditional::nonlinearity).
    pub nonlinearity: f64,
    /// The unknowns with small groups that quadrature did not cover.
    #[serde(default)]
    pub untreated: Vec<usize>,
    #[serde(default)]
    pub accuracy: Accuracy,
    /// The error that the integration may have left in a hyperparameter, in its sds.
    #[serde(default)]
    pub integration_error: f64,
    /// Whether another start led to another mode of the field that matters.
    #[serde(default)]
    pub has_rival_mode: bool,
    /// Present if conjugate gradients stood in for the factor.
    #[serde(default)]
    pub probe_noise: Option<ProbeNoise>,
}

impl Report {
    pub fn has_converged(&self) -> bool {
        self.remaining < CONVERGED
    }
}
