//! Labels, and the one type that holds any of them.

use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::fmt::{self, Write};
use std::hash::{Hash, Hasher};

/// The digits of a census block in the United States.
const LONGEST_CODE: usize = 15;

/// The name of a group, region, time step or vertex.
///
/// Any [`Label`] converts to a key. A whole float is the same key as the integer, and an enum variant is the same key
/// as its name.
///
/// ```
/// use inla::Key;
///
/// assert_eq!(Key::of(2020.0), Key::Integer(2020));
/// assert_eq!(Key::of(("oak", 2)).to_string(), "(oak, 2)");
/// ```
#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Key {
    /// A whole number.
    Integer(i64),
    /// A number with a fraction.
    Float(f64),
    /// A string, a bool, an enum variant or a date.
    Text(String),
    /// A tuple of labels, or one key for each factor of a `kron`.
    Tuple(Vec<Key>),
}

/// What can name a group: an integer, float, string, bool, enum, or a tuple of them.
///
/// A label is told from another by what `Debug` prints, so an enum needs only `#[derive(Debug)]`.
///
/// ```
/// #[derive(Debug)]
/// enum Soil { Clay }
///
/// assert_eq!(inla::Key::of(Soil::Clay), inla::Key::of("Clay"));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a label",
    label = "needs `Debug`",
    note = "a label is an integer, a float, a string, an enum with `#[derive(Debug)]`, or a tuple of them"
)]
pub trait Label: fmt::Debug {}

#[diagnostic::do_not_recommend]
impl<T: fmt::Debug + ?Sized> Label for T {}

impl Key {
    /// The key of a label.
    pub fn of(label: impl Label) -> Self {
        let text = format!("{label:?}");
        match split_key(&text) {
            Some((key, "")) => key,
            _ => Self::Text(text),
        }
    }

    /// The key as a number, if it is one.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Integer(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            _ => None,
        }
    }

    /// The key as a whole number, if it is one.
    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Integer(value) = *self { Some(value) } else { None }
    }

    /// The key as a pair of numbers, if it is one.
    pub(crate) fn as_point(&self) -> Option<[f64; 2]> {
        let Self::Tuple(parts) = self else { return None };
        let [x, y] = &parts[..] else { return None };
        Some([x.as_f64()?, y.as_f64()?])
    }

    pub(crate) fn number(value: f64) -> Self {
        if value.fract() == 0.0 && value.abs() < 9e15 { Self::Integer(value as i64) } else { Self::Float(value) }
    }

    /// The key of a word in a file, where nothing marks its type. `007` is the number 7.
    pub(crate) fn word(text: &str) -> Self {
        text.parse().map_or_else(|_| Self::Text(text.to_owned()), Self::Integer)
    }

    /// The whole number that a code such as 1001 or `"01001"` spells.
    pub(crate) fn code(&self) -> Option<i64> {
        match self {
            Self::Text(text) if text.bytes().all(|byte| byte.is_ascii_digit()) => text.parse().ok(),
            _ => self.as_i64().filter(|&code| code >= 0),
        }
    }

    /// Looks up a key, or else the only other spelling of its code. Spreadsheets drop the zeros of `01001`.
    pub(crate) fn find_respelled<T>(&self, find: impl Fn(&Self) -> Option<T>) -> Option<T> {
        find(self).or_else(|| {
            let code = self.code()?;
            let padded = (code.to_string().len()..=LONGEST_CODE).map(|width| Self::Text(format!("{code:0width$}")));
            let mut found = padded.chain([Self::Integer(code)]).filter_map(|key| find(&key));
            found.next().filter(|_| found.next().is_none())
        })
    }

    /// The key that `Debug` printed between parentheses.
    fn inside_parentheses(text: &str) -> Self {
        let inner = text.get(1..text.len().saturating_sub(1)).unwrap_or(text);
        Self::of(format_args!("{inner}"))
    }

    /// Like [`of`](Self::of), but `Some(label)` is that label, and `None` is NaN, which names nothing.
    pub(crate) fn of_optional<T: Label + ?Sized>(label: &T) -> Self {
        let is_option = std::any::type_name::<T>().trim_start_matches('&').starts_with("core::option::Option<");
        match is_option.then(|| format!("{label:?}")) {
            None => Self::of(label),
            Some(text) => text.strip_prefix("Some").map_or(Self::Float(f64::NAN), Self::inside_parentheses),
        }
    }

    /// The parts of a tuple. One that holds a struct, or an enum with fields, is kept as text and is split here.
    pub(crate) fn parts(&self) -> Option<Vec<Self>> {
        let text = match self {
            Self::Tuple(parts) => return Some(parts.clone()),
            Self::Text(text) => text.strip_prefix('(')?.strip_suffix(')')?,
            _ => return None,
        };
        let mut parts = Vec::new();
        let mut rest = text;
        let mut start = 0;
        let mut depth = 0;
        while let Some(letter) = rest.chars().next() {
            let at = text.len() - rest.len();
            rest = &rest[letter.len_utf8()..];
            match letter {
                '"' | '\'' => rest = split_quoted(rest, letter)?.1,
                '(' | '[' | '{' => depth += 1,
                ')' | ']' | '}' => depth -= 1,
                ',' if depth == 0 => parts.push(&text[std::mem::replace(&mut start, at + 1)..at]),
                _ => {}
            }
        }
        let key = |part: &str| match part.strip_prefix("Some(") {
            Some(_) => Self::inside_parentheses(&part["Some".len()..]),
            None => Self::of(format_args!("{part}")),
        };
        Some(parts.into_iter().chain([&text[start..]]).map(str::trim).map(key).collect())
    }

    pub(crate) fn is_finite(&self) -> bool {
        match self {
            Self::Float(value) => value.is_finite(),
            Self::Tuple(parts) => parts.iter().all(Self::is_finite),
            _ => true,
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Integer(_) | Self::Float(_) => 0,
            Self::Text(_) => 1,
            Self::Tuple(_) => 2,
        }
    }
}

