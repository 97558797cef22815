//! Whether the model that predicts is the one that was fitted. Both come from one `model!`, but on other inputs.

use super::columns::{self, Rescaling};
use crate::base::{Result, bail, ensure};
use crate::component::{ComponentSpec, Stated};
use crate::family::{FamilySpec, Spread};
use crate::math::agree;
use crate::model::{Factor, Kind, Known, Loop, Revision, Role, Spec};
use crate::posterior::{Diagnostic, DiagnosticKind, Posterior};

/// Values up to this many bytes are quoted in a message.
const MOST_QUOTED: usize = 60;

/// Refuses a difference that would make the prediction wrong, and returns those that might.
pub(super) fn check(posterior: &Posterior, new: &Spec) -> Result<Vec<Diagnostic>> {
    let fitted = &*posterior.model.spec;
    let mut doubts = Vec::new();
    for (index, (before, now)) in fitted.loops.iter().zip(&new.loops).enumerate() {
        if now.responses.is_empty() {
            continue;
        }
        now.check_lengths()?;
        check_switches(fitted, before, now)?;
        check_custom_family(posterior, index, now)?;
        for term in &now.terms {
            check_unknown(
                &fitted.unknowns[term.unknown].name,
                &fitted.unknowns[term.unknown].kind,
                &new.unknowns[term.unknown].kind,
            )?;
        }
        for known in &now.knowns {
            doubts.extend(check_known(known, fitted, before, now)?);
        }
        doubts.extend(columns::standardised_apart(fitted, before, now));
    }
    doubts.dedup_by(|a, b| a.finding == b.finding);
    Ok(doubts)
}

fn check_switches(fitted: &Spec, before: &Loop, now: &Loop) -> Result<()> {
    let name = &now.name;
    let advice = "pass the same switches";
    if let Some((switch, _)) = before.switches.iter().zip(&now.switches).find(|(a, b)| a.is_on != b.is_on) {
        bail!(
            Argument,
            "`{name}` was fitted with `{}` {}, and now it is {}; {advice}",
            switch.condition,
            switch.is_on,
            !switch.is_on
        );
    }
    let terms = |rows: &Loop| {
        let unknowns = rows.terms.iter().map(|term| fitted.unknowns[term.unknown].name.as_str());
        let has_offset = !rows.offsets.is_empty() && !before.responses.is_empty();
        unknowns.chain(has_offset.then_some("an offset")).collect::<Vec<_>>().join(" + ")
    };
    let before = terms(before);
    let now = terms(now);
    ensure!(before == now, Argument, "`{name}` was fitted with {before}, and now has {now}; {advice}");
    Ok(())
}

fn check_unknown(name: &str, before: &Kind, now: &Kind) -> Result<()> {
    match (before, now) {
        (Kind::Columns(before), Kind::Columns(now)) => {
            ensure!(before == now, Argument, "`{name}` was fitted with the columns {before:?}, and now has {now:?}");
            Ok(())
        }
        (Kind::Field(before), Kind::Field(now)) => {
            for (before, now) in before.iter().zip(now) {
                check_factor(name, before, now)?;
            }
            Ok(())
        }
        _ => Ok(()),
    }
}

fn check_factor(field: &str, before: &Factor, now: &Factor) -> Result<()> {
    for ((option, was), (_, is)) in before.component.stated().into_iter().zip(now.component.stated()) {
        if now.from_rows.contains(&option) || was.agrees_with(&is) {
            continue;
        }
        let what = match (option, &before.component) {
            ("argument", ComponentSpec::Matern(_)) => "the mesh".to_owned(),
            ("argument", ComponentSpec::Areal(_) | ComponentSpec::Simultaneous(_)) => "the graph".to_owned(),
            ("argument", ComponentSpec::Related(_)) => "the relation".to_owned(),
            ("argument", ComponentSpec::Seasonal(_)) => "the period".to_owned(),
            ("argument", ComponentSpec::Autoregressive(_)) => "the order".to_owned(),
            ("argument", ComponentSpec::Correlated(_)) => "the size".to_owned(),
            ("argument", _) => "the `custom` value".to_owned(),
            _ => format!("the `{option}`"),
        };
        let values = match (&was, &is) {
            (Stated::Numbers(was), Stated::Numbers(is)) if let ([was], [is]) = (&was[..], &is[..]) => {
                format!(": it was {was}, and is now {is}")
            }
            _ => String::new(),
        };
        let name = before.name.as_ref().map_or_else(|| field.to_owned(), |part| format!("{field}.{part}"));
        bail!(
            Argument,
            "{what} of `{name}` is not the fit's{values}. Pass the one that it was fitted with, or fit again"
        );
    }
    Ok(())
}

