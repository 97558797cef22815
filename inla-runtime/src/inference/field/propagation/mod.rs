//! Expectation propagation (Minka 2001), with all sites updated at once (van Gerven et al. 2009).
//!
//! Each row's likelihood is replaced by a Gaussian site, such that putting the likelihood back would change neither
//! the mean nor the variance of its predictor. A sweep costs one factorisation and one selected inverse.

mod remainder;
mod tilted;

pub(in crate::inference) use remainder::{Probes, Remainder};

use super::gradient::{self, Tilt};
use super::moments::{Draft, Summary};
use super::newton::Pointwise;
use super::variational::Variational;
use super::{Approximation, Gaussian, Warm};
use crate::family::{Derivatives, Shape};
use crate::inference::failure::Failure;
use crate::math::dot;
use tilted::{Belief, Tilted};

const MAX_SWEEPS: usize = 150;

/// The evidence is stationary in the sites, so they may be this many times less exact than a mode.
const SITE_TOLERANCE: f64 = 1e3;

/// The first sites come from a mode that is found to this tolerance.
const START_TOLERANCE: f64 = 1e-3;

/// Below this gap, a sweep that does not narrow it has met the noise of rounding or of the rules.
const NOISY_GAP: f64 = 1e-5;

/// The update is damped by these factors after the gap has narrowed and widened, down to the last.
const AFTER_NARROWING: f64 = 1.25;
const AFTER_WIDENING: f64 = 0.5;
const LEAST_DAMPING: f64 = 0.02;

/// A tilted variance below this share of the Gaussian's is not resolved by a rule that the Gaussian placed.
const LEAST_VARIANCE_RATIO: f64 = 0.05;

/// A row counts in the gap as if it had at least this leverage.
const LEAST_LEVERAGE: f64 = 1e-4;

/// A predictor with a smaller sd is known, beside the rounding of its log likelihood, and keeps its Laplace site.
const LEAST_SD: f64 = 1e-4;

/// `exp(pull η − weight η² / 2)` for each line.
#[derive(Clone, Default)]
struct Sites {
    weights: Vec<f64>,
    pulls: Vec<f64>,
}

impl Sites {
    fn towards(&self, other: &Self, share: f64) -> Self {
        let blend =
            |from: &[f64], to: &[f64]| from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect();
        Self { weights: blend(&self.weights, &other.weights), pulls: blend(&self.pulls, &other.pulls) }
    }

    /// From their slopes and curvatures at these predictors.
    fn at(eta: &[f64], sites: &[Derivatives]) -> Self {
        Self {
            weights: sites.iter().map(|site| site.curvature).collect(),
            pulls: sites.iter().zip(eta).map(|(site, eta)| site.slope + site.curvature * eta).collect(),
        }
    }
}

#[derive(Default)]
pub(super) struct Propagation {
    /// Those that the last sweep asked for.
    asked: Sites,
}

impl Approximation for Propagation {
    fn find(&mut self, gaussian: &mut Gaussian<'_>, warm: Option<&Warm>, tolerance: f64) -> Result<f64, Failure> {
        let mut sites = first_sites(gaussian, warm)?;
        let mut sound: Option<Sites> = None;
        let mut damping: f64 = 1.0;
        let mut previous = f64::INFINITY;
        for _ in 0..MAX_SWEEPS {
            match sweep(gaussian, &sites) {
                Ok(asked) => {
                    self.asked = Sites::at(&gaussian.centre.eta, &asked);
                    let gap = gap(gaussian, &asked);
                    if gap < SITE_TOLERANCE * tolerance || (gap < NOISY_GAP && gap > previous) {
                        settle(gaussian, &asked);
                        return Ok(0.0);
                    }
                    damping *= if gap < previous { AFTER_NARROWING } else { AFTER_WIDENING };
                    damping = damping.clamp(LEAST_DAMPING, 1.0);
                    previous = gap;
                    sound = Some(sites);
                }
                Err(failure) if sound.is_none() || damping < LEAST_DAMPING => return Err(failure),
                Err(_) => damping *= AFTER_WIDENING,
            }
            sites = sound.as_ref().map(|sound| sound.towards(&self.asked, damping)).unwrap_or_default();
        }
        Err(Failure::Diverged(0))
    }

    fn warm(&self, gaussian: &Gaussian<'_>) -> Warm {
        Warm { x: gaussian.centre.x.clone(), weights: self.asked.weights.clone(), pulls: self.asked.pulls.clone() }
    }

