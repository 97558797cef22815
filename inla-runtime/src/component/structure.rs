//! A fixed matrix that a scale turns into a precision, and its scaling (Sørbye and Rue 2014).

use super::TermKind;
use super::built::{Built, Formula, NullVector};
use crate::base::{Error, ErrorKind, Levels, Result};
use crate::linalg::{Cholesky, Entry, Symmetric};
use crate::math::Real;
use crate::prior::Hyper;

pub(super) struct Structure {
    pub matrix: Symmetric,
    pub nulls: Vec<NullVector>,
    /// Of the nonzero eigenvalues.
    pub log_determinant: f64,
    /// The marginal variances, with every null vector held at zero.
    pub variances: Vec<f64>,
}

impl Structure {
    pub fn analyse(size: usize, matrix: Symmetric, nulls: Vec<NullVector>) -> Result<Self> {
        let advice = "its nodes are too many or too unevenly spaced for floating point; use `knots = 200` or the like";
        let factor = Cholesky::of(size, &matrix, NullVector::constraints(&nulls))?;
        let factor = factor.map_err(|_| Error::new(ErrorKind::Numerical, advice))?;
        Ok(Self { matrix, nulls, log_determinant: factor.log_determinant(), variances: factor.variances() })
    }

    /// The geometric mean of some nodes' variances.
    pub fn generalised_variance(&self, nodes: impl ExactSizeIterator<Item = usize>) -> f64 {
        let count = nodes.len() as f64;
        (nodes.map(|node| self.variances[node].ln()).sum::<f64>() / count).exp()
    }

    pub fn unit_sd(&self) -> f64 {
        self.generalised_variance(0..self.variances.len()).sqrt()
    }

    pub fn rank(&self) -> usize {
        self.variances.len() - self.nulls.len()
    }

    /// Multiplies each connected piece by its own factor, which `factors` gives node by node.
    pub fn scale(&mut self, factors: &[f64]) {
        let Symmetric { entries, values } = &mut self.matrix;
        for (value, entry) in values.iter_mut().zip(entries) {
            *value *= factors[entry.row as usize];
        }
        for (variance, factor) in self.variances.iter_mut().zip(factors) {
            *variance /= factor;
        }
        self.log_determinant += factors.iter().map(|factor| factor.ln()).sum::<f64>()
            - self.nulls.iter().map(|null| factors[null.pin as usize].ln()).sum::<f64>();
    }

    /// Scales a connected structure if asked to, and returns the factor.
    pub fn scale_whole(&mut self, scaled: bool) -> f64 {
        let factor = if scaled { self.unit_sd().powi(2) } else { 1.0 };
        self.scale(&vec![factor; self.variances.len()]);
        factor
    }

    pub fn into_component(self, kind: TermKind, levels: Levels, sd: Hyper) -> Built {
        let rank = self.rank() as f64;
        let formula = Scaled { values: self.matrix.values, rank, log_determinant: self.log_determinant };
        Built { nulls: self.nulls, ..Built::new(kind, levels, self.matrix.entries, vec![sd], formula) }
    }
}

/// Adds the terms of `weight × (Σ coefficient × node)²`.
pub(super) fn add_square(terms: &mut Vec<(Entry, f64)>, weight: f64, combination: &[(usize, f64)]) {
    for (k, &(node, coefficient)) in combination.iter().enumerate() {
        terms.extend(combination[..=k].iter().map(|&(other, c)| (Entry::new(node, other), weight * coefficient * c)));
    }
}

/// The precision `values / sd²`.
pub(super) struct Scaled {
    pub values: Vec<f64>,
    pub rank: f64,
    pub log_determinant: f64,
}

impl Formula for Scaled {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let precision = hyper[0].powi(-2);
        self.values.iter().map(|&value| precision * value).collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        hyper[0].ln() * (-2.0 * self.rank) + self.log_determinant
    }
}
