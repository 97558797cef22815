//! Small dense algebra: dot products, comparisons within rounding, and eigenvalues.

use faer::{Mat, Side};

/// What another order of summation can change, as a share of a long sum.
const RELATIVE_ROUNDING: f64 = 1e-9;

/// The same for a sum that cancels to about zero.
const ABSOLUTE_ROUNDING: f64 = 1e-14;

/// A squared relative misfit that storing a column as `f32` stays within.
const PROPORTIONAL_MISFIT: f64 = 1e-10;

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < 4 {
        return a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b);
    }
    // Separate sums let the compiler use vector instructions.
    let (a_chunks, a_rest) = a.as_chunks::<4>();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// Whether two numbers differ by no more than another order of summation would explain.
pub(crate) fn agree(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= (RELATIVE_ROUNDING * a.abs().max(b.abs())).max(ABSOLUTE_ROUNDING) && (a - b).is_finite()
}

/// Whether one list is a multiple of the other, to the precision of an `f32`, and neither is zero throughout.
pub(crate) fn are_proportional(a: &[f64], b: &[f64]) -> bool {
    let ratio = dot(a, b) / dot(b, b);
    let misfit: f64 = a.iter().zip(b).map(|(a, b)| (a - ratio * b).powi(2)).sum();
    ratio.is_normal() && misfit <= PROPORTIONAL_MISFIT * dot(a, a)
}

/// The eigenvalues and eigenvectors of a small symmetric matrix.
#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    /// In increasing order.
    pub values: Vec<f64>,
    pub vectors: Vec<Vec<f64>>,
}

impl Spectrum {
    /// Decomposes the symmetric part of a matrix, unless it holds a value that is not finite.
    pub fn of(size: usize, entry: impl Fn(usize, usize) -> f64) -> Option<Self> {
        let matrix = Mat::from_fn(size, size, |i, j| 0.5 * (entry(i, j) + entry(j, i)));
        if size == 0 {
            return Some(Self { values: Vec::new(), vectors: Vec::new() });
        }
        let eigen = matrix.is_all_finite().then(|| matrix.self_adjoint_eigen(Side::Lower).ok())??;
        // Fixing each sign keeps whatever is built on the vectors from depending on rounding.
        let vector = |k: usize| {
            let column = eigen.U().col(k);
            let largest = column.iter().fold(0.0f64, |best, &x| if x.abs() > best.abs() { x } else { best });
            column.iter().map(|x| x * largest.signum()).collect()
        };
        Some(Self { values: (0..size).map(|k| eigen.S()[k]).collect(), vectors: (0..size).map(vector).collect() })
    }

    /// Of the inverse of a positive definite matrix.
    pub fn inverted(self) -> Self {
        Self {
            values: self.values.into_iter().rev().map(f64::recip).collect(),
            vectors: self.vectors.into_iter().rev().collect(),
        }
    }

    /// The matrix with `f` applied to its eigenvalues.
    pub fn rebuild(&self, f: impl Fn(f64) -> f64) -> Vec<Vec<f64>> {
        let size = self.values.len();
        let mapped: Vec<f64> = self.values.iter().map(|&value| f(value)).collect();
        let entry = |i: usize, j: usize| mapped.iter().zip(&self.vectors).map(|(value, v)| value * v[i] * v[j]).sum();
        (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
    }
}
