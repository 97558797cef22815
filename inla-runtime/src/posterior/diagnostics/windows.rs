//! Integration points that are too far apart for a pattern's intensity.

use super::{Diagnostic, DiagnosticKind};
use crate::inference::Moments;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::{LOWER_SPACING, Loop, Model, RowSet, too_far_apart};
use crate::posterior::Fit;
use std::collections::BTreeMap;

/// A midpoint misses a twenty-fourth of the squared change of the log intensity across its cell, so this much is 4%.
const MOST_CHANGE: f64 = 1.0;

/// A coefficient may be moved by about this many of its sds. The move is random, and is taken at that many of its own.
const MOST_SHIFT: f64 = 0.5;
const STANDARD_ERRORS: f64 = 2.0;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &*fit.0.model;
    let moments = &fit.0.outcome.moments[0];
    let doubt = |(set, rows): (usize, &Loop)| {
        let window = Lattice::of(model, moments, rows, set)?;
        window.doubt(model.coarseness(set).or_else(|| window.steepness()).or_else(|| window.roughness()))
    };
    model.spec.loops.iter().enumerate().filter_map(doubt).collect()
}

/// The same of a prediction, whose windows decide only its counts.
pub(in crate::posterior) fn coarse_new_windows(model: &Model, moments: &Moments, new: &[Loop]) -> Vec<Diagnostic> {
    let windows = (model.spec.loops.len()..).zip(new).filter_map(|(set, rows)| Lattice::of(model, moments, rows, set));
    windows.filter_map(|window| window.doubt(window.steepness())).collect()
}

/// A window's rows, counted from its first, and how they adjoin.
struct Lattice<'a> {
    model: &'a Model,
    moments: &'a Moments,
    set: &'a RowSet,
    together: usize,
    /// For each direction, the next row from each.
    neighbours: Vec<Vec<Option<usize>>>,
}

impl<'a> Lattice<'a> {
    fn of(model: &'a Model, moments: &'a Moments, rows: &Loop, set: usize) -> Option<Self> {
        let pattern = rows.window_of().and(rows.pattern.as_ref())?;
        let set = &model.sets[set];
        Some(Self { model, moments, set, together: pattern.rows_together(), neighbours: pattern.neighbours() })
    }

    fn doubt(&self, cause: Option<String>) -> Option<Diagnostic> {
        Some(Diagnostic::new(DiagnosticKind::WindowTooCoarse, too_far_apart(self.set, &cause?), LOWER_SPACING))
    }

    fn log_intensity(&self, row: usize) -> f64 {
        let row = self.set.rows.start + row;
        let means = &self.moments.means[self.model.size..];
        self.model.family_predictor(row, |k| means[self.model.predictors(row).own(k)])
    }

    /// By the root mean square between neighbours, where the points are expected.
    fn steepness(&self) -> Option<String> {
        let along = |next: &Vec<Option<usize>>| {
            let pairs = next.iter().enumerate().filter_map(|(row, next)| Some([row, (*next)?]));
            let ends = pairs.map(|pair| pair.map(|row| self.log_intensity(row)));
            mean_and_sd(ends.map(|[from, to]| Abscissa { at: (to - from).powi(2), weight: from.max(to).exp() }))
                .0
                .sqrt()
        };
        let change = self.neighbours.iter().map(along).fold(0.0, f64::max);
        (change > MOST_CHANGE).then(|| format!("the log intensity changes by about {change:.1} from one to the next"))
    }

    fn roughness(&self) -> Option<String> {
        if self.set.width() != 1 {
            return None;
        }
        let shifts = self.neighbours.iter().flat_map(|next| self.shifts(next));
        let (node, shift) = shifts.filter(|&(_, shift)| shift > MOST_SHIFT).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let name = self.model.block_of(node).title(node);
        Some(format!("a covariate varies between them, which may move `{name}` by about {shift:.1} sds"))
    }

    /// Each coefficient, and by how many of its sds the roughness of its covariate in one direction moves it.
    ///
    /// A cell's centre misses the cell's mean by a noise, of which a second difference has six times the variance. Each
    /// cell adds that noise, times its expected count, to the coefficient's score.
    fn shifts(&self, next: &[Option<usize>]) -> Vec<(usize, f64)> {
        let Self { model, set, .. } = self;
        let mut variances: BTreeMap<usize, f64> = model.coefficient_nodes().map(|node| (node, 0.0)).collect();
        for first in (0..next.len()).step_by(self.together) {
            let mut scores: BTreeMap<usize, f64> = BTreeMap::new();
            let triples = (first..first + self.together).filter_map(|row| Some([row, next[row]?, next[next[row]?]?]));
            for rows in triples {
                let expected = model.observations[set.rows.start + rows[1]].size * self.log_intensity(rows[1]).exp();
                for (row, factor) in rows.into_iter().zip([1.0, -2.0, 1.0]) {
                    for (node, value) in model.design.entries(&model.design.values, set.rows.start + row) {
                        *scores.entry(node).or_default() += expected * factor * value;
                    }
                }
            }
            for (node, score) in scores {
                if let Some(variance) = variances.get_mut(&node) {
                    *variance += score * score / 6.0;
                }
            }
        }
        let shift = |node: usize, variance: f64| STANDARD_ERRORS * self.moments.sd(node) * variance.sqrt();
        variances.into_iter().map(|(node, variance)| (node, shift(node, variance))).collect()
    }
}
