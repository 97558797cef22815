//! The results for the rows of one loop.

use super::{Reader, View};
use crate::base::{Key, Result, bail, ensure};
use crate::family::{FamilySpec, Support};
use crate::model::{Loop, RowSet};
use crate::posterior::{Fit, Marginal};
use crate::prior::Purpose;
use std::fmt;

/// The results for the rows of one loop, in the rows' order, whether they were observed or not.
///
/// The values are [`Marginal`]s in a fit or a prediction, and numbers in a draw.
///
/// ```
#[doc = garden!()]
/// let rows: &inla::Rows = &fit.plants;
/// let residuals: Vec<f64> = plants.iter().zip(rows.fitted()).map(|(p, fitted)| p.weight - fitted.mean()).collect();
/// assert!(residuals.len() == rows.len() && residuals.iter().all(|residual| residual.abs() < 0.5));
/// # inla::Result::Ok(())
/// ```
pub struct Rows<V = Marginal> {
    pub(crate) reader: Reader<V>,
    pub(crate) set: usize,
}

impl<V> Rows<V> {
    pub(crate) fn set(&self) -> &RowSet {
        &self.reader.0.model().sets[self.set]
    }

    /// The fitted loop that these rows are, or are predicted from.
    pub(crate) fn source(&self) -> &Loop {
        let loops = &self.reader.0.model().spec.loops;
        &loops[self.set % loops.len()]
    }

    pub(crate) fn support(&self) -> Support {
        self.reader.0.model().noises_of(self.set())[0].likelihood.support()
    }

    fn view(&self, view: View) -> Vec<V> {
        self.reader.0.rows(self.set().rows.clone(), view)
    }

    /// Each row's linear predictor, with its offset.
    pub fn predictor(&self) -> Vec<V> {
        self.view(View::Predictor)
    }

    /// Each row's expected response. For a count that includes the exposure, and for a binomial the trials.
    /// It heeds truncation. For a `categorical` it is the chance of any category but the reference.
    pub fn mean(&self) -> Vec<V> {
        self.view(View::Mean)
    }

    /// The fitted values: another name for [`mean`](Self::mean).
    pub fn fitted(&self) -> Vec<V> {
        self.mean()
    }

    /// A new observation of each row, with the family's noise, and never censored. For a `categorical` it is a
    /// place in [`categories`](Self::categories).
    ///
    /// ```
    #[doc = garden!()]
    /// let (mean, new) = (&fit.plants.mean()[0], &fit.plants.observation()[0]);
    /// assert!((new.mean() - mean.mean()).abs() < 1e-9 && new.sd() > mean.sd());
    /// # inla::Result::Ok(())
    /// ```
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
        if name == "scale" && matches!(self.source().family, FamilySpec::GeneralizedPareto(_)) {
            return Some(self.view(View::Scale));
        }
        let repeated = || (0..self.len()).map(|_| self.hyperparameter(name)).collect();
        self.slot(name).map(|slot| self.view(View::Parameter(slot))).or_else(repeated)
    }

    /// The categories of an `ordinal` or a `categorical`, in their order. Any other family has none.
    ///
    /// ```
    /// inla::model! {
    ///     struct Travel(trips: &[&str]) {
    ///         for &mode in trips { mode ~ categorical(1); }
    ///     }
    /// }
    /// let fit = Travel::new(&["car", "bus", "car"].repeat(20)).fit()?;
    /// assert_eq!(fit.trips.categories(), ["bus", "car"].map(inla::Key::of));
    /// # inla::Result::Ok(())
    /// ```
    pub fn categories(&self) -> Vec<Key> {
        match (&self.source().family, self.support()) {
            (FamilySpec::Categorical(family), _) => family.labels.clone(),
            (_, Support::Categories { lowest, count }) => (lowest..).take(count).map(Key::Integer).collect(),
            _ => Vec::new(),
        }
    }

    /// For each row, the chance of each of the [`categories`](Self::categories).
    ///
    /// ```
    /// # let sips: Vec<(f64, u8)> = (0..60).map(|k| (f64::from(k), 1 + (k + 25 * (k % 3)) / 40)).collect();
    /// inla::model! {
    ///     struct Taste(sips: &[(f64, u8)]) {
    ///         for &(sugar, rating) in sips { rating ~ ordinal(sugar); }
    ///     }
    /// }
    /// let fit = Taste::new(&sips).fit()?;
    /// let chances = fit.sips.probabilities()?;
    /// assert!(chances[59][2].mean() > chances[0][2].mean() && fit.sips.cuts.len() == 2);
    /// # inla::Result::Ok(())
    /// ```
    pub fn probabilities(&self) -> Result<Vec<Vec<V>>> {
        let Support::Categories { lowest, count } = self.support() else {
            bail!(
                Undefined,
                "`{}` is no `ordinal` or `categorical`; for a count, use `observation()` and `pdf`",
                self.set().name
            );
        };
        let mut rows: Vec<Vec<V>> = (0..self.len()).map(|_| Vec::with_capacity(count)).collect();
        for response in (lowest..).take(count) {
            for (row, chance) in rows.iter_mut().zip(self.view(View::Probability(response as f64))) {
                row.push(chance);
            }
        }
        Ok(rows)
    }

    /// Each row's chance of outlasting a time, whatever its own entry. A `cox` counts from the earliest entry of the
    /// row's stratum.
    ///
    /// ```
    /// # let lives: Vec<(bool, f64)> = (1..80).map(|k| (k % 2 == 0, f64::from(k % 13 + 1) * f64::from(2 - k % 2))).collect();
    /// inla::model! {
    ///     struct Trial(lives: &[(bool, f64)]) {
    ///         for &(treated, time) in lives { time.min(20.0) ~ cox(treated, censored = time > 20.0); }
    ///     }
    /// }
    /// let fit = Trial::new(&lives).fit()?;
    /// let arms = Trial::new(&[(false, 1.0), (true, 1.0)]).predict(&fit)?.lives.survival(10.0)?;
    /// assert!(arms[1].mean() > arms[0].mean());
    /// # inla::Result::Ok(())
    /// ```
    pub fn survival(&self, time: f64) -> Result<Vec<V>> {
        ensure!(!time.is_nan(), Argument, "the time is NaN");
        let is_ordered = !matches!(self.source().family, FamilySpec::Categorical(_));
        ensure!(is_ordered, Undefined, "the categories of `{}` have no order; use `probabilities`", self.set().name);
        Ok(self.view(View::Survival(time)))
    }

    /// A parameter of the family that all rows share, by its name. This is the way to those of a custom family.
    ///
    /// ```
    #[doc = garden!()]
    /// assert_eq!(fit.plants.hyperparameter("sd").map(|sd| sd.mean()), Some(fit.plants.sd.mean()));
    /// assert!(fit.plants.hyperparameter("shape").is_none());
    /// # inla::Result::Ok(())
    /// ```
    pub fn hyperparameter(&self, name: &str) -> Option<V> {
        let model = self.reader.0.model();
        let Some(slot) = self.slot(name) else {
            return self.reader.hypers(&format!("{}.{name}", self.set().name)).into_iter().next();
        };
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
        self.source().varying.iter().map(|varying| varying.name.clone()).filter(|name| !name.is_empty()).collect()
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
