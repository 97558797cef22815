//! Marginals, draws, combinations and predictions are views of one posterior.

use crate::support::{Random, assert_alike, assert_close, assert_moments, integrate, moments, sample_moments};
use inla::{Marginal, Options, Strategy, model};

#[track_caller]
fn assert_drawn(marginal: &Marginal, draws: impl Iterator<Item = f64>) {
    assert_moments(marginal, sample_moments(&draws.collect::<Vec<_>>()), 0.05);
}

struct Life {
    time: f64,
    x: f64,
    is_censored: bool,
}

model! {
    struct Lives(lives: &[Life]) {
        for r in lives { r.time ~ weibull(1 + r.x, censored = r.is_censored); }
    }

    struct Rates(rows: &[(bool, u32)]) {
        coefficients ~ normal(0.0, 10.0);
        for &(treated, count) in rows { count ~ poisson(1 + treated); }
    }
}

fn lives(unit: f64) -> Vec<Life> {
    let mut random = Random::new(1);
    let life = |k: u32| {
        let x = f64::from(k % 2);
        let time = (-random.uniform().ln() / (0.5 * x).exp()).powf(1.0 / 1.5);
        Life { time: unit * time.min(1.5), x, is_censored: time > 1.5 }
    };
    (0..300).map(life).collect()
}

#[test]
fn weibull_views_agree_in_any_unit_of_time() {
    for unit in [1.0, 8760.0, 1e9] {
        let fit = Lives::new(&lives(unit)).fit().unwrap();
        let draws: Vec<LivesDraw> = fit.sample(8000, 1).unwrap().collect();
        assert_drawn(&fit.intercept, draws.iter().map(|draw| draw.intercept));
        assert_drawn(&fit.lives.shape, draws.iter().map(|draw| draw.lives.shape));
        assert_drawn(&fit.lives.mean()[1], draws.iter().map(|draw| draw.lives.mean()[1]));
        assert_alike(
            &fit.combination([(1.0, &fit.intercept), (1.0, &fit.x)]).unwrap(),
            &fit.lives.predictor()[1],
            0.01,
        );
    }
}

#[test]
fn an_intercept_that_follows_the_shape_is_no_comb() {
    let fit = Lives::new(&lives(8760.0)).fit().unwrap();
    let mut drawn: Vec<f64> = fit.sample(20_000, 1).unwrap().map(|draw| draw.intercept).collect();
    drawn.sort_by(f64::total_cmp);
    let (mean, sd) = (fit.intercept.mean(), fit.intercept.sd());
    for k in 1..40 {
        assert_close(fit.intercept.quantile(f64::from(k) / 40.0), drawn[500 * k as usize], 0.06 * sd);
    }
    for score in (-15..=15).map(|k| 0.1 * f64::from(k)) {
        assert_close(sd * fit.intercept.pdf(mean + score * sd), 0.3989 * (-0.5 * score * score).exp(), 0.025);
    }
}

#[test]
fn draws_keep_the_correlation_of_hyperparameters() {
    model! {
        struct Series(values: &[f64]) {
            for (t, y) in values.iter().enumerate() { y ~ gaussian(ar1(t, sd ~ pc(20.0, 0.01)), sd = 0.01); }
        }
    }
    let mut random = Random::new(1);
    let mut values = vec![0.0];
    for step in 1..2000 {
        values.push(0.95 * values[step - 1] + random.normal());
    }
    let fit = Series::new(&values).fit().unwrap();
    let innovations = fit.sample(3000, 1).unwrap().map(|draw| draw.t.sd * (1.0 - draw.t.rho.powi(2)).sqrt());
    let (mean, sd) = sample_moments(&innovations.collect::<Vec<_>>());
    // That of a normal sample's sd.
    assert_close(sd / (mean / 4000f64.sqrt()), 1.0, 0.15);
}

#[test]
fn a_level_with_few_events_or_none_is_right_in_every_view() {
    for events in [0, 1] {
        let count = |k: u32| if k < 10 { 2 + k % 3 } else { u32::from(k < 10 + events) };
        let rows: Vec<(bool, u32)> = (0..20).map(|k| (k >= 10, count(k))).collect();
        let exact = integrate(&[[0.0, 2.2], [-50.0, 2.0]], 700, |p| {
            let of_group = |events: f64, eta: f64| events * eta - 10.0 * eta.exp();
            of_group(29.0, p[0]) + of_group(events.into(), p[0] + p[1]) - (p[0] * p[0] + p[1] * p[1]) / 200.0
        });
        for strategy in [Strategy::Adaptive, Strategy::SimplifiedLaplace] {
            let fit = Rates::new(&rows).fit_with(&Options::default().strategy(strategy)).unwrap();
            assert_moments(&fit.treated, exact[1], 0.07);
            let draws: Vec<RatesDraw> = fit.sample(10_000, 1).unwrap().collect();
            assert_drawn(&fit.treated, draws.iter().map(|draw| draw.treated));
            assert!(draws.iter().filter(|draw| draw.treated > 0.0).count() < 20);
            let predictor = &fit.rows.predictor()[19];
            assert_drawn(predictor, draws.iter().map(|draw| draw.rows.predictor()[19]));
            assert_alike(&fit.combination([(1.0, &fit.treated)]).unwrap(), &fit.treated, 0.02);
            assert_alike(&fit.combination([(1.0, &fit.intercept), (1.0, &fit.treated)]).unwrap(), predictor, 0.02);
            assert_alike(&Rates::new(&rows).predict(&fit).unwrap().rows.predictor()[19], predictor, 0.02);
        }
    }
}

#[test]
fn an_effect_with_two_modes_keeps_both() {
    model! {
        struct Split(values: &[f64]) {
            effect ~ iid(sd = 2.2);
            for y in values { y ~ student_t(effect(0), scale = 0.27, dof = 3.0); }
        }
    }
    let values = [-1.0, 3.5];
    let density = |u: f64| {
        let of_row = |y: &f64| (1.0 + ((y - u) / 0.27).powi(2) / 3.0).powi(-2);
        (-0.5 * (u / 2.2).powi(2)).exp() * values.iter().map(of_row).product::<f64>()
    };
    let exact = moments((-10_000..10_000).map(|k| f64::from(k) / 1e3).map(|u| (u, density(u))));
    assert_moments(&Split::new(&values).fit().unwrap().effect.at(0).unwrap(), exact, 0.07);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_fit_among_many_outliers_draws_predicts_and_validates() {
    model! {
        struct Spiky(values: &[f64]) {
            for (t, y) in values.iter().enumerate() { y ~ student_t(1 + rw1(t)); }
        }
    }
    let mut random = Random::new(2);
    let value = |t: i32| (f64::from(t) / 6.0).sin() + 0.1 * random.normal() + 5.0 * f64::from(random.uniform() < 0.15);
    let model = Spiky::new(&(0..60).map(value).collect::<Vec<_>>());
    for strategy in [Strategy::Adaptive, Strategy::SimplifiedLaplace] {
        let fit = model.fit_with(&Options::default().strategy(strategy).quiet()).unwrap();
        assert_drawn(&fit.intercept, fit.sample(6000, 1).unwrap().map(|draw| draw.intercept));
        assert_alike(&model.predict(&fit).unwrap().values.predictor()[30], &fit.values.predictor()[30], 0.05);
        assert!(fit.loo().unwrap().elpd.is_finite());
    }
}
