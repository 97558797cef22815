//! What a point pattern's window says: the expected count, residuals, and its part in the criteria.

use crate::base::{Result, bail, ensure};
use crate::geometry::{Bounds, Point, Polygon};
use crate::model::{Pattern, RowSet};
use crate::posterior::joint::{Draw, Summand};
use crate::posterior::{Marginal, Posterior, Rows, View};
use rstar::RTree;
use std::collections::BTreeMap;
use std::sync::Arc;

/// One square of a window, with the points that it has and those that the fit expects.
///
/// ```
#[doc = nests!()]
/// let quarters: Vec<inla::Quadrat> = fit.nests.residuals(2.0)?;
/// assert!(quarters.iter().all(|quarter| (quarter.expected - 10.0).abs() < 0.1 && quarter.residual.abs() < 2.0));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Quadrat {
    /// The whole square, of which a part may lie outside the window.
    pub square: Polygon,
    /// The number of points in it.
    pub observed: usize,
    /// The posterior mean of the intensity's integral over it.
    pub expected: f64,
    /// Pearson's: their difference over the root of the expected number.
    pub residual: f64,
}

/// What each of a pattern's points bears of the intensity's integral, which its log likelihood loses.
#[derive(Clone, Copy, Default)]
pub(super) struct Burden {
    pub expected: f64,
    pub at_centre: f64,
}

impl Posterior {
    pub(in crate::posterior) fn window_summands(&self, window: &RowSet) -> Vec<Summand> {
        window.rows.clone().map(|row| Summand { row, weight: self.model.observations[row].size }).collect()
    }

    /// For each set. In the limit of small cells, the empty ones add only the mean of that integral to any criterion.
    pub(super) fn burdens(self: &Arc<Self>, centre: Option<&Draw>) -> Result<Vec<Burden>> {
        let burden = |(index, set): (usize, &RowSet)| {
            let Some(window) = self.model.window_of(index) else { return Ok(Burden::default()) };
            let summands = self.window_summands(window);
            let points = set.rows.len() as f64;
            Ok(Burden {
                expected: self.expected_parts(&summands)?.iter().sum::<f64>() / points,
                at_centre: centre.map_or(0.0, |centre| centre.total(&summands)) / points,
            })
        };
        self.model.sets.iter().enumerate().map(burden).collect()
    }

    /// Each row of a fitted window, by its place, with its expected number of points.
    pub(crate) fn expected_in_window(self: &Arc<Self>, points: usize) -> Result<(&Pattern, Vec<(Point, f64)>)> {
        let loops = &self.model.spec.loops;
        let pattern =
            loops.iter().filter_map(|rows| rows.pattern.as_ref()).find(|pattern| pattern.owner == Some(points));
        let Some((pattern, window)) = pattern.zip(self.model.window_of(points)) else {
            bail!(Undefined, "`{}` is not the points of a fitted `poisson_process`", self.model.sets[points].name);
        };
        let places = places(pattern, &window.name)?;
        Ok((pattern, places.into_iter().zip(self.expected_parts(&self.window_summands(window))?).collect()))
    }
}

fn places(pattern: &Pattern, name: &str) -> Result<Vec<Point>> {
    let Some(places) = pattern.places.iter().copied().collect() else {
        bail!(Undefined, "the rows of `{name}` have no places; write each point's `[x, y]` before the `~`");
    };
    Ok(places)
}

impl<V> Rows<V> {
    fn window(&self) -> Result<&RowSet> {
        let Some(window) = self.reader.0.model().window_of(self.set) else {
            bail!(Undefined, "`{}` is no `poisson_process`; for the sum of its means, use `total`", self.set().name);
        };
        Ok(window)
    }
}

/// What falls into one square.
#[derive(Default)]
struct Tally {
    observed: usize,
    expected: f64,
}

impl Rows {
    /// The expected number of points in the window of a `poisson_process`. In a prediction that is the new window.
    ///
    /// ```
    #[doc = nests!()]
    /// assert!((fit.nests.count()?.mean() - 40.0).abs() < 0.5);
    /// # inla::Result::Ok(())
    /// ```
    pub fn count(&self) -> Result<Marginal> {
        let posterior = self.reader.fit().0;
        posterior.total(&posterior.window_summands(self.window()?))
    }

    /// The residuals of a fitted `poisson_process`, in squares of about this side: a whole number of the window's cells.
    ///
    /// ```
    #[doc = nests!()]
    /// let quarters = fit.nests.residuals(2.0)?;
    /// assert_eq!((quarters.len(), quarters.iter().map(|quarter| quarter.observed).sum()), (4, 40));
    /// # inla::Result::Ok(())
    /// ```
    pub fn residuals(&self, side: f64) -> Result<Vec<Quadrat>> {
        ensure!(side > 0.0 && side.is_finite(), Argument, "the side is {side}, and must be positive and finite");
        let posterior = self.reader.fit().0;
        let (window, expected) = posterior.expected_in_window(self.set)?;
        let points =
            self.source().pattern.as_ref().map_or(Ok(Vec::new()), |pattern| places(pattern, &self.set().name))?;
        let side = window.cell().map_or(side, |spacing| spacing * (side / spacing).round().max(1.0));
        let low = window.corner.unwrap_or_else(|| Bounds::of(expected.iter().map(|(place, _)| *place)).low);
        let square_of = |place: Point| [0, 1].map(|axis| ((place[axis] - low[axis]) / side).max(0.0) as i64);
        // Where rows are no cells, a point counts with the row that stands for its place.
        let rows =
            window.cell().is_none().then(|| RTree::bulk_load(expected.iter().map(|(place, _)| *place).collect()));
        let counted_at =
            |point: Point| rows.as_ref().and_then(|rows| rows.nearest_neighbor(point)).map_or(point, |at| *at);
        let mut squares = BTreeMap::<[i64; 2], Tally>::new();
        for (place, part) in expected {
            squares.entry(square_of(place)).or_default().expected += part;
        }
        for point in points {
            // A point on the window's border may lie just beyond the last square.
            let [x, y] = square_of(counted_at(point));
            let near = [[x, y], [x - 1, y], [x, y - 1], [x - 1, y - 1], [x + 1, y], [x, y + 1]];
            let square = near.into_iter().find(|square| squares.contains_key(square)).unwrap_or([x, y]);
            squares.entry(square).or_default().observed += 1;
        }
        let quadrat = |(steps, Tally { observed, expected }): ([i64; 2], Tally)| {
            let corner = |further: i64| [0, 1].map(|axis| low[axis] + side * (steps[axis] + further) as f64);
            let residual = (observed as f64 - expected) / expected.sqrt();
            Quadrat { square: Polygon::rectangle(corner(0), corner(1)), observed, expected, residual }
        };
        Ok(squares.into_iter().map(quadrat).collect())
    }
}

impl Rows<f64> {
    /// The integral of this draw's intensity over the window, if the rows are a `poisson_process`.
    ///
    /// ```
    #[doc = nests!()]
    /// for draw in fit.sample(3, 1)? {
    ///     assert!((draw.nests.count()? - 16.0 * draw.intercept.exp()).abs() < 1e-9);
    /// }
    /// # inla::Result::Ok(())
    /// ```
    pub fn count(&self) -> Result<f64> {
        let model = self.reader.0.model();
        let window = self.window()?;
        let means = self.reader.0.rows(window.rows.clone(), View::Mean);
        Ok(window.rows.clone().zip(means).map(|(row, mean)| model.observations[row].size * mean).sum())
    }
}
