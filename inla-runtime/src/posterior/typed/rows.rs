//! The results for the rows of one loop.

use super::{Reader, View};
use crate::base::{Result, bail};
use crate::model::RowSet;
use crate::posterior::{Fit, Marginal};
use std::fmt;

/// The results for the rows of one loop, in the rows' order, whether they were observed or not.
///
/// The values are [`Marginal`]s in a fit or a prediction, and numbers in a draw.
pub struct Rows<V = Marginal> {
    pub(crate) reader: Reader<V>,
    pub(crate) set: usize,
}

impl<V> Rows<V> {
    pub(crate) fn set(&self) -> &RowSet {
        &self.reader.0.model().sets[self.set]
    }

    fn view(&self, view: View) -> Vec<V> {
        self.reader.0.rows(self.set().rows.clone(), view)
    }

    /// Each row's linear predictor, with its offset.
    pub fn predictor(&self) -> Vec<V> {
        self.view(View::Predictor)
    }

    /// Each row's expected response. For a count that includes the exposure, and for a binomial the trials.
    pub fn mean(&self) -> Vec<V> {
        self.view(View::Mean)
    }

    /// The fitted values: another name for [`mean`](Self::mean).
    pub fn fitted(&self) -> Vec<V> {
        self.mean()
    }

    /// A new observation of each row, with the family's noise, and never censored.
    pub fn observation(&self) -> Vec<V> {
        self.view(View::Observation)
    }

    /// A hyperparameter of the family by its name. This is the way to those of a custom family.
    pub fn hyperparameter(&self, name: &str) -> Option<V> {
        let model = self.reader.0.model();
        let path = format!("{}.{name}", self.set().name);
        let named = model
            .noises_of(self.set())
            .iter()
            .flat_map(|noise| &noise.hypers)
            .filter(|&&k| model.hypers[k].name == path);
        let mut found: Vec<usize> = named.copied().collect();
        found.dedup();
        if let [only] = found[..] { Some(self.reader.0.hyper(only)) } else { None }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.set().rows.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl Rows {
    /// The fit that observed these rows, and which of its rows they are.
    pub(crate) fn observed(&self) -> Result<(Fit, Vec<usize>)> {
        let observations = &self.reader.0.model().observations;
        let rows: Vec<usize> = self.set().rows.clone().filter(|&row| observations[row].is_observed()).collect();
        match self.reader.0.posterior() {
            Some(posterior) if rows.len() >= 2 => Ok((Fit(posterior.clone()), rows)),
            _ => {
                bail!(Undefined, "this needs two observed rows of a fit, and `{}` has {}", self.set().name, rows.len())
            }
        }
    }
}

impl<V> Clone for Rows<V> {
    fn clone(&self) -> Self {
        Self { reader: self.reader.clone(), set: self.set }
    }
}

impl<V> fmt::Debug for Rows<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("name", &self.set().name).field("len", &self.len()).finish()
    }
}
