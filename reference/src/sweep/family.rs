//! The sweep's families: how each is stated, and how its rows are simulated.

use super::case::Random;
use inla::__private::{Formula, Kind, Loop, Overdispersion, Term, Unknown, Varying, families};
use inla::{Censored, Key, Prior, Real};
use rand::RngExt;
use rand_distr::{Beta, Binomial, Gamma, Poisson, StandardNormal, StudentT};

const TRIALS: u32 = 6;

/// The height that the curve rises to.
const TOP: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Gaussian,
    Bernoulli,
    Poisson,
    StudentT,
    Binomial,
    NegativeBinomial,
    Gamma,
    ZeroInflated,
    Beta,
    Weibull,
    BetaBinomial,
    Tweedie,
    HurdlePoisson,
    HurdleGamma,
    ZeroInflatedBinomial,
    LinearNegativeBinomial,
    TruncatedPoisson,
    /// Gaussian, below a limit of detection.
    Tobit,
    Ordinal,
    Categorical,
    Cox,
    Gev,
    GeneralizedPareto,
    /// Gaussian, around a sigmoid of unknown height.
    Nonlinear,
    /// The rows are a window, and the points lie at some of them.
    Process,
}

fn sigmoid<D: Real>(parts: &[D], _: &[f64]) -> D {
    parts[1] / ((-parts[0]).exp() + 1.0)
}

fn with_points(mut source: Loop, predictors: &[f64], random: &mut Random) -> Loop {
    let counts = predictors.iter().map(|&eta| Family::Process.draw(eta, random) as usize);
    let points: Vec<usize> = counts.enumerate().flat_map(|(row, count)| std::iter::repeat_n(row, count)).collect();
    let rows: Vec<usize> = points.iter().copied().chain(0..predictors.len()).collect();
    for term in &mut source.terms {
        term.values = rows.iter().filter_map(|&row| term.values.get(row).copied()).collect();
        for list in &mut term.positions {
            *list = rows.iter().map(|&row| list[row].clone()).collect();
        }
    }
    source.set_window(&[((), 1.0)]);
    for place in 0..rows.len() {
        source.push_spot(Default::default(), (place >= points.len()).then_some(1.0));
    }
    source
}

impl Family {
    pub(super) fn has_intercept(self) -> bool {
        !matches!(self, Self::Ordinal | Self::Cox)
    }

    pub(super) fn has_signed_shape(self) -> bool {
        matches!(self, Self::Gev | Self::GeneralizedPareto)
    }

    /// A sigmoid levels off, so its intercept needs a proper prior.
    pub(super) fn coefficients(self) -> Option<Prior> {
        (self == Self::Nonlinear).then(|| Prior::normal(0.0, 1.5))
    }

    /// The rows of a model with these terms, whose true predictors are given.
    pub(super) fn observe(
        self,
        terms: Vec<Term>,
        predictors: &[f64],
        unknowns: &mut Vec<Unknown>,
        random: &mut Random,
    ) -> Loop {
        let mut source = self.rows();
        source.terms = terms;
        if self == Self::Process {
            return with_points(source, predictors, random);
        }
        for &eta in predictors {
            let value = self.draw(eta, random);
            match self {
                Self::Binomial | Self::BetaBinomial | Self::ZeroInflatedBinomial => source.sizes.push(TRIALS.into()),
                Self::Weibull | Self::Cox => {
                    source.censoring.push(if value > 1.0 { Censored::Right } else { Censored::No })
                }
                Self::Tobit => source.censoring.push(if value < 0.0 { Censored::Left } else { Censored::No }),
                Self::TruncatedPoisson => source.floors.push(0.0),
                _ => {}
            }
            match self {
                Self::Categorical => source.push_category(Key::of(value)),
                Self::Weibull | Self::Cox => source.responses.push(Some(365.0 * value.min(1.0))),
                Self::Tobit => source.responses.push(Some(value.max(0.0))),
                _ => source.responses.push(Some(value)),
            }
        }
        if self == Self::Nonlinear {
            source.set_curve(Formula { plain: sigmoid, second_order: sigmoid, third_order: sigmoid }, 2, 0);
            source.varying.push(Varying::unnamed());
            source.terms.push(Term::new(unknowns.len(), 0, None).in_predictor(1));
            unknowns.push(Unknown::new("top", Kind::Coefficient(Some(Prior::normal(TOP, 0.5)))));
        }
        source
    }

