//! Measures the error of an approximation of the field, at the mode of θ and to each side of it.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::search::Mode;
use crate::base::Result;
use crate::inference::accuracy::{Accuracy, Errors, largest};
use crate::inference::engine::Tilt;
use crate::inference::field::{Probes, Remainder, weight_spread};
use crate::inference::{Conditional, Moments, Strategy};
use crate::math::{Square, dot, stream};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The sides lie this many sds out, but no further than that in any coordinate.
const REACH: f64 = 1.5;
const LONGEST_STEP: f64 = 1.5;

/// A side stands for this share of the posterior.
const SIDE_SHARE: f64 = 0.4;

/// An error in the log evidence is taken to change by at most this many times itself, over a unit of θ.
const STEEPEST_GROWTH: f64 = 4.0;

/// A coordinate needs no visits to its sides if it cannot be off by this many sds, and its own sd is below that.
const NEGLIGIBLE_SHIFT: f64 = 0.04;
const WIDE_SD: f64 = 0.25;

/// Only so many of the widest coordinates get such visits.
const MOST_COORDINATES: usize = 6;

/// These give the spread of the weights to a tenth.
const WEIGHED_PAIRS: usize = 100;

/// The remainder comes from a sample of rows and a few orders. Adding it is taken to leave this share of it.
const LEFT_BY_TILT: f64 = 1.0 / 3.0;

pub(in crate::inference) struct Audit {
    pub accuracy: Accuracy,
    /// For each coordinate that was visited, the move of its mean that each visit asks for.
    shifts: BTreeMap<usize, Vec<f64>>,
}

impl From<Accuracy> for Audit {
    fn from(accuracy: Accuracy) -> Self {
        Self { accuracy, shifts: BTreeMap::new() }
    }
}

impl Audit {
    /// The tilt that makes those moves, and the accuracy with it.
    pub fn correction(&self, mode: &Mode) -> Option<(Tilt, Accuracy)> {
        let Accuracy::Measured(errors) = self.accuracy else { return None };
        let covariance = mode.covariance();
        let visited: Vec<usize> = self.shifts.keys().copied().collect();
        let mut hyper = LEFT_BY_TILT * errors.hyper;
        let mut means = Vec::new();
        for (&j, shifts) in &self.shifts {
            let mean = shifts.iter().sum::<f64>() / shifts.len() as f64;
            // Where the two sides disagree, the remainder is no plane.
            hyper = hyper.max((shifts[0] - mean).abs() / covariance[j][j].sqrt());
            means.push(mean);
        }
        let half = Square::from_fn(visited.len(), |a, b| covariance[visited[a]][visited[b]]).root().inverse_of_root();
        let mut slopes = vec![0.0; mode.theta.len()];
        for (&j, slope) in visited.iter().zip(half.transposed().times(&half.times(&means))) {
            slopes[j] = slope;
        }
        Some((Tilt { centre: mode.theta.clone(), slopes }, Accuracy::Measured(Errors { hyper, ..errors })))
    }
}

/// What an approximation says at one θ.
#[derive(Serialize, Deserialize)]
struct Opinion {
    value: f64,
    moments: Moments,
}

impl Opinion {
    fn of(conditional: &mut Conditional<'_>) -> Self {
        Self { value: conditional.log_posterior, moments: conditional.moments(Strategy::Adaptive) }
    }
}

/// The error at one θ.
#[derive(Serialize, Deserialize)]
struct Local {
    errors: Errors,
    log_evidence: f64,
}

impl From<Remainder> for Local {
    fn from(Remainder { log_evidence, mean, sd, skew, response_sd }: Remainder) -> Self {
        Self { errors: Errors { mean, sd, hyper: 0.0, skew, response_sd }, log_evidence }
    }
}

impl Local {
    /// For another approximation than the one whose error this is.
    fn widened(self, own: &Opinion, other: &Opinion) -> Self {
        let pairs = || (0..own.moments.means.len()).filter(|&k| own.moments.sd(k) > 0.0);
        let mean = largest(pairs().map(|k| (other.moments.means[k] - own.moments.means[k]) / own.moments.sd(k)));
        let sd = largest(pairs().map(|k| other.moments.sd(k) / own.moments.sd(k) - 1.0));
        Self {
            errors: Errors { mean: self.errors.mean + mean, sd: self.errors.sd + sd, ..self.errors },
            log_evidence: self.log_evidence + own.value - other.value,
        }
    }
}

