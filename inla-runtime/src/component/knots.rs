//! Even knots along a line, between which a process is interpolated.

use super::context::span_and_resolution;
use super::{Built, Context, Position};
use crate::base::{Key, Levels, Result, ensure};
use crate::linalg::Share;

const MOST_KNOTS: i64 = 1_000_000;

/// The fitted rows place them. Rows to predict only add more at the same spacing.
#[derive(Clone, Copy)]
pub(super) struct Knots {
    origin: f64,
    pub spacing: f64,
    /// The number of steps from the origin to the first.
    first: f64,
    pub count: usize,
}

impl Knots {
    pub fn new(stated: i64, context: &Context<'_>) -> Result<Self> {
        ensure!((2..=MOST_KNOTS).contains(&stated), Argument, "`knots = {stated}` must be from 2 to a million");
        let fitted = context.fitted().map(Position::number).collect::<Result<Vec<f64>>>()?;
        let (span, resolution) = span_and_resolution(&fitted);
        ensure!(span > resolution, Data, "its index has one value in every row, so there is nowhere to put `knots`");
        let origin = fitted.iter().copied().fold(f64::MAX, f64::min);
        let spacing = span / (stated - 1) as f64;
        let mut ends = [0.0, (stated - 1) as f64];
        for position in context.added {
            let steps = (position.number()? - origin) / spacing;
            ends = [steps.floor().min(ends[0]), steps.ceil().max(ends[1])];
        }
        ensure!(
            ends[1] - ends[0] <= 2.0 * MOST_KNOTS as f64,
            TooLarge,
            "a new row lies millions of knots beyond the fitted ones; check its units"
        );
        Ok(Self { origin, spacing, first: ends[0], count: (ends[1] - ends[0]) as usize + 1 })
    }

    pub fn places(self) -> Vec<f64> {
        (0..self.count).map(|knot| self.origin + self.spacing * (self.first + knot as f64)).collect()
    }

    pub fn levels(self, context: &Context<'_>) -> Levels {
        Levels::Values { values: self.places(), tolerance: 1e-7 * self.spacing, unit: context.unit() }
    }

    /// The knot before a place, and the share of the way from it to the next. There is none beyond the ends.
    pub fn locate(self, place: f64) -> Option<(usize, f64)> {
        const ROUNDING: f64 = 1e-9;
        let steps = (place - self.origin) / self.spacing - self.first;
        let last = (self.count - 1) as f64;
        let left = steps.floor().min(last - 1.0).max(0.0);
        (-ROUNDING..=last + ROUNDING).contains(&steps).then_some((left as usize, (steps - left).clamp(0.0, 1.0)))
    }

    /// Makes a component read along straight lines between these knots.
    pub fn serve(self, built: Built) -> Built {
        read_by(built, move |place| {
            let (left, share) = self.locate(place)?;
            Some(vec![Share::new(left, 1.0 - share), Share::new(left + 1, share)])
        })
    }
}

/// `shares` must know every place that a row has.
pub(super) fn read_by(
    built: Built,
    shares: impl Fn(f64) -> Option<Vec<Share>> + Clone + Send + Sync + 'static,
) -> Built {
    let levels = built.levels.clone();
    let of_key = shares.clone();
    Built {
        reader: Box::new(move |_, position, out| {
            let found = shares(position.number()?);
            ensure!(
                found.is_some(),
                Data,
                "{position:?} is lost in the rounding of an index this large; count from a nearer origin"
            );
            out.extend(found.into_iter().flatten().filter(|share| share.weight != 0.0));
            Ok(())
        }),
        interpolator: Some(Box::new(move |key: &Key| of_key(levels.number_of(key)?))),
        ..built
    }
}
