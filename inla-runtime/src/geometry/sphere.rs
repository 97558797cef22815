//! The sphere: directions in space, and a conformal chart of a region.

use super::plane::Point;
use crate::base::{Result, ensure};

/// In kilometres.
pub(super) const EARTH_RADIUS: f64 = 6371.0;

/// A side that is straight in longitude and latitude is cut into arcs of this many degrees, which follow it closely.
pub(super) const LONGEST_ARC: f64 = 0.5;

pub(crate) type Vector = [f64; 3];

pub(super) fn sum(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub(super) fn difference(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(super) fn inner(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(super) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(super) fn norm(a: Vector) -> f64 {
    inner(a, a).sqrt()
}

pub(super) fn blend(vectors: [Vector; 3], weights: [f64; 3]) -> Vector {
    [0, 1, 2].map(|axis| inner(vectors.map(|vector| vector[axis]), weights))
}

pub(super) fn direction([longitude, latitude]: Point) -> Vector {
    let (east, ahead) = longitude.to_radians().sin_cos();
    let (up, level) = latitude.to_radians().sin_cos();
    [level * ahead, level * east, up]
}

pub(super) fn degrees([x, y, z]: Vector) -> Point {
    [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()]
}

/// The longitude's name that lies within half a turn of another.
pub(super) fn longitude_near(longitude: f64, other: f64) -> f64 {
    longitude - 360.0 * ((longitude - other) / 360.0).round()
}

/// The same corners, without jumps across 180°.
pub(crate) fn unwrapped(corners: &[Point]) -> Vec<Point> {
    let mut whole = corners.to_vec();
    for k in 1..whole.len() {
        whole[k][0] = longitude_near(whole[k][0], whole[k - 1][0]);
    }
    whole
}

pub(super) fn check_degrees(point: Point) -> Result<()> {
    let valid = point[0].abs() <= 360.0 && point[1].abs() <= 90.0;
    ensure!(valid, Geometry, "{point:?} is not on the sphere; give [longitude, latitude] in degrees");
    Ok(())
}

/// The stereographic projection, in kilometres. It keeps angles, and never shrinks a length.
pub(super) struct Chart {
    /// East, north and up at its centre.
    axes: [Vector; 3],
}

impl Chart {
    pub fn around(points: &[Point]) -> Result<Self> {
        for &point in points {
            check_degrees(point)?;
        }
        let centre = degrees(points.iter().copied().map(direction).fold([0.0; 3], sum));
        let up = direction(centre);
        let east = direction([centre[0] + 90.0, 0.0]);
        let is_regional = points.iter().all(|&point| inner(direction(point), up) > 0.0);
        ensure!(is_regional, Geometry, "the points span more than a hemisphere; cover the globe by `Mesh::sphere`");
        Ok(Self { axes: [east, cross(up, east), up] })
    }

    pub fn flatten(&self, point: Point) -> Point {
        let [east, north, up] = self.axes.map(|axis| inner(axis, direction(point)));
        [east, north].map(|x| 2.0 * EARTH_RADIUS * x / (1.0 + up))
    }

    pub fn raise(&self, point: Point) -> Point {
        let [x, y] = point.map(|x| x / (2.0 * EARTH_RADIUS));
        degrees(blend(self.axes, [2.0 * x, 2.0 * y, 1.0 - x * x - y * y]))
    }
}
