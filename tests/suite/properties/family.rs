//! The families of the random models.

use crate::support::{Random, logistic};
use inla::__private::{Formula, Loop, Overdispersion, Scale, Setting, Varying, families};
use inla::{Censored, Key, Link, Real};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Gaussian,
    StudentT,
    LogNormal,
    Gamma,
    Beta,
    Poisson,
    NegativeBinomial,
    ZeroInflated,
    Binomial,
    BetaBinomial,
    Weibull,
    Tweedie,
    HurdleCounts,
    HurdleGamma,
    ZeroInflatedBinomial,
    LinearCounts,
    TruncatedCounts,
    /// Gaussian, with every kind of censoring.
    Censored,
    /// Gaussian, with a known sd and a frequency.
    Tabled,
    Ordinal,
    Categorical,
    Cox,
    Gev,
    GeneralizedPareto,
    /// Gaussian, around an increasing function of the predictor.
    Nonlinear,
}

fn bent<D: Real>(parts: &[D], _: &[f64]) -> D {
    parts[0] + parts[0].tanh() * 0.3
}

pub const BENT: Formula = Formula { plain: bent, second_order: bent, third_order: bent };

const TRIALS: u32 = 8;

impl Family {
    pub fn has_intercept(self) -> bool {
        !matches!(self, Self::Ordinal | Self::Cox)
    }

    /// These predictors come from 4,000 draws. Two such sds differ by 2% on average, and this is three times that.
    pub fn noise(self) -> f64 {
        if matches!(self, Self::Ordinal | Self::Nonlinear) { 0.06 } else { 0.0 }
    }

    /// Each response comes with a number from 0 to 3 that belongs to its row.
    pub fn observe(self, responses: impl Iterator<Item = (Option<f64>, u32)>) -> Loop {
        let mut source = self.rows();
        match self {
            Self::Tabled => source.set_per_row("sd", 1.0, -2.0),
            Self::Nonlinear => {
                source.set_curve(BENT, 2, 0);
                source.varying.push(Varying::unnamed());
            }
            _ => {}
        }
        for (response, kind) in responses {
            match self {
                Self::Categorical => source.push_category(Key::of(response.unwrap_or(f64::NAN))),
                _ => source.responses.push(response),
            }
            let upper = response.unwrap_or_default() + 0.3;
            match self {
                Self::Binomial | Self::BetaBinomial | Self::ZeroInflatedBinomial => source.sizes.push(TRIALS.into()),
                Self::TruncatedCounts => source.floors.push(0.0),
                Self::Censored => source
                    .censoring
                    .push([Censored::No, Censored::Between(upper), Censored::Left, Censored::Right][kind as usize]),
                Self::Cox => source.censoring.push(if kind == 3 { Censored::Right } else { Censored::No }),
                Self::Tabled => {
                    source.frequencies.push((1 + kind).into());
                    source.push_per_row(0.6 + 0.1 * f64::from(kind));
                }
                _ => {}
            }
        }
        source
    }

    fn rows(self) -> Loop {
        match self {
            Self::Gaussian | Self::Censored | Self::Nonlinear => Loop::new("rows", families::gaussian(), &[]),
            Self::Tabled => {
                let mut family = families::gaussian();
                family.sd = Setting::Fixed(Scale::Natural, 1.0);
                Loop::new("rows", family, &[])
            }
            Self::StudentT => Loop::new("rows", families::student_t(), &[]),
            Self::LogNormal => Loop::new("rows", families::log_normal(), &[]),
            Self::Gamma => Loop::new("rows", families::gamma(), &[]),
            Self::Beta => Loop::new("rows", families::beta(), &[]),
            Self::Poisson | Self::TruncatedCounts => Loop::new("rows", families::poisson(), &[]),
            Self::NegativeBinomial => Loop::new("rows", families::negative_binomial(), &[]),
            Self::ZeroInflated => Loop::new("rows", families::zero_inflated_poisson(), &[]),
            Self::Binomial => Loop::new("rows", families::binomial(), &[]),
            Self::BetaBinomial => Loop::new("rows", families::beta_binomial(), &[]),
            Self::Weibull => Loop::new("rows", families::weibull(), &[]),
            Self::Tweedie => Loop::new("rows", families::tweedie(), &[]),
            Self::HurdleCounts => Loop::new("rows", families::hurdle_negative_binomial(), &[]),
            Self::HurdleGamma => Loop::new("rows", families::hurdle_gamma(), &[]),
            Self::ZeroInflatedBinomial => Loop::new("rows", families::zero_inflated_binomial(), &[]),
            Self::LinearCounts => {
                let mut family = families::negative_binomial();
                family.overdispersion = Overdispersion::Linear;
                Loop::new("rows", family, &[])
            }
            Self::Ordinal => Loop::new("rows", families::ordinal(), &[]),
            Self::Categorical => Loop::new("rows", families::categorical(), &[]),
            Self::Cox => Loop::new("rows", families::cox(), &[]),
            Self::Gev => Loop::new("rows", families::gev(), &[]),
            Self::GeneralizedPareto => Loop::new("rows", families::generalized_pareto(), &[]),
        }
    }

    pub fn parameter(self) -> Option<Varying> {
        let (name, link) = match self {
            Self::Gaussian | Self::LogNormal => ("sd", Link::Log),
            Self::StudentT | Self::Gev => ("scale", Link::Log),
            Self::Gamma | Self::Weibull => ("shape", Link::Log),
            Self::Beta => ("precision", Link::Log),
            Self::NegativeBinomial => ("size", Link::Log),
            Self::ZeroInflated | Self::HurdleCounts | Self::HurdleGamma => ("zero_probability", Link::Logit),
            Self::BetaBinomial => ("rho", Link::Logit),
            _ => return None,
        };
        Some(Varying::new(name, Scale::Natural, link))
    }

    pub fn draw(self, signal: f64, random: &mut Random) -> f64 {
        let noisy = signal + 0.4 * random.normal();
        match self {
            Self::Gaussian | Self::StudentT | Self::Censored | Self::Tabled | Self::Nonlinear => noisy,
            Self::Gev => signal - 0.4 * random.gamma(1.0).ln(),
            Self::Cox | Self::GeneralizedPareto => signal.exp() * random.gamma(2.0) / random.gamma(5.0),
            Self::Tweedie => {
                (0..random.poisson(2.0 * (0.5 * signal).exp())).map(|_| (0.5 * signal).exp() * random.gamma(1.0)).sum()
            }
            Self::Ordinal | Self::Categorical => random.binomial(2, logistic(signal)).into(),
            Self::HurdleCounts | Self::HurdleGamma | Self::ZeroInflatedBinomial if random.uniform() < 0.2 => 0.0,
            Self::HurdleGamma => noisy.exp(),
            Self::HurdleCounts | Self::TruncatedCounts => (1 + random.poisson((1.0 + noisy).exp())).into(),
            Self::LogNormal | Self::Gamma | Self::Weibull => noisy.exp(),
            Self::Beta => logistic(noisy),
            Self::Poisson => random.poisson((1.0 + signal).exp()).into(),
            Self::NegativeBinomial | Self::LinearCounts => random.poisson((1.0 + noisy).exp()).into(),
            Self::ZeroInflated if random.uniform() < 0.2 => 0.0,
            Self::ZeroInflated => random.poisson((2.0 + signal).exp()).into(),
            Self::Binomial | Self::ZeroInflatedBinomial => random.binomial(TRIALS, logistic(signal)).into(),
            Self::BetaBinomial => random.binomial(TRIALS, logistic(noisy)).into(),
        }
    }
}
