//! One panel of a picture as data, before it is drawn.

use crate::base::Levels;
use crate::geometry::Point;
use plotters::style::RGBColor;
use std::sync::Arc;

// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
pub(super) const BLUE: RGBColor = RGBColor(0, 114, 178);
pub(super) const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub(super) const PALE: RGBColor = RGBColor(173, 211, 236);
pub(super) const INK: RGBColor = RGBColor(40, 40, 40);
pub(super) const GREY: RGBColor = RGBColor(140, 140, 140);
pub(super) const SERIES: [RGBColor; 6] =
    [BLUE, VERMILION, RGBColor(0, 158, 115), RGBColor(204, 121, 167), RGBColor(230, 159, 0), INK];

/// A curve is thinned to this many points, which is more than a panel has pixels across.
pub(super) const MOST_CURVE_POINTS: usize = 1000;

#[derive(Clone, Default)]
pub(super) struct Panel {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub layers: Vec<Layer>,
    /// Names for the heights 0, 1, and so on.
    pub categories: Vec<String>,
    /// The keys of the positions 0, 1, and so on, where those are not numbers.
    pub steps: Option<Arc<Levels>>,
    /// Whether both axes have one scale.
    pub is_map: bool,
    pub legend: Vec<(String, RGBColor)>,
}

#[derive(Clone)]
pub(super) enum Layer {
    Line {
        points: Vec<Point>,
        colour: RGBColor,
        width: u32,
    },
    Area {
        outline: Vec<Point>,
        colour: RGBColor,
    },
    Dots {
        points: Vec<Point>,
        colour: RGBColor,
    },
    /// Across the whole panel, at this value of the axis 0 or 1.
    Rule {
        axis: usize,
        at: f64,
    },
    /// Shapes coloured by their values. One without a value is left blank.
    Shaded {
        shapes: Vec<(Vec<Point>, f64)>,
        has_borders: bool,
    },
    /// Cells of one size, row after row from `corner`.
    Raster {
        corner: Point,
        cell: Point,
        columns: usize,
        values: Vec<f64>,
    },
}

impl Panel {
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        Self { title: title.into(), x_label: x_label.to_owned(), y_label: y_label.to_owned(), ..Self::default() }
    }

    pub fn with(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }

    pub fn line(self, points: impl IntoIterator<Item = Point>, colour: RGBColor, width: u32) -> Self {
        self.with(Layer::Line { points: points.into_iter().collect(), colour, width })
    }

    pub fn keyed(mut self, name: &str, colour: RGBColor) -> Self {
        self.legend.push((name.to_owned(), colour));
        self
    }
}

/// At most `most` of the numbers below `count`, evenly spread and with both ends.
pub(super) fn thinned(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    (0..count.min(most)).map(move |k| if count <= most { k } else { k * (count - 1) / (most - 1) })
}
