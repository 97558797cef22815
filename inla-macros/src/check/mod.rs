//! From syntax to a checked model, or to every mistake in it.

mod declaration;
mod names;
mod observation;
mod options;
mod predictor;
mod prior;

use crate::ast::{Kind, Model, Term};
use crate::parse::{Syntax, tilde};
use crate::problems::Problems;
use syn::{Expr, Ident, Stmt};

struct Checker {
    model: Model,
    problems: Problems,
    /// The model's inputs and `let` bindings.
    inputs: Vec<Ident>,
    /// How many of the unknowns were declared. Those after them are implicit.
    declared: usize,
}

pub fn model(syntax: &Syntax) -> Result<Model, Problems> {
    let statements = syntax.statements.as_ref().map_err(|error| {
        let help =
            "a model holds `name ~ ..;` and `for row in rows { response ~ family(..); }`, each statement ending in `;`";
        Problems(vec![syn::Error::new(error.span(), format!("{error}\n{help}"))])
    })?;
    let inputs = syntax.inputs.iter().flat_map(|input| names::bound(&input.pat)).collect();
    let mut checker = Checker { model: Model::default(), problems: Problems::default(), inputs, declared: 0 };
    let mut loops = Vec::new();
    for statement in statements {
        match statement {
            Stmt::Local(local) => {
                checker.inputs.extend(names::bound(&local.pat));
                checker.model.locals.push(statement.clone());
            }
            Stmt::Expr(Expr::ForLoop(rows), _) => loops.push(rows),
            Stmt::Expr(expr, _) if let Some((name, value)) = tilde(expr) => checker.declare(name, value),
            other => checker
                .problems
                .add(other, "expected a declaration `name ~ ..;`, a loop `for row in rows { .. }`, or a `let`"),
        }
    }
    checker.declared = checker.model.unknowns.len();
    if loops.is_empty() {
        checker.problems.add(
            &syntax.name,
            "this model observes nothing; add `for row in rows { row.y ~ gaussian(1); }` or the like",
        );
    }
    loops.iter().for_each(|rows| checker.observe(rows));
    checker.refuse_unused(&loops);
    checker.refuse_second_intercepts();
    if checker.problems.0.is_empty() { Ok(checker.model) } else { Err(checker.problems) }
}

impl Checker {
    fn refuse_unused(&mut self, loops: &[&syn::ExprForLoop]) {
        let named: Vec<Ident> = loops.iter().flat_map(|rows| names::in_block(&rows.body)).collect();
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
        for observation in model.observations() {
            let constants = || observation.terms.iter().filter(is_constant).filter_map(|term| term.unknown);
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
