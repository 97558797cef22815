//! Families, as files hold them.

use super::mirror::{Stored, mirror};
use super::position::Key;
use super::prior::Setting;
use crate::family::{self, specs};

mirror! {
    enum Family = family::FamilySpec {
        Gaussian(spec: Gaussian),
        StudentT(spec: StudentT),
        Poisson(spec: Poisson),
        NegativeBinomial(spec: NegativeBinomial),
        Binomial(spec: Binomial),
        BetaBinomial(spec: BetaBinomial),
        Gamma(spec: Gamma),
        LogNormal(spec: LogNormal),
        Beta(spec: Beta),
        ZeroInflatedPoisson(spec: ZeroInflatedPoisson),
        ZeroInflatedNegativeBinomial(spec: ZeroInflatedNegativeBinomial),
        ZeroInflatedBinomial(spec: ZeroInflatedBinomial),
        HurdlePoisson(spec: HurdlePoisson),
        HurdleNegativeBinomial(spec: HurdleNegativeBinomial),
        HurdleGamma(spec: HurdleGamma),
        HurdleLogNormal(spec: HurdleLogNormal),
        Tweedie(spec: Tweedie),
        Survival(spec: Survival),
        Cox(spec: Cox),
        Gev(spec: Gev),
        GeneralizedPareto(spec: GeneralizedPareto),
        Ordinal(spec: Ordinal),
        Categorical(spec: Categorical),
        Process(spec: Process),
    } except Custom;

    enum Link = family::Link { Identity, Log, Logit, Probit, Cloglog };

    enum Censored = family::Censored { No, Left, Right, Between(end: f64) };

    struct Gaussian = specs::Gaussian { link: Link, sd: Setting };

    struct StudentT = specs::StudentT { link: Link, scale: Setting, dof: Setting };

    struct Poisson = specs::Poisson {
        #[serde(default)]
        is_time_at_risk: bool,
    };

    struct NegativeBinomial = specs::NegativeBinomial {
        size: Setting,
        #[serde(default)]
        overdispersion: Overdispersion,
    };

    #[derive(Default)]
    enum Overdispersion = family::Overdispersion {
        #[default]
        Quadratic,
        Linear,
    };

    struct Binomial = specs::Binomial { link: Link };

    struct BetaBinomial = specs::BetaBinomial { link: Link, rho: Setting };

    struct Gamma = specs::Gamma { shape: Setting };

    struct LogNormal = specs::LogNormal { sd: Setting };

    struct Beta = specs::Beta { link: Link, precision: Setting };

    struct ZeroInflatedPoisson = specs::ZeroInflatedPoisson { counts: Poisson, zero_probability: Setting };

    struct ZeroInflatedNegativeBinomial = specs::ZeroInflatedNegativeBinomial {
        counts: NegativeBinomial,
        zero_probability: Setting,
    };

    struct ZeroInflatedBinomial = specs::ZeroInflatedBinomial { counts: Binomial, zero_probability: Setting };

    struct HurdlePoisson = specs::HurdlePoisson { positive: Poisson, zero_probability: Setting };

    struct HurdleNegativeBinomial = specs::HurdleNegativeBinomial {
        positive: NegativeBinomial,
        zero_probability: Setting,
    };

    struct HurdleGamma = specs::HurdleGamma { positive: Gamma, zero_probability: Setting };

    struct HurdleLogNormal = specs::HurdleLogNormal { positive: LogNormal, zero_probability: Setting };

    struct Tweedie = specs::Tweedie { dispersion: Setting, power: Setting, unit: f64, is_relative: bool };

    struct Survival = specs::Survival { has_shape: bool, shape: Setting };

    struct Cox = specs::Cox { starts: Vec<Vec<f64>> };

    struct Gev = specs::Gev { scale: Setting, shape: Setting };

    struct GeneralizedPareto = specs::GeneralizedPareto { shape: Setting };

    struct Ordinal = specs::Ordinal { link: Link, gaps: Vec<Setting>, lowest: i64, shares: Vec<f64> };

    struct Categorical = specs::Categorical { reference: Option<Key>, labels: Vec<Key>, reference_place: usize };

    struct Process = specs::Process { log_density: f64 };
}
