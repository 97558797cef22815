//! A model and its data as plain arrays. Generated code fills these in, and a saved fit keeps them.

use super::{Curve, Form, Formula, Known, Pattern};
use crate::base::{Key, Result, bail, ensure};
use crate::component::{ComponentSpec, Position};
use crate::family::{Censored, FamilySpec, Likelihood, Limits, Link};
use crate::geometry::take_first_gap;
use crate::prior::{Prior, Scale};
use std::sync::Arc;

#[derive(Clone)]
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
    pub(crate) revision: Revision,
    /// Where a raster first had no value, while the model was evaluated.
    pub(crate) gap: Option<String>,
}

/// The rules under which a model was assembled. A saved fit keeps those that its posterior was computed under.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Revision {
    /// Two walks with the same steps counted as having the same index, and no knowns or switches were noted.
    First,
    Second,
}

#[derive(Clone)]
pub struct Unknown {
    pub name: String,
    pub kind: Kind,
}

#[derive(Clone)]
pub enum Kind {
    Intercept,
    /// Implicit, if it has no prior of its own.
    Coefficient(Option<Prior>),
    /// One coefficient for each label.
    Labelled(Prior),
    /// With the reference level, if one was chosen.
    Contrasts(Option<Key>),
    /// The products of several factors' contrasts, each with its reference level if one was chosen.
    Interaction(Vec<Option<Key>>),
    /// With the columns' names, if they have any.
    Columns(Option<Vec<String>>),
    Field(Vec<Factor>),
    Multiplier(Prior),
}

#[derive(Clone)]
pub struct Factor {
    /// Only a factor of a `kron` has one.
    pub name: Option<String>,
    pub owns_scale: bool,
    pub component: ComponentSpec,
    /// The options that are computed from the rows, which a prediction takes from its fit.
    pub(crate) from_rows: &'static [&'static str],
}

/// One observation statement. A list that the model does not use is empty; any other has a value for each row.
#[derive(Clone)]
pub struct Loop {
    pub name: String,
    pub family: FamilySpec,
    pub responses: Vec<Option<f64>>,
    /// The user's name for them, for pictures.
    pub(crate) response_name: Option<String>,
    pub sizes: Vec<f64>,
    pub censoring: Vec<Censored>,
    pub floors: Vec<f64>,
    pub frequencies: Vec<f64>,
    /// The responses of a `categorical`, and the strata of a `cox`, until the model is prepared.
    pub labels: Vec<Key>,
    pub(crate) per_row: Option<PerRow>,
    pub(crate) form: Form,
    pub(crate) pattern: Option<Pattern>,
    pub groups: Vec<Key>,
    pub offsets: Vec<f64>,
    pub terms: Vec<Term>,
    /// The parameters that have predictors of their own, which are numbered from 1.
    pub varying: Vec<Varying>,
    pub knowns: Vec<Known>,
    pub(crate) switches: Vec<Switch>,
    /// As for a [`Factor`].
    pub(crate) from_rows: &'static [&'static str],
}

/// A family's parameter that each row gives, and that works as a weight does.
#[derive(Clone)]
pub(crate) struct PerRow {
    pub name: String,
    /// The values are the parameter raised to the first of these powers, and the weight is it raised to the second.
    pub stated_power: f64,
    pub weight_power: f64,
    pub values: Vec<f64>,
}

impl PerRow {
    pub(crate) fn natural(&self, row: usize) -> f64 {
        self.values[row].powf(self.stated_power.recip())
    }
}

/// A covariate that stands for its orthogonal polynomials.
#[derive(Clone)]
pub struct Polynomial {
    pub degree: i64,
    pub values: Vec<f64>,
}

/// A family's parameter that has a predictor of its own.
#[derive(Clone)]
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

    /// A predictor that is no parameter's: a part of a curve, or a category's.
    pub fn unnamed() -> Self {
        Self::new("", Scale::Natural, Link::Identity)
    }
}

/// The `if` around one term.
#[derive(Clone, PartialEq)]
pub(crate) struct Switch {
    pub condition: String,
    pub is_on: bool,
}

/// One unknown's part in a predictor.
#[derive(Clone)]
pub struct Term {
    pub unknown: usize,
    /// Which of its row's predictors it is in. The main one is number 0.
    pub predictor: usize,
    /// A list for each index.
    pub positions: Vec<Vec<Position>>,
    /// For each index, the user's names for its columns, for pictures.
    pub(crate) index_names: Vec<Vec<String>>,
    /// The covariate that multiplies it.
    pub values: Vec<f64>,
    pub columns: Vec<Vec<f64>>,
    pub gain: Option<Gain>,
    /// Further covariates as they were given. A prepared model has them in `values` and `columns` too.
    pub standardized: Vec<Vec<f64>>,
    pub polynomial: Option<Polynomial>,
}

