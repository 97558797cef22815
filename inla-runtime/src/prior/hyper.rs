//! A hyperparameter of the assembled model, and the unbounded coordinate in which the engine moves it.

use super::Density;
use crate::base::Key;
use crate::math::{Curve, Real, Table, ln_gamma, ln_logistic, logistic, root};
use num_dual::Dual64;

/// A hyperparameter of the assembled model.
#[derive(Clone, Debug)]
pub(crate) struct Hyper {
    /// Its path in the fit, such as `field.time.rho`.
    pub name: String,
    /// Which group it belongs to, where each has its own.
    pub label: Option<Key>,
    pub purpose: Purpose,
    pub state: State,
}

/// What a hyperparameter does, as far as code outside its component must know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Sd,
    /// The share of one part of a component in its variance or precision.
    Mixing,
    /// A partial correlation, which is reported only through the correlations.
    Partial,
    /// It scales terms of a predictor, so the field depends on its exact value.
    Multiplier,
    /// It only holds the place of a family's parameter that has a predictor of its own.
    Placeholder,
    Other,
}

#[derive(Clone, Debug)]
pub(crate) enum State {
    Fixed(f64),
    Free(Free),
}

/// An estimated hyperparameter. The engine moves a coordinate θ that is free on the whole line.
#[derive(Clone, Debug)]
pub(crate) struct Free {
    pub(super) transform: Transform,
    /// The prior is a density of the natural value raised to this power.
    pub(super) power: f64,
    pub(super) law: Law,
    pub start: f64,
    /// Where the posterior may have another mode.
    pub other_starts: Vec<f64>,
    /// The prior as it would be written in a model.
    pub prior_text: String,
}

/// From θ to the quantity that the prior is on.
#[derive(Clone, Copy, Debug)]
pub(super) enum Transform {
    Linear {
        unit: f64,
    },
    /// θ is the logarithm of the natural value.
    Positive,
    Interval {
        low: f64,
        high: f64,
    },
}

#[derive(Clone, Debug)]
pub(super) enum Law {
    Density(Density),
    /// An exponential on √(−ln(1 − ρ²)), either side of zero (Sørbye and Rue 2017).
    PcCorrelation {
        rate: f64,
    },
    /// The log density of θ itself.
    Tabulated(Curve),
}

impl Hyper {
    pub fn fixed(name: &str, value: f64) -> Self {
        Self { name: name.to_owned(), label: None, purpose: Purpose::Other, state: State::Fixed(value) }
    }

    pub fn free(&self) -> Option<&Free> {
        if let State::Free(free) = &self.state { Some(free) } else { None }
    }

    pub fn title(&self) -> String {
        self.label.as_ref().map_or_else(|| self.name.clone(), |label| format!("{}[{label}]", self.name))
    }

    pub fn labelled(self, label: Key) -> Self {
        Self { label: Some(label), ..self }
    }

