//! Whether homogeneous linear constraints, aᵢ·d ≥ 0 or aᵢ·d = 0, have a solution that meets one of them strictly.
//!
//! Let b be the sum of the inequalities' aᵢ. Its projection on the cone of solutions is d = b + Σ μᵢ aᵢ, with the μ that
//! minimises |d| and is not negative on any inequality. Since |d|² = b·d, either d is zero or it is such a solution.
//! The μ comes from the non-negative least squares of Lawson and Hanson 1974, chapter 23.

use crate::linalg::Share;
use crate::math::dot;
use std::ops::Range;

/// For each unit vector in a sum, a remainder of this length is rounding.
const ROUNDING: f64 = 1e-12;

/// A constraint holds if it is violated by less than this share of the widest margin.
const FEASIBILITY: f64 = 1e-7;

/// The method takes one or two steps for each dimension, so more than this many mean that rounding has made it cycle.
const MOST_STEPS_PER_DIMENSION: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    AtLeastZero,
    Zero,
}

struct Constraint {
    shares: Range<usize>,
    relation: Relation,
    label: usize,
}

#[derive(Default)]
pub(super) struct Cone {
    constraints: Vec<Constraint>,
    shares: Vec<Share>,
}

/// A solution, in coordinates whose largest weight in any constraint is 1.
pub(super) struct Ray {
    pub direction: Vec<f64>,
    /// Of the constraint that it meets by the widest margin.
    pub label: usize,
}

impl Cone {
    /// Adds the constraint whose weights `fill` appends to a list.
    pub fn push(&mut self, relation: Relation, label: usize, fill: impl FnOnce(&mut Vec<Share>)) {
        let start = self.shares.len();
        fill(&mut self.shares);
        if self.shares.len() > start {
            self.constraints.push(Constraint { shares: start..self.shares.len(), relation, label });
        }
    }

    pub fn ray(mut self, dimension: usize) -> Option<Ray> {
        self.equilibrate(dimension);
        let mut sum = vec![0.0; dimension];
        for constraint in self.constraints.iter().filter(|constraint| constraint.relation == Relation::AtLeastZero) {
            Share::spread(self.weights(constraint), 1.0, &mut sum);
        }
        let mut active = ActiveSet::default();
        for _ in 0..MOST_STEPS_PER_DIMENSION * dimension {
            let mut direction = sum.clone();
            active.orthogonalise(&mut direction);
            if dot(&direction, &direction).sqrt() <= ROUNDING * self.constraints.len() as f64 {
                return None;
            }
            let (mut widest, mut label) = (0.0, 0);
            let (mut worst, mut violated) = (0.0f64, &self.constraints[0]);
            for constraint in &self.constraints {
                let margin = Share::total(self.weights(constraint), &direction);
                if margin > 0.0 && constraint.relation == Relation::AtLeastZero {
                    if margin > widest {
                        (widest, label) = (margin, constraint.label);
                    }
                } else if margin.abs() > worst.abs() {
                    (worst, violated) = (margin, constraint);
                }
            }
            if worst.abs() < FEASIBILITY * widest {
                return Some(Ray { direction, label });
            }
            let mut normal = vec![0.0; dimension];
            Share::spread(self.weights(violated), -worst.signum(), &mut normal);
            active.insert(normal)?;
            active.solve(&sum);
        }
        None
    }

    fn weights(&self, constraint: &Constraint) -> &[Share] {
        &self.shares[constraint.shares.clone()]
    }

    /// Scales the coordinates and then the constraints, so that no tolerance depends on a covariate's units.
    fn equilibrate(&mut self, dimension: usize) {
        let mut largest = vec![f64::MIN_POSITIVE; dimension];
        for share in &self.shares {
            largest[share.node as usize] = largest[share.node as usize].max(share.weight.abs());
        }
        for constraint in &self.constraints {
            let shares = &mut self.shares[constraint.shares.clone()];
            for share in shares.iter_mut() {
                share.weight /= largest[share.node as usize];
            }
            let length = shares.iter().map(|share| share.weight.powi(2)).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
            for share in shares {
                share.weight /= length;
            }
        }
    }
}

