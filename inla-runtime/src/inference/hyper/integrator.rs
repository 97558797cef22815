//! Integrates over the region of one mode, by a surrogate that is tested where it could be wrong until it holds.

use super::Evaluator;
use super::calibration::Calibration;
use super::design;
use super::doubts::Doubts;
use super::evaluation::Request;
use super::evaluator::LOOSE;
use super::integral::{RegionIntegral, WeightedEvaluation};
use super::mode::{Mode, Region, positive};
use super::proposal::Proposal;
use super::sample::{KEPT_DRAWS, Sample};
use super::surrogate::{Spread, Surrogate, WeightedGradient, fit_quadratic};
use super::warp::Weighted;
use crate::base::Result;
use crate::inference::Integration;
use crate::inference::accuracy::largest;
use crate::inference::thresholds::THRESHOLDS;
use crate::math::{Curve, Spectrum, Square, Table, difference, moved};

/// In a few dimensions, where its points are cheap, the last sample of the heaviest region has this many.
const LAST_DRAWS: usize = 3072;

/// No sample has more points than this.
const MOST_DRAWS: usize = 16_384;

/// Real evaluations stand in for a surrogate that has not held in at least and at most these numbers.
const REAL_DRAWS: [usize; 2] = [1000, 5000];

/// A point's moments are computed if its log posterior is within this of the mode's, and one more for each dimension.
const DEPTH: f64 = 12.0;

/// The state of the integration over one region.
struct Integrator<'a, 'e> {
    evaluator: &'a mut Evaluator<'e>,
    region: Region<'a>,
    /// The region's mode, with the curvature that the first points have shown.
    mode: Mode,
    /// The values of θ at which the field could not be approximated.
    failures: Vec<Vec<f64>>,
}

impl Evaluator<'_> {
    /// `Integration::CentralComposite` takes more first points and makes no tests.
    pub(super) fn integrate_by_surrogate(&mut self, region: Region<'_>, asked: Integration) -> Result<RegionIntegral> {
        let mut integrator = Integrator { evaluator: self, region, mode: region.mode().clone(), failures: Vec::new() };
        let dimension = region.mode().theta.len();
        let is_composite = asked == Integration::CentralComposite;
        integrator.begin(if is_composite { design::central_composite } else { design::opposite_pairs }(dimension))?;
        let (surrogate, mut sample, mut error) =
            integrator.refine(if is_composite { 0 } else { integrator.budget() })?;
        if let Integration::Importance(count) = asked {
            return integrator.importance(sample.proposal, count);
        }
        let has_failed = error > THRESHOLDS.max_surrogate_error && integrator.real_draws() > 0 && !is_composite;
        if has_failed {
            sample = integrator.real_sample(&sample)?;
            error = sample.tail_error();
        }
        // A small sample sufficed only if the marginals and their correlations describe the posterior.
        let needs_draws = sample.points.len() >= KEPT_DRAWS / 4;
        if !has_failed {
            sample = integrator.last_sample(sample, &surrogate);
        }
        let draws = sample.draws(if needs_draws { KEPT_DRAWS } else { KEPT_DRAWS / 8 });
        let points = integrator.weighted_points(&surrogate, &sample, !is_composite)?;
        let is_likely = |theta: &&Vec<f64>| surrogate.log_posterior(theta) > integrator.mode.log_posterior - 2.5;
        let lost = integrator.failures.iter().filter(is_likely).count();
        Ok(RegionIntegral { draws, ..RegionIntegral::of_sample(&sample, points, error, lost) })
    }
}

