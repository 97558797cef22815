//! The rules that only some families have.

use super::Checker;
use super::predictor::Expander;
use crate::ast::{Curve, Kind, Scale, Setting, Term, Value};
use crate::parse::{call, literal};
use crate::table::{FamilyRow, Form, OptionKind, OptionRow, SPREAD};
use syn::{Expr, Ident};

impl Checker {
    pub(super) fn main_predictor(
        &mut self,
        expr: &Expr,
        family: Option<&FamilyRow>,
        variables: &[Ident],
    ) -> (Vec<Term>, Option<Curve>) {
        let (name, form) = family.map_or(("", Form::Usual), |family| (family.name, family.form));
        if let Some(call) = call(expr).filter(|call| call.name == "nonlinear" && self.is_free_word(call.name)) {
            if !matches!(form, Form::Usual | Form::Custom | Form::Pattern) {
                self.problems
                    .add(call.name, format!("the predictor of `{name}` must be linear; for a curve, use `smooth`"));
            }
            return Expander::new(self, variables, None).curve(&call);
        }
        let level = match form {
            Form::Ordinal => "its cuts",
            Form::Hazard => "its baseline",
            _ => return (self.predictor(expr, variables, None), None),
        };
        // This is how to say that there are no terms.
        if literal(expr) == Some(1.0) {
            return (Vec::new(), None);
        }
        let terms = self.predictor(expr, variables, None);
        for unknown in terms.iter().filter_map(|term| term.unknown).map(|unknown| &self.model.unknowns[unknown]) {
            if matches!(unknown.kind, Kind::Intercept) {
                self.problems.add(
                    &unknown.name,
                    format!("`{name}` has no intercept, as the level lies in {level}; remove the `1`"),
                );
            }
        }
        (terms, None)
    }

    /// Turns a parameter that each row gives into a weight of that row, and fixes the family's own at 1.
    pub(super) fn take_given_parameters(&mut self, settings: &mut Vec<Setting>) {
        let has_groups = settings.iter().any(|setting| setting.row.kind == OptionKind::By);
        let mut given = Vec::new();
        for setting in settings.iter_mut() {
            let (OptionKind::Hyper(hyper), Value::Fixed(values)) = (setting.row.kind, &mut setting.value) else {
                continue;
            };
            let [value] = &mut values[..] else { continue };
            if hyper.is_list || self.varying(value).is_none() {
                continue;
            }
            let value = std::mem::replace(value, syn::parse_quote!(1.0));
            let name = setting.name.clone();
            let Some(weight_power) = hyper.weight_power else {
                let link = hyper.domain.links()[0];
                let advice = format!("write `{link}({name}) = offset(..)`, with each row's value on that scale");
                self.problems.add(&name, format!("this `{name}` changes from row to row; {advice}"));
                continue;
            };
            if has_groups {
                self.problems.add(
                    &name,
                    format!("each row gives its own `{name}`, so there is none for `by` to estimate; remove one"),
                );
            }
            given.push(Setting {
                row: OptionRow { kind: OptionKind::Given { weight_power }, roles: &[SPREAD], ..setting.row },
                name,
                scale: std::mem::replace(&mut setting.scale, Scale::Natural),
                value: Value::Plain(value),
            });
        }
        settings.append(&mut given);
    }

    pub(super) fn refuse_sharing_with_categories(&mut self) {
        for (number, unknown) in self.model.unknowns.iter().enumerate() {
            let readers = self.model.observations().filter(|observation| observation.reads(number));
            if self.model.is_by_category(number) && readers.count() > 1 {
                let name = &unknown.name;
                self.problems.add(
                    name,
                    format!("`{name}` has a copy for each category of a `categorical`, so no other observation can share it; declare two"),
                );
            }
        }
    }
}
