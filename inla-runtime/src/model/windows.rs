//! Whether a pattern's integration points are dense enough for its terms, which is known before any fit.

use super::{Loop, Model, RowSet};
use crate::base::{Result, Shown, ensure};
use crate::geometry::{Mesh, Point};

/// The likelihood raises without bound a node that points read and the window does not. This share of them is let pass.
const MOST_UNSEEN: f64 = 0.02;

/// At most this share of the points may have a covariate beyond its range in the window, by this share of that range.
const MOST_BEYOND: f64 = 0.1;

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
        if let Some(node) = self.unreached_covariate(&self.sets[owner], &self.sets[set]) {
            let name = self.block_of(node).title(node);
            return Some(format!("its points have values of the covariate of `{name}` that no integration point has"));
        }
        let spacing = pattern.cell()?;
        let places: Vec<Point> = self.spec.loops[owner].pattern.as_ref()?.places.iter().flatten().copied().collect();
        let edge = self.meshes_of(rows).filter_map(|mesh| typical_edge(mesh, &places)).reduce(f64::min)?;
        (spacing > MOST_SPACING * edge).then(|| {
            format!(
                "their spacing is {}, and the mesh has edges of about {} at the points",
                Shown(spacing),
                Shown(edge)
            )
        })
    }

    /// Degrees are no measure of area.
    pub fn check_windows_are_flat(&self) -> Result<()> {
        for rows in self.spec.loops.iter().filter(|rows| rows.pattern.as_ref().is_some_and(|own| own.spacing.is_some()))
        {
            ensure!(
                !self.meshes_of(rows).any(Mesh::is_on_sphere),
                Geometry,
                "`{}`: a `Window` lies in the plane, and the mesh on the sphere; project the coordinates, or give `over` \
                 a list of places with their true areas",
                rows.name
            );
        }
        Ok(())
    }

    fn meshes_of<'a>(&'a self, rows: &'a Loop) -> impl Iterator<Item = &'a Mesh> {
        let axes = rows.terms.iter().flat_map(|term| &self.block_of_unknown(term.unknown).layout.axes);
        axes.filter_map(|axis| axis.mesh.as_ref())
    }

    /// A plain coefficient that the points would drive on, with nothing in the window to hold it.
    fn unreached_covariate(&self, points: &RowSet, window: &RowSet) -> Option<usize> {
        let is_unreached = |&node: &usize| {
            let value = |row: usize| self.design.dense(row)[node - self.design.first_dense];
            let [low, high] = [f64::min, f64::max].map(|end| window.rows.clone().map(value).fold(f64::NAN, end));
            let is_beyond = |value: f64, share: f64| (low - value).max(value - high) > share * (high - low);
            let count = points.rows.len() as f64;
            let mean = points.rows.clone().map(value).sum::<f64>() / count;
            let beyond = points.rows.clone().filter(|&row| is_beyond(value(row), MOST_BEYOND)).count();
            high > low && (is_beyond(mean, 1e-9) || beyond as f64 > MOST_BEYOND * count)
        };
        (self.design.first_dense..self.size).find(is_unreached)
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
