//! What every layer speaks in: errors, labels and dates; and the limits of memory and threads.

mod date;
mod error;
mod key;
mod levels;
pub(crate) mod memory;
pub(crate) mod parallel;

pub use date::{Date, DateOrder, Period};
pub(crate) use date::{DateFault, Unit};
pub use error::{Error, ErrorKind, Result};
pub(crate) use error::{Shown, bail, ensure};
pub(crate) use key::is_usual_gap;
pub use key::{Key, Label};
pub(crate) use levels::Levels;
pub(crate) use memory::ensure_room;
