//! The flags of this crate's programs.

use std::fmt::Display;
use std::str::FromStr;

/// The words of the command line that have not been asked for yet.
pub struct Arguments(Vec<String>);

impl Arguments {
    pub fn of_process() -> Self {
        Self(std::env::args().skip(1).collect())
    }

    /// Whether a flag without a value was given.
    pub fn switch(&mut self, flag: &str) -> bool {
        let at = self.0.iter().position(|word| word == flag);
        at.map(|at| self.0.remove(at)).is_some()
    }

    pub fn value<T: FromStr<Err: Display>>(&mut self, flag: &str) -> Result<Option<T>, String> {
        let Some(at) = self.0.iter().position(|word| word == flag) else { return Ok(None) };
        let text = self.0.drain(at..self.0.len().min(at + 2)).nth(1).ok_or(format!("`{flag}` needs a value"))?;
        text.parse().map(Some).map_err(|cause| format!("`{flag} {text}`: {cause}"))
    }

    /// Refuses what is left, since a mistyped flag would otherwise start a long run of the wrong thing.
    pub fn finish(self) -> Result<(), String> {
        self.0.first().map_or(Ok(()), |word| Err(format!("`{word}` is not an argument of this program")))
    }
}
