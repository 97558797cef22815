//! The unknowns of the assembled model.

use super::coefficients::Coefficients;
use super::field::Field;
use crate::base::{Levels, Result, bail};
use crate::component::TermKind;
use crate::linalg::Share;
use crate::model::terms::Mention;
use crate::model::{Gain, Layout, Term};
use crate::prior::{Hyper, Parameter, Prior, Purpose};
use std::ops::Range;
use std::sync::Arc;

/// One unknown's share of the latent field.
pub(crate) struct Block {
    pub name: String,
    /// Its number in the model as stated.
    pub unknown: usize,
    pub nodes: Range<usize>,
    /// Its share of the prior precision's entries.
    pub entries: Range<usize>,
    pub layout: Arc<Layout>,
    pub content: Content,
}

pub(crate) enum Content {
    Coefficients(Coefficients),
    Field(Field),
}

impl Block {
    /// Adds the nodes that a row reads, numbered within the block.
    pub(in crate::model) fn read(&self, term: &Term, row: usize, out: &mut Vec<Share>) -> Result<()> {
        match &self.content {
            Content::Coefficients(coefficients) => coefficients.read(&self.layout, term, row, out),
            Content::Field(field) => field.read(term, row, out),
        }
    }

    pub fn field(&self) -> Option<&Field> {
        if let Content::Field(field) = &self.content { Some(field) } else { None }
    }

    /// The prior of a node that is a coefficient.
    pub fn prior(&self, node: usize) -> Option<Prior> {
        if let Content::Coefficients(own) = &self.content { Some(own.priors[node - self.nodes.start]) } else { None }
    }

    /// Whether its nodes are independent, with one variance.
    pub fn is_iid(&self) -> bool {
        self.layout.axes.iter().all(|axis| axis.kind == TermKind::Iid)
    }

    /// Whether it is one coefficient, with no key.
    pub fn is_single(&self) -> bool {
        self.layout.axes[0].kind == TermKind::Coefficient
    }

    /// Names one of its nodes, which is numbered within the whole field.
    pub fn title(&self, node: usize) -> String {
        let local = node - self.nodes.start;
        if self.is_single() || self.layout.len() != self.nodes.len() {
            return self.name.clone();
        }
        format!("{}[{}]", self.name, self.layout.key(local))
    }
}

/// A hyperparameter that scales latent terms, or one for each label.
pub(in crate::model) struct Multiplier {
    pub unknown: usize,
    name: String,
    first: usize,
    levels: Option<Levels>,
}

impl Multiplier {
    pub fn new(
        unknown: usize,
        name: &str,
        prior: Prior,
        mentions: &[Mention<'_>],
        hypers: &mut Vec<Hyper>,
    ) -> Result<Self> {
        let first = hypers.len();
        let hyper = Parameter::following(name, prior)?.serving(Purpose::Multiplier);
        let labels =
            || mentions.iter().filter(|m| m.is_fitted).flat_map(|m| &m.term.gain).flat_map(|gain| &gain.labels);
        let levels = labels().next().map(|_| Levels::distinct(labels().filter(|label| label.is_finite())));
        match &levels {
            Some(levels) => hypers.extend((0..levels.len()).map(|level| hyper.clone().labelled(levels.key(level)))),
            None => hypers.push(hyper),
        }
        Ok(Self { unknown, name: name.to_owned(), first, levels })
    }

    /// The hyperparameter that applies to a row.
    pub fn hyper(&self, gain: &Gain, row: usize) -> Result<usize> {
        let Some((levels, label)) = self.levels.as_ref().zip(gain.labels.get(row)) else { return Ok(self.first) };
        match levels.find(label) {
            Some(level) => Ok(self.first + level),
            None => bail!(Data, "the fit has no multiplier `{}` for the label {label:?}", self.name),
        }
    }
}
