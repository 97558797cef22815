//! From a pattern or a matrix to its analysis or its factor.
//!
//! An analysis holds the determinant of its constraints' Gram matrix, so making one takes a factorisation too.

use super::cholesky::{Breakdown, Cholesky};
use crate::base::{Error, ErrorKind, Result};
use crate::linalg::analysis::Analysis;
use crate::linalg::constraints::Constraints;
use crate::linalg::pattern::{Entry, Symmetric};
use std::sync::Arc;

impl Analysis {
    /// `entries` may repeat. The last `dense` nodes are taken to be joined to every node, and need no entries.
    pub fn new(size: usize, dense: usize, entries: &[Entry], constraints: Constraints) -> Result<Arc<Self>> {
        let mut analysis = Self::symbolic(size, dense, entries, constraints)?;
        analysis.log_gram_determinant = log_gram_determinant(&analysis.constraints, size)?;
        Ok(Arc::new(analysis))
    }
}

impl Cholesky {
    /// Analyses and factorises a matrix that is needed once.
    pub fn of(
        size: usize,
        matrix: &Symmetric,
        constraints: Constraints,
    ) -> Result<std::result::Result<Self, Breakdown>> {
        let analysis = Analysis::new(size, 0, &matrix.entries, constraints)?;
        let mut factor = Self::new(&analysis);
        factor.load(&analysis.positions(&matrix.entries), &matrix.values);
        Ok(factor.factorise().map(|()| factor))
    }
}

fn log_gram_determinant(constraints: &Constraints, size: usize) -> Result<f64> {
    if constraints.sums.is_empty() {
        return Ok(0.0);
    }
    let factor = Cholesky::of(constraints.sums.len(), &constraints.gram(size), Constraints::default())?;
    let repeated = |_| Error::new(ErrorKind::Numerical, "the constraints are not independent; drop the repeated one");
    Ok(factor.map_err(repeated)?.log_determinant())
}
