//! The joint density of the data and the latent field, at one θ.

use crate::base::parallel::{self, Portion};
use crate::family::{Derivatives, Likelihood, Link, Observation, Parameters, Shape};
use crate::inference::Engine;
use crate::inference::failure::Failure;
use crate::math::dot;
use crate::model::{LatentPrior, Model, Noise};
use std::borrow::Cow;

/// Rows are shared out among threads in pieces of this size.
const CHUNK: usize = 2048;

pub(crate) struct Density<'e> {
    pub engine: &'e Engine,
    pub model: &'e Model,
    pub theta: Vec<f64>,
    /// Every hyperparameter's natural value.
    pub hyper: Vec<f64>,
    /// For each of the model's noises.
    parameters: Vec<Parameters>,
    pub prior: LatentPrior<'e>,
    /// The design matrix's sparse values.
    pub values: Cow<'e, [f64]>,
    pub tether: Option<Tether>,
    /// Whether to use several threads.
    pub(super) parallel: bool,
    /// The likelihood's constants, for families that have no hyperparameter, and for normal noise at an sd of 1.
    fixed_constant: f64,
    /// For each noise that is plainly normal, the number of its rows.
    normal_counts: Vec<Option<f64>>,
}

/// A stiff spring that holds one node in place, as a part of the prior.
#[derive(Clone, Copy)]
pub(crate) struct Tether {
    pub node: usize,
    pub at: f64,
    pub strength: f64,
}

/// One value of the field, and an objective around it.
#[derive(Clone)]
pub(crate) struct State {
    pub x: Vec<f64>,
    /// One for each line of the design matrix, as are the sites.
    pub eta: Vec<f64>,
    /// Each row's term of the objective, as a function of its predictor.
    pub sites: Vec<Derivatives>,
    pub objective: f64,
    /// The gradient of the objective in `x`.
    pub residual: Vec<f64>,
}

impl State {
    pub fn new(model: &Model) -> Self {
        let predictors = model.design.rows();
        Self {
            x: model.prior_mean.clone(),
            eta: vec![0.0; predictors],
            sites: vec![Derivatives::default(); predictors],
            objective: 0.0,
            residual: vec![0.0; model.size],
        }
    }

    pub fn overflow(&self) -> Failure {
        let is_finite = |site: &Derivatives| (site.value + site.slope + site.curvature).is_finite();
        Failure::Overflow(self.sites.iter().position(|site| !is_finite(site)).unwrap_or(0))
    }
}

impl<'e> Density<'e> {
    pub fn new(engine: &'e Engine) -> Self {
        let model = &*engine.model;
        let is_normal = |noise: &Noise| {
            noise.shape() == Shape::Quadratic && noise.link == Link::Identity && noise.hypers.len() == 1
        };
        let mut normal_counts: Vec<Option<f64>> =
            model.noises.iter().map(|noise| is_normal(noise).then_some(0.0)).collect();
        let mut fixed_constant = 0.0;
        for row in engine.observed_rows() {
            let noise = model.noise(row);
            let observation = engine.observations[row];
            if let Some(count) = &mut normal_counts[model.noise_of_row[row] as usize] {
                *count += observation.frequency;
                fixed_constant += noise.likelihood.constant(observation, &[1.0]);
            } else if noise.hypers.is_empty() && noise.varied.is_empty() {
                fixed_constant += noise.likelihood.constant(observation, &[]);
            }
        }
        Self {
            engine,
            model,
            theta: Vec::new(),
            hyper: Vec::new(),
            parameters: Vec::new(),
            prior: LatentPrior::new(model),
            values: Cow::from(&model.design.values),
            tether: None,
            parallel: false,
            fixed_constant,
            normal_counts,
        }
    }

