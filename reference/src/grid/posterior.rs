//! The exact posterior of a [`Model`], by summing over an even grid that is wide enough to hold every mode.
//!
//! Flat directions are integrated out by keeping only the part z of the responses that is orthogonal to them. Then
//! `z ~ N(0, σ² (I + r² K))`, where σ is the noise's sd and r is the larger of the terms' sds over σ. The grid has
//! three coordinates, which from the outside in are:
//!
//! | Coordinate | Meaning | Cost of a new value |
//! |---|---|---|
//! | shape | what K depends on: the log ratio of two terms' sds, or atanh(rho) | n³, to make K tridiagonal |
//! | ratio | log r | n |
//! | scale | log σ | 1 |
//!
//! All three have the same step, so each log sd is a whole number of steps and its marginal is a plain sum.

use super::algebra::{Factor, System, Tridiagonal, orthonormal};
use super::marginal::GridMarginal;
use super::model::{Model, SdPrior, Term, Terms};

/// No step is longer than this, however few the rows.
const LONGEST_STEP: f64 = 0.1;

/// The logarithm of a ratio of sds runs this far each way from 0.
const RATIO_REACH: f64 = 22.0;

/// The logarithm of the noise's sd runs this far each way from 0.
const SCALE_REACH: f64 = 40.0;

/// atanh(rho) runs this far each way from 0, which is to within 3e-8 of ±1.
const RHO_REACH: f64 = 9.0;

/// Points whose log density is this far below the highest are left out of the sums. Under a gamma prior, points
/// 25 below it can still hold 5% of an sd's variance.
const NEGLIGIBLE_DROP: f64 = 35.0;

/// The first pass takes one shape in this many. The second takes all that lie beside one that came near to mattering.
const COARSE: i32 = 8;

/// The log density between two shapes of the first pass is taken to be at most this far above both. The narrowest mode
/// is one step wide, and so rises by `(COARSE / 2)² / 2`, which is 8.
const HIDDEN_RISE: f64 = 15.0;

/// The grid is too small if the last points of a coordinate hold this share of the mass.
const MOST_AT_EDGE: f64 = 1e-5;

pub struct Moments {
    pub mean: f64,
    pub sd: f64,
}

pub struct Posterior {
    pub hyperparameters: Vec<GridMarginal>,
    /// Of the model's compared rows.
    pub predictors: Vec<Moments>,
}

struct Grid<'a> {
    model: &'a Model,
    terms: Vec<Term>,
    flat_directions: Vec<Vec<f64>>,
    prior: SdPrior,
    step: f64,
}

/// The points of one shape.
struct Plane {
    /// Its vectors are the responses, and then the unit vector of each compared row.
    system: Tridiagonal,
    /// Each term's log sd less that of the largest, in steps.
    offsets: Vec<i32>,
    log_prior: f64,
}

/// The points of one shape and one ratio. The log density along it is concave.
struct Line<'a> {
    grid: &'a Grid<'a>,
    plane: &'a Plane,
    ratio: i32,
    factor: Factor<'a>,
    log_determinant: f64,
    /// `zᵀ (I + r² K)⁻¹ z`.
    squares: f64,
}

/// Sums over the grid, weighted by the density.
struct Sums {
    mass: f64,
    mass_at_edge: f64,
    marginals: Vec<GridMarginal>,
    /// Of each compared row's noise, and of its square.
    noise: Vec<f64>,
    squared_noise: Vec<f64>,
}

