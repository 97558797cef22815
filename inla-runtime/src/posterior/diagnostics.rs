//! Reasons to doubt a fit, each with advice.

use super::reader::View;
use super::{Fit, Marginal};
use crate::base::Shown;
use crate::family::Shape;
use crate::geometry::Mesh;
use crate::model::{Block, Model};
use crate::prior::Density;
use serde::Serialize;
use std::fmt;
use std::ops::Deref;

/// Every reason found to doubt a fit. It dereferences to a slice, and is empty for a sound fit.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Diagnostics(Vec<Diagnostic>);

/// One reason to doubt a fit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What kind of trouble it is.
    pub kind: DiagnosticKind,
    /// What was found, naming the terms.
    pub finding: String,
    /// What to do about it.
    pub advice: String,
}

/// The kinds of [`Diagnostic`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum DiagnosticKind {
    /// The search for the mode, the integration, or the Markov chains did not finish their work.
    NotConverged,
    /// The posterior of the hyperparameters is flat or indefinite at its mode.
    FlatHessian,
    /// The data say almost nothing about a hyperparameter.
    PriorOnly,
    /// The data cannot tell some terms apart.
    Confounded,
    /// A mesh's edges are long beside the field's range.
    MeshTooCoarse,
    /// A mesh is small beside the field's range.
    MeshTooSmall,
    /// The latent field is too far from normal for the Laplace approximation.
    DoubtfulLaplace,
}

fn found(kind: DiagnosticKind, finding: String, advice: &str) -> Diagnostic {
    Diagnostic { kind, finding, advice: advice.to_owned() }
}

impl Fit {
    /// Checks the fit. The summary includes the result.
    pub fn diagnostics(&self) -> Diagnostics {
        let checks = [Self::convergence, Self::uninformed, Self::confounded, Self::meshes, Self::nonlinearity];
        Diagnostics(checks.iter().flat_map(|check| check(self)).collect())
    }

    fn coordinate_name(&self, j: usize) -> String {
        format!("`{}`", self.0.model.hypers[self.0.model.free[j]].title())
    }

    pub(super) fn convergence(&self) -> Vec<Diagnostic> {
        let (report, mut all) = (&self.0.outcome.report, Vec::new());
        if !report.has_converged() {
            let finding = format!(
                "the search did not converge: after {} steps the mode is still about {} sds away",
                report.iterations,
                Shown(report.remaining)
            );
            all.push(found(
                DiagnosticKind::NotConverged,
                finding,
                "Do not trust this fit; raise `max_iterations`, tighten the priors or simplify the model",
            ));
        }
        if report.lost > 0 {
            let finding = format!(
                "the integration did not converge: the latent field could not be computed at {} likely values of the hyperparameters",
                report.lost
            );
            all.push(found(
                DiagnosticKind::NotConverged,
                finding,
                "Tighten the priors away from extreme values, or use fewer nodes",
            ));
        }
        if !report.flat.is_empty() {
            let names: Vec<String> = report.flat.iter().map(|&j| self.coordinate_name(j)).collect();
            let finding = format!("the posterior is flat or indefinite along {}", names.join(" and "));
            all.push(found(DiagnosticKind::FlatHessian, finding, "Fix it, or give it a narrower prior"));
        }
        for sampling in self.sampling().iter() {
            let slow = sampling.mixing.iter().filter(|mixing| mixing.r_hat > 1.05 || mixing.effective_draws < 100.0);
            all.extend(slow.map(|mixing| {
                let finding = format!(
                    "the chains did not converge on `{}`: R-hat {:.3}, {:.0} effective draws",
                    mixing.name, mixing.r_hat, mixing.effective_draws
                );
                found(DiagnosticKind::NotConverged, finding, "Run longer chains")
            }));
            if sampling.divergences > 0 {
                let finding = format!("{} of {} draws diverged", sampling.divergences, sampling.draws);
                all.push(found(
                    DiagnosticKind::NotConverged,
                    finding,
                    "Raise `target_acceptance`, or tighten the priors",
                ));
            }
        }
        all
    }

    fn uninformed(&self) -> Vec<Diagnostic> {
        let check = |(j, (free, posterior)): (usize, (&crate::prior::Free, &crate::math::Table))| {
            let prior = free.prior_table()?;
            let gap = posterior
                .places
                .iter()
                .zip(&posterior.cdf)
                .map(|(&at, cdf)| (cdf - prior.cdf(at)).abs())
                .fold(0.0, f64::max);
            let finding =
                format!("the posterior of {} is almost its prior, `{}`", self.coordinate_name(j), free.prior_text);
            (gap < 0.04)
                .then(|| found(DiagnosticKind::PriorOnly, finding, "Choose that prior with care, or fix the parameter"))
        };
        self.0.model.free_hypers().zip(&self.0.outcome.marginals).enumerate().filter_map(check).collect()
    }

