//! Random walks of the first and second order, on even or uneven nodes (Lindgren and Rue 2008).

use super::context::{span_and_resolution, thinned};
use super::structure::{Structure, add_square};
use super::{Built, Context, NullVector, Position};
use crate::base::{Levels, Result, ensure};
use crate::linalg::{Share, Symmetric};
use crate::prior::Setting;
use serde::{Deserialize, Serialize};

/// A second-order walk's condition number grows with the fourth power of this, and reaches 1e16.
const MAX_SECOND_ORDER_NODES: usize = 10_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Walk {
    order: usize,
    pub sd: Setting,
    pub cyclic: bool,
    pub scaled: bool,
    pub centered: bool,
    pub knots: Option<i64>,
}

pub fn rw1() -> Walk {
    Walk { order: 1, sd: Setting::Default, cyclic: false, scaled: true, centered: true, knots: None }
}

pub fn rw2() -> Walk {
    Walk { order: 2, ..rw1() }
}

/// The nodes along the index.
struct Nodes {
    /// Whole steps are counted from the first, so that they stay exact.
    places: Vec<f64>,
    /// Those that the fit had, without any added for a prediction.
    fitted: Vec<f64>,
    levels: Levels,
    /// A position this close to a node reads that node alone.
    resolution: f64,
    /// The length of one turn of a cyclic walk.
    period: f64,
}

impl Walk {
    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let is_stepped = context.fitted().all(|position| position.step().is_ok());
        let nodes =
            if is_stepped && self.knots.is_none() { self.steps(context)? } else { self.values(context, is_stepped)? };
        let (kind, count) = (if self.order == 1 { "rw1" } else { "rw2" }, nodes.fitted.len());
        let least = if self.cyclic { 3 } else { self.order + 1 };
        ensure!(count >= least, Data, "this `{kind}` needs {least} distinct index values, and has {count}");
        ensure!(
            self.order == 1 || nodes.places.len() <= MAX_SECOND_ORDER_NODES,
            TooLarge,
            "an `rw2` of {} nodes cannot be computed accurately; the limit is {MAX_SECOND_ORDER_NODES}. Write \
             `rw2(knots = 500)` or the like to interpolate between fewer nodes",
            nodes.places.len()
        );

