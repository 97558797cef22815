//! A season that drifts: the sums over each period are independent normals (Rue and Held 2005, section 3.4.3).

use super::TermKind;
use super::structure::Structure;
use super::{Built, Context, NullVector, Stated};
use crate::base::{Result, ensure};
use crate::linalg::{Entry, Share, Symmetric};
use crate::prior::Setting;

#[derive(Clone)]
pub struct Seasonal {
    pub(crate) period: i64,
    pub sd: Setting,
    pub scaled: bool,
}

pub fn seasonal(period: i64) -> Seasonal {
    Seasonal { period, sd: Setting::Default, scaled: false }
}

impl Seasonal {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![("argument", self.period.into()), ("sd", self.sd.into()), ("scaled", self.scaled.into())]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let fitted = context.steps(context.fitted())?;
        let all = context.steps(context.all())?;
        let count = fitted.count;
        let period = usize::try_from(self.period).unwrap_or(0);
        ensure!(period >= 2, Argument, "the period is {}, and must be at least 2", self.period);
        ensure!(count > period, Data, "its index covers {count} steps, which is no more than one period of {period}");
        let advice = "use `rw2(period = ..)`";
        ensure!(
            all.count.saturating_mul(period) <= 30_000_000,
            TooLarge,
            "the period of {period} is too long; {advice}"
        );

        let mut structure = Structure::analyse(count, matrix(count, period), contrasts(count, period))?;
        let factor = structure.scale_whole(self.scaled);
        let sd = context.sd("sd", self.sd, structure.unit_sd())?;
        structure.nulls = contrasts(all.count, period);
        structure.matrix = matrix(all.count, period);
        for value in structure.matrix.values.iter_mut() {
            *value *= factor;
        }
        Ok(structure.into_component(TermKind::Seasonal, all.levels(), sd))
    }
}

/// The patterns that repeat exactly and sum to zero over a period.
fn contrasts(count: usize, period: usize) -> Vec<NullVector> {
    let every = |phase: usize, weight: f64| (phase..count).step_by(period).map(move |node| Share::new(node, weight));
    let contrast = |phase: usize| {
        let shares = every(phase, 1.0).chain(every(period - 1, -1.0)).collect();
        NullVector { shares, pin: phase as u32, is_constrained: false }
    };
    (0..period - 1).map(contrast).collect()
}

/// Each entry counts the periods that hold both of its steps.
fn matrix(count: usize, period: usize) -> Symmetric {
    let pairs = (0..count).flat_map(|early| (early..count.min(early + period)).map(move |late| (early, late)));
    let windows = |early: usize, late: usize| early.min(count - period) + 1 - (late + 1).saturating_sub(period);
    let (entries, values) = pairs.map(|(early, late)| (Entry::new(early, late), windows(early, late) as f64)).unzip();
    Symmetric { entries, values }
}
