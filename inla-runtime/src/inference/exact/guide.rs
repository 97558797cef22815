//! The sites of a Gaussian for the field at any θ, interpolated between a few approximations.
//!
//! They decide only how well a chain mixes, and never what it converges to.

use crate::base::Result;
use crate::family::Shape;
use crate::inference::failure::Failure;
use crate::inference::field::{Sites, Whitened};
use crate::inference::hyper::{Evaluator, LOOSE};
use crate::inference::progress::Watch;
use crate::inference::{Engine, Method, Outcome};
use crate::math::Square;

/// The approximations lie this many sds along each axis, on both sides.
const KNOTS: [f64; 2] = [1.2, 2.6];

/// Interpolation leaves a row at least this share of its central weight.
const LEAST_WEIGHT: f64 = 0.05;

pub(super) struct Guide {
    centre: Vec<f64>,
    /// From θ to standard coordinates.
    inverse_root: Square,
    /// The mean at the centre.
    field: Vec<f64>,
    central: Sites,
    /// For each axis, below and above the centre, the sites at each knot.
    knots: Vec<[[Sites; KNOTS.len()]; 2]>,
    /// The lines whose weights stay positive.
    single_rows: Vec<usize>,
}

impl Guide {
    pub fn new(engine: &Engine, approximate: &Outcome, watch: &Watch<'_>) -> Result<Self> {
        let can_propagate = engine.shape != Shape::Quadratic && !engine.has_several_predictors();
        let fitted = engine.with(approximate.method).ungrouped();
        let best = engine.with(if can_propagate { Method::Propagation } else { fitted.method });
        let model = &engine.model;
        let centre = approximate.points[0].theta.clone();
        let field = approximate.moments[0].means[..model.size].to_vec();
        let sds: Vec<f64> = approximate.marginals.iter().map(|marginal| marginal.mean_and_sd().1).collect();
        let at_mode = &approximate.covariance;
        let covariance = |i: usize, j: usize| sds[i] * sds[j] * at_mode[i][j] / (at_mode[i][i] * at_mode[j][j]).sqrt();
        let root = Square::from_fn(centre.len(), covariance).root();

        let axes = if engine.shape == Shape::Quadratic { 0 } else { centre.len() };
        let mut thetas = vec![centre.clone()];
        for (axis, sign, knot) in (0..axes)
            .flat_map(|axis| [-1.0, 1.0].into_iter().flat_map(move |sign| KNOTS.map(|knot| (axis, sign, knot))))
        {
            thetas.push(centre.iter().enumerate().map(|(j, at)| at + sign * knot * root[(j, axis)]).collect());
        }
        let sites_by =
            |engine: &Engine, thetas: &[Vec<f64>]| Evaluator::new(engine, watch).at_each(thetas, LOOSE, Sites::of);
        let mut found = sites_by(&best, &thetas)?;
        if found[0].is_err() {
            found = sites_by(&fitted, &thetas)?;
        }
        let mut found = found.into_iter().map(std::result::Result::ok);
        let central = found.next().flatten().unwrap_or_else(|| Sites::holding(engine, &approximate.moments[0]));
        // A knot at which the approximation fails has the sites of the one before it.
        let mut side = || {
            let mut last = central.clone();
            KNOTS.map(|_| {
                last = found.next().flatten().unwrap_or_else(|| last.clone());
                last.clone()
            })
        };
        let knots = (0..axes).map(|_| [side(), side()]).collect();
        let single_rows = engine.observed_rows().filter(|&row| model.noise(row).varied.is_empty()).collect();
        Ok(Self { centre, inverse_root: root.inverse_of_root(), field, central, knots, single_rows })
    }

    pub fn centre(&self) -> &[f64] {
        &self.centre
    }

    pub fn place(&self, whitened: &mut Whitened<'_>, theta: &[f64]) -> std::result::Result<(), Failure> {
        let steps: Vec<f64> = theta.iter().zip(&self.centre).map(|(theta, centre)| theta - centre).collect();
        let mut sites = self.central.clone();
        for (sides, score) in self.knots.iter().zip(self.inverse_root.times(&steps)) {
            let [inner, outer] = &sides[usize::from(score > 0.0)];
            let to_inner = (score.abs() / KNOTS[0]).min(1.0);
            let to_outer = ((score.abs() - KNOTS[0]) / (KNOTS[1] - KNOTS[0])).clamp(0.0, 1.0);
            sites.add_change(to_inner, &self.central, inner);
            sites.add_change(to_outer, inner, outer);
        }
        for &row in &self.single_rows {
            sites.weights[row] = sites.weights[row].max(LEAST_WEIGHT * self.central.weights[row]);
        }
        whitened.place(theta, sites, &self.field)
    }
}
