//! Integration on a central composite design (Rue, Martino and Chopin 2009, section 6.5).
//!
//! The points lie on a sphere of radius √(d + 2), with the weights that integrate a normal exactly to degree 5
//! (Stroud 1971). Each half axis is stretched to follow the posterior's skew.

use super::evaluator::LOOSE;
use super::outcome::{Integral, NARROW, Visit};
use super::search::{Mode, positive};
use super::{Evaluator, Strategy};
use crate::base::Result;
use crate::math::{Abscissa, LN_TAU, Table, dot, log_sum_exp, mean_and_sd};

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

impl Evaluator<'_> {
    pub(super) fn composite(
        &self,
        mode: &Mode,
        centre: Visit,
        strategy: Strategy,
        wants_marginals: bool,
    ) -> Result<Integral> {
        let (dimension, top) = (mode.theta.len(), centre.value);
        let (size, has_axes) = (dimension as f64, dimension <= RESOLUTION_FIVE.len());
        let (radius, sds) =
            ((size + 2.0).sqrt(), mode.curvature.values.iter().map(|&value| positive(value).sqrt().recip()));
        let sds: Vec<f64> = sds.collect();
        let visit = |standard: &[Vec<f64>], stretches: &[[f64; 2]], floor: f64, with_gradient: bool| {
            let theta = |z: &Vec<f64>| {
                let along = |k: usize| z[k] * sds[k] * stretches[k][usize::from(z[k] > 0.0)];
                (0..dimension)
                    .map(|j| {
                        mode.theta[j] + (0..dimension).map(|k| along(k) * mode.curvature.vectors[k][j]).sum::<f64>()
                    })
                    .collect()
            };
            let found = self.at_each(&standard.iter().map(theta).collect::<Vec<_>>(), LOOSE, |conditional| {
                let gradient = if with_gradient { conditional.gradient() } else { Vec::new() };
                Visit { gradient, ..Visit::of(conditional, strategy, floor) }
            });
            found.map(|found| found.into_iter().map(std::result::Result::ok).collect::<Vec<_>>())
        };

        let (reach, floor) = if has_axes { (radius, f64::MIN) } else { (2.0, f64::MAX) };
        let on_axis = |index: usize| {
            (0..dimension).map(|k| if k == index / 2 { [-reach, reach][index % 2] } else { 0.0 }).collect()
        };
        let axes: Vec<Vec<f64>> = (0..2 * dimension).map(on_axis).collect();
        let probes = visit(&axes, &vec![[1.0; 2]; dimension], floor, wants_marginals)?;
        let stretch = |probe: &Option<Visit>| {
            let ratio = probe
                .as_ref()
                .map_or(0.5, |probe| (reach / (2.0 * (top - probe.value)).max(1e-6).sqrt()).clamp(0.35, 2.2));
            if ratio.ln().abs() < 0.15 { 1.0 } else { ratio }
        };
        let stretches: Vec<[f64; 2]> = probes.chunks(2).map(|pair| [stretch(&pair[0]), stretch(&pair[1])]).collect();

        let marginals = if wants_marginals {
            recentred(self.profiles(mode, top)?, mode, &probes, &stretches, reach)
        } else {
            Vec::new()
        };

        let cube = corners(dimension);
        let corner_weight = (size / (size + 2.0)).powi(if has_axes { 2 } else { 1 }) / cube.len() as f64;
        let (mut found, mut standard, mut weights) =
            (vec![(vec![0.0; dimension], 2.0 / (size + 2.0), Some(centre))], Vec::new(), Vec::new());
        for ((z, probe), &stretch) in axes.into_iter().zip(probes).zip(stretches.as_flattened()).filter(|_| has_axes) {
            if stretch == 1.0 {
                found.push((z, (size + 2.0).powi(-2), probe));
            } else {
                standard.push(z);
                weights.push((size + 2.0).powi(-2));
            }
        }
        standard.extend(cube.iter().map(|corner| corner.iter().map(|sign| sign * radius / size.sqrt()).collect()));
        weights.resize(standard.len(), corner_weight);
        let visits = visit(&standard, &stretches, f64::MIN, false)?;
        found.extend(standard.into_iter().zip(weights).zip(visits).map(|((z, weight), visit)| (z, weight, visit)));

        let (planned, mut weighted, mut excesses) = (found.len(), Vec::new(), Vec::new());
        for (z, weight, visit) in found {
            let Some(visit) = visit else { continue };
            let side = |(&z, [below, above]): (&f64, &[f64; 2])| {
                if z == 0.0 {
                    0.5 * (below + above)
                } else if z < 0.0 {
                    *below
                } else {
                    *above
                }
            };
            excesses.push(visit.value - top + 0.5 * dot(&z, &z));
            weighted.push((weight.ln() + z.iter().zip(&stretches).map(|pair| side(pair).ln()).sum::<f64>(), visit));
        }
        let roughness = mean_and_sd(excesses.iter().copied().map(Abscissa::from)).1;
        temper(&mut excesses, has_axes);
        weighted.iter_mut().zip(excesses).for_each(|((log_weight, _), excess)| *log_weight += excess);
        let volume = 0.5 * size * LN_TAU + sds.iter().map(|sd| sd.ln()).sum::<f64>();
        let log_evidence = top + volume + log_sum_exp(weighted.iter().map(|(log_weight, _)| *log_weight));
        Ok(Integral { lost: planned - weighted.len(), weighted, marginals, log_evidence, roughness })
    }
}

/// A profile leaves out how the other coordinates' spread changes along it. To third order the mean is the mode plus
/// `½ Σ Σₖ ∂³f / ∂θ ∂zₖ²`, which opposite probes' gradients give. That is accurate for narrow coordinates, and moves them.
fn recentred(
    profiles: Vec<Table>,
    mode: &Mode,
    probes: &[Option<Visit>],
    stretches: &[[f64; 2]],
    reach: f64,
) -> Vec<Table> {
    let is_cubic = |sides: &[f64; 2]| sides.iter().all(|stretch| stretch.ln().abs() < 0.35);
    let usable = probes
        .chunks(2)
        .zip(stretches)
        .filter(|(_, sides)| is_cubic(sides))
        .flat_map(|(pair, _)| pair.iter().flatten());
    let recentre = |(profile, (row, at)): (Table, (Vec<f64>, &f64))| {
        let target = at + usable.clone().map(|probe| 0.5 * dot(&row, &probe.gradient) / (reach * reach)).sum::<f64>();
        let (mean, sd) = profile.mean_and_sd();
        if sd < NARROW && target.is_finite() {
            profile.map_monotone(|theta| theta + (target - mean).clamp(-0.5 * sd, 0.5 * sd))
        } else {
            profile
        }
    };
    profiles.into_iter().zip(mode.covariance().into_iter().zip(&mode.theta)).map(recentre).collect()
}

/// Limits the log ratios of the posterior to the stretched normal, so that no single point takes over. In many
/// dimensions they are mostly noise, and serve only to discount a point that has fallen far below the others.
fn temper(excesses: &mut [f64], is_dense: bool) {
    let mut sorted = excesses.to_vec();
    sorted.sort_by(f64::total_cmp);
    let median = sorted[sorted.len() / 2];
    excesses[1..]
        .iter_mut()
        .for_each(|excess| *excess = if is_dense { excess.min(2.0) } else { (*excess - median + 2.0).min(0.0) });
}
