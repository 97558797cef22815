//! A few effects with an unknown covariance, stated by their sds and the partial correlations of a C-vine
//! (Lewandowski, Kurowicka and Joe 2009).

use super::TermKind;
use super::built::Formula;
use super::{Built, Context, Derived, Position, Stated};
use crate::base::{Key, Levels, Result, Shown, ensure};
use crate::linalg::Entry;
use crate::math::{Real, ln_gamma};
use crate::prior::{Density, Parameter, Prior, Purpose, Scale, Setting};
use std::f64::consts::{LN_2, PI};

#[derive(Clone, Default)]
pub struct Correlated {
    pub(crate) size: i64,
    /// Whether it may be one effect alone.
    pub(crate) may_be_single: bool,
    pub sd: Vec<Setting>,
    pub corr: Setting,
    pub covariance: Option<Wishart>,
}

/// An inverse-Wishart prior whose scale matrix is diagonal.
#[derive(Clone)]
pub struct Wishart {
    pub dof: f64,
    /// One value for all, or one each.
    pub scale: Vec<f64>,
}

pub fn correlated(size: i64) -> Correlated {
    Correlated { size, ..Correlated::default() }
}

/// The effects that each label of a `varying` has.
pub fn varying(size: i64) -> Correlated {
    Correlated { may_be_single: true, ..correlated(size) }
}

/// The pairs in the order of their hyperparameters. The first of a pair is its level in the vine.
fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |i| (i + 1..size).map(move |j| (i, j)))
}

impl Correlated {
    pub(crate) fn has_default_sds(&self) -> bool {
        self.covariance.is_none() && self.sd.iter().all(|sd| *sd == Setting::Default)
    }

    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![("argument", self.size.into()), ("sd", self.sd[..].into()), ("corr", self.corr.into())]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let least = if self.may_be_single { 1 } else { 2 };
        ensure!((least..=12).contains(&self.size), Argument, "`correlated({})` needs from 2 to 12 effects", self.size);
        let size = self.size as usize;
        let mut hypers = Vec::new();
        let mut derived = Vec::new();
        let joint = self.covariance.as_ref().map(|wishart| wishart.describe(size)).transpose()?;
        let unit = [Setting::Fixed(Scale::Natural, 1.0)];
        for k in 0..size {
            let typical = context.typical(|position| *position == Position::Step(k as i64));
            let sd = Parameter::sd("sd", typical, context.share * typical);
            hypers.push(match &joint {
                Some(text) => sd.jointly(text.clone()).labelled(Key::Integer(k as i64)),
                None => sd.resolve_element(if context.owns_scale { &self.sd } else { &unit }, k, size)?,
            });
        }
        for (i, j) in pairs(size) {
            let parameter = Parameter::correlation("partial", 0.0);
            let label = Key::of((i, j));
            hypers.push(
                match &joint {
                    Some(text) => parameter.jointly(text.clone()),
                    None => self.partial(&parameter, i)?,
                }
                .labelled(label.clone())
                .serving(Purpose::Partial),
            );
            let involved = |(k, (a, b)): (usize, (usize, usize))| (a <= i && (b == j || b == i)).then_some(size + k);
            let correlation = move |hyper: &[f64]| {
                let root = correlation_root(size, hyper);
                (0..=i).map(|k| root[i][k] * root[j][k]).sum()
            };
            let inputs = pairs(size).enumerate().filter_map(involved).collect();
            derived.push(Derived { label: Some(label), is_listed: true, ..Derived::new("corr", inputs, correlation) });
        }
        let entries = (0..size).flat_map(|i| (0..=i).map(move |j| Entry::new(i, j))).collect();
        let formula = Vine { size, wishart: self.covariance.clone() };
        Ok(Built {
            derived,
            scale: None,
            ..Built::new(TermKind::Correlated, Levels::counted(size), entries, hypers, formula)
        })
    }

    fn partial(&self, parameter: &Parameter<'_>, level: usize) -> Result<crate::prior::Hyper> {
        let named = Parameter { name: "corr".into(), ..parameter.clone() };
        let eta = match self.corr {
            Setting::Default => 1.0,
            Setting::Prior(_, Prior(Density::Lkj { eta })) => eta,
            Setting::Prior(_, prior) => {
                ensure!(self.size == 2, Argument, "`corr ~ {prior}` suits two effects; for more, use `lkj`");
                return named.resolve(self.corr).map(|hyper| hyper.renamed("partial"));
            }
            // Equal correlations r have the partial correlations r / (1 + level × r).
            Setting::Fixed(scale, r) => {
                let partial = Setting::Fixed(scale, r / (1.0 + level as f64 * r));
                return named.resolve(partial).map(|hyper| hyper.renamed("partial"));
            }
        };
        Density::Lkj { eta }.check()?;
        let shape = eta + (self.size as usize - 2 - level) as f64 / 2.0;
        let hyper = parameter.resolve(Setting::Prior(Scale::Natural, Prior::lkj(shape)))?;
        Ok(hyper.described(format!("corr ~ {}", Prior::lkj(eta))))
    }
}

