//! `for row in rows { response ~ family(..); }`

use super::{Checker, PendingLoop, names, options, order, varying};
use crate::ast::{Loop, Observation, Statement};
use crate::parse::{Call, bare, call, tilde};
use crate::scope::{Origin, Scope, Site};
use crate::table::{FAMILIES, Form, OptionKind};
use syn::{Expr, Ident, Stmt, Type};

/// `response ~ family`, before it is checked.
struct PendingObservation<'a> {
    response: &'a Expr,
    family: &'a Expr,
    scope: Scope,
    site: Site,
}

impl Checker {
    pub(super) fn observe(&mut self, &PendingLoop { rows, ref scope, site }: &PendingLoop<'_>) {
        let body = &rows.body.stmts;
        self.scope = scope.with_items(&rows.pat, &rows.expr, site);
        let mut variables = names::bound(&rows.pat);
        let mut steps = Vec::new();
        let mut written = Vec::new();
        for inner in order::of_effect(body, &self.scope, true, &mut self.problems) {
            let site = Site { inner: Some(inner), ..site };
            match &body[inner] {
                Stmt::Local(local) => {
                    variables.extend(names::bound(&local.pat));
                    self.scope = self.scope.with_let(local, site);
                    steps.push((site, Statement::Let(Box::new(body[inner].clone()))));
                }
                Stmt::Expr(expr, _) if let Some((response, family)) = tilde(expr) => {
                    let is_observation = |s: &&Stmt| matches!(s, Stmt::Expr(expr, _) if tilde(expr).is_some());
                    steps.push((site, Statement::Observation(body[..inner].iter().filter(is_observation).count())));
                    written.push(PendingObservation { response, family, scope: self.scope.clone(), site });
                }
                other => self.problems.add(
                    other,
                    "expected `response ~ family(predictor);` or a `let`; to leave a row out, make its response `None`",
                ),
            }
        }
        let hiding = self.model.unknowns[..self.declared].iter().filter_map(|unknown| scope.find(&unknown.name));
        let hiding = hiding.filter(|binding| matches!(binding.origin, Origin::Let(..))).map(|binding| &binding.name);
        for variable in variables.iter().chain(hiding).filter(|name| self.find(name).is_some()).collect::<Vec<_>>() {
            self.problems.add(variable, format!("`{variable}` is already an unknown of the model; rename one"));
        }
        if body.iter().all(|statement| matches!(statement, Stmt::Local(_))) {
            self.problems.add(&rows.pat, "this loop observes nothing; add `response ~ family(predictor);`");
        }
        let default = names::of_rows(&rows.expr).filter(|_| written.len() == 1);
        let number = self.model.loops.len();
        self.model.loops.push(Loop {
            pattern: (*rows.pat).clone(),
            rows: (*rows.expr).clone(),
            statements: steps,
            observations: Vec::new(),
        });
        written.sort_by_key(|pending| pending.site.inner);
        for PendingObservation { response, family, scope, site } in written {
            self.scope = scope;
            if let Some(mut observation) = self.observation(response, family, default.as_ref(), &variables, site) {
                observation.constants = self.constants(&observation);
                self.model.loops[number].observations.push(observation);
            }
        }
    }

    fn observation(
        &mut self,
        response: &Expr,
        right: &Expr,
        default: Option<&Ident>,
        variables: &[Ident],
        site: Site,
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
        let varying: Vec<_> = arguments.iter().filter_map(|argument| varying::written(argument)).collect();
        let arguments: Vec<&Expr> =
            arguments.into_iter().filter(|argument| varying::written(argument).is_none()).collect();
        let (positional, given) = options::split(&arguments);
        let (argument, predictor) = match (family.is_some_and(|family| family.form == Form::Custom), &positional[..]) {
            (false, [predictor]) => (None, *predictor),
            (true, [value, predictor]) => (Some((*value).clone()), *predictor),
            (true, _) => return self.problems.refuse(right, "a custom family is written `custom(value, predictor)`"),
            (false, []) => return self.problems.refuse(right, "a family needs a predictor, such as `1 + row.x`"),
            (false, [_, extra, ..]) => {
                return self.problems.refuse(extra, "a family takes one predictor, whose terms are joined by `+`; options have names, as in `trials = row.n`");
            }
        };
        let first_own = self.model.unknowns.len();
        let (mut terms, curve) = self.main_predictor(predictor, family, variables);
        let family = family?;
        let mut settings = options::check(family.name, family.options, &given, None, &mut self.problems);
        let earlier = curve.as_ref().map_or(1, |curve| curve.parts);
        let varying = self.varying_parameters(family, &varying, &settings, variables, earlier, &mut terms);
        self.take_given_parameters(&mut settings);
        for option in given.iter() {
            self.refuse_unknowns(option.value, "an option");
        }
        if family
            .options
            .iter()
            .any(|row| row.kind == OptionKind::Trials && given.iter().all(|option| option.name != row.name))
        {
            self.problems.add(
                family_name,
                format!("`{family_name}` needs `trials = ..`; for one trial in each row, use `bernoulli`"),
            );
        }
        if family.form == Form::Pattern && given.iter().all(|option| option.name != "over") {
            self.problems
                .add(family_name, "`poisson_process` needs `over = window`, from `Window::new(&polygon, spacing)?`");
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
        Some(Observation {
            name: name.clone(),
            response: response.clone(),
            family,
            argument,
            settings,
            terms,
            curve,
            varying,
            site,
            scope: self.scope.clone(),
            declares: first_own..self.model.unknowns.len(),
            constants: Vec::new(),
            from_rows: Vec::new(),
            knowns: Vec::new(),
        })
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
