//! Small dense square matrices, such as the covariance of one row's predictors.

use std::ops::{Index, IndexMut};

/// A pivot below this share of its diagonal entry is rounding, and its direction is taken to have no variance.
const LEAST_PIVOT: f64 = 1e-10;

#[derive(Clone, Debug)]
pub(crate) struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
    pub fn zeros(size: usize) -> Self {
        Self { size, values: vec![0.0; size * size] }
    }

    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self { size, values: (0..size * size).map(|k| entry(k / size, k % size)).collect() }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.size..][..self.size]
    }

    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.size).map(|i| super::dot(self.row(i), vector)).collect()
    }

    pub fn product(&self, other: &Self) -> Self {
        Self::from_fn(self.size, |i, j| (0..self.size).map(|k| self[(i, k)] * other[(k, j)]).sum())
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.size, |i, j| self[(j, i)])
    }

    /// `self × middle × selfᵀ`.
    pub fn around(&self, middle: &Self) -> Self {
        self.product(middle).product(&self.transposed())
    }

    /// The lower Cholesky factor. Where a pivot is not positive, its column is zero.
    pub fn root(&self) -> Self {
        let mut root = Self::zeros(self.size);
        for j in 0..self.size {
            let left = |root: &Self, i: usize| self[(i, j)] - (0..j).map(|k| root[(i, k)] * root[(j, k)]).sum::<f64>();
            let pivot = left(&root, j);
            if pivot > LEAST_PIVOT * self[(j, j)].abs() {
                for i in j..self.size {
                    root[(i, j)] = left(&root, i) / pivot.sqrt();
                }
            }
        }
        root
    }

    /// The inverse of a lower triangle, on the directions in which it is not zero.
    pub fn inverse_of_root(&self) -> Self {
        let mut inverse = Self::zeros(self.size);
        for i in (0..self.size).filter(|&i| self[(i, i)] != 0.0) {
            for j in 0..=i {
                let known: f64 = (j..i).map(|k| self[(i, k)] * inverse[(k, j)]).sum();
                inverse[(i, j)] = (f64::from(i == j) - known) / self[(i, i)];
            }
        }
        inverse
    }
}

impl Index<(usize, usize)> for Square {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.values[i * self.size + j]
    }
}

impl IndexMut<(usize, usize)> for Square {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.values[i * self.size + j]
    }
}
