//! The Laplace approximation: the Gaussian that matches the density's mode and its curvature there.

use super::gradient::{self, Tilt};
use super::moments::{Draft, Summary};
use super::newton::{Climber, Pointwise};
use super::variational::Averaged;
use super::{Approximation, Gaussian, State, Warm};
use crate::inference::failure::Failure;

/// Beyond this variance of a predictor, the mean's correction is iterated; below it one step is enough.
const LINEAR_VARIANCE: f64 = 0.25;

/// A Gaussian wider than this says nothing reliable about the likelihood in its tails.
const MOST_AVERAGED_VARIANCE: f64 = 9.0;

/// The mean's correction ends within a seventh of an sd, or after this many steps.
const MEAN_DECREMENT: f64 = 0.02;
const MAX_MEAN_STEPS: usize = 30;

#[derive(Default)]
pub(super) struct Laplace {
    /// It is made when first needed.
    tilt: Option<Tilt>,
}

impl Laplace {
    fn tilt(&mut self, gaussian: &mut Gaussian<'_>) -> &Tilt {
        self.tilt.get_or_insert_with(|| {
            gaussian.select_inverse();
            Tilt::new(gaussian, gradient::tilt_of_sites(gaussian), 0..0)
        })
    }
}

impl Approximation for Laplace {
    fn find(&mut self, gaussian: &mut Gaussian<'_>, _: Option<&Warm>, tolerance: f64) -> Result<f64, Failure> {
        self.tilt = None;
        gaussian.find_mode(&mut Pointwise, tolerance).map(|()| 0.0)
    }

    fn invert(&mut self, gaussian: &mut Gaussian<'_>) {
        self.tilt(gaussian);
    }

    fn gradient(&mut self, gaussian: &mut Gaussian<'_>) -> Vec<f64> {
        let tilt = self.tilt(gaussian);
        let of_families = gradient::of_families_at_mode(gaussian, tilt, |_| true);
        gradient::of_posterior(gaussian, tilt, of_families, |_| None)
    }

    fn corrected(&mut self, gaussian: &mut Gaussian<'_>) -> Summary {
        let tilt = self.tilt(gaussian);
        let draft = Draft::skewed(gaussian);
        let variances = &gaussian.curvature.variances;
        if gaussian.density.nonlinear_predictors().any(|predictor| variances[predictor] > LINEAR_VARIANCE) {
            draft.at(&best_mean(gaussian))
        } else {
            draft.shifted(gaussian, tilt)
        }
    }
}

/// The mean that maximises the evidence bound with the covariance held (van Niekerk and Rue 2024), over all nodes.
fn best_mean(gaussian: &Gaussian<'_>) -> State {
    let mut variances = gaussian.curvature.variances.clone();
    for predictor in gaussian.density.nonlinear_predictors() {
        variances[predictor] = variances[predictor].min(MOST_AVERAGED_VARIANCE);
    }
    // Narrowing a row's predictors keeps their correlations.
    for row in gaussian.density.rows_with_several() {
        let predictors = gaussian.density.model.predictors(row);
        let covariance = gaussian.row_covariance(predictors);
        for (a, b) in predictors.pairs() {
            let [first, second] = [a, b].map(|k| predictors.unit(k) * variances[predictors.own(k)].sqrt());
            let correlation =
                covariance[(a, b)] / (covariance[(a, a)] * covariance[(b, b)]).sqrt().max(f64::MIN_POSITIVE);
            variances[predictors.sum(a, b)] = first * first + second * second + 2.0 * correlation * first * second;
        }
    }
    let mut state = gaussian.centre.clone();
    let mut climber = Climber {
        density: &gaussian.density,
        factor: &gaussian.curvature.factor,
        objective: &mut Averaged { variances: &variances },
        state: &mut state,
    };
    climber.evaluate();
    // Where a parameter's likelihood levels off, its averaged curvature is many times that at the mode.
    if gaussian.density.rows_with_several().next().is_some() {
        climber.climb_by_secants(MEAN_DECREMENT, MAX_MEAN_STEPS);
        return state;
    }
    for _ in 0..MAX_MEAN_STEPS {
        let step = climber.newton_step();
        climber.take(&step);
        if step.decrement < MEAN_DECREMENT {
            break;
        }
    }
    state
}
