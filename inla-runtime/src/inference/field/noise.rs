//! The noise that random probes leave in a Gaussian's variances.
//!
//! The estimate from half of the probes is as far from the whole one as that is from the truth.

use super::Gaussian;
use crate::inference::accuracy::largest;
use serde::{Deserialize, Serialize};

/// What the number of probes aims at, in an sd and in a cavity's variance.
const WANTED_IN_SD: f64 = 0.02;
const WANTED_IN_CAVITY: f64 = 0.08;

/// A row whose leverage is closer to 1 has no cavity to speak of.
const LEAST_CAVITY: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ProbeNoise {
    /// The largest in the sd of a node or a row, as a share.
    pub sd: f64,
    /// The same in the variance of a row's predictor given the other rows, which `loo` rests on.
    pub cavity: f64,
    /// A standard error.
    pub log_evidence: f64,
    /// What a probe took.
    pub steps: usize,
}

impl ProbeNoise {
    /// In units of what is wanted.
    pub fn excess(&self) -> f64 {
        largest([self.sd / WANTED_IN_SD, self.cavity / WANTED_IN_CAVITY])
    }
}

impl Gaussian<'_> {
    /// It needs the selected inverse. A factor has no noise.
    pub(in crate::inference) fn probe_noise(&self) -> Option<ProbeNoise> {
        let Self { density, curvature, .. } = self;
        let model = density.model;
        let trial = curvature.factor.half_trial()?;
        let of_lines: Vec<f64> =
            (0..model.design.rows()).map(|line| model.design.variance(&density.values, line, &trial.inverse)).collect();
        let nodes = (0..model.size).map(|node| (trial.inverse[model.scheme.diagonal(node)], self.node_variance(node)));
        let lines = of_lines.iter().copied().zip(curvature.variances.iter().copied());
        let in_sd = |(half, whole): (f64, f64)| if half == whole { 0.0 } else { 0.5 * (half / whole - 1.0) };
        let in_cavity = |row: usize| {
            let weight = curvature.weights[row];
            weight * (of_lines[row] - curvature.variances[row])
                / (1.0 - weight * curvature.variances[row]).max(LEAST_CAVITY)
        };
        let single = density.engine.observed_rows().filter(|&row| model.noise(row).varied.is_empty());
        // Both estimates of a row that reads a node may have been cut off at zero.
        let has_vanished = (0..of_lines.len()).any(|line| {
            curvature.variances[line] == 0.0
                && density.values[model.design.sparse(line)].iter().any(|&value| value != 0.0)
        });
        Some(ProbeNoise {
            sd: largest(nodes.chain(lines).map(in_sd).chain([f64::from(has_vanished)])),
            cavity: largest(single.map(in_cavity)),
            log_evidence: 0.5 * trial.log_determinant_error,
            steps: trial.steps,
        })
    }
}
