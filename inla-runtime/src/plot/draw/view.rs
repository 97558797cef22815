//! What part of the plane a panel shows, and on which scales.

use crate::geometry::{Bounds, Point, is_on_globe};
use crate::plot::colour::Scale;
use crate::plot::panel::{Layer, Marks, Panel, range_of};

/// A point beyond this is left out, since scaling it could overflow.
const LARGEST_DRAWN: f64 = 1e200;

/// A range shorter than this is taken as one value, since dividing by it could overflow.
const SHORTEST_RANGE: f64 = 1e-200;

/// The room around what is drawn, as a share of its range.
const MARGIN: f64 = 0.03;

/// An axis has at least this margin, as a share of its values' size, so that rounding does not merge its ticks.
const LEAST_MARGIN: f64 = 1e-9;

/// A map wider or taller than this, for its other side, is given room along that one.
const MOST_ELONGATED: f64 = 8.0;

/// The room beyond the first and the last name, in steps from one name to the next.
const NAMES_MARGIN: f64 = 0.6;

/// A map nearer to a pole is shaped as if it lay here, since a degree of longitude has no length there.
const HIGHEST_LATITUDE: f64 = 85.0;

pub(super) struct View {
    /// For each axis, its lowest and highest value.
    pub ranges: [[f64; 2]; 2],
    pub marks: [Marks; 2],
    /// Of a map, the height over the width.
    pub aspect: Option<f64>,
    pub scale: Option<Scale>,
    /// Of a map in degrees, the longitude in its middle.
    meridian: Option<f64>,
}

pub(super) fn is_drawable(point: &Point) -> bool {
    point.iter().all(|x| x.abs() < LARGEST_DRAWN)
}

impl View {
    pub fn of(panel: &Panel) -> Self {
        let ground =
            panel.frame.unwrap_or_else(|| Bounds::of(panel.layers.iter().flat_map(ground).filter(is_drawable)));
        let is_in_degrees = panel.is_map && is_on_globe(ground.low) && is_on_globe(ground.high) && names_degrees(panel);
        let own_marks = || [0, 1].map(|axis| panel.axes[axis].marks.clone());
        let values = range_of(panel.layers.iter().flat_map(shaded_values));
        let middle = panel.axes[0].limits.map_or(ground.low[0] + ground.high[0], |[low, high]| low + high) / 2.0;
        let mut view = Self {
            ranges: [[0.0, 1.0]; 2],
            marks: if is_in_degrees { [Marks::Longitude, Marks::Latitude] } else { own_marks() },
            aspect: None,
            scale: values.map(|range| Scale::new(range, panel.colour_limits, panel.palette, panel.colour_centre)),
            meridian: is_in_degrees.then_some(middle),
        };
        view.ranges = [0, 1].map(|axis| panel.axes[axis].limits.unwrap_or_else(|| view.range(panel, ground, axis)));
        if panel.is_map {
            view.keep_shapes();
        }
        view
    }

    /// On a map in degrees, a longitude has several names.
    pub fn nearest(&self, [x, y]: Point) -> Point {
        [self.meridian.map_or(x, |middle| x + 360.0 * ((middle - x) / 360.0).round_ties_even()), y]
    }

    fn range(&self, panel: &Panel, ground: Bounds, axis: usize) -> [f64; 2] {
        let others = panel.layers.iter().flat_map(|layer| match layer {
            Layer::Dots { points, .. } => points.iter().map(|&point| self.nearest(point)).collect(),
            Layer::Rule { axis: own, at, .. } if *own == axis => vec![[*at; 2]],
            _ => Vec::new(),
        });
        let others = others.filter(is_drawable).map(|point| point[axis]);
        let [low, high] = range_of(others.chain([ground.low[axis], ground.high[axis]])).unwrap_or([0.0, 1.0]);
        let is_filled = panel.layers.iter().any(|layer| matches!(layer, Layer::Cells { .. } | Layer::Surface(_)));
        let margin = match &self.marks[axis] {
            Marks::Names(_) => NAMES_MARGIN,
            _ if high - low <= SHORTEST_RANGE => 0.1 * low.abs().max(1.0),
            _ if is_filled && [low, high] == [ground.low[axis], ground.high[axis]] => 0.0,
            _ => MARGIN * (high - low),
        };
        let margin = margin.max(LEAST_MARGIN * low.abs().max(high.abs()));
        [low - margin, high + margin]
    }

    /// A degree of longitude is drawn as long as it is at the middle latitude.
    fn keep_shapes(&mut self) {
        let latitude = (0.5 * (self.ranges[1][0] + self.ranges[1][1])).clamp(-HIGHEST_LATITUDE, HIGHEST_LATITUDE);
        let units = [self.meridian.map_or(1.0, |_| latitude.to_radians().cos()), 1.0];
        let lengths = [0, 1].map(|axis| units[axis] * (self.ranges[axis][1] - self.ranges[axis][0]));
        let shown = [0, 1].map(|axis| lengths[axis].max(lengths[1 - axis] / MOST_ELONGATED));
        for (axis, [low, high]) in self.ranges.iter_mut().enumerate() {
            let added = 0.5 * (shown[axis] - lengths[axis]) / units[axis];
            *low -= added;
            *high += added;
        }
        self.aspect = Some(shown[1] / shown[0]);
    }
}

/// Whether its axes are known to be in degrees, or are named so.
fn names_degrees(panel: &Panel) -> bool {
    let is_named = |axis: usize, names: &[&str]| {
        let label = panel.axes[axis].label.to_lowercase();
        label.split(|c: char| !c.is_alphabetic()).any(|word| names.contains(&word))
    };
    panel.axes[0].marks == Marks::Longitude
        || is_named(0, &["lon", "long", "lng", "longitude"]) && is_named(1, &["lat", "latitude"])
}

/// The points that a layer covers. Dots and rules are placed once those are known.
fn ground(layer: &Layer) -> Vec<Point> {
    match layer {
        Layer::Line { points, .. } | Layer::Area { outline: points, .. } => points.clone(),
        Layer::Segments { ends, .. } => ends.as_flattened().to_vec(),
        Layer::Regions(regions) => regions.iter().flat_map(|region| region.rings.concat()).collect(),
        Layer::Cells { edges: [across, up], .. } => {
            vec![[across[0], up[0]], [across[across.len() - 1], up[up.len() - 1]]]
        }
        Layer::Surface(surface) => surface.vertices.clone(),
        Layer::Dots { .. } | Layer::Rule { .. } => Vec::new(),
    }
}

fn shaded_values(layer: &Layer) -> Vec<f64> {
    let values = match layer {
        Layer::Regions(regions) => regions.iter().map(|region| region.value).collect(),
        Layer::Cells { values, .. } => values.clone(),
        Layer::Surface(surface) => surface.range.into_iter().flatten().collect(),
        _ => Vec::new(),
    };
    values.into_iter().map(|value: f64| value.clamp(-LARGEST_DRAWN, LARGEST_DRAWN)).collect()
}
