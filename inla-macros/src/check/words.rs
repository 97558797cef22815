//! Interactions, and the terms whose names are not reserved, such as `smooth`, `varying`, `standardized` and `poly`.
//!
//! A program may have functions of these names, which it multiplies by declared unknowns. So they are words of the
//! language only in a term that declares its own unknown, where a function's result could have had no name.

use super::predictor::{Expander, factors, has_quotient, keywords};
use super::{Checker, declaration, names, options};
use crate::ast::{Kind, Term, Transform, Weight};
use crate::parse::{Call, bare, call, head, literal};
use crate::problems::written;
use crate::table::{SMOOTH, UNRESERVED_COMPONENTS, VARYING};
use syn::{Expr, Ident};

pub(super) const WORDS: [&str; 7] = ["smooth", "varying", "standardized", "poly", "matern1d", "related", "sar"];

/// The runtime's limit for a `correlated`.
const MOST_EFFECTS: usize = 12;

impl Checker {
    /// Whether the model itself gives a name no meaning.
    pub(super) fn is_free_word(&self, name: &Ident) -> bool {
        self.find(name).is_none() && self.scope.find(name).is_none()
    }
}

impl Expander<'_> {
    pub fn has_room_for_words(&self, parts: &[(&Expr, bool)]) -> bool {
        let declares_in_place = |part: &Expr| {
            let is_keyword = |name: &Ident| keywords().any(|keyword| name == keyword && keyword != "offset");
            self.latent_word(part).is_some()
                || call(part).is_some_and(|call| is_keyword(call.name) && self.checker.find(call.name).is_none())
        };
        parts.iter().all(|(part, _)| !self.is_model(part) || declares_in_place(part) || self.is_multiplier(part))
    }

    pub fn is_multiplier(&self, part: &Expr) -> bool {
        let unknown = head(part).and_then(|name| self.checker.find(name));
        unknown.is_some_and(|unknown| matches!(self.checker.model.unknowns[unknown].kind, Kind::Multiplier(_)))
    }

    pub fn latent_word<'e>(&self, part: &'e Expr) -> Option<Call<'e>> {
        call(part).filter(|call| {
            UNRESERVED_COMPONENTS.iter().chain([&VARYING]).any(|row| call.name == row.name)
                && self.checker.is_free_word(call.name)
        })
    }

    pub fn is_factor(&self, part: &Expr) -> bool {
        call(part).is_some_and(|call| call.name == "factor" && self.checker.find(call.name).is_none())
    }

    pub fn weight(&mut self, part: &Expr, divides: bool, has_words: bool) -> Option<Weight> {
        let plain = Weight { divides, is_quotient: has_quotient(part), ..Weight::plain(part) };
        let Some(call) = call(part).filter(|call| has_words && !divides && self.checker.is_free_word(call.name)) else {
            return Some(plain);
        };
        let (value, transform) = match (call.name.to_string().as_str(), &call.arguments[..]) {
            ("standardized", &[value]) => (value, Transform::Standardized),
            ("poly", &[value, degree]) if options::named(degree).is_none_or(|option| option.name == "degree") => {
                let degree = options::named(degree).map_or(degree, |option| option.value);
                options::check_least(degree, "the degree", 1.0, &mut self.checker.problems);
                (value, Transform::Polynomial { degree: degree.clone() })
            }
            ("standardized", _) => {
                return self.refuse(part, "`standardized` takes one column, as in `standardized(row.x)`");
            }
            ("poly", _) => return self.refuse(part, "`poly` takes a column and a degree, as in `poly(row.x, 2)`"),
            _ => return Some(plain),
        };
        Some(Weight { transform: Some(transform), ..Weight::plain(value) })
    }

    pub fn check_polynomials(&mut self, whole: &Expr, term: &Term, latent: Option<&Expr>) -> Option<()> {
        match term.weights.iter().filter_map(Weight::degree).count() {
            0 => Some(()),
            1 if latent.is_none_or(|part| self.is_factor(part)) => Some(()),
            1 => self.refuse(whole, "only columns and `factor`s can multiply a `poly`; for a curve for each label, write `smooth(row.x, by = row.label)`"),
            _ => self.refuse(whole, "a term can have one `poly`; for a surface, write `smooth([row.x, row.z])`"),
        }
    }

    pub fn interaction(&mut self, whole: &Expr, parts: &[&Expr], term: Term) -> Option<()> {
        let mut labels: Vec<&Expr> = Vec::new();
        let mut references = Vec::new();
        for part in parts {
            let call = call(part)?;
            let (label, rest) = self.index_and_rest(part, &call)?;
            if labels.iter().any(|earlier| is_same_column(earlier, label)) {
                return self.refuse(part, "this `factor` is in the product twice; keep one");
            }
            labels.push(label);
            references.push(self.only_option(&call, rest, Some("reference"))?);
        }
        let kind = Kind::Interaction(references);
        let (name, advice) = self.name_in_place(whole, &kind, &labels, &term)?;
        self.add(whole, name, kind, Term { arguments: labels.into_iter().cloned().collect(), ..term }, &advice)
    }

    pub fn word(&mut self, whole: &Expr, call: &Call<'_>, term: Term) -> Option<()> {
        let (index, rest) = self.index_and_rest(whole, call)?;
        let row = match UNRESERVED_COMPONENTS.iter().find(|row| call.name == row.name) {
            None => return self.effects(whole, call.name, index, rest, term),
            Some(_) if call.name == SMOOTH.name => return self.smooth(whole, call.name, index, rest, term),
            Some(row) => row,
        };
        let kind = Kind::Component(declaration::component(row, call.name, rest, &mut self.checker.problems)?);
        let (name, advice) = self.name_in_place(whole, &kind, &[index], &term)?;
        self.add(whole, name, kind, Term { arguments: vec![index.clone()], ..term }, &advice)
    }

    fn smooth(&mut self, whole: &Expr, word: &Ident, index: &Expr, rest: &[&Expr], term: Term) -> Option<()> {
        if let Some(second) = rest.iter().find(|argument| options::named(argument).is_none()) {
            let pair = format!("[{}, {}]", written(index), written(second));
            return self.refuse(second, format!("a surface takes its two columns as a pair: `smooth({pair})`"));
        }
        if matches!(bare(index), Expr::Array(array) if array.elems.len() != 2) {
            return self
                .refuse(index, "`smooth` takes one column or a pair of them; add further ones as terms of their own");
        }
        let by = |argument: &Expr| {
            options::named(argument).filter(|option| option.name == "by").map(|option| option.value.clone())
        };
        let labels: Vec<Expr> = rest.iter().filter_map(|argument| by(argument)).collect();
        let others: Vec<&Expr> = rest.iter().copied().filter(|argument| by(argument).is_none()).collect();
        let component = declaration::component(&SMOOTH, word, &others, &mut self.checker.problems)?;
        let kind = match &labels[..] {
            [] => Kind::Component(component),
            [label] => {
                self.checker.refuse_unknowns(label, "a label");
                Kind::Copies { component, label_leads: false }
            }
            [_, second, ..] => {
                return self.refuse(second, "`by` is given twice; for a compound label, write `(row.a, row.b)`");
            }
        };
        let indices: Vec<&Expr> = [index].into_iter().chain(&labels).collect();
        let (name, advice) = self.name_in_place(whole, &kind, &indices, &term)?;
        self.add(whole, name, kind, Term { arguments: indices.into_iter().cloned().collect(), ..term }, &advice)
    }

    /// `varying(label, [effects], options)`
    fn effects(&mut self, whole: &Expr, word: &Ident, label: &Expr, rest: &[&Expr], term: Term) -> Option<()> {
        let Some((Expr::Array(list), given)) = rest.split_first().map(|(list, given)| (bare(list), given)) else {
            return self.refuse(
                whole,
                "`varying` takes a label and a list of effects, as in `varying(row.subject, [1, row.days])`",
            );
        };
        if !(1..=MOST_EFFECTS).contains(&list.elems.len()) {
            return self.refuse(list, format!("`varying` takes from 1 to {MOST_EFFECTS} effects"));
        }
        let count = list.elems.len();
        let size: Expr = syn::parse_quote!(#count);
        let component =
            declaration::component(&VARYING, word, &[&[&size], given].concat(), &mut self.checker.problems)?;
        let kind = Kind::Copies { component, label_leads: true };
        let (name, advice) = self.name_in_place(whole, &kind, &[label], &term)?;
        let mut terms = Vec::new();
        for (number, effect) in list.elems.iter().enumerate() {
            if list.elems.iter().take(number).any(|earlier| is_same_column(earlier, effect)) {
                return self.refuse(effect, "this effect is in the list twice; keep one");
            }
            let weights = [self.effect_weights(effect)?, term.weights.clone()].concat();
            terms.push(Term { arguments: vec![label.clone(), syn::parse_quote!(#number)], weights, ..term.clone() });
        }
        let unknown = Some(self.checker.model.unknowns.len());
        self.add(whole, name, kind, terms.remove(0), &advice)?;
        self.terms.extend(terms.into_iter().map(|term| Term { unknown, ..term }));
        Some(())
    }

    fn effect_weights(&mut self, effect: &Expr) -> Option<Vec<Weight>> {
        const ADVICE: &str = "list each by itself, and write a level of a factor as `row.dose == \"high\"`";
        let is_sum = matches!(effect, Expr::Binary(binary) if matches!(binary.op, syn::BinOp::Add(_)) && literal(&binary.left).is_some());
        if self.is_model(effect)
            || self.latent_word(effect).is_some()
            || is_sum
            || literal(effect).is_some_and(|value| value != 1.0)
        {
            return self.refuse(effect, format!("an effect of `varying` is `1`, a number or a bool; {ADVICE}"));
        }
        let mut parts = Vec::new();
        factors(effect, false, &|_| false, &mut parts);
        let mut weights = Vec::new();
        for (part, divides) in parts.into_iter().filter(|(part, _)| literal(part) != Some(1.0)) {
            weights.push(self.weight(part, divides, true)?);
        }
        if weights.iter().any(|weight| weight.degree().is_some()) {
            return self.refuse(effect, format!("a `poly` is several effects; {ADVICE}"));
        }
        Some(weights)
    }

    /// Settles what depends on the predictor's other terms.
    pub fn complete(&mut self) {
        for term in self.terms.clone() {
            match term.unknown.map(|unknown| &self.checker.model.unknowns[unknown].kind) {
                Some(Kind::Interaction(_)) => self.inherit_references(&term),
                Some(Kind::Copies { label_leads: false, .. }) if term.weights.is_empty() => self.add_levels(&term),
                _ => {}
            }
        }
    }

    /// An interaction measures from the same levels as its main effects, unless it states its own.
    fn inherit_references(&mut self, interaction: &Term) {
        let unknowns = &mut self.checker.model.unknowns;
        let of_main = |label: &Expr| {
            self.terms.iter().find_map(|term| match &unknowns[term.unknown?].kind {
                Kind::Contrasts { reference } if is_same_column(&term.arguments[0], label) => reference.clone(),
                _ => None,
            })
        };
        let inherited: Vec<Option<Expr>> = interaction.arguments.iter().map(of_main).collect();
        if let Some(Kind::Interaction(references)) = interaction.unknown.map(|unknown| &mut unknowns[unknown].kind) {
            for (own, inherited) in references.iter_mut().zip(inherited) {
                *own = own.take().or(inherited);
            }
        }
    }

    /// Each label's curve sums to zero, so without a term on the label all of them would be forced to one level.
    fn add_levels(&mut self, curves: &Term) {
        let label = &curves.arguments[1];
        let is_level = |term: &Term| match (&term.arguments[..], &term.weights[..]) {
            ([], [weight]) => is_same_column(&weight.value, label),
            ([index, ..], []) => is_same_column(index, label),
            _ => false,
        };
        if self.terms.iter().any(is_level) {
            return;
        }
        let kind = Kind::Contrasts { reference: None };
        let term = Term { arguments: vec![label.clone()], ..curves.clone() };
        if let Some((name, advice)) = self.name_in_place(label, &kind, &[label], &term) {
            self.add(label, name, kind, term, &advice);
        }
    }
}

fn is_same_column(first: &Expr, second: &Expr) -> bool {
    written(names::stripped(first)) == written(names::stripped(second))
}
