//! Integration by adaptive importance sampling, for a posterior of θ that is too curved for a composite design.
//!
//! The proposal joins each coordinate's marginal by a normal copula. Three rounds correct the marginals and the
//! correlations, and a fourth gives the points. The normals are fixed, so the result is deterministic.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::integral::{Integral, Visit};
use super::search::Mode;
use crate::base::Result;
use crate::inference::Strategy;
use crate::math::{
    Abscissa, Skewed, Spectrum, Table, dot, log_sum_exp, mean_and_sd, normal_cdf, normal_quantile, standard_normal,
    stream,
};

/// The rounds that adapt the proposal take as many points together as the last one alone.
const ADAPTING_ROUNDS: usize = 3;

/// A covariance needs this many points for each coordinate.
const POINTS_PER_COORDINATE: usize = 4;

/// A point this far below the mode, and one more for each coordinate, needs no moments.
const DEPTH: f64 = 15.0;

/// The mode stays among the points with a log weight this far below their total, which does not count.
const NEGLIGIBLE: f64 = 30.0;

/// Unasked, the points replace the composite design only if they are worth this share of their number.
const LEAST_EFFICIENCY: f64 = 0.15;
const FEWEST_EFFECTIVE: f64 = 2.0;

/// A floor on the correlations' eigenvalues, and on a score's sd, that keeps the proposal from collapsing.
const LEAST_EIGENVALUE: f64 = 1e-8;
const LEAST_SD: f64 = 1e-3;

/// The proposal weighs as much as this many points against a round's moments: while adapting, and at the end.
const INERTIA: f64 = 10.0;
const LAST_INERTIA: f64 = 3.0;

/// A few hundred points cannot measure more skewness than this.
const MAX_SKEW: f64 = 1.0;

/// The proposal is this much wider than the current estimate, to keep the weights even.
const WIDENING: f64 = 1.1;

struct Proposal {
    marginals: Vec<Table>,
    correlation: Vec<Vec<f64>>,
}

struct Drawn {
    scores: Vec<f64>,
    log_weight: f64,
    visit: Visit,
}

impl Evaluator<'_> {
    /// Improves on an integral. Unless `is_asked_for`, it is kept as it is if the weights turn out too uneven.
    pub(super) fn importance(
        &self,
        mode: &Mode,
        rough: Integral,
        count: usize,
        is_asked_for: bool,
        strategy: Strategy,
    ) -> Result<Integral> {
        let covariance = mode.covariance();
        let size = mode.theta.len();
        let correlation = (0..size)
            .map(|i| (0..size).map(|j| covariance[i][j] / (covariance[i][i] * covariance[j][j]).sqrt()).collect())
            .collect();
        let mut proposal = Proposal { marginals: rough.marginals.clone(), correlation };
        let fewest = POINTS_PER_COORDINATE * size;
        for round in 1..=ADAPTING_ROUNDS as u64 {
            let drawn = self.draw(&proposal, (count / ADAPTING_ROUNDS).max(fewest), round, strategy, f64::MAX)?;
            proposal = proposal.corrected(&drawn, false);
        }
        let drawn =
            self.draw(&proposal, count.max(fewest), 0, strategy, rough.weighted[0].1.value - DEPTH - size as f64)?;
        if effective_count(&drawn) < if is_asked_for { FEWEST_EFFECTIVE } else { LEAST_EFFICIENCY * count as f64 } {
            return Ok(rough);
        }
        let marginals = proposal.corrected(&drawn, true).marginals;
        let total = log_sum_exp(drawn.iter().map(|draw| draw.log_weight));
        let centre = rough.weighted.into_iter().take(1).map(|(_, visit)| (total - NEGLIGIBLE, visit));
        let weighted = centre.chain(drawn.into_iter().map(|draw| (draw.log_weight, draw.visit))).collect();
        Ok(Integral { weighted, marginals, log_evidence: total, roughness: 0.0, lost: rough.lost })
    }

    fn draw(
        &self,
        proposal: &Proposal,
        count: usize,
        round: u64,
        strategy: Strategy,
        floor: f64,
    ) -> Result<Vec<Drawn>> {
        let size = proposal.marginals.len();
        let Some(spectrum) = Spectrum::of(size, |i, j| proposal.correlation[i][j]) else { return Ok(Vec::new()) };
        let root = spectrum.rebuild(|value| WIDENING * value.max(LEAST_EIGENVALUE).sqrt());
        let normals = balanced_normals(count, size, round);
        let volume =
            spectrum.values.iter().map(|value| WIDENING.ln() + 0.5 * value.max(LEAST_EIGENVALUE).ln()).sum::<f64>()
                - (normals.len() as f64).ln();
        let scores: Vec<Vec<f64>> = normals.iter().map(|z| root.iter().map(|row| dot(row, z)).collect()).collect();
        let theta = |scores: &Vec<f64>| {
            scores.iter().zip(&proposal.marginals).map(|(&score, table)| table.quantile(normal_cdf(score))).collect()
        };
        let visits = self.at_each(&scores.iter().map(theta).collect::<Vec<_>>(), LOOSE, |conditional| {
            Visit::of(conditional, strategy, floor)
        })?;
        let drawn = normals.iter().zip(scores).zip(visits).filter_map(|((z, scores), visit)| {
            let visit = visit.ok()?;
            let own: f64 =
                visit.theta.iter().zip(&proposal.marginals).map(|(&theta, table)| table.pdf(theta).ln()).sum();
            let log_weight = visit.value + volume + 0.5 * (dot(z, z) - dot(&scores, &scores)) - own;
            log_weight.is_finite().then_some(Drawn { scores, log_weight, visit })
        });
        let mut drawn: Vec<Drawn> = drawn.collect();
        // Truncation at √n times the mean weight (Ionides 2008).
        let cap = log_sum_exp(drawn.iter().map(|draw| draw.log_weight)) - 0.5 * (drawn.len() as f64).ln();
        for draw in drawn.iter_mut() {
            draw.log_weight = draw.log_weight.min(cap);
        }
        Ok(drawn)
    }
}