        let mut structure =
            Structure::analyse(count, self.matrix(&nodes.fitted, nodes.period), self.nulls(&nodes.fitted))?;
        let factor = structure.scale_whole(self.scaled);
        let sd = context.sd("sd", self.sd, structure.unit_sd())?;
        if nodes.places.len() > count {
            structure.matrix = self.matrix(&nodes.places, nodes.period);
            structure.matrix.values.iter_mut().for_each(|value| *value *= factor);
            let moved = |node: u32| nodes.places.partition_point(|&place| place < nodes.fitted[node as usize]) as u32;
            for null in &mut structure.nulls {
                null.pin = moved(null.pin);
                null.shares.iter_mut().for_each(|share| share.node = moved(share.node));
            }
        }
        let mut built = structure.into_component(kind, nodes.levels.clone(), sd);
        let cyclic = self.cyclic;
        built.reader = Box::new(move |_, position, out| nodes.read(position, cyclic, out));
        Ok(built)
    }

    fn steps(&self, context: &Context<'_>) -> Result<Nodes> {
        let fitted = context.steps(context.fitted())?;
        let all = if self.cyclic { fitted } else { context.steps(context.all())? };
        let places: Vec<f64> = (0..all.count).map(|step| step as f64).collect();
        let (kept, period) = (places[(fitted.first - all.first) as usize..][..fitted.count].to_vec(), all.count as f64);
        Ok(Nodes { places, fitted: kept, levels: all.levels(), resolution: 0.0, period })
    }

    fn values(&self, context: &Context<'_>, is_stepped: bool) -> Result<Nodes> {
        let values = context.fitted().map(Position::number).collect::<Result<Vec<f64>>>()?;
        let (span, resolution) = span_and_resolution(&values);
        // A second-order precision grows with the inverse cube of a gap, so close values share interpolated nodes.
        let is_crowded = self.order == 2 && thinned(values.clone(), resolution).len() > 400;
        let gap =
            if self.order == 1 { resolution } else { resolution.max(span / if is_crowded { 400.5 } else { 2000.5 }) };
        let mut fitted = thinned(values, gap);
        let (&low, &high) = fitted.first().zip(fitted.last()).unwrap_or((&0.0, &0.0));
        let mut period = span + if is_stepped { 1.0 } else { span / (fitted.len().max(2) - 1) as f64 };
        let mut added = context.added.iter().map(|position| position.number()).collect::<Result<Vec<f64>>>()?;
        if let Some(knots) = self.knots {
            ensure!((3..=1_000_000).contains(&knots), Argument, "`knots = {knots}` must be from 3 to a million");
            ensure!(span > resolution, Data, "its index is {low} in every row, so there is nothing to smooth");
            let spacing = if self.cyclic { period / knots as f64 } else { span / (knots - 1) as f64 };
            fitted = (0..knots).map(|knot| low + spacing * knot as f64).collect();
            let beyond = added.iter().map(|&x| (low - x).max(x - high) / spacing).fold(0.0, f64::max).ceil();
            ensure!(beyond <= 1e6, TooLarge, "a row to predict lies {beyond} knots outside the fitted range");
            added = (1..=beyond as i64).flat_map(|k| [low - spacing * k as f64, high + spacing * k as f64]).collect();
            period = spacing * knots as f64;
        }
        // Between nodes, only a first-order walk can take a new one without changing the prior of the rest.
        let is_apart =
            |x: f64| fitted.get(fitted.partition_point(|&node| node < x - gap)).is_none_or(|&node| node > x + gap);
        added.retain(|&x| !self.cyclic && (x < low || x > high || (self.order == 1 && is_apart(x))));
        let (mut places, mut kept) = (fitted.clone(), thinned(added, gap));
        kept.iter_mut()
            .filter(|x| **x < low || **x > high)
            .for_each(|x| *x = if *x < low { x.min(low - gap) } else { x.max(high + gap) });
        places.extend(thinned(kept, 0.5 * gap));
        places.sort_unstable_by(f64::total_cmp);
        let levels = Levels::Values { values: places.clone(), tolerance: resolution.max(1e-7 * span) };
        Ok(Nodes { places, fitted, levels, resolution, period })
    }

    fn matrix(&self, places: &[f64], period: f64) -> Symmetric {
        let (count, mut terms) = (places.len(), Vec::new());
        let gap = |i: usize| if i + 1 == count { period - (places[i] - places[0]) } else { places[i + 1] - places[i] };
        for i in 0..if self.cyclic { count } else { count - self.order } {
            let (j, k) = ((i + 1) % count, (i + 2) % count);
            if self.order == 1 {
                add_square(&mut terms, gap(i).recip(), &[(i, -1.0), (j, 1.0)]);
            } else {
                let (before, after) = (gap(i).recip(), gap(j).recip());
                add_square(&mut terms, 2.0 / (gap(i) + gap(j)), &[(i, before), (j, -before - after), (k, after)]);
            }
        }
        Symmetric::from_terms(count, terms)
    }

    fn nulls(&self, places: &[f64]) -> Vec<NullVector> {
        let (count, mut nulls) = (places.len(), vec![NullVector::constant(0..places.len(), self.centered)]);
        if self.order == 2 && !self.cyclic {
            let (mean, span) = (places.iter().sum::<f64>() / count as f64, places[count - 1] - places[0]);
            let shares =
                places.iter().enumerate().map(|(node, place)| Share::new(node, (place - mean) / span)).collect();
            nulls.push(NullVector { shares, pin: count as u32 - 1, is_constrained: false });
        }
        nulls
    }
}

impl Nodes {
    fn read(&self, position: &Position, cyclic: bool, out: &mut Vec<Share>) -> Result<()> {
        let (count, start) = (self.places.len(), self.places[0]);
        let mut place = match self.levels {
            Levels::Steps { first, .. } => position.step()?.0.saturating_sub(first) as f64,
            _ => position.number()?,
        };
        if cyclic && !(start..start + self.period).contains(&place) {
            place = start + (place - start).rem_euclid(self.period);
        }
        let left = self.places.partition_point(|&node| node <= place).clamp(1, count - usize::from(!cyclic)) - 1;
        let (from, to) = (self.places[left], self.places.get(left + 1).copied().unwrap_or(start + self.period));
        let share = match (place - from <= self.resolution, to - place <= self.resolution) {
            (true, _) => 0.0,
            (_, true) => 1.0,
            _ => (place - from) / (to - from),
        };
        out.extend([Share::new(left, 1.0 - share), Share::new((left + 1) % count, share)]);
        Ok(())
    }
}