impl Evaluator<'_> {
    /// The error of this evaluator, which must use expectation propagation, or else that of `audited`. It gives up as
    /// soon as the excess is known to be over `enough`.
    pub(in crate::inference) fn audit(
        &mut self,
        mode: &Mode,
        audited: Option<&Evaluator<'_>>,
        enough: f64,
    ) -> Result<Audit> {
        let centre = std::slice::from_ref(&mode.theta);
        let chosen =
            self.attempt(&mode.theta, |conditional| (Probes::choose(&conditional.gaussian), conditional.warm()))?;
        let Ok((probes, warm)) = chosen else { return Ok(Accuracy::Unmeasurable.into()) };
        self.move_anchor(&mode.theta, warm);
        let Some(Some(central)) = self.errors_at(centre, &probes, audited)?.pop() else {
            return Ok(Accuracy::Unmeasurable.into());
        };
        let mut errors = central.errors;
        if errors.excess() > enough {
            return Ok(Accuracy::Measured(errors).into());
        }

        let covariance = mode.covariance();
        let sd = |j: usize| covariance[j][j].sqrt();
        let most_shift = |j: usize| STEEPEST_GROWTH * central.log_evidence.abs() * sd(j);
        let mut coordinates: Vec<usize> = (0..mode.theta.len()).collect();
        coordinates.sort_by(|&a, &b| sd(b).total_cmp(&sd(a)));
        coordinates.retain(|&j| sd(j) > WIDE_SD || most_shift(j) > NEGLIGIBLE_SHIFT);
        coordinates.truncate(MOST_COORDINATES);
        let mut steps = Vec::new();
        for j in coordinates {
            let signs: &[f64] = if sd(j) > WIDE_SD { &[-1.0, 1.0] } else { &[1.0] };
            let longest = largest(covariance[j].iter().map(|entry| entry / sd(j)));
            let reach = REACH.min(LONGEST_STEP / longest);
            steps.extend(signs.iter().map(|sign| (j, sign * reach)));
        }
        let moved = |&(j, reach): &(usize, f64)| {
            mode.theta.iter().zip(&covariance[j]).map(|(at, entry)| at + reach * entry / sd(j)).collect()
        };
        let sides = self.errors_at(&steps.iter().map(moved).collect::<Vec<_>>(), &probes, audited)?;
        let mut shifts = BTreeMap::<usize, Vec<f64>>::new();
        for (&(j, reach), side) in steps.iter().zip(sides) {
            let Some(side) = side else { return Ok(Accuracy::Unmeasurable.into()) };
            let Errors { mean, sd, skew, response_sd, .. } = side.errors;
            // A slope in the log posterior moves a mean by that many variances.
            let hyper = (side.log_evidence - central.log_evidence) / reach;
            shifts.entry(j).or_default().push(hyper * covariance[j][j].sqrt());
            let [mean, sd, skew, response_sd] = [mean, sd, skew, response_sd].map(|error| SIDE_SHARE * error);
            errors = errors.or_larger(Errors { mean, sd, hyper, skew, response_sd });
        }
        Ok(Audit { accuracy: Accuracy::Measured(errors), shifts })
    }

    fn errors_at(
        &self,
        thetas: &[Vec<f64>],
        probes: &Probes,
        audited: Option<&Evaluator<'_>>,
    ) -> Result<Vec<Option<Local>>> {
        let own = self.at_each(thetas, LOOSE, |conditional| {
            (Local::from(probes.remainder(&conditional.gaussian)), Opinion::of(conditional))
        })?;
        let Some(audited) = audited else { return Ok(own.into_iter().map(|own| Some(own.ok()?.0)).collect()) };
        let others = audited.at_each(thetas, LOOSE, Opinion::of)?;
        let pairs = own.into_iter().zip(others).map(|(own, other)| own.ok().zip(other.ok()));
        Ok(pairs.map(|pair| pair.map(|((local, own), other)| local.widened(&own, &other))).collect())
    }

    /// For rows with several predictors, which have no tilted moments to compare with.
    pub(in crate::inference) fn bound_by_weights(&self, mode: &Mode) -> Result<Accuracy> {
        self.at(&mode.theta, |conditional| {
            Accuracy::Bounded(weight_spread(&conditional.gaussian, WEIGHED_PAIRS, &mut stream(0, 0)))
        })
    }

    /// Quadrature is exact in the groups, so what is left is the Laplace approximation of the rest. Its error in the
    /// log evidence is about an eighth of the fourth cumulants, and a log-concave likelihood's fourth derivative is at
    /// most its second.
    pub(in crate::inference) fn errors_beside_groups(&self, mode: &Mode) -> Result<Errors> {
        let covariance = mode.covariance();
        let widest = largest((0..mode.theta.len()).map(|j| covariance[j][j].sqrt())).min(1.0);
        self.at(&mode.theta, |conditional| {
            let variances = conditional.approximated_variances();
            let moments = conditional.moments(Strategy::Adaptive);
            let squares: Vec<f64> = variances.iter().map(|variance| variance * variance).collect();
            let kurtosis = dot(&conditional.gaussian.curvature.weights, &squares);
            let others = (0..self.engine.model.size).filter(|node| !self.workshop.grouped_nodes().contains(node));
            let skew = largest(others.map(|node| moments.skew(node)));
            // A node's variance is off by its squared skewness, less half its kurtosis.
            let sd = (0.5 * skew * skew).max(0.25 * conditional.nonlinearity());
            let mean = sd.max(conditional.group_mean_error());
            Errors { mean, sd, hyper: STEEPEST_GROWTH * widest * kurtosis / 8.0, skew, response_sd: 0.0 }
        })
    }
}
