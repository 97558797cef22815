//! A group's predictors given all other rows, by dividing its sites out of their joint posterior (Liu and Rue 2025).
//!
//! The other rows keep their sites. With Gaussian noise that is exact, and otherwise its error is measured.

use super::cavity::Divided;
use super::reweighting::log_weights_without;
use super::score::{Score, held_out, mix};
use crate::base::Result;
use crate::base::parallel::{self, Portion};
use crate::family::Shape;
use crate::inference::field::{Gaussian, Summary};
use crate::inference::{Conditional, Evaluator, Method};
use crate::linalg::{Scheme, Share};
use crate::math::{Square, dot, normal_rule};
use crate::model::Copies;
use crate::posterior::Posterior;
use crate::posterior::marginal::RowPosterior;

/// A group takes about this many seconds times the cube of its size, and may take as long as that many evaluations.
const PER_CUBED_SIZE: f64 = 5e-10;
const MOST_EVALUATIONS: f64 = 3.0;

/// One of this size is always cheap.
const SMALL_SIZE: usize = 60;

/// Under conjugate gradients each of its sums takes a solve at each point, and a refit about this many.
const MOST_SOLVES: usize = 30;

/// The error that the other rows' sites may leave in a predictor's mean, in its sds, or in its sd, as a share.
const MOST_ERROR: f64 = 0.1;

/// Errors are measured from the most surprising group on, in batches of about this many seconds, until all of a batch
/// pass. A batch has at least that many groups.
const BATCH_SECONDS: f64 = 10.0;
const SMALLEST_BATCH: usize = 64;

/// Of the rule that averages a row's log likelihood.
const RULE_POINTS: usize = 5;

/// The fewest sums of nodes that give a group's predictors: those predictors, or the nodes that they read.
struct Basis {
    sums: Vec<Vec<Share>>,
    /// Each row's predictor, with the sums in the place of nodes.
    loadings: Vec<Vec<Share>>,
}

impl Basis {
    fn new(Gaussian { density, .. }: &Gaussian<'_>, group: &[Copies]) -> Self {
        let read = |copies: &Copies| {
            let entries = density.model.design.entries(&density.values, copies.row);
            entries.filter(|entry| entry.1 != 0.0).map(|(node, weight)| Share::new(node, weight)).collect()
        };
        let rows: Vec<Vec<Share>> = group.iter().map(read).collect();
        let mut nodes: Vec<u32> = rows.iter().flatten().map(|share| share.node).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let alone = |index: usize| vec![Share::new(index, 1.0)];
        if rows.len() <= nodes.len() || nodes.is_empty() {
            return Self { loadings: (0..rows.len()).map(alone).collect(), sums: rows };
        }
        let renumbered = |share: &Share| Share::new(nodes.partition_point(|&node| node < share.node), share.weight);
        Self {
            loadings: rows.iter().map(|row| row.iter().map(renumbered).collect()).collect(),
            sums: nodes.iter().map(|&node| alone(node as usize)).collect(),
        }
    }
}

fn variance(sum: &[Share], covariance: &Square) -> f64 {
    sum.iter().map(|share| share.weight * Share::total(sum, covariance.row(share.node as usize))).sum::<f64>().max(0.0)
}

/// A group's basis at one θ, without the group.
struct Cavity<'g> {
    group: &'g [Copies],
    basis: Basis,
    /// The group's own part in the precision and in the gradient.
    curvature: Square,
    slopes: Vec<f64>,
    divided: Divided,
    /// How far the group has pulled the mean.
    pulled: Vec<f64>,
}

/// What the other rows' third derivatives add to a move.
struct Bend {
    /// The most in one of the group's predictors, in its sds.
    in_mean: f64,
    /// The sum of the sizes of their terms along it.
    absolute_third: f64,
}

/// What one θ says of a group.
struct Judged {
    scores: Vec<Score>,
    /// Of all its rows together.
    log_density: f64,
    /// Twice the divergence of the posterior from the cavity, but for a trace.
    surprise: f64,
}