impl Wishart {
    fn describe(&self, size: usize) -> Result<String> {
        let scale: Vec<String> = self.scale.iter().map(|&value| Shown(value).to_string()).collect();
        let text = format!("covariance ~ inv_wishart({}, [{}])", Shown(self.dof), scale.join(", "));
        let positive = self.scale.iter().chain([&(self.dof + 1.0 - size as f64)]).all(|&x| x > 0.0 && x.is_finite());
        let valid = positive && [1, size].contains(&self.scale.len());
        ensure!(
            valid,
            Argument,
            "`{text}` needs more than {} degrees of freedom, and 1 or {size} positive scales",
            size - 1
        );
        Ok(text)
    }
}

/// The Cholesky factor of the correlation matrix.
fn correlation_root<D: Real>(size: usize, hyper: &[D]) -> Vec<Vec<D>> {
    let mut root: Vec<Vec<D>> = (0..size).map(|j| (0..=j).map(|_| D::from(1.0)).collect()).collect();
    for ((i, j), &partial) in pairs(size).zip(&hyper[size..]) {
        // The diagonal holds what is left of the row's unit length.
        root[j][i] = partial * root[j][j];
        root[j][j] *= (-partial * partial + 1.0).sqrt();
    }
    root
}

struct Vine {
    size: usize,
    wishart: Option<Wishart>,
}

impl Formula for Vine {
    fn precision<D: Real>(&self, hyper: &[D]) -> Vec<D> {
        let root = correlation_root(self.size, hyper);
        let mut inverse = Vec::<Vec<D>>::new();
        for (i, row) in root.iter().enumerate() {
            let solved =
                |j: usize| (D::from(f64::from(i == j)) - (j..i).map(|k| row[k] * inverse[k][j]).sum::<D>()) / row[i];
            inverse.push((0..=i).map(solved).collect());
        }
        let entry =
            |i: usize, j: usize| inverse[i..].iter().map(|row| row[i] * row[j]).sum::<D>() / (hyper[i] * hyper[j]);
        (0..self.size).flat_map(|i| (0..=i).map(move |j| entry(i, j))).collect()
    }

    fn log_determinant<D: Real>(&self, hyper: &[D]) -> D {
        let (sds, partials) = hyper.split_at(self.size);
        sds.iter().map(D::ln).sum::<D>() * -2.0 - partials.iter().map(|&p| (-p * p).ln_1p()).sum::<D>()
    }

    /// The inverse-Wishart density, with the Jacobian from the covariance to sds and partial correlations.
    fn log_joint_prior<D: Real>(&self, hyper: &[D]) -> D {
        let Some(Wishart { dof, scale }) = &self.wishart else { return D::from(0.0) };
        let size = self.size as f64;
        let precision = self.precision(hyper);
        let own = |k: usize| {
            let scale = scale[k % scale.len()];
            let constant = 0.5 * dof * (scale / 2.0).ln() - ln_gamma(0.5 * (dof - k as f64)) - 0.5 * k as f64 * PI.ln();
            hyper[k].ln() * size - precision[k * (k + 3) / 2] * (0.5 * scale) + (constant + LN_2)
        };
        let vine = pairs(self.size)
            .zip(&hyper[self.size..])
            .map(|((i, _), &p)| (-p * p).ln_1p() * (0.5 * (size - 2.0 - i as f64)));
        self.log_determinant(hyper) * (0.5 * (dof + size + 1.0)) + (0..self.size).map(own).chain(vine).sum::<D>()
    }
}
