//! Priors and settings, as files hold them.

use super::mirror::{Stored, mirror};
use crate::prior;
use serde::{Deserialize, Serialize};

mirror! {
    /// What `Default` stands for is decided at assembly, under the spec's revision.
    enum Setting = prior::Setting { Default, Fixed(scale: Scale, value: f64), Prior(scale: Scale, prior: Prior) };

    enum Scale = prior::Scale { Natural, Variance, Precision };

    enum Density = prior::Density {
        Flat,
        Pc { bound: f64, probability: f64 },
        Normal { mean: f64, sd: f64 },
        HalfNormal { sd: f64 },
        HalfCauchy { scale: f64 },
        HalfT { dof: f64, scale: f64 },
        Exponential { rate: f64 },
        Gamma { shape: f64, rate: f64 },
        InvGamma { shape: f64, scale: f64 },
        LogNormal { mean: f64, sd: f64 },
        Uniform { low: f64, high: f64 },
        Beta { a: f64, b: f64 },
        Lkj { eta: f64 },
    };
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Prior(Density);

impl Stored for Prior {
    type Live = prior::Prior;

    fn store(live: &prior::Prior) -> Self {
        Self(Density::store(&live.0))
    }

    fn restore(self) -> prior::Prior {
        prior::Prior(self.0.restore())
    }
}
