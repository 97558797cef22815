//! What must hold of every model, tried on small random ones. `INLA_PROPERTY_CASES` asks for more than the usual
//! number, and `INLA_PROPERTY_SEED` for others.

mod family;
mod recipe;

use crate::support::{Random, scratch};
use family::{BENT, Family};
use inla::__private::{self as private, Reader};
use inla::{DiagnosticKind, ErrorKind, Fit, Marginal};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use recipe::{AS_GIVEN, GROUPS, Index, Nodes, Part, Recipe, Row, Units, predictors, recipes};

fn config() -> Config {
    let asked = |name: &str| std::env::var(name).ok().map(|text| text.parse::<u32>().expect("a whole number"));
    Config {
        cases: asked("INLA_PROPERTY_CASES").unwrap_or(48),
        rng_seed: RngSeed::Fixed(asked("INLA_PROPERTY_SEED").unwrap_or(0).into()),
        failure_persistence: None,
        max_shrink_iters: 30,
        max_global_rejects: u32::MAX,
        ..Config::default()
    }
}

/// The largest gap in a mean, in sds, or in an sd, as a share.
fn gap(ours: &[Marginal], theirs: &[Marginal]) -> f64 {
    assert_eq!(ours.len(), theirs.len());
    let gaps = ours.iter().zip(theirs).flat_map(|(a, b)| [(a.mean() - b.mean()) / b.sd(), a.sd() / b.sd() - 1.0]);
    gaps.map(|gap| if gap.is_nan() { f64::INFINITY } else { gap.abs() }).fold(0.0, f64::max)
}

/// How much noisier its sd is, when taken from draws, than a normal's. Far from the data, tails are heavy.
fn tail_factor(marginal: &Marginal) -> f64 {
    let [mean, sd] = [marginal.mean(), marginal.sd()];
    let kurtosis = marginal.map(move |value| ((value - mean) / sd).powi(4)).mean();
    (0.5 * (kurtosis - 1.0)).max(1.0).sqrt()
}

/// Whether the data cannot determine the model, because two of its fields have the same free slope or pattern, or
/// because each vertex has a free slope that may separate the categories of its few rows.
fn is_confounded(recipe: &Recipe) -> bool {
    let is_improper = |part: &Part| {
        matches!(part, Part::Seasonal | Part::Smooth | Part::Walk { order: 2, nodes: Nodes::Plain | Nodes::Knots, .. })
    };
    let has_slopes_at_vertices = |parts: &Vec<Part>| parts.contains(&Part::Uneven) && parts.iter().any(is_improper);
    recipe.fields.iter().filter(|parts| parts.iter().any(is_improper)).count() > 1
        || (matches!(recipe.family, Family::Ordinal | Family::Categorical)
            && recipe.fields.iter().any(has_slopes_at_vertices))
        || recipe.fields.iter().any(|parts| parts.len() > 1 && parts.contains(&Part::Seasonal))
}

/// A model that the data determine must fit.
fn fitted(recipe: &Recipe, rows: &[Row], units: Units) -> Result<Fit, TestCaseError> {
    match recipe.fit(rows, units) {
        Err(error) if is_confounded(recipe) && error.kind() == ErrorKind::Numerical => {
            Err(TestCaseError::reject("confounded"))
        }
        Err(error) => Err(TestCaseError::fail(error.to_string())),
        Ok(fit) if fit.diagnostics().has(DiagnosticKind::NotConverged) => {
            Err(TestCaseError::fail(fit.diagnostics().to_string()))
        }
        Ok(fit) => Ok(fit),
    }
}

fn other_units() -> impl Strategy<Value = Units> {
    let size = || (-4..=4).prop_map(|power| 10f64.powi(power) * 3.7);
    (-2000..2000i64, size(), (-50.0..50.0, size()), (-1e3..1e3, size()), any::<bool>()).prop_map(
        |(origin, time, covariate, response, renames_groups): (_, _, (f64, f64), (f64, f64), _)| Units {
            origin,
            time,
            covariate: [covariate.0 * covariate.1, -covariate.1],
            response: [response.0 * response.1, response.1],
            renames_groups,
        },
    )
}

