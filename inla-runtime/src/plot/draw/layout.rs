//! Places a panel's axes, title, legend and colour bar, and draws them.

use super::canvas::{Anchor, Canvas};
use super::text::{distinct, fitted, width};
use super::ticks::{Tick, ticks};
use super::view::View;
use crate::base::Shown;
use crate::geometry::Point;
use crate::plot::colour::{Colour, GREY, Ink, SHADES, Scale};
use crate::plot::panel::{Marks, Panel, THIN};

// All in pixels. Two panels of the usual size fit side by side on a page.
const USUAL_SIZE: [f64; 2] = [520.0, 340.0];
const TALLEST_MAP: f64 = 560.0;
const NARROWEST_MAP: f64 = 300.0;
const SMALLEST_AXIS: f64 = 10.0;
const PADDING: f64 = 10.0;
const LINE_HEIGHT: f64 = 20.0;
const TICK_LENGTH: f64 = 4.0;
const TICK_LABEL_DROP: f64 = 14.0;
const AROUND_NAMES: f64 = 110.0;
const SWATCH: f64 = 14.0;

// The sizes of letters.
const TITLE: f64 = 16.0;
const LABEL: f64 = 14.0;
const SMALL: f64 = 12.5;

/// Along each axis, ticks lie at least this far apart.
const TICK_SPACING: [f64; 2] = [48.0, 32.0];

/// Names take at most this share of a panel's width.
const NAMES_SHARE: f64 = 0.45;

const GRID: Colour = Colour([235; 3]);

pub(super) struct Layout<'a> {
    pub panel: &'a Panel,
    pub view: &'a View,
    /// The panel's left and right ends.
    ends: [f64; 2],
    /// The top left corner of the rectangle inside the axes, and its size.
    corner: Point,
    size: [f64; 2],
    legend: Vec<Vec<(String, Ink)>>,
    /// The width of the widest label of the vertical axis.
    label_width: f64,
}

/// A map's panel takes the map's shape.
pub(super) fn natural_size(panel: &Panel, view: &View) -> [f64; 2] {
    let [usual_width, usual_height] = USUAL_SIZE;
    if view.aspect.is_none() {
        let names = if let Marks::Names(names) = &view.marks[1] { names.len() } else { 0 };
        return [usual_width, usual_height.max(AROUND_NAMES + LINE_HEIGHT * names as f64)];
    }
    let layout = Layout::new(panel, view, [0.0; 2], [usual_width, TALLEST_MAP]);
    let [before, after] = layout.margins();
    let [wide, high] = [0, 1].map(|axis| (before[axis] + layout.size[axis] + after[axis]).ceil());
    [wide.max(width(&panel.title, TITLE) + 2.0 * PADDING).clamp(NARROWEST_MAP, usual_width), high]
}

fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|tick| width(&tick.label, SMALL)).fold(0.0, f64::max)
}

fn entry_width(name: &str) -> f64 {
    SWATCH + width(name, SMALL) + 16.0
}

/// The entries of a legend, line by line.
fn wrapped(legend: &[(String, Ink)], room: f64) -> Vec<Vec<(String, Ink)>> {
    let names: Vec<String> = legend.iter().map(|(name, _)| name.clone()).collect();
    let mut lines: Vec<Vec<(String, Ink)>> = Vec::new();
    for (name, (_, ink)) in distinct(&names, SMALL, room - entry_width("")).into_iter().zip(legend) {
        let used = |line: &[(String, Ink)]| line.iter().map(|(name, _)| entry_width(name)).sum::<f64>();
        match lines.last_mut().filter(|line| used(line) + entry_width(&name) <= room) {
            Some(line) => line.push((name, *ink)),
            None => lines.push(vec![(name, *ink)]),
        }
    }
    lines
}

