//! Marginals at the ends of their supports, of functions of hyperparameters, and of functions that are partly undefined.

use crate::support::{assert_close, assert_moments, logistic, simplified};
use inla::{Marginal, model};
use statrs::distribution::ContinuousCDF;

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

/// The quantiles out to `tail` within a tenth of an sd, the moments within 5%, and a density with one peak.
#[track_caller]
fn assert_beta(ours: &Marginal, a: f64, b: f64, tail: f64) {
    let exact = statrs::distribution::Beta::new(a, b).unwrap();
    let sd = (a * b / (a + b + 1.0)).sqrt() / (a + b);
    for p in [tail, 0.025, 0.25, 0.5, 0.75, 0.975, 1.0 - tail] {
        assert_close(ours.quantile(p), exact.inverse_cdf(p), 0.1 * sd);
    }
    assert_moments(ours, (a / (a + b), sd), 0.05);
    let densities: Vec<f64> = (1..40).map(|k| ours.pdf(exact.inverse_cdf(f64::from(k) / 40.0))).collect();
    assert_eq!(densities.windows(3).filter(|three| three[1] > three[0].max(three[2])).count(), 1, "{densities:?}");
}

/// `zeros` of 300 counts are zero, and the others are about 12.
fn catches(zeros: u32) -> Vec<u32> {
    (0..300).map(|k| if k < zeros { 0 } else { 8 + k % 9 }).collect()
}

#[test]
fn the_chance_of_a_catch_has_its_beta_posterior() {
    model! {
        struct Hurdle(catches: &[u32]) { for &fish in catches { fish ~ hurdle_poisson(1); } }

        struct Inflated(catches: &[u32]) { for &fish in catches { fish ~ zero_inflated_poisson(1); } }

        struct Varied(catches: &[u32]) {
            odds ~ flat();
            for &fish in catches { fish ~ hurdle_negative_binomial(1, logit(zero_probability) = odds); }
        }
    }
    for zeros in [131, 6] {
        let (a, b) = (f64::from(301 - zeros), f64::from(1 + zeros));
        assert_beta(&Hurdle::new(&catches(zeros)).fit().unwrap().catches.survival(0.0).unwrap()[0], a, b, 0.005);
        assert_beta(&Inflated::new(&catches(zeros)).fit().unwrap().catches.survival(0.0).unwrap()[0], a, b, 0.005);
    }
    let varied = Varied::new(&catches(131)).fit_with(&simplified()).unwrap();
    assert_beta(&varied.catches.survival(0.0).unwrap()[0], 169.0, 131.0, 0.005);
}

#[test]
fn a_mean_that_a_hyperparameter_scales_has_that_ones_shape() {
    model! {
        struct Scaled(catches: &[u32]) {
            level ~ normal(0.0, 1e-4);
            for &fish in catches { f64::from(fish) ~ hurdle_gamma(level, shape = 1.0); }
        }
    }
    assert_beta(&Scaled::new(&catches(6)).fit().unwrap().catches.mean()[0], 295.0, 7.0, 0.005);
}

/// The interval is from Dirichlet draws under the same priors.
#[test]
fn the_chance_of_a_middle_rank_has_its_whole_interval() {
    let fit = Ranks::new(&[vec![0; 110], vec![1; 190], vec![2; 100]].concat()).fit().unwrap();
    let (low, high) = fit.ranks.probabilities().unwrap()[0][1].interval(0.95);
    assert_close(low, 0.4266, 0.002);
    assert_close(high, 0.5243, 0.002);
}

/// With flat priors on the cuts, the chances are Dirichlet but for a Jacobian that so many rows swamp.
#[test]
fn the_chances_and_cuts_of_ranks_have_their_dirichlet_posterior() {
    let ranks = [vec![0; 1100], vec![1; 1900], vec![2; 700], vec![3; 300]].concat();
    let fit = Ranks::new(&ranks).fit().unwrap();
    let chances = &fit.ranks.probabilities().unwrap()[0];
    for (chance, count) in chances.iter().zip([1100.0, 1900.0, 700.0, 300.0]) {
        assert_beta(chance, count, 4000.0 - count, 0.025);
    }
    assert_close(chances.iter().map(Marginal::mean).sum(), 1.0, 1e-12);
    for (cut, below) in fit.ranks.cuts.iter().zip([1100.0, 3000.0, 3700.0]) {
        assert_beta(&cut.map(logistic), below, 4000.0 - below, 0.025);
    }
}
