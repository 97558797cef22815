//! Regions, fields and meshes.

use super::colour::Ink;
use super::figure::Plot;
use super::panel::{HAIR, Layer, Panel, Region, Surface, range_of};
use crate::base::{Key, Label, Result, ensure};
use crate::geometry::{Bounds, Mesh, Point, Polygon, Projection, unwrapped};
use crate::io::Regions;
use crate::linalg::Share;
use crate::posterior::{Marginal, Nodes};
use std::collections::BTreeSet;

/// Points whose box is thinner than this share of its diagonal lie on a line, and frame no picture.
const THINNEST_VIEW: f64 = 0.01;

/// The room around the points that frame a field, as a share of their box.
const FRAME_MARGIN: f64 = 0.02;

/// More would merge into grey.
const MOST_TRIANGLES: usize = 20_000;

/// A field with more triangles in sight is sampled on a lattice with about this many points.
const LATTICE_POINTS: f64 = 16_000.0;

/// A field's range along a side of its frame is taken from this many points.
const BORDER_POINTS: u32 = 100;

/// A map is cut elsewhere than at 180° if that leaves out this many more degrees of empty space.
const LEAST_GAIN: f64 = 30.0;

/// Where a map of some stretches of longitude begins: after the widest gap between them.
fn western_edge(stretches: impl Iterator<Item = [f64; 2]>) -> f64 {
    let mut stretches: Vec<[f64; 2]> = stretches.collect();
    stretches.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let Some([west, east]) = range_of(stretches.as_flattened().iter().copied()) else { return -180.0 };
    let mut edge = west;
    let mut widest = (west + 360.0 - east).max(0.0) + LEAST_GAIN;
    let mut reached = west.max(east - 360.0);
    for [from, to] in stretches {
        if from - reached > widest {
            widest = from - reached;
            edge = from;
        }
        reached = reached.max(to);
    }
    edge
}

fn east_of(edge: f64, [x, y]: Point) -> Point {
    [if x < edge { x + 360.0 } else { x }, y]
}

/// Without its jumps across 180°. One that runs around a pole needs its jump.
fn unbroken(ring: &[Point]) -> Vec<Point> {
    let whole = unwrapped(ring);
    let closes = whole.first().zip(whole.last()).is_some_and(|(first, last)| (first[0] - last[0]).abs() < 180.0);
    let is_belt = ring.iter().all(|corner| corner[0].abs() >= 180.0);
    if closes && !is_belt { whole } else { ring.to_vec() }
}

/// Moves rings by whole turns, so that a country on both sides of 180° is drawn in one piece.
fn gather(regions: &mut [Region]) {
    let stretch = |ring: &[Point]| range_of(ring.iter().map(|corner| corner[0]));
    for ring in regions.iter_mut().flat_map(|region| &mut region.rings) {
        *ring = unbroken(ring);
    }
    let edge = western_edge(regions.iter().flat_map(|region| &region.rings).filter_map(|ring| stretch(ring)));
    for ring in regions.iter_mut().flat_map(|region| &mut region.rings) {
        if stretch(ring).is_some_and(|[west, _]| west < edge) {
            for corner in ring {
                corner[0] += 360.0;
            }
        }
    }
}

impl Plot {
    /// Regions coloured by a value for each label. A region without one is keyed in the legend.
    ///
    /// ```
    /// use inla::{Plot, Polygon, Regions};
    ///
    /// let wards = Regions::from_iter([
    ///     ("north", Polygon::rectangle([0.0, 1.0], [2.0, 2.0])),
    ///     ("south", Polygon::rectangle([0.0, 0.0], [2.0, 1.0])),
    /// ]);
    /// let map = Plot::choropleth(&wards, [("north", 1.4)])?.colour_limits(0.0, 2.0)?;
    /// assert!(map.svg().contains("no value"));
    /// # inla::Result::Ok(())
    /// ```
    pub fn choropleth(regions: &Regions, values: impl IntoIterator<Item = (impl Label, f64)>) -> Result<Self> {
        let keyed = values.into_iter().map(|(label, value)| (Key::of(label), (!value.is_nan()).then_some(value)));
        let values = regions.matched(keyed, "there is a value for")?;
        let mut sized: Vec<(f64, (&Key, &Polygon))> = regions.iter().map(|region| (region.1.area(), region)).collect();
        // An enclave shows even where the region around it has no hole.
        sized.sort_by(|a, b| b.0.total_cmp(&a.0));
        let region = |(_, (key, polygon)): (f64, (&Key, &Polygon))| Region {
            rings: polygon.rings.iter().map(|ring| ring.corners.clone()).collect(),
            value: values.get(key).copied().flatten().unwrap_or(f64::NAN),
        };
        let mut shown: Vec<Region> = sized.into_iter().map(region).collect();
        let is_in_degrees = regions.projection().is_some_and(Projection::is_in_degrees);
        if is_in_degrees {
            gather(&mut shown);
        }
        let mut panel = Panel::map(is_in_degrees);
        if shown.iter().any(|region| region.value.is_nan()) {
            panel = panel.keyed("no value", Ink::Blank);
        }
        Ok(panel.with(Layer::Regions(shown)).plot())
    }

