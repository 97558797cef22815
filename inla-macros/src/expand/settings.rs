//! Priors, components and families as values of the runtime.

use super::{Expander, camel_case, local, optional, word};
use crate::ast::{Component, Prior, Setting, Value};
use crate::parse::ident;
use crate::table::{Argument, OptionKind};
use proc_macro2::TokenStream;
use quote::quote;

impl Expander<'_> {
    pub(super) fn prior(&self, prior: &Prior) -> TokenStream {
        let root = self.root;
        let name = word(prior.row.name);
        let arguments = prior.arguments.iter().map(|argument| self.convert("number", argument));
        quote!(#root::Prior::#name(#(#arguments),*))
    }

    pub(super) fn component(&self, component: &Component) -> TokenStream {
        let argument = component.argument.as_ref().map(|value| match component.row.argument {
            Argument::Whole { .. } => self.convert("whole", value),
            Argument::Geometry(conversion) => self.convert(conversion, value),
            Argument::Value | Argument::None => quote!(#value),
        });
        let private = &self.private;
        let name = word(component.row.name);
        self.configured(quote!(#private::components::#name(#argument)), &component.settings)
    }

    /// A constructor's result, with a field set for each option that is not given row by row.
    pub(super) fn configured(&self, constructor: TokenStream, settings: &[Setting]) -> TokenStream {
        let value = local("configured");
        let assignments: Vec<TokenStream> = settings.iter().filter_map(|s| self.assignment(s)).collect();
        if assignments.is_empty() {
            constructor
        } else {
            quote!({ let mut #value = #constructor; #(#value.#assignments;)* #value })
        }
    }

    fn assignment(&self, Setting { row, scale, value, .. }: &Setting) -> Option<TokenStream> {
        let root = self.root;
        let private = &self.private;
        let field = row.field.split('.').map(word);
        let scale = word(&format!("{scale:?}"));
        let settings = |variant: &str, parts: Vec<TokenStream>| {
            let variant = word(variant);
            let each = parts.iter().map(|part| quote!(#private::Setting::#variant(#private::Scale::#scale, #part)));
            if matches!(row.kind, OptionKind::Hyper(hyper) if hyper.is_list) {
                quote!(::std::vec![#(#each),*])
            } else {
                quote!(#(#each)*)
            }
        };
        let numbers =
            |values: &[syn::Expr]| values.iter().map(|value| self.convert("number", value)).collect::<Vec<_>>();
        let value = match (value, row.kind) {
            (Value::Fixed(values), _) => settings("Fixed", numbers(values)),
            (Value::Priors(priors), _) => settings("Prior", priors.iter().map(|prior| self.prior(prior)).collect()),
            (Value::LogLinear { basis, priors }, _) => {
                let basis = self.convert("basis", basis);
                let priors = priors.iter().map(|prior| self.prior(prior));
                let field = word(if row.name == "range" { "varying_range" } else { "log_linear" });
                return Some(
                    quote!(#field = ::std::option::Option::Some(#private::LogLinear { basis: #basis, priors: ::std::vec![#(#priors),*] })),
                );
            }
            (Value::Wishart { dof, scale }, _) => {
                let dof = self.convert("number", dof);
                let scale = numbers(scale);
                quote!(::std::option::Option::Some(#private::Wishart { dof: #dof, scale: ::std::vec![#(#scale),*] }))
            }
            (Value::Plain(value), OptionKind::Flag) => self.convert("flag", value),
            (Value::Plain(value), OptionKind::Whole { .. }) => optional(Some(self.convert("whole", value))),
            (Value::Plain(value), OptionKind::Length) => optional(Some(self.convert("number", value))),
            // A family with one link has no field for it.
            (Value::Plain(link), OptionKind::Link([_, _, ..])) => {
                let link = word(&camel_case(&ident(link)?.to_string()));
                quote!(#root::Link::#link)
            }
            (Value::Plain(growth), OptionKind::Overdispersion) => {
                let growth = word(&camel_case(&ident(growth)?.to_string()));
                quote!(#private::Overdispersion::#growth)
            }
            (Value::Plain(value), OptionKind::Optional(conversion)) => optional(Some(self.convert(conversion, value))),
            (Value::Plain(_), _) => return None,
        };
        Some(quote!(#(#field).* = #value))
    }
}
