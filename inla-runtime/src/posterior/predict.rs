//! Prediction without a refit: the model is assembled again with the new rows unobserved, and evaluated at the fit's
//! own integration points.

use super::{Fit, Marginal, Posterior, Reader};
use crate::base::{Result, ensure};
use crate::inference::{Engine, Evaluator, Outcome};
use crate::model::{Kind, Loop, Model, Spec};
use std::collections::BTreeMap;
use std::sync::Arc;

pub fn predict(new: &Spec, fit: &Fit) -> Result<Reader<Marginal>> {
    let Posterior { model, outcome, options, .. } = &*fit.0;
    let advice = "add the rows to the data with `None` as their responses";
    ensure!(outcome.sampling.is_none(), Undefined, "a fit by NUTS cannot predict new rows; {advice}");
    check_same_terms(&model.spec, new)?;
    let model = Arc::new(options.install(|| Model::assemble(model.spec.clone(), &new.loops))?);
    let engine = Engine::new(model.clone(), model.observations.clone(), Some(outcome.method));
    let moments =
        Evaluator::revisit(&engine, &outcome.points, options, |_, conditional| conditional.moments(options.strategy))?;
    let extended = Outcome {
        points: outcome.points.clone(),
        moments,
        marginals: outcome.marginals.clone(),
        covariance: outcome.covariance.clone(),
        refined: BTreeMap::new(),
        report: outcome.report.clone(),
        sampling: None,
        ..**outcome
    };
    Ok(Reader::of(&Fit(Posterior::new(model, extended, options))))
}

fn check_same_terms(fitted: &Spec, new: &Spec) -> Result<()> {
    let names = |rows: &Loop| {
        rows.terms.iter().map(|term| fitted.unknowns[term.unknown].name.as_str()).collect::<Vec<_>>().join(" + ")
    };
    for (before, now) in fitted.loops.iter().zip(&new.loops).filter(|(_, now)| !now.responses.is_empty()) {
        let (name, before, now) = (&now.name, names(before), names(now));
        ensure!(
            before == now,
            Argument,
            "`{name}` was fitted with {before}, and now has {now}; pass the same switches"
        );
    }
    for (before, now) in fitted.unknowns.iter().zip(&new.unknowns) {
        if let (name, Kind::Columns(before), Kind::Columns(now)) = (&now.name, &before.kind, &now.kind) {
            ensure!(before == now, Argument, "`{name}` was fitted with the columns {before:?}, and now has {now:?}");
        }
    }
    Ok(())
}
