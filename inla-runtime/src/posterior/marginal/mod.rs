//! The distribution of one number.

mod distribution;
mod focused;
mod interpolation;
mod latent;
mod lumped;
mod mixture;
mod moments;
mod new_observation;
mod row;
mod sample;
mod weighted_values;

pub(super) use distribution::Distribution;
use distribution::least;
pub(super) use focused::focused_rule;
pub(super) use interpolation::Neighbours;
use latent::of_latent;
pub(super) use mixture::MixtureComponent;
pub(super) use moments::{WIDEST_LOG_SD, WithMoments};
pub(super) use row::RowPosterior;
pub(crate) use row::Slice;
pub(super) use sample::Sample;
pub(super) use weighted_values::{WeightedValues, running_sums};

use super::{Posterior, View};
use crate::base::Shown;
use crate::math::Abscissa;
use crate::prior::Hyper;
use std::fmt;
use std::sync::{Arc, LazyLock};

/// A cdf is not resolved closer than this to 0 or 1.
const LEAST_TAIL: f64 = 1e-12;

/// The shortest interval is first sought at this many even steps of its lower tail.
const SCAN_STEPS: i32 = 20;

/// A quantity that takes no more values than this is shown as discrete.
const FEW_VALUES: usize = 15;

/// The posterior distribution of one quantity.
///
/// A marginal is a cheap handle: it is summarised only when asked. A fixed hyperparameter is a marginal with sd 0.
///
/// ```
/// # struct Plot { weight: f64 }
/// # inla::model! { struct Mean(plots: &[Plot]) { for p in plots { p.weight ~ gaussian(1); } } }
/// # let plots = [4.1, 5.6, 5.2, 6.1, 4.5].map(|weight| Plot { weight });
/// let fit = Mean::new(&plots).fit()?;
/// let (low, high) = fit.intercept.interval(0.95);
/// assert!(low < 5.1 && 5.1 < high);
/// let variance = fit.plots.sd.map(|sd| sd * sd);
/// assert!(variance.exceeds(0.1) > 0.99);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone)]
pub struct Marginal(Source);

type Maker = Box<dyn FnOnce() -> Arc<dyn Distribution> + Send>;

#[derive(Clone)]
enum Source {
    /// The index counts the nodes, and then the rows.
    Latent(Arc<Posterior>, usize, View),
    Other(Arc<Described>),
}

struct Described {
    distribution: LazyLock<Arc<dyn Distribution>, Maker>,
    /// What it is the marginal of, if that is a hyperparameter.
    #[cfg_attr(not(feature = "plot"), expect(dead_code, reason = "only a plot shows its name and prior"))]
    hyper: Option<Hyper>,
}

impl Marginal {
    pub(in crate::posterior) fn latent(posterior: &Arc<Posterior>, index: usize, view: View) -> Self {
        Self(Source::Latent(posterior.clone(), index, view))
    }

    pub(in crate::posterior) fn lazy(
        hyper: Option<Hyper>,
        make: impl FnOnce() -> Arc<dyn Distribution> + Send + 'static,
    ) -> Self {
        Self(Source::Other(Arc::new(Described { distribution: LazyLock::new(Box::new(make)), hyper })))
    }

    pub(in crate::posterior) fn new(distribution: impl Distribution + 'static) -> Self {
        Self::lazy(None, || Arc::new(distribution))
    }

    /// The fit and the index of a node or a predictor.
    pub(crate) fn origin(&self) -> Option<(&Arc<Posterior>, usize)> {
        if let Source::Latent(posterior, index, View::Predictor) = &self.0 { Some((posterior, *index)) } else { None }
    }

    fn distribution(&self) -> Arc<dyn Distribution> {
        match &self.0 {
            Source::Other(described) => Arc::clone(&described.distribution),
            Source::Latent(posterior, index, view) => of_latent(posterior, *index, *view),
        }
    }

    /// The same with its distribution at hand, for several questions in a row.
    pub(crate) fn held(&self) -> Self {
        let distribution = self.distribution();
        Self::lazy(None, || distribution)
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.distribution().mean()
    }

    /// The standard deviation.
    pub fn sd(&self) -> f64 {
        self.distribution().mean_and_sd().1
    }

    /// The value below which the probability is `p`. It is NaN unless `p` is from 0 to 1.
    pub fn quantile(&self, p: f64) -> f64 {
        if (0.0..=1.0).contains(&p) {
            self.distribution().quantile(p.clamp(LEAST_TAIL, 1.0 - LEAST_TAIL))
        } else {
            f64::NAN
        }
    }

    /// The value with the highest density.
    pub fn mode(&self) -> f64 {
        self.distribution().mode()
    }

    /// The density, or for a count the probability.
    pub fn pdf(&self, x: f64) -> f64 {
        if x.is_nan() { x } else { self.distribution().pdf(x) }
    }

    /// The probability of a value up to `x`.
    pub fn cdf(&self, x: f64) -> f64 {
        if x.is_nan() { x } else { self.distribution().cdf(x) }
    }

    /// The probability of a value above `x`.
    pub fn exceeds(&self, x: f64) -> f64 {
        1.0 - self.cdf(x)
    }

    /// The interval that holds this probability, with equal tails. It is NaN unless that is from 0 to 1.
    pub fn interval(&self, probability: f64) -> (f64, f64) {
        let tail = if probability >= 0.0 { 0.5 * (1.0 - probability) } else { f64::NAN };
        let held = self.held();
        (held.quantile(tail), held.quantile(1.0 - tail))
    }

