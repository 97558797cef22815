//! The `name = value` and `name ~ prior` arguments of components and families.

use super::{hints, prior};
use crate::ast::{Scale, Setting, Value};
use crate::parse::{bare, call, ident, literal, tilde};
use crate::problems::{Problems, listed};
use crate::table::{Domain, Hyper, OVERDISPERSIONS, OptionKind, OptionRow};
use syn::{Expr, Ident};

/// An argument that has a name.
pub struct Named<'a> {
    pub name: &'a Ident,
    pub value: &'a Expr,
    pub is_prior: bool,
}

/// The two sides of `left = right` or of `left ~ right`.
pub fn sides(argument: &Expr) -> Option<(&Expr, &Expr)> {
    if let Expr::Assign(assign) = argument { Some((&assign.left, &assign.right)) } else { tilde(argument) }
}

pub fn named(argument: &Expr) -> Option<Named<'_>> {
    let (left, value) = sides(argument)?;
    Some(Named { name: ident(left)?, value, is_prior: tilde(argument).is_some() })
}

/// Splits arguments into those without names, and the options.
pub fn split<'a>(arguments: &[&'a Expr]) -> (Vec<&'a Expr>, Vec<Named<'a>>) {
    (
        arguments.iter().copied().filter(|argument| named(argument).is_none()).collect(),
        arguments.iter().filter_map(|a| named(a)).collect(),
    )
}

/// The names by which an option may be given.
fn spellings(row: &OptionRow) -> Vec<(String, Scale)> {
    let mut all = vec![(row.name.to_owned(), Scale::Natural)];
    if matches!(row.kind, OptionKind::Hyper(Hyper { is_sd: true, .. })) {
        all.push((row.name.replace("sd", "variance"), Scale::Variance));
        all.push((row.name.replace("sd", "precision"), Scale::Precision));
    }
    all
}

/// The scale on which a name states an option, if it names it.
pub fn scale_of(row: &OptionRow, name: &Ident) -> Option<Scale> {
    spellings(row).into_iter().find(|(spelling, _)| name == spelling).map(|(_, scale)| scale)
}