impl<'a> Layout<'a> {
    pub fn new(panel: &'a Panel, view: &'a View, corner: Point, size: [f64; 2]) -> Self {
        let legend = wrapped(&panel.legend, size[0] - 2.0 * PADDING);
        let mut layout =
            Self { panel, view, ends: [corner[0], corner[0] + size[0]], corner, size, legend, label_width: 0.0 };
        // The ticks depend on the room, and the room on the ticks' labels.
        for _ in 0..2 {
            layout.label_width = widest(&layout.ticks(1));
            let [before, after] = layout.margins();
            let room = [0, 1].map(|axis| (size[axis] - before[axis] - after[axis]).max(SMALLEST_AXIS));
            layout.size =
                view.aspect.map_or(room, |aspect| [room[0].min(room[1] / aspect), room[1].min(room[0] * aspect)]);
            layout.corner = [0, 1].map(|axis| corner[axis] + before[axis] + 0.5 * (room[axis] - layout.size[axis]));
        }
        layout
    }

    /// To the left and above, and to the right and below.
    fn margins(&self) -> [[f64; 2]; 2] {
        let line = |text: &str| if text.is_empty() { 0.0 } else { LINE_HEIGHT };
        let left = PADDING + line(&self.panel.axes[1].label) + self.label_width + 2.0 * TICK_LENGTH;
        let top = PADDING + 1.3 * line(&self.panel.title) + LINE_HEIGHT * self.legend.len() as f64;
        let bar = self.view.scale.map(|scale| PADDING + SWATCH + 2.0 * TICK_LENGTH + widest(&self.scale_ticks(scale)));
        let bottom = PADDING + line(&self.panel.axes[0].label) + LINE_HEIGHT;
        [[left, top], [PADDING + bar.unwrap_or(PADDING), bottom]]
    }

    pub fn pixel(&self, point: Point) -> Point {
        let [across, up] = [0, 1].map(|axis| {
            let [low, high] = self.view.ranges[axis];
            (point[axis] - low) / (high - low)
        });
        [self.corner[0] + across * self.size[0], self.corner[1] + (1.0 - up) * self.size[1]]
    }

    /// As many as have room for their labels.
    fn ticks(&self, axis: usize) -> Vec<Tick> {
        let range @ [low, high] = self.view.ranges[axis];
        if let Marks::Names(names) = &self.view.marks[axis] {
            let room = [0.95 * self.size[0] / (high - low), NAMES_SHARE * (self.ends[1] - self.ends[0])][axis];
            return ticks(&Marks::Names(distinct(names, SMALL, room)), range, 1.0);
        }
        let has_room = |ticks: &Vec<Tick>| {
            let gaps = ticks.array_windows().map(|[a, b]| (b.at - a.at) / (high - low) * self.size[0]);
            axis == 1 || gaps.fold(f64::INFINITY, f64::min) > widest(ticks) + 6.0
        };
        let most = (self.size[axis] / TICK_SPACING[axis]).clamp(5.0, 12.0) as u32;
        let mut choices = (1..=most).rev().map(|count| ticks(&self.view.marks[axis], range, count.into()));
        choices.find(has_room).unwrap_or_default()
    }

    fn scale_ticks(&self, Scale { low, high, .. }: Scale) -> Vec<Tick> {
        match high - low > 1e-9 * low.abs().max(1e-200) {
            true => ticks(&Marks::Numbers, [low, high], (self.size[1] / TICK_SPACING[1]).clamp(6.0, 9.0)),
            false => vec![Tick { at: low, label: Shown(low).to_string() }],
        }
    }

    pub fn draw(&self, canvas: &mut Canvas) {
        self.draw_axes(canvas);
        canvas.clipped(self.corner, self.size, |canvas| {
            for layer in &self.panel.layers {
                self.draw_layer(layer, canvas);
            }
        });
        self.draw_heading(canvas);
        if let Some(scale) = self.view.scale {
            self.draw_scale(scale, canvas);
        }
    }

