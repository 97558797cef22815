//! A posterior and how it was computed, as files hold them.

use super::mirror::{Stored, mirror};
use crate::{inference, linalg, math};
use std::collections::BTreeMap;

mirror! {
    /// A later version adds its fields at the end, each with a `default` that says what the earlier versions meant.
    struct Outcome = inference::Outcome {
        method: Method,
        points: Vec<Point>,
        #[serde(default = "composite_spacing")]
        spacing: f64,
        moments: Vec<Moments>,
        marginals: Vec<Table>,
        covariance: Vec<Vec<f64>>,
        refined: BTreeMap<usize, Table>,
        #[serde(default)]
        leaders: Vec<usize>,
        log_evidence: f64,
        report: Report,
        sampling: Option<Sampling>,
    };

    enum Method = inference::Method { Laplace, Variational, Grouped { unknown: usize }, Propagation };

    struct Point = inference::Point { theta: Vec<f64>, weight: f64 };

    struct Moments = inference::Moments { means: Vec<f64>, sds: Vec<f64>, skews: Vec<f32> };

    struct Table = math::Table { places: Vec<f64>, cdf: Vec<f64> };

    struct Report = inference::Report {
        iterations: usize,
        factorisations: usize,
        inversions: usize,
        remaining: f64,
        flat: Vec<usize>,
        lost: usize,
        nonlinearity: f64,
        #[serde(default)]
        untreated: Vec<usize>,
        #[serde(default)]
        accuracy: Accuracy,
        #[serde(default)]
        integration_error: f64,
        #[serde(default)]
        has_rival_mode: bool,
        #[serde(default)]
        probe_noise: Option<ProbeNoise>,
    };

    #[derive(Default)]
    enum Accuracy = inference::Accuracy {
        #[default]
        Unchecked,
        Measured(errors: Errors),
        Bounded(bound: f64),
        Unmeasurable,
    };

    struct Errors = inference::Errors { mean: f64, sd: f64, hyper: f64, skew: f64, response_sd: f64 };

    struct ProbeNoise = inference::field::ProbeNoise { sd: f64, cavity: f64, log_evidence: f64, steps: usize };

    struct Sampling = inference::Sampling { draws: usize, divergences: usize, mixing: Vec<Mixing> };

    struct Mixing = inference::Mixing { name: String, r_hat: f64, effective_draws: f64 };

    enum Integration = inference::Integration { Automatic, Mode, Grid, CentralComposite, Importance(draws: usize) };

    enum Strategy = inference::Strategy { Gaussian, SimplifiedLaplace, Adaptive };

    #[derive(Default)]
    enum Solving = linalg::Solving {
        #[default]
        Direct,
        Iterative(effort: Effort),
        Automatic,
    };

    struct Effort = linalg::Effort { batches: usize, steps: usize };
}

/// A file without a spacing is read as if its design were the coarsest, a central composite.
fn composite_spacing() -> f64 {
    2.0
}
