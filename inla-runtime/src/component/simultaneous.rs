//! The simultaneous autoregression (Whittle 1954): each node is `rho` times its neighbours' mean, plus noise.

use super::built::{Formula, Kernel};
use super::structure::add_square;
use super::{Built, Context, Stated, TermKind};
use crate::base::{Levels, Result, ensure};
use crate::geometry::Graph;
use crate::linalg::{Entry, Symmetric};
use crate::math::Real;
use crate::prior::{Parameter, Setting};

#[derive(Clone)]
pub struct Simultaneous {
    pub(crate) graph: Graph,
    pub sd: Setting,
    pub rho: Setting,
}

pub fn sar(graph: Graph) -> Simultaneous {
    Simultaneous { graph, sd: Setting::Default, rho: Setting::Default }
}

impl Simultaneous {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![("argument", Stated::Graph(self.graph.clone())), ("sd", self.sd.into()), ("rho", self.rho.into())]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        ensure!(!self.graph.is_empty(), Geometry, "the graph has no nodes");
        let size = self.graph.len();
        let pairs: Vec<[usize; 2]> = self.graph.node_pairs().collect();
        let mut neighbours = vec![Vec::new(); size];
        for &[a, b] in &pairs {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let degrees: Vec<f64> = neighbours.iter().map(|list| list.len().max(1) as f64).collect();
        let mut terms = Vec::new();
        for (list, degree) in neighbours.iter().zip(&degrees) {
            add_square(&mut terms, 1.0, &list.iter().map(|&node| (node, degree.recip())).collect::<Vec<_>>());
        }
        let squared = Symmetric::from_terms(size, terms);
        let links: Vec<Entry> =
            (0..size).map(|node| Entry::new(node, node)).chain(pairs.iter().map(|&[a, b]| Entry::new(a, b))).collect();
        let entries = [&links[..], &squared.entries].concat();
        let hypers = vec![context.sd("sd", self.sd, 1.0)?, Parameter::correlation("rho", 0.3).resolve(self.rho)?];
        let levels = Levels::Sorted(self.graph.labels().to_vec());
        let built =
            Built::new(TermKind::Sar, levels, entries, hypers, Filter { degrees, pairs, squared: squared.values });
        Ok(Built { kernel: Some(Kernel::new(size, links, &[], 2.0)?), graph: Some(self.graph.clone()), ..built })
    }
}

/// The precision `(I − ρW)ᵀ(I − ρW) / sd²`, where `W = D⁻¹A`. Its determinant comes from the symmetric `D − ρA`.
struct Filter {
    degrees: Vec<f64>,
    pairs: Vec<[usize; 2]>,
    /// `WᵀW`.
    squared: Vec<f64>,
}

impl Formula for Filter {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let precision = hyper[0].powi(-2);
        let rho = hyper[1];
        let linear =
            self.pairs.iter().map(|&[a, b]| -precision * rho * (self.degrees[a].recip() + self.degrees[b].recip()));
        let quadratic = self.squared.iter().map(|&value| precision * rho * rho * value);
        self.degrees.iter().map(|_| precision).chain(linear).chain(quadratic).collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        (hyper[0].ln() * self.degrees.len() as f64 + self.degrees.iter().map(|degree| degree.ln()).sum::<f64>()) * -2.0
    }

    fn kernel<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        self.degrees.iter().map(|&degree| D::from(degree)).chain(self.pairs.iter().map(|_| -hyper[1])).collect()
    }
}
