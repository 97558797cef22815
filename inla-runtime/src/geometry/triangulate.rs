//! Constrained Delaunay triangulation and refinement, on spade, in coordinates of about unit size.

use super::builder::MAX_VERTICES;
use super::plane::{Point, between, distance, rounded};
use super::polygon::{Polygon, Strips};
use crate::base::{Error, ErrorKind, Result, Shown, bail, ensure};
use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};
use std::collections::HashMap;

type Delaunay = ConstrainedDelaunayTriangulation<Point2<f64>>;

/// Seeds lie this far apart, as a share of the longest edge, which leaves room for irregular neighbours.
pub(super) const SPACING: f64 = 0.92;

pub(super) fn unusable(cause: spade::InsertionError) -> Error {
    Error::new(ErrorKind::Geometry, format!("a coordinate cannot be triangulated: {cause}"))
}

/// Triangulates an outline and further points. `restore` gives an error the user's coordinates.
pub(super) fn constrained(outline: &Polygon, seeds: Vec<Point>, restore: impl Fn(Point) -> Point) -> Result<Delaunay> {
    let mut points = Vec::new();
    let mut sides = Vec::new();
    for ring in &outline.rings {
        let start = points.len();
        let count = ring.corners.len();
        sides.extend((0..count).map(|k| [start + k, start + (k + 1) % count]));
        points.extend(ring.corners.iter().map(|corner| Point2::from(corner.map(rounded))));
    }
    let corners = points.clone();
    points.extend(seeds.into_iter().map(|seed| Point2::from(seed.map(rounded))));
    let mut crossing = None;
    let delaunay = Delaunay::try_bulk_load_cdt(points, sides, |side| crossing = Some(side)).map_err(unusable)?;
    if let Some([end, _]) = crossing {
        let [x, y] = restore(corners[end.min(corners.len() - 1)].into()).map(Shown);
        bail!(Geometry, "the boundary crosses itself, on a side near [{x}, {y}]; put its corners in order around it");
    }
    Ok(delaunay)
}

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

impl Plan {
    pub fn triangulate(&self, restore: impl Fn(Point) -> Point) -> Result<(Vec<Point>, Vec<[usize; 3]>)> {
        let fine = Strips::new(&self.fine);
        let domain = Strips::new(&self.domain);
        let mut delaunay = constrained(&self.domain, self.seeds(&fine, &domain), &restore)?;
        loop {
            let refinement = RefinementParameters::new()
                .with_angle_limit(AngleLimit::from_deg(self.min_angle))
                .with_min_required_area(1e-6 * self.inner.powi(2))
                .with_max_additional_vertices(MAX_VERTICES.saturating_sub(delaunay.num_vertices()).max(1))
                .exclude_outer_faces(true);
            let refined = delaunay.refine(refinement);
            let advice = "lengthen `max_edge`, raise `cutoff` or lower `min_angle`";
            ensure!(refined.refinement_complete, TooLarge, "the mesh needs over {MAX_VERTICES} vertices; {advice}");
            let mut is_kept = vec![true; delaunay.num_all_faces()];
            for face in refined.excluded_faces.iter() {
                is_kept[face.index()] = false;
            }

            // Only a triangle's longest side is halved, and once, however many triangles share it.
            let mut midpoints = std::collections::BTreeMap::new();
            for face in delaunay.inner_faces().filter(|face| is_kept[face.index()]) {
                let sides = face.adjacent_edges();
                let side = sides.into_iter().fold(sides[0], |a, b| if b.length_2() > a.length_2() { b } else { a });
                let [a, b] = side.positions().map(Point::from);
                let limit = if fine.contains(face.center().into()) { self.inner } else { self.outer };
                if distance(a, b) > limit {
                    midpoints.insert(side.as_undirected().fix(), between(a, b, 0.5));
                }
            }
            if midpoints.is_empty() {
                return Ok(extract(&delaunay, &is_kept));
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
        sites.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        let mut apart = Neighbourhood::new(self.cutoff.max(1e-3 * self.inner), self.domain.corners());
        for site in sites.into_iter().filter(|&site| domain.contains(site)) {
            if apart.is_clear(site) {
                apart.add(site);
                seeds.push(site);
            }
        }
        let taken = Neighbourhood::new(0.55 * spacing, self.domain.corners().chain(seeds.iter().copied()));
        let low = fine.bounds.low;
        let high = fine.bounds.high;
        let rise = spacing * 0.75f64.sqrt();
        for row in 0..=((high[1] - low[1]) / rise) as usize {
            let across = (0..=((high[0] - low[0]) / spacing) as usize).map(|k| k as f64 + 0.5 * (row % 2) as f64);
            let points = across.map(|steps| [low[0] + steps * spacing, low[1] + row as f64 * rise]);
            seeds.extend(points.filter(|&p| fine.contains(p) && domain.contains(p) && taken.is_clear(p)));
        }
        seeds
    }
}

fn extract(delaunay: &Delaunay, is_kept: &[bool]) -> (Vec<Point>, Vec<[usize; 3]>) {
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
    (vertices, triangles)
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