impl Posterior {
    /// # Panics
    ///
    /// If the posterior reaches the edge of the grid.
    pub fn of(model: &Model) -> Self {
        let grid = Grid::new(model);
        let reach = grid.shape_reach();
        let peaks: Vec<f64> =
            (-reach..=reach).step_by(COARSE as usize).map(|shape| grid.peak(&grid.plane(shape))).collect();
        let peak = peaks.iter().copied().fold(f64::MIN, f64::max);

        let mut sums = Sums::new(&grid);
        for shape in -reach..=reach {
            let beside = peaks.iter().skip(((shape + reach) / COARSE) as usize).take(2);
            if beside.copied().fold(f64::MIN, f64::max) + HIDDEN_RISE > peak - NEGLIGIBLE_DROP {
                for line in grid.lines(&grid.plane(shape)) {
                    sums.add(&line, shape, peak);
                }
            }
        }
        assert!(sums.mass_at_edge < MOST_AT_EDGE * sums.mass, "the posterior reaches the edge of the grid");

        // A row's predictor is its response less its noise.
        let predictor = |(k, row): (usize, usize)| {
            let noise = sums.noise[k] / sums.mass;
            Moments {
                mean: model.responses[row] - noise,
                sd: (sums.squared_noise[k] / sums.mass - noise * noise).sqrt(),
            }
        };
        let predictors = model.compared_rows().into_iter().enumerate().map(predictor).collect();
        Self { hyperparameters: sums.marginals, predictors }
    }

    /// The most that any hyperparameter's marginal has.
    pub fn modes(&self) -> usize {
        self.hyperparameters.iter().map(GridMarginal::modes).max().unwrap_or(0)
    }
}

impl<'a> Grid<'a> {
    fn new(model: &'a Model) -> Self {
        let count = model.responses.len();
        let terms = model.fixed_terms();
        let null_vectors = terms.iter().flat_map(|term| term.null_space.clone());
        let flat_directions = orthonormal(null_vectors.chain([vec![1.0; count]]));
        // n rows cannot tell a log sd more closely than 1 / √(2n). A sum with that step errs by about 1e-8.
        let step = (2.0 * count as f64).sqrt().recip().min(LONGEST_STEP);
        Self { model, terms, flat_directions, prior: model.sd_prior(), step }
    }

    fn steps(&self, distance: f64) -> i32 {
        (distance / self.step) as i32
    }

    /// A multiple of `COARSE`, so that the first pass takes both ends.
    fn shape_reach(&self) -> i32 {
        let distance = match self.model.terms {
            Terms::Rw1 | Terms::Rw2 | Terms::Iid(_) => 0.0,
            Terms::Ar1 => RHO_REACH,
            Terms::Rw2AndSeasonal { .. } | Terms::TwoIids(_) => RATIO_REACH,
        };
        self.steps(distance) / COARSE * COARSE
    }

    fn plane(&self, shape: i32) -> Plane {
        let count = self.model.responses.len();
        let mut log_prior = 0.0;
        let mut offsets = vec![0];
        let matrix = match &self.terms[..] {
            [] => {
                let coordinate = self.step * f64::from(shape);
                // A uniform rho, times the Jacobian 1 − rho².
                log_prior = -2.0 * coordinate.cosh().ln();
                Term::ar1(count, coordinate.tanh()).covariance
            }
            [only] => only.covariance.clone(),
            [first, second, ..] => {
                offsets = vec![(-shape).min(0), shape.min(0)];
                let [p, q] = [0, 1].map(|k| (2.0 * self.step * f64::from(offsets[k])).exp());
                let rows = first.covariance.iter().zip(&second.covariance);
                rows.map(|(a, b)| a.iter().zip(b).map(|(a, b)| p * a + q * b).collect()).collect()
            }
        };
        let unit = |row: usize| (0..count).map(|k| f64::from(k == row)).collect();
        let mut vectors = vec![self.model.responses.clone()];
        vectors.extend(self.model.compared_rows().into_iter().map(unit));
        Plane {
            system: System { matrix, vectors }.orthogonal_to(&self.flat_directions).tridiagonal(),
            offsets,
            log_prior,
        }
    }

    fn lines(&'a self, plane: &'a Plane) -> impl Iterator<Item = Line<'a>> {
        let reach = self.steps(RATIO_REACH);
        (-reach..=reach).filter_map(move |ratio| {
            let factor = plane.system.factor((2.0 * self.step * f64::from(ratio)).exp())?;
            let log_determinant = factor.log_determinant();
            Some(Line { grid: self, plane, ratio, log_determinant, squares: factor.inverse_form(0, 0), factor })
        })
    }

    fn peak(&self, plane: &Plane) -> f64 {
        self.lines(plane).map(|line| line.log_density(line.mode())).fold(f64::MIN, f64::max)
    }
}

