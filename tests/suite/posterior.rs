//! Marginals, strategies, predictions and draws.

use crate::support::{
    Row, assert_alike, assert_close, assert_moments, assert_refused, integrate, rows, sample_moments, scattered_map,
    square_mesh,
};
use inla::{Bounds, Graph, Integration, Marginal, Mesh, Nuts, Options, Strategy, model};

model! {
    struct Mean(values: &[f64]) {
        for value in values { value ~ gaussian(1, precision ~ gamma(3.0, 2.0)); }
    }

    struct Rich(data: &[Row], map: &Graph, mesh: &Mesh) {
        trend ~ rw2(scaled = false, sd ~ half_normal(0.3));
        field ~ kron(space = matern(mesh, range = 0.8, sd = 0.5), time = ar1(rho = 0.5));
        area ~ besag(map, sd = 0.4);
        slope ~ rw1(scaled = false, sd = 0.2);
        season ~ seasonal(3, sd = 0.1);
        decay ~ ou(sd = 0.3, range = 4.0);
        for r in data {
            r.count ~ poisson(
                1 + trend(r.t) + season(r.t) + field(r.at, r.t) + area(r.group % 6) + slope(r.x) + decay(r.time) + iid(r.group, sd = 0.2),
                exposure = r.weight,
            );
        }
    }

    struct Few(data: &[Row]) {
        coefficients ~ normal(0.0, 5.0);
        for r in data { r.count ~ poisson(1 + r.x); }
    }
}

#[test]
fn a_marginal_matches_the_conjugate_posterior() {
    let values = [1.0, 2.5, 0.5, 3.0, 2.0, 1.5, 4.0, 1.5];
    let fit = Mean::new(&values).fit().unwrap();
    let (mean, sd) = sample_moments(&values);
    // The precision is gamma(shape, rate), and the mean is Student's t with 13 degrees of freedom.
    let shape: f64 = 6.5;
    let rate: f64 = 2.0 + 4.0 * sd * sd;
    let scale = (rate / shape / 8.0).sqrt();
    assert_moments(&fit.intercept, (mean, scale * (13.0f64 / 11.0).sqrt()), 2e-3);
    assert_close(fit.intercept.quantile(0.975), mean + 2.160_369 * scale, 2e-3);
    assert_close(fit.intercept.exceeds(mean + 1.770_933 * scale), 0.05, 5e-4);
    assert_close(fit.intercept.mode(), mean, 1e-6);
    assert_close(fit.intercept.pdf(mean), 0.391_362 / scale, 2e-3);
    assert_close(fit.values.observation()[0].quantile(0.975), mean + 2.160_369 * scale * 3.0, 6e-3);

    let precision = fit.values.sd.map(|sd| sd.powi(-2));
    assert_moments(&precision, (shape / rate, shape.sqrt() / rate), 3e-3);
    assert_close(precision.mode(), (shape - 1.0) / rate, 0.02);
    let (low, high) = precision.hpd(0.9);
    let (equal_low, equal_high) = precision.interval(0.9);
    assert!(high - low < equal_high - equal_low);
    assert_close(precision.cdf(high) - precision.cdf(low), 0.9, 1e-9);
    assert_close(precision.pdf(low) / precision.pdf(high), 1.0, 0.02);
    assert_close(fit.intercept.map(|x| (x - mean).powi(2)).mean(), fit.intercept.sd().powi(2), 1e-3);
    assert_close(fit.intercept.map(|x| f64::from(x > mean)).mean(), 0.5, 5e-3);
    assert!(fit.intercept.quantile(1.5).is_nan());
}

