//! From syntax to a checked model, or to every mistake in it.

mod constants;
mod curve;
mod declaration;
mod families;
mod hints;
mod names;
mod observation;
mod options;
mod order;
mod predictor;
mod prior;
mod varying;
mod words;

use crate::ast::{Kind, Model, Statement, Term};
use crate::parse::{Syntax, tilde};
use crate::problems::Problems;
use crate::scope::{Scope, Site};
use syn::{Expr, ExprForLoop, Ident, Stmt};

struct Checker {
    model: Model,
    problems: Problems,
    /// The variables in reach of the statement that is being checked.
    scope: Scope,
    /// How many of the unknowns were declared. Those after them are implicit.
    declared: usize,
}

pub fn model(syntax: &Syntax) -> Result<Model, Problems> {
    let statements = syntax.statements.as_ref().map_err(|error| {
        let help = hints::for_syntax(error);
        Problems(vec![syn::Error::new(error.span(), format!("{error}\n{help}"))])
    })?;
    let scope = Scope::of_inputs(&syntax.inputs);
    let mut checker = Checker { model: Model::default(), problems: Problems::default(), scope, declared: 0 };
    // A loop may use an unknown that is declared below it, so loops are checked last.
    let mut loops = Vec::new();
    for outer in order::of_effect(statements, &checker.scope, false, &mut checker.problems) {
        let site = Site { outer, inner: None };
        let step = match &statements[outer] {
            Stmt::Local(local) => {
                checker.scope = checker.scope.with_let(local, site);
                Some(Statement::Let(Box::new(statements[outer].clone())))
            }
            Stmt::Expr(Expr::ForLoop(rows), _) => {
                loops.push(PendingLoop { rows, scope: checker.scope.clone(), site });
                Some(Statement::Loop(loops.len() - 1))
            }
            Stmt::Expr(expr, _) if let Some((name, value)) = tilde(expr) => checker.declare(name, value),
            other => checker
                .problems
                .refuse(other, "expected a declaration `name ~ ..;`, a loop `for row in rows { .. }`, or a `let`"),
        };
        checker.model.statements.extend(step.map(|step| (site, step)));
    }
    checker.number_loops_as_written(&mut loops);
    if loops.is_empty() {
        checker.problems.add(
            &syntax.name,
            "this model observes nothing; add `for row in rows { row.y ~ gaussian(1); }` or the like",
        );
    }
    for pending in &loops {
        checker.observe(pending);
    }
    checker.refuse_unused(&loops);
    checker.refuse_second_intercepts();
    checker.refuse_sharing_with_categories();
    if !checker.problems.0.is_empty() {
        return Err(checker.problems);
    }
    crate::trace::annotate(&mut checker.model);
    Ok(checker.model)
}

struct PendingLoop<'a> {
    rows: &'a ExprForLoop,
    scope: Scope,
    site: Site,
}

impl Checker {
    /// The results and saved fits list the loops as written, even where one waits for a later `let`.
    fn number_loops_as_written(&mut self, loops: &mut [PendingLoop<'_>]) {
        loops.sort_by_key(|pending| pending.site.outer);
        for (site, statement) in &mut self.model.statements {
            if let Statement::Loop(number) = statement {
                *number = loops.partition_point(|pending| pending.site.outer < site.outer);
            }
        }
    }

    fn refuse_unused(&mut self, loops: &[PendingLoop<'_>]) {
        let statements = loops.iter().flat_map(|pending| &pending.rows.body.stmts);
        let named: Vec<Ident> = statements
            .flat_map(|statement| match statement {
                Stmt::Expr(expr, _) => names::in_expr(expr),
                Stmt::Local(local) => local.init.iter().flat_map(|init| names::in_expr(&init.expr)).collect(),
                _ => Vec::new(),
            })
            .collect();
        for unknown in self.model.unknowns[..self.declared].iter().filter(|unknown| !named.contains(&unknown.name)) {
            // A misspelt use has been reported already.
            let name = unknown.name.to_string();
            if !loops.is_empty()
                && !self
                    .problems
                    .0
                    .iter()
                    .any(|problem| problem.to_string().contains(&format!("did you mean `{name}`")))
            {
                self.problems.add(
                    &unknown.name,
                    format!("`{name}` is declared but no predictor uses it; add it to one, or remove it"),
                );
            }
        }
    }

    /// A declared constant beside `1` is a second intercept, unless another predictor tells the two apart.
    fn refuse_second_intercepts(&mut self) {
        let model = &self.model;
        let is_constant = |term: &&Term| {
            term.arguments.is_empty() && term.weights.is_empty() && term.gain.is_none() && term.conditions.is_empty()
        };
        let predictors = model.observations().flat_map(|own| {
            let last = own.terms.iter().map(|term| term.predictor).max().unwrap_or_default();
            (0..=last).map(move |predictor| (own, predictor))
        });
        for (observation, predictor) in predictors {
            let terms = || observation.terms.iter().filter(move |term| term.predictor == predictor);
            let constants = || terms().filter(is_constant).filter_map(|term| term.unknown);
            let has_one = constants().any(|unknown| matches!(model.unknowns[unknown].kind, Kind::Intercept));
            for unknown in
                constants().filter(|&unknown| has_one && unknown < self.declared && model.uses(unknown).count() == 1)
            {
                let name = &model.unknowns[unknown].name;
                self.problems.add(
                    name,
                    format!("two intercepts: `{name}` is added to a predictor that also has `1`; keep one of them"),
                );
            }
        }
    }
}
