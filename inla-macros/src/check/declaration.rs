//! `name ~ ..;`

use super::{Checker, hints, options, prior};
use crate::ast::{Component, Factor, Kind, Setting, Statement, Unknown, Value};
use crate::parse::{Call, call, ident, literal};
use crate::problems::{Problems, written};
use crate::table::{Argument, COMPONENTS, ComponentRow, FAMILIES, PRIORS, SCALE, UNRESERVED_COMPONENTS};
use syn::{Expr, Ident};

impl Checker {
    pub(super) fn declare(&mut self, left: &Expr, value: &Expr) -> Option<Statement> {
        let Some(name) = ident(left) else {
            return self.problems.refuse(left, "a declaration names an unknown, as in `trend ~ rw2();`; observations go inside `for row in rows { .. }`");
        };
        let kind = declared(value, &mut self.problems).unwrap_or(Kind::Refused);
        if name == "coefficients" {
            match kind {
                Kind::Coefficient(prior) if self.model.coefficients.is_none() => {
                    self.model.coefficients = prior;
                    return Some(Statement::Coefficients);
                }
                Kind::Coefficient(_) => self.problems.add(name, "`coefficients` is declared twice; keep one"),
                Kind::Refused => {}
                _ => self.problems.add(
                    value,
                    "`coefficients` sets the prior of implicit coefficients: `normal(mean, sd)` or `flat()`",
                ),
            }
        } else if self.find(name).is_some() {
            self.problems.add(name, format!("`{name}` is declared twice; rename one"));
        } else if self.scope.find(name).is_some() {
            self.problems.add(name, format!("`{name}` is already an input of the model; rename one"));
        } else {
            self.model.unknowns.push(Unknown {
                name: name.clone(),
                kind,
                is_labelled: None,
                scope: self.scope.clone(),
            });
            self.declared = self.model.unknowns.len();
            return Some(Statement::Declaration(self.declared - 1));
        }
        None
    }

    /// A declared unknown.
    pub(super) fn find(&self, name: &Ident) -> Option<usize> {
        self.model.unknowns[..self.declared].iter().position(|unknown| unknown.name == *name)
    }
}

fn declared(value: &Expr, problems: &mut Problems) -> Option<Kind> {
    let Some(Call { name, arguments }) = call(value) else {
        return problems.refuse(
            value,
            "expected a component such as `iid()` or `rw2()`, or a coefficient's prior such as `normal(0.0, 1.0)`",
        );
    };
    match name.to_string().as_str() {
        "normal" | "flat" => Some(Kind::Coefficient(Some(prior::any(value, problems)?))),
        "kron" => kron(value, &arguments, problems),
        "multiplier" => match arguments[..] {
            [prior] => prior::proper(prior, problems).map(Kind::Multiplier),
            _ => problems.refuse(value, "a multiplier takes its prior, as in `multiplier(normal(1.0, 10.0))`"),
        },
        other if PRIORS.iter().any(|row| row.name == other) || other == "gaussian" => problems.refuse(
            name,
            "a coefficient's prior is `normal(mean, sd)` or `flat()`; a factor on latent terms can have any, as `multiplier(prior)`",
        ),
        other if other != "custom" && FAMILIES.iter().any(|row| row.name == other) => {
            problems.refuse(name, format!("`{other}` is a family; write it inside `for row in rows {{ row.y ~ {other}(..); }}`"))
        }
        _ => component(row(name, &["kron", "multiplier", "normal", "flat"], problems)?, name, &arguments, problems).map(Kind::Component),
    }
}

