//! The mean, sd and skewness of every node and predictor at one θ.

use super::gradient::Tilt;
use super::several::RowDensity;
use super::{Gaussian, State};
use crate::math::{MAX_SKEW, Skewed};
use serde::{Deserialize, Serialize};

/// The nodes come first, and the predictors after them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Moments {
    pub means: Vec<f64>,
    /// Empty if all are zero, as are the skews.
    pub sds: Vec<f64>,
    pub skews: Vec<f32>,
}

impl Moments {
    #[inline]
    pub fn bell(&self, index: usize) -> Skewed {
        Skewed::new(self.means[index], self.sd(index), self.skew(index))
    }

    pub fn are_finite(&self) -> bool {
        self.means.iter().chain(&self.sds).all(|value| value.is_finite())
    }

    pub fn sd(&self, index: usize) -> f64 {
        self.sds.get(index).copied().unwrap_or(0.0)
    }

    pub fn skew(&self, index: usize) -> f64 {
        self.skews.get(index).map_or(0.0, |&skew| f64::from(skew))
    }
}

/// What an approximation says about the field.
pub(crate) struct Summary {
    pub moments: Moments,
    /// The expected slope of the log likelihood in each predictor.
    pub slopes: Vec<f64>,
}

impl Summary {
    /// With no correction.
    pub(super) fn of_gaussian(gaussian: &Gaussian<'_>) -> Self {
        Draft::normal(gaussian).at(&gaussian.centre)
    }
}

/// The spread of the nodes and then the predictors, which still lacks their means.
pub(super) struct Draft {
    pub variances: Vec<f64>,
    pub skews: Vec<f64>,
}

impl Draft {
    fn normal(gaussian: &Gaussian<'_>) -> Self {
        let of_nodes = (0..gaussian.density.model.size).map(|node| gaussian.node_variance(node));
        Self { variances: of_nodes.chain(gaussian.curvature.variances.iter().copied()).collect(), skews: Vec::new() }
    }

    /// The third cumulant of a node is `Σ ℓ‴ cov(node, η)³` (Rue, Martino and Chopin 2009, section 3.2.3). The sum is
    /// taken over the rows that read the node, which for a plain coefficient is all of them.
    pub fn skewed(gaussian: &Gaussian<'_>) -> Self {
        let Gaussian { density, centre, curvature } = gaussian;
        let design = &density.model.design;
        let variances = Self::normal(gaussian).variances;
        let mut cumulants = vec![0.0; variances.len()];
        let mut covariances = Vec::new();
        for row in density.engine.observed_rows() {
            design.covariances(&density.values, row, &curvature.inverse, &mut covariances);
            for ((node, _), covariance) in design.entries(&density.values, row).zip(&covariances) {
                cumulants[node] += centre.sites[row].third * covariance.powi(3);
            }
        }
        let several = density.map_several(|row| RowSkew::new(gaussian, row));
        for (node, _, cumulant) in several.iter().flat_map(|(_, row)| &row.nodes) {
            cumulants[*node] += cumulant;
        }
        // A predictor has its own row's part, and the other rows' through the node that passes on the most.
        let (of_nodes, of_predictors) = cumulants.split_at_mut(density.model.size);
        density.fill_rows(of_predictors, |predictor, covariances| {
            let third = centre.sites[predictor].third;
            design.covariances(&density.values, predictor, &curvature.inverse, covariances);
            let passed =
                design.entries(&density.values, predictor).zip(&*covariances).map(|((node, _), covariance)| {
                    (of_nodes[node] - third * covariance.powi(3)) * (covariance / variances[node]).powi(3)
                });
            third * curvature.variances[predictor].powi(3) + largest(passed)
        });
        for (predictors, row) in &several {
            for (k, line) in predictors.own_lines().enumerate() {
                let passed = row.nodes.iter().map(|(node, covariances, own)| {
                    (of_nodes[*node] - own) * (covariances[k] / variances[*node]).powi(3)
                });
                of_predictors[line] = row.predictors[k] + largest(passed);
            }
        }
        let skews =
            cumulants.iter().zip(&variances).map(|(cumulant, variance)| cumulant / (variance * variance.sqrt()));
        Self { skews: skews.collect(), variances }
    }

    /// With a state's field as the mean.
    pub fn at(self, state: &State) -> Summary {
        let slopes = state.sites.iter().map(|site| site.slope).collect();
        Summary { moments: self.with_means([&state.x[..], &state.eta].concat()), slopes }
    }

    /// With the mean one step from the mode.
    pub fn shifted(self, Gaussian { density, centre, curvature }: &Gaussian<'_>, tilt: &Tilt) -> Summary {
        let mut means: Vec<f64> = centre.x.iter().zip(&tilt.shift).map(|(x, shift)| x + shift).collect();
        let mut slopes = Vec::with_capacity(centre.eta.len());
        for (predictor, (eta, site)) in centre.eta.iter().zip(&centre.sites).enumerate() {
            let moved = density.moved(predictor, &tilt.shift);
            means.push(eta + moved);
            slopes.push(site.slope + (tilt.of_predictors[predictor] - curvature.weights[predictor] * moved));
        }
        Summary { moments: self.with_means(means), slopes }
    }

    fn with_means(self, means: Vec<f64>) -> Moments {
        let limited = |skew: f64| if skew.is_finite() { skew.clamp(-MAX_SKEW, MAX_SKEW) as f32 } else { 0.0 };
        Moments {
            means,
            sds: self.variances.into_iter().map(f64::sqrt).collect(),
            skews: self.skews.into_iter().map(limited).collect(),
        }
    }
}

fn largest(parts: impl Iterator<Item = f64>) -> f64 {
    parts.fold(0.0, |most, part| if part.abs() > most.abs() { part } else { most })
}

/// What a row with several predictors adds to third cumulants.
struct RowSkew {
    /// Each node that it reads, the node's covariance with each predictor, and the part in its cumulant.
    nodes: Vec<(usize, Vec<f64>, f64)>,
    predictors: Vec<f64>,
}

impl RowSkew {
    fn new(gaussian: &Gaussian<'_>, row: &RowDensity<'_>) -> Self {
        let thirds = row.thirds(&row.predictors.gather(&gaussian.centre.eta));
        let covariance = gaussian.row_covariance(row.predictors);
        let of_node = |(node, covariances): (usize, Vec<f64>)| {
            let cumulant = thirds.along(&covariances);
            (node, covariances, cumulant)
        };
        Self {
            nodes: gaussian.node_covariances(row.predictors).into_iter().map(of_node).collect(),
            predictors: (0..covariance.size()).map(|k| thirds.along(covariance.row(k))).collect(),
        }
    }
}
