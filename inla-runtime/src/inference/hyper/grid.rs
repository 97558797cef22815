//! Integration on a grid along the axes of θ, grown outwards from the mode until the posterior is negligible.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::integral::{Integral, NARROW, Visit};
use super::search::{Mode, positive};
use super::thinning::KEPT_POINTS;
use super::warp::Weighted;
use crate::base::{Result, bail, ensure};
use crate::inference::Strategy;
use crate::math::{Curve, Table, log_sum_exp};
use std::collections::{BTreeMap, BTreeSet};

const MAX_POINTS: usize = 60_000;
const MAX_DIMENSION: usize = 5;

/// The steps in one, two, three and more dimensions, in sds given the other coordinates. The trapezoid rule's error on a
/// normal is below 1e-4 at the last, which a narrow posterior always takes.
const STEPS: [f64; 4] = [0.6, 1.0, 1.15, 1.3];

/// The grid ends where the log posterior has fallen this far, and half a unit more for each dimension.
const DEPTH: f64 = 6.0;

/// Above the mode it goes up to this much deeper, since the field's variances grow with an sd, a range or a correlation.
const MOST_FURTHER_DEPTH: f64 = 3.5;

/// A point that fails is missed if a neighbour is within this of the top.
const CENTRAL: f64 = 2.5;

/// In a marginal, no point lies further below the top, so that a curve through them stays smooth.
const FLOOR: f64 = 30.0;

/// From this many dimensions on, an unasked grid has moments at only some of its points.
const THINNED_FROM: usize = 3;

impl Evaluator<'_> {
    pub(super) fn grid(&self, mode: &Mode, centre: Visit, strategy: Strategy) -> Result<Integral> {
        let dimension = mode.theta.len();
        let advice = "use `Integration::CentralComposite`";
        ensure!(
            dimension <= MAX_DIMENSION,
            Argument,
            "a grid over {dimension} hyperparameters would be too large; {advice}"
        );
        let Some(integral) = self.grow(mode, centre, Some(strategy), MAX_POINTS)? else {
            bail!(TooLarge, "the grid exceeds {MAX_POINTS} points; {advice}");
        };
        Ok(integral)
    }

    /// There is none if it would take more than `most` points.
    pub(super) fn grid_within(
        &self,
        mode: &Mode,
        centre: Visit,
        strategy: Strategy,
        most: usize,
    ) -> Result<Option<Integral>> {
        if mode.theta.len() < THINNED_FROM {
            return self.grow(mode, centre, Some(strategy), most);
        }
        let Some(mut integral) = self.grow(mode, centre, None, most)? else { return Ok(None) };
        let total = log_sum_exp(integral.weighted.iter().map(|(value, _)| *value));
        let weighted =
            |(value, visit): &(f64, Visit)| Weighted { theta: visit.theta.clone(), weight: (value - total).exp() };
        let sample: Vec<Weighted> = integral.weighted.iter().map(weighted).collect();
        let centre = integral.weighted.swap_remove(0).1;
        integral.weighted = self.visit_few(centre, &sample, &integral.marginals, KEPT_POINTS, strategy)?;
        Ok(Some(integral.calibrated()))
    }

    /// Without a strategy, it computes no moments.
    fn grow(&self, mode: &Mode, centre: Visit, strategy: Option<Strategy>, most: usize) -> Result<Option<Integral>> {
        let dimension = mode.theta.len();
        let matrix = mode.curvature.rebuild(positive);
        let is_narrow = (0..dimension).all(|j| matrix[j][j] > NARROW.powi(-2));
        let width = STEPS[if is_narrow { STEPS.len() } else { dimension.min(STEPS.len()) } - 1];
        let steps: Vec<f64> = (0..dimension).map(|j| (width / matrix[j][j].sqrt()).min(width)).collect();
        let mut top = centre.value;
        let reach = DEPTH + 0.5 * dimension as f64;

        let origin = vec![0i32; dimension];
        let mut lost = 0;
        let mut frontier = vec![origin.clone()];
        let mut visits = BTreeMap::from([(origin.clone(), Some(centre))]);
        while !frontier.is_empty() {
            let cells: BTreeSet<Vec<i32>> =
                frontier.iter().flat_map(|cell| neighbours(cell)).filter(|cell| !visits.contains_key(cell)).collect();
            if visits.len() + cells.len() > most {
                return Ok(None);
            }
            let theta =
                |cell: &Vec<i32>| (0..dimension).map(|j| mode.theta[j] + steps[j] * f64::from(cell[j])).collect();
            let thetas: Vec<Vec<f64>> = cells.iter().map(theta).collect();
            let floor = strategy.map_or(f64::MAX, |_| top - reach - MOST_FURTHER_DEPTH);
            let found = self
                .at_each(&thetas, LOOSE, |conditional| Visit::of(conditional, strategy.unwrap_or_default(), floor))?;
            frontier.clear();
            for (cell, visit) in cells.into_iter().zip(found) {
                let is_central = |other: Vec<i32>| {
                    visits.get(&other).and_then(Option::as_ref).is_some_and(|v| v.value > top - CENTRAL)
                };
                lost += usize::from(visit.is_err() && neighbours(&cell).any(is_central));
                let rise = cell.iter().zip(&steps).map(|(&k, step)| step * f64::from(k)).fold(0.0, f64::max);
                let further = (2.0 * (rise - 1.0)).clamp(0.0, MOST_FURTHER_DEPTH);
                if visit.as_ref().is_ok_and(|visit| visit.value > top - reach - further) {
                    frontier.push(cell.clone());
                }
                visits.insert(cell, visit.ok());
            }
            top = frontier.iter().filter_map(|cell| visits[cell].as_ref()).map(|visit| visit.value).fold(top, f64::max);
        }

        let marginal = |j: usize| {
            let mut slices: BTreeMap<i32, Vec<f64>> = BTreeMap::new();
            for (cell, visit) in &visits {
                slices
                    .entry(cell[j])
                    .or_default()
                    .push(visit.as_ref().map_or(top - FLOOR, |visit| visit.value.max(top - FLOOR)));
            }
            let places: Vec<f64> = slices.keys().map(|&k| mode.theta[j] + steps[j] * f64::from(k)).collect();
            Table::from_curve(&Curve::through(&places, &slices.into_values().map(log_sum_exp).collect::<Vec<f64>>()))
        };
        let marginals = (0..dimension).map(marginal).collect();
        let volume: f64 = steps.iter().map(|step| step.ln()).sum();
        let log_evidence = log_sum_exp(visits.values().flatten().map(|visit| visit.value)) + volume;
        let visits = visits.remove(&origin).into_iter().chain(visits.into_values()).flatten();
        Ok(Some(Integral {
            weighted: visits.map(|visit| (visit.value, visit)).collect(),
            marginals,
            log_evidence,
            lost,
            roughness: 0.0,
            error: 0.0,
            spacing: width,
        }))
    }
}

fn neighbours(cell: &[i32]) -> impl Iterator<Item = Vec<i32>> {
    let moved = move |j: usize, step: i32| {
        cell.iter().enumerate().map(|(k, &at)| if k == j { at + step } else { at }).collect()
    };
    (0..cell.len()).flat_map(move |j| [moved(j, -1), moved(j, 1)])
}
