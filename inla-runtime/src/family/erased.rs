//! A family behind a pointer, with its derivatives taken.

use super::response::{Effort, Mean, Response, Restated, Shape, Spread};
use super::{Observation, Support, limits};
use crate::base::Result;
use crate::math::Random;
use crate::prior::{Hyper, Setting};
use num_dual::{Dual2, Dual3_64, Dual64, HyperDual64, HyperHyperDual64};
use std::sync::Arc;

/// A log density's value and its derivatives in the predictor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Derivatives {
    pub value: f64,
    pub slope: f64,
    /// Minus the second derivative.
    pub curvature: f64,
    pub third: f64,
}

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
}

impl Parameters {
    pub fn new(values: Vec<f64>) -> Self {
        let seed =
            |k: usize| values.iter().enumerate().map(|(j, &value)| Dual64::new(value, f64::from(j == k))).collect();
        let seeded: Vec<Vec<Dual64>> = (0..values.len()).map(seed).collect();
        let mixed = seeded.iter().map(|list| list.iter().map(|&dual| Dual2::from_re(dual)).collect()).collect();
        Self {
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

impl<R: Response> Erased<R> {
    #[inline]
    fn closed_form(&self, row: Observation, eta: f64, parameters: &Parameters) -> Option<Derivatives> {
        row.is_plain().then(|| self.0.closed_form(row, eta, &parameters.values))?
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
        self.closed_form(row, eta, parameters).unwrap_or_else(|| self.by_dual_numbers(row, eta, parameters))
    }

    fn value_and_slope(&self, row: Observation, eta: f64, parameters: &Parameters) -> (f64, f64) {
        if let Some(Derivatives { value, slope, .. }) = self.closed_form(row, eta, parameters) {
            return (value, slope);
        }
        let dual = limits::kernel(&self.0, row, Dual64::new(eta, 1.0), &parameters.first_order);
        (dual.re, dual.eps)
    }

    fn sensitivity(&self, row: Observation, eta: f64, parameters: &Parameters, k: usize) -> Derivatives {
        let dual =
            limits::kernel(&self.0, row, Dual2::from_re(Dual64::from_re(eta)).derivative(), &parameters.mixed[k]);
        Derivatives { value: dual.re.eps, slope: dual.v1.eps, curvature: -dual.v2.eps, third: 0.0 }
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
        for (&row, eta) in rows.iter().flat_map(|row| [-40.0, -3.0, 0.0, 0.7, 25.0].map(|eta| (row, eta))) {
            let [closed, dual] =
                [family.closed_form(row, eta, &parameters).unwrap(), family.by_dual_numbers(row, eta, &parameters)]
                    .map(|site| [site.value, site.slope, site.curvature, site.third]);
            assert!(closed.into_iter().zip(dual).all(|(a, b)| crate::math::agree(a, b)), "{closed:?} {dual:?}");
        }
    }
    let rows =
        [(0.0, 1.0), (1.0, 1.0), (3.0, 7.0), (7.0, 7.0)].map(|(response, size)| Observation::new(response, size));
    check(super::gaussian::gaussian(), &[0.3], &rows);
    check(super::poisson::poisson(), &[], &rows);
    check(super::binomial::binomial(), &[], &rows);
}