    /// Takes on new hyperparameters, and returns the part of the log joint density that is free of the latent field.
    pub fn set_hyperparameters(&mut self, theta: &[f64]) -> Result<f64, Failure> {
        let model = self.model;
        self.theta = theta.to_vec();
        self.hyper = model.natural(theta);
        self.parameters = model.noises.iter().map(|noise| Parameters::new(noise.values(&self.hyper))).collect();
        self.values = model.design.multiplied(&self.hyper);
        self.prior.set(&self.hyper, self.parallel).map_err(|block| Failure::Prior(block.nodes.start))?;
        let mut constant = self.fixed_constant + self.prior.log_constant;
        for (count, parameters) in self.normal_counts.iter().zip(&self.parameters) {
            constant -= count.map_or(0.0, |count| count * parameters.values[0].ln());
        }
        if model
            .noises
            .iter()
            .zip(&self.normal_counts)
            .any(|(noise, count)| !noise.hypers.is_empty() && count.is_none())
        {
            constant += self.sum_rows(1, |row, sum| {
                let (likelihood, parameters) = self.family(row);
                // With several predictors, the constant varies too, and is part of the site.
                if !parameters.values.is_empty() && model.noise(row).varied.is_empty() && !self.is_normal(row) {
                    sum[0] += likelihood.constant(self.observation(row), &parameters.values);
                }
            })[0];
        }
        Ok(constant + model.free_hypers().zip(theta).map(|(free, &theta)| free.log_prior(theta)).sum::<f64>())
    }

    /// Whether a row is its predictor plus normal noise, whose sd is its family's only parameter.
    pub(super) fn is_normal(&self, row: usize) -> bool {
        self.normal_counts[self.model.noise_of_row[row] as usize].is_some()
    }

    pub fn observation(&self, row: usize) -> Observation {
        self.engine.observations[row]
    }

    pub fn family(&self, row: usize) -> (&dyn Likelihood, &Parameters) {
        let noise = self.model.noise_of_row[row] as usize;
        (&*self.model.noises[noise].likelihood, &self.parameters[noise])
    }

    /// Of a row's log likelihood.
    pub fn derivatives(&self, row: usize, eta: f64) -> Derivatives {
        let (likelihood, parameters) = self.family(row);
        likelihood.derivatives(self.observation(row), eta, parameters)
    }

    pub(super) fn value_and_slope(&self, row: usize, eta: f64) -> (f64, f64) {
        let (likelihood, parameters) = self.family(row);
        likelihood.value_and_slope(self.observation(row), eta, parameters)
    }

    /// What a change of the field does to a predictor.
    #[inline]
    pub fn moved(&self, predictor: usize, change: &[f64]) -> f64 {
        self.model.design.product(&self.values, predictor, change)
    }

    /// Updates the predictors to the state's `x`, and gives each observed row that has one predictor the site that
    /// `site` makes of it.
    pub(super) fn set_sites(&self, state: &mut State, site: impl Fn(usize, f64) -> Derivatives + Sync) {
        let State { x, eta, sites, .. } = state;
        self.fill_rows(eta, |predictor, _| self.model.design.offsets[predictor] + self.moved(predictor, x));
        self.fill_rows(&mut sites[..self.engine.observations.len()], |row, _| {
            let has_site = self.observation(row).is_observed() && self.model.noise(row).varied.is_empty();
            if has_site { site(row, eta[row]) } else { Derivatives::default() }
        });
    }

    /// Sets the objective and its gradient from the sites and the prior.
    pub(super) fn add_up(&self, state: &mut State) {
        state.objective = self.prior.pull(&state.x, &mut state.residual);
        state.objective += state.sites.iter().map(|site| site.value).sum::<f64>();
        let slopes = state.sites.iter().map(|site| site.slope);
        self.model.design.add_transposed(&self.values, slopes, &mut state.residual);
        if let Some(Tether { node, at, strength }) = self.tether {
            state.objective -= 0.5 * strength * (state.x[node] - at).powi(2);
            state.residual[node] -= strength * (state.x[node] - at);
        }
    }

