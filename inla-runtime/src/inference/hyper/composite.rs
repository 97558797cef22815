//! Integration on a central composite design (Rue, Martino and Chopin 2009, section 6.5).
//!
//! The points lie on a sphere of radius √(d + 2), with the weights that integrate a normal exactly to degree 5
//! (Stroud 1971). Each half axis is stretched to follow the posterior's skew.

use super::Evaluator;
use super::evaluator::LOOSE;
use super::integral::{Integral, NARROW, Visit};
use super::search::{Mode, positive};
use crate::base::Result;
use crate::inference::outcome::COARSE_SPACING;
use crate::inference::{Conditional, Strategy};
use crate::math::{Abscissa, LN_TAU, Table, dot, log_sum_exp, mean_and_sd};

/// Half axes are stretched within these factors, and by the last where the probe fails.
const STRETCHES: [f64; 2] = [0.35, 2.2];
const FAILED_STRETCH: f64 = 0.5;

/// A probe that has fallen less than this counts as having fallen so far.
const LEAST_FALL: f64 = 1e-6;

/// Below this log stretch, the probe serves as the design's point; below the next, an axis is nearly cubic.
const NEGLIGIBLE_STRETCH: f64 = 0.15;
const CUBIC_STRETCH: f64 = 0.35;

/// Where the design has no points on the axes, the probes lie this many sds out.
const PROBE_REACH: f64 = 2.0;

/// A third-order mean is trusted this many sds from the mode, and this many from a traced profile's mean.
const MAX_DRIFT: f64 = 0.7;
const MAX_RECENTRING: f64 = 0.5;

/// No point's log ratio of the posterior to the design's normal counts for more than this.
const MAX_EXCESS: f64 = 2.0;

/// Walsh functions that make a fractional factorial design of resolution V (Sanchez and Sanchez 2005).
const RESOLUTION_FIVE: [usize; 8] = [1, 2, 4, 8, 15, 16, 32, 51];

/// The corners of a cube: of resolution V for few dimensions, and beyond them of resolution IV, at most 4 d of them.
fn corners(dimension: usize) -> Vec<Vec<f64>> {
    let odd = || (1usize..).filter(|index| index.count_ones() % 2 == 1).take(dimension).collect();
    let columns: Vec<usize> = RESOLUTION_FIVE.get(..dimension).map_or_else(odd, <[usize]>::to_vec);
    let sign = |run: usize, column: usize| if (run & column).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    (0..(columns[dimension - 1] + 1).next_power_of_two())
        .map(|run| columns.iter().map(|&column| sign(run, column)).collect())
        .collect()
}

/// Whether an axis is close enough to normal for a third-order expansion.
fn is_cubic(stretches: &[f64; 2]) -> bool {
    stretches.iter().all(|stretch| stretch.ln().abs() < CUBIC_STRETCH)
}

/// Maps standard coordinates `z` to θ, along the principal axes at the mode.
pub(super) struct Frame<'m> {
    mode: &'m Mode,
    /// The widest first.
    pub sds: Vec<f64>,
    /// For each axis, below and above the mode.
    stretches: Vec<[f64; 2]>,
    /// In sds.
    offsets: Vec<f64>,
}

impl<'m> Frame<'m> {
    pub fn new(mode: &'m Mode) -> Self {
        let sds: Vec<f64> = mode.curvature.values.iter().map(|&value| positive(value).sqrt().recip()).collect();
        Self { mode, stretches: vec![[1.0; 2]; sds.len()], offsets: vec![0.0; sds.len()], sds }
    }

    fn theta(&self, z: &[f64]) -> Vec<f64> {
        let along = |k: usize| self.sds[k] * (self.offsets[k] + z[k] * self.stretches[k][usize::from(z[k] > 0.0)]);
        let moved =
            |j: usize| self.mode.curvature.vectors.iter().enumerate().map(|(k, axis)| along(k) * axis[j]).sum::<f64>();
        self.mode.theta.iter().enumerate().map(|(j, at)| at + moved(j)).collect()
    }

