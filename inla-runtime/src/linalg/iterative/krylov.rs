//! Conjugate gradients (Hestenes and Stiefel 1952) on several vectors at once, and functions of the matrix from the
//! Lanczos process that they carry out.

use crate::math::Spectrum;
use std::array::from_fn;

/// A matrix that needs more is singular for our purposes.
const MAX_STEPS: usize = 1000;

/// Several vectors, interleaved, so that one pass over a sparse matrix serves them all.
pub(super) type Lanes<const N: usize> = Vec<[f64; N]>;

#[inline(always)]
pub(super) fn add_scaled<const N: usize>(sum: &mut [f64; N], scale: f64, values: &[f64; N]) {
    *sum = from_fn(|lane| sum[lane] + scale * values[lane]);
}

pub(super) fn dots<const N: usize>(a: &[[f64; N]], b: &[[f64; N]]) -> [f64; N] {
    a.iter().zip(b).fold([0.0; N], |sums, (a, b)| from_fn(|lane| sums[lane] + a[lane] * b[lane]))
}

/// One step's length, and the factor by which it shrank the squared residual.
#[derive(Clone, Copy)]
struct Step {
    length: f64,
    shrinkage: f64,
}

/// The steps that one vector took.
#[derive(Clone, Default)]
pub(super) struct History(Vec<Step>);

impl History {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The first column of `f(T)`, where `T` is the matrix in the basis of the unit residuals (Saad 2003, section 6.7).
    pub fn first_column(&self, f: impl Fn(f64) -> f64) -> Vec<f64> {
        let steps = &self.0;
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => steps[i].length.recip() + i.checked_sub(1).map_or(0.0, |k| steps[k].shrinkage / steps[k].length),
            1 => -steps[i.min(j)].shrinkage.sqrt() / steps[i.min(j)].length,
            _ => 0.0,
        };
        let Some(Spectrum { values, vectors }) = Spectrum::of(steps.len(), entry) else {
            return vec![f64::NAN; steps.len()];
        };
        let weights: Vec<f64> = values.iter().zip(&vectors).map(|(&value, vector)| f(value) * vector[0]).collect();
        (0..steps.len())
            .map(|i| weights.iter().zip(&vectors).map(|(weight, vector)| weight * vector[i]).sum())
            .collect()
    }
}

pub(super) struct Solved<const N: usize> {
    pub solution: Lanes<N>,
    pub histories: [History; N],
}

/// Solves until each residual has shrunk by `tolerance`. `observe` sees the residuals before each step, and the
/// product that the step takes. There is no solution if the matrix is not positive definite.
pub(super) fn solve<const N: usize>(
    multiply: impl Fn(&[[f64; N]], &mut [[f64; N]]),
    right: Lanes<N>,
    tolerance: f64,
    mut observe: impl FnMut(&[[f64; N]], &[[f64; N]]),
) -> Option<Solved<N>> {
    let mut solution = vec![[0.0; N]; right.len()];
    let mut product = solution.clone();
    let mut direction = right.clone();
    let mut residual = right;
    let mut squares = dots(&residual, &residual);
    let goals = squares.map(|square| square * tolerance * tolerance);
    let mut histories: [History; N] = from_fn(|_| History::default());
    for _ in 0..MAX_STEPS {
        let is_open: [bool; N] = from_fn(|lane| squares[lane] > goals[lane]);
        if !is_open.contains(&true) {
            return squares.iter().all(|square| square.is_finite()).then_some(Solved { solution, histories });
        }
        multiply(&direction, &mut product);
        observe(&residual, &product);
        let curvatures = dots(&direction, &product);
        if (0..N).any(|lane| is_open[lane] && curvatures[lane] <= 0.0) {
            return None;
        }
        let lengths: [f64; N] = from_fn(|lane| if is_open[lane] { squares[lane] / curvatures[lane] } else { 0.0 });
        for (((solution, residual), direction), product) in
            solution.iter_mut().zip(&mut residual).zip(&direction).zip(&product)
        {
            *solution = from_fn(|lane| solution[lane] + lengths[lane] * direction[lane]);
            *residual = from_fn(|lane| residual[lane] - lengths[lane] * product[lane]);
        }
        let before = std::mem::replace(&mut squares, dots(&residual, &residual));
        let shrinkages: [f64; N] = from_fn(|lane| if is_open[lane] { squares[lane] / before[lane] } else { 0.0 });
        for (direction, residual) in direction.iter_mut().zip(&residual) {
            *direction = from_fn(|lane| residual[lane] + shrinkages[lane] * direction[lane]);
        }
        for lane in (0..N).filter(|&lane| is_open[lane]) {
            histories[lane].0.push(Step { length: lengths[lane], shrinkage: shrinkages[lane] });
        }
    }
    None
}

/// The product of a vector with the inverse of the matrix's symmetric square root.
pub(super) fn inverse_root(
    multiply: impl Fn(&[[f64; 1]], &mut [[f64; 1]]),
    vector: Lanes<1>,
    tolerance: f64,
) -> Option<Lanes<1>> {
    let length = |vector: &[[f64; 1]]| dots(vector, vector)[0].sqrt();
    let scale = length(&vector);
    let mut result = vec![[0.0]; vector.len()];
    let mut basis = Vec::new();
    let [history] = solve(multiply, vector, tolerance, |residual, _| basis.push(residual.to_vec()))?.histories;
    for (residual, weight) in basis.iter().zip(history.first_column(|value| value.sqrt().recip())) {
        let weight = weight * scale / length(residual);
        for (sum, value) in result.iter_mut().zip(residual) {
            add_scaled(sum, weight, value);
        }
    }
    Some(result)
}
