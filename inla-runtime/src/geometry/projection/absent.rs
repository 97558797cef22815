//! What stands in for the engine without the feature `projections`: each call is refused.

use super::Projection;
use crate::base::{Error, ErrorKind, Result};
use crate::geometry::plane::Point;

pub(super) enum Transform {}

fn refusal(task: String) -> Error {
    let advice = r#"add `features = ["projections"]` to the line for `inla` in Cargo.toml"#;
    Error::new(ErrorKind::Argument, format!("{task} needs the feature `projections`; {advice}"))
}

pub(super) fn check(system: &Projection) -> Result<()> {
    Err(refusal(format!("looking up the reference system {system}")))
}

pub(super) fn in_kilometres(system: &Projection) -> Result<Projection> {
    Err(refusal(format!("changing the unit of {system}")))
}

impl Transform {
    pub fn new(source: &Projection, target: &Projection) -> Result<Self> {
        Err(refusal(format!("converting from {source} to {target}")))
    }

    pub fn apply(&self, _: Point) -> Option<Point> {
        match *self {}
    }
}