    fn confounded(&self) -> Vec<Diagnostic> {
        let (model, covariance, mut findings) = (&self.0.model, &self.0.outcome.covariance, Vec::new());
        // Coefficients for every label beside an intercept repeat it by design, and their prior settles that.
        let plain: Vec<usize> =
            model.coefficient_nodes().filter(|&node| model.block_of(node).layout.axes[0].kind != "labelled").collect();
        match &model.collinear(&plain, &model.observations)[..] {
            [] => findings.extend(plain.iter().filter(|&&node| self.keeps_its_prior(node)).map(|&node| {
                format!(
                    "the data add nothing to the prior of `{}`, so another term stands in for it",
                    model.block_of(node).title(node)
                )
            })),
            [name] => findings.push(format!("{name} is zero in every observed row")),
            names => findings.push(format!("{} are collinear, so only their priors tell them apart", names.join(", "))),
        }
        let blocks = model.stated_blocks();
        let groupings: Vec<Option<Vec<Option<u32>>>> = blocks.iter().map(|block| grouping(model, block)).collect();
        for (index, (block, groups)) in
            blocks.iter().zip(&groupings).enumerate().filter_map(|(i, (b, g))| Some((i, (b, g.as_ref()?))))
        {
            let is_like_noise = |row: usize| {
                model.noise(row).likelihood.shape() == Shape::Quadratic
                    && model.noise(row).hypers.iter().any(|&k| model.hypers[k].free().is_some())
            };
            if groups
                .iter()
                .enumerate()
                .all(|(row, first)| first.is_none_or(|first| first as usize == row && is_like_noise(row)))
            {
                findings.push(format!(
                    "`{}` has one observed row for each level, so it cannot be told from the noise",
                    block.name
                ));
            }
            let twins = (0..index).filter(|&other| groupings[other].as_ref() == Some(groups));
            findings.extend(
                twins.map(|other| {
                    format!("`{}` and `{}` group the rows in the same way", blocks[other].name, block.name)
                }),
            );
        }
        let owner = |j: usize| model.hypers[model.free[j]].name.split('.').next();
        for (i, j) in
            (0..covariance.len()).flat_map(|j| (0..j).map(move |i| (i, j))).filter(|&(i, j)| owner(i) != owner(j))
        {
            let correlation = covariance[i][j] / (covariance[i][i] * covariance[j][j]).sqrt();
            if correlation.abs() > 0.98 {
                findings.push(format!(
                    "{} and {} have a posterior correlation of {correlation:.3}",
                    self.coordinate_name(i),
                    self.coordinate_name(j)
                ));
            }
        }
        findings
            .into_iter()
            .map(|finding| found(DiagnosticKind::Confounded, finding, "Drop a term, or interpret only their sum"))
            .collect()
    }

    /// Whether a coefficient whose prior is wide beside the data's scale is as uncertain as before.
    fn keeps_its_prior(&self, node: usize) -> bool {
        let model = &self.0.model;
        let Some(Density::Normal { sd, .. }) = model.block_of(node).prior(node).map(|prior| prior.0) else {
            return false;
        };
        let reach = |row: usize| {
            model
                .design
                .entries(&model.design.values, row)
                .find(|entry| entry.0 == node)
                .map_or(0.0, |entry| entry.1.abs())
        };
        Marginal::latent(&self.0, node, View::Predictor).sd() > 0.98 * sd
            && self.0.observed_rows().into_iter().any(|row| sd * reach(row) > model.set_of(row).scale)
    }

