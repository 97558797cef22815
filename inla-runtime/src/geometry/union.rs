//! Merges the parts of a polygon that adjoin or overlap, on i_overlay.

use super::plane::{Bounds, Point, signed_area};
use super::polygon::{Polygon, Ring};
use crate::base::{Result, bail, ensure};
use i_overlay::core::fill_rule::FillRule;
use i_overlay::float::simplify::SimplifyShape;

/// Loops that run backwards over less than this share of the area are slips of digitising, and are mended.
const MOST_MENDED: f64 = 0.005;

impl Polygon {
    /// The same area, with rings that do not cross. Each piece is followed by its holes.
    pub(crate) fn merged(&self) -> Result<Self> {
        self.check_corners()?;
        let bounds = Bounds::of(self.corners());
        let outlines: Vec<Vec<Point>> =
            self.outlines().map(|ring| ring.iter().map(|&at| bounds.relative(at)).collect()).collect();
        let mut merged = Self::empty();
        for piece in outlines.simplify_shape_as::<i64>(FillRule::NonZero) {
            for (number, ring) in piece.into_iter().enumerate() {
                merged = merged.with_ring(ring.into_iter().map(|corner| bounds.restore(corner)).collect(), number > 0);
            }
        }
        merged.rings.retain(|ring| ring.corners.len() >= 3);
        let start = self.rings[0].corners[0];
        ensure!(
            !merged.rings.is_empty(),
            Geometry,
            "the outline from {start:?} has no area: its corners lie on one line"
        );
        if self.area() >= (1.0 - 2.0 * MOST_MENDED) * merged.area() {
            return Ok(merged);
        }
        let loss = |Ring { corners, .. }: &Ring| {
            let relative: Vec<Point> = corners.iter().map(|&corner| bounds.relative(corner)).collect();
            let pieces = relative.simplify_shape_as::<i64>(FillRule::NonZero);
            let whole: f64 = pieces.iter().flatten().map(|ring| signed_area(ring)).sum();
            (whole.abs() - signed_area(&relative).abs()) * bounds.diagonal().powi(2)
        };
        match self.rings.iter().find(|ring| loss(ring) > MOST_MENDED * merged.area()) {
            Some(ring) => bail!(
                Geometry,
                "the outline from {:?} crosses itself; put its corners in order around it",
                ring.corners[0]
            ),
            None => bail!(
                Geometry,
                "the polygon from {start:?} has a hole outside its outline; make that a part, or drop it"
            ),
        }
    }
}
