//! The one generic function of each `nonlinear` predictor.

use super::{Expander, local, word};
use crate::ast::{Formula, Observation};
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{BinOp, Ident};

/// The name of the function's type of number.
const NUMBER: &str = "__Number";

fn function_name(Observation { site, .. }: &Observation) -> Ident {
    word(&format!("__curve_{}_{}", site.outer, site.inner.unwrap_or_default()))
}

/// Its value as a float, if no unknown is in it.
fn known(formula: &Formula) -> Option<TokenStream> {
    let numbers = local("numbers");
    match formula {
        Formula::Number(number) => Some(quote!(#numbers[#number])),
        Formula::Literal(value) => Some(quote!((#value))),
        _ => None,
    }
}

impl Expander<'_> {
    pub(super) fn curve_functions(&self) -> TokenStream {
        let root = self.root;
        let number = word(NUMBER);
        let parts = local("parts");
        let numbers = local("numbers");
        let function = |observation: &Observation| {
            let name = function_name(observation);
            let body = self.formula(&observation.curve.as_ref()?.formula);
            Some(quote! {
                #[allow(unused_variables, unused_parens, clippy::all)]
                fn #name<#number: #root::Real>(#parts: &[#number], #numbers: &[f64]) -> #number {
                    #body
                }
            })
        };
        self.model.observations().filter_map(function).collect()
    }

    /// The function for each type of number that the runtime needs.
    pub(super) fn instances(&self, observation: &Observation) -> TokenStream {
        let private = &self.private;
        let model = &self.syntax.name;
        let name = function_name(observation);
        quote!(#private::Formula { plain: #model::#name, second_order: #model::#name, third_order: #model::#name })
    }

    fn formula(&self, formula: &Formula) -> TokenStream {
        let number = word(NUMBER);
        let parts = local("parts");
        match formula {
            Formula::Part(part) => quote!(#parts[#part]),
            Formula::Number(_) | Formula::Literal(_) => {
                let value = known(formula);
                quote!(<#number as ::std::convert::From<f64>>::from(#value))
            }
            Formula::Negated(inner) => {
                let inner = self.formula(inner);
                quote!((-#inner))
            }
            Formula::Binary(operator, sides) => {
                let [left, right] = sides.each_ref().map(|side| self.formula(side));
                match operator {
                    BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_) => quote!((#left #operator #right)),
                    _ => quote!((#left.re() #operator #right.re())),
                }
            }
            Formula::Method(name, operands) => self.method(name, operands),
            Formula::Call(function, arguments) => {
                let arguments =
                    arguments.iter().map(|argument| known(argument).unwrap_or_else(|| self.formula(argument)));
                quote!(#function(#(#arguments),*))
            }
            Formula::Choice(choice) => {
                let [condition, first, second] = choice.each_ref().map(|formula| self.formula(formula));
                quote!((if #condition { #first } else { #second }))
            }
        }
    }

    fn method(&self, name: &Ident, operands: &[Formula]) -> TokenStream {
        let private = &self.private;
        let receiver = self.formula(&operands[0]);
        let arguments: Vec<TokenStream> = operands[1..].iter().map(|operand| self.formula(operand)).collect();
        match (name.to_string().as_str(), operands.get(1).and_then(known)) {
            ("powi", Some(exponent)) => quote!(#receiver.powi(#exponent as i32)),
            ("powf" | "powd", Some(exponent)) => quote!(#private::operations::known_power(#receiver, #exponent)),
            ("powf" | "powd", None) => quote!(#private::operations::power(#receiver, #(#arguments)*)),
            ("max" | "min", _) => quote!(#private::operations::#name(#receiver, #(#arguments)*)),
            ("log", _) => quote!((#receiver.ln() / #(#arguments)*.ln())),
            _ => quote_spanned!(name.span()=> #receiver.#name(#(#arguments),*)),
        }
    }
}
