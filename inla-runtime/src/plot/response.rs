//! The expected response against one covariate, over the data.

use super::colour::{Ink, MAIN, PALE, SERIES};
use super::figure::Plot;
use super::marginals::quantiles;
use super::panel::{BAR, Layer, Marks, Panel, THIN};
use crate::base::{Date, Key, Label, Levels, Result, Unit, bail, ensure};
use crate::family::{Censored, FamilySpec, Link, Support};
use crate::geometry::Point;
use crate::posterior::Rows;
use std::ops::Range;

/// More labels would not fit along an axis.
const MOST_LABELS: usize = 30;

/// At a label, the groups and their data are spread over this share of the room.
const SPREAD: f64 = 0.6;

/// A group's data fill this share of its room.
const JITTER: f64 = 0.8;

/// The bar at a median reaches this share of a label's room each way.
const MEDIAN_REACH: f64 = 0.06;

/// Medians that differ by less than this share of their interval are the same.
const ROUNDING: f64 = 1e-6;

/// Steps of this share fill an interval evenly.
const GOLDEN_SHARE: f64 = 0.618_033_988_749_895;

/// Where a covariate's values lie along an axis.
struct Placed {
    marks: Marks,
    places: Vec<f64>,
}

impl Placed {
    fn new(keys: &[Key], name: &str) -> Result<Self> {
        if let Some(places) = keys.iter().map(Key::as_f64).collect() {
            let is_whole = keys.iter().all(|key| key.as_i64().is_some());
            return Ok(Self { marks: if is_whole { Marks::WholeNumbers } else { Marks::Numbers }, places });
        }
        let day = |key: &Key| Some(key.to_string().parse::<Date>().ok()?.by_day().step as f64);
        if let Some(days) = keys.iter().map(day).collect::<Option<Vec<f64>>>() {
            let origin = days.iter().copied().fold(f64::INFINITY, f64::min);
            let places = days.iter().map(|day| day - origin).collect();
            return Ok(Self { marks: Marks::Calendar { unit: Unit::Day, origin }, places });
        }
        let mut labels: Vec<&Key> = Vec::new();
        let mut places = Vec::new();
        for key in keys {
            let place = labels.iter().position(|known| *known == key).unwrap_or(labels.len());
            ensure!(
                place < MOST_LABELS,
                Argument,
                "`{name}` has over {MOST_LABELS} labels, too many for an axis; use `Plot::forest`"
            );
            if place == labels.len() {
                labels.push(key);
            }
            places.push(place as f64);
        }
        Ok(Self { marks: Marks::Names(labels.iter().map(ToString::to_string).collect()), places })
    }
}

impl Rows {
    /// The expected response against one covariate, as its median and 95% band, over the data.
    ///
    /// These rows are the prediction for `grid`, in which the covariate varies and all else is held. `data` are the
    /// fitted rows, and `covariate` reads a number, a date or a label from either. Counts are shown for one unit of
    /// exposure, which may be written as an offset, and successes for one trial.
    ///
    /// ```
    /// struct Tree { girth: f64, volume: f64 }
    /// inla::model! {
    ///     struct Timber(trees: &[Tree]) {
    ///         for t in trees { t.volume ~ gamma(1 + t.girth); }
    ///     }
    /// }
    /// # let trees: Vec<Tree> = (8..21).map(f64::from).map(|girth| Tree { girth, volume: 0.2 * girth * girth + girth.sin() }).collect();
    /// let fit = Timber::new(&trees).fit()?;
    /// let grid: Vec<Tree> = (80..=200).map(|k| Tree { girth: f64::from(k) / 10.0, volume: 1.0 }).collect();
    /// let plot = Timber::new(&grid).predict(&fit)?.trees.plot_against("girth", &grid, &trees, |t| t.girth)?;
    /// assert!(plot.svg().contains("volume"));
    /// # inla::Result::Ok(())
    /// ```
    pub fn plot_against<'a, R, X: Label>(
        &self,
        name: &str,
        grid: &'a [R],
        data: &'a [R],
        covariate: impl Fn(&'a R) -> X,
    ) -> Result<Plot> {
        self.plot_against_by(name, grid, data, covariate, |_| ())
    }

