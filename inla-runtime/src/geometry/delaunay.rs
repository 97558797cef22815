//! Constrained Delaunay triangulation, on spade, in coordinates of about unit size.

use super::plane::{Bounds, Point, rounded};
use crate::base::{Error, ErrorKind, Result, Shown, bail};
use spade::{ConstrainedDelaunayTriangulation, Point2};

/// A frame lies this far outside the outlines.
const FRAME: f64 = 2.0;

pub(super) type Delaunay = ConstrainedDelaunayTriangulation<Point2<f64>>;

pub(super) fn unusable(cause: spade::InsertionError) -> Error {
    Error::new(ErrorKind::Geometry, format!("a coordinate cannot be triangulated: {cause}"))
}

/// Triangulates closed outlines and further points. `restore` gives an error the user's coordinates.
pub(super) fn constrained<'a>(
    outlines: impl Iterator<Item = &'a [Point]>,
    seeds: Vec<Point>,
    restore: impl Fn(Point) -> Point,
) -> Result<Delaunay> {
    let mut points = Vec::new();
    let mut sides = Vec::new();
    for outline in outlines {
        let start = points.len();
        let count = outline.len();
        sides.extend((0..count).map(|k| [start + k, start + (k + 1) % count]));
        points.extend(outline.iter().map(|corner| Point2::from(corner.map(rounded))));
    }
    let corners = points.clone();
    // Corners that rounding has moved off a straight side would otherwise make slivers along the hull.
    let Bounds { low, high } = Bounds::of(corners.iter().map(|&corner| corner.into()));
    let [west, south, east, north] = [low[0] - FRAME, low[1] - FRAME, high[0] + FRAME, high[1] + FRAME];
    if !corners.is_empty() {
        points.extend([[west, south], [east, south], [east, north], [west, north]].map(Point2::from));
    }
    points.extend(seeds.into_iter().map(|seed| Point2::from(seed.map(rounded))));
    let mut crossing = None;
    let delaunay = Delaunay::try_bulk_load_cdt(points, sides, |side| crossing = Some(side)).map_err(unusable)?;
    if let Some([end, _]) = crossing {
        let [x, y] = restore(corners[end.min(corners.len() - 1)].into()).map(Shown);
        bail!(Geometry, "the boundary crosses itself, on a side near [{x}, {y}]; put its corners in order around it");
    }
    Ok(delaunay)
}
