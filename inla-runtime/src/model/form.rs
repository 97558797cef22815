//! How a loop's predictors reach its family, where that is not directly.

use super::Curve;
use crate::base::Key;
use crate::family::Cox;

#[derive(Clone, Default)]
pub(crate) enum Form {
    #[default]
    Linear,
    /// The first few are the linear parts of a curve.
    Curve(Curve),
    /// The main one has had the first cut taken off, which is this unknown.
    Ordinal { cut: usize },
    /// There is one for each category but the reference.
    Categories,
    /// The fit sees these rows through a further loop. `baseline` is the unknown that holds the log hazards.
    Hazard { baseline: usize, family: Cox, strata: Vec<Key>, stratum_of_row: Vec<u32> },
    /// That further loop: each row is a part of the time at risk of a row of the loop `owner`.
    AtRisk { owner: usize, origins: Vec<u32> },
}

impl Form {
    pub fn curve(&self) -> Option<&Curve> {
        if let Self::Curve(curve) = self { Some(curve) } else { None }
    }

    /// Whether its rows are the model's own making, and no user's.
    pub fn is_hidden(&self) -> bool {
        matches!(self, Self::AtRisk { .. })
    }

    /// Whether the main line of the design matrix is a row's predictor, as the user wrote it.
    pub fn has_plain_predictor(&self) -> bool {
        !matches!(self, Self::Curve(_) | Self::Ordinal { .. })
    }
}
