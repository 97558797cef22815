//! The minimum spanning tree of points, as a graph.

use super::delaunay::unusable;
use super::graph::Graph;
use super::plane::{Bounds, check_finite, distance};
use crate::base::{Key, Label, Result};
use petgraph::unionfind::UnionFind;
use spade::{DelaunayTriangulation, HierarchyHintGenerator, Point2, Triangulation};

impl Graph {
    /// The shortest tree that joins labelled points in the plane.
    ///
    /// ```
    /// use inla::Graph;
    ///
    /// let tree = Graph::spanning_tree([("west", [0.0, 0.0]), ("east", [9.0, 0.0]), ("middle", [4.0, 1.0])])?;
    /// assert_eq!(tree, Graph::from_edges([("west", "middle"), ("middle", "east")])?);
    /// # inla::Result::Ok(())
    /// ```
    pub fn spanning_tree<L: Label>(sites: impl IntoIterator<Item = (L, [f64; 2])>) -> Result<Self> {
        let (labels, points): (Vec<Key>, Vec<_>) = sites.into_iter().map(|(label, at)| (Key::of(label), at)).unzip();
        check_finite(&points, "site")?;
        // The tree is part of the Delaunay triangulation, so Kruskal's algorithm needs only its edges.
        let mut delaunay = DelaunayTriangulation::<Point2<f64>, (), (), (), HierarchyHintGenerator<f64>>::new();
        let bounds = Bounds::of(points.iter().copied());
        let mut sites_by_vertex = Vec::new();
        let mut edges = Vec::new();
        for (site, &point) in points.iter().enumerate() {
            let vertex = delaunay.insert(bounds.normalise(point).into()).map_err(unusable)?;
            match sites_by_vertex.get(vertex.index()) {
                Some(&twin) => edges.push([twin, site]),
                None => sites_by_vertex.push(site),
            }
        }
        edges.extend(delaunay.undirected_edges().map(|edge| edge.vertices().map(|end| sites_by_vertex[end.index()])));
        let length = |&[a, b]: &[usize; 2]| distance(points[a], points[b]);
        edges.sort_by(|a, b| length(a).total_cmp(&length(b)));
        let mut joined = UnionFind::new(points.len());
        Self::from_positions(labels, edges.into_iter().filter(|&[a, b]| joined.union(a, b)))
    }
}
