//! Default fits of simulated models, each beside a long exact run.

mod case;
mod family;

pub use case::{Case, FIRST_RARER};

use inla::__private::{self as private, Read, Reader};
use inla::{DiagnosticKind, Fit, Marginal, Nodes, Nuts, Options, Summary};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::time::Instant;

/// In the exact posterior's sds for a mean or a quantile, and as a share for an sd.
pub(crate) const LATENT: Tolerance = Tolerance { mean: 0.1, sd: 0.07, quantile: f64::INFINITY };
pub(crate) const HYPER: Tolerance = Tolerance { mean: 0.15, sd: 0.1, quantile: 0.2 };

/// These hyperparameters may have no finite variance, and are compared by their logarithms.
const HEAVY_TAILED: [&str; 4] = [".range", ".size", ".shape", ".precision"];

/// A level that has no finite variance is compared by its median, and by half of the interval with this mass.
const WITHIN_ONE_SD: f64 = 0.683;

/// An exact run counts only if it does this well on every unknown.
const MOST_R_HAT: f64 = 1.01;
const FEWEST_EFFECTIVE: f64 = 2000.0;

pub(crate) struct Tolerance {
    pub mean: f64,
    pub sd: f64,
    pub quantile: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Quantity {
    name: String,
    mean: f64,
    sd: f64,
    /// The 2.5% and 97.5% quantiles of a hyperparameter.
    ends: Option<(f64, f64)>,
}

/// Every hyperparameter, coefficient, node and predictor of one fit.
#[derive(Serialize, Deserialize)]
pub struct Figures {
    quantities: Vec<Quantity>,
    pub has_converged: bool,
}

impl Figures {
    fn of(case: &Case, fit: &Fit) -> Self {
        let reader = Reader::of(fit);
        let summary = fit.summary();
        let latent = |name: String, marginal: &Marginal| {
            if case.structure.has_unbounded_level()
                && (["intercept", "rows.cuts"].contains(&name.as_str()) || name.starts_with("u("))
            {
                let (low, high) = marginal.interval(WITHIN_ONE_SD);
                return Quantity { name, mean: marginal.quantile(0.5), sd: 0.5 * (high - low), ends: None };
            }
            Quantity { name, mean: marginal.mean(), sd: marginal.sd(), ends: None }
        };
        let mut quantities = Vec::new();
        for same in summary.hyperparameters.chunk_by(|a, b| a.name == b.name) {
            for (k, marginal) in
                reader.hypers(&same[0].name).into_iter().enumerate().filter(|(_, marginal)| marginal.sd() > 0.0)
            {
                let is_heavy =
                    HEAVY_TAILED.iter().any(|ending| same[0].name.ends_with(ending)) && !case.family.has_signed_shape();
                let marginal = if is_heavy { marginal.map(f64::ln) } else { marginal };
                let name = format!("{}[{k}]", same[0].name);
                quantities.push(Quantity { ends: Some(marginal.interval(0.95)), ..latent(name, &marginal) });
            }
        }
        for same in summary.coefficients.chunk_by(|a, b| a.name == b.name) {
            let name = &same[0].name;
            let all = if name == "rows.cuts" { reader.cuts(0) } else { Nodes::read(&reader, name).values().collect() };
            quantities.extend(all.iter().map(|marginal| latent(name.clone(), marginal)));
        }
        for name in case.fields() {
            quantities
                .extend(Nodes::read(&reader, name).iter().map(|(key, node)| latent(format!("{name}({key})"), &node)));
        }
        quantities
            .extend(reader.rows(0).predictor().iter().enumerate().map(|(row, eta)| latent(format!("row {row}"), eta)));
        let mut mixing = fit.sampling().into_iter().flat_map(|sampling| &sampling.mixing);
        Self { quantities, has_converged: mixing.all(|m| m.r_hat < MOST_R_HAT && m.effective_draws > FEWEST_EFFECTIVE) }
    }

    /// From four chains of this many draws.
    pub fn exact(case: &Case, draws: usize) -> inla::Result<Self> {
        Ok(Self::of(
            case,
            &private::nuts(&case.spec(), &Nuts::default().draws(draws).seed(case.stream()).target_acceptance(0.7))?,
        ))
    }
}

/// How one fit compares.
pub struct Verdict {
    pub case: Case,
    pub method: String,
    pub is_sampled: bool,
    pub seconds: f64,
    pub factorisations: usize,
    /// The largest gap, in units of its tolerance, and where it lies.
    pub excess: f64,
    pub worst: String,
    /// Whether the fit doubts its own numbers.
    pub has_warned: bool,
}

impl Verdict {
    pub fn new(case: Case, options: &Options, exact: &Figures) -> inla::Result<Self> {
        let spec = case.spec();
        let started = Instant::now();
        let fit = private::fit(&spec, options)?;
        let seconds = started.elapsed().as_secs_f64();
        let mut excess = 0.0;
        let mut worst = String::new();
        for (ours, exact) in Figures::of(&case, &fit).quantities.iter().zip(&exact.quantities) {
            let tolerance = if exact.ends.is_some() { HYPER } else { LATENT };
            let ends = ours.ends.zip(exact.ends).unwrap_or_default();
            for (what, gap, allowed) in [
                ("mean", (ours.mean - exact.mean) / exact.sd, tolerance.mean),
                ("sd", ours.sd / exact.sd - 1.0, tolerance.sd),
                ("2.5%", (ends.0.0 - ends.1.0) / exact.sd, tolerance.quantile),
                ("97.5%", (ends.0.1 - ends.1.1) / exact.sd, tolerance.quantile),
            ] {
                let found = if gap.is_nan() { f64::INFINITY } else { gap.abs() / allowed };
                if found > excess {
                    excess = found;
                    worst = format!("{what} of {} by {gap:.3}", exact.name);
                }
            }
        }
        let diagnostics = fit.diagnostics();
        let has_warned =
            diagnostics.has(DiagnosticKind::DoubtfulLaplace) || diagnostics.has(DiagnosticKind::NotConverged);
        let Summary { method, factorisations, sampling, .. } = fit.summary();
        Ok(Self { case, method, is_sampled: sampling.is_some(), seconds, factorisations, excess, worst, has_warned })
    }

    pub fn is_within(&self) -> bool {
        self.excess <= 1.0
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Case { number, family, structure, amount, .. } = self.case;
        let warning = if self.has_warned { "; warned" } else { "" };
        write!(
            f,
            "{number:3} {:.2} of the tolerance ({}) in {:.2} s, {} factorisations; {family:?}, {structure:?}, {amount:?}; {}{warning}",
            self.excess, self.worst, self.seconds, self.factorisations, self.method
        )
    }
}
