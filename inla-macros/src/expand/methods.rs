//! The model's struct, and the methods whose results are typed by the model.

use super::{Expander, text};
use crate::parse::Syntax;
use proc_macro2::TokenStream;
use quote::quote;

impl Expander<'_> {
    pub(super) fn model_struct(&self) -> TokenStream {
        let root = self.root;
        let private = &self.private;
        let Syntax { attributes, visibility, name, inputs, .. } = self.syntax;
        let [fit, draw, prediction] = ["Fit", "Draw", "Prediction"].map(|suffix| self.type_name(suffix));
        let body = self.constructor();
        let curves = self.curve_functions();
        let label = text(name);
        let is_documented = attributes.iter().any(|attribute| attribute.path().is_ident("doc"));
        let doc = (!is_documented).then(|| quote!(#[doc = "A latent Gaussian model, with its data."]));
        let nuts = cfg!(feature = "nuts").then(|| {
            quote! {
                /// Samples the exact posterior by MCMC, into the same type as `fit`.
                pub fn nuts(&self, options: &#root::Nuts) -> #root::Result<#fit> {
                    #private::nuts(&self.0, options).map(|fit| #fit::__read(&#private::Reader::of(&fit)))
                }
            }
        });
        quote! {
            #doc
            #(#attributes)*
            #visibility struct #name(::std::sync::Arc<#private::Spec>);

            #[automatically_derived]
            impl ::std::clone::Clone for #name {
                fn clone(&self) -> Self {
                    Self(::std::clone::Clone::clone(&self.0))
                }
            }

            #[automatically_derived]
            impl ::std::fmt::Debug for #name {
                fn fmt(&self, formatter: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                    formatter.debug_struct(#label).finish_non_exhaustive()
                }
            }

            #[allow(dead_code, clippy::too_many_arguments, clippy::needless_borrow, clippy::borrow_deref_ref, clippy::pedantic)]
            impl #name {
                /// Copies what the model reads from its inputs. Any fault in them is reported when it is fitted.
                #[must_use]
                pub fn new(#inputs) -> Self {
                    #body
                }

                /// Fits the model with the default options.
                pub fn fit(&self) -> #root::Result<#fit> {
                    self.fit_with(&<#root::Options as ::std::default::Default>::default())
                }

                /// Fits the model.
                pub fn fit_with(&self, options: &#root::Options) -> #root::Result<#fit> {
                    #private::fit(&self.0, options).map(|fit| #fit::__read(&#private::Reader::of(&fit)))
                }

                /// Predicts these rows from a fit to others, without fitting again. Their responses are ignored.
                pub fn predict(&self, fit: &#fit) -> #root::Result<#prediction> {
                    #private::predict(&self.0, fit).map(|reader| #prediction::__read(&reader))
                }

                /// Joint draws from a fit to other rows, in which the rows are these. Their responses are ignored.
                pub fn simulate(&self, fit: &#fit, count: usize, seed: u64) -> #root::Result<#root::Draws<#draw>> {
                    #private::simulate(&self.0, fit, count, seed, #draw::__read)
                }

                /// Draws every unknown from its prior. A direction in which a component is flat is held at zero.
                pub fn sample_prior(&self, count: usize, seed: u64) -> #root::Result<::std::vec::Vec<#draw>> {
                    #private::prior_draws(&self.0, count, seed, #draw::__read)
                }

                #nuts
                #curves
            }
        }
    }

    pub(super) fn fit_methods(&self) -> TokenStream {
        let root = self.root;
        let private = &self.private;
        let [fit, draw] = ["Fit", "Draw"].map(|suffix| self.type_name(suffix));
        let name = text(&self.syntax.name);
        let fingerprint = self.syntax.fingerprint;
        let curved = self.model.observations().filter(|observation| observation.curve.is_some());
        let formulas = curved.map(|observation| self.instances(observation));
        let bounds = cfg!(feature = "bounds").then(|| {
            quote! {
                /// The posterior mode under bounds, with the hyperparameters at their mode.
                pub fn mode_within(&self, bounds: &#root::Bounds) -> #root::Result<#draw> {
                    #private::mode_within(self, bounds).map(|reader| #draw::__read(&reader))
                }
            }
        });
        quote! {
            #[allow(dead_code, clippy::pedantic)]
            impl #fit {
                /// Joint draws of every unknown, made as they are iterated over.
                pub fn sample(&self, count: usize, seed: u64) -> #root::Result<#root::Draws<#draw>> {
                    #private::draws(self, count, seed, #draw::__read)
                }

                /// Opens a fit of this model that `save` wrote.
                pub fn load(path: impl ::std::convert::AsRef<::std::path::Path>) -> #root::Result<Self> {
                    #private::load(path.as_ref(), #name, #fingerprint, &[#(#formulas),*]).map(|fit| Self::__read(&#private::Reader::of(&fit)))
                }

                #bounds
            }
        }
    }
}
