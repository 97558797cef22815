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
    #[doc = term_example!(
        "iid(r.site)",
        "assert!(fit.site.sd.exceeds(0.3) > 0.95 && fit.site.len() == 9);"
    )]
    Iid {
        /// The sd of the effects.
        pub sd: V = hyper,
    }
    /// The result of `rw1`.
    #[doc = term_example!(
        "rw1(r.time)",
        "assert!(fit.time.at(6).is_some_and(|peak| peak.mean() > 0.4));",
        "assert!(fit.time.sd.exceeds(0.2) > 0.95);"
    )]
    Rw1 {
        /// The typical sd of the walk; with `scaled = false`, of one unit step.
        pub sd: V = hyper,
    }
    /// The result of `rw2`.
    #[doc = term_example!(
        "rw2(r.time)",
        "assert!(fit.time.at(6).is_some_and(|peak| peak.mean() > 0.4));",
        "assert!(fit.time.sd.exceeds(0.2) > 0.95);"
    )]
    Rw2 {
        /// The typical sd of the curve around a straight line; with `scaled = false`, of a second difference.
        pub sd: V = hyper,
    }
    /// The result of `seasonal`.
    #[doc = term_example!(
        "seasonal(r.time, 25)",
        "assert!(fit.time.at(6).is_some_and(|peak| peak.mean() > 0.4));",
        "assert!(fit.time.sd.quantile(0.5) < 0.5);"
    )]
    Seasonal {
        /// The sd of the sum over one period.
        pub sd: V = hyper,
    }
    /// The result of `ar1`.
    #[doc = term_example!(
        "ar1(r.time)",
        "assert!(fit.time.rho.exceeds(0.5) > 0.95);"
    )]
    Ar1 {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The correlation of neighbouring steps.
        pub rho: V = hyper,
    }
    /// The result of `ar`.
    #[doc = term_example!(
        "ar(r.time, 2, sd = 0.7)",
        "assert!(fit.time.pacf[0].mean() > 0.5 && fit.time.pacf[1].mean() < 0.0);"
    )]
    Ar {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The partial autocorrelations, from lag 1.
        pub pacf: Vec<V> = hypers,
    }
    /// The result of `ou`.
    #[doc = term_example!(
        "ou(r.x)",
        "let (range, rho) = (fit.x.range.quantile(0.5), fit.x.rho.quantile(0.5));",
        "assert!((rho - (-2.0 / range).exp()).abs() < 1e-3);"
    )]
    Ou {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The time over which the correlation falls to 0.135.
        pub range: V = hyper,
        /// The correlation over one unit of time.
        pub rho: V = hyper,
    }
    /// The result of `besag`.
    #[doc = term_example!(
        let map: "inla::Graph" = "inla::Graph::from_edges((0..8).map(|site| (site, site + 1)))?";
        "besag(r.site, map)",
        "assert!(fit.site.at(1).is_some_and(|peak| peak.mean() > 0.4));",
        "assert!(fit.site.sd.exceeds(0.2) > 0.95);"
    )]
    Besag {
        /// The typical sd of a region; with `scaled = false`, of the difference between neighbours.
        pub sd: V = hyper,
    }
    /// The result of `bym`. Its nodes are the total effects.
    #[doc = term_example!(
        let map: "inla::Graph" = "inla::Graph::from_edges((0..8).map(|site| (site, site + 1)))?";
        "bym(r.site, map)",
        "assert!(fit.site.sd.mean() > fit.site.iid_sd.mean());"
    )]
    Bym {
        /// The scale of the spatial part, as for [`Besag`].
        pub sd: V = hyper,
        /// The sd of the independent part.
        pub iid_sd: V = hyper,
    }
    /// The result of `bym2`. Its nodes are the total effects.
    #[doc = term_example!(
        let map: "inla::Graph" = "inla::Graph::from_edges((0..8).map(|site| (site, site + 1)))?";
        "bym2(r.site, map)",
        "assert!(fit.site.phi.mean() > 0.5);"
    )]
    Bym2 {
        /// The typical sd of the total effect.
        pub sd: V = hyper,
        /// The spatial share of its variance.
        pub phi: V = hyper,
    }
    /// The result of `leroux`.
    #[doc = term_example!(
        let map: "inla::Graph" = "inla::Graph::from_edges((0..8).map(|site| (site, site + 1)))?";
        "leroux(r.site, map)",
        "assert!(fit.site.at(1).is_some_and(|peak| peak.mean() > 0.4));",
        "assert!(fit.site.phi.mean() > 0.4);"
    )]
    Leroux {
        /// The scale, which is the sd of the effects when `phi` is 0.
        pub sd: V = hyper,
        /// The weight of the graph in the precision.
        pub phi: V = hyper,
    }
    /// The result of `matern`. Its nodes are the mesh's vertices.
    #[doc = term_example!(
        let mesh: "inla::Mesh" = "inla::Mesh::inside(&square).max_edge(2.0, 4.0).margin(1.0).build()?";
        "matern(r.place, mesh)",
        "assert!(fit.place.at([2.5, 3.0]).is_some_and(|trough| trough.mean() < -0.4));",
        "assert!((fit.place.range.quantile(0.5) * fit.place.kappa.quantile(0.5) - 8f64.sqrt()).abs() < 0.01);"
    )]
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
    #[doc = term_example!(
        let mesh: "inla::Mesh" = "inla::Mesh::inside(&square).max_edge(2.0, 4.0).margin(1.0).build()?";
        let basis: "[[f64; 2]]" = "mesh.vertices().iter().map(|[_, y]| [1.0, y / 5.0]).collect::<Vec<_>>()";
        "matern(r.place, mesh, range = 5.0, sd = log_linear(basis, [normal(0.0, 0.3), normal(0.0, 0.3)]))",
        "assert!(fit.place.log_sd.len() == 2 && fit.place.log_sd[1].mean().abs() < 0.5);"
    )]
    VaryingMatern {
        /// The coefficients of the log sd, in the order of their priors.
        pub log_sd: Vec<V> = hypers,
        /// The distance at which the correlation has fallen to 0.14.
        pub range: V = hyper,
        /// `√8 / range`.
        pub kappa: V = hyper,
    }
    /// The result of `matern` with `anisotropic = ..`.
    #[doc = term_example!(
        let mesh: "inla::Mesh" = "inla::Mesh::inside(&square).max_edge(2.0, 4.0).margin(1.0).build()?";
        "matern(r.place, mesh, anisotropic = true, sd = 1.0, range = 5.0)",
        "// The wave changes slowly along the x axis, which is at 0 or 180 degrees.",
        "assert!(fit.place.ratio.mean() > 1.5 && fit.place.angle.mean().to_radians().sin().abs() < 0.3);"
    )]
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
    #[doc = term_example!(
        let mesh: "inla::Mesh" = "inla::Mesh::inside(&square).max_edge(2.0, 4.0).margin(1.0).build()?";
        let basis: "[[f64; 2]]" = "mesh.vertices().iter().map(|[_, y]| [1.0, y / 5.0]).collect::<Vec<_>>()";
        "matern(r.place, mesh, sd = 1.0, range = log_linear(basis, [normal(1.5, 0.3), normal(0.0, 0.3)]))",
        "assert!(fit.place.log_range[0].map(f64::exp).mean() > 2.0);"
    )]
    VaryingRangeMatern {
        /// About the marginal sd, where the range changes slowly.
        pub sd: V = hyper,
        /// The coefficients of the log range, in the order of their priors.
        pub log_range: Vec<V> = hypers,
    }
    /// The result of `matern` with `log_linear(..)` for both the sd and the range.
    #[doc = term_example!(
        let mesh: "inla::Mesh" = "inla::Mesh::inside(&square).max_edge(2.0, 4.0).margin(1.0).build()?";
        let basis: "[[f64; 2]]" = "mesh.vertices().iter().map(|[_, y]| [1.0, y / 5.0]).collect::<Vec<_>>()";
        "matern(r.place, mesh, sd = log_linear(basis, [normal(0.0, 0.3), normal(0.0, 0.3)]),\n            range = log_linear(basis, [normal(1.5, 0.3), normal(0.0, 0.3)]))",
        "assert_eq!((fit.place.log_sd.len(), fit.place.log_range.len()), (2, 2));"
    )]
    NonstationaryMatern {
        /// The coefficients of the log sd.
        pub log_sd: Vec<V> = hypers,
        /// The coefficients of the log range.
        pub log_range: Vec<V> = hypers,
    }
    /// The result of `matern1d`.
    #[doc = term_example!(
        "matern1d(r.x)",
        "assert!(fit.x.range.exceeds(1.0) > 0.95);"
    )]
    Matern1d {
        /// The marginal sd.
        pub sd: V = hyper,
        /// The distance at which the correlation has fallen to 0.14.
        pub range: V = hyper,
    }
    /// The result of `related`.
    #[doc = term_example!(
        let kin: "inla::Relation" =
            "inla::Relation::from_pedigree((0..9).map(|site| (site, None, None)).chain([(9, Some(1), Some(7))]))?";
        "related(r.site, kin)",
        "// Site 9 has no rows, and takes after its parents.",
        "assert!(fit.site.at(9).is_some_and(|child| child.mean() > 0.3));"
    )]
    Related {
        /// Its square multiplies the relation's covariance.
        pub sd: V = hyper,
    }
    /// The result of `sar`.
    #[doc = term_example!(
        let map: "inla::Graph" = "inla::Graph::from_edges((0..8).map(|site| (site, site + 1)))?";
        "sar(r.site, map)",
        "assert!(fit.site.rho.mean() > 0.0);"
    )]
    Sar {
        /// The sd of each node's own noise.
        pub sd: V = hyper,
        /// The weight of the neighbours' mean.
        pub rho: V = hyper,
    }
    /// The result of `correlated` and of `varying`.
    #[doc = term_example!(
        "varying(r.site, [1, r.x % 1.0])",
        "assert!(fit.site.sd.len() == 2 && fit.site.at((4, 0)).is_some_and(|level| level.mean() < 0.0));"
    )]
    Correlated {
        /// The sd of each effect.
        pub sd: Vec<V> = hypers,
        corr: Nodes<V> = labelled,
        partial: Nodes<V> = labelled,
    }
    /// The result of `smooth`. `at` gives its value anywhere within the range of the rows.
    #[doc = term_example!(
        "smooth(r.x)",
        "assert!(fit.x.at(1.57).is_some_and(|peak| peak.mean() > 0.4));"
    )]
    Smooth {
        /// The typical sd of the curve around a straight line, or of the surface around a plane.
        pub sd: V = hyper,
    }
    /// The result of `custom`.
    ///
    /// ```
    /// use inla::{Component, Hyperparameter, Key, Precision, Prior, Real};
    ///
    /// /// Two nodes that are drawn together.
    /// struct Pair;
    ///
    /// impl Component for Pair {
    ///     fn labels(&self) -> Vec<Key> {
    ///         vec![Key::of(0), Key::of(1)]
    ///     }
    ///
    ///     fn hyperparameters(&self) -> Vec<Hyperparameter> {
    ///         vec![Hyperparameter::new("pull", Prior::uniform(0.0, 0.9))]
    ///     }
    ///
    ///     fn precision<D: Real>(&self, hyper: &[D], matrix: &mut Precision<D>) {
    ///         matrix.add(0, 0, D::from(1.0));
    ///         matrix.add(1, 1, D::from(1.0));
    ///         matrix.add(0, 1, -hyper[0]);
    ///     }
    /// }
    ///
    /// inla::model! {
    ///     struct Twins(twins: &[(i32, f64)]) {
    ///         for &(twin, y) in twins { y ~ gaussian(custom(twin, Pair, sd = 1.0), sd = 0.1); }
    ///     }
    /// }
    /// let fit = Twins::new(&[(0, 2.0), (1, 2.1)]).fit()?;
    /// assert!(fit.twin.hyperparameter("pull").is_some_and(|pull| pull.mean() > 0.5));
    /// # inla::Result::Ok(())
    /// ```
    Custom {
        /// The scale that divides its precision.
        pub sd: V = hyper,
        siblings: Siblings<V> = siblings,
    }
}

impl<V, N> Correlated<V, N> {
    /// The correlation of two different effects.
    #[doc = term_example!(
        "varying(r.site, [1, r.x % 1.0], sd = [0.7, 0.7])",
        "assert!(fit.site.corr(0, 1).is_some_and(|corr| corr.mean().abs() < 0.9) && fit.site.corr(1, 1).is_none());"
    )]
    pub fn corr(&self, i: usize, j: usize) -> Option<V> {
        self.corr.at((i.min(j), i.max(j)))
    }

    /// The correlation of two different effects, given all those before both.
    #[doc = term_example!(
        "varying(r.site, [1, r.x % 1.0], sd = [0.7, 0.7])",
        "// No effect comes before the first, so this is the plain correlation.",
        "let [partial, plain] = [fit.site.partial(0, 1), fit.site.corr(0, 1)].map(|both| both.unwrap().mean());",
        "assert!((partial - plain).abs() < 1e-9);"
    )]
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
    /// One of the hyperparameters that the component named, as in [the example](Custom).
    pub fn hyperparameter(&self, name: &str) -> Option<V> {
        let Siblings(prefix) = &self.siblings;
        prefix.reader.hypers(&format!("{}{name}", prefix.name)).pop()
    }
}
