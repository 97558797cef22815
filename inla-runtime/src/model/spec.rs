//! A model and its data as plain arrays. Generated code fills these in, and a saved fit keeps them.

use crate::base::{Key, Result, ensure};
use crate::component::{ComponentSpec, Position};
use crate::family::FamilySpec;
use crate::prior::Prior;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Spec {
    pub name: String,
    /// The model as it was written.
    pub source: String,
    /// A hash of its tokens, which tells one model from another.
    pub fingerprint: u64,
    /// The prior of every implicit coefficient.
    pub coefficients: Option<Prior>,
    pub unknowns: Vec<Unknown>,
    pub loops: Vec<Loop>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Unknown {
    pub name: String,
    pub kind: Kind,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Kind {
    Intercept,
    /// Implicit, if it has no prior of its own.
    Coefficient(Option<Prior>),
    /// One coefficient for each label.
    Labelled(Prior),
    /// With the reference level, if one was chosen.
    Contrasts(Option<Key>),
    /// With the columns' names, if they have any.
    Columns(Option<Vec<String>>),
    Field(Vec<Factor>),
    Multiplier(Prior),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Factor {
    /// Only a factor of a `kron` has one.
    pub name: Option<String>,
    pub owns_scale: bool,
    pub component: ComponentSpec,
}

/// One observation statement. A list that the model does not use is empty; any other has a value for each row.
#[derive(Clone, Serialize, Deserialize)]
pub struct Loop {
    pub name: String,
    pub family: FamilySpec,
    pub responses: Vec<Option<f64>>,
    pub sizes: Vec<f64>,
    pub censored: Vec<bool>,
    pub groups: Vec<Key>,
    pub offsets: Vec<f64>,
    pub terms: Vec<Term>,
}

/// One unknown's part in a predictor.
#[derive(Clone, Serialize, Deserialize)]
pub struct Term {
    pub unknown: usize,
    /// A list for each index.
    pub positions: Vec<Vec<Position>>,
    /// The covariate that multiplies it.
    pub values: Vec<f64>,
    pub columns: Vec<Vec<f64>>,
    pub gain: Option<Gain>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Gain {
    pub unknown: usize,
    pub labels: Vec<Key>,
}

impl Unknown {
    pub fn new(name: &str, kind: Kind) -> Self {
        Self { name: name.to_owned(), kind }
    }
}

impl Factor {
    pub fn new(name: Option<&str>, owns_scale: bool, component: impl Into<ComponentSpec>) -> Self {
        Self { name: name.map(str::to_owned), owns_scale, component: component.into() }
    }
}

impl Loop {
    pub fn new(name: &str, family: impl Into<FamilySpec>) -> Self {
        Self {
            name: name.to_owned(),
            family: family.into(),
            responses: Vec::new(),
            sizes: Vec::new(),
            censored: Vec::new(),
            groups: Vec::new(),
            offsets: Vec::new(),
            terms: Vec::new(),
        }
    }

    /// Adds to the offset of the row whose response came last.
    pub fn add_offset(&mut self, value: f64) {
        self.offsets.resize(self.responses.len(), 0.0);
        self.offsets.last_mut().into_iter().for_each(|offset| *offset += value);
    }

    /// Names a row in an error.
    pub(crate) fn place(&self, row: usize) -> String {
        format!("row {row} of `{}`", self.name)
    }

    pub(crate) fn offset(&self, row: usize) -> f64 {
        self.offsets.get(row).copied().unwrap_or(0.0)
    }
}

impl Term {
    pub fn new(unknown: usize, indices: usize, multiplier: Option<usize>) -> Self {
        let gain = multiplier.map(|unknown| Gain { unknown, labels: Vec::new() });
        Self { unknown, positions: vec![Vec::new(); indices], values: Vec::new(), columns: Vec::new(), gain }
    }

    pub fn push_gain_label(&mut self, label: Key) {
        self.gain.iter_mut().for_each(|gain| gain.labels.push(label.clone()));
    }

    pub(crate) fn value(&self, row: usize) -> f64 {
        self.values.get(row).copied().unwrap_or(1.0)
    }
}

impl Spec {
    pub(crate) fn check_observed(&self) -> Result<()> {
        let (responses, names) = (
            || self.loops.iter().flat_map(|rows| &rows.responses),
            self.loops.iter().map(|rows| format!("`{}`", rows.name)),
        );
        let cause = if responses().next().is_none() { "there is no row in" } else { "every response is `None` in" };
        ensure!(
            responses().any(Option::is_some),
            Data,
            "there are no observed rows to fit: {cause} {}",
            names.collect::<Vec<_>>().join(" and ")
        );
        Ok(())
    }

    /// Whether it holds the user's code, which cannot be written to a file.
    pub(crate) fn has_custom_parts(&self) -> bool {
        let is_custom = |factor: &Factor| matches!(factor.component, ComponentSpec::Custom(_));
        self.loops.iter().any(|rows| matches!(rows.family, FamilySpec::Custom(_)))
            || self
                .unknowns
                .iter()
                .any(|unknown| matches!(&unknown.kind, Kind::Field(factors) if factors.iter().any(is_custom)))
    }
}
