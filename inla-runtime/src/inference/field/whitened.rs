//! The exact joint density, with the field written as the image of standard normals under a Gaussian that is close to it.
//!
//! With `x = m(θ) + L(θ)⁻ᵀ z`, the density of θ and `z` is the standard normal one times a weight: the Gaussian's
//! evidence, and for each row its likelihood over its site. Any sites give the exact posterior, and good ones a weight
//! that hardly varies.

use super::{Conditional, Gaussian, Summary};
use crate::family::Shape;
use crate::inference::failure::Failure;
use crate::inference::{Engine, Moments, Strategy};
use crate::math::{Abscissa, Random, mean_and_sd, standard_normal};
use serde::{Deserialize, Serialize};

/// A Gaussian site for each line, by its curvature and its slope at some value of the line.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::inference) struct Sites {
    pub weights: Vec<f64>,
    pub slopes: Vec<f64>,
    pub centres: Vec<f64>,
}

impl Sites {
    /// Those that give an approximation's mean, with no row's curvature below zero.
    pub fn of(conditional: &mut Conditional<'_>) -> Self {
        let Summary { moments, slopes } = conditional.summary(Strategy::Adaptive);
        let model = conditional.gaussian.density.model;
        let mut weights = conditional.gaussian.curvature.weights.clone();
        for row in (0..model.observations.len()).filter(|&row| model.noise(row).varied.is_empty()) {
            weights[row] = weights[row].max(0.0);
        }
        Self { weights, slopes, centres: moments.means[model.size..].to_vec() }
    }

    /// Sites that hold each observed predictor near its mean, for when no approximation can be found again.
    pub fn holding(engine: &Engine, moments: &Moments) -> Self {
        let model = &engine.model;
        let mut weights = vec![0.0; model.design.rows()];
        let count = model.observed_predictors(&engine.observations).count();
        let leverage = (model.size as f64 / count as f64).min(1.0);
        for line in model.observed_predictors(&engine.observations).filter(|line| moments.sd(model.size + line) > 0.0) {
            weights[line] = leverage / moments.sd(model.size + line).powi(2);
        }
        Self { slopes: vec![0.0; weights.len()], weights, centres: moments.means[model.size..].to_vec() }
    }

    pub fn add_change(&mut self, share: f64, from: &Self, to: &Self) {
        let add = |values: &mut [f64], from: &[f64], to: &[f64]| {
            for (value, (from, to)) in values.iter_mut().zip(from.iter().zip(to)) {
                *value += share * (to - from);
            }
        };
        if share > 0.0 {
            add(&mut self.weights, &from.weights, &to.weights);
            add(&mut self.slopes, &from.slopes, &to.slopes);
            add(&mut self.centres, &from.centres, &to.centres);
        }
    }
}

pub(in crate::inference) struct Whitened<'e> {
    gaussian: Gaussian<'e>,
    /// The part of the log weight that is free of `z`.
    base: f64,
    /// The observed rows with one predictor whose sites are not exact.
    inexact_rows: Vec<usize>,
}

impl<'e> Whitened<'e> {
    pub fn new(engine: &'e Engine) -> Self {
        let is_inexact = |&row: &usize| {
            let noise = engine.model.noise(row);
            noise.varied.is_empty() && noise.shape() != Shape::Quadratic
        };
        Self {
            gaussian: Gaussian::new(engine),
            base: 0.0,
            inexact_rows: engine.observed_rows().filter(is_inexact).collect(),
        }
    }

    pub fn theta(&self) -> &[f64] {
        &self.gaussian.density.theta
    }

    /// `field` is any that meets the constraints.
    pub fn place(&mut self, theta: &[f64], mut sites: Sites, field: &[f64]) -> Result<(), Failure> {
        let gaussian = &mut self.gaussian;
        let constant = gaussian.density.set_hyperparameters(theta)?;
        let engine = gaussian.density.engine;
        let lines = &sites.centres;
        let exact_rows = || engine.observed_rows().filter(|&row| engine.model.noise(row).shape() == Shape::Quadratic);
        for row in exact_rows() {
            let exact = gaussian.density.derivatives(row, lines[row]);
            sites.weights[row] = exact.curvature;
            sites.slopes[row] = exact.slope;
        }
        gaussian.curvature.weights = sites.weights;
        if gaussian.factorise().is_err() {
            gaussian.make_weights_positive();
            gaussian.factorise()?;
        }
        gaussian.centre.x.copy_from_slice(field);
        let weights = gaussian.curvature.weights.clone();
        gaussian.centre_on_sites(|line, eta| sites.slopes[line] - weights[line] * (eta - lines[line]));

        let Gaussian { density, centre, curvature } = gaussian;
        let of_prior = density.sound_pull(&centre.x, &mut centre.residual)?;
        let of_exact: f64 = exact_rows().map(|row| density.value_and_slope(row, centre.eta[row]).0).sum();
        self.base = constant + of_prior + of_exact - 0.5 * curvature.factor.log_determinant();
        if self.base.is_finite() { Ok(()) } else { Err(centre.overflow()) }
    }

