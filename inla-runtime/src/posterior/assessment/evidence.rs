//! Bayes factors, and the improper priors that make them arbitrary.
//!
//! A flat prior has an arbitrary constant. It cancels only where both models are flat in the same directions of the
//! same predictors, measured in the same units.

use crate::base::{Result, bail};
use crate::family::FamilySpec;
use crate::linalg::Share;
use crate::math::{standard_normal, stream};
use crate::model::{Block, Model, Varying};
use crate::posterior::{Fit, Posterior};

const ADVICE: &str = "give it a proper prior, or compare by `loo`";

/// Two directions are the same if their signatures agree to this share.
const TOLERANCE: f64 = 1e-7;

/// A direction in which a prior is flat.
struct Improper<'a> {
    block: &'a Block,
    /// The product of a fixed random vector with what a unit step along it does to the observed rows' predictors.
    signature: f64,
    /// The number of sums to zero that tie it to others of its block.
    ties: usize,
}

impl Fit {
    /// The logarithm of the Bayes factor in favour of this fit over another of the same responses.
    ///
    /// Any value would be arbitrary, and it is refused, unless the two have the same improper priors under the same
    /// links. Those are flat coefficients, which includes the default intercept, an `rw2`'s slope on the same nodes,
    /// a `seasonal` pattern, and the level of a component that is not centred.
    ///
    /// ```
    #[doc = garden!()]
    /// # inla::model! { struct Pooled(plants: &[Plant]) { for p in plants { p.weight ~ gaussian(1 + p.water); } } }
    /// let pooled = Pooled::new(&plants).fit()?; // The same without `iid(p.bed)`.
    /// assert!(fit.log_bayes_factor(&pooled)? > 5.0);
    /// # inla::Result::Ok(())
    /// ```
    pub fn log_bayes_factor(&self, other: &Self) -> Result<f64> {
        self.check_same_responses(other)?;
        let rows = self.0.observed_rows().into_iter().zip(other.0.observed_rows());
        let differs: Vec<bool> =
            rows.map(|(ours, theirs)| !is_one_scale(&self.0.model, ours, &other.0.model, theirs)).collect();
        for fit in [self, other] {
            if let Some(part) = improper_parts(&fit.0, |row| differs[row]).iter().find(|part| part.signature != 0.0) {
                bail!(
                    Undefined,
                    "`{}` has an improper prior, on a scale that differs between the two families or links, so the \
                     Bayes factor is arbitrary; {ADVICE}",
                    part.block.name
                );
            }
        }
        let [ours, theirs] = [self, other].map(|fit| improper_parts(&fit.0, |_| true));
        if let Some(part) = unmatched(&ours, &theirs) {
            bail!(
                Undefined,
                "`{}` has an improper prior that is in one model only, or on other rows or nodes, so the Bayes factor \
                 is arbitrary; put the same term in both models, {ADVICE}",
                part.block.name
            );
        }
        Ok(self.log_evidence() - other.log_evidence())
    }
}

/// Whether a step of the predictor means the same for two rows. A Weibull's is a log hazard, which only an
/// exponential's is too.
fn is_one_scale(ours: &Model, row: usize, theirs: &Model, twin: usize) -> bool {
    let has_shape = |model: &Model, row: usize| {
        matches!(model.loop_of(row).family, FamilySpec::Survival(_) | FamilySpec::Cox(_))
            .then(|| !model.noise(row).hypers.is_empty())
    };
    let is_hazard_against_mean =
        matches!((has_shape(ours, row), has_shape(theirs, twin)), (Some(true), None) | (None, Some(true)));
    ours.noise(row).link == theirs.noise(twin).link && !is_hazard_against_mean
}

/// In order of their signatures, which are taken over the chosen ones among the observed rows.
fn improper_parts(posterior: &Posterior, is_chosen: impl Fn(usize) -> bool) -> Vec<Improper<'_>> {
    let model = &*posterior.model;
    let mut probe = vec![0.0; model.design.rows()];
    let mut random = stream(0, 0);
    for (place, row) in posterior.observed_rows().into_iter().enumerate() {
        probe[row] = standard_normal(&mut random) * f64::from(is_chosen(place));
        // A further predictor is the same in two models if it is that of the same parameter, under the same link.
        let varying = &model.loop_of(row).varying;
        for (line, Varying { name, scale, link, .. }) in model.predictors(row).own_lines().skip(1).zip(varying) {
            let seed = crc32fast::hash(format!("{name} {scale:?} {link:?}").as_bytes());
            probe[line] = standard_normal(&mut stream(seed.into(), place as u64)) * f64::from(is_chosen(place));
        }
    }
    // Any number but 1 stands for a multiplier, so that a term under one differs from the plain term.
    let values = model.design.multiplied(&vec![std::f64::consts::E; model.hypers.len()]);
    let mut response = vec![0.0; model.size];
    model.design.add_transposed(&values, probe.into_iter(), &mut response);
    let signature = |direction: &[Share]| {
        let along = Share::total(direction, &response);
        along.abs() / direction.iter().map(|share| share.weight.powi(2)).sum::<f64>().sqrt()
    };
    let mut parts = Vec::new();
    for node in model.flat_coefficients() {
        parts.push(Improper { block: model.block_of(node), signature: response[node].abs(), ties: 0 });
    }
    for block in &model.blocks {
        for fibre in block.fibres(|null| !null.is_constrained).iter().filter(|fibre| !fibre.is_hidden()) {
            let others = fibre.others().flat_map(|(index, _)| &fibre.field.factors[index].built.nulls);
            let ties = others.filter(|null| null.is_constrained).count();
            parts.push(Improper { block, signature: signature(&fibre.direction()), ties });
        }
    }
    parts.sort_by(|a, b| a.signature.total_cmp(&b.signature));
    parts
}

fn unmatched<'p, 'a>(ours: &'p [Improper<'a>], theirs: &'p [Improper<'a>]) -> Option<&'p Improper<'a>> {
    let is_same = |a: &Improper<'_>, b: &Improper<'_>| {
        a.ties == b.ties && (a.signature - b.signature).abs() <= TOLERANCE * a.signature
    };
    let shared = ours.iter().zip(theirs).take_while(|(a, b)| is_same(a, b)).count();
    ours.get(shared).into_iter().chain(theirs.get(shared)).min_by(|a, b| a.signature.total_cmp(&b.signature))
}
