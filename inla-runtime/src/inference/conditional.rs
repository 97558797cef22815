//! The latent field's posterior at one value of the hyperparameters.

use super::failure::Failure;
use super::progress::Tally;
use super::quadrature::GroupState;
use super::{Engine, Method};
use crate::family::{Derivatives, Likelihood, Parameters, Shape};
use crate::linalg::{Breakdown, Cholesky, Entry};
use crate::math::{LN_TAU, gauss_hermite};
use crate::model::{LatentPrior, Model};
use rayon::prelude::*;
use std::borrow::Cow;

/// Rows are shared out among threads in pieces of this size.
const CHUNK: usize = 2048;

/// Where an iteration starts from.
#[derive(Clone, Debug)]
pub(crate) struct Warm {
    pub x: Vec<f64>,
    /// The rows' weights in the precision, which only the variational method carries over.
    pub weights: Vec<f64>,
}

/// A stiff spring that holds one node in place.
#[derive(Clone, Copy)]
pub(super) struct Tether {
    pub node: usize,
    pub at: f64,
    pub strength: f64,
}

/// A Gaussian with the precision `Q + Aᵀ diag(weights) A`. It is also the workspace that finds it, so that nothing
/// large is allocated twice.
pub(crate) struct Conditional<'e> {
    pub engine: &'e Engine,
    pub model: &'e Model,
    pub(super) theta: Vec<f64>,
    /// Every hyperparameter's natural value.
    pub hyper: Vec<f64>,
    pub(super) parameters: Vec<Parameters>,
    pub prior: LatentPrior<'e>,
    /// The design matrix's sparse values.
    pub values: Cow<'e, [f64]>,
    pub factor: Cholesky,
    pub(super) inverse: Vec<f64>,
    pub x: Vec<f64>,
    pub eta: Vec<f64>,
    /// Each row's log likelihood around its predictor, or the expectation of it.
    pub sites: Vec<Derivatives>,
    pub weights: Vec<f64>,
    /// The predictors' variances.
    pub variances: Vec<f64>,
    /// Whether the sites are averaged over those variances.
    pub(super) is_smoothed: bool,
    /// The gradient of the objective in `x`.
    pub residual: Vec<f64>,
    pub(super) objective: f64,
    pub(super) group_states: Vec<GroupState>,
    /// The derivative of `−½ log det` in each predictor, and the move of the mean that it causes.
    pub(super) tilt: Vec<f64>,
    pub(super) shift: Vec<f64>,
    pub(super) is_inverted: bool,
    pub(super) tether: Option<Tether>,
    pub(super) tally: Tally,
    /// The log of the joint density of θ and the data.
    pub log_posterior: f64,
    /// The likelihood's constants, for families that have no hyperparameter.
    fixed_constant: f64,
}

impl<'e> Conditional<'e> {
    pub fn new(engine: &'e Engine) -> Self {
        let model = &*engine.model;
        let rows = engine.observations.len();
        let plain = engine.observed_rows().filter(|&row| model.noise(row).hypers.is_empty());
        Self {
            engine,
            model,
            theta: Vec::new(),
            hyper: Vec::new(),
            parameters: Vec::new(),
            prior: LatentPrior::new(model),
            values: Cow::from(&model.design.values),
            factor: Cholesky::new(&model.analysis),
            inverse: Vec::new(),
            x: model.prior_mean.clone(),
            eta: vec![0.0; rows],
            sites: vec![Derivatives::default(); rows],
            weights: vec![0.0; rows],
            variances: vec![0.0; rows],
            is_smoothed: false,
            residual: vec![0.0; model.size],
            objective: 0.0,
            group_states: Vec::new(),
            tilt: vec![0.0; rows],
            shift: vec![0.0; model.size],
            is_inverted: false,
            tether: None,
            tally: Tally::default(),
            log_posterior: 0.0,
            fixed_constant: plain.map(|row| model.noise(row).likelihood.constant(engine.observations[row], &[])).sum(),
        }
    }

