//! A row and its cells as serde deserialisers.

use super::cell::{Conventions, Reading};
use super::header::{Header, is_between_words};
use crate::base::{Error, ErrorKind, Result};
use crate::io::text::{MAX_CAUSE_CHARS, excerpt};
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;
use std::fmt;

/// Keeps a message that lists the header readable.
const MOST_LISTED_TITLES: usize = 40;

/// How a type of row takes its cells.
#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    Fields(&'static [&'static str]),
    /// By any titles, as a map does.
    Keyed,
    /// In their order, as a tuple does.
    Ordered,
}

impl Shape {
    pub fn names(self) -> &'static [&'static str] {
        if let Self::Fields(names) = self { names } else { &[] }
    }
}

#[derive(Debug)]
enum Fault {
    /// How a type's shape is carried out of a deserialisation that only asks for it.
    Shape(Shape),
    Missing(&'static str),
    Unplaced(String),
    Placed(String),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shape(shape) => write!(f, "expected {shape:?}"),
            Self::Missing(name) => write!(f, "no column is named `{name}`"),
            Self::Unplaced(message) | Self::Placed(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::Unplaced(message.to_string())
    }

    fn missing_field(name: &'static str) -> Self {
        Self::Missing(name)
    }
}

type Outcome<'de, V> = std::result::Result<<V as Visitor<'de>>::Value, Fault>;

pub(super) fn shape<T: DeserializeOwned>() -> Shape {
    struct Probe;

    impl<'de> Deserializer<'de> for Probe {
        type Error = Fault;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Outcome<'de, V> {
            Err(Fault::Shape(Shape::Ordered))
        }

        fn deserialize_map<V: Visitor<'de>>(self, _: V) -> Outcome<'de, V> {
            Err(Fault::Shape(Shape::Keyed))
        }

        fn deserialize_struct<V: Visitor<'de>>(self, _: &str, names: &'static [&'static str], _: V) -> Outcome<'de, V> {
            Err(Fault::Shape(Shape::Fields(names)))
        }

        forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
            newtype_struct seq tuple tuple_struct enum identifier ignored_any
        }
    }

    if let Err(Fault::Shape(shape)) = T::deserialize(Probe) { shape } else { Shape::Keyed }
}

/// What an empty line stands for in a table of one column, if that column may be missing.
pub(super) fn of_empty_line<T: DeserializeOwned>(header: &Header<'_>) -> Option<T> {
    let [field] = &header.fields[..] else { return None };
    let named = MapDeserializer::<_, Fault>::new(field.iter().map(|field| (field.as_str(), ())));
    let ordered = || T::deserialize(SeqDeserializer::<_, Fault>::new(std::iter::once(()))).ok();
    T::deserialize(named).ok().filter(|_| field.is_some()).or_else(ordered)
}

pub(super) fn read<T: DeserializeOwned>(
    header: &Header<'_>,
    conventions: &Conventions<'_>,
    cells: Vec<&str>,
) -> Result<T> {
    T::deserialize(Row { header, conventions, cells }).map_err(|fault| {
        let titles =
            || header.titles.iter().take(MOST_LISTED_TITLES).map(|title| excerpt(title)).collect::<Vec<_>>().join(", ");
        let help = if let Fault::Missing(_) = fault {
            format!("; the header has {}. Rename one, or use `#[serde(rename = \"..\")]`", titles())
        } else {
            String::new()
        };
        Error::new(ErrorKind::Format, format!("{fault}{help}"))
    })
}

struct Row<'a> {
    header: &'a Header<'a>,
    conventions: &'a Conventions<'a>,
    cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    fn fields(self) -> impl Iterator<Item = (&'a str, Cell<'a>)> {
        let Self { header, conventions, cells } = self;
        let cells = cells.into_iter().enumerate().map(move |(column, text)| Cell {
            text,
            column,
            title: &header.titles[column],
            conventions,
        });
        header.fields.iter().zip(cells).filter_map(|(field, cell)| Some((field.as_deref()?, cell)))
    }
}

impl<'de> Deserializer<'de> for Row<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        visitor.visit_map(MapDeserializer::new(self.fields()))
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        visitor.visit_seq(SeqDeserializer::new(self.fields().map(|(_, cell)| cell)))
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Outcome<'de, V> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &str, _: usize, visitor: V) -> Outcome<'de, V> {
        self.deserialize_seq(visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct map struct enum identifier ignored_any
    }
}

