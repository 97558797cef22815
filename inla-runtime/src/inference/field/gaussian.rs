//! The workspace that every approximation shares: a Gaussian with the precision `Q + Aᵀ diag(weights) A`.

use super::newton::{LONG_DECREMENT, REFINING_STEPS};
use super::{Density, State};
use crate::family::Derivatives;
use crate::inference::Engine;
use crate::inference::failure::Failure;
use crate::inference::progress::Tally;
use crate::linalg::{Breakdown, Entry, Solver};
use crate::math::dot;
use serde::{Deserialize, Serialize};

/// Bending a draw to this skewness widens it by 4%, so no row bends it further.
const MOST_BENT_SKEW: f64 = 1.2;

pub(crate) struct Gaussian<'e> {
    pub density: Density<'e>,
    /// Its mean, and the objective that is highest there.
    pub centre: State,
    pub curvature: Curvature,
}

/// The Gaussian's precision, and what follows from it.
pub(crate) struct Curvature {
    /// One for each line of the design matrix.
    pub weights: Vec<f64>,
    pub factor: Solver,
    /// The covariances on the factor's pattern, as `select_inverse` last left them.
    pub inverse: Vec<f64>,
    /// Likewise, of the lines.
    pub variances: Vec<f64>,
    pub(in crate::inference) tally: Tally,
}

/// Where an iteration starts from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Warm {
    pub x: Vec<f64>,
    /// They are empty unless the approximation iterates on them, as are the sites' slopes at zero.
    pub weights: Vec<f64>,
    pub pulls: Vec<f64>,
}

impl Warm {
    /// Adds a multiple of a change. Weights follow only beside their pulls, which keep the sites in their places.
    pub fn add(&mut self, share: f64, change: &Self) {
        let add = |values: &mut [f64], changes: &[f64]| {
            for (value, change) in values.iter_mut().zip(changes) {
                *value += share * change;
            }
        };
        add(&mut self.x, &change.x);
        add(&mut self.pulls, &change.pulls);
        add(&mut self.weights, &change.weights[..change.pulls.len()]);
    }

    pub fn slope_from(&self, other: &Self, run: f64) -> Self {
        let slope = |to: &[f64], from: &[f64]| to.iter().zip(from).map(|(to, from)| (to - from) / run).collect();
        Self {
            x: slope(&self.x, &other.x),
            weights: slope(&self.weights, &other.weights),
            pulls: slope(&self.pulls, &other.pulls),
        }
    }
}

impl<'e> Gaussian<'e> {
    pub(super) fn new(engine: &'e Engine) -> Self {
        let model = &engine.model;
        let curvature = Curvature {
            weights: vec![0.0; model.design.rows()],
            factor: Solver::new(&model.scheme),
            inverse: Vec::new(),
            variances: vec![0.0; model.design.rows()],
            tally: Tally::default(),
        };
        Self { density: Density::new(engine), centre: State::new(model), curvature }
    }

    pub fn set_parallel(&mut self, parallel: bool) {
        self.density.parallel = parallel;
        self.curvature.factor.set_parallel(parallel);
    }

    /// One weighted least-squares fit to predictors that would suit each row alone, as for a generalised linear model.
    pub(super) fn start_from_data(&mut self) -> Result<(), Failure> {
        let Self { density, centre, .. } = self;
        centre.x.copy_from_slice(&density.model.prior_mean);
        density.set_sites(centre, |row, eta| {
            let suited = density.family(row).0.start(density.observation(row));
            let suited = if suited.is_finite() { suited } else { 0.0 };
            let curvature = density.derivatives(row, suited).curvature.abs();
            let curvature = if curvature.is_normal() { curvature } else { 1.0 };
            Derivatives { slope: curvature * (suited - eta), curvature, ..Derivatives::default() }
        });
        density.set_several_sites(centre, |row, eta| row.starting_site(eta));
        self.take_weights();
        self.factorise()?;
        let mut step = vec![0.0; self.centre.x.len()];
        let slopes = self.centre.sites.iter().map(|site| site.slope);
        self.density.model.design.add_transposed(&self.density.values, slopes, &mut step);
        self.curvature.factor.solve(&mut step);
        for (x, step) in self.centre.x.iter_mut().zip(step) {
            *x += step;
        }
        Ok(())
    }

    /// Moves the centre to the mean of the Gaussian whose sites have the factorised weights, and these slopes at each
    /// line's value.
    pub(super) fn centre_on_sites(&mut self, slope: impl Fn(usize, f64) -> f64) {
        let Self { density, centre, curvature } = self;
        let refresh = |centre: &mut State| {
            for (line, &weight) in curvature.weights.iter().enumerate() {
                let eta = density.model.design.offsets[line] + density.moved(line, &centre.x);
                centre.eta[line] = eta;
                centre.sites[line] =
                    Derivatives { slope: slope(line, eta), curvature: weight, ..Derivatives::default() };
            }
        };
        refresh(centre);
        for _ in 0..REFINING_STEPS {
            density.add_up(centre);
            let mut step = centre.residual.clone();
            curvature.factor.solve(&mut step);
            for (x, step) in centre.x.iter_mut().zip(&step) {
                *x += step;
            }
            refresh(centre);
            if dot(&step, &centre.residual) < LONG_DECREMENT {
                break;
            }
        }
    }

