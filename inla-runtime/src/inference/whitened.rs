//! The exact joint posterior, in coordinates that the approximation makes nearly standard normal.
//!
//! With `θ = θ̂ + R t`, the field is `x = μ + S(θ) (m + J squash(t) + T z)`. `T` colours by the factor at the mode, `J`
//! follows the mode, and `S` rescales each component with its sd, as far as its prior outweighs the data. The change
//! of coordinates affects only the sampler's speed, never its target.

use super::evaluator::LOOSE;
use super::failure::Failure;
use super::{Conditional, Engine, Outcome};
use crate::linalg::add_product;
use crate::math::{Spectrum, dot};
use crate::model::Block;
use crate::prior::Free;
use num_dual::{Dual64, DualNum};
use std::ops::Range;

pub(super) struct Whitening<'e> {
    reference: Conditional<'e>,
    root: Vec<Vec<f64>>,
    centre: Vec<f64>,
    tangents: Vec<Vec<f64>>,
    scalings: Vec<Scaling<'e>>,
}

struct Scaling<'e> {
    nodes: Range<usize>,
    /// The number of directions in which the nodes can move.
    dimension: f64,
    coordinate: usize,
    hyper: &'e Free,
    /// The nodes' sd is proportional to this function of the hyperparameter.
    sd: fn(Dual64) -> Dual64,
    power: f64,
    /// Whether it scales the nodes' differences from as many nodes after them: the independent part of a `bym2`.
    is_relative: bool,
}

fn scalings<'e>(block: &Block, reference: &Conditional<'e>, outcome: &Outcome) -> Vec<Scaling<'e>> {
    let model = reference.model;
    let sums =
        model.analysis.constraints().sums.iter().filter(|sum| block.nodes.contains(&(sum[0].node as usize))).count();
    let term = |e: usize| {
        reference.prior.values[e]
            * reference.inverse[model.positions[e] as usize]
            * if model.entries[e].is_diagonal() { 1.0 } else { 2.0 }
    };
    let share = block.entries.clone().map(term).sum::<f64>() / (block.nodes.len() - sums) as f64;
    let scaling = |ending: &str, nodes: Range<usize>, is_relative: bool, sd: fn(Dual64) -> Dual64| {
        let is_named =
            |&index: &usize| model.hypers[index].name.ends_with(ending) && model.hypers[index].label.is_none();
        let mut hypers = block.field()?.factors.iter().flat_map(|factor| factor.hypers.clone()).filter(is_named);
        let (coordinate, hyper) =
            hypers.find_map(|index| model.free.binary_search(&index).ok().zip(model.hypers[index].free()))?;
        // Where the sd may be near zero, anything less than the whole scaling leaves a funnel.
        let power = if outcome.covariance[coordinate][coordinate] > 0.05 && share > 0.4 { 1.0 } else { share };
        Some(Scaling {
            dimension: (nodes.len() - if is_relative { 0 } else { sums }) as f64,
            nodes,
            coordinate,
            hyper,
            sd,
            power,
            is_relative,
        })
    };
    let middle = block.nodes.start + block.nodes.len() / 2;
    let mut all = vec![scaling(".sd", block.nodes.clone(), false, |sd| sd)];
    if matches!(&block.layout.axes[..], [axis] if axis.kind == "bym2") && share > 0.75 {
        all.push(scaling(".phi", block.nodes.clone(), false, |phi| phi.sqrt()));
        all.push(scaling(".phi", block.nodes.start..middle, true, |phi| (phi.recip() - 1.0).sqrt()));
    }
    all.into_iter().flatten().collect()
}

impl Scaling<'_> {
    /// The node that another is measured from, if any.
    fn base(&self, node: usize) -> Option<usize> {
        self.is_relative.then(|| node + self.nodes.len())
    }

    fn deviation(&self, values: &[f64], node: usize) -> f64 {
        values[node] - self.base(node).map_or(0.0, |base| values[base])
    }
}

/// A position in the model's own terms.
pub(super) struct Place {
    pub theta: Vec<f64>,
    pub x: Vec<f64>,
    noise: Vec<f64>,
}

impl<'e> Whitening<'e> {
    pub fn new(engine: &'e Engine, outcome: &Outcome) -> Result<Self, Failure> {
        let model = &*engine.model;
        let mode = &outcome.points[0].theta;
        let mut reference = Conditional::new(engine);
        reference.approximate(mode, None, LOOSE)?;
        reference.invert();
        let scalings: Vec<Scaling<'e>> =
            model.blocks.iter().flat_map(|block| scalings(block, &reference, outcome)).collect();
        let root = Spectrum::of(mode.len(), |i, j| outcome.covariance[i][j])
            .ok_or(Failure::Overflow(0))?
            .rebuild(|value| value.clamp(0.0, 1.0).sqrt());
        let centre = outcome.moments[0].means.iter().zip(&model.prior_mean).map(|(x, mean)| x - mean).collect();
        let mut whitening = Self { reference, root, centre, tangents: Vec::new(), scalings };

        let mut moved = Conditional::new(engine);
        let warm = whitening.reference.warm();
        for direction in &whitening.root {
            let theta: Vec<f64> = mode.iter().zip(direction).map(|(theta, step)| theta + 0.1 * step).collect();
            moved.approximate(&theta, Some(&warm), LOOSE)?;
            let mut x = moved.x.clone();
            whitening.rescale(&theta, -1.0, &mut x);
            whitening.tangents.push(x.iter().zip(&warm.x).map(|(to, from)| (to - from) / 0.1).collect());
        }
        Ok(whitening)
    }