#[test]
fn each_strategy_improves_on_the_one_before() {
    let data: Vec<Row> =
        rows(9, 2).into_iter().map(|row| Row { count: row.count.map(|count| count / 2), ..row }).collect();
    let exact = integrate(&[[-5.0, 3.0], [-4.0, 5.0]], 400, |p| {
        data.iter().map(|r| (p[0] + p[1] * r.x) * f64::from(r.count.unwrap()) - (p[0] + p[1] * r.x).exp()).sum::<f64>()
            - (p[0] * p[0] + p[1] * p[1]) / 50.0
    })[0];
    let error = |options: Options| {
        let ours = Few::new(&data).fit_with(&options).unwrap().intercept;
        ((ours.mean() - exact.0).abs() + (ours.sd() - exact.1).abs()) / exact.1
    };
    let plain = || Options::default().strategy(Strategy::Gaussian);
    let [gaussian, simplified, full] = [plain(), Options::default(), plain().full_laplace("intercept")].map(error);
    assert!(gaussian > 0.15 && simplified < 0.06 && full < 0.02, "{gaussian} {simplified} {full}");
}

#[test]
fn the_designs_agree_with_each_other() {
    model! {
        struct Two(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + r.x + iid(r.t) + iid(r.group)); }
        }
    }
    let fit = |integration| Two::new(&rows(200, 1)).fit_with(&Options::default().integration(integration)).unwrap();
    let grid = fit(Integration::Grid);
    let mode = fit(Integration::Mode);
    for other in [Integration::CentralComposite, Integration::Importance(2000)].map(fit) {
        assert_alike(&other.t.sd, &grid.t.sd, 0.08);
        assert_alike(&other.intercept, &grid.intercept, 0.05);
        assert_close(other.log_evidence(), grid.log_evidence(), 0.05);
    }
    assert!(mode.intercept.sd() < grid.intercept.sd() && mode.summary().method.contains("1 integration point"));
}

#[test]
fn prediction_equals_a_fit_with_those_rows_unobserved() {
    let past = rows(150, 1);
    let map = scattered_map();
    let mesh = square_mesh(4, 0.0, 1.0);
    let shifted = |(row, k): (Row, i64)| Row {
        t: [-2, 3, 8, 11][k as usize % 4],
        time: row.time * 1.3 - 1.0,
        group: row.group + 4,
        x: 2.0 * row.x,
        count: None,
        ..row
    };
    let new: Vec<Row> = rows(12, 2).into_iter().zip(0..).map(shifted).collect();
    let predicted = Rich::new(&new, &map, &mesh).predict(&Rich::new(&past, &map, &mesh).fit().unwrap()).unwrap().data;
    let joint = Rich::new(&[&new[..], &past].concat(), &map, &mesh).fit().unwrap().data;
    for (ours, theirs) in predicted.predictor().iter().zip(joint.predictor()) {
        assert_alike(ours, &theirs, 2e-3);
    }
    assert_close(predicted.mean()[1].exceeds(3.0), joint.fitted()[1].exceeds(3.0), 2e-3);
    assert_close(predicted.observation()[1].exceeds(3.0), joint.observation()[1].exceeds(3.0), 2e-3);
}

#[test]
fn a_scaled_walk_forecasts_with_its_fitted_step() {
    model! {
        struct Walk(data: &[Row], switch: bool) {
            for r in data { r.y ~ gaussian(1 + rw1(r.t, sd = 1.0) + if switch { r.x }); }
        }
    }
    let fit = Walk::new(&rows(80, 1), false).fit().unwrap();
    let at = |t| Row { t, ..Row::default() };
    let ahead = Walk::new(&[at(7), at(8), at(57)], false).predict(&fit).unwrap().data.predictor();
    // The generalised variance of an unscaled walk over 8 steps, from its closed-form marginal variances.
    let variance = |t: f64| (t * (t + 1.0) * (2.0 * t + 1.0) + (7.0 - t) * (8.0 - t) * (15.0 - 2.0 * t)) / (6.0 * 64.0);
    let step = (-(0..8).map(|t| variance(t.into()).ln()).sum::<f64>() / 8.0).exp();
    assert_alike(&ahead[0], &fit.data.predictor()[7], 1e-9);
    assert_close(ahead[1].sd().powi(2) - ahead[0].sd().powi(2), step, 1e-9);
    assert_close(ahead[2].sd().powi(2) - ahead[0].sd().powi(2), 50.0 * step, 1e-8);
    assert!(fit.x.is_none());
    assert_refused(Walk::new(&[at(9)], true).predict(&fit), &["same switches"]);
}

