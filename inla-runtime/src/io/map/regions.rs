//! Labelled polygons, and their results as GeoJSON.

use super::shape::Layer;
use crate::base::{Key, Label, Result, bail, ensure};
use crate::geometry::{Contiguity, Graph, Point, Polygon, Projection};
use crate::io::export::{FIGURES, figures_of};
use crate::io::files::write_atomically;
use crate::posterior::Nodes;
use serde_json::{Map, Value, json};
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

/// A map: one polygon for each label. Two maps are equal if those are.
///
/// ```
/// use inla::{Contiguity, Graph, Polygon, Regions};
///
/// let wards = Regions::from_iter([
///     ("north", Polygon::rectangle([0.0, 1.0], [2.0, 2.0])),
///     ("south", Polygon::rectangle([0.0, 0.0], [2.0, 1.0])),
/// ]);
/// assert_eq!(wards.get("north").map(Polygon::area), Some(2.0));
/// assert_eq!(wards.graph(Contiguity::Rook)?, Graph::from_edges([("north", "south")])?);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Regions(Contents);

#[derive(Clone, Debug, Default)]
struct Contents {
    polygons: BTreeMap<Key, Polygon>,
    /// Those on which a region's features agree.
    properties: BTreeMap<Key, Map<String, Value>>,
    /// The labels of the file's features that have no area.
    shapeless: BTreeSet<Key>,
    projection: Option<Projection>,
}

impl Regions {
    /// `groups` holds the features that have each label.
    pub(super) fn of(layer: &Layer, groups: BTreeMap<Key, Vec<usize>>) -> Self {
        let mut regions = Contents { projection: layer.projection.clone(), ..Contents::default() };
        for (label, members) in groups {
            let members = || members.iter().map(|&index| &layer.features[index]);
            let polygon = joined(members().map(|feature| &feature.shape.area));
            let Some(first) = members().next().filter(|_| !polygon.rings.is_empty()) else {
                regions.shapeless.insert(label);
                continue;
            };
            let is_shared = |&column: &usize| members().all(|feature| feature.values[column] == first.values[column]);
            let property = |column: usize| (layer.titles[column].clone(), first.values[column].clone());
            regions.properties.insert(label.clone(), (0..layer.titles.len()).filter(is_shared).map(property).collect());
            regions.polygons.insert(label, polygon);
        }
        Self(regions)
    }

    /// The number of regions.
    pub fn len(&self) -> usize {
        self.0.polygons.len()
    }

    /// Whether there are no regions.
    pub fn is_empty(&self) -> bool {
        self.0.polygons.is_empty()
    }

    /// The region with this label. A code such as 1001 also finds `"01001"`.
    pub fn get(&self, label: impl Label) -> Option<&Polygon> {
        Key::of(label).find_respelled(|key| self.0.polygons.get(key))
    }

