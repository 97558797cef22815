//! ESRI's shapefiles, on the shapefile crate.

use super::shape::{Feature, Layer, Shape};
use crate::base::{Error, Result, bail, ensure};
use crate::geometry::{Bounds, Point, Polygon, Projection};
use crate::io::table::{Attributes, code_page};
use crate::io::text::malformed;
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, ShapeReader};
use std::io::Cursor;

/// A hole may touch its outline, so this many of its corners vote on whether it is inside.
const VOTING_CORNERS: usize = 5;

fn unreadable(cause: shapefile::Error) -> Error {
    malformed("this shapefile is damaged or cut short", cause)
}

/// `part` gives the content of the file with an extension, if there is one.
pub(super) fn read(mut part: impl FnMut(&str) -> Result<Option<Vec<u8>>>) -> Result<Layer> {
    let Some(shp) = part("shp")? else { bail!(Format, "the shapefile has no .shp file, which holds its shapes") };
    let reader = match part("shx")? {
        Some(shx) => ShapeReader::with_shx(Cursor::new(shp), Cursor::new(shx)),
        None => ShapeReader::new(Cursor::new(shp)),
    };
    let shapes = reader.and_then(ShapeReader::read).map_err(unreadable)?;
    let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).trim_matches(['\u{feff}', '\0']).trim().to_owned();
    let encoding = part("cpg")?.map(|name| code_page(&name)).transpose()?.flatten();
    let Attributes { titles, records } = match part("dbf")? {
        Some(dbf) => Attributes::read(&dbf, encoding)?,
        None => Attributes { titles: Vec::new(), records: vec![Some(Vec::new()); shapes.len()] },
    };
    ensure!(
        records.len() == shapes.len(),
        Format,
        "the shapefile has {} shapes, and its .dbf file {} records; they do not belong together",
        shapes.len(),
        records.len()
    );
    let mut features = Vec::new();
    for ((number, values), shape) in (1..).zip(records).zip(shapes) {
        if let Some(values) = values {
            features.push(Feature { number, values, shape: converted(&shape)? });
        }
    }
    ensure!(!features.is_empty(), Format, "the shapefile has no features");
    let projection = part("prj")?.map(text).filter(|wkt| !wkt.is_empty()).map(|wkt| Projection::stated(&wkt));
    Ok(Layer { titles, features, projection })
}

fn points(points: &[impl HasXY]) -> Vec<Point> {
    points.iter().map(|point| [point.x(), point.y()]).collect()
}

fn lines(parts: &[Vec<impl HasXY>]) -> Shape {
    Shape { lines: parts.iter().map(|part| points(part)).collect(), ..Shape::empty() }
}

/// Heights and measures are dropped.
fn converted(shape: &shapefile::Shape) -> Result<Shape> {
    use shapefile::Shape as Given;
    let dots = |points: Vec<Point>| Shape { points, ..Shape::empty() };
    Ok(match shape {
        Given::NullShape => Shape::empty(),
        Given::Point(point) => dots(points(&[*point])),
        Given::PointM(point) => dots(points(&[*point])),
        Given::PointZ(point) => dots(points(&[*point])),
        Given::Multipoint(all) => dots(points(all.points())),
        Given::MultipointM(all) => dots(points(all.points())),
        Given::MultipointZ(all) => dots(points(all.points())),
        Given::Polyline(line) => lines(line.parts()),
        Given::PolylineM(line) => lines(line.parts()),
        Given::PolylineZ(line) => lines(line.parts()),
        Given::Polygon(polygon) => area(polygon.rings()),
        Given::PolygonM(polygon) => area(polygon.rings()),
        Given::PolygonZ(polygon) => area(polygon.rings()),
        Given::Multipatch(_) => {
            bail!(Format, "the shapefile holds surfaces in three dimensions; save their footprints")
        }
    })
}

/// Rings come in any order, and a hole shows only by running anticlockwise. One that lies in no outline is an outline
/// that was written the wrong way round.
fn area(rings: &[PolygonRing<impl HasXY>]) -> Shape {
    let (outlines, holes): (Vec<_>, Vec<_>) = rings.iter().partition(|ring| matches!(ring, PolygonRing::Outer(_)));
    let mut parts: Vec<Vec<Vec<Point>>> = outlines.iter().map(|ring| vec![points(ring.points())]).collect();
    let mut holes: Vec<Vec<Point>> = holes.iter().map(|ring| points(ring.points())).collect();
    let size = |ring: &[Point]| Bounds::of(ring.iter().copied()).diagonal();
    holes.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let framed = |ring: &[Point]| (Bounds::of(ring.iter().copied()), Polygon::new(ring.iter().copied()));
    let mut frames: Vec<(Bounds, Polygon)> = parts.iter().map(|part| framed(&part[0])).collect();
    for hole in holes {
        let own = Bounds::of(hole.iter().copied());
        let voters = || hole.iter().step_by(hole.len().div_ceil(VOTING_CORNERS).max(1));
        let holds = |&part: &usize| {
            let (bounds, outline) = &frames[part];
            (0..2).all(|k| bounds.low[k] <= own.low[k] && own.high[k] <= bounds.high[k])
                && 2 * voters().filter(|&&corner| outline.contains(corner)).count() >= voters().count()
        };
        match (0..parts.len()).filter(holds).min_by(|&a, &b| frames[a].0.diagonal().total_cmp(&frames[b].0.diagonal()))
        {
            Some(part) => parts[part].push(hole),
            None => {
                frames.push(framed(&hole));
                parts.push(vec![hole]);
            }
        }
    }
    let mut shape = Shape::empty();
    for part in parts {
        shape.add_part(part);
    }
    shape
}
