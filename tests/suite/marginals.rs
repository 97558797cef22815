//! Marginals at the ends of their supports, and under functions that are not defined everywhere.

use crate::support::{assert_close, assert_moments, simplified};
use inla::{Marginal, model};

model! {
    struct Choices(choices: &[i32]) {
        for &choice in choices { choice ~ categorical(1); }
    }

    struct Ranks(ranks: &[i32]) {
        for &rank in ranks { rank ~ ordinal(1); }
    }

    struct Amounts(amounts: &[f64], shape: f64) {
        level ~ normal(0.0, 1e-4);
        for &amount in amounts { amount ~ gamma(level, shape = shape); }
    }

    struct Level(values: &[f64]) {
        for &value in values { value ~ gaussian(1, sd = 1.0); }
    }
}

/// Each of three numbers from `lowest`, five times.
fn thirds(lowest: i32) -> Vec<i32> {
    (0..15).map(|k| lowest + k % 3).collect()
}

/// A normal with an sd of 1.
fn normal(mean: f64) -> Marginal {
    Level::new(&[mean]).fit().unwrap().intercept
}

#[test]
fn a_new_category_has_quantiles() {
    let fit = Choices::new(&thirds(0)).fit_with(&simplified()).unwrap();
    let new = &fit.choices.observation()[0];
    assert_eq!([0.1, 0.5, 0.9].map(|p| new.quantile(p)), [0.0, 1.0, 2.0]);
    assert_eq!([-1.0, 2.0, 3.0, f64::INFINITY].map(|x| new.cdf(x)), [0.0, 1.0, 1.0, 1.0]);
}

#[test]
fn a_new_rank_may_be_negative() {
    let fit = Ranks::new(&thirds(-2)).fit_with(&simplified()).unwrap();
    let new = &fit.ranks.observation()[0];
    assert_eq!([0.1, 0.5, 0.9].map(|p| new.quantile(p)), [-2.0, -1.0, 0.0]);
}

#[test]
fn a_low_quantile_of_a_positive_amount_is_positive() {
    let shape = 0.05;
    let fit = Amounts::new(&[1.0], shape).fit_with(&simplified()).unwrap();
    // Near zero the cdf is (shape × x)^shape / Γ(1 + shape).
    let p: f64 = 1e-6;
    let exact = (p.ln() + inla::ln_gamma(1.0 + shape)) / shape - shape.ln();
    assert_close(fit.amounts.observation()[0].quantile(p).ln(), exact, 1e-3);
}

#[test]
fn a_function_that_is_often_undefined_gives_no_numbers() {
    for mean in [-1.0, 1.0] {
        let log = normal(mean).map(f64::ln);
        let answers = [log.mean(), log.sd(), log.quantile(0.01), log.quantile(0.99), log.cdf(0.0), log.pdf(0.0)];
        assert!(answers.iter().all(|answer| answer.is_nan()), "{answers:?}");
    }
}

#[test]
fn a_function_may_be_undefined_far_in_a_tail() {
    let same = normal(5.5).map(|x| x.ln().exp());
    assert_moments(&same, (5.5, 1.0), 1e-3);
    assert_close(same.cdf(5.5), 0.5, 1e-3);
}

#[test]
fn a_marginal_prints_to_a_width_and_a_precision_at_once() {
    let level = normal(3.0);
    assert_eq!(format!("[{level:11.1}] [{level:.>11.1}] [{level:.1}]"), "[3.0 ± 1.0  ] [..3.0 ± 1.0] [3.0 ± 1.0]");
}
