//! The typed fit, draw and prediction.

use super::{Expander, camel_case, local, text, word};
use crate::ast::{Component, Kind, Observation, Unknown, Value};
use crate::table::{Form, OptionKind, OptionRow};
use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;

/// One field of a generated struct.
struct Field {
    name: Ident,
    doc: String,
    kind: TokenStream,
    read: TokenStream,
}

impl Field {
    /// The one that its struct dereferences to.
    fn hidden(name: &str, kind: TokenStream, read: TokenStream) -> Self {
        Self { name: word(name), doc: String::new(), kind, read }
    }
}

impl Expander<'_> {
    pub(super) fn result_structs(&self) -> TokenStream {
        let root = self.root;
        let private = &self.private;
        let model = &self.syntax.name;
        let reader = local("reader");
        let marginal = quote!(#root::Marginal);
        let hidden = Field::hidden("__fit", quote!(#root::Fit), quote!(#private::Reader::fit(#reader)));
        let predicted = self.model.observations().enumerate().map(|(index, observation)| Field {
            name: observation.name.clone(),
            doc: format!("The predictions for `{}`.", text(&observation.name)),
            kind: quote!(#root::Rows),
            read: quote!(#reader.rows(#index)),
        });
        let mut items = [
            self.structure(
                &self.type_name("Fit"),
                &format!("The posterior of [`{model}`]."),
                Some(&marginal),
                self.fields(&marginal),
                Some(hidden),
            ),
            self.structure(
                &self.type_name("Draw"),
                &format!("One value of every unknown of [`{model}`]."),
                Some(&quote!(f64)),
                self.fields(&quote!(f64)),
                None,
            ),
            self.structure(
                &self.type_name("Prediction"),
                &format!("New rows as predicted by [`{model}`]."),
                Some(&marginal),
                predicted.collect(),
                Some(Field::hidden(
                    "__prediction",
                    quote!(#root::Prediction),
                    quote!(#private::Reader::prediction(#reader)),
                )),
            ),
        ]
        .into_iter()
        .collect::<TokenStream>();
        items.extend(self.model.unknowns.iter().filter_map(|unknown| self.kron_struct(unknown)));
        items.extend(
            self.model.observations().enumerate().map(|(index, observation)| self.rows_struct(index, observation)),
        );
        items
    }

    /// A struct that reads itself, and dereferences to its hidden field. Without a `value` type it is generic over one.
    fn structure(
        &self,
        name: &Ident,
        doc: &str,
        value: Option<&TokenStream>,
        fields: Vec<Field>,
        hidden: Option<Field>,
    ) -> TokenStream {
        let root = self.root;
        let private = &self.private;
        let visibility = &self.syntax.visibility;
        let reader = local("reader");
        let (declared, generics) =
            if value.is_some() { (None, None) } else { (Some(quote!(<V = #root::Marginal>)), Some(quote!(<V>))) };
        let value = value.cloned().unwrap_or_else(|| quote!(V));
        let public = fields.iter().map(|Field { name, doc, kind, .. }| quote!(#[doc = #doc] pub #name: #kind,));
        let reads = fields.iter().chain(&hidden).map(|Field { name, read, .. }| quote!(#name: #read,));
        let inner = hidden.as_ref().map(|Field { name, kind, .. }| quote!(#name: #kind,));
        let deref = hidden.as_ref().map(|Field { name: field, kind, .. }| {
            quote! {
                #[automatically_derived]
                impl #generics ::std::ops::Deref for #name #generics {
                    type Target = #kind;

                    fn deref(&self) -> &#kind {
                        &self.#field
                    }
                }
            }
        });
        quote! {
            #[doc = #doc]
            #[derive(Clone, Debug)]
            #[non_exhaustive]
            #[allow(dead_code, clippy::pedantic)]
            #visibility struct #name #declared { #(#public)* #inner }

            #[allow(dead_code, clippy::pedantic)]
            impl #generics #name #generics {
                fn __read(#reader: &#private::Reader<#value>) -> Self {
                    Self { #(#reads)* }
                }
            }

            #deref
        }
    }

    fn part_name(&self, name: &Ident) -> Ident {
        self.type_name(&format!("Fit{}", camel_case(&text(name))))
    }

    fn fields(&self, value: &TokenStream) -> Vec<Field> {
        let root = self.root;
        let private = &self.private;
        let reader = local("reader");
        let of_unknown = |(index, unknown): (usize, &Unknown)| {
            let name = text(&unknown.name);
            let part = self.part_name(&unknown.name);
            let is_labelled = unknown.is_labelled == Some(true);
            let nodes = quote!(#root::Nodes<#value>);
            let by_type = quote!(#private::Read::read(#reader, #name));
            let (kind, read) = match &unknown.kind {
                Kind::Multiplier(_) if is_labelled => (nodes, quote!(#reader.labelled(#name))),
                Kind::Multiplier(_) => (value.clone(), quote!(#reader.hyper(#name))),
                Kind::Intercept | Kind::Coefficient(_) if !is_labelled && !self.model.is_by_category(index) => {
                    (value.clone(), quote!(#reader.coefficient(#name)))
                }
                Kind::Component(component) | Kind::Copies { component, .. } => {
                    (self.result_type(component, quote!(#value)), by_type)
                }
                Kind::Kron(_) => (quote!(#part<#value>), quote!(#part::__read(#reader))),
                _ => (nodes, by_type),
            };
            if self.model.uses(index).all(|term| !term.conditions.is_empty()) {
                let doc = format!("The term `{name}`, if it is switched on.");
                let kind = quote!(::std::option::Option<#kind>);
                return Field {
                    name: unknown.name.clone(),
                    doc,
                    kind,
                    read: quote!(#reader.has(#name).then(|| #read)),
                };
            }
            Field { name: unknown.name.clone(), doc: format!("The term `{name}`."), kind, read }
        };
        let of_rows = |observation: &Observation| {
            let part = self.part_name(&observation.name);
            let doc = format!("The rows `{}`, and their family's hyperparameters.", text(&observation.name));
            Field {
                name: observation.name.clone(),
                doc,
                kind: quote!(#part<#value>),
                read: quote!(#part::__read(#reader)),
            }
        };
        self.model.unknowns.iter().enumerate().map(of_unknown).chain(self.model.observations().map(of_rows)).collect()
    }

    fn result_type(&self, component: &Component, arguments: TokenStream) -> TokenStream {
        let setting = |name: &str| component.settings.iter().find(|setting| setting.row.name == name);
        let varies = |name: &str| setting(name).is_some_and(|setting| matches!(setting.value, Value::LogLinear { .. }));
        let root = self.root;
        let name = word(match (varies("sd"), varies("range")) {
            (true, true) => "NonstationaryMatern",
            (true, false) => "VaryingMatern",
            (false, true) => "VaryingRangeMatern",
            _ if setting("anisotropic").is_some() => "AnisotropicMatern",
            _ => component.row.result,
        });
        quote!(#root::components::#name<#arguments>)
    }

    fn kron_struct(&self, unknown: &Unknown) -> Option<TokenStream> {
        let Kind::Kron(factors) = &unknown.kind else { return None };
        let root = self.root;
        let private = &self.private;
        let reader = local("reader");
        let name = text(&unknown.name);
        let fields = factors.iter().map(|factor| {
            let path = format!("{name}.{}", text(&factor.name));
            let kind = self.result_type(&factor.component, quote!(V, ()));
            Field {
                name: factor.name.clone(),
                doc: format!("The hyperparameters of `{path}`."),
                kind,
                read: quote!(#private::Read::read(#reader, #path)),
            }
        });
        let nodes = Field::hidden("__nodes", quote!(#root::Nodes<V>), quote!(#private::Read::read(#reader, #name)));
        Some(self.structure(
            &self.part_name(&unknown.name),
            &format!("The factors and nodes of `{name}`."),
            None,
            fields.collect(),
            Some(nodes),
        ))
    }

    fn rows_struct(&self, index: usize, observation: &Observation) -> TokenStream {
        let root = self.root;
        let reader = local("reader");
        let name = text(&observation.name);
        let has_by = observation.settings.iter().any(|setting| setting.row.kind == OptionKind::By);
        let hypers = observation.family.options.iter().filter(|option| matches!(option.kind, OptionKind::Hyper(_)));
        let is_given = |name: &str| {
            let mut given =
                observation.settings.iter().filter(|setting| matches!(setting.row.kind, OptionKind::Given { .. }));
            given.any(|setting| setting.row.name == name)
        };
        let is_shared = |(_, option): &(usize, &OptionRow)| {
            !is_given(option.name) && observation.varying.iter().all(|varying| varying.name != option.name)
        };
        let fields = hypers.enumerate().filter(is_shared).map(|(position, option)| {
            let path = format!("{name}.{}", option.name);
            let (kind, read) = if has_by && position == 0 {
                (quote!(#root::Nodes<V>), quote!(labelled))
            } else if matches!(option.kind, OptionKind::Hyper(hyper) if hyper.is_list) {
                (quote!(::std::vec::Vec<V>), quote!(hypers))
            } else {
                (quote!(V), quote!(hyper))
            };
            Field {
                name: word(option.name),
                doc: format!("The family's `{}`.", option.name),
                kind,
                read: quote!(#reader.#read(#path)),
            }
        });
        let cuts = (observation.family.form == Form::Ordinal).then(|| Field {
            name: word("cuts"),
            doc: "The cuts between the categories, from the lowest.".to_owned(),
            kind: quote!(::std::vec::Vec<V>),
            read: quote!(#reader.cuts(#index)),
        });
        let rows = Field::hidden("__rows", quote!(#root::Rows<V>), quote!(#reader.rows(#index)));
        self.structure(
            &self.part_name(&observation.name),
            &format!("The results for the rows `{name}`."),
            None,
            fields.chain(cuts).collect(),
            Some(rows),
        )
    }
}
