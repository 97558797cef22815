//! A family behind a pointer, with its derivatives taken.

use super::response::{Effort, Mean, Response, Restated, Shape, Spread};
use super::{Observation, Support, limits};
use crate::base::Result;
use crate::math::{LANES, Lanewise, Logistic, Random, Vectorised};
use crate::prior::{Hyper, Setting};
use num_dual::{Dual2, Dual3_64, Dual64, HyperDual64, HyperHyperDual64};
use std::sync::Arc;

/// A log density's value and its derivatives in the predictor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Derivatives<V = f64> {
    pub value: V,
    pub slope: V,
    /// Minus the second derivative.
    pub curvature: V,
    pub third: V,
}

impl<V: Lanewise> Derivatives<V> {
    /// Of `successes × ln p + failures × ln(1 − p)`, in the log odds.
    #[inline(always)]
    pub(super) fn of_logit(log_odds: V, successes: f64, failures: f64) -> Self {
        let Logistic { chance, complement, ln_chance, ln_complement } = Logistic::at(log_odds);
        let curvature = chance * complement * (successes + failures);
        Self {
            value: ln_chance * successes + ln_complement * failures,
            slope: complement * successes - chance * failures,
            curvature,
            third: curvature * (chance - complement),
        }
    }
}

impl Derivatives {
    /// Adds a multiple of another.
    #[inline]
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.value += factor * other.value;
        self.slope += factor * other.slope;
        self.curvature += factor * other.curvature;
        self.third += factor * other.third;
    }
}

/// A closed form's derivative in a hyperparameter is a central difference with this relative step, good to about 1e-9.
const RELATIVE_STEP: f64 = 2e-5;

/// A value of a predictor, and the distance from it over which a likelihood changes. Either may not be finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Focus {
    pub at: f64,
    pub width: f64,
}

/// A family's hyperparameters at one point, in each number type that they are needed in.
#[derive(Clone, Debug)]
pub(crate) struct Parameters {
    pub values: Vec<f64>,
    first_order: Vec<Dual64>,
    third_order: Vec<Dual3_64>,
    /// For each hyperparameter, all of them with that one's derivative seeded.
    seeded: Vec<Vec<Dual64>>,
    mixed: Vec<Vec<Dual2<Dual64>>>,
    /// For each hyperparameter, all of them with that one a step lower, and a step higher.
    beside: Vec<[Vec<f64>; 2]>,
}

impl Parameters {
    pub fn new(values: Vec<f64>) -> Self {
        let seed =
            |k: usize| values.iter().enumerate().map(|(j, &value)| Dual64::new(value, f64::from(j == k))).collect();
        let seeded: Vec<Vec<Dual64>> = (0..values.len()).map(seed).collect();
        let mixed = seeded.iter().map(|list| list.iter().map(|&dual| Dual2::from_re(dual)).collect()).collect();
        let stepped = |k: usize, step: f64| {
            values.iter().enumerate().map(|(j, value)| value * (1.0 + if j == k { step } else { 0.0 })).collect()
        };
        Self {
            beside: (0..values.len()).map(|k| [stepped(k, -RELATIVE_STEP), stepped(k, RELATIVE_STEP)]).collect(),
            first_order: values.iter().map(|&value| Dual64::from_re(value)).collect(),
            third_order: values.iter().map(|&value| Dual3_64::from_re(value)).collect(),
            values,
            seeded,
            mixed,
        }
    }
}

/// Whether any row of a loop is limited in each way.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub is_censored: bool,
    pub is_truncated: bool,
}

/// A tail takes about this many times as long as a kernel.
const TAIL_EFFORT: f64 = 3.0;

