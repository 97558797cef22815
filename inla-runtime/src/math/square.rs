//! Small dense square matrices, such as the covariance of one row's predictors.

use faer::{Accum, MatMut, MatRef, Par};
use std::ops::{Index, IndexMut};

/// A pivot below this share of its diagonal entry is rounding, and its direction is taken to have no variance.
const LEAST_PIVOT: f64 = 1e-10;

/// Below this size, plain loops multiply sooner than a kernel can be set up.
const FEWEST_FOR_KERNEL: usize = 12;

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
        let size = self.size;
        if size < FEWEST_FOR_KERNEL {
            return Self::from_fn(size, |i, j| (0..size).map(|k| self[(i, k)] * other[(k, j)]).sum());
        }
        // Read by columns, each matrix is its own transpose.
        let mut product = Self::zeros(size);
        let [left, right] = [other, self].map(|factor| MatRef::from_column_major_slice(&factor.values, size, size));
        let out = MatMut::from_column_major_slice_mut(&mut product.values, size, size);
        faer::linalg::matmul::matmul(out, Accum::Replace, left, right, 1.0, Par::Seq);
        product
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
            let left = |root: &Self, i: usize| self[(i, j)] - super::dot(&root.row(i)[..j], root.row(j));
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
            let (above, own) = inverse.values.split_at_mut(i * self.size);
            for (k, (earlier, share)) in above.chunks_exact(self.size).zip(self.row(i)).enumerate() {
                for (value, entry) in own.iter_mut().zip(&earlier[..=k]) {
                    *value -= share * entry;
                }
            }
            own[i] = 1.0;
            for value in &mut own[..=i] {
                *value /= self[(i, i)];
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
