//! Ordered categories, as the intervals between cuts on a latent scale (McCullagh 1980).
//!
//! The first cut is a node of the field, which the predictor that this family sees has had taken off. The gaps between
//! the cuts are its hyperparameters.

use super::limits::{ln_between, ln_complement};
use super::response::{Effort, Mean, Response, Shape, Spread, Tail};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Abscissa, Random, Real, mean_and_sd, uniform};
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};

/// The default prior of a gap is half normal with this sd, which is as wide as a coefficient's.
const GAP_SD: f64 = 10.0;

#[derive(Clone)]
pub struct Ordinal {
    pub link: Link,
    pub gaps: Vec<Setting>,
    pub(crate) lowest: i64,
    /// The share of the fitted rows that lie below each cut.
    pub(crate) shares: Vec<f64>,
}

pub fn ordinal() -> Ordinal {
    Ordinal { link: Link::Logit, gaps: Vec::new(), lowest: 0, shares: Vec::new() }
}

impl Ordinal {
    /// The number of cuts below a response.
    fn rank(&self, response: f64) -> usize {
        (response - self.lowest as f64) as usize
    }

    fn ln_beside_cut<D: Real>(&self, tail: Tail, cut: usize, eta: D, gaps: &[D]) -> D {
        let score = gaps[..cut].iter().copied().sum::<D>() - eta;
        if tail == Tail::Lower { self.link.ln_chance(score) } else { self.link.ln_complement(score) }
    }

    fn chances(&self, eta: f64, gaps: &[f64]) -> impl Iterator<Item = Abscissa> {
        let values = (0..=self.shares.len()).map(|rank| (self.lowest + rank as i64) as f64);
        let chance = move |row: Observation| (self.kernel(row, eta, gaps) + self.constant(row, gaps)).exp();
        values.map(move |at| Abscissa { at, weight: chance(Observation::new(at, 1.0)) })
    }

    /// The middle of a response's interval, given each cut's distance from the first.
    fn middle(&self, response: f64, cut: impl Fn(usize) -> f64) -> f64 {
        match self.rank(response) {
            0 => -1.0,
            last if last >= self.shares.len() => cut(self.shares.len() - 1) + 1.0,
            rank => 0.5 * (cut(rank - 1) + cut(rank)),
        }
    }

    /// Its distance from the first, where nothing else explains the rows.
    fn marginal_cut(&self, cut: usize) -> f64 {
        self.link.apply(self.shares[cut]) - self.link.apply(self.shares[0])
    }
}

impl Response for Ordinal {
    fn support(&self) -> Support {
        Support::Categories { lowest: self.lowest, count: self.shares.len() + 1 }
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        let count = self.shares.len() - 1;
        let gap = |k: usize| {
            let start = self.marginal_cut(k + 1) - self.marginal_cut(k);
            Parameter::new("gaps", Domain::Positive, Prior::half_normal(GAP_SD), start)
                .resolve_element(&self.gaps, k, count)
        };
        (0..count).map(gap).collect()
    }

    fn settings(&self) -> Vec<Setting> {
        (0..self.shares.len().saturating_sub(1))
            .map(|k| self.gaps.get(k).or(self.gaps.first()).copied().unwrap_or_default())
            .collect()
    }

    fn start(&self, row: Observation) -> f64 {
        self.middle(row.response, |cut| self.marginal_cut(cut))
    }

    fn suited(&self, row: Observation, hyper: &[f64]) -> f64 {
        self.middle(row.response, |cut| hyper[..cut].iter().sum())
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let beside = |tail: Tail, cut: usize| self.ln_beside_cut(tail, cut, eta, hyper);
        match self.rank(row.response) {
            0 => beside(Tail::Lower, 0),
            last if last >= self.shares.len() => beside(Tail::Upper, self.shares.len() - 1),
            // A difference of two logistics is this product, times a factor that is free of the predictor.
            rank if self.link == Link::Logit => beside(Tail::Lower, rank) + beside(Tail::Upper, rank - 1),
            rank => ln_between(beside, rank - 1, rank),
        }
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        let gap = self.rank(row.response).checked_sub(1).and_then(|gap| hyper.get(gap));
        gap.filter(|_| self.link == Link::Logit).map_or(D::from(0.0), |&gap| ln_complement(-gap))
    }

    fn effort(&self) -> Effort {
        Effort { kernel: if self.link == Link::Logit { 2.0 } else { 4.0 }, constant: 1.0 }
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(self.link, 1.0)
    }

    fn expected(&self, _size: f64, eta: f64, hyper: &[f64]) -> Option<f64> {
        Some(mean_and_sd(self.chances(eta, hyper)).0)
    }

    fn variance(&self, _size: f64, eta: f64, hyper: &[f64]) -> f64 {
        mean_and_sd(self.chances(eta, hyper)).1.powi(2)
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        self.ln_beside_cut(Tail::Lower, self.rank(row.response), eta, hyper).exp()
    }

    fn draw(&self, _size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let ln_chance = uniform(random).ln();
        let passed =
            (0..self.shares.len()).take_while(|&cut| self.ln_beside_cut(Tail::Lower, cut, eta, hyper) < ln_chance);
        (self.lowest + passed.count() as i64) as f64
    }
}
