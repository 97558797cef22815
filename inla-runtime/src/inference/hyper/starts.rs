//! Where the iteration for the field begins at a new θ: at the nearest solution, moved as its neighbours suggest.

use crate::inference::field::Warm;
use crate::math::{Square, difference, dot};

/// The solution's slope in θ is regressed on at most this many neighbours.
const NEIGHBOURS: usize = 12;

/// A solution whose log posterior is this far below the best is too far out to be worth its memory.
const DEPTH: f64 = 30.0;

#[derive(Clone)]
struct Solution {
    theta: Vec<f64>,
    log_posterior: f64,
    warm: Warm,
}

#[derive(Default)]
pub(super) struct Starts {
    solutions: Vec<Solution>,
    /// Whether the solutions are another approximation's, which give way to the first of this one's own.
    are_inherited: bool,
}

impl Starts {
    pub fn add(&mut self, theta: &[f64], log_posterior: f64, warm: Warm) {
        if std::mem::take(&mut self.are_inherited) {
            self.solutions.clear();
        }
        self.solutions.push(Solution { theta: theta.to_vec(), log_posterior, warm });
    }

    pub fn forget_unlikely(&mut self) {
        let best = self.solutions.iter().map(|solution| solution.log_posterior).fold(f64::MIN, f64::max);
        self.solutions.retain(|solution| solution.log_posterior > best - DEPTH);
    }

    /// The start for another approximation of the same model.
    pub fn inherited(&self, theta: &[f64]) -> Self {
        let solution = self.at(theta).map(|warm| Solution { theta: theta.to_vec(), log_posterior: 0.0, warm });
        Self { solutions: Vec::from_iter(solution), are_inherited: true }
    }

    pub fn at(&self, theta: &[f64]) -> Option<Warm> {
        let squared_distance = |solution: &Solution| {
            solution.theta.iter().zip(theta).map(|(known, wanted)| (known - wanted).powi(2)).sum::<f64>()
        };
        let mut nearest: Vec<(f64, &Solution)> =
            self.solutions.iter().map(|solution| (squared_distance(solution), solution)).collect();
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        nearest.truncate(1 + NEIGHBOURS.min(2 * theta.len()));
        let (&(distance, base), others) = nearest.split_first()?;
        // A ridge regression, in which a neighbour's departure from the tangent plane grows with its squared distance.
        let steps: Vec<Vec<f64>> = others.iter().map(|(_, other)| difference(&other.theta, &base.theta)).collect();
        let gram = Square::from_fn(steps.len(), |a, b| {
            let product = dot(&steps[a], &steps[b]);
            if a == b { product + 0.2 * product * product + 1e-6 } else { product }
        });
        let wanted = difference(theta, &base.theta);
        let reach = distance.sqrt().max(1.0);
        let shares = gram.solve(&steps.iter().map(|step| dot(step, &wanted) / reach).collect::<Vec<f64>>());
        let mut warm = base.warm.clone();
        for (share, (_, other)) in shares.into_iter().zip(others) {
            warm.add_change(share, &base.warm, &other.warm);
        }
        Some(warm)
    }
}
