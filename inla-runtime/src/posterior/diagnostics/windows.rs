//! Integration points that are too far apart for a pattern's intensity.

use super::{Diagnostic, DiagnosticKind};
use crate::geometry::distance;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::{LOWER_SPACING, Pattern, RowSet, too_far_apart};
use crate::posterior::{Fit, Posterior};
use std::collections::BTreeMap;

/// A midpoint misses a twenty-fourth of the squared change of the log intensity across its cell, so this much is 4%.
const MOST_CHANGE: f64 = 1.0;

/// A coefficient may be moved by about this many of its sds. The estimate is on the high side for a smooth covariate.
const MOST_SHIFT: f64 = 0.5;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &*fit.0.model;
    let mut doubts = Vec::new();
    for (set, (rows, window)) in model.spec.loops.iter().zip(&model.sets).enumerate() {
        let Some(pattern) = rows.window_of().and(rows.pattern.as_ref()) else { continue };
        let steep = || {
            let change = Some(typical_change(&fit.0, pattern, window)).filter(|&change| change > MOST_CHANGE)?;
            Some(format!("the log intensity changes by about {change:.1} from one to the next"))
        };
        let rough = || {
            let (node, shift) = largest_shift(&fit.0, pattern, window).filter(|&(_, shift)| shift > MOST_SHIFT)?;
            let name = model.block_of(node).title(node);
            Some(format!("a covariate varies between them, which may move `{name}` by about {shift:.1} sds"))
        };
        if let Some(cause) = model.coarseness(set).or_else(steep).or_else(rough) {
            doubts.push(Diagnostic::new(DiagnosticKind::WindowTooCoarse, too_far_apart(window, &cause), LOWER_SPACING));
        }
    }
    doubts
}

/// The coefficient that the roughness of its covariate moves most, and by how many of its sds.
///
/// A cell's centre misses the cell's mean by a noise, of which a second difference has six times the variance. Each
/// cell adds that noise, times its expected count, to the coefficient's score.
fn largest_shift(posterior: &Posterior, pattern: &Pattern, window: &RowSet) -> Option<(usize, f64)> {
    let model = &posterior.model;
    let spacing = pattern.corner.and(pattern.spacing).filter(|_| window.width() == 1)?;
    let moments = &posterior.outcome.moments[0];
    let mut variances: BTreeMap<usize, f64> = model.coefficient_nodes().map(|node| (node, 0.0)).collect();
    let are_neighbours =
        |[a, b]: &[Option<[f64; 2]>; 2]| a.zip(*b).is_some_and(|(a, b)| distance(a, b) < 1.5 * spacing);
    for (places, row) in pattern.places.windows(3).zip(window.rows.clone()) {
        if !places.array_windows().all(are_neighbours) {
            continue;
        }
        let expected = model.observations[row + 1].size * moments.means[model.size + row + 1].exp();
        let mut differences: BTreeMap<usize, f64> = BTreeMap::new();
        for (line, factor) in (row..).zip([1.0, -2.0, 1.0]) {
            for (node, value) in model.design.entries(&model.design.values, line) {
                *differences.entry(node).or_default() += factor * value;
            }
        }
        for (node, difference) in differences {
            variances.entry(node).and_modify(|variance| *variance += (expected * difference).powi(2) / 6.0);
        }
    }
    let shifts = variances.into_iter().map(|(node, variance)| (node, moments.sd(node) * variance.sqrt()));
    shifts.max_by(|a, b| a.1.total_cmp(&b.1))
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
