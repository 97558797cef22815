//! Finds the delimiter and the header, and matches columns to fields.

use super::notes;
use super::number::is_number;
use super::row::Shape;
use super::source::{Record, Source};
use super::spaced::Spacing;
use crate::base::{Result, bail, ensure, is_usual_gap};
use crate::io::text::excerpt;
use std::ops::RangeInclusive;

/// The header is looked for among this many rows.
const SEARCHED: usize = 60;

/// Numbers that could title the columns of a wide table.
const YEARS: RangeInclusive<u32> = 1800..=2200;

pub(super) struct Header<'t> {
    pub source: Source<'t>,
    /// As the file spells them.
    pub titles: Vec<String>,
    /// For each column, the field that takes it. If the rows are no struct, every column goes by its title.
    pub fields: Vec<Option<String>>,
    /// The rows start here or later.
    pub first_start: usize,
    /// 1 if each row starts with a name that has no title, as R's `write.table` leaves it.
    pub unnamed: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// How many fields a header names.
    named: usize,
    /// Its width if the rows below have the same, and otherwise 0.
    width: usize,
}

/// The best header under one delimiter.
struct Candidate<'t> {
    score: Score,
    source: Source<'t>,
    /// From the header on.
    records: Vec<Record>,
}

/// Trims a cell, and the quotes that padding before them has kept in it.
pub(in crate::io) fn tidy(cell: &str) -> &str {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
    let is_padded = trimmed.len() < cell.len() && !cell.starts_with('"');
    trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|_| is_padded).unwrap_or(trimmed)
}

pub(super) fn is_between_words(mark: char) -> bool {
    mark.is_whitespace() || "._-#".contains(mark)
}

/// Ignores case, and the marks that stand between words.
pub(super) fn folded(name: &str) -> String {
    name.chars().filter(|&c| !is_between_words(c)).flat_map(char::to_lowercase).collect()
}

impl<'t> Candidate<'t> {
    fn of(source: Source<'t>, names: &[&str]) -> Result<Option<Self>> {
        let wanted: Vec<String> = names.iter().map(|name| folded(name)).collect();
        let mut records = source.first(SEARCHED)?;
        let widths: Vec<usize> = records.iter().map(|record| record.cells.len()).collect();
        let count = |width: usize| widths.iter().filter(|&&other| other == width).count();
        let usual = widths.iter().copied().max_by_key(|&width| (count(width), width));
        let score = |record: &Record| {
            let cells = record.cells.iter().map(|cell| folded(tidy(cell))).collect::<Vec<_>>();
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let is_full = usual == Some(cells.len()) && filled + 1 >= cells.len() && filled >= cells.len().min(2);
            let named = wanted.iter().filter(|name| cells.contains(name)).count();
            Score { named, width: if is_full { cells.len() } else { 0 } }
        };
        let searched = if source.is_exact() { 1 } else { SEARCHED };
        let top = records.iter().take(searched).map(score).enumerate().rev().max_by_key(|&(_, score)| score);
        Ok(top.map(|(index, score)| Self { score, source, records: records.split_off(index) }))
    }

    /// Spaces are the last resort, since labels and titles hold them too.
    fn beats(&self, other: &Self) -> bool {
        if !matches!(self.source, Source::Spaced { .. }) || matches!(other.source, Source::Spaced { .. }) {
            return self.score > other.score;
        }
        let has_figures = || self.records.last().is_some_and(|last| last.cells.iter().all(is_number));
        self.score.named > other.score.named
            || (other.score.named == 0 && other.score.width <= 1 && self.score.width > 1 && has_figures())
    }

    /// Cut at its gutters, if it has any.
    fn aligned(mut self) -> Self {
        let Source::Spaced { text, .. } = self.source else { return self };
        let lines = self.source.text_from(&self.records[0]).lines();
        let table = lines.take_while(|line| !line.trim().is_empty()).filter(|line| !notes::is_rule(line));
        if let Some(spacing) = Spacing::aligned(table, self.records[0].cells.len()) {
            for record in &mut self.records {
                record.cells = spacing.split(self.source.text_from(record).lines().next().unwrap_or(""));
            }
            self.source = Source::Spaced { text, spacing };
        }
        self
    }
}