    /// The shortest interval that holds this probability.
    ///
    /// ```
    #[doc = garden!()]
    /// // The posterior of an sd leans to the right, so its shortest interval lies lower than the one with equal tails.
    /// let (shortest, central) = (fit.bed.sd.hpd(0.9), fit.bed.sd.interval(0.9));
    /// assert!(shortest.0 < central.0 && shortest.1 - shortest.0 < central.1 - central.0);
    /// # inla::Result::Ok(())
    /// ```
    pub fn hpd(&self, probability: f64) -> (f64, f64) {
        let distribution = self.distribution();
        let spare = 1.0 - probability - 2.0 * LEAST_TAIL;
        if !(probability > 0.0 && spare > 0.0) {
            return self.interval(probability);
        }
        if let Some(atoms) = distribution.atoms().filter(|atoms| !atoms.is_empty()) {
            return shortest_run(&atoms, probability);
        }
        let ends = |share: f64| {
            (
                distribution.quantile(LEAST_TAIL + share * spare),
                distribution.quantile(LEAST_TAIL + share * spare + probability),
            )
        };
        let width = |share: f64| {
            let (low, high) = ends(share);
            high - low
        };
        // A scan first, since the width may have several troughs.
        let shares = (0..=SCAN_STEPS).map(|k| f64::from(k) / f64::from(SCAN_STEPS));
        let widths = shares.map(|share| (width(share), share));
        let (narrowest, near) = widths.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let step = f64::from(SCAN_STEPS).recip();
        let refined = least((near - step).max(0.0), (near + step).min(1.0), width);
        ends(if width(refined) < narrowest { refined } else { near })
    }

    /// The distribution of a function of this quantity, such as `f64::exp` for a rate ratio.
    ///
    /// It leaves out a billionth of each tail, which understates the sd of the exponential of a quantity whose own sd
    /// is over 2; its quantiles hold. If the function is NaN with a probability of over a millionth, so is the result.
    ///
    /// ```
    #[doc = garden!()]
    /// let variance = fit.plants.sd.map(|sd| sd * sd);
    /// assert!((variance.quantile(0.5) - fit.plants.sd.quantile(0.5).powi(2)).abs() < 1e-4);
    /// # inla::Result::Ok(())
    /// ```
    #[must_use]
    pub fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        let distribution = self.distribution();
        if let Some(atoms) = distribution.atoms() {
            return Self::new(WeightedValues::image(atoms, f));
        }
        let image = lumped::mapped(distribution.lumps(), f);
        Self::lazy(None, || image)
    }

    /// Whether it takes only a few values, or only whole ones.
    #[cfg(feature = "plot")]
    pub(crate) fn is_discrete(&self) -> bool {
        self.distribution()
            .atoms()
            .is_some_and(|atoms| atoms.len() <= FEW_VALUES || atoms.iter().all(|atom| atom.at.fract() == 0.0))
    }

    /// What a plot calls it.
    #[cfg(feature = "plot")]
    pub(crate) fn title(&self) -> String {
        match &self.0 {
            Source::Other(described) => described.hyper.as_ref().map_or_else(|| "value".into(), Hyper::title),
            Source::Latent(posterior, index, _) => match index.checked_sub(posterior.model.size) {
                None => posterior.model.block_of(*index).title(*index),
                Some(row) => posterior.model.place(row).replace('`', ""),
            },
        }
    }

    /// The prior density of a coefficient or hyperparameter that has a proper one of its own.
    #[cfg(feature = "plot")]
    pub(crate) fn prior_density(&self) -> Option<Box<dyn Fn(f64) -> f64>> {
        if let Source::Other(described) = &self.0 {
            let free = described.hyper.as_ref()?.free().filter(|free| free.has_own_prior())?.clone();
            return Some(Box::new(move |x| free.natural_density(x)));
        }
        let (posterior, node) = self.origin().filter(|(posterior, index)| *index < posterior.model.size)?;
        let prior = posterior.model.block_of(node).prior(node).filter(|prior| *prior != crate::prior::Prior::flat())?;
        Some(Box::new(move |x| prior.0.log_density(x).exp()))
    }
}

/// The narrowest run of values that holds a probability, and among equally narrow ones the likeliest.
fn shortest_run(atoms: &[Abscissa], probability: f64) -> (f64, f64) {
    let mut best = (atoms[0].at, atoms[atoms.len() - 1].at);
    let mut best_mass = 0.0;
    let mut mass = 0.0;
    let mut first = 0;
    for (last, atom) in atoms.iter().enumerate() {
        mass += atom.weight;
        while first < last && mass - atoms[first].weight >= probability {
            mass -= atoms[first].weight;
            first += 1;
        }
        let excess = (atom.at - atoms[first].at) - (best.1 - best.0);
        if mass >= probability && (excess < 0.0 || (excess == 0.0 && mass > best_mass)) {
            best = (atoms[first].at, atom.at);
            best_mass = mass;
        }
    }
    best
}

impl fmt::Debug for Marginal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Marginal").field("mean", &self.mean()).field("sd", &self.sd()).finish()
    }
}

/// Prints the mean and sd, as `-4.956 ± 0.9972`, or to the given number of decimals.
impl fmt::Display for Marginal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mean, sd) = self.distribution().mean_and_sd();
        let Some(decimals) = f.precision() else { return f.pad(&format!("{} ± {}", Shown(mean), Shown(sd))) };
        // `pad` would cut the text to the precision.
        let text = format!("{mean:.decimals$} ± {sd:.decimals$}");
        let spare = f.width().unwrap_or(0).saturating_sub(text.chars().count());
        let before = match f.align() {
            Some(fmt::Alignment::Right) => spare,
            Some(fmt::Alignment::Center) => spare / 2,
            Some(fmt::Alignment::Left) | None => 0,
        };
        let fill = f.fill().to_string();
        write!(f, "{}{text}{}", fill.repeat(before), fill.repeat(spare - before))
    }
}
