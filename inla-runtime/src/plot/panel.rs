//! One panel of a picture as data, before it is drawn.

use super::colour::{Colour, Ink, Palette};
use crate::base::Unit;
use crate::geometry::{Bounds, Point};

// The widths of lines, in pixels.
pub(super) const HAIR: f64 = 0.4;
pub(super) const THIN: f64 = 1.0;
pub(super) const BOLD: f64 = 2.0;
pub(super) const BAR: f64 = 4.0;

#[derive(Clone, Default)]
pub(super) struct Panel {
    pub title: String,
    pub axes: [Axis; 2],
    pub layers: Vec<Layer>,
    /// Whether a distance is as long in one direction as in the other.
    pub is_map: bool,
    /// What to show, if that is less than the layers cover.
    pub frame: Option<Bounds>,
    pub legend: Vec<(String, Ink)>,
    pub palette: Option<Palette>,
    pub colour_limits: Option<[f64; 2]>,
    pub colour_centre: Option<f64>,
    /// The user's own, in place of the first series' colours.
    pub colours: Vec<Colour>,
}

#[derive(Clone, Default)]
pub(super) struct Axis {
    pub label: String,
    pub limits: Option<[f64; 2]>,
    pub marks: Marks,
}

/// What the positions on an axis stand for.
#[derive(Clone, Default, PartialEq)]
pub(super) enum Marks {
    #[default]
    Numbers,
    WholeNumbers,
    /// Periods, counted from the one at `origin`.
    Calendar {
        unit: Unit,
        origin: f64,
    },
    Longitude,
    Latitude,
    /// Those of the positions 0, 1, and so on.
    Names(Vec<String>),
}

#[derive(Clone)]
pub(super) enum Layer {
    /// It has a gap at a point that is not finite.
    Line {
        points: Vec<Point>,
        ink: Ink,
        width: f64,
    },
    Segments {
        ends: Vec<[Point; 2]>,
        ink: Ink,
        width: f64,
    },
    Area {
        outline: Vec<Point>,
        ink: Ink,
    },
    Dots {
        points: Vec<Point>,
        ink: Ink,
    },
    /// Across the whole panel, at this value of the axis 0 or 1.
    Rule {
        axis: usize,
        at: f64,
        ink: Ink,
    },
    Regions(Vec<Region>),
    /// Row after row, between the edges along each axis. One without a value is left blank.
    Cells {
        edges: [Vec<f64>; 2],
        values: Vec<f64>,
    },
    Surface(Surface),
}

/// Rings coloured by one value, which may be NaN.
#[derive(Clone)]
pub(super) struct Region {
    pub rings: Vec<Vec<Point>>,
    pub value: f64,
}

/// A function that is linear on each of some anticlockwise triangles.
#[derive(Clone)]
pub(super) struct Surface {
    pub vertices: Vec<Point>,
    pub triangles: Vec<[usize; 3]>,
    pub values: Vec<f64>,
    /// Its lowest and highest value within the frame.
    pub range: Option<[f64; 2]>,
}

impl Panel {
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        let axes = [x_label, y_label].map(|label| Axis { label: label.to_owned(), ..Axis::default() });
        Self { title: title.into(), axes, ..Self::default() }
    }

    pub fn map(is_in_degrees: bool) -> Self {
        let panel = match is_in_degrees {
            true => Self::new("", "longitude", "latitude").marked(0, Marks::Longitude).marked(1, Marks::Latitude),
            false => Self::new("", "x", "y"),
        };
        Self { is_map: true, ..panel }
    }

    pub fn marked(mut self, axis: usize, marks: Marks) -> Self {
        self.axes[axis].marks = marks;
        self
    }

    pub fn with(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }

    pub fn line(self, points: impl IntoIterator<Item = Point>, ink: Ink, width: f64) -> Self {
        self.with(Layer::Line { points: points.into_iter().collect(), ink, width })
    }

    /// A line within a band, from each place's low, middle and high value, in the order of the places.
    pub fn band(self, values: &[(f64, [f64; 3])], series: usize) -> Self {
        let edge = |which: usize| values.iter().map(move |(x, heights)| [*x, heights[which]]);
        let outline = edge(0).chain(edge(2).rev()).collect();
        self.with(Layer::Area { outline, ink: Ink::Tint(series) }).line(edge(1), Ink::Series(series), BOLD)
    }

    pub fn keyed(mut self, name: &str, ink: Ink) -> Self {
        self.legend.push((name.to_owned(), ink));
        self
    }
}

/// The lowest and highest of the finite values.
pub(super) fn range_of(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// The edges of cells that are centred on increasing places.
pub(super) fn edges_around(places: &[f64]) -> Vec<f64> {
    let ([first, second, ..], [.., before, last]) = (places, places) else {
        return places.iter().flat_map(|place| [place - 0.5, place + 0.5]).collect();
    };
    let between = places.array_windows().map(|[a, b]| 0.5 * (a + b));
    [1.5 * first - 0.5 * second].into_iter().chain(between).chain([1.5 * last - 0.5 * before]).collect()
}
