//! The latent mode under bounds, by sequential quadratic programming on clarabel.

use super::evaluator::TIGHT;
use super::failure::Failure;
use super::{Conditional, Engine};
use crate::base::{Error, ErrorKind, Result, bail};
use crate::math::dot;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use std::collections::BTreeMap;

/// The lowest and highest value of some nodes.
pub(crate) type Limits = BTreeMap<usize, [f64; 2]>;

pub(crate) fn mode(engine: &Engine, theta: &[f64], limits: &Limits) -> Result<Vec<f64>> {
    let mut conditional = Conditional::new(engine);
    conditional.approximate(theta, None, TIGHT).map_err(|failure| failure.explain(&engine.model))?;
    conditional.is_smoothed = false;
    conditional.evaluate();
    for iteration in 0..200 {
        let (origin, before) = (conditional.x.clone(), conditional.objective);
        let Program { step, active } = conditional.program(limits)?;
        // An interior-point solution only approaches its bounds. Holding the active ones lands on them exactly.
        let held: Limits =
            limits.iter().map(|(node, limit)| (*node, active.get(node).map_or(*limit, |&at| [at; 2]))).collect();
        let step = conditional.program(&held).map_or(step, |polished| polished.step);
        // The first step leaves the unbounded mode, so it can only lower the objective.
        for length in (0..40).map(|halvings| 0.5f64.powi(halvings)) {
            conditional
                .x
                .iter_mut()
                .zip(&origin)
                .zip(&step)
                .for_each(|((x, origin), step)| *x = origin + length * step);
            for (&node, &[low, high]) in if length == 1.0 { &held } else { limits } {
                conditional.x[node] = conditional.x[node].clamp(low, high);
            }
            conditional.evaluate();
            if conditional.objective.is_finite() && (iteration == 0 || conditional.objective >= before - 1e-9) {
                break;
            }
        }
        if iteration > 0 && (conditional.objective - before).abs() <= 1e-11 * (1.0 + before.abs()) {
            return Ok(conditional.x);
        }
    }
    bail!(Numerical, "the search for the mode under bounds did not converge; loosen the bounds")
}

/// The trace of the smoother, with the nodes whose limits coincide held still.
pub(crate) fn degrees_of_freedom(engine: &Engine, theta: &[f64], limits: &Limits) -> Result<f64> {
    let (mut conditional, explain) = (Conditional::new(engine), |failure: Failure| failure.explain(&engine.model));
    conditional.approximate(theta, None, TIGHT).map_err(explain)?;
    for (entry, value) in
        engine.model.entries.iter().zip(&mut conditional.prior.values).filter(|(entry, _)| entry.is_diagonal())
    {
        if limits.get(&entry.nodes().0).is_some_and(|[low, high]| low == high) {
            *value += 1e12 * conditional.factor.diagonal(entry.nodes().0);
        }
    }
    conditional.factorise().map_err(explain)?;
    conditional.select_inverse();
    Ok(dot(&conditional.weights, &conditional.variances))
}

struct Program {
    step: Vec<f64>,
    /// The nodes that end at a bound, and that bound.
    active: BTreeMap<usize, f64>,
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

impl Conditional<'_> {
    /// The best step under the quadratic approximation at `x`. Each node is measured in its own conditional sd.
    fn program(&self, limits: &Limits) -> Result<Program> {
        let (model, size) = (self.model, self.model.size);
        let units: Vec<f64> = (0..size).map(|node| self.factor.diagonal(node).sqrt().recip()).collect();
        let mut hessian = Triplets::default();
        for ((row, col), value) in model.entries.iter().map(|entry| entry.nodes()).zip(&self.prior.values) {
            hessian.push(col, row, value * units[row] * units[col]);
        }
        for row in self.engine.observed_rows() {
            for (i, a) in model.design.entries(&self.values, row) {
                let upper = model.design.entries(&self.values, row).filter(|&(j, _)| j >= i);
                upper.for_each(|(j, b)| {
                    hessian.push(i, j, self.sites[row].curvature.abs() * a * b * units[i] * units[j])
                });
            }
        }
        let (mut sides, mut slacks, mut inequalities) = (Triplets::default(), Vec::new(), Vec::new());
        for sum in &model.analysis.constraints().sums {
            sum.iter().for_each(|share| {
                sides.push(slacks.len(), share.node as usize, share.weight * units[share.node as usize])
            });
            slacks.push(-sum.iter().map(|share| share.weight * self.x[share.node as usize]).sum::<f64>());
        }
        let mut limit = |node: usize, sign: f64, bound: f64| {
            sides.push(slacks.len(), node, sign);
            slacks.push(sign * (bound - self.x[node]) / units[node]);
        };
        limits.iter().filter(|(_, [low, high])| low == high).for_each(|(&node, &[value, _])| limit(node, 1.0, value));
        for (&node, &[low, high]) in limits.iter().filter(|(_, [low, high])| low < high) {
            for (sign, bound) in [(-1.0, low), (1.0, high)].into_iter().filter(|(_, bound)| bound.is_finite()) {
                limit(node, sign, bound);
                inequalities.push((node, bound));
            }
        }

        let equalities = slacks.len() - inequalities.len();
        let cones = [SupportedConeT::ZeroConeT(equalities), SupportedConeT::NonnegativeConeT(inequalities.len())];
        let linear: Vec<f64> = self.residual.iter().zip(&units).map(|(slope, unit)| -slope * unit).collect();
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-12,
            tol_gap_rel: 1e-12,
            tol_feas: 1e-12,
            ..DefaultSettings::default()
        };
        let failed = |cause| Error::new(ErrorKind::Numerical, format!("the bounded problem cannot be set up: {cause}"));
        let (hessian, sides) = (hessian.matrix(size, size), sides.matrix(slacks.len(), size));
        let mut solver = DefaultSolver::new(&hessian, &linear, &sides, &slacks, &cones, settings).map_err(failed)?;
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => {}
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
                bail!(
                    Argument,
                    "no field meets both the bounds and its sum to zero; write `centered = false`, or loosen them"
                )
            }
            status => {
                bail!(Numerical, "the solver for the mode under bounds stopped with {status:?}; loosen the bounds")
            }
        }
        let solution = &solver.solution;
        let active = (equalities..)
            .zip(inequalities)
            .filter(|(k, _)| solution.z[*k] > 100.0 * solution.s[*k])
            .map(|(_, bound)| bound);
        Ok(Program {
            step: solution.x.iter().zip(&units).map(|(step, unit)| step * unit).collect(),
            active: active.collect(),
        })
    }
}