    /// Takes the sites' curvatures as the weights.
    pub(super) fn take_weights(&mut self) {
        for (weight, site) in self.curvature.weights.iter_mut().zip(&self.centre.sites) {
            *weight = site.curvature;
        }
    }

    /// Changes the weights so that no row can make the precision indefinite.
    pub(super) fn make_weights_positive(&mut self) {
        let weights = &mut self.curvature.weights;
        for row in self.density.engine.observed_rows().filter(|&row| self.density.model.noise(row).varied.is_empty()) {
            weights[row] = weights[row].abs();
        }
        for row in self.density.rows_with_several().map(|row| self.density.row_density(row)) {
            let block =
                row.positive_curvature(&row.predictors.gather(&self.centre.eta), &row.predictors.block(weights));
            row.predictors.spread(&block, |line, weight| weights[line] = weight);
        }
    }

    /// Fills in the precision with the current weights.
    pub fn load_precision(&mut self) {
        let Density { model, prior, values, tether, .. } = &self.density;
        let matrix = self.curvature.factor.load(&model.positions, &prior.values);
        model.design.add_curvature(values, &self.curvature.weights, matrix);
        if let Some(tether) = tether {
            matrix[model.scheme.diagonal(tether.node)] += tether.strength;
        }
    }

    pub(super) fn factorise(&mut self) -> Result<(), Failure> {
        self.load_precision();
        self.curvature.factorise_loaded()
    }

    /// Computes the selected inverse, and from it the predictors' variances.
    pub(super) fn select_inverse(&mut self) {
        let Curvature { factor, inverse, variances, tally, .. } = &mut self.curvature;
        let density = &self.density;
        tally.inversions += 1;
        factor.select_inverse(inverse);
        density.fill_rows(variances, |predictor, _| density.model.design.variance(&density.values, predictor, inverse));
    }

    /// Of two nodes that the precision joins.
    pub fn covariance(&self, pair: Entry) -> f64 {
        self.curvature.inverse[self.density.model.scheme.position(pair) as usize]
    }

    pub fn node_variance(&self, node: usize) -> f64 {
        self.curvature.inverse[self.density.model.scheme.diagonal(node)].max(0.0)
    }

    /// The node that rounding affects most, and the factor by which it amplifies relative errors.
    pub fn worst_conditioned(&self) -> (usize, f64) {
        let amplification = |node: usize| (node, self.curvature.factor.diagonal(node) * self.node_variance(node));
        (0..self.density.model.size).map(amplification).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    }

    /// Bends a draw of the noise around the mean, so that every sum of nodes gets the third cumulant
    /// `Σ ℓ‴ cov(sum, η)³`. It keeps the constraints, and needs the predictors' variances.
    pub fn bend(&self, noise: &mut [f64]) {
        let Self { density, centre, curvature } = self;
        let excess = |line: usize| {
            // A prediction's rows have no likelihood, and may far outnumber those that do.
            if centre.sites[line].third == 0.0 {
                return 0.0;
            }
            let variance = curvature.variances[line];
            let most = MOST_BENT_SKEW / (variance * variance.sqrt());
            centre.sites[line].third.max(-most).min(most) * (density.moved(line, noise).powi(2) - variance)
        };
        let mut step = vec![0.0; noise.len()];
        density.model.design.add_transposed(&density.values, (0..centre.sites.len()).map(excess), &mut step);
        curvature.factor.solve(&mut step);
        for (noise, step) in noise.iter_mut().zip(step) {
            *noise += step / 6.0;
        }
    }

    /// The third derivative of the log likelihood along a change of the field.
    pub fn third_derivative(&self, change: &[f64]) -> f64 {
        let of_row = |row: usize| self.centre.sites[row].third * self.density.moved(row, change).powi(3);
        let of_several = self.density.map_several(|row| {
            let moves: Vec<f64> = row.predictors.own_lines().map(|line| self.density.moved(line, change)).collect();
            row.thirds(&row.predictors.gather(&self.centre.eta)).along(&moves)
        });
        self.density.engine.observed_rows().map(of_row).chain(of_several.into_iter().map(|(_, third)| third)).sum()
    }
}

impl Curvature {
    pub(super) fn factorise_loaded(&mut self) -> Result<(), Failure> {
        self.tally.factorisations += 1;
        self.factor.factorise().map_err(|Breakdown { node }| Failure::Singular(node))
    }
}