#[derive(Clone)]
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
            response_name: None,
            sizes: Vec::new(),
            censoring: Vec::new(),
            floors: Vec::new(),
            frequencies: Vec::new(),
            labels: Vec::new(),
            per_row: None,
            form: Form::Linear,
            pattern: None,
            groups: Vec::new(),
            offsets: Vec::new(),
            terms: Vec::new(),
            varying: Vec::new(),
            knowns: Vec::new(),
            switches: Vec::new(),
            from_rows,
        }
    }

    pub fn with_response_name(self, name: &str) -> Self {
        Self { response_name: Some(name.to_owned()), ..self }
    }

    /// Makes its first predictors the linear parts of a curve, which reads `width` numbers of each row.
    pub fn set_curve(&mut self, formula: Formula, parts: usize, width: usize) {
        self.form = Form::Curve(Curve { formula: Some(formula), units: vec![1.0; parts], width, numbers: Vec::new() });
    }

    pub fn push_numbers(&mut self, numbers: &[f64]) {
        if let Form::Curve(curve) = &mut self.form {
            curve.numbers.extend(numbers);
        }
    }

    pub fn push_category(&mut self, label: Key) {
        self.responses.push(label.is_finite().then_some(0.0));
        self.labels.push(label);
    }

    pub fn set_per_row(&mut self, name: &str, stated_power: f64, weight_power: f64) {
        self.per_row = Some(PerRow { name: name.to_owned(), stated_power, weight_power, values: Vec::new() });
    }

    pub fn push_per_row(&mut self, value: f64) {
        if let Some(per_row) = &mut self.per_row {
            per_row.values.push(value);
        }
    }

    pub(crate) fn censoring(&self, row: usize) -> Censored {
        self.censoring.get(row).copied().unwrap_or(Censored::No)
    }

    /// How many times a row counts, which is not at all if it has no response.
    pub(crate) fn frequency(&self, row: usize) -> f64 {
        self.responses[row].map_or(0.0, |_| self.frequencies.get(row).copied().unwrap_or(1.0))
    }

    pub(crate) fn likelihood(&self) -> Arc<dyn Likelihood> {
        let observed = || (0..self.responses.len()).filter(|&row| self.responses[row].is_some());
        self.family.likelihood(Limits {
            is_censored: observed().any(|row| self.censoring(row) != Censored::No),
            is_truncated: observed().any(|row| self.floors.get(row).is_some_and(|floor| floor.is_finite())),
        })
    }

    /// Notes a switch, and returns its state.
    pub fn switch(&mut self, condition: &str, is_on: bool) -> bool {
        self.switches.push(Switch { condition: condition.to_owned(), is_on });
        is_on
    }

    /// A `continue` or `break` in the middle of an observation would leave its lists out of step.
    pub(crate) fn check_lengths(&self) -> Result<()> {
        let rows = self.responses.len();
        let optional = [
            self.sizes.len(),
            self.censoring.len(),
            self.floors.len(),
            self.frequencies.len(),
            self.labels.len(),
            self.per_row.as_ref().map_or(0, |per_row| per_row.values.len()),
            self.form.curve().map_or(0, |curve| curve.numbers.len() / curve.width.max(1)),
            self.groups.len(),
            self.offsets.len(),
        ];
        let of_terms = self.terms.iter().flat_map(|term| {
            let gains = term.gain.as_ref().map_or(0, |gain| gain.labels.len());
            [term.values.len(), term.columns.len(), gains].into_iter().chain(term.raw_covariates().map(Vec::len))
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
        let row = if let Form::AtRisk { origins, .. } = &self.form { origins[row] as usize } else { row };
        let place = self.pattern.as_ref().and_then(|pattern| pattern.places[row]);
        let at = place.map(|place| format!(", at {place:?}")).unwrap_or_default();
        format!("row {row} of {}`{}`{at}", if self.window_of().is_some() { "the window of " } else { "" }, self.name)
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
            index_names: Vec::new(),
            values: Vec::new(),
            columns: Vec::new(),
            gain,
            standardized: Vec::new(),
            polynomial: None,
        }
    }

    pub fn in_predictor(self, predictor: usize) -> Self {
        Self { predictor, ..self }
    }

    pub fn with_index_names(self, names: &[&[&str]]) -> Self {
        Self {
            index_names: names.iter().map(|columns| columns.iter().map(ToString::to_string).collect()).collect(),
            ..self
        }
    }

    /// With this many covariates to standardize, and perhaps one for polynomials of this degree.
    pub fn transforming(self, standardized: usize, degree: Option<i64>) -> Self {
        let polynomial = degree.map(|degree| Polynomial { degree, values: Vec::new() });
        Self { standardized: vec![Vec::new(); standardized], polynomial, ..self }
    }

    pub fn push_polynomial(&mut self, value: f64) {
        if let Some(polynomial) = &mut self.polynomial {
            polynomial.values.push(value);
        }
    }

    /// Those that preparing the model transforms.
    pub(crate) fn raw_covariates(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.standardized.iter().chain(self.polynomial.iter().map(|polynomial| &polynomial.values))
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
        Self {
            name,
            source,
            fingerprint,
            coefficients,
            unknowns,
            loops,
            revision: Revision::Second,
            gap: take_first_gap(),
        }
    }

    /// Comes before a model's statements are evaluated.
    pub fn begin() {
        take_first_gap();
    }

    /// A cast or a comparison would hide a raster's NaN, so the gap is refused whatever became of it.
    pub(crate) fn check_rasters(&self) -> Result<()> {
        let Some(gap) = &self.gap else { return Ok(()) };
        bail!(
            Data,
            "{gap}; drop that place, or narrow the window, or give it a value by `raster.get(place).unwrap_or(..)`"
        )
    }

    /// The loops that the user wrote. A prepared model may have more after them.
    pub(crate) fn written_loops(&self) -> &[Loop] {
        &self.loops[..self.loops.partition_point(|rows| !rows.form.is_hidden() && rows.window_of().is_none())]
    }

    pub(crate) fn check_observed(&self) -> Result<()> {
        let responses = || self.loops.iter().flat_map(|rows| &rows.responses);
        let names = self.written_loops().iter().map(|rows| format!("`{}`", rows.name));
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
