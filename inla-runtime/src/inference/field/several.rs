//! The likelihood of a row that has several predictors, and its derivatives in them.

use super::{Density, Gaussian, State};
use crate::family::{Derivatives, Observation, Shape};
use crate::math::{Square, dot, normal_rule};
use crate::model::{Curve, Evaluable, Noise, Predictors};
use num_dual::{HyperDual64, HyperHyperDual64};
use smallvec::SmallVec;

/// Rows are shared out among threads if there are more than this.
const GRAIN: usize = 64;

/// The points of an average along the main predictor: under heavy tails, under a parabola, and otherwise.
const HEAVY_POINTS: usize = 15;
const PARABOLA_POINTS: usize = 3;
const MAIN_POINTS: usize = 7;

/// And along each other predictor, in which a likelihood is nearly an exponential.
const OTHER_POINTS: usize = 5;

/// With more predictors than this, the product of those rules gives way to two points on each axis.
const MOST_CROSSED: usize = 3;

/// A family's parameters, which are few enough to need no allocation.
type Few<D> = SmallVec<[D; 3]>;

/// One such row's log likelihood at the current θ.
pub(super) struct RowDensity<'a> {
    pub predictors: Predictors,
    noise: &'a Noise,
    observation: Observation,
    /// The family's parameters. Those that have predictors hold a placeholder.
    parameters: &'a [f64],
    /// With the row's place in its loop.
    curve: Option<(&'a Curve, usize)>,
}

/// A row's term of an objective, to second order in its predictors.
pub(super) struct Site {
    pub value: f64,
    pub slopes: Vec<f64>,
    /// Minus the Hessian. It may be indefinite.
    pub curvature: Square,
}

/// The third derivatives: for each predictor, the derivative of the Hessian in it.
pub(super) struct Thirds(Vec<Square>);

