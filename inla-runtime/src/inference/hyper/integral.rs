//! The integral over θ: one for the region of each mode, by the method that was asked for, and their sum.

use super::Evaluator;
use super::evaluation::Request;
use super::evaluator::LOOSE;
use super::mode::{Mode, Region};
use super::sample::{KEPT_DRAWS, Sample};
use super::warp::Weighted;
use crate::base::{Result, ensure};
use crate::inference::field::Inspection;
use crate::inference::outcome::COARSE_SPACING;
use crate::inference::{Integration, Moments, Point};
use crate::math::{Square, Table, log_sum_exp, moved, normal_pdf};
use std::collections::BTreeMap;

/// An evaluation by its place in the evaluator's list, and its share of a region's mass.
pub(super) struct WeightedEvaluation {
    pub place: usize,
    pub weight: f64,
}

pub(super) struct RegionIntegral {
    pub log_mass: f64,
    pub points: Vec<WeightedEvaluation>,
    pub marginals: Vec<Table>,
    pub mean: Vec<f64>,
    pub covariance: Square,
    pub draws: Vec<Point>,
    /// See [`Integral`] for these three.
    pub error: f64,
    pub lost: usize,
    pub spacing: f64,
}

pub(in crate::inference) struct Integral {
    /// The first is the heaviest mode.
    pub points: Vec<Point>,
    pub moments: Vec<Moments>,
    pub marginals: Vec<Table>,
    pub covariance: Vec<Vec<f64>>,
    /// See [`Outcome::draws`](crate::inference::Outcome::draws).
    pub draws: Vec<Point>,
    pub log_evidence: f64,
    /// What can be doubted at the heaviest mode.
    pub inspection: Inspection,
    /// The error that may be left in a coordinate's mean or quantile, in its sds.
    pub error: f64,
    /// The number of likely points at which the field could not be approximated.
    pub lost: usize,
    /// About the distance between neighbouring points, in sds.
    pub spacing: f64,
}

impl RegionIntegral {
    /// It keeps no draws.
    pub fn of_sample(sample: &Sample, points: Vec<WeightedEvaluation>, error: f64, lost: usize) -> Self {
        let (mean, covariance) = Weighted::mean_and_covariance(&sample.points);
        let effective = points.iter().map(|point| point.weight.powi(2)).sum::<f64>().recip();
        Self {
            log_mass: sample.log_integral(),
            draws: Vec::new(),
            marginals: (0..mean.len()).map(|j| sample.marginal(j)).collect(),
            // An even grid over a normal is worth √(4π) points for each sd of its spacing, along each axis.
            spacing: (3.5 / effective.powf((mean.len() as f64).recip())).clamp(0.7, COARSE_SPACING),
            points,
            mean,
            covariance,
            error,
            lost,
        }
    }

    fn at_mode(mode: &Mode, place: usize) -> Self {
        let covariance = mode.covariance();
        let normal = |(j, &mean): (usize, &f64)| {
            Table::from_density([-6.0, 6.0], normal_pdf).map_monotone(|z| mean + z * covariance[j][j].sqrt())
        };
        Self {
            log_mass: mode.log_mass(),
            draws: Vec::new(),
            points: vec![WeightedEvaluation { place, weight: 1.0 }],
            marginals: mode.theta.iter().enumerate().map(normal).collect(),
            mean: mode.theta.clone(),
            covariance: Square::from_fn(covariance.len(), |i, j| covariance[i][j]),
            error: 0.0,
            lost: 0,
            spacing: 0.0,
        }
    }
}

