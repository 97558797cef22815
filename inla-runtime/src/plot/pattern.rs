//! A point pattern: its intensity, and its counts against those expected.

use super::colour::{ACCENT, Ink, MAIN};
use super::figure::Plot;
use super::panel::{Layer, Panel, THIN};
use crate::base::Result;
use crate::geometry::{Bounds, Point};
use crate::posterior::Rows;

/// More cells across would not show.
const MOST_CELLS: f64 = 150.0;

/// Without a lattice, the window is drawn in this many cells across. A check counts in that many squares across.
const USUAL_CELLS: f64 = 60.0;
const SQUARES: f64 = 10.0;

/// Enough for a limit to look smooth.
const CURVE_STEPS: u32 = 50;

impl Rows {
    /// A map of a fitted `poisson_process`: its posterior mean intensity over the window, and its points. Over several
    /// marks or years it shows their mean.
    pub fn plot_intensity(&self) -> Result<Plot> {
        let posterior = self.reader.fit().0;
        let (window, expected) = posterior.expected_in_window(self.set)?;
        let bounds = Bounds::of(expected.iter().map(|(place, _)| *place));
        let corner = window.corner.unwrap_or(bounds.low);
        let span = (bounds.high[0] - corner[0]).max(bounds.high[1] - corner[1]).max(f64::MIN_POSITIVE);
        let side = window.cell().map_or(span / USUAL_CELLS, |spacing| spacing * (span / spacing / MOST_CELLS).ceil());
        let steps = |place: Point| [0, 1].map(|axis| ((place[axis] - corner[axis]) / side) as usize);
        let [columns, lines] = steps(bounds.high).map(|last| last + 1);
        let mut sums = vec![[0.0; 2]; columns * lines];
        let rows = posterior.model.window_of(self.set).into_iter().flat_map(|window| window.rows.clone());
        for ((place, part), row) in expected.into_iter().zip(rows) {
            let [column, line] = steps(place);
            let [count, area] = &mut sums[line * columns + column];
            *count += part;
            *area += posterior.model.observations[row].size;
        }
        let values = sums.into_iter().map(|[count, area]| count / area).collect();
        let points =
            self.source().pattern.iter().flat_map(|pattern| pattern.places.iter().flatten().copied()).collect();
        let edges =
            [0, 1].map(|axis| (0..=[columns, lines][axis]).map(|step| corner[axis] + side * step as f64).collect());
        let panel = Panel::map(false).with(Layer::Cells { edges, values }).with(Layer::Dots { points, ink: ACCENT });
        Ok(panel.plot().title(&format!("Intensity of {}", self.set().name)))
    }

    /// The points in each square against those expected, between two Poisson sds each way.
    pub(super) fn plot_counts(&self) -> Result<Plot> {
        let posterior = self.reader.fit().0;
        let bounds = Bounds::of(posterior.expected_in_window(self.set)?.1.into_iter().map(|(place, _)| place));
        let squares = self.residuals(bounds.diagonal().max(f64::MIN_POSITIVE) / SQUARES)?;
        let most = squares.iter().map(|square| square.expected).fold(0.0, f64::max);
        let mut panel = Panel::new(format!("Counts of {} in squares", self.set().name), "expected", "observed");
        for sds in [-2.0, 0.0, 2.0] {
            let means = (0..=CURVE_STEPS).map(|step| most * (f64::from(step) / f64::from(CURVE_STEPS)).powi(2));
            panel = panel.line(means.map(|mean| [mean, (mean + sds * mean.sqrt()).max(0.0)]), Ink::Grey, THIN);
        }
        let points = squares.iter().map(|square| [square.expected, square.observed as f64]).collect();
        Ok(panel.with(Layer::Dots { points, ink: MAIN }).plot())
    }
}
