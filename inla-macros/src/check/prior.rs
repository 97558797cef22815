//! A prior as it was written, checked against the range of its hyperparameter.

use crate::ast::Prior;
use crate::parse::{call, literal};
use crate::problems::Problems;
use crate::table::{Domain, Hyper, PRIORS};
use syn::{Expr, Ident};

/// Refuses a number that is written out and lies outside its domain.
pub fn check_literal(expr: &Expr, what: &str, domain: Domain, problems: &mut Problems) {
    let [low, high] = domain.ends();
    if let Some(value) = literal(expr).filter(|&value| value <= low || value >= high) {
        problems.add(expr, format!("{what} must be {}, and this is {value}", domain.described()));
    }
}

pub fn any(expr: &Expr, problems: &mut Problems) -> Option<Prior> {
    let Some(call) = call(expr) else {
        return problems
            .refuse(expr, "expected a prior, such as `pc(1.0, 0.01)`; to fix a value, write `=` in place of `~`");
    };
    let Some(row) = PRIORS.iter().find(|row| call.name == row.name) else {
        if call.name == "inv_wishart" {
            return problems.refuse(expr, "`inv_wishart` is a prior on a whole covariance; write `correlated(k, covariance ~ inv_wishart(dof, scale))`");
        }
        return problems.unknown(call.name, "prior", &PRIORS.iter().map(|row| row.name).collect::<Vec<_>>());
    };
    if call.arguments.len() != row.arguments.len()
        || call.arguments.iter().any(|argument| matches!(argument, Expr::Assign(_)))
    {
        let names: Vec<&str> = row.arguments.iter().map(|&(name, _)| name).collect();
        return problems.refuse(
            expr,
            format!("this prior is written `{}({})`, with its arguments in that order", row.name, names.join(", ")),
        );
    }
    for (argument, &(name, domain)) in call.arguments.iter().zip(row.arguments) {
        check_literal(argument, &format!("the `{name}` of `{}`", row.name), domain, problems);
    }
    if row.name == "uniform"
        && literal(call.arguments[0]).zip(literal(call.arguments[1])).is_some_and(|(low, high)| low >= high)
    {
        problems.add(expr, "`uniform(low, high)` needs `low` below `high`");
    }
    Some(Prior { row, arguments: call.arguments.into_iter().cloned().collect() })
}

/// The prior of a hyperparameter that may have any sign, such as a multiplier.
pub fn proper(expr: &Expr, problems: &mut Problems) -> Option<Prior> {
    let prior = any(expr, problems)?;
    if prior.row.name == "flat" {
        problems.refuse(expr, "a hyperparameter needs a proper prior, such as `normal(1.0, 10.0)`")
    } else {
        Some(prior)
    }
}

pub fn of_hyper(expr: &Expr, name: &Ident, hyper: Hyper, problems: &mut Problems) -> Option<Prior> {
    let prior = any(expr, problems)?;
    let [low, high] = hyper.domain.ends();
    let fits = match (prior.row.name, prior.row.support) {
        ("pc", _) => {
            check_literal(
                &prior.arguments[0],
                &format!("a bound on `{name}`"),
                if high == 1.0 { Domain::Proportion } else { Domain::Real },
                problems,
            );
            hyper.has_pc
        }
        ("flat", _) => false,
        (_, None) => prior.arguments.iter().filter_map(literal).all(|end| (low..=high).contains(&end)),
        (_, Some(support)) => {
            support == hyper.domain || (support, hyper.domain) == (Domain::Proportion, Domain::Correlation)
        }
    };
    let example = match hyper.domain {
        Domain::Positive if hyper.has_pc && name != "precision" => "`pc(1.0, 0.01)` or `half_normal(1.0)`",
        Domain::Positive => "`gamma(2.0, 0.1)` or `log_normal(0.0, 1.0)`",
        Domain::Real => "`normal(0.0, 0.5)` or `uniform(-0.5, 0.5)`",
        Domain::Power => "`uniform(1.0, 2.0)`",
        Domain::Proportion => "`uniform(0.0, 1.0)` or `beta(2.0, 2.0)`",
        Domain::Correlation => "`uniform(-1.0, 1.0)` or `lkj(2.0)`",
    };
    let fault = match prior.row.name {
        "pc" => format!("`{name}` has no `pc` prior"),
        other => {
            format!("`{name}` is {}, which the support of this `{other}` prior does not fit", hyper.domain.described())
        }
    };
    if fits { Some(prior) } else { problems.refuse(expr, format!("{fault}; use a prior such as {example}")) }
}
