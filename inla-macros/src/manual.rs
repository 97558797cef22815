//! A page of the manual as rustdoc text, whose links lead to the other pages' modules.

use proc_macro2::TokenStream;
use quote::quote;
use std::path::PathBuf;
use syn::LitStr;

/// The path is from the manifest of the crate that is being documented.
pub fn page(path: &LitStr) -> TokenStream {
    let file = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(path.value());
    match std::fs::read_to_string(&file) {
        Ok(text) => {
            // rustdoc copies no pictures.
            let lines = text.lines().filter(|line| !line.starts_with("![")).map(relinked);
            let text = lines.collect::<Vec<String>>().join("\n");
            quote!(#text)
        }
        Err(cause) => syn::Error::new(path.span(), format!("{}: {cause}", file.display())).into_compile_error(),
    }
}

fn relinked(line: &str) -> String {
    let relink = |piece: &str| match piece.split_once(".md") {
        Some((path, rest)) if rest.starts_with([')', '#']) => module_of(path) + rest,
        _ => piece.to_owned(),
    };
    line.split("](").map(relink).collect::<Vec<String>>().join("](")
}

fn module_of(path: &str) -> String {
    match path.trim_start_matches("docs/") {
        "language" => "crate::model!".to_owned(),
        "data/README" => "crate::manual::data".to_owned(),
        page => format!("crate::manual::{}", page.replace('-', "_")),
    }
}
