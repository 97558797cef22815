//! Fields on a graph: Besag, York and Mollié 1991; Leroux, Lei and Breslow 2000; Riebler et al. 2016. Separate
//! pieces and islands follow Freni-Sterrantino, Ventrucci and Rue 2018.

use super::TermKind;
use super::built::{Formula, Kernel};
use super::structure::{Structure, add_square};
use super::{Built, Context, NullVector, Stated};
use crate::base::{Error, ErrorKind, Levels, Result, ensure};
use crate::geometry::Graph;
use crate::linalg::{Cholesky, Constraints, Entry, Symmetric};
use crate::math::Real;
use crate::prior::{Hyper, Parameter, Pc, Purpose, Setting, pc_by_distance};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Besag,
    Bym,
    Bym2,
    Leroux,
}

#[derive(Clone)]
pub struct Areal {
    pub(crate) kind: Kind,
    pub(crate) graph: Graph,
    pub sd: Setting,
    pub iid_sd: Setting,
    pub phi: Setting,
    pub scaled: bool,
    pub centered: bool,
}

pub fn besag(graph: Graph) -> Areal {
    let unset = Setting::Default;
    Areal { kind: Kind::Besag, graph, sd: unset, iid_sd: unset, phi: unset, scaled: true, centered: true }
}

pub fn bym(graph: Graph) -> Areal {
    Areal { kind: Kind::Bym, ..besag(graph) }
}

pub fn bym2(graph: Graph) -> Areal {
    Areal { kind: Kind::Bym2, ..besag(graph) }
}

pub fn leroux(graph: Graph) -> Areal {
    Areal { kind: Kind::Leroux, scaled: false, ..besag(graph) }
}

impl Areal {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![
            ("argument", Stated::Graph(self.graph.clone())),
            ("sd", self.sd.into()),
            ("iid_sd", self.iid_sd.into()),
            ("phi", self.phi.into()),
            ("scaled", self.scaled.into()),
            ("centered", self.centered.into()),
        ]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        ensure!(!self.graph.is_empty(), Geometry, "the graph has no nodes");
        let structure = self.structure()?;
        let levels = Levels::Sorted(self.graph.labels().to_vec());
        let unit_sd = if matches!(self.kind, Kind::Besag | Kind::Bym) { structure.unit_sd() } else { 1.0 };
        let sd = context.sd("sd", self.sd, unit_sd)?;
        let built = match self.kind {
            Kind::Besag => structure.into_component(TermKind::Besag, levels, sd),
            Kind::Bym => {
                ensure!(
                    context.owns_scale,
                    Argument,
                    "`bym` has two scales, so use `bym2` beside the factor that has one"
                );
                convolution(
                    TermKind::Bym,
                    structure,
                    levels,
                    [sd, context.sd("iid_sd", self.iid_sd, 1.0)?.serving(Purpose::Other)],
                )
            }
            Kind::Bym2 => {
                let phi = self.phi(&structure)?;
                convolution(TermKind::Bym2, structure, levels, [sd, phi])
            }
            Kind::Leroux => {
                let size = levels.len();
                let hypers = vec![sd, self.phi(&structure)?];
                let entries = structure.matrix.entries.clone();
                let kernel = Some(Kernel::new(size, entries.clone(), &[], 1.0)?);
                Built {
                    kernel,
                    ..Built::new(TermKind::Leroux, levels, entries, hypers, Leroux { matrix: structure.matrix, size })
                }
            }
        };
        Ok(Built { graph: Some(self.graph.clone()), ..built })
    }

    fn structure(&self) -> Result<Structure> {
        let size = self.graph.len();
        let pieces = self.graph.pieces();
        let mut terms = Vec::new();
        let mut nulls = Vec::new();
        for [a, b] in self.graph.node_pairs() {
            add_square(&mut terms, 1.0, &[(a, 1.0), (b, -1.0)]);
        }
        for piece in &pieces {
            match piece[..] {
                [island] => add_square(&mut terms, 1.0, &[(island as usize, 1.0)]),
                _ => nulls.push(NullVector::constant(piece.iter().map(|&node| node as usize), self.centered)),
            }
        }
        let mut structure = Structure::analyse(size, Symmetric::from_terms(size, terms), nulls)?;
        let mut factors = vec![1.0; size];
        for piece in pieces.iter().filter(|_| self.scaled) {
            let variance = structure.generalised_variance(piece.iter().map(|&node| node as usize));
            for &node in piece.iter() {
                factors[node as usize] = variance;
            }
        }
        structure.scale(&factors);
        Ok(structure)
    }

    fn phi(&self, structure: &Structure) -> Result<Hyper> {
        let tabulate = |bound, probability| pc_by_distance(bound, probability, |phi| self.distance(structure, phi));
        Parameter { pc: Pc::Mixing(&tabulate), purpose: Purpose::Mixing, ..Parameter::proportion("phi", 0.5) }
            .resolve(self.phi)
    }

    /// √(2 KLD) from independent nodes, leaving out the null vectors, along which it would be infinite at φ = 1.
    fn distance(&self, structure: &Structure, phi: f64) -> Result<f64> {
        let size = self.graph.len();
        let rank = structure.rank() as f64;
        let weight = if self.kind == Kind::Leroux { phi } else { 1.0 - phi };
        let mixed = Symmetric { entries: structure.matrix.entries.clone(), values: mix(&structure.matrix, weight) };
        let constraints = Constraints { pins: Vec::new(), ..NullVector::constraints(&structure.nulls) };
        let failed = |_| Error::new(ErrorKind::Numerical, "the `pc` prior of `phi` cannot be computed; use `beta`");
        let factor = Cholesky::of(size, &mixed, constraints)?.map_err(failed)?;
        let twice_divergence = if self.kind == Kind::Leroux {
            factor.variances().iter().sum::<f64>() - rank + factor.log_determinant()
        } else {
            phi * (structure.variances.iter().sum::<f64>() - rank) - factor.log_determinant()
                + structure.log_determinant
        };
        let advice = "`phi` has no effect on a graph like this, so it has no `pc` prior; use `uniform(0.0, 1.0)`";
        ensure!(twice_divergence > 0.0, Argument, "{advice}");
        Ok(twice_divergence.sqrt())
    }
}

