//! Round numbers, degrees and dates along an axis.

use crate::base::{Date, Period, Unit};
use crate::plot::panel::Marks;

/// Numbers of sizes outside these are written with an exponent.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-4..1e8;

const DAYS_IN_A_MONTH: f64 = 30.44;

pub(super) struct Tick {
    pub at: f64,
    pub label: String,
}

/// About `count` ticks at most, from `low` to `high`.
pub(super) fn ticks(marks: &Marks, [low, high]: [f64; 2], count: f64) -> Vec<Tick> {
    let least = (high - low) / count;
    let mut ticks = match marks {
        Marks::Numbers => numbers(low, high, round_step(least)),
        Marks::WholeNumbers => numbers(low, high, round_step(least.max(1.0))),
        Marks::Longitude => degrees(low, high, least, ['W', 'E']),
        Marks::Latitude => degrees(low.max(-90.0), high.min(90.0), least, ['S', 'N']),
        Marks::Calendar { unit, origin } => {
            let dated = dates(*unit, low + origin, high + origin, least).unwrap_or_default();
            dated.into_iter().map(|tick| Tick { at: tick.at - origin, ..tick }).collect()
        }
        Marks::Names(names) => {
            (0..).zip(names).map(|(at, name)| Tick { at: f64::from(at), label: name.clone() }).collect()
        }
    };
    ticks.retain(|tick| (low..=high).contains(&tick.at));
    ticks
}

/// The smallest of 1, 2 and 5 times a power of ten that is at least this.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power).find(|&step| step >= least).unwrap_or(10.0 * power)
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let first = (low / step).ceil();
    (0..=((high / step).floor() - first).min(1000.0) as i32).map(move |k| (first + f64::from(k)) * step + 0.0)
}

fn exponent(size: f64) -> f64 {
    (size.log10() + 1e-9).floor()
}

/// With just the digits that tell one tick from the next.
fn numbers(low: f64, high: f64, step: f64) -> Vec<Tick> {
    let size = high.abs().max(low.abs());
    let label = |at: f64| match PLAIN_SIZES.contains(&size) {
        true => format!("{at:.*}", (-exponent(step)).max(0.0) as usize),
        false if at == 0.0 => "0".to_owned(),
        false => format!("{at:.*e}", (exponent(at.abs()) - exponent(step)).max(0.0) as usize),
    };
    multiples(low, high, step).map(|at| Tick { at, label: label(at) }).collect()
}

fn degrees(low: f64, high: f64, least: f64, [negative, positive]: [char; 2]) -> Vec<Tick> {
    let step = [30.0, 60.0, 90.0].into_iter().find(|&step| least > 20.0 && step >= least).unwrap_or(round_step(least));
    let label = |at: f64| {
        let turned = (at + 180.0).rem_euclid(360.0) - 180.0;
        let is_neither = turned.abs() < 0.5 * step || turned.abs() > 180.0 - 0.5 * step;
        let side = if turned < 0.0 { negative } else { positive };
        let side = if is_neither { String::new() } else { side.to_string() };
        format!("{:.*}°{side}", (-exponent(step)).max(0.0) as usize, turned.abs())
    };
    multiples(low, high, step).map(|at| Tick { at, label: label(at) }).collect()
}

/// At the starts of years or months, or on round days of the month.
fn dates(unit: Unit, low: f64, high: f64, least: f64) -> Option<Vec<Tick>> {
    let days = match unit {
        Unit::Day => 1.0,
        Unit::Week => 7.0,
        Unit::Month => DAYS_IN_A_MONTH,
        Unit::Year => return Some(numbers(low, high, round_step(least.max(1.0)))),
    };
    let month_of = |place: f64| match unit {
        Unit::Month => Some(place.floor()),
        _ => Some(Period::of_day((place * days) as i64, Unit::Month)?.step as f64),
    };
    let date =
        |month: f64, day: u8| Date::new((month / 12.0).floor() as i32, month.rem_euclid(12.0) as u8 + 1, day).ok();
    let place =
        |date: Date| if unit == Unit::Month { date.by_month().step as f64 } else { date.by_day().step as f64 / days };
    let [first, last] = [month_of(low)?, month_of(high)?];
    if let Some(step) = [1, 2, 7, 14].into_iter().find(|&step| unit != Unit::Month && f64::from(step) >= least * days) {
        let days = (1..=32 - step).step_by(step.into());
        let all = multiples(first, last, 1.0).flat_map(|month| days.clone().filter_map(move |day| date(month, day)));
        return Some(all.map(|date| Tick { at: place(date), label: date.to_string() }).collect());
    }
    let months = least * days / DAYS_IN_A_MONTH;
    let step = [1.0, 2.0, 3.0, 6.0].into_iter().find(|&step| step >= months);
    let named_by = if step.is_some() { Unit::Month } else { Unit::Year };
    let starts = multiples(first, last, step.unwrap_or_else(|| 12.0 * round_step((months / 12.0).max(1.0))));
    let tick = |date: Date| Tick { at: place(date), label: format!("{:?}", date.by(named_by)) };
    Some(starts.filter_map(|month| date(month, 1)).map(tick).collect())
}

#[test]
fn ticks_are_round() {
    let labels = |marks: Marks, range: [f64; 2]| {
        ticks(&marks, range, 4.0).into_iter().map(|tick| tick.label).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(labels(Marks::Numbers, [-0.13, 0.61]), "0.0 0.2 0.4 0.6");
    assert_eq!(labels(Marks::Numbers, [0.9e12, 1.7e12]), "1.0e12 1.2e12 1.4e12 1.6e12");
    assert_eq!(labels(Marks::WholeNumbers, [2000.9, 2002.1]), "2001 2002");
    assert_eq!(labels(Marks::Longitude, [165.0, 195.0]), "170°E 180° 170°W");
    let from = |unit: Unit| Marks::Calendar { unit, origin: Date::new(2019, 11, 13).unwrap().by(unit).step as f64 };
    assert_eq!(labels(from(Unit::Day), [0.0, 25.0]), "2019-11-15 2019-11-22 2019-12-01 2019-12-08");
    assert_eq!(labels(from(Unit::Week), [0.0, 40.0]), "2020-01 2020-04 2020-07");
    assert_eq!(labels(from(Unit::Month), [0.0, 190.0]), "2020 2025 2030 2035");
}