    fn meshes(&self) -> Vec<Diagnostic> {
        let mut all = Vec::new();
        for block in self.0.model.stated_blocks() {
            for (axis, factor) in block.field().iter().flat_map(|field| field.factors.iter().enumerate()) {
                let name = format!("{}.range", factor.name);
                let Some((mesh, index)) =
                    factor.built.mesh.as_ref().zip(self.0.catalogue.iter().position(|r| r.hyper.name == name))
                else {
                    continue;
                };
                let (range, edge) =
                    (self.0.hypers[index].quantile(0.5), typical_edge(&self.0.model, block, axis, mesh));
                if edge > range / 2.0 {
                    let finding = format!(
                        "the mesh of `{}` has edges of about {} among the data, and the range is {}",
                        factor.name,
                        Shown(edge),
                        Shown(range)
                    );
                    all.push(found(
                        DiagnosticKind::MeshTooCoarse,
                        finding,
                        &format!("Lower the inner `max_edge` to {} or less", Shown(range / 5.0)),
                    ));
                }
                let (size, is_closed) =
                    (mesh.diameter(mesh.vertices()), mesh.triangles().len() + 4 == 2 * mesh.vertices().len());
                if range > 0.5 * size && !is_closed {
                    let finding = format!(
                        "the mesh of `{}` is {} across, and the range is {}, so its border distorts the field",
                        factor.name,
                        Shown(size),
                        Shown(range)
                    );
                    all.push(found(DiagnosticKind::MeshTooSmall, finding, "Widen the `margin` towards the range"));
                }
            }
        }
        all
    }

    fn nonlinearity(&self) -> Vec<Diagnostic> {
        let variance = self.0.outcome.report.nonlinearity;
        let finding = format!(
            "the predictors' posterior sds are about {} on the link scale, where the likelihood is far from normal",
            Shown(variance.sqrt())
        );
        let advice = "Check the fit against `nuts`, or pool more rows in each effect, or tighten the priors";
        let untreated = self.0.outcome.report.untreated.iter().map(|&unknown| {
            format!(
                "`{}` has too little data in each group for the Laplace approximation, which understates its sd",
                self.0.model.spec.unknowns[unknown].name
            )
        });
        (variance > 1.5)
            .then_some(finding)
            .into_iter()
            .chain(untreated)
            .map(|finding| found(DiagnosticKind::DoubtfulLaplace, finding, advice))
            .collect()
    }
}

/// For an `iid` with an estimated sd and no covariate, the first observed row that shares each observed row's level.
fn grouping(model: &Model, block: &Block) -> Option<Vec<Option<u32>>> {
    let is_estimated = block
        .field()?
        .factors
        .iter()
        .flat_map(|factor| factor.hypers.clone())
        .any(|k| model.hypers[k].free().is_some());
    let (mut firsts, mut groups) = (vec![None; block.nodes.len()], vec![None; model.observations.len()]);
    (block.is_iid() && is_estimated).then_some(())?;
    for row in (0..groups.len()).filter(|&row| model.observations[row].is_observed()) {
        for (node, value) in
            model.design.entries(&model.design.values, row).filter(|(node, _)| block.nodes.contains(node))
        {
            (value == 1.0).then_some(())?;
            groups[row] = Some(*firsts[node - block.nodes.start].get_or_insert(row as u32));
        }
    }
    groups.iter().any(Option::is_some).then_some(groups)
}

/// The median edge between the vertices that observed rows read.
fn typical_edge(model: &Model, block: &Block, axis: usize, mesh: &Mesh) -> f64 {
    let (stride, vertices) =
        (block.layout.axes[axis + 1..].iter().map(|later| later.size).product::<usize>(), mesh.vertices());
    let mut is_read = vec![false; vertices.len()];
    for row in (0..model.observations.len()).filter(|&row| model.observations[row].is_observed()) {
        let nodes = model
            .design
            .entries(&model.design.values, row)
            .map(|(node, _)| node)
            .filter(|node| block.nodes.contains(node));
        nodes.for_each(|node| is_read[(node - block.nodes.start) / stride % vertices.len()] = true);
    }
    let sides = mesh
        .triangles()
        .iter()
        .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
        .filter(|side| side.iter().any(|&end| is_read[end]));
    let mut lengths: Vec<f64> = sides.map(|[a, b]| mesh.distance(vertices[a], vertices[b])).collect();
    lengths.sort_unstable_by(f64::total_cmp);
    lengths.get(lengths.len() / 2).copied().unwrap_or(0.0)
}

impl Diagnostics {
    /// Whether there is one of this kind.
    pub fn has(&self, kind: DiagnosticKind) -> bool {
        self.0.iter().any(|diagnostic| diagnostic.kind == kind)
    }
}

impl Deref for Diagnostics {
    type Target = [Diagnostic];

    fn deref(&self) -> &[Diagnostic] {
        &self.0
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "warning: {}. {}.", self.finding, self.advice)
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.0.iter().map(Diagnostic::to_string).collect();
        f.write_str(&if lines.is_empty() { "No warnings.".to_owned() } else { lines.join("\n") })
    }
}
