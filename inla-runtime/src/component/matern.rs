//! The Matérn field of smoothness 1, as the solution of a stochastic PDE (Lindgren, Rue and Lindström 2011).

use super::TermKind;
use super::built::{Formula, Kernel};
use super::{Built, Context, Derived, Position, Stated};
use crate::base::{Key, Levels, Result, bail, ensure};
use crate::geometry::{Elements, Mesh, Point};
use crate::linalg::{Entry, Symmetric};
use crate::math::Real;
use crate::prior::{Domain, Hyper, Parameter, Prior, Setting};
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

#[derive(Clone, Serialize, Deserialize)]
pub struct Matern {
    mesh: Mesh,
    pub sd: Setting,
    pub tau: Setting,
    pub log_linear: Option<LogLinear>,
    pub range: Setting,
    pub kappa: Setting,
}

/// A log sd that is linear in values given at the vertices.
#[derive(Clone, Serialize, Deserialize)]
pub struct LogLinear {
    /// A list for each prior, or a list for each vertex.
    pub basis: Vec<Vec<f64>>,
    pub priors: Vec<Prior>,
}

pub fn matern(mesh: Mesh) -> Matern {
    let unset = Setting::Default;
    Matern { mesh, sd: unset, tau: unset, log_linear: None, range: unset, kappa: unset }
}

impl Matern {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        let basis = self.log_linear.as_ref().map(|varying| Stated::Numbers(varying.basis.concat()));
        vec![
            ("argument", Stated::Mesh(self.mesh.clone())),
            ("sd", basis.unwrap_or(self.sd.into())),
            ("tau", self.tau.into()),
            ("range", self.range.into()),
            ("kappa", self.kappa.into()),
        ]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let size = self.mesh.vertices().len();
        let range = Parameter::range(self.diameter(context), 2.0);
        let mut hypers = Vec::new();
        let positive =
            |name: &str, start: f64| Parameter::new(name, Domain::Positive, Prior::log_normal(0.0, 1.0), start);
        let by_kappa = self.kappa != Setting::Default;
        hypers.push(if by_kappa {
            positive("kappa", 8f64.sqrt() / range.start).resolve(self.kappa)?
        } else {
            range.resolve(self.range)?
        });
        let kappa = move |hyper: &[f64]| kappa(by_kappa, hyper[0]);
        let mut derived =
            vec![Derived::new(if by_kappa { "range" } else { "kappa" }, vec![0], |hyper| 8f64.sqrt() / hyper[0])];
        derived[0].is_listed = by_kappa;

        let scale = if let Some(varying) = &self.log_linear {
            hypers.extend(varying.hypers()?);
            Amplitude::Varying(varying.rows(size)?)
        } else {
            let sd = context.sd("sd", self.sd, 1.0)?;
            let by_tau = self.tau != Setting::Default;
            let tau = tau_of(kappa(&[hypers[0].start()]), sd.start());
            hypers.push(if by_tau { positive("tau", tau).resolve(self.tau)? } else { sd });
            // The relation between the sd and tau is its own inverse.
            let other = Derived::new(if by_tau { "sd" } else { "tau" }, vec![0, 1], move |h| tau_of(kappa(h), h[1]));
            derived.push(Derived { is_listed: by_tau, ..other });
            if by_tau { Amplitude::Tau } else { Amplitude::Sd }
        };

        let field = Spde::new(Elements::of(&self.mesh), by_kappa, scale);
        let mesh = self.mesh.clone();
        let kernel = Some(Kernel::new(size, field.elements.stiffness.entries.clone(), &[], 2.0)?);
        let built = Built::new(TermKind::Matern, Levels::counted(size), field.squared.entries.clone(), hypers, field);
        let reader = Box::new(move |_: &Levels, position: &Position, out: &mut Vec<_>| {
            match position {
                Position::Point(point) => out.extend(mesh.weights_at(*point)?),
                Position::Area(area) => out.extend(mesh.weights_over(area)?),
                other => bail!(Data, "{other:?} is not a point or an area"),
            }
            Ok(())
        });
        let mesh = self.mesh.clone();
        let at_point = move |key: &Key| {
            let [x, y] = &key.parts()?[..] else { return None };
            Some(mesh.weights_at([x.as_f64()?, y.as_f64()?]).ok()?.into())
        };
        Ok(Built {
            kernel,
            derived,
            reader,
            scale: self.log_linear.is_none().then_some(1),
            interpolator: Some(Box::new(at_point)),
            mesh: Some(self.mesh.clone()),
            ..built
        })
    }

    /// Of the observed places, or of the mesh if they are all one.
    fn diameter(&self, context: &Context<'_>) -> f64 {
        let corners = context.observed().flat_map(Position::corners);
        let places: Vec<Point> = corners.filter(|place| place.iter().all(|x| x.abs() < 1e30)).collect();
        let diameter = self.mesh.diameter(&places);
        if diameter > 0.0 { diameter } else { self.mesh.diameter(self.mesh.vertices()) }
    }
}

