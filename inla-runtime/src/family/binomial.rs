//! Successes among independent trials, or in one.

use super::incomplete::beta_cdf;
use super::response::{Mean, Response, Shape, Spread};
use super::{Derivatives, Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma, ln_logistic_series, ln_rising};
use crate::prior::Hyper;
use rand::RngExt;

/// Successes among independent trials. A `bernoulli` row has one trial.
#[derive(Clone)]
pub struct Binomial {
    pub link: Link,
}

pub fn binomial() -> Binomial {
    Binomial { link: Link::Logit }
}

impl Response for Binomial {
    fn support(&self) -> Support {
        Support::Successes
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        Ok(Vec::new())
    }

    fn start(&self, row: Observation) -> f64 {
        self.link.apply((row.response + 0.5) / (row.size + 1.0))
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, _hyper: &[D]) -> D {
        let failures = row.size - row.response;
        match (row.response > 0.0, failures > 0.0) {
            (true, true) => self.link.ln_chance(eta) * row.response + self.link.ln_complement(eta) * failures,
            (true, false) => self.link.ln_chance(eta) * row.response,
            (false, _) => self.link.ln_complement(eta) * failures,
        }
    }

    #[inline]
    fn closed_form(&self, row: Observation, eta: f64, _hyper: &[f64]) -> Option<Derivatives> {
        (self.link == Link::Logit).then(|| {
            // The likelier outcome is taken as the success, so that no term cancels.
            let (sign, rare) = if eta > 0.0 { (1.0, row.size - row.response) } else { (-1.0, row.response) };
            let [value, first, second, third] = ln_logistic_series(eta.abs()).map(|term| term * row.size);
            let value = if rare > 0.0 { value - rare * eta.abs() } else { value };
            Derivatives { value, slope: sign * (first - rare), curvature: -second, third: sign * third }
        })
    }

    fn constant<D: Real>(&self, row: Observation, _hyper: &[D]) -> D {
        D::from(ln_choose(row))
    }

    fn mean(&self, size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(self.link, size)
    }

    fn variance(&self, size: f64, eta: f64, _hyper: &[f64]) -> f64 {
        size * (self.link.ln_chance(eta) + self.link.ln_complement(eta)).exp()
    }

    fn cdf(&self, row: Observation, eta: f64, _hyper: &[f64]) -> f64 {
        beta_cdf(
            row.size - row.response,
            row.response + 1.0,
            [self.link.ln_complement(eta), self.link.ln_chance(eta)].map(f64::exp),
        )
    }

    fn draw(&self, size: f64, eta: f64, _hyper: &[f64], random: &mut Random) -> f64 {
        successes(size, self.link.invert(eta), random)
    }
}

pub(super) fn ln_choose(row: Observation) -> f64 {
    if row.response == 0.0 || row.response == row.size {
        return 0.0;
    }
    let fewer = row.response.min(row.size - row.response);
    ln_rising(row.size - fewer + 1.0, fewer) - ln_gamma(fewer + 1.0)
}

pub(crate) fn successes(trials: f64, chance: f64, random: &mut Random) -> f64 {
    rand_distr::Binomial::new(trials as u64, chance).map_or(f64::NAN, |law| random.sample(law) as f64)
}