    /// Takes on new hyperparameters, and returns the part of the log joint density that is free of the latent field.
    pub(super) fn set_hyperparameters(&mut self, theta: &[f64]) -> Result<f64, Failure> {
        let model = self.model;
        self.theta = theta.to_vec();
        self.hyper = model.natural(theta);
        self.parameters = model.noises.iter().map(|noise| Parameters::new(noise.values(&self.hyper))).collect();
        self.values = model.design.multiplied(&self.hyper);
        self.is_smoothed = false;
        self.is_inverted = false;
        self.prior.set(&self.hyper, self.factor.parallel).map_err(|block| Failure::Prior(block.nodes.start))?;
        let mut constant = self.fixed_constant + self.prior.log_constant;
        if model.noises.iter().any(|noise| !noise.hypers.is_empty()) {
            constant += self.sum_rows(1, |row, sum| {
                let (likelihood, parameters) = self.family(row);
                if !parameters.values.is_empty() {
                    sum[0] += likelihood.constant(self.engine.observations[row], &parameters.values);
                }
            })[0];
        }
        Ok(constant + model.free_hypers().zip(theta).map(|(free, &theta)| free.log_prior(theta)).sum::<f64>())
    }

    /// Approximates the latent field at θ, until a Newton step would gain less than `tolerance`.
    pub fn approximate(&mut self, theta: &[f64], warm: Option<&Warm>, tolerance: f64) -> Result<(), Failure> {
        let constant = self.set_hyperparameters(theta)?;
        match warm {
            Some(warm) => self.x.copy_from_slice(&warm.x),
            None => self.start_from_data()?,
        }
        let extra = if self.engine.method == Method::Variational {
            warm.inspect(|warm| self.weights.copy_from_slice(&warm.weights));
            self.maximise_bound(tolerance)?
        } else {
            self.find_mode(tolerance)?;
            0.0
        };
        let dimension = (self.model.size - self.model.analysis.constraints().sums.len()) as f64;
        self.log_posterior = constant
            + self.objective
            + extra
            + self.group_normaliser()
            + 0.5 * (dimension * LN_TAU - self.factor.log_determinant());
        if self.log_posterior.is_finite() { Ok(()) } else { Err(self.overflow()) }
    }

    pub fn warm(&self) -> Warm {
        let weights = if self.engine.method == Method::Variational { self.weights.clone() } else { Vec::new() };
        Warm { x: self.x.clone(), weights }
    }

    pub fn family(&self, row: usize) -> (&dyn Likelihood, &Parameters) {
        let noise = self.model.noise_of_row[row] as usize;
        (&*self.model.noises[noise].likelihood, &self.parameters[noise])
    }

    pub(super) fn derivatives(&self, row: usize, eta: f64) -> Derivatives {
        let (likelihood, parameters) = self.family(row);
        likelihood.derivatives(self.engine.observations[row], eta, parameters)
    }

    /// Updates the predictors, sites, residual and objective to the current `x`.
    pub fn evaluate(&mut self) {
        let design = &self.model.design;
        let mut eta = std::mem::take(&mut self.eta);
        let mut sites = std::mem::take(&mut self.sites);
        self.fill_rows(&mut eta, |row, _| design.offsets[row] + design.product(&self.values, row, &self.x));
        self.fill_rows(&mut sites, |row, _| {
            match self.engine.observations[row].is_observed() && !self.is_grouped(row) {
                false => Derivatives::default(),
                true if self.is_smoothed => self.smoothed(row, eta[row]),
                true => self.derivatives(row, eta[row]),
            }
        });
        self.eta = eta;
        self.sites = sites;
        self.objective = self.integrate_groups() + self.prior.pull(&self.x, &mut self.residual);
        self.objective += self.sites.iter().map(|site| site.value).sum::<f64>();
        design.add_transposed(&self.values, self.sites.iter().map(|site| site.slope), &mut self.residual);
        if let Some(Tether { node, at, strength }) = self.tether {
            self.objective -= 0.5 * strength * (self.x[node] - at).powi(2);
            self.residual[node] -= strength * (self.x[node] - at);
        }
    }

    /// The site's expectation over its predictor's variance.
    fn smoothed(&self, row: usize, eta: f64) -> Derivatives {
        let sd = self.variances[row].sqrt();
        let mut mean = Derivatives::default();
        let mut stein = 0.0;
        for point in gauss_hermite() {
            let site = self.derivatives(row, eta + sd * point.at);
            mean.value += point.weight * site.value;
            mean.slope += point.weight * site.slope;
            mean.curvature += point.weight * site.curvature;
            mean.third += point.weight * site.third;
            stein -= point.weight * site.slope * point.at / sd;
        }
        // Stein's form is the exact derivative of the rule in the variance, but it cancels when that is tiny.
        if mean.curvature.abs() * sd * sd > 1e-6 { Derivatives { curvature: stein, ..mean } } else { mean }
    }

