//! Where a point pattern was looked for, as weighted points to integrate over.

use super::plane::{
    Bounds, Point, between, check_finite, clipped, distance, distance_to_side, sides, signed_area, turn,
};
use super::polygon::{Polygon, Strips};
use crate::base::{Result, Shown, ensure};
use std::fmt;
use std::sync::Arc;

/// More points than this usually mean a spacing in the wrong units.
const MOST_POINTS: f64 = 5e6;

/// A piece below this share of a cell is rounding, and so is a distance below this share of the window.
const ROUNDING: f64 = 1e-9;
const NEAR: f64 = 1e-6;

/// Half of the Gauss-Legendre rule of eight points, as places and weights on (−1, 1).
const LEGENDRE: [[f64; 2]; 4] = [
    [0.183_434_642_495_649_8, 0.362_683_783_378_362],
    [0.525_532_409_916_329, 0.313_706_645_877_887_3],
    [0.796_666_477_413_626_7, 0.222_381_034_453_374_5],
    [0.960_289_856_497_536_3, 0.101_228_536_290_376_3],
];

/// Each piece of a transect has that rule on both of its sides.
pub(crate) const ROWS_IN_A_PIECE: usize = 4 * LEGENDRE.len();

/// Where a point pattern was looked for: the `over` of a `poisson_process`.
///
/// It is a list of rows, each with the area that it stands for. The loop's body is evaluated at these rows as it is at
/// the points, so the two have one type.
///
/// ```
/// use inla::{Polygon, Window};
///
/// inla::model! {
///     struct Nests(nests: &[[f64; 2]], window: &Window) {
///         for s in nests { s ~ poisson_process(1, over = window); }
///     }
/// }
/// let window = Window::new(&Polygon::rectangle([0.0, 0.0], [4.0, 2.0]), 0.5)?;
/// let nests: Vec<[f64; 2]> = (0..40).map(|k| [f64::from(k) / 10.0, f64::from(k % 7) / 4.0]).collect();
/// let fit = Nests::new(&nests, &window).fit()?;
/// assert!((fit.nests.count()?.mean() - 40.0).abs() < 0.5);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone)]
pub struct Window<R = [f64; 2]> {
    rows: Vec<(R, f64)>,
    region: Arc<Region>,
}

/// What a window knows of its shape.
pub struct Region {
    shape: Shape,
    /// Of each row.
    pub(crate) places: Vec<Point>,
    /// Between neighbouring cells, or at most between the pieces of a transect.
    pub(crate) spacing: f64,
}

#[derive(Clone)]
enum Shape {
    Area(Arc<Strips>),
    Transects { segments: Vec<[Point; 2]>, half_width: f64 },
}

fn check_count(count: f64, spacing: f64) -> Result<()> {
    ensure!(
        spacing > 0.0 && spacing.is_finite(),
        Argument,
        "the spacing is {spacing}, and must be positive and finite"
    );
    ensure!(
        count <= MOST_POINTS,
        TooLarge,
        "a spacing of {spacing} makes about {} points, and the limit is {MOST_POINTS}; check its units",
        Shown(count)
    );
    Ok(())
}

impl Window {
    /// A polygon in the plane, cut into square cells of this side. Each row is the centre of a cell's part of it.
    ///
    /// Keep the spacing below half of the mesh's edges, and below the scale on which the covariates change.
    pub fn new(polygon: &Polygon, spacing: f64) -> Result<Self> {
        let polygon = polygon.merged()?;
        let inside = Strips::new(&polygon);
        let Bounds { low, high } = inside.bounds;
        let [columns, lines] = [0, 1].map(|axis| ((high[axis] - low[axis]) / spacing).ceil());
        check_count(columns * lines, spacing)?;
        let cut = |rings: &[Vec<Point>], axis: usize, step: u32| {
            let ends = [step, step + 1].map(|k| low[axis] + f64::from(k) * spacing);
            rings.iter().map(|ring| clipped(ring, axis, ends)).filter(|ring| ring.len() >= 3).collect::<Vec<_>>()
        };
        let rings: Vec<Vec<Point>> = polygon.outlines().map(<[Point]>::to_vec).collect();
        let least_area = ROUNDING * spacing.powi(2).min(polygon.area());
        let mut rows = Vec::new();
        for line in 0..lines as u32 {
            let band = cut(&rings, 1, line);
            for piece in (0..columns as u32).map(|column| cut(&band, 0, column)) {
                let area: f64 = piece.iter().map(|ring| signed_area(ring)).sum();
                if area > least_area {
                    rows.push((place_within(&piece, area, &inside), area));
                }
            }
        }
        let places = rows.iter().map(|(place, _)| *place).collect();
        Ok(Self { rows, region: Arc::new(Region { shape: Shape::Area(Arc::new(inside)), places, spacing }) })
    }