    pub fn renamed(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    pub fn serving(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    pub fn described(mut self, prior_text: String) -> Self {
        if let State::Free(free) = &mut self.state {
            free.prior_text = prior_text;
        }
        self
    }

    /// Adds natural values at which the search looks for a higher mode.
    pub fn or_from(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        if let State::Free(free) = &mut self.state {
            free.other_starts = values.into_iter().map(|value| free.theta(value)).collect();
        }
        self
    }

    /// Moves the start to a natural value, unless the prior puts that beyond about three sds.
    pub fn starting_if_likely(mut self, value: f64) -> Self {
        const MOST_LOSS: f64 = 4.5;
        if let State::Free(free) = &mut self.state
            && free.log_prior(free.theta(value)) > free.log_prior(free.start) - MOST_LOSS
        {
            free.start = free.theta(value);
        }
        self
    }

    /// Its natural value where the search begins.
    pub fn start(&self) -> f64 {
        match &self.state {
            State::Fixed(value) => *value,
            State::Free(free) => free.natural(free.start),
        }
    }
}

impl Free {
    pub fn natural<D: Real>(&self, theta: D) -> D {
        match self.transform {
            Transform::Linear { unit } => theta * unit,
            Transform::Positive => theta.exp(),
            Transform::Interval { low, high } => {
                let value = logistic(theta) * (high - low) + low;
                if self.power == 1.0 { value } else { value.powf(self.power.recip()) }
            }
        }
    }

    /// The θ of a natural value, kept inside the prior's support.
    pub(super) fn theta(&self, natural: f64) -> f64 {
        match self.transform {
            Transform::Linear { unit } => natural / unit,
            Transform::Positive => natural.ln(),
            Transform::Interval { low, high } => {
                let share = (natural.powf(self.power) - low) / (high - low);
                // A correlation per step may rightly be all but 1. Any other upper end is the prior's own.
                let most = if high == 1.0 { 1.0 - 1e-13 } else { 0.95 };
                let share = if share >= most { 0.9 } else { share.max(if low == 0.0 { 1e-6 } else { 0.05 }) };
                (share / (1.0 - share)).ln()
            }
        }
    }

    /// The prior's log density of θ.
    pub fn log_prior<D: Real>(&self, theta: D) -> D {
        let (value, log_slope) = match self.transform {
            Transform::Linear { unit } => (theta * unit, D::from(unit.ln())),
            Transform::Positive => ((theta * self.power).exp(), theta * self.power + self.power.abs().ln()),
            Transform::Interval { low, high } => {
                (logistic(theta) * (high - low) + low, ln_logistic(theta) + ln_logistic(-theta) + (high - low).ln())
            }
        };
        // Far out the value rounds to its end, where these two may have a pole.
        let of_logit = |a: f64, b: f64| {
            ln_logistic(theta) * a + ln_logistic(-theta) * b + (ln_gamma(a + b) - ln_gamma(a) - ln_gamma(b))
        };
        match &self.law {
            &Law::Density(Density::Beta { a, b }) => of_logit(a, b),
            &Law::Density(Density::Lkj { eta }) => of_logit(eta, eta),
            Law::Density(density) => density.log_density(value) + log_slope,
            Law::Tabulated(curve) => curve.at(theta),
            Law::PcCorrelation { rate } => {
                let distance = correlation_distance(value);
                ((value * value + 1e-12).sqrt() / distance).ln() + distance * distance - distance * *rate
                    + (0.5 * rate).ln()
                    + log_slope
            }
        }
    }

    /// What a search adds to the log prior to round off a kink, at which it could neither converge nor see a curvature.
    pub fn rounding<D: Real>(&self, theta: D) -> D {
        let Law::PcCorrelation { rate } = self.law else { return D::from(0.0) };
        let distance = correlation_distance(self.natural(theta));
        let width = (2.0 / rate).min(0.1);
        (distance - (distance * distance + width * width).sqrt()) * rate
    }

    /// The prior's density of a natural value.
    #[cfg(feature = "plot")]
    pub fn natural_density(&self, natural: f64) -> f64 {
        let rises = (self.natural(1f64) - self.natural(0f64)).signum();
        let theta = root(|theta| rises * (self.natural(theta.clamp(-300.0, 300.0)) - natural), self.start, 1.0);
        let density = self.log_prior(theta).exp() / self.natural(Dual64::from_re(theta).derivative()).eps.abs();
        if density.is_finite() { density } else { 0.0 }
    }

    /// Whether it has a prior of its own, and not only a share in a joint one.
    pub fn has_own_prior(&self) -> bool {
        !matches!(self.law, Law::Density(Density::Flat))
    }

    pub fn prior_peak(&self) -> f64 {
        let descent = |theta: f64| -self.log_prior(Dual64::from_re(theta).derivative()).eps.clamp(-1e3, 1e3);
        let peak = root(descent, self.start, 1.0);
        if peak.is_finite() { peak } else { self.start }
    }

    /// The prior of θ.
    pub fn prior_table(&self) -> Option<Table> {
        self.has_own_prior().then(|| Table::around_peak(self.prior_peak(), |theta| self.log_prior(theta)))
    }
}

/// From independence. It is kept just off 0 and infinity.
fn correlation_distance<D: Real>(rho: D) -> D {
    (-(-(rho * rho * (1.0 - 2e-12) + 1e-12)).ln_1p()).sqrt()
}
