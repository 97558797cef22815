//! The distribution of a new observation: the family, mixed over the predictor and the hyperparameters.

use super::distribution::Lumps;
use super::moments::{MixtureMoments, moment_rule};
use super::{Distribution, Slice, focused_rule};
use crate::family::{Likelihood, Link, Observation, Support};
use crate::math::{Abscissa, Table, normal_cdf, root};
use std::sync::Arc;

/// A list of counts leaves out this much of each tail, and is not made beyond this length.
const LEFT_OUT: f64 = 1e-8;
const MAX_COUNTS: f64 = 3000.0;

/// Among more, this many at each end are kept apart if they hold this much, and the rest are taken as continuous.
const END_COUNTS: f64 = 300.0;
const LEAST_END_MASS: f64 = 1e-5;

/// That rest is tabulated at this many places, at even ratios and again at even steps.
const PLACES: u32 = 250;

/// What lies beside a mass at zero is tabulated up to this normal score.
const REACH: f64 = 5.0;

/// The search for a count above a quantile quadruples its guess at most this often.
const MOST_QUADRUPLINGS: i32 = 200;

/// Large counts are told apart to this share of themselves.
const COUNT_PRECISION: f64 = 1e-12;

/// A search on the whole line starts at least this wide: as a share of its guess, and where that is zero.
const LEAST_RELATIVE_WIDTH: f64 = 1e-6;
const LEAST_WIDTH: f64 = 1e-30;

pub(in crate::posterior) struct NewObservation {
    pub likelihood: Arc<dyn Likelihood>,
    pub link: Link,
    pub row: Observation,
    pub slices: Vec<Slice>,
}

impl NewObservation {
    /// Of a function of the predictor and the family's parameters, which changes fastest where it suits `response`.
    fn expect(&self, response: f64, f: impl Fn(f64, &[f64]) -> f64) -> f64 {
        let of_slice = |Slice { weight, bell, parameters }: &Slice| {
            let focus = (bell.sd > 0.0).then(|| self.likelihood.focus(self.row.with(response), parameters));
            let rule = focused_rule(*bell, self.link, focus);
            let counted = rule.iter().filter(|point| point.weight > 0.0);
            weight * counted.map(|point| point.weight * f(point.at, parameters)).sum::<f64>()
        };
        self.slices.iter().map(of_slice).sum()
    }

    /// The least and the greatest count that matter.
    fn span(&self) -> Option<[f64; 2]> {
        self.likelihood.support().is_discrete().then(|| [LEFT_OUT, 1.0 - LEFT_OUT].map(|p| self.quantile(p)))
    }

    fn counts(&self, low: f64, high: f64) -> impl Iterator<Item = Abscissa> {
        (low as i64..=high as i64).map(|k| Abscissa { at: k as f64, weight: self.pdf(k as f64) })
    }

    /// The least whole number whose cdf reaches `p`.
    fn whole_quantile(&self, p: f64, guess: f64) -> f64 {
        let mut candidates = (0..MOST_QUADRUPLINGS).map(|k| guess.ceil().max(1.0) * 4f64.powi(k));
        let Some(mut high) = candidates.find(|&count| self.cdf(count) >= p) else { return f64::NAN };
        let mut low = self.likelihood.support().ends(self.row.size)[0] - 1.0;
        while high - low > 1.0 + COUNT_PRECISION * high.abs() {
            let middle = (0.5 * (low + high)).floor();
            if self.cdf(middle) >= p { high = middle } else { low = middle }
        }
        high
    }
}

impl Distribution for NewObservation {
    fn mean_and_sd(&self) -> (f64, f64) {
        let Self { likelihood, row, .. } = self;
        let moments = MixtureMoments::of(self.slices.iter().flat_map(|Slice { weight, bell, parameters }| {
            moment_rule(*bell, likelihood.mean(row.size, parameters)).into_iter().map(move |point| {
                let sd = likelihood.variance(*row, point.at, parameters).sqrt();
                (weight * point.weight, (likelihood.expected(*row, point.at, parameters), sd))
            })
        }));
        (moments.mean, moments.sd())
    }