/// See [`Response`] for the methods that it shares. These heed a row's censoring, truncation and frequency.
pub(crate) trait Likelihood: Send + Sync {
    fn support(&self) -> Support;
    fn shape(&self) -> Shape;
    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>>;
    fn settings(&self) -> Vec<Setting>;
    fn start(&self, row: Observation) -> f64;
    fn kernel(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64;
    fn constant(&self, row: Observation, hyper: &[f64]) -> f64;
    fn mean(&self, size: f64, hyper: &[f64]) -> Mean;
    /// Whether `mean` is the row's mean.
    fn has_plain_mean(&self, row: Observation, hyper: &[f64]) -> bool;
    fn expected(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64;
    fn variance(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64;
    fn is_within_bounds(&self, row: Observation, eta: f64, hyper: &[f64]) -> Option<bool>;
    fn effort(&self) -> Effort;
    fn restated(&self) -> Option<Restated>;
    /// For any response, within the support or not.
    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64;
    fn draw(&self, row: Observation, eta: f64, hyper: &[f64], random: &mut Random) -> f64;

    /// Where in the predictor the row's density and cdf change fastest.
    fn focus(&self, row: Observation, hyper: &[f64]) -> Focus;

    /// Of the kernel.
    fn derivatives(&self, row: Observation, eta: f64, parameters: &Parameters) -> Derivatives;
    fn value_and_slope(&self, row: Observation, eta: f64, parameters: &Parameters) -> (f64, f64);
    /// How the kernel's value, slope and curvature change with the `k`th hyperparameter.
    fn sensitivity(&self, row: Observation, eta: f64, parameters: &Parameters, k: usize) -> Derivatives;
    fn constant_sensitivity(&self, row: Observation, parameters: &Parameters, k: usize) -> f64;

    /// `kernel`, `derivatives` and `sensitivity` at many values of one row's predictor, as a quadrature needs them.
    fn kernel_at_each(&self, row: Observation, etas: &[f64], parameters: &Parameters, out: &mut [f64]);
    fn derivatives_at_each(&self, row: Observation, etas: &[f64], parameters: &Parameters, out: &mut [Derivatives]);
    fn sensitivity_at_each(
        &self,
        row: Observation,
        etas: &[f64],
        parameters: &Parameters,
        k: usize,
        out: &mut [Derivatives],
    );

    /// The whole log density, for a row whose parameters carry derivatives from predictors of their own.
    fn second_order(&self, row: Observation, eta: HyperDual64, hyper: &[HyperDual64]) -> HyperDual64;
    fn third_order(&self, row: Observation, eta: HyperHyperDual64, hyper: &[HyperHyperDual64]) -> HyperHyperDual64;

    fn log_density(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        self.kernel(row, eta, hyper) + self.constant(row, hyper)
    }
}

pub(super) trait Erase {
    fn erase(&self, limits: Limits) -> Arc<dyn Likelihood>;
}

impl<R: Response + Clone> Erase for R {
    fn erase(&self, limits: Limits) -> Arc<dyn Likelihood> {
        Arc::new(Erased(self.clone(), limits))
    }
}

pub(super) struct Erased<R>(pub R, pub Limits);

/// One row's closed form as a function of its predictor: its value alone, or with its three derivatives.
struct ClosedForm<'a, R> {
    family: &'a Erased<R>,
    row: Observation,
    hyper: &'a [f64],
}

impl<R: Response, const N: usize> Vectorised<N> for ClosedForm<'_, R> {
    #[inline(always)]
    fn at<V: Lanewise>(&self, eta: V) -> Option<[V; N]> {
        let Derivatives { value, slope, curvature, third } = self.family.closed_form(self.row, eta, self.hyper)?;
        [value, slope, curvature, third].first_chunk().copied()
    }
}

impl<R: Response> Erased<R> {
    #[inline(always)]
    fn closed_form<V: Lanewise>(&self, row: Observation, eta: V, hyper: &[f64]) -> Option<Derivatives<V>> {
        if row.is_plain() { self.0.closed_form(row, eta, hyper) } else { None }
    }

    /// Adds a multiple of the closed form at each predictor. Returns whether there is one.
    fn add_closed_forms(
        &self,
        row: Observation,
        etas: &[f64],
        hyper: &[f64],
        factor: f64,
        out: &mut [Derivatives],
    ) -> bool {
        const BATCH: usize = 2 * LANES;
        let [mut values, mut slopes, mut curvatures, mut thirds] = [[0.0; BATCH]; 4];
        for (etas, out) in etas.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
            let form = ClosedForm { family: self, row, hyper };
            if !form.map(etas, [&mut values, &mut slopes, &mut curvatures, &mut thirds]) {
                return false;
            }
            for (k, sum) in out.iter_mut().enumerate().take(BATCH) {
                sum.add_scaled(
                    factor,
                    &Derivatives { value: values[k], slope: slopes[k], curvature: curvatures[k], third: thirds[k] },
                );
            }
        }
        true
    }

    fn by_dual_numbers(&self, row: Observation, eta: f64, parameters: &Parameters) -> Derivatives {
        let dual = limits::kernel(&self.0, row, Dual3_64::from_re(eta).derivative(), &parameters.third_order);
        Derivatives { value: dual.re, slope: dual.v1, curvature: -dual.v2, third: dual.v3 }
    }
}

