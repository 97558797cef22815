//! Several numbers at a time in vector registers, for the likelihood of one row at the points of a quadrature rule.

use pulp::{Arch, Simd, WithSimd};
use std::f64::consts::{LOG2_E, SQRT_2};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The most numbers that are worked on at a time. A multiple of this wastes none.
pub(crate) const LANES: usize = 8;

/// ln 2 in two parts, of which the first has so few bits that its multiples are exact.
const LN_2: [f64; 2] = [0.693_145_751_953_125, 1.428_606_820_309_417_3e-6];

/// Adding 1.5 × 2⁵² rounds a number to a whole one.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// One number or several, with what the closed forms of likelihoods need.
pub(crate) trait Lanewise:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// The value in as many lanes.
    fn splat(self, value: f64) -> Self;
    fn exponential(self) -> Self;
    /// Of a positive number.
    fn logarithm(self) -> Self;
    fn if_positive(self, then: Self, otherwise: Self) -> Self;

    /// `ln(1 + x)`, given `1 / (1 + x)`. The second term restores what the sum rounded away.
    #[inline(always)]
    fn logarithm_of_one_plus(self, reciprocal: Self) -> Self {
        let total = self + 1.0;
        total.logarithm() + (self - (total + -1.0)) * reciprocal
    }
}

impl Lanewise for f64 {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn exponential(self) -> Self {
        self.exp()
    }

    #[inline(always)]
    fn logarithm(self) -> Self {
        self.ln()
    }

    #[inline(always)]
    fn if_positive(self, then: Self, otherwise: Self) -> Self {
        if self > 0.0 { then } else { otherwise }
    }
}

/// In 2²⁰ + n, the whole number n fills the lowest bits of the upper 32, where the shifts of `pulp` can reach it.
const UPPER_WORD: f64 = 1_048_576.0;

/// Two registers, whose instructions alternate, so that one is worked on while the other waits for a result.
#[derive(Clone, Copy)]
struct Lanes<S: Simd> {
    simd: S,
    values: [S::f64s; 2],
}

/// Applies one of `pulp`'s instructions to both registers of its arguments.
macro_rules! both {
    ($instruction:ident($first:expr $(, $other:expr)*)) => {{
        let Lanes { simd, values } = $first;
        Lanes { simd, values: [simd.$instruction(values[0] $(, $other.values[0])*), simd.$instruction(values[1] $(, $other.values[1])*)] }
    }};
}

macro_rules! operators {
    ($($name:ident::$method:ident => $instruction:ident),*) => {$(
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                both!($instruction(self, other))
            }
        }

        impl<S: Simd> $name<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.splat(other))
            }
        }
    )*};
}

operators!(Add::add => add_f64s, Sub::sub => sub_f64s, Mul::mul => mul_f64s, Div::div => div_f64s);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        both!(neg_f64s(self))
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn times_plus(self, factor: Self, term: Self) -> Self {
        both!(mul_add_e_f64s(self, factor, term))
    }

    /// The bits under a mask, joined to those of another number.
    #[inline(always)]
    fn masked(self, mask: u64, joined: f64) -> Self {
        let kept = both!(and_f64s(self, self.splat(f64::from_bits(mask))));
        both!(or_f64s(kept, self.splat(joined)))
    }

    /// Shifts the upper 32 bits by 20, which moves a whole number into or out of the exponent. The lower 32 must be zero.
    #[inline(always)]
    fn shifted(mut self, is_into_exponent: bool) -> Self {
        let words: &mut [u32] = pulp::bytemuck::cast_slice_mut(&mut self.values);
        for words in S::as_mut_simd_u32s(words).0 {
            let by = self.simd.splat_u32s(20);
            *words = match is_into_exponent {
                true => self.simd.wrapping_dyn_shl_u32s(*words, by),
                false => self.simd.wrapping_dyn_shr_u32s(*words, by),
            };
        }
        self
    }

    /// By Estrin's scheme, whose short chains of operations overlap.
    #[inline(always)]
    fn polynomial(self, c: [f64; 12]) -> Self {
        let square = self * self;
        let fourth = square * square;
        let mut cubics = [self; 3];
        for (cubic, c) in cubics.iter_mut().zip(c.as_chunks::<4>().0) {
            let low = self.times_plus(self.splat(c[1]), self.splat(c[0]));
            *cubic = square.times_plus(self.times_plus(self.splat(c[3]), self.splat(c[2])), low);
        }
        fourth.times_plus(fourth.times_plus(cubics[2], cubics[1]), cubics[0])
    }
}

