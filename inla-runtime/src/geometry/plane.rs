//! Points in the plane.

use crate::base::{Result, ensure};
use std::cmp::Ordering;

/// Keeps the products of several coordinates far from overflow.
const MAX_COORDINATE: f64 = 1e30;

pub(crate) type Point = [f64; 2];

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Twice the area of a triangle, positive if it runs anticlockwise.
pub(super) fn turn(a: Point, b: Point, c: Point) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

pub(super) fn between(a: Point, b: Point, share: f64) -> Point {
    [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]
}

pub(super) fn sides(ring: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    (0..ring.len()).map(|i| [ring[i], ring[(i + 1) % ring.len()]])
}

pub(super) fn signed_area(ring: &[Point]) -> f64 {
    sides(ring).map(|[a, b]| turn(ring[0], a, b)).sum::<f64>() / 2.0
}

pub(super) fn distance_to_side(point: Point, [a, b]: [Point; 2]) -> f64 {
    let along = ((point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1])) / distance(a, b).powi(2);
    distance(point, between(a, b, if along.is_nan() { 0.0 } else { along.clamp(0.0, 1.0) }))
}

/// The part of a ring between two values of one coordinate (Sutherland and Hodgman 1974).
pub(super) fn clipped(ring: &[Point], axis: usize, [low, high]: [f64; 2]) -> Vec<Point> {
    let cut = |ring: &[Point], end: f64, sign: f64| {
        let mut kept = Vec::new();
        for [a, b] in sides(ring) {
            let [from, to] = [a, b].map(|corner| sign * (corner[axis] - end));
            if from >= 0.0 {
                kept.push(a);
            }
            if (from >= 0.0) != (to >= 0.0) {
                kept.push(between(a, b, from / (from - to)));
            }
        }
        kept
    };
    cut(&cut(ring, low, 1.0), high, -1.0)
}

pub(crate) fn check_finite(points: &[Point], what: &str) -> Result<()> {
    for (index, point) in points.iter().enumerate() {
        let usable = point.iter().all(|x| x.abs() < MAX_COORDINATE);
        ensure!(
            usable,
            Geometry,
            "{what} {index} is {point:?}; coordinates must be finite numbers below {MAX_COORDINATE:e}"
        );
    }
    Ok(())
}

/// From west to east, and then from south to north.
pub(super) fn eastwards(a: &Point, b: &Point) -> Ordering {
    a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1]))
}

/// Anticlockwise, by Andrew's monotone chain.
pub(super) fn convex_hull(points: &[Point]) -> Vec<Point> {
    let mut sorted = points.to_vec();
    sorted.sort_unstable_by(eastwards);
    let mut hull: Vec<Point> = Vec::new();
    for _ in 0..2 {
        let start = hull.len();
        for &point in &sorted {
            while hull.len() >= start + 2 && turn(hull[hull.len() - 2], hull[hull.len() - 1], point) <= 0.0 {
                hull.pop();
            }
            hull.push(point);
        }
        hull.pop();
        sorted.reverse();
    }
    hull
}

/// The greatest distance between two of the points, by rotating calipers.
pub(crate) fn diameter(points: &[Point]) -> f64 {
    let hull = convex_hull(points);
    let mut far = 1;
    let mut greatest = 0.0f64;
    for [a, b] in sides(&hull) {
        let at = |index: usize| hull[index % hull.len()];
        while turn(a, b, at(far + 1)) > turn(a, b, at(far)) {
            far += 1;
        }
        greatest = greatest.max(distance(a, at(far))).max(distance(b, at(far)));
    }
    greatest
}

/// The smallest upright rectangle around some points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub fn of(points: impl IntoIterator<Item = Point>) -> Self {
        let empty = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };
        points.into_iter().fold(empty, |Self { low, high }, point| Self {
            low: [0, 1].map(|axis| low[axis].min(point[axis])),
            high: [0, 1].map(|axis| high[axis].max(point[axis])),
        })
    }

    pub fn diagonal(self) -> f64 {
        distance(self.low, self.high)
    }

    /// Moves the rectangle to the origin and scales it to a unit diagonal. Rounding then makes the result the same
    /// in any units.
    pub(super) fn normalise(self, point: Point) -> Point {
        self.relative(point).map(rounded)
    }

    pub(super) fn relative(self, point: Point) -> Point {
        [0, 1].map(|axis| (point[axis] - self.low[axis]) / self.diagonal().max(f64::MIN_POSITIVE))
    }

    pub(super) fn restore(self, point: Point) -> Point {
        [0, 1].map(|axis| self.low[axis] + point[axis] * self.diagonal())
    }
}

/// To about eight decimals.
pub(super) fn rounded(x: f64) -> f64 {
    const STEPS: f64 = (1u64 << 28) as f64;
    (x * STEPS).round() / STEPS
}
