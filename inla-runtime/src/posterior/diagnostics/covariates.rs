//! Covariates whose origin or skew defeats the term that reads them.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::component::{ComponentSpec, Position};
use crate::math::{Abscissa, mean_and_sd};
use crate::model::{Factor, Kind, Loop, Term};
use crate::posterior::Fit;

/// With a mean beyond this many sds, the priors of varying intercepts and slopes at zero squeeze the slopes' sd.
const FAR_FROM_ZERO: f64 = 6.0;

/// A column whose sd is under this share of its mean is constant.
const ROUNDING: f64 = 1e-9;

/// A curve, and a surface, cannot follow half of the distinct values within this share of their range.
const CROWDED: [f64; 2] = [0.02, 0.05];
const FEWEST_VALUES: usize = 12;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let spec = &fit.0.model.spec;
    let mut found = Vec::new();
    for (index, unknown) in spec.unknowns.iter().enumerate() {
        let Kind::Field(factors) = &unknown.kind else { continue };
        for (axis, Factor { component, .. }) in factors.iter().enumerate() {
            let judge = |rows: &Loop| {
                let terms: Vec<&Term> = rows.terms.iter().filter(|term| term.unknown == index).collect();
                match component {
                    ComponentSpec::Correlated(effects) if effects.has_default_sds() => {
                        far_from_zero(&unknown.name, rows, &terms)
                    }
                    ComponentSpec::Smooth(_) => {
                        terms.iter().find_map(|term| crowded(&unknown.name, &term.positions[axis]))
                    }
                    _ => None,
                }
            };
            found.extend(spec.loops.iter().find_map(judge));
        }
    }
    found
}

fn far_from_zero(name: &str, rows: &Loop, terms: &[&Term]) -> Option<Diagnostic> {
    let observed = || (0..rows.responses.len()).filter(|&row| rows.responses[row].is_some());
    let moments =
        |term: &&Term| mean_and_sd(observed().map(|row| Abscissa { at: term.value(row), weight: rows.frequency(row) }));
    if !terms.iter().any(|term| term.is_constant()) {
        return None;
    }
    let (mean, sd) =
        terms.iter().map(moments).find(|&(mean, sd)| sd > ROUNDING * mean.abs() && mean.abs() > FAR_FROM_ZERO * sd)?;
    let finding = format!(
        "a covariate of `{name}` lies around {}, which is {:.0} of its sds from zero. The intercepts vary at zero, so \
         the default priors may hide the variation of the slopes",
        Shown(mean),
        mean.abs() / sd
    );
    let advice = "Subtract a typical value from it, or write `varying(label, [1, standardized(x)])`";
    Some(Diagnostic::new(DiagnosticKind::AwkwardCovariate, finding, advice))
}

fn crowded(name: &str, positions: &[Position]) -> Option<Diagnostic> {
    let is_surface = matches!(positions.first()?, Position::Point(_));
    let along = |axis: usize| match is_surface {
        true => positions.iter().flat_map(Position::corners).map(|point| point[axis]).collect(),
        false => positions.iter().filter_map(|position| position.number().ok()).collect(),
    };
    let share = (0..=usize::from(is_surface)).filter_map(|axis| shortest_half(along(axis))).reduce(f64::min)?;
    let finding = format!(
        "half of the values under `{name}` lie within {:.2}% of their range, where a `smooth` cannot follow them",
        100.0 * share
    );
    let advice = "Smooth over their logarithm, or another scale on which they are spread out";
    (share < CROWDED[usize::from(is_surface)])
        .then(|| Diagnostic::new(DiagnosticKind::AwkwardCovariate, finding, advice))
}

/// As a share of the range.
fn shortest_half(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    let range = values.get(FEWEST_VALUES..)?.last()? - values[0];
    values.iter().zip(&values[values.len() / 2..]).map(|(low, high)| (high - low) / range).reduce(f64::min)
}