impl<R: Response> Likelihood for Erased<R> {
    fn support(&self) -> Support {
        self.0.support()
    }

    fn shape(&self) -> Shape {
        let least = match self.1 {
            Limits { is_truncated: true, .. } if !self.0.is_concave_when_truncated() => Shape::General,
            Limits { is_censored: false, is_truncated: false } => Shape::Quadratic,
            _ => Shape::Concave,
        };
        self.0.shape().max(least)
    }

    fn hypers(&self, spread: Spread) -> Result<Vec<Hyper>> {
        self.0.hypers(spread)
    }

    fn settings(&self) -> Vec<Setting> {
        self.0.settings()
    }

    fn start(&self, row: Observation) -> f64 {
        self.0.start(row.typical())
    }

    fn kernel(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        limits::kernel(&self.0, row, eta, hyper)
    }

    fn constant(&self, row: Observation, hyper: &[f64]) -> f64 {
        limits::constant(&self.0, row, hyper)
    }

    fn mean(&self, size: f64, hyper: &[f64]) -> Mean {
        self.0.mean(size, hyper)
    }

    fn has_plain_mean(&self, row: Observation, hyper: &[f64]) -> bool {
        !row.is_truncated() && self.0.expected(row.size, 0.0, hyper).is_none()
    }

    fn expected(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        if row.is_truncated() {
            return limits::moments(&self.0, row, eta, hyper)[0];
        }
        self.0.expected(row.size, eta, hyper).unwrap_or_else(|| self.0.mean(row.size, hyper).at(eta))
    }

    fn variance(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        if row.is_truncated() {
            limits::moments(&self.0, row, eta, hyper)[1]
        } else {
            self.0.variance(row.size, eta, hyper)
        }
    }

    fn is_within_bounds(&self, row: Observation, eta: f64, hyper: &[f64]) -> Option<bool> {
        self.0.is_within_bounds(row, eta, hyper).map(|is_within| is_within || row.is_censored())
    }

    fn effort(&self) -> Effort {
        let effort = self.0.effort();
        let has_tails = self.1.is_censored || self.1.is_truncated;
        Effort { kernel: effort.kernel * if has_tails { TAIL_EFFORT } else { 1.0 }, ..effort }
    }

    fn restated(&self) -> Option<Restated> {
        self.0.restated()
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        limits::cdf(&self.0, row, eta, hyper)
    }

    fn draw(&self, row: Observation, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        limits::draw(&self.0, row, eta, hyper, random)
    }

    fn focus(&self, row: Observation, hyper: &[f64]) -> Focus {
        let row = row.typical();
        let at = self.0.suited(row, hyper);
        let parameters: Vec<HyperDual64> = hyper.iter().map(|&value| HyperDual64::from_re(value)).collect();
        let curvature = self.0.kernel(row, HyperDual64::new(at, 1.0, 1.0, 0.0), &parameters).eps1eps2;
        // A density with a corner has no curvature to go by, and one with heavy tails no variance.
        let of_variance = self.0.variance(row.size, at, hyper).sqrt()
            / self.0.mean(row.size, hyper).at(Dual64::new(at, 1.0)).eps.abs();
        Focus { at, width: curvature.abs().sqrt().recip().min(of_variance) }
    }

    fn derivatives(&self, row: Observation, eta: f64, parameters: &Parameters) -> Derivatives {
        self.closed_form(row, eta, &parameters.values).unwrap_or_else(|| self.by_dual_numbers(row, eta, parameters))
    }

    fn value_and_slope(&self, row: Observation, eta: f64, parameters: &Parameters) -> (f64, f64) {
        if let Some(Derivatives { value, slope, .. }) = self.closed_form(row, eta, &parameters.values) {
            return (value, slope);
        }
        let dual = limits::kernel(&self.0, row, Dual64::new(eta, 1.0), &parameters.first_order);
        (dual.re, dual.eps)
    }

    fn sensitivity(&self, row: Observation, eta: f64, parameters: &Parameters, k: usize) -> Derivatives {
        if !self.0.kernel_reads(row, k) {
            return Derivatives::default();
        }
        let dual =
            limits::kernel(&self.0, row, Dual2::from_re(Dual64::from_re(eta)).derivative(), &parameters.mixed[k]);
        Derivatives { value: dual.re.eps, slope: dual.v1.eps, curvature: -dual.v2.eps, third: 0.0 }
    }