/// `length` is the number of elements that a list must have, if that is written out.
pub fn check(
    owner: &str,
    rows: &[OptionRow],
    given: &[Named<'_>],
    length: Option<f64>,
    problems: &mut Problems,
) -> Vec<Setting> {
    let mut settings = Vec::new();
    let mut seen = Vec::<(&Ident, &OptionRow)>::new();
    for option in given {
        let Some((row, scale)) = rows.iter().find_map(|row| Some((row, scale_of(row, option.name)?))) else {
            if let Some(hint) = hints::for_option(owner, option.name) {
                problems.add(option.name, hint);
                continue;
            }
            problems.unknown::<()>(
                option.name,
                &format!("option of `{owner}`"),
                &rows.iter().flat_map(spellings).map(|(spelling, _)| spelling).collect::<Vec<_>>(),
            );
            continue;
        };
        match seen
            .iter()
            .find(|(_, other)| other.name == row.name || other.roles.iter().any(|role| row.roles.contains(role)))
        {
            Some((earlier, _)) if *earlier == option.name => {
                problems.add(option.name, format!("`{earlier}` is given twice; keep one"))
            }
            Some((earlier, _)) => {
                problems.add(option.name, format!("`{earlier}` and `{}` state the same thing; keep one", option.name))
            }
            None => seen.push((option.name, row)),
        }
        settings.extend(value(owner, row, option, length, problems).map(|value| Setting {
            row: *row,
            name: option.name.clone(),
            scale,
            value,
        }));
    }
    settings
}

fn elements(expr: &Expr) -> Vec<&Expr> {
    if let Expr::Array(array) = bare(expr) { array.elems.iter().collect() } else { vec![expr] }
}

fn value(
    owner: &str,
    row: &OptionRow,
    option: &Named<'_>,
    length: Option<f64>,
    problems: &mut Problems,
) -> Option<Value> {
    let Named { name, value, is_prior } = *option;
    match row.kind {
        OptionKind::Hyper(hyper) => return hyper_value(row, hyper, option, length, problems),
        OptionKind::Wishart => {
            let Some([dof, scale]) = call(value)
                .filter(|call| is_prior && call.name == "inv_wishart")
                .and_then(|call| <[&Expr; 2]>::try_from(call.arguments).ok())
            else {
                return problems.refuse(
                    value,
                    "write `covariance ~ inv_wishart(dof, scale)`, where `scale` is a number or a list",
                );
            };
            let scale = elements(scale);
            for part in scale.iter().chain([&dof]) {
                prior::check_literal(part, "an argument of `inv_wishart`", Domain::Positive, problems);
            }
            return Some(Value::Wishart { dof: dof.clone(), scale: scale.into_iter().cloned().collect() });
        }
        _ if is_prior => return problems.refuse(name, format!("`{name}` is not estimated; write `{name} = ..`")),
        OptionKind::Whole { least } => check_least(value, &format!("`{name}`"), least, problems),
        OptionKind::Link(links) if !ident(value).is_some_and(|link| links.iter().any(|known| link == known)) => {
            return problems.refuse(value, format!("`{owner}` has no such link; choose from {}", listed(links)));
        }
        OptionKind::Overdispersion
            if !ident(value).is_some_and(|word| OVERDISPERSIONS.iter().any(|known| word == known)) =>
        {
            return problems.refuse(value, format!("choose the `overdispersion` from {}", listed(OVERDISPERSIONS)));
        }
        OptionKind::Frequency => check_least(value, "`frequency`", 0.0, problems),
        OptionKind::Length | OptionKind::Size => {
            prior::check_literal(value, &format!("`{name}`"), Domain::Positive, problems)
        }
        OptionKind::Trials => check_least(value, "`trials`", 1.0, problems),
        _ => {}
    }
    Some(Value::Plain(value.clone()))
}

pub fn check_least(expr: &Expr, what: &str, least: f64, problems: &mut Problems) {
    if let Some(value) = literal(expr).filter(|&value| value < least) {
        problems.add(expr, format!("{what} must be at least {least}, and this is {value}"));
    }
}

fn hyper_value(
    row: &OptionRow,
    hyper: Hyper,
    option: &Named<'_>,
    length: Option<f64>,
    problems: &mut Problems,
) -> Option<Value> {
    let Named { name, value, is_prior } = option;
    let parts = elements(option.value);
    if let Some(varying) = call(value).filter(|call| call.name == "log_linear") {
        let (&[basis, priors], true) =
            (&varying.arguments[..], hyper.may_vary && scale_of(row, name) == Some(Scale::Natural))
        else {
            return problems
                .refuse(value, "only a `matern` varies its sd or its range, as `sd = log_linear(basis, [prior, ..])`");
        };
        let priors: Vec<_> = elements(priors).into_iter().map(|expr| prior::proper(expr, problems)).collect();
        return Some(Value::LogLinear { basis: basis.clone(), priors: priors.into_iter().collect::<Option<_>>()? });
    }
    if matches!(bare(value), Expr::Array(_)) {
        let needed = if hyper.is_list { length.unwrap_or(parts.len() as f64) } else { 1.0 };
        if parts.len() as f64 != needed {
            return problems
                .refuse(value, format!("this `{name}` needs {needed} in its list, and has {}", parts.len()));
        }
    }
    if *is_prior {
        let priors: Vec<_> = parts.iter().map(|expr| prior::of_hyper(expr, name, hyper, problems)).collect();
        return priors.into_iter().collect::<Option<_>>().map(Value::Priors);
    }
    if let Some(prior) = call(parts[0]).filter(|call| crate::table::PRIORS.iter().any(|row| call.name == row.name)) {
        return problems
            .refuse(value, format!("`=` fixes a value; to give a prior, write `{name} ~ {}(..)`", prior.name));
    }
    for part in parts.iter() {
        prior::check_literal(part, &format!("`{name}`"), hyper.domain, problems);
    }
    Some(Value::Fixed(parts.into_iter().cloned().collect()))
}
