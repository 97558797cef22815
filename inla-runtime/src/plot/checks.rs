//! Plots that check a model against its data.

use super::colour::{ACCENT, Ink, MAIN, PALE};
use super::figure::Plot;
use super::panel::{BOLD, Layer, Marks, Panel, THIN};
use super::survival::{completed, survival_check};
use super::thinning::evenly;
use crate::base::{Result, ensure};
use crate::family::Observation;
use crate::geometry::{Point, diameter, distance};
use crate::math::stream;
use crate::posterior::{CrossValidation, HeldOut, Rows, draws};
use statrs::distribution::{Binomial, DiscreteCDF};

/// Enough to show how simulated data vary.
const SIMULATED_SETS: usize = 40;

/// More histograms would hide each other.
const MOST_SIMULATED_LINES: usize = 100;

/// This share of the simulated values is left out at each end, so that a heavy tail does not squeeze the rest.
const SIMULATED_TRIM: f64 = 0.005;

/// Widens bins just enough for the largest value to fall in the last.
const BIN_SLACK: f64 = 1e-9;

/// The same for a PIT of exactly 1.
const PIT_SLACK: f64 = 1e-12;

/// With fewer, the bins' noise would look like miscalibration.
const ROWS_PER_PIT_BIN: usize = 20;

/// Enough to tell a hump from a slope.
const FEWEST_PIT_BINS: usize = 5;

/// Finer bins show nothing more about calibration.
const MOST_PIT_BINS: usize = 20;

/// A variogram takes every pair, so its cost is the square of this.
const MOST_VARIOGRAM_ROWS: usize = 3000;

/// In diameters. Pairs that lie further apart are few, and all at the edges.
const VARIOGRAM_REACH: f64 = 0.5;

/// Above this Pareto k, importance sampling cannot leave a row out reliably.
const INFLUENTIAL_K: f64 = 0.7;

/// Enough to show a shape, and few enough that a hundred values fill them.
const BINS: usize = 30;

/// Few enough that each holds many pairs.
const VARIOGRAM_BINS: usize = 15;

/// Rows with frequencies are simulated up to about this many times in all.
const MOST_COPIES: f64 = 20_000.0;

/// Equal bins over the bulk of some values. Whole numbers get bins of whole width.
struct Bins {
    start: f64,
    width: f64,
    count: usize,
}

impl Bins {
    fn over(values: impl Iterator<Item = f64>, trim: f64, count: usize) -> Result<Self> {
        let mut sorted: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        ensure!(
            !sorted.is_empty(),
            Argument,
            "there is no finite value to plot; a custom family must implement `cdf` to be simulated"
        );
        sorted.sort_unstable_by(f64::total_cmp);
        let cut = (trim * sorted.len() as f64) as usize;
        let low = sorted[cut];
        let high = sorted[sorted.len() - 1 - cut];
        if low == high || sorted.iter().all(|value| value.fract() == 0.0) {
            let width = ((high - low + 1.0) / BINS as f64).ceil();
            return Ok(Self { start: low - 0.5, width, count: ((high - low) / width) as usize + 1 });
        }
        Ok(Self { start: low, width: (high - low) * (1.0 + BIN_SLACK) / count as f64, count })
    }

    /// The outline of a histogram of density.
    fn steps(&self, values: &[f64]) -> Vec<Point> {
        self.weighted_steps(values.iter().map(|&value| (value, 1.0 / values.len() as f64)))
    }

    /// The same of values that each have a share of the whole.
    fn weighted_steps(&self, values: impl Iterator<Item = (f64, f64)>) -> Vec<Point> {
        let mut heights = vec![0.0; self.count];
        for (value, share) in values {
            let place = (value - self.start) / self.width;
            if (0.0..self.count as f64).contains(&place) {
                heights[place as usize] += share / self.width;
            }
        }
        let edge = |bin: usize| self.start + self.width * bin as f64;
        let tops =
            heights.into_iter().enumerate().flat_map(|(bin, height)| [[edge(bin), height], [edge(bin + 1), height]]);
        [[edge(0), 0.0]].into_iter().chain(tops).chain([[edge(self.count), 0.0]]).collect()
    }
}

fn with_bars(panel: Panel, outline: Vec<Point>) -> Panel {
    panel.with(Layer::Area { outline: outline.clone(), ink: PALE }).line(outline, MAIN, 1.3 * THIN)
}