impl<'g> Cavity<'g> {
    fn new(gaussian: &Gaussian<'_>, summary: &Summary, group: &'g [Copies]) -> Option<Self> {
        let density = &gaussian.density;
        let basis = Basis::new(gaussian, group);
        let size = basis.sums.len();
        let seconds = PER_CUBED_SIZE * (size as f64).powi(3);
        let is_dear = match density.model.scheme {
            Scheme::Direct(_) => size > SMALL_SIZE && seconds > MOST_EVALUATIONS * density.engine.evaluation_seconds(),
            Scheme::Iterative { .. } => size > MOST_SOLVES,
        };
        if is_dear {
            return None;
        }
        let mut curvature = Square::zeros(size);
        let mut slopes = vec![0.0; size];
        for (&Copies { row, count }, loading) in group.iter().zip(&basis.loadings) {
            let share = count / density.observation(row).frequency;
            Share::spread(loading, share * summary.slopes[row], &mut slopes);
            for a in loading {
                for b in loading {
                    curvature[(a.node as usize, b.node as usize)] +=
                        share * gaussian.curvature.weights[row] * a.weight * b.weight;
                }
            }
        }
        let covariance = match group {
            [only] => Square::from_fn(1, |_, _| gaussian.curvature.variances[only.row]),
            _ => gaussian.curvature.factor.covariances(&basis.sums, &gaussian.curvature.inverse, density.model.size),
        };
        let divided = Divided::new(&covariance, &curvature)?;
        Some(Self { pulled: divided.covariance.times(&slopes), group, basis, curvature, slopes, divided })
    }

    /// The group's log density is its expected log likelihood, less the divergence of the posterior from the cavity.
    fn judge(&self, Gaussian { density, curvature, .. }: &Gaussian<'_>, summary: &Summary) -> Option<Judged> {
        let surprise = dot(&self.slopes, &self.pulled) - self.divided.log_determinant;
        let mut log_density = -0.5 * surprise;
        let mut scores = Vec::with_capacity(self.group.len());
        for (&Copies { row, count }, loading) in self.group.iter().zip(&self.basis.loadings) {
            let observation = density.observation(row);
            let mut posterior = RowPosterior::new(density.model, row, &summary.moments, &density.hyper);
            let (likelihood, parameters) = density.family(row);
            let sd = curvature.variances[row].sqrt();
            let kernel =
                |z: f64| likelihood.kernel(observation.once(), posterior.means[0] + sd * z, &parameters.values);
            let expected: f64 = normal_rule(RULE_POINTS).iter().map(|point| point.weight * kernel(point.at)).sum();
            let leverage = curvature.weights[row] / observation.frequency * sd * sd;
            log_density +=
                count * (expected + likelihood.constant(observation.once(), &parameters.values) + 0.5 * leverage);

            posterior.means[0] -= Share::total(loading, &self.pulled);
            posterior.covariance[(0, 0)] = variance(loading, &self.divided.covariance);
            posterior.skews.fill(0.0);
            scores.push(held_out(&posterior, observation));
        }
        let is_finite = log_density.is_finite() && scores.iter().all(|score| score.log_density.is_finite());
        is_finite.then_some(Judged { scores, log_density, surprise })
    }

    /// The larger of what the other rows' third derivatives would change as the mean moves, and as the variance grows.
    fn error(&self, gaussian: &Gaussian<'_>) -> f64 {
        let of_pull = self.bend(gaussian, &self.slopes);
        let mut total = vec![0.0; self.slopes.len()];
        for loading in &self.basis.loadings {
            Share::spread(loading, 1.0, &mut total);
        }
        // This force moves the sum of the group's predictors by one sd, which bends it by half its skewness.
        let variance = dot(&total, &self.divided.covariance.times(&total));
        let of_spread = self.bend(gaussian, &total.iter().map(|weight| weight / variance.sqrt()).collect::<Vec<f64>>());
        let in_sd = 0.5 * of_pull.absolute_third / dot(&self.slopes, &self.pulled);
        (of_pull.in_mean + of_spread.in_mean).max(in_sd)
    }

