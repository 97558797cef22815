//! Components, as files hold them.

use super::mirror::{Stored, mirror};
use super::position::{Key, Polygon};
use super::prior::{Prior, Setting};
use crate::component::{self, specs};
use crate::geometry::{Graph, Mesh};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

mirror! {
    enum Component = component::ComponentSpec {
        Iid(spec: Iid),
        Walk(spec: Walk),
        Seasonal(spec: Seasonal),
        Autoregressive(spec: Autoregressive),
        Ornstein(spec: Ornstein),
        Areal(spec: Areal),
        Matern(spec: Matern),
        Correlated(spec: Correlated),
        Smooth(spec: Smooth),
        MaternLine(spec: MaternLine),
        Related(spec: Related),
        Simultaneous(spec: Simultaneous),
    } except Custom;

    struct Iid = specs::Iid { sd: Setting };

    struct Walk = specs::Walk {
        order: usize,
        sd: Setting,
        cyclic: bool,
        #[serde(default)]
        period: Option<f64>,
        scaled: bool,
        centered: bool,
        knots: Option<i64>,
    } unsaved { follows_crowds: false };

    struct Seasonal = specs::Seasonal { period: i64, sd: Setting, scaled: bool };

    struct Autoregressive = specs::Autoregressive {
        order: Option<i64>,
        sd: Setting,
        rho: Setting,
        pacf: Vec<Setting>,
        #[serde(default)]
        knots: Option<i64>,
    };

    struct Ornstein = specs::Ornstein {
        sd: Setting,
        range: Setting,
        rho: Setting,
        #[serde(default)]
        knots: Option<i64>,
    };

    struct Areal = specs::Areal {
        kind: ArealKind,
        graph: Graph,
        sd: Setting,
        iid_sd: Setting,
        phi: Setting,
        scaled: bool,
        centered: bool,
    };

    enum ArealKind = specs::ArealKind { Besag, Bym, Bym2, Leroux };

    struct Matern = specs::Matern {
        mesh: Mesh,
        sd: Setting,
        tau: Setting,
        log_linear: Option<LogLinear>,
        range: Setting,
        kappa: Setting,
        #[serde(default)]
        varying_range: Option<LogLinear>,
        #[serde(default)]
        barrier: Option<Polygon>,
        #[serde(default)]
        anisotropic: Option<bool>,
        #[serde(default)]
        ratio: Option<f64>,
        #[serde(default)]
        angle: Option<f64>,
    };

    struct LogLinear = component::LogLinear { basis: Vec<Vec<f64>>, priors: Vec<Prior> };

    struct Correlated = specs::Correlated {
        size: i64,
        #[serde(default)]
        may_be_single: bool,
        sd: Vec<Setting>,
        corr: Setting,
        covariance: Option<Wishart>,
    };

    struct Wishart = component::Wishart { dof: f64, scale: Vec<f64> };

    /// Without `knots`, the nodes are decided at assembly, under the spec's revision.
    struct Smooth = specs::Smooth { sd: Setting, knots: Option<i64>, held_slopes: [bool; 2] };

    struct MaternLine = specs::MaternLine { sd: Setting, range: Setting, knots: Option<i64> };

    struct Related = specs::Related { relation: Relation, sd: Setting };

    struct SparsePrecision = specs::SparsePrecision { labels: Vec<Key>, places: Vec<[u32; 2]>, values: Vec<f64> };

    struct Simultaneous = specs::Simultaneous { graph: Graph, sd: Setting, rho: Setting };
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Relation(SparsePrecision);

impl Stored for Relation {
    type Live = component::Relation;

    fn store(live: &component::Relation) -> Self {
        Self(SparsePrecision::store(&live.0))
    }

    fn restore(self) -> component::Relation {
        component::Relation(Arc::new(self.0.restore()))
    }
}
