//! Divides the nodes into leaves, core and border, and sorts the entries by the sets that they join.

use super::storage::Storage;
use crate::linalg::ordering;
use crate::linalg::pattern::{Entry, Lists};
use std::ops::Range;

/// An entry between two nodes, each numbered within its set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub from: u32,
    pub to: u32,
    pub position: u32,
}

/// A node, and where its diagonal entry lies.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub node: u32,
    pub diagonal: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Leaf,
    Core,
    Border,
}

#[derive(Debug)]
pub(in crate::linalg) struct Partition {
    pub storage: Storage,
    pub(super) leaves: Vec<Member>,
    pub(super) core: Vec<Member>,
    pub(super) border: Vec<Member>,
    /// Each crossed term's share of the core, if it has one.
    pub(super) terms: Vec<Range<usize>>,
    /// The core nodes that each leaf meets, and the positions of those entries in the same order.
    pub(super) neighbours: Lists,
    pub(super) neighbour_positions: Vec<u32>,
    pub(super) within_core: Vec<Link>,
    /// From the inner nodes, which are the leaves and then the core.
    pub(super) to_border: Vec<Link>,
    /// With the diagonal.
    pub(super) within_border: Vec<Link>,
}

impl Partition {
    /// The nodes outside the `crossed` terms make the border.
    pub fn new(size: usize, dense: usize, entries: &[Entry], crossed: &[Range<usize>]) -> Self {
        let storage = Storage::new(size, dense, entries);
        let roles = choose_roles(&storage, crossed);
        let mut numbers = vec![0; size];
        let [leaves, core, border] = [Role::Leaf, Role::Core, Role::Border].map(|role| {
            let mut members = Vec::new();
            for node in (0..size).filter(|&node| roles[node] == role) {
                numbers[node] = members.len() as u32;
                members.push(Member { node: node as u32, diagonal: storage.position(Entry::new(node, node)) });
            }
            members
        });

        let [mut from_leaves, mut within_core, mut to_border, mut within_border] = [const { Vec::new() }; 4];
        for (entry, position) in storage.entries() {
            let (row, col) = entry.nodes();
            let (from, to) = if roles[row] as u8 <= roles[col] as u8 { (row, col) } else { (col, row) };
            let link = Link { from: numbers[from], to: numbers[to], position };
            match (roles[from], roles[to]) {
                (Role::Border, _) => within_border.push(link),
                _ if from == to => {}
                (Role::Leaf, Role::Border) => to_border.push(link),
                (Role::Core, Role::Border) => to_border.push(Link { from: link.from + leaves.len() as u32, ..link }),
                (Role::Leaf, _) => from_leaves.push(link),
                (Role::Core, _) => within_core.push(link),
            }
        }
        let by_leaf = |item: fn(&Link) -> u32| {
            Lists::group(leaves.len(), from_leaves.iter().map(move |link| (link.from, item(link))))
        };
        let first_from = |node: usize| core.partition_point(|member| (member.node as usize) < node);
        let terms = crossed.iter().map(|term| first_from(term.start)..first_from(term.end));
        Self {
            terms: terms.filter(|term| !term.is_empty()).collect(),
            neighbours: by_leaf(|link| link.to),
            neighbour_positions: by_leaf(|link| link.position).items,
            storage,
            leaves,
            core,
            border,
            within_core,
            to_border,
            within_border,
        }
    }

    /// About the operations of a sparse factorisation.
    pub fn direct_work(&self) -> f64 {
        ordering::minimum_degree_work(&Lists::group(self.storage.size, self.storage.edges()))
    }

    /// The entries that one product with the core reads.
    pub(super) fn links(&self) -> usize {
        self.neighbours.items.len() + self.within_core.len() + self.core.len()
    }

    pub(super) fn inner(&self) -> impl Iterator<Item = &Member> {
        self.leaves.iter().chain(&self.core)
    }

    /// A leaf's share of the lists of neighbours.
    pub(super) fn span(&self, leaf: usize) -> Range<usize> {
        self.neighbours.starts[leaf] as usize..self.neighbours.starts[leaf + 1] as usize
    }
}

/// The leaves are the first term, less any of its nodes that a row reads together with an earlier one.
fn choose_roles(storage: &Storage, crossed: &[Range<usize>]) -> Vec<Role> {
    let mut roles = vec![Role::Border; storage.size];
    for term in crossed {
        roles[term.clone()].fill(Role::Core);
    }
    if let Some(first) = crossed.first() {
        roles[first.clone()].fill(Role::Leaf);
    }
    for (earlier, later) in storage.edges() {
        if roles[earlier as usize] == Role::Leaf && roles[later as usize] == Role::Leaf {
            roles[later as usize] = Role::Core;
        }
    }
    roles
}