    fn cdf(&self, x: f64) -> f64 {
        let support = self.likelihood.support();
        let y = if support.is_discrete() { x.floor() } else { x };
        // A family has no density to focus on outside its support.
        if let Some(certain) = support.certain_cdf(y, self.row.size) {
            return certain;
        }
        self.expect(y, |eta, hyper| self.likelihood.cdf(self.row.with(y), eta, hyper)).clamp(0.0, 1.0)
    }

    fn pdf(&self, x: f64) -> f64 {
        let support = self.likelihood.support();
        let is_possible =
            x.is_finite() && support.check(self.row.with(x)).is_ok() && !(support.is_discrete() && x.fract() != 0.0);
        if is_possible {
            self.expect(x, |eta, hyper| self.likelihood.log_density(self.row.with(x), eta, hyper).exp())
        } else {
            0.0
        }
    }

    fn quantile(&self, p: f64) -> f64 {
        let Slice { bell, parameters, .. } =
            self.slices.iter().max_by(|a, b| a.weight.total_cmp(&b.weight)).unwrap_or(&self.slices[0]);
        let typical = |z: f64| self.likelihood.mean(self.row.size, parameters).at(bell.at(z));
        let guess = typical(0.0);
        let support = self.likelihood.support();
        if support == Support::NonNegative && self.cdf(0.0) >= p {
            return 0.0;
        }
        if support.is_discrete() {
            return self.whole_quantile(p, guess);
        }
        let [low, high] = support.ends(self.row.size);
        if low == 0.0 {
            // A low quantile may lie hundreds of powers of ten below the guess.
            let start = if guess > 0.0 && guess.is_finite() { guess.ln() } else { 0.0 };
            return root(|log| self.cdf(log.exp()) - p, start, 1.0).exp().clamp(low, high);
        }
        let width = (typical(1.0) - guess).abs() + LEAST_RELATIVE_WIDTH * guess.abs() + LEAST_WIDTH;
        root(|x| self.cdf(x) - p, guess, width)
    }

    fn atoms(&self) -> Option<Vec<Abscissa>> {
        let [low, high] = self.span()?;
        (high - low < MAX_COUNTS).then(|| self.counts(low, high).collect())
    }

    fn lumps(&self) -> Lumps {
        if self.likelihood.support() == Support::NonNegative {
            let zero = self.cdf(0.0);
            let chances = (0..=PLACES).map(|k| normal_cdf(REACH * (2.0 * f64::from(k) / f64::from(PLACES) - 1.0)));
            let cdf: Vec<f64> = chances.collect();
            let places = cdf.iter().map(|chance| self.quantile(zero + (1.0 - zero) * chance)).collect();
            return Lumps { atoms: vec![Abscissa { at: 0.0, weight: zero }], rest: Table { places, cdf } };
        }
        let Some([mut low, mut high]) = self.span() else { return Lumps { atoms: Vec::new(), rest: self.tabulate() } };
        let mut atoms = Vec::new();
        if self.pdf(low) > LEAST_END_MASS {
            atoms.extend(self.counts(low, low + END_COUNTS - 1.0));
            low += END_COUNTS;
        }
        if self.pdf(high) > LEAST_END_MASS {
            atoms.extend(self.counts(high - END_COUNTS + 1.0, high));
            high -= END_COUNTS;
        }
        // A place lies halfway between two counts.
        let shares = || (0..=PLACES).map(|k| f64::from(k) / f64::from(PLACES));
        let by_ratio = shares().map(|share| (low + 1.0) * ((high + 2.0) / (low + 1.0)).powf(share) - 1.0);
        let by_step = shares().map(|share| low + share * (high + 1.0 - low));
        let mut places: Vec<f64> = by_ratio.chain(by_step).map(|count| count.round() - 0.5).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        let cdf: Vec<f64> = places.iter().map(|&x| self.cdf(x)).collect();
        Lumps {
            atoms,
            rest: Table::from_masses(places, cdf.windows(2).map(|pair| (pair[1] - pair[0]).max(0.0)).collect()),
        }
    }

    fn mode(&self) -> f64 {
        let is_discrete = self.likelihood.support().is_discrete();
        let places =
            self.atoms().map_or_else(|| self.tabulate().places, |atoms| atoms.iter().map(|atom| atom.at).collect());
        let densities = places.into_iter().map(|x| if is_discrete { x.round() } else { x }).map(|x| (self.pdf(x), x));
        densities.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |(_, x)| x)
    }
}
