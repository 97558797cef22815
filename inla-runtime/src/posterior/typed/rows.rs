//! The results for the rows of one loop.

use super::{Reader, View};
use crate::base::{Result, bail};
use crate::model::RowSet;
use crate::posterior::{Fit, Marginal};
use crate::prior::Purpose;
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

    /// Each row's value of a parameter of the family, by its name. With a predictor of its own, as in
    /// `log(sd) = 1 + r.x`, or under `by`, it differs from row to row.
    ///
    /// ```
    /// # struct Test { load: f64, strain: f64 }
    /// # let tests: Vec<Test> = (1..60).map(f64::from).map(|x| Test { load: x, strain: x + 0.1 * x * (x * x).sin() }).collect();
    /// inla::model! {
    ///     struct Fanning(tests: &[Test]) {
    ///         for t in tests { t.strain ~ gaussian(1 + t.load, log(sd) = 1 + t.load); }
    ///     }
    /// }
    /// let fit = Fanning::new(&tests).fit()?;
    /// let sds = fit.tests.parameter("sd").expect("a gaussian has an sd");
    /// assert!(fit.sd_load.exceeds(0.0) > 0.99 && sds[58].mean() > sds[0].mean());
    /// # inla::Result::Ok(())
    /// ```
    pub fn parameter(&self, name: &str) -> Option<Vec<V>> {
        Some(self.view(View::Parameter(self.slot(name)?)))
    }

    /// A parameter of the family that all rows share, by its name. This is the way to those of a custom family.
    pub fn hyperparameter(&self, name: &str) -> Option<V> {
        let model = self.reader.0.model();
        let slot = self.slot(name)?;
        let noises = model.noises_of(self.set());
        let index = noises[0].hypers[slot];
        let is_shared = noises.iter().all(|noise| noise.hypers[slot] == index)
            && model.hypers[index].purpose != Purpose::Placeholder;
        is_shared.then(|| self.reader.0.hyper(index))
    }

    fn slot(&self, name: &str) -> Option<usize> {
        let model = self.reader.0.model();
        let path = format!("{}.{name}", self.set().name);
        model.noises_of(self.set()).first()?.hypers.iter().position(|&index| model.hypers[index].name == path)
    }

    /// The names of the parameters that have predictors of their own.
    pub(crate) fn varying(&self) -> Vec<String> {
        let loops = &self.reader.0.model().spec.loops;
        loops[self.set % loops.len()].varying.iter().map(|varying| varying.name.clone()).collect()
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