fn row(name: &Ident, others: &[&'static str], problems: &mut Problems) -> Option<&'static ComponentRow> {
    let rows = || COMPONENTS.iter().chain(UNRESERVED_COMPONENTS);
    let names = || rows().map(|row| row.name).chain(others.iter().copied()).collect::<Vec<_>>();
    if name == "varying" {
        return problems.refuse(name, "`varying` is written in the predictor; to share its effects, declare `kron(group = iid(), effect = correlated(2, sd ~ [..]))`");
    }
    rows().find(|row| name == row.name).or_else(|| problems.unknown(name, "component", &names()))
}

pub(super) fn component(
    row: &'static ComponentRow,
    name: &Ident,
    arguments: &[&Expr],
    problems: &mut Problems,
) -> Option<Component> {
    let (positional, given) = options::split(arguments);
    if let Some((option, hint)) = given.iter().find_map(|option| Some((option.name, hints::for_copies(name, option)?)))
    {
        return problems.refuse(option, hint);
    }
    let settings =
        options::check(row.name, row.options, &given, positional.first().and_then(|size| literal(size)), problems);
    refuse_period_without_cycle(&settings, problems);
    refuse_stretch_that_varies(&settings, problems);
    let needed = match row.argument {
        Argument::None => None,
        Argument::Whole { name: what, least } => {
            if let Some(value) = positional.first() {
                options::check_least(value, &format!("the {what}"), least, problems);
            }
            Some(what)
        }
        Argument::Geometry(what) => Some(what),
        Argument::Value => Some("value"),
    };
    match (needed, &positional[..]) {
        (None, []) | (Some(_), [_]) => Some(Component { row, argument: positional.first().map(|&value| value.clone()), settings, from_rows: Vec::new() }),
        (Some(what), []) => problems.refuse(name, format!("`{name}` needs its {what}: `{name}({what})`, or in a predictor `{name}(index, {what})`")),
        (None, [extra, ..]) | (Some(_), [_, extra, ..]) => problems.refuse(
            extra,
            format!("`{name}` takes no such argument; options have names, as in `sd ~ pc(1.0, 0.01)`, and a declared component gets its index where it is used"),
        ),
    }
}

fn refuse_period_without_cycle(settings: &[Setting], problems: &mut Problems) {
    let option = |name: &str| settings.iter().find(|setting| setting.row.name == name);
    if let Some((cyclic, _)) = option("cyclic").zip(option("period"))
        && cyclic.value.expressions().iter().any(|flag| written(flag) != "true")
    {
        problems.add(&cyclic.name, "a walk with a `period` is always cyclic; remove one of the two");
    }
}

fn refuse_stretch_that_varies(settings: &[Setting], problems: &mut Problems) {
    if let Some(stretch) = settings.iter().find(|setting| setting.row.name == "anisotropic")
        && settings.iter().any(|setting| matches!(setting.value, Value::LogLinear { .. }))
    {
        problems.add(&stretch.name, "an anisotropic field has one sd and one range; keep this or `log_linear`");
    }
}

fn kron(whole: &Expr, arguments: &[&Expr], problems: &mut Problems) -> Option<Kind> {
    let mut factors = Vec::<Factor>::new();
    let mut owner = None::<Ident>;
    for argument in arguments {
        let Some((name, part)) = options::named(argument).and_then(|named| Some((named.name, call(named.value)?)))
        else {
            problems.add(
                argument,
                "each factor of a `kron` is a named component, as in `kron(space = matern(mesh), time = ar1())`",
            );
            continue;
        };
        let Some(component) =
            row(part.name, &[], problems).and_then(|row| component(row, part.name, &part.arguments, problems))
        else {
            continue;
        };
        if factors.iter().any(|factor| factor.name == *name) {
            problems.add(name, format!("two factors are named `{name}`; rename one"));
        }
        let scale = component.settings.iter().find(|setting| setting.row.roles.contains(&SCALE));
        if let Some((scale, first)) = scale.zip(owner.as_ref()) {
            problems.add(&scale.name, format!("two scales in one `kron`: `{first}` states one already, and only their product is identified; remove one"));
        }
        owner = owner.or(scale.map(|_| name.clone()));
        factors.push(Factor { name: name.clone(), owns_scale: scale.is_some(), component });
    }
    if arguments.is_empty() {
        return problems.refuse(whole, "a `kron` needs factors, as in `kron(space = matern(mesh), time = ar1())`");
    }
    factors.first_mut()?.owns_scale |= owner.is_none();
    (factors.len() == arguments.len()).then_some(Kind::Kron(factors))
}