/// The constraints with a positive multiplier μ, as the QR factorisation of their vectors.
#[derive(Default)]
struct ActiveSet {
    q: Vec<Vec<f64>>,
    /// By columns, each down to its diagonal.
    r: Vec<Vec<f64>>,
    multipliers: Vec<f64>,
}

impl ActiveSet {
    /// Takes the part within Q's span off a vector, and returns its coordinates. A second pass removes the rounding.
    fn orthogonalise(&self, vector: &mut [f64]) -> Vec<f64> {
        let mut coordinates = vec![0.0; self.q.len()];
        for _ in 0..2 {
            for (coordinate, axis) in coordinates.iter_mut().zip(&self.q) {
                let along = dot(axis, vector);
                *coordinate += along;
                for (value, unit) in vector.iter_mut().zip(axis) {
                    *value -= along * unit;
                }
            }
        }
        coordinates
    }

    /// Fails if the vector lies within the span of the others.
    fn insert(&mut self, mut vector: Vec<f64>) -> Option<()> {
        let mut column = self.orthogonalise(&mut vector);
        let length = dot(&vector, &vector).sqrt();
        (length > ROUNDING).then(|| {
            column.push(length);
            self.q.push(vector.iter().map(|value| value / length).collect());
            self.r.push(column);
            self.multipliers.push(0.0);
        })
    }

    /// Givens rotations make R triangular again.
    fn remove(&mut self, index: usize) {
        self.r.remove(index);
        self.multipliers.remove(index);
        for k in index..self.r.len() {
            let length = self.r[k][k].hypot(self.r[k][k + 1]);
            let (cos, sin) = (self.r[k][k] / length, self.r[k][k + 1] / length);
            let rotated = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in &mut self.r[k..] {
                (column[k], column[k + 1]) = rotated(column[k], column[k + 1]);
            }
            self.r[k].pop();
            for i in 0..self.q[k].len() {
                (self.q[k][i], self.q[k + 1][i]) = rotated(self.q[k][i], self.q[k + 1][i]);
            }
        }
        self.q.pop();
    }

    /// Moves the multipliers towards those that minimise |sum + Σ μᵢ aᵢ|, and drops each that reaches zero on the way.
    fn solve(&mut self, sum: &[f64]) {
        loop {
            let mut best: Vec<f64> = self.q.iter().map(|axis| -dot(axis, sum)).collect();
            for (k, column) in self.r.iter().enumerate().rev() {
                best[k] /= column[k];
                for i in 0..k {
                    best[i] -= column[i] * best[k];
                }
            }
            let step_to_zero = |k: usize| self.multipliers[k] / (self.multipliers[k] - best[k]);
            let negative = (0..best.len()).filter(|&k| best[k] < 0.0);
            let Some(first) = negative.min_by(|&a, &b| step_to_zero(a).total_cmp(&step_to_zero(b))) else {
                self.multipliers = best;
                return;
            };
            let step = step_to_zero(first);
            for (multiplier, best) in self.multipliers.iter_mut().zip(&best) {
                *multiplier = (*multiplier + step * (best - *multiplier)).max(0.0);
            }
            self.remove(first);
        }
    }
}

/// Of all 2ⁿ ways to label n points in general position, 2 Σ C(n − 1, k) over k < d are separable (Cover 1965).
#[test]
fn the_separable_labellings_number_as_cover_counted_them() {
    use crate::math::{standard_normal, stream};
    let mut random = stream(1, 0);
    for (dimension, expected) in [(1, 2), (2, 20), (3, 92), (5, 512), (8, 1004)] {
        let point = |_| (0..dimension).map(|k| Share::new(k, standard_normal(&mut random))).collect();
        let points: Vec<Vec<Share>> = (0..10).map(point).collect();
        let is_separable = |labels: &u32| {
            let mut cone = Cone::default();
            for (k, point) in points.iter().enumerate() {
                let sign = if labels >> k & 1 == 1 { 1.0 } else { -1.0 };
                let signed = point.iter().map(|share| Share { weight: sign * share.weight, ..*share });
                cone.push(Relation::AtLeastZero, k, |out| out.extend(signed));
            }
            cone.ray(dimension).is_some()
        };
        assert_eq!((0..1 << 10).filter(is_separable).count(), expected);
    }
}
