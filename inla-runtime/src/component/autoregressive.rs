//! Stationary autoregressions, stated by their marginal sd and partial autocorrelations.

use super::TermKind;
use super::built::Formula;
use super::context::Steps;
use super::knots::Knots;
use super::{Built, Context, Stated};
use crate::base::{Result, ensure};
use crate::linalg::Entry;
use crate::math::Real;
use crate::prior::{Parameter, Setting};

/// The correlation between neighbouring rows at which the search begins.
const START: f64 = 0.5;

#[derive(Clone, Default)]
pub struct Autoregressive {
    /// `ar1` has none, and names its parameter `rho`.
    pub(crate) order: Option<i64>,
    pub sd: Setting,
    pub rho: Setting,
    pub pacf: Vec<Setting>,
    pub knots: Option<i64>,
}

pub fn ar1() -> Autoregressive {
    Autoregressive::default()
}

pub fn ar(order: i64) -> Autoregressive {
    Autoregressive { order: Some(order), ..ar1() }
}

impl Autoregressive {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![
            ("argument", self.order.unwrap_or(1).into()),
            ("sd", self.sd.into()),
            ("rho", self.rho.into()),
            ("pacf", self.pacf[..].into()),
            ("knots", self.knots.unwrap_or_default().into()),
        ]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let knots = self.knots.map(|stated| Knots::new(stated, context)).transpose()?;
        let levels =
            knots.map_or_else(|| context.steps(context.all()).map(Steps::levels), |knots| Ok(knots.levels(context)))?;
        let count = levels.len();
        let order = self.order.unwrap_or(1);
        ensure!((1..=50).contains(&order), Argument, "the order is {order}, and must be from 1 to 50");
        let order = order as usize;
        let mut hypers = vec![context.sd("sd", self.sd, 1.0)?];
        // Rows that are many steps apart say nothing about a correlation per step until it is close to 1.
        let spacing = context.spacing().filter(|_| knots.is_none()).unwrap_or(1.0);
        for lag in 0..order {
            let start = if lag == 0 { START.powf(spacing.recip()) } else { 0.05 };
            let hyper = match self.order {
                None => Parameter::correlation("rho", start).resolve(self.rho)?,
                Some(_) => Parameter::correlation("pacf", start).resolve_element(&self.pacf, lag, order)?,
            };
            hypers.push(if lag == 0 && spacing > 1.0 { hyper.or_from([0.0, -start]) } else { hyper });
        }
        let entries = (0..count).flat_map(|t| (0..=order.min(t)).map(move |lag| Entry::new(t, t - lag))).collect();
        let kind = if self.order.is_some() { TermKind::Ar } else { TermKind::Ar1 };
        let built = Built::new(kind, levels, entries, hypers, Innovations { count, order });
        Ok(if let Some(knots) = knots { knots.serve(built) } else { built })
    }
}

/// The density as a product of each step given its past, by the Durbin-Levinson recursion.
struct Innovations {
    count: usize,
    order: usize,
}

impl Formula for Innovations {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let row_start = |t: usize| {
            t.min(self.order) * (t.min(self.order) + 1) / 2 + t.saturating_sub(self.order) * (self.order + 1)
        };
        let mut values = vec![D::from(0.0); row_start(self.count)];
        let mut filter = vec![D::from(1.0)];
        let mut precision = hyper[0].powi(-2);
        for t in 0..self.count {
            if (1..=self.order).contains(&t) {
                filter.push(D::from(0.0));
                filter = (0..=t).map(|lag| filter[lag] - hyper[t] * filter[t - lag]).collect();
                precision /= -hyper[t] * hyper[t] + 1.0;
            }
            for (near, &weight) in filter.iter().enumerate() {
                let row = &mut values[row_start(t - near)..];
                let weight = weight * precision;
                for (value, &far) in row.iter_mut().zip(&filter[near..]) {
                    *value += weight * far;
                }
            }
        }
        values
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        let shrinkage = |lag: usize| (-hyper[lag] * hyper[lag]).ln_1p() * self.count.saturating_sub(lag) as f64;
        hyper[0].ln() * (-2.0 * self.count as f64) - (1..=self.order).map(shrinkage).sum::<D>()
    }
}
