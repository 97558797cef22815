//! Fills a domain with triangles of bounded size and angle, by Delaunay refinement.

use crate::base::{Result, ensure};
use crate::geometry::delaunay::{Delaunay, constrained, unusable};
use crate::geometry::plane::{Bounds, Point, between, distance, eastwards, signed_area};
use crate::geometry::polygon::{Polygon, Strips};
use spade::{AngleLimit, RefinementParameters, Triangulation};
use std::collections::{BTreeMap, HashMap};

/// A triangle below this share of the squared inner edge is not refined, so that refinement ends at a sharp corner.
const SMALLEST_AREA: f64 = 1e-6;

/// Sites closer than this share of the inner edge are merged whatever the cutoff, since they would make slivers.
pub(super) const SMALLEST_CUTOFF: f64 = 1e-3;

/// A point of the lattice keeps this share of its spacing from sites and corners, to avoid short edges.
const CLEARANCE: f64 = 0.55;

/// Seeds lie this far apart, as a share of the longest edge, which leaves room for irregular neighbours.
pub(super) const SPACING: f64 = 0.92;

/// Rounding its corners changes the area of an outline by less than this share.
const AREA_ROUNDING: f64 = 1e-4;

/// What to triangulate, and how finely.
pub(super) struct Plan {
    pub domain: Polygon,
    /// Where edges are at most `inner` long. Elsewhere they are at most `outer`.
    pub fine: Polygon,
    pub sites: Vec<Point>,
    pub inner: f64,
    pub outer: f64,
    pub cutoff: f64,
    pub min_angle: f64,
}

pub(super) struct Triangles {
    pub vertices: Vec<Point>,
    pub corners: Vec<[usize; 3]>,
}

impl Triangles {
    fn area(&self) -> f64 {
        self.corners.iter().map(|triangle| signed_area(&triangle.map(|vertex| self.vertices[vertex]))).sum()
    }

    pub fn shortest_edge(&self) -> f64 {
        let edges = self.corners.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        edges.map(|[a, b]| distance(self.vertices[a], self.vertices[b])).fold(f64::INFINITY, f64::min)
    }
}

impl Plan {
    /// There are none if they need over `most` vertices.
    pub fn triangulate(&self, most: usize, restore: impl Fn(Point) -> Point) -> Result<Option<Triangles>> {
        let fine = Strips::new(&self.fine);
        let domain = Strips::new(&self.domain);
        let mut delaunay = constrained(self.domain.outlines(), self.seeds(&fine, &domain), &restore)?;
        loop {
            let refinement = RefinementParameters::new()
                .with_angle_limit(AngleLimit::from_deg(self.min_angle))
                .with_min_required_area(SMALLEST_AREA * self.inner.powi(2))
                .with_max_additional_vertices(most.saturating_sub(delaunay.num_vertices()).max(1))
                .exclude_outer_faces(true);
            let refined = delaunay.refine(refinement);
            if !refined.refinement_complete || delaunay.num_vertices() > most {
                return Ok(None);
            }
            let mut is_kept = vec![true; delaunay.num_all_faces()];
            for face in &refined.excluded_faces {
                is_kept[face.index()] = false;
            }

            // Only a triangle's longest side is halved, and once, however many triangles share it.
            let mut midpoints = BTreeMap::new();
            for face in delaunay.inner_faces().filter(|face| is_kept[face.index()]) {
                let sides = face.adjacent_edges();
                let side = sides.into_iter().fold(sides[0], |a, b| if b.length_2() > a.length_2() { b } else { a });
                let [a, b] = side.positions().map(Point::from);
                let limit = if fine.contains(face.center().into()) { self.inner } else { self.outer };
                // A point that rounding puts beside an outline would make a sliver, and those sides are short enough.
                if distance(a, b) > limit && !side.is_constraint_edge() {
                    midpoints.insert(side.as_undirected().fix(), between(a, b, 0.5));
                }
            }
            if midpoints.is_empty() {
                let triangles = extract(&delaunay, &is_kept);
                // spade tells inside from outside by the sides crossed, which fails where rounding makes two into one.
                let is_filled = (triangles.area() / self.domain.area() - 1.0).abs() < AREA_ROUNDING;
                ensure!(is_filled, Geometry, "the outline is too thin, or runs along itself; raise `cutoff`");
                return Ok(Some(triangles));
            }
            for midpoint in midpoints.into_values() {
                delaunay.insert(midpoint.into()).map_err(unusable)?;
            }
        }
    }

    /// The sites that are at least the cutoff apart, and a triangular lattice in the space that they leave.
    fn seeds(&self, fine: &Strips, domain: &Strips) -> Vec<Point> {
        let spacing = SPACING * self.inner;
        let mut seeds = Vec::new();
        let mut sites = self.sites.clone();
        sites.sort_unstable_by(eastwards);
        let mut apart = Neighbourhood::new(self.cutoff.max(SMALLEST_CUTOFF * self.inner), self.domain.corners());
        for site in sites.into_iter().filter(|&site| domain.contains(site)) {
            if apart.is_clear(site) {
                apart.add(site);
                seeds.push(site);
            }
        }
        let taken = Neighbourhood::new(CLEARANCE * spacing, self.domain.corners().chain(seeds.iter().copied()));
        let Bounds { low, high } = fine.bounds;
        let rise = spacing * 0.75f64.sqrt();
        for row in 0..=((high[1] - low[1]) / rise) as usize {
            let across = (0..=((high[0] - low[0]) / spacing) as usize).map(|k| k as f64 + 0.5 * (row % 2) as f64);
            let points = across.map(|steps| [low[0] + steps * spacing, low[1] + row as f64 * rise]);
            seeds.extend(points.filter(|&p| fine.contains(p) && domain.contains(p) && taken.is_clear(p)));
        }
        seeds
    }
}

fn extract(delaunay: &Delaunay, is_kept: &[bool]) -> Triangles {
    let mut numbers = vec![None; delaunay.num_vertices()];
    let mut vertices = Vec::new();
    let mut triangles = Vec::new();
    for face in delaunay.inner_faces().filter(|face| is_kept[face.index()]) {
        triangles.push(face.vertices().map(|vertex| {
            *numbers[vertex.index()].get_or_insert_with(|| {
                vertices.push(vertex.position().into());
                vertices.len() - 1
            })
        }));
    }
    Triangles { vertices, corners: triangles }
}

/// Points in square cells, to tell whether any lies within a fixed radius.
struct Neighbourhood {
    radius: f64,
    cells: HashMap<[i64; 2], Vec<Point>>,
}

impl Neighbourhood {
    fn new(radius: f64, points: impl Iterator<Item = Point>) -> Self {
        let mut filled = Self { radius, cells: HashMap::new() };
        for point in points {
            filled.add(point);
        }
        filled
    }

    fn add(&mut self, point: Point) {
        self.cells.entry(point.map(|x| (0.5 * x / self.radius).floor() as i64)).or_default().push(point);
    }

    fn is_clear(&self, point: Point) -> bool {
        let [i, j] = point.map(|x| (0.5 * x / self.radius - 0.5).floor() as i64);
        let near = [[i, j], [i + 1, j], [i, j + 1], [i + 1, j + 1]];
        near.iter()
            .filter_map(|cell| self.cells.get(cell))
            .flatten()
            .all(|&other| distance(point, other) >= self.radius)
    }
}