impl Density<'_> {
    /// The observed rows that have several predictors.
    pub(super) fn rows_with_several(&self) -> impl Iterator<Item = usize> {
        let sets = self.model.sets.iter().filter(|set| !set.varied.is_empty());
        sets.flat_map(|set| set.rows.clone()).filter(|&row| self.observation(row).is_observed())
    }

    pub(super) fn row_density(&self, row: usize) -> RowDensity<'_> {
        let set = self.model.set_of(row);
        RowDensity {
            curve: set.form.curve().map(|curve| (curve, row - set.rows.start)),
            predictors: self.model.predictors(row),
            noise: self.model.noise(row),
            observation: self.observation(row),
            parameters: &self.family(row).1.values,
        }
    }

    /// Maps those rows, on several threads if there are many.
    pub(super) fn map_several<T: Send>(&self, f: impl Fn(&RowDensity<'_>) -> T + Sync) -> Vec<(Predictors, T)> {
        let rows: Vec<usize> = self.rows_with_several().collect();
        self.map(rows.len(), GRAIN, |index| {
            let row = self.row_density(rows[index]);
            (row.predictors, f(&row))
        })
    }

    /// Gives their lines the sites that `site` makes of each row and its predictors' values.
    pub(super) fn set_several_sites(&self, state: &mut State, site: impl Fn(&RowDensity<'_>, &[f64]) -> Site + Sync) {
        let State { eta, sites, .. } = state;
        for (predictors, site) in self.map_several(|row| site(row, &row.predictors.gather(eta))) {
            predictors.spread(&site.curvature, |line, curvature| {
                sites[line] = Derivatives { curvature, ..Derivatives::default() }
            });
            for (line, slope) in predictors.own_lines().zip(site.slopes) {
                sites[line].slope = slope;
            }
            sites[predictors.own(0)].value = site.value;
        }
    }
}

impl RowDensity<'_> {
    fn family_predictor<D: Evaluable>(&self, predictor: impl Fn(usize) -> D) -> D {
        self.curve.map_or_else(|| predictor(0), |(curve, row)| curve.at(row, &predictor))
    }

    /// Whether a predictor is a part of a curve.
    fn is_part(&self, predictor: usize) -> bool {
        self.curve.is_some_and(|(curve, _)| curve.parts().contains(&predictor))
    }

    /// A block of curvature that is not indefinite, in place of this one. A curve's is Gauss and Newton's, and any other
    /// predictor takes its own Newton step.
    pub fn positive_curvature(&self, eta: &[f64], block: &Square) -> Square {
        let seeded =
            |moved: usize| self.family_predictor(|k| HyperDual64::new(eta[k], f64::from(k == moved), 0.0, 0.0));
        let slopes: Vec<f64> = (0..eta.len()).map(|k| if self.is_part(k) { seeded(k).eps1 } else { 0.0 }).collect();
        let of_family = self.curve.map_or(0.0, |_| {
            let mut parameters: Few<HyperDual64> = self.parameters.iter().map(|&value| value.into()).collect();
            self.noise.vary(&mut parameters, |k| eta[k].into());
            let at = HyperDual64::new(seeded(0).re, 1.0, 1.0, 0.0);
            self.noise.likelihood.second_order(self.observation, at, &parameters).eps1eps2.abs()
        });
        let entry = |a: usize, b: usize| {
            if a == b && !self.is_part(a) { block[(a, a)].abs() } else { of_family * slopes[a] * slopes[b] }
        };
        Square::from_fn(eta.len(), entry)
    }

    /// With derivatives in two predictors.
    fn second_order(&self, eta: &[f64], [a, b]: [usize; 2]) -> HyperDual64 {
        let seeded = |k: usize| HyperDual64::new(eta[k], f64::from(k == a), f64::from(k == b), 0.0);
        let mut parameters: Few<HyperDual64> =
            self.parameters.iter().map(|&value| HyperDual64::from_re(value)).collect();
        self.noise.vary(&mut parameters, seeded);
        self.noise.likelihood.second_order(self.observation, self.family_predictor(seeded), &parameters)
    }

    /// With derivatives in two predictors, and in a third or else in one of the family's parameters.
    fn third_order(&self, eta: &[f64], [a, b]: [usize; 2], last: Seed) -> HyperHyperDual64 {
        let dual = |value: f64, seeds: [bool; 3]| {
            let [first, second, third] = seeds.map(f64::from);
            HyperHyperDual64::new(value, first, second, third, 0.0, 0.0, 0.0, 0.0)
        };
        let seeded = |k: usize| dual(eta[k], [k == a, k == b, last == Seed::Predictor(k)]);
        let parameter = |(slot, &value): (usize, &f64)| dual(value, [false, false, last == Seed::Parameter(slot)]);
        let mut parameters: Few<HyperHyperDual64> = self.parameters.iter().enumerate().map(parameter).collect();
        self.noise.vary(&mut parameters, seeded);
        self.noise.likelihood.third_order(self.observation, self.family_predictor(seeded), &parameters)
    }

    pub fn site(&self, eta: &[f64]) -> Site {
        let count = eta.len();
        let mut site = Site { value: 0.0, slopes: vec![0.0; count], curvature: Square::zeros(count) };
        for (a, b) in lower_triangle(count) {
            let dual = self.second_order(eta, [a, b]);
            site.value = dual.re;
            site.slopes[a] = dual.eps1;
            site.curvature[(a, b)] = -dual.eps1eps2;
            site.curvature[(b, a)] = -dual.eps1eps2;
        }
        site
    }

    /// Visits each predictor's number, with the log likelihood and its slope in that predictor.
    pub fn visit_slopes(&self, eta: &[f64], mut visit: impl FnMut(usize, f64, f64)) {
        // One evaluation gives the slopes in two predictors.
        for first in (0..eta.len()).step_by(2) {
            let dual = self.second_order(eta, [first, first + 1]);
            for (k, slope) in (first..eta.len()).zip([dual.eps1, dual.eps2]) {
                visit(k, dual.re, slope);
            }
        }
    }

    /// A site that pulls each predictor to a value that would suit this row alone.
    pub fn starting_site(&self, eta: &[f64]) -> Site {
        let main = Some(self.noise.likelihood.start(self.observation)).filter(|start| start.is_finite()).unwrap_or(0.0);
        let mut suited: Vec<f64> =
            [main].into_iter().chain(self.noise.varied.iter().map(|varied| varied.start)).collect();
        // No single row suggests a value for a part of a curve.
        for part in (0..eta.len()).filter(|&k| self.is_part(k)) {
            suited[part] = eta[part];
        }
        let of_main = Some(self.second_order(&suited, [0, 0]).eps1eps2.abs()).filter(|w| w.is_normal()).unwrap_or(1.0);
        let weight = |k: usize| if k == 0 { of_main } else { self.noise.varied[k - 1].scale.powi(-2) };
        Site {
            value: 0.0,
            slopes: (0..eta.len()).map(|k| weight(k) * (suited[k] - eta[k])).collect(),
            curvature: Square::from_fn(eta.len(), |a, b| if a == b { weight(a) } else { 0.0 }),
        }
    }

    /// Visits the points of a rule for the Gaussian with this mean and Cholesky factor, each with its standard scores.
    fn for_each_point(&self, eta: &[f64], root: &Square, mut visit: impl FnMut(f64, &[f64], &[f64])) {
        let mut at = eta.to_vec();
        let mut visit = |weight: f64, scores: &[f64]| {
            for (k, at) in at.iter_mut().enumerate() {
                *at = eta[k] + dot(root.row(k), scores);
            }
            visit(weight, scores, &at);
        };
        let count = eta.len() as f64;
        if eta.len() > MOST_CROSSED {
            for (axis, sign) in (0..eta.len()).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
                let scores: Vec<f64> = (0..eta.len()).map(|k| f64::from(k == axis) * sign * count.sqrt()).collect();
                visit(0.5 / count, &scores);
            }
            return;
        }
        let of_main = match self.noise.likelihood.shape() {
            Shape::HeavyTailed => HEAVY_POINTS,
            Shape::Quadratic if self.curve.is_none() => PARABOLA_POINTS,
            _ => MAIN_POINTS,
        };
        let rules: Vec<_> = (0..eta.len()).map(|k| normal_rule(if k == 0 { of_main } else { OTHER_POINTS })).collect();
        crate::math::for_each_combination(&rules, visit);
    }

    /// The expected site. Its curvature is the exact derivative of the rule in the covariance, taken through the
    /// Cholesky factor (Murray 2016).
    pub fn averaged_site(&self, eta: &[f64], covariance: &Square) -> Site {
        let count = eta.len();
        let root = covariance.root();
        let mut value = 0.0;
        let mut slopes = vec![0.0; count];
        let mut of_root = Square::zeros(count);
        self.for_each_point(eta, &root, |weight, scores, at| {
            self.visit_slopes(at, |k, likelihood, slope| {
                value += if k == 0 { weight * likelihood } else { 0.0 };
                slopes[k] += weight * slope;
                for (j, score) in scores.iter().enumerate() {
                    of_root[(k, j)] += weight * slope * score;
                }
            });
        });
        let whitened = root.transposed().product(&of_root);
        let symmetric = Square::from_fn(count, |a, b| -whitened[(a.max(b), a.min(b))]);
        Site { value, slopes, curvature: root.inverse_of_root().transposed().around(&symmetric) }
    }

    pub fn thirds(&self, eta: &[f64]) -> Thirds {
        let mut thirds = vec![Square::zeros(eta.len()); eta.len()];
        for (a, b) in lower_triangle(eta.len()) {
            for c in 0..=b {
                let value = self.third_order(eta, [a, b], Seed::Predictor(c)).eps1eps2eps3;
                for [i, j, k] in [[a, b, c], [a, c, b], [b, a, c], [b, c, a], [c, a, b], [c, b, a]] {
                    thirds[i][(j, k)] = value;
                }
            }
        }
        Thirds(thirds)
    }

    /// The derivative of the log likelihood in one of the family's parameters.
    fn sensitivity(&self, eta: &[f64], slot: usize) -> f64 {
        self.third_order(eta, [0, 0], Seed::Parameter(slot)).eps3
    }

    pub fn averaged_sensitivity(&self, eta: &[f64], covariance: &Square, slot: usize) -> f64 {
        let mut sum = 0.0;
        self.for_each_point(eta, &covariance.root(), |weight, _, at| sum += weight * self.sensitivity(at, slot));
        sum
    }

    /// The same with its effects on the Gaussian's volume: through the curvature, and through the mode, whose
    /// predictors are `moved` by the tilt.
    pub fn sensitivity_at_mode(&self, eta: &[f64], covariance: &Square, moved: &[f64], slot: usize) -> f64 {
        let of_pair = |(a, b): (usize, usize)| {
            let dual = self.third_order(eta, [a, b], Seed::Parameter(slot));
            let through_curvature = dual.eps1eps2eps3 * covariance[(a, b)];
            match (a == b, a) {
                (false, _) => through_curvature,
                (true, 0) => 0.5 * through_curvature + moved[a] * dual.eps1eps3 + dual.eps3,
                (true, _) => 0.5 * through_curvature + moved[a] * dual.eps1eps3,
            }
        };
        lower_triangle(eta.len()).map(of_pair).sum()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Seed {
    Predictor(usize),
    Parameter(usize),
}

fn lower_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|a| (0..=a).map(move |b| (a, b)))
}

