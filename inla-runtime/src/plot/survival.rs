//! Survival curves, from a fit and from the data.

use super::colour::{Ink, PALE, SERIES};
use super::figure::Plot;
use super::marginals::quantiles;
use super::panel::{BOLD, Panel, THIN};
use crate::base::{Result, ensure};
use crate::family::{Censored, Likelihood, Observation};
use crate::geometry::Point;
use crate::math::{Random, root, uniform};
use crate::posterior::{Rows, Slice};

/// Finer steps of an estimate from the data would not show, and a fitted curve is smooth with fewer.
const STEPS: u32 = 200;
const FITTED_STEPS: u32 = 80;

impl Rows {
    /// The survival curves of up to six named rows, with their 95% bands, as far as the fitted times reach.
    ///
    /// ```
    /// # let lives: Vec<(bool, f64)> = (1..80).map(|k| (k % 2 == 0, f64::from(k % 13 + 1) * f64::from(2 - k % 2))).collect();
    /// # inla::model! { struct Trial(lives: &[(bool, f64)]) { for &(treated, time) in lives { time ~ weibull(1 + treated); } } }
    /// let fit = Trial::new(&lives).fit()?;
    /// let arms = Trial::new(&[(false, 1.0), (true, 1.0)]).predict(&fit)?;
    /// let plot = arms.lives.plot_survival(&[("control", 0), ("treated", 1)])?;
    /// assert!(plot.svg().contains("treated"));
    /// # inla::Result::Ok(())
    /// ```
    pub fn plot_survival(&self, rows: &[(&str, usize)]) -> Result<Plot> {
        let name = &self.set().name;
        ensure!((1..=SERIES.len()).contains(&rows.len()), Argument, "a plot shows from 1 to {} rows", SERIES.len());
        for (_, row) in rows {
            ensure!(*row < self.len(), Argument, "there is no row {row} among the {} of `{name}`", self.len());
        }
        let times = self.source().responses.iter().flatten().copied();
        let mut curves = vec![Vec::new(); rows.len()];
        for time in even_times(times, FITTED_STEPS) {
            let chances = self.survival(time)?;
            for (curve, (_, row)) in curves.iter_mut().zip(rows) {
                curve.push((time, quantiles(&chances[*row])));
            }
        }
        let time = self.source().response_name.as_deref().unwrap_or("time");
        let mut panel = Panel::new("Survival, with 95% bands", time, "chance of no event yet");
        panel.axes[1].limits = Some([-0.02, 1.02]);
        for (series, (curve, (label, _))) in curves.iter().zip(rows).enumerate() {
            panel = panel.band(curve, series).keyed(label, Ink::Series(series));
        }
        Ok(panel.plot())
    }
}

/// From zero, or the least value if that is lower, to the greatest.
fn even_times(values: impl Iterator<Item = f64>, steps: u32) -> impl Iterator<Item = f64> + Clone {
    let [low, high] = values.fold([0.0, f64::MIN], |[low, high], value| [value.min(low), value.max(high)]);
    (0..=steps).map(move |step| low + (high - low) * f64::from(step) / f64::from(steps))
}

/// With a value drawn for it, if it is censored otherwise than on the right.
pub(super) fn completed(
    likelihood: &dyn Likelihood,
    row: Observation,
    slice: &Slice,
    random: &mut Random,
) -> Observation {
    if matches!(row.censored, Censored::No | Censored::Right) {
        return row;
    }
    let cdf = |value: f64| likelihood.cdf(row.with(value), slice.bell.mean, &slice.parameters);
    let [low, high] = row.ends();
    let chance = cdf(low) + (cdf(high) - cdf(low)) * uniform(random);
    row.with(root(|value| cdf(value) - chance, high, high.abs() + f64::EPSILON).max(low).min(high))
}

pub(super) fn survival_check(observed: &[Observation], simulated: &[Vec<f64>]) -> Plot {
    let times = even_times(observed.iter().map(|row| row.response), STEPS);
    let mut panel =
        Panel::new("", "time", "share without an event").keyed("observed", Ink::Dark).keyed("simulated", PALE);
    for values in simulated {
        let rows = observed.iter().zip(values).map(|(row, &value)| row.with(value)).collect();
        panel = panel.line(kaplan_meier(rows, times.clone()), PALE, THIN);
    }
    panel.line(kaplan_meier(observed.to_vec(), times), Ink::Dark, BOLD).plot()
}

/// The estimated share that outlasts each time. A row is at risk from its entry on.
fn kaplan_meier(mut rows: Vec<Observation>, times: impl Iterator<Item = f64>) -> Vec<Point> {
    rows.sort_by(|a, b| a.response.total_cmp(&b.response).then(a.is_censored().cmp(&b.is_censored())));
    let mut entries: Vec<f64> = rows.iter().map(|row| row.floor).collect();
    entries.sort_by(f64::total_cmp);
    let mut share = 1.0;
    let mut passed = 0;
    let mut outline = Vec::new();
    for time in times {
        while let Some(row) = rows.get(passed).filter(|row| row.response <= time) {
            let at_risk = entries.partition_point(|&entry| entry < row.response).saturating_sub(passed);
            share *= 1.0 - f64::from(!row.is_censored()) / at_risk.max(1) as f64;
            passed += 1;
        }
        outline.push([time, share]);
    }
    outline
}
