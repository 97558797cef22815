//! The error type, the macros that return it, and numbers as messages show them.

use std::fmt;
use std::ops::Range;
use std::path::Path;

/// Outside these sizes a number has too many zeros to read, and is shown with an exponent.
const PLAIN_SIZES: Range<f64> = 1e-4..1e10;

/// The result of every fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, in words that name the cause and the way out.
///
/// Rows are counted from 0, like the slice that holds them; lines of a file are counted from 1.
///
/// ```
/// let error = inla::Date::new(2021, 2, 29).unwrap_err();
/// assert_eq!(error.to_string(), "2021-02-29 is not a date");
/// ```
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The broad cause of an [`Error`], for programs that react to it.
///
/// ```
/// let error = inla::Graph::read("no such file").unwrap_err();
/// assert_eq!(error.kind(), inla::ErrorKind::Io);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A value in the rows cannot be used.
    Data,
    /// An argument, option or prior cannot be used.
    Argument,
    /// A graph, polygon or mesh is invalid.
    Geometry,
    /// The data and priors do not determine the unknowns, or not within floating-point precision.
    Numerical,
    /// The quantity is not defined for this model or fit.
    Undefined,
    /// The input is beyond a stated limit on size.
    TooLarge,
    /// A file cannot be read or written.
    Io,
    /// A file's content is malformed or ambiguous.
    Format,
    /// The progress callback stopped the fit.
    Cancelled,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn io(action: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Io, format!("cannot {action} {}: {cause}", path.display()))
    }

    /// Says where the error arose, in front of what it already says.
    pub(crate) fn within(self, place: impl fmt::Display) -> Self {
        Self::new(self.kind, format!("{place}: {}", self.message))
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

// `main` and `unwrap` print errors with `Debug`, so it must read as well as `Display`.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// A number with about four significant digits, for messages and tables.
pub(crate) struct Shown(pub f64);

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = self.0.abs();
        if size == 0.0 || !size.is_finite() {
            return f.pad(&size.copysign(self.0 + 0.0).to_string());
        }
        if !PLAIN_SIZES.contains(&size) {
            let text = format!("{:.3e}", self.0);
            return f.pad(&if f.alternate() { text } else { format!("{:e}", text.parse().unwrap_or(self.0)) });
        }
        let decimals = (3.0 - size.log10().floor()).max(0.0) as usize;
        let text = format!("{:.decimals$}", self.0);
        // The alternate form keeps trailing zeros, so that a column lines up.
        f.pad(if decimals == 0 || f.alternate() { &text } else { text.trim_end_matches('0').trim_end_matches('.') })
    }
}

macro_rules! bail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::base::Error::new($crate::base::ErrorKind::$kind, format!($($message)+)))
    };
}

macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            $crate::base::bail!($kind, $($message)+);
        }
    }};
}

pub(crate) use {bail, ensure};