impl<S: Simd> Lanewise for Lanes<S> {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self { values: [self.simd.splat_f64s(value); 2], ..self }
    }

    /// `2ⁿ exp(r)` with `|r| ≤ ln 2 / 2`, and Taylor's series for the second factor.
    #[inline(always)]
    fn exponential(self) -> Self {
        let whole = self.times_plus(self.splat(LOG2_E), self.splat(ROUNDER)) - ROUNDER;
        let rest = whole.times_plus(self.splat(-LN_2[1]), whole.times_plus(self.splat(-LN_2[0]), self));
        let series = const {
            let mut terms = [1.0; 12];
            let mut k = 1;
            while k < terms.len() {
                terms[k] = terms[k - 1] / (k + 1) as f64;
                k += 1;
            }
            terms
        };
        let power = (whole + (UPPER_WORD + 1023.0)).shifted(true);
        let value = (rest * power).times_plus(rest.polynomial(series), power);
        (self - 709.0).if_positive(self.splat(f64::INFINITY), (-self - 708.0).if_positive(self.splat(0.0), value))
    }

    /// `n ln 2 + 2 atanh((m − 1) / (m + 1))`, with the mantissa `m` between √½ and √2.
    #[inline(always)]
    fn logarithm(self) -> Self {
        let exponent =
            self.masked(0x7ff << 52, 0.0).shifted(false).masked(u64::MAX, UPPER_WORD) - (UPPER_WORD + 1023.0);
        let mantissa = self.masked(u64::MAX >> 12, 1.0);
        let excess = mantissa - SQRT_2;
        let exponent = excess.if_positive(exponent + 1.0, exponent);
        let mantissa = excess.if_positive(mantissa * 0.5, mantissa);
        let ratio = (mantissa - 1.0) / (mantissa + 1.0);
        let series = const {
            let mut terms = [0.0; 12];
            let mut k = 0;
            while k < terms.len() {
                terms[k] = 2.0 / (2 * k + 1) as f64;
                k += 1;
            }
            terms
        };
        // The last term passes on a value that is not finite.
        ratio.times_plus((ratio * ratio).polynomial(series), exponent * std::f64::consts::LN_2 + self * 0.0)
    }

    #[inline(always)]
    fn if_positive(self, then: Self, otherwise: Self) -> Self {
        let Self { simd, mut values } = self;
        for ((value, then), otherwise) in values.iter_mut().zip(then.values).zip(otherwise.values) {
            *value = simd.select_f64s(simd.greater_than_f64s(*value, simd.splat_f64s(0.0)), then, otherwise);
        }
        Self { simd, values }
    }
}

/// A function with `N` results that can be taken of several numbers at a time. It must be inlined.
pub(crate) trait Vectorised<const N: usize> {
    /// Whether there is a result must not depend on `x`.
    fn at<V: Lanewise>(&self, x: V) -> Option<[V; N]>;

    /// Sets each result for every input, with the widest instructions that the processor has. Returns whether there are any.
    #[inline]
    fn map(&self, inputs: &[f64], outputs: [&mut [f64]; N]) -> bool
    where
        Self: Sized,
    {
        Arch::new().dispatch(Mapping { function: self, inputs, outputs })
    }
}

struct Mapping<'a, F, const N: usize> {
    function: &'a F,
    inputs: &'a [f64],
    outputs: [&'a mut [f64]; N],
}

