//! Graphs from files, whose format is told from their content.

mod edges;
mod lists;
mod matrix;
mod weights;

use super::files::read_within;
use super::table::{Record, Source, Spacing};
use super::text::decode;
use crate::base::{Key, Result, bail, ensure};
use crate::geometry::Graph;
use std::path::Path;

/// The lists of neighbours take many times the size of their file.
const MAX_MEGABYTES: u64 = 256;

/// The delimiter is told from this many lines.
const SEARCHED: usize = 60;

impl Graph {
    /// Reads a graph file of up to 256 MB, telling its format from its content.
    ///
    /// - R-INLA's format, counted from 0 or 1, and GAL: the number of nodes, then for each node its label, its number
    ///   of neighbours, and those. Every pair must be listed both ways.
    /// - A list of edges: two labels on each line, or one for an island, under an optional header such as `from,to`.
    /// - GWT: two regions are neighbours if either lists the other. Its third column, a distance or a weight, is not kept.
    /// - A symmetric adjacency matrix, as a table or in Matrix Market's format. Without labels, it counts from 1.
    ///
    /// Labels stay as the file has them; digits become integers. For a map, see [`Regions`](super::Regions).
    ///
    /// ```
    /// use inla::Graph;
    ///
    /// # let path = std::env::temp_dir().join("inla-example-wards.csv");
    /// std::fs::write(&path, "from,to\nAshe,Wilkes\nDare\n")?;
    /// assert_eq!(Graph::read(&path)?, Graph::from_edges([("Ashe", "Wilkes")])?.with_nodes(["Dare"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let bytes = read_within(path.as_ref(), MAX_MEGABYTES)?;
        decode(&bytes, None).and_then(|text| parse(&text)).map_err(|error| error.within(path.as_ref().display()))
    }
}

/// pandas writes 2 as `2.0` in a column with gaps, and R writes 100000 as `1e+05`.
fn label(word: &str) -> Key {
    let is_whole_float =
        word.contains("e+") || word.contains("E+") || word.split_once('.').is_some_and(|(_, zeros)| zeros == "0");
    word.parse()
        .ok()
        .filter(|number: &f64| is_whole_float && number.is_finite())
        .map_or_else(|| Key::word(word), Key::number)
}

fn parse(text: &str) -> Result<Graph> {
    let lines =
        || (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with(['#', '%']));
    if text.starts_with("%%MatrixMarket") {
        return matrix::read_sparse(&text.lines().next().unwrap_or("").to_lowercase(), lines());
    }
    let Some((_, first)) = lines().next() else { bail!(Format, "the file is empty") };
    ensure!(
        !first.starts_with('{'),
        Format,
        "this is JSON; for a map, use `Regions::read(path, property)` and then `graph`"
    );
    let is_count = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let count = match first.split_whitespace().take(6).collect::<Vec<_>>()[..] {
        [count] if is_count(count) => count,
        // The first row of a matrix starts in the same way, but has no name of a map.
        ["0", count, map, id, ..] if is_count(count) && (map.parse::<f64>().is_err() || id.parse::<f64>().is_err()) => {
            count
        }
        _ => return read_table(text),
    };
    let words = lines().skip(1).flat_map(|(number, line)| line.split_whitespace().map(move |word| (number, word)));
    lists::read(count, words).or_else(|error| {
        let has_triples =
            lines().nth(2).is_some() && lines().skip(1).all(|(_, line)| line.split_whitespace().count() == 3);
        // Lists in which every node has one neighbour have three words to a line too.
        let has_single_neighbours = || lines().skip(1).all(|(_, line)| line.split_whitespace().nth(1) == Some("1"));
        if has_triples && !has_single_neighbours() { weights::read(count, lines().skip(1)) } else { Err(error) }
    })
}

fn read_table(text: &str) -> Result<Graph> {
    let sample = || text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')).take(SEARCHED);
    let holding = |delimiter: u8| sample().filter(|line| line.contains(char::from(delimiter))).count();
    // Of equals the last is taken, since a comma may be part of a label.
    let commonest = b",|;\t".iter().copied().max_by_key(|&delimiter| holding(delimiter));
    let source = match commonest.filter(|&delimiter| 4 * holding(delimiter) > holding(b' ')) {
        Some(delimiter) => Source::Delimited { text, delimiter },
        None => Source::Spaced { text, spacing: Spacing::Words },
    };
    let mut records = source.first(usize::MAX)?;
    records.retain(|record| !record.cells[0].trim().starts_with('#') && !record.cells[0].starts_with("sep="));
    let names = |record: &Record| source.place(record);
    matrix::read_table(&records, &names).unwrap_or_else(|| edges::read(&records, &source))
}
