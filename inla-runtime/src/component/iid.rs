//! Independent effects.

use super::TermKind;
use super::structure::Scaled;
use super::{Built, Context, Position, Stated};
use crate::base::{Levels, Result, ensure};
use crate::linalg::Entry;
use crate::prior::Setting;

/// Independent normal effects, one for each label.
#[derive(Clone, Default)]
pub struct Iid {
    pub sd: Setting,
}

pub fn iid() -> Iid {
    Iid::default()
}

impl Iid {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![("sd", self.sd.into())]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let levels = Levels::distinct(context.all().map(Position::label).collect::<Result<Vec<_>>>()?);
        let size = levels.len();
        ensure!(size > 0, Data, "no row reads it");
        let formula = Scaled { values: vec![1.0; size], rank: size as f64, log_determinant: 0.0 };
        let entries = (0..size).map(|node| Entry::new(node, node)).collect();
        Ok(Built::new(TermKind::Iid, levels, entries, vec![context.sd("sd", self.sd, 1.0)?], formula))
    }
}
