//! The joint distribution of one row's predictors at one θ, cut into slices on which the family's parameters are known.

use crate::inference::Moments;
use crate::math::{Abscissa, Skewed, Square, dot, for_each_combination, normal_rule};
use crate::model::{Model, Noise};

/// Three points for each predictor are exact to degree 5, and this many leave no trace of the points in a density.
const FEWEST_POINTS: usize = 3;
const MOST_POINTS: usize = 41;

/// Skewed marginals, joined by a normal copula.
pub(in crate::posterior) struct RowPosterior<'m> {
    pub noise: &'m Noise,
    /// The family's parameters. Those that have predictors hold a placeholder.
    parameters: Vec<f64>,
    pub means: Vec<f64>,
    pub covariance: Square,
    pub skews: Vec<f64>,
}

/// The main predictor, given the others.
pub(crate) struct Slice {
    pub weight: f64,
    pub bell: Skewed,
    pub parameters: Vec<f64>,
}

impl<'m> RowPosterior<'m> {
    /// `natural` holds the model's hyperparameters at the point that has these moments.
    pub fn new(model: &'m Model, row: usize, moments: &Moments, natural: &[f64]) -> Self {
        let predictors = model.predictors(row);
        let indices = || predictors.own_lines().map(|line| model.size + line);
        Self {
            noise: model.noise(row),
            parameters: model.noise(row).values(natural),
            means: indices().map(|index| moments.means[index]).collect(),
            covariance: predictors.covariance(|line| moments.sd(model.size + line).powi(2)),
            skews: indices().map(|index| moments.skew(index)).collect(),
        }
    }

    pub fn bell(&self, predictor: usize) -> Skewed {
        Skewed::new(self.means[predictor], self.covariance[(predictor, predictor)].sqrt(), self.skews[predictor])
    }

    /// The family's parameters at these values of the predictors.
    pub fn parameters_at(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut parameters = self.parameters.clone();
        self.noise.vary(&mut parameters, value);
        parameters
    }

    /// About `budget` of them, or one if the row has one predictor.
    pub fn slices(&self, budget: usize) -> Vec<Slice> {
        let others = self.means.len() - 1;
        if others == 0 {
            return vec![Slice { weight: 1.0, bell: self.bell(0), parameters: self.parameters.clone() }];
        }
        let points = ((budget as f64).powf((others as f64).recip()) as usize).clamp(FEWEST_POINTS, MOST_POINTS);
        let root = self.copula_root();
        let rules: Vec<&[Abscissa]> =
            (0..others).map(|k| normal_rule(if root[(k, k)] > 0.0 { points } else { 1 })).collect();
        let mut slices = Vec::new();
        for_each_combination(&rules, |weight, scores| slices.push(self.slice(&root, weight, scores)));
        slices
    }

    /// The slice at standard normal scores of the other predictors.
    pub fn slice(&self, copula_root: &Square, weight: f64, scores: &[f64]) -> Slice {
        let others = scores.len();
        let score = |k: usize| dot(scores, copula_root.row(k));
        let main = self.bell(0);
        Slice {
            weight,
            bell: Skewed::new(
                main.mean + main.sd * score(others),
                main.sd * copula_root[(others, others)],
                self.skews[0],
            ),
            parameters: self.parameters_at(|predictor| self.bell(predictor).at(score(predictor - 1))),
        }
    }

    /// The Cholesky factor of the predictors' correlations, with the main one last.
    pub fn copula_root(&self) -> Square {
        let count = self.means.len();
        let correlation = |i: usize, j: usize| {
            let [a, b] = [i, j].map(|k| (k + 1) % count);
            let sds = (self.covariance[(a, a)] * self.covariance[(b, b)]).sqrt();
            if sds > 0.0 { self.covariance[(a, b)] / sds } else { 0.0 }
        };
        Square::from_fn(count, correlation).root()
    }
}
