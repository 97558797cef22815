//! A low estimate of the Cholesky factor of a Kronecker product, from the shapes of its factors.
//!
//! Nested dissection (George 1973) cuts the product across one factor at a time, and each cut is a dense block.

use super::Entry;
use super::pattern::Lists;

/// The factor also joins each cut to the cuts around it, which makes it 3 times their sum for a band, and about 8
/// times for a grid or a cube.
const LEAST_RATIO_TO_CUTS: f64 = 2.5;

/// The best cut of a mesh or map is no narrower than this share of a ring around one of its extremes.
const CUT_PER_RING: f64 = 0.7;

/// The shape of the largest connected piece of a factor's graph.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    nodes: f64,
    /// The number of nodes that cut it in two.
    width: f64,
    /// How many pieces of its size the graph amounts to.
    copies: f64,
}

impl Extent {
    pub fn of(size: usize, entries: &[Entry]) -> Self {
        let edges = entries.iter().filter(|entry| !entry.is_diagonal());
        let graph =
            Lists::group(size, edges.flat_map(|entry| [(entry.row, entry.col), (entry.col, entry.row)])).distinct();
        let mut is_seen = vec![false; size];
        let mut pieces: Vec<Vec<Vec<u32>>> = Vec::new();
        for start in 0..size {
            if !is_seen[start] {
                pieces.push(rings(&graph, start as u32, &mut is_seen));
            }
        }
        let count = |rings: &Vec<Vec<u32>>| rings.iter().map(Vec::len).sum::<usize>();
        let largest = pieces.iter().max_by_key(|rings| count(rings)).expect("a factor has a node");
        let nodes = count(largest);
        let around_extreme = rings(&graph, largest[largest.len() - 1][0], &mut vec![false; size]);
        let mut passed = 0;
        let middle = around_extreme.iter().find(|ring| {
            passed += ring.len();
            2 * passed >= nodes
        });
        // A tree is cut by one node, however wide its rings; so is nearly any graph with few more edges than one.
        let members = largest.iter().flatten().map(|&node| graph.of(node as usize).len()).sum::<usize>();
        let cycles = members / 2 + 1 - nodes;
        let width = (CUT_PER_RING * middle.map_or(1, Vec::len) as f64).min((cycles as f64).sqrt()).max(1.0);
        let copies = pieces.iter().filter(|rings| count(rings) == nodes).count();
        Self { nodes: nodes as f64, width, copies: copies as f64 }
    }

    /// A piece is a strip until it is as short as it is wide, and then narrows as a square does.
    fn halved(self) -> Self {
        let nodes = (0.5 * (self.nodes - self.width)).max(1.0);
        Self { nodes, width: self.width.min(2.0 * nodes.sqrt()).min(nodes), copies: 2.0 * self.copies }
    }
}

/// The nodes at each distance from one.
fn rings(graph: &Lists, start: u32, is_seen: &mut [bool]) -> Vec<Vec<u32>> {
    is_seen[start as usize] = true;
    let mut rings = vec![vec![start]];
    loop {
        let reached = rings[rings.len() - 1].iter().flat_map(|&node| graph.of(node as usize)).copied();
        let ring: Vec<u32> = reached.filter(|&node| !std::mem::replace(&mut is_seen[node as usize], true)).collect();
        if ring.is_empty() {
            return rings;
        }
        rings.push(ring);
    }
}

/// The number of values that the factor holds at the least.
pub(crate) fn least_fill(factors: &[Extent]) -> f64 {
    let mut factors = factors.to_vec();
    let mut cuts = 0.0;
    loop {
        let nodes: f64 = factors.iter().map(|factor| factor.nodes).product();
        let copies: f64 = factors.iter().map(|factor| factor.copies).product();
        let share = |factor: &Extent| factor.width / factor.nodes;
        let cheapest =
            factors.iter_mut().filter(|factor| share(factor) < 0.25).min_by(|a, b| share(a).total_cmp(&share(b)));
        let Some(factor) = cheapest else { return LEAST_RATIO_TO_CUTS * cuts };
        cuts += 0.5 * copies * (share(factor) * nodes).powi(2);
        *factor = factor.halved();
    }
}
