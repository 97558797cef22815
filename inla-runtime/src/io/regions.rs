//! Labelled polygons, from and to GeoJSON.

use super::files::{read_within, write_atomically};
use super::text::{MAX_CAUSE_CHARS, decode};
use crate::base::{Error, ErrorKind, Key, Label, Result, bail, ensure};
use crate::geometry::{Contiguity, Graph, Polygon};
use crate::posterior::{Estimate, Marginal, Nodes};
use geojson::{Feature, GeoJson, GeometryValue};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::Path;

/// Keeps a message that lists them readable.
const MOST_LISTED_PROPERTIES: usize = 30;

/// Parsed JSON takes many times the size of its file.
const MAX_MEGABYTES: u64 = 256;

/// A map: one polygon for each label.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Regions(BTreeMap<Key, Polygon>);

impl Regions {
    /// Reads the polygons and multipolygons of a GeoJSON file of up to 256 MB, each labelled by one of its properties.
    ///
    /// Features with one label are joined into one region. The property `id` may also be the feature's own id. A
    /// number becomes a numeric label, and a string stays text.
    pub fn read(path: impl AsRef<Path>, property: &str) -> Result<Self> {
        let labelled = |feature: &Feature, polygon| Ok((label(feature, property)?, polygon));
        Ok(read_features(path.as_ref(), labelled)?.into_iter().collect())
    }

    /// The number of regions.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no regions.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The region with this label.
    pub fn get(&self, label: impl Label) -> Option<&Polygon> {
        self.0.get(&Key::of(label))
    }

    /// The regions, in the order of their labels.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Key, &Polygon)> {
        self.0.iter()
    }

    /// Which regions are neighbours.
    pub fn graph(&self, rule: Contiguity) -> Result<Graph> {
        Graph::from_polygons(self.iter(), rule)
    }

    /// Which regions are neighbours, where borders may have gaps of up to `distance`, in the map's own units. See
    /// [`Graph::from_polygons_snapped`].
    pub fn graph_snapped(&self, rule: Contiguity, distance: f64) -> Result<Graph> {
        Graph::from_polygons_snapped(self.iter(), rule, distance)
    }

    /// Writes GeoJSON in which each region has its `key`, and its node's `mean`, `sd`, `q025`, `q50` and `q975`.
    pub fn write_geojson(&self, path: impl AsRef<Path>, nodes: &Nodes) -> Result<()> {
        let feature = |(key, polygon, marginal): (&Key, &Polygon, Option<Marginal>)| {
            let mut parts: Vec<Vec<Vec<[f64; 2]>>> = Vec::new();
            for ring in &polygon.rings {
                if !ring.is_hole {
                    parts.push(Vec::new());
                }
                if let Some(part) = parts.last_mut() {
                    part.push(ring.corners.iter().chain(ring.corners.first()).copied().collect());
                }
            }
            let values = marginal.map(|marginal| Estimate::new("", None, &marginal, String::new()).values());
            let [mean, sd, q025, q50, q975] = values.map_or([None; 5], |values| values.map(Some));
            let properties = json!({ "key": key, "mean": mean, "sd": sd, "q025": q025, "q50": q50, "q975": q975 });
            json!({ "type": "Feature", "properties": properties, "geometry": { "type": "MultiPolygon", "coordinates": parts } })
        };
        let features: Vec<Value> = self.matched(nodes)?.into_iter().map(feature).collect();
        let collection = json!({ "type": "FeatureCollection", "features": features });
        write_atomically(path.as_ref(), |out| serde_json::to_writer(out, &collection).map_err(Into::into))
    }

    /// Each region with its node. Every node must have a region.
    pub(crate) fn matched(&self, nodes: &Nodes) -> Result<Vec<(&Key, &Polygon, Option<Marginal>)>> {
        if let Some((key, _)) = nodes.iter().find(|(key, _)| !self.0.contains_key(key)) {
            bail!(
                Argument,
                "`{}` has the label {key:?}, which the map lacks; the map's first label is {:?}",
                nodes.name,
                self.0.keys().next()
            );
        }
        Ok(self.iter().map(|(key, polygon)| (key, polygon, nodes.at(key))).collect())
    }
}

