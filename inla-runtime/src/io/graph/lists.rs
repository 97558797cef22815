//! A list of neighbours for each node, as R-INLA's and GAL files have them.

use super::label;
use crate::base::{Key, Result, bail, ensure};
use crate::geometry::Graph;
use crate::io::text::excerpt;
use std::collections::{BTreeMap, BTreeSet};

struct List {
    line: usize,
    neighbours: BTreeSet<Key>,
}

/// Nothing is allocated on the strength of a count: only for the words that are there.
pub(super) fn read<'t>(stated: &str, mut words: impl Iterator<Item = (usize, &'t str)>) -> Result<Graph> {
    let mut lists: BTreeMap<Key, List> = BTreeMap::new();
    while let Some((line, word)) = words.next() {
        let node = label(word);
        let mut neighbours = BTreeSet::new();
        let Some(count) = words.next().and_then(|(_, count)| count.parse::<usize>().ok()) else {
            bail!(Format, "line {line}: node {} must be followed by its number of neighbours", excerpt(word));
        };
        for _ in 0..count {
            let Some((at, neighbour)) = words.next() else {
                bail!(Format, "line {line}: node {node:?} has {count} neighbours, but the file ends before them")
            };
            ensure!(
                label(neighbour) != node,
                Geometry,
                "line {at}: node {node:?} is listed as its own neighbour; check the count on line {line}"
            );
            ensure!(
                neighbours.insert(label(neighbour)),
                Geometry,
                "line {at}: node {node:?} lists {neighbour} twice; check the count on line {line}"
            );
        }
        if let Some(List { line: first, .. }) = lists.insert(node.clone(), List { line, neighbours }) {
            bail!(
                Format,
                "lines {first} and {line} both describe node {node:?}; check the counts of neighbours before them"
            );
        }
    }
    let is_complete = stated.parse() == Ok(lists.len()) && !lists.is_empty();
    ensure!(is_complete, Format, "the header says {} nodes, and the file describes {}", excerpt(stated), lists.len());
    let mut edges = Vec::new();
    for (node, List { line, neighbours }) in &lists {
        for neighbour in neighbours {
            let Some(List { line: other, neighbours: theirs }) = lists.get(neighbour) else {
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
