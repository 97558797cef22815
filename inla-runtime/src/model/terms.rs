//! The places where an unknown appears in the predictors.

use super::rows::MAX_MAGNITUDE;
use super::varied::Varied;
use super::{Loop, RowSet, Term};
use crate::base::{Error, Result, ensure};
use crate::component::Position;
use crate::family::Observation;

/// A term together with its loop.
#[derive(Clone, Copy)]
pub(super) struct Mention<'a> {
    pub source: &'a Loop,
    pub term: &'a Term,
    pub set: &'a RowSet,
    pub observations: &'a [Observation],
    /// Whether its rows were in the fit, and are not only to be predicted.
    pub is_fitted: bool,
}

impl<'a> Mention<'a> {
    pub fn observed_rows(self) -> impl Iterator<Item = usize> + use<'a> {
        (0..self.observations.len()).filter(move |&row| self.observations[row].is_observed())
    }

    /// Its predictor, unless that is the main one.
    pub fn varied(self) -> Option<&'a Varied> {
        self.set.varied.get(self.term.predictor.checked_sub(1)?)
    }

    /// The size of a large effect on its predictor.
    pub fn scale(self) -> f64 {
        self.varied().map_or(self.set.scale, |varied| varied.scale)
    }

    pub fn blame(self, name: &str, row: usize, error: Error) -> Error {
        error.within(format_args!("`{name}` in {}", self.source.place(row)))
    }

    pub fn check(self, name: &str) -> Result<()> {
        let check_row = |row: usize| {
            let columns = self.term.columns.get(row).into_iter().flatten();
            for value in columns.chain([&self.term.value(row)]) {
                let advice = "fill it in or drop the row";
                ensure!(
                    value.abs() < MAX_MAGNITUDE,
                    Data,
                    "the covariate is {value:?}, and must be finite and below 1e100; {advice}"
                );
            }
            for positions in &self.term.positions {
                Position::check(&positions[row])?;
            }
            Result::Ok(())
        };
        for row in 0..self.observations.len() {
            check_row(row).map_err(|error| self.blame(name, row, error))?;
        }
        Ok(())
    }
}

/// The mentions that set an unknown's default prior. Under a multiplier, its units are not the response's.
pub(super) fn telling<'a>(mentions: &[Mention<'a>]) -> impl Fn(&Mention<'a>) -> bool + use<'a> {
    let is_direct = |mention: &Mention<'_>| mention.term.gain.is_none() && mention.observed_rows().next().is_some();
    let any_direct = mentions.iter().any(is_direct);
    move |mention| is_direct(mention) || !any_direct
}
