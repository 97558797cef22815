//! Latent components. Each is a Gaussian prior over nodes, and a way to read the nodes at an index.

mod areal;
mod autoregressive;
mod built;
mod context;
mod correlated;
mod custom;
mod iid;
mod kind;
mod knots;
mod matern;
mod matern_line;
mod ornstein;
mod position;
mod relation;
mod seasonal;
mod simultaneous;
mod smooth;
mod stated;
mod structure;
mod uneven_spde;
mod walk;

pub(crate) use built::{Built, Derived, NullVector};
pub(crate) use context::{Context, Use};
pub use correlated::Wishart;
pub use custom::{Component, Precision};
pub(crate) use kind::TermKind;
pub use matern::LogLinear;
pub use position::Position;
pub use relation::Relation;
pub(crate) use stated::Stated;

/// The constructors that `model!` calls, by their names in the language.
pub mod named {
    pub use super::areal::{besag, bym, bym2, leroux};
    pub use super::autoregressive::{ar, ar1};
    pub use super::correlated::{correlated, varying};
    pub use super::custom::custom;
    pub use super::iid::iid;
    pub use super::matern::matern;
    pub use super::matern_line::matern1d;
    pub use super::ornstein::ou;
    pub use super::relation::related;
    pub use super::seasonal::seasonal;
    pub use super::simultaneous::sar;
    pub use super::smooth::smooth;
    pub use super::walk::{rw1, rw2};
}

/// What those constructors return, for the saved format to mirror.
pub(crate) mod specs {
    pub(crate) use super::areal::{Areal, Kind as ArealKind};
    pub(crate) use super::autoregressive::Autoregressive;
    pub(crate) use super::correlated::Correlated;
    pub(crate) use super::iid::Iid;
    pub(crate) use super::matern::Matern;
    pub(crate) use super::matern_line::MaternLine;
    pub(crate) use super::ornstein::Ornstein;
    pub(crate) use super::relation::{Related, Sparse as SparsePrecision};
    pub(crate) use super::seasonal::Seasonal;
    pub(crate) use super::simultaneous::Simultaneous;
    pub(crate) use super::smooth::Smooth;
    pub(crate) use super::walk::Walk;
}

macro_rules! registry {
    ($($module:ident::$kind:ident,)*) => {
        /// A component as a model states it.
        #[derive(Clone)]
        pub enum ComponentSpec {
            $($kind($module::$kind),)*
        }

        $(impl From<$module::$kind> for ComponentSpec {
            fn from(spec: $module::$kind) -> Self {
                Self::$kind(spec)
            }
        })*

        impl ComponentSpec {
            pub(crate) fn build(&self, context: &Context<'_>) -> crate::base::Result<Built> {
                match self { $(Self::$kind(spec) => spec.build(context),)* }
            }

            /// Each option that is no prior, by its name in the language. The one without a name is `argument`.
            pub(crate) fn stated(&self) -> Vec<(&'static str, Stated)> {
                match self { $(Self::$kind(spec) => spec.stated(),)* }
            }
        }
    };
}

registry! {
    iid::Iid,
    walk::Walk,
    seasonal::Seasonal,
    autoregressive::Autoregressive,
    ornstein::Ornstein,
    areal::Areal,
    matern::Matern,
    correlated::Correlated,
    smooth::Smooth,
    matern_line::MaternLine,
    relation::Related,
    simultaneous::Simultaneous,
    custom::Custom,
}
