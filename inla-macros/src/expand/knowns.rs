//! The code that notes the values which `trace` found.

use super::{Expander, local, word};
use crate::ast::{Known, Observation};
use crate::scope::Site;
use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;

/// A known, with the variable that holds it in generated code.
pub(super) struct Noted<'a> {
    known: &'a Known,
    variable: Ident,
    /// The term that it shapes, unless that is the rows' sizes or groups.
    term: Option<usize>,
    observation: &'a Observation,
}

impl<'a> Expander<'a> {
    pub(super) fn noted(&self) -> Vec<Noted<'a>> {
        let mut all = Vec::new();
        for observation in self.model.observations() {
            let of_terms = observation.terms.iter().enumerate().map(|(number, term)| (Some(number), &term.knowns));
            for (term, knowns) in of_terms.chain([(None, &observation.knowns)]) {
                for known in knowns {
                    all.push(Noted { known, variable: local(&format!("known_{}", all.len())), term, observation });
                }
            }
        }
        all
    }

    pub(super) fn declare_knowns(&self) -> TokenStream {
        let private = &self.private;
        let declare = |Noted { known, variable, term, observation }: Noted<'_>| {
            let name = &known.name;
            let role = word(&format!("{:?}", known.role));
            let unknown = super::optional(term.and_then(|term| observation.terms[term].unknown).map(|k| quote!(#k)));
            let mutable = known.value.as_ref().map(|_| quote!(mut));
            quote!(let #mutable #variable = #private::Known::new(#name, #private::Role::#role, #unknown);)
        };
        self.noted().into_iter().map(declare).collect()
    }

    /// Reads the values that stand in a `let` or in the head of a loop.
    pub(super) fn read_knowns_before(&self, site: Site) -> TokenStream {
        self.noted().iter().filter(|noted| noted.known.site == site).map(|noted| self.read_known(noted)).collect()
    }

    /// Reads the values that stand in a term itself, or in the options beside it.
    pub(super) fn read_knowns_of(&self, observation: &Observation, term: Option<usize>) -> TokenStream {
        let own = self.noted_of(observation, term).filter(|noted| noted.known.site == observation.site);
        own.map(|noted| self.read_known(&noted)).collect()
    }

    pub(super) fn keep_knowns_of(&self, observation: &Observation, term: Option<usize>, target: &Ident) -> TokenStream {
        let variables = self.noted_of(observation, term).map(|noted| noted.variable);
        quote!(#(#target.knowns.push(::std::clone::Clone::clone(&#variables));)*)
    }

    fn noted_of(&self, observation: &Observation, term: Option<usize>) -> impl Iterator<Item = Noted<'a>> {
        self.noted().into_iter().filter(move |noted| noted.observation.site == observation.site && noted.term == term)
    }

    fn read_known(&self, Noted { known, variable, .. }: &Noted<'_>) -> TokenStream {
        let (private, Some(value)) = (&self.private, &known.value) else { return TokenStream::new() };
        quote! {
            #[allow(unused_imports, unused_parens, clippy::all)]
            if #variable.is_unread() {
                use #private::{Printable as _, Unprintable as _};
                #variable.read((&#private::Probe(&(#value))).printed());
            }
        }
    }
}