    /// The regions, in the order of their labels.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Key, &Polygon)> {
        self.0.polygons.iter()
    }

    /// The reference system of the map's file, as [`Features::projection`](super::Features::projection) gives it.
    pub fn projection(&self) -> Option<&Projection> {
        self.0.projection.as_ref()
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
    ///
    /// The map keeps its reference system and its properties. One with such a name gets `_original` after it.
    ///
    /// ```
    /// # let path = std::env::temp_dir().join("inla-example-wards.geojson");
    /// # use inla::{Polygon, Regions};
    /// # let wards = Regions::from_iter([
    /// #     ("north", Polygon::rectangle([0.0, 1.0], [2.0, 2.0])),
    /// #     ("south", Polygon::rectangle([0.0, 0.0], [2.0, 1.0])),
    /// # ]);
    /// # inla::model! {
    /// #     struct Cases(counts: &[(&str, u32)]) {
    /// #         for &(ward, cases) in counts { cases ~ poisson(1 + iid(ward, sd = 0.5)); }
    /// #     }
    /// # }
    /// let fit = Cases::new(&[("north", 12), ("south", 5)]).fit()?;
    /// wards.write_geojson(&path, &fit.ward)?;
    /// assert_eq!(inla::Features::read(&path)?.properties(), ["key", "mean", "q025", "q50", "q975", "sd"]);
    /// # inla::Result::Ok(())
    /// ```
    pub fn write_geojson(&self, path: impl AsRef<Path>, nodes: &Nodes) -> Result<()> {
        let figures = nodes.iter().map(|(key, marginal)| (key, figures_of(&marginal)));
        let figures = self.matched(figures, &format!("`{}` has the label", nodes.name))?;
        let feature = |(key, polygon): (&Key, &Polygon)| {
            let figures = figures.get(key).map_or([None; 5], |values| values.map(Some)).map(|figure| json!(figure));
            let mut properties = self.0.properties.get(key).cloned().unwrap_or_default();
            for (name, value) in FIGURES.into_iter().zip(figures).chain([("key", json!(key))]) {
                let mut name = name.to_owned();
                let mut placed = value;
                while let Some(displaced) = properties.insert(name.clone(), placed.clone()).filter(|old| *old != placed)
                {
                    name += "_original";
                    placed = displaced;
                }
            }
            json!({ "type": "Feature", "properties": properties, "geometry": { "type": "MultiPolygon", "coordinates": parts(polygon) } })
        };
        let mut collection =
            json!({ "type": "FeatureCollection", "features": self.iter().map(feature).collect::<Vec<Value>>() });
        if let Some(name) = self.projection().and_then(Projection::name_in_geojson) {
            collection["crs"] = json!({ "type": "name", "properties": { "name": name } });
        }
        write_atomically(path.as_ref(), |out| serde_json::to_writer(out, &collection).map_err(Into::into))
    }

    /// Values under the map's own labels. Each must have a feature, and no rival. An error starts with `whose`.
    pub(crate) fn matched<T: PartialEq>(
        &self,
        values: impl Iterator<Item = (Key, T)>,
        whose: &str,
    ) -> Result<BTreeMap<&Key, T>> {
        let own = |key: &Key| self.0.polygons.get_key_value(key).map(|(own, _)| own).or(self.0.shapeless.get(key));
        let mut matched = BTreeMap::new();
        for (label, value) in values {
            let Some(key) = label.find_respelled(own) else {
                match self.0.polygons.keys().next() {
                    Some(first) => {
                        bail!(Argument, "{whose} {label:?}, which the map lacks; the map's first label is {first:?}")
                    }
                    None => bail!(Argument, "{whose} {label:?}, which the map lacks; it has no regions"),
                }
            };
            ensure!(
                matched.get(key).is_none_or(|earlier| *earlier == value),
                Argument,
                "{whose} {label:?}, but the region {key:?} has another value already; give one for each region"
            );
            matched.insert(key, value);
        }
        Ok(matched)
    }
}

/// A map with a row for each region and year repeats its shapes, and each counts once.
fn joined<'a>(pieces: impl Iterator<Item = &'a Polygon>) -> Polygon {
    let mut seen = HashSet::new();
    let mut rings = Vec::new();
    for piece in pieces {
        if seen.insert(piece.corners().map(|corner| corner.map(f64::to_bits)).collect::<Vec<_>>()) {
            rings.extend_from_slice(&piece.rings);
        }
    }
    Polygon { rings }
}

/// Each outline with its holes, as closed rings.
fn parts(polygon: &Polygon) -> Vec<Vec<Vec<Point>>> {
    let closed = |corners: &[Point]| corners.iter().chain(corners.first()).copied().collect();
    let parts = polygon.rings.chunk_by(|_, next| next.is_hole);
    parts.map(|rings| rings.iter().map(|ring| closed(&ring.corners)).collect()).collect()
}

impl PartialEq for Regions {
    fn eq(&self, other: &Self) -> bool {
        self.0.polygons == other.0.polygons
    }
}

/// Polygons with one label are joined into one region.
impl<L: Label> FromIterator<(L, Polygon)> for Regions {
    fn from_iter<I: IntoIterator<Item = (L, Polygon)>>(regions: I) -> Self {
        let mut pieces: BTreeMap<Key, Vec<Polygon>> = BTreeMap::new();
        for (label, polygon) in regions {
            pieces.entry(Key::of(label)).or_default().push(polygon);
        }
        let polygons = pieces.into_iter().map(|(label, pieces)| (label, joined(pieces.iter()))).collect();
        Self(Contents { polygons, ..Contents::default() })
    }
}
