//! A picture of one or more panels, and what a user can add to it.

use super::panel::{INK, Layer, Panel, thinned};
use super::render;
use crate::base::Result;
use crate::geometry::Point;
use crate::io::write_atomically;
use std::fmt;
use std::path::Path;

/// More dots would hide each other, and only make the file larger.
const MOST_DOTS: usize = 4000;

/// A picture, to be saved as SVG.
///
/// Results draw themselves: [`Marginal::plot`](crate::posterior::Marginal::plot),
/// [`Nodes::plot`](crate::posterior::Nodes::plot) and their siblings. The constructors here draw your own values.
#[derive(Clone)]
#[must_use = "call `save` to write the picture"]
pub struct Plot {
    pub(super) panels: Vec<Panel>,
}

impl Panel {
    pub fn plot(self) -> Plot {
        Plot { panels: vec![self] }
    }
}

impl Plot {
    /// Replaces the title of the last panel.
    pub fn title(mut self, title: &str) -> Self {
        if let Some(panel) = self.panels.last_mut() {
            title.clone_into(&mut panel.title);
        }
        self
    }

    /// Replaces the axes' labels in every panel.
    pub fn labels(mut self, x: &str, y: &str) -> Self {
        for panel in &mut self.panels {
            panel.x_label = x.to_owned();
            panel.y_label = y.to_owned();
        }
        self
    }

    /// Adds points, such as the data, to every panel.
    pub fn points(mut self, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let all: Vec<Point> = points.into_iter().collect();
        let points: Vec<Point> = thinned(all.len(), MOST_DOTS).map(|k| all[k]).collect();
        for panel in &mut self.panels {
            panel.layers.push(Layer::Dots { points: points.clone(), colour: INK });
        }
        self
    }

    /// Adds a vertical line, such as a true or an observed value, to the last panel.
    pub fn mark(mut self, x: f64) -> Self {
        if let Some(panel) = self.panels.last_mut() {
            panel.layers.push(Layer::Rule { axis: 0, at: x });
        }
        self
    }

    /// Adds another picture's panels. Panels are laid out two to a row.
    pub fn beside(mut self, other: Self) -> Self {
        self.panels.extend(other.panels);
        self
    }

    /// The picture as an SVG document.
    pub fn svg(&self) -> String {
        render::svg(&self.panels)
    }

    /// Writes the picture as an SVG file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |out| out.write_all(self.svg().as_bytes()))
    }
}

impl fmt::Debug for Plot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Plot").field(&self.panels.iter().map(|panel| &panel.title).collect::<Vec<_>>()).finish()
    }
}
