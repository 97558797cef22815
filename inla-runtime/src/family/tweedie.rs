//! Sums of a Poisson number of gamma amounts, by the series of Dunn and Smyth 2005.

use super::incomplete::gamma_cdf;
use super::poisson::count;
use super::response::{Effort, Mean, Response, Restated, Shape, Spread, sample};
use super::{Link, Observation, Support};
use crate::base::Result;
use crate::math::{Random, Real, ln_gamma};
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};

/// A series ends where the log of its terms has fallen this far, or after this many.
const DEPTH: f64 = 23.0;
const MOST_TERMS: u32 = 2000;

/// Where the terms form a wide bell, only one is taken for each such share of its sd.
const STRIDE: f64 = 0.7;

/// The sd of the default prior of the log dispersion.
const LOG_DISPERSION_SD: f64 = 2.5;

/// Amounts with the mean `m = exp(predictor)` and the variance `dispersion × m^power / weight`.
#[derive(Clone)]
pub struct Tweedie {
    pub dispersion: Setting,
    pub power: Setting,
    /// The mean of the fitted responses.
    pub(crate) unit: f64,
    /// Whether the dispersion is estimated in that unit. Its own units depend on the power, so no prior on it alone
    /// could follow the response's.
    pub(crate) is_relative: bool,
}

pub fn tweedie() -> Tweedie {
    Tweedie { dispersion: Setting::Default, power: Setting::Default, unit: 1.0, is_relative: false }
}

/// The number of amounts and the size of each.
struct Compound {
    rate: f64,
    shape: f64,
    scale: f64,
}

impl Tweedie {
    fn ln_dispersion<D: Real>(&self, weight: f64, hyper: &[D]) -> D {
        let of_unit = if self.is_relative { self.unit.ln() } else { 0.0 };
        (hyper[0] / weight).ln() + (-hyper[1] + 2.0) * of_unit
    }

    fn compound(&self, weight: f64, eta: f64, hyper: &[f64]) -> Compound {
        let power = hyper[1];
        let ln_dispersion = self.ln_dispersion(weight, hyper);
        Compound {
            rate: ((2.0 - power) * eta - ln_dispersion).exp() / (2.0 - power),
            shape: (2.0 - power) / (power - 1.0),
            scale: (power - 1.0) * (ln_dispersion + (power - 1.0) * eta).exp(),
        }
    }
}

/// Visits numbers of amounts outwards from `centre`, each with the stride that it stands for, until told to stop.
fn visit_counts(centre: f64, shape: f64, mut goes_on: impl FnMut(f64, f64) -> bool) {
    let centre = centre.round().max(1.0);
    let stride = (STRIDE * (centre / (1.0 + shape)).sqrt()).floor().max(1.0);
    goes_on(centre, stride);
    for direction in [-stride, stride] {
        for count in (1..MOST_TERMS).map(|step| centre + direction * f64::from(step)) {
            if count < 1.0 || !goes_on(count, stride) {
                break;
            }
        }
    }
}

impl Response for Tweedie {
    fn support(&self) -> Support {
        Support::NonNegative
    }

    fn shape(&self) -> Shape {
        Shape::Concave
    }

    fn hypers(&self, _spread: Spread) -> Result<Vec<Hyper>> {
        let (name, centre) =
            if self.is_relative { ("relative_dispersion", 0.0) } else { ("dispersion", 0.5 * self.unit.ln()) };
        let dispersion =
            Parameter::new(name, Domain::Positive, Prior::log_normal(centre, LOG_DISPERSION_SD), centre.exp());
        let mut dispersion = dispersion.resolve(self.dispersion)?;
        if self.is_relative {
            dispersion = dispersion
                .described(format!("dispersion / mean^(2 - power) ~ {}", Prior::log_normal(0.0, LOG_DISPERSION_SD)));
        }
        Ok(vec![dispersion, Parameter::new("power", Domain::Power, Prior::uniform(1.0, 2.0), 1.5).resolve(self.power)?])
    }

    fn settings(&self) -> Vec<Setting> {
        vec![self.dispersion, self.power]
    }

    fn restated(&self) -> Option<Restated> {
        let unit = self.unit;
        let function = Box::new(move |hyper: &[f64]| hyper[0] * unit.powf(2.0 - hyper[1]));
        self.is_relative.then_some(Restated { name: "dispersion", function })
    }

    fn start(&self, row: Observation) -> f64 {
        (0.5 * (row.response + self.unit)).ln()
    }

    fn suited(&self, row: Observation, _hyper: &[f64]) -> f64 {
        if row.response > 0.0 { row.response.ln() } else { f64::NAN }
    }

    fn kernel<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
        let ln_dispersion = self.ln_dispersion(row.size, hyper);
        let term = |exponent: D| (eta * exponent - ln_dispersion).exp() / exponent;
        let of_zero = -term(-hyper[1] + 2.0);
        if row.response > 0.0 { of_zero + term(-hyper[1] + 1.0) * row.response } else { of_zero }
    }

    fn constant<D: Real>(&self, row: Observation, hyper: &[D]) -> D {
        if row.response == 0.0 {
            return D::from(0.0);
        }
        let [above_one, below_two] = [hyper[1] - 1.0, -hyper[1] + 2.0];
        let shape = below_two / above_one;
        let ln_dispersion = self.ln_dispersion(row.size, hyper);
        let slope = shape * (-above_one.ln() + row.response.ln()) - (shape + 1.0) * ln_dispersion - below_two.ln();
        let likeliest = (below_two.re() * row.response.ln() - ln_dispersion.re()).exp() / below_two.re();
        let mut peak = f64::NEG_INFINITY;
        let mut sum = D::from(0.0);
        visit_counts(likeliest, shape.re(), |count, stride| {
            let log = slope * count - ln_gamma(shape * count) - ln_gamma(count + 1.0);
            if log.re() > peak {
                sum *= (peak - log.re()).exp();
                peak = log.re();
            }
            sum += (log - peak).exp() * stride;
            log.re() > peak - DEPTH
        });
        sum.ln() + (peak - row.response.ln())
    }

    fn effort(&self) -> Effort {
        Effort { kernel: 2.0, constant: 12.0 }
    }

    fn mean(&self, _size: f64, _hyper: &[f64]) -> Mean {
        Mean::new(Link::Log, 1.0)
    }

    fn variance(&self, size: f64, eta: f64, hyper: &[f64]) -> f64 {
        (self.ln_dispersion(size, hyper) + hyper[1] * eta).exp()
    }

    fn cdf(&self, row: Observation, eta: f64, hyper: &[f64]) -> f64 {
        let Compound { rate, shape, scale } = self.compound(row.size, eta, hyper);
        let mut below = (-rate).exp();
        if row.response > 0.0 {
            visit_counts(rate, shape, |count, stride| {
                let log = count * rate.ln() - rate - ln_gamma(count + 1.0);
                below += stride * log.exp() * gamma_cdf(count * shape, row.response / scale);
                log + stride.ln() > -DEPTH
            });
        }
        below.min(1.0)
    }

    fn draw(&self, size: f64, eta: f64, hyper: &[f64], random: &mut Random) -> f64 {
        let Compound { rate, shape, scale } = self.compound(size, eta, hyper);
        let amounts = count(rate, random);
        if amounts == 0.0 { 0.0 } else { sample(rand_distr::Gamma::new(amounts * shape, scale), random) }
    }
}
