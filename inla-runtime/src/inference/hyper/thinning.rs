//! Chooses, among many weighted values of θ, the few at which the field's moments are computed.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::integral::Visit;
use super::warp::Weighted;
use crate::base::Result;
use crate::inference::Strategy;
use crate::math::{Table, root};

/// Unless their number was asked for.
pub(super) const KEPT_POINTS: usize = 400;

/// The mode stays among the points with a log weight this far below their total, which does not count.
const NEGLIGIBLE: f64 = 30.0;

impl Evaluator<'_> {
    /// Each visit after the log of its weight, the mode first. The sample's weights sum to 1.
    pub(super) fn visit_few(
        &self,
        centre: Visit,
        sample: &[Weighted],
        marginals: &[Table],
        count: usize,
        strategy: Strategy,
    ) -> Result<Vec<(f64, Visit)>> {
        let kept = thinned(sample, marginals, count);
        let thetas: Vec<Vec<f64>> = kept.iter().map(|point| point.theta.clone()).collect();
        let visits = self.at_each(&thetas, LOOSE, |conditional| Visit::of(conditional, strategy, f64::MIN))?;
        let visits = kept.iter().zip(visits).filter_map(|(point, visit)| Some((point.weight.ln(), visit.ok()?)));
        Ok([(-NEGLIGIBLE, centre)].into_iter().chain(visits).collect())
    }
}

/// Systematic sampling, from the centre outwards. A point in a tail is likelier to be kept than its weight says, since
/// the field's variances may be many times larger there.
fn thinned(sample: &[Weighted], marginals: &[Table], count: usize) -> Vec<Weighted> {
    if sample.len() <= count {
        return sample.iter().filter(|point| point.weight > 0.0).cloned().collect();
    }
    let moments: Vec<(f64, f64)> = marginals.iter().map(Table::mean_and_sd).collect();
    let furthest = |point: &Weighted| {
        let scores = point.theta.iter().zip(&moments).map(|(theta, (mean, sd))| (theta - mean) / sd);
        scores.enumerate().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).unwrap_or_default()
    };
    let mut ranked: Vec<((usize, f64), &Weighted)> = sample.iter().map(|point| (furthest(point), point)).collect();
    ranked.sort_by(|a, b| a.0.0.cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)));
    let chance = |score: f64, point: &Weighted, log_rate: f64| (point.weight * (score.abs() + log_rate).exp()).min(1.0);
    let expected =
        |log_rate: f64| ranked.iter().map(|((_, score), point)| chance(*score, point, log_rate)).sum::<f64>();
    let log_rate = root(|log_rate| expected(log_rate) - count as f64, 0.0, 1.0);
    let mut kept = Vec::new();
    let mut carried = 0.5;
    for ((_, score), point) in ranked.iter().filter(|(_, point)| point.weight > 0.0) {
        let chance = chance(*score, point, log_rate);
        carried += chance;
        if carried >= 1.0 {
            carried -= 1.0;
            kept.push(Weighted { theta: point.theta.clone(), weight: point.weight / chance });
        }
    }
    kept
}
