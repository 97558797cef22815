//! Censoring, truncation, frequencies and known sds.

use crate::support::{
    Random, Row, assert_alike, assert_close, assert_moments, assert_refused, integrate, logistic, rows,
};
use inla::{Censored, model};
use statrs::distribution::{
    Beta, Continuous, ContinuousCDF, Discrete, DiscreteCDF, Gamma, LogNormal, NegativeBinomial, Normal, Poisson,
    StudentsT, Weibull,
};

#[derive(Clone, Copy)]
struct Seen {
    y: f64,
    censored: Censored,
    floor: Option<f64>,
}

const ETA: f64 = -0.4;

fn every_kind() -> Vec<Seen> {
    let mut all = Vec::new();
    for y in [0.12, 0.45, 0.9] {
        for censored in [Censored::No, Censored::Left, Censored::Right, Censored::Between(y + 0.07)] {
            all.extend([None, Some(0.1)].map(|floor| Seen { y, censored, floor }));
        }
    }
    all
}

fn log_likelihood(seen: &[Seen], pdf: impl Fn(f64) -> f64, cdf: impl Fn(f64) -> f64) -> f64 {
    let of_row = |row: &Seen| {
        let lost = row.floor.map_or(0.0, &cdf);
        let chance = match row.censored {
            Censored::No => pdf(row.y),
            Censored::Left => cdf(row.y) - lost,
            Censored::Right => 1.0 - cdf(row.y),
            Censored::Between(upper) => cdf(upper) - cdf(row.y),
        };
        (chance / (1.0 - lost)).ln()
    };
    seen.iter().map(of_row).sum()
}

/// With the predictor pinned, the evidence is the likelihood.
macro_rules! density {
    ($name:ident, $family:ident($($options:tt)*), $law:expr) => {
        density!($name, $family($($options)*), |y| $law.unwrap().pdf(y), |y| $law.unwrap().cdf(y));
    };
    ($name:ident, $family:ident($($options:tt)*), $pdf:expr, $cdf:expr) => {
        #[test]
        fn $name() {
            model! {
                struct Pinned(seen: &[Seen]) {
                    level ~ normal(ETA, 1e-6);
                    for r in seen { r.y ~ $family(level, censored = r.censored, truncated_below = r.floor, $($options)*); }
                }
            }
            let fit = Pinned::new(&every_kind()).fit().unwrap();
            assert_close(fit.log_evidence(), log_likelihood(&every_kind(), $pdf, $cdf), 1e-5);
        }
    };
}

density!(gaussian, gaussian(sd = 0.7), Normal::new(ETA, 0.7));
density!(student_t, student_t(scale = 0.3, dof = 3.5), StudentsT::new(ETA, 0.3, 3.5));
density!(log_normal, log_normal(sd = 0.7), LogNormal::new(ETA, 0.7));
density!(gamma, gamma(shape = 2.5), Gamma::new(2.5, 2.5 / ETA.exp()));
density!(beta, beta(precision = 5.0), Beta::new(5.0 * logistic(ETA), 5.0 * logistic(-ETA)));
density!(exponential, exponential(), Gamma::new(1.0, ETA.exp()));
density!(weibull, weibull(shape = 1.6), Weibull::new(1.6, (-ETA / 1.6).exp()));
density!(
    gev,
    gev(scale = 0.8, shape = -0.2),
    |y: f64| {
        let base = 1.0 - 0.25 * (y - ETA);
        base.powi(4) * (-base.powi(5)).exp() / 0.8
    },
    |y: f64| (-(1.0 - 0.25 * (y - ETA)).powi(5)).exp()
);
density!(
    generalized_pareto,
    generalized_pareto(shape = 0.25),
    |y: f64| (1.0 + 0.25 * y / ETA.exp()).powi(-5) / ETA.exp(),
    |y: f64| 1.0 - (1.0 + 0.25 * y / ETA.exp()).powi(-4)
);

#[test]
fn truncated_counts_have_their_likelihood_and_their_mean() {
    model! {
        struct Pinned(counts: &[u64], floor: u64) {
            level ~ normal(ETA, 1e-6);
            for &y in counts {
                y ~ poisson(level, truncated_below = floor) as plain;
                y ~ negative_binomial(level, size = 2.0, truncated_below = floor) as wide;
            }
        }
    }
    let plain = Poisson::new(ETA.exp()).unwrap();
    let wide = NegativeBinomial::new(2.0, 2.0 / (2.0 + ETA.exp())).unwrap();
    for floor in [0, 2, 7] {
        let counts = [floor + 1, floor + 4];
        let fit = Pinned::new(&counts, floor).fit().unwrap();
        let expected = counts.map(|y| (plain.pmf(y) / plain.sf(floor) * wide.pmf(y) / wide.sf(floor)).ln());
        assert_close(fit.log_evidence(), expected.iter().sum(), 1e-5);
        let mean: f64 = (floor + 1..200).map(|y| y as f64 * wide.pmf(y) / wide.sf(floor)).sum();
        assert_close(fit.wide.mean()[0].mean(), mean, 1e-4);
        assert_eq!(fit.plain.observation()[0].quantile(1e-6), (floor + 1) as f64);
    }
}

