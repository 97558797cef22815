//! The values that a response can take, and the check of a row against them.

use super::{Censored, Observation};
use crate::base::{Result, bail, ensure};

/// Each evaluation sums the chances of all counts up to the truncation.
const MOST_TRUNCATED_COUNT: f64 = 1000.0;

/// It also decides the meaning of a row's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Support {
    Real,
    Positive,
    /// Zero has a chance of its own, and positive values have a density.
    NonNegative,
    Proportion,
    Count,
    Successes,
    /// Consecutive whole numbers.
    Categories {
        lowest: i64,
        count: usize,
    },
}

impl Support {
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Count | Self::Successes | Self::Categories { .. })
    }

    /// Whether this value has a chance, and not a density.
    pub fn is_atom(self, value: f64) -> bool {
        self.is_discrete() || (self == Self::NonNegative && value == 0.0)
    }

    /// For a row of this size.
    pub fn ends(self, size: f64) -> [f64; 2] {
        match self {
            Self::Real => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Positive | Self::NonNegative | Self::Count => [0.0, f64::INFINITY],
            Self::Proportion => [0.0, 1.0],
            Self::Successes => [0.0, size],
            Self::Categories { lowest, count } => [lowest as f64, (lowest + count as i64 - 1) as f64],
        }
    }

    /// The cdf at a value, if the support alone decides it.
    pub fn certain_cdf(self, value: f64, size: f64) -> Option<f64> {
        let [low, high] = self.ends(size);
        let is_below = value < low || (value == low && !self.is_atom(value));
        if value >= high { Some(1.0) } else { is_below.then_some(0.0) }
    }

    /// The same row without limits that say nothing, or the reason why it cannot be.
    pub fn accept(self, mut row: Observation) -> Result<Observation> {
        ensure!(!row.floor.is_nan(), Data, "`truncated_below` is NaN; for a row that has no limit, give -infinity");
        match self.certain_cdf(row.floor, row.size) {
            Some(0.0) => row.floor = f64::NEG_INFINITY,
            Some(_) => bail!(Data, "`truncated_below` is {}, which no response can exceed; correct it", row.floor),
            None if self.is_discrete() => {
                ensure!(
                    row.floor <= MOST_TRUNCATED_COUNT,
                    TooLarge,
                    "a count can be truncated at up to {MOST_TRUNCATED_COUNT}, and this is at {}; use a continuous family",
                    row.floor
                );
                row.floor = row.floor.floor();
            }
            None => {}
        }
        if let (Censored::Between(upper), true) = (row.censored, row.is_observed()) {
            let lower = row.response;
            ensure!(
                upper >= lower,
                Data,
                "the interval runs from {lower} to {upper}; the response is its lower end, and `Between` holds the upper"
            );
            let is_open = [lower, upper].map(|end| self.certain_cdf(end, row.size));
            (row.response, row.censored) = match is_open {
                _ if upper == lower => (lower, Censored::No),
                [Some(0.0), Some(1.0)] => bail!(Data, "the interval holds every value; make the response `None`"),
                [Some(0.0), _] if lower >= self.ends(row.size)[0] && !row.is_truncated() => (upper, Censored::Left),
                [_, Some(1.0)] => (lower, Censored::Right),
                _ => (lower, row.censored),
            };
        }
        self.check(row).map(|()| row)
    }

    pub fn check(self, row: Observation) -> Result<()> {
        let Observation { response, size, floor, .. } = row;
        let name = match self {
            Self::Count => "exposure",
            Self::Successes => "number of trials",
            _ => "weight",
        };
        let usable = size.is_finite() && (size > 0.0 || (size == 0.0 && self == Self::Successes));
        ensure!(usable, Data, "the {name} is {size}, and must be positive and finite; correct it or drop the row");
        let [low, high] = self.ends(size);
        let may_equal_floor = matches!(row.censored, Censored::Between(_) | Censored::Right);
        let need = match self {
            Self::Positive if response <= 0.0 => "must be positive".to_owned(),
            Self::NonNegative if response < 0.0 => "cannot be negative".to_owned(),
            Self::Proportion if response <= 0.0 || response >= 1.0 => "must lie strictly between 0 and 1".to_owned(),
            Self::Count | Self::Successes if response < 0.0 => "a count cannot be negative".to_owned(),
            Self::Successes if response > size => {
                format!("the successes cannot exceed the trials, of which there are {size}")
            }
            Self::Categories { .. } if response < low || response > high => format!("must be from {low} to {high}"),
            _ if response < floor || (response == floor && !may_equal_floor) => {
                format!("must exceed its `truncated_below` of {floor}, as an exit comes after its entry")
            }
            _ => return Ok(()),
        };
        bail!(Data, "the response is {response}, but {need}; correct it, or make it `None`")
    }
}