impl Evaluator<'_> {
    /// The first mode is the heaviest.
    pub(in crate::inference) fn integral(&mut self, modes: &[Mode], asked: Integration) -> Result<Integral> {
        if let Integration::Importance(count) = asked {
            ensure!(
                (50..=100_000).contains(&count),
                Argument,
                "`Importance({count})` must have from 50 to 100,000 points"
            );
        }
        let is_a_point = modes[0].theta.is_empty();
        let mut modes = modes[..if asked == Integration::Mode { 1 } else { modes.len() }].to_vec();
        // A grid grows along a tail by itself.
        modes.retain(|mode| asked != Integration::Grid || !mode.is_in_tail);
        let mut centres = Vec::new();
        for mode in &mut modes {
            if matches!(asked, Integration::Mode | Integration::Grid)
                && !is_a_point
                && mode.has_converged()
                && !mode.is_in_tail
            {
                *mode = self.measured(mode)?;
            }
            let request = Request {
                tolerance: LOOSE,
                wants_gradient: true,
                moments_above: f64::MIN,
                inspects: centres.is_empty(),
            };
            let place = self.evaluate(std::slice::from_ref(&mode.theta), request)?.remove(0);
            let place = place.map_err(|failure| failure.explain(&self.engine.model))?;
            if let Some(inspection) = &self.evaluations[place].inspection {
                inspection.check(&self.engine.model)?;
            }
            mode.log_posterior = self.evaluations[place].log_posterior;
            centres.push(place);
        }
        let mut regions = Vec::new();
        for (index, &centre) in centres.iter().enumerate() {
            let region = Region { modes: &modes, index };
            regions.push(match asked {
                _ if is_a_point => RegionIntegral::at_mode(region.mode(), centre),
                Integration::Mode => RegionIntegral::at_mode(region.mode(), centre),
                Integration::Grid => self.integrate_on_grid(region, centre)?,
                _ => self.integrate_by_surrogate(region, asked)?,
            });
        }
        self.sum(regions, centres[0])
    }

    fn sum(&mut self, mut regions: Vec<RegionIntegral>, centre: usize) -> Result<Integral> {
        regions.retain(|region| region.log_mass.is_finite() && !region.points.is_empty());
        let log_evidence = log_sum_exp(regions.iter().map(|region| region.log_mass));
        let shares: Vec<f64> = regions.iter().map(|region| (region.log_mass - log_evidence).exp()).collect();
        let shared = || regions.iter().zip(shares.iter().copied());
        let mut weights = BTreeMap::<usize, f64>::new();
        for (point, share) in shared().flat_map(|(region, share)| region.points.iter().map(move |point| (point, share)))
        {
            *weights.entry(point.place).or_default() += share * point.weight;
        }
        // The mode stays among the points even where it has no weight, since the others start from it.
        let of_centre = weights.remove(&centre).unwrap_or(0.0).max(1e-13);
        let is_sound = weights.values().all(|weight| weight.is_finite());
        let weights = [(centre, of_centre)].into_iter().chain(weights.into_iter().filter(|(_, weight)| *weight > 0.0));
        let take = |(place, weight): (usize, f64)| {
            let evaluation = &mut self.evaluations[place];
            Some((Point { theta: evaluation.theta.clone(), weight }, evaluation.moments.take()?))
        };
        let (points, moments): (Vec<Point>, Vec<Moments>) = weights.filter_map(take).unzip();
        ensure!(
            is_sound && log_evidence.is_finite() && moments.iter().all(Moments::are_finite),
            Numerical,
            "the posterior cannot be computed around its mode, as when the model fits the responses exactly and their \
             noise falls to nothing. Check that the responses vary, or fix or tighten the hyperparameters"
        );
        let dimension = points[0].theta.len();
        let mean = shared().fold(vec![0.0; dimension], |sum, (region, share)| moved(&sum, share, &region.mean));
        let covariance = |i: usize, j: usize| {
            let about_mean = |region: &RegionIntegral| (region.mean[i] - mean[i]) * (region.mean[j] - mean[j]);
            shared().map(|(region, share)| share * (region.covariance[(i, j)] + about_mean(region))).sum()
        };
        let marginal = |j: usize| {
            Table::mixture(&shared().map(|(region, share)| (share, &region.marginals[j])).collect::<Vec<_>>())
        };
        let draws = |(region, share): (&RegionIntegral, f64)| {
            region
                .draws
                .iter()
                .map(|draw| Point { theta: draw.theta.clone(), weight: share * draw.weight })
                .collect::<Vec<_>>()
        };
        let has_draws = regions.iter().any(|region| region.draws.len() >= KEPT_DRAWS / 4) && dimension > 1;
        Ok(Integral {
            draws: shared().filter(|_| has_draws).flat_map(draws).collect(),
            marginals: (0..dimension).map(marginal).collect(),
            covariance: (0..dimension).map(|i| (0..dimension).map(|j| covariance(i, j)).collect()).collect(),
            points,
            moments,
            log_evidence,
            inspection: self.evaluations[centre].inspection.take().unwrap_or_default(),
            error: shared().map(|(region, share)| share * region.error).sum(),
            lost: shared().filter(|(_, share)| *share > 0.01).map(|(region, _)| region.lost).sum(),
            // The gaps between modes are the posterior's own, and must not be smoothed over.
            spacing: regions[0].spacing
                * if shares.iter().filter(|&&share| share > 0.05).count() > 1 { 0.15 } else { 1.0 },
        })
    }
}