/// Data as they should never be, and often are.
fn spoil(rows: &mut Vec<Row>, fault: u8, seed: u64) {
    let mut random = Random::new(seed);
    let extreme = [0.0, 1e-300, 1e-9, 1e9, 1e90, -1e9, f64::MAX, f64::NAN, f64::INFINITY][random.below(9)];
    let one = random.below(rows.len());
    let first = rows[0].clone();
    match fault {
        0 => rows.truncate(1 + random.below(6)),
        1 => rows[one].x = extreme,
        2 => rows[one].time = extreme,
        3 => rows[one].response = Some(extreme),
        4 => rows[one].step = [-400, 400][random.below(2)],
        5 => rows[one].group = GROUPS,
        6 => rows[one].at[0] = extreme,
        _ => {
            for (k, row) in rows.iter_mut().enumerate() {
                match fault {
                    7 => row.response = first.response,
                    8 => row.response = row.response.map(|_| 0.0),
                    9 => (row.step, row.time) = (first.step, first.time),
                    10 => (row.x, row.group) = (first.x, first.group),
                    11 => row.response = row.response.filter(|_| k % 25 == 0),
                    12 => row.time += 1e-8 * random.normal(),
                    _ => row.response = row.response.map(|y| if row.x > 0.0 { y } else { 0.0 }),
                }
            }
        }
    }
}