    /// The same, with a curve for each of up to six groups. Data of a group that the grid lacks are left out.
    pub fn plot_against_by<'a, R, X: Label, G: Label>(
        &self,
        name: &str,
        grid: &'a [R],
        data: &'a [R],
        covariate: impl Fn(&'a R) -> X,
        group: impl Fn(&'a R) -> G,
    ) -> Result<Plot> {
        let keys: Vec<Key> = grid.iter().chain(data).map(|row| Key::of_optional(&covariate(row))).collect();
        let groups: Vec<Key> = grid.iter().chain(data).map(|row| Key::of_optional(&group(row))).collect();
        self.check_counts(grid.len(), data.len())?;
        self.response_plot(name, Placed::new(&keys, name)?, &groups)
    }

    fn check_counts(&self, in_grid: usize, in_data: usize) -> Result<()> {
        let source = self.source();
        let name = &source.name;
        if matches!(source.family, FamilySpec::Categorical(_) | FamilySpec::Cox(_)) {
            bail!(Undefined, "`{name}` has no expected response to draw; use `probabilities` or `plot_survival`");
        }
        ensure!(
            in_grid == self.len(),
            Argument,
            "the grid has {in_grid} rows, but {} were predicted for `{name}`",
            self.len()
        );
        let fitted = source.responses.len();
        let advice = "give the rows that were fitted, or none";
        ensure!(
            [0, fitted].contains(&in_data),
            Argument,
            "the data have {in_data} rows, but `{name}` had {fitted}; {advice}"
        );
        Ok(())
    }

    /// `placed` and `groups` hold the grid's rows, and then the data's.
    fn response_plot(&self, name: &str, placed: Placed, groups: &[Key]) -> Result<Plot> {
        let source = self.source();
        let levels = Levels::distinct(&groups[..self.len()]);
        let count = levels.len();
        ensure!(
            count <= SERIES.len(),
            Argument,
            "the grid has {count} groups, and a plot shows up to {}",
            SERIES.len()
        );
        let unit = self.unit_of_size();
        let response = source.response_name.as_deref().unwrap_or("response");
        let y_label = unit.map_or_else(|| response.to_owned(), |unit| format!("{response} per {unit}"));
        let mut panel =
            Panel::new("Expected response, with 95% intervals", name, &y_label).marked(0, placed.marks.clone());
        let is_labelled = matches!(placed.marks, Marks::Names(_));
        let room = if is_labelled { SPREAD / count as f64 } else { 0.0 };
        let mut curves = vec![Vec::new(); count];
        let mut dots = vec![[Vec::new(), Vec::new()]; count];
        let means = self.mean();
        for (index, (place, group)) in placed.places.iter().zip(groups).enumerate() {
            let Some(series) = levels.find(group) else { continue };
            let x = place + room * (series as f64 - 0.5 * (count - 1) as f64);
            let Some(row) = index.checked_sub(self.len()) else {
                let size = unit.map_or(1.0, |_| self.size_of(self.set().rows.start + index));
                curves[series].push((x, quantiles(&means[index]).map(|value| value / size)));
                continue;
            };
            let jitter = JITTER * room * ((row as f64 * GOLDEN_SHARE).fract() - 0.5);
            let size = unit.map_or(1.0, |_| self.size_of(self.fitted_rows().start + row));
            let height = source.responses[row].map(|response| response / size);
            dots[series][usize::from(source.censoring(row) != Censored::No)].extend(height.map(|y| [x + jitter, y]));
        }
        panel = with_data(panel, dots, is_labelled);
        for (series, curve) in curves.iter_mut().enumerate() {
            curve.sort_by(|a, b| a.0.total_cmp(&b.0));
            check_single_valued(curve, name)?;
            panel = if is_labelled { with_intervals(panel, curve, series) } else { panel.band(curve, series) };
            if count > 1 {
                panel = panel.keyed(&levels.key(series).to_string(), Ink::Series(series));
            }
        }
        Ok(if count == 1 && !is_labelled { panel.keyed("median", MAIN).keyed("95% interval", PALE) } else { panel }
            .plot())
    }

    fn fitted_rows(&self) -> Range<usize> {
        let model = self.reader.0.model();
        model.sets[self.set % model.spec.loops.len()].rows.clone()
    }

    /// What a row's expected response is proportional to. An offset under a log link is an exposure too.
    fn size_of(&self, row: usize) -> f64 {
        let model = self.reader.0.model();
        let is_scaled = model.noise(row).link == Link::Log && self.set().form.has_plain_predictor();
        let offset = if is_scaled { model.design.offsets[row] } else { 0.0 };
        model.observations[row].size * offset.exp()
    }

    /// What a row's size counts, if its expected response grows with that.
    fn unit_of_size(&self) -> Option<&'static str> {
        let has_sizes = self.fitted_rows().chain(self.set().rows.clone()).any(|row| self.size_of(row) != 1.0);
        match self.support() {
            Support::Count | Support::NonNegative if has_sizes => Some("unit of exposure"),
            Support::Successes if has_sizes => Some("trial"),
            _ => None,
        }
    }
}

/// Each group has its exact points, and then its censored ones.
fn with_data(mut panel: Panel, dots: Vec<[Vec<Point>; 2]>, is_labelled: bool) -> Panel {
    let is_alone = dots.len() == 1;
    let censored: Vec<Point> = dots.iter().flat_map(|[_, censored]| censored.clone()).collect();
    for (series, [points, _]) in dots.into_iter().enumerate() {
        let ink = match (is_alone, is_labelled) {
            (true, false) => Ink::Dark,
            (false, false) => Ink::Series(series),
            (_, true) => Ink::Tint(series),
        };
        panel = panel.with(Layer::Dots { points, ink });
    }
    match censored.is_empty() {
        true => panel,
        false => panel.with(Layer::Dots { points: censored, ink: Ink::Grey }).keyed("censored", Ink::Grey),
    }
}

fn with_intervals(panel: Panel, values: &[(f64, [f64; 3])], series: usize) -> Panel {
    let ink = Ink::Series(series);
    let ranges = values.iter().map(|&(x, [low, _, high])| [[x, low], [x, high]]).collect();
    let medians =
        values.iter().map(|&(x, [_, median, _])| [[x - MEDIAN_REACH, median], [x + MEDIAN_REACH, median]]).collect();
    panel.with(Layer::Segments { ends: ranges, ink, width: BAR }).with(Layer::Segments {
        ends: medians,
        ink,
        width: 3.0 * THIN,
    })
}

/// A grid in which something else varies too would be drawn as a zigzag.
fn check_single_valued(curve: &[(f64, [f64; 3])], name: &str) -> Result<()> {
    let differ =
        |[(x, a), (next, b)]: &[(f64, [f64; 3]); 2]| x == next && (a[1] - b[1]).abs() > ROUNDING * (a[2] - a[0]);
    ensure!(
        !curve.array_windows().any(differ),
        Argument,
        "two rows of the grid have the same `{name}` and differ in their predictions; hold the other covariates, or name \
         one by `plot_against_by`"
    );
    Ok(())
}