#[test]
fn draws_reproduce_the_marginals_and_satisfy_the_constraints() {
    let fit = Rich::new(&rows(150, 1), &scattered_map(), &square_mesh(4, 0.0, 1.0)).fit().unwrap();
    let draws: Vec<RichDraw> = fit.sample(5000, 9).unwrap().collect();
    let check = |marginal: &Marginal, value: &dyn Fn(&RichDraw) -> f64| {
        assert_moments(marginal, sample_moments(&draws.iter().map(value).collect::<Vec<_>>()), 0.05)
    };
    check(&fit.intercept, &|draw| draw.intercept);
    check(&fit.trend.sd, &|draw| draw.trend.sd);
    check(&fit.field.at((7, 2)).unwrap(), &|draw| draw.field.at((7, 2)).unwrap());
    check(&fit.data.predictor()[5], &|draw| draw.data.predictor()[5]);
    let [first, last] = [0, 7].map(|t| fit.trend.at(t).unwrap());
    let sum = fit.combination([(2.0, &first), (-1.0, &last), (1.0, &fit.data.predictor()[5])]).unwrap();
    check(&sum, &|draw| 2.0 * draw.trend.at(0).unwrap() - draw.trend.at(7).unwrap() + draw.data.predictor()[5]);
    for draw in &draws {
        assert_close(draw.trend.values().sum(), 0.0, 1e-8);
        assert_close(draw.area.at(3).unwrap() + draw.area.at(4).unwrap(), 0.0, 1e-10);
    }
    let intercepts = |count, seed| fit.sample(count, seed).unwrap().map(|draw| draw.intercept).collect::<Vec<f64>>();
    assert!(
        intercepts(3, 9) == draws[..3].iter().map(|draw| draw.intercept).collect::<Vec<_>>()
            && intercepts(3, 9) != intercepts(3, 10)
    );
    assert_eq!(fit.sample(usize::MAX, 1).unwrap().take(2).count(), 2);
    assert_refused(fit.contrast(&fit.intercept, &fit.trend.sd), &["term 1", "use draws"]);
}

#[test]
fn draws_of_small_groups_keep_their_skew() {
    let fit = inla_reference::mixed::Wheeze::new(&inla_reference::rows("wheeze", "data").unwrap()).fit().unwrap();
    let child = fit.child.at(1).unwrap();
    let drawn = fit.sample(6000, 1).unwrap().map(|draw| draw.child.at(1).unwrap()).collect::<Vec<f64>>();
    assert_moments(&child, sample_moments(&drawn), 0.04);
    assert!(child.quantile(0.5) > child.mean() + 0.05);
    assert_close(drawn.iter().filter(|&&value| value < child.quantile(0.5)).count() as f64 / 6000.0, 0.5, 0.02);
}

#[test]
fn small_groups_of_other_kinds_match_nuts() {
    model! {
        struct Rare(data: &[Row]) {
            for r in data { r.count ~ poisson(1 + r.x + iid(r.group) + iid(r.t, sd = 0.3)); }
        }

        struct Probit(data: &[Row]) {
            for r in data { r.count.map(|count| count > 0) ~ bernoulli(1 + r.x + iid(r.group, sd ~ half_normal(2.0)), link = probit); }
        }
    }
    let mut random = crate::support::Random::new(3);
    let mut data = rows(450, 3);
    for (group, triple) in (0..).zip(data.chunks_mut(3)) {
        let effect = 1.5 * random.normal() - 1.5;
        for r in triple.iter_mut() {
            r.group = group;
            r.count = Some(random.poisson((effect + 0.5 * r.x).exp()));
        }
    }
    let sampler = Nuts::default().chains(2).draws(5000);
    macro_rules! check {
        ($model:expr) => {
            let (fit, exact) = ($model.fit().unwrap(), $model.nuts(&sampler).unwrap());
            assert_alike(&fit.group.sd, &exact.group.sd, 0.15);
            assert_alike(&fit.intercept, &exact.intercept, 0.1);
            assert_alike(&fit.x, &exact.x, 0.1);
            for (ours, theirs) in fit.group.values().zip(exact.group.values()) {
                assert_alike(&ours, &theirs, 0.1);
            }
        };
    }
    check!(Rare::new(&data));
    check!(Probit::new(&data));
}