/// `weight × matrix + (1 − weight) × I`.
fn mix<D: Real>(matrix: &Symmetric, weight: D) -> Vec<D> {
    matrix
        .iter()
        .map(|(entry, value)| if entry.is_diagonal() { weight * (value - 1.0) + 1.0 } else { weight * value })
        .collect()
}

/// The total effects come first, and their structured parts after them.
fn convolution(kind: TermKind, structure: Structure, levels: Levels, hypers: [Hyper; 2]) -> Built {
    let count = levels.len();
    let rank = structure.rank() as f64;
    let Structure { matrix, mut nulls, log_determinant, .. } = structure;
    let links = (0..count).flat_map(|i| [Entry::new(i, i), Entry::new(i, count + i)]);
    let entries =
        links.chain(matrix.entries.iter().map(|entry| Entry::new(count + entry.nodes().0, count + entry.nodes().1)));
    for null in &mut nulls {
        null.pin += count as u32;
        for share in null.shares.iter_mut() {
            share.node += count as u32;
        }
    }
    let entries = entries.collect();
    let formula = Convolution { matrix, count, rank, log_determinant, is_mixed: kind == TermKind::Bym2 };
    Built {
        size: 2 * count,
        hidden: count..2 * count,
        nulls,
        ..Built::new(kind, levels, entries, hypers.into(), formula)
    }
}

struct Convolution {
    matrix: Symmetric,
    count: usize,
    rank: f64,
    log_determinant: f64,
    is_mixed: bool,
}

impl Convolution {
    /// Of the structured part, and of the independent part.
    fn precisions<D: Real>(&self, hyper: &[D]) -> [D; 2] {
        let first = hyper[0].powi(-2);
        if self.is_mixed { [first / hyper[1], first / (-hyper[1] + 1.0)] } else { [first, hyper[1].powi(-2)] }
    }
}

impl Formula for Convolution {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let [structured, independent] = self.precisions(hyper);
        let field =
            self.matrix.iter().map(|(entry, value)| structured * value + independent * f64::from(entry.is_diagonal()));
        (0..self.count).flat_map(|_| [independent, -independent]).chain(field).collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        let [structured, independent] = self.precisions(hyper);
        structured.ln() * self.rank + independent.ln() * self.count as f64 + self.log_determinant
    }
}

struct Leroux {
    matrix: Symmetric,
    size: usize,
}

impl Formula for Leroux {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let precision = hyper[0].powi(-2);
        self.kernel(hyper).into_iter().map(|value| value * precision).collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        hyper[0].ln() * (-2.0 * self.size as f64)
    }

    fn kernel<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        mix(&self.matrix, hyper[1])
    }
}
