//! The kinds of term that a model can hold.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TermKind {
    Coefficient,
    /// A coefficient, or a hyperparameter, for each label.
    Labelled,
    Factor,
    Columns,
    Iid,
    Rw1,
    Rw2,
    Seasonal,
    Ar1,
    Ar,
    Ou,
    Besag,
    Bym,
    Bym2,
    Leroux,
    Matern,
    Correlated,
    Surface,
    Matern1d,
    Related,
    Sar,
    Custom,
}

impl TermKind {
    /// Whether its index lies on a line.
    #[cfg(feature = "plot")]
    pub fn is_ordered(self) -> bool {
        matches!(self, Self::Rw1 | Self::Rw2 | Self::Seasonal | Self::Ar1 | Self::Ar | Self::Ou | Self::Matern1d)
    }

    /// Whether its index is a region of a graph.
    pub fn is_areal(self) -> bool {
        matches!(self, Self::Besag | Self::Bym | Self::Bym2 | Self::Leroux | Self::Sar)
    }
}

/// Prints its name in the language.
impl fmt::Display for TermKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