    fn log_jacobian(&self, z: &[f64]) -> f64 {
        let side = |(&z, sides): (&f64, &[f64; 2])| {
            if z == 0.0 { 0.5 * (sides[0] + sides[1]) } else { sides[usize::from(z > 0.0)] }
        };
        z.iter().zip(&self.stretches).map(side).chain(self.sds.iter().copied()).map(f64::ln).sum()
    }

    /// To third order the mean of θ is its mode plus `Σ b`, with `b = ½ Σₖ ∂³f / ∂θ ∂zₖ²`. Opposite probes' gradients
    /// give that, along the axes on which the posterior is nearly cubic.
    fn drift(&self, probes: &[Option<Visit>], reach: f64) -> Vec<f64> {
        let usable = probes
            .chunks(2)
            .zip(&self.stretches)
            .filter(|(_, sides)| is_cubic(sides))
            .flat_map(|(pair, _)| pair.iter().flatten());
        let sum = |j: usize| {
            usable.clone().filter_map(|probe| probe.gradient.get(j)).filter(|slope| slope.is_finite()).sum::<f64>()
        };
        (0..self.sds.len()).map(|j| 0.5 * sum(j) / (reach * reach)).collect()
    }
}

/// A point of the design, with its weight under a normal.
pub(super) struct Planned {
    pub z: Vec<f64>,
    pub weight: f64,
    pub visit: Option<Visit>,
}

impl Evaluator<'_> {
    pub(super) fn composite(
        &self,
        mode: &Mode,
        centre: Visit,
        strategy: Strategy,
        wants_marginals: bool,
    ) -> Result<Integral> {
        let dimension = mode.theta.len();
        let top = centre.value;
        let size = dimension as f64;
        let has_axes = dimension <= RESOLUTION_FIVE.len();
        let mut frame = Frame::new(mode);

        // With few dimensions the probes are points of the design too.
        let (reach, floor) = if has_axes { ((size + 2.0).sqrt(), f64::MIN) } else { (PROBE_REACH, f64::MAX) };
        let on_axis = |index: usize| {
            (0..dimension).map(|k| if k == index / 2 { [-reach, reach][index % 2] } else { 0.0 }).collect()
        };
        let axes: Vec<Vec<f64>> = (0..2 * dimension).map(on_axis).collect();
        let probes = self.visit_each(&frame, &axes, |conditional| {
            let visit = if wants_marginals || !has_axes { Visit::with_gradient } else { Visit::of };
            visit(conditional, strategy, floor)
        })?;
        let stretch = |probe: &Option<Visit>| {
            let ratio = probe.as_ref().map_or(FAILED_STRETCH, |probe| {
                (reach / (2.0 * (top - probe.value)).max(LEAST_FALL).sqrt()).clamp(STRETCHES[0], STRETCHES[1])
            });
            if ratio.ln().abs() < NEGLIGIBLE_STRETCH { 1.0 } else { ratio }
        };
        frame.stretches = probes.chunks(2).map(|pair| [stretch(&pair[0]), stretch(&pair[1])]).collect();
        let drift = frame.drift(&probes, reach);
        let is_trusted = frame.stretches.iter().zip(&frame.sds).all(|(sides, &sd)| sd > NARROW || is_cubic(sides));
        // With many, the weights do not correct the design's mean, so the design itself moves there.
        for k in (0..dimension).filter(|&k| !has_axes && frame.sds[k] < NARROW) {
            let [below, above] = frame.stretches[k];
            frame.offsets[k] = (frame.sds[k] * dot(&mode.curvature.vectors[k], &drift)).clamp(-MAX_DRIFT, MAX_DRIFT)
                - 0.5 * (above - below);
        }

        let mut design = vec![Planned { z: vec![0.0; dimension], weight: 2.0 / (size + 2.0), visit: Some(centre) }];
        let mut pending = Vec::new();
        for ((z, visit), &stretch) in
            axes.into_iter().zip(probes).zip(frame.stretches.as_flattened()).filter(|_| has_axes)
        {
            let list = if stretch == 1.0 { &mut design } else { &mut pending };
            list.push(Planned { z, weight: (size + 2.0).powi(-2), visit });
        }
        let cube = corners(dimension);
        let weight = (size / (size + 2.0)).powi(if has_axes { 2 } else { 1 }) / cube.len() as f64;
        pending.extend(cube.iter().map(|signs| Planned {
            z: signs.iter().map(|sign| sign * (1.0 + 2.0 / size).sqrt()).collect(),
            weight,
            visit: None,
        }));
        let places: Vec<Vec<f64>> = pending.iter().map(|point| point.z.clone()).collect();
        let visits = self.visit_each(&frame, &places, |conditional| Visit::of(conditional, strategy, f64::MIN))?;
        design.extend(pending.into_iter().zip(visits).map(|(point, visit)| Planned { visit, ..point }));

        let marginals =
            if wants_marginals { recentred(self.profiles(mode, top, is_trusted)?, mode, &drift) } else { Vec::new() };
        let integral = Integral { marginals, ..weigh(design, &frame, top, has_axes) };
        Ok(Integral { error: integral.discrepancy(), ..integral }.calibrated())
    }

    pub(super) fn visit_each(
        &self,
        frame: &Frame<'_>,
        places: &[Vec<f64>],
        visit: impl Fn(&mut Conditional<'_>) -> Visit + Sync,
    ) -> Result<Vec<Option<Visit>>> {
        let thetas: Vec<Vec<f64>> = places.iter().map(|z| frame.theta(z)).collect();
        Ok(self
            .at_each(&thetas, LOOSE, |conditional| visit(conditional))?
            .into_iter()
            .map(std::result::Result::ok)
            .collect())
    }
}