/// A family of the user's own type is known by the density that it gives to a fitted row.
fn check_custom_family(posterior: &Posterior, index: usize, now: &Loop) -> Result<()> {
    let model = &posterior.model;
    let observed = model.sets[index].rows.clone().find(|&row| model.observations[row].is_observed());
    let (FamilySpec::Custom(_), Some(row), false) = (&now.family, observed, now.from_rows.contains(&"argument")) else {
        return Ok(());
    };
    let noise = model.noise(row);
    let likelihood = now.likelihood();
    let hyper = noise.values(&posterior.naturals[0]);
    let eta = posterior.outcome.moments[0].means[model.size + row];
    let unit = Spread { response: 1.0, predictor: 1.0, share: 1.0 };
    let is_same = likelihood.hypers(unit).is_ok_and(|hypers| hypers.len() == hyper.len()) && {
        let [before, now] =
            [&noise.likelihood, &likelihood].map(|family| family.log_density(model.observations[row], eta, &hyper));
        agree(before, now)
    };
    ensure!(
        is_same,
        Argument,
        "the `custom` family of `{}` is not the fit's. Pass the one that it was fitted with, or fit again",
        now.name
    );
    Ok(())
}

fn check_known(known: &Known, fitted: &Spec, before: &Loop, now: &Loop) -> Result<Option<Diagnostic>> {
    let is_namesake =
        |other: &&Known| other.name == known.name && other.role == known.role && other.unknown == known.unknown;
    let namesakes: Vec<&Known> = before.knowns.iter().filter(is_namesake).collect();
    if before.responses.is_empty() || namesakes.iter().any(|other| other.agrees_with(known) == Some(true)) {
        return Ok(None);
    }
    let name = &known.name;
    let shaped = known
        .unknown
        .map_or_else(|| format!("the rows of `{}`", now.name), |k| format!("`{}`", fitted.unknowns[k].name));
    let from_rows = "Compute it once from the fitted rows, and pass it to the model as an input";
    let doubt =
        |finding: String, advice: &str| Ok(Some(Diagnostic::new(DiagnosticKind::ChangedInput, finding, advice)));
    let Some(was) = namesakes.iter().find(|other| other.agrees_with(known).is_some()) else {
        return match (known.role, columns::rescaling(known.unknown, before, now)) {
            (Role::Summary | Role::Column, Rescaling::Apart) => bail!(
                Argument,
                "`{name}` is computed from all the rows together, and centres {shaped} by the new rows, not \
                 by the fitted ones. {from_rows}"
            ),
            (Role::Column, Rescaling::Suspect) => doubt(
                format!(
                    "`{name}` is computed from all the rows together, and seems to shift or scale {shaped} by the new rows"
                ),
                from_rows,
            ),
            (Role::Summary, Rescaling::Unknown | Rescaling::Suspect) => {
                let cause = if fitted.revision == Revision::First {
                    "was not saved with the fit"
                } else {
                    "cannot be compared with the fit's"
                };
                doubt(
                    format!("`{name}` shapes {shaped}, is computed from all the rows together, and {cause}"),
                    from_rows,
                )
            }
            _ => Ok(None),
        };
    };
    let change = match (&was.value, &known.value) {
        (Some(was), Some(is)) if was.len().max(is.len()) <= MOST_QUOTED => {
            format!("was {was} in the fit, and is now {is}")
        }
        _ => "is not what it was in the fit".to_owned(),
    };
    let finding = format!("`{name}` shapes {shaped}, and {change}");
    match known.role {
        Role::Ingredient if was.is_collection() || was.is_count() => Ok(None),
        Role::Summary | Role::Ingredient => {
            bail!(Argument, "{finding}, because it is computed from the rows. {from_rows}")
        }
        // A table may be new data.
        _ if known.role == Role::Scenario || was.is_neutral() || was.is_collection() => {
            doubt(finding, "The new value is used; if it centres or scales a column, pass the fit's")
        }
        _ => bail!(Argument, "{finding}. Pass the value that it was fitted with; for a scenario, change the rows"),
    }
}
