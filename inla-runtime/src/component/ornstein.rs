//! The Ornstein-Uhlenbeck process, whose correlation over a time `t` is `exp(−2 t / range)`, or `rho^t`.

use super::TermKind;
use super::built::Formula;
use super::context::{span_and_resolution, thinned};
use super::knots::Knots;
use super::{Built, Context, Derived, Position, Stated};
use crate::base::{Levels, Result, ensure};
use crate::linalg::Entry;
use crate::math::Real;
use crate::prior::{Parameter, Setting};

#[derive(Clone, Default)]
pub struct Ornstein {
    pub sd: Setting,
    pub range: Setting,
    pub rho: Setting,
    pub knots: Option<i64>,
}

pub fn ou() -> Ornstein {
    Ornstein::default()
}

impl Ornstein {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![
            ("sd", self.sd.into()),
            ("range", self.range.into()),
            ("rho", self.rho.into()),
            ("knots", self.knots.unwrap_or_default().into()),
        ]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let fitted = context.fitted().map(Position::number).collect::<Result<Vec<f64>>>()?;
        let (span, resolution) = span_and_resolution(&fitted);
        let tolerance = (2.0 * resolution).max(1e-7 * span);
        let mut times = thinned(fitted, resolution);
        ensure!(times.len() >= 2, Data, "`ou` needs two distinct times, and has {}", times.len());
        // The process is Markov, so a node for a new time leaves the prior of the others as it was.
        let fitted = Levels::Values { values: times.clone(), tolerance, unit: None };
        let mut added = context.added.iter().map(|position| position.number()).collect::<Result<Vec<f64>>>()?;
        added.retain(|&time| fitted.nearest(time).is_none());
        times.extend(thinned(added, 0.1 * tolerance));
        times.sort_unstable_by(f64::total_cmp);
        let knots = self.knots.map(|stated| Knots::new(stated, context)).transpose()?;
        let times = knots.map_or(times, Knots::places);
        let observed = span_and_resolution(&context.observed().map(Position::number).collect::<Result<Vec<f64>>>()?).0;
        let range = Parameter::range(if observed > 0.0 { observed } else { span }, 1.0);

        let by_rho = self.rho != Setting::Default;
        // Where the rows come in bursts, the range may be that within a burst.
        let short = context.spacing().map(|spacing| 3.0 * spacing).filter(|&short| short < 0.01 * range.start);
        let (memory, other) = if by_rho {
            let rho_at = |range: f64| (-2.0 / range).exp();
            let rho = Parameter::proportion("rho", rho_at(range.start)).resolve(self.rho)?;
            (rho.or_from(short.map(rho_at)), Derived::new("range", vec![1], |hyper| -2.0 / hyper[1].ln()))
        } else {
            (range.resolve(self.range)?.or_from(short), Derived::new("rho", vec![1], |hyper| (-2.0 / hyper[1]).exp()))
        };
        let links = (1..times.len()).flat_map(|t| [Entry::new(t, t - 1), Entry::new(t, t)]);
        let entries = std::iter::once(Entry::new(0, 0)).chain(links).collect();
        let formula = Decay { gaps: times.windows(2).map(|pair| pair[1] - pair[0]).collect(), by_rho };
        let levels = Levels::Values { values: times, tolerance, unit: context.unit() };
        let hypers = vec![context.sd("sd", self.sd, 1.0)?, memory];
        let built = Built { derived: vec![other], ..Built::new(TermKind::Ou, levels, entries, hypers, formula) };
        Ok(if let Some(knots) = knots { knots.serve(built) } else { built })
    }
}

struct Decay {
    gaps: Vec<f64>,
    by_rho: bool,
}

impl Decay {
    /// The logarithm of the correlation across each gap.
    fn log_correlations<D: Real>(&self, hyper: &[D]) -> impl Iterator<Item = D> {
        let rate = if self.by_rho { hyper[1].ln() } else { hyper[1].recip() * -2.0 };
        self.gaps.iter().map(move |&gap| rate * gap)
    }
}

impl Formula for Decay {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let marginal = hyper[0].powi(-2);
        let mut values = vec![marginal];
        for log_correlation in self.log_correlations(hyper) {
            let correlation = log_correlation.exp();
            let precision = -marginal / (log_correlation * 2.0).exp_m1();
            let previous = values.len() - 1;
            values[previous] += precision * correlation * correlation;
            values.extend([-precision * correlation, precision]);
        }
        values
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        let shrinkage: D = self.log_correlations(hyper).map(|log| (-(log * 2.0).exp_m1()).ln()).sum();
        hyper[0].ln() * (-2.0 * (self.gaps.len() + 1) as f64) - shrinkage
    }
}
