//! Where the rows of a `poisson_process` lie.

use super::{Loop, Probe};
use crate::geometry::{Over, Point, ROWS_IN_A_PIECE, Region, distance};
use std::collections::HashMap;
use std::sync::Arc;

/// Until the model is prepared, one loop holds the points and then the rows of the window. After that the window has a
/// loop of its own.
#[derive(Clone, Default)]
pub(crate) struct Pattern {
    pub places: Vec<Option<Point>>,
    /// For a window: the loop of its points, its spacing if it has one, and for an area the corner of its cells.
    pub owner: Option<usize>,
    pub spacing: Option<f64>,
    pub corner: Option<Point>,
    pub region: Option<Arc<Region>>,
    /// Of each point from its transect, where the response tells.
    pub distances: Vec<Option<f64>>,
}

impl Pattern {
    /// The side of an area's cells.
    pub fn cell(&self) -> Option<f64> {
        self.corner.and(self.spacing)
    }

    /// How many rows in a row share a cell, or a piece of a transect.
    pub fn rows_together(&self) -> usize {
        if self.corner.is_some() { 1 } else { ROWS_IN_A_PIECE }
    }

    /// For each direction of a window, the next row from each row.
    pub fn neighbours(&self) -> Vec<Vec<Option<usize>>> {
        let places: Option<Vec<Point>> = self.places.iter().copied().collect();
        let Some((places, spacing)) = places.zip(self.spacing) else { return Vec::new() };
        let Some(corner) = self.corner else {
            let next = |row: usize| {
                let next = row + ROWS_IN_A_PIECE;
                (distance(places[row], *places.get(next)?) < 1.01 * spacing).then_some(next)
            };
            return vec![(0..places.len()).map(next).collect()];
        };
        // Each mark or year has a copy of the cells.
        let per_copy = places.iter().skip(1).position(|place| *place == places[0]).map_or(places.len(), |at| at + 1);
        let cell_of = |row: usize| [0, 1].map(|axis| ((places[row][axis] - corner[axis]) / spacing) as usize);
        let rows: HashMap<[usize; 2], usize> = (0..per_copy).map(|row| (cell_of(row), row)).collect();
        let along = |axis: usize| {
            let next = |row: usize| {
                let mut cell = cell_of(row);
                cell[axis] += 1;
                Some(row - row % per_copy + rows.get(&cell)?).filter(|&next| next < places.len())
            };
            (0..places.len()).map(next).collect()
        };
        vec![along(0), along(1)]
    }
}

/// What a response tells of its place.
#[derive(Clone, Copy, Default)]
pub struct Spot {
    place: Option<Point>,
    second: Option<f64>,
}

impl Loop {
    pub fn set_window(&mut self, window: &(impl Over + ?Sized)) {
        self.pattern = Some(Pattern { region: window.region(), ..Pattern::default() });
    }

    /// Only a row of the window has a weight.
    pub fn push_spot(&mut self, spot: Spot, weight: Option<f64>) {
        self.responses.push(Some(f64::from(weight.is_none())));
        self.sizes.push(weight.unwrap_or(1.0));
        if let Some(pattern) = &mut self.pattern {
            pattern.places.push(spot.place);
            pattern.distances.push(spot.second);
        }
    }

    /// The loop of the points, if this is their window.
    pub(crate) fn window_of(&self) -> Option<usize> {
        self.pattern.as_ref()?.owner
    }
}

pub trait HasSpot {
    fn spot(&self) -> Spot;
}

impl HasSpot for [f64; 2] {
    fn spot(&self) -> Spot {
        Spot { place: Some(*self), second: None }
    }
}

impl<T: HasSpot + ?Sized> HasSpot for &T {
    fn spot(&self) -> Spot {
        T::spot(self)
    }
}

impl HasSpot for ([f64; 2], f64) {
    fn spot(&self) -> Spot {
        Spot { place: Some(self.0), second: Some(self.1) }
    }
}

impl<L> HasSpot for (([f64; 2], f64), L) {
    fn spot(&self) -> Spot {
        self.0.spot()
    }
}

macro_rules! marked_by {
    ($($mark:ty),*) => {$(
        impl HasSpot for ([f64; 2], $mark) {
            fn spot(&self) -> Spot {
                self.0.spot()
            }
        }
    )*};
}

marked_by!(u8, u16, u32, u64, usize, i8, i16, i32, i64, isize, bool, char, &str, String);

/// As `Printable` does, these let generated code ask a response of any type for its place.
pub trait Placed {
    fn placed(&self) -> Spot;
}

pub trait Unplaced {
    fn placed(&self) -> Spot {
        Spot::default()
    }
}

impl<T: HasSpot + ?Sized> Placed for Probe<'_, T> {
    fn placed(&self) -> Spot {
        self.0.spot()
    }
}

impl<T: ?Sized> Unplaced for &Probe<'_, T> {}