/// Whether some text is one of the usual ways to write a missing value.
pub(crate) fn is_usual_gap(text: &str) -> bool {
    ["", ".", "na", "nan", "n/a", "#n/a", "<na>", "null"].iter().any(|spelling| text.eq_ignore_ascii_case(spelling))
}

/// Reads one key from the front of `Debug` output.
fn split_key(text: &str) -> Option<(Key, &str)> {
    match text.chars().next()? {
        quote @ ('"' | '\'') => split_quoted(&text[1..], quote),
        '(' | '[' => {
            let mut parts = Vec::new();
            let mut rest = &text[1..];
            while !rest.starts_with([')', ']']) {
                let (part, after) = split_key(rest)?;
                parts.push(part);
                rest = after.strip_prefix(',').unwrap_or(after).trim_start();
            }
            Some((Key::Tuple(parts), &rest[1..]))
        }
        _ => {
            let (word, rest) = text.split_at(text.find([',', ')', ']']).unwrap_or(text.len()));
            if word.is_empty() || word.contains(['(', '[', '{']) {
                return None;
            }
            // Integers beyond i64 stay text, which keeps them distinct; so does a variant named `Infinity`.
            let is_float = matches!(word, "NaN" | "inf" | "-inf") || word.contains(['.', 'e']);
            Some((word.parse().ok().filter(|_| is_float).map_or_else(|| Key::word(word), Key::number), rest))
        }
    }
}

fn split_quoted(text: &str, quote: char) -> Option<(Key, &str)> {
    let mut content = String::new();
    let mut chars = text.chars();
    loop {
        content.push(match chars.next()? {
            end if end == quote => return Some((Key::Text(content), chars.as_str())),
            '\\' => match chars.next()? {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                '0' => '\0',
                'u' => {
                    let digits: String = chars.by_ref().skip(1).take_while(|&c| c != '}').collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                other => other,
            },
            other => other,
        });
    }
}

fn write_tuple(
    f: &mut fmt::Formatter<'_>,
    parts: &[Key],
    write: fn(&Key, &mut fmt::Formatter<'_>) -> fmt::Result,
) -> fmt::Result {
    f.write_char('(')?;
    for (position, part) in parts.iter().enumerate() {
        f.write_str(if position == 0 { "" } else { ", " })?;
        write(part, f)?;
    }
    f.write_char(')')
}

// Prints what `Key::of` reads, so that a key is its own label.
impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => write!(f, "{value}"),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Tuple(parts) => write_tuple(f, parts, fmt::Debug::fmt),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => fmt::Display::fmt(value, f),
            Self::Float(value) => fmt::Display::fmt(value, f),
            Self::Text(text) => f.pad(text),
            Self::Tuple(parts) => write_tuple(f, parts, fmt::Display::fmt),
        }
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => a.total_cmp(b),
            (Self::Integer(a), Self::Float(b)) => (*a as f64).total_cmp(b).then(Ordering::Less),
            (Self::Float(_), Self::Integer(_)) => other.cmp(self).reverse(),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Tuple(a), Self::Tuple(b)) => a.cmp(b),
            _ => self.rank().cmp(&other.rank()),
        }
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Integer(value) => value.hash(state),
            Self::Float(value) => value.to_bits().hash(state),
            Self::Text(text) => text.hash(state),
            Self::Tuple(parts) => parts.hash(state),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug)]
    enum Species {
        Oak,
        Infinite,
        Hybrid(#[allow(dead_code)] u8),
    }

    #[test]
    fn labels_of_every_type_become_keys_that_are_their_own_labels() {
        let text = |text: &str| Key::Text(text.into());
        let awkward = "a \"b\", (c)\n\\ \u{301}\u{7f}";
        for (key, expected) in [
            (Key::of(3u8), Key::Integer(3)),
            (Key::of(-0.0), Key::Integer(0)),
            (Key::of(1e-7), Key::Float(1e-7)),
            (Key::of(u64::MAX), text("18446744073709551615")),
            (Key::of("12"), text("12")),
            (Key::of(awkward), text(awkward)),
            (Key::of('\''), text("'")),
            (Key::of(Species::Infinite), text("Infinite")),
            (Key::of(Species::Hybrid(2)), text("Hybrid(2)")),
            (Key::of((Species::Oak, 2.5)), Key::Tuple(vec![text("Oak"), Key::Float(2.5)])),
        ] {
            assert_eq!(key, expected);
            assert_eq!(Key::of(&key), expected);
        }
    }
}
