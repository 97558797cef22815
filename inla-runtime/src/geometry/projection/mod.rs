//! Reference systems of maps, and the way from one to another.

mod angle;
#[cfg_attr(not(feature = "projections"), path = "absent.rs")]
mod engine;

use super::plane::{Bounds, Point, check_finite};
use super::sphere::longitude_near;
use crate::base::{Result, bail, ensure};
use angle::Angle;
use engine::Transform;
use std::borrow::Borrow;
use std::fmt;

const WGS_84: u32 = 4326;

// The EPSG codes of the UTM zones on WGS 84 are these plus the zone.
const UTM_NORTH: u32 = 32600;
const UTM_SOUTH: u32 = 32700;
const UTM_ZONES: u32 = 60;

/// Points further than this many degrees from a zone's middle, at the equator, are stretched by over 3%.
const WIDEST_UTM: f64 = 15.0;

/// What a map's coordinates mean: degrees, or distances on some projection.
///
/// Points are always `[east, north]`, so in degrees `[longitude, latitude]`. Between datums, a conversion is one shift for
/// the whole datum: good to a few metres for most, and to a few hundred for some old ones.
///
/// Converting needs the feature `projections`, and so does checking any system but WGS 84 and its UTM zones. Without it,
/// those calls return an error that says so.
///
/// ```
/// use inla::Projection;
///
/// let stations = [[-78.64, 35.78], [-80.84, 35.23]];
/// let utm = Projection::utm_around(&stations)?.in_kilometres()?;
/// let [east, north] = Projection::degrees().convert(&stations, &utm)?[0];
/// assert_eq!([east.round(), north.round()], [713.0, 3962.0]);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Projection(Stated);

#[derive(Clone, PartialEq, Eq)]
enum Stated {
    Code(u32),
    /// As a file has it, which is kept even if it cannot be used.
    Text(String),
}

impl Projection {
    /// Longitude and latitude on WGS 84, as a GPS and GeoJSON give them.
    pub fn degrees() -> Self {
        Self(Stated::Code(WGS_84))
    }

    /// The system with this EPSG code, such as 27700 for the British National Grid.
    pub fn epsg(code: u32) -> Result<Self> {
        Self(Stated::Code(code)).checked()
    }

    /// A system written as `EPSG:27700`, as a PROJ string, or as the WKT of a `.prj` file.
    ///
    /// ```
    /// use inla::Projection;
    ///
    /// let grid = Projection::parse("+proj=utm +zone=33 +datum=WGS84")?;
    /// let [east, _] = Projection::degrees().convert([[15.0, 52.0]], &grid)?[0];
    /// assert_eq!(east.round(), 500_000.0);
    /// assert_eq!(Projection::parse("EPSG:27700")?, Projection::epsg(27700)?);
    /// # inla::Result::Ok(())
    /// ```
    pub fn parse(definition: &str) -> Result<Self> {
        Self::stated(definition).checked()
    }

    /// The UTM zone, in metres, that lies in the middle of some points in degrees.
    pub fn utm_around(points: &[[f64; 2]]) -> Result<Self> {
        ensure!(!points.is_empty(), Argument, "there are no points to choose a UTM zone for");
        check_degrees(points)?;
        let turned = |[x, y]: Point| [longitude_near(x, points[0][0]), y];
        let Bounds { low, high } = Bounds::of(points.iter().copied().map(turned));
        let nearest_equator = 0f64.clamp(low[1], high[1]);
        ensure!(
            0.5 * (high[0] - low[0]) * nearest_equator.to_radians().cos() <= WIDEST_UTM,
            Argument,
            "the points span {:.0}° of longitude, too many for a UTM zone; choose a projection for their region, or a mesh \
             on the sphere",
            high[0] - low[0]
        );
        let eastwards = (0.5 * (low[0] + high[0]) + 180.0).rem_euclid(360.0);
        let zone = (eastwards / (360.0 / f64::from(UTM_ZONES))) as u32 % UTM_ZONES + 1;
        Self::epsg(zone + if low[1] + high[1] >= 0.0 { UTM_NORTH } else { UTM_SOUTH })
    }