impl Plot {
    /// A histogram, such as of a statistic over draws.
    pub fn histogram(values: &[f64]) -> Result<Self> {
        Ok(with_bars(Panel::new("", "value", "density"), Bins::over(values.iter().copied(), 0.0, BINS)?.steps(values))
            .plot())
    }

    /// The distribution of the observed responses, over those of simulated data sets.
    ///
    /// ```
    /// let simulated = [vec![0.0, 2.0, 1.0, 3.0], vec![1.0, 1.0, 4.0, 2.0]];
    /// let plot = inla::Plot::predictive_check(&[0.0, 0.0, 1.0, 7.0], &simulated)?;
    /// assert!(plot.svg().contains("simulated"));
    /// # inla::Result::Ok(())
    /// ```
    pub fn predictive_check(observed: &[f64], simulated: &[Vec<f64>]) -> Result<Self> {
        let own = Bins::over(observed.iter().copied(), 0.0, BINS)?;
        let others = Bins::over(simulated.iter().flatten().copied(), SIMULATED_TRIM, BINS)?;
        let ends = [own, others].map(|bins| [bins.start, bins.start + bins.width * bins.count as f64]);
        let inside = |value: &f64| ends.iter().any(|[low, high]| (low..=high).contains(&value));
        // Rice's rule, so that a small sample is no thicket.
        let count = ((2.0 * (observed.len() as f64).cbrt()).ceil() as usize + 2).min(BINS);
        let bins = Bins::over(observed.iter().chain(simulated.iter().flatten()).copied().filter(inside), 0.0, count)?;
        let mut panel =
            Panel::new("Predictive check", "response", "density").keyed("observed", Ink::Dark).keyed("simulated", PALE);
        for values in simulated.iter().take(MOST_SIMULATED_LINES) {
            panel = panel.line(bins.steps(values), PALE, THIN);
        }
        Ok(panel.line(bins.steps(observed), Ink::Dark, BOLD).plot())
    }
}

impl Rows {
    /// A posterior predictive check: the observed responses beside 40 simulated sets. Where rows are censored, it
    /// compares the shares that outlast each time, by Kaplan and Meier's estimate. A value that is
    /// censored on the left or in an interval is drawn from the fit, within its limits.
    ///
    /// For a `poisson_process` it shows the points in each of some squares against those expected.
    pub fn plot_check(&self) -> Result<Plot> {
        if self.set().is_of_pattern {
            return self.plot_counts();
        }
        let (fit, rows) = self.observed()?;
        let model = &fit.0.model;
        let total: f64 = rows.iter().map(|&row| model.observations[row].frequency).sum();
        let kept = (MOST_COPIES.max(rows.len() as f64) / total).min(1.0);
        let mut copies = Vec::new();
        let mut passed = 0.0;
        for row in rows {
            passed += kept * model.observations[row].frequency;
            copies.resize(passed.round() as usize, row);
        }
        let mut draws = draws(&fit, SIMULATED_SETS, 0, Clone::clone)?;
        let mut random = stream(0, 0);
        let mut observed: Vec<Observation> = copies.iter().map(|&row| model.observations[row]).collect();
        let mut simulated = Vec::new();
        while let Some(draw) = draws.next_draw() {
            let mut values = Vec::new();
            for (&row, observation) in copies.iter().zip(&mut observed) {
                let slice = draw.slice(row, 1.0);
                let likelihood = &*model.noise(row).likelihood;
                values.push(likelihood.draw(*observation, slice.bell.mean, &slice.parameters, &mut random));
                *observation = completed(likelihood, *observation, &slice, &mut random);
            }
            simulated.push(values);
        }
        let mut plot = match copies.iter().any(|&row| model.observations[row].is_censored()) {
            true => survival_check(&observed, &simulated),
            false => {
                Plot::predictive_check(&observed.iter().map(|row| row.response).collect::<Vec<f64>>(), &simulated)?
            }
        };
        if let Some(name) = &self.source().response_name {
            plot.panels[0].axes[0].label.clone_from(name);
        }
        Ok(plot.title(&format!("Predictive check of {}", self.set().name)))
    }