impl Thirds {
    /// The third derivative along a change of the predictors.
    pub fn along(&self, change: &[f64]) -> f64 {
        let of_slice =
            |slice: &Square| change.iter().enumerate().map(|(b, step)| step * dot(slice.row(b), change)).sum::<f64>();
        self.0.iter().zip(change).map(|(slice, step)| step * of_slice(slice)).sum()
    }

    /// The derivative of `−½ log det` in each predictor.
    pub fn tilts(&self, covariance: &Square) -> Vec<f64> {
        let tilt = |slice: &Square| 0.5 * (0..slice.size()).map(|b| dot(slice.row(b), covariance.row(b))).sum::<f64>();
        self.0.iter().map(tilt).collect()
    }
}

impl Gaussian<'_> {
    pub(super) fn row_covariance(&self, predictors: Predictors) -> Square {
        predictors.covariance(|line| self.curvature.variances[line])
    }

    /// Each node that a row reads, with its covariance with each of the row's predictors.
    pub(super) fn node_covariances(&self, predictors: Predictors) -> Vec<(usize, Vec<f64>)> {
        let Density { model, values, .. } = &self.density;
        let of_line = |line: usize| {
            let mut covariances = Vec::new();
            model.design.covariances(values, line, &self.curvature.inverse, &mut covariances);
            model.design.entries(values, line).map(|(node, _)| node).zip(covariances).collect::<Vec<(usize, f64)>>()
        };
        let find = |list: &[(usize, f64)], node: usize| {
            list.binary_search_by_key(&node, |entry| entry.0).ok().map(|k| list[k].1)
        };
        let own: Vec<Vec<(usize, f64)>> = predictors.own_lines().map(of_line).collect();
        let sums: Vec<Vec<(usize, f64)>> = predictors.pairs().map(|(a, b)| of_line(predictors.sum(a, b))).collect();
        let mut all: Vec<(usize, Vec<f64>)> = Vec::new();
        for (a, list) in own.iter().enumerate() {
            for &(node, with_own) in
                list.iter().filter(|(node, _)| own[..a].iter().all(|earlier| find(earlier, *node).is_none()))
            {
                // A predictor that does not read the node meets it only in their sum.
                let through_sum = |b: usize| {
                    let with_sum = find(&sums[predictors.sum(a, b) - predictors.sum(1, 0)], node).unwrap_or(0.0);
                    (with_sum - predictors.unit(a) * with_own) / predictors.unit(b)
                };
                let covariances = (0..predictors.count).map(|b| find(&own[b], node).unwrap_or_else(|| through_sum(b)));
                all.push((node, covariances.collect()));
            }
        }
        all
    }
}
