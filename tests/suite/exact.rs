//! The sampler mixes on ordinary models, and default fits agree with it where the Laplace approximation does not.

use crate::support::{Random, Row, assert_alike, assert_moments, integrate, logistic, rows};
use inla::{Fit, Mesh, Nuts, Options, Strategy, model};
use inla_reference::sweep::{Case, FIRST_RARER, Figures, Verdict};

#[track_caller]
fn assert_mixed(fit: &Fit) {
    let sampling = fit.sampling().unwrap();
    assert!(sampling.mixing.iter().all(|m| m.r_hat < 1.02 && m.effective_draws > 400.0), "{sampling:?}");
    assert_eq!(sampling.divergences, 0);
}

#[test]
fn it_mixes_on_a_cycle_with_little_noise() {
    model! {
        struct Cycle(values: &[f64]) {
            for (t, y) in values.iter().enumerate() { y ~ gaussian(1 + ar(t, 2)); }
        }
    }
    let mut random = Random::new(1);
    let mut values = vec![0.0, 0.5];
    for t in 2..114 {
        values.push(1.4 * values[t - 1] - 0.75 * values[t - 2] + 0.5 * random.normal());
    }
    assert_mixed(&Cycle::new(&values).nuts(&Nuts::default()).unwrap());
}

#[test]
fn it_mixes_on_a_trend_and_a_season() {
    model! {
        struct Monthly(values: &[f64]) {
            season ~ seasonal(12);
            for (t, y) in values.iter().enumerate() { y ~ gaussian(1 + rw2(t) + season(t)); }
        }
    }
    let mut random = Random::new(1);
    let value = |t: f64| {
        315.0 + 0.1 * t + (t / 20.0).sin() + 3.0 * (t * std::f64::consts::FRAC_PI_6).cos() + 0.2 * random.normal()
    };
    let values: Vec<f64> = (0..468).map(f64::from).map(value).collect();
    assert_mixed(&Monthly::new(&values).nuts(&Nuts::default()).unwrap());
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn it_mixes_on_a_default_mesh_and_predicts() {
    model! {
        struct Surface(data: &[Row], mesh: &Mesh) {
            for r in data { r.count ~ poisson(1 + r.x + matern(r.at, mesh) + iid(r.group)); }
        }
    }
    let data = rows(60, 1);
    let new: Vec<Row> = rows(4, 2).into_iter().map(|row| Row { group: row.group + 4, count: None, ..row }).collect();
    let mesh = Mesh::around(&data.iter().map(|row| row.at).collect::<Vec<_>>()).build().unwrap();
    let exact = Surface::new(&data, &mesh).nuts(&Nuts::default()).unwrap();
    assert_mixed(&exact);
    let predicted = Surface::new(&new, &mesh).predict(&exact).unwrap().data.predictor();
    let joint = Surface::new(&[new, data].concat(), &mesh).fit().unwrap().data.predictor();
    for (ours, theirs) in predicted.iter().zip(&joint) {
        assert_alike(ours, theirs, 0.1);
    }
}

#[test]
fn zero_inflation_with_an_effect_for_each_row_matches_quadrature() {
    model! {
        struct Zeros(counts: &[u32]) {
            for (row, y) in counts.iter().enumerate() {
                y ~ zero_inflated_poisson(1 + iid(row, sd ~ half_normal(3.0)), zero_probability = 0.3);
            }
        }
    }
    let mut random = Random::new(1);
    let count = |_| {
        let mean = 5.0 * (1.2 * random.normal()).exp();
        if random.uniform() < 0.3 { 0 } else { random.poisson(mean) }
    };
    let counts: Vec<u32> = (0..150).map(count).collect();
    let etas: Vec<f64> = (-300..400).map(|k| 0.02 * f64::from(k)).collect();
    let likelihood =
        |y: f64, eta: f64| 0.3 * f64::from(y == 0.0) + 0.7 * (y * eta - eta.exp() - inla::ln_gamma(y + 1.0)).exp();
    let curves: Vec<Vec<f64>> =
        counts.iter().map(|&y| etas.iter().map(|&eta| likelihood(y.into(), eta)).collect()).collect();
    let exact = integrate(&[[0.8, 2.4], [0.7, 1.9]], 30, |p| {
        let prior: Vec<f64> = etas.iter().map(|eta| (-0.5 * ((eta - p[0]) / p[1]).powi(2)).exp() / p[1]).collect();
        let of_row = |curve: &Vec<f64>| curve.iter().zip(&prior).map(|(a, b)| a * b).sum::<f64>().ln();
        curves.iter().map(of_row).sum::<f64>() - p[1] * p[1] / 18.0
    });
    let model = Zeros::new(&counts);
    for fit in [model.fit().unwrap(), model.nuts(&Nuts::default()).unwrap()] {
        assert_moments(&fit.intercept, exact[0], 0.07);
        assert_moments(&fit.row.sd, exact[1], 0.1);
        assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());
        for mean in fit.counts.mean() {
            assert!(mean.mean() < mean.quantile(0.99), "{mean:?}");
        }
    }
}