    /// A surface, from its value at each vertex of a mesh. It is shown around the given points, or if there are none
    /// over the whole mesh.
    ///
    /// ```
    /// use inla::{Mesh, Plot};
    ///
    /// let sites = [[0.0, 0.0], [9.0, 1.0], [4.0, 7.0]];
    /// let mesh = Mesh::around(&sites).max_edge(2.0, 4.0).build()?;
    /// let heights: Vec<f64> = mesh.vertices().iter().map(|[x, y]| x * y).collect();
    /// let plot = Plot::surface(&mesh, &heights, &sites)?.points(sites);
    /// assert_eq!(plot.svg().matches("<circle").count(), 3);
    /// # inla::Result::Ok(())
    /// ```
    pub fn surface(mesh: &Mesh, values: &[f64], around: &[[f64; 2]]) -> Result<Self> {
        let count = mesh.vertices().len();
        ensure!(values.len() == count, Argument, "there are {} values for {count} vertices", values.len());
        Ok(surface(mesh, values, around))
    }
}

/// The box around some points of a mesh, if they frame a picture.
fn frame_of(mesh: &Mesh, points: &[Point]) -> Option<Bounds> {
    let edge = if mesh.is_on_sphere() { western_edge(points.iter().map(|point| [point[0]; 2])) } else { f64::MIN };
    let bounds @ Bounds { low, high } = Bounds::of(points.iter().map(|&point| east_of(edge, point)));
    let has_area = (0..2).all(|axis| high[axis] - low[axis] > THINNEST_VIEW * bounds.diagonal());
    (has_area && bounds.diagonal().is_finite()).then_some(bounds)
}

fn widened(mesh: &Mesh, Bounds { mut low, mut high }: Bounds) -> Bounds {
    for axis in 0..2 {
        let margin = FRAME_MARGIN * (high[axis] - low[axis]);
        low[axis] -= margin;
        high[axis] += margin;
    }
    if mesh.is_on_sphere() {
        let excess = 0.5 * (high[0] - low[0] - 360.0).max(0.0);
        low = [low[0] + excess, low[1].max(-90.0)];
        high = [high[0] - excess, high[1].min(90.0)];
    }
    Bounds { low, high }
}

fn value_at(mesh: &Mesh, values: &[f64], [x, y]: Point) -> f64 {
    let x = if mesh.is_on_sphere() { (x + 180.0).rem_euclid(360.0) - 180.0 } else { x };
    let shares = mesh.shares_at([x, y]);
    shares.map_or(f64::NAN, |shares| Share::total(&shares, values))
}

