//! Draws a panel's layers inside its axes.

use super::canvas::{Canvas, Paint};
use super::contours::Contours;
use super::layout::Layout;
use super::view::is_drawable;
use crate::geometry::Point;
use crate::plot::colour::{Colour, DARK, GREY, Ink, SERIES, SHADES, Scale, WHITE};
use crate::plot::panel::{HAIR, Layer, Region, Surface, THIN};

const TINT_OPACITY: f64 = 0.27;

/// From this many regions on, borders would hide the colours.
const CROWDED_REGIONS: usize = 1000;

const BORDER: Colour = Colour([110; 3]);

impl Layout<'_> {
    pub fn paint(&self, ink: Ink) -> Paint {
        let series = |index: usize| self.panel.colours.get(index).copied().unwrap_or(SERIES[index % SERIES.len()]);
        match ink {
            Ink::Series(index) => series(index).into(),
            Ink::Tint(index) => Paint { colour: series(index), opacity: TINT_OPACITY },
            Ink::Dark => DARK.into(),
            Ink::Grey => GREY.into(),
            Ink::Blank => self.view.scale.map_or(GREY, Scale::blank).into(),
            Ink::Shadow => Paint { colour: GREY, opacity: TINT_OPACITY },
        }
    }

    fn pixels(&self, points: &[Point]) -> Vec<Point> {
        points.iter().filter(|point| is_drawable(point)).map(|&point| self.pixel(point)).collect()
    }

    pub fn draw_layer(&self, layer: &Layer, canvas: &mut Canvas) {
        match layer {
            Layer::Line { points, ink, width } => {
                let pieces = points.split(|point| !is_drawable(point));
                canvas.lines(pieces.map(|piece| self.pixels(piece)), self.paint(*ink), *width);
            }
            Layer::Segments { ends, ink, width } => {
                canvas.lines(ends.iter().map(|ends| self.pixels(ends)), self.paint(*ink), *width);
            }
            Layer::Area { outline, ink } => canvas.shape(&[self.pixels(outline)], self.paint(*ink), None),
            Layer::Dots { points, ink } => {
                let points: Vec<Point> = points.iter().map(|&point| self.view.nearest(point)).collect();
                canvas.dots(&self.pixels(&points), self.paint(*ink), self.view.scale.map(|_| WHITE));
            }
            Layer::Rule { axis, at, ink } => {
                let ends = self.view.ranges[1 - axis].map(|end| if *axis == 0 { [*at, end] } else { [end, *at] });
                canvas.lines([self.pixels(&ends)], self.paint(*ink), 1.3 * THIN);
            }
            Layer::Regions(regions) => self.draw_regions(regions, canvas),
            Layer::Cells { edges, values } => {
                if let Some(scale) = self.view.scale {
                    self.draw_cells(edges, values, scale, canvas);
                }
            }
            Layer::Surface(surface) => {
                if let Some(scale) = self.view.scale {
                    self.draw_surface(surface, scale, canvas);
                }
            }
        }
    }

    fn draw_regions(&self, regions: &[Region], canvas: &mut Canvas) {
        for Region { rings, value } in regions {
            let on_scale =
                |scale: Scale| if value.is_nan() { scale.blank() } else { scale.colour(scale.shade_of(*value)) };
            let colour = self.view.scale.map_or(GREY, on_scale);
            // A border of its own colour hides the seams, and keeps a tiny region in sight.
            let border = if regions.len() < CROWDED_REGIONS { BORDER } else { colour };
            canvas.shape(&rings.iter().map(|ring| self.pixels(ring)).collect::<Vec<_>>(), colour, Some((border, HAIR)));
        }
    }

    fn draw_cells(&self, [across, up]: &[Vec<f64>; 2], values: &[f64], scale: Scale, canvas: &mut Canvas) {
        let shade = |value: f64| (!value.is_nan()).then(|| scale.shade_of(value));
        let mut by_shade = vec![Vec::new(); SHADES];
        for (row, values) in values.chunks(across.len() - 1).enumerate() {
            let mut column = 0;
            for run in values.chunk_by(|a, b| shade(*a) == shade(*b)) {
                if let Some(shade) = shade(run[0]) {
                    let corners = [[across[column], up[row + 1]], [across[column + run.len()], up[row]]];
                    by_shade[shade].push(corners.map(|corner| self.pixel(corner)));
                }
                column += run.len();
            }
        }
        for (shade, cells) in by_shade.iter().enumerate().filter(|(_, cells)| !cells.is_empty()) {
            canvas.rectangles(cells, scale.colour(shade));
        }
    }

    /// Each shade is laid over those below it, so that no seam shows.
    fn draw_surface(&self, surface: &Surface, scale: Scale, canvas: &mut Canvas) {
        let Some([lowest, highest]) = surface.range.map(|range| range.map(|value| scale.shade_of(value))) else {
            return;
        };
        let contours = Contours::new(surface);
        for shade in lowest..=highest {
            let level = if shade == lowest { f64::NEG_INFINITY } else { scale.start_of(shade) };
            let rings: Vec<Vec<Point>> = contours.above(level).iter().map(|ring| self.pixels(ring)).collect();
            canvas.shape(&rings, scale.colour(shade), None);
        }
    }
}
