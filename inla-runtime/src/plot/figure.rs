//! A picture of one or more panels, and what a user can set and add.

use super::colour::{ACCENT, Colour, Ink, Palette};
use super::draw;
use super::panel::{Layer, Panel};
use crate::base::{Result, bail, ensure};
use crate::geometry::Point;
use crate::io::write_atomically;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;

/// The width and height that a user may choose, in pixels.
const SIZES: RangeInclusive<u32> = 150..=20_000;

/// Limits that are closer than this, for their size, have no ticks between them.
const NARROWEST_LIMITS: f64 = 1e-12;

/// Endings of files that a reader would expect to hold something else than SVG.
const OTHER_FORMATS: [&str; 9] = ["bmp", "eps", "gif", "jpeg", "jpg", "pdf", "tif", "tiff", "webp"];

/// A picture, to be saved as SVG, or with the feature `png` as PNG.
///
/// Results draw themselves: [`Marginal::plot`](crate::posterior::Marginal::plot),
/// [`Nodes::plot`](crate::posterior::Nodes::plot) and their siblings. The constructors here draw your own values.
///
/// ```
/// use inla::Plot;
///
/// let rising = Plot::scatter([[1.0, 2.0], [2.0, 5.0], [3.0, 6.0]]).title("Rising");
/// let falling = Plot::scatter([[1.0, 9.0], [2.0, 4.0], [3.0, 3.0]]).title("Falling");
/// let both = rising.beside(falling).labels("dose", "response").y_limits(0.0, 10.0)?.columns(1)?.size(400, 600)?;
/// assert!(both.svg().contains(r#"width="400" height="600""#));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone)]
#[must_use = "call `save` to write the picture"]
pub struct Plot {
    pub(super) panels: Vec<Panel>,
    columns: Option<usize>,
    size: Option<[f64; 2]>,
}

impl Panel {
    pub fn plot(self) -> Plot {
        Plot { panels: vec![self], columns: None, size: None }
    }
}

fn limits(low: f64, high: f64) -> Result<Option<[f64; 2]>> {
    let is_usable = (high - low).is_finite() && high - low > (NARROWEST_LIMITS * low.abs()).max(f64::MIN_POSITIVE);
    ensure!(is_usable, Argument, "the limits are {low} and {high}; give two finite numbers, with the lower one first");
    Ok(Some([low, high]))
}

impl Plot {
    fn in_each(mut self, change: impl Fn(&mut Panel)) -> Self {
        for panel in &mut self.panels {
            change(panel);
        }
        self
    }

    /// Replaces the title of the last panel.
    pub fn title(mut self, title: &str) -> Self {
        if let Some(panel) = self.panels.last_mut() {
            title.clone_into(&mut panel.title);
        }
        self
    }

    /// Replaces the axes' labels in every panel. A map whose axes are named `longitude` and `latitude` is drawn in
    /// its true shape.
    pub fn labels(self, x: &str, y: &str) -> Self {
        self.in_each(|panel| {
            x.clone_into(&mut panel.axes[0].label);
            y.clone_into(&mut panel.axes[1].label);
        })
    }

    /// Adds points, such as the data, to every panel. Along dates, `x` counts the steps from the first.
    pub fn points(self, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let points: Vec<Point> = points.into_iter().collect();
        self.in_each(|panel| panel.layers.push(Layer::Dots { points: points.clone(), ink: Ink::Dark }))
    }

    /// Adds a vertical line, such as a true or an observed value, to the last panel.
    pub fn mark(mut self, x: f64) -> Self {
        if let Some(panel) = self.panels.last_mut() {
            panel.layers.push(Layer::Rule { axis: 0, at: x, ink: ACCENT });
        }
        self
    }

    /// Adds another picture's panels. Panels are laid out two to a row, or as [`columns`](Self::columns) says.
    pub fn beside(mut self, other: Self) -> Self {
        self.panels.extend(other.panels);
        self
    }

    /// Lays the panels out this many to a row.
    pub fn columns(self, count: usize) -> Result<Self> {
        ensure!(count > 0, Argument, "a picture needs at least one column");
        Ok(Self { columns: Some(count), ..self })
    }

    /// Sets the size of the whole picture, in pixels of 1/96 inch. The letters keep their size.
    pub fn size(self, width: u32, height: u32) -> Result<Self> {
        let is_usable = SIZES.contains(&width) && SIZES.contains(&height);
        ensure!(
            is_usable,
            Argument,
            "the size is {width} by {height}; give pixels from {} to {}",
            SIZES.start(),
            SIZES.end()
        );
        Ok(Self { size: Some([width, height].map(f64::from)), ..self })
    }

    /// Shows this stretch of the horizontal axis, in every panel.
    pub fn x_limits(self, low: f64, high: f64) -> Result<Self> {
        limits(low, high).map(|limits| self.in_each(|panel| panel.axes[0].limits = limits))
    }

    /// Shows this stretch of the vertical axis, in every panel.
    pub fn y_limits(self, low: f64, high: f64) -> Result<Self> {
        limits(low, high).map(|limits| self.in_each(|panel| panel.axes[1].limits = limits))
    }

    /// Gives every map's scale these ends, so that the maps can be compared. Values beyond them take the last colour,
    /// and the scale then ends in a point.
    pub fn colour_limits(self, low: f64, high: f64) -> Result<Self> {
        limits(low, high).map(|limits| self.in_each(|panel| panel.colour_limits = limits))
    }

    /// Gives every map a diverging scale that is palest at this value, such as 1 for a relative risk.
    pub fn colour_centre(self, value: f64) -> Result<Self> {
        ensure!(value.is_finite(), Argument, "the centre of a scale must be finite, and is {value}");
        Ok(self.in_each(|panel| panel.colour_centre = Some(value)))
    }

    /// Chooses the colours of every map.
    pub fn palette(self, palette: Palette) -> Self {
        self.in_each(|panel| panel.palette = Some(palette))
    }

    /// Chooses the colours of lines and bands in every panel, in their order, as red, green and blue.
    pub fn colours(self, colours: &[[u8; 3]]) -> Self {
        self.in_each(|panel| panel.colours = colours.iter().copied().map(Colour).collect())
    }

    /// The picture as an SVG document.
    pub fn svg(&self) -> String {
        draw::svg(&self.panels, self.columns.unwrap_or(2), self.size)
    }

    /// The picture as a PNG file's bytes, with three dots to the pixel.
    #[cfg(feature = "png")]
    pub fn png(&self) -> Result<Vec<u8>> {
        draw::png(&self.svg())
    }

    /// Writes the picture: as PNG if the name ends in `.png`, which needs the feature `png`, and otherwise as SVG.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let bytes = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            #[cfg(feature = "png")]
            "png" => self.png()?,
            #[cfg(not(feature = "png"))]
            "png" => {
                bail!(
                    Argument,
                    "to write {}, {}; or save it as .svg",
                    path.display(),
                    crate::io::format::turn_on("png")
                )
            }
            other if OTHER_FORMATS.contains(&other) => {
                bail!(Argument, "{}: a picture cannot be written as .{other}; save it as .svg or .png", path.display())
            }
            _ => self.svg().into_bytes(),
        };
        write_atomically(path, |out| out.write_all(&bytes))
    }
}

impl fmt::Debug for Plot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Plot").field(&self.panels.iter().map(|panel| &panel.title).collect::<Vec<_>>()).finish()
    }
}
