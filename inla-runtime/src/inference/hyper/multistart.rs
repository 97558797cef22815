//! Finds the other modes of θ, by searching again from wherever a coarse scan shows the posterior to rise.
//!
//! A walk under noise often has one mode where the noise explains everything, and one where the walk does. A gamma prior
//! on a precision has a mode of its own near an sd of zero. And on a plateau of the likelihood a search settles on the
//! prior's peak, however far the likelihood rises elsewhere.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::mode::Mode;
use super::search::Search;
use crate::base::Result;
use crate::math::Spectrum;
use crate::model::Model;
use crate::prior::Free;

/// A scan multiplies an sd by e to this power at each step, which about doubles a curve's degrees of freedom.
const SCAN_STEP: f64 = 1.5;

/// No scan, and no climb within it, takes more steps than this.
pub(super) const MAX_STEPS: usize = 10;

/// A mode whose log posterior is this far below the highest holds no mass.
const DEPTH: f64 = 15.0;

/// Two modes that are within this many sds of each other, by the curvature of either, are one.
pub(super) const APART: f64 = 3.0;

/// A mode is left out if it adds less than this share to the variance of θ.
const LEAST_VARIANCE_SHARE: f64 = 0.01;

/// A profile climbs until what it could still gain is about these shares of its depth below the mode. Where a term takes
/// over from the noise, the gain is far larger than the Newton decrement says.
pub(super) const CLOSELY: f64 = 0.04;
const ROUGHLY: f64 = 0.3;

/// How far a coordinate on a plateau is moved, each way. For a correlation the last reaches 1 − 3e-8.
const LEAPS: [f64; 5] = [3.0, 6.0, 9.0, 13.0, 18.0];

/// The hyperparameters of one latent term, by their places in θ.
pub(super) struct Term {
    pub block: usize,
    pub coordinates: Vec<usize>,
    pub sds: Vec<usize>,
    /// The most degrees of freedom that the observed rows can give it.
    pub capacity: f64,
}

pub(super) fn terms(model: &Model, observed: &[usize]) -> Vec<Term> {
    let mut is_read = vec![false; model.size];
    for entry in observed.iter().flat_map(|&line| model.design.sparse(line)) {
        is_read[model.design.nodes[entry] as usize] = true;
    }
    let term = |(block, own): (usize, &crate::model::Block)| {
        let hypers = own.field()?.factors.iter().flat_map(|factor| factor.hypers.clone());
        let coordinates: Vec<usize> = hypers.filter_map(|hyper| model.free.binary_search(&hyper).ok()).collect();
        let is_sd = |&j: &usize| model.is_sd(j);
        let sds: Vec<usize> = coordinates.iter().copied().filter(is_sd).collect();
        let nodes = is_read[own.nodes.clone()].iter().filter(|&&is_read| is_read).count();
        (!sds.is_empty()).then(|| Term { block, coordinates, sds, capacity: nodes.min(observed.len()) as f64 })
    };
    model.blocks.iter().enumerate().filter_map(term).collect()
}

