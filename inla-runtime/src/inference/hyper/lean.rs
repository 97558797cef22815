//! A design of degree 2 or 3, for a posterior of θ that is narrow along all its axes but one.
//!
//! The widest axis gets a Gauss–Hermite rule. Along the others the field is linear in θ, so it is enough that the
//! points have the right mean and covariance (Stroud 1960).

use super::Evaluator;
use super::composite::{Frame, Planned, recentred, weigh};
use super::integral::{Integral, Visit};
use super::search::Mode;
use crate::base::Result;
use crate::inference::Strategy;
use crate::math::dot;
use std::f64::consts::PI;

/// The widest axis may have the first of these sds, and any other the second.
const MOST_SDS: [f64; 2] = [0.35, 0.15];

/// Up to this many narrow axes, each has a pair of points. More have a simplex, whose skew then averages out.
const MOST_PAIRED: usize = 6;

/// The design is given up if the log posterior at a point is further than this from the normal's.
const MOST_EXCESS: f64 = 0.8;

/// So it is if its points and the traced marginals differ by this many sds.
const MOST_DISCREPANCY: f64 = 0.15;

/// Points along some axes, with a mean of zero and a variance of 1 along each.
fn narrow_points(axes: usize) -> Vec<Vec<f64>> {
    let count = if axes <= MOST_PAIRED { 2 * axes } else { axes + 1 };
    let along = |point: usize, axis: usize| match axes <= MOST_PAIRED {
        true => f64::from(axis == point / 2) * [-1.0, 1.0][point % 2] * (axes as f64).sqrt(),
        false => 2f64.sqrt() * (PI * (axis + 1) as f64 * (point as f64 + 0.5) / count as f64).cos(),
    };
    (0..count).map(|point| (0..axes).map(|axis| along(point, axis)).collect()).collect()
}

/// Without the centre, which has the rest of the weight.
fn plan(dimension: usize) -> Vec<Planned> {
    let axes = dimension - 1;
    let planned = |widest: f64, others: Vec<f64>, weight: f64| Planned {
        z: [vec![widest], others].concat(),
        weight,
        visit: None,
    };
    let of_widest = [-1.0, 1.0].map(|sign| planned(sign * 3f64.sqrt(), vec![0.0; axes], 1.0 / 6.0));
    let share = 2.0 / 3.0 * axes as f64 / (axes as f64 + 2.0);
    let points = narrow_points(axes);
    let weight = share / points.len() as f64;
    let scaled = |z: Vec<f64>| planned(0.0, z.into_iter().map(|z| z / share.sqrt()).collect(), weight);
    of_widest.into_iter().chain(points.into_iter().map(scaled)).collect()
}

impl Evaluator<'_> {
    /// There is none if the posterior is too wide for it, or turns out too far from normal.
    pub(super) fn lean(
        &self,
        mode: &Mode,
        centre: &Visit,
        strategy: Strategy,
        wants_marginals: bool,
    ) -> Result<Option<Integral>> {
        let frame = Frame::new(mode);
        if mode.curvature.values[0] <= 0.0 || frame.sds.iter().zip(MOST_SDS).any(|(&sd, most)| sd > most) {
            return Ok(None);
        }
        let dimension = mode.theta.len();
        let mut design = plan(dimension);
        let places: Vec<Vec<f64>> = design.iter().map(|point| point.z.clone()).collect();
        let visit = if wants_marginals { Visit::with_gradient } else { Visit::of };
        let visits = self.visit_each(&frame, &places, |conditional| visit(conditional, strategy, f64::MIN))?;
        // The mean gradient is the third-order term that moves the mean from the mode.
        let mut drift = vec![0.0; dimension];
        for (point, visit) in design.iter_mut().zip(visits) {
            let is_near_normal = |visit: &Visit| {
                let excess = visit.value - centre.value + 0.5 * dot(&point.z, &point.z);
                excess.abs() < MOST_EXCESS && visit.gradient.iter().all(|slope| slope.is_finite())
            };
            let Some(visit) = visit.filter(is_near_normal) else { return Ok(None) };
            for (sum, slope) in drift.iter_mut().zip(&visit.gradient) {
                *sum += point.weight * slope;
            }
            point.visit = Some(visit);
        }
        let weight = 1.0 - design.iter().map(|point| point.weight).sum::<f64>();
        design.insert(0, Planned { z: vec![0.0; dimension], weight, visit: Some(centre.clone()) });
        let marginals = match wants_marginals {
            true => recentred(self.profiles(mode, centre.value, true)?, mode, &drift),
            false => Vec::new(),
        };
        let integral = Integral { marginals, ..weigh(design, &frame, centre.value, true) };
        let error = integral.discrepancy();
        Ok((error < MOST_DISCREPANCY).then(|| Integral { error, ..integral }.calibrated()))
    }
}

#[test]
fn every_plan_has_the_mean_and_covariance_of_a_standard_normal() {
    for dimension in (2..12).chain([40]) {
        let points = plan(dimension);
        let mean = |f: &dyn Fn(&[f64]) -> f64| points.iter().map(|point| point.weight * f(&point.z)).sum::<f64>();
        assert!(mean(&|_| 1.0) < 1.0);
        for (i, j) in (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
            assert!(mean(&|z| z[i]).abs() < 1e-12 && (mean(&|z| z[i] * z[j]) - f64::from(i == j)).abs() < 1e-12);
        }
    }
}