impl<'e> Integrator<'_, 'e> {
    fn dimension(&self) -> usize {
        self.mode.theta.len()
    }

    /// The factor on the tolerances, which is below 1 where precision costs next to nothing.
    fn leniency(&self) -> f64 {
        (self.evaluator.engine.evaluation_seconds() / THRESHOLDS.cheap_evaluation.as_secs_f64()).clamp(0.1, 1.0)
    }

    /// The most evaluations that may go into tests.
    fn budget(&self) -> usize {
        let affordable = THRESHOLDS.max_integration_time.as_secs_f64() / self.evaluator.engine.evaluation_seconds();
        (20 + 40 * self.dimension().min(10)).min(affordable as usize).max(3 * (self.dimension() + 1))
    }

    /// How many real evaluations can stand in for the surrogate, which is none if the fewest would take too long.
    fn real_draws(&self) -> usize {
        let seconds = self.evaluator.engine.evaluation_seconds();
        let is_affordable = REAL_DRAWS[0] as f64 * seconds < THRESHOLDS.max_integration_time.as_secs_f64();
        let usual = (self.region.importance() * THRESHOLDS.usual_integration_time.as_secs_f64() / seconds) as usize;
        if is_affordable { usual.clamp(REAL_DRAWS[0], REAL_DRAWS[1]) } else { 0 }
    }

    /// A fifth of the real evaluations only fit the proposal of the others.
    fn real_sample(&mut self, of_surrogate: &Sample) -> Result<Sample> {
        let count = self.real_draws();
        let pilot = self.evaluated_sample(of_surrogate.adapted_proposal(), count / 5, f64::INFINITY)?.0;
        let proposal = if pilot.efficiency() < 0.5 { pilot.adapted_proposal() } else { pilot.proposal };
        Ok(self.evaluated_sample(proposal, count - count / 5, f64::INFINITY)?.0)
    }

    fn evaluate(&mut self, thetas: &[Vec<f64>]) -> Result<Vec<Option<usize>>> {
        let moments_above = self.mode.log_posterior - DEPTH - self.dimension() as f64;
        let request = Request { tolerance: LOOSE, wants_gradient: true, moments_above, inspects: false };
        let places = self.evaluator.evaluate(thetas, request)?;
        self.failures
            .extend(thetas.iter().zip(&places).filter(|(_, place)| place.is_err()).map(|(theta, _)| theta.clone()));
        Ok(places.into_iter().map(std::result::Result::ok).collect())
    }

    /// Evaluates each θ, and goes halfway back to the mode, twice at most, where the posterior is out of sight.
    fn evaluate_in_sight(&mut self, mut thetas: Vec<Vec<f64>>) -> Result<Vec<usize>> {
        let floor = self.mode.log_posterior - 2.0 * (DEPTH + self.dimension() as f64);
        let mut in_sight = Vec::new();
        for _ in 0..3 {
            let mut nearer = Vec::new();
            for (theta, place) in thetas.iter().zip(self.evaluate(&thetas)?) {
                match place.filter(|&place| self.evaluator.evaluations[place].log_posterior > floor) {
                    Some(place) => in_sight.push(place),
                    None => nearer.push(moved(theta, 0.5, &difference(&self.mode.theta, theta))),
                }
            }
            thetas = nearer;
        }
        Ok(in_sight)
    }

    /// Evaluates a design, takes the curvature from its gradients, and then looks into each long tail.
    fn begin(&mut self, scores: Vec<Vec<f64>>) -> Result<()> {
        let model = &*self.evaluator.engine.model;
        let places = self.evaluate_in_sight(design::placed(model, &self.mode, &scores))?;
        let covariance = self.mode.covariance();
        let root = Square::from_fn(self.dimension(), |i, j| covariance[i][j]).root();
        let [whitening, colouring] = [root.inverse_of_root(), root.transposed()];
        let whitened = |&place: &usize| {
            let evaluation = &self.evaluator.evaluations[place];
            let step = difference(&evaluation.theta, &self.mode.theta);
            WeightedGradient {
                place: whitening.times(&step),
                gradient: colouring.times(&evaluation.gradient),
                weight: 1.0,
            }
        };
        let hessian = fit_quadratic(&places.iter().map(whitened).collect::<Vec<_>>(), self.dimension()).1;
        // Where the points show no curvature, as on a ridge, the search's is divided by ten at most.
        if let Some(ratios) = Spectrum::of(self.dimension(), |i, j| -hessian[(i, j)]) {
            let ratios = ratios.rebuild(|ratio| ratio.max(0.1));
            let curvature = whitening.transposed().around(&Square::from_fn(self.dimension(), |i, j| ratios[i][j]));
            self.mode.curvature =
                Spectrum::of(self.dimension(), |i, j| curvature[(i, j)]).unwrap_or(self.mode.curvature.clone());
        }
        self.evaluate_in_sight(design::in_tails(model, &self.mode)).map(drop)
    }

    fn surrogate(&self, spread: &Spread, earlier: Option<&Surrogate<'e>>) -> Surrogate<'e> {
        Surrogate::fit(&self.evaluator.engine.model, &self.evaluator.evaluations, self.region, spread, earlier)
    }

    fn weigh(&self, sample: &mut Sample, surrogate: &Surrogate<'_>) {
        sample.weigh(|theta| surrogate.log_posterior_within(self.region, theta));
    }

    fn sample(&self, proposal: Proposal, count: usize, surrogate: &Surrogate<'_>) -> Sample {
        let mut sample = Sample::draw(proposal, count);
        self.weigh(&mut sample, surrogate);
        sample
    }

    /// The sample that the marginals come from, which must be finer than one that only guides the tests.
    fn last_sample(&self, sample: Sample, surrogate: &Surrogate<'_>) -> Sample {
        let wanted = (LAST_DRAWS as f64 * self.region.importance()) as usize;
        let mut last = match self.dimension() {
            1 => Sample::on_line(sample.proposal),
            2..=12 if 2 * sample.points.len() < wanted => Sample::draw(sample.proposal, wanted),
            _ => return sample,
        };
        self.weigh(&mut last, surrogate);
        last
    }

    /// Draws again from a fitted proposal, for as long as the weights are uneven and that helps.
    fn adapted(&self, mut sample: Sample, surrogate: &Surrogate<'_>, wanted_efficiency: f64) -> Sample {
        for _ in 0..3 {
            let before = sample.efficiency();
            if before >= wanted_efficiency {
                break;
            }
            let next = self.sample(sample.adapted_proposal(), sample.points.len(), surrogate);
            let gain = next.efficiency() / before;
            // A wider proposal that finds more of the posterior may seem the less efficient.
            if gain > 0.7 || next.log_integral() > sample.log_integral() + 0.1 {
                sample = next;
            }
            if gain < 1.5 {
                break;
            }
        }
        sample
    }

    /// Tests and refits the surrogate with up to `budget` evaluations. Returns it with a sample from it, and the error
    /// that may be left in a quantile of θ, in normal scores.
    fn refine(&mut self, budget: usize) -> Result<(Surrogate<'e>, Sample, f64)> {
        let dimension = self.dimension();
        let mut spread = spread_of(&self.mode);
        let mut surrogate = self.surrogate(&spread, None);
        // The tails of a wide posterior may have arms, which the sample must show.
        let is_wide = dimension > 1
            && !self.mode.is_in_tail
            && spread.ends.iter().any(|[low, high]| high - low > 4.0 * design::WIDE_SD);
        let count = 128 * (1 + dimension.min(8)) + 16 * dimension + if is_wide { 768 } else { 0 };
        let mut sample = self.sample(first_proposal(&self.mode, &surrogate, self.region), count, &surrogate);
        let mut wanted_efficiency = 0.6;
        let mut shifts = [f64::INFINITY; 2];
        // An error within a light region moves the whole posterior less.
        let weight = self.region.importance().powf(0.35);
        // The surrogate's own cost grows fast with its points, which are few only in one or two dimensions.
        let tolerance = THRESHOLDS.surrogate_error * if dimension <= 2 { self.leniency() } else { 1.0 };
        let mut spent = 0;
        let mut late_shift: f64 = 0.0;
        let error = loop {
            sample = self.adapted(sample, &surrogate, wanted_efficiency);
            wanted_efficiency = f64::min(0.6, 0.8 * sample.efficiency()).max(0.15);
            let doubts = Doubts::new(&surrogate, &sample, self.region, &self.failures);
            let tests = doubts.tests(dimension.min(12) + 1 + spent / 6);
            // Two rounds in a row must have changed little, or one where the surrogate itself expects little.
            let error = match shifts {
                [last, _] if last.is_infinite() => doubts.expected_error,
                [last, before] => {
                    doubts.expected_error.min(last.max(before.min(0.4 * doubts.expected_error))).max(0.5 * last)
                }
            };
            let largest_stake = doubts.largest_stake();
            let has_held = weight * error < tolerance && weight * largest_stake < THRESHOLDS.surrogate_stake;
            let is_hopeless = weight * late_shift > 0.2 && self.real_draws() > 0 && spent > 12 * dimension;
            if has_held || is_hopeless || spent >= budget || tests.is_empty() {
                // A larger sample reaches further, where the surrogate may still be in doubt.
                let growth = (weight * sample.tail_error() / THRESHOLDS.sampling_error).powi(2).min(6.0);
                let size = MOST_DRAWS.min((growth * sample.points.len() as f64) as usize);
                if 4 * size < 5 * sample.points.len() {
                    // A surrogate that was surprised late may be surprised again.
                    break error.max(0.6 * late_shift).max(0.08 * largest_stake.min(2.0));
                }
                let proposal = if growth < 3.0 { sample.proposal.clone() } else { sample.adapted_proposal() };
                sample = self.sample(proposal, size, &surrogate);
                continue;
            }
            self.evaluate(&tests)?;
            spent += tests.len();
            spread = sample.spread().unwrap_or(spread);
            surrogate = self.surrogate(&spread, Some(&surrogate));
            let before = sample.landmarks();
            self.weigh(&mut sample, &surrogate);
            let shift = largest(difference(&sample.landmarks(), &before));
            late_shift = if shifts[1].is_finite() { late_shift.max(shift).min(0.24) } else { 0.0 };
            shifts = [shift, shifts[0]];
        };
        let noise = ((1.0 - sample.efficiency()).max(0.0) / sample.effective()).sqrt();
        Ok((surrogate, sample, weight * error.hypot(noise)))
    }

    /// A sample whose weights come from real evaluations, with the place of each that succeeded.
    fn evaluated_sample(
        &mut self,
        proposal: Proposal,
        count: usize,
        moments_above: f64,
    ) -> Result<(Sample, Vec<Option<usize>>)> {
        let mut sample = Sample::draw(proposal, count);
        let thetas: Vec<Vec<f64>> = sample.points.iter().map(|point| point.theta.clone()).collect();
        let request = Request { tolerance: LOOSE, wants_gradient: false, moments_above, inspects: false };
        let places = self.evaluator.evaluate(&thetas, request)?.into_iter().zip(&thetas);
        let places: Vec<Option<usize>> =
            places.map(|(place, theta)| place.ok().filter(|_| self.region.contains(theta))).collect();
        let value = |place: &Option<usize>| {
            place.map_or(f64::NEG_INFINITY, |place| self.evaluator.evaluations[place].log_posterior)
        };
        sample.set_log_posteriors(places.iter().map(value).collect());
        Ok((sample, places))
    }

    /// The field is mixed over every point of a sample.
    fn importance(&mut self, proposal: Proposal, count: usize) -> Result<RegionIntegral> {
        let (sample, places) = self.evaluated_sample(proposal, count, f64::MIN)?;
        let weighted = |(place, point): (Option<usize>, &Weighted)| {
            Some(WeightedEvaluation { place: place?, weight: point.weight })
        };
        let points = places.into_iter().zip(&sample.points).filter_map(weighted).collect();
        Ok(RegionIntegral {
            draws: sample.draws(KEPT_DRAWS),
            ..RegionIntegral::of_sample(&sample, points, sample.effective().sqrt().recip(), 0)
        })
    }

    /// The evaluations that the field is mixed over. If it `may_add`, it evaluates what they lack to match the sample.
    fn weighted_points(
        &mut self,
        surrogate: &Surrogate<'_>,
        sample: &Sample,
        may_add: bool,
    ) -> Result<Vec<WeightedEvaluation>> {
        let model = &*self.evaluator.engine.model;
        let calibration = Calibration::new(model, &surrogate.coordinates, sample, self.leniency());
        let usable = |this: &Self| -> Vec<usize> {
            let evaluations = &this.evaluator.evaluations;
            let is_usable = |&place: &usize| {
                let theta = &evaluations[place].theta;
                evaluations[place].moments.is_some()
                    && this.region.contains(theta)
                    && surrogate.log_posterior(theta).is_finite()
            };
            (0..evaluations.len()).filter(is_usable).collect()
        };
        if may_add {
            let evaluations: Vec<_> =
                usable(self).into_iter().map(|place| &self.evaluator.evaluations[place]).collect();
            let lacking = calibration.lacking_points(
                &evaluations,
                THRESHOLDS.mixing_error * self.leniency() / self.region.importance().sqrt(),
            );
            self.evaluate(&lacking)?;
        }
        let places = usable(self);
        let weights = calibration
            .weights(self.region.importance(), places.iter().map(|&place| &self.evaluator.evaluations[place].theta));
        Ok(places.into_iter().zip(weights).map(|(place, weight)| WeightedEvaluation { place, weight }).collect())
    }
}