    /// The variogram of the Pearson residuals, given each row's place. It is flat if no spatial pattern is left.
    pub fn plot_variogram(&self, places: &[[f64; 2]]) -> Result<Plot> {
        ensure!(
            places.len() == self.len(),
            Argument,
            "there are {} places for the {} rows of `{}`",
            places.len(),
            self.len(),
            self.set().name
        );
        let (fit, rows) = self.observed()?;
        let first = self.set().rows.start;
        let predicted = self.observation();
        let residual = |row: usize| {
            (
                places[row - first],
                (fit.0.model.observations[row].response - predicted[row - first].mean()) / predicted[row - first].sd(),
            )
        };
        let residuals: Vec<(Point, f64)> = evenly(rows.len(), MOST_VARIOGRAM_ROWS).map(|k| residual(rows[k])).collect();
        let is_usable = residuals.iter().all(|(place, residual)| (place[0] + place[1] + residual).is_finite());
        ensure!(is_usable, Data, "a variogram needs finite places, and a family that has a variance");
        let reach = VARIOGRAM_REACH * diameter(&residuals.iter().map(|site| site.0).collect::<Vec<_>>());
        let points = semivariances(&residuals, reach);
        let title = format!("Residual variogram of {}", self.set().name);
        // A line of one point draws nothing, and brings the origin into view.
        let panel = Panel::new(title, "distance", "semivariance").line([[0.0, 0.0]], MAIN, THIN);
        Ok(panel.line(points.clone(), MAIN, THIN).with(Layer::Dots { points, ink: MAIN }).plot())
    }
}

/// The mean distance and the semivariance of the pairs in each bin of distances below `reach`.
fn semivariances(residuals: &[(Point, f64)], reach: f64) -> Vec<Point> {
    #[derive(Clone, Copy, Default)]
    struct Sums {
        pairs: f64,
        distance: f64,
        semivariance: f64,
    }

    let mut bins = [Sums::default(); VARIOGRAM_BINS];
    for (index, (place, residual)) in residuals.iter().enumerate() {
        for (other_place, other) in &residuals[..index] {
            let apart = distance(*place, *other_place);
            if apart < reach {
                let bin = &mut bins[((apart / reach * VARIOGRAM_BINS as f64) as usize).min(VARIOGRAM_BINS - 1)];
                bin.pairs += 1.0;
                bin.distance += apart;
                bin.semivariance += 0.5 * (residual - other).powi(2);
            }
        }
    }
    let filled = bins.iter().filter(|bin| bin.pairs > 0.0);
    filled.map(|bin| [bin.distance / bin.pairs, bin.semivariance / bin.pairs]).collect()
}

impl CrossValidation {
    /// A histogram of the PIT values, which is flat if the predictions are calibrated. Each bar then ends within the
    /// grey band 95 times in 100.
    pub fn plot_pit(&self) -> Plot {
        let values: Vec<(f64, f64)> = self.rows.iter().filter_map(|row| Some((row.pit?, row.frequency))).collect();
        let total: f64 = values.iter().map(|(_, frequency)| frequency).sum();
        let count = (values.len() / ROWS_PER_PIT_BIN).clamp(FEWEST_PIT_BINS, MOST_PIT_BINS);
        let bins = Bins { start: 0.0, width: (1.0 + PIT_SLACK) / count as f64, count };
        let mut panel =
            Panel::new("Calibration of held-out rows", "PIT", "density").keyed("95% band if calibrated", Ink::Shadow);
        if let Ok(in_bin) = Binomial::new(1.0 / count as f64, total.round().max(1.0) as u64) {
            let [low, high] = [0.025, 0.975].map(|p| in_bin.inverse_cdf(p) as f64 * count as f64 / total);
            panel = panel.with(Layer::Area {
                outline: vec![[0.0, low], [1.0, low], [1.0, high], [0.0, high]],
                ink: Ink::Shadow,
            });
        }
        let outline = bins.weighted_steps(values.into_iter().map(|(pit, frequency)| (pit, frequency / total)));
        with_bars(panel, outline).with(Layer::Rule { axis: 1, at: 1.0, ink: Ink::Grey }).plot()
    }

    /// Each row's Pareto k, with the line at 0.7 above which a row is influential.
    pub fn plot_pareto_k(&self) -> Plot {
        // Rows without a response are not held out, but keep their numbers.
        let is_one_loop = self.rows.array_windows().all(|[a, b]| a.source == b.source);
        let point =
            |(place, row): (usize, &HeldOut)| Some([if is_one_loop { row.row } else { place } as f64, row.pareto_k?]);
        let points = self.rows.iter().enumerate().filter_map(point).collect();
        Panel::new("Influence of each row", "row", "Pareto k")
            .marked(0, Marks::WholeNumbers)
            .with(Layer::Dots { points, ink: MAIN })
            .with(Layer::Rule { axis: 1, at: INFLUENTIAL_K, ink: ACCENT })
            .plot()
    }
}
