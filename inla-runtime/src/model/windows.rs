//! Whether a pattern's integration points are dense enough for its terms, which is known before any fit.

use super::{Model, RowSet};
use crate::base::Shown;
use crate::geometry::{Mesh, Point};

/// The likelihood raises without bound a node that points read and the window does not. This share of them is let pass.
const MOST_UNSEEN: f64 = 0.02;

/// Beyond this share of a mesh's edges, the spacing's own pattern passes for roughness of the field.
const MOST_SPACING: f64 = 0.75;

/// A mesh's edges are measured at about this many of the points.
const MEASURED_POINTS: usize = 500;

pub(crate) const LOWER_SPACING: &str = "Lower the window's spacing to half of the mesh's edges and to the covariates' cells, and give it every mark and year";

pub(crate) fn too_far_apart(window: &RowSet, cause: &str) -> String {
    format!("the integration points of `{}` are too far apart: {cause}", window.name)
}

impl Model {
    /// What is wrong with the first window that is too coarse.
    pub fn coarse_window(&self) -> Option<String> {
        (0..self.spec.loops.len()).find_map(|set| Some(too_far_apart(self.sets.get(set)?, &self.coarseness(set)?)))
    }

    /// Why this loop is too coarse a window, if it is.
    pub fn coarseness(&self, set: usize) -> Option<String> {
        let rows = &self.spec.loops[set];
        let (owner, pattern) = rows.window_of().zip(rows.pattern.as_ref())?;
        let unseen = self.unseen_share(&self.sets[owner], &self.sets[set]);
        if unseen > MOST_UNSEEN {
            return Some(format!(
                "{:.0}% of what its points read lies at nodes that no integration point reads",
                100.0 * unseen
            ));
        }
        // Only an area has a corner. Along a transect, cells are not square.
        let spacing = pattern.corner.and(pattern.spacing)?;
        let places: Vec<Point> = self.spec.loops[owner].pattern.as_ref()?.places.iter().flatten().copied().collect();
        let axes = rows.terms.iter().flat_map(|term| &self.block_of_unknown(term.unknown).layout.axes);
        let edge = axes.filter_map(|axis| typical_edge(axis.mesh.as_ref()?, &places)).reduce(f64::min)?;
        (spacing > MOST_SPACING * edge).then(|| {
            format!(
                "their spacing is {}, and the mesh has edges of about {} at the points",
                Shown(spacing),
                Shown(edge)
            )
        })
    }

    /// The largest among the terms.
    fn unseen_share(&self, points: &RowSet, window: &RowSet) -> f64 {
        let masses = |set: &RowSet| {
            let mut masses = vec![0.0; self.size];
            for line in set.rows.clone().flat_map(|row| self.predictors(row).own_lines()) {
                for (node, value) in self.design.entries(&self.design.values, line) {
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
        self.blocks.iter().map(|block| share(block.nodes.clone())).fold(0.0, f64::max)
    }
}

/// The median over the triangles that hold the points, in the points' own units.
fn typical_edge(mesh: &Mesh, places: &[Point]) -> Option<f64> {
    let mean_edge = |place: &Point| {
        let [a, b, c] = mesh.shares_at(*place)?.map(|share| mesh.vertices()[share.node as usize]);
        Some(
            [(a, b), (b, c), (c, a)].into_iter().map(|(from, to)| crate::geometry::distance(from, to)).sum::<f64>()
                / 3.0,
        )
    };
    let mut edges: Vec<f64> = places.iter().step_by(places.len() / MEASURED_POINTS + 1).filter_map(mean_edge).collect();
    edges.sort_unstable_by(f64::total_cmp);
    edges.get(edges.len() / 2).copied()
}
