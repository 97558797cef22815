//! Newton's method for the field that maximises an objective.

use super::{Density, Gaussian, State};
use crate::family::Shape;
use crate::inference::failure::Failure;
use crate::linalg::Solver;
use crate::math::dot;

/// A search that needs more factorisations than this is running away.
const MAX_FACTORISATIONS: usize = 150;

/// One factor serves this many steps, while each gains under this share of the one before.
const STEPS_PER_FACTOR: usize = 8;
const FAST_RATE: f64 = 0.1;

/// A quadratic's mode is one step away, but a step this long needs a few more to remove its rounding error.
pub(super) const LONG_DECREMENT: f64 = 1e5;
pub(super) const REFINING_STEPS: usize = 3;

/// Below this decrement, a step that does not halve it has met the noise of rounding.
const NOISY_DECREMENT: f64 = 1e-5;

/// A step must gain this share of what it promises (Armijo 1966), or is halved, at most this often.
const LEAST_GAIN: f64 = 0.1;
const MAX_HALVINGS: i32 = 60;

/// The relative error of an objective. Below the decrement, a step is safe even if it seems to lose that much.
const ROUNDING: f64 = 1e-13;
const SAFE_DECREMENT: f64 = 1e-4;
const SAFE_LOSS: f64 = 1e-3;

/// At a mode, the next step changes no row's curvature by more than this share.
const STEADY_CURVATURE: f64 = 0.01;

/// A function of the field: the log prior, plus a term for each row.
pub(super) trait Objective {
    /// Brings the rest of the state up to its `x`.
    fn evaluate(&mut self, density: &Density<'_>, state: &mut State);

    /// Adds any curvature that is in neither the prior nor the sites.
    fn stiffen(&self, _density: &Density<'_>, _matrix: &mut [f64]) {}
}

/// The log joint density itself.
pub(super) struct Pointwise;

impl Objective for Pointwise {
    fn evaluate(&mut self, density: &Density<'_>, state: &mut State) {
        density.set_sites(state, |row, eta| density.derivatives(row, eta));
        density.set_several_sites(state, |row, eta| row.site(eta));
        density.add_up(state);
    }
}

/// A Newton step, and twice the gain that it promises.
pub(super) struct Step {
    pub direction: Vec<f64>,
    pub decrement: f64,
}

/// A step, the fall of the gradient along it, and their product.
struct Secant {
    moved: Vec<f64>,
    fall: Vec<f64>,
    curvature: f64,
}

/// Takes Newton steps under one factor.
pub(super) struct Climber<'a, 'e> {
    pub density: &'a Density<'e>,
    pub factor: &'a Solver,
    pub objective: &'a mut dyn Objective,
    pub state: &'a mut State,
}

impl<'e> Gaussian<'e> {
    pub(super) fn climber<'a>(&'a mut self, objective: &'a mut dyn Objective) -> Climber<'a, 'e> {
        Climber { density: &self.density, factor: &self.curvature.factor, objective, state: &mut self.centre }
    }

    /// Leaves the centre at the objective's mode, and the factor at the Hessian there.
    pub(super) fn find_mode(&mut self, objective: &mut dyn Objective, tolerance: f64) -> Result<(), Failure> {
        let shape = self.density.engine.shape;
        objective.evaluate(&self.density, &mut self.centre);
        let mut previous = f64::INFINITY;
        let mut runaway = 0;
        for _ in 0..MAX_FACTORISATIONS {
            if !self.centre.objective.is_finite() {
                return Err(self.centre.overflow());
            }
            self.take_weights();
            let indefinite = self.factorise_with(objective).err();
            if let Some(failure) = indefinite {
                if shape <= Shape::Concave {
                    return Err(failure);
                }
                self.make_weights_positive();
                self.factorise_with(objective)?;
            }
            let mut climber = self.climber(objective);
            let step = climber.newton_step();
            if shape == Shape::Quadratic {
                climber.take(&step);
                if step.decrement > LONG_DECREMENT {
                    climber.climb(climber.newton_step(), tolerance, REFINING_STEPS);
                }
                return Ok(());
            }
            let is_at_noise = step.decrement < NOISY_DECREMENT && step.decrement > 0.5 * previous;
            if (step.decrement < tolerance || is_at_noise) && climber.keeps_curvature(&step) {
                return indefinite.map_or(Ok(()), Err);
            }
            previous = step.decrement;
            runaway = step.longest_node();
            climber.climb(step, tolerance, STEPS_PER_FACTOR);
        }
        Err(Failure::Diverged(runaway))
    }

    fn factorise_with(&mut self, objective: &dyn Objective) -> Result<(), Failure> {
        self.load_precision();
        objective.stiffen(&self.density, self.curvature.factor.loaded());
        self.curvature.factorise_loaded()
    }
}

impl Step {
    fn longest_node(&self) -> usize {
        let lengths = self.direction.iter().map(|step| step.abs()).enumerate();
        lengths.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(node, _)| node)
    }
}

