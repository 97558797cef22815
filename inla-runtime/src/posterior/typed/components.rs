//! The result of each kind of component: its hyperparameters as fields, and its nodes through [`Nodes`].
//!
//! `V` is [`Marginal`] in a fit and `f64` in a draw. `N` is `()` for a factor of a `kron`, whose nodes belong to the
//! product; all factors but one have an sd of 1.

use super::{Nodes, Read, Reader};
use crate::posterior::Marginal;
use std::ops::Deref;

macro_rules! results {
    ($($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $visibility:vis $field:ident: $type:ty = $how:ident,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug)]
        #[non_exhaustive]
        pub struct $name<V = Marginal, N = Nodes<V>> {
            $($(#[$field_doc])* $visibility $field: $type,)*
            nodes: N,
        }

        impl<V, N: Read<V>> Read<V> for $name<V, N> {
            fn read(reader: &Reader<V>, name: &str) -> Self {
                Self { $($field: reader.$how(&format!("{name}.{}", stringify!($field))),)* nodes: N::read(reader, name) }
            }
        }

        impl<V> Deref for $name<V> {
            type Target = Nodes<V>;

            fn deref(&self) -> &Nodes<V> {
                &self.nodes
            }
        }
    )*};
}

results! {
    /// The result of `iid`.
    Iid {
        /// The sd of the effects.
        pub sd: V = hyper,
    }
    /// The result of `rw1`.
    Rw1 {
        /// The typical sd of the walk; with `scaled = false`, of one unit step.
        pub sd: V = hyper,
    }
    /// The result of `rw2`.
    Rw2 {
        /// The typical sd of the curve around a straight line; with `scaled = false`, of a second difference.
        pub sd: V = hyper,
    }
    /// The result of `seasonal`.
    Seasonal {
        /// The sd of the sum over one period.
        pub sd: V = hyper,
    }
    /// The result of `ar1`.
    Ar1 {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The correlation of neighbouring steps.
        pub rho: V = hyper,
    }
    /// The result of `ar`.
    Ar {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The partial autocorrelations, from lag 1.
        pub pacf: Vec<V> = hypers,
    }
    /// The result of `ou`.
    Ou {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The time over which the correlation falls to 0.135.
        pub range: V = hyper,
        /// The correlation over one unit of time.
        pub rho: V = hyper,
    }
    /// The result of `besag`.
    Besag {
        /// The typical sd of a region; with `scaled = false`, of the difference between neighbours.
        pub sd: V = hyper,
    }
    /// The result of `bym`. Its nodes are the total effects.
    Bym {
        /// The scale of the spatial part, as for [`Besag`].
        pub sd: V = hyper,
        /// The sd of the independent part.
        pub iid_sd: V = hyper,
    }
    /// The result of `bym2`. Its nodes are the total effects.
    Bym2 {
        /// The typical sd of the total effect.
        pub sd: V = hyper,
        /// The spatial share of its variance.
        pub phi: V = hyper,
    }
    /// The result of `leroux`.
    Leroux {
        /// The scale, which is the sd of the effects when `phi` is 0.
        pub sd: V = hyper,
        /// The weight of the graph in the precision.
        pub phi: V = hyper,
    }
    /// The result of `matern`. Its nodes are the mesh's vertices.
    Matern {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The distance at which the correlation has fallen to 0.14.
        pub range: V = hyper,
        /// `1 / (√(4π) kappa sd)`.
        pub tau: V = hyper,
        /// `√8 / range`.
        pub kappa: V = hyper,
    }
    /// The result of `matern` with `sd = log_linear(..)`.
    VaryingMatern {
        /// The coefficients of the log sd, in the order of their priors.
        pub log_sd: Vec<V> = hypers,
        /// The distance at which the correlation has fallen to 0.14.
        pub range: V = hyper,
        /// `√8 / range`.
        pub kappa: V = hyper,
    }
    /// The result of `matern` with `anisotropic = ..`.
    AnisotropicMatern {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The geometric mean of the longest range and the shortest.
        pub range: V = hyper,
        /// The longest range over the shortest.
        pub ratio: V = hyper,
        /// The direction of the longest, in degrees anticlockwise from the x axis, within 90 of its mode.
        pub angle: V = hyper,
    }
    /// The result of `matern` with `range = log_linear(..)`.
    VaryingRangeMatern {
        /// About the marginal sd, where the range changes slowly.
        pub sd: V = hyper,
        /// The coefficients of the log range, in the order of their priors.
        pub log_range: Vec<V> = hypers,
    }
    /// The result of `matern` with `log_linear(..)` for both the sd and the range.
    NonstationaryMatern {
        /// The coefficients of the log sd.
        pub log_sd: Vec<V> = hypers,
        /// The coefficients of the log range.
        pub log_range: Vec<V> = hypers,
    }
    /// The result of `matern1d`.
    Matern1d {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The distance at which the correlation has fallen to 0.14.
        pub range: V = hyper,
    }
    /// The result of `related`.
    Related {
        /// Its square multiplies the relation's covariance.
        pub sd: V = hyper,
    }
    /// The result of `sar`.
    Sar {
        /// The sd of each node's own noise.
        pub sd: V = hyper,
        /// The weight of the neighbours' mean.
        pub rho: V = hyper,
    }
    /// The result of `correlated` and of `varying`.
    Correlated {
        /// The sd of each effect.
        pub sd: Vec<V> = hypers,
        corr: Nodes<V> = labelled,
        partial: Nodes<V> = labelled,
    }
    /// The result of `smooth`. `at` gives its value anywhere within the range of the rows.
    Smooth {
        /// The typical sd of the curve around a straight line, or of the surface around a plane.
        pub sd: V = hyper,
    }
    /// The result of `custom`.
    Custom {
        /// The scale that divides its precision.
        pub sd: V = hyper,
        siblings: Siblings<V> = siblings,
    }
}

impl<V, N> Correlated<V, N> {
    /// The correlation of two different effects.
    pub fn corr(&self, i: usize, j: usize) -> Option<V> {
        self.corr.at((i.min(j), i.max(j)))
    }

    /// The correlation of two different effects, given all those before both.
    pub fn partial(&self, i: usize, j: usize) -> Option<V> {
        self.partial.at((i.min(j), i.max(j)))
    }
}

/// Finds the hyperparameters of one component by name.
#[derive(Clone, Debug)]
struct Siblings<V>(Nodes<V>);

impl<V> Reader<V> {
    fn siblings(&self, path: &str) -> Siblings<V> {
        Siblings(self.labelled(path.strip_suffix("siblings").unwrap_or(path)))
    }
}

impl<V, N> Custom<V, N> {
    /// One of the hyperparameters that the component named.
    pub fn hyperparameter(&self, name: &str) -> Option<V> {
        let Siblings(prefix) = &self.siblings;
        prefix.reader.hypers(&format!("{}{name}", prefix.name)).pop()
    }
}
