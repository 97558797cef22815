//! The latent field's posterior at one value θ of the hyperparameters.
//!
//! Every approximation works on one [`Gaussian`], and is an implementation of [`Approximation`] in a file of its own.

#[cfg(feature = "bounds")]
pub(crate) mod bounded;
mod density;
mod gaussian;
mod gradient;
mod laplace;
mod leader;
mod moments;
mod newton;
mod noise;
mod propagation;
mod quadrature;
mod several;
mod starts;
mod variational;
mod whitened;

pub(crate) use density::{Density, State, Tether};
pub(crate) use gaussian::{Gaussian, Warm};
pub(crate) use leader::{Leader, follow};
pub(crate) use moments::{Moments, Summary};
pub(crate) use noise::ProbeNoise;
pub(super) use propagation::{Probes, Remainder};
pub(crate) use quadrature::GroupSpread;
pub(super) use quadrature::{SmallGroups, untreated_groups};
pub(super) use whitened::{Sites, Whitened, weight_spread};

use super::failure::Failure;
use super::{Engine, Method, Strategy};
use crate::family::Shape;
use crate::math::{Abscissa, LN_TAU};
use laplace::Laplace;
use propagation::Propagation;
use quadrature::{Groups, Quadrature};
use std::sync::Arc;
use variational::Variational;

/// Receives a row, and the distribution of its predictor given all other rows.
pub(crate) type CavityVisitor<'a> = &'a (dyn Fn(usize, &[Abscissa]) + Sync);

/// One way to fit a Gaussian to the field. `find` comes first, and the other methods describe what it last found.
trait Approximation: Send + Sync {
    /// Moves the Gaussian to its place, until a Newton step would gain less than `tolerance`. Returns what the log of
    /// the integral over the field has beyond the Gaussian's height and volume.
    fn find(&mut self, gaussian: &mut Gaussian<'_>, warm: Option<&Warm>, tolerance: f64) -> Result<f64, Failure>;

    /// Where to start at a nearby θ.
    fn warm(&self, gaussian: &Gaussian<'_>) -> Warm {
        Warm { x: gaussian.centre.x.clone(), weights: Vec::new(), pulls: Vec::new() }
    }

    /// Makes sure that the Gaussian has its selected inverse and its predictors' variances.
    fn invert(&mut self, gaussian: &mut Gaussian<'_>);

    /// Of the log posterior of θ.
    fn gradient(&mut self, gaussian: &mut Gaussian<'_>) -> Vec<f64>;

    /// The field's moments, corrected for its skew.
    fn corrected(&mut self, gaussian: &mut Gaussian<'_>) -> Summary;

    /// The nodes that are known better than the Gaussian tells.
    fn group_spread(&mut self, _gaussian: &mut Gaussian<'_>) -> GroupSpread {
        GroupSpread::default()
    }

    /// Visits the rows whose own part it can take out better than by dividing Gaussians.
    fn visit_cavities(&mut self, _gaussian: &mut Gaussian<'_>, _visit: CavityVisitor<'_>) {}

    /// The largest error that it can see in the mean of a node that it integrates otherwise, in that node's sds.
    fn group_mean_error(&mut self, _gaussian: &mut Gaussian<'_>) -> f64 {
        0.0
    }

    /// The part of each predictor's variance over which the likelihood is taken as a Gaussian's.
    fn approximated_variances(&mut self, gaussian: &mut Gaussian<'_>) -> Vec<f64> {
        self.invert(gaussian);
        gaussian.curvature.variances.clone()
    }
}

/// Makes workspaces for one engine, which share what does not depend on θ.
pub(crate) struct Workshop<'e> {
    engine: &'e Engine,
    groups: Option<Arc<Groups>>,
}

impl<'e> Workshop<'e> {
    pub fn new(engine: &'e Engine) -> Self {
        let block =
            engine.model.blocks.iter().find(|block| engine.method == Method::Grouped { unknown: block.unknown });
        let groups = block.and_then(|block| Groups::new(&engine.model, block, &engine.observations));
        Self { engine, groups: groups.map(Arc::new) }
    }

    pub fn conditional(&self) -> Conditional<'e> {
        let approximation: Box<dyn Approximation> = match (self.engine.method, &self.groups) {
            (Method::Variational, _) => Box::new(Variational),
            (Method::Propagation, _) => Box::new(Propagation::default()),
            (Method::Grouped { .. }, Some(groups)) => Box::new(Quadrature::new(groups.clone())),
            (Method::Grouped { .. }, None) | (Method::Laplace, _) => Box::new(Laplace::default()),
        };
        Conditional { gaussian: Gaussian::new(self.engine), approximation, log_posterior: 0.0 }
    }

    /// The nodes whose marginals come from quadrature.
    pub fn grouped_nodes(&self) -> std::ops::Range<usize> {
        self.groups.as_ref().map_or(0..0, |groups| groups.nodes())
    }
}

/// The field given θ. It is also the workspace that finds it, so that nothing large is allocated twice.
pub(crate) struct Conditional<'e> {
    pub gaussian: Gaussian<'e>,
    approximation: Box<dyn Approximation>,
    /// The log of the joint density of θ and the data.
    pub log_posterior: f64,
}

impl<'e> Conditional<'e> {
    pub fn new(engine: &'e Engine) -> Self {
        Workshop::new(engine).conditional()
    }

