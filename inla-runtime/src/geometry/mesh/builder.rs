//! The settings of a mesh, their defaults, and the domain that follows from them.

use super::triangles::{MAX_VERTICES, Mesh};
use super::triangulate::{Plan, SMALLEST_CUTOFF, SPACING, Triangles};
use crate::base::{Result, Shown, bail, ensure};
use crate::geometry::plane::{
    Bounds, Point, check_finite, convex_hull, diameter, distance, eastwards, rounded, signed_area,
};
use crate::geometry::polygon::{Polygon, Strips};
use crate::geometry::sphere::{Chart, LONGEST_ARC};
use std::f64::consts::TAU;

/// In degrees: about the most for which Delaunay refinement is proved to end.
const DEFAULT_MIN_ANGLE: f64 = 21.0;

/// In degrees. Beyond this, refinement often does not end.
const LARGEST_MIN_ANGLE: f64 = 30.0;

/// A hull with less area, at a unit diagonal, is a line but for the rounding of its corners.
const COLLINEAR_AREA: f64 = 1e-7;

/// By default the diameter spans this many inner edges for each root of the points' number: a few vertices a point.
const EDGES_PER_ROOT_POINT: f64 = 1.5;

/// With fewer inner edges across the diameter, a default mesh would miss short ranges.
const FEWEST_INNER_EDGES: f64 = 30.0;

/// With more, a default mesh would make the fit slow.
const MOST_INNER_EDGES: f64 = 100.0;

/// The default number of outer edges across the diameter. The margin holds no data, and may be coarse.
const OUTER_EDGES: f64 = 10.0;

/// In diameters: about a typical range, beyond which the border has little effect.
const DEFAULT_MARGIN: f64 = 0.3;

/// The fine part reaches one inner edge beyond the points, but no more than this many diameters.
const WIDEST_FRINGE: f64 = 0.1;

/// Enough to follow a hull closely, with no sharp corner.
const HULL_SIDES: u32 = 16;

/// Without a cutoff, an outline stays as it is if its detail adds no more than this many times the vertices that its area
/// needs, and that many more.
const DETAIL_SHARE: f64 = 1.0;
const DETAIL_VERTICES: f64 = 200.0;

/// Under a stated cutoff, an outline stays as it is if no edge is shorter than this share of that.
const SHORTEST_EDGE: f64 = 0.25;

/// An outline that cannot stay is thinned to no less than this share of the inner edge.
const FINEST_THINNING: f64 = 0.02;

/// The settings of a mesh to be built, from [`Mesh::around`] or [`Mesh::inside`].
///
/// Lengths are in the coordinates' unit, or in kilometres on the sphere. The same input always gives the same mesh.
///
/// ```
/// let sites = [[0.0, 0.0], [9.0, 1.0], [4.0, 7.0]];
/// let mesh = inla::Mesh::around(&sites).max_edge(1.0, 3.0).margin(5.0).cutoff(0.2).build()?;
/// assert!(mesh.contains([-4.0, 0.0]) && !mesh.contains([-9.0, 0.0]));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "call `build` to make the mesh"]
pub struct MeshBuilder {
    sites: Vec<Point>,
    boundary: Option<Polygon>,
    max_edge: Option<[f64; 2]>,
    margin: Option<f64>,
    cutoff: Option<f64>,
    min_angle: f64,
    on_sphere: bool,
}

impl Mesh {
    /// Starts a mesh that is fine around the points, and coarse in a margin that keeps its border away from them.
    pub fn around(points: &[[f64; 2]]) -> MeshBuilder {
        let sites = points.to_vec();
        MeshBuilder {
            sites,
            boundary: None,
            max_edge: None,
            margin: None,
            cutoff: None,
            min_angle: DEFAULT_MIN_ANGLE,
            on_sphere: false,
        }
    }

    /// Starts a mesh that fills a boundary and leaves out its holes. Parts that adjoin or overlap are merged, and detail
    /// below the [`cutoff`](MeshBuilder::cutoff) is dropped.
    ///
    /// A field's variance doubles along the mesh's border. Where the boundary is not a physical barrier, add a
    /// [`margin`](MeshBuilder::margin).
    ///
    /// ```
    /// use inla::{Mesh, Polygon};
    ///
    /// let lake = Polygon::rectangle([0.0, 0.0], [8.0, 5.0]).with_hole([[2.0, 1.0], [5.0, 1.0], [3.0, 4.0]]);
    /// let mesh = Mesh::inside(&lake).max_edge(1.0, 1.0).build()?;
    /// assert!(mesh.contains([7.0, 4.0]) && !mesh.contains([3.0, 2.0]));
    /// # inla::Result::Ok(())
    /// ```
    pub fn inside(boundary: &Polygon) -> MeshBuilder {
        MeshBuilder { boundary: Some(boundary.clone()), ..Self::around(&[]) }
    }
}

impl MeshBuilder {
    /// The longest edge among the data, and in the margin. Keep `inner` below a fifth of the field's range.
    ///
    /// By default `inner` is a 30th to a 100th of the diameter, finer for more points, and `outer` is a tenth.
    pub fn max_edge(mut self, inner: f64, outer: f64) -> Self {
        self.max_edge = Some([inner, outer]);
        self
    }

