//! New observations, at sizes far from the usual ones.

use crate::support::{Random, assert_close};
use inla::model;

#[test]
fn a_binomial_cdf_at_a_hundred_million_trials() {
    model! {
        struct Even(rows: &[(Option<u64>, u64)]) {
            level ~ normal(0.0, 1e-9);
            for &(y, n) in rows { y ~ binomial(level, trials = n); }
        }
    }
    for trials in [1_000_000, 100_000_000] {
        let new = Even::new(&[(Some(1), 2), (None, trials)]).fit().unwrap().rows.observation().remove(1);
        // By symmetry, a half and half of the central term.
        let central = (2.0 / (std::f64::consts::PI * trials as f64)).sqrt();
        assert_close(new.cdf(trials as f64 / 2.0), 0.5 + 0.5 * central, 1e-5);
    }
}

#[test]
fn huge_counts_with_an_effect_each_are_log_normal() {
    model! {
        struct Huge(rows: &[(u32, Option<u64>)], exposure: f64) {
            for &(row, y) in rows { y ~ poisson(iid(row, sd = 1.0), exposure = exposure); }
        }
    }
    for exposure in [1e6, 1e9, 1e12] {
        let count = |row: u32| (exposure * (1.3 * (2.0 * f64::from(row)).sin()).exp()) as u64;
        let rows: Vec<_> = (0..13).map(|row| (row, (row < 12).then(|| count(row)))).collect();
        let log_density = |y: f64| -0.5 * (y / exposure).ln().powi(2) - 0.918_938_5 - y.ln();
        let fit = Huge::new(&rows, exposure).fit().unwrap();
        assert_close(fit.loo().unwrap().elpd, (0..12).map(|row| log_density(count(row) as f64)).sum(), 0.02);
        let new = fit.rows.observation().remove(12);
        assert_close(new.pdf(2.0 * exposure).ln(), log_density(2.0 * exposure), 0.01);
        assert_close((new.quantile(0.975) / exposure).ln(), 1.96, 0.01);
    }
}

#[test]
fn a_beta_binomial_with_a_million_trials_is_its_beta() {
    model! {
        struct Shares(rows: &[Option<u32>]) {
            level ~ normal(0.0, 1e-6);
            for y in rows { y ~ beta_binomial(level, trials = 1_000_000, rho = 0.2); }
        }
    }
    let fit = Shares::new(&[Some(300_000), Some(900_000), None]).fit().unwrap();
    let of_beta_2_2 = |x: f64| x * x * (3.0 - 2.0 * x);
    assert_close(fit.rows.observation()[2].cdf(700_000.0), of_beta_2_2(0.7), 1e-4);
    assert_close(fit.loo().unwrap().rows[0].pit.unwrap(), of_beta_2_2(0.3), 1e-4);
}

#[test]
fn noise_without_a_variance_follows_the_units() {
    model! {
        struct Wild(rows: &[(u32, Option<f64>)], unit: f64) {
            for &(group, y) in rows { y ~ student_t(iid(group, sd = unit), scale = 0.01 * unit, dof = 1.5); }
        }
    }
    for unit in [1e-3, 1.0, 1e3] {
        let new = Wild::new(&[(0, Some(0.0)), (1, None)], unit).fit().unwrap().rows.observation().remove(1);
        assert_close(new.pdf(0.35 * unit) * unit, 0.3752, 0.015);
        assert_close(new.quantile(0.9) / unit, 1.2816, 0.05);
    }
}

#[test]
fn a_map_keeps_the_mass_at_zero() {
    model! {
        struct Spread(rows: &[Option<u32>]) {
            level ~ normal(0.0, 1e-6);
            for y in rows { y ~ negative_binomial(level, size = 0.2, exposure = 50.0); }
        }
    }
    let new = Spread::new(&[Some(10), None]).fit().unwrap().rows.observation().remove(1);
    assert_close(new.map(|y| f64::from(y == 0.0)).mean(), (0.2f64 / 50.2).powf(0.2), 1e-3);
    assert_close(new.map(|y| y / 10.0).mean(), 5.0, 0.05);
}

#[test]
fn pit_values_are_even_under_censoring() {
    model! {
        struct Lives(times: &[f64]) {
            for &time in times { time.min(0.6) ~ weibull(1, censored = time > 0.6); }
        }
    }
    let mut random = Random::new(1);
    let times: Vec<f64> = (0..1000).map(|_| (-random.uniform().ln()).powf(1.0 / 1.5)).collect();
    let loo = Lives::new(&times).fit().unwrap().loo().unwrap();
    for end in [0.2, 0.4, 0.6, 0.8] {
        assert_close(loo.rows.iter().filter(|row| row.pit.unwrap() < end).count() as f64 / 1000.0, end, 0.04);
    }
}
