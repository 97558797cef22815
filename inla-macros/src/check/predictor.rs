//! A predictor, multiplied out into terms that each hold one unknown.

use super::{Checker, declaration, hints, names, options};
use crate::ast::{Gain, Kind, Term, Unknown, Weight};
use crate::parse::{Call, bare, call, head, literal};
use crate::problems::{nearest, written};
use crate::table::COMPONENTS;
use quote::format_ident;
use syn::spanned::Spanned;
use syn::{BinOp, Expr, Ident, Stmt, UnOp};

const SPECIAL: [&str; 3] = ["factor", "columns", "offset"];

/// The checker within one predictor.
pub(super) struct Expander<'a> {
    pub checker: &'a mut Checker,
    /// The loop's variables.
    variables: &'a [Ident],
    /// The parameter whose predictor it is, which leads the names of its implicit unknowns.
    prefix: Option<&'a Ident>,
    pub terms: Vec<Term>,
    pub is_within_curve: bool,
}

impl Checker {
    pub(super) fn predictor(&mut self, expr: &Expr, variables: &[Ident], prefix: Option<&Ident>) -> Vec<Term> {
        let mut expander = Expander::new(self, variables, prefix);
        expander.sum(bare(expr), Term::default());
        expander.complete();
        expander.terms
    }
}

/// Lists the factors of a product, and returns whether it is negated.
pub(super) fn factors<'a>(
    expr: &'a Expr,
    divides: bool,
    is_model: &impl Fn(&Expr) -> bool,
    out: &mut Vec<(&'a Expr, bool)>,
) -> bool {
    match if is_model(expr) { bare(expr) } else { expr } {
        // A quotient of data stays whole, since `i / 2` is not `i` times a half.
        _ if !is_model(expr) && has_quotient(expr) => {
            out.push((expr, divides));
            false
        }
        Expr::Binary(binary) if matches!(binary.op, BinOp::Mul(_) | BinOp::Div(_)) => {
            factors(&binary.left, divides, is_model, out)
                ^ factors(&binary.right, divides ^ matches!(binary.op, BinOp::Div(_)), is_model, out)
        }
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) && is_model(expr) => {
            !factors(&unary.expr, divides, is_model, out)
        }
        _ => {
            out.push((expr, divides));
            false
        }
    }
}

pub(super) fn has_quotient(expr: &Expr) -> bool {
    match expr {
        Expr::Binary(binary) if matches!(binary.op, BinOp::Mul(_)) => has_quotient(&binary.left),
        Expr::Binary(binary) => matches!(binary.op, BinOp::Div(_)),
        _ => false,
    }
}

impl<'a> Expander<'a> {
    pub fn new(checker: &'a mut Checker, variables: &'a [Ident], prefix: Option<&'a Ident>) -> Self {
        Self { checker, variables, prefix, terms: Vec::new(), is_within_curve: false }
    }