    /// Approximates the latent field at θ, until a Newton step would gain less than `tolerance`.
    pub fn approximate(&mut self, theta: &[f64], warm: Option<&Warm>, tolerance: f64) -> Result<(), Failure> {
        let gaussian = &mut self.gaussian;
        let constant = gaussian.density.set_hyperparameters(theta)?;
        match warm {
            Some(warm) => gaussian.centre.x.copy_from_slice(&warm.x),
            None => gaussian.start_from_data()?,
        }
        if warm.is_none() && gaussian.has_curves() {
            gaussian.choose_mode();
        }
        let beyond = self.approximation.find(gaussian, warm, tolerance)?;
        let model = gaussian.density.model;
        gaussian.density.sound_pull(&gaussian.centre.x, &mut vec![0.0; model.size])?;
        let dimension = (model.size - model.scheme.constraints().sums.len()) as f64;
        let log_volume = 0.5 * (dimension * LN_TAU - gaussian.curvature.factor.log_determinant());
        let tilt = gaussian.density.engine.tilt.as_ref().map_or(0.0, |tilt| tilt.at(theta));
        self.log_posterior = constant + gaussian.centre.objective + beyond + log_volume + tilt;
        if self.log_posterior.is_finite() { Ok(()) } else { Err(gaussian.centre.overflow()) }
    }

    /// Finds a mode to rounding. A row that nearly decides its own predictor needs that of its slope.
    pub fn polish(&mut self) -> Result<(), Failure> {
        const ROUNDING: f64 = 1e-13;
        let engine = self.gaussian.density.engine;
        if engine.method != Method::Laplace || engine.shape == Shape::Quadratic {
            return Ok(());
        }
        let theta = self.theta().to_vec();
        self.approximate(&theta, Some(&self.warm()), ROUNDING)
    }

    pub fn theta(&self) -> &[f64] {
        &self.gaussian.density.theta
    }

    pub fn warm(&self) -> Warm {
        self.approximation.warm(&self.gaussian)
    }

    /// The Gaussian, with its selected inverse and its predictors' variances.
    pub fn inverted(&mut self) -> &Gaussian<'e> {
        self.approximation.invert(&mut self.gaussian);
        &self.gaussian
    }

    pub fn gradient(&mut self) -> Vec<f64> {
        let mut gradient = self.approximation.gradient(&mut self.gaussian);
        if let Some(tilt) = &self.gaussian.density.engine.tilt {
            for (sum, slope) in gradient.iter_mut().zip(&tilt.slopes) {
                *sum += slope;
            }
        }
        gradient
    }

    pub fn summary(&mut self, strategy: Strategy) -> Summary {
        let is_normal = self.gaussian.density.engine.shape == Shape::Quadratic;
        if is_normal || strategy == Strategy::Gaussian {
            Summary::of_gaussian(self.inverted())
        } else {
            self.approximation.corrected(&mut self.gaussian)
        }
    }

    pub fn moments(&mut self, strategy: Strategy) -> Moments {
        self.summary(strategy).moments
    }

    pub fn group_spread(&mut self) -> GroupSpread {
        self.approximation.group_spread(&mut self.gaussian)
    }

    pub fn visit_cavities(&mut self, visit: CavityVisitor<'_>) {
        self.approximation.visit_cavities(&mut self.gaussian, visit);
    }

    pub(super) fn group_mean_error(&mut self) -> f64 {
        self.approximation.group_mean_error(&mut self.gaussian)
    }

    pub(super) fn approximated_variances(&mut self) -> Vec<f64> {
        self.approximation.approximated_variances(&mut self.gaussian)
    }

    /// The variance of the predictors that bend their likelihoods, averaged with their leverages as weights. The
    /// approximation is good where this is small.
    pub(super) fn nonlinearity(&mut self) -> f64 {
        // Rows with less leverage than this in all cannot move a result.
        const LEAST_LEVERAGE: f64 = 0.3;
        let variances = self.approximated_variances();
        let Gaussian { density, curvature, .. } = &self.gaussian;
        let moment = |power: i32| {
            density.nonlinear_predictors().map(|k| curvature.weights[k].abs() * variances[k].powi(power)).sum::<f64>()
        };
        if moment(1) > 0.0 { moment(2) / moment(1).max(LEAST_LEVERAGE) } else { 0.0 }
    }
}
