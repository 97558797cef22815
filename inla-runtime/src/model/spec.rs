//! A model and its data as plain arrays. Generated code fills these in, and a saved fit keeps them.

use super::Known;
use crate::base::{Key, Result, ensure};
use crate::component::{ComponentSpec, Position};
use crate::family::{FamilySpec, Link};
use crate::prior::{Prior, Scale};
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
    #[serde(default)]
    pub(crate) revision: Revision,
}

/// The rules under which a model was assembled. A saved fit keeps those that its posterior was computed under.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Revision {
    /// Two walks with the same steps counted as having the same index, and no knowns or switches were noted.
    #[default]
    First,
    Second,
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
    /// The options that are computed from the rows, which a prediction takes from its fit.
    #[serde(skip)]
    pub(crate) from_rows: &'static [&'static str],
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
    /// The parameters that have predictors of their own, which are numbered from 1.
    #[serde(default)]
    pub varying: Vec<Varying>,
    #[serde(default)]
    pub knowns: Vec<Known>,
    #[serde(default)]
    pub(crate) switches: Vec<Switch>,
    /// As for a [`Factor`].
    #[serde(skip)]
    pub(crate) from_rows: &'static [&'static str],
}

/// A family's parameter that has a predictor of its own.
#[derive(Clone, Serialize, Deserialize)]
pub struct Varying {
    pub(crate) name: String,
    /// Whether the predictor is that of an sd, its variance or its precision.
    pub(crate) scale: Scale,
    pub(crate) link: Link,
    pub(crate) offsets: Vec<f64>,
}

impl Varying {
    pub fn new(name: &str, scale: Scale, link: Link) -> Self {
        Self { name: name.to_owned(), scale, link, offsets: Vec::new() }
    }
}

/// The `if` around one term.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Switch {
    pub condition: String,
    pub is_on: bool,
}

/// One unknown's part in a predictor.
#[derive(Clone, Serialize, Deserialize)]
pub struct Term {
    pub unknown: usize,
    /// Which of its row's predictors it is in. The main one is number 0.
    #[serde(default)]
    pub predictor: usize,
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
    pub fn new(
        name: Option<&str>,
        owns_scale: bool,
        component: impl Into<ComponentSpec>,
        from_rows: &'static [&'static str],
    ) -> Self {
        Self { name: name.map(str::to_owned), owns_scale, component: component.into(), from_rows }
    }
}

impl Loop {
    pub fn new(name: &str, family: impl Into<FamilySpec>, from_rows: &'static [&'static str]) -> Self {
        Self {
            name: name.to_owned(),
            family: family.into(),
            responses: Vec::new(),
            sizes: Vec::new(),
            censored: Vec::new(),
            groups: Vec::new(),
            offsets: Vec::new(),
            terms: Vec::new(),
            varying: Vec::new(),
            knowns: Vec::new(),
            switches: Vec::new(),
            from_rows,
        }
    }

    /// Notes a switch, and returns its state.
    pub fn switch(&mut self, condition: &str, is_on: bool) -> bool {
        self.switches.push(Switch { condition: condition.to_owned(), is_on });
        is_on
    }

    /// A `continue` or `break` in the middle of an observation would leave its lists out of step.
    pub(crate) fn check_lengths(&self) -> Result<()> {
        let rows = self.responses.len();
        let optional = [self.sizes.len(), self.censored.len(), self.groups.len(), self.offsets.len()];
        let of_terms = self.terms.iter().flat_map(|term| {
            [term.values.len(), term.columns.len(), term.gain.as_ref().map_or(0, |gain| gain.labels.len())]
        });
        let is_whole = optional
            .into_iter()
            .chain(of_terms)
            .chain(self.varying.iter().map(|varying| varying.offsets.len()))
            .all(|length| length == 0 || length == rows)
            && self.terms.iter().flat_map(|term| &term.positions).all(|list| list.len() == rows);
        let advice = "skip a row by `let .. else { continue };` above the observation";
        ensure!(is_whole, Data, "`{}`: a row was left in the middle of its observation; {advice}", self.name);
        Ok(())
    }

    /// Adds to the offset of the row whose response came last.
    pub fn add_offset(&mut self, predictor: usize, value: f64) {
        let offsets = if predictor == 0 { &mut self.offsets } else { &mut self.varying[predictor - 1].offsets };
        offsets.resize(self.responses.len(), 0.0);
        if let Some(offset) = offsets.last_mut() {
            *offset += value;
        }
    }

    /// Names a row in an error.
    pub(crate) fn place(&self, row: usize) -> String {
        format!("row {row} of `{}`", self.name)
    }

    pub(crate) fn offset(&self, predictor: usize, row: usize) -> f64 {
        let offsets = if predictor == 0 { &self.offsets } else { &self.varying[predictor - 1].offsets };
        offsets.get(row).copied().unwrap_or(0.0)
    }
}

impl Term {
    pub fn new(unknown: usize, indices: usize, multiplier: Option<usize>) -> Self {
        let gain = multiplier.map(|unknown| Gain { unknown, labels: Vec::new() });
        Self {
            unknown,
            predictor: 0,
            positions: vec![Vec::new(); indices],
            values: Vec::new(),
            columns: Vec::new(),
            gain,
        }
    }

    pub fn in_predictor(self, predictor: usize) -> Self {
        Self { predictor, ..self }
    }

    pub fn push_gain_label(&mut self, label: Key) {
        for gain in self.gain.iter_mut() {
            gain.labels.push(label.clone());
        }
    }

    /// Whether no covariate that varies multiplies it.
    pub(crate) fn is_constant(&self) -> bool {
        self.columns.is_empty() && self.values.iter().all(|&value| value == self.values[0] && value != 0.0)
    }

    pub(crate) fn value(&self, row: usize) -> f64 {
        self.values.get(row).copied().unwrap_or(1.0)
    }
}

impl Spec {
    pub fn new(
        name: &str,
        source: &str,
        fingerprint: u64,
        coefficients: Option<Prior>,
        unknowns: Vec<Unknown>,
        loops: Vec<Loop>,
    ) -> Self {
        let name = name.to_owned();
        let source = source.to_owned();
        Self { name, source, fingerprint, coefficients, unknowns, loops, revision: Revision::Second }
    }

    pub(crate) fn check_observed(&self) -> Result<()> {
        let responses = || self.loops.iter().flat_map(|rows| &rows.responses);
        let names = self.loops.iter().map(|rows| format!("`{}`", rows.name));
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
