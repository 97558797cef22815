//! What inference leaves behind: the posterior as a mixture over values of θ. A saved fit keeps all of it.

use super::field::ProbeNoise;
use super::{Accuracy, Method, Moments, Sampling, Step};
use crate::math::Table;
use std::collections::BTreeMap;

/// A search has converged if it ended within this many posterior sds of the mode.
pub(super) const CONVERGED: f64 = 0.25;

/// The spacing of a composite design, which is the coarsest.
pub(super) const COARSE_SPACING: f64 = 2.0;

/// One value of θ in the integral.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub theta: Vec<f64>,
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub method: Method,
    /// The first is the mode. Among a chain's draws it has no weight, and before format version 3 it is missing there.
    pub points: Vec<Point>,
    /// About the distance between neighbouring points, in sds.
    pub spacing: f64,
    pub moments: Vec<Moments>,
    /// For each coordinate of θ.
    pub marginals: Vec<Table>,
    /// Of θ. Before format version 4 it is that of the normal approximation at the mode.
    pub covariance: Vec<Vec<f64>>,
    /// A weighted sample of θ, for functions of several coordinates. It is empty where the points serve as well: where they
    /// are a grid or a chain, or the posterior is near normal.
    pub draws: Vec<Point>,
    /// Nodes whose marginals are known better than their moments tell.
    pub refined: BTreeMap<usize, Table>,
    /// The coefficients among them that the moments follow. See [`Leader`](super::field::Leader).
    pub leaders: Vec<usize>,
    pub log_evidence: f64,
    pub report: Report,
    /// Present if the points are draws from a Markov chain.
    pub sampling: Option<Sampling>,
}

/// How the computation went.
#[derive(Clone, Debug, Default)]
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
    pub untreated: Vec<usize>,
    pub accuracy: Accuracy,
    /// The error that the integration may have left in a hyperparameter, in its sds.
    pub integration_error: f64,
    /// Whether another start led to another mode of the field that matters.
    pub has_rival_mode: bool,
    /// Present if conjugate gradients stood in for the factor.
    pub probe_noise: Option<ProbeNoise>,
    /// The approximations that were tried, in order.
    pub steps: Vec<Step>,
    /// The modes of θ that hold mass, beside the heaviest.
    pub further_modes: usize,
}

impl Report {
    pub fn has_converged(&self) -> bool {
        self.remaining < CONVERGED
    }
}
