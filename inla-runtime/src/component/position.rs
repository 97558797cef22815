//! The index by which a row reads a component.

use crate::base::{Key, Period, Result, Unit, bail, ensure};
use crate::geometry::{Point, Polygon};

/// Where one row reads a component.
#[derive(Clone, Debug, PartialEq)]
pub enum Position {
    Label(Key),
    Step(i64),
    Period(Unit, i64),
    Value(f64),
    Point(Point),
    Area(Polygon),
}

impl Position {
    pub(crate) fn check(&self) -> Result<()> {
        match self {
            Self::Label(key) => ensure!(
                key.is_finite(),
                Data,
                "the label is missing or not finite ({key:?}); fill it in or drop the row"
            ),
            Self::Value(value) => ensure!(value.is_finite(), Data, "the index is {value}; fill it in or drop the row"),
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn label(&self) -> Result<&Key> {
        if let Self::Label(key) = self { Ok(key) } else { bail!(Data, "{self:?} is not a label") }
    }

    /// The point, or the corners of the area.
    pub(crate) fn corners(&self) -> impl Iterator<Item = Point> {
        let (point, area) = match self {
            Self::Point(point) => (Some(*point), None),
            Self::Area(area) => (None, Some(area)),
            _ => (None, None),
        };
        point.into_iter().chain(area.into_iter().flat_map(Polygon::corners))
    }

    pub(super) fn step(&self) -> Result<(i64, Option<Unit>)> {
        match *self {
            Self::Step(step) => Ok((step, None)),
            Self::Period(unit, step) => Ok((step, Some(unit))),
            _ => bail!(Data, "{self:?} is not a whole step; index a component the same way everywhere"),
        }
    }

    pub(crate) fn number(&self) -> Result<f64> {
        if let Self::Value(value) = *self { Ok(value) } else { Ok(self.step()?.0 as f64) }
    }
}

impl From<Period> for Position {
    fn from(period: Period) -> Self {
        Self::Period(period.unit, period.step)
    }
}
