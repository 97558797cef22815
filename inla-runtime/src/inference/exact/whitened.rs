//! The exact joint posterior, in coordinates that the approximation makes nearly standard normal.
//!
//! With `θ = θ̂ + R t`, the field is `x = μ + S(θ) (m + J squash(t) + T z)`. `T` colours by the factor at the mode, `J`
//! follows the mode, and `S` rescales each component with its sd, as far as its prior outweighs the data. The change
//! of coordinates affects only the sampler's speed, never its target.

use crate::component::TermKind;
use crate::inference::failure::Failure;
use crate::inference::field::{Density, Gaussian, Objective, Pointwise, State, of_joint_density};
use crate::inference::hyper::LOOSE;
use crate::inference::{Conditional, Engine, Outcome};
use crate::linalg::add_product;
use crate::math::{Spectrum, dot};
use crate::model::Block;
use crate::prior::{Free, Purpose};
use num_dual::{Dual64, DualNum};
use std::ops::Range;

/// Where the variance of an sd's coordinate and the prior's share of a component's precision exceed these, the sd may
/// be near zero, and anything less than the whole scaling leaves a funnel.
const FUNNEL_VARIANCE: f64 = 0.05;
const FUNNEL_SHARE: f64 = 0.4;

/// Beyond this share of the prior, the two parts of a `bym2` are scaled apart.
const SPLIT_SHARE: f64 = 0.75;

/// The field's mode is differenced over this step in `t`, and followed this far.
const TANGENT_STEP: f64 = 0.1;
const TANGENT_REACH: f64 = 3.0;

pub(super) struct Whitening<'e> {
    reference: Gaussian<'e>,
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

