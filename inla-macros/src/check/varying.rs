//! A family's parameter that has a predictor of its own: `log(sd) = 1 + row.x`.

use super::{Checker, hints, options};
use crate::ast::{Scale, Setting, Term, Varying};
use crate::parse::{call, ident, tilde};
use crate::problems::listed;
use crate::table::{FamilyRow, Form, LINKS, OptionKind};
use syn::ext::IdentExt;
use syn::{Expr, Ident};

/// `link(parameter) = predictor`, as it was written.
pub(super) struct Written<'a> {
    link: &'a Ident,
    parameter: &'a Ident,
    predictor: &'a Expr,
    has_tilde: bool,
}

pub(super) fn written(argument: &Expr) -> Option<Written<'_>> {
    let (left, predictor) = options::sides(argument)?;
    let left = call(left)?;
    let [parameter] = left.arguments[..] else { return None };
    Some(Written { link: left.name, parameter: ident(parameter)?, predictor, has_tilde: tilde(argument).is_some() })
}

impl Checker {
    /// Checks each, and adds its terms to those of the predictors before it, of which there are `earlier`.
    pub(super) fn varying_parameters(
        &mut self,
        family: &FamilyRow,
        given: &[Written<'_>],
        settings: &[Setting],
        variables: &[Ident],
        earlier: usize,
        terms: &mut Vec<Term>,
    ) -> Vec<Varying> {
        let mut all: Vec<Varying> = Vec::new();
        for written in given {
            let Some(varying) = self.varying_parameter(family, written, settings) else { continue };
            if all.iter().any(|earlier| earlier.name == varying.name) {
                self.problems.add(written.parameter, format!("`{}` has two predictors; keep one", varying.name));
                continue;
            }
            all.push(varying);
            let own = self.predictor(written.predictor, variables, Some(written.parameter));
            terms.extend(own.into_iter().map(|term| Term { predictor: earlier + all.len() - 1, ..term }));
        }
        all
    }

    fn varying_parameter(
        &mut self,
        family: &FamilyRow,
        written: &Written<'_>,
        settings: &[Setting],
    ) -> Option<Varying> {
        let &Written { link, parameter, has_tilde, .. } = written;
        if has_tilde {
            return self
                .problems
                .refuse(link, format!("a parameter's predictor follows `=`, as in `{link}({parameter}) = 1 + row.x`"));
        }
        if !LINKS.iter().any(|known| link == known) {
            return self.problems.unknown(link, "link", LINKS);
        }
        // Only the running program knows the parameters of a family of the user's own.
        if family.form == Form::Custom {
            return Some(Varying { name: parameter.unraw().to_string(), scale: Scale::Natural, link: link.clone() });
        }
        if let Some(hint) = hints::for_option(family.name, parameter) {
            return self.problems.refuse(parameter, hint);
        }
        let parameters =
            || family.options.iter().filter(|row| matches!(row.kind, OptionKind::Hyper(hyper) if !hyper.is_list));
        let Some((row, scale)) = parameters().find_map(|row| Some((row, options::scale_of(row, parameter)?))) else {
            let names: Vec<&str> = parameters().map(|row| row.name).collect();
            return self.problems.unknown(parameter, &format!("parameter of `{}`", family.name), &names);
        };
        let OptionKind::Hyper(hyper) = row.kind else { return None };
        let links = hyper.domain.links();
        if !links.iter().any(|fitting| link == fitting) {
            let range = hyper.domain.described();
            return self
                .problems
                .refuse(link, format!("`{parameter}` is {range}, so its predictor is under {}", listed(links)));
        }
        let is_first = parameters().next().is_some_and(|first| first.name == row.name);
        for setting in settings {
            if setting.row.name == row.name {
                self.problems.add(&setting.name, format!("`{parameter}` has a predictor, so it takes no value or prior; give priors to that predictor's terms"));
            } else if setting.row.kind == OptionKind::By && is_first {
                self.problems.add(
                    &setting.name,
                    format!("`{parameter}` has a predictor; in place of `by`, add `factor(..)` to it"),
                );
            }
        }
        Some(Varying { name: row.name.to_owned(), scale, link: link.clone() })
    }
}
