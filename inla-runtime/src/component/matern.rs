//! The Matérn field of smoothness 1, as the solution of a stochastic PDE (Lindgren, Rue and Lindström 2011).

use super::TermKind;
use super::built::{Formula, Kernel};
use super::uneven_spde::{Coefficients, UnevenSpde};
use super::{Built, Context, Derived, Position, Stated};
use crate::base::{Key, Levels, Result, bail, ensure};
use crate::geometry::{Elements, Mesh, Point, Polygon};
use crate::linalg::{Entry, Symmetric};
use crate::math::Real;
use crate::prior::{Domain, Hyper, Parameter, Prior, Purpose, Setting};
use std::f64::consts::PI;

#[derive(Clone)]
pub struct Matern {
    pub(crate) mesh: Mesh,
    pub sd: Setting,
    pub tau: Setting,
    pub log_linear: Option<LogLinear>,
    pub range: Setting,
    pub kappa: Setting,
    pub varying_range: Option<LogLinear>,
    pub barrier: Option<Polygon>,
    /// The results have a ratio and an angle if this is stated at all.
    pub anisotropic: Option<bool>,
    pub ratio: Option<f64>,
    pub angle: Option<f64>,
}

/// The prior sd of each part of a stretch, under which the longest range is ten times the shortest with a chance of 7%.
const STRETCH_SD: f64 = 1.0;

/// A log sd or a log range that is linear in values given at the vertices.
#[derive(Clone)]
pub struct LogLinear {
    /// A list for each prior, or a list for each vertex.
    pub basis: Vec<Vec<f64>>,
    pub priors: Vec<Prior>,
}

pub fn matern(mesh: Mesh) -> Matern {
    let unset = Setting::Default;
    Matern {
        mesh,
        sd: unset,
        tau: unset,
        log_linear: None,
        range: unset,
        kappa: unset,
        varying_range: None,
        barrier: None,
        anisotropic: None,
        ratio: None,
        angle: None,
    }
}