#[test]
fn a_limit_of_detection_matches_brute_force() {
    model! {
        struct Tobit(readings: &[f64]) {
            for &y in readings {
                y.max(0.3) ~ gaussian(1, sd ~ half_normal(2.0), censored = if y < 0.3 { Censored::Left } else { Censored::No });
            }
        }
    }
    let mut random = Random::new(2);
    let readings: Vec<f64> = (0..40).map(|_| random.normal()).collect();
    let exact = integrate(&[[-3.0, 1.0], [0.3, 4.0]], 200, |at| {
        let law = Normal::new(at[0], at[1]).unwrap();
        readings.iter().map(|&y| if y < 0.3 { law.cdf(0.3).ln() } else { law.ln_pdf(y) }).sum::<f64>()
            - at[1] * at[1] / 8.0
    });
    let fit = Tobit::new(&readings).fit().unwrap();
    assert_moments(&fit.intercept, exact[0], 0.05);
    assert_moments(&fit.readings.sd, exact[1], 0.05);
}

#[test]
fn a_frequency_is_that_many_rows() {
    model! {
        struct Counted(data: &[(Row, u32)]) {
            effect ~ iid();
            for (r, n) in data {
                r.y ~ gaussian(1 + standardized(r.x) + effect(r.group), frequency = n) as measured;
                r.count ~ negative_binomial(r.weight + effect(r.group), frequency = n) as counted;
            }
        }
    }
    let table: Vec<(Row, u32)> = rows(60, 4).into_iter().zip([1, 3, 0, 2, 5].into_iter().cycle()).collect();
    let copies: Vec<(Row, u32)> = table.iter().flat_map(|(row, n)| vec![(row.clone(), 1); *n as usize]).collect();
    let [short, long] = [table, copies].map(|data| Counted::new(&data).fit().unwrap());
    assert_alike(&short.x, &long.x, 0.005);
    assert_alike(&short.effect.sd, &long.effect.sd, 0.005);
    assert_alike(&short.counted.size.map(f64::ln), &long.counted.size.map(f64::ln), 0.02);
    assert_alike(&short.counted.observation()[1], &long.counted.observation()[1], 0.005);
    assert_close(short.log_evidence(), long.log_evidence(), 0.01);
    assert_close(short.waic().unwrap().value, long.waic().unwrap().value, 0.1);
    assert_close(short.loo().unwrap().elpd, long.loo().unwrap().elpd, 0.1);
}

model! {
    struct Meta(studies: &[(f64, f64)]) {
        for (study, &(effect, se)) in studies.iter().enumerate() {
            effect ~ gaussian(1 + iid(study, sd ~ half_normal(10.0)), sd = se);
        }
    }
}

#[test]
fn known_sds_give_the_eight_schools() {
    // Rubin 1981.
    let schools =
        [(28.0, 15.0), (8.0, 10.0), (-3.0, 16.0), (7.0, 11.0), (-1.0, 9.0), (1.0, 11.0), (18.0, 10.0), (12.0, 18.0)];
    let exact = integrate(&[[-25.0, 40.0], [0.0, 45.0]], 300, |at| {
        let of_school = |&(effect, se): &(f64, f64)| Normal::new(at[0], at[1].hypot(se)).unwrap().ln_pdf(effect);
        schools.iter().map(of_school).sum::<f64>() - at[1] * at[1] / 200.0
    });
    let fit = Meta::new(&schools).fit().unwrap();
    assert_moments(&fit.intercept, exact[0], 0.02);
    assert_moments(&fit.study.sd, exact[1], 0.02);
    let new = Meta::new(&[(0.0, 40.0)]).predict(&fit).unwrap().studies;
    assert_close(new.observation()[0].sd(), new.predictor()[0].sd().hypot(40.0), 1e-3);
    assert_close(new.parameter("sd").unwrap()[0].mean(), 40.0, 1e-9);
}