    /// Whether an expression is more than plain Rust.
    pub fn is_model(&self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Binary(binary) => self.is_model(&binary.left) || self.is_model(&binary.right),
            Expr::Unary(unary) => self.is_model(&unary.expr),
            Expr::If(switch) if switch.else_branch.is_none() => true,
            _ if call(expr).is_some_and(|call| keywords().any(|keyword| call.name == keyword)) => true,
            _ if self.is_within_curve && self.latent_word(expr).is_some() => true,
            _ if self.is_within_curve && self.holds_component(expr) => true,
            _ => names::in_expr(expr).iter().any(|name| self.checker.find(name).is_some()),
        }
    }

    pub fn refuse<T>(&mut self, at: impl quote::ToTokens, message: impl Into<String>) -> Option<T> {
        self.checker.problems.refuse(at, message)
    }

    /// `outer` holds what multiplies the whole sum.
    pub fn sum(&mut self, expr: &Expr, outer: Term) {
        match expr {
            Expr::Binary(binary) if matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_)) => {
                self.sum(&binary.left, outer.clone());
                self.sum(
                    &binary.right,
                    Term { is_negated: outer.is_negated ^ matches!(binary.op, BinOp::Sub(_)), ..outer },
                );
            }
            Expr::Group(inner) => self.sum(&inner.expr, outer),
            _ => {
                self.product(expr, outer);
            }
        }
    }

    fn product(&mut self, expr: &Expr, mut term: Term) -> Option<()> {
        let mut parts = Vec::new();
        let mut latent = None;
        let mut own = Vec::new();
        term.is_negated ^= factors(expr, false, &|part| self.is_model(part), &mut parts);
        let has_words = self.has_room_for_words(&parts);
        let mut crossed = Vec::new();
        for (part, divides) in parts {
            let multiplier = head(part)
                .and_then(|name| self.checker.find(name))
                .filter(|&k| matches!(self.checker.model.unknowns[k].kind, Kind::Multiplier(_)));
            match (multiplier, latent) {
                _ if !(self.is_model(part) || (has_words && self.latent_word(part).is_some())) => {
                    own.push(self.weight(part, divides, has_words)?)
                }
                _ if divides => {
                    return self.refuse(part, "a predictor must be linear in its unknowns, so it cannot divide by one; for that, write the whole predictor as `nonlinear(..)`");
                }
                (Some(_), _) if term.gain.is_some() => {
                    return self.refuse(part, "a term can have one multiplier; declare one for their product");
                }
                (Some(unknown), _) => term.gain = Some(Gain { unknown, label: self.label(unknown, part)? }),
                (None, None) => latent = Some(part),
                (None, Some(first)) if self.is_factor(first) && self.is_factor(part) => crossed.push(part),
                (None, Some(first)) if self.is_refused(first) || self.is_refused(part) => return None,
                (None, Some(first)) => {
                    let help = match self.is_factor(first) || self.is_factor(part) {
                        true => {
                            "for an effect in each cell, index it by a tuple of labels; for a curve for each label, write `smooth(row.x, by = row.label)`"
                        }
                        false => {
                            "to scale a latent term by an unknown, declare that as `gain ~ multiplier(normal(1.0, 10.0));`"
                        }
                    };
                    let first = written(first);
                    let second = written(part);
                    return self.refuse(
                        expr,
                        format!("`{first}` and `{second}` are both latent, and their product is not Gaussian; {help}"),
                    );
                }
            }
        }
        let has_own_gain = latent.is_none() && self.is_model(expr);
        own.retain(|weight| literal(&weight.value) != Some(1.0));
        term.weights.splice(0..0, own);
        self.check_polynomials(expr, &term, latent)?;
        match latent {
            Some(first) if !crossed.is_empty() => self.interaction(expr, &[vec![first], crossed].concat(), term),
            Some(part) if let Some(call) = self.latent_word(part) => self.word(part, &call, term),
            Some(part) => self.latent(bare(part), term),
            None if has_own_gain && term.weights.iter().all(|weight| self.misspelling(&weight.value).is_none()) => {
                self.refuse(expr, "a multiplier scales latent terms, as in `gain * u(row.i)`; by itself or on a covariate, declare `normal(mean, sd)` instead")
            }
            None => self.implicit(expr, term),
        }
    }

    fn is_refused(&self, part: &Expr) -> bool {
        let mut unknowns = names::in_expr(part).into_iter().filter_map(|name| self.checker.find(&name));
        unknowns.any(|unknown| matches!(self.checker.model.unknowns[unknown].kind, Kind::Refused))
    }

    fn latent(&mut self, part: &Expr, mut term: Term) -> Option<()> {
        match (part, head(part).and_then(|name| self.checker.find(name)), call(part)) {
            (Expr::Binary(binary), ..) if matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_)) => self.sum(part, term),
            (Expr::If(switch), ..) if switch.else_branch.is_none() => {
                let [Stmt::Expr(inner, None)] = &switch.then_branch.stmts[..] else {
                    return self.refuse(&switch.then_branch, "a switch holds terms joined by `+`, as in `if with_law { m.law }`");
                };
                if let Some(name) = self.checker.varying(&switch.cond) {
                    return self.refuse(name, "a switch depends on the model's inputs, not on a row; to use a term in some rows, multiply it by a bool");
                }
                term.conditions.push((*switch.cond).clone());
                self.sum(inner, term);
            }
            (_, Some(unknown), _) => {
                let arguments = self.indices(unknown, part)?;
                self.terms.push(Term { unknown: Some(unknown), arguments, ..term });
            }
            (_, None, Some(call)) if keywords().any(|keyword| call.name == keyword) => self.in_place(part, &call, term)?,
            (_, None, Some(call)) if call.name == "nonlinear" => {
                return self.refuse(call.name, "`nonlinear` holds the whole of a family's main predictor; move the other terms inside it");
            }
            _ if let Some((token, hint)) = hints::for_term(part) => return self.refuse(token, hint),
            _ => return self.refuse(part, "a predictor must be linear in its unknowns: add them, or multiply them by data. For any other function of them, write the whole predictor as `nonlinear(..)`"),
        }
        Some(())
    }

    fn indices(&mut self, unknown: usize, part: &Expr) -> Option<Vec<Expr>> {
        let Unknown { name, kind, .. } = &self.checker.model.unknowns[unknown];
        let wanted: Vec<String> = match kind {
            Kind::Component(_) => vec!["index".to_owned()],
            Kind::Kron(factors) => factors.iter().map(|factor| factor.name.to_string()).collect(),
            Kind::Refused => return None,
            _ => return Some(self.label(unknown, part)?.into_iter().collect()),
        };
        let name = name.clone();
        let arguments = call(part).map_or(Vec::new(), |call| call.arguments);
        if let Some(option) = arguments.iter().find_map(|argument| options::named(argument)) {
            return self
                .refuse(option.name, format!("options go in the declaration of `{name}`, and only its index here"));
        }
        if arguments.len() != wanted.len() {
            let count = wanted.len();
            let noun = if wanted.len() == 1 { "index" } else { "indices" };
            let help = format!(
                "write `{name}({})`, with a point as `[x, y]` and a compound label as `(a, b)`",
                wanted.join(", ")
            );
            return self
                .refuse(part, format!("`{name}` takes {count} {noun}, and has {} here; {help}", arguments.len()));
        }
        for argument in arguments.iter() {
            self.checker.refuse_unknowns(argument, "an index");
        }
        Some(arguments.into_iter().cloned().collect())
    }

    /// The label of a coefficient or multiplier, which must have one everywhere or nowhere.
    fn label(&mut self, unknown: usize, part: &Expr) -> Option<Option<Expr>> {
        let name = self.checker.model.unknowns[unknown].name.clone();
        let label =
            match call(part).as_ref().map(|call| &call.arguments[..]) {
                None => None,
                Some([label]) => Some((*label).clone()),
                Some(_) => return self.refuse(
                    part,
                    format!(
                        "`{name}` takes one label or none: `{name}`, `{name}(row.group)` or `{name}((row.a, row.b))`"
                    ),
                ),
            };
        let is_consistent =
            *self.checker.model.unknowns[unknown].is_labelled.get_or_insert(label.is_some()) == label.is_some();
        if is_consistent {
            Some(label)
        } else {
            self.refuse(part, format!("`{name}` is used both with and without a label; declare two unknowns"))
        }
    }

    fn in_place(&mut self, whole: &Expr, call: &Call<'_>, mut term: Term) -> Option<()> {
        let (index, rest) = self.index_and_rest(whole, call)?;
        let kind = match call.name.to_string().as_str() {
            "kron" => {
                return self.refuse(
                    whole,
                    "declare a `kron` above the loop, as `name ~ kron(..);`, and use it here as `name(index, index)`",
                );
            }
            "offset" if term.gain.is_some() => {
                return self
                    .refuse(whole, "a multiplier cannot scale an offset; give the column a coefficient instead");
            }
            "offset" => {
                self.only_option(call, rest, None)?;
                term.weights.push(Weight::plain(index));
                self.terms.push(term);
                return Some(());
            }
            "factor" => Kind::Contrasts { reference: self.only_option(call, rest, Some("reference"))? },
            "columns" => Kind::Columns { names: self.only_option(call, rest, Some("names"))? },
            name => Kind::Component(declaration::component(
                COMPONENTS.iter().find(|row| row.name == name)?,
                call.name,
                rest,
                &mut self.checker.problems,
            )?),
        };
        let (name, advice) = self.name_in_place(whole, &kind, &[index], &term)?;
        self.add(whole, name, kind, Term { arguments: vec![index.clone()], ..term }, &advice)
    }

    pub fn index_and_rest<'c, 'e>(&mut self, whole: &Expr, call: &'c Call<'e>) -> Option<(&'e Expr, &'c [&'e Expr])> {
        let Some((&index, rest)) = call.arguments.split_first().filter(|(index, _)| options::named(index).is_none())
        else {
            return self
                .refuse(whole, format!("in a predictor, `{0}` takes a column first, as in `{0}(row.x)`", call.name));
        };
        self.checker.refuse_unknowns(index, if call.name == "offset" { "an offset" } else { "an index" });
        Some((index, rest))
    }

    /// With the way to give it another.
    pub fn name_in_place(
        &mut self,
        whole: &Expr,
        kind: &Kind,
        indices: &[&Expr],
        term: &Term,
    ) -> Option<(Ident, String)> {
        let index = written(indices[0]);
        let advice = match kind {
            Kind::Component(component) => {
                format!(
                    "declare it above the loop, as `name ~ {}(..);`, and write `name({index})` here",
                    component.row.name
                )
            }
            _ => format!("give the column a name of its own in the loop, as `let name = {index};`"),
        };
        match self.name_of(indices.iter().copied().chain(term.weights.iter().map(|weight| &weight.value)), term) {
            Some(name) => Some((name, advice)),
            None => self.refuse(whole, format!("this term is not a plain column, so its result has no name; {advice}")),
        }
    }

    pub fn only_option(&mut self, call: &Call<'_>, rest: &[&Expr], allowed: Option<&str>) -> Option<Option<Expr>> {
        match (rest, rest.first().and_then(|argument| options::named(argument))) {
            ([], _) => Some(None),
            ([_], Some(option)) if allowed.is_some_and(|allowed| option.name == allowed) => {
                Some(Some(option.value.clone()))
            }
            ([_], Some(option)) => {
                self.checker.problems.unknown(option.name, &format!("option of `{}`", call.name), allowed.as_slice())
            }
            ([.., last], _) => self.refuse(
                last,
                format!("`{}` takes one column; for a compound label, write `(row.a, row.b)`", call.name),
            ),
        }
    }

    fn prefixed(&self, name: Ident) -> Ident {
        self.prefix.map_or_else(|| name.clone(), |prefix| format_ident!("{}_{}", prefix, name, span = name.span()))
    }

    fn name_of<'e>(&self, parts: impl Iterator<Item = &'e Expr>, term: &Term) -> Option<Ident> {
        let columns = parts.map(|part| names::columns(part, self.variables)).collect::<Option<Vec<_>>>()?;
        names::joined(&columns.concat())
            .map(|name| self.prefixed(name))
            .filter(|_| term.weights.iter().all(|weight| !weight.divides))
    }

    /// A coefficient that no declaration names: the intercept, or one on a product of columns.
    fn implicit(&mut self, expr: &Expr, term: Term) -> Option<()> {
        if term.is_negated || literal(expr).is_some_and(|value| value != 1.0) {
            let help = "there is no intercept unless `1` is written, and a known amount is `offset(..)`";
            return self.refuse(expr, format!("terms are added, and a coefficient finds its own sign; {help}"));
        }
        if term.weights.is_empty() {
            let name = self.prefixed(Ident::new("intercept", expr.span()));
            if self.checker.is_taken(&name) {
                let help = "keep one `1`; in a joint model, declare a level for each loop or one that they share, as `level ~ flat();`";
                return self.refuse(expr, format!("two intercepts: {help}"));
            }
            return self.add(expr, name, Kind::Intercept, term, "");
        }
        let advice = match term.weights.iter().find(|weight| weight.transform.is_some()) {
            Some(weight) => {
                format!("give the column a name of its own in the loop, as `let name = {};`", written(&weight.value))
            }
            None => {
                format!("declare `name ~ normal(0.0, 10.0);` above the loop, and write `name * {}` here", written(expr))
            }
        };
        if let Some(name) = self.name_of(term.weights.iter().map(|weight| &weight.value), &term) {
            let kind = if term.degree().is_some() { Kind::Polynomial } else { Kind::Coefficient(None) };
            return self.add(expr, name, kind, term, &advice);
        }
        if let Some((token, hint)) = term.weights.iter().find_map(|weight| hints::for_term(&weight.value)) {
            return self.refuse(token, hint);
        }
        match term.weights.iter().find_map(|weight| self.misspelling(&weight.value)) {
            Some((name, help)) => self.refuse(&name, format!("`{name}` is not declared; {help}")),
            None => {
                self.refuse(expr, format!("this term is not a plain column, so its coefficient has no name; {advice}"))
            }
        }
    }

    /// A name that looks like an unknown and is none, with what to do about it.
    fn misspelling(&self, part: &Expr) -> Option<(Ident, String)> {
        let name =
            head(part).filter(|name| !self.variables.contains(name) && self.checker.scope.find(name).is_none())?;
        let declared =
            self.checker.model.unknowns[..self.checker.declared].iter().map(|unknown| unknown.name.to_string());
        let known: Vec<String> = declared.chain(keywords().chain(super::words::WORDS).map(str::to_owned)).collect();
        let example = if call(part).is_some() { "iid()" } else { "normal(0.0, 10.0)" };
        let otherwise = || {
            format!(
                "declare it above the loop, as `{name} ~ {example};`, or if it is your own Rust, multiply it by a declared coefficient"
            )
        };
        Some((
            name.clone(),
            nearest(&name.to_string(), &known).map_or_else(otherwise, |near| format!("did you mean `{near}`?")),
        ))
    }

    pub fn add(&mut self, at: &Expr, name: Ident, kind: Kind, term: Term, advice: &str) -> Option<()> {
        if self.checker.is_taken(&name) {
            return self.refuse(at, format!("this term would be named `{name}`, which is taken. To share the term or to tell the two apart, {advice}"));
        }
        self.terms.push(Term { unknown: Some(self.checker.model.unknowns.len()), ..term });
        self.checker.model.unknowns.push(Unknown { name, kind, is_labelled: None, scope: self.checker.scope.clone() });
        Some(())
    }
}

pub(super) fn keywords() -> impl Iterator<Item = &'static str> {
    SPECIAL.into_iter().chain(["kron"]).chain(COMPONENTS.iter().map(|row| row.name))
}