impl Matern {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        let [basis, of_range] = [&self.log_linear, &self.varying_range]
            .map(|varying| Some(Stated::Numbers(varying.as_ref()?.basis.concat())));
        vec![
            ("argument", Stated::Mesh(self.mesh.clone())),
            ("sd", basis.unwrap_or(self.sd.into())),
            ("tau", self.tau.into()),
            ("range", of_range.unwrap_or(self.range.into())),
            ("barrier", Stated::Numbers(self.barrier.iter().flat_map(Polygon::corners).flatten().collect())),
            ("anisotropic", self.anisotropic.unwrap_or_default().into()),
            ("ratio", Stated::Numbers(self.ratio.into_iter().collect())),
            ("angle", Stated::Numbers(self.angle.into_iter().collect())),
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
        let mut derived = Vec::new();
        let reach = if let Some(varying) = &self.varying_range {
            ensure!(self.tau == Setting::Default, Argument, "`tau` needs one range; where that varies, state the `sd`");
            let rows = varying.rows(size)?;
            hypers.extend(varying.hypers("log_range", &rows, range.start)?);
            Reach::Varying(rows)
        } else {
            hypers.push(if by_kappa {
                positive("kappa", 8f64.sqrt() / range.start).resolve(self.kappa)?
            } else {
                range.resolve(self.range)?
            });
            let other = Derived::new(if by_kappa { "range" } else { "kappa" }, vec![0], |hyper| 8f64.sqrt() / hyper[0]);
            derived.push(Derived { is_listed: by_kappa, ..other });
            Reach::Even { by_kappa }
        };
        let kappa = move |hyper: &[f64]| kappa(by_kappa, hyper[0]);
        let first_of_sd = hypers.len();
        let amplitude = if let Some(varying) = &self.log_linear {
            let rows = varying.rows(size)?;
            hypers.extend(varying.hypers("log_sd", &rows, context.share * context.typical(|_| true))?);
            Amplitude::Varying(rows)
        } else {
            let sd = context.sd("sd", self.sd, 1.0)?;
            let by_tau = self.tau != Setting::Default;
            let tau = tau_of(kappa(&[hypers[0].start()]), sd.start());
            hypers.push(if by_tau { positive("tau", tau).resolve(self.tau)? } else { sd });
            // The relation between the sd and tau is its own inverse.
            let other = Derived::new(if by_tau { "sd" } else { "tau" }, vec![0, 1], move |h| tau_of(kappa(h), h[1]));
            derived.extend(self.varying_range.is_none().then_some(Derived { is_listed: by_tau, ..other }));
            if by_tau { Amplitude::Tau } else { Amplitude::Sd }
        };
        let first_of_stretch = self.anisotropic.map(|_| hypers.len());
        self.add_stretch(&mut hypers, &mut derived)?;

        let levels = Levels::counted(size);
        let (links, built) = if self.varying_range.is_some() || self.barrier.is_some() || self.anisotropic.is_some() {
            self.check_barrier()?;
            let field = UnevenSpde::new(
                &self.mesh,
                self.barrier.as_ref(),
                Local { reach, amplitude, first_of_sd, first_of_stretch },
            );
            (field.links.clone(), Built::new(TermKind::Matern, levels, field.entries.clone(), hypers, field))
        } else {
            let field = Spde::new(Elements::of(&self.mesh), by_kappa, amplitude);
            (
                field.elements.stiffness.entries.clone(),
                Built::new(TermKind::Matern, levels, field.squared.entries.clone(), hypers, field),
            )
        };
        let kernel = Some(Kernel::new(size, links, &[], 2.0)?);
        let mesh = self.mesh.clone();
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
            scale: self.log_linear.is_none().then_some(first_of_sd),
            interpolator: Some(Box::new(at_point)),
            mesh: Some(self.mesh.clone()),
            ..built
        })
    }

    /// A stretch is the logarithm of the ratio, along twice the angle. Unlike those two it is smooth where the ratio is 1.
    fn add_stretch(&self, hypers: &mut Vec<Hyper>, derived: &mut Vec<Derived>) -> Result<()> {
        let fixed = match (self.anisotropic, self.ratio, self.angle) {
            (None, None, None) => return Ok(()),
            (Some(false), ..) => Some([0.0; 2]),
            (Some(true), None, None) => None,
            (Some(true), Some(ratio), Some(angle)) if ratio >= 1.0 && (ratio + angle).is_finite() => {
                let (sine, cosine) = (2.0 * angle).to_radians().sin_cos();
                Some([ratio.ln() * cosine, ratio.ln() * sine])
            }
            _ => bail!(
                Argument,
                "to fix an anisotropy, give `anisotropic = true`, a `ratio` of 1 or more, and an `angle` in degrees"
            ),
        };
        let is_flat = self.anisotropic == Some(false) || !self.mesh.is_on_sphere();
        ensure!(is_flat, Argument, "a direction means nothing on the sphere; for anisotropy, project the coordinates");
        let first = hypers.len();
        for part in 0..2 {
            let free = || {
                Parameter::new("stretch", Domain::Real, Prior::normal(0.0, STRETCH_SD), 0.0).resolve(Setting::Default)
            };
            let hyper = fixed.map_or_else(free, |values| Ok(Hyper::fixed("stretch", values[part])))?;
            hypers.push(hyper.labelled(Key::Integer(part as i64)).serving(Purpose::Partial));
        }
        let listed = |name: &str, function: fn(f64, f64) -> f64| Derived {
            is_listed: true,
            ..Derived::new(name, vec![first, first + 1], move |hyper| function(hyper[first], hyper[first + 1]))
        };
        derived.push(listed("ratio", |x, y| x.hypot(y).exp()));
        derived.push(Derived {
            period: Some(180.0),
            ..listed("angle", |x, y| (0.5 * y.atan2(x).to_degrees()).rem_euclid(180.0))
        });
        Ok(())
    }

    fn check_barrier(&self) -> Result<()> {
        let Some(barrier) = &self.barrier else { return Ok(()) };
        barrier.check_corners()?;
        let inside = crate::geometry::Strips::new(barrier);
        let barred = self.mesh.triangles().iter().filter(|&&triangle| self.mesh.lies_in(triangle, &inside)).count();
        let advice = "the barrier is the land, in the mesh's coordinates, and the mesh must reach over it with edges shorter than it is wide";
        ensure!(barred > 0, Geometry, "no triangle of the mesh lies in the `barrier`; {advice}");
        ensure!(barred < self.mesh.triangles().len(), Geometry, "the whole mesh lies in the `barrier`; {advice}");
        Ok(())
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
    /// Under a wide prior, the weight of a constant starts where it gives the `usual` value.
    fn hypers(&self, name: &str, rows: &[Vec<f64>], usual: f64) -> Result<Vec<Hyper>> {
        let constant = (0..self.priors.len()).find(|&k| rows.iter().all(|row| row[k] == rows[0][k] && row[k] != 0.0));
        let hyper = |(k, &prior): (usize, &Prior)| {
            let hyper = Parameter::following(name, prior)?.labelled(Key::Integer(k as i64));
            Ok(if constant == Some(k) { hyper.starting_if_likely(usual.ln() / rows[0][k]) } else { hyper })
        };
        self.priors.iter().enumerate().map(hyper).collect()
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

enum Reach {
    Even { by_kappa: bool },
    Varying(Vec<Vec<f64>>),
}

fn combined<D: Real>(row: &[f64], weights: &[D]) -> D {
    row.iter().zip(weights).map(|(&x, &weight)| weight * x).sum()
}

/// The range's hyperparameters come first.
struct Local {
    reach: Reach,
    amplitude: Amplitude,
    first_of_sd: usize,
    first_of_stretch: Option<usize>,
}

impl Coefficients for Local {
    fn log_ranges<D: Real>(&self, hyper: &[D], vertices: usize) -> Vec<D> {
        match &self.reach {
            Reach::Even { by_kappa } => vec![-(kappa(*by_kappa, hyper[0]) / 8f64.sqrt()).ln(); vertices],
            Reach::Varying(rows) => rows.iter().map(|row| combined(row, hyper)).collect(),
        }
    }

    fn sds<D: Real>(&self, hyper: &[D], vertices: usize) -> Vec<D> {
        let own = &hyper[self.first_of_sd..];
        match (&self.amplitude, &self.reach) {
            (Amplitude::Varying(rows), _) => rows.iter().map(|row| combined(row, own).exp()).collect(),
            (Amplitude::Tau, Reach::Even { by_kappa }) => vec![tau_of(kappa(*by_kappa, hyper[0]), own[0]); vertices],
            _ => vec![own[0]; vertices],
        }
    }

    fn stretch<D: Real>(&self, hyper: &[D]) -> [D; 2] {
        self.first_of_stretch.map_or([D::from(0.0); 2], |first| [hyper[first], hyper[first + 1]])
    }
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
        let sd = |row: &[f64]| combined(row, &hyper[1..]).exp();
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
