//! Writes SVG. Places and lengths are in pixels, from the top left.

use super::text::escaped;
use crate::geometry::Point;
use crate::plot::colour::{Colour, DARK};
use std::collections::HashSet;

/// Coordinates are written as whole numbers, of this many to a pixel.
const FINE: f64 = 3.0;

/// Viewers lose precision far beyond the picture.
const FARTHEST: f64 = 1e6;

/// More dots than this are drawn small, so that they do not hide each other.
const MOST_LARGE_DOTS: usize = 300;

const LARGE_DOT: Dot = Dot { radius: 2.6, grain: 0.1 };
const SMALL_DOT: Dot = Dot { radius: 1.3, grain: 2.0 };
const DOT_OPACITY: f64 = 0.7;

struct Dot {
    radius: f64,
    /// One dot is drawn in each square of this side.
    grain: f64,
}

type Spot = [i32; 2];

#[derive(Clone, Copy)]
pub(super) struct Paint {
    pub colour: Colour,
    pub opacity: f64,
}

impl From<Colour> for Paint {
    fn from(colour: Colour) -> Self {
        Self { colour, opacity: 1.0 }
    }
}

impl Paint {
    /// `role` is `fill` or `stroke`.
    fn attributes(self, role: &str) -> String {
        let Self { colour, opacity } = self;
        let opacity = if opacity < 1.0 { format!(" {role}-opacity=\"{opacity}\"") } else { String::new() };
        format!("{role}=\"{colour}\"{opacity}")
    }
}

/// Which part of a text lies at its place.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle of a text that runs upwards.
    Upright,
}

pub(super) struct Canvas(String);

fn units(length: f64) -> i32 {
    (FINE * length).clamp(-FARTHEST, FARTHEST).round() as i32
}

/// Of corners that follow each other in one column, only the ends and the extremes show.
fn visible(corners: &[Point]) -> Vec<Spot> {
    let spots: Vec<Spot> = corners.iter().map(|corner| corner.map(units)).collect();
    let mut kept = Vec::new();
    for column in spots.chunk_by(|a, b| a[0] == b[0]) {
        let heights = || column.iter().copied().enumerate();
        let extremes = [heights().min_by_key(|(_, spot)| spot[1]), heights().max_by_key(|(_, spot)| spot[1])];
        let mut chosen: Vec<usize> = extremes.into_iter().flatten().map(|(index, _)| index).collect();
        chosen.extend([0, column.len() - 1]);
        chosen.sort_unstable();
        kept.extend(chosen.into_iter().map(|index| column[index]));
    }
    kept.dedup();
    kept
}

/// In relative steps, which are short.
fn path_data(lines: impl IntoIterator<Item = Vec<Spot>>, end: &str) -> String {
    let mut data = String::new();
    for line in lines {
        let Some([x, y]) = line.first() else { continue };
        data += &format!("M{x} {y}l");
        for [from, to] in line.array_windows() {
            data += &format!("{} {} ", to[0] - from[0], to[1] - from[1]);
        }
        data += if line.len() == 1 { "0 0" } else { "" };
        data += end;
    }
    data.replace(" -", "-")
}

