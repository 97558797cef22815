//! Integration points that are too far apart for a pattern's intensity.

use super::{Diagnostic, DiagnosticKind};
use crate::geometry::distance;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::{Model, Pattern, RowSet};
use crate::posterior::{Fit, Posterior};

/// The likelihood raises without bound a node that points read and the window does not. This share of them is let pass.
const MOST_UNSEEN: f64 = 0.02;

/// A midpoint misses a twenty-fourth of the squared change of the log intensity across its cell, so this much is 4%.
const MOST_CHANGE: f64 = 1.0;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &*fit.0.model;
    let mut doubts = Vec::new();
    for (rows, window) in model.spec.loops.iter().zip(&model.sets) {
        let Some((owner, pattern)) = rows.window_of().zip(rows.pattern.as_ref()) else { continue };
        let unseen = unseen_share(model, &model.sets[owner], window);
        let change = typical_change(&fit.0, pattern, window);
        let cause = if unseen > MOST_UNSEEN {
            format!("{:.0}% of what its points read lies at nodes that no integration point reads", 100.0 * unseen)
        } else if change > MOST_CHANGE {
            format!("the log intensity changes by about {change:.1} from one to the next")
        } else {
            continue;
        };
        let finding = format!("the integration points of `{}` are too far apart: {cause}", window.name);
        let advice = "Lower the window's spacing below the mesh's edges and the covariates' cells, and give it every mark and year";
        doubts.push(Diagnostic::new(DiagnosticKind::WindowTooCoarse, finding, advice));
    }
    doubts
}

/// The largest among the terms.
fn unseen_share(model: &Model, points: &RowSet, window: &RowSet) -> f64 {
    let masses = |set: &RowSet| {
        let mut masses = vec![0.0; model.size];
        for line in set.rows.clone().flat_map(|row| model.predictors(row).own_lines()) {
            for (node, value) in model.design.entries(&model.design.values, line) {
                masses[node] += value.abs();
            }
        }
        masses
    };
    let [of_points, of_window] = [points, window].map(masses);
    let share = |nodes: std::ops::Range<usize>| {
        nodes.clone().filter(|&node| of_window[node] == 0.0).map(|node| of_points[node]).sum::<f64>()
            / of_points[nodes].iter().sum::<f64>()
    };
    model.blocks.iter().map(|block| share(block.nodes.clone())).fold(0.0, f64::max)
}

/// The root mean square between neighbouring cells, where the points are expected.
fn typical_change(posterior: &Posterior, pattern: &Pattern, window: &RowSet) -> f64 {
    let model = &posterior.model;
    let Some(spacing) = pattern.spacing else { return 0.0 };
    let means = &posterior.outcome.moments[0].means[model.size..];
    let eta = |row: usize| model.family_predictor(row, |k| means[model.predictors(row).own(k)]);
    let pairs = pattern.places.windows(2).zip(window.rows.clone());
    let neighbours =
        pairs.filter(|(pair, _)| pair[0].zip(pair[1]).is_some_and(|(a, b)| distance(a, b) < 1.5 * spacing));
    let squares = neighbours
        .map(|(_, row)| Abscissa { at: (eta(row + 1) - eta(row)).powi(2), weight: eta(row).max(eta(row + 1)).exp() });
    mean_and_sd(squares).0.sqrt()
}
