//! What a component is told of the model when it is built.

use super::Position;
use crate::base::{Levels, Result, Unit, ensure};
use crate::prior::{Hyper, Parameter, Scale, Setting};

/// One row's reading of a component.
#[derive(Clone, Copy)]
pub(crate) struct Use<'a> {
    pub position: &'a Position,
    pub is_observed: bool,
    pub frequency: f64,
    /// The covariate that multiplies it, over the response's scale, if the two have the same units.
    pub reach: Option<f64>,
}

/// What a component may know about the model around it.
pub(crate) struct Context<'a> {
    pub uses: &'a [Use<'a>],
    /// Positions to be predicted. They may add nodes, but must leave the prior of the others as it was.
    pub added: &'a [&'a Position],
    /// In a product, only one factor does.
    pub owns_scale: bool,
    /// The share of the response's scale that a search starts from.
    pub share: f64,
}

/// Consecutive whole steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Steps {
    pub first: i64,
    pub count: usize,
    pub unit: Option<Unit>,
}

impl<'a> Context<'a> {
    pub(super) fn fitted(&self) -> impl Iterator<Item = &'a Position> + use<'a> {
        self.uses.iter().map(|used| used.position)
    }

    pub(super) fn observed(&self) -> impl Iterator<Item = &'a Position> + use<'a> {
        self.uses.iter().filter(|used| used.is_observed).map(|used| used.position)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &'a Position> + use<'a> {
        self.fitted().chain(self.added.iter().copied())
    }

    /// The size of a node that would account for all of the response's variation, among the chosen positions.
    pub(super) fn typical(&self, chosen: impl Fn(&Position) -> bool) -> f64 {
        let mut count = 0.0;
        let mut squares = 0.0;
        for used in self.uses.iter().filter(|used| used.is_observed && chosen(used.position)) {
            if let Some(reach) = used.reach {
                count += used.frequency;
                squares += used.frequency * reach * reach;
            }
        }
        if squares > 0.0 { f64::sqrt(count / squares) } else { 1.0 }
    }

    /// The scale of a component whose nodes have about the sd `unit_sd` when that scale is 1.
    pub(super) fn sd(&self, name: &str, setting: Setting, unit_sd: f64) -> Result<Hyper> {
        let typical = self.typical(|_| true);
        let setting = if self.owns_scale { setting } else { Setting::Fixed(Scale::Natural, 1.0) };
        Parameter::sd(name, typical, self.share * typical / unit_sd).resolve(setting)
    }

    /// The same where the matrix has units of its own, which the default prior then follows too.
    pub(super) fn multiplier(&self, name: &str, setting: Setting, unit_sd: f64) -> Result<Hyper> {
        let typical = self.typical(|_| true) / unit_sd;
        let setting = if self.owns_scale { setting } else { Setting::Fixed(Scale::Natural, 1.0) };
        Parameter::sd(name, typical, self.share * typical).resolve(setting)
    }

    /// The calendar unit in which the fitted rows count, if they all do.
    pub(super) fn unit(&self) -> Option<Unit> {
        self.extremes(self.fitted()).ok().and_then(|(.., unit)| unit)
    }

    /// The first and the last step, and their unit.
    pub(super) fn extremes(&self, positions: impl Iterator<Item = &'a Position>) -> Result<(i64, i64, Option<Unit>)> {
        let mut first = i64::MAX;
        let mut last = i64::MIN;
        let mut units = None;
        for position in positions {
            let (step, unit) = position.step()?;
            let agrees = *units.get_or_insert(unit) == unit;
            ensure!(agrees, Data, "its index counts steps of two lengths; use the same one everywhere");
            first = first.min(step);
            last = last.max(step);
        }
        ensure!(first <= last, Data, "no row reads it");
        Ok((first, last, units.flatten()))
    }

    /// The median distance between neighbouring values of the observed index.
    pub(super) fn spacing(&self) -> Option<f64> {
        self.gap(0.5)
    }

    /// A quantile of those distances.
    pub(super) fn gap(&self, share: f64) -> Option<f64> {
        let values = thinned(self.observed().filter_map(|position| position.number().ok()).collect(), 0.0);
        let mut gaps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let rank = (share * gaps.len().checked_sub(1)? as f64) as usize;
        Some(*gaps.select_nth_unstable_by(rank, f64::total_cmp).1)
    }

    /// Every step from the first position to the last.
    pub(super) fn steps(&self, positions: impl Iterator<Item = &'a Position>) -> Result<Steps> {
        let (first, last, unit) = self.extremes(positions)?;
        let count = u128::from(last.abs_diff(first)) + 1;
        let limit = (20 * (self.uses.len() + self.added.len())).clamp(2_000_000, 50_000_000);
        ensure!(
            count <= limit as u128,
            TooLarge,
            "its index runs from {first} to {last}, and every step between is a node: {count}, where these rows allow \
             {limit}. Count coarser steps, or give a float index to `rw1`, `rw2` or `ou`, or use `knots`"
        );
        Ok(Steps { first, count: count as usize, unit })
    }
}

impl Steps {
    pub fn levels(self) -> Levels {
        Levels::Steps { first: self.first, count: self.count, unit: self.unit }
    }
}

/// The distinct numbers in order, less any within `gap` of the one kept before it. Both ends are kept.
pub(super) fn thinned(mut values: Vec<f64>, gap: f64) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let last = values.last().copied();
    values.dedup_by(|next, kept| *next - *kept <= gap);
    if let ([_, .., end], Some(last)) = (&mut values[..], last) {
        *end = last;
    }
    values
}

/// The distance between the extremes, and the gap below which two numbers differ only by rounding.
pub(super) fn span_and_resolution(values: &[f64]) -> (f64, f64) {
    let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    let span = (high - low).max(0.0);
    (span, (1e-9 * span).max(8.0 * f64::EPSILON * low.abs().max(high.abs())))
}