impl Evaluator<'_> {
    /// All modes that hold mass, the heaviest first.
    pub(in crate::inference) fn all_modes(&mut self, first: Mode) -> Result<Vec<Mode>> {
        let mut modes = vec![first];
        let mut scanned = f64::NEG_INFINITY;
        // Only the highest mode is scanned, and then any higher one that it leads to.
        while modes[0].steps_left > 0 && modes[0].log_posterior > scanned + 1.0 {
            let mode = modes[0].clone();
            scanned = mode.log_posterior;
            for start in self.promising_starts(&mode)? {
                if modes.iter().any(|known| known.squared_distance(&start) < 1.0) {
                    continue;
                }
                let found = self.find_mode(&start, None, mode.steps_left);
                self.watch.check()?;
                if let Some(found) = found.ok().filter(Mode::has_converged) {
                    self.admit(found, &mut modes);
                }
            }
            modes.sort_by(|a, b| b.log_posterior.total_cmp(&a.log_posterior));
        }
        let mut modes = self.with_mass(modes);
        self.add_long_tails(&mut modes)?;
        Ok(modes)
    }

    /// The modes that matter, the heaviest first. A light mode does if it is far, in θ or on an sd's own scale.
    pub(in crate::inference) fn with_mass(&self, mut modes: Vec<Mode>) -> Vec<Mode> {
        modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
        let main = modes[0].clone();
        let model = &self.engine.model;
        let covariance = main.covariance();
        modes.retain(|mode| {
            let sds = (0..main.theta.len()).filter(|&j| model.is_sd(j));
            let distances = sds.map(|j| (mode.theta[j] - main.theta[j]).exp_m1().powi(2) / covariance[j][j]);
            let squared_distance = distances.fold(main.squared_distance(&mode.theta), f64::max);
            (mode.log_mass() - main.log_mass()).exp() * (1.0 + squared_distance) > LEAST_VARIANCE_SHARE
        });
        modes
    }

    /// The modes that searches reach from starts with large and small sds in turn, none of which knows of another mode.
    pub(in crate::inference) fn dispersed_modes(&mut self, count: usize) -> Result<Vec<Option<Mode>>> {
        let model = &*self.engine.model;
        let sds: Vec<usize> = (0..model.free.len()).filter(|&j| model.is_sd(j)).collect();
        let mut modes = Vec::new();
        for run in 1..=count {
            let mut start: Vec<f64> = model.free_hypers().map(|free| free.start).collect();
            for (k, &j) in sds.iter().enumerate() {
                start[j] += if (run & (1 + k % 3)).count_ones().is_multiple_of(2) { APART } else { -APART };
            }
            let found = self.find_mode(&start, None, self.watch.options.max_iterations);
            self.watch.check()?;
            modes.push(found.ok().filter(Mode::has_converged));
        }
        Ok(modes)
    }

    /// Adds a mode to the list, unless that has it or its mirror image already.
    pub(in crate::inference) fn admit(&self, found: Mode, modes: &mut Vec<Mode>) {
        // Rows an even number of steps apart cannot tell a correlation's sign, and the positive mode is reported.
        let is_mirrored = |known: &Mode| {
            let mirrored = |(j, free): (usize, &Free)| {
                let mut theta = found.theta.clone();
                theta[j] = -theta[j];
                !free.other_starts.is_empty() && known.squared_distance(&theta) < 1.0
            };
            (known.log_posterior - found.log_posterior).abs() < 0.05
                && self.engine.model.free_hypers().enumerate().any(mirrored)
        };
        let is_same = |known: &&mut Mode| {
            known.squared_distance(&found.theta).min(found.squared_distance(&known.theta)) < APART * APART
        };
        if modes.iter().any(is_mirrored) {
            return;
        }
        match modes.iter_mut().find(is_same) {
            Some(known) if found.log_posterior > known.log_posterior + 0.05 => *known = found,
            Some(_) => {}
            None => modes.push(found),
        }
    }

    fn promising_starts(&mut self, mode: &Mode) -> Result<Vec<Vec<f64>>> {
        let model = &self.engine.model;
        let observed: Vec<usize> = model.observed_predictors(&self.engine.observations).collect();
        let mut starts = Vec::new();
        for term in terms(model, &observed) {
            for direction in [1.0, -1.0] {
                starts.extend(self.scan(mode, &term, direction, observed.len())?);
            }
        }
        for (j, free) in model.free_hypers().enumerate().filter(|(_, free)| free.has_own_prior()) {
            let mut theta = mode.theta.clone();
            theta[j] = free.prior_peak();
            let is_drawn_there = free.log_prior(theta[j]) > free.log_prior(mode.theta[j]) + APART;
            if is_drawn_there && mode.squared_distance(&theta) > APART * APART {
                // Another term must take over, and cannot grow from an sd that is near zero itself.
                for (k, other) in model.free_hypers().enumerate().filter(|&(k, _)| k != j && model.is_sd(k)) {
                    theta[k] = theta[k].max(other.start);
                }
                let profiled = self.profile(mode, &theta, &[j], mode.curvature.given(&[j]), ROUGHLY)?;
                let is_near_top =
                    |search: &Search| search.current.value + search.decrement() > mode.log_posterior - DEPTH;
                starts.extend(profiled.filter(is_near_top).map(|search| search.current.theta));
            }
        }
        starts.extend(self.beyond_plateaus(mode)?);
        Ok(starts)
    }

    /// Climbs in the coordinates that are not held, the more roughly the further it is below the mode.
    pub(super) fn profile(
        &mut self,
        mode: &Mode,
        theta: &[f64],
        held: &[usize],
        curvature: Spectrum,
        slack: f64,
    ) -> Result<Option<Search>> {
        let Ok(current) = self.trial(theta)? else { return Ok(None) };
        let mut search = Search { current, curvature, steps_left: MAX_STEPS, held: held.to_vec() };
        let climbed = self.advance(&mut search, |value| 2.0 + slack * (mode.log_posterior - value).abs());
        self.watch.check()?;
        Ok(climbed.is_ok().then_some(search))
    }

    /// Steps a term's sds away from the mode while the other terms adapt, and returns the top of each rise.
    fn scan(&mut self, mode: &Mode, term: &Term, direction: f64, rows: usize) -> Result<Vec<Vec<f64>>> {
        let hypers: Vec<&Free> = self.engine.model.free_hypers().collect();
        let log_prior = |theta: &[f64]| term.sds.iter().map(|&j| hypers[j].log_prior(theta[j])).sum::<f64>();
        let mut theta = mode.theta.clone();
        let mut height = mode.log_posterior;
        let mut freedom = mode.degrees_of_freedom[term.block];
        let mut curvature = mode.curvature.given(&term.coordinates);
        let mut tops: Vec<Vec<f64>> = Vec::new();
        let mut was_rising = false;
        let mut doubt = 0.0;
        for _ in 0..MAX_STEPS {
            // A larger sd lets the term follow finer patterns until it is saturated, and no row gains more than a few
            // units by that. A smaller one fits worse, and gains at most its Occam factor, of about 2 for each degree
            // of freedom.
            let is_exhausted = match direction > 0.0 {
                true => freedom > 0.75 * term.capacity,
                false => freedom < 0.5 || height + doubt + 3.0 * freedom < mode.log_posterior - DEPTH,
            };
            for &j in &term.sds {
                theta[j] += direction * SCAN_STEP;
            }
            if is_exhausted || log_prior(&mode.theta) - log_prior(&theta) > DEPTH + 4.0 * rows as f64 {
                break;
            }
            let Some(search) = self.profile(
                mode,
                &theta,
                &term.coordinates,
                curvature,
                if direction > 0.0 { CLOSELY } else { ROUGHLY },
            )?
            else {
                break;
            };
            doubt = search.decrement();
            let reached = search.current.value + 0.5 * search.decrement().min(2.0);
            let slope: f64 = term.sds.iter().map(|&j| direction * search.current.gradient[j]).sum();
            let is_rising = slope > 0.0 || reached > height;
            theta.clone_from(&search.current.theta);
            if is_rising && was_rising && reached > height {
                tops.pop();
            }
            if is_rising {
                tops.push(theta.clone());
            }
            was_rising = is_rising;
            height = reached;
            freedom = search.current.degrees_of_freedom[term.block];
            curvature = search.curvature;
        }
        Ok(tops)
    }

    /// The best place that differs in one coordinate from the mode, or from the first start: beside a useless
    /// correlation, its component's sd may have shrunk to nothing.
    fn beyond_plateaus(&self, mode: &Mode) -> Result<Option<Vec<f64>>> {
        let hypers: Vec<&Free> = self.engine.model.free_hypers().collect();
        let covariance = mode.covariance();
        let first: Vec<f64> = hypers.iter().map(|free| free.start).collect();
        let origins = if hypers.len() > 1 { vec![&mode.theta, &first] } else { vec![&mode.theta] };
        let mut thetas = Vec::new();
        for (j, free) in hypers.iter().enumerate() {
            let mut values = free.other_starts.clone();
            let is_sd = self.engine.model.is_sd(j);
            if !is_sd && is_on_plateau(free, mode.theta[j], covariance[j][j].sqrt()) {
                values.extend(LEAPS.iter().flat_map(|leap| [mode.theta[j] + leap, mode.theta[j] - leap]));
            }
            for (value, origin) in
                values.into_iter().flat_map(|value| origins.iter().map(move |origin| (value, origin)))
            {
                let mut theta = origin.to_vec();
                theta[j] = value;
                thetas.push(theta);
            }
        }
        let heights = self.at_each(&thetas, LOOSE, |conditional| conditional.log_posterior)?;
        let log_prior = |theta: &[f64]| self.engine.model.log_prior(theta);
        let is_promising = |(theta, height): &(Vec<f64>, f64)| {
            let gain = height - mode.log_posterior;
            gain > 0.05 || (gain - log_prior(theta) + log_prior(&mode.theta) > 1.0 && gain > -0.5 * DEPTH)
        };
        let found = thetas.into_iter().zip(heights).filter_map(|(theta, height)| Some((theta, height.ok()?)));
        let best = found.filter(is_promising).reduce(|best, next| if next.1 > best.1 + 0.05 { next } else { best });
        Ok(best.map(|(theta, _)| theta))
    }
}

/// Whether a coordinate has about its prior's peak and width.
fn is_on_plateau(free: &Free, at: f64, sd: f64) -> bool {
    let [below, centre, above] = [at - sd, at, at + sd].map(|theta| free.log_prior(theta));
    // Over one sd each way, a normal's log density has a second difference of −1.
    let share_of_prior_sd = (2.0 * centre - below - above).max(0.0).sqrt();
    free.has_own_prior() && share_of_prior_sd > 0.7 && (at - free.prior_peak()).abs() < 0.5 * sd
}
