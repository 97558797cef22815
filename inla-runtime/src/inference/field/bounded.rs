//! The latent mode under bounds. clarabel finds the bounds that bind, and Newton steps with those held then land on
//! the exact solution, correcting the set until the optimality conditions hold.

use super::newton::{Objective, Pointwise, Step};
use super::{Conditional, Gaussian};
use crate::base::{Error, ErrorKind, Result, bail, ensure};
use crate::inference::Engine;
use crate::inference::failure::Failure;
use crate::inference::hyper::TIGHT;
use crate::linalg::{Share, add_product};
use crate::math::dot;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use std::collections::BTreeMap;

/// The lowest and highest value of some nodes.
pub(crate) type Limits = BTreeMap<usize, [f64; 2]>;

/// The nodes that sit at a bound, and that bound.
type Held = BTreeMap<usize, f64>;

/// A held node's precision is raised by this factor.
const STIFFNESS: f64 = 1e12;

/// Each round takes one step, and may hold or release some nodes.
const MAX_ROUNDS: usize = 500;

/// A step is negligible beside the objective below this share, and a held node's pull below this many sds.
const LAST_DECREMENT: f64 = 1e-12;
const LEAST_PULL: f64 = 1e-9;

pub(crate) fn mode(engine: &Engine, theta: &[f64], limits: &Limits) -> Result<Vec<f64>> {
    let mut gaussian = unbounded(engine, theta)?;
    Pointwise.evaluate(&gaussian.density, &mut gaussian.centre);
    let mut held = gaussian.active_bounds(limits)?;
    for _ in 0..MAX_ROUNDS {
        let is_settled = held.iter().all(|(&node, &at)| gaussian.centre.x[node] == at);
        let step = gaussian.step_holding(&held).map_err(|failure| failure.explain(&engine.model))?;
        if is_settled {
            gaussian.climber(&mut Pointwise).take(&step);
        } else {
            for (x, step) in gaussian.centre.x.iter_mut().zip(&step.direction) {
                *x += step;
            }
        }
        let count = held.len();
        for (&node, &[low, high]) in limits {
            let x = gaussian.centre.x[node];
            if !(low..=high).contains(&x) {
                held.entry(node).or_insert(x.clamp(low, high));
            }
        }
        let has_grown = held.len() > count;
        for (&node, &at) in held.iter().filter(|_| !has_grown) {
            gaussian.centre.x[node] = at;
        }
        Pointwise.evaluate(&gaussian.density, &mut gaussian.centre);
        if !has_grown && is_settled && step.decrement < LAST_DECREMENT * (1.0 + gaussian.centre.objective.abs()) {
            // A held node gives way by a trace, in the direction in which it is pulled.
            let factor = &gaussian.curvature.factor;
            let pull = |node: usize| step.direction[node] * factor.diagonal(node).sqrt() * STIFFNESS.sqrt();
            held.retain(|&node, at| {
                let [low, high] = limits[&node];
                !((pull(node) > LEAST_PULL && *at < high) || (pull(node) < -LEAST_PULL && *at > low))
            });
            if held.len() == count {
                return Ok(gaussian.centre.x);
            }
        }
    }
    bail!(Numerical, "the search for the mode under bounds did not converge; loosen the bounds")
}

/// The trace of the smoother, with the nodes whose limits coincide held still.
pub(crate) fn degrees_of_freedom(engine: &Engine, theta: &[f64], limits: &Limits) -> Result<f64> {
    let mut gaussian = unbounded(engine, theta)?;
    gaussian.step_holding(&fixed(limits)).map_err(|failure| failure.explain(&engine.model))?;
    gaussian.select_inverse();
    Ok(dot(&gaussian.curvature.weights, &gaussian.curvature.variances))
}

fn unbounded<'e>(engine: &'e Engine, theta: &[f64]) -> Result<Gaussian<'e>> {
    let mut conditional = Conditional::new(engine);
    conditional.approximate(theta, None, TIGHT).map_err(|failure| failure.explain(&engine.model))?;
    Ok(conditional.gaussian)
}

fn fixed(limits: &Limits) -> Held {
    limits.iter().filter(|(_, [low, high])| low == high).map(|(&node, &[at, _])| (node, at)).collect()
}

#[derive(Default)]
struct Triplets {
    rows: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
}

impl Triplets {
    fn push(&mut self, row: usize, column: usize, value: f64) {
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
    }

    fn matrix(self, height: usize, width: usize) -> CscMatrix<f64> {
        CscMatrix::new_from_triplets(height, width, self.rows, self.columns, self.values)
    }
}

