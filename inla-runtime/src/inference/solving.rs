//! Gives conjugate gradients as many probes as their measured noise asks for, or returns to the factor.

use super::field::ProbeNoise;
use super::{Conditional, Engine, Method, Outcome};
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
    spec: Arc<Spec>,
    infer: impl Fn(&Arc<Model>) -> Result<Outcome>,
) -> Result<(Arc<Model>, Outcome)> {
    let mut model = Arc::new(Model::assemble(spec, &[], Solving::Automatic)?);
    model.check_windows_are_flat()?;
    if let Some(noise) = noise_at_start(&model) {
        suit(&mut model, noise)?;
    }
    let mut outcome = infer(&model)?;
    for _ in 0..MOST_REPEATS {
        let Some(noise) = outcome.report.probe_noise.filter(|noise| noise.excess() > ACCEPTED_EXCESS) else { break };
        if !suit(&mut model, noise)? {
            break;
        }
        outcome = infer(&model)?;
    }
    Ok((model, outcome))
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