#[test]
fn impossible_rows_are_named() {
    model! {
        struct Lives(seen: &[Seen], frequency: f64) {
            for r in seen { r.y ~ weibull(1, censored = r.censored, truncated_below = r.floor, frequency = frequency); }
        }

        struct Bounded(values: &[f64]) {
            for &y in values { y ~ generalized_pareto(offset(0.0) + iid(y, sd = 1e-3), shape = -0.5); }
        }
    }
    let with = |row: Seen| Lives::new(&[vec![row], every_kind()].concat(), 1.0).fit();
    assert_refused(with(Seen { y: 2.0, censored: Censored::Between(1.0), floor: None }), &["row 0", "from 2 to 1"]);
    assert_refused(with(Seen { y: 2.0, censored: Censored::No, floor: Some(3.0) }), &["row 0", "entry"]);
    assert_refused(with(Seen { y: 2.0, censored: Censored::Between(f64::NAN), floor: None }), &["row 0", "NaN"]);
    assert_refused(Lives::new(&every_kind(), 0.5).fit(), &["row 0", "`frequency`", "whole"]);
    assert_refused(Meta::new(&[(1.0, 1.0), (2.0, 0.0)]).fit(), &["row 1", "`sd`", "positive"]);
    assert_refused(Bounded::new(&[0.5, 1.0, 9.0]).fit(), &["row 2", "support"]);
}

#[test]
fn default_priors_allow_for_the_spread_beyond_a_limit() {
    model! {
        struct Detected(levels: &[f64]) {
            for &level in levels {
                level.max(0.0) ~ gaussian(1, censored = if level < 0.0 { Censored::Left } else { Censored::No });
            }
        }
    }
    // Evenly spread quantiles of a normal with a mean of −8 and an sd of 5, of which a twentieth are seen.
    let law = statrs::distribution::Normal::new(-8.0, 5.0).unwrap();
    let levels: Vec<f64> = (0..400).map(|k| law.inverse_cdf((f64::from(k) + 0.5) / 400.0)).collect();
    let fit = Detected::new(&levels).fit().unwrap();
    assert_close(fit.levels.sd.quantile(0.5), 5.0, 0.3 * fit.levels.sd.sd());
}

#[test]
fn folds_divide_the_copies_of_a_row() {
    model! {
        struct Tallies(cells: &[(bool, u8, u32)]) {
            for &(is_case, arm, count) in cells { is_case ~ bernoulli(1 + factor(arm), frequency = count); }
        }
    }
    let cells = [(true, 0, 90), (false, 0, 210), (true, 1, 240), (false, 1, 160)];
    let fit = Tallies::new(&cells).fit().unwrap();
    assert_close(fit.kfold(10, 1).unwrap().elpd, fit.loo().unwrap().elpd, 2.0);
}

#[test]
fn a_truncated_mean_is_right_far_from_its_limit() {
    model! {
        struct Heavy(values: &[f64]) {
            level ~ normal(170.0, 1e-6);
            for y in values { y ~ student_t(level, scale = 1.0, dof = 4.0, truncated_below = 0.0); }
        }

        struct Ages(values: &[f64]) {
            level ~ normal(-20.0 * 85f64.ln(), 1e-6);
            for y in values { y ~ weibull(level, shape = 20.0, truncated_below = 30.0); }
        }
    }
    assert_moments(&Heavy::new(&[170.5]).fit().unwrap().values.observation()[0], (170.0, 2f64.sqrt()), 0.01);
    let [first, second] = [1.0, 2.0].map(|order: f64| 85f64.powf(order) * inla::ln_gamma(1.0 + order / 20.0).exp());
    assert_moments(
        &Ages::new(&[80.0]).fit().unwrap().values.observation()[0],
        (first, (second - first * first).sqrt()),
        0.005,
    );
}

#[test]
fn a_cox_with_late_entry_has_the_same_mean_at_any_origin() {
    model! {
        struct Lives(data: &[Row], origin: f64) {
            slope ~ normal(0.0, 5.0);
            for r in data { r.time ~ cox(slope * (r.x + origin), truncated_below = 60.0); }
        }
    }
    let mut random = Random::new(1);
    let aged = |row: Row| Row { time: 60.0 + 20.0 * (-random.uniform().ln() * (-0.6 * row.x).exp()).sqrt(), ..row };
    let data: Vec<Row> = rows(100, 1).into_iter().map(aged).collect();
    let [centred, shifted] = [0.0, 3.0].map(|origin| Lives::new(&data, origin).fit().unwrap().data.fitted().remove(0));
    assert_close(centred.mean(), 60.0 + 20.0 * 0.886 * (-0.3 * data[0].x).exp(), 3.0 * centred.sd());
    assert_alike(&shifted, &centred, 0.15);
}

#[test]
fn a_truncated_heavy_tail_keeps_its_whole_mean() {
    model! {
        struct Losses(values: &[f64]) {
            level ~ normal(2f64.ln(), 1e-6);
            for y in values { y ~ generalized_pareto(level, shape = 0.85, truncated_below = 3.0); }
        }
    }
    let mean = Losses::new(&[5.0]).fit().unwrap().values.fitted()[0].mean();
    assert_close(mean, 3.0 + (2.0 + 0.85 * 3.0) / 0.15, 0.01);
}
