//! Densities, intervals and bands.

use super::colour::{Ink, MAIN, PALE};
use super::figure::Plot;
use super::panel::{BAR, BOLD, Layer, Marks, Panel, THIN};
use super::thinning::{evenly, extremes};
use crate::base::{Result, Shown, ensure};
use crate::model::{Form, Kind};
use crate::posterior::{Fit, Marginal, Reader};
use std::borrow::Borrow;
use std::ops::RangeInclusive;

/// A forest plot is thinned to this many, about one for each pixel of its height.
const MOST_INTERVALS: usize = 400;

/// A density is drawn over the interval with this mass, which shows its tails without squeezing its peak.
const SHOWN_MASS: f64 = 0.999;

/// Enough for a density to look smooth.
const DENSITY_STEPS: i32 = 200;

/// A count's values are found among this many quantiles, which misses only spikes too low to see.
const SPIKE_QUANTILES: i32 = 400;

/// A prior is cut at this many times the posterior's peak, so that it does not flatten the posterior.
const TALLEST_PRIOR: f64 = 3.0;

/// A forest plot names this many intervals. More are sorted, and shown without names.
pub(super) const MOST_NAMED: usize = 40;

/// The median between the ends of the 95% interval.
pub(super) fn quantiles(marginal: &Marginal) -> [f64; 3] {
    let marginal = marginal.held();
    [0.025, 0.5, 0.975].map(|p| marginal.quantile(p))
}

impl Marginal {
    /// The posterior density with its 95% interval, over the prior's where there is a proper one.
    pub fn plot(&self) -> Plot {
        let title = self.title();
        let held = self.held();
        let (from, to) = held.interval(0.95);
        let interval = format!("95% from {} to {}", Shown(from), Shown(to));
        if self.is_discrete() {
            return held
                .spikes(Panel::new(format!("Posterior of {title}"), &title, "probability"), from..=to, &interval)
                .plot();
        }
        let places = |(low, high): (f64, f64)| {
            (0..=DENSITY_STEPS).map(move |k| low + (high - low) * f64::from(k) / f64::from(DENSITY_STEPS))
        };
        let inner: Vec<[f64; 2]> = places((from, to)).map(|x| [x, held.pdf(x)]).collect();
        // Under a heavy tail, the whole mass would squeeze the interval to a line.
        let (low, high) = held.interval(SHOWN_MASS);
        let tails =
            places((low.max(from - (to - from)), high.min(to + (to - from)))).filter(|x| !(from..=to).contains(x));
        let mut curve: Vec<[f64; 2]> = tails.map(|x| [x, held.pdf(x)]).chain(inner.iter().copied()).collect();
        curve.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let peak = curve.iter().map(|point| point[1]).fold(0.0, f64::max);
        let mut panel = Panel::new(format!("Posterior of {title}"), &title, "density")
            .with(Layer::Area { outline: [&[[from, 0.0]], &inner[..], &[[to, 0.0]]].concat(), ink: PALE })
            .keyed(&interval, PALE);
        if let Some(prior) = self.prior_density() {
            let height = |x: f64| Some(prior(x)).filter(|&height| height < TALLEST_PRIOR * peak).unwrap_or(f64::NAN);
            panel = panel.line(curve.iter().map(|&[x, _]| [x, height(x)]), Ink::Grey, BOLD);
            panel = panel.keyed("posterior", MAIN).keyed("prior", Ink::Grey);
        }
        panel.line(curve, MAIN, BOLD).plot()
    }

    fn spikes(&self, panel: Panel, interval: RangeInclusive<f64>, name: &str) -> Panel {
        let mut values: Vec<f64> =
            (1..SPIKE_QUANTILES).map(|k| self.quantile(f64::from(k) / f64::from(SPIKE_QUANTILES))).collect();
        values.dedup();
        let marks = if values.iter().all(|value| value.fract() == 0.0) { Marks::WholeNumbers } else { Marks::Numbers };
        let spikes = values.into_iter().map(|x| [[x, 0.0], [x, self.pdf(x)]]);
        let (inside, outside) = spikes.partition(|[[x, _], _]| interval.contains(x));
        panel
            .marked(0, marks)
            .with(Layer::Segments { ends: outside, ink: PALE, width: BAR })
            .with(Layer::Segments { ends: inside, ink: MAIN, width: BAR })
            .keyed(name, MAIN)
    }
}

