//! Meshes that do not suit the range of their field.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::geometry::Mesh;
use crate::model::{Block, Model};
use crate::posterior::Fit;

/// The longest edges that serve, and those that are advised, as shares of the range.
const LONGEST_EDGE: f64 = 0.5;
const ADVISED_EDGE: f64 = 0.2;

/// The border distorts a field whose range is over this share of the mesh's diameter.
const LONGEST_RANGE: f64 = 0.5;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let mut all = Vec::new();
    for block in fit.0.model.stated_blocks() {
        for (axis, factor) in block.field().iter().flat_map(|field| field.factors.iter().enumerate()) {
            let name = format!("{}.range", factor.name);
            let Some((mesh, index)) =
                factor.built.mesh.as_ref().zip(fit.0.catalogue.iter().position(|r| r.hyper.name == name))
            else {
                continue;
            };
            let range = fit.0.hypers[index].quantile(0.5);
            let edge = typical_edge(&fit.0.model, block, axis, mesh);
            if edge > LONGEST_EDGE * range {
                let finding = format!(
                    "the mesh of `{}` has edges of about {} among the data, and the range is {}",
                    factor.name,
                    Shown(edge),
                    Shown(range)
                );
                all.push(Diagnostic::new(
                    DiagnosticKind::MeshTooCoarse,
                    finding,
                    &format!("Lower the inner `max_edge` to {} or less", Shown(ADVISED_EDGE * range)),
                ));
            }
            let size = mesh.diameter(mesh.vertices());
            // Euler's formula for a sphere.
            let is_closed = mesh.triangles().len() + 4 == 2 * mesh.vertices().len();
            if range > LONGEST_RANGE * size && !is_closed {
                let finding = format!(
                    "the mesh of `{}` is {} across, and the range is {}, so its border distorts the field",
                    factor.name,
                    Shown(size),
                    Shown(range)
                );
                all.push(Diagnostic::new(
                    DiagnosticKind::MeshTooSmall,
                    finding,
                    "Widen the `margin` towards the range",
                ));
            }
        }
    }
    all
}

/// The median edge between the vertices that observed rows read.
fn typical_edge(model: &Model, block: &Block, axis: usize, mesh: &Mesh) -> f64 {
    let stride = block.layout.axes[axis + 1..].iter().map(|later| later.size).product::<usize>();
    let vertices = mesh.vertices();
    let mut is_read = vec![false; vertices.len()];
    for row in model.observed_predictors(&model.observations) {
        let nodes = model
            .design
            .entries(&model.design.values, row)
            .map(|(node, _)| node)
            .filter(|node| block.nodes.contains(node));
        for node in nodes {
            is_read[(node - block.nodes.start) / stride % vertices.len()] = true;
        }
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