#[test]
fn prior_draws_follow_the_priors() {
    model! {
        struct Prior(data: &[Row]) {
            level ~ normal(3.0, 0.5);
            pair ~ correlated(3, sd = 1.0, corr ~ lkj(2.0));
            for r in data { r.y ~ gaussian(level + rw2(r.t, sd ~ exponential(2.0)) + 0.0 * pair(0), sd = 0.1); }
        }
    }
    let draws = Prior::new(&rows(8, 1)).sample_prior(8000, 1).unwrap();
    let moments = |value: &dyn Fn(&PriorDraw) -> f64| sample_moments(&draws.iter().map(value).collect::<Vec<_>>());
    assert_close(moments(&|draw| draw.t.sd).0, 0.5, 0.02);
    assert_close(moments(&|draw| draw.data.observation().iter().sum::<f64>() / 8.0).1, 0.5, 0.02);
    assert_close(
        (0..8).map(|t| moments(&|draw| draw.t.at(t).unwrap() / draw.t.sd).1.ln()).sum::<f64>() / 8.0,
        0.0,
        0.02,
    );
    // Under LKJ(η) in k dimensions, every correlation has the variance 1 / (2η + k − 1).
    for (i, j) in [(0, 1), (1, 2)] {
        assert_close(moments(&|draw| draw.pair.corr(i, j).unwrap()).1, 6f64.powf(-0.5), 0.012);
    }
    assert_refused(Mean::new(&[1.0]).sample_prior(1, 1), &["`intercept` has a flat prior"]);
}

#[test]
fn an_inverse_wishart_prior_is_conjugate() {
    model! {
        struct Pairs(pairs: &[[f64; 2]]) {
            u ~ kron(unit = iid(), pair = correlated(2, covariance ~ inv_wishart(4.0, [1.0, 3.0])));
            for (unit, pair) in pairs.iter().enumerate() {
                pair[0] ~ gaussian(u(unit, 0), sd = 1e-3) as first;
                pair[1] ~ gaussian(u(unit, 1), sd = 1e-3) as second;
            }
        }
    }
    let pairs: Vec<[f64; 2]> = rows(15, 1).iter().map(|row| [row.x, row.y.unwrap()]).collect();
    let fit = Pairs::new(&pairs).fit_with(&Options::default().integration(Integration::Grid)).unwrap();
    for (k, scale) in [1.0, 3.0].into_iter().enumerate() {
        let expected = (scale + pairs.iter().map(|pair| pair[k] * pair[k]).sum::<f64>()) / (4.0 + 15.0 - 3.0);
        assert_close(fit.u.pair.sd[k].map(|sd| sd * sd).mean(), expected, 0.01 * expected);
    }
}

#[test]
fn the_bounded_mode_of_a_poisson_model() {
    let data = rows(40, 1);
    let fit = Few::new(&data).fit().unwrap();
    let mut bounds = Bounds::new();
    let mode = fit.mode_within(bounds.at_most(&fit.x, 0.1).at_least(&fit.intercept, -5.0)).unwrap();
    let score: f64 = data.iter().map(|r| f64::from(r.count.unwrap()) - (mode.intercept + 0.1 * r.x).exp()).sum();
    assert_eq!(mode.x, 0.1);
    assert_close(score - mode.intercept / 25.0, 0.0, 1e-5);
    assert_refused(fit.mode_within(bounds.fix(&fit.x, 0.2)), &["`x` cannot be at least 0.2 and at most 0.1"]);
}
