//! Refuses a continuous response that the mean fits exactly, where the noise then has no posterior.
//!
//! If terms of rank r fit n rows exactly, the likelihood grows as σ^(r − n) while the noise σ, and with it the sd of
//! each other component, falls to zero. The posterior is improper unless their priors fall faster (Hobert and Casella
//! 1996).

use super::exact_fit::ExactFit;
use super::{Block, Directions, Kind, Loop, Model, Noise};
use crate::base::{Result, Shown, bail};
use crate::family::{FamilySpec, Link, Observation};
use crate::prior::{Free, Purpose};
use num_dual::Dual64;

/// A residual below this share of the largest response is rounding.
const ROUNDING: f64 = 1e-12;

/// The priors are judged where the noise has fallen by this much on a log scale, to 1e-8 of its start. Its variance is
/// then lost in rounding, so a posterior that still rises there cannot be computed, even if it is proper.
const LOG_FALL: f64 = 18.4;

/// A prior lets the noise vanish if that step in its coordinate takes the noise below this share of its start.
const VANISHED: f64 = 1e-3;

/// A log posterior whose slope is within this of zero does not fall.
const FLAT: f64 = 1e-3;

/// Where fewer than this share of the rows repeat what others say, as with a few ties in a long series, the other rows
/// outweigh them at any noise that can be computed.
const LEAST_REDUNDANCY: f64 = 0.05;

/// The search for an exact fit may rotate this many entries for each row, beside those of the dense coefficients, and
/// that many in any case.
const WORK_PER_ROW: usize = 200;
const LEAST_WORK: usize = 500_000;

/// The power of a family's first parameter to which its noise is proportional, if the noise can vanish.
fn noise_power(family: &FamilySpec) -> Option<f64> {
    use FamilySpec::*;
    match family {
        Gaussian(_) | StudentT(_) | LogNormal(_) | HurdleLogNormal(_) | Gev(_) => Some(1.0),
        Gamma(_) | HurdleGamma(_) | Beta(_) => Some(-0.5),
        Tweedie(_) => Some(0.5),
        Survival(_) => Some(-1.0),
        _ => None,
    }
}

/// The a for which the prior density of ln σ falls as σᵃ near zero, where σ is the parameter to this power.
fn prior_decay(free: &Free, power: f64) -> f64 {
    let log_noise = |theta: Dual64| num_dual::DualNum::ln(&free.natural(theta)) * power;
    let start = log_noise(Dual64::from_re(free.start)).re;
    let ends = [-1.0, 1.0].map(|side| Dual64::new(free.start + side * LOG_FALL / power, 1.0));
    let far = ends.into_iter().find(|&theta| log_noise(theta).re - start < VANISHED.ln());
    far.map_or(f64::INFINITY, |theta| free.log_prior(theta).eps / log_noise(theta).eps)
}

/// The observed rows that share one noise.
struct Group<'a> {
    model: &'a Model,
    source: &'a Loop,
    noise: &'a Noise,
    observations: &'a [Observation],
    rows: Vec<usize>,
}

impl Model {
    pub(super) fn check_noise_remains(&self, observations: &[Observation]) -> Result<()> {
        for (set, source) in self.sets.iter().zip(&self.spec.loops) {
            let Some(power) = noise_power(&source.family).filter(|_| source.form.curve().is_none()) else { continue };
            // The zeros of a hurdle have no part in its noise.
            let is_hurdle = matches!(source.family, FamilySpec::HurdleGamma(_) | FamilySpec::HurdleLogNormal(_));
            let counts = |row: Observation| row.is_observed() && !(is_hurdle && row.response == 0.0);
            let mut rows_of_noise = vec![Vec::new(); set.noises().len()];
            for row in set.rows.clone().filter(|&row| counts(observations[row])) {
                rows_of_noise[self.noise_of_row[row] as usize - set.noises().start].push(row);
            }
            for (noise, rows) in self.noises_of(set).iter().zip(rows_of_noise) {
                Group { model: self, source, noise, observations, rows }.check(power)?;
            }
        }
        Ok(())
    }
}

