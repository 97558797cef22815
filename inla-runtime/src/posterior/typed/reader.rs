//! How generated code fills a typed struct, from a fit or from one draw.

use super::{Nodes, Rows, View};
use crate::base::Levels;
use crate::component::TermKind;
use crate::linalg::Share;
use crate::model::{Block, Form, Layout, Model};
use crate::posterior::catalogue::Reported;
use crate::posterior::{Fit, Marginal, Posterior, Prediction};
use std::sync::Arc;

/// A value for each unknown: a marginal, or a number.
pub(crate) trait Store<V>: Send + Sync {
    fn model(&self) -> &Model;
    fn catalogue(&self) -> &[Reported];
    fn node(&self, node: usize) -> V;
    /// A sum over neighbouring nodes of one block.
    fn between(&self, shares: &[Share]) -> Option<V>;
    /// An entry of the catalogue.
    fn hyper(&self, index: usize) -> V;
    /// A node plus some of the model's hyperparameters.
    fn shifted(&self, node: usize, hypers: &[usize]) -> V;
    fn rows(&self, rows: std::ops::Range<usize>, view: View) -> Vec<V>;

    fn posterior(&self) -> Option<&Arc<Posterior>> {
        None
    }
}

impl Store<Marginal> for Fit {
    fn model(&self) -> &Model {
        &self.0.model
    }

    fn catalogue(&self) -> &[Reported] {
        &self.0.catalogue
    }

    fn node(&self, node: usize) -> Marginal {
        Marginal::latent(&self.0, node, View::Predictor)
    }

    fn between(&self, shares: &[Share]) -> Option<Marginal> {
        self.0.interpolated(shares)
    }

    fn hyper(&self, index: usize) -> Marginal {
        self.0.hypers[index].clone()
    }

    fn shifted(&self, node: usize, hypers: &[usize]) -> Marginal {
        if hypers.is_empty() { self.node(node) } else { self.0.shifted(node, hypers) }
    }

    fn rows(&self, rows: std::ops::Range<usize>, view: View) -> Vec<Marginal> {
        rows.map(|row| Marginal::latent(&self.0, self.0.model.size + row, view)).collect()
    }

    fn posterior(&self) -> Option<&Arc<Posterior>> {
        Some(&self.0)
    }
}

/// Looks results up by their paths. The macro asks only for those that its model has.
pub struct Reader<V>(pub(crate) Arc<dyn Store<V>>);

pub trait Read<V> {
    fn read(reader: &Reader<V>, name: &str) -> Self;
}

impl<V> Read<V> for () {
    fn read(_: &Reader<V>, _: &str) {}
}

impl<V> Read<V> for Nodes<V> {
    fn read(reader: &Reader<V>, name: &str) -> Self {
        let block = reader.block(name);
        Self {
            reader: reader.clone(),
            name: name.to_owned(),
            layout: block.layout.clone(),
            first: block.nodes.start,
            is_hyper: false,
        }
    }
}

impl Reader<Marginal> {
    pub fn of(fit: &Fit) -> Self {
        Self(Arc::new(fit.clone()))
    }

    pub fn prediction(&self) -> Prediction {
        Prediction(self.fit())
    }

    pub fn fit(&self) -> Fit {
        Fit(self.0.posterior().expect("marginals come from a fit").clone())
    }
}

impl<V> Reader<V> {
    pub(in crate::posterior) fn block(&self, name: &str) -> &Block {
        self.0.model().blocks.iter().find(|block| block.name == name).expect("the model has this term")
    }

    fn named(&self, name: &str) -> impl Iterator<Item = (usize, &Reported)> {
        self.0.catalogue().iter().enumerate().filter(move |(_, reported)| reported.hyper.name == name)
    }

    /// Whether a term is switched on.
    pub fn has(&self, name: &str) -> bool {
        self.0.model().blocks.iter().any(|block| block.name == name) || self.named(name).next().is_some()
    }

    pub fn coefficient(&self, name: &str) -> V {
        self.0.node(self.block(name).nodes.start)
    }

    pub fn hypers(&self, name: &str) -> Vec<V> {
        self.named(name).map(|(index, _)| self.0.hyper(index)).collect()
    }

    pub fn hyper(&self, name: &str) -> V {
        self.hypers(name).into_iter().next().expect("the model has this hyperparameter")
    }

    /// A hyperparameter that each label has for itself.
    pub fn labelled(&self, name: &str) -> Nodes<V> {
        let levels =
            Levels::Sorted(self.named(name).filter_map(|(_, reported)| reported.hyper.label.clone()).collect());
        let first = self.named(name).next().map_or(0, |(index, _)| index);
        let layout = Arc::new(Layout::single(TermKind::Labelled, levels));
        Nodes { reader: self.clone(), name: name.to_owned(), layout, first, is_hyper: true }
    }

    /// The cuts of the `index`th loop. Only an `ordinal` has any.
    pub fn cuts(&self, index: usize) -> Vec<V> {
        let model = self.0.model();
        let set = &model.sets[index];
        let Form::Ordinal { cut } = *set.form else { return Vec::new() };
        let first = model.block_of_unknown(cut).nodes.start;
        let gaps = &model.noises_of(set)[0].hypers;
        (0..=gaps.len()).map(|count| self.0.shifted(first, &gaps[..count])).collect()
    }

    /// The rows of the `index`th loop. In a prediction these are its new rows.
    pub fn rows(&self, index: usize) -> Rows<V> {
        let model = self.0.model();
        Rows { reader: self.clone(), set: model.sets.len() - model.spec.loops.len() + index }
    }
}

impl<V> Clone for Reader<V> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
