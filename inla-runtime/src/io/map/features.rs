//! A map as its file has it.

use super::regions::Regions;
use super::shape::{Feature, Layer};
use super::{namesakes, open};
use crate::base::{Error, ErrorKind, Key, Result, bail, ensure};
use crate::geometry::{Bounds, Polygon, Projection};
use crate::io::table::{CsvOptions, Listing, Source};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

/// Keeps a message that lists them readable.
const MOST_LISTED_PROPERTIES: usize = 30;

/// The polygons, lines or points of a map, each with its attributes, in the file's order.
///
/// ```
/// use inla::{Contiguity, Features, Projection};
///
/// #[derive(serde::Deserialize)]
/// struct County { name: String }
///
/// # let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/sids/map.geojson");
/// let map = Features::read(path)?.projected(&Projection::epsg(32617)?.in_kilometres()?)?;
/// let counties: Vec<County> = map.rows()?;
/// let regions = map.regions("name")?;
/// assert!(regions.get(&counties[0].name).is_some_and(|county| county.area() > 500.0));
/// assert_eq!(regions.graph(Contiguity::Queen)?.len(), 100);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone)]
pub struct Features {
    layer: Layer,
    path: PathBuf,
}

impl Features {
    /// Reads a shapefile, which may be zipped, or GeoJSON or TopoJSON. Each file may have 2 GB, or 256 MB if it is JSON.
    ///
    /// A shapefile is named by its `.shp`, and its `.dbf`, `.shx`, `.prj` and `.cpg` are found beside that.
    /// Shapefiles and zip archives need the feature `shapefile`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { layer: open::read(path.as_ref(), None)?, path: path.as_ref().to_owned() })
    }

    /// Reads one of several objects in a TopoJSON file, or one of several maps in a zip archive.
    pub fn read_layer(path: impl AsRef<Path>, name: &str) -> Result<Self> {
        Ok(Self { layer: open::read(path.as_ref(), Some(name))?, path: path.as_ref().to_owned() })
    }

    /// The number of features.
    pub fn len(&self) -> usize {
        self.layer.features.len()
    }

    /// Whether there are no features.
    pub fn is_empty(&self) -> bool {
        self.layer.features.is_empty()
    }

    /// The names of the attributes. A JSON feature's own id is `id`.
    pub fn properties(&self) -> &[String] {
        &self.layer.titles
    }

    /// Each feature's attributes as a row of your own type, matched as by [`read_csv`](crate::io::read_csv).
    pub fn rows<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        self.rows_with(&CsvOptions::default())
    }

    /// The same, with codes for missing values or an order of dates.
    pub fn rows_with<T: DeserializeOwned>(&self, options: &CsvOptions) -> Result<Vec<T>> {
        ensure!(!self.layer.titles.is_empty(), Format, "{}", self.without_attributes());
        let values = self.layer.features.iter().map(|feature| (feature.number, &feature.values[..]));
        let listing = Listing::of_values(&self.layer.titles, values, "feature");
        options.rows(vec![Source::Listed(&listing)]).map_err(|error| error.within(self.path.display()))
    }

    /// Keeps the features whose attributes pass a test.
    ///
    /// ```
    /// #[derive(serde::Deserialize)]
    /// struct County { name: String }
    ///
    /// # let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/sids/map.geojson");
    /// let two = inla::Features::read(path)?.select(|county: &County| ["Ashe", "Dare"].contains(&&*county.name))?;
    /// assert_eq!(two.len(), 2);
    /// # inla::Result::Ok(())
    /// ```
    pub fn select<T: DeserializeOwned>(mut self, mut keep: impl FnMut(&T) -> bool) -> Result<Self> {
        let mut rows = self.rows::<T>()?.into_iter();
        self.layer.features.retain(|_| rows.next().is_some_and(|row| keep(&row)));
        Ok(self)
    }

    /// Keeps the features that have a shape.
    #[must_use]
    pub fn located(mut self) -> Self {
        self.layer.features.retain(|feature| feature.shape.corners().next().is_some());
        self
    }

    /// The reference system, if the file states one. JSON that states none is in degrees, if its numbers allow.
    pub fn projection(&self) -> Option<&Projection> {
        self.layer.projection.as_ref()
    }

    /// States the reference system that the coordinates are in, and leaves them as they are.
    ///
    /// ```
    /// use inla::{Features, Projection};
    ///
    /// # let path = std::env::temp_dir().join("inla-example-well.geojson");
    /// std::fs::write(&path, r#"{"type": "Point", "coordinates": [500000, 5700000]}"#)?;
    /// let well = Features::read(&path)?;
    /// assert_eq!(well.projection(), None);
    /// let [longitude, _] = well.assuming(&Projection::epsg(32633)?).projected(&Projection::degrees())?.points()?[0];
    /// assert!((longitude - 15.0).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn assuming(mut self, projection: &Projection) -> Self {
        self.layer.projection = Some(projection.clone());
        self
    }

    /// The same map in another reference system. Unless it is in that already, this needs the feature `projections`.
    pub fn projected(mut self, target: &Projection) -> Result<Self> {
        let Some(own) = self.projection() else {
            bail!(
                Undefined,
                "{} states no reference system, as in a .prj file; give it by `assuming`",
                self.path.display()
            )
        };
        let conversion = own.conversion(target).map_err(|error| error.within(self.path.display()))?;
        for Feature { number, shape, .. } in &mut self.layer.features {
            let rings = shape.area.rings.iter_mut().map(|ring| &mut ring.corners);
            for points in rings.chain(&mut shape.lines).chain([&mut shape.points]) {
                conversion.apply(points).map_err(|error| error.within(format_args!("feature {number}")))?;
            }
            // A projection may mirror the map, and this turns its rings the right way round again.
            shape.area = shape.area.map(|corner| corner);
        }
        Ok(self.assuming(target))
    }

    /// The polygons, labelled by a property. A number becomes a numeric label, and a string stays text.
    ///
    /// Features with one label are joined into one region. It is an error if they lie apart and differ in other
    /// properties, as two counties of one name do. Features without an area are left out.
    pub fn regions(&self, property: &str) -> Result<Regions> {
        let groups = self.grouped(property)?;
        let frames: Vec<Bounds> =
            self.layer.features.iter().map(|feature| Bounds::of(feature.shape.area.corners())).collect();
        for (label, pieces) in &groups {
            let pieces: Vec<usize> =
                pieces.iter().copied().filter(|&piece| has_area(&self.layer.features[piece])).collect();
            namesakes::check(&self.layer, &frames, label, &pieces)
                .map_err(|error| error.within(self.path.display()))?;
        }
        Ok(Regions::of(&self.layer, groups))
    }

    /// The same, but features with one label are joined wherever they lie, as counties are into states.
    ///
    /// ```
    /// # let path = std::env::temp_dir().join("inla-example-islands.geojson");
    /// # let island = |name: &str, x: u8| format!(
    /// #     r#"{{"type":"Feature","properties":{{"name":"{name}","state":"HI"}},
    /// #     "geometry":{{"type":"Polygon","coordinates":[[[{x},0],[{x},2],[{},0],[{x},0]]]}}}}"#, x + 1);
    /// # let features = [island("Maui", 0), island("Oahu", 9)].join(",");
    /// # std::fs::write(&path, format!(r#"{{"type":"FeatureCollection","features":[{features}]}}"#))?;
    /// let islands = inla::Features::read(&path)?;
    /// assert_eq!(islands.regions("name")?.len(), 2);
    /// assert_eq!(islands.dissolved("state")?.len(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn dissolved(&self, property: &str) -> Result<Regions> {
        Ok(Regions::of(&self.layer, self.grouped(property)?))
    }

    /// All the polygons as one, for a mesh's boundary or a window. Those that adjoin or overlap are merged.
    pub fn polygon(&self) -> Result<Polygon> {
        self.check_areas()?;
        let rings = self.layer.features.iter().flat_map(|feature| feature.shape.area.rings.clone()).collect();
        Polygon { rings }.merged().map_err(|error| error.within(self.path.display()))
    }

    /// The place of each feature, which must be one point. They are in the order of the [`rows`](Self::rows).
    pub fn points(&self) -> Result<Vec<[f64; 2]>> {
        let point = |feature: &Feature| match feature.shape.points[..] {
            [point] => Ok(point),
            _ => Err(self.wrong_shape(feature, "one point")),
        };
        self.layer.features.iter().map(point).collect()
    }

    /// For each feature, the corners of each of its lines.
    pub fn lines(&self) -> Result<Vec<Vec<Vec<[f64; 2]>>>> {
        let lines = |feature: &Feature| match feature.shape.lines.is_empty() {
            false => Ok(feature.shape.lines.clone()),
            true => Err(self.wrong_shape(feature, "a line")),
        };
        self.layer.features.iter().map(lines).collect()
    }

    /// The straight pieces of all the lines, as [`Window::strips`](crate::geometry::Window::strips) takes transects.
    ///
    /// ```
    /// use inla::{Features, Window};
    ///
    /// # let path = std::env::temp_dir().join("inla-example-track.geojson");
    /// std::fs::write(&path, r#"{"type": "LineString", "coordinates": [[0, 0], [3, 4], [3, 9]]}"#)?;
    /// let legs = Features::read(&path)?.segments()?;
    /// assert_eq!(legs, [[[0.0, 0.0], [3.0, 4.0]], [[3.0, 4.0], [3.0, 9.0]]]);
    /// assert!((Window::strips(legs, 0.5, 1.0)?.area() - 10.0).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn segments(&self) -> Result<Vec<[[f64; 2]; 2]>> {
        let lines = self.lines()?.concat();
        Ok(lines.iter().flat_map(|line| line.array_windows()).copied().filter(|[from, to]| from != to).collect())
    }

    fn wrong_shape(&self, feature: &Feature, wanted: &str) -> Error {
        let Feature { number, shape, .. } = feature;
        let advice = "leave features out by `located` or `select`";
        let message =
            format!("{}: feature {number} has {}, and not {wanted}; {advice}", self.path.display(), shape.kind());
        Error::new(ErrorKind::Format, message)
    }

    fn without_attributes(&self) -> String {
        format!("{} has no attributes; a shapefile needs its .dbf file beside it", self.path.display())
    }

    fn check_areas(&self) -> Result<()> {
        let kind = self.layer.features.first().map_or("no feature", |feature| feature.shape.kind());
        ensure!(
            self.layer.features.iter().any(has_area),
            Format,
            "{} has no polygons, and starts with {kind}; see `Features::points` and `Features::lines`",
            self.path.display()
        );
        Ok(())
    }

    /// The features that have each label.
    fn grouped(&self, property: &str) -> Result<BTreeMap<Key, Vec<usize>>> {
        self.check_areas()?;
        let titles = &self.layer.titles;
        ensure!(!titles.is_empty(), Format, "{}", self.without_attributes());
        let Some(column) = titles.iter().position(|title| title == property) else {
            let listed = &titles[..titles.len().min(MOST_LISTED_PROPERTIES)];
            bail!(Format, "{}: feature 1: it has no property `{property}`, only {listed:?}", self.path.display())
        };
        let mut groups: BTreeMap<Key, Vec<usize>> = BTreeMap::new();
        for (index, feature) in self.layer.features.iter().enumerate() {
            let label = match &feature.values[column] {
                Value::String(text) => Key::Text(text.clone()),
                Value::Number(number) => {
                    number.as_i64().map_or_else(|| Key::number(number.as_f64().unwrap_or(f64::NAN)), Key::Integer)
                }
                _ if !has_area(feature) => continue,
                _ => bail!(
                    Format,
                    "{}: feature {}: its `{property}` is neither a number nor a string; fill it in, or leave it out by \
                     `Features::select`",
                    self.path.display(),
                    feature.number
                ),
            };
            groups.entry(label).or_default().push(index);
        }
        Ok(groups)
    }
}

fn has_area(feature: &Feature) -> bool {
    !feature.shape.area.rings.is_empty()
}

impl Regions {
    /// Reads the polygons of a map, each labelled by one of its properties. It is [`Features::read`] and then
    /// [`Features::regions`].
    ///
    /// ```
    /// # let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/sids/map.geojson");
    /// let counties = inla::Regions::read(path, "name")?;
    /// assert!(counties.get("Wake").is_some_and(|wake| wake.contains([-78.64, 35.78])));
    /// # inla::Result::Ok(())
    /// ```
    pub fn read(path: impl AsRef<Path>, property: &str) -> Result<Self> {
        Features::read(path)?.regions(property)
    }
}

impl Polygon {
    /// Reads all the polygons of a map as one. It is [`Features::read`] and then [`Features::polygon`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Features::read(path)?.polygon()
    }
}

impl fmt::Debug for Features {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Features");
        fields
            .field("len", &self.len())
            .field("properties", &self.properties())
            .field("projection", &self.projection())
            .finish()
    }
}
