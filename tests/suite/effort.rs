//! How much work a fit does, and what it reports of that work.

use crate::support::{Random, assert_alike, logistic};
use inla::{DiagnosticKind, Integration, Options, Stage, model};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

model! {
    struct Crossed(rows: &[(usize, usize, f64)]) {
        for &(a, b, y) in rows { y ~ gaussian(1 + iid(a) + iid(b)); }
    }

    struct Pairs(rows: &[(usize, bool)]) {
        for &(pair, y) in rows { y ~ bernoulli(1 + ar1(pair, sd ~ half_normal(3.0), rho = 0.3)); }
    }
}

fn crossed() -> Vec<(usize, usize, f64)> {
    let mut random = Random::new(1);
    let effects: Vec<f64> = (0..17).map(|_| random.normal()).collect();
    (0..210).map(|k| (k % 7, k % 10, effects[k % 7] + effects[7 + k % 10] + random.normal())).collect()
}

fn pairs(count: usize) -> Vec<(usize, bool)> {
    let mut random = Random::new(2);
    let chances: Vec<f64> = (0..count).map(|_| logistic(2.0 * random.normal())).collect();
    (0..2 * count).map(|k| (k / 2, random.uniform() < chances[k / 2])).collect()
}

#[test]
fn each_importance_point_is_solved_once_and_reported_as_integration() {
    let reports = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&reports);
    let options = Options::default().integration(Integration::Importance(400)).on_progress(move |progress| {
        counter.fetch_add(usize::from(progress.stage == Stage::Integration), Ordering::Relaxed);
        ControlFlow::Continue(())
    });
    let fit = Crossed::new(&crossed()).fit_with(&options).unwrap();
    assert!(fit.summary().factorisations < 600, "{}", fit.summary().factorisations);
    assert!(reports.load(Ordering::Relaxed) >= 400);
    assert_alike(&fit.a.sd, &Crossed::new(&crossed()).fit().unwrap().a.sd, 0.1);
}

#[test]
fn the_summary_lists_the_approximations_that_were_tried() {
    let exact = Crossed::new(&crossed()).fit().unwrap().summary();
    assert!(exact.steps.len() == 1 && exact.steps[0].starts_with("Kept"), "{exact:#}");
    let binary = Pairs::new(&pairs(100)).fit().unwrap().summary();
    assert!(binary.steps.len() > 1 && binary.steps[0].starts_with("Left"), "{binary:#}");
    assert!(format!("{binary:#}").contains(&binary.steps[0]) && !binary.to_string().contains(&binary.steps[0]));
}

#[test]
fn draws_count_against_the_memory_limit() {
    model! {
        struct Uneven(values: &[f64]) {
            effect ~ iid();
            spread ~ iid();
            for (row, y) in values.iter().enumerate() { y ~ gaussian(1 + effect(row / 3), log(sd) = 1 + spread(row / 3)); }
        }
    }
    let mut random = Random::new(4);
    let sds: Vec<f64> = (0..40).map(|_| (0.7 * random.normal()).exp()).collect();
    let model = Uneven::new(&Vec::from_iter((0..120).map(|row| sds[row / 3] * random.normal())));
    assert!(model.fit().unwrap().sampling().is_some());
    let cramped = model.fit_with(&Options::default().memory_limit(0.004)).unwrap();
    assert!(cramped.sampling().is_none(), "{}", cramped.summary());
}

#[test]
fn the_simplified_strategy_warns_of_small_groups_in_a_parameters_predictor() {
    model! {
        struct Occupancy(rows: &[(usize, u32)]) {
            for &(site, seen) in rows {
                seen ~ zero_inflated_binomial(1, logit(zero_probability) = 1 + iid(site, sd ~ pc(3.0, 0.01)), trials = 3);
            }
        }
    }
    let mut random = Random::new(3);
    let chances: Vec<f64> = (0..200).map(|_| logistic(2.0 * random.normal())).collect();
    let visit = |k: usize| (k / 4, if random.uniform() < chances[k / 4] { 0 } else { random.binomial(3, 0.6) });
    let fit = Occupancy::new(&Vec::from_iter((0..800).map(visit))).fit_with(&crate::support::simplified()).unwrap();
    assert!(fit.diagnostics().has(DiagnosticKind::DoubtfulLaplace), "{}", fit.diagnostics());
}
