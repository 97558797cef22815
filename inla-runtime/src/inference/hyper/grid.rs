//! Integration on a grid along the axes of θ, grown outwards from a mode until the posterior is negligible.

use super::Evaluator;
use super::evaluation::Request;
use super::evaluator::LOOSE;
use super::integral::{RegionIntegral, WeightedEvaluation};
use super::mode::{Region, positive};
use super::warp::Weighted;
use crate::base::{Result, ensure};
use crate::math::{Curve, Table, log_sum_exp};
use std::collections::{BTreeMap, BTreeSet};

const MAX_POINTS: usize = 60_000;
const MAX_DIMENSION: usize = 5;

/// The steps in one, two, three and more dimensions, in sds given the other coordinates. The trapezoid rule's error on a
/// normal is below 1e-4 at the last.
const STEPS: [f64; 4] = [0.6, 1.0, 1.15, 1.3];

/// The grid ends where the log posterior has fallen this far, and half a unit more for each dimension.
const DEPTH: f64 = 6.0;

/// Above the mode it goes up to this much deeper, since the field's variances grow with an sd, a range or a correlation.
const MOST_FURTHER_DEPTH: f64 = 3.5;

impl Evaluator<'_> {
    /// `centre` is the place of the evaluation at the region's mode.
    pub(super) fn integrate_on_grid(&mut self, region: Region<'_>, centre: usize) -> Result<RegionIntegral> {
        let mode = region.mode();
        let dimension = mode.theta.len();
        let advice = "use `Integration::Automatic`";
        ensure!(
            dimension <= MAX_DIMENSION,
            Argument,
            "a grid over {dimension} hyperparameters would be too large; {advice}"
        );
        let matrix = mode.curvature.rebuild(positive);
        let spacing = STEPS[dimension.min(STEPS.len()) - 1];
        let steps: Vec<f64> = (0..dimension).map(|j| (spacing / matrix[j][j].sqrt()).min(spacing)).collect();
        let place_of = |j: usize, k: i32| mode.theta[j] + steps[j] * f64::from(k);
        let theta = |cell: &Vec<i32>| -> Vec<f64> { cell.iter().enumerate().map(|(j, &k)| place_of(j, k)).collect() };
        let floor = mode.log_posterior - DEPTH - 0.5 * dimension as f64;
        let mut lost = 0;
        let mut frontier = vec![vec![0i32; dimension]];
        let mut cells = BTreeMap::from([(frontier[0].clone(), Some(centre))]);
        while !frontier.is_empty() {
            let beside: BTreeSet<Vec<i32>> =
                frontier.drain(..).flat_map(neighbours).filter(|cell| !cells.contains_key(cell)).collect();
            let (inside, outside): (Vec<_>, Vec<_>) =
                beside.into_iter().partition(|cell| region.contains(&theta(cell)));
            cells.extend(outside.into_iter().map(|cell| (cell, None)));
            ensure!(
                cells.len() + inside.len() <= MAX_POINTS,
                TooLarge,
                "the grid exceeds {MAX_POINTS} points; {advice}"
            );
            let moments_above = floor - MOST_FURTHER_DEPTH;
            let request = Request { tolerance: LOOSE, wants_gradient: false, moments_above, inspects: false };
            let found = self.evaluate(&inside.iter().map(theta).collect::<Vec<_>>(), request)?;
            for (cell, place) in inside.into_iter().zip(found) {
                let is_above = |place: usize, level: f64| self.evaluations[place].log_posterior > level;
                let is_central = |other| {
                    cells.get(&other).copied().flatten().is_some_and(|at| is_above(at, mode.log_posterior - 2.5))
                };
                lost += usize::from(place.is_err() && neighbours(cell.clone()).any(is_central));
                let rise = cell.iter().zip(&steps).map(|(&k, step)| step * f64::from(k)).fold(0.0, f64::max);
                if place.is_ok_and(|place| is_above(place, floor - (2.0 * (rise - 1.0)).clamp(0.0, MOST_FURTHER_DEPTH)))
                {
                    frontier.push(cell.clone());
                }
                cells.insert(cell, place.ok());
            }
        }

        let value = |place: usize| self.evaluations[place].log_posterior;
        let marginal = |j: usize| {
            let mut slices: BTreeMap<i32, Vec<f64>> = BTreeMap::new();
            for (cell, place) in &cells {
                // The lower limit keeps a curve through the slices smooth.
                slices.entry(cell[j]).or_default().push(place.map_or(f64::MIN, value).max(mode.log_posterior - 30.0));
            }
            let places: Vec<f64> = slices.keys().map(|&k| place_of(j, k)).collect();
            Table::from_curve(&Curve::through(&places, &slices.into_values().map(log_sum_exp).collect::<Vec<f64>>()))
        };
        let places = || cells.values().flatten().copied().filter(|&place| self.evaluations[place].moments.is_some());
        let total = log_sum_exp(places().map(value));
        let points: Vec<WeightedEvaluation> =
            places().map(|place| WeightedEvaluation { place, weight: (value(place) - total).exp() }).collect();
        let weighted = |point: &WeightedEvaluation| Weighted {
            theta: self.evaluations[point.place].theta.clone(),
            weight: point.weight,
        };
        let (mean, covariance) = Weighted::mean_and_covariance(&points.iter().map(weighted).collect::<Vec<_>>());
        Ok(RegionIntegral {
            log_mass: total + steps.iter().map(|step| step.ln()).sum::<f64>(),
            marginals: (0..dimension).map(marginal).collect(),
            draws: Vec::new(),
            points,
            mean,
            covariance,
            error: 0.0,
            lost,
            spacing,
        })
    }
}

fn neighbours(cell: Vec<i32>) -> impl Iterator<Item = Vec<i32>> {
    (0..2 * cell.len()).map(move |k| {
        let mut neighbour = cell.clone();
        neighbour[k / 2] += [-1, 1][k % 2];
        neighbour
    })
}
