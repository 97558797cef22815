//! Draws panels with plotters, which escapes all text.

use super::panel::{GREY, INK, Layer, Panel, VERMILION};
use crate::base::Shown;
use crate::geometry::{Bounds, Point};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// plotters rounds to whole units, so it draws this many to a pixel.
const FINE: i32 = 3;

/// Of a panel, in pixels. Two fit side by side on a page.
const WIDTH: i32 = 520;

/// Colours come in this many steps, so that neighbouring cells can merge into one rectangle.
const SHADES: f64 = 32.0;

/// A point beyond this is left out, since scaling it could overflow.
const LARGEST_DRAWN: f64 = 1e200;

/// A range shorter than this is taken as one value, since dividing by it could overflow.
const SHORTEST_RANGE: f64 = 1e-200;

/// An axis has at least this margin, as a share of its values' size, so that rounding does not merge its ticks.
const LEAST_MARGIN: f64 = 1e-9;

/// More dots than this are drawn small, so that they do not hide each other.
const MOST_LARGE_DOTS: usize = 300;

// Longer texts are cut, to fit their places in a panel.
const TITLE_CHARS: usize = 60;
const X_LABEL_CHARS: usize = 70;
const Y_LABEL_CHARS: usize = 40;
const NAME_CHARS: usize = 28;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plane<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(super) fn svg(panels: &[Panel]) -> String {
    let columns = panels.len().min(2);
    let rows = panels.len().div_ceil(2);
    let tallest = panels.iter().map(height).max();
    let width = WIDTH * columns as i32;
    let height = tallest.unwrap_or(0) * rows as i32;
    let mut text = String::new();
    let root = SVGBackend::with_string(&mut text, ((FINE * width) as u32, (FINE * height) as u32)).into_drawing_area();
    draw_all(panels, &root, rows, columns).expect("drawing into a string cannot fail");
    drop(root);
    let size = |scale: i32| format!("width=\"{}\" height=\"{}\"", scale * width, scale * height);
    text.replacen(&size(FINE), &size(1), 1)
        .replace("<rect ", "<rect shape-rendering=\"crispEdges\" ")
        .replace(" opacity=\"1\"", "")
}

fn draw_all(panels: &[Panel], root: &Area<'_>, rows: usize, columns: usize) -> Drawn {
    root.fill(&WHITE)?;
    for (panel, area) in panels.iter().zip(root.split_evenly((rows, columns))) {
        draw(panel, &area)?;
    }
    root.present()
}

fn height(panel: &Panel) -> i32 {
    if !panel.is_map {
        return (110 + 20 * panel.categories.len() as i32).max(330);
    }
    let Bounds { low, high } = extent(panel);
    (84.0 + 360.0 * (high[1] - low[1]) / (high[0] - low[0])).clamp(210.0, 440.0) as i32
}

/// Control characters are not allowed in XML, even when escaped.
fn printable(text: &str, most: usize) -> String {
    let kept: String = text
        .chars()
        .take(most)
        .map(|c| if c.is_control() || c == '\u{fffe}' || c == '\u{ffff}' { ' ' } else { c })
        .collect();
    if text.chars().count() > most { kept + "…" } else { kept }
}

fn font(size: i32, across: HPos) -> TextStyle<'static> {
    ("sans-serif", FINE * size).into_font().color(&INK).pos(Pos::new(across, VPos::Center))
}

fn is_drawable(point: &Point) -> bool {
    point.iter().all(|x| x.abs() < LARGEST_DRAWN)
}

fn extent(panel: &Panel) -> Bounds {
    let points = panel.layers.iter().flat_map(|layer| match layer {
        Layer::Line { points, .. } | Layer::Dots { points, .. } | Layer::Area { outline: points, .. } => points.clone(),
        Layer::Shaded { shapes, .. } => shapes.iter().flat_map(|(outline, _)| outline.iter().copied()).collect(),
        Layer::Raster { corner, cell, columns, values } => {
            vec![
                *corner,
                [corner[0] + cell[0] * *columns as f64, corner[1] + cell[1] * (values.len() / columns) as f64],
            ]
        }
        Layer::Rule { .. } => Vec::new(),
    });
    let Bounds { mut low, mut high } = Bounds::of(points.filter(is_drawable));
    for layer in &panel.layers {
        if let Layer::Rule { axis, at } = *layer
            && is_drawable(&[at; 2])
        {
            low[axis] = low[axis].min(at);
            high[axis] = high[axis].max(at);
        }
    }
    for axis in 0..2 {
        let (from, to) = if low[axis] <= high[axis] { (low[axis], high[axis]) } else { (0.0, 1.0) };
        let least =
            if axis == 1 && !panel.categories.is_empty() { 0.6 } else { LEAST_MARGIN * from.abs().max(to.abs()) };
        let margin = if to - from > SHORTEST_RANGE { 0.03 * (to - from) } else { 0.1 * from.abs().max(1.0) }.max(least);
        low[axis] = from - margin;
        high[axis] = to + margin;
    }
    Bounds { low, high }
}