impl Gaussian<'_> {
    /// The Newton step that takes the held nodes to their bounds.
    fn step_holding(&mut self, held: &Held) -> std::result::Result<Step, Failure> {
        self.take_weights();
        self.make_weights_positive();
        self.load_precision();
        let mut pulled = self.centre.residual.clone();
        for (&node, at) in held {
            let diagonal = &mut self.curvature.factor.loaded()[self.density.model.scheme.diagonal(node)];
            *diagonal *= STIFFNESS;
            pulled[node] += *diagonal * (at - self.centre.x[node]);
        }
        self.curvature.factorise_loaded()?;
        self.curvature.factor.solve(&mut pulled);
        Ok(Step { decrement: self.squared_length(&pulled), direction: pulled })
    }

    /// Under the precision without the springs. A held node gives way by a trace, and its product with the pull on
    /// it would count as a gain that no step can make.
    fn squared_length(&self, step: &[f64]) -> f64 {
        let mut product = vec![0.0; step.len()];
        add_product(&self.density.model.entries, &self.density.prior.values, step, &mut product);
        let of_row = |(row, weight): (usize, &f64)| {
            weight * self.density.model.design.product(&self.density.values, row, step).powi(2)
        };
        (dot(step, &product) + self.curvature.weights.iter().enumerate().map(of_row).sum::<f64>()).abs()
    }

    /// The bounds that bind under the quadratic approximation at `x`. Each node is measured in its conditional sd.
    fn active_bounds(&mut self, limits: &Limits) -> Result<Held> {
        self.take_weights();
        self.make_weights_positive();
        let model = self.density.model;
        let size = self.density.model.size;
        let units: Vec<f64> = (0..size).map(|node| self.curvature.factor.diagonal(node).sqrt().recip()).collect();
        let mut hessian = Triplets::default();
        for ((row, col), value) in model.entries.iter().map(|entry| entry.nodes()).zip(&self.density.prior.values) {
            hessian.push(col, row, value * units[row] * units[col]);
        }
        for (row, weight) in self.curvature.weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            for (i, a) in model.design.entries(&self.density.values, row) {
                let upper = model.design.entries(&self.density.values, row).filter(|&(j, _)| j >= i);
                for (j, b) in upper {
                    hessian.push(i, j, weight * a * b * units[i] * units[j]);
                }
            }
        }
        let mut sides = Triplets::default();
        let mut slacks = Vec::new();
        let mut inequalities = Vec::new();
        for sum in &model.scheme.constraints().sums {
            for share in sum.iter() {
                sides.push(slacks.len(), share.node as usize, share.weight * units[share.node as usize]);
            }
            slacks.push(-Share::total(sum, &self.centre.x));
        }
        let mut limit = |node: usize, sign: f64, bound: f64| {
            sides.push(slacks.len(), node, sign);
            slacks.push(sign * (bound - self.centre.x[node]) / units[node]);
        };
        for (node, value) in fixed(limits) {
            limit(node, 1.0, value);
        }
        for (&node, &[low, high]) in limits.iter().filter(|(_, [low, high])| low < high) {
            for (sign, bound) in [(-1.0, low), (1.0, high)].into_iter().filter(|(_, bound)| bound.is_finite()) {
                limit(node, sign, bound);
                inequalities.push((node, bound));
            }
        }

        let equalities = slacks.len() - inequalities.len();
        let cones = [SupportedConeT::ZeroConeT(equalities), SupportedConeT::NonnegativeConeT(inequalities.len())];
        let linear: Vec<f64> = self.centre.residual.iter().zip(&units).map(|(slope, unit)| -slope * unit).collect();
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let failed = |cause| Error::new(ErrorKind::Numerical, format!("the bounded problem cannot be set up: {cause}"));
        let hessian = hessian.matrix(size, size);
        let sides = sides.matrix(slacks.len(), size);
        let mut solver = DefaultSolver::new(&hessian, &linear, &sides, &slacks, &cones, settings).map_err(failed)?;
        solver.solve();
        let solution = &solver.solution;
        let is_infeasible =
            matches!(solution.status, SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible);
        let advice = "write `centered = false`, or loosen them";
        ensure!(
            !is_infeasible || model.scheme.constraints().sums.is_empty(),
            Argument,
            "no field meets both the bounds and its sum to zero; {advice}"
        );
        let active = (equalities..).zip(inequalities).filter(|(k, _)| solution.z[*k] > solution.s[*k]);
        Ok(active.map(|(_, bound)| bound).chain(fixed(limits)).collect())
    }
}
