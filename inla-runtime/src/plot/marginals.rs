//! Densities, intervals and bands.

use super::figure::Plot;
use super::panel::{BLUE, GREY, Layer, MOST_CURVE_POINTS, PALE, Panel, thinned};
use crate::base::{Result, ensure};
use crate::model::{Form, Kind};
use crate::posterior::{Fit, Marginal};
use std::borrow::Borrow;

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
    /// The posterior density, over the prior's where there is a proper one.
    pub fn plot(&self) -> Plot {
        let (low, high) = self.interval(SHOWN_MASS);
        let title = self.title();
        let mut panel = Panel::new(format!("Posterior of {title}"), &title, "density");
        if self.is_discrete() {
            let mut values: Vec<f64> =
                (1..SPIKE_QUANTILES).map(|k| self.quantile(f64::from(k) / f64::from(SPIKE_QUANTILES))).collect();
            values.dedup();
            panel.y_label = "probability".into();
            for x in values {
                panel = panel.line([[x, 0.0], [x, self.pdf(x)]], BLUE, 10);
            }
            return panel.plot();
        }
        let places = (0..=DENSITY_STEPS).map(|k| low + (high - low) * f64::from(k) / f64::from(DENSITY_STEPS));
        let curve: Vec<[f64; 2]> = places.clone().map(|x| [x, self.pdf(x)]).collect();
        let peak = curve.iter().map(|point| point[1]).fold(0.0, f64::max);
        panel = panel
            .with(Layer::Area { outline: [&[[low, 0.0]], &curve[..], &[[high, 0.0]]].concat(), colour: PALE })
            .line(curve, BLUE, 6);
        if let Some(prior) = self.prior_density() {
            panel = panel
                .line(places.map(|x| [x, prior(x)]).filter(|point| point[1] < TALLEST_PRIOR * peak), GREY, 6)
                .keyed("posterior", BLUE)
                .keyed("prior", GREY);
        }
        panel.plot()
    }
}

impl Plot {
    /// The medians and 95% intervals of named marginals. More than 40 are sorted, and shown without their names.
    pub fn forest<N: ToString, M: Borrow<Marginal>>(marginals: impl IntoIterator<Item = (N, M)>) -> Self {
        let mut all: Vec<(String, M)> =
            marginals.into_iter().map(|(name, marginal)| (name.to_string(), marginal)).collect();
        let mut panel = Panel::new("Medians and 95% intervals", "value", "").with(Layer::Rule { axis: 0, at: 0.0 });
        all.reverse();
        if all.len() <= MOST_NAMED {
            panel.categories = all.iter().map(|(name, _)| name.clone()).collect();
        } else {
            let mut keyed: Vec<(f64, (String, M))> =
                all.into_iter().map(|named| (named.1.borrow().mean(), named)).collect();
            keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
            all = keyed.into_iter().map(|(_, named)| named).collect();
            panel.y_label = "rank".to_owned();
        }
        let mut points = Vec::new();
        for place in thinned(all.len(), MOST_INTERVALS) {
            let [low, median, high] = quantiles(all[place].1.borrow());
            let y = place as f64;
            panel = panel.line([[low, y], [high, y]], PALE, if all.len() > MOST_NAMED { 4 } else { 12 });
            points.push([median, y]);
        }
        panel.with(Layer::Dots { points, colour: BLUE }).plot()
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
        Ok(Self::band(thinned(places.len(), MOST_CURVE_POINTS).map(|k| (places[k], quantiles(&marginals[k])))))
    }

    /// Points alone.
    pub fn scatter(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Panel::new("", "x", "y").plot().points(points)
    }

    /// A line within a band, from each place's low, middle and high value.
    pub fn band(values: impl IntoIterator<Item = (f64, [f64; 3])>) -> Self {
        let mut values: Vec<(f64, [f64; 3])> = values.into_iter().collect();
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let edge = |which: usize| values.iter().map(move |(x, heights)| [*x, heights[which]]);
        let band = Layer::Area { outline: edge(0).chain(edge(2).rev()).collect(), colour: PALE };
        Panel::new("", "index", "value")
            .with(band)
            .line(edge(1), BLUE, 5)
            .keyed("median", BLUE)
            .keyed("95% interval", PALE)
            .plot()
    }
}

impl Fit {
    /// A forest plot of the coefficients. Intercepts and cuts are left out if there are others.
    pub fn plot_coefficients(&self) -> Plot {
        let model = &self.0.model;
        let reader = crate::posterior::Reader::of(self);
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
