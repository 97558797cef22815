//! Coefficients that the data push without limit, so that only their default priors bound them.

use super::{Diagnostic, DiagnosticKind};
use crate::math::{Abscissa, mean_and_sd};
use crate::model::{Block, Content, Directions, Gaps, Kind, Separation};
use crate::posterior::{Fit, Posterior};

/// Along a separating direction, the posterior keeps a twentieth or more of the prior's variance. So there is none if
/// the shares that the coefficients keep sum to less than this, which spares most fits the search.
const LEAST_KEPT_VARIANCE: f64 = 0.005;

/// The search takes a pass or two over the rows for each direction, so it covers only this many of the least certain.
const MOST_COEFFICIENTS: usize = 300;

/// The same with the null vectors of the components, such as the level of a baseline hazard.
const MOST_DIRECTIONS: usize = 400;

/// A finding names this many coefficients.
const MOST_NAMED: usize = 4;

struct Coefficient {
    node: usize,
    /// Its posterior variance over its prior one.
    kept_variance: f64,
}

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let Posterior { model, working, .. } = &*fit.0;
    let mut defaults: Vec<Coefficient> = model.blocks.iter().flat_map(|block| with_defaults(&fit.0, block)).collect();
    if defaults.iter().map(|coefficient| coefficient.kept_variance).sum::<f64>() < LEAST_KEPT_VARIANCE {
        return Vec::new();
    }
    defaults.sort_by(|a, b| b.kept_variance.total_cmp(&a.kept_variance));
    let mut nodes = model.flat_coefficients();
    nodes.extend(defaults.iter().take(MOST_COEFFICIENTS).map(|coefficient| coefficient.node));
    let directions = Directions::new(model, &nodes, MOST_DIRECTIONS);
    let Some(Separation { mut nodes, row }) = model.separation(&directions, Gaps::Free, working) else {
        return Vec::new();
    };
    nodes.retain(|node| defaults.iter().any(|coefficient| coefficient.node == *node));
    if nodes.is_empty() {
        return Vec::new();
    }
    let name = |&node: &usize| format!("`{}`", model.block_of(node).title(node));
    let mut names: Vec<String> = nodes.iter().take(MOST_NAMED).map(name).collect();
    names.extend((nodes.len() > MOST_NAMED).then(|| format!("{} more", nodes.len() - MOST_NAMED)));
    let finding = format!(
        "only the default prior bounds {}: the data show separation, such as a group with no events, or a covariate \
         that splits the outcomes, and {} is one of the rows that are predicted perfectly",
        names.join(" and "),
        model.place(row)
    );
    let advice = "The size of such an effect is the prior's, so state one that you believe, such as `coefficients ~ \
                  normal(0.0, 2.5);`, or merge levels, or give them an `iid`";
    vec![Diagnostic::new(DiagnosticKind::Separation, finding, advice)]
}

/// A block's coefficients, if they have proper priors that the user did not state.
fn with_defaults(Posterior { model, outcome, .. }: &Posterior, block: &Block) -> Vec<Coefficient> {
    let Content::Coefficients(coefficients) = &block.content else { return Vec::new() };
    let has_own_prior =
        matches!(model.spec.unknowns[block.unknown].kind, Kind::Coefficient(Some(_)) | Kind::Labelled(_));
    if has_own_prior || model.spec.coefficients.is_some() {
        return Vec::new();
    }
    let variance = |node: usize| {
        let points = || outcome.points.iter().zip(&outcome.moments);
        let between = mean_and_sd(points().map(|(point, at)| Abscissa { at: at.means[node], weight: point.weight })).1;
        between * between + points().map(|(point, at)| point.weight * at.sd(node).powi(2)).sum::<f64>()
    };
    let proper =
        block.nodes.clone().zip(coefficients.means_and_precisions()).filter(|(_, (_, precision))| *precision > 0.0);
    proper.map(|(node, (_, precision))| Coefficient { node, kept_variance: variance(node) * precision }).collect()
}