/// The lowest and highest value that a colour stands for.
fn shading(panel: &Panel) -> Option<[f64; 2]> {
    let values = panel.layers.iter().flat_map(|layer| match layer {
        Layer::Shaded { shapes, .. } => shapes.iter().map(|shape| shape.1).collect(),
        Layer::Raster { values, .. } => values.clone(),
        _ => Vec::new(),
    });
    values.filter(|value| value.is_finite()).map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

fn shade(value: f64, [low, high]: [f64; 2]) -> RGBColor {
    let share = if high > low { (value - low) / (high - low) } else { 0.5 };
    if value.is_finite() { ViridisRGB::get_color((SHADES * share.clamp(0.0, 1.0)).round() / SHADES) } else { WHITE }
}

/// With just the digits that tell one tick from the next.
fn tick(value: f64, span: f64) -> String {
    let unit = 10f64.powf(span.log10().floor() - 2.0);
    let rounded = (value / unit).round() * unit + 0.0;
    if rounded.abs() < 100.0 * span {
        Shown(rounded).to_string()
    } else {
        format!("{rounded:.*}", (1.0 - span.log10().floor()).max(0.0) as usize)
    }
}

fn draw(panel: &Panel, area: &Area<'_>) -> Drawn {
    let Bounds { low, high } = extent(panel);
    let shading = shading(panel);
    let (width, height) = area.dim_in_pixel();
    let longest = panel.categories.iter().map(|name| name.chars().count().min(NAME_CHARS + 1) as i32).max();
    let left = FINE * longest.map_or(76, |longest| 20 + 7 * longest);
    let right = FINE * if shading.is_some() { 84 } else { 22 };
    let top = FINE * if panel.legend.is_empty() { 34 } else { 52 };
    let bottom = FINE * 50;
    let room = [f64::from(width as i32 - left - right), f64::from(height as i32 - top - bottom)];
    // A map gives up room along one axis, so that both have one scale.
    let per_unit = ((high[0] - low[0]) / room[0]).max((high[1] - low[1]) / room[1]);
    let spare = [0, 1].map(|axis| {
        if panel.is_map {
            ((room[axis] - (high[axis] - low[axis]) / per_unit).min(0.85 * room[axis]) / 2.0) as i32
        } else {
            0
        }
    });
    let top = top + spare[1];
    let right = right + spare[0];
    let border = 6 * FINE;
    let mut builder = ChartBuilder::on(area);
    builder.margin_top(top).margin_right(right).margin_left(border + spare[0]).margin_bottom(border + spare[1]);
    builder.x_label_area_size(bottom - border).y_label_area_size(left - border);
    let mut chart = builder.build_cartesian_2d(low[0]..high[0], low[1]..high[1])?;
    let x_tick = |x: &f64| match &panel.steps {
        Some(steps) if x.fract() == 0.0 && (0.0..steps.len() as f64).contains(x) => steps.key(*x as usize).to_string(),
        Some(_) => String::new(),
        None => tick(*x, high[0] - low[0]),
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(RGBColor(235, 235, 235).stroke_width(FINE as u32))
        .axis_style(GREY.stroke_width(FINE as u32))
        .set_all_tick_mark_size(4 * FINE)
        .label_style(("sans-serif", 14 * FINE).into_font().color(&INK))
        .x_labels(if panel.steps.is_some() || spare[0] > 50 * FINE { 4 } else { 7 })
        .y_labels(if longest.is_some() { 0 } else { 7 })
        .x_label_formatter(&x_tick)
        .y_label_formatter(&|y| tick(*y, high[1] - low[1]))
        .x_desc(printable(&panel.x_label, X_LABEL_CHARS))
        .y_desc(printable(&panel.y_label, Y_LABEL_CHARS))
        .draw()?;
    let plane = chart.plotting_area();
    for layer in &panel.layers {
        draw_layer(layer, plane, Bounds { low, high }, shading.unwrap_or_default())?;
    }

    area.draw_text(&printable(&panel.title, TITLE_CHARS), &font(17, HPos::Center), (width as i32 / 2, 16 * FINE))?;
    let mut x = left;
    for (name, colour) in &panel.legend {
        area.draw(&Rectangle::new([(x, 36 * FINE), (x + 14 * FINE, 42 * FINE)], colour.filled()))?;
        area.draw_text(&printable(name, NAME_CHARS), &font(13, HPos::Left), (x + 18 * FINE, 39 * FINE))?;
        x += FINE * (30 + 6 * name.chars().count().min(NAME_CHARS + 1) as i32);
    }
    for (place, name) in panel.categories.iter().enumerate() {
        let y = plane.map_coordinate(&(low[0], place as f64)).1 - area.get_base_pixel().1;
        area.draw_text(&printable(name, NAME_CHARS), &font(14, HPos::Right), (left - 6 * FINE, y))?;
    }
    if let Some(range) = shading {
        draw_scale(area, range, (width as i32 - right + 10 * FINE, top), room[1] - f64::from(2 * spare[1]))?;
    }
    Ok(())
}

fn draw_scale(area: &Area<'_>, range @ [low, high]: [f64; 2], (x, top): (i32, i32), height: f64) -> Drawn {
    let y = |share: f64| top + (height * (1.0 - share.clamp(0.0, 1.0))) as i32;
    for share in (0..=SHADES as i32).map(|k| f64::from(k) / SHADES) {
        let corners = [(x, y(share + 0.5 / SHADES)), (x + 12 * FINE, y(share - 0.5 / SHADES))];
        area.draw(&Rectangle::new(corners, shade(low + share * (high - low), range).filled()))?;
    }
    let label =
        |share: f64| if high > low { tick(low + share * (high - low), high - low) } else { Shown(low).to_string() };
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        area.draw_text(&label(share), &font(13, HPos::Left), (x + 16 * FINE, y(share)))?;
    }
    Ok(())
}

fn draw_layer(layer: &Layer, plane: &Plane<'_>, view: Bounds, shading: [f64; 2]) -> Drawn {
    let path =
        |points: &[Point]| points.iter().filter(|point| is_drawable(point)).map(|&[x, y]| (x, y)).collect::<Vec<_>>();
    match layer {
        Layer::Line { points, colour, width } => {
            plane.draw(&PathElement::new(path(points), colour.stroke_width(*width)))?;
        }
        Layer::Area { outline, colour } => plane.draw(&Polygon::new(path(outline), colour.filled()))?,
        Layer::Dots { points, colour } => {
            let radius = if points.len() > MOST_LARGE_DOTS { 3 } else { 7 };
            for point in path(points) {
                plane.draw(&Circle::new(point, radius, colour.filled()))?;
            }
        }
        Layer::Rule { axis, at } => {
            let ends = [view.low, view.high].map(|end| if *axis == 0 { [*at, end[1]] } else { [end[0], *at] });
            plane.draw(&PathElement::new(path(&ends), VERMILION.stroke_width(4)))?;
        }
        Layer::Shaded { shapes, has_borders } => {
            for (outline, value) in shapes {
                // Corners that fall on one pixel would only make the file larger.
                let mut corners = path(outline);
                corners.dedup_by_key(|corner| <[i32; 2]>::from(plane.map_coordinate(corner)).map(|unit| unit / 2));
                corners.extend(corners.first().copied());
                plane.draw(&Polygon::new(corners.clone(), shade(*value, shading).filled()))?;
                if *has_borders {
                    plane.draw(&PathElement::new(corners, GREY.stroke_width(1)))?;
                }
            }
        }
        Layer::Raster { corner, cell, columns, values } => {
            let at =
                |column: usize, row: usize| (corner[0] + cell[0] * column as f64, corner[1] + cell[1] * row as f64);
            for (row, values) in values.chunks(*columns).enumerate() {
                let mut column = 0;
                for run in values.chunk_by(|a, b| shade(*a, shading) == shade(*b, shading)) {
                    if run[0].is_finite() {
                        let corners = [at(column, row + 1), at(column + run.len(), row)];
                        plane.draw(&Rectangle::new(corners, shade(run[0], shading).filled()))?;
                    }
                    column += run.len();
                }
            }
        }
    }
    Ok(())
}