#[derive(Clone, Copy)]
struct Cell<'a> {
    text: &'a str,
    column: usize,
    title: &'a str,
    conventions: &'a Conventions<'a>,
}

impl Cell<'_> {
    /// Hands a reading to serde, and says where any fault lies.
    fn give<T, U>(
        self,
        reading: Reading<T>,
        visit: impl FnOnce(T) -> std::result::Result<U, Fault>,
    ) -> std::result::Result<U, Fault> {
        let place = |rest: String| {
            Fault::Placed(format!("column {} (`{}`): {}{rest}", self.column + 1, self.title, excerpt(self.text)))
        };
        visit(reading.map_err(|reason| place(format!(" {reason}")))?).map_err(|fault| match fault {
            Fault::Unplaced(message) => place(format!(
                " does not suit its field: {}",
                message.chars().take(MAX_CAUSE_CHARS).collect::<String>()
            )),
            other => other,
        })
    }
}

/// Ignores case, and the marks between words. Those of `A-`, `C#`, `-1` and `1.5` tell one label from another.
fn folded_label(label: &str) -> String {
    let mut kept = String::new();
    let mut marks = String::new();
    for letter in label.chars() {
        if is_between_words(letter) {
            marks.push(letter);
            continue;
        }
        let joins_words = kept.chars().next_back().is_some_and(|before| !(before.is_numeric() && letter.is_numeric()));
        if !joins_words {
            kept += &marks;
        }
        marks.clear();
        kept.extend(letter.to_lowercase());
    }
    // A full stop may end an abbreviation, and `Age18_24` is as near as Rust comes to `age 18-24`.
    (kept + marks.trim_end_matches('.')).trim_matches('_').replace(['_', ' '], "-")
}

impl<'de> IntoDeserializer<'de, Fault> for Cell<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! same_as {
    ($target:ident: $($method:ident)*) => {$(fn $method<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        self.$target(visitor)
    })*};
}

impl<'de> Deserializer<'de> for Cell<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        match self.text.parse::<i64>() {
            _ if self.conventions.is_missing(self.text, self.column) => self.give(Ok(()), |()| visitor.visit_none()),
            Ok(value) => self.give(Ok(value), |value| visitor.visit_i64(value)),
            _ if self.conventions.float(self.text, self.column).is_ok() => self.deserialize_f64(visitor),
            _ if ["true", "false"].iter().any(|word| self.text.eq_ignore_ascii_case(word)) => {
                self.deserialize_bool(visitor)
            }
            _ => self.deserialize_str(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        self.give(self.conventions.flag(self.text, self.column), |value| visitor.visit_bool(value))
    }

    fn deserialize_i64<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        self.give(self.conventions.integer(self.text, self.column), |value| {
            match (i64::try_from(value), u64::try_from(value)) {
                (Ok(value), _) => visitor.visit_i64(value),
                (_, Ok(value)) => visitor.visit_u64(value),
                _ => visitor.visit_i128(value),
            }
        })
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        self.give(self.conventions.float(self.text, self.column), |value| visitor.visit_f64(value))
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        self.give(Ok(self.text), |text| visitor.visit_str(text))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        if self.conventions.is_missing(self.text, self.column) {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Outcome<'de, V> {
        // serde tells a deserialiser nothing of a type but its name.
        if name != "inla::Date" {
            return visitor.visit_newtype_struct(self);
        }
        self.give(self.conventions.date(self.text, self.column), |date| {
            visitor.visit_newtype_struct(date.to_string().into_deserializer())
        })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Outcome<'de, V> {
        let wanted = folded_label(self.text);
        let alike: Vec<&str> = variants.iter().copied().filter(|variant| folded_label(variant) == wanted).collect();
        self.give(Ok(if let [only] = alike[..] { only } else { self.text }), |name| {
            visitor.visit_enum(name.into_deserializer())
        })
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<'de, V> {
        visitor.visit_unit()
    }

    same_as!(deserialize_i64: deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i128);
    same_as!(deserialize_i64: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128);
    same_as!(deserialize_f64: deserialize_f32);
    same_as!(deserialize_str: deserialize_string deserialize_char deserialize_identifier);

    forward_to_deserialize_any! { bytes byte_buf unit unit_struct seq tuple tuple_struct map struct }
}