impl<F: Vectorised<N>, const N: usize> WithSimd for Mapping<'_, F, N> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> bool {
        let lanes = size_of::<S::f64s>() / size_of::<f64>();
        let count = self.inputs.len();
        let mut next = 0;
        while next < count {
            // The last registers overlap those before them, since a partial load or store is slow.
            let last = count.saturating_sub(lanes);
            let starts = [next.min(last), (next + lanes).min(last)];
            let mut values = [simd.splat_f64s(0.0); 2];
            for (value, start) in values.iter_mut().zip(starts) {
                *value = match S::as_simd_f64s(&self.inputs[start..]).0.first() {
                    Some(whole) => *whole,
                    None => simd.partial_load_f64s(self.inputs),
                };
            }
            let Some(results) = self.function.at(Lanes { simd, values }) else { return false };
            for (output, result) in self.outputs.iter_mut().zip(&results) {
                for (value, start) in result.values.into_iter().zip(starts) {
                    match S::as_mut_simd_f64s(&mut output[start..count]) {
                        ([whole, ..], _) => *whole = value,
                        (_, part) => simd.partial_store_f64s(part, value),
                    }
                }
            }
            next += 2 * lanes;
        }
        true
    }
}

/// The exponential of a number's excess over a peak.
struct RelativeTo(f64);

impl Vectorised<1> for RelativeTo {
    #[inline(always)]
    fn at<V: Lanewise>(&self, x: V) -> Option<[V; 1]> {
        Some([(x + -self.0).exponential()])
    }
}

/// Replaces each value by the exponential of its excess over `peak`.
pub(crate) fn exponentiate(values: &mut [f64], peak: f64) {
    let mut inputs = [0.0; 4 * LANES];
    for chunk in values.chunks_mut(inputs.len()) {
        let inputs = &mut inputs[..chunk.len()];
        inputs.copy_from_slice(chunk);
        RelativeTo(peak).map(inputs, [chunk]);
    }
}

/// The logistic function at one or several numbers, in terms that are all accurate in both tails.
pub(crate) struct Logistic<V> {
    pub chance: V,
    pub complement: V,
    pub ln_chance: V,
    pub ln_complement: V,
}

impl<V: Lanewise> Logistic<V> {
    #[inline(always)]
    pub fn at(x: V) -> Self {
        let size = x.if_positive(x, -x);
        let odds = (-size).exponential();
        let larger = x.splat(1.0) / (odds + 1.0);
        let smaller = odds * larger;
        let ln_larger = -odds.logarithm_of_one_plus(larger);
        Self {
            chance: x.if_positive(larger, smaller),
            complement: x.if_positive(smaller, larger),
            ln_chance: x.if_positive(ln_larger, ln_larger - size),
            ln_complement: x.if_positive(ln_larger - size, ln_larger),
        }
    }
}

#[test]
fn lanes_match_the_standard_library() {
    struct Both;
    impl Vectorised<2> for Both {
        fn at<V: Lanewise>(&self, x: V) -> Option<[V; 2]> {
            Some([x.exponential(), x.exponential().logarithm()])
        }
    }
    let inputs: Vec<f64> = (-7000..7001).map(|k| 0.1003 * f64::from(k)).collect();
    let [mut exponentials, mut logarithms] = [inputs.clone(), inputs.clone()];
    Both.map(&inputs, [&mut exponentials, &mut logarithms]);
    for ((x, exponential), logarithm) in inputs.iter().zip(exponentials).zip(logarithms) {
        assert!((exponential / x.exp() - 1.0).abs() < 1e-15, "exp({x})");
        assert!((logarithm - exponential.ln()).abs() <= 1e-15 * x.abs(), "ln({exponential})");
    }
    let mut ends = [f64::NEG_INFINITY, 800.0, f64::NAN];
    exponentiate(&mut ends, 0.0);
    assert!(ends[..2] == [0.0, f64::INFINITY] && ends[2].is_nan());
}