impl Plot {
    /// The medians and 95% intervals of named marginals. More than 40 are sorted, and shown without their names.
    ///
    /// ```
    /// # inla::model! {
    /// #     struct Cases(counts: &[(&str, u32)]) {
    /// #         for &(ward, cases) in counts { cases ~ poisson(1 + iid(ward, sd = 0.5)); }
    /// #     }
    /// # }
    /// let fit = Cases::new(&[("north", 12), ("south", 5)]).fit()?;
    /// let risks = fit.ward.iter().map(|(ward, effect)| (ward, effect.map(f64::exp)));
    /// let plot = inla::Plot::forest(risks).labels("relative risk", "").mark(1.0);
    /// assert!(plot.svg().contains("north"));
    /// # inla::Result::Ok(())
    /// ```
    pub fn forest<N: ToString, M: Borrow<Marginal>>(marginals: impl IntoIterator<Item = (N, M)>) -> Self {
        let mut all: Vec<(String, M)> =
            marginals.into_iter().map(|(name, marginal)| (name.to_string(), marginal)).collect();
        let mut panel =
            Panel::new("Medians and 95% intervals", "value", "").with(Layer::Rule { axis: 0, at: 0.0, ink: Ink::Grey });
        all.reverse();
        if all.len() <= MOST_NAMED {
            panel = panel.marked(1, Marks::Names(all.iter().map(|(name, _)| name.clone()).collect()));
        } else {
            let mut keyed: Vec<(f64, (String, M))> =
                all.into_iter().map(|named| (named.1.borrow().mean(), named)).collect();
            keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
            all = keyed.into_iter().map(|(_, named)| named).collect();
            "rank".clone_into(&mut panel.axes[1].label);
        }
        let mut points = Vec::new();
        let mut ends = Vec::new();
        for place in evenly(all.len(), MOST_INTERVALS) {
            let [low, median, high] = quantiles(all[place].1.borrow());
            let y = place as f64;
            ends.push([[low, y], [high, y]]);
            points.push([median, y]);
        }
        let (ink, width) = if all.len() > MOST_NAMED { (PALE, THIN) } else { (MAIN, BOLD) };
        panel.with(Layer::Segments { ends, ink, width }).with(Layer::Dots { points, ink: MAIN }).plot()
    }

    /// The median and 95% band of marginals along an axis, such as a forecast.
    pub fn curve(places: &[f64], marginals: &[Marginal]) -> Result<Self> {
        ensure!(
            places.len() == marginals.len(),
            Argument,
            "there are {} places for {} marginals",
            places.len(),
            marginals.len()
        );
        let mut order: Vec<usize> = (0..places.len()).collect();
        order.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
        let shown = extremes(order.len(), |k| marginals[order[k]].clone()).into_iter().map(|k| order[k]);
        Ok(Self::band(shown.map(|k| (places[k], quantiles(&marginals[k])))))
    }

    /// Points alone.
    pub fn scatter(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Panel::new("", "x", "y").plot().points(points)
    }

    /// A line within a band, from each place's low, middle and high value.
    ///
    /// ```
    /// let forecast = [(2025.0, [9.0, 10.0, 11.0]), (2026.0, [8.5, 10.5, 12.5]), (2027.0, [8.0, 11.0, 14.0])];
    /// assert!(inla::Plot::band(forecast).labels("year", "cases").svg().contains("2026"));
    /// ```
    pub fn band(values: impl IntoIterator<Item = (f64, [f64; 3])>) -> Self {
        let mut values: Vec<(f64, [f64; 3])> = values.into_iter().collect();
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let marks = if values.iter().all(|(x, _)| x.fract() == 0.0) { Marks::WholeNumbers } else { Marks::Numbers };
        let panel = Panel::new("", "index", "value").marked(0, marks).band(&values, 0);
        panel.keyed("median", MAIN).keyed("95% interval", PALE).plot()
    }
}

impl Fit {
    /// A forest plot of the coefficients. Intercepts and cuts are left out if there are others.
    pub fn plot_coefficients(&self) -> Plot {
        let model = &self.0.model;
        let reader = Reader::of(self);
        let is_level = |node: &usize| {
            let unknown = model.block_of(*node).unknown;
            matches!(model.spec.unknowns[unknown].kind, Kind::Intercept)
                || model.sets.iter().any(|set| matches!(*set.form, Form::Ordinal { cut } if cut == unknown))
        };
        let has_others = !model.coefficient_nodes().all(|node| is_level(&node));
        let shown = model.coefficient_nodes().filter(|node| !(has_others && is_level(node)));
        let named = shown.map(|node| (model.block_of(node).title(node), reader.0.node(node)));
        Plot::forest(named).labels("coefficient", "")
    }
}
