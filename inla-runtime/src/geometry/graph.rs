//! Labelled regions, and which of them are neighbours.

use crate::base::{Key, Label, Result, ensure};
use serde::{Deserialize, Serialize};
use std::borrow::Borrow;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

/// A larger lattice would take gigabytes before any model is built on it.
const MAX_LATTICE_CELLS: usize = 10_000_000;

/// Regions, each with a label, and which of them are neighbours.
///
/// A graph may have islands and separate pieces. Cloning it is cheap.
///
/// ```
/// let map = inla::Graph::from_edges([("Ashe", "Wilkes"), ("Wilkes", "Surry")])?.with_nodes(["Dare"]);
/// assert_eq!(map.len(), 4);
/// assert_eq!(map.neighbours("Wilkes").map(Iterator::count), Some(2));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Parts", into = "Parts")]
pub struct Graph(Arc<Adjacency>);

#[derive(Default, PartialEq, Eq)]
struct Adjacency {
    /// Sorted.
    labels: Vec<Key>,
    neighbours: Vec<Vec<u32>>,
}

/// Saved fits and users' files hold these fields by name.
#[derive(Serialize, Deserialize)]
struct Parts {
    labels: Vec<Key>,
    edges: Vec<[Key; 2]>,
}

impl Graph {
    /// The graph with these pairs of neighbours. A pair may be given twice, or both ways round.
    pub fn from_edges<L: Label>(edges: impl IntoIterator<Item = impl Borrow<(L, L)>>) -> Result<Self> {
        let edges: Vec<[Key; 2]> =
            edges.into_iter().map(|edge| [&edge.borrow().0, &edge.borrow().1].map(Key::of)).collect();
        for (index, [a, b]) in edges.iter().enumerate() {
            ensure!(a.is_finite() && b.is_finite(), Geometry, "edge {index} joins {a:?} and {b:?}; give finite labels");
            ensure!(a != b, Geometry, "edge {index} joins {a:?} to itself; drop it, and add islands by `with_nodes`");
        }
        Ok(Self::assemble(Vec::new(), &edges))
    }

    /// A grid in which each cell neighbours the four beside it. Labels are `(row, column)`, counted from 0.
    ///
    /// ```
    /// let field = inla::Graph::lattice(3, 4)?;
    /// assert_eq!(field.neighbours((0, 0)).map(Iterator::count), Some(2));
    /// assert_eq!(field.neighbours((1, 2)).map(Iterator::count), Some(4));
    /// # inla::Result::Ok(())
    /// ```
    pub fn lattice(rows: usize, columns: usize) -> Result<Self> {
        let fits = (1..=MAX_LATTICE_CELLS).contains(&rows.saturating_mul(columns));
        ensure!(fits, TooLarge, "a lattice needs from 1 to 10 million cells, not {rows} by {columns}");
        let label = |cell: usize| Key::Tuple([cell / columns, cell % columns].map(|at| Key::Integer(at as i64)).into());
        let across = (0..rows * columns).filter(|cell| cell % columns > 0).map(|cell| [cell - 1, cell]);
        let down = (columns..rows * columns).map(|cell| [cell - columns, cell]);
        Ok(Self::link((0..rows * columns).map(label).collect(), across.chain(down)))
    }

    /// Adds the labels that are not yet nodes, as islands.
    #[must_use]
    pub fn with_nodes(self, labels: impl IntoIterator<Item = impl Label>) -> Self {
        let mut parts = Parts::from(self);
        parts.labels.extend(labels.into_iter().map(Key::of));
        parts.into()
    }

    pub(crate) fn assemble(mut labels: Vec<Key>, edges: &[[Key; 2]]) -> Self {
        labels.extend(edges.iter().flatten().cloned());
        labels.sort_unstable();
        labels.dedup();
        let node = |key: &Key| labels.partition_point(|label| label < key);
        let edges: Vec<[usize; 2]> = edges.iter().map(|ends| ends.each_ref().map(node)).collect();
        Self::link(labels, edges.into_iter())
    }

    /// Joins labelled things by their positions in the list.
    pub(crate) fn from_positions(labels: Vec<Key>, edges: impl Iterator<Item = [usize; 2]>) -> Result<Self> {
        let mut seen = HashMap::new();
        for (position, label) in labels.iter().enumerate() {
            let first = *seen.entry(label).or_insert(position);
            ensure!(
                first == position,
                Geometry,
                "items {first} and {position} are both labelled {label:?}; merge them"
            );
        }
        let edges: Vec<[Key; 2]> = edges.map(|ends| ends.map(|end| labels[end].clone())).collect();
        Ok(Self::assemble(labels, &edges))
    }

    fn link(labels: Vec<Key>, edges: impl Iterator<Item = [usize; 2]>) -> Self {
        let mut neighbours = vec![Vec::new(); labels.len()];
        for [a, b] in edges.filter(|[a, b]| a != b) {
            neighbours[a].push(b as u32);
            neighbours[b].push(a as u32);
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        Self(Arc::new(Adjacency { labels, neighbours }))
    }

    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.0.labels.len()
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.0.labels.is_empty()
    }

    /// The nodes' labels, sorted.
    pub fn labels(&self) -> &[Key] {
        &self.0.labels
    }

    /// The neighbours of a node, if the graph has it.
    pub fn neighbours(&self, label: impl Label) -> Option<impl Iterator<Item = &Key>> {
        let node = Key::of(label).find_respelled(|key| self.0.labels.binary_search(key).ok())?;
        Some(self.0.neighbours[node].iter().map(|&other| &self.0.labels[other as usize]))
    }

    /// Each pair of neighbours, once.
    pub fn edges(&self) -> impl Iterator<Item = (&Key, &Key)> {
        self.node_pairs().map(|[a, b]| (&self.0.labels[a], &self.0.labels[b]))
    }

    pub(crate) fn node_pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        let pairs =
            self.0.neighbours.iter().enumerate().flat_map(|(a, list)| list.iter().map(move |&b| [a, b as usize]));
        pairs.filter(|[a, b]| a < b)
    }

    /// The nodes of each connected piece.
    pub(crate) fn pieces(&self) -> Vec<Vec<u32>> {
        let mut seen = vec![false; self.len()];
        let mut pieces = Vec::new();
        for start in 0..self.len() {
            if std::mem::replace(&mut seen[start], true) {
                continue;
            }
            let mut piece = vec![start as u32];
            let mut visited = 0;
            while let Some(&node) = piece.get(visited) {
                for &other in &self.0.neighbours[node as usize] {
                    if !std::mem::replace(&mut seen[other as usize], true) {
                        piece.push(other);
                    }
                }
                visited += 1;
            }
            pieces.push(piece);
        }
        pieces
    }
}

impl From<Parts> for Graph {
    fn from(parts: Parts) -> Self {
        Self::assemble(parts.labels, &parts.edges)
    }
}

impl From<Graph> for Parts {
    fn from(graph: Graph) -> Self {
        Self { labels: graph.labels().to_vec(), edges: graph.edges().map(|(a, b)| [a.clone(), b.clone()]).collect() }
    }
}

impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Graph").field("nodes", &self.len()).field("edges", &self.node_pairs().count()).finish()
    }
}
