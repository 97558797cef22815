//! Assembles a model as finely as its fit turns out to need: with enough nodes for its curves, and with as many probes
//! for conjugate gradients as their measured noise asks for, or else with the factor.

use super::field::ProbeNoise;
use super::{Conditional, Engine, Inferred, Method, Outcome, knots};
use crate::base::{ErrorKind, Result};
use crate::linalg::{Scheme, Solving};
use crate::model::{Model, Spec};
use std::sync::Arc;

/// A fit is repeated if its noise is this many times what was wanted, and at most that often.
const ACCEPTED_EXCESS: f64 = 1.5;
const MOST_REPEATS: usize = 2;

/// The noise depends little on where exactly the field's mode lies.
const ROUGH_TOLERANCE: f64 = 1.0;

/// Assembles a prepared model under the scheme that suits it, and fits it.
pub(crate) fn assemble_and(
    mut spec: Arc<Spec>,
    infer: impl Fn(&Arc<Model>) -> Result<Inferred>,
) -> Result<(Arc<Model>, Outcome)> {
    knots::share(&mut spec);
    let mut model = assemble(spec)?;
    let mut repeats = 0;
    loop {
        let outcome = match infer(&model)? {
            Inferred::Posterior(outcome) => *outcome,
            Inferred::TooFewNodes(shortfalls) => {
                let mut spec = model.spec.clone();
                drop(model);
                knots::refine(&mut spec, &shortfalls);
                model = assemble(spec)?;
                continue;
            }
        };
        match outcome.report.probe_noise.filter(|noise| noise.excess() > ACCEPTED_EXCESS) {
            Some(noise) if repeats < MOST_REPEATS && suit(&mut model, noise)? => repeats += 1,
            _ => return Ok((model, outcome)),
        }
    }
}

fn assemble(spec: Arc<Spec>) -> Result<Arc<Model>> {
    let mut model = Arc::new(Model::assemble(spec, &[], Solving::Automatic)?);
    model.check_windows_are_flat()?;
    if let Some(noise) = noise_at_start(&model) {
        suit(&mut model, noise)?;
    }
    Ok(model)
}

fn noise_at_start(model: &Arc<Model>) -> Option<ProbeNoise> {
    if let Scheme::Direct(_) = model.scheme {
        return None;
    }
    let engine = Engine::of(model, Method::Laplace);
    let mut conditional = Conditional::new(&engine);
    let start: Vec<f64> = model.free_hypers().map(|free| free.start).collect();
    conditional.gaussian.set_parallel(true);
    conditional.approximate(&start, None, ROUGH_TOLERANCE).ok()?;
    conditional.inverted().probe_noise()
}

/// Returns whether the model will now be solved more exactly.
fn suit(model: &mut Arc<Model>, noise: ProbeNoise) -> Result<bool> {
    if model.scheme.prefers_factor(noise.excess(), noise.steps) {
        match Model::assemble(model.spec.clone(), &[], Solving::Direct) {
            Ok(direct) => {
                *model = Arc::new(direct);
                return Ok(true);
            }
            Err(error) if error.kind() == ErrorKind::TooLarge => {}
            Err(error) => return Err(error),
        }
    }
    let model = Arc::get_mut(model).expect("no engine outlives its fit");
    Ok(model.scheme.add_probes(noise.excess(), noise.steps))
}
