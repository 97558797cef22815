//! From tokens to Rust syntax. `~` is read as the operator `^=`, after which a model's body is an ordinary block.

use proc_macro2::{Group, Punct, Spacing, TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, BinOp, Block, Expr, Ident, PatType, Stmt, Token, Visibility};

/// The constants of the 64-bit FNV hash.
const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x100_0000_01b3;

pub struct Invocation {
    /// The path of the `inla` crate, under whatever name the user gave it.
    pub root: TokenTree,
    pub models: Vec<Syntax>,
}

pub struct Syntax {
    pub attributes: Vec<Attribute>,
    pub visibility: Visibility,
    pub name: Ident,
    pub inputs: Punctuated<PatType, Token![,]>,
    pub statements: syn::Result<Vec<Stmt>>,
    /// The body as it was written.
    pub source: String,
    pub fingerprint: u64,
}

impl Parse for Invocation {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let root = input.parse()?;
        let _ = input.parse::<Token![;]>()?;
        let mut models = Vec::new();
        while models.is_empty() || !input.is_empty() {
            models.push(input.parse()?);
        }
        Ok(Self { root, models })
    }
}

impl Parse for Syntax {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let shape = |error: syn::Error| {
            syn::Error::new(error.span(), format!("{error}\na model is written `struct Name(rows: &[Row]) {{ .. }}`"))
        };
        let attributes = input.call(Attribute::parse_outer)?;
        let visibility = input.parse()?;
        input.parse::<Token![struct]>().map_err(shape)?;
        let name = input.parse().map_err(shape)?;
        let [inputs, body]: [Group; 2] = [input.parse().map_err(shape)?, input.parse().map_err(shape)?];
        Ok(Self {
            attributes,
            visibility,
            name,
            inputs: Punctuated::parse_terminated.parse2(inputs.stream()).map_err(shape)?,
            statements: Block::parse_within.parse2(without_tildes(body.stream())),
            source: body.span().source_text().unwrap_or_else(|| body.to_string()),
            fingerprint: fingerprint(body.stream(), FNV_OFFSET),
        })
    }
}

fn without_tildes(tokens: TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Punct(tilde) if tilde.as_char() == '~' => {
            let mut operator = [Punct::new('^', Spacing::Joint), Punct::new('=', Spacing::Alone)];
            for half in operator.iter_mut() {
                half.set_span(tilde.span());
            }
            operator.map(TokenTree::from).into()
        }
        TokenTree::Group(group) => {
            let mut rebuilt = Group::new(group.delimiter(), without_tildes(group.stream()));
            rebuilt.set_span(group.span());
            vec![rebuilt.into()]
        }
        other => vec![other],
    };
    tokens.into_iter().flat_map(replace).collect()
}

/// FNV-1a over the tokens, less commas, so that layout and comments do not count. Saved fits hold this value.
fn fingerprint(tokens: TokenStream, start: u64) -> u64 {
    let add = |hash: u64, text: &str| {
        text.bytes().chain([0]).fold(hash, |h, byte| (h ^ u64::from(byte)).wrapping_mul(FNV_PRIME))
    };
    let mut hash = start;
    let mut tokens = tokens.into_iter();
    while let Some(token) = tokens.next() {
        match token {
            TokenTree::Punct(punct) if punct.as_char() == '#' => drop(tokens.next()),
            TokenTree::Punct(punct) if punct.as_char() == ',' => {}
            TokenTree::Group(group) => hash = add(fingerprint(group.stream(), add(hash, "(")), ")"),
            other => hash = add(hash, &other.to_string()),
        }
    }
    hash
}

/// The two sides of `left ~ right`.
pub fn tilde(expr: &Expr) -> Option<(&Expr, &Expr)> {
    match expr {
        Expr::Binary(binary) if matches!(binary.op, BinOp::BitXorAssign(_)) => Some((&binary.left, &binary.right)),
        _ => None,
    }
}

/// Looks through parentheses, and the invisible ones around a macro's fragments.
pub fn bare(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(inner) => bare(&inner.expr),
        Expr::Group(inner) => bare(&inner.expr),
        other => other,
    }
}

pub fn ident(expr: &Expr) -> Option<&Ident> {
    if let Expr::Path(path) = bare(expr) { path.path.get_ident() } else { None }
}

/// `name(arguments)`.
pub struct Call<'a> {
    pub name: &'a Ident,
    pub arguments: Vec<&'a Expr>,
}

/// The name in `name` or in `name(..)`.
pub fn head(expr: &Expr) -> Option<&Ident> {
    call(expr).map(|call| call.name).or(ident(expr))
}

pub fn call(expr: &Expr) -> Option<Call<'_>> {
    let Expr::Call(call) = bare(expr) else { return None };
    Some(Call { name: ident(&call.func)?, arguments: call.args.iter().collect() })
}

/// The value of a number that is written out.
pub fn literal(expr: &Expr) -> Option<f64> {
    match bare(expr) {
        Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(value), .. }) => value.base10_parse().ok(),
        Expr::Lit(syn::ExprLit { lit: syn::Lit::Float(value), .. }) => value.base10_parse().ok(),
        Expr::Unary(unary) if matches!(unary.op, syn::UnOp::Neg(_)) => literal(&unary.expr).map(|value| -value),
        _ => None,
    }
}
