//! The value of a cell. One that could be read in two ways follows the rest of its column.

use super::header::Header;
use super::source::Source;
use super::{CsvOptions, DecimalMark, number};
use crate::base::{Date, DateFault, DateOrder, is_usual_gap};
use std::cell::OnceCell;
use std::collections::HashSet;

const TRUE: [&str; 10] = ["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "ja"];
const FALSE: [&str; 10] = ["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "nein"];

const EITHER_MARK: &str = "could have a decimal mark or a thousands separator; say which by `CsvOptions::decimal`";

/// Just below 2⁵³, beyond which a float no longer holds every whole number.
const LARGEST_WHOLE: f64 = 9e15;

/// Why a cell cannot be read, as the rest of a sentence that starts with its content.
pub(super) type Reading<T> = Result<T, &'static str>;

pub(super) struct Conventions<'a> {
    options: &'a CsvOptions,
    header: &'a Header<'a>,
    /// Where commas separate cells and nothing is quoted, no number can hold one.
    is_plain: bool,
    /// The numbers that stand for a missing value.
    codes: Vec<f64>,
    evidence: OnceCell<Vec<Evidence>>,
}

/// What the cells of one column prove.
#[derive(Clone, Default)]
struct Evidence {
    marks: HashSet<DecimalMark>,
    orders: HashSet<DateOrder>,
    /// Whether a number lacks the `.000` that a program would have given to all.
    is_uneven: bool,
    /// Whether a number such as `12,345` is whole only if its mark separates thousands.
    has_groups: bool,
}

/// The order of day and month that a cell proves, by being a date under only one.
fn proved_order(cell: &str) -> Option<DateOrder> {
    let separators = cell.bytes().filter(|byte| b"/.- ".contains(byte));
    if cell.len() < "1/1/2020".len() || separators.count() < 2 {
        return None;
    }
    match [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| Date::read(cell, Some(order)).is_ok()) {
        [true, false] => Some(DateOrder::DayFirst),
        [false, true] => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

fn only<T: Copy>(set: &HashSet<T>) -> Option<T> {
    set.iter().next().copied().filter(|_| set.len() == 1)
}

impl<'a> Conventions<'a> {
    pub fn new(options: &'a CsvOptions, header: &'a Header<'a>) -> Self {
        let is_plain = match header.source {
            Source::Delimited { text, delimiter } => {
                options.decimal.is_none() && delimiter == b',' && !text.contains('"')
            }
            Source::Spaced { .. } | Source::Listed(_) => false,
        };
        let code = |text: &String| number::read(text, DecimalMark::Point).or(number::read(text, DecimalMark::Comma));
        Self {
            options,
            header,
            is_plain,
            codes: options.missing.iter().filter_map(code).collect(),
            evidence: OnceCell::new(),
        }
    }

    fn evidence(&self) -> &[Evidence] {
        self.evidence.get_or_init(|| {
            let mut columns = vec![Evidence::default(); self.header.titles.len()];
            // A malformed row proves nothing, and is reported when its turn comes.
            let _ = self.header.for_each_row(|record| {
                for (evidence, cell) in columns.iter_mut().zip(self.header.cells(record).unwrap_or_default()) {
                    evidence.is_uneven |= !cell.ends_with(".000") && !is_usual_gap(cell);
                    evidence.has_groups |=
                        cell.contains(['.', ',']) && !cell.ends_with("000") && number::is_number(cell);
                    if let Some(mark) = number::proof(cell) {
                        evidence.marks.insert(mark);
                    }
                    if let Some(order) = proved_order(cell) {
                        evidence.orders.insert(order);
                    }
                }
                Ok(())
            });
            columns
        })
    }

    pub fn is_missing(&self, cell: &str, column: usize) -> bool {
        // C prints the sign of a NaN.
        is_usual_gap(cell)
            || cell.eq_ignore_ascii_case("-nan")
            || self.options.missing.iter().any(|spelling| spelling.eq_ignore_ascii_case(cell))
            || (!self.codes.is_empty() && self.number(cell, column).is_ok_and(|value| self.codes.contains(&value)))
    }

    fn present(&self, cell: &str, column: usize) -> Reading<()> {
        if self.is_missing(cell, column) {
            Err("is a missing value; fill it in, or make the field an `Option`")
        } else {
            Ok(())
        }
    }

    pub fn float(&self, cell: &str, column: usize) -> Reading<f64> {
        self.present(cell, column)?;
        self.number(cell, column)
    }

    /// Whether the file stored the cell as a number, whose point is then decimal.
    fn had_type(&self, cell: &str, column: usize) -> bool {
        matches!(self.header.source, Source::Listed(listing) if !listing.texts.has(column, cell))
            && cell.parse::<f64>().is_ok()
    }

    fn number(&self, cell: &str, column: usize) -> Reading<f64> {
        let is_certain = || !cell.contains('.') || self.is_plain || self.had_type(cell, column);
        if let Some(value) = cell.parse().ok().filter(|_| is_certain()) {
            return Ok(value);
        }
        if let Some(mark) = self.options.decimal {
            return number::read(cell, mark).ok_or("is not a number with the stated decimal mark");
        }
        match [DecimalMark::Point, DecimalMark::Comma].map(|mark| number::read(cell, mark)) {
            [None, None] => Err("is not a number; remove any unit or note, or name it by `CsvOptions::missing`"),
            [Some(point), Some(comma)] if point != comma => match self.mark(cell, column) {
                Some(mark) => Ok(if mark == DecimalMark::Point { point } else { comma }),
                None => Err(EITHER_MARK),
            },
            [Some(value), _] | [_, Some(value)] => Ok(value),
        }
    }

    /// Only a cell's own column may show that its mark separates thousands. Other columns may show that it is decimal.
    fn mark(&self, cell: &str, column: usize) -> Option<DecimalMark> {
        let columns = self.evidence();
        let own = if cell.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
        if !columns[column].marks.is_empty() {
            return only(&columns[column].marks);
        }
        let proved: HashSet<DecimalMark> = columns.iter().flat_map(|evidence| evidence.marks.iter().copied()).collect();
        let usual = (proved.is_empty() && self.header.source.delimiter() != Some(b';')).then_some(DecimalMark::Point);
        only(&proved).or(usual).filter(|&mark| mark == own)
    }

    pub fn integer(&self, cell: &str, column: usize) -> Reading<i128> {
        self.present(cell, column)?;
        if let Ok(value) = cell.parse() {
            return Ok(value);
        }
        let is_unsettled = || {
            self.options.decimal.is_none() && !self.had_type(cell, column) && self.evidence()[column].marks.is_empty()
        };
        let value = match [DecimalMark::Point, DecimalMark::Comma].map(|mark| number::read(cell, mark)) {
            [Some(a), Some(b)] if a != b && is_unsettled() => {
                self.whole_reading(cell, column, if a.abs() < b.abs() { [a, b] } else { [b, a] })?
            }
            // R writes 100000 as 1e+05, and pandas writes 3 as 3.0.
            _ => self.number(cell, column)?,
        };
        Some(value as i128)
            .filter(|_| value.fract() == 0.0 && value.abs() < LARGEST_WHOLE)
            .ok_or("is not a whole number")
    }

    /// Chooses between the readings of a cell such as `12,345` or `12.000`, in a column that proves neither.
    fn whole_reading(&self, cell: &str, column: usize, [decimal, grouped]: [f64; 2]) -> Reading<f64> {
        let delimiter = self.header.source.delimiter();
        let is_likely_decimal = self.mark(cell, column).is_some() || (delimiter == Some(b';') && cell.contains(','));
        match (is_likely_decimal, decimal.fract() == 0.0) {
            (true, true) if delimiter != Some(b'\t') && !self.evidence()[column].is_uneven => Ok(decimal),
            (true, false) => {
                Err("is not a whole number, unless its mark separates thousands; say so by `CsvOptions::decimal`")
            }
            (false, false) => Ok(grouped),
            // The rest of the column may have no whole reading but this one.
            (false, true) if self.evidence()[column].has_groups => Ok(grouped),
            (_, true) => Err(EITHER_MARK),
        }
    }

    pub fn flag(&self, cell: &str, column: usize) -> Reading<bool> {
        self.present(cell, column)?;
        let is_among = |spellings: [&str; 10]| spellings.iter().any(|spelling| cell.eq_ignore_ascii_case(spelling));
        if is_among(TRUE) || is_among(FALSE) {
            Ok(is_among(TRUE))
        } else {
            Err("is neither true nor false; write true or false, yes or no, or 1 or 0")
        }
    }

    pub fn date(&self, cell: &str, column: usize) -> Reading<Date> {
        self.present(cell, column)?;
        let read = match Date::read(cell, self.options.date_order) {
            Err(DateFault::Ambiguous) => Date::read(cell, only(&self.evidence()[column].orders)),
            read => read,
        };
        read.map_err(|fault| match fault {
            DateFault::Ambiguous => "could have its day or its month first; say which by `CsvOptions::date_order`",
            DateFault::Invalid => "is not a date with a four-digit year, such as 2020-04-03",
        })
    }
}
