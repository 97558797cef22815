//! Numbers as people write them.

use super::DecimalMark;

/// The value of a number that is written with this decimal mark. Thousands must come in proper groups.
pub(super) fn read(cell: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let cell = cell.replace('\u{2212}', "-");
    let (whole, fraction) = cell.split_once(decimal).unwrap_or((&cell, ""));
    let groups: Vec<&str> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let first = first.trim_start_matches(['+', '-']);
        let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let leads = (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0');
        let follow = rest.iter().all(|group| group.len() == 3 && is_digits(group));
        if !(leads && follow) {
            return None;
        }
    }
    if whole.len() == cell.len() { groups.concat() } else { format!("{}.{fraction}", groups.concat()) }.parse().ok()
}

/// The decimal mark that a cell proves, by being a number under only one.
pub(super) fn proof(cell: &str) -> Option<DecimalMark> {
    match cell.contains(['.', ',']).then(|| [DecimalMark::Point, DecimalMark::Comma].map(|mark| read(cell, mark)))? {
        [Some(_), None] => Some(DecimalMark::Point),
        [None, Some(_)] => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// Whether a cell is a finite number under either mark.
pub(in crate::io) fn is_number(cell: &str) -> bool {
    let readings = || [DecimalMark::Point, DecimalMark::Comma].into_iter().filter_map(|mark| read(cell, mark));
    cell.parse().map_or_else(|_| readings().any(f64::is_finite), f64::is_finite)
}