    /// The width of the margin, ideally the field's range. By default it is 0.3 diameters around points, and there is
    /// none around a boundary.
    pub fn margin(mut self, width: f64) -> Self {
        self.margin = Some(width);
        self
    }

    /// Points become vertices unless they are this close to one already; by default, half the inner edge.
    ///
    /// A boundary loses its detail below this length, by moving outwards, so the mesh still holds all of it. By default
    /// that happens only where the detail would more than double the vertices.
    pub fn cutoff(mut self, distance: f64) -> Self {
        self.cutoff = Some(distance);
        self
    }

    /// The smallest angle in a triangle, up to 30 degrees; by default 21. A sharper corner of the boundary stays.
    pub fn min_angle(mut self, degrees: f64) -> Self {
        self.min_angle = degrees;
        self
    }

    /// Takes coordinates as `[longitude, latitude]` in degrees, within one hemisphere, and lengths as kilometres. A side
    /// of a boundary takes the shorter way round.
    ///
    /// ```
    /// let ports = [[178.4, -18.1], [-175.2, -21.1], [-171.8, -13.8]];
    /// let mesh = inla::Mesh::around(&ports).on_sphere().max_edge(150.0, 400.0).build()?;
    /// assert!(mesh.contains([180.0, -18.0]) && !mesh.contains([0.0, -18.0]));
    /// # inla::Result::Ok(())
    /// ```
    pub fn on_sphere(mut self) -> Self {
        self.on_sphere = true;
        self
    }

    /// Makes the mesh. More than five million vertices are refused.
    pub fn build(mut self) -> Result<Mesh> {
        self.check()?;
        let chart = self.on_sphere.then(|| Chart::around(&self.points())).transpose()?;
        if let Some(chart) = &chart {
            for site in &mut self.sites {
                *site = chart.flatten(*site);
            }
            let flatten =
                |boundary: Polygon| boundary.unwrapped().subdivided(LONGEST_ARC).map(|corner| chart.flatten(corner));
            self.boundary = self.boundary.map(flatten);
        }
        self.boundary = self.boundary.as_ref().map(Polygon::merged).transpose()?;
        let bounds = Bounds::of(self.points());
        let restore = |point: Point| chart.as_ref().map_or(bounds.restore(point), |c| c.raise(bounds.restore(point)));
        let Some(Triangles { vertices, corners }) = self.triangulate(bounds, restore)? else {
            bail!(
                TooLarge,
                "the mesh needs over {MAX_VERTICES} vertices; lengthen `max_edge`, raise `cutoff` or lower `min_angle`"
            );
        };
        Mesh::checked(vertices.into_iter().map(restore).collect(), corners, self.on_sphere)
    }

    fn triangulate(&self, bounds: Bounds, restore: impl Fn(Point) -> Point + Copy) -> Result<Option<Triangles>> {
        let sizes = self.sizes(bounds)?;
        let Some(boundary) = &self.boundary else {
            let plan = sizes.plan(widened(&sizes.hull, sizes.fringe), self.min_angle);
            return Plan { sites: sizes.points, ..plan }.triangulate(MAX_VERTICES, restore);
        };
        let outline = boundary.map(|corner| bounds.normalise(corner));
        // Rounding closes hairline gaps, such as the one along 180° on the sphere.
        let outline = outline.merged().unwrap_or(outline);
        let exact = sizes.plan(outline.clone(), self.min_angle);
        let most = match self.cutoff {
            Some(0.0) => MAX_VERTICES,
            _ => MAX_VERTICES.min(
                ((1.0 + DETAIL_SHARE) * sizes.vertices(&widened(&sizes.hull, 0.0), &outline) + DETAIL_VERTICES)
                    as usize,
            ),
        };
        let stated = self.cutoff.map_or(0.0, |_| SHORTEST_EDGE * sizes.cutoff.min(sizes.inner));
        let is_good = |triangles: &Triangles| triangles.shortest_edge() >= stated.max(SMALLEST_CUTOFF * sizes.inner);
        // Rounding may make sides cross that only touched.
        if exact.domain.corners().count() < most
            && let Some(triangles) = exact.triangulate(most, restore).ok().flatten().filter(is_good)
        {
            return Ok(Some(triangles));
        }
        let coarse = outline.coarsened(sizes.cutoff.max(FINEST_THINNING * sizes.inner).min(1.0));
        sizes.plan(coarse, self.min_angle).triangulate(MAX_VERTICES, restore)
    }

    fn points(&self) -> Vec<Point> {
        self.boundary.as_ref().map_or_else(|| self.sites.clone(), |boundary| boundary.corners().collect())
    }

