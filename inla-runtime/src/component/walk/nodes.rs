//! Where a walk has its nodes. The fitted rows decide that, and rows to predict never change it.

use super::Walk;
use crate::base::{Key, Levels, Result, Unit, ensure};
use crate::component::context::{Steps, span_and_resolution, thinned};
use crate::component::{Context, Position};
use crate::linalg::Share;

/// A second-order precision grows with the inverse cube of a gap, so its nodes are kept this share of the span apart.
const LEAST_GAP: f64 = 1.0 / 2000.5;

/// With more distinct values than this, they are kept further apart, so that no more remain.
const MOST_UNEVEN_NODES: usize = 400;

/// A gap between knots is crowded if it holds this many times an even share of the distinct values, and this many at least.
const CROWDED_SHARES: usize = 5;
const FEWEST_IN_A_CROWD: usize = 10;

const MAX_NODES_IN_PERIOD: f64 = 2e6;

pub(super) struct Nodes {
    /// Whole steps are counted from the first, so that they stay exact.
    pub places: Vec<f64>,
    pub levels: Levels,
    /// The length of one turn of a cyclic walk.
    pub period: Option<f64>,
    /// A position this close to a node reads that node alone.
    pub resolution: f64,
    /// Within this distance of a node, the walk is the straight line between two nodes.
    reach: f64,
    is_period_stated: bool,
}

/// Where a position lies among the nodes.
#[derive(Clone, Copy)]
pub(super) enum Spot {
    /// At a node, or on the line from it to the next.
    Resolved {
        left: usize,
        share: f64,
    },
    /// In a gap after a node, about which the nodes do not say everything.
    Gap {
        left: usize,
        share: f64,
    },
    Beyond {
        is_above: bool,
        distance: f64,
    },
}

impl Nodes {
    pub fn new(walk: &Walk, context: &Context<'_>) -> Result<Self> {
        if let Some(period) = walk.period {
            ensure!(period > 0.0 && period.is_finite(), Argument, "`period = {period}` must be positive and finite");
        }
        let is_stepped = context.fitted().all(|position| position.step().is_ok());
        match walk.period {
            _ if !is_stepped || walk.knots.is_some() => Self::of_values(walk, context, is_stepped),
            None => Ok(Self::of_steps(walk, context.steps(context.fitted())?)),
            Some(period) if period.fract() == 0.0 => Ok(Self::of_steps(walk, one_turn(context, period)?)),
            Some(_) => Self::of_values(walk, context, is_stepped),
        }
    }

    fn of_steps(walk: &Walk, steps: Steps) -> Self {
        Self {
            places: (0..steps.count).map(|step| step as f64).collect(),
            levels: steps.levels(),
            period: walk.period.or(walk.cyclic.then_some(steps.count as f64)),
            resolution: 0.0,
            reach: 0.0,
            is_period_stated: walk.period.is_some(),
        }
    }

    fn of_values(walk: &Walk, context: &Context<'_>, is_stepped: bool) -> Result<Self> {
        let mut values = context.fitted().map(Position::number).collect::<Result<Vec<f64>>>()?;
        let (mut span, mut resolution) = span_and_resolution(&values);
        let low = values.iter().copied().reduce(f64::min).unwrap_or(0.0);
        if let Some(period) = walk.period {
            ensure!(
                period > 1e3 * resolution,
                Argument,
                "`period = {period}` is lost in the rounding of an index this large"
            );
            span = period;
            resolution = resolution.max(1e-9 * period);
            for value in &mut values {
                *value = wrapped(*value, low, period);
            }
        }
        let mut reach = match walk.order {
            1 => resolution,
            _ if thinned(values.clone(), resolution).len() > MOST_UNEVEN_NODES => {
                resolution.max(span / (MOST_UNEVEN_NODES as f64 + 0.5))
            }
            _ => resolution.max(span * LEAST_GAP),
        };
        // The end of a turn is its beginning.
        values.retain(|value| walk.period.is_none_or(|period| low + period - value > reach));
        let mut places = thinned(values.clone(), reach);
        let guessed = span + if is_stepped { 1.0 } else { span / (places.len().max(2) - 1) as f64 };
        let period = walk.period.or(walk.cyclic.then_some(guessed));
        if let Some(knots) = walk.knots {
            ensure!((3..=1_000_000).contains(&knots), Argument, "`knots = {knots}` must be from 3 to a million");
            ensure!(span > resolution, Data, "its index is {low} in every row, so there is nothing to smooth");
            let spacing = period.map_or(span / (knots - 1) as f64, |period| period / knots as f64);
            places = (0..knots).map(|knot| low + spacing * knot as f64).collect();
            if walk.follows_crowds {
                places = with_crowded_gaps_halved(places, &thinned(values, resolution), span * LEAST_GAP);
            }
            reach = f64::INFINITY;
        }
        let levels =
            Levels::Values { values: places.clone(), tolerance: resolution.max(1e-7 * span), unit: context.unit() };
        Ok(Self { places, levels, period, resolution, reach, is_period_stated: walk.period.is_some() })
    }

