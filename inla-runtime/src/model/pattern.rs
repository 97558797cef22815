//! Where the rows of a `poisson_process` lie.

use super::{Loop, Probe};
use crate::geometry::{Over, Point, Region};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Until the model is prepared, one loop holds the points and then the rows of the window. After that the window has a
/// loop of its own.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Pattern {
    pub places: Vec<Option<Point>>,
    /// For a window: the loop of its points, and the spacing and the corner of its cells if it has any.
    pub owner: Option<usize>,
    pub spacing: Option<f64>,
    pub corner: Option<Point>,
    #[serde(skip)]
    pub region: Option<Arc<Region>>,
    /// Of each point from its transect, where the response tells.
    #[serde(skip)]
    pub distances: Vec<Option<f64>>,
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