impl Climber<'_, '_> {
    pub fn evaluate(&mut self) {
        self.objective.evaluate(self.density, self.state);
    }

    pub fn newton_step(&self) -> Step {
        let mut direction = self.state.residual.clone();
        self.factor.solve(&mut direction);
        Step { decrement: dot(&direction, &self.state.residual).abs(), direction }
    }

    /// Takes a step, and further ones for as long as they converge quickly.
    pub fn climb(&mut self, mut step: Step, tolerance: f64, most: usize) {
        let mut previous = f64::INFINITY;
        for _ in 0..most {
            let rate = step.decrement / previous;
            let next_decrement = step.decrement * if rate > 0.0 { rate } else { FAST_RATE };
            if !self.take(&step) || rate > FAST_RATE || next_decrement < FAST_RATE * tolerance {
                return;
            }
            previous = step.decrement;
            step = self.newton_step();
        }
    }

    /// Climbs an objective whose curvature is far from the factor's, and learns the difference from its own steps by
    /// limited-memory BFGS (Nocedal 1980).
    pub fn climb_by_secants(&mut self, tolerance: f64, most: usize) {
        let mut secants: Vec<Secant> = Vec::new();
        for _ in 0..most {
            let origin = self.state.x.clone();
            let residual = self.state.residual.clone();
            let step = self.secant_step(&secants);
            self.take(&step);
            if step.decrement < tolerance {
                return;
            }
            let moved: Vec<f64> = self.state.x.iter().zip(&origin).map(|(to, from)| to - from).collect();
            let fall: Vec<f64> = residual.iter().zip(&self.state.residual).map(|(from, to)| from - to).collect();
            let curvature = dot(&moved, &fall);
            if curvature > 0.0 {
                secants.push(Secant { moved, fall, curvature });
            }
        }
    }

    fn secant_step(&self, secants: &[Secant]) -> Step {
        let add = |direction: &mut [f64], share: f64, other: &[f64]| {
            for (entry, other) in direction.iter_mut().zip(other) {
                *entry += share * other;
            }
        };
        let mut direction = self.state.residual.clone();
        let mut shares = vec![0.0; secants.len()];
        for (secant, share) in secants.iter().zip(&mut shares).rev() {
            *share = dot(&secant.moved, &direction) / secant.curvature;
            add(&mut direction, -*share, &secant.fall);
        }
        self.factor.solve(&mut direction);
        for (secant, share) in secants.iter().zip(shares) {
            let rest = share - dot(&secant.fall, &direction) / secant.curvature;
            add(&mut direction, rest, &secant.moved);
        }
        Step { decrement: dot(&direction, &self.state.residual).abs(), direction }
    }

    /// Moves along a step, halving it until the objective rises. Returns whether the whole step did.
    pub fn take(&mut self, step: &Step) -> bool {
        let origin = self.state.x.clone();
        let before = self.state.objective;
        let slack = ROUNDING * before.abs() + if step.decrement < SAFE_DECREMENT { SAFE_LOSS } else { 0.0 };
        for halvings in 0..=MAX_HALVINGS {
            let length = if halvings == MAX_HALVINGS { 0.0 } else { 0.5f64.powi(halvings) };
            for ((x, origin), step) in self.state.x.iter_mut().zip(&origin).zip(&step.direction) {
                *x = origin + length * step;
            }
            self.evaluate();
            let has_risen = self.state.objective >= before + LEAST_GAIN * length * step.decrement - slack;
            if has_risen || self.density.engine.shape == Shape::Quadratic {
                return halvings == 0;
            }
        }
        false
    }

    /// Where the likelihood only flattens out, the gain vanishes but each step still changes the curvature.
    fn keeps_curvature(&self, step: &Step) -> bool {
        let density = self.density;
        density.engine.observed_rows().all(|row| {
            let site = self.state.sites[row];
            density.model.noise(row).shape() != Shape::Concave
                || (site.third * density.moved(row, &step.direction)).abs()
                    <= STEADY_CURVATURE * site.curvature.abs() + f64::MIN_POSITIVE
        })
    }
}