impl Group<'_> {
    fn check(&self, power: f64) -> Result<()> {
        let exact = self.rows.iter().map(|&row| self.observations[row]).filter(|row| !row.is_censored());
        let count: f64 = exact.map(|row| row.frequency).sum();
        let decay = self.noise_decay(power);
        if count < decay.max(1.0) {
            return Ok(());
        }
        let reads = |block: &&Block| self.source.terms.iter().any(|t| t.unknown == block.unknown && t.predictor == 0);
        let fields: Vec<&Block> = self.model.blocks.iter().filter(|b| b.field().is_some()).filter(reads).collect();
        let usable: Vec<&Block> = fields.iter().copied().filter(|block| self.can_take_any_values(block)).collect();
        let choices = [&[][..]].into_iter().chain(usable.chunks(1)).chain((usable.len() > 1).then_some(&usable[..]));
        let targets: Vec<f64> = self.rows.iter().map(|&row| self.target(row)).collect();
        for chosen in choices {
            let others = fields.iter().filter(|block| chosen.iter().all(|own| own.unknown != block.unknown));
            let needed = decay + others.map(|block| self.field_decay(block)).sum::<f64>() - FLAT;
            let most_rank = count - needed.max(LEAST_REDUNDANCY * count);
            if self.fits_exactly(chosen, &targets, most_rank) {
                return self.refuse(chosen);
            }
        }
        Ok(())
    }

    /// Of the noise's own prior, or if the noise has a predictor, of the normal prior of its intercept.
    fn noise_decay(&self, power: f64) -> f64 {
        let model = self.model;
        let Some(place) = self.noise.varied.iter().position(|varied| varied.slot == Some(0)) else {
            let free = self.noise.hypers.first().and_then(|&index| model.hypers[index].free());
            return free.map_or(f64::INFINITY, |free| prior_decay(free, power));
        };
        let Some(block) = self.intercept(place + 1) else { return f64::INFINITY };
        let super::Content::Coefficients(intercept) = &block.content else { return f64::INFINITY };
        let precision: f64 = intercept.means_and_precisions().map(|(_, precision)| precision).sum();
        LOG_FALL * precision / (power * self.noise.varied[place].map.slope).powi(2)
    }

    /// What a component takes from the likelihood's growth: by its prior if its sd falls too, and at most its size.
    fn field_decay(&self, block: &Block) -> f64 {
        let of_factors = block.field().into_iter().flat_map(|field| &field.factors).filter_map(|factor| {
            let sds = self.model.hypers[factor.hypers.clone()].iter().filter(|hyper| hyper.purpose == Purpose::Sd);
            sds.map(|sd| sd.free().map_or(f64::INFINITY, |free| prior_decay(free, 1.0))).reduce(|a, b| a + b)
        });
        of_factors.fold(block.nodes.len() as f64, f64::min)
    }

    fn intercept(&self, predictor: usize) -> Option<&Block> {
        let mut terms = self.source.terms.iter().filter(|term| term.predictor == predictor);
        let term = terms.find(|term| matches!(self.model.spec.unknowns[term.unknown].kind, Kind::Intercept))?;
        Some(self.model.block_of_unknown(term.unknown))
    }

    /// A `weibull`'s predictor must grow with its shape to keep a row's time, which only a flat prior allows.
    fn is_hazard(&self) -> bool {
        matches!(self.source.family, FamilySpec::Survival(_))
    }

    /// Whether a component has no constraint, or only the one that the intercept makes up for.
    fn can_take_any_values(&self, block: &Block) -> bool {
        let constraints = block.fibres(|null| null.is_constrained).len();
        !self.is_hazard() && constraints <= usize::from(self.intercept(0).is_some())
    }

    /// What the terms of a row's predictor sum to if it has no noise. A censored row is held at its limit.
    fn target(&self, row: usize) -> f64 {
        let offset = if self.is_hazard() { 0.0 } else { self.model.design.offsets[row] };
        self.noise.link.apply(self.observations[row].response) - offset
    }

    /// Whether the coefficients and these components fit every row, with a rank of at most `most_rank`.
    fn fits_exactly(&self, fields: &[&Block], targets: &[f64], most_rank: f64) -> bool {
        let model = self.model;
        // The rounding of a response is relative, and so that of its logarithm is absolute.
        let least_size = f64::from(self.noise.link != Link::Identity);
        let sizes = self.rows.iter().zip(targets).map(|(&row, target)| target.abs() + model.design.offsets[row].abs());
        let tolerance = ROUNDING * sizes.fold(least_size, f64::max);
        if !tolerance.is_finite() || most_rank < 0.0 {
            return false;
        }
        // Nodes that few rows read come first, which keeps the fill small.
        let mut nodes: Vec<usize> = fields.iter().flat_map(|block| block.nodes.clone()).collect();
        let mut coefficients =
            if self.is_hazard() { model.flat_coefficients() } else { model.coefficient_nodes().collect() };
        coefficients.sort_unstable();
        nodes.extend(coefficients);
        let directions = Directions::new(model, &nodes, usize::MAX);
        let dense = model.size - model.design.first_dense;
        let budget = LEAST_WORK + self.rows.len() * (WORK_PER_ROW + dense * dense);
        let mut fit = ExactFit::new(directions.nodes.len(), tolerance, budget);
        let mut shares = Vec::new();
        self.rows.iter().zip(targets).all(|(&row, &target)| {
            shares.clear();
            directions.project(model, row, 1.0, &mut shares);
            fit.add(&mut shares, target) && fit.rank() as f64 <= most_rank
        })
    }

    fn refuse(&self, fields: &[&Block]) -> Result<()> {
        let hyper = &self.model.hypers[self.noise.hypers[0]];
        let parameter = hyper.name.rsplit('.').next().unwrap_or_default().trim_start_matches("relative_");
        let first = self.observations[self.rows[0]].response;
        let names: Vec<String> = fields.iter().map(|block| format!("`{}`", block.name)).collect();
        let (cause, advice) = if self.rows.iter().all(|&row| self.observations[row].response == first) {
            (format!("the response is constant, at {}", Shown(first)), "Check that it is the right column")
        } else if names.is_empty() {
            let cause = "the mean fits every row exactly, as when the response is computed from the covariates, or is \
                         constant within the levels of a factor";
            (cause.to_owned(), "Drop the term that gives the response away")
        } else {
            let names = names.join(" and ");
            let cause = format!(
                "the mean fits every row exactly, as when the response is constant within the groups of {names}"
            );
            (cause, "Keep one row for each group and drop that term")
        };
        let label = hyper.label.as_ref().map(|label| format!(" where `by` is {label}")).unwrap_or_default();
        bail!(
            Numerical,
            "`{}`{label}: {cause}. That leaves no noise, so `{parameter}` has no proper posterior. {advice}, or fix the \
             noise by `{parameter} = ..`",
            self.source.name
        )
    }
}
