//! TopoJSON, in which shapes share their borders as arcs (Bostock and Metcalf 2013).

use super::shape::{Layer, Loose, Shape, choose_layer};
use crate::base::{Result, bail, ensure};
use crate::geometry::Point;
use crate::io::text::malformed;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use std::collections::BTreeMap;

/// A small file could name a long arc very many times.
const MOST_CORNERS: usize = 100_000_000;

const INVALID: &str = "this is not valid TopoJSON";

#[derive(Deserialize)]
struct Topology {
    transform: Option<Transform>,
    #[serde(default)]
    arcs: Vec<Vec<Vec<f64>>>,
    objects: BTreeMap<String, Object>,
    crs: Option<Value>,
}

#[derive(Clone, Copy, Deserialize)]
struct Transform {
    scale: Point,
    translate: Point,
}

#[derive(Deserialize)]
struct Object {
    #[serde(rename = "type")]
    kind: Option<String>,
    id: Option<Value>,
    properties: Option<Map<String, Value>>,
    #[serde(default)]
    arcs: Value,
    #[serde(default)]
    coordinates: Value,
    #[serde(default)]
    geometries: Vec<Object>,
    crs: Option<Value>,
}

struct Decoder {
    transform: Option<Transform>,
    arcs: Vec<Vec<Point>>,
    corners: usize,
}

pub(super) fn is_topology(text: &str) -> bool {
    #[derive(Deserialize)]
    struct Typed {
        r#type: String,
    }
    text.contains("\"Topology\"") && !serde_json::from_str(text).is_ok_and(|root: Typed| root.r#type != "Topology")
}

pub(super) fn read(text: &str, layer: Option<&str>) -> Result<Layer> {
    let topology: Topology = serde_json::from_str(text).map_err(|cause| malformed(INVALID, cause))?;
    let names: Vec<&str> = topology.objects.keys().map(String::as_str).collect();
    let object = &topology.objects[names[choose_layer(&names, layer)?]];
    let mut decoder = Decoder { transform: topology.transform, arcs: Vec::new(), corners: 0 };
    decoder.arcs = topology.arcs.iter().map(|arc| decoder.arc(arc)).collect::<Result<_>>()?;
    let is_collection = object.kind.as_deref() == Some("GeometryCollection");
    let objects = if is_collection { &object.geometries[..] } else { std::slice::from_ref(object) };
    ensure!(!objects.is_empty(), Format, "the file has no features");
    let mut loose = Vec::new();
    for (number, object) in (1..).zip(objects) {
        let mut shape = Shape::empty();
        decoder.add(&mut shape, object).map_err(|error| error.within(format_args!("feature {number}")))?;
        loose.push(Loose { id: object.id.clone(), properties: object.properties.clone().unwrap_or_default(), shape });
    }
    Layer::of_json(loose, object.crs.as_ref().or(topology.crs.as_ref()))
}

fn nested<T: DeserializeOwned>(value: &Value) -> Result<T> {
    T::deserialize(value).map_err(|cause| malformed(INVALID, cause))
}

fn pair(position: &[f64]) -> Result<Point> {
    match position.first_chunk() {
        Some(pair) => Ok(*pair),
        None => bail!(Format, "{INVALID}: a corner has fewer than two coordinates"),
    }
}

impl Decoder {
    fn placed(&self, point: Point) -> Point {
        self.transform
            .map_or(point, |Transform { scale, translate }| [0, 1].map(|k| point[k] * scale[k] + translate[k]))
    }

    /// Under a transform, each corner is given as a step from the last.
    fn arc(&self, positions: &[Vec<f64>]) -> Result<Vec<Point>> {
        let mut last = [0.0; 2];
        let mut corners = Vec::new();
        for position in positions {
            let given = pair(position)?;
            last = if self.transform.is_some() { [last[0] + given[0], last[1] + given[1]] } else { given };
            corners.push(self.placed(last));
        }
        Ok(corners)
    }

    /// The complement of an index names the arc reversed.
    fn path(&mut self, indices: &[i64]) -> Result<Vec<Point>> {
        let mut corners: Vec<Point> = Vec::new();
        for &index in indices {
            let Some(arc) = self.arcs.get(index.max(!index) as usize) else {
                bail!(Format, "{INVALID}: it names arc {index} of {}", self.arcs.len())
            };
            self.corners += arc.len();
            ensure!(self.corners <= MOST_CORNERS, TooLarge, "the map has over {MOST_CORNERS} corners; simplify it");
            if index < 0 { corners.extend(arc.iter().rev()) } else { corners.extend(arc) }
        }
        corners.dedup();
        Ok(corners)
    }

    fn paths(&mut self, lists: &[Vec<i64>]) -> Result<Vec<Vec<Point>>> {
        lists.iter().map(|indices| self.path(indices)).collect()
    }

    fn add(&mut self, shape: &mut Shape, object: &Object) -> Result<()> {
        match object.kind.as_deref() {
            None => {}
            Some("Point") => shape.points.push(self.placed(pair(&nested::<Vec<f64>>(&object.coordinates)?)?)),
            Some("MultiPoint") => {
                for position in nested::<Vec<Vec<f64>>>(&object.coordinates)? {
                    shape.points.push(self.placed(pair(&position)?));
                }
            }
            Some("LineString") => shape.lines.push(self.path(&nested::<Vec<i64>>(&object.arcs)?)?),
            Some("MultiLineString") => shape.lines.extend(self.paths(&nested::<Vec<Vec<i64>>>(&object.arcs)?)?),
            Some("Polygon") => shape.add_part(self.paths(&nested::<Vec<Vec<i64>>>(&object.arcs)?)?),
            Some("MultiPolygon") => {
                for part in nested::<Vec<Vec<Vec<i64>>>>(&object.arcs)? {
                    shape.add_part(self.paths(&part)?);
                }
            }
            Some("GeometryCollection") => {
                for part in &object.geometries {
                    self.add(shape, part)?;
                }
            }
            Some(other) => return Err(malformed(INVALID, format_args!("no geometry is a {other:?}"))),
        }
        Ok(())
    }
}
