//! The named prior densities, with their supports and the checks of their arguments.

use crate::base::{Result, Shown, ensure};
use crate::math::{LN_TAU, Real, ln_gamma};
use serde::{Deserialize, Serialize};
use std::f64::consts::{LN_2, PI};
use std::fmt;

/// A prior density, for the hyperparameters of a custom [`Component`](crate::component::Component) or [`Family`](crate::family::Family).
///
/// Its support is the parameter's range. Inside `model!`, priors are written by these names without `Prior::`.
///
/// ```
/// // An sd above 2 has a chance of 1%.
/// assert_eq!(inla::Prior::pc(2.0, 0.01).to_string(), "pc(2, 0.01)");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Prior(pub(crate) Density);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Density {
    Flat,
    Pc {
        bound: f64,
        probability: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    HalfNormal {
        sd: f64,
    },
    HalfCauchy {
        scale: f64,
    },
    HalfT {
        dof: f64,
        scale: f64,
    },
    Exponential {
        rate: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
    },
    InvGamma {
        shape: f64,
        scale: f64,
    },
    LogNormal {
        mean: f64,
        sd: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    Beta {
        a: f64,
        b: f64,
    },
    /// A symmetric beta on (−1, 1), which is what LKJ puts on each partial correlation.
    Lkj {
        eta: f64,
    },
}

macro_rules! constructors {
    ($($(#[$doc:meta])* $name:ident => $variant:ident($($argument:ident),*);)*) => {
        impl Prior {
            $($(#[$doc])* pub fn $name($($argument: f64),*) -> Self { Self(Density::$variant { $($argument),* }) })*
        }

        impl fmt::Display for Prior {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let (name, arguments): (_, &[f64]) = match self.0 {
                    $(Density::$variant { $($argument),* } => (stringify!($name), &[$($argument),*]),)*
                };
                let arguments: Vec<String> = arguments.iter().map(|&value| Shown(value).to_string()).collect();
                write!(f, "{name}({})", arguments.join(", "))
            }
        }
    };
}

constructors! {
    #[doc(hidden)]
    flat => Flat();
    /// The penalised-complexity prior of a standard deviation: it exceeds `bound` with this probability.
    pc => Pc(bound, probability);
    /// On the whole line.
    normal => Normal(mean, sd);
    /// The size of a normal with mean 0.
    half_normal => HalfNormal(sd);
    /// The size of a Cauchy centred on 0.
    half_cauchy => HalfCauchy(scale);
    /// The size of a Student's t centred on 0.
    half_t => HalfT(dof, scale);
    /// With mean `1 / rate`.
    exponential => Exponential(rate);
    /// With mean `shape / rate`.
    gamma => Gamma(shape, rate);
    /// The reciprocal of a gamma whose rate is `scale`.
    inv_gamma => InvGamma(shape, scale);
    /// With this mean and standard deviation of the logarithm.
    log_normal => LogNormal(mean, sd);
    /// Between `low` and `high`.
    uniform => Uniform(low, high);
    /// Between 0 and 1, with mean `a / (a + b)`.
    beta => Beta(a, b);
    /// For a correlation: proportional to `(1 − r²)^(eta − 1)`.
    lkj => Lkj(eta);
}

impl Density {
    pub fn check(self) -> Result<()> {
        let positive = |values: &[f64]| values.iter().all(|&value| value > 0.0 && value.is_finite());
        let (valid, need) = match self {
            Self::Flat => (true, ""),
            Self::Pc { bound, probability } => (
                positive(&[bound, probability, 1.0 - probability]),
                "a positive bound and a probability between 0 and 1",
            ),
            Self::Normal { mean, sd } | Self::LogNormal { mean, sd } => {
                (mean.is_finite() && positive(&[sd]), "a finite mean and a positive, finite sd")
            }
            Self::Uniform { low, high } => (positive(&[high - low]), "finite ends in increasing order"),
            Self::HalfNormal { sd: a }
            | Self::HalfCauchy { scale: a }
            | Self::Exponential { rate: a }
            | Self::Lkj { eta: a } => (positive(&[a]), "a positive, finite argument"),
            Self::HalfT { dof: a, scale: b }
            | Self::Gamma { shape: a, rate: b }
            | Self::InvGamma { shape: a, scale: b }
            | Self::Beta { a, b } => (positive(&[a, b]), "positive, finite arguments"),
        };
        ensure!(valid, Argument, "the prior {} needs {need}", Prior(self));
        Ok(())
    }

    pub fn support(self) -> [f64; 2] {
        match self {
            Self::Flat | Self::Normal { .. } => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Uniform { low, high } => [low, high],
            Self::Beta { .. } => [0.0, 1.0],
            Self::Lkj { .. } => [-1.0, 1.0],
            _ => [0.0, f64::INFINITY],
        }
    }

    pub fn log_density<D: Real>(self, x: D) -> D {
        let half_t = |dof: f64, scale: f64| {
            let constant =
                LN_2 + ln_gamma(0.5 * (dof + 1.0)) - ln_gamma(0.5 * dof) - 0.5 * (dof * PI).ln() - scale.ln();
            (x * x / (dof * scale * scale)).ln_1p() * (-0.5 * (dof + 1.0)) + constant
        };
        let normal = |x: D, mean: f64, sd: f64| ((x - mean) / sd).powi(2) * -0.5 - (sd.ln() + 0.5 * LN_TAU);
        let beta = |x: D, a: f64, b: f64| {
            x.ln() * (a - 1.0) + (-x).ln_1p() * (b - 1.0) + (ln_gamma(a + b) - ln_gamma(a) - ln_gamma(b))
        };
        match self {
            Self::Flat => D::from(0.0),
            Self::Pc { bound, probability } => Self::Exponential { rate: -probability.ln() / bound }.log_density(x),
            Self::Normal { mean, sd } => normal(x, mean, sd),
            Self::HalfNormal { sd } => normal(x, 0.0, sd) + LN_2,
            Self::HalfCauchy { scale } => half_t(1.0, scale),
            Self::HalfT { dof, scale } => half_t(dof, scale),
            Self::Exponential { rate } => x * -rate + rate.ln(),
            Self::Gamma { shape, rate } => x.ln() * (shape - 1.0) - x * rate + (shape * rate.ln() - ln_gamma(shape)),
            Self::InvGamma { shape, scale } => Self::Gamma { shape, rate: scale }.log_density(x.recip()) - x.ln() * 2.0,
            Self::LogNormal { mean, sd } => normal(x.ln(), mean, sd) - x.ln(),
            Self::Uniform { low, high } => D::from(-(high - low).ln()),
            Self::Beta { a, b } => beta(x, a, b),
            Self::Lkj { eta } => beta((x + 1.0) * 0.5, eta, eta) - LN_2,
        }
    }
}
