//! The `model!` macro of the `inla` crate: parse, check, expand. It holds no numerics.

mod ast;
mod check;
mod expand;
mod manual;
mod mentions;
mod parse;
mod problems;
mod scope;
mod table;
mod trace;

use proc_macro::TokenStream;

/// Expects the path of the `inla` crate and a semicolon before the models; `inla::model!` supplies them.
#[proc_macro]
pub fn model(input: TokenStream) -> TokenStream {
    let invocation = syn::parse_macro_input!(input as parse::Invocation);
    let expand = |syntax: &parse::Syntax| match check::model(syntax) {
        Ok(model) => expand::model(&invocation.root, syntax, &model),
        Err(problems) => expand::stubs(syntax, problems),
    };
    invocation.models.iter().map(expand).collect::<proc_macro2::TokenStream>().into()
}

/// For the documentation of `inla` alone.
#[doc(hidden)]
#[proc_macro]
pub fn manual_page(input: TokenStream) -> TokenStream {
    manual::page(&syn::parse_macro_input!(input)).into()
}
