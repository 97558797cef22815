//! The function of a `nonlinear` predictor, which the macro generates, and the numbers that it reads from each row.

use crate::math::Real;
use num_dual::{HyperDual64, HyperHyperDual64};
use std::ops::Range;

/// The macro allows no more linear parts than this.
const MOST_PARTS: usize = 12;

/// Of the linear parts and a row's numbers.
type Signature<D> = fn(&[D], &[f64]) -> D;

/// One generic function, for each type of number.
#[derive(Clone, Copy)]
pub struct Formula {
    pub plain: Signature<f64>,
    pub second_order: Signature<HyperDual64>,
    pub third_order: Signature<HyperHyperDual64>,
}

#[derive(Clone)]
pub(crate) struct Curve {
    /// A file holds none. The model's type brings it back.
    pub formula: Option<Formula>,
    /// Each part's predictor holds it in this unit, over which it moves the curve by about the response's scale.
    pub units: Vec<f64>,
    /// How many numbers each row has, and all of them, row after row.
    pub width: usize,
    pub numbers: Vec<f64>,
}

/// A type of number that a [`Formula`] takes.
pub(crate) trait Evaluable: Real {
    fn function(formula: &Formula) -> Signature<Self>;
}

impl Evaluable for f64 {
    fn function(formula: &Formula) -> Signature<Self> {
        formula.plain
    }
}

impl Evaluable for HyperDual64 {
    fn function(formula: &Formula) -> Signature<Self> {
        formula.second_order
    }
}

impl Evaluable for HyperHyperDual64 {
    fn function(formula: &Formula) -> Signature<Self> {
        formula.third_order
    }
}

impl Curve {
    pub fn parts(&self) -> Range<usize> {
        0..self.units.len()
    }

    /// At a row of its own loop, given each predictor's value by its number.
    pub fn at<D: Evaluable>(&self, row: usize, predictor: impl Fn(usize) -> D) -> D {
        let mut parts = [D::from(0.0); MOST_PARTS];
        for (k, (part, &unit)) in parts.iter_mut().zip(&self.units).enumerate() {
            *part = predictor(k) * unit;
        }
        let numbers = &self.numbers[row * self.width..][..self.width];
        self.formula.map_or(D::from(f64::NAN), |formula| D::function(&formula)(&parts, numbers))
    }
}

/// What generated code calls where a dual number has no method, or one that fails at ordinary values.
pub mod operations {
    use super::Real;

    /// A dose of zero is common, and its logarithm is not finite.
    pub fn power<D: Real>(base: D, exponent: D) -> D {
        if base.re() == 0.0 && exponent.re() > 0.0 { D::from(0.0) } else { base.powd(exponent) }
    }

    pub fn known_power<D: Real>(base: D, exponent: f64) -> D {
        if base.re() == 0.0 && exponent > 0.0 && exponent.fract() != 0.0 { D::from(0.0) } else { base.powf(exponent) }
    }

    pub fn max<D: Real>(a: D, b: D) -> D {
        if a.re() >= b.re() { a } else { b }
    }

    pub fn min<D: Real>(a: D, b: D) -> D {
        if a.re() <= b.re() { a } else { b }
    }
}