    /// The strips to both sides of some transects, each given by its two ends. A row is a place and its distance from the
    /// transect, for a detection function. Where strips overlap, each counts.
    ///
    /// ```
    /// let transects = [[[0.0, 0.0], [10.0, 0.0]], [[0.0, 5.0], [10.0, 5.0]]];
    /// let window = inla::Window::strips(transects, 0.5, 2.0)?;
    /// assert!((window.area() - 20.0).abs() < 1e-9);
    /// assert!(window.iter().all(|(&(_, distance), _)| distance < 0.5));
    /// # inla::Result::Ok(())
    /// ```
    pub fn strips(
        segments: impl AsRef<[[[f64; 2]; 2]]>,
        half_width: f64,
        spacing: f64,
    ) -> Result<Window<([f64; 2], f64)>> {
        let segments = segments.as_ref();
        check_finite(segments.as_flattened(), "the transects' end")?;
        ensure!(
            half_width > 0.0 && half_width.is_finite(),
            Argument,
            "the half width is {half_width}, and must be positive and finite"
        );
        let pieces = |[a, b]: [Point; 2]| (distance(a, b) / spacing).ceil();
        check_count(segments.iter().map(|&segment| pieces(segment)).sum::<f64>() * ROWS_IN_A_PIECE as f64, spacing)?;
        let mut rows = Vec::new();
        for &[a, b] in segments {
            let count = pieces([a, b]);
            let length = distance(a, b);
            let normal = [(a[1] - b[1]) / length, (b[0] - a[0]) / length];
            for middle in (0..count as u32).map(|piece| between(a, b, (f64::from(piece) + 0.5) / count)) {
                for ([node, weight], sign) in LEGENDRE.into_iter().flat_map(|point| [(point, -1.0), (point, 1.0)]) {
                    let across = 0.5 * half_width * (1.0 + sign * node);
                    for side in [-across, across] {
                        let place = [0, 1].map(|axis| middle[axis] + side * normal[axis]);
                        rows.push(((place, across), 0.5 * half_width * weight * length / count));
                    }
                }
            }
        }
        ensure!(!rows.is_empty(), Geometry, "no transect has any length; give each as its two ends");
        let places = rows.iter().map(|((place, _), _)| *place).collect();
        let shape = Shape::Transects { segments: segments.to_vec(), half_width };
        Ok(Window { rows, region: Arc::new(Region { shape, places, spacing }) })
    }
}

/// The centroid of a piece, or where that lies outside it, the nearest point just within the middle of a side.
fn place_within(piece: &[Vec<Point>], area: f64, inside: &Strips) -> Point {
    let origin = piece[0][0];
    let edges = || piece.iter().flat_map(|ring| sides(ring));
    let centroid = [0, 1].map(|axis| {
        let moment = |[a, b]: [Point; 2]| turn(origin, a, b) * (a[axis] + b[axis] - 2.0 * origin[axis]);
        origin[axis] + edges().map(moment).sum::<f64>() / (6.0 * area)
    });
    if inside.contains(centroid) {
        return centroid;
    }
    let perimeter: f64 = edges().map(|[a, b]| distance(a, b)).sum();
    let within = edges().map(|[a, b]| {
        let depth = area / (perimeter * distance(a, b));
        let [x, y] = between(a, b, 0.5);
        [x + depth * (a[1] - b[1]), y + depth * (b[0] - a[0])]
    });
    let nearer = |a: &Point, b: &Point| distance(*a, centroid).total_cmp(&distance(*b, centroid));
    within.filter(|&point| inside.contains(point)).min_by(nearer).unwrap_or(origin)
}

