//! The body of `new`, which evaluates the user's expressions into a `Spec`.

use super::{COLUMNS, Expander, local, text, word};
use crate::ast::{Component, Kind, Loop, Observation, Term, Unknown, Value};
use crate::table::OptionKind;
use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;

/// The code for one observation statement: before its loop, within it, and after it.
#[derive(Default)]
struct Stages {
    before: TokenStream,
    each_row: TokenStream,
    after: TokenStream,
}

fn optional(value: Option<TokenStream>) -> TokenStream {
    value.map_or_else(|| quote!(::std::option::Option::None), |value| quote!(::std::option::Option::Some(#value)))
}

impl Expander<'_> {
    pub(super) fn constructor(&self) -> TokenStream {
        let (private, spec, locals) = (&self.private, local("spec"), &self.model.locals);
        let (name, source, fingerprint) = (text(&self.syntax.name), &self.syntax.source, self.syntax.fingerprint);
        let coefficients = optional(self.model.coefficients.as_ref().map(|prior| self.prior(prior)));
        let columns = word(COLUMNS);
        let unknowns = self.model.unknowns.iter().map(|unknown| self.unknown(unknown));
        let loops = self.model.loops.iter().map(|rows| self.row_loop(rows, &spec));
        quote! {
            use #private::columns as #columns;
            #(#locals)*
            let mut #spec = #private::Spec {
                name: ::std::convert::Into::into(#name),
                source: ::std::convert::Into::into(#source),
                fingerprint: #fingerprint,
                coefficients: #coefficients,
                unknowns: ::std::vec![#(#unknowns),*],
                loops: ::std::vec::Vec::new(),
            };
            #(#loops)*
            Self(::std::sync::Arc::new(#spec))
        }
    }

    fn unknown(&self, unknown: &Unknown) -> TokenStream {
        let (private, name) = (&self.private, text(&unknown.name));
        let factor = |name: Option<&Ident>, owns_scale: bool, component: &Component| {
            let (name, component) = (optional(name.map(text).map(|name| quote!(#name))), self.component(component));
            quote!(#private::Factor::new(#name, #owns_scale, #component))
        };
        let (variant, content) = match &unknown.kind {
            Kind::Intercept | Kind::Refused => return quote!(#private::Unknown::new(#name, #private::Kind::Intercept)),
            Kind::Coefficient(Some(prior)) if unknown.is_labelled == Some(true) => ("Labelled", self.prior(prior)),
            Kind::Coefficient(prior) => ("Coefficient", optional(prior.as_ref().map(|prior| self.prior(prior)))),
            Kind::Contrasts { reference } => {
                ("Contrasts", optional(reference.as_ref().map(|label| self.convert("key", label))))
            }
            Kind::Columns { names } => ("Columns", optional(names.as_ref().map(|names| self.convert("names", names)))),
            Kind::Multiplier(prior) => ("Multiplier", self.prior(prior)),
            Kind::Component(component) => {
                let only = factor(None, true, component);
                ("Field", quote!(::std::vec![#only]))
            }
            Kind::Kron(factors) => {
                let factors = factors.iter().map(|part| factor(Some(&part.name), part.owns_scale, &part.component));
                ("Field", quote!(::std::vec![#(#factors),*]))
            }
        };
        let variant = word(variant);
        quote!(#private::Unknown::new(#name, #private::Kind::#variant(#content)))
    }

    fn row_loop(&self, Loop { pattern, rows, locals, observations }: &Loop, spec: &Ident) -> TokenStream {
        let mut stages = Stages::default();
        for (number, observation) in observations.iter().enumerate() {
            let target = local(&format!("rows_{number}"));
            self.observation(observation, &target, &mut stages);
            stages.after.extend(quote!(#spec.loops.push(#target);));
        }
        let Stages { before, each_row, after } = stages;
        quote!({ #before for #pattern in #rows { #(#locals)* #each_row } #after })
    }

    fn observation(&self, observation: &Observation, target: &Ident, stages: &mut Stages) {
        let (private, name, family, argument) =
            (&self.private, text(&observation.name), word(observation.family.name), &observation.argument);
        let family = self.configured(quote!(#private::families::#family(#argument)), &observation.settings);
        let response = self.convert(observation.family.response, &observation.response);
        stages.before.extend(quote!(let mut #target = #private::Loop::new(#name, #family);));
        stages.each_row.extend(quote!(#target.responses.push(#response);));
        for setting in &observation.settings {
            let Value::Plain(value) = &setting.value else { continue };
            let (list, value) = match setting.row.kind {
                OptionKind::Size(conversion) => ("sizes", self.convert(conversion, value)),
                OptionKind::Censored => ("censored", self.convert("flag", value)),
                OptionKind::By => ("groups", self.convert("key", value)),
                _ => continue,
            };
            let list = word(list);
            stages.each_row.extend(quote!(#target.#list.push(#value);));
        }
        for (number, term) in observation.terms.iter().enumerate() {
            let (own, switch) =
                (local(&format!("{target}_term_{number}")), local(&format!("{target}_switch_{number}")));
            let Stages { before, each_row, after } = self.term(term, target, &own);
            stages.before.extend(before);
            if term.conditions.is_empty() {
                stages.each_row.extend(each_row);
                stages.after.extend(after);
            } else {
                let conditions = term.conditions.iter().map(|condition| self.convert("flag", condition));
                stages.before.extend(quote!(let #switch = #(#conditions)&&*;));
                stages.each_row.extend(quote!(if #switch { #each_row }));
                stages.after.extend(quote!(if #switch { #after }));
            }
        }
    }

    fn term(&self, term: &Term, target: &Ident, own: &Ident) -> Stages {
        let product = term.weights.iter().fold(quote!(1.0), |product, weight| {
            let value = self.convert("covariate", &weight.value);
            if weight.divides { quote!(#product / #value) } else { quote!(#product * #value) }
        });
        let weight = if term.is_negated { quote!(-(#product)) } else { product };
        let Some(unknown) = term.unknown else {
            return Stages { each_row: quote!(#target.add_offset(#weight);), ..Stages::default() };
        };
        let conversions: Vec<&str> = match &self.model.unknowns[unknown].kind {
            Kind::Component(component) => vec![component.row.index],
            Kind::Kron(factors) => factors.iter().map(|factor| factor.component.row.index).collect(),
            Kind::Columns { .. } => Vec::new(),
            _ => vec!["label"; term.arguments.len()],
        };
        let mut each_row = TokenStream::new();
        for (index, argument) in term.arguments.iter().enumerate() {
            let value = self.convert(conversions.get(index).unwrap_or(&"columns"), argument);
            each_row.extend(if conversions.is_empty() {
                quote!(#own.columns.push(#value);)
            } else {
                quote!(#own.positions[#index].push(#value);)
            });
        }
        each_row.extend((term.is_negated || !term.weights.is_empty()).then(|| quote!(#own.values.push(#weight);)));
        if let Some(label) = term.gain.as_ref().and_then(|gain| gain.label.as_ref()) {
            let label = self.convert("key", label);
            each_row.extend(quote!(#own.push_gain_label(#label);));
        }
        let (private, indices, gain) = (
            &self.private,
            conversions.len(),
            optional(term.gain.as_ref().map(|gain| gain.unknown).map(|gain| quote!(#gain))),
        );
        let mutable = (!each_row.is_empty()).then(|| quote!(mut));
        Stages {
            before: quote!(let #mutable #own = #private::Term::new(#unknown, #indices, #gain);),
            each_row,
            after: quote!(#target.terms.push(#own);),
        }
    }
}
