//! From a checked model to Rust. The generated code only copies columns into arrays and calls a non-generic runtime,
//! which keeps users' builds short.

mod constructor;
mod curve;
mod knowns;
mod methods;
mod results;
mod settings;
mod titles;

use crate::ast::Model;
use crate::parse::Syntax;
use crate::problems::Problems;
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Expr, ExprTuple, Ident};

/// The name under which `new` imports the runtime's conversions.
const COLUMNS: &str = "__inla_columns";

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
    let Syntax { visibility, name, .. } = syntax;
    let mut errors = problems.0.into_iter().map(syn::Error::into_compile_error);
    let first = errors.next();
    let others = ["Fit", "Draw", "Prediction"].map(|suffix| format_ident!("{name}{suffix}"));
    quote! {
        #visibility type #name = [(); #first];
        #(#[allow(dead_code)] #visibility type #others = #name;)*
        #(#errors)*
    }
}

/// A variable that the user's expressions cannot see.
fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

fn optional(value: Option<TokenStream>) -> TokenStream {
    value.map_or_else(|| quote!(::std::option::Option::None), |value| quote!(::std::option::Option::Some(#value)))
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
        // Every token takes the expression's place, or the compiler would point at the whole macro.
        let spans: Vec<Span> = expr.to_token_stream().into_iter().map(|token| token.span()).collect();
        let first = spans[0];
        let last = spans[spans.len() - 1];
        let module = Ident::new(COLUMNS, first);
        let conversion = Ident::new(conversion, first);
        let is_loose = matches!(expr, Expr::Binary(_) | Expr::Cast(_) | Expr::Range(_) | Expr::Group(_));
        let operand = match expr {
            Expr::Tuple(tuple) if conversion == "key" || conversion == "label" => borrowed(tuple),
            // The two columns of a surface may differ in type.
            Expr::Array(pair) if conversion == "smoothed" => {
                let coordinates = pair.elems.iter().map(|coordinate| self.convert("number", coordinate));
                quote!([#(#coordinates),*])
            }
            _ if is_loose => quote_spanned!(last=> (#expr)),
            _ => quote!(#expr),
        };
        quote_spanned!(first=> #module::#conversion(&#operand))
    }
}

/// A tuple of references, so that a compound label moves nothing out of its row.
fn borrowed(tuple: &ExprTuple) -> TokenStream {
    let parts = tuple.elems.iter().map(|part| match part {
        Expr::Tuple(inner) => borrowed(inner),
        _ => quote!(&(#part)),
    });
    quote_spanned!(tuple.paren_token.span.join()=> (#(#parts,)*))
}