    /// The prior's `pull`, of which no term's part can be positive. Where one is, rounding has made its precision
    /// indefinite, as at a range of thousands of times the mesh or an sd of almost nothing, and made a false peak.
    pub(super) fn sound_pull(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Failure> {
        const MOST_ROUNDING: f64 = 1.0;
        let value = self.prior.pull(x, gradient);
        let deviation = self.model.deviation(x);
        for nodes in self.model.blocks.iter().map(|block| block.nodes.clone()) {
            if 0.5 * dot(&deviation[nodes.clone()], &gradient[nodes.clone()]) > MOST_ROUNDING {
                return Err(Failure::Singular(nodes.start));
            }
        }
        Ok(value)
    }

    /// An observed row that its family's bounds rule out, with the field in this state.
    pub(in crate::inference) fn row_out_of_bounds(&self, state: &State) -> Option<usize> {
        let model = self.model;
        let is_out = |&row: &usize| {
            let predictor = |k: usize| state.eta[model.predictors(row).own(k)];
            let (likelihood, parameters) = self.family(row);
            let mut values = parameters.values.clone();
            model.noise(row).vary(&mut values, predictor);
            likelihood.is_within_bounds(self.observation(row), model.family_predictor(row, predictor), &values)
                == Some(false)
        };
        let bounded = model.sets.iter().filter(|set| model.has_bounded_support(set));
        bounded.flat_map(|set| set.rows.clone()).filter(|&row| self.observation(row).is_observed()).find(is_out)
    }

    /// Whether a row's predictor has no units, and its likelihood bends on a scale of about 1.
    pub(super) fn is_nonlinear(&self, row: usize) -> bool {
        let noise = self.model.noise(row);
        noise.link != Link::Identity && noise.likelihood.shape() != Shape::Quadratic
    }

    pub(super) fn nonlinear_predictors(&self) -> impl Iterator<Item = usize> {
        let varied = self.rows_with_several().flat_map(|row| {
            let lines = self.model.predictors(row).own_lines().skip(1);
            let links = self.model.noise(row).varied.iter().map(|varied| varied.map.link);
            lines.zip(links).filter(|(_, link)| *link != Link::Identity).map(|(line, _)| line)
        });
        self.engine.observed_rows().filter(|&row| self.is_nonlinear(row)).chain(varied)
    }

    /// Sets a value for each row. `value` gets a scratch list.
    pub(super) fn fill_rows<T: Send>(&self, out: &mut [T], value: impl Fn(usize, &mut Vec<f64>) -> T + Sync) {
        let fill = |(chunk, out): (usize, &mut [T])| {
            let mut scratch = Vec::new();
            for (row, out) in (chunk * CHUNK..).zip(out) {
                *out = value(row, &mut scratch);
            }
        };
        if self.parallel && out.len() > CHUNK {
            parallel::map(out.chunks_mut(CHUNK).enumerate(), Portion::Runs, fill);
        } else {
            fill((0, out));
        }
    }

    /// Accumulates `width` sums over the observed rows, in an order that does not depend on the threads.
    pub(super) fn sum_rows(&self, width: usize, add: impl Fn(usize, &mut [f64]) + Sync) -> Vec<f64> {
        let observations = &self.engine.observations;
        let parts = self.map(observations.len().div_ceil(CHUNK), 1, |chunk| {
            let mut sums = vec![0.0; width];
            for row in chunk * CHUNK..observations.len().min((chunk + 1) * CHUNK) {
                if observations[row].is_observed() {
                    add(row, &mut sums);
                }
            }
            sums
        });
        (0..width).map(|k| parts.iter().map(|sums| sums[k]).sum()).collect()
    }

    /// Maps the numbers below `count`, on several threads if there are more than `grain`.
    pub(super) fn map<T: Send>(&self, count: usize, grain: usize, f: impl Fn(usize) -> T + Sync) -> Vec<T> {
        if self.parallel && count > grain {
            parallel::numbered(count, Portion::Runs, f)
        } else {
            (0..count).map(f).collect()
        }
    }
}