/// Polygons with one label are joined into one region.
impl<L: Label> FromIterator<(L, Polygon)> for Regions {
    fn from_iter<I: IntoIterator<Item = (L, Polygon)>>(regions: I) -> Self {
        let mut joined: BTreeMap<Key, Polygon> = BTreeMap::new();
        for (label, polygon) in regions {
            joined.entry(Key::of(label)).or_insert(Polygon { rings: Vec::new() }).rings.extend(polygon.rings);
        }
        Self(joined)
    }
}

impl Polygon {
    /// Reads all the polygons of a GeoJSON file as one, for a mesh's boundary. Those that adjoin or overlap
    /// are merged.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let rings = read_features(path.as_ref(), |_, polygon| Ok(polygon.rings))?.concat();
        Self { rings }.merged().map_err(|error| error.within(path.as_ref().display()))
    }
}

fn read_features<T>(path: &Path, make: impl Fn(&Feature, Polygon) -> Result<T>) -> Result<Vec<T>> {
    let parse = |text: String| {
        let invalid = |cause| {
            let cause: String = format!("{cause}").chars().take(MAX_CAUSE_CHARS).collect();
            Error::new(ErrorKind::Format, format!("this is not valid GeoJSON: {cause}"))
        };
        let features = match text.parse::<GeoJson>().map_err(invalid)? {
            GeoJson::FeatureCollection(collection) => collection.features,
            GeoJson::Feature(feature) => vec![feature],
            GeoJson::Geometry(geometry) => vec![geometry.into()],
        };
        ensure!(!features.is_empty(), Format, "the file has no features");
        let read = |feature: &Feature| {
            let Some(geometry) = &feature.geometry else { bail!(Format, "it has no geometry; remove it") };
            make(feature, add_rings(Polygon { rings: Vec::new() }, &geometry.value)?)
        };
        (1..)
            .zip(&features)
            .map(|(number, feature)| read(feature).map_err(|error| error.within(format_args!("feature {number}"))))
            .collect()
    };
    decode(&read_within(path, MAX_MEGABYTES)?, None).and_then(parse).map_err(|error| error.within(path.display()))
}

fn add_rings(mut polygon: Polygon, geometry: &GeometryValue) -> Result<Polygon> {
    let parts = match geometry {
        GeometryValue::Polygon { coordinates } => std::slice::from_ref(coordinates),
        GeometryValue::MultiPolygon { coordinates } => coordinates,
        GeometryValue::GeometryCollection { geometries } => {
            return geometries.iter().try_fold(polygon, |so_far, part| add_rings(so_far, &part.value));
        }
        other => {
            bail!(Format, "it is a {}, and only polygons and multipolygons are regions; remove it", other.type_name())
        }
    };
    for (index, ring) in parts.iter().flat_map(|rings| rings.iter().enumerate()) {
        let corners =
            ring.iter().map(|position| position.as_slice().first_chunk().copied()).collect::<Option<Vec<[f64; 2]>>>();
        let Some(corners) = corners else { bail!(Format, "a corner has fewer than two coordinates") };
        polygon = polygon.with_ring(corners, index > 0);
    }
    polygon.check_corners().map(|()| polygon)
}

fn label(feature: &Feature, property: &str) -> Result<Key> {
    let own_id = feature.id.as_ref().filter(|_| property == "id").and_then(|id| serde_json::to_value(id).ok());
    match feature.property(property).or(own_id.as_ref()) {
        Some(Value::String(text)) => Ok(Key::Text(text.clone())),
        Some(Value::Number(number)) => {
            Ok(number.as_i64().map_or_else(|| Key::number(number.as_f64().unwrap_or(f64::NAN)), Key::Integer))
        }
        Some(_) => bail!(Format, "its `{property}` is neither a number nor a string; fill it in"),
        None => bail!(
            Format,
            "it has no property `{property}`, only {:?}",
            feature.properties_iter().map(|(name, _)| name).take(MOST_LISTED_PROPERTIES).collect::<Vec<_>>()
        ),
    }
}
