//! The keys by which a term's nodes are found.

use crate::base::{Key, Levels};
use crate::component::TermKind;
use crate::geometry::Mesh;
use std::sync::Arc;

/// The keys of a term's nodes. In a product, the last factor's key varies fastest.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub axes: Vec<Axis>,
}

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub levels: Arc<Levels>,
    /// The number of nodes, which may exceed that of the keys.
    pub size: usize,
    /// The component's name in the language, or that of a kind of coefficient.
    pub kind: TermKind,
    pub mesh: Option<Mesh>,
}

impl Axis {
    pub(super) fn of(kind: TermKind, levels: Levels) -> Self {
        Self { size: levels.len(), levels: Arc::new(levels), kind, mesh: None }
    }
}

impl Layout {
    pub fn single(kind: TermKind, levels: Levels) -> Self {
        Self { axes: vec![Axis::of(kind, levels)] }
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.levels.len()).product()
    }

    pub fn size(&self) -> usize {
        self.axes.iter().map(|axis| axis.size).product()
    }

    /// Each factor's level in the `index`th key.
    fn levels(&self, index: usize) -> impl Iterator<Item = (&Axis, usize)> {
        let mut stride = self.len();
        self.axes.iter().map(move |axis| {
            stride /= axis.levels.len();
            (axis, index / stride % axis.levels.len())
        })
    }

    pub fn key(&self, index: usize) -> Key {
        match &self.axes[..] {
            [axis] => axis.levels.key(index),
            _ => Key::Tuple(self.levels(index).map(|(axis, level)| axis.levels.key(level)).collect()),
        }
    }

    pub fn node(&self, index: usize) -> usize {
        self.levels(index).fold(0, |node, (axis, level)| node * axis.size + level)
    }

    /// The node of a region whose code the graph spells in another way.
    pub fn find_region(&self, key: &Key) -> Option<usize> {
        let parts = if self.axes.len() == 1 { vec![key.clone()] } else { key.parts()? };
        let level = |axis: &Axis, part: &Key| match axis.kind.is_areal() || axis.kind == TermKind::Related {
            true => part.find_respelled(|key| axis.levels.find(key)),
            false => axis.levels.find(part),
        };
        let node =
            self.axes.iter().zip(&parts).try_fold(0, |node, (axis, part)| Some(node * axis.size + level(axis, part)?));
        node.filter(|_| parts.len() == self.axes.len())
    }

    /// The node with this key.
    pub fn find(&self, key: &Key) -> Option<usize> {
        match (&self.axes[..], key) {
            ([axis], _) => axis.levels.find(key),
            (axes, _)
                if let Some(parts) = key.parts()
                    && parts.len() == axes.len() =>
            {
                axes.iter()
                    .zip(&parts)
                    .try_fold(0, |node, (axis, part)| Some(node * axis.size + axis.levels.find(part)?))
            }
            _ => None,
        }
    }
}
