//! From a checked model to Rust. The generated code only copies columns into arrays and calls a non-generic runtime,
//! which keeps users' builds short.

mod constructor;
mod methods;
mod results;
mod settings;

use crate::ast::Model;
use crate::parse::Syntax;
use crate::problems::Problems;
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Expr, Ident};

struct Expander<'a> {
    root: &'a TokenTree,
    /// The module that only generated code uses.
    private: TokenStream,
    syntax: &'a Syntax,
    model: &'a Model,
}

pub fn model(root: &TokenTree, syntax: &Syntax, model: &Model) -> TokenStream {
    let expander = Expander { root, private: quote!(#root::__private), syntax, model };
    [expander.model_struct(), expander.result_structs(), expander.fit_methods()].into_iter().collect()
}

/// The errors, with the model's types defined as erroneous, so that their uses add no further errors.
pub fn stubs(syntax: &Syntax, problems: Problems) -> TokenStream {
    let (Syntax { visibility, name, .. }, mut errors) =
        (syntax, problems.0.into_iter().map(syn::Error::into_compile_error));
    let (first, others) = (errors.next(), ["Fit", "Draw", "Prediction"].map(|suffix| format_ident!("{name}{suffix}")));
    quote! {
        #visibility type #name = #first;
        #(#[allow(dead_code)] #visibility type #others = #name;)*
        #(#errors)*
    }
}

/// A variable that the user's expressions cannot see.
fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

fn word(name: &str) -> Ident {
    Ident::new(name, Span::call_site())
}

fn text(name: &Ident) -> String {
    name.unraw().to_string()
}

fn camel_case(name: &str) -> String {
    name.split('_')
        .flat_map(|part| part.chars().take(1).flat_map(char::to_uppercase).chain(part.chars().skip(1)))
        .collect()
}

impl Expander<'_> {
    fn type_name(&self, suffix: &str) -> Ident {
        format_ident!("{}{suffix}", self.syntax.name)
    }

    /// Passes a user's expression through a conversion, so that a wrong type is reported at that expression.
    fn convert(&self, conversion: &str, expr: &Expr) -> TokenStream {
        let (private, conversion) = (&self.private, word(conversion));
        let borrowed = quote_spanned!(Span::call_site().located_at(expr.span())=> &);
        let is_tight = matches!(
            expr,
            Expr::Field(_)
                | Expr::Path(_)
                | Expr::Lit(_)
                | Expr::MethodCall(_)
                | Expr::Call(_)
                | Expr::Array(_)
                | Expr::Tuple(_)
                | Expr::Paren(_)
        );
        let operand =
            if is_tight { quote!(#expr) } else { quote_spanned!(Span::call_site().located_at(expr.span())=> (#expr)) };
        quote!(#private::columns::#conversion(#borrowed #operand))
    }
}