    fn draw_axes(&self, canvas: &mut Canvas) {
        let [left, top] = self.corner;
        let right = left + self.size[0];
        let bottom = top + self.size[1];
        let mut grid = Vec::new();
        let mut marks = vec![[[left, top], [left, bottom]], [[left, bottom], [right, bottom]]];
        for Tick { at, label } in self.ticks(0) {
            let x = self.pixel([at; 2])[0];
            grid.push([[x, top], [x, bottom]]);
            marks.push([[x, bottom], [x, bottom + TICK_LENGTH]]);
            canvas.text(
                &label,
                [self.kept_inside(x, width(&label, SMALL)), bottom + TICK_LABEL_DROP],
                SMALL,
                Anchor::Middle,
            );
        }
        for Tick { at, label } in self.ticks(1) {
            let y = self.pixel([at; 2])[1];
            grid.push([[left, y], [right, y]]);
            marks.push([[left - TICK_LENGTH, y], [left, y]]);
            canvas.text(&label, [left - 1.7 * TICK_LENGTH, y], SMALL, Anchor::End);
        }
        canvas.lines(grid, GRID, THIN);
        canvas.lines(marks, GREY, THIN);
        self.draw_centred(&self.panel.axes[0].label, bottom + TICK_LABEL_DROP + LINE_HEIGHT, LABEL, canvas);
        let place = [left - self.label_width - 2.0 * TICK_LENGTH - 0.6 * LINE_HEIGHT, 0.5 * (top + bottom)];
        let label = &self.panel.axes[1].label;
        let room = self.size[1] + 3.0 * LINE_HEIGHT;
        let size = (0.99 * room / width(label, 1.0)).clamp(SMALL, LABEL);
        canvas.text(&fitted(label, size, room), place, size, Anchor::Upright);
    }

    /// Where to centre something of this width, so that it stays on the panel.
    fn kept_inside(&self, x: f64, width: f64) -> f64 {
        x.min(self.ends[1] - 0.5 * width - 2.0).max(self.ends[0] + 0.5 * width + 2.0)
    }

    /// A long text is made smaller before it is cut.
    fn draw_centred(&self, text: &str, y: f64, size: f64, canvas: &mut Canvas) {
        let room = self.ends[1] - self.ends[0] - PADDING;
        let size = (0.99 * room / width(text, 1.0)).clamp(SMALL, size);
        let text = fitted(text, size, room);
        canvas.text(
            &text,
            [self.kept_inside(self.corner[0] + 0.5 * self.size[0], width(&text, size)), y],
            size,
            Anchor::Middle,
        );
    }

    fn draw_heading(&self, canvas: &mut Canvas) {
        let top = self.corner[1] - LINE_HEIGHT * self.legend.len() as f64;
        self.draw_centred(&self.panel.title, top - 0.8 * LINE_HEIGHT, TITLE, canvas);
        for (number, line) in self.legend.iter().enumerate() {
            let y = top + LINE_HEIGHT * (number as f64 + 0.35);
            let length: f64 = line.iter().map(|(name, _)| entry_width(name)).sum();
            let mut x = self.kept_inside(self.corner[0] + 0.5 * self.size[0], length) - 0.5 * length;
            for (name, ink) in line {
                canvas.rectangle([x, y - 4.0], [x + SWATCH, y + 4.0], self.paint(*ink));
                canvas.text(name, [x + SWATCH + 4.0, y], SMALL, Anchor::Start);
                x += entry_width(name);
            }
        }
    }

    /// A pointed end says that some values lie beyond it.
    fn draw_scale(&self, scale: Scale, canvas: &mut Canvas) {
        let left = self.corner[0] + self.size[0] + PADDING;
        let right = left + SWATCH;
        let y = |share: f64| self.corner[1] + self.size[1] * (1.0 - share);
        for shade in 0..SHADES {
            let [from, to] = [shade, shade + 1].map(|edge| y(edge as f64 / SHADES as f64));
            canvas.rectangle([left, to], [right, from], scale.colour(shade));
        }
        for (end, (shade, tip)) in [(0, 7.0), (SHADES - 1, -7.0)].into_iter().enumerate() {
            if scale.is_exceeded[end] {
                let base = y(end as f64);
                canvas.shape(
                    &[vec![[left, base], [right, base], [0.5 * (left + right), base + tip]]],
                    scale.colour(shade),
                    None,
                );
            }
        }
        for Tick { at, label } in self.scale_ticks(scale) {
            let y = y(if scale.high > scale.low { (at - scale.low) / (scale.high - scale.low) } else { 0.5 });
            canvas.lines([[[right, y], [right + TICK_LENGTH, y]]], GREY, THIN);
            canvas.text(&label, [right + 1.7 * TICK_LENGTH, y], SMALL, Anchor::Start);
        }
    }
}