impl<'t> Header<'t> {
    /// Takes the source under which a header fits best. Of equals, it takes the first.
    pub fn find(sources: Vec<Source<'t>>, shape: Shape, has_header: Option<bool>) -> Result<Self> {
        let names = if has_header == Some(false) { &[] } else { shape.names() };
        let mut best: Option<Candidate<'t>> = None;
        for source in sources {
            let better = |candidate: &Candidate<'t>| best.as_ref().is_none_or(|best| candidate.beats(best));
            best = Candidate::of(source, names)?.filter(better).or(best);
        }
        let Some(Candidate { score, source, records }) = best.map(Candidate::aligned) else {
            bail!(Format, "the file is empty; it needs a header and rows")
        };
        let record = &records[0];
        let below = &records[1..];
        let mut titles: Vec<String> = record.cells.iter().map(|cell| tidy(cell).to_owned()).collect();
        ensure!(
            score.named > 0 || names.is_empty() || source.is_exact(),
            Format,
            "no header names any of the columns {names:?}, and {} has {}; add a header, or give \
             `CsvOptions::delimiter` or `CsvOptions::header`",
            source.place(record),
            excerpt(&titles.join(", "))
        );
        let has_header = match (has_header, shape) {
            _ if source.is_exact() => true,
            (Some(stated), _) => stated,
            (None, Shape::Ordered) => is_header(record, below).map_err(|error| error.within(source.place(record)))?,
            (None, _) => true,
        };
        if !has_header {
            let title = |k: usize| shape.names().get(k).map_or_else(|| (k + 1).to_string(), |name| (*name).to_owned());
            titles = (0..titles.len()).map(title).collect();
        }
        let is_quoted = |record: &Record| source.text_from(record).starts_with('"');
        let has_name = |(row, number): (&Record, usize)| {
            row.cells.len() == titles.len() + 1
                && ((is_quoted(record) && is_quoted(row)) || (number > 0 && row.cells[0].parse() == Ok(number)))
        };
        let is_spilling = below.iter().any(|row| row.cells.get(titles.len()).is_some_and(|cell| !cell.is_empty()));
        // Rows that count 1, 2, 3 under a delimiter may as well be ids before a decimal comma.
        let is_spaced = matches!(source, Source::Spaced { .. }) || source.delimiter() == Some(b'\t');
        let numbers = (1..).map(|number| if is_spaced { number } else { 0 });
        let unnamed = usize::from(is_spilling && below.iter().zip(numbers).all(has_name));
        let fields = assign(&titles, shape.names()).map_err(|error| error.within(source.place(record)))?;
        Ok(Self { source, titles, fields, first_start: record.start + usize::from(has_header), unnamed })
    }
}

/// Whether the first record holds titles, where no field's name can tell.
fn is_header(first: &Record, below: &[Record]) -> Result<bool> {
    let is_word = |cell: &str| !is_number(tidy(cell)) && !is_usual_gap(tidy(cell));
    let has_numbers = |column: usize| below.iter().any(|row| row.cells.get(column).map(tidy).is_some_and(is_number));
    let numbers: Vec<&str> = first.cells.iter().map(tidy).filter(|cell| is_number(cell)).collect();
    if numbers.is_empty() || first.cells.iter().enumerate().any(|(column, cell)| is_word(cell) && has_numbers(column)) {
        return Ok(true);
    }
    // pandas titles its columns 0, 1, 2, and a wide table by its years.
    let wholes: Option<Vec<u32>> = numbers.iter().map(|cell| cell.parse().ok()).collect();
    let is_counting = wholes.is_some_and(|wholes| {
        let is_year = |whole: &u32| YEARS.contains(whole);
        wholes.iter().copied().eq(0..wholes.len() as u32) && wholes.len() > 1
            || wholes.iter().all(is_year) && wholes.len() > 1 && wholes.is_sorted()
    });
    ensure!(!is_counting, Format, "these numbers could be titles or a row; say which by `CsvOptions::header`");
    Ok(false)
}

/// An exact title wins over one that only folds to the field's name.
fn assign(titles: &[String], names: &[&str]) -> Result<Vec<Option<String>>> {
    if names.is_empty() {
        return Ok(titles.iter().map(|title| Some(title.clone()).filter(|title| !title.is_empty())).collect());
    }
    let mut fields = vec![None; titles.len()];
    let folds = titles.iter().map(|title| folded(title)).collect::<Vec<_>>();
    for &name in names {
        let is_exact = titles.iter().any(|title| title == name);
        let fold = folded(name);
        let suits = |&k: &usize| {
            if is_exact { titles[k] == name } else { folds[k] == fold && !names.contains(&titles[k].as_str()) }
        };
        match (0..titles.len()).filter(suits).collect::<Vec<_>>()[..] {
            [] => {}
            [column] => fields[column] = Some(name.to_owned()),
            [first, second, ..] => {
                bail!(Format, "columns {} and {} are both `{name}`; rename one", first + 1, second + 1)
            }
        }
    }
    Ok(fields)
}