    /// The distance from a node to the next. Only in a cycle has the last node one.
    pub fn gap(&self, left: usize) -> f64 {
        match self.places.get(left + 1) {
            Some(next) => next - self.places[left],
            None => self.period.unwrap_or(f64::NAN) - (self.places[left] - self.places[0]),
        }
    }

    pub fn next(&self, node: usize) -> usize {
        (node + 1) % self.places.len()
    }

    pub fn spot(&self, position: &Position) -> Result<Spot> {
        Ok(self.spot_at(match self.levels {
            Levels::Steps { first, .. } => position.step()?.0.saturating_sub(first) as f64,
            _ => position.number()?,
        }))
    }

    fn spot_at(&self, place: f64) -> Spot {
        let count = self.places.len();
        let low = self.places[0];
        let place = self.period.map_or(place, |period| wrapped(place, low, period));
        let distance = (low - place).max(place - self.places[count - 1]);
        if self.period.is_none() && distance > self.resolution {
            return Spot::Beyond { is_above: place > low, distance };
        }
        let gaps = if self.period.is_some() { count } else { count - 1 };
        let left = self.places.partition_point(|&node| node <= place).clamp(1, gaps) - 1;
        let behind = place - self.places[left];
        let ahead = self.places.get(left + 1).map_or(self.gap(left) - behind, |next| next - place);
        match behind / self.gap(left) {
            _ if behind <= self.resolution => Spot::Resolved { left, share: 0.0 },
            _ if ahead <= self.resolution => Spot::Resolved { left, share: 1.0 },
            share if behind.min(ahead) <= self.reach + self.resolution => Spot::Resolved { left, share },
            share => Spot::Gap { left, share },
        }
    }

    /// The straight line across a gap.
    pub fn line(&self, left: usize, share: f64) -> [Share; 2] {
        [Share::new(left, 1.0 - share), Share::new(self.next(left), share)]
    }

    /// The nodes that determine the walk at a key, if they do.
    pub fn at_key(&self, key: &Key) -> Option<Vec<Share>> {
        let place = match self.levels {
            Levels::Steps { first, .. } => self.levels.step_of(key)?.saturating_sub(first) as f64,
            _ => self.levels.number_of(key).filter(|number| number.is_finite())?,
        };
        let is_within = (self.places[0]..=self.places[0] + self.period.unwrap_or(f64::INFINITY)).contains(&place);
        match self.spot_at(place) {
            Spot::Resolved { left, share } if self.is_period_stated || (is_within && self.reach > 0.0) => {
                Some(self.line(left, share).into())
            }
            _ => None,
        }
    }
}

fn with_crowded_gaps_halved(mut places: Vec<f64>, distinct: &[f64], least_gap: f64) -> Vec<f64> {
    let most = (CROWDED_SHARES * distinct.len() / places.len()).max(FEWEST_IN_A_CROWD);
    let below = |place: f64| distinct.partition_point(|&value| value < place);
    let mut left = 0;
    while let [start, end, ..] = places[left..] {
        if below(end) - below(start) > most && end - start >= 2.0 * least_gap {
            places.insert(left + 1, start.midpoint(end));
        } else {
            left += 1;
        }
    }
    places
}

fn wrapped(place: f64, low: f64, period: f64) -> f64 {
    if (low..low + period).contains(&place) { place } else { low + (place - low).rem_euclid(period) }
}

/// The steps of one period, named as the rows name them where those stay within one.
fn one_turn(context: &Context<'_>, period: f64) -> Result<Steps> {
    ensure!(period >= 3.0, Argument, "`period = {period}` must be at least 3 steps; for two phases, use `factor`");
    ensure!(period <= MAX_NODES_IN_PERIOD, TooLarge, "every step of `period = {period}` is a node; use `knots`");
    let (low, high, unit): (i64, i64, Option<Unit>) = context.extremes(context.fitted())?;
    let count = period as i64;
    let first = match unit {
        None if low >= 1 && high <= count => 1,
        None if (low >= 0 && high < count) || high.abs_diff(low) >= count as u64 => 0,
        _ => low,
    };
    Ok(Steps { first, count: count as usize, unit })
}
