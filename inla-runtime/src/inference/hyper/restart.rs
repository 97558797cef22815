//! Looks for a higher mode than the one that the search ended at.
//!
//! On a plateau the likelihood says nothing, and a search settles on the prior's own peak, however far the likelihood
//! rises elsewhere.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::search::Mode;
use crate::base::Result;
use crate::prior::Free;

/// How far a coordinate on a plateau is moved, each way. For a correlation the last reaches 1 − 3e-8.
const LEAPS: [f64; 5] = [3.0, 6.0, 9.0, 13.0, 18.0];

/// On a plateau a coordinate keeps this share of its prior's sd, and lies within this many of those from its peak.
const PLATEAU_SPREAD: f64 = 0.8;
const PLATEAU_SHIFT: f64 = 0.4;

/// A place is worth a search if its likelihood is this much higher, and its posterior at most that much lower.
const LIKELIHOOD_GAIN: f64 = 1.0;
const POSTERIOR_LOSS: f64 = 6.0;

/// A gain below this is the same mode, found again.
const LEAST_GAIN: f64 = 0.05;

const MAX_RESTARTS: usize = 4;

impl Evaluator<'_> {
    pub(in crate::inference) fn highest_mode(&mut self, mut mode: Mode) -> Result<Mode> {
        for _ in 0..MAX_RESTARTS {
            let Some((start, top)) = self.promising_start(&mode)? else { break };
            let anchor = self.anchor.take();
            let found = self.begin(start, None, mode.steps_left).and_then(|search| self.finish(search));
            self.watch.check()?;
            match found {
                Ok(found) if self.heights(std::slice::from_ref(&found.theta))?[0] > top + LEAST_GAIN => mode = found,
                _ => {
                    self.anchor = anchor;
                    break;
                }
            }
        }
        Ok(mode)
    }

    /// Also returns the log posterior at the mode.
    fn promising_start(&self, mode: &Mode) -> Result<Option<(Vec<f64>, f64)>> {
        let hypers: Vec<&Free> = self.engine.model.free_hypers().collect();
        let mut thetas = elsewhere(mode, &hypers);
        if thetas.is_empty() || mode.steps_left == 0 {
            return Ok(None);
        }
        thetas.push(mode.theta.clone());
        let mut heights = self.heights(&thetas)?;
        let top = heights.pop().unwrap_or(f64::INFINITY);
        let log_prior = |theta: &[f64]| hypers.iter().zip(theta).map(|(free, &at)| free.log_prior(at)).sum::<f64>();
        let is_promising = |(theta, height): &(Vec<f64>, f64)| {
            let gain = (height - log_prior(theta)) - (top - log_prior(&mode.theta));
            *height > top + LEAST_GAIN || (gain > LIKELIHOOD_GAIN && *height > top - POSTERIOR_LOSS)
        };
        // Rows an even number of steps apart cannot tell a correlation's sign, and then the first, positive one is taken.
        let best = thetas
            .into_iter()
            .zip(heights)
            .filter(is_promising)
            .reduce(|best, next| if next.1 > best.1 + LEAST_GAIN { next } else { best });
        Ok(best.map(|(theta, _)| (theta, top)))
    }

    fn heights(&self, thetas: &[Vec<f64>]) -> Result<Vec<f64>> {
        let heights = self.at_each(thetas, LOOSE, |conditional| conditional.log_posterior)?;
        Ok(heights.into_iter().map(|height| height.unwrap_or(f64::NEG_INFINITY)).collect())
    }
}

/// Places that differ in one coordinate from the mode, or from the first start: beside a useless correlation, its
/// component's sd may have shrunk to nothing.
fn elsewhere(mode: &Mode, hypers: &[&Free]) -> Vec<Vec<f64>> {
    let covariance = mode.covariance();
    let first: Vec<f64> = hypers.iter().map(|free| free.start).collect();
    let origins = if hypers.len() > 1 { vec![&mode.theta, &first] } else { vec![&mode.theta] };
    let mut thetas = Vec::new();
    for (j, free) in hypers.iter().enumerate() {
        let mut values = free.other_starts.clone();
        if is_on_plateau(free, mode.theta[j], covariance[j][j].sqrt()) {
            values.extend(LEAPS.iter().flat_map(|leap| [mode.theta[j] + leap, mode.theta[j] - leap]));
        }
        for (value, origin) in values.into_iter().flat_map(|value| origins.iter().map(move |origin| (value, origin))) {
            let mut theta = origin.to_vec();
            theta[j] = value;
            thetas.push(theta);
        }
    }
    thetas
}

fn is_on_plateau(free: &Free, at: f64, sd: f64) -> bool {
    let [below, centre, above] = [at - sd, at, at + sd].map(|theta| free.log_prior(theta));
    // Over one sd each way, a normal's log density has a second difference of −1.
    let spread = (2.0 * centre - below - above).max(0.0).sqrt();
    free.has_own_prior() && spread > PLATEAU_SPREAD && (at - free.prior_peak()).abs() < PLATEAU_SHIFT * sd
}