impl Line<'_> {
    /// The logarithm of every sd, in steps.
    fn log_sds(&self, scale: i32) -> impl Iterator<Item = i32> {
        std::iter::once(scale).chain(self.plane.offsets.iter().map(move |offset| scale + self.ratio + offset))
    }

    fn log_density(&self, scale: i32) -> f64 {
        let Grid { step, prior, .. } = *self.grid;
        let log_sd = step * f64::from(scale);
        let log_prior: f64 = self.log_sds(scale).map(|point| prior.log_density(step * f64::from(point))).sum();
        let log_determinant = 2.0 * log_sd * self.plane.system.size() as f64 + self.log_determinant;
        self.plane.log_prior + log_prior - 0.5 * (log_determinant + self.squares * (-2.0 * log_sd).exp())
    }

    /// By bisection on the slope.
    fn mode(&self) -> i32 {
        let mut high = self.grid.steps(SCALE_REACH);
        let mut low = -high;
        while low < high {
            let middle = (low + high).div_euclid(2);
            if self.log_density(middle) < self.log_density(middle + 1) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }
}

impl Sums {
    fn new(grid: &Grid<'_>) -> Self {
        let log_sd = || GridMarginal::new(grid.step, grid.steps(SCALE_REACH + 2.0 * RATIO_REACH), f64::exp);
        let third = match grid.model.terms {
            Terms::Rw1 | Terms::Rw2 | Terms::Iid(_) => None,
            Terms::Ar1 => Some(GridMarginal::new(grid.step, grid.shape_reach(), f64::tanh)),
            Terms::Rw2AndSeasonal { .. } | Terms::TwoIids(_) => Some(log_sd()),
        };
        let marginals = [log_sd(), log_sd()].into_iter().chain(third).collect();
        let zeros = vec![0.0; grid.model.compared_rows().len()];
        Self { mass: 0.0, mass_at_edge: 0.0, marginals, noise: zeros.clone(), squared_noise: zeros }
    }

    /// Densities are relative to `peak`, so that they neither overflow nor vanish.
    fn add(&mut self, line: &Line<'_>, shape: i32, peak: f64) {
        let grid = line.grid;
        let mode = line.mode();
        let reach = grid.steps(SCALE_REACH);
        let mut mass = 0.0;
        let mut variance = 0.0;
        for (start, direction) in [(mode, 1), (mode - 1, -1)] {
            for scale in (0..).map(|k| start + direction * k).take_while(|scale: &i32| scale.abs() <= reach) {
                let drop = peak - line.log_density(scale);
                if drop > NEGLIGIBLE_DROP {
                    break;
                }
                let density = (-drop).exp();
                // Only an `ar1` has a marginal left over for the shape.
                for (marginal, point) in self.marginals.iter_mut().zip(line.log_sds(scale).chain([shape])) {
                    marginal.add(point, density);
                }
                mass += density;
                variance += density * (2.0 * grid.step * f64::from(scale)).exp();
            }
        }
        if mass == 0.0 {
            return;
        }
        self.mass += mass;
        let is_last_shape = shape != 0 && shape.abs() == grid.shape_reach();
        if is_last_shape || line.ratio.abs() == grid.steps(RATIO_REACH) || mode.abs() == reach {
            self.mass_at_edge += mass;
        }
        // With u the row's unit vector and C = I + r² K, its noise is N(uᵀ C⁻¹ z, σ² (1 − uᵀ C⁻¹ u)).
        for k in 0..self.noise.len() {
            let mean = line.factor.inverse_form(k + 1, 0);
            self.noise[k] += mass * mean;
            self.squared_noise[k] += mass * mean * mean + variance * (1.0 - line.factor.inverse_form(k + 1, k + 1));
        }
    }
}
