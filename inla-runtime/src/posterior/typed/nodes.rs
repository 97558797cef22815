//! The values of a term, by their keys.

use super::Reader;
use crate::base::{Key, Label};
use crate::model::Layout;
use crate::posterior::Marginal;
use std::fmt;
use std::sync::Arc;

/// One value for each key: the nodes of a component, or coefficients or hyperparameters that each label has.
///
/// The values are [`Marginal`]s in a fit, and numbers in a draw. A `matern` is keyed by its vertices, counted from 0,
/// and a `kron` by a tuple with one key for each factor.
///
/// ```
#[doc = garden!()]
/// let beds: &inla::Nodes = &fit.bed;
/// let best = beds.iter().max_by(|a, b| a.1.mean().total_cmp(&b.1.mean()));
/// assert_eq!(best.map(|(key, _)| key), Some(inla::Key::of("south")));
/// assert_eq!(beds.len(), 4);
/// # inla::Result::Ok(())
/// ```
pub struct Nodes<V = Marginal> {
    pub(crate) reader: Reader<V>,
    pub(crate) name: String,
    pub(crate) layout: Arc<Layout>,
    pub(in crate::posterior) first: usize,
    pub(in crate::posterior) is_hyper: bool,
}

impl<V> Nodes<V> {
    pub(crate) fn get(&self, node: usize) -> V {
        if self.is_hyper { self.reader.0.hyper(self.first + node) } else { self.reader.0.node(self.first + node) }
    }

    /// The value with this key, if there is one. The reference level of a `factor` has none.
    ///
    /// Where the model interpolates between nodes, as for a walk with `knots` or a `matern` at a point `[x, y]`, this
    /// gives the interpolated value. In a fit, the first such call costs about as much as the fit's integration.
    ///
    /// ```
    #[doc = garden!()]
    /// assert!(fit.bed.at("south").is_some_and(|effect| effect.mean() > 0.5));
    /// assert!(fit.bed.at("roof").is_none());
    /// # inla::Result::Ok(())
    /// ```
    pub fn at(&self, key: impl Label) -> Option<V> {
        let keys = [Key::of(&key), Key::of_optional(&key)];
        if let Some(node) = keys.iter().find_map(|key| self.layout.find(key)) {
            return Some(self.get(node));
        }
        if let Some(node) = self.layout.find_region(&keys[1]) {
            return Some(self.get(node));
        }
        let field = (!self.is_hyper).then(|| self.reader.block(&self.name).field())??;
        let mut shares = field.at_key(&keys[1])?;
        if let [only] = shares[..] {
            return Some(self.get(only.node as usize));
        }
        for share in &mut shares {
            share.node += self.first as u32;
        }
        self.reader.0.between(&shares)
    }

    /// The keys and their values, in the keys' order. In a `kron`, the last factor's key varies fastest.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Key, V)> {
        (0..self.len()).map(|index| self.layout.key(index)).zip(self.values())
    }

    /// The values alone, in the same order.
    pub fn values(&self) -> impl ExactSizeIterator<Item = V> {
        (0..self.len()).map(|index| self.get(self.layout.node(index)))
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.layout.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<V> Clone for Nodes<V> {
    fn clone(&self) -> Self {
        Self { reader: self.reader.clone(), name: self.name.clone(), layout: self.layout.clone(), ..*self }
    }
}

impl<V> fmt::Debug for Nodes<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nodes").field("name", &self.name).field("len", &self.len()).finish()
    }
}
