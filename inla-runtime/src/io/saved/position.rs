//! Labels, places and geometry, as files hold them.

use super::mirror::{Stored, mirror, stored_as_is};
use crate::geometry::{Graph, Mesh};
use crate::{base, component, geometry};

// Each serialises through a `Parts` type, which validates or rebuilds it and is part of the public interface.
stored_as_is!(Graph, Mesh);

pub(super) type Point = [f64; 2];

mirror! {
    /// The variants are tried in this order, since a file does not name them.
    #[serde(untagged)]
    enum Key = base::Key { Integer(value: i64), Float(value: f64), Text(text: String), Tuple(parts: Vec<Key>) };

    enum Unit = base::Unit { Day, Week, Month, Year };

    enum Position = component::Position {
        Label(key: Key),
        Step(step: i64),
        Period(unit: Unit, count: i64),
        Value(value: f64),
        Point(point: Point),
        Area(area: Polygon),
    };

    struct Polygon = geometry::Polygon { rings: Vec<Ring> };

    struct Ring = geometry::Ring { corners: Vec<Point>, is_hole: bool };
}