impl Canvas {
    pub fn new(size: [f64; 2]) -> Self {
        let [width, height] = size.map(f64::round);
        Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {} {}\" \
             font-family=\"Helvetica, Arial, sans-serif\" stroke-linejoin=\"round\" role=\"img\">\n",
            units(width),
            units(height)
        ))
    }

    pub fn finish(self) -> String {
        self.0 + "</svg>\n"
    }

    /// Draws within a rectangle alone.
    pub fn clipped(&mut self, corner: Point, size: [f64; 2], draw: impl FnOnce(&mut Self)) {
        let [[x, y], [width, height]] = [corner, size].map(|pair| pair.map(units));
        let place = format!("x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\"");
        self.0 += &format!("<svg {place} viewBox=\"{x} {y} {width} {height}\">\n");
        draw(self);
        self.0 += "</svg>\n";
    }

    pub fn rectangle(&mut self, corner: Point, opposite: Point, paint: impl Into<Paint>) {
        self.rectangles(&[[corner, opposite]], paint);
    }

    /// Each from two opposite corners. Neighbours meet without a seam.
    pub fn rectangles(&mut self, corners: &[[Point; 2]], paint: impl Into<Paint>) {
        let one = |corners: &[Point; 2]| {
            let [[x, y], [to_x, to_y]] = corners.map(|corner| corner.map(units));
            format!("M{x} {y}h{}v{}h{}z", to_x - x, to_y - y, x - to_x)
        };
        let data: String = corners.iter().map(one).collect();
        self.0 += &format!("<path {} shape-rendering=\"crispEdges\" d=\"{data}\"/>\n", paint.into().attributes("fill"));
    }

    pub fn lines(&mut self, lines: impl IntoIterator<Item = impl AsRef<[Point]>>, paint: impl Into<Paint>, width: f64) {
        let data = path_data(lines.into_iter().map(|line| visible(line.as_ref())), "");
        let stroke = paint.into().attributes("stroke");
        self.0 += &format!("<path fill=\"none\" {stroke} stroke-width=\"{:.1}\" d=\"{data}\"/>\n", FINE * width);
    }

    /// Fills what an odd number of the rings enclose. A border has a colour and a width.
    pub fn shape(&mut self, rings: &[Vec<Point>], paint: impl Into<Paint>, border: Option<(Colour, f64)>) {
        let mut style = paint.into().attributes("fill");
        if let Some((colour, width)) = border {
            style += &format!(" stroke=\"{colour}\" stroke-width=\"{:.1}\"", FINE * width);
        }
        self.0 += &match rings {
            [ring] => {
                let corners: Vec<String> = visible(ring).iter().map(|[x, y]| format!("{x},{y}")).collect();
                format!("<polygon {style} points=\"{}\"/>\n", corners.join(" "))
            }
            _ => {
                let data = path_data(rings.iter().map(|ring| visible(ring)), "z");
                format!("<path {style} fill-rule=\"evenodd\" d=\"{data}\"/>\n")
            }
        };
    }

    /// A dot that another would hide is left out, so every outlier shows however many there are.
    pub fn dots(&mut self, centres: &[Point], paint: Paint, rim: Option<Colour>) {
        let Dot { radius, grain } = if centres.len() > MOST_LARGE_DOTS { SMALL_DOT } else { LARGE_DOT };
        let paint = Paint { opacity: paint.opacity.min(DOT_OPACITY), ..paint };
        let mut taken = HashSet::new();
        let rim = rim.map(|colour| format!(" stroke=\"{colour}\" stroke-width=\"{:.1}\"", 0.25 * FINE * radius));
        self.0 += &format!("<g {}{}>", paint.attributes("fill"), rim.unwrap_or_default());
        for centre in centres.iter().filter(|centre| taken.insert(centre.map(|x| (x / grain).floor() as i64))) {
            let [x, y] = centre.map(units);
            self.0 += &format!("<circle cx=\"{x}\" cy=\"{y}\" r=\"{}\"/>", units(radius));
        }
        self.0 += "</g>\n";
    }

    /// `place` lies half way up the letters.
    pub fn text(&mut self, text: &str, place: Point, size: f64, anchor: Anchor) {
        if text.is_empty() {
            return;
        }
        let [x, y] = place.map(units);
        let (anchor, turn) = match anchor {
            Anchor::Start => ("start", String::new()),
            Anchor::Middle => ("middle", String::new()),
            Anchor::End => ("end", String::new()),
            Anchor::Upright => ("middle", format!(" transform=\"rotate(-90 {x} {y})\"")),
        };
        self.0 += &format!(
            "<text x=\"{x}\" y=\"{}\" font-size=\"{}\" fill=\"{DARK}\" text-anchor=\"{anchor}\"{turn}>\n{}\n</text>\n",
            y + units(0.35 * size),
            units(size),
            escaped(text)
        );
    }
}
