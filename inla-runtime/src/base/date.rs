//! Calendar dates, the periods that hold them, and the ways they are written.

use super::{Error, ErrorKind, Key, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;
use std::str::FromStr;

/// Fewer letters would not tell March from May, or June from July.
const SHORTEST_MONTH_NAME: usize = 3;

/// A calendar day, as a column of your rows.
///
/// As the index of a time series it counts days; [`by_week`](Self::by_week), [`by_month`](Self::by_month) and
/// [`by_year`](Self::by_year) count longer steps, as in `trend(r.date.by_month())`.
///
/// ```
/// let date: inla::Date = "3 April 2020".parse()?;
/// assert_eq!(date, inla::Date::new(2020, 4, 3)?);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(time::Date);

/// The week, month or year that holds a [`Date`]: one step of a time series.
///
/// ```
/// use inla::Date;
///
/// let [friday, sunday] = [Date::new(2020, 4, 3)?, Date::new(2020, 4, 5)?];
/// assert_eq!(friday.by_week(), sunday.by_week());
/// assert_eq!(format!("{:?}", friday.by_week()), "2020-03-30");
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Period {
    pub(crate) unit: Unit,
    pub(crate) step: i64,
}

/// Which number comes first in a date such as `03/04/2020`.
///
/// ```
/// use inla::{CsvOptions, Date, DateOrder};
///
/// #[derive(serde::Deserialize)]
/// struct Visit { day: Date }
///
/// let visits: Vec<Visit> = CsvOptions::default().date_order(DateOrder::DayFirst).parse(b"day\n03/04/2020\n")?;
/// assert_eq!(visits[0].day, Date::new(2020, 4, 3)?);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DateOrder {
    /// The third of April.
    DayFirst,
    /// The fourth of March.
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Unit {
    Day,
    Week,
    Month,
    Year,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateFault {
    Ambiguous,
    Invalid,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

impl Date {
    /// The date with this year, month (1 to 12) and day of the month.
    pub fn new(year: i32, month: u8, day: u8) -> Result<Self> {
        let date = time::Month::try_from(month).and_then(|month| time::Date::from_calendar_date(year, month, day));
        date.map(Self).map_err(|_| Error::new(ErrorKind::Data, format!("{year}-{month:02}-{day:02} is not a date")))
    }

    /// The day, as one step of a daily series.
    pub fn by_day(self) -> Period {
        Period { unit: Unit::Day, step: self.0.to_julian_day().into() }
    }

    /// The week from Monday to Sunday, named by its Monday.
    pub fn by_week(self) -> Period {
        Period { unit: Unit::Week, step: self.by_day().step.div_euclid(7) }
    }

    /// The month, counted on through the years.
    pub fn by_month(self) -> Period {
        Period { unit: Unit::Month, step: i64::from(self.0.year()) * 12 + self.0.month() as i64 - 1 }
    }

    /// The year.
    pub fn by_year(self) -> Period {
        Period { unit: Unit::Year, step: self.0.year().into() }
    }

    pub(crate) fn by(self, unit: Unit) -> Period {
        match unit {
            Unit::Day => self.by_day(),
            Unit::Week => self.by_week(),
            Unit::Month => self.by_month(),
            Unit::Year => self.by_year(),
        }
    }

    /// Reads a date with a four-digit year. A time of day is dropped, whatever its zone.
    pub(crate) fn read(text: &str, order: Option<DateOrder>) -> std::result::Result<Self, DateFault> {
        let text = without_time(text).ok_or(DateFault::Invalid)?;
        let parts: Vec<&str> = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
        let named = |part: &str| {
            let part = part.to_lowercase();
            MONTHS
                .iter()
                .position(|name| part.len() >= SHORTEST_MONTH_NAME && name.starts_with(&part))
                .map(|at| at as u8 + 1)
        };
        let date = |year: &str, month: &str, day: &str| {
            let month = named(month).or(month.parse().ok())?;
            Self::new(year.parse().ok().filter(|_| year.len() == 4)?, month, day.parse().ok()?).ok()
        };
        let read = match parts[..] {
            [digits] if digits.len() == 8 && digits.is_ascii() => date(&digits[..4], &digits[4..6], &digits[6..]),
            [first, second] => date(first, second, "1").or(date(second, first, "1")),
            [year, month, day] if year.len() == 4 && named(year).is_none() => date(year, month, day),
            [first, second, year] => match (date(year, second, first), date(year, first, second), order) {
                (a, b, _) if named(first).or(named(second)).is_some() => a.or(b),
                (day_first, _, Some(DateOrder::DayFirst)) => day_first,
                (_, month_first, Some(DateOrder::MonthFirst)) => month_first,
                (Some(a), Some(b), None) if a != b => return Err(DateFault::Ambiguous),
                (a, b, None) => a.or(b),
            },
            _ => None,
        };
        read.ok_or(DateFault::Invalid)
    }
}

/// The text before a time such as `T14:30:00Z` or ` 2:30 PM`, or nothing if that is no time of day.
fn without_time(text: &str) -> Option<&str> {
    let Some((before, after)) = text.split_once(':') else { return Some(text) };
    let (day, hour) = before.rsplit_once([' ', 'T'])?;
    let is_time = hour.parse::<u8>().ok()? < 24 && after.get(..2)?.parse::<u8>().ok()? < 60;
    is_time.then_some(day)
}

impl Period {
    /// The period of this length that holds a Julian day.
    #[cfg(any(feature = "parquet", feature = "plot"))]
    pub(crate) fn of_day(day: i64, unit: Unit) -> Option<Self> {
        let date = Date(time::Date::from_julian_day(day.try_into().ok()?).ok()?);
        Some(date.by(unit))
    }

    pub(crate) fn from_key(key: &Key, unit: Unit) -> Option<Self> {
        let date = match key {
            Key::Integer(year) if unit == Unit::Year => return Some(Self { unit, step: *year }),
            Key::Text(text) => Date::read(text, None).ok()?,
            _ => return None,
        };
        Some(date.by(unit))
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.0.year(), self.0.month() as u8, self.0.day())
    }
}

impl fmt::Debug for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Debug for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let day = match self.unit {
            Unit::Year => return write!(f, "{}", self.step),
            Unit::Month => return write!(f, "{:04}-{:02}", self.step.div_euclid(12), self.step.rem_euclid(12) + 1),
            Unit::Week => self.step * 7,
            Unit::Day => self.step,
        };
        write!(f, "{}", Date(time::Date::from_julian_day(day as i32).unwrap_or(time::Date::MIN)))
    }
}

impl FromStr for Date {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(text.trim(), None).map_err(|_| {
            Error::new(ErrorKind::Format, format!("{text:?} is not an unambiguous date; write it like 2020-04-03"))
        })
    }
}

impl Serialize for Date {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Date {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        // The CSV reader knows this name, and settles the order of day and month before it hands the text over.
        #[derive(Deserialize)]
        #[serde(rename = "inla::Date")]
        struct Text(String);
        Text::deserialize(deserializer)?.0.parse().map_err(serde::de::Error::custom)
    }
}