fn spread_of(mode: &Mode) -> Spread {
    let covariance = mode.covariance();
    let sd = |j: usize| covariance[j][j].sqrt();
    Spread {
        medians: mode.theta.clone(),
        ends: mode.theta.iter().enumerate().map(|(j, at)| [at - 2.0 * sd(j), at + 2.0 * sd(j)]).collect(),
        correlation: Square::from_fn(covariance.len(), |i, j| covariance[i][j] / (sd(i) * sd(j))),
    }
}

/// Each coordinate has the surrogate's shape along the line on which the others follow their regression on it.
fn first_proposal(mode: &Mode, surrogate: &Surrogate<'_>, region: Region<'_>) -> Proposal {
    let covariance = mode.curvature.rebuild(|value| positive(value).recip());
    let top = surrogate.log_posterior(&mode.theta);
    let marginal = |(j, row): (usize, &Vec<f64>)| {
        let scores = [-9.0, -6.0, -4.0, -2.5, -1.2, 0.0, 1.2, 2.5, 4.0, 6.0, 9.0];
        let sd = row[j].sqrt();
        // A curved ridge leaves the line, so the line is never taken to be much narrower than the normal.
        let value = |score: f64| {
            (surrogate.log_posterior_within(region, &moved(&mode.theta, score / sd, row)) - top).max(-score * score)
        };
        let [places, values] = [scores.map(|score| mode.theta[j] + score * sd), scores.map(value)];
        let (curve, peak) = (Curve::through(&places, &values), values.into_iter().fold(0.0, f64::max));
        Table::from_density([places[0], places[places.len() - 1]], |theta| (curve.at(theta) - peak).exp())
    };
    Proposal::joining(&covariance.iter().enumerate().map(marginal).collect::<Vec<_>>(), &covariance)
}
