//! GeoJSON, on the geojson crate.

use super::shape::{Layer, Loose, Shape};
use crate::base::{Result, bail, ensure};
use crate::geometry::Point;
use crate::io::text::malformed;
use geojson::{Feature, GeoJson, GeometryValue, Position};

pub(super) fn read(text: &str) -> Result<Layer> {
    let (features, members) = match text.parse().map_err(|cause| malformed("this is not valid GeoJSON", cause))? {
        GeoJson::FeatureCollection(collection) => (collection.features, collection.foreign_members),
        GeoJson::Feature(mut feature) => {
            let members = feature.foreign_members.take();
            (vec![feature], members)
        }
        GeoJson::Geometry(mut geometry) => {
            let members = geometry.foreign_members.take();
            (vec![geometry.into()], members)
        }
    };
    ensure!(!features.is_empty(), Format, "the file has no features");
    let loose = |(number, feature): (usize, Feature)| {
        let mut shape = Shape::empty();
        if let Some(geometry) = &feature.geometry {
            add(&mut shape, &geometry.value).map_err(|error| error.within(format_args!("feature {number}")))?;
        }
        let id = feature.id.and_then(|id| serde_json::to_value(id).ok());
        Ok(Loose { id, properties: feature.properties.unwrap_or_default(), shape })
    };
    Layer::of_json(
        (1..).zip(features).map(loose).collect::<Result<_>>()?,
        members.as_ref().and_then(|all| all.get("crs")),
    )
}

fn points(positions: &[Position]) -> Result<Vec<Point>> {
    match positions.iter().map(|position| position.as_slice().first_chunk().copied()).collect() {
        Some(points) => Ok(points),
        None => bail!(Format, "a corner has fewer than two coordinates"),
    }
}

fn paths(paths: &[Vec<Position>]) -> Result<Vec<Vec<Point>>> {
    paths.iter().map(|path| points(path)).collect()
}

fn add(shape: &mut Shape, geometry: &GeometryValue) -> Result<()> {
    match geometry {
        GeometryValue::Point { coordinates } if coordinates.as_slice().is_empty() => {}
        GeometryValue::Point { coordinates } => shape.points.extend(points(std::slice::from_ref(coordinates))?),
        GeometryValue::MultiPoint { coordinates } => shape.points.extend(points(coordinates)?),
        GeometryValue::LineString { coordinates } => shape.lines.push(points(coordinates)?),
        GeometryValue::MultiLineString { coordinates } => shape.lines.extend(paths(coordinates)?),
        GeometryValue::Polygon { coordinates } => shape.add_part(paths(coordinates)?),
        GeometryValue::MultiPolygon { coordinates } => {
            for part in coordinates {
                shape.add_part(paths(part)?);
            }
        }
        GeometryValue::GeometryCollection { geometries } => {
            for part in geometries {
                add(shape, &part.value)?;
            }
        }
    }
    Ok(())
}