    /// Every sweep has inverted it.
    fn invert(&mut self, _: &mut Gaussian<'_>) {}

    /// At the fixed point no term passes through the sites (Seeger 2005).
    fn gradient(&mut self, gaussian: &mut Gaussian<'_>) -> Vec<f64> {
        let density = &gaussian.density;
        let of_row = |row: usize, k: usize| {
            let (likelihood, parameters) = density.family(row);
            let belief = belief(gaussian, row);
            let change =
                |z: f64| likelihood.sensitivity(density.observation(row), belief.mean + belief.sd * z, parameters, k);
            if is_propagated(gaussian, row) {
                return Tilted::new(density, row, belief).expect(|z| change(z).value);
            }
            let at_mean = change(0.0);
            at_mean.value - 0.5 * belief.sd.powi(2) * at_mean.curvature
        };
        let of_families = gradient::of_families(density, |_, _| 0.0, of_row);
        gradient::of_posterior(gaussian, &Tilt::none(gaussian.density.model), of_families, |_| None)
    }

    fn corrected(&mut self, gaussian: &mut Gaussian<'_>) -> Summary {
        Draft::skewed(gaussian).at(&gaussian.centre)
    }
}

fn first_sites(gaussian: &mut Gaussian<'_>, warm: Option<&Warm>) -> Result<Sites, Failure> {
    if let Some(warm) = warm.filter(|warm| !warm.pulls.is_empty()) {
        return Ok(Sites { weights: warm.weights.clone(), pulls: warm.pulls.clone() });
    }
    let start = gaussian.centre.x.clone();
    let has_mode = gaussian.density.engine.shape < Shape::HeavyTailed
        && gaussian.find_mode(&mut Pointwise, START_TOLERANCE).is_ok();
    if !has_mode {
        gaussian.centre.x = start;
        Variational.find(gaussian, warm.filter(|warm| !warm.weights.is_empty()), START_TOLERANCE / SITE_TOLERANCE)?;
    }
    Ok(Sites::at(&gaussian.centre.eta, &gaussian.centre.sites))
}

/// Makes the Gaussian of these sites, and returns the sites that the rows ask for in their place. Each of those has
/// the log of its tilted mass as its value, and as its third derivative one that would give the tilted skewness.
fn sweep(gaussian: &mut Gaussian<'_>, sites: &Sites) -> Result<Vec<Derivatives>, Failure> {
    gaussian.curvature.weights.copy_from_slice(&sites.weights);
    gaussian.factorise()?;
    gaussian.centre_on_sites(|line, eta| sites.pulls[line] - sites.weights[line] * eta);
    gaussian.select_inverse();
    let mut asked = vec![Derivatives::default(); sites.weights.len()];
    gaussian.density.fill_rows(&mut asked, |row, _| asked_site(gaussian, row));
    match asked.iter().position(|site| !(site.value + site.slope + site.curvature).is_finite()) {
        Some(row) => Err(Failure::Overflow(row)),
        None => Ok(asked),
    }
}

fn belief(Gaussian { centre, curvature, .. }: &Gaussian<'_>, row: usize) -> Belief {
    Belief {
        mean: centre.eta[row],
        sd: curvature.variances[row].sqrt(),
        slope: centre.sites[row].slope,
        weight: curvature.weights[row],
    }
}

fn is_propagated(Gaussian { density, curvature, .. }: &Gaussian<'_>, row: usize) -> bool {
    let unit = density.model.set_of(row).scale;
    density.observation(row).is_observed()
        && density.model.noise(row).shape() != Shape::Quadratic
        && curvature.variances[row] > (LEAST_SD * unit).powi(2)
}

fn asked_site(gaussian: &Gaussian<'_>, row: usize) -> Derivatives {
    let density = &gaussian.density;
    let belief = belief(gaussian, row);
    if !is_propagated(gaussian, row) {
        let is_observed = density.observation(row).is_observed();
        return if is_observed { density.derivatives(row, belief.mean) } else { Derivatives::default() };
    }
    let tilted = Tilted::new(density, row, belief);
    let [shift, ratio, skew] = tilted.cumulants();
    let ratio = ratio.max(LEAST_VARIANCE_RATIO);
    Derivatives {
        value: tilted.log_mass,
        slope: belief.slope + shift / (ratio * belief.sd),
        curvature: belief.weight + (ratio.recip() - 1.0) / belief.sd.powi(2),
        third: skew / (ratio * belief.sd).powi(3),
    }
}

/// About twice the divergence between the Gaussian and the one that the rows ask for.
fn gap(Gaussian { density, centre, curvature }: &Gaussian<'_>, asked: &[Derivatives]) -> f64 {
    // Many rows of little leverage add up, so each counts as if all that share its predictor had changed alike.
    let of_weight = |((site, weight), variance): ((&Derivatives, &f64), &f64)| {
        let leverage = (site.curvature.abs().max(weight.abs()) * variance).max(LEAST_LEVERAGE);
        0.5 * ((site.curvature - weight) * variance).powi(2) / leverage
    };
    let of_weights: f64 = asked.iter().zip(&curvature.weights).zip(&curvature.variances).map(of_weight).sum();
    let mut residual = vec![0.0; centre.x.len()];
    let changes = asked.iter().zip(&centre.sites).map(|(asked, site)| asked.slope - site.slope);
    density.model.design.add_transposed(&density.values, changes, &mut residual);
    let mut step = residual.clone();
    curvature.factor.solve(&mut step);
    of_weights + dot(&step, &residual).abs()
}

/// Makes the objective the logarithm of the evidence, but for the Gaussian's volume.
fn settle(Gaussian { density, centre, .. }: &mut Gaussian<'_>, asked: &[Derivatives]) {
    for (site, asked) in centre.sites.iter_mut().zip(asked) {
        *site = Derivatives { value: asked.value, third: asked.third, ..*site };
    }
    density.add_up(centre);
}
