//! The posterior mode under bounds on coefficients and nodes.

use super::draws::Draw;
use crate::base::{Result, ensure};
use crate::inference::field::bounded::{self, Limits};
use crate::posterior::{Fit, Marginal, Reader};
use std::sync::Arc;

/// Limits on a fit's coefficients and nodes, for `fit.mode_within(&bounds)`.
///
/// ```
/// # struct Site { light: f64, corn: f64 }
/// # inla::model! { struct Glow(sites: &[Site]) { for s in sites { s.light ~ gaussian(1 + s.corn); } } }
/// # let sites = [(2.0, 1.0), (1.8, 2.0), (1.1, 3.0), (0.9, 4.0)].map(|(light, corn)| Site { light, corn });
/// let fit = Glow::new(&sites).fit()?;
/// let mut bounds = inla::Bounds::new();
/// bounds.at_least(&fit.corn, 0.0);
/// assert_eq!(fit.mode_within(&bounds)?.corn, 0.0);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Bounds(Vec<Bound>);

#[derive(Clone, Debug)]
struct Bound {
    unknown: Marginal,
    low: f64,
    high: f64,
}

impl Bounds {
    /// No limits yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps a coefficient or node at or above a value.
    pub fn at_least(&mut self, unknown: &Marginal, value: f64) -> &mut Self {
        self.0.push(Bound { unknown: unknown.clone(), low: value, high: f64::INFINITY });
        self
    }

    /// Keeps a coefficient or node at or below a value.
    pub fn at_most(&mut self, unknown: &Marginal, value: f64) -> &mut Self {
        self.0.push(Bound { unknown: unknown.clone(), low: f64::NEG_INFINITY, high: value });
        self
    }

    /// Holds a coefficient or node at a value.
    pub fn fix(&mut self, unknown: &Marginal, value: f64) -> &mut Self {
        self.at_least(unknown, value).at_most(unknown, value)
    }
}

impl Fit {
    /// The degrees of freedom of the mode as a smoother: the trace of its hat matrix, with the fixed nodes held and
    /// the inequalities ignored. It is what a corrected AIC for choosing a penalty needs.
    ///
    /// ```
    #[doc = garden!()]
    /// let mut bounds = inla::Bounds::new();
    /// let free = fit.degrees_of_freedom_within(&bounds)?;
    /// let held = fit.degrees_of_freedom_within(bounds.fix(&fit.water, 0.5))?;
    /// assert!((free - held - 1.0).abs() < 0.01);
    /// # inla::Result::Ok(())
    /// ```
    pub fn degrees_of_freedom_within(&self, bounds: &Bounds) -> Result<f64> {
        bounded::degrees_of_freedom(
            &self.0.engine().ungrouped(),
            &self.0.outcome.points[0].theta,
            &limits(self, bounds)?,
        )
    }
}

fn limits(fit: &Fit, bounds: &Bounds) -> Result<Limits> {
    let posterior = &fit.0;
    let model = &fit.0.model;
    let mut limits = Limits::new();
    let has_mode = posterior.outcome.sampling.is_none() || posterior.outcome.points[0].weight == 0.0;
    ensure!(has_mode, Undefined, "this fit by MCMC was saved without its mode; fit again");
    for Bound { unknown, low, high } in &bounds.0 {
        let node = fit.index_of(unknown).map_err(|error| error.within("a bound"))?;
        ensure!(node < model.size, Argument, "a bound is on a row's predictor; bound coefficients and nodes only");
        let name = || model.block_of(node).title(node);
        let limit = limits.entry(node).or_insert([f64::NEG_INFINITY, f64::INFINITY]);
        ensure!(
            *low < f64::INFINITY && *high > f64::NEG_INFINITY,
            Argument,
            "`{}` is bounded by {low} and {high}",
            name()
        );
        *limit = [limit[0].max(*low), limit[1].min(*high)];
        ensure!(
            limit[0] <= limit[1],
            Argument,
            "`{}` cannot be at least {} and at most {}",
            name(),
            limit[0],
            limit[1]
        );
    }
    Ok(limits)
}

pub fn mode_within(fit: &Fit, bounds: &Bounds) -> Result<Reader<f64>> {
    let posterior = &fit.0;
    let model = &fit.0.model;
    let x = bounded::mode(&fit.0.engine().ungrouped(), &posterior.outcome.points[0].theta, &limits(fit, bounds)?)?;
    let natural = posterior.naturals[0].clone();
    Ok(Reader(Arc::new(Draw {
        model: model.clone(),
        catalogue: posterior.catalogue.clone(),
        x,
        of_rows: natural.clone(),
        natural,
        seed: 0,
    })))
}
