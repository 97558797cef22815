//! A family's parameter that has a predictor of its own, as in `log(sd) = 1 + r.x`.

use super::{Form, Loop, Term, Varying};
use crate::base::{Result, bail, ensure};
use crate::family::{FamilySpec, Link, Mean};
use crate::math::{Abscissa, mean_and_sd};
use crate::prior::{Free, Hyper, Prior, Scale};

/// The default prior of a coefficient is this wide for one sd of its covariate (Gelman et al. 2008). Such a predictor is
/// often weakly determined, and the likelihood levels off as it grows, so a wider prior would hold most of the posterior.
pub(super) const COEFFICIENT_SDS: f64 = 2.5;

/// The prior sd of an intercept on a log scale. Noise may well be a ten-thousandth of the response's spread.
const LOG_INTERCEPT_SD: f64 = 5.0;

/// A coordinate this far out lies at the end of its parameter's range.
const FAR: f64 = 600.0;

#[derive(Clone)]
pub(crate) struct Varied {
    /// Its place among the family's parameters. A part of a curve has none.
    pub slot: Option<usize>,
    /// From its predictor to its value.
    pub map: Mean,
    /// A plausible value of its predictor.
    pub start: f64,
    /// The size of a large effect on it.
    pub scale: f64,
    pub(super) intercept_prior: Prior,
}

impl Varied {
    /// `parameters` are the family's own, as they would be without predictors.
    pub(super) fn new(source: &Loop, predictor: usize, parameters: &[Hyper]) -> Result<Self> {
        let Varying { name, link, scale: stated, .. } = &source.varying[predictor - 1];
        if name.is_empty() {
            let slot = matches!(source.form, Form::Categories).then_some(predictor - 1);
            let map = Mean::new(Link::Identity, 1.0);
            return Ok(Self { slot, map, start: 0.0, scale: 1.0, intercept_prior: Prior::flat() });
        }
        let Some(slot) = parameters.iter().position(|parameter| parameter.name == *name) else {
            let names: Vec<String> = parameters.iter().map(|parameter| format!("`{}`", parameter.name)).collect();
            let known =
                if names.is_empty() { "it has none".to_owned() } else { format!("it has {}", names.join(", ")) };
            bail!(Argument, "the family has no parameter `{name}`; {known}");
        };
        let Some(free) = parameters[slot].free() else { bail!(Argument, "`{name}` is fixed, and has a predictor too") };
        let shift = f64::from(name == "power" && matches!(source.family, FamilySpec::Tweedie(_)));
        check_link(name, *link, free, shift)?;
        let has_terms = source.terms.iter().any(|term| term.predictor == predictor);
        ensure!(
            has_terms || !source.varying[predictor - 1].offsets.is_empty() || source.responses.is_empty(),
            Argument,
            "every term of the predictor of `{name}` is switched off; move its `1 +` out of the `if`"
        );
        let power = match stated {
            Scale::Natural => 1.0,
            Scale::Variance => 2.0,
            Scale::Precision => -2.0,
        };
        let start = power * link.apply(parameters[slot].start() - shift);
        let scale = match link {
            Link::Identity => {
                free.prior_table().map_or(1.0, |table| table.map_monotone(|theta| free.natural(theta)).mean_and_sd().1)
            }
            _ => power.abs(),
        };

        // The intercept is the predictor where every covariate is zero, which may be far from the data.
        let observed = || (0..source.responses.len()).filter(|&row| source.responses[row].is_some());
        let counted = |row: usize, at: f64| Abscissa { at, weight: source.frequency(row) };
        let offset = mean_and_sd(observed().map(|row| counted(row, source.offset(predictor, row)))).0;
        let mut variance = if *link == Link::Log { LOG_INTERCEPT_SD } else { COEFFICIENT_SDS }.powi(2);
        for term in source.terms.iter().filter(|term| term.predictor == predictor) {
            for column in 0..term.columns.first().map_or(1, Vec::len) {
                let (mean, sd) = mean_and_sd(observed().map(|row| counted(row, covariate(term, row, column))));
                variance += if sd > 0.0 { (COEFFICIENT_SDS * mean / sd).powi(2) } else { 0.0 };
            }
        }
        let map = Mean { link: *link, factor: 1.0, slope: power.recip(), shift };
        Ok(Self {
            slot: Some(slot),
            map,
            start,
            scale,
            intercept_prior: Prior::normal(start - offset, scale * variance.sqrt()),
        })
    }
}

fn covariate(term: &Term, row: usize, column: usize) -> f64 {
    term.value(row) * term.columns.get(row).and_then(|columns| columns.get(column)).unwrap_or(&1.0)
}

fn check_link(name: &str, link: Link, free: &Free, shift: f64) -> Result<()> {
    let ends = [-FAR, FAR].map(|theta| free.natural(theta) - shift);
    let (range, fitting, links): (&str, &str, &[Link]) = match [ends[0].min(ends[1]), ends[0].max(ends[1])] {
        [low, _] if low < 0.0 => ("may be negative", "identity", &[Link::Identity]),
        [_, high] if high > 1.0 => ("is positive", "log", &[Link::Log]),
        _ => ("lies between 0 and 1", "logit", &[Link::Logit, Link::Probit, Link::Cloglog]),
    };
    ensure!(links.contains(&link), Argument, "`{name}` {range}, so its predictor is written `{fitting}({name}) = ..`");
    Ok(())
}