/// Normals in opposite pairs, adjusted to have exactly the identity as their covariance.
fn balanced_normals(count: usize, size: usize, round: u64) -> Vec<Vec<f64>> {
    let mut random = stream(0, round);
    let half: Vec<Vec<f64>> =
        (0..count / 2).map(|_| (0..size).map(|_| standard_normal(&mut random)).collect()).collect();
    let spectrum = Spectrum::of(size, |i, j| half.iter().map(|z| z[i] * z[j]).sum::<f64>() / half.len() as f64);
    let whiten = spectrum.map(|spectrum| spectrum.rebuild(|value| value.sqrt().recip())).unwrap_or_default();
    half.iter().flat_map(|z| [1.0, -1.0].map(|sign| whiten.iter().map(|row| sign * dot(row, z)).collect())).collect()
}

fn weights(drawn: &[Drawn]) -> Vec<f64> {
    let total = log_sum_exp(drawn.iter().map(|draw| draw.log_weight));
    drawn.iter().map(|draw| (draw.log_weight - total).exp()).collect()
}

fn effective_count(drawn: &[Drawn]) -> f64 {
    if drawn.is_empty() { 0.0 } else { weights(drawn).iter().map(|weight| weight * weight).sum::<f64>().recip() }
}

impl Proposal {
    /// Matches the weighted moments of the scores, as far as their number supports.
    fn corrected(&self, drawn: &[Drawn], with_skew: bool) -> Self {
        let weights = weights(drawn);
        let size = self.marginals.len();
        let count = effective_count(drawn);
        let trust = count / (count + if with_skew { LAST_INERTIA } else { INERTIA });
        let moments: Vec<(f64, f64)> = (0..size)
            .map(|j| mean_and_sd(drawn.iter().zip(&weights).map(|(d, &weight)| Abscissa { at: d.scores[j], weight })))
            .collect();
        let standard = |draw: &Drawn, j: usize| (draw.scores[j] - moments[j].0) / moments[j].1.max(LEAST_SD);
        let expect =
            |f: &dyn Fn(&Drawn) -> f64| drawn.iter().zip(&weights).map(|(draw, weight)| weight * f(draw)).sum::<f64>();
        let marginal = |(j, table): (usize, &Table)| {
            let skew = if with_skew {
                (trust * expect(&|draw| standard(draw, j).powi(3))).clamp(-MAX_SKEW, MAX_SKEW)
            } else {
                0.0
            };
            let bell = Skewed::new(trust * moments[j].0, 1.0 + trust * (moments[j].1 - 1.0), skew);
            Table {
                cdf: table.cdf.iter().map(|&p| normal_cdf(bell.score(normal_quantile(p.clamp(0.0, 1.0))).0)).collect(),
                places: table.places.clone(),
            }
        };
        let entry = |i: usize, j: usize| {
            trust * expect(&|draw| standard(draw, i) * standard(draw, j)) + (1.0 - trust) * self.correlation[i][j]
        };
        Self {
            marginals: self.marginals.iter().enumerate().map(marginal).collect(),
            correlation: (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect(),
        }
    }
}