pub(super) fn weigh(design: Vec<Planned>, frame: &Frame<'_>, top: f64, is_dense: bool) -> Integral {
    let planned = design.len();
    let mut weighted = Vec::new();
    let mut excesses = Vec::new();
    for Planned { z, weight, visit } in design {
        let Some(visit) = visit else { continue };
        excesses.push(visit.value - top + 0.5 * dot(&z, &z));
        weighted.push((weight.ln() + frame.log_jacobian(&z), visit));
    }
    let roughness = mean_and_sd(excesses.iter().copied().map(Abscissa::from)).1;
    temper(&mut excesses, is_dense);
    for ((log_weight, _), excess) in weighted.iter_mut().zip(excesses) {
        *log_weight += excess;
    }
    let log_evidence =
        top + 0.5 * frame.sds.len() as f64 * LN_TAU + log_sum_exp(weighted.iter().map(|(log_weight, _)| *log_weight));
    Integral {
        lost: planned - weighted.len(),
        weighted,
        marginals: Vec::new(),
        log_evidence,
        roughness,
        error: 0.0,
        spacing: COARSE_SPACING,
    }
}

/// A profile leaves out how the other coordinates' spread changes along it. For a narrow coordinate the third-order
/// mean is accurate, and the profile moves there.
pub(super) fn recentred(profiles: Vec<Table>, mode: &Mode, drift: &[f64]) -> Vec<Table> {
    let recentre = |(profile, (row, at)): (Table, (Vec<f64>, &f64))| {
        let (mean, sd) = profile.mean_and_sd();
        let shift = if sd < NARROW {
            (at + dot(&row, drift) - mean).clamp(-MAX_RECENTRING * sd, MAX_RECENTRING * sd)
        } else {
            0.0
        };
        profile.map_monotone(|theta| theta + shift)
    };
    profiles.into_iter().zip(mode.covariance().into_iter().zip(&mode.theta)).map(recentre).collect()
}

/// Limits the log ratios of the posterior to the stretched normal, so that no single point takes over. In many
/// dimensions they are mostly noise, and serve only to discount a point that has fallen far below the others.
fn temper(excesses: &mut [f64], is_dense: bool) {
    let mut sorted = excesses.to_vec();
    sorted.sort_by(f64::total_cmp);
    let median = sorted[sorted.len() / 2];
    for excess in excesses[1..].iter_mut() {
        *excess = if is_dense { excess.min(MAX_EXCESS) } else { (*excess - median + MAX_EXCESS).min(0.0) };
    }
}
