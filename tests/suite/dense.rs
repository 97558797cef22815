//! Plain dense algebra, which shares nothing with the engine.

use std::f64::consts::TAU;

pub type Matrix = Vec<Vec<f64>>;

pub fn matrix(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect()
}

pub fn identity(size: usize) -> Matrix {
    matrix(size, size, |i, j| f64::from(i == j))
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn transpose(a: &Matrix) -> Matrix {
    matrix(a[0].len(), a.len(), |i, j| a[j][i])
}

/// `a b aᵀ`, for a symmetric `b`.
pub fn sandwich(a: &Matrix, b: &Matrix) -> Matrix {
    let left = matrix(a.len(), b.len(), |i, j| dot(&a[i], &b[j]));
    matrix(a.len(), a.len(), |i, j| dot(&left[i], &a[j]))
}

pub fn combine(p: f64, a: &Matrix, q: f64, b: &Matrix) -> Matrix {
    matrix(a.len(), a.len(), |i, j| p * a[i][j] + q * b[i][j])
}

pub fn kronecker(a: &Matrix, b: &Matrix) -> Matrix {
    a.iter()
        .flat_map(|u| b.iter().map(move |v| u.iter().flat_map(|x| v.iter().map(move |y| x * y)).collect()))
        .collect()
}

/// The inverse and the log determinant of a positive definite matrix, by Gauss-Jordan sweeps.
pub fn invert(a: &Matrix) -> (Matrix, f64) {
    let mut work = a.clone();
    let mut log_determinant = 0.0;
    for k in 0..a.len() {
        let pivot = std::mem::replace(&mut work[k][k], 1.0);
        log_determinant += pivot.ln();
        for value in work[k].iter_mut() {
            *value /= pivot;
        }
        let own = work[k].clone();
        for row in work.iter_mut().enumerate().filter(|(i, _)| *i != k).map(|(_, row)| row) {
            let factor = std::mem::replace(&mut row[k], 0.0);
            for (value, own) in row.iter_mut().zip(&own) {
                *value -= factor * own;
            }
        }
    }
    (work, log_determinant)
}

/// An orthonormal basis of what is orthogonal to some vectors, as rows.
pub fn complement(vectors: &Matrix, size: usize) -> Matrix {
    let mut basis = Matrix::new();
    let mut spanned = 0;
    for (index, mut vector) in vectors.iter().cloned().chain(identity(size)).enumerate() {
        for unit in basis.iter().chain(&basis) {
            let along = dot(unit, &vector);
            for (value, unit) in vector.iter_mut().zip(unit) {
                *value -= along * unit;
            }
        }
        let length = dot(&vector, &vector).sqrt();
        if length > 1e-7 {
            basis.push(vector.iter().map(|value| value / length).collect());
            spanned += usize::from(index < vectors.len());
        }
    }
    basis.split_off(spanned)
}

/// A Gaussian prior by its precision, the directions held at zero, and any further flat directions.
#[derive(Clone)]
pub struct Gaussian {
    pub precision: Matrix,
    pub held: Matrix,
    pub flat: Matrix,
}

impl Gaussian {
    pub fn with_covariance(covariance: &Matrix) -> Self {
        Self { precision: invert(covariance).0, held: Vec::new(), flat: Vec::new() }
    }

    /// The precision is the sum of the squares of these combinations.
    pub fn with_increments(increments: &Matrix, held: Matrix, flat: Matrix) -> Self {
        Self { precision: sandwich(&transpose(increments), &identity(increments.len())), held, flat }
    }

    fn proper_basis(&self) -> Matrix {
        complement(&[&self.held[..], &self.flat].concat(), self.precision.len())
    }

    pub fn covariance(&self) -> Matrix {
        let basis = self.proper_basis();
        sandwich(&transpose(&basis), &invert(&sandwich(&basis, &self.precision)).0)
    }

    pub fn times_sd(self, sd: f64) -> Self {
        Self { precision: combine(sd.powi(-2), &self.precision, 0.0, &self.precision), ..self }
    }

    pub fn scaled(self) -> Self {
        let covariance = self.covariance();
        let size = self.precision.len();
        self.times_sd((-0.5 * (0..size).map(|i| covariance[i][i].ln()).sum::<f64>() / size as f64).exp())
    }

    pub fn kron(&self, other: &Self) -> Self {
        let both = |own: &Matrix, theirs: &Matrix| {
            [kronecker(own, &identity(other.precision.len())), kronecker(&identity(self.precision.len()), theirs)]
                .concat()
        };
        Self {
            precision: kronecker(&self.precision, &other.precision),
            held: both(&self.held, &other.held),
            flat: both(&self.flat, &other.flat),
        }
    }

    pub fn beside(&self, other: &Self) -> Self {
        let left = vec![0.0; self.precision.len()];
        let right = vec![0.0; other.precision.len()];
        let both = |own: &Matrix, theirs: &Matrix| {
            own.iter()
                .map(|v| [&v[..], &right].concat())
                .chain(theirs.iter().map(|v| [&left[..], v].concat()))
                .collect()
        };
        Self {
            precision: both(&self.precision, &other.precision),
            held: both(&self.held, &other.held),
            flat: both(&self.flat, &other.flat),
        }
    }

    /// The posterior mean and covariance, and the log evidence, of `y = design × x + noise`.
    pub fn observe(&self, design: &Matrix, y: &[f64], precisions: &[f64]) -> (Vec<f64>, Matrix, f64) {
        let columns = transpose(design);
        let basis = complement(&self.held, self.precision.len());
        let proper = self.proper_basis();
        let information = sandwich(&columns, &matrix(y.len(), y.len(), |i, j| f64::from(i == j) * precisions[i]));
        let (inverse, log_determinant) = invert(&sandwich(&basis, &combine(1.0, &self.precision, 1.0, &information)));
        let weighted: Vec<f64> = y.iter().zip(precisions).map(|(y, precision)| y * precision).collect();
        let covariance = sandwich(&transpose(&basis), &inverse);
        let score = columns.iter().map(|c| dot(c, &weighted)).collect::<Vec<_>>();
        let mean: Vec<f64> = covariance.iter().map(|row| dot(row, &score)).collect();
        let noise: f64 = precisions.iter().map(|precision| (precision / TAU).ln()).sum();
        let volume = invert(&sandwich(&proper, &self.precision)).1 - log_determinant
            + (basis.len() - proper.len()) as f64 * TAU.ln();
        let evidence = 0.5 * (noise + volume - dot(y, &weighted) + dot(&mean, &score));
        (mean, covariance, evidence)
    }
}
