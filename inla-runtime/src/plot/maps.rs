//! Regions, fields and meshes.

use super::figure::Plot;
use super::panel::{GREY, Layer, Panel, thinned};
use crate::base::{Key, Label, Result, bail, ensure};
use crate::geometry::{Bounds, Mesh, Point, Polygon};
use crate::io::Regions;
use crate::posterior::{Marginal, Nodes};
use std::collections::BTreeMap;

/// A panel has about this many pixels across.
const MOST_CELLS_ACROSS: f64 = 500.0;

/// Points whose box is thinner than this share of its diagonal lie on a line, and frame no picture.
const THINNEST_VIEW: f64 = 0.01;

/// A hole counts as this much larger, to be drawn before an enclave of the same area.
const HOLE_PRECEDENCE: f64 = 1.001;

/// From this many rings on, borders would hide the colours.
const CROWDED_RINGS: usize = 1000;

/// More would merge into grey, in a file of many megabytes.
const MOST_TRIANGLES: usize = 20_000;

/// A field is sampled on a grid with about this many cells.
const CELLS: f64 = 9000.0;

fn map_panel(is_on_sphere: bool) -> Panel {
    Panel {
        is_map: true,
        ..if is_on_sphere { Panel::new("", "longitude", "latitude") } else { Panel::new("", "x", "y") }
    }
}

impl Plot {
    /// Regions coloured by a value for each label. A region without one is blank.
    pub fn choropleth(regions: &Regions, values: impl IntoIterator<Item = (impl Label, f64)>) -> Result<Self> {
        let values: BTreeMap<Key, f64> = values.into_iter().map(|(label, value)| (Key::of(label), value)).collect();
        if let Some(label) = values.keys().find(|label| regions.get(label).is_none()) {
            bail!(
                Argument,
                "there is a value for {label:?}, which the map lacks; its first label is {:?}",
                regions.iter().next().map(|region| region.0)
            );
        }
        let mut rings = Vec::new();
        for (key, ring) in regions.iter().flat_map(|(key, polygon)| polygon.rings.iter().map(move |ring| (key, ring))) {
            let value = values.get(key).filter(|_| !ring.is_hole).copied().unwrap_or(f64::NAN);
            // Large rings go first, and a hole before the enclave that fills it.
            let size =
                Polygon::new(ring.corners.iter().copied()).area() * if ring.is_hole { HOLE_PRECEDENCE } else { 1.0 };
            rings.push((size, (ring.corners.clone(), value)));
        }
        rings.sort_by(|a, b| b.0.total_cmp(&a.0));
        let layer = Layer::Shaded {
            has_borders: rings.len() < CROWDED_RINGS,
            shapes: rings.into_iter().map(|(_, shape)| shape).collect(),
        };
        Ok(map_panel(false).with(layer).plot())
    }

    /// A surface, from its value at each vertex of a mesh. It is shown around the given points, or if there are none
    /// over the whole mesh.
    pub fn surface(mesh: &Mesh, values: &[f64], around: &[[f64; 2]]) -> Result<Self> {
        ensure!(
            values.len() == mesh.vertices().len(),
            Argument,
            "there are {} values for {} vertices",
            values.len(),
            mesh.vertices().len()
        );
        Ok(surface(mesh, values, around))
    }
}

pub(super) fn surface(mesh: &Mesh, values: &[f64], around: &[Point]) -> Plot {
    let has_area = |bounds: &Bounds| {
        (0..2).all(|axis| {
            bounds.high[axis] - bounds.low[axis] > THINNEST_VIEW * bounds.diagonal() && bounds.diagonal().is_finite()
        })
    };
    let Bounds { low, high } = Some(Bounds::of(around.iter().copied()))
        .filter(has_area)
        .unwrap_or_else(|| Bounds::of(mesh.vertices().iter().copied()));
    let side = ((high[0] - low[0]) * (high[1] - low[1]) / CELLS).sqrt();
    let [columns, rows] = [0, 1].map(|axis| ((high[axis] - low[axis]) / side).clamp(1.0, MOST_CELLS_ACROSS) as usize);
    let cell = [(high[0] - low[0]) / columns as f64, (high[1] - low[1]) / rows as f64];
    let value = |index: usize| {
        let point =
            [low[0] + cell[0] * ((index % columns) as f64 + 0.5), low[1] + cell[1] * ((index / columns) as f64 + 0.5)];
        mesh.shares_at(point)
            .map_or(f64::NAN, |shares| shares.iter().map(|share| share.weight * values[share.node as usize]).sum())
    };
    map_panel(mesh.is_on_sphere())
        .with(Layer::Raster { corner: low, cell, columns, values: (0..rows * columns).map(value).collect() })
        .plot()
}

impl Nodes {
    /// Choropleths of the posterior mean and sd.
    pub fn plot_map(&self, regions: &Regions) -> Result<Plot> {
        let map = |figure: fn(&Marginal) -> f64| {
            Plot::choropleth(regions, self.iter().map(|(key, marginal)| (key, figure(&marginal))))
        };
        Ok(map(Marginal::mean)?
            .title(&format!("Mean of {}", self.name))
            .beside(map(Marginal::sd)?.title(&format!("Sd of {}", self.name))))
    }
}

impl Mesh {
    /// The mesh's triangles. Of more than 20,000, only an even share is drawn.
    pub fn plot(&self) -> Plot {
        let title = format!("Mesh of {} vertices", self.vertices().len());
        let outlines = thinned(self.triangles().len(), MOST_TRIANGLES)
            .map(|k| [0, 1, 2, 0].map(|corner| self.vertices()[self.triangles()[k][corner]]));
        // On the sphere, a triangle across the date line would be drawn across the whole map.
        let whole = outlines.filter(|outline| {
            !self.is_on_sphere() || outline.iter().all(|corner| (corner[0] - outline[0][0]).abs() < 180.0)
        });
        let mut panel = Panel { title, ..map_panel(self.is_on_sphere()) };
        for outline in whole {
            panel = panel.line(outline, GREY, 1);
        }
        panel.plot()
    }
}