    pub fn dimension(&self) -> usize {
        self.root.len() + self.reference.model.analysis.columns()
    }

    fn log_scale(&self, scaling: &Scaling<'_>, theta: &[f64]) -> Dual64 {
        let sd = |theta: Dual64| (scaling.sd)(scaling.hyper.natural(theta));
        (sd(Dual64::from_re(theta[scaling.coordinate]).derivative())
            / sd(self.reference.theta[scaling.coordinate].into()))
        .ln()
            * scaling.power
    }

    fn rescale(&self, theta: &[f64], exponent: f64, values: &mut [f64]) {
        for scaling in &self.scalings {
            let growth = (exponent * self.log_scale(scaling, theta).re).exp_m1();
            for node in scaling.nodes.clone() {
                values[node] += growth * scaling.deviation(values, node);
            }
        }
    }

    pub fn place(&self, position: &[f64]) -> Place {
        let (t, z) = position.split_at(self.root.len());
        let theta: Vec<f64> =
            self.reference.theta.iter().zip(&self.root).map(|(mode, row)| mode + dot(row, t)).collect();
        let noise = self.reference.factor.colour(z);
        let mut x: Vec<f64> = self.centre.iter().zip(&noise).map(|(centre, noise)| centre + noise).collect();
        for (tangent, t) in self.tangents.iter().zip(t) {
            let squashed = 3.0 * (t / 3.0).tanh();
            for (x, slope) in x.iter_mut().zip(tangent) {
                *x += squashed * slope;
            }
        }
        self.rescale(&theta, 1.0, &mut x);
        for (x, mean) in x.iter_mut().zip(&self.reference.model.prior_mean) {
            *x += mean;
        }
        Place { theta, x, noise }
    }

    /// `exact` is a workspace that has never approximated anything.
    pub fn log_density(&self, exact: &mut Conditional<'_>, position: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let Place { theta, x, noise } = self.place(position);
        let (t, z) = position.split_at(self.root.len());
        let mut value = exact.set_hyperparameters(&theta).ok()?;
        exact.x = x;
        exact.evaluate();
        value += exact.objective;
        let mut by_theta = exact.differentiate(false);
        let mut by_field = exact.residual.clone();
        for scaling in &self.scalings {
            let log_scale = self.log_scale(scaling, &theta);
            let nodes = scaling.nodes.clone();
            let along: f64 = nodes.clone().map(|node| exact.residual[node] * scaling.deviation(&exact.x, node)).sum();
            value += scaling.dimension * log_scale.re;
            by_theta[scaling.coordinate] += log_scale.eps * (scaling.dimension + along);
            // The transpose of the rescaling.
            let growth = log_scale.re.exp_m1();
            for node in nodes {
                let change = growth * by_field[node];
                by_field[node] += change;
                if let Some(base) = scaling.base(node) {
                    by_field[base] -= change;
                }
            }
        }
        for (k, (row, tangent)) in self.root.iter().zip(&self.tangents).enumerate() {
            gradient[k] = dot(row, &by_theta) + dot(tangent, &by_field) / (t[k] / 3.0).cosh().powi(2);
        }
        // Under constraints some directions of z do not move the field. They get standard normals of their own.
        let model = self.reference.model;
        let is_redundant = z.len() > noise.len();
        if is_redundant {
            let mut product = vec![0.0; noise.len()];
            let values = &self.reference.values;
            add_product(&model.entries, &self.reference.prior.values, &noise, &mut product);
            let weighted =
                self.reference.weights.iter().enumerate().map(|(row, w)| w * model.design.product(values, row, &noise));
            model.design.add_transposed(values, weighted, &mut product);
            value += 0.5 * (dot(&noise, &product) - dot(z, z));
            for (sum, part) in by_field.iter_mut().zip(product) {
                *sum += part;
            }
        }
        let carried = self.reference.factor.colour_transposed(&by_field);
        for ((out, slope), z) in gradient[t.len()..].iter_mut().zip(carried).zip(z) {
            *out = slope - f64::from(is_redundant) * z;
        }
        (value + gradient.iter().sum::<f64>()).is_finite().then_some(value)
    }
}
