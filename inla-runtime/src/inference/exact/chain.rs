//! One Markov chain over θ and the field's standard normals.

use super::guide::Guide;
use crate::family::Shape;
use crate::inference::Engine;
use crate::inference::failure::Failure;
use crate::inference::field::Whitened;
use crate::inference::hyper::Proposal;
use crate::math::{Random, dot, standard_normal, uniform};
use std::f64::consts::PI;

/// A trajectory turns a standard normal through an angle between these. A right angle makes it independent.
const ANGLES: [f64; 2] = [0.35 * PI, 0.75 * PI];
const MOST_STEPS: f64 = 48.0;

/// A step's length starts at the first of these, and stays between the other two.
const FIRST_STEP: f64 = 0.5;
const STEPS: [f64; 2] = [1e-3, 1.6];

/// This share of the trajectories takes steps that are shorter by up to that factor, to get out of stiff corners.
const CAUTIOUS_SHARE: f64 = 0.15;
const CAUTION: f64 = 0.02;

/// Such a trajectory takes at most this many times the usual steps.
const CAUTIOUS_EFFORT: f64 = 3.0;

/// A trajectory that has gained this much energy is given up.
const LOST_ENERGY: f64 = 200.0;

/// The field counts as stuck after this many trajectories in a row have failed.
const STUCK: usize = 50;

/// At least this share of the moves of θ forget where they start. The others are tuned to that acceptance.
const LEAST_FRESH: f64 = 0.2;
const HYPER_ACCEPTANCE: f64 = 0.3;
const LEAST_REACH: f64 = 0.02;

/// This share of the others is a plain random walk, with the step of Roberts, Gelman and Gilks 1997 or one that is
/// shorter by up to that factor.
const WANDERING_SHARE: f64 = 0.4;
const WANDERING_STEP: f64 = 2.38;
const WANDERING_CAUTION: f64 = 0.25;

/// θ moves for as long as a trajectory takes, and at most this often, in each sweep.
const MOST_HYPER_MOVES: f64 = 4.0;

/// Tuning follows Robbins and Monro, with gains that fall as this power.
const GAIN_POWER: f64 = -0.6;

/// A chain tries this many starts from the proposal, before it takes the mode.
const MAX_STARTS: usize = 20;

/// What all chains share.
pub(super) struct Target<'a> {
    pub engine: &'a Engine,
    pub guide: &'a Guide,
    pub proposal: Proposal,
    pub target_acceptance: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum HyperMove {
    Fresh,
    Step,
    Wander,
}

pub(super) struct Chain<'e> {
    current: Whitened<'e>,
    spare: Whitened<'e>,
    normals: Vec<f64>,
    log_weight: f64,
    random: Random,
    step: f64,
    reach: f64,
    /// The mean acceptance of the moves of θ that forget their start.
    fresh_acceptance: f64,
    tuned_sweeps: f64,
    failures: usize,
    /// The estimated time that it has taken.
    pub seconds: f64,
    gaussian_seconds: f64,
    leapfrog_seconds: f64,
}

impl<'e> Chain<'e> {
    pub fn new(engine: &'e Engine, target: &Target<'_>, mut random: Random) -> Result<Self, Failure> {
        let mut current = Whitened::new(engine);
        let normals = vec![0.0; engine.model.scheme.columns()];
        let mut starts_at =
            |theta: &[f64]| target.guide.place(&mut current, theta).is_ok() && current.log_weight(&normals).is_finite();
        if !(0..MAX_STARTS).any(|_| starts_at(&target.proposal.draw(&mut random))) {
            target.guide.place(&mut current, target.guide.centre())?;
        }
        Ok(Self {
            log_weight: current.log_weight(&normals),
            current,
            spare: Whitened::new(engine),
            normals,
            random,
            step: FIRST_STEP,
            reach: 0.5,
            fresh_acceptance: 0.5,
            tuned_sweeps: 0.0,
            failures: 0,
            seconds: 0.0,
            gaussian_seconds: engine.gaussian_seconds(),
            leapfrog_seconds: engine.leapfrog_seconds(),
        })
    }

    pub fn theta(&self) -> &[f64] {
        self.current.theta()
    }

    pub fn is_stuck(&self) -> bool {
        self.failures >= STUCK
    }

    /// The nodes, and then the lines.
    pub fn values(&mut self, target: &Target<'_>) -> Vec<f64> {
        if target.engine.shape == Shape::Quadratic {
            self.normals = self.fresh_normals();
        }
        self.current.values(&self.normals)
    }

    /// Lets the tuning take long steps again, as after a change of the proposal.
    pub fn retune(&mut self) {
        self.tuned_sweeps = self.tuned_sweeps.sqrt();
    }

    pub fn sweep(&mut self, target: &Target<'_>, is_tuning: bool) {
        self.tuned_sweeps += f64::from(is_tuning);
        let gain = if is_tuning { (1.0 + self.tuned_sweeps).powf(GAIN_POWER) } else { 0.0 };
        let mut hyper_moves = 1;
        if target.engine.shape != Shape::Quadratic {
            self.move_field(target, gain);
            let of_trajectory = (0.5 * PI / self.step + 1.0) * self.leapfrog_seconds;
            hyper_moves = (of_trajectory / self.gaussian_seconds).round().clamp(1.0, MOST_HYPER_MOVES) as usize;
        }
        for _ in (0..hyper_moves).take_while(|_| !target.guide.centre().is_empty()) {
            self.move_hyperparameters(target, gain);
        }
    }

