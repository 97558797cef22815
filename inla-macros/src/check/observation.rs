//! `for row in rows { response ~ family(..); }`

use super::{Checker, names, options};
use crate::ast::{Loop, Observation};
use crate::parse::{Call, bare, call, tilde};
use crate::table::FAMILIES;
use syn::{Expr, ExprForLoop, Ident, Stmt, Type};

impl Checker {
    pub(super) fn observe(&mut self, rows: &ExprForLoop) {
        let (mut variables, mut locals, mut statements) = (names::bound(&rows.pat), Vec::new(), Vec::new());
        for statement in &rows.body.stmts {
            match statement {
                Stmt::Local(local) => {
                    variables.extend(names::bound(&local.pat));
                    locals.push(statement.clone());
                }
                Stmt::Expr(expr, _) if let Some(sides) = tilde(expr) => statements.push(sides),
                other => self.problems.add(
                    other,
                    "expected `response ~ family(predictor);` or a `let`; to leave a row out, make its response `None`",
                ),
            }
        }
        for variable in variables.iter().filter(|variable| self.find(variable).is_some()).collect::<Vec<_>>() {
            self.problems.add(variable, format!("`{variable}` is already an unknown of the model; rename one"));
        }
        if rows.body.stmts.len() == locals.len() {
            self.problems.add(&rows.pat, "this loop observes nothing; add `response ~ family(predictor);`");
        }
        let default = names::of_rows(&rows.expr).filter(|_| statements.len() == 1);
        self.model.loops.push(Loop {
            pattern: (*rows.pat).clone(),
            rows: (*rows.expr).clone(),
            locals,
            observations: Vec::new(),
        });
        for (response, family) in statements {
            let observation = self.observation(response, family, default.as_ref(), &variables);
            self.model
                .loops
                .last_mut()
                .into_iter()
                .zip(observation)
                .for_each(|(rows, observation)| rows.observations.push(observation));
        }
    }

    fn observation(
        &mut self,
        response: &Expr,
        right: &Expr,
        default: Option<&Ident>,
        variables: &[Ident],
    ) -> Option<Observation> {
        let (right, name) = match bare(right) {
            Expr::Cast(cast) if let Type::Path(name) = &*cast.ty => (&*cast.expr, name.path.get_ident()),
            other => (other, default),
        };
        let Some(Call { name: family_name, arguments }) = call(right) else {
            return self.problems.refuse(right, "expected a family around the predictor, as in `gaussian(1 + row.x)`");
        };
        self.refuse_unknowns(response, "a response");
        let family = FAMILIES.iter().find(|row| family_name == row.name).or_else(|| match family_name == "normal" {
            true => self.problems.refuse(family_name, "unknown family: `normal`; did you mean `gaussian`?"),
            false => {
                self.problems.unknown(family_name, "family", &FAMILIES.iter().map(|row| row.name).collect::<Vec<_>>())
            }
        });
        let (positional, given) = options::split(&arguments);
        let (argument, predictor) = match (family_name == "custom", &positional[..]) {
            (false, [predictor]) => (None, *predictor),
            (true, [value, predictor]) => (Some((*value).clone()), *predictor),
            (true, _) => return self.problems.refuse(right, "a custom family is written `custom(value, predictor)`"),
            (false, []) => return self.problems.refuse(right, "a family needs a predictor, such as `1 + row.x`"),
            (false, [_, extra, ..]) => {
                return self.problems.refuse(extra, "a family takes one predictor, whose terms are joined by `+`; options have names, as in `trials = row.n`");
            }
        };
        let terms = self.predictor(predictor, variables);
        let family = family?;
        let settings = options::check(family.name, family.options, &given, None, &mut self.problems);
        given.iter().for_each(|option| self.refuse_unknowns(option.value, "an option"));
        if family.options.iter().any(|option| option.name == "trials")
            && given.iter().all(|option| option.name != "trials")
        {
            self.problems.add(
                family_name,
                format!("`{family_name}` needs `trials = ..`; for one trial in each row, use `bernoulli`"),
            );
        }
        let Some(name) = name else {
            return self.problems.refuse(right, "these results need a name; write `as name` before the `;`");
        };
        if self.is_taken(name) {
            self.problems.add(
                name,
                format!(
                    "the fit already has a field `{name}`; name these results by writing `as other_name` before the `;`"
                ),
            );
        }
        Some(Observation { name: name.clone(), response: response.clone(), family, argument, settings, terms })
    }

    pub(super) fn is_taken(&self, name: &Ident) -> bool {
        self.model.unknowns.iter().any(|unknown| unknown.name == *name)
            || self.model.observations().any(|observation| observation.name == *name)
    }

    pub(super) fn refuse_unknowns(&mut self, expr: &Expr, what: &str) {
        if let Some(name) = names::in_expr(expr).into_iter().find(|name| self.find(name).is_some()) {
            self.problems.add(
                &name,
                format!("{what} must be known, but `{name}` is estimated; use it as a term of the predictor"),
            );
        }
    }
}