fn scalings<'e>(block: &Block, reference: &Gaussian<'e>, outcome: &Outcome) -> Vec<Scaling<'e>> {
    let model = reference.density.model;
    let sums =
        model.analysis.constraints().sums.iter().filter(|sum| block.nodes.contains(&(sum[0].node as usize))).count();
    let term = |e: usize| {
        reference.density.prior.values[e]
            * reference.curvature.inverse[model.positions[e] as usize]
            * if model.entries[e].is_diagonal() { 1.0 } else { 2.0 }
    };
    let share = block.entries.clone().map(term).sum::<f64>() / (block.nodes.len() - sums) as f64;
    let scaling = |role: Purpose, nodes: Range<usize>, is_relative: bool, sd: fn(Dual64) -> Dual64| {
        let plays_role = |&index: &usize| model.hypers[index].purpose == role && model.hypers[index].label.is_none();
        let mut hypers = block.field()?.factors.iter().flat_map(|factor| factor.hypers.clone()).filter(plays_role);
        let (coordinate, hyper) =
            hypers.find_map(|index| model.free.binary_search(&index).ok().zip(model.hypers[index].free()))?;
        let power = if outcome.covariance[coordinate][coordinate] > FUNNEL_VARIANCE && share > FUNNEL_SHARE {
            1.0
        } else {
            share
        };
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
    let mut all = vec![scaling(Purpose::Sd, block.nodes.clone(), false, |sd| sd)];
    if matches!(&block.layout.axes[..], [axis] if axis.kind == TermKind::Bym2) && share > SPLIT_SHARE {
        all.push(scaling(Purpose::Mixing, block.nodes.clone(), false, |phi| phi.sqrt()));
        all.push(scaling(Purpose::Mixing, block.nodes.start..middle, true, |phi| (phi.recip() - 1.0).sqrt()));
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
        let mut at_mode = Conditional::new(engine);
        at_mode.approximate(mode, None, LOOSE)?;
        at_mode.inverted();
        let warm = at_mode.warm();
        let reference = at_mode.gaussian;
        let scalings: Vec<Scaling<'e>> =
            model.blocks.iter().flat_map(|block| scalings(block, &reference, outcome)).collect();
        let root = Spectrum::of(mode.len(), |i, j| outcome.covariance[i][j])
            .ok_or(Failure::Overflow(0))?
            .rebuild(|value| value.clamp(0.0, 1.0).sqrt());
        let centre = outcome.moments[0].means.iter().zip(&model.prior_mean).map(|(x, mean)| x - mean).collect();
        let mut whitening = Self { reference, root, centre, tangents: Vec::new(), scalings };

        let mut moved = Conditional::new(engine);
        for direction in &whitening.root {
            let theta: Vec<f64> = mode.iter().zip(direction).map(|(theta, step)| theta + TANGENT_STEP * step).collect();
            moved.approximate(&theta, Some(&warm), LOOSE)?;
            let mut x = moved.gaussian.centre.x.clone();
            whitening.rescale(&theta, -1.0, &mut x);
            whitening.tangents.push(x.iter().zip(&warm.x).map(|(to, from)| (to - from) / TANGENT_STEP).collect());
        }
        Ok(whitening)
    }

    pub fn dimension(&self) -> usize {
        self.root.len() + self.reference.density.model.analysis.columns()
    }

    fn log_scale(&self, scaling: &Scaling<'_>, theta: &[f64]) -> Dual64 {
        let sd = |theta: Dual64| (scaling.sd)(scaling.hyper.natural(theta));
        (sd(Dual64::from_re(theta[scaling.coordinate]).derivative())
            / sd(self.reference.density.theta[scaling.coordinate].into()))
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
            self.reference.density.theta.iter().zip(&self.root).map(|(mode, row)| mode + dot(row, t)).collect();
        let noise = self.reference.curvature.factor.colour(z);
        let mut x: Vec<f64> = self.centre.iter().zip(&noise).map(|(centre, noise)| centre + noise).collect();
        for (tangent, t) in self.tangents.iter().zip(t) {
            let squashed = TANGENT_REACH * (t / TANGENT_REACH).tanh();
            for (x, slope) in x.iter_mut().zip(tangent) {
                *x += squashed * slope;
            }
        }
        self.rescale(&theta, 1.0, &mut x);
        for (x, mean) in x.iter_mut().zip(&self.reference.density.model.prior_mean) {
            *x += mean;
        }
        Place { theta, x, noise }
    }

    pub fn log_density(
        &self,
        density: &mut Density<'_>,
        state: &mut State,
        position: &[f64],
        gradient: &mut [f64],
    ) -> Option<f64> {
        let Place { theta, x, noise } = self.place(position);
        let (t, z) = position.split_at(self.root.len());
        let mut value = density.set_hyperparameters(&theta).ok()?;
        state.x = x;
        Pointwise.evaluate(density, state);
        value += state.objective;
        let mut by_theta = of_joint_density(density, state);
        let mut by_field = state.residual.clone();
        for scaling in &self.scalings {
            let log_scale = self.log_scale(scaling, &theta);
            let nodes = scaling.nodes.clone();
            let along: f64 = nodes.clone().map(|node| state.residual[node] * scaling.deviation(&state.x, node)).sum();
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
            gradient[k] = dot(row, &by_theta) + dot(tangent, &by_field) / (t[k] / TANGENT_REACH).cosh().powi(2);
        }
        // Under constraints some directions of z do not move the field. They get standard normals of their own.
        let model = self.reference.density.model;
        let is_redundant = z.len() > noise.len();
        if is_redundant {
            let mut product = vec![0.0; noise.len()];
            let values = &self.reference.density.values;
            add_product(&model.entries, &self.reference.density.prior.values, &noise, &mut product);
            let weighted = self
                .reference
                .curvature
                .weights
                .iter()
                .enumerate()
                .map(|(row, w)| w * model.design.product(values, row, &noise));
            model.design.add_transposed(values, weighted, &mut product);
            value += 0.5 * (dot(&noise, &product) - dot(z, z));
            for (sum, part) in by_field.iter_mut().zip(product) {
                *sum += part;
            }
        }
        let carried = self.reference.curvature.factor.colour_transposed(&by_field);
        for ((out, slope), z) in gradient[t.len()..].iter_mut().zip(carried).zip(z) {
            *out = slope - f64::from(is_redundant) * z;
        }
        (value + gradient.iter().sum::<f64>()).is_finite().then_some(value)
    }
}