    /// Fills in the precision with the current weights.
    pub fn load_precision(&mut self) {
        let model = self.model;
        let matrix = self.factor.load(&self.model.positions, &self.prior.values);
        model.design.add_curvature(&self.values, &self.weights, matrix);
        if let Some(groups) = &self.engine.groups {
            for (node, &class) in (groups.first..).zip(&groups.class_of) {
                self.group_states
                    .get(class as usize)
                    .inspect(|state| matrix[model.analysis.diagonal(node)] += state.stiffening);
            }
        }
        self.tether.inspect(|tether| matrix[model.analysis.diagonal(tether.node)] += tether.strength);
    }

    pub(super) fn factorise(&mut self) -> Result<(), Failure> {
        self.load_precision();
        self.tally.factorisations += 1;
        self.factor.factorise().map_err(|Breakdown { node }| Failure::Singular(node))
    }

    /// Computes the selected inverse, and from it the predictors' variances.
    pub(super) fn select_inverse(&mut self) {
        self.tally.inversions += 1;
        self.factor.select_inverse(&mut self.inverse);
        let mut variances = std::mem::take(&mut self.variances);
        self.fill_rows(&mut variances, |row, _| self.model.design.variance(&self.values, row, &self.inverse));
        self.variances = variances;
    }

    /// Of two nodes that the precision joins.
    pub fn covariance(&self, pair: Entry) -> f64 {
        self.inverse[self.model.analysis.position(pair) as usize]
    }

    pub fn node_variance(&self, node: usize) -> f64 {
        self.inverse[self.model.analysis.diagonal(node)].max(0.0)
    }

    /// Prepares what gradients and marginals share.
    pub fn invert(&mut self) {
        if std::mem::replace(&mut self.is_inverted, true) {
            return;
        }
        self.tilt.fill(0.0);
        self.shift.fill(0.0);
        if self.engine.method == Method::Variational {
            return;
        }
        self.select_inverse();
        if self.engine.shape != Shape::Quadratic {
            for ((tilt, site), v) in self.tilt.iter_mut().zip(&self.sites).zip(&self.variances) {
                *tilt = 0.5 * site.third * v;
            }
            self.tilt_groups();
            self.model.design.add_transposed(&self.values, self.tilt.iter().copied(), &mut self.shift);
            for groups in self.engine.groups.iter() {
                self.shift[groups.nodes()].fill(0.0);
            }
            self.factor.solve(&mut self.shift);
        }
    }

    pub(super) fn overflow(&self) -> Failure {
        let is_finite = |site: &Derivatives| (site.value + site.slope + site.curvature).is_finite();
        Failure::Overflow(self.sites.iter().position(|site| !is_finite(site)).unwrap_or(0))
    }

    /// Sets a value for each row. `value` gets a scratch list.
    pub(super) fn fill_rows<T: Send>(&self, out: &mut [T], value: impl Fn(usize, &mut Vec<f64>) -> T + Sync) {
        let fill = |(chunk, out): (usize, &mut [T])| {
            let mut scratch = Vec::new();
            for (row, out) in (chunk * CHUNK..).zip(out) {
                *out = value(row, &mut scratch);
            }
        };
        if self.factor.parallel && out.len() > CHUNK {
            out.par_chunks_mut(CHUNK).enumerate().for_each(fill);
        } else {
            fill((0, out));
        }
    }

    /// Accumulates `width` sums over the observed rows, in an order that does not depend on the threads.
    pub(super) fn sum_rows(&self, width: usize, add: impl Fn(usize, &mut [f64]) + Sync) -> Vec<f64> {
        let observations = &self.engine.observations;
        let parts = self.map(observations.len().div_ceil(CHUNK), 1, |chunk| {
            let mut sums = vec![0.0; width];
            let rows = chunk * CHUNK..observations.len().min((chunk + 1) * CHUNK);
            for row in rows.filter(|&row| observations[row].is_observed()) {
                add(row, &mut sums);
            }
            sums
        });
        (0..width).map(|k| parts.iter().map(|sums| sums[k]).sum()).collect()
    }

    /// Maps the numbers below `count`, on several threads if there are more than `grain`.
    pub(super) fn map<T: Send>(&self, count: usize, grain: usize, f: impl Fn(usize) -> T + Sync) -> Vec<T> {
        if self.factor.parallel && count > grain {
            (0..count).into_par_iter().map(&f).collect()
        } else {
            (0..count).map(f).collect()
        }
    }
}