    fn rows(self) -> Loop {
        match self {
            Self::Gaussian | Self::Tobit | Self::Nonlinear => Loop::new("rows", families::gaussian(), &[]),
            Self::StudentT => Loop::new("rows", families::student_t(), &[]),
            Self::Gamma => Loop::new("rows", families::gamma(), &[]),
            Self::Beta => Loop::new("rows", families::beta(), &[]),
            Self::Poisson | Self::TruncatedPoisson => Loop::new("rows", families::poisson(), &[]),
            Self::NegativeBinomial => Loop::new("rows", families::negative_binomial(), &[]),
            Self::ZeroInflated => Loop::new("rows", families::zero_inflated_poisson(), &[]),
            Self::Bernoulli | Self::Binomial => Loop::new("rows", families::binomial(), &[]),
            Self::BetaBinomial => Loop::new("rows", families::beta_binomial(), &[]),
            Self::Weibull => Loop::new("rows", families::weibull(), &[]),
            Self::Tweedie => Loop::new("rows", families::tweedie(), &[]),
            Self::HurdlePoisson => Loop::new("rows", families::hurdle_poisson(), &[]),
            Self::HurdleGamma => Loop::new("rows", families::hurdle_gamma(), &[]),
            Self::ZeroInflatedBinomial => Loop::new("rows", families::zero_inflated_binomial(), &[]),
            Self::LinearNegativeBinomial => {
                let mut family = families::negative_binomial();
                family.overdispersion = Overdispersion::Linear;
                Loop::new("rows", family, &[])
            }
            Self::Ordinal => Loop::new("rows", families::ordinal(), &[]),
            Self::Categorical => Loop::new("rows", families::categorical(), &[]),
            Self::Cox => Loop::new("rows", families::cox(), &[]),
            Self::Process => Loop::new("rows", families::poisson_process(), &[]),
            Self::Gev => Loop::new("rows", families::gev(), &[]),
            Self::GeneralizedPareto => Loop::new("rows", families::generalized_pareto(), &[]),
        }
    }

    fn draw(self, eta: f64, random: &mut Random) -> f64 {
        const VALID: &str = "the parameters are positive and finite";
        let chance = 1.0 / (1.0 + (-eta).exp());
        let gamma = |random: &mut Random, shape: f64| random.sample(Gamma::new(shape, shape.recip()).expect(VALID));
        let beta = |random: &mut Random, size: f64| {
            random.sample(Beta::new(size * chance, size * (1.0 - chance)).expect(VALID))
        };
        let poisson = |random: &mut Random, mean: f64| random.sample(Poisson::new(mean).expect(VALID));
        let binomial = |random: &mut Random, trials: u32, chance: f64| {
            random.sample(Binomial::new(trials.into(), chance).expect(VALID)) as f64
        };
        match self {
            Self::Gaussian | Self::Tobit => eta + 0.8 * random.sample::<f64, _>(StandardNormal),
            Self::StudentT => eta + 0.6 * random.sample(StudentT::new(4.0).expect(VALID)),
            Self::Gamma => eta.exp() * gamma(random, 2.0),
            Self::Beta => beta(random, 12.0).clamp(1e-6, 1.0 - 1e-6),
            Self::Poisson | Self::Process => poisson(random, eta.exp()),
            Self::NegativeBinomial => {
                let frailty = gamma(random, 2.0);
                poisson(random, eta.exp() * frailty)
            }
            Self::ZeroInflated if random.random_bool(0.25) => 0.0,
            Self::ZeroInflated => poisson(random, (eta + 1.0).exp()),
            Self::Bernoulli => binomial(random, 1, chance),
            Self::Binomial => binomial(random, TRIALS, chance),
            Self::BetaBinomial => {
                let own = beta(random, 5.0);
                binomial(random, TRIALS, own)
            }
            Self::Weibull | Self::Cox => (gamma(random, 1.0) / eta.exp()).powf(1.0 / 1.5),
            Self::Tweedie => {
                let amounts = poisson(random, (0.5 * eta).exp()) as u32;
                (0..amounts).map(|_| (0.5 * eta).exp() * gamma(random, 1.0)).sum()
            }
            Self::HurdlePoisson | Self::HurdleGamma | Self::ZeroInflatedBinomial if random.random_bool(0.25) => 0.0,
            Self::HurdlePoisson | Self::TruncatedPoisson => {
                let counts = std::iter::repeat_with(|| poisson(random, (eta + 0.5).exp()));
                counts.into_iter().find(|&count| count > 0.0).expect("the draws never end")
            }
            Self::HurdleGamma => Self::Gamma.draw(eta, random),
            Self::ZeroInflatedBinomial => binomial(random, TRIALS, chance),
            Self::LinearNegativeBinomial => {
                let frailty = gamma(random, eta.exp()).max(f64::MIN_POSITIVE);
                poisson(random, eta.exp() * frailty)
            }
            Self::Ordinal => {
                let latent = eta + (gamma(random, 1.0) / gamma(random, 1.0)).ln();
                [-1.0, 0.3, 1.5].into_iter().filter(|&cut| cut < latent).count() as f64
            }
            Self::Categorical => {
                let waits = [0.0, eta, -0.5 * eta].map(|log_odds: f64| gamma(random, 1.0) / log_odds.exp());
                (0..3).min_by(|&a, &b| waits[a].total_cmp(&waits[b])).unwrap_or_default() as f64
            }
            Self::Gev => eta + 0.6 * (gamma(random, 1.0).powf(-0.1) - 1.0) / 0.1,
            Self::GeneralizedPareto => eta.exp() * (0.15 * gamma(random, 1.0)).exp_m1() / 0.15,
            Self::Nonlinear => TOP * chance + 0.5 * random.sample::<f64, _>(StandardNormal),
        }
    }
}