    fn kernel_at_each(&self, row: Observation, etas: &[f64], parameters: &Parameters, out: &mut [f64]) {
        let is_closed = ClosedForm { family: self, row, hyper: &parameters.values }.map(etas, [out]);
        for (out, &eta) in out.iter_mut().zip(etas).take_while(|_| !is_closed) {
            *out = self.kernel(row, eta, &parameters.values);
        }
    }

    fn derivatives_at_each(&self, row: Observation, etas: &[f64], parameters: &Parameters, out: &mut [Derivatives]) {
        out.fill(Derivatives::default());
        if !self.add_closed_forms(row, etas, &parameters.values, 1.0, out) {
            for (out, &eta) in out.iter_mut().zip(etas) {
                *out = self.by_dual_numbers(row, eta, parameters);
            }
        }
    }

    fn sensitivity_at_each(
        &self,
        row: Observation,
        etas: &[f64],
        parameters: &Parameters,
        k: usize,
        out: &mut [Derivatives],
    ) {
        out.fill(Derivatives::default());
        let [lower, higher] = &parameters.beside[k];
        let factor = (higher[k] - lower[k]).recip();
        let is_done = !self.0.kernel_reads(row, k)
            || (self.add_closed_forms(row, etas, lower, -factor, out)
                && self.add_closed_forms(row, etas, higher, factor, out));
        for (out, &eta) in out.iter_mut().zip(etas).take_while(|_| !is_done) {
            *out = self.sensitivity(row, eta, parameters, k);
        }
    }

    fn second_order(&self, row: Observation, eta: HyperDual64, hyper: &[HyperDual64]) -> HyperDual64 {
        limits::kernel(&self.0, row, eta, hyper) + limits::constant(&self.0, row, hyper)
    }

    fn third_order(&self, row: Observation, eta: HyperHyperDual64, hyper: &[HyperHyperDual64]) -> HyperHyperDual64 {
        limits::kernel(&self.0, row, eta, hyper) + limits::constant(&self.0, row, hyper)
    }

    fn constant_sensitivity(&self, row: Observation, parameters: &Parameters, k: usize) -> f64 {
        limits::constant(&self.0, row, &parameters.seeded[k]).eps
    }
}

#[test]
fn closed_forms_match_dual_numbers() {
    fn check(family: impl Response, hyper: &[f64], rows: &[Observation]) {
        let family = Erased(family, Limits::default());
        let parameters = Parameters::new(hyper.to_vec());
        let etas = [-40.0, -3.0, 0.0, 0.7, 25.0];
        let parts = |site: Derivatives| [site.value, site.slope, site.curvature, site.third];
        let mut at_each = [Derivatives::default(); 5];
        for &row in rows {
            family.derivatives_at_each(row, &etas, &parameters, &mut at_each);
            for (eta, of_lanes) in etas.into_iter().zip(at_each) {
                let dual = parts(family.by_dual_numbers(row, eta, &parameters));
                for closed in [family.closed_form(row, eta, hyper).unwrap(), of_lanes].map(parts) {
                    assert!(closed.into_iter().zip(dual).all(|(a, b)| crate::math::agree(a, b)), "{closed:?} {dual:?}");
                }
            }
            for k in 0..hyper.len() {
                family.sensitivity_at_each(row, &etas, &parameters, k, &mut at_each);
                for (eta, closed) in etas.into_iter().zip(at_each.map(parts)) {
                    let dual = parts(family.sensitivity(row, eta, &parameters, k));
                    assert!(
                        (0..3).all(|j| (closed[j] - dual[j]).abs() < 1e-7 * (1.0 + dual[j].abs())),
                        "{closed:?} {dual:?}"
                    );
                }
            }
        }
    }
    let rows =
        [(0.0, 1.0), (1.0, 1.0), (3.0, 7.0), (7.0, 7.0)].map(|(response, size)| Observation::new(response, size));
    check(super::gaussian::gaussian(), &[0.3], &rows);
    check(super::student_t::student_t(), &[0.3, 4.0], &rows);
    check(super::poisson::poisson(), &[], &rows);
    check(super::negative_binomial::negative_binomial(), &[2.5], &rows);
    check(super::gamma::gamma(), &[2.5], &rows[1..]);
    check(super::binomial::binomial(), &[], &rows);
    let ranks = super::Ordinal { shares: vec![0.2, 0.5, 0.9], ..super::ordinal::ordinal() };
    check(ranks, &[0.8, 1.7], &[0.0, 1.0, 2.0, 3.0].map(|rank| Observation::new(rank, 1.0)));
}
