//! Adjacency matrices, as tables and in Matrix Market's format.

use super::label;
use crate::base::{Key, Result, bail, ensure};
use crate::geometry::Graph;
use crate::io::table::{Record, is_remark};
use std::collections::{BTreeMap, BTreeSet};

/// A sparse matrix states its size, and the nodes take memory whether it has entries or not.
const MOST_NODES: usize = 10_000_000;

/// Weights that differ by less than this share were rounded.
const ROUNDING: f64 = 1e-3;

/// The entries off the diagonal that are not zero, by row and column.
type Entries = BTreeMap<[usize; 2], f64>;

fn value(cell: &str) -> Option<f64> {
    match cell.trim().to_lowercase().as_str() {
        "true" => Some(1.0),
        "false" | "." => Some(0.0),
        number => number.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

/// Nothing, if the records are no square matrix. It may have titles, names for its rows, both or neither.
pub(super) fn read_table(records: &[Record], place: &dyn Fn(&Record) -> String) -> Option<Result<Graph>> {
    let is_note =
        |record: &Record| is_remark(record.cells[0].trim()) && record.cells.iter().all(|cell| value(cell) != Some(0.0));
    let records = &records[..=records.iter().rposition(|record| !is_note(record))?];
    let width = records.last()?.cells.len();
    let first = records.iter().position(|record| record.cells.len() + 1 >= width && record.cells.len() > 1)?;
    let records = &records[first..];
    let top = &records[0].cells;
    let (has_titles, has_names) = match records.len().checked_sub(width) {
        Some(1) => (true, false),
        Some(0) if top.len() < width || value(&top[0]).is_none() => (true, true),
        Some(0) => (false, false),
        None if records.len() + 1 == width => (false, true),
        _ => return None,
    };
    let rows = &records[usize::from(has_titles)..];
    let size = rows.len();
    let cell = |row: usize, column: usize| rows[row].cells.get(column + usize::from(has_names)).and_then(value);
    // A short list of edges is square too, but has no such diagonal.
    let has_diagonal = |wanted: f64| (0..size).all(|node| cell(node, node) == Some(wanted));
    let is_plain = size >= 3 && has_diagonal(0.0) || size >= 4 && has_diagonal(1.0);
    if !is_plain || rows.iter().any(|row| row.cells.len() != width) {
        return None;
    }
    let mut entries = Entries::new();
    for (row, column) in (0..size).flat_map(|row| (0..size).map(move |column| (row, column))) {
        match cell(row, column) {
            Some(weight) if weight != 0.0 && row != column => {
                entries.insert([row, column], weight);
            }
            Some(_) => {}
            None => return Some(not_a_number(&place(&rows[row]), column)),
        }
    }
    let titles = has_titles.then(|| top.iter().skip(top.len() - size).map(|title| label(title.trim())).collect());
    let names = has_names.then(|| rows.iter().map(|row| label(row.cells[0].trim())).collect());
    Some(labels(titles, names, size).and_then(|labels| graph(labels, &entries)))
}

fn not_a_number(place: &str, column: usize) -> Result<Graph> {
    bail!(Format, "{place}: entry {} of this adjacency matrix is not a number; write 0 or 1", column + 1)
}

fn counted(size: usize) -> Vec<Key> {
    (1..=size as i64).map(Key::Integer).collect()
}

fn labels(titles: Option<Vec<Key>>, names: Option<Vec<Key>>, size: usize) -> Result<Vec<Key>> {
    // R makes up the titles `V1`, `V2` and the names 1, 2, and puts an `X` before a title of digits.
    let unmangled = |title: Key| match &title {
        Key::Text(text) if let Some(number @ Key::Integer(_)) = text.strip_prefix(['V', 'X']).map(Key::word) => number,
        _ => title,
    };
    let titles = titles.map(|titles| {
        let numbers: Vec<Key> = titles.iter().cloned().map(unmangled).collect();
        if numbers == counted(size) || names.as_ref() == Some(&numbers) { numbers } else { titles }
    });
    match (titles, names) {
        (Some(titles), Some(names)) => {
            let sorted = |keys: &[Key]| keys.iter().cloned().collect::<BTreeSet<Key>>();
            ensure!(
                titles == names || sorted(&titles) != sorted(&names),
                Format,
                "the rows and the columns of this adjacency matrix are in different orders; sort them alike"
            );
            let is_made_up = names == counted(size) || names.iter().zip(0..).all(|(name, k)| name.as_i64() == Some(k));
            Ok(if is_made_up && titles != counted(size) { titles } else { names })
        }
        (titles, names) => Ok(titles.or(names).unwrap_or_else(|| counted(size))),
    }
}

fn graph(labels: Vec<Key>, entries: &Entries) -> Result<Graph> {
    let mut first_weights = BTreeMap::new();
    for (&[row, column], &weight) in entries {
        let [from, to] = [&labels[row], &labels[column]];
        ensure!(
            entries.contains_key(&[column, row]),
            Geometry,
            "the adjacency matrix is not symmetric: {from:?} has the neighbour {to:?}, but not the other way round; \
             add it there, or remove it here"
        );
        // A row may be scaled to sum to 1.
        let first = *first_weights.entry(row).or_insert(weight);
        ensure!(
            (weight / first - 1.0).abs() < ROUNDING,
            Format,
            "the row of {from:?} has the unequal weights {first} and {weight}, and a graph has none; write 1 for a \
             neighbour and 0 otherwise"
        );
    }
    Graph::from_positions(labels, entries.keys().copied())
}

pub(super) fn read_sparse<'t>(banner: &str, mut lines: impl Iterator<Item = (usize, &'t str)>) -> Result<Graph> {
    ensure!(
        banner.contains("coordinate"),
        Format,
        "only the coordinate form of Matrix Market is read; write it as sparse"
    );
    let numbers = |line: &str| line.split_whitespace().map(value).collect::<Option<Vec<f64>>>().unwrap_or_default();
    let sizes = lines.next().map(|(_, line)| numbers(line)).unwrap_or_default();
    let [size, columns, count] = sizes[..] else { bail!(Format, "the sizes of this Matrix Market file are missing") };
    ensure!(
        size == columns && size >= 1.0,
        Format,
        "the matrix has {size} rows and {columns} columns, and must be square"
    );
    ensure!(size <= MOST_NODES as f64, TooLarge, "the matrix has {size} rows, and the limit is {MOST_NODES}");
    let mut entries = Entries::new();
    let mut seen = 0.0;
    for (number, line) in lines {
        let numbers = numbers(line);
        let is_node = |at: &f64| at.fract() == 0.0 && (1.0..=size).contains(at);
        let Some(ends) = numbers.first_chunk::<2>().filter(|ends| ends.iter().all(is_node)) else {
            bail!(Format, "line {number}: expected a row and a column from 1 to {size}")
        };
        let [row, column] = ends.map(|at| at as usize - 1);
        let weight = numbers.get(2).copied().unwrap_or(1.0);
        if weight != 0.0 && row != column {
            entries.insert([row, column], weight);
            if banner.contains("symmetric") {
                entries.insert([column, row], weight);
            }
        }
        seen += 1.0;
    }
    ensure!(seen == count, Format, "the header says {count} entries, and the file has {seen}");
    graph(counted(size as usize), &entries)
}