impl<R> Window<R> {
    /// Each row, with the area that it stands for.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&R, f64)> {
        self.rows.iter().map(|(row, weight)| (row, *weight))
    }

    /// The sum of those areas.
    pub fn area(&self) -> f64 {
        self.iter().map(|(_, weight)| weight).sum()
    }

    /// The same window, with rows of your own type.
    pub fn map<T>(&self, mut convert: impl FnMut(&R) -> T) -> Window<T> {
        Window { rows: self.iter().map(|(row, weight)| (convert(row), weight)).collect(), region: self.region.clone() }
    }

    /// A copy of the window for each mark or year.
    ///
    /// ```
    /// use inla::{Polygon, Window};
    ///
    /// struct Nest { place: [f64; 2], year: i32 }
    ///
    /// let reserve = Window::new(&Polygon::rectangle([0.0, 0.0], [4.0, 2.0]), 1.0)?;
    /// let seasons: Window<Nest> = reserve.across(2021..=2023).map(|&(place, year)| Nest { place, year });
    /// assert!((seasons.area() - 3.0 * 8.0).abs() < 1e-9);
    /// # inla::Result::Ok(())
    /// ```
    pub fn across<L: Clone>(&self, labels: impl IntoIterator<Item = L>) -> Window<(R, L)>
    where
        R: Clone,
    {
        let mut rows = Vec::new();
        for label in labels {
            rows.extend(self.iter().map(|(row, weight)| ((row.clone(), label.clone()), weight)));
        }
        let places = self.region.places.iter().copied().cycle().take(rows.len()).collect();
        Window { rows, region: Arc::new(Region { shape: self.region.shape.clone(), places, ..*self.region }) }
    }
}

impl<R> fmt::Debug for Window<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Window").field("rows", &self.rows.len()).field("area", &self.area()).finish()
    }
}

impl Region {
    /// Of its first cell.
    pub(crate) fn corner(&self) -> Option<Point> {
        if let Shape::Area(inside) = &self.shape { Some(inside.bounds.low) } else { None }
    }

    /// `across` is a sighting's distance from its transect, if that is known.
    pub(crate) fn holds(&self, place: Point, across: Option<f64>) -> bool {
        match &self.shape {
            Shape::Area(inside) => {
                inside.contains(place) || inside.is_near_border(place, NEAR * inside.bounds.diagonal())
            }
            Shape::Transects { segments, half_width } => {
                let is_near = |distance: f64| distance.abs() <= (1.0 + NEAR) * half_width;
                across.is_none_or(is_near) && segments.iter().any(|&segment| is_near(distance_to_side(place, segment)))
            }
        }
    }
}

/// What a `poisson_process` can be integrated over.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be integrated over",
    note = "`over` takes an `inla::Window`, as from `Window::new(&polygon, spacing)?`, or a list of `(row, weight)`"
)]
pub trait Over {
    type Row;

    fn weighted(&self) -> &[(Self::Row, f64)];

    fn region(&self) -> Option<Arc<Region>> {
        None
    }
}

impl<R> Over for Window<R> {
    type Row = R;

    fn weighted(&self) -> &[(R, f64)] {
        &self.rows
    }

    fn region(&self) -> Option<Arc<Region>> {
        Some(self.region.clone())
    }
}

impl<T: Over + ?Sized> Over for &T {
    type Row = T::Row;

    fn weighted(&self) -> &[(T::Row, f64)] {
        T::weighted(self)
    }

    fn region(&self) -> Option<Arc<Region>> {
        T::region(self)
    }
}

impl<R> Over for [(R, f64)] {
    type Row = R;

    fn weighted(&self) -> &[(R, f64)] {
        self
    }
}

impl<R> Over for Vec<(R, f64)> {
    type Row = R;

    fn weighted(&self) -> &[(R, f64)] {
        self
    }
}

impl<R, const N: usize> Over for [(R, f64); N] {
    type Row = R;

    fn weighted(&self) -> &[(R, f64)] {
        self
    }
}
