//! Values that shape a model's columns without being part of any row, such as a centring mean.
//!
//! The macro finds them, and generated code notes what `Debug` prints for each. A prediction compares its own with
//! its fit's.

use crate::math::agree;
use std::fmt::{self, Write};

/// A value that prints longer than this many bytes is not noted.
const MAX_PRINTED: usize = 1 << 18;

#[derive(Clone)]
pub struct Known {
    /// The expression, as it was written.
    pub(crate) name: String,
    pub(crate) role: Role,
    /// The unknown whose column it shapes. An offset, or a row's size or group, has none.
    pub(crate) unknown: Option<usize>,
    pub(crate) value: Option<String>,
    pub(crate) is_read: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is computed from all the rows together.
    Summary,
    /// It has an entry for each row, computed in a way that the macro cannot follow.
    Column,
    /// An input that may as well state a scenario: it is added to a row's value, multiplies it or is compared with it.
    Scenario,
    /// An input that is taken from a row's value.
    Centre,
    /// It goes into a column that the macro cannot follow, and is computed from the rows.
    Ingredient,
    /// An input that changes a row's value in any other way.
    Argument,
}

impl Known {
    pub fn new(name: &str, role: Role, unknown: Option<usize>) -> Self {
        Self { name: name.to_owned(), role, unknown, value: None, is_read: false }
    }

    pub fn is_unread(&self) -> bool {
        !self.is_read
    }

    pub fn read(&mut self, value: Option<String>) {
        self.value = value;
        self.is_read = true;
    }

    /// Whether the two values are the same to rounding, if both were noted.
    pub(crate) fn agrees_with(&self, other: &Self) -> Option<bool> {
        let ours = words(self.value.as_deref()?);
        let theirs = words(other.value.as_deref()?);
        let is_same = |(a, b): (&&str, &&str)| {
            let numbers = a.parse().ok().zip(b.parse().ok()).filter(|_| a.parse::<i128>().is_err());
            a == b || numbers.is_some_and(|(a, b)| agree(a, b))
        };
        Some(ours.len() == theirs.len() && ours.iter().zip(&theirs).all(is_same))
    }

    /// Whether it left the rows' values as they were.
    pub(crate) fn is_neutral(&self) -> bool {
        self.role == Role::Centre && self.value.as_deref().and_then(|text| text.parse().ok()) == Some(0.0)
    }

    /// Whether it is a whole number, such as a count of rows.
    pub(crate) fn is_count(&self) -> bool {
        self.value.as_deref().is_some_and(|text| text.parse::<i128>().is_ok())
    }

    /// Whether it holds a list or a map, and not only a few numbers.
    pub(crate) fn is_collection(&self) -> bool {
        self.value.as_deref().is_some_and(|text| text.contains('[') || text.starts_with('{') || text.contains(": {"))
    }
}

/// The numbers and names in a printed value. A hashed map prints in any order, so entries within braces are sorted.
fn words(text: &str) -> Vec<&str> {
    let is_separator = |letter: char| "{}[](): ".contains(letter);
    let mut entries: Vec<Vec<&str>> =
        text.split(", ").map(|entry| entry.split(is_separator).filter(|word| !word.is_empty()).collect()).collect();
    if text.starts_with('{') {
        entries.sort();
    } else if text.contains(": {") || text.contains("({") {
        entries = entries.concat().into_iter().map(|word| vec![word]).collect();
        entries.sort();
    }
    entries.concat()
}

/// Lets generated code print a value if its type can be printed: method lookup tries `Probe` before `&Probe`.
pub struct Probe<'a, T: ?Sized>(pub &'a T);

pub trait Printable {
    fn printed(&self) -> Option<String>;
}

pub trait Unprintable {
    fn printed(&self) -> Option<String> {
        None
    }
}

impl<T: fmt::Debug + ?Sized> Printable for Probe<'_, T> {
    fn printed(&self) -> Option<String> {
        let mut text = Bounded(String::new());
        write!(text, "{:?}", self.0).ok().map(|()| text.0)
    }
}

impl<T: ?Sized> Unprintable for &Probe<'_, T> {}

struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, more: &str) -> fmt::Result {
        if self.0.len() + more.len() > MAX_PRINTED { Err(fmt::Error) } else { self.0.write_str(more) }
    }
}
