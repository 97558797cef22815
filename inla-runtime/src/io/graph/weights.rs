//! GeoDa's GWT files: two labels and a distance or weight on each line.

use super::label;
use crate::base::{Key, Result, bail, ensure};
use crate::geometry::Graph;
use crate::io::text::excerpt;

pub(super) fn read<'t>(stated: &str, lines: impl Iterator<Item = (usize, &'t str)>) -> Result<Graph> {
    let mut edges = Vec::new();
    for (number, line) in lines {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [from, to, weight] if weight.parse().is_ok_and(f64::is_finite) => edges.push([from, to].map(label)),
            _ => bail!(Format, "line {number}: a GWT file has two labels and a number on each line"),
        }
    }
    let graph = Graph::assemble(Vec::new(), &edges);
    let count = stated.parse().unwrap_or(usize::MAX);
    // The file does not name its islands, but they are known if it numbers the nodes from 1.
    let is_numbered = graph.labels().iter().all(|key| key.as_i64().is_some_and(|id| id >= 1 && id as usize <= count));
    if is_numbered && count <= 2 * graph.len() {
        return Ok(graph.with_nodes((1..=count as i64).map(Key::Integer)));
    }
    ensure!(
        graph.len() == count,
        Format,
        "the header of this GWT file says {} nodes, and its lines name {}; name each island on a line with itself, as in `7 7 0`",
        excerpt(stated),
        graph.len()
    );
    Ok(graph)
}