    pub fn log_weight(&self, normals: &[f64]) -> f64 {
        match self.gaussian.density.engine.shape {
            Shape::Quadratic => self.base,
            _ => self.base + excess(&self.gaussian, &self.inexact_rows, normals).0,
        }
    }

    /// Also gives its gradient in the normals.
    pub fn log_weight_and_gradient(&self, normals: &[f64]) -> (f64, Vec<f64>) {
        let Gaussian { density, centre, curvature } = &self.gaussian;
        let (value, slopes) = excess(&self.gaussian, &self.inexact_rows, normals);
        let mut of_field = vec![0.0; centre.x.len()];
        density.model.design.add_transposed(&density.values, slopes.into_iter(), &mut of_field);
        (self.base + value, curvature.factor.colour_transposed(&of_field))
    }

    /// The nodes, and then the lines.
    pub fn values(&self, normals: &[f64]) -> Vec<f64> {
        let Gaussian { density, centre, curvature } = &self.gaussian;
        let noise = curvature.factor.colour(normals);
        let nodes = centre.x.iter().zip(&noise).map(|(mean, noise)| mean + noise);
        nodes.chain(centre.eta.iter().enumerate().map(|(line, mean)| mean + density.moved(line, &noise))).collect()
    }
}

/// The log of the likelihood over the sites, and its slope in each line.
fn excess(Gaussian { density, centre, curvature }: &Gaussian<'_>, rows: &[usize], normals: &[f64]) -> (f64, Vec<f64>) {
    let noise = curvature.factor.colour(normals);
    let mut slopes = vec![0.0; centre.eta.len()];
    let mut value = 0.0;
    let mut put_back = |line: usize, moved: f64, likelihood: (f64, f64)| {
        let slope = centre.sites[line].slope;
        let weight = curvature.weights[line];
        value += likelihood.0 - moved * (slope - 0.5 * weight * moved);
        slopes[line] = likelihood.1 - slope + weight * moved;
    };
    for &row in rows {
        let moved = density.moved(row, &noise);
        put_back(row, moved, density.value_and_slope(row, centre.eta[row] + moved));
    }
    let mut eta = Vec::new();
    for row in density.rows_with_several().map(|row| density.row_density(row)) {
        let predictors = row.predictors;
        eta.clear();
        eta.extend(predictors.own_lines().map(|line| centre.eta[line] + density.moved(line, &noise)));
        let moved = |k: usize| eta[k] - centre.eta[predictors.own(k)];
        row.visit_slopes(&eta, |k, likelihood, slope| {
            put_back(predictors.own(k), moved(k), (if k == 0 { likelihood } else { 0.0 }, slope));
        });
        for (a, b) in predictors.pairs() {
            put_back(predictors.sum(a, b), predictors.unit(a) * moved(a) + predictors.unit(b) * moved(b), (0.0, 0.0));
        }
    }
    (value, slopes)
}

/// The sd of the part of the log weight that is even in `z`, which no shift or skew of the Gaussian accounts for. To
/// first order, no mean or sd is further off than this.
pub(in crate::inference) fn weight_spread(gaussian: &Gaussian<'_>, pairs: usize, random: &mut Random) -> f64 {
    let Whitened { inexact_rows, .. } = Whitened::new(gaussian.density.engine);
    let even_part = |_| {
        let normals: Vec<f64> = (0..gaussian.density.model.scheme.columns()).map(|_| standard_normal(random)).collect();
        let opposite: Vec<f64> = normals.iter().map(|z| -z).collect();
        Abscissa::from(
            0.5 * (excess(gaussian, &inexact_rows, &normals).0 + excess(gaussian, &inexact_rows, &opposite).0),
        )
    };
    mean_and_sd((0..pairs).map(even_part)).1
}
