//! Neighbour lists as R-INLA and GAL files have them, and lists of edges.

use super::files::read_within;
use super::table::{line_of, scan};
use super::text::{decode, excerpt};
use crate::base::{Key, Result, bail, ensure};
use crate::geometry::Graph;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The lists of neighbours take many times the size of their file.
const MAX_MEGABYTES: u64 = 256;

impl Graph {
    /// Reads a graph file of up to 256 MB, telling its format from its first line.
    ///
    /// - R-INLA's format, counted from 0 or 1, and GAL: the number of nodes, then for each node its label, its number
    ///   of neighbours, and those. Every pair must be listed both ways.
    /// - A list of edges: two labels on each line, or one for an island, under an optional header such as `from,to`.
    ///
    /// Labels stay as the file has them; digits become integers. For GeoJSON, see [`Regions`](super::Regions).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let bytes = read_within(path.as_ref(), MAX_MEGABYTES)?;
        decode(&bytes, None).and_then(|text| parse(&text)).map_err(|error| error.within(path.as_ref().display()))
    }
}

fn parse(text: &str) -> Result<Graph> {
    let lines =
        || (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let Some((_, first)) = lines().next() else { bail!(Format, "the file is empty") };
    ensure!(
        !first.starts_with('{'),
        Format,
        "this is JSON; for GeoJSON, use `Regions::read(path, property)` and then `graph`"
    );
    match first.split_whitespace().take(6).collect::<Vec<_>>()[..] {
        [count] | ["0", count, _, _, ..] if count.bytes().all(|byte| byte.is_ascii_digit()) => neighbour_lists(
            count,
            lines().skip(1).flat_map(|(number, line)| line.split_whitespace().map(move |word| (number, word))),
        ),
        _ => edge_list(text, first),
    }
}

/// Nothing is allocated on the strength of a count: only for the words that are there.
fn neighbour_lists<'t>(stated: &str, mut words: impl Iterator<Item = (usize, &'t str)>) -> Result<Graph> {
    let mut lists: BTreeMap<Key, (usize, BTreeSet<Key>)> = BTreeMap::new();
    while let Some((line, word)) = words.next() {
        let node = Key::word(word);
        let mut neighbours = BTreeSet::new();
        let Some(count) = words.next().and_then(|(_, count)| count.parse::<usize>().ok()) else {
            bail!(Format, "line {line}: node {} must be followed by its number of neighbours", excerpt(word));
        };
        for _ in 0..count {
            let Some((at, neighbour)) = words.next() else {
                bail!(Format, "line {line}: node {node:?} has {count} neighbours, but the file ends before them")
            };
            ensure!(
                Key::word(neighbour) != node,
                Geometry,
                "line {at}: node {node:?} is listed as its own neighbour; check the count on line {line}"
            );
            ensure!(
                neighbours.insert(Key::word(neighbour)),
                Geometry,
                "line {at}: node {node:?} lists {neighbour} twice; check the count on line {line}"
            );
        }
        if let Some((first, _)) = lists.insert(node.clone(), (line, neighbours)) {
            bail!(
                Format,
                "lines {first} and {line} both describe node {node:?}; check the counts of neighbours before them"
            );
        }
    }
    let is_complete = stated.parse() == Ok(lists.len()) && !lists.is_empty();
    ensure!(is_complete, Format, "the header says {} nodes, and the file describes {}", excerpt(stated), lists.len());
    let mut edges = Vec::new();
    for (node, (line, neighbours)) in &lists {
        for neighbour in neighbours {
            let Some((other, theirs)) = lists.get(neighbour) else {
                bail!(Geometry, "line {line}: node {node:?} lists {neighbour:?}, which is not a node")
            };
            let advice = "add it there, or remove it here";
            ensure!(
                theirs.contains(node),
                Geometry,
                "line {line}: the graph is not symmetric: node {node:?} lists {neighbour:?}, whose line {other} does not list it back; {advice}"
            );
            if node < neighbour {
                edges.push([node.clone(), neighbour.clone()]);
            }
        }
    }
    Ok(Graph::assemble(lists.into_keys().collect(), &edges))
}

fn edge_list(text: &str, first: &str) -> Result<Graph> {
    const TITLES: [&str; 6] = ["from to", "source target", "node1 node2", "i j", "region neighbour", "region neighbor"];
    let delimiter = b"\t;,".iter().copied().find(|&byte| first.contains(byte as char)).unwrap_or(b' ');
    let mut islands = Vec::new();
    let mut edges = Vec::new();
    let mut is_first = true;
    scan(text, delimiter, |record| {
        let cells: Vec<&str> = record.iter().map(str::trim).filter(|cell| !cell.is_empty()).take(4).collect();
        match cells[..] {
            [comment, ..] if comment.starts_with('#') || comment.starts_with("sep=") => return Ok(true),
            [a, b, ..] if is_first && TITLES.contains(&format!("{a} {b}").to_lowercase().as_str()) => {}
            [island] => islands.push(Key::word(island)),
            [a, b] | [a, b, "1" | "1.0"] => {
                ensure!(
                    Key::word(a) != Key::word(b),
                    Geometry,
                    "{}: {} is joined to itself; write an island alone on its line",
                    line_of(text, record),
                    excerpt(a)
                );
                edges.push([a, b].map(Key::word));
            }
            _ => bail!(
                Format,
                "{}: expected two labels, with no weight, or a first line that counts the nodes",
                line_of(text, record)
            ),
        }
        is_first = false;
        Ok(true)
    })?;
    // Words above a list of numbers are its header, whatever they say.
    let is_numeric = |edge: &[Key; 2]| edge.iter().all(|key| key.as_i64().is_some());
    let has_header =
        edges.len() > 1 && edges[0].iter().all(|key| key.as_i64().is_none()) && edges[1..].iter().all(is_numeric);
    ensure!(!edges.is_empty(), Format, "the file has no edge, and does not start with a number of nodes");
    Ok(Graph::assemble(islands, &edges[usize::from(has_header)..]))
}