    fn check(&self) -> Result<()> {
        check_finite(&self.sites, "point")?;
        if let Some(boundary) = &self.boundary {
            boundary.check_corners()?;
        }
        if let Some([inner, outer]) = self.max_edge {
            let ordered = inner > 0.0 && inner <= outer && outer.is_finite();
            ensure!(ordered, Argument, "max_edge({inner}, {outer}) needs finite lengths with 0 < inner <= outer");
        }
        for (name, length) in [("margin", self.margin.unwrap_or(0.0)), ("cutoff", self.cutoff.unwrap_or(0.0))] {
            ensure!(length >= 0.0 && length.is_finite(), Argument, "{name}({length}) needs a length of 0 or more");
        }
        let angle = self.min_angle;
        ensure!(
            (0.0..=LARGEST_MIN_ANGLE).contains(&angle),
            Argument,
            "min_angle({angle}) needs from 0 to {LARGEST_MIN_ANGLE} degrees"
        );
        Ok(())
    }

    fn sizes(&self, bounds: Bounds) -> Result<Sizes> {
        let mut points: Vec<Point> = self.points().into_iter().map(|point| bounds.normalise(point)).collect();
        let hull = convex_hull(&points);
        let advice = "a mesh needs three that are not on one line; along a line, use `rw1`, `rw2` or `ou`";
        ensure!(signed_area(&hull) > COLLINEAR_AREA, Geometry, "the {} points are collinear: {advice}", points.len());
        points.sort_unstable_by(eastwards);
        points.dedup();

        let size = diameter(&hull);
        let relative = |length: f64| rounded(length / bounds.diagonal());
        let usual =
            size / (EDGES_PER_ROOT_POINT * (points.len() as f64).sqrt()).clamp(FEWEST_INNER_EDGES, MOST_INNER_EDGES);
        let [inner, outer] = self.max_edge.map_or([usual, size / OUTER_EDGES], |lengths| lengths.map(relative));
        let margin = self.margin.map_or(if self.boundary.is_some() { 0.0 } else { DEFAULT_MARGIN * size }, relative);
        let cutoff = self.cutoff.map_or(inner / 2.0, relative);
        let sizes = Sizes { points, hull, size, inner, outer, margin, cutoff, fringe: inner.min(WIDEST_FRINGE * size) };
        let around = widened(&sizes.hull, sizes.fringe);
        let fine = self
            .boundary
            .as_ref()
            .map_or_else(|| around.clone(), |boundary| boundary.map(|corner| bounds.normalise(corner)));
        let count = sizes.vertices(&around, &fine);
        let extent = Shown(size * bounds.diagonal());
        ensure!(
            count <= MAX_VERTICES as f64,
            TooLarge,
            "these edge lengths would make about {} vertices, and the limit is {MAX_VERTICES}; the data are {extent} \
             across, so check the units of `max_edge` and `margin`",
            Shown(count)
        );

        Ok(sizes)
    }
}

/// The points and the lengths, in the units of a normalised map.
struct Sizes {
    points: Vec<Point>,
    hull: Vec<Point>,
    size: f64,
    inner: f64,
    outer: f64,
    margin: f64,
    cutoff: f64,
    fringe: f64,
}

impl Sizes {
    /// About as many as an area needs, if its outline is as smooth as `around`.
    fn vertices(&self, around: &Polygon, fine: &Polygon) -> f64 {
        let lattice = |area: f64, edge: f64| area / (0.75f64.sqrt() * (SPACING * edge).powi(2));
        let border = around.sides().map(|[a, b]| distance(a, b)).sum::<f64>() / self.inner;
        lattice(fine.area(), self.inner)
            + border
            + 2.0 * lattice(self.margin * TAU * (self.size + self.margin) / 2.0, self.outer)
    }

    fn plan(&self, fine: Polygon, min_angle: f64) -> Plan {
        let &Self { inner, outer, margin, cutoff, .. } = self;
        let mut domain = fine.subdivided(SPACING * inner);
        if margin > 0.0 {
            // Edges cannot grow much across a narrow margin.
            let hull = convex_hull(
                &self.hull.iter().copied().chain(domain.corners().filter(|_| fine.rings.len() > 1)).collect::<Vec<_>>(),
            );
            let rim = widened(&hull, self.fringe + margin).subdivided(SPACING * outer.min(inner + 2.0 * margin));
            // A piece inside a hole stays, and so does its outline.
            let holes =
                Strips::new(&Polygon { rings: domain.rings.iter().filter(|ring| ring.is_hole).cloned().collect() });
            domain.rings.retain(|ring| ring.is_hole || holes.contains(ring.corners[0]));
            domain.rings.extend(rim.rings);
        }
        Plan { domain, fine, sites: Vec::new(), inner, outer, cutoff, min_angle }
    }
}

/// A convex polygon of up to `HULL_SIDES` sides that stays at least `width` outside a hull.
fn widened(hull: &[Point], width: f64) -> Polygon {
    let side = |k: u32| {
        let (sin, cos) = (TAU * f64::from(k) / f64::from(HULL_SIDES)).sin_cos();
        ([cos, sin], hull.iter().map(|point| point[0] * cos + point[1] * sin).fold(f64::MIN, f64::max) + width)
    };
    Polygon::new((0..HULL_SIDES).map(|k| {
        let (a, p) = side(k);
        let (b, q) = side(k + 1);
        [p * b[1] - q * a[1], q * a[0] - p * b[0]].map(|x| x / (TAU / f64::from(HULL_SIDES)).sin())
    }))
}
