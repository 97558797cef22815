//! The latent field's prior at given hyperparameters, and its derivatives in them.

use super::latent::field::Field;
use super::{Block, Content, Model};
use crate::linalg::{Cholesky, add_product};
use crate::math::{LN_TAU, dot};
use num_dual::Dual64;

pub(crate) struct LatentPrior<'m> {
    model: &'m Model,
    /// The precision's value at each of the model's entries.
    pub values: Vec<f64>,
    /// The log of the normalising constant, plus any joint prior of hyperparameters.
    pub log_constant: f64,
    /// For each block, each factor's state.
    factors: Vec<Vec<FactorState>>,
}

struct FactorState {
    /// Its values, and those of the product of the factors before it. A plain component keeps neither.
    own: Vec<f64>,
    before: Vec<f64>,
    kernel: Option<Cholesky>,
    kernel_inverse: Vec<f64>,
}

impl<'m> LatentPrior<'m> {
    pub fn new(model: &'m Model) -> Self {
        let states = |block: &Block| {
            let kernels = block.field().into_iter().flat_map(Field::parts).map(|built| built.kernel.as_ref());
            let kernels = kernels.map(|kernel| kernel.map(|kernel| Cholesky::new(&kernel.analysis)));
            kernels
                .map(|kernel| FactorState { own: Vec::new(), before: Vec::new(), kernel, kernel_inverse: Vec::new() })
                .collect()
        };
        let factors = model.blocks.iter().map(states).collect();
        Self { model, values: vec![0.0; model.entries.len()], log_constant: 0.0, factors }
    }

    /// Fails with the block whose precision is not positive definite.
    pub fn set(&mut self, hyper: &[f64], parallel: bool) -> Result<(), &'m Block> {
        self.log_constant = 0.0;
        for (block, states) in self.model.blocks.iter().zip(&mut self.factors) {
            let values = &mut self.values[block.entries.clone()];
            let constant = match &block.content {
                Content::Field(field) => set_field(field, states, hyper, values, parallel).ok_or(block)?,
                Content::Coefficients(coefficients) => {
                    for (value, (_, precision)) in values.iter_mut().zip(coefficients.means_and_precisions()) {
                        *value = precision;
                    }
                    values
                        .iter()
                        .filter(|&&precision| precision > 0.0)
                        .map(|precision| 0.5 * (precision.ln() - LN_TAU))
                        .sum()
                }
            };
            self.log_constant += Some(constant).filter(|constant| constant.is_finite()).ok_or(block)?;
        }
        Ok(())
    }

    /// Sets `gradient` to that of the log density at `x`, and returns the log density less its constant.
    pub fn pull(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut towards_mean = self.model.deviation(x);
        for value in towards_mean.iter_mut() {
            *value = -*value;
        }
        gradient.fill(0.0);
        add_product(&self.model.entries, &self.values, &towards_mean, gradient);
        -0.5 * dot(gradient, &towards_mean)
    }

    /// Adds the derivative of `log_constant + Σ adjoint(entry) × value(entry)` in each free hyperparameter.
    pub fn add_gradient(&mut self, hyper: &[f64], adjoint: impl Fn(usize) -> f64, gradient: &mut [f64]) {
        for (block, states) in self.model.blocks.iter().zip(&mut self.factors) {
            let Some(field) = block.field() else { continue };
            let mut product: Vec<f64> = block.entries.clone().map(&adjoint).collect();
            for (index, (factor, state)) in field.factors.iter().zip(states).enumerate().rev() {
                let own = if index == 0 {
                    std::mem::take(&mut product)
                } else {
                    split_adjoint(field, index, state, &mut product)
                };
                let multiplicity = 0.5 * field.multiplicity(index);
                let mut of_kernel = Vec::new();
                if let Some((kernel, cholesky)) = factor.built.kernel.as_ref().zip(state.kernel.as_ref()) {
                    cholesky.select_inverse(&mut state.kernel_inverse);
                    of_kernel.extend(kernel.entries.iter().zip(&kernel.positions).map(|(entry, &position)| {
                        state.kernel_inverse[position as usize]
                            * kernel.power
                            * if entry.is_diagonal() { 1.0 } else { 2.0 }
                    }));
                }
                for moved in factor.hypers.clone().filter(|&moved| self.model.hypers[moved].free().is_some()) {
                    let seeded: Vec<Dual64> =
                        factor.hypers.clone().map(|k| Dual64::new(hyper[k], f64::from(k == moved))).collect();
                    let change = factor.built.formula.derivatives(&seeded);
                    let contract = |duals: &[Dual64], weights: &[f64]| {
                        duals.iter().zip(weights).map(|(d, w)| d.eps * w).sum::<f64>()
                    };
                    gradient[moved] += contract(&change.precision, &own)
                        + multiplicity * (change.log_determinant.eps + contract(&change.kernel, &of_kernel))
                        + change.log_joint_prior.eps;
                }
            }
        }
    }
}

fn set_field(
    field: &Field,
    states: &mut [FactorState],
    hyper: &[f64],
    values: &mut [f64],
    parallel: bool,
) -> Option<f64> {
    let rank: f64 = field.parts().map(|built| built.rank() as f64).product();
    let mut constant = -0.5 * rank * LN_TAU;
    let mut product = Vec::new();
    for (index, (factor, state)) in field.factors.iter().zip(states).enumerate() {
        let mut evaluated = factor.built.formula.values(&hyper[factor.hypers.clone()]);
        if let Some((kernel, cholesky)) = factor.built.kernel.as_ref().zip(state.kernel.as_mut()) {
            cholesky.parallel = parallel;
            cholesky.load(&kernel.positions, &evaluated.kernel);
            cholesky.factorise().ok()?;
            evaluated.log_determinant += kernel.power * cholesky.log_determinant();
        }
        constant += 0.5 * field.multiplicity(index) * evaluated.log_determinant + evaluated.log_joint_prior;
        if index == 0 {
            product = evaluated.precision;
        } else {
            state.before = std::mem::take(&mut product);
            state.own = evaluated.precision;
            field.for_each_pair(index, |left, right| product.push(state.before[left] * state.own[right]));
        }
    }
    values.copy_from_slice(&product);
    Some(constant)
}

/// Returns the adjoint of a factor's values, and replaces the product's by that of the factors before it.
fn split_adjoint(field: &Field, index: usize, state: &FactorState, product: &mut Vec<f64>) -> Vec<f64> {
    let mut before = vec![0.0; state.before.len()];
    let mut own = vec![0.0; state.own.len()];
    let mut entry = 0;
    field.for_each_pair(index, |left, right| {
        before[left] += product[entry] * state.own[right];
        own[right] += product[entry] * state.before[left];
        entry += 1;
    });
    *product = before;
    own
}
