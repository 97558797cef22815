//! The models that the grid can integrate, as the manual defines them: an intercept, one or two terms, and noise.

use super::algebra::{Matrix, orthonormal, project_out};

/// `sd ~ pc(3 s, 0.01)` is the default, where s is the response's sd.
const PC_BOUND: f64 = 3.0;
const PC_PROBABILITY: f64 = 0.01;

/// The rate of R-INLA's default, `precision ~ gamma(1.0, 5e-5)`.
const GAMMA_RATE: f64 = 5e-5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Priors {
    Default,
    /// R-INLA's default on every precision. As there, walks are not scaled.
    Gamma,
}

/// The terms beside the intercept. A series has one row for each step, in order.
#[derive(Clone, Debug)]
pub enum Terms {
    Rw1,
    Rw2,
    Ar1,
    Rw2AndSeasonal {
        period: usize,
    },
    /// With each row's level.
    Iid(Vec<usize>),
    /// Crossed or nested.
    TwoIids([Vec<usize>; 2]),
}

#[derive(Clone, Debug)]
pub struct Model {
    pub responses: Vec<f64>,
    pub terms: Terms,
    pub priors: Priors,
}

/// The prior of one term over the rows, when its sd is 1.
pub(super) struct Term {
    pub covariance: Matrix,
    /// The directions along which the prior is flat.
    pub null_space: Vec<Vec<f64>>,
}

/// The prior of the logarithm of an sd.
#[derive(Clone, Copy)]
pub(super) enum SdPrior {
    /// An exponential on the sd.
    Pc { rate: f64 },
    /// An exponential on the precision, which is a gamma of shape 1.
    Gamma { rate: f64 },
}

impl SdPrior {
    /// Up to a constant. Both are concave in `log_sd`.
    pub fn log_density(self, log_sd: f64) -> f64 {
        match self {
            Self::Pc { rate } => log_sd - rate * log_sd.exp(),
            Self::Gamma { rate } => -2.0 * log_sd - rate * (-2.0 * log_sd).exp(),
        }
    }
}

impl Model {
    pub(super) fn response_sd(&self) -> f64 {
        let count = self.responses.len() as f64;
        let mean = self.responses.iter().sum::<f64>() / count;
        (self.responses.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt()
    }

    pub(super) fn sd_prior(&self) -> SdPrior {
        match self.priors {
            Priors::Default => SdPrior::Pc { rate: -PC_PROBABILITY.ln() / (PC_BOUND * self.response_sd()) },
            Priors::Gamma => SdPrior::Gamma { rate: GAMMA_RATE },
        }
    }

    /// Those whose only hyperparameter is an sd, which leaves out an `ar1`.
    pub(super) fn fixed_terms(&self) -> Vec<Term> {
        let count = self.responses.len();
        let walk = |filter: &[f64]| {
            let term = Term::intrinsic(count, filter);
            if self.priors == Priors::Default { term.scaled() } else { term }
        };
        match &self.terms {
            Terms::Rw1 => vec![walk(&[-1.0])],
            Terms::Rw2 => vec![walk(&[-2.0, 1.0])],
            Terms::Ar1 => Vec::new(),
            Terms::Rw2AndSeasonal { period } => {
                vec![walk(&[-2.0, 1.0]), Term::intrinsic(count, &vec![1.0; period - 1])]
            }
            Terms::Iid(levels) => vec![Term::iid(levels)],
            Terms::TwoIids(factors) => factors.iter().map(|levels| Term::iid(levels)).collect(),
        }
    }

    /// The rows whose predictors are compared: both ends, and three between them.
    pub(super) fn compared_rows(&self) -> Vec<usize> {
        let last = self.responses.len() - 1;
        vec![0, last / 5, last / 2, 3 * last / 4, last]
    }

    /// The noise's sd, then each term's sd, and then any correlation. All lists of hyperparameters have this order.
    pub fn hyperparameter_names(&self) -> &'static [&'static str] {
        match self.terms {
            Terms::Rw1 | Terms::Rw2 | Terms::Iid(_) => &["the noise's sd", "the term's sd"],
            Terms::Ar1 => &["the noise's sd", "the term's sd", "rho"],
            Terms::Rw2AndSeasonal { .. } | Terms::TwoIids(_) => {
                &["the noise's sd", "the first term's sd", "the second term's sd"]
            }
        }
    }
}

impl Term {
    fn iid(levels: &[usize]) -> Self {
        let covariance = levels.iter().map(|a| levels.iter().map(|b| f64::from(a == b)).collect()).collect();
        Self { covariance, null_space: Vec::new() }
    }

    pub fn ar1(count: usize, rho: f64) -> Self {
        let by_lag: Vec<f64> = (0..count).map(|lag| rho.powi(lag as i32)).collect();
        let covariance = (0..count).map(|i| (0..count).map(|j| by_lag[i.abs_diff(j)]).collect()).collect();
        Self { covariance, null_space: Vec::new() }
    }

    /// The series x in which `x[t] + filter[0] x[t - 1] + filter[1] x[t - 2] + ..` are independent standard normals.
    ///
    /// Its first values are free, and span the null space. The covariance is that of the part which is orthogonal to
    /// the null space: the generalised inverse of the precision.
    fn intrinsic(count: usize, filter: &[f64]) -> Self {
        let order = filter.len();
        let impulse_response = |start: usize| {
            let mut x = vec![0.0; count];
            x[start] = 1.0;
            for t in order.max(start + 1)..count {
                x[t] = -filter.iter().zip(x[..t].iter().rev()).map(|(weight, past)| weight * past).sum::<f64>();
            }
            x
        };
        let null_space = orthonormal((0..order).map(impulse_response));
        let mut covariance = vec![vec![0.0; count]; count];
        for start in order..count {
            let x = project_out(impulse_response(start), &null_space);
            for (row, a) in covariance.iter_mut().zip(&x) {
                for (entry, b) in row.iter_mut().zip(&x) {
                    *entry += a * b;
                }
            }
        }
        Self { covariance, null_space }
    }

    /// So that the geometric mean of the variances is 1 (Sørbye and Rue 2014).
    fn scaled(mut self) -> Self {
        let log_variances = self.covariance.iter().enumerate().map(|(i, row)| row[i].ln());
        let typical = (log_variances.sum::<f64>() / self.covariance.len() as f64).exp();
        for entry in self.covariance.iter_mut().flatten() {
            *entry /= typical;
        }
        self
    }
}