impl LogLinear {
    fn hypers(&self) -> Result<Vec<Hyper>> {
        let hyper = |(k, &prior)| Ok(Parameter::following("log_sd", prior)?.labelled(Key::Integer(k)));
        (0..).zip(&self.priors).map(hyper).collect()
    }

    fn rows(&self, vertices: usize) -> Result<Vec<Vec<f64>>> {
        let width = self.priors.len();
        let has_shape =
            |outer: usize, inner: usize| self.basis.len() == outer && self.basis.iter().all(|list| list.len() == inner);
        let rows = if has_shape(vertices, width) {
            self.basis.clone()
        } else {
            let found = format!("{} lists of {}", self.basis.len(), self.basis.first().map_or(0, Vec::len));
            let need = format!("a value for each of the {vertices} vertices and each of the {width} priors");
            ensure!(has_shape(width, vertices), Argument, "the basis of `log_linear` needs {need}, and has {found}");
            (0..vertices).map(|vertex| self.basis.iter().map(|column| column[vertex]).collect()).collect()
        };
        for (vertex, row) in rows.iter().enumerate() {
            ensure!(row.iter().all(|x| x.is_finite()), Data, "the basis of `log_linear` is {row:?} at vertex {vertex}");
        }
        Ok(rows)
    }
}

fn kappa<D: Real>(by_kappa: bool, first: D) -> D {
    if by_kappa { first } else { first.recip() * 8f64.sqrt() }
}

fn tau_of<D: Real>(kappa: D, sd: D) -> D {
    (kappa * sd * (4.0 * PI).sqrt()).recip()
}

enum Amplitude {
    Sd,
    Tau,
    Varying(Vec<Vec<f64>>),
}

/// The precision `T (κ⁴C + 2κ²G + G C⁻¹ G) T`, with τ at each vertex on the diagonal of `T`.
struct Spde {
    elements: Elements,
    squared: Symmetric,
    /// G on the pattern of its square.
    stiffness: Vec<f64>,
    log_mass: f64,
    by_kappa: bool,
    amplitude: Amplitude,
}

impl Spde {
    fn new(elements: Elements, by_kappa: bool, amplitude: Amplitude) -> Self {
        let squared = elements.squared_stiffness();
        let mut own = elements.stiffness.iter().peekable();
        let stiffness = squared
            .entries
            .iter()
            .map(|&entry| own.next_if(|next| next.0 == entry).map_or(0.0, |next| next.1))
            .collect();
        let log_mass = elements.mass.iter().map(|mass| mass.ln()).sum();
        drop(own);
        Self { elements, squared, stiffness, log_mass, by_kappa, amplitude }
    }

    fn taus<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let kappa = kappa(self.by_kappa, hyper[0]);
        let size = self.elements.mass.len();
        let sd = |row: &[f64]| row.iter().zip(&hyper[1..]).map(|(&x, &weight)| weight * x).sum::<D>().exp();
        match &self.amplitude {
            Amplitude::Sd => vec![tau_of(kappa, hyper[1]); size],
            Amplitude::Tau => vec![hyper[1]; size],
            Amplitude::Varying(rows) => rows.iter().map(|row| tau_of(kappa, sd(row))).collect(),
        }
    }

    fn mass(&self, entry: Entry) -> f64 {
        if entry.is_diagonal() { self.elements.mass[entry.row as usize] } else { 0.0 }
    }
}

impl Formula for Spde {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let square = kappa(self.by_kappa, hyper[0]).powi(2);
        let taus = self.taus(hyper);
        let value = |((entry, squared), &stiffness): ((Entry, f64), &f64)| {
            ((square * self.mass(entry) + 2.0 * stiffness) * square + squared)
                * taus[entry.row as usize]
                * taus[entry.col as usize]
        };
        self.squared.iter().zip(&self.stiffness).map(value).collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        self.taus(hyper).iter().map(D::ln).sum::<D>() * 2.0 - self.log_mass
    }

    fn kernel<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let square = kappa(self.by_kappa, hyper[0]).powi(2);
        self.elements.stiffness.iter().map(|(entry, stiffness)| square * self.mass(entry) + stiffness).collect()
    }
}
