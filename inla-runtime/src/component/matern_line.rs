//! The Matérn process of smoothness 3/2 on a line. With its slope it is Markov (Hartikainen and Särkkä 2010), so it is
//! exact at any times. The values come first among the nodes, and the slopes after them.

use super::built::Formula;
use super::context::{span_and_resolution, thinned};
use super::knots::{Knots, read_by};
use super::{Built, Context, Position, Stated, TermKind};
use crate::base::{Levels, Result, ensure};
use crate::linalg::{Entry, Share};
use crate::math::Real;
use crate::prior::{Parameter, Setting};
use std::sync::Arc;

/// The precision grows with the inverse cube of a gap. So that close times leave it well conditioned, each step keeps
/// this share of the variance as its own.
const LEAST_NOISE: f64 = 1e-10;

/// The search also tries ranges of a few gaps, at these shares of the gaps in their order.
const TRIED_GAPS: [f64; 2] = [0.1, 0.5];

/// Below this, a series replaces a difference of near equals.
const SMALL: f64 = 0.5;
const SERIES_TERMS: u32 = 14;

#[derive(Clone, Default)]
pub struct MaternLine {
    pub sd: Setting,
    pub range: Setting,
    pub knots: Option<i64>,
}

pub fn matern1d() -> MaternLine {
    MaternLine::default()
}

impl MaternLine {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![("sd", self.sd.into()), ("range", self.range.into()), ("knots", self.knots.unwrap_or_default().into())]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let fitted = context.fitted().map(Position::number).collect::<Result<Vec<f64>>>()?;
        let (span, resolution) = span_and_resolution(&fitted);
        ensure!(span > resolution, Data, "`matern1d` needs two distinct times");
        let knots = self.knots.map(|stated| Knots::new(stated, context)).transpose()?;
        let levels = |values: Vec<f64>| Levels::Values { values, tolerance: 2.0 * resolution, unit: context.unit() };
        let mut times = thinned(fitted, resolution);
        let own = levels(times.clone());
        let mut added = context.added.iter().map(|position| position.number()).collect::<Result<Vec<f64>>>()?;
        added.retain(|&time| own.nearest(time).is_none());
        times.extend(thinned(added, resolution));
        times.sort_unstable_by(f64::total_cmp);
        let times = knots.map_or(times, Knots::places);

        let count = times.len();
        let observed = span_and_resolution(&context.observed().map(Position::number).collect::<Result<Vec<f64>>>()?).0;
        let range = Parameter::range(if observed > 0.0 { observed } else { span }, 1.0);
        let unit = range.start;
        let gaps = TRIED_GAPS.into_iter().filter_map(|share| context.gap(share));
        let short = gaps.map(|gap| 5.0 * gap).filter(|&short| short < 0.01 * unit);
        let hypers = vec![context.sd("sd", self.sd, 1.0)?, range.resolve(self.range)?.or_from(short)];
        let mut entries = vec![Entry::new(0, 0), Entry::new(count, count)];
        for t in 1..count {
            let nodes = [t - 1, count + t - 1, t, count + t];
            entries.extend((0..4).flat_map(|a| (0..=a).map(move |b| Entry::new(nodes[a], nodes[b]))));
        }
        let formula = States { gaps: times.windows(2).map(|pair| pair[1] - pair[0]).collect(), unit };
        let nodes = Arc::new(levels(times.clone()));
        let built = Built::new(TermKind::Matern1d, levels(times), entries, hypers, formula);
        Ok(read_by(Built { size: 2 * count, ..built }, move |time| match knots {
            Some(knots) => knots.locate(time).map(|(left, share)| hermite(left, count, share, knots.spacing / unit)),
            None => Some(vec![Share::new(nodes.nearest(time)?, 1.0)]),
        }))
    }
}

/// The cubic that has the values and the slopes of two neighbouring knots.
fn hermite(left: usize, count: usize, share: f64, gap: f64) -> Vec<Share> {
    let rest = 1.0 - share;
    vec![
        Share::new(left, rest * rest * (1.0 + 2.0 * share)),
        Share::new(left + 1, share * share * (1.0 + 2.0 * rest)),
        Share::new(count + left, gap * share * rest * rest),
        Share::new(count + left + 1, -gap * share * share * rest),
    ]
}

/// Each value and slope given those before. A slope's node holds its rise over `unit`.
struct States {
    gaps: Vec<f64>,
    unit: f64,
}

/// Of one gap, for a process of unit variance whose slope is counted in its own sds.
struct Step<D> {
    transition: [[D; 2]; 2],
    /// The innovation's covariance, as its two variances and the entry between them.
    noise: [D; 3],
}

impl<D: Real> Step<D> {
    fn new(lag: D) -> Self {
        let decay = (-lag).exp();
        let twice = lag * 2.0;
        let square = decay * decay;
        let of_value = match twice.re() < SMALL {
            true => {
                square * twice.powi(3) / 6.0
                    * (4..=SERIES_TERMS).rev().fold(D::from(1.0), |rest, k| twice / f64::from(k) * rest + 1.0)
            }
            false => -square * ((twice * 0.5 + 1.0) * twice + 1.0) + 1.0,
        };
        let floored = |variance: D| (variance * variance + LEAST_NOISE * LEAST_NOISE).sqrt();
        Self {
            transition: [[decay * (lag + 1.0), decay * lag], [-decay * lag, decay * (-lag + 1.0)]],
            noise: [floored(of_value), floored(of_value + twice * square * 2.0), twice * lag * square],
        }
    }

    fn determinant(&self) -> D {
        self.noise[0] * self.noise[1] - self.noise[2] * self.noise[2]
    }
}

impl States {
    fn rate<D: Real>(hyper: &[D]) -> D {
        hyper[1].recip() * 12f64.sqrt()
    }
}

impl Formula for States {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let rate = Self::rate(hyper);
        let scales = [hyper[0].recip(), (hyper[0] * rate * self.unit).recip()];
        let mut values = vec![scales[0] * scales[0], scales[1] * scales[1]];
        for step in self.gaps.iter().map(|&gap| Step::new(rate * gap)) {
            let [[a, b], [c, d]] = step.transition;
            let [zero, one] = [0.0, 1.0].map(D::from);
            // What each of the four nodes adds to the two innovations.
            let loads = [[-a, -c], [-b, -d], [one, zero], [zero, one]];
            let [first, second, between] = step.noise.map(|entry| entry / step.determinant());
            for (i, [x, y]) in loads.into_iter().enumerate() {
                let weighed = [second * x - between * y, first * y - between * x];
                values
                    .extend((0..=i).map(|j| {
                        (weighed[0] * loads[j][0] + weighed[1] * loads[j][1]) * scales[i % 2] * scales[j % 2]
                    }));
            }
        }
        values
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        let rate = Self::rate(hyper);
        let of_steps: D = self.gaps.iter().map(|&gap| Step::new(rate * gap).determinant().ln()).sum();
        (hyper[0] * hyper[0] * rate * self.unit).ln() * (-2.0 * (self.gaps.len() + 1) as f64) - of_steps
    }
}