    /// The same projection with kilometres as its unit.
    pub fn in_kilometres(&self) -> Result<Self> {
        ensure!(!self.is_in_degrees(), Argument, "{self} is in degrees; choose a projection, as by `utm_around`");
        engine::in_kilometres(self)
    }

    /// Whether its coordinates are longitude and latitude.
    pub fn is_in_degrees(&self) -> bool {
        angle::unit(&self.0) == Some(Angle::Degree)
    }

    /// Points of this system, in another.
    pub fn convert(
        &self,
        points: impl IntoIterator<Item = impl Borrow<[f64; 2]>>,
        target: &Self,
    ) -> Result<Vec<[f64; 2]>> {
        let mut points: Vec<Point> = points.into_iter().map(|point| *point.borrow()).collect();
        self.conversion(target)?.apply(&mut points)?;
        Ok(points)
    }

    pub(crate) fn conversion(&self, target: &Self) -> Result<Conversion> {
        let transform = (self != target).then(|| Transform::new(self, target)).transpose()?;
        Ok(Conversion { is_from_degrees: self.is_in_degrees(), transform })
    }

    /// As a file states it, unchecked.
    pub(crate) fn stated(definition: &str) -> Self {
        let text = definition.trim();
        let lower = text.to_lowercase();
        let is_name = !text.contains(['[', '+']);
        let last = lower.rsplit([':', '/', '#']).next().unwrap_or("");
        match last.parse() {
            Ok(code) if is_name && lower.contains("epsg") => Self(Stated::Code(code)),
            _ if is_name && last == "crs84" => Self::degrees(),
            _ => Self(Stated::Text(text.to_owned())),
        }
    }

    /// How GeoJSON's member `crs` names it. Degrees need no name.
    pub(crate) fn name_in_geojson(&self) -> Option<String> {
        match &self.0 {
            Stated::Code(code) => (*code != WGS_84).then(|| format!("urn:ogc:def:crs:EPSG::{code}")),
            Stated::Text(text) => Some(text.clone()),
        }
    }

    fn checked(self) -> Result<Self> {
        let is_utm =
            |code: u32| [UTM_NORTH, UTM_SOUTH].iter().any(|base| (base + 1..=base + UTM_ZONES).contains(&code));
        if !matches!(self.0, Stated::Code(code) if code == WGS_84 || is_utm(code)) {
            engine::check(&self)?;
        }
        Ok(self)
    }
}

pub(crate) struct Conversion {
    is_from_degrees: bool,
    /// There is none from a system to itself.
    transform: Option<Transform>,
}

impl Conversion {
    pub fn apply(&self, points: &mut [Point]) -> Result<()> {
        check_finite(points, "point")?;
        if self.is_from_degrees {
            check_degrees(points)?;
        }
        let Some(transform) = &self.transform else { return Ok(()) };
        for (index, point) in points.iter_mut().enumerate() {
            let Some(moved) = transform.apply(*point) else {
                bail!(Geometry, "point {index}, at {point:?}, lies beyond the reach of the projection; check its units")
            };
            *point = moved;
        }
        Ok(())
    }
}

pub(crate) fn is_on_globe([longitude, latitude]: Point) -> bool {
    // Simplified outlines overshoot a little.
    longitude.abs() <= 360.01 && latitude.abs() <= 90.01
}

fn check_degrees(points: &[Point]) -> Result<()> {
    match points.iter().position(|&point| !is_on_globe(point)) {
        Some(index) => {
            bail!(Geometry, "point {index} is {:?}, which is no [longitude, latitude] in degrees", points[index])
        }
        None => Ok(()),
    }
}

/// Prints its code, its name or its PROJ string.
impl fmt::Display for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Stated::Code(code) => write!(f, "EPSG:{code}"),
            Stated::Text(text) => write!(f, "{:.200}", text.split('"').nth(1).unwrap_or(text)),
        }
    }
}

impl fmt::Debug for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Projection({self})")
    }
}
