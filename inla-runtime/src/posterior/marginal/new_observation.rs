//! The distribution of a new observation: the family, mixed over the predictor and the hyperparameters.

use super::Distribution;
use crate::family::{Likelihood, Observation};
use crate::math::{Abscissa, Skewed, mean_and_sd, normal_pdf, root};
use std::sync::Arc;

/// The grid over a predictor covers this many of its sds.
const REACH: f64 = 6.0;

/// Its spacing is this share of the family's own spread, within bounds in sds: the first on the cost, the second so
/// that the bell itself is resolved.
const SPACING_SHARE: f64 = 0.8;
const SPACING: [f64; 2] = [0.02, 0.7];

/// A list of counts leaves out this much of each tail, and is not made beyond this length.
const LEFT_OUT: f64 = 1e-8;
const MAX_COUNTS: f64 = 3000.0;

pub(in crate::posterior) struct NewObservation {
    pub likelihood: Arc<dyn Likelihood>,
    pub row: Observation,
    pub parts: Vec<Conditioned>,
}

/// The predictor's distribution under one set of the family's hyperparameters.
pub(in crate::posterior) struct Conditioned {
    hyper: Vec<f64>,
    predictors: Vec<Abscissa>,
}

impl NewObservation {
    pub fn push(&mut self, weight: f64, bell: Skewed, hyper: Vec<f64>) {
        // The grid must be finer than the family's own spread, or the mixture would be a comb.
        let mean = self.likelihood.mean(self.row.size, &hyper);
        let blur = |z: f64| {
            let moved = (mean.at(bell.at(z + 0.05)) - mean.at(bell.at(z - 0.05))).abs() / 0.1;
            self.likelihood.variance(self.row.size, bell.at(z), &hyper).sqrt() / moved
        };
        let spacing = (SPACING_SHARE * blur(0.0).min(blur(2.0)).min(bell.sd.recip())).clamp(SPACING[0], SPACING[1]);
        let steps = if bell.sd > 0.0 { (REACH / spacing) as i32 } else { 0 };
        let scores = || (-steps..=steps).map(|k| spacing * f64::from(k));
        let total: f64 = scores().map(normal_pdf).sum();
        let predictors =
            scores().map(|z| Abscissa { at: bell.at(z), weight: weight * normal_pdf(z) / total }).collect();
        self.parts.push(Conditioned { hyper, predictors });
    }

    fn each(&self) -> impl Iterator<Item = (Abscissa, &[f64])> {
        self.parts.iter().flat_map(|part| part.predictors.iter().map(|&predictor| (predictor, &part.hyper[..])))
    }

    fn expect(&self, f: impl Fn(f64, &[f64]) -> f64) -> f64 {
        self.each().map(|(predictor, hyper)| predictor.weight * f(predictor.at, hyper)).sum()
    }

    fn means(&self) -> impl Iterator<Item = Abscissa> {
        self.each()
            .map(|(point, hyper)| Abscissa { at: self.likelihood.mean(self.row.size, hyper).at(point.at), ..point })
    }
}

impl Distribution for NewObservation {
    fn mean_and_sd(&self) -> (f64, f64) {
        let (mean, sd) = mean_and_sd(self.means());
        (mean, (sd * sd + self.expect(|eta, hyper| self.likelihood.variance(self.row.size, eta, hyper))).sqrt())
    }

    fn cdf(&self, x: f64) -> f64 {
        self.expect(|eta, hyper| self.likelihood.cdf(self.row.with(x), eta, hyper)).clamp(0.0, 1.0)
    }

    fn pdf(&self, x: f64) -> f64 {
        let support = self.likelihood.support();
        let is_possible =
            x.is_finite() && support.check(self.row.with(x)).is_ok() && !(support.is_discrete() && x.fract() != 0.0);
        if is_possible {
            self.expect(|eta, hyper| self.likelihood.log_density(self.row.with(x), eta, hyper).exp())
        } else {
            0.0
        }
    }

    fn quantile(&self, p: f64) -> f64 {
        let (mean, sd) = mean_and_sd(self.means());
        if !self.likelihood.support().is_discrete() {
            return root(|x| self.cdf(x) - p, mean, sd + 1e-6 * mean.abs() + 1e-30);
        }
        let Some(mut high) = (0..200).map(|k| 2f64.powi(k)).find(|&count| self.cdf(count) >= p) else {
            return f64::NAN;
        };
        let mut low = -1.0;
        while high - low > 1.0 + 1e-12 * high {
            let middle = (0.5 * (low + high)).floor();
            if self.cdf(middle) >= p { high = middle } else { low = middle }
        }
        high
    }

    fn atoms(&self) -> Option<Vec<Abscissa>> {
        let [low, high] =
            self.likelihood.support().is_discrete().then(|| [LEFT_OUT, 1.0 - LEFT_OUT].map(|p| self.quantile(p)))?;
        // Very many counts are as good as continuous.
        (high - low < MAX_COUNTS).then(|| {
            (low as u64..=high as u64).map(|k| Abscissa { at: k as f64, weight: self.pdf(k as f64) }).collect()
        })
    }

    fn mode(&self) -> f64 {
        let is_discrete = self.likelihood.support().is_discrete();
        let places =
            self.atoms().map_or_else(|| self.tabulate().places, |atoms| atoms.iter().map(|atom| atom.at).collect());
        let densities = places.into_iter().map(|x| if is_discrete { x.round() } else { x }).map(|x| (self.pdf(x), x));
        densities.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |(_, x)| x)
    }
}