    /// Where a force on the basis moves the cavity.
    fn bend(&self, Gaussian { density, centre, curvature }: &Gaussian<'_>, force: &[f64]) -> Bend {
        let mut fall = vec![0.0; density.model.size];
        let held = self.curvature.times(&self.divided.covariance.times(force));
        let forces = held.into_iter().zip(force).map(|(held, force)| held + force);
        for (sum, force) in self.basis.sums.iter().zip(forces) {
            Share::spread(sum, force, &mut fall);
        }
        curvature.factor.solve(&mut fall);
        let mut thirds: Vec<f64> = centre.sites.iter().map(|site| site.third).collect();
        for copies in self.group {
            thirds[copies.row] *= 1.0 - copies.count / density.observation(copies.row).frequency;
        }
        let falls: Vec<f64> = (0..thirds.len()).map(|row| density.moved(row, &fall)).collect();
        let pulls = || thirds.iter().zip(&falls).map(|(third, fall)| 0.5 * third * fall * fall);
        let mut bend = vec![0.0; fall.len()];
        density.model.design.add_transposed(&density.values, pulls(), &mut bend);
        curvature.factor.solve(&mut bend);
        let held: Vec<f64> = self.basis.sums.iter().map(|sum| Share::total(sum, &bend)).collect();
        let released = self.divided.covariance.times(&self.curvature.times(&held));
        let in_mean = |loading: &Vec<Share>| {
            (Share::total(loading, &held) + Share::total(loading, &released)).abs()
                / variance(loading, &self.divided.covariance).sqrt()
        };
        Bend {
            in_mean: self.basis.loadings.iter().map(in_mean).fold(0.0, f64::max),
            absolute_third: thirds.iter().zip(&falls).map(|(third, fall)| (third * fall.powi(3)).abs()).sum(),
        }
    }
}

impl Posterior {
    /// Each group's scores, unless it has to be fitted again. Its rows may reweight the points by at most `most_spread`.
    pub(super) fn by_joint_cavities(
        &self,
        groups: &[Vec<Copies>],
        most_spread: f64,
    ) -> Result<Vec<Option<Vec<Score>>>> {
        let mut engine = self.engine();
        let is_plain = |copies: &Copies| {
            let set = self.model.set_of(copies.row);
            !set.needs_draws() && !set.is_of_pattern
        };
        let chosen: Vec<&[Copies]> =
            groups.iter().map(|group| if group.iter().all(is_plain) { &group[..] } else { &[] }).collect();
        if engine.has_several_predictors() || chosen.iter().all(|group| group.is_empty()) {
            return Ok(vec![None; groups.len()]);
        }
        // Quadrature stiffens the prior of its Gaussian, which would stay in a cavity.
        if let Method::Grouped { .. } = engine.method {
            engine.method = Method::Propagation;
        }
        let points = self.visited_points();
        let judged = Evaluator::revisit(&engine, &points, &self.options, |point, conditional| {
            self.judge_groups(conditional, &chosen, point == 0)
        });
        // A real refit needs none of these approximations.
        let Ok(judged) = judged else { return Ok(vec![None; groups.len()]) };
        let mixed = |group: usize| {
            let at_points: Vec<&Judged> =
                judged.iter().map(|at_point| at_point[group].as_ref()).collect::<Option<_>>()?;
            let log_densities: Vec<f64> = at_points.iter().map(|judged| judged.log_density).collect();
            let log_weights = log_weights_without(&points, &log_densities, most_spread)?;
            let of_row =
                |row: usize| mix(&at_points.iter().map(|judged| judged.scores[row]).collect::<Vec<_>>(), &log_weights);
            Some((0..groups[group].len()).map(of_row).collect())
        };
        Ok((0..groups.len()).map(mixed).collect())
    }

    fn judge_groups(
        &self,
        conditional: &mut Conditional<'_>,
        groups: &[&[Copies]],
        is_mode: bool,
    ) -> Vec<Option<Judged>> {
        if conditional.polish().is_err() {
            return groups.iter().map(|_| None).collect();
        }
        let summary = conditional.summary(self.options.strategy);
        let gaussian = &conditional.gaussian;
        let cavity =
            |group: usize| Cavity::new(gaussian, &summary, Some(groups[group]).filter(|rows| !rows.is_empty())?);
        let mut judged: Vec<Option<Judged>> =
            (0..groups.len()).map(|group| cavity(group)?.judge(gaussian, &summary)).collect();
        if !is_mode || gaussian.density.engine.shape == Shape::Quadratic {
            return judged;
        }
        let mut ranked: Vec<(usize, f64)> =
            judged.iter().enumerate().filter_map(|(group, judged)| Some((group, judged.as_ref()?.surprise))).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        for batch in
            ranked.chunks(SMALLEST_BATCH.max((BATCH_SECONDS / gaussian.density.engine.evaluation_seconds()) as usize))
        {
            let is_doubtful =
                |&group: &usize| !cavity(group).is_some_and(|cavity| cavity.error(gaussian) <= MOST_ERROR);
            let verdicts = parallel::map(batch.iter(), Portion::Runs, |ranked| Some(ranked.0).filter(is_doubtful));
            let doubtful: Vec<usize> = verdicts.into_iter().flatten().collect();
            if doubtful.is_empty() {
                break;
            }
            for group in doubtful {
                judged[group] = None;
            }
        }
        judged
    }
}
