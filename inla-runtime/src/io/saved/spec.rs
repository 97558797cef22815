//! A prepared model with its data, as files hold it.

use super::component::Component;
use super::family::{Censored, Cox, Family, Link};
use super::mirror::{Stored, mirror};
use super::position::{Key, Point, Position};
use super::prior::{Prior, Scale};
use crate::model;
use serde::{Deserialize, Serialize};

mirror! {
    struct Spec = model::Spec {
        name: String,
        source: String,
        fingerprint: u64,
        coefficients: Option<Prior>,
        unknowns: Vec<Unknown>,
        loops: Vec<Loop>,
        #[serde(default)]
        revision: Revision,
    } unsaved { gap: None };

    /// Loading assembles the model again, so a change to what assembly decides needs a new variant, here and in the
    /// live type. That covers default priors, the nodes of a `smooth`, scaling, constraints and the meaning of θ.
    #[derive(Default)]
    enum Revision = model::Revision {
        #[default]
        First,
        Second,
    };

    struct Unknown = model::Unknown { name: String, kind: Kind };

    enum Kind = model::Kind {
        Intercept,
        Coefficient(prior: Option<Prior>),
        Labelled(prior: Prior),
        Contrasts(reference: Option<Key>),
        Interaction(references: Vec<Option<Key>>),
        Columns(names: Option<Vec<String>>),
        Field(factors: Vec<Factor>),
        Multiplier(prior: Prior),
    };

    struct Factor = model::Factor { name: Option<String>, owns_scale: bool, component: Component }
    unsaved { from_rows: &[] };

    struct Term = model::Term {
        unknown: usize,
        #[serde(default)]
        predictor: usize,
        positions: Vec<Vec<Position>>,
        #[serde(default)]
        index_names: Vec<Vec<String>>,
        values: Vec<f64>,
        columns: Vec<Vec<f64>>,
        gain: Option<Gain>,
        #[serde(default)]
        standardized: Vec<Vec<f64>>,
        #[serde(default)]
        polynomial: Option<Polynomial>,
    };

    struct Gain = model::Gain { unknown: usize, labels: Vec<Key> };

    struct Polynomial = model::Polynomial { degree: i64, values: Vec<f64> };

    struct PerRow = model::PerRow { name: String, stated_power: f64, weight_power: f64, values: Vec<f64> };

    struct Varying = model::Varying { name: String, scale: Scale, link: Link, offsets: Vec<f64> };

    #[derive(Default)]
    enum Form = model::Form {
        #[default]
        Linear,
        Curve(curve: Curve),
        Ordinal { cut: usize },
        Categories,
        Hazard { baseline: usize, family: Cox, strata: Vec<Key>, stratum_of_row: Vec<u32> },
        AtRisk { owner: usize, origins: Vec<u32> },
    };

    struct Curve = model::Curve { units: Vec<f64>, width: usize, numbers: Vec<f64> } unsaved { formula: None };

    struct Pattern = model::Pattern {
        places: Vec<Option<Point>>,
        owner: Option<usize>,
        spacing: Option<f64>,
        corner: Option<Point>,
    } unsaved { region: None, distances: Vec::new() };

    struct Known = model::Known { name: String, role: Role, unknown: Option<usize>, value: Option<String> }
    unsaved { is_read: false };

    enum Role = model::Role { Summary, Column, Scenario, Centre, Ingredient, Argument };
}

#[derive(Serialize, Deserialize)]
pub(super) struct Loop {
    name: String,
    family: Family,
    responses: Vec<Option<f64>>,
    #[serde(default)]
    response_name: Option<String>,
    sizes: Vec<f64>,
    /// Whether each row is censored on the right. Versions 1 and 2 hold this in place of `censoring`.
    censored: Vec<bool>,
    #[serde(default)]
    censoring: Vec<Censored>,
    #[serde(default)]
    floors: Vec<f64>,
    #[serde(default)]
    frequencies: Vec<f64>,
    #[serde(default)]
    per_row: Option<PerRow>,
    #[serde(default)]
    form: Form,
    #[serde(default)]
    pattern: Option<Pattern>,
    groups: Vec<Key>,
    offsets: Vec<f64>,
    terms: Vec<Term>,
    #[serde(default)]
    varying: Vec<Varying>,
    #[serde(default)]
    knowns: Vec<Known>,
    #[serde(default)]
    switches: Vec<Switch>,
}

#[derive(Serialize, Deserialize)]
struct Switch {
    condition: String,
    is_on: bool,
}

impl Stored for Loop {
    type Live = model::Loop;

    fn store(live: &model::Loop) -> Self {
        let switches = live.switches.iter();
        Self {
            name: live.name.clone(),
            family: Stored::store(&live.family),
            responses: live.responses.clone(),
            response_name: live.response_name.clone(),
            sizes: live.sizes.clone(),
            censored: Vec::new(),
            censoring: Stored::store(&live.censoring),
            floors: live.floors.clone(),
            frequencies: live.frequencies.clone(),
            per_row: Stored::store(&live.per_row),
            form: Stored::store(&live.form),
            pattern: Stored::store(&live.pattern),
            groups: Stored::store(&live.groups),
            offsets: live.offsets.clone(),
            terms: Stored::store(&live.terms),
            varying: Stored::store(&live.varying),
            knowns: Stored::store(&live.knowns),
            switches: switches.map(|live| Switch { condition: live.condition.clone(), is_on: live.is_on }).collect(),
        }
    }

    fn restore(self) -> model::Loop {
        let of_flag = |is_censored| if is_censored { Censored::Right } else { Censored::No };
        let censoring =
            if self.censoring.is_empty() { self.censored.into_iter().map(of_flag).collect() } else { self.censoring };
        let mut live = model::Loop {
            name: self.name,
            family: self.family.restore(),
            responses: self.responses,
            response_name: self.response_name,
            sizes: self.sizes,
            censoring: censoring.restore(),
            floors: self.floors,
            frequencies: self.frequencies,
            labels: Vec::new(),
            per_row: self.per_row.restore(),
            form: self.form.restore(),
            pattern: self.pattern.restore(),
            groups: self.groups.restore(),
            offsets: self.offsets,
            terms: self.terms.restore(),
            varying: self.varying.restore(),
            knowns: self.knowns.restore(),
            switches: Vec::new(),
            from_rows: &[],
        };
        for switch in self.switches {
            live.switch(&switch.condition, switch.is_on);
        }
        live
    }
}