fn is_sound(marginal: &Marginal) -> bool {
    let (low, high) = marginal.interval(0.9);
    [marginal.mean(), marginal.sd(), low, high].iter().all(|value| value.is_finite()) && low <= high
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_prediction_belongs_to_its_fit_and_its_row(recipe in recipes()) {
        let (data, strangers) = (recipe.data(), recipe.new_rows(12, 30));
        let fit = fitted(&recipe, &data, AS_GIVEN)?;
        let file = scratch(&format!("property_{}.fit", recipe.seed));
        fit.save(&file)?;
        let loaded = private::load(&file, "Random", recipe.seed, &[BENT])?;
        std::fs::remove_file(file)?;

        let together = recipe.predict(&[&strangers[..], &data].concat(), &loaded, AS_GIVEN)?;
        let own = gap(&together[strangers.len()..], &predictors(&fit));
        prop_assert!(own < 5e-3 + recipe.family.noise(), "fitted rows: {own}");
        for (row, expected) in strangers.iter().chain(&data).zip(&together).step_by(5).take(4) {
            let alone = gap(&recipe.predict(std::slice::from_ref(row), &fit, AS_GIVEN)?, std::slice::from_ref(expected));
            prop_assert!(alone < 1e-4 + recipe.family.noise() * tail_factor(expected), "{row:?} alone: {alone}");
        }
    }

    #[test]
    fn a_prediction_agrees_with_a_refit(recipe in recipes()) {
        // A refit scales a walk, places its knots, guesses its period and centres its copies by all its rows.
        let recipe = Recipe { is_scaled: false, ..recipe };
        let is_copied = |part: &Part| recipe.fields.iter().any(|parts| parts.len() > 1 && parts.contains(part));
        let is_placed = |part: &Part| *part == Part::Knotted || matches!(part, Part::Walk { nodes, .. } if is_copied(part) || matches!(nodes, Nodes::Knots | Nodes::Cyclic));
        let is_uneven = |part: &Part| matches!(part, Part::Walk { index: Index::Float, nodes, .. } if *nodes != Nodes::Knots);
        prop_assume!(!recipe.parts().any(|part| part == Part::Smooth || (is_uneven(&part) && is_placed(&part))));
        // Without an intercept, that centring moves the predictor against the cuts or the baseline.
        prop_assume!(recipe.family.has_intercept() || !recipe.parts().any(|part| matches!(part, Part::Walk { .. } | Part::Seasonal)));
        let beyond = if recipe.parts().any(|part| is_placed(&part)) { 0 } else { 3 };
        let (data, new) = (recipe.data(), recipe.new_rows(6, beyond));

        let [fit, refit] = [fitted(&recipe, &data, AS_GIVEN)?, fitted(&recipe, &[&new[..], &data].concat(), AS_GIVEN)?];
        // The new rows' errors are measured too, and may call for another approximation.
        prop_assume!(fit.summary().method == refit.summary().method);
        let predicted = recipe.predict(&new, &fit, AS_GIVEN)?;
        let refitted = predictors(&refit);
        let is_approximate = recipe.parts().any(|part| is_uneven(&part) && matches!(part, Part::Walk { order: 2, .. }));
        let found = gap(&predicted, &refitted[..new.len()]);
        prop_assert!(found < if is_approximate { 0.35 } else { 0.03 + recipe.family.noise() }, "{found}");
    }

    #[test]
    fn units_and_labels_change_only_what_they_should(recipe in recipes(), units in other_units()) {
        // The sd of an unscaled walk is per unit of its index, and only a response on the whole line can be shifted.
        let recipe = Recipe { is_scaled: true, ..recipe };
        let is_linear = matches!(recipe.family, Family::Gaussian | Family::StudentT | Family::Gev);
        let units = Units { response: if is_linear { units.response } else { AS_GIVEN.response }, ..units };
        let (data, new) = (recipe.data(), recipe.new_rows(4, 3));
        let as_given = fitted(&recipe, &data, AS_GIVEN)?;
        let answers = |fit: &Fit, units: Units| -> Result<Vec<Marginal>, TestCaseError> {
            let all = [predictors(fit), recipe.predict(&new, fit, units)?].concat();
            Ok(all.iter().step_by(7).chain(&all[data.len()..]).map(|eta| eta.map(|eta| (eta - units.response[0]) / units.response[1])).collect())
        };
        let (mut units, mut converted) = (units, fitted(&recipe, &data, units)?);
        // Skewed coefficients are refined one by one, and another origin makes another intercept.
        if recipe.varies_parameter && [&as_given, &converted].into_iter().any(private::has_refined_coefficients) {
            units.covariate[0] = AS_GIVEN.covariate[0];
            converted = fitted(&recipe, &data, units)?;
        }
        let found = gap(&answers(&converted, units)?, &answers(&as_given, AS_GIVEN)?);
        prop_assert!(found < 0.02 + recipe.family.noise(), "{found}");
    }

    #[test]
    fn every_call_ends_in_an_answer_or_an_error(recipe in recipes(), faults in (0..14u8, 0..7u8)) {
        let (mut data, mut new) = (recipe.data()[..40].to_vec(), recipe.new_rows(3, 100));
        spoil(&mut data, faults.0, recipe.seed);
        spoil(&mut new, faults.1, !recipe.seed);
        let Ok(fit) = recipe.fit(&data, AS_GIVEN) else { return Ok(()) };
        let summary = fit.summary();
        for estimate in summary.coefficients.iter().chain(&summary.hyperparameters) {
            prop_assert!([estimate.mean, estimate.sd, estimate.q025, estimate.q975].iter().all(|x| x.is_finite()), "{summary}");
        }
        prop_assert!(fit.log_evidence().is_finite() && predictors(&fit).iter().step_by(9).all(is_sound), "{summary}");
        prop_assert!(!Reader::of(&fit).rows(0).mean()[0].mean().is_nan());
        if let Ok(predicted) = recipe.predict(&new, &fit, AS_GIVEN) {
            prop_assert!(predicted.iter().all(is_sound), "{predicted:?}");
        }
        if let Ok(mut draws) = private::draws(&fit, 3, 1, |draw| draw.rows(0).predictor()) {
            prop_assert!(draws.all(|etas| etas.iter().all(|eta| eta.is_finite())));
        }
        for criterion in [fit.dic(), fit.waic()].into_iter().flatten() {
            prop_assert!(criterion.value.is_finite());
        }
        prop_assert!(fit.kfold(2, 1).map_or(true, |folds| folds.elpd.is_finite()));
        prop_assert!(fit.log_bayes_factor(&fit).is_ok_and(|factor| factor == 0.0));
    }
}