#[test]
fn binary_rows_with_two_effects_for_each_group_match_quadrature() {
    model! {
        struct Slopes(rows: &[(usize, f64, bool)]) {
            level ~ iid(sd ~ half_normal(2.0));
            slope ~ iid(sd ~ half_normal(2.0));
            for &(group, x, y) in rows { y ~ bernoulli(level(group) + slope(group) * x); }
        }
    }
    let mut random = Random::new(5);
    let mut data = Vec::new();
    for group in 0..60 {
        let [level, slope] = [1.5 * random.normal(), random.normal()];
        data.extend([-1.5, -0.5, 0.5, 1.5].map(|x| (group, x, random.uniform() < logistic(level + slope * x))));
    }
    let scores = || (-12..=12).map(|k| 0.4 * f64::from(k));
    let exact = integrate(&[[0.0, 4.5], [0.0, 3.6]], 36, |sds| {
        let of_group = |rows: &[(usize, f64, bool)]| {
            let term = |a: f64, b: f64| {
                let chance = |&(_, x, y): &(usize, f64, bool)| {
                    logistic((sds[0] * a + sds[1] * b * x) * if y { 1.0 } else { -1.0 })
                };
                (-0.5 * (a * a + b * b)).exp() * rows.iter().map(chance).product::<f64>()
            };
            scores().map(|a| scores().map(|b| term(a, b)).sum::<f64>()).sum::<f64>().ln()
        };
        data.chunks(4).map(of_group).sum::<f64>() - (sds[0] * sds[0] + sds[1] * sds[1]) / 8.0
    });
    let model = Slopes::new(&data);
    let fit = model.fit().unwrap();
    assert_moments(&fit.level.sd, exact[0], 0.1);
    assert_moments(&fit.slope.sd, exact[1], 0.1);
    let faster = model.fit_with(&Options::default().strategy(Strategy::SimplifiedLaplace)).unwrap();
    assert!((faster.slope.sd.mean() - exact[1].0).abs() > 0.15 * exact[1].1, "this case no longer tests anything");
}

/// The first cases hold each common family and structure. The others are a quick one of each rarer family, and three
/// in space.
#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_small_sweep_is_within_tolerance() {
    let rarer =
        [0, 1, 2, 4, 5, 7, 11, 12, 22, 32, 42, 60, 62, 65, 66, 68, 71, 76, 86].map(|number| FIRST_RARER + number);
    for case in (0..13).chain(rarer).map(Case::new) {
        let judge = |draws| Verdict::new(case, &Options::default(), &Figures::exact(&case, draws).unwrap()).unwrap();
        // A short chain's own error in a tail may look like a miss.
        let verdict = Some(judge(4000)).filter(Verdict::is_within).unwrap_or_else(|| judge(40_000));
        assert!(verdict.is_within() && !verdict.has_warned, "{verdict}");
    }
}
