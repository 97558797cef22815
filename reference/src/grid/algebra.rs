//! Dense algebra by Householder reflections (Golub and Van Loan 2013, chapters 5 and 8), apart from the engine's.

/// A list of rows.
pub(super) type Matrix = Vec<Vec<f64>>;

/// A vector that keeps less than this share of its length under projection was in the span already.
const DEPENDENT: f64 = 1e-9;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn subtract(from: &mut [f64], factor: f64, vector: &[f64]) {
    for (entry, value) in from.iter_mut().zip(vector) {
        *entry -= factor * value;
    }
}

/// The basis must be orthonormal.
pub(super) fn project_out(mut vector: Vec<f64>, basis: &[Vec<f64>]) -> Vec<f64> {
    for unit in basis {
        let along = dot(&vector, unit);
        subtract(&mut vector, along, unit);
    }
    vector
}

/// An orthonormal basis of the vectors' span.
pub(super) fn orthonormal(vectors: impl IntoIterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis = Vec::new();
    for vector in vectors {
        let before = dot(&vector, &vector).sqrt();
        let rest = project_out(vector, &basis);
        let length = dot(&rest, &rest).sqrt();
        if length > DEPENDENT * before {
            basis.push(rest.iter().map(|entry| entry / length).collect());
        }
    }
    basis
}

/// A symmetric matrix and some vectors, whose coordinates change together.
pub(super) struct System {
    pub matrix: Matrix,
    pub vectors: Vec<Vec<f64>>,
}

/// A [`System`] in coordinates in which its matrix T is tridiagonal.
pub(super) struct Tridiagonal {
    diagonal: Vec<f64>,
    /// Each row's entry to the left of the diagonal, which is 0 in the first.
    left: Vec<f64>,
    vectors: Vec<Vec<f64>>,
}

/// `I + weight T = L D Lᵀ`.
pub(super) struct Factor<'a> {
    of: &'a Tridiagonal,
    pivots: Vec<f64>,
    multipliers: Vec<f64>,
}

impl System {
    /// Reflects the last coordinates, as many as `target` has, so that it lies along the first of them.
    ///
    /// Only that block of the matrix is updated. Returns the one coordinate that is left of `target`.
    fn reflect(&mut self, mut target: Vec<f64>) -> f64 {
        let first = self.matrix.len() - target.len();
        let image = -dot(&target, &target).sqrt().copysign(target[0]);
        target[0] -= image;
        let length = dot(&target, &target).sqrt();
        // The trailing block of a matrix of low rank shrinks until its squares underflow.
        if length < f64::MIN_POSITIVE.sqrt() / f64::EPSILON {
            return 0.0;
        }
        let normal: Vec<f64> = target.iter().map(|entry| entry / length).collect();
        for vector in &mut self.vectors {
            let along = dot(&vector[first..], &normal);
            subtract(&mut vector[first..], 2.0 * along, &normal);
        }
        let mut product: Vec<f64> = self.matrix[first..].iter().map(|row| dot(&row[first..], &normal)).collect();
        let along = dot(&product, &normal);
        subtract(&mut product, along, &normal);
        for (i, row) in self.matrix[first..].iter_mut().enumerate() {
            subtract(&mut row[first..], 2.0 * normal[i], &product);
            subtract(&mut row[first..], 2.0 * product[i], &normal);
        }
        image
    }

    /// The system within the orthogonal complement of some independent directions.
    pub fn orthogonal_to(mut self, directions: &[Vec<f64>]) -> Self {
        self.vectors.extend_from_slice(directions);
        for _ in directions {
            let direction = self.vectors.pop().expect("it was just added");
            self.reflect(direction);
            self.matrix.remove(0);
            for line in self.matrix.iter_mut().chain(&mut self.vectors) {
                line.remove(0);
            }
        }
        self
    }

    pub fn tridiagonal(mut self) -> Tridiagonal {
        let size = self.matrix.len();
        let mut left = vec![0.0];
        for k in 1..size {
            left.push(self.reflect(self.matrix[k - 1][k..].to_vec()));
        }
        Tridiagonal { diagonal: (0..size).map(|k| self.matrix[k][k]).collect(), left, vectors: self.vectors }
    }
}

impl Tridiagonal {
    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    /// Is `None` where the weight is so large that rounding in a singular T makes the sum indefinite.
    pub fn factor(&self, weight: f64) -> Option<Factor<'_>> {
        let mut pivots = Vec::with_capacity(self.size());
        let mut multipliers = Vec::with_capacity(self.size());
        let mut pivot = 1.0;
        for (diagonal, left) in self.diagonal.iter().zip(&self.left) {
            let multiplier = weight * left / pivot;
            pivot = 1.0 + weight * (diagonal - multiplier * left);
            if pivot <= 0.0 {
                return None;
            }
            pivots.push(pivot);
            multipliers.push(multiplier);
        }
        Some(Factor { of: self, pivots, multipliers })
    }
}

impl Factor<'_> {
    pub fn log_determinant(&self) -> f64 {
        // Eight pivots cannot overflow, and logarithms are most of the cost.
        self.pivots.chunks(8).map(|some| some.iter().product::<f64>().ln()).sum()
    }

    /// `aᵀ (I + weight T)⁻¹ b`, for the system's vectors of these numbers.
    pub fn inverse_form(&self, a: usize, b: usize) -> f64 {
        let [a, b] = [&self.of.vectors[a], &self.of.vectors[b]];
        let mut solved = [0.0; 2];
        let mut sum = 0.0;
        for k in 0..self.pivots.len() {
            solved = [a[k] - self.multipliers[k] * solved[0], b[k] - self.multipliers[k] * solved[1]];
            sum += solved[0] * solved[1] / self.pivots[k];
        }
        sum
    }
}
