//! What needs the joint posterior: draws, combinations, predictions and the mode under bounds.

#[cfg(feature = "bounds")]
mod bounds;
mod cells;
mod combination;
mod draws;
mod prediction;
mod prior_draws;
mod standing;
mod total;

#[cfg(feature = "bounds")]
pub use bounds::{Bounds, mode_within};
pub(super) use cells::Cells;
pub(super) use draws::Draw;
pub use draws::{Draws, draws};
pub use prediction::{Prediction, predict, simulate};
pub use prior_draws::prior_draws;
pub(super) use standing::ensure_room_for_standing_draws;
pub(super) use total::Summand;
