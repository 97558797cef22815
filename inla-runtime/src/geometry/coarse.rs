//! An outline without fine detail, which still holds all of the original.
//!
//! It starts as the border of the cells of a lattice that the polygon touches, and so has no slivers whatever the
//! polygon. Corners that point inwards are then cut off from outside.

use super::plane::{Point, between, distance, distance_to_side, signed_area, turn};
use super::polygon::{Polygon, Strips};
use rstar::{AABB, RTree};
use std::collections::{BTreeMap, BTreeSet};

/// A cutoff is this many cells long.
const CELLS_PER_CUTOFF: f64 = 4.0;

/// In cells: the longest side that may close a bay, and how far it keeps from every other corner.
const WIDEST_BAY: f64 = 1.6 * CELLS_PER_CUTOFF;
const CLEARANCE: f64 = 0.65;

/// The lattice is shifted by this share of a cell, so that no upright side runs along its lines.
const SHIFT: f64 = 0.137;

/// A cell, or its south-western corner.
type Cell = [i64; 2];

impl Polygon {
    /// It reaches at most about `cutoff` beyond this one, but for bays that are narrower than that.
    pub(super) fn coarsened(&self, cutoff: f64) -> Self {
        let cell = cutoff / CELLS_PER_CUTOFF;
        let cover = Cover::new(&self.map(|corner| corner.map(|x| x / cell + SHIFT)));
        let mut coarse = Self::empty();
        for ring in without_bays(cover.border()) {
            let is_hole = signed_area(&ring) < 0.0;
            coarse =
                coarse.with_ring(ring.into_iter().map(|corner| corner.map(|x| (x - SHIFT) * cell)).collect(), is_hole);
        }
        coarse
    }
}

/// The cells that a polygon touches.
struct Cover {
    /// Those that its sides pass through, and some beside them.
    rim: BTreeSet<Cell>,
    inside: Strips,
}

impl Cover {
    fn new(polygon: &Polygon) -> Self {
        let mut rim = BTreeSet::new();
        for [a, b] in polygon.sides() {
            let pieces = (4.0 * distance(a, b)).ceil().max(1.0);
            for piece in 0..pieces as usize {
                let [from, to] = [piece, piece + 1].map(|k| between(a, b, k as f64 / pieces).map(|x| x.floor() as i64));
                rim.extend([from, to, [from[0], to[1]], [to[0], from[1]]]);
            }
        }
        let mut cover = Self { rim, inside: Strips::new(polygon) };
        cover.widen_pinches();
        cover
    }

    fn has(&self, cell: Cell) -> bool {
        self.rim.contains(&cell) || self.inside.contains(cell.map(|x| x as f64 + 0.5))
    }

    /// Joins any two cells that meet only at a corner.
    fn widen_pinches(&mut self) {
        let mut waiting: Vec<Cell> = self.rim.iter().copied().collect();
        while let Some([x, y]) = waiting.pop() {
            for [east, north] in [[1, 1], [1, -1], [-1, 1], [-1, -1]] {
                if !self.has([x + east, y]) && !self.has([x, y + north]) && self.has([x + east, y + north]) {
                    self.rim.insert([x + east, y]);
                    waiting.push([x + east, y]);
                }
            }
        }
    }

    /// Rings with the cells on their left.
    fn border(&self) -> Vec<Vec<Point>> {
        let mut next = BTreeMap::new();
        for &[x, y] in &self.rim {
            let corners = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]];
            for (side, beyond) in [[x, y - 1], [x + 1, y], [x, y + 1], [x - 1, y]].into_iter().enumerate() {
                if !self.has(beyond) {
                    next.insert(corners[side], corners[(side + 1) % 4]);
                }
            }
        }
        let mut rings = Vec::new();
        while let Some((start, mut at)) = next.pop_first() {
            let mut ring = vec![start];
            while let Some(after) = next.remove(&at) {
                ring.push(std::mem::replace(&mut at, after));
            }
            rings.push(ring.into_iter().map(|corner| corner.map(|x| x as f64)).collect());
        }
        rings
    }
}

fn without_bays(mut rings: Vec<Vec<Point>>) -> Vec<Vec<Point>> {
    let mut corners = RTree::bulk_load(rings.iter().flatten().copied().collect());
    // Small bays go first, so that the sides come out about equally long.
    for widest in [0.25, 0.5, 0.75, 1.0].map(|share| share * WIDEST_BAY) {
        for ring in &mut rings {
            while cut_corners(ring, widest, &mut corners) {}
        }
    }
    let is_pond = |ring: &[Point]| ring.len() <= 3 && (-0.5 * WIDEST_BAY.powi(2)..0.0).contains(&signed_area(ring));
    rings.retain(|ring| !is_pond(ring));
    for ring in &mut rings {
        let count = ring.len();
        *ring = (0..count)
            .filter(|&k| turn(ring[(k + count - 1) % count], ring[k], ring[(k + 1) % count]) != 0.0)
            .map(|k| ring[k])
            .collect();
    }
    rings
}

/// Goes round once, and returns whether it cut any.
fn cut_corners(ring: &mut Vec<Point>, widest: f64, corners: &mut RTree<Point>) -> bool {
    let mut kept: Vec<Point> = Vec::new();
    for (k, &corner) in ring.iter().enumerate() {
        let before = kept.last().copied().unwrap_or(ring[ring.len() - 1]);
        let after = ring.get(k + 1).or(kept.first()).copied().unwrap_or(corner);
        let is_in_the_way = |&other: &Point| {
            let is_within =
                [[before, corner], [corner, after], [after, before]].iter().all(|&[a, b]| turn(a, b, other) < 0.0);
            ![before, corner, after].contains(&other)
                && (is_within || distance_to_side(other, [before, after]) < CLEARANCE)
        };
        let is_cut = kept.len() + ring.len() - k > 3
            && turn(before, corner, after) <= 0.0
            && distance(before, after) <= widest
            && {
                let around = AABB::from_points(&[
                    before.map(|x| x - 1.0),
                    before.map(|x| x + 1.0),
                    after.map(|x| x - 1.0),
                    after.map(|x| x + 1.0),
                    corner,
                ]);
                !corners.locate_in_envelope_intersecting(around).any(is_in_the_way)
            };
        if is_cut {
            corners.remove(&corner);
        } else {
            kept.push(corner);
        }
    }
    std::mem::replace(ring, kept).len() > ring.len()
}
