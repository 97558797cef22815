//! Options and switches, which hold one value for all the rows of a loop.

use super::Checker;
use crate::ast::{Kind, Observation, Setting, Term};
use crate::mentions;
use crate::scope::{Origin, Scope, Variation};
use std::collections::BTreeMap;
use syn::{Expr, Ident, Local};

impl Checker {
    /// A variable in an expression that changes from row to row.
    pub(super) fn varying(&self, expr: &Expr) -> Option<Ident> {
        let varies =
            |name: &Ident| self.scope.find(name).is_some_and(|binding| binding.variation != Variation::Constant);
        mentions::free(expr)
            .into_iter()
            .map(|mention| mention.name)
            .find(varies)
            .or_else(|| self.scope.advanced_by(expr))
    }

    /// The loop's `let`s that an observation's options and switches read. An option that reads a row is refused.
    pub(super) fn constants(&mut self, observation: &Observation) -> Vec<Local> {
        let mut options = shared(&observation.settings);
        options.extend(observation.argument.iter().map(|value| ("the family".to_owned(), value)));
        for unknown in &self.model.unknowns[observation.declares.clone()] {
            match &unknown.kind {
                Kind::Component(component) | Kind::Copies { component, .. } => {
                    options.extend(shared(&component.settings));
                    let what = format!("this argument of `{}`", component.row.name);
                    options.extend(component.argument.iter().map(|value| (what.clone(), value)));
                }
                Kind::Contrasts { reference: Some(label) } => options.push(("`reference`".to_owned(), label)),
                Kind::Interaction(references) => {
                    options.extend(references.iter().flatten().map(|label| ("`reference`".to_owned(), label)))
                }
                Kind::Columns { names: Some(names) } => options.push(("`names`".to_owned(), names)),
                _ => {}
            }
        }
        options
            .extend(observation.terms.iter().filter_map(Term::degree).map(|degree| ("the degree".to_owned(), degree)));
        let mut needed = BTreeMap::new();
        for (what, value) in options {
            match self.varying(value) {
                Some(name) => self.problems.add(
                    &name,
                    format!("{what} is one value for all rows, but here `{name}` is the loop's own and changes from row to row; use an input or a `let` above the loop, under another name"),
                ),
                None => add_lets(value, &self.scope, &mut needed),
            }
        }
        for condition in observation.terms.iter().flat_map(|term| &term.conditions) {
            add_lets(condition, &self.scope, &mut needed);
        }
        needed.into_values().collect()
    }
}

/// The values of the options that all rows share, each after the option's name.
fn shared(settings: &[Setting]) -> Vec<(String, &Expr)> {
    let mut values = Vec::new();
    for setting in settings {
        if !setting.row.kind.is_per_row() && !setting.row.kind.is_word() {
            values.extend(setting.value.expressions().into_iter().map(|value| (format!("`{}`", setting.name), value)));
        }
    }
    values
}

/// Adds the `let`s within the loop that an expression depends on, by their positions.
fn add_lets(expr: &Expr, scope: &Scope, needed: &mut BTreeMap<usize, Local>) {
    for binding in scope.read_by(expr) {
        if let Origin::Let(definition, statement) = &binding.origin
            && let Some(position) = definition.site.inner
        {
            needed.insert(position, (**statement).clone());
            add_lets(&definition.expr, &definition.scope, needed);
        }
    }
}
