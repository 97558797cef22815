//! Mistakes are gathered, so that one compilation reports them all.

use quote::ToTokens;

#[derive(Default)]
pub struct Problems(pub Vec<syn::Error>);

impl Problems {
    pub fn add(&mut self, at: impl ToTokens, message: impl Into<String>) {
        self.0.push(syn::Error::new_spanned(at, message.into()));
    }

    /// Adds a problem in a place that must give up.
    pub fn refuse<T>(&mut self, at: impl ToTokens, message: impl Into<String>) -> Option<T> {
        self.add(at, message);
        None
    }

    /// Refuses a name with its nearest spelling, or else with the whole choice.
    pub fn unknown<T>(&mut self, name: &syn::Ident, what: &str, known: &[impl AsRef<str>]) -> Option<T> {
        let help = match nearest(&name.to_string(), known) {
            Some(near) => format!("did you mean `{near}`?"),
            None if known.is_empty() => "it takes none".to_owned(),
            None => format!("choose from {}", listed(known)),
        };
        self.refuse(name, format!("unknown {what}: `{name}`; {help}"))
    }
}

pub fn nearest<'a>(name: &str, known: &'a [impl AsRef<str>]) -> Option<&'a str> {
    let distances = known
        .iter()
        .map(|candidate| (strsim::osa_distance(&name.to_lowercase(), candidate.as_ref()), candidate.as_ref()));
    distances
        .min_by_key(|&(distance, _)| distance)
        .filter(|&(distance, _)| distance <= (name.len() / 3).max(1))
        .map(|(_, near)| near)
}

pub fn listed(names: &[impl AsRef<str>]) -> String {
    names.iter().map(|name| format!("`{}`", name.as_ref())).collect::<Vec<_>>().join(", ")
}

/// An expression much as the user wrote it.
pub fn written(tokens: impl ToTokens) -> String {
    let text = tokens.to_token_stream().to_string().replace("^=", "~");
    [(" . ", "."), (" (", "("), (" ,", ","), ("& ", "&"), ("*(", "* ("), ("+(", "+ (")]
        .iter()
        .fold(text, |text, (from, to)| text.replace(from, to))
}