pub(super) fn surface(mesh: &Mesh, values: &[f64], around: &[Point]) -> Plot {
    let whole = || frame_of(mesh, mesh.vertices()).unwrap_or_else(|| Bounds::of(mesh.vertices().iter().copied()));
    let frame @ Bounds { low, high } = widened(mesh, frame_of(mesh, around).unwrap_or_else(whole));
    let overlaps = |other: Bounds| (0..2).all(|axis| other.low[axis] <= high[axis] && other.high[axis] >= low[axis]);
    let edge = if mesh.is_on_sphere() { low[0] } else { f64::MIN };
    let vertices: Vec<Point> = mesh.vertices().iter().map(|&vertex| east_of(edge, vertex)).collect();
    let is_seen = |triangle: &[usize; 3]| overlaps(Bounds::of(triangle.map(|vertex| vertices[vertex])));
    let triangles: Vec<[usize; 3]> = mesh.triangles().iter().copied().filter(is_seen).collect();
    let inside: Vec<(Point, f64)> = vertices
        .iter()
        .copied()
        .zip(values.iter().copied())
        .filter(|(vertex, _)| overlaps(Bounds::of([*vertex])))
        .collect();
    let mut surface = match mesh.is_on_sphere() || triangles.len() > MOST_TRIANGLES {
        true => on_lattice(frame, &inside, |point| value_at(mesh, values, point)),
        false => Surface { vertices, triangles, values: values.to_vec(), range: None },
    };
    surface.triangles.retain(|triangle| triangle.iter().all(|&vertex| surface.values[vertex].is_finite()));
    let border = (0..=BORDER_POINTS).flat_map(|step| {
        let [x, y] =
            [0, 1].map(|axis| low[axis] + (high[axis] - low[axis]) * f64::from(step) / f64::from(BORDER_POINTS));
        [[x, low[1]], [x, high[1]], [low[0], y], [high[0], y]]
    });
    surface.range =
        range_of(border.map(|point| value_at(mesh, values, point)).chain(inside.iter().map(|known| known.1)));
    Panel { frame: Some(frame), ..Panel::map(mesh.is_on_sphere()) }.with(Layer::Surface(surface)).plot()
}

/// The highest and lowest of the `known` values are moved to their nearest points, so that neither is lost.
fn on_lattice(Bounds { low, high }: Bounds, known: &[(Point, f64)], value: impl Fn(Point) -> f64) -> Surface {
    let side = ((high[0] - low[0]) * (high[1] - low[1]) / LATTICE_POINTS).sqrt();
    let cells = [0, 1].map(|axis| ((high[axis] - low[axis]) / side).clamp(1.0, LATTICE_POINTS).round());
    let [across, up] = cells.map(|count| count as usize + 1);
    let place =
        |steps: [usize; 2]| [0, 1].map(|axis| low[axis] + (high[axis] - low[axis]) * steps[axis] as f64 / cells[axis]);
    let vertices: Vec<Point> = (0..across * up).map(|index| place([index % across, index / across])).collect();
    let mut values: Vec<f64> = vertices.iter().copied().map(value).collect();
    let order = |a: &&(Point, f64), b: &&(Point, f64)| a.1.total_cmp(&b.1);
    let finite = || known.iter().filter(|(_, value)| value.is_finite());
    for (point, value) in finite().min_by(order).into_iter().chain(finite().max_by(order)) {
        let [column, row] =
            [0, 1].map(|axis| (cells[axis] * (point[axis] - low[axis]) / (high[axis] - low[axis])).round());
        values[row as usize * across + column as usize] = *value;
    }
    let corners = (0..across * (up - 1)).filter(|index| index % across < across - 1);
    let triangles = corners.flat_map(|k| [[k, k + 1, k + across + 1], [k, k + across + 1, k + across]]).collect();
    Surface { vertices, triangles, values, range: None }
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
    /// The mesh's triangles. More than 20,000 would merge, so their edges' length is shown in colour.
    pub fn plot(&self) -> Plot {
        let vertices = self.vertices();
        let title = format!("Mesh of {} vertices", vertices.len());
        let sides = self.triangles().iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        if self.triangles().len() > MOST_TRIANGLES {
            let mut longest = vec![0.0f64; vertices.len()];
            for [a, b] in sides {
                longest[a] = longest[a].max(self.distance(vertices[a], vertices[b]));
            }
            return surface(self, &longest, &[]).title(&format!("{title}: length of the edges"));
        }
        let is_on_sphere = self.is_on_sphere();
        let edge = if is_on_sphere { western_edge(vertices.iter().map(|vertex| [vertex[0]; 2])) } else { f64::MIN };
        let edges: BTreeSet<[usize; 2]> = sides.map(|[a, b]| [a.min(b), a.max(b)]).collect();
        let ends = edges.into_iter().map(|ends| ends.map(|vertex| east_of(edge, vertices[vertex])));
        // An edge across the map's own end would be drawn across the whole map.
        let ends = ends.filter(|[a, b]| !is_on_sphere || (a[0] - b[0]).abs() < 180.0).collect();
        Panel::map(is_on_sphere).with(Layer::Segments { ends, ink: Ink::Dark, width: HAIR }).plot().title(&title)
    }
}