    fn fresh_normals(&mut self) -> Vec<f64> {
        (0..self.normals.len()).map(|_| standard_normal(&mut self.random)).collect()
    }

    /// The chance of acceptance, and whether it came about.
    fn judge(&mut self, log_ratio: f64) -> (f64, bool) {
        let chance = if log_ratio.is_nan() { 0.0 } else { log_ratio.min(0.0).exp() };
        (chance, uniform(&mut self.random) < chance)
    }

    fn move_hyperparameters(&mut self, Target { guide, proposal, .. }: &Target<'_>, gain: f64) {
        let fresh_share = (self.fresh_acceptance / HYPER_ACCEPTANCE).clamp(LEAST_FRESH, 1.0 - LEAST_FRESH);
        let kind = match uniform(&mut self.random) {
            chance if chance < fresh_share => HyperMove::Fresh,
            chance if 1.0 - chance < WANDERING_SHARE * (1.0 - fresh_share) => HyperMove::Wander,
            _ => HyperMove::Step,
        };
        let from = self.current.theta();
        let theta = match kind {
            HyperMove::Fresh => proposal.draw(&mut self.random),
            HyperMove::Step => proposal.step(from, self.reach, &mut self.random),
            HyperMove::Wander => {
                let longest = WANDERING_STEP / (from.len() as f64).sqrt();
                proposal.wander(from, longest * WANDERING_CAUTION.powf(uniform(&mut self.random)), &mut self.random)
            }
        };
        self.seconds += self.gaussian_seconds + self.leapfrog_seconds;
        let placed = guide.place(&mut self.spare, &theta);
        let log_weight = placed.map_or(f64::NEG_INFINITY, |()| self.spare.log_weight(&self.normals));
        let of_proposal = match kind {
            HyperMove::Wander => 0.0,
            _ => proposal.log_density(self.theta()) - proposal.log_density(&theta),
        };
        let (chance, is_accepted) = self.judge(log_weight - self.log_weight + of_proposal);
        if is_accepted {
            std::mem::swap(&mut self.current, &mut self.spare);
            self.log_weight = log_weight;
        }
        match kind {
            HyperMove::Fresh => self.fresh_acceptance += gain * (chance - self.fresh_acceptance),
            HyperMove::Step => {
                self.reach = (self.reach * (gain * (chance - HYPER_ACCEPTANCE)).exp()).clamp(LEAST_REACH, 1.0)
            }
            HyperMove::Wander => {}
        }
    }

    /// The Gaussian's part of the dynamics is a rotation, and is solved exactly (Shahbaba et al. 2014).
    fn move_field(&mut self, target: &Target<'_>, gain: f64) {
        let is_cautious = uniform(&mut self.random) < CAUTIOUS_SHARE;
        let longest = self.step * if is_cautious { CAUTION.powf(uniform(&mut self.random)) } else { 1.0 };
        let angle = ANGLES[0] + (ANGLES[1] - ANGLES[0]) * uniform(&mut self.random);
        let steps = (angle / longest).ceil().min(MOST_STEPS).min((CAUTIOUS_EFFORT * angle / self.step).ceil());
        let step = longest.min(angle / steps);
        let (sine, cosine) = step.sin_cos();

        let mut momenta = self.fresh_normals();
        let mut normals = self.normals.clone();
        let energy = |normals: &[f64], momenta: &[f64], log_weight: f64| {
            0.5 * (dot(normals, normals) + dot(momenta, momenta)) - log_weight
        };
        let (mut log_weight, mut gradient) = self.current.log_weight_and_gradient(&normals);
        let initial = energy(&normals, &momenta, log_weight);
        let mut lowest = initial;
        let mut highest = initial;
        let mut reached = initial;
        for _ in 0..steps as usize {
            for ((z, momentum), slope) in normals.iter_mut().zip(&mut momenta).zip(&gradient) {
                let kicked = *momentum + 0.5 * step * slope;
                *momentum = cosine * kicked - sine * *z;
                *z = cosine * *z + sine * kicked;
            }
            (log_weight, gradient) = self.current.log_weight_and_gradient(&normals);
            for (momentum, slope) in momenta.iter_mut().zip(&gradient) {
                *momentum += 0.5 * step * slope;
            }
            self.seconds += self.leapfrog_seconds;
            reached = energy(&normals, &momenta, log_weight);
            lowest = lowest.min(reached);
            highest = highest.max(reached);
            // The rule is the same from both ends of a trajectory, which keeps the move reversible.
            if reached.is_nan() || highest - lowest > LOST_ENERGY {
                reached = f64::NAN;
                break;
            }
        }
        let (chance, is_accepted) = self.judge(initial - reached);
        self.failures = if is_accepted { 0 } else { self.failures + 1 };
        if is_accepted {
            self.normals = normals;
            self.log_weight = log_weight;
        }
        if !is_cautious {
            self.step = (self.step * (gain * (chance - target.target_acceptance)).exp()).clamp(STEPS[0], STEPS[1]);
        }
    }
}
