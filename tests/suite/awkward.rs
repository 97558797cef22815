//! Ordinary awkward input, which must fit correctly.

use crate::support::{
    Random, Row, assert_alike, assert_close, assert_moments, assert_refused, integrate, logistic, rows, simplified,
};
use inla::{Date, DiagnosticKind, Graph, Key, Nuts, Options, model};

model! {
    struct Walk(data: &[Row]) {
        for r in data { r.y ~ gaussian(1 + rw1(r.t)); }
    }

    struct Smooth(data: &[Row]) {
        for r in data { r.y ~ gaussian(1 + rw2(r.t)); }
    }

    struct Groups(data: &[Row]) {
        for r in data { r.count ~ poisson(1 + iid(r.group, sd ~ half_normal(2.0))); }
    }
}

fn series(count: i64, signal: impl Fn(f64) -> f64) -> Vec<Row> {
    let mut random = Random::new(2);
    (0..count)
        .map(|t| Row { t, y: Some(signal(t as f64 / count as f64) + 0.3 * random.normal()), ..Row::default() })
        .collect()
}

#[test]
fn islands_pieces_and_a_region_without_rows_match_nuts() {
    model! {
        struct Map(data: &[Row], map: &Graph) {
            for r in data { r.count ~ poisson(1 + r.x + besag(r.group, map)); }
        }
    }
    let map = Graph::from_edges([(0, 1), (1, 2), (2, 9), (3, 4)]).unwrap().with_nodes([5, 8]);
    let model = Map::new(&rows(90, 1), &map);
    let fit = model.fit().unwrap();
    let exact = model.nuts(&Nuts::default().draws(3000)).unwrap();
    for (ours, theirs) in fit.group.values().zip(exact.group.values()) {
        assert_alike(&ours, &theirs, 0.08);
    }
    assert_close([0, 1, 2, 9].map(|region| fit.group.at(region).unwrap().mean()).iter().sum(), 0.0, 1e-9);
    assert_close(fit.group.at(8).unwrap().sd(), fit.group.sd.map(|sd| sd * sd).mean().sqrt(), 0.01);
}

#[test]
fn a_missing_step_is_a_step_without_a_response() {
    let mut data = series(60, |x| (6.0 * x).sin());
    let is_gap = |row: &Row| (20..29).contains(&row.t);
    let gapped = Walk::new(&data.iter().filter(|row| !is_gap(row)).cloned().collect::<Vec<_>>()).fit().unwrap();
    for row in data.iter_mut().filter(|row| is_gap(row)) {
        row.y = None;
    }
    assert_eq!(gapped.t.len(), 60);
    assert_alike(&gapped.t.at(24).unwrap(), &Walk::new(&data).fit().unwrap().t.at(24).unwrap(), 1e-9);
}

#[test]
fn floats_that_differ_in_the_last_bit_share_a_node() {
    model! {
        struct Floats(data: &[Row]) {
            rough ~ rw1(sd = 0.2);
            for r in data { r.y ~ gaussian(1 + rw2(r.time) + rough(r.time)); }
        }
    }
    let mut data = rows(80, 3);
    let exact = Floats::new(&data).fit().unwrap();
    for row in data.iter_mut().step_by(3) {
        row.time = row.time.next_up();
    }
    let nudged = Floats::new(&data).fit().unwrap();
    assert_eq!((nudged.time.len(), nudged.rough.len()), (8, 8));
    assert_alike(&nudged.time.at(1.1).unwrap(), &exact.time.at(1.1).unwrap(), 1e-6);
}

#[test]
fn an_rw2_over_thousands_of_random_floats_follows_the_curve() {
    model! {
        struct Curve(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw2(r.x)); }
        }
    }
    let mut random = Random::new(1);
    let data: Vec<Row> = (0..5000)
        .map(|_| (random.normal(), random.normal()))
        .map(|(x, e)| Row { x, y: Some(x.sin() + 0.2 * e), ..Row::default() })
        .collect();
    let fit = Curve::new(&data).fit().unwrap();
    for (fitted, row) in fit.data.fitted().iter().zip(&data) {
        assert_close(fitted.mean(), row.x.sin(), 4.0 * fitted.sd());
    }
    assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());
}

#[test]
fn a_group_of_all_zeros_matches_brute_force() {
    let mut data = rows(24, 1);
    for row in data.iter_mut() {
        row.count = row.count.map(|count| if row.group == 0 { 0 } else { count.min(2) });
    }
    let fit = Groups::new(&data).fit().unwrap();
    // The other groups are integrated out on a grid, which leaves the intercept, the sd and the first group.
    let likelihood = |group: u32, eta: f64| {
        data.iter().filter(|r| r.group == group).map(|r| f64::from(r.count.unwrap()) * eta - eta.exp()).sum::<f64>()
    };
    let marginal = |group: u32, p: &[f64]| {
        (-40..=40)
            .map(|k| f64::from(k) / 8.0)
            .map(|z| (likelihood(group, p[0] + p[1] * z) - 0.5 * z * z).exp())
            .sum::<f64>()
    };
    let exact = integrate(&[[-4.0, 4.0], [0.0, 6.0], [-5.0, 4.0]], 40, |p| {
        (1..6).map(|group| marginal(group, p).ln()).sum::<f64>() + likelihood(0, p[0] + p[1] * p[2])
            - 0.5 * p[2] * p[2]
            - p[1] * p[1] / 8.0
    });
    assert_moments(&fit.intercept, exact[0], 0.07);
    assert_moments(&fit.group.sd, exact[1], 0.07);
    assert_alike(
        &fit.group.at(0).unwrap(),
        &Groups::new(&data).nuts(&Nuts::default().draws(5000)).unwrap().group.at(0).unwrap(),
        0.1,
    );
}

#[test]
fn complete_separation_matches_brute_force() {
    model! {
        struct Separated(data: &[Row]) {
            coefficients ~ normal(0.0, 10.0);
            for r in data { r.x > 0.0 ~ bernoulli(1 + r.x); }
        }
    }
    let data = rows(30, 1);
    let fit = Separated::new(&data).fit().unwrap();
    let exact = integrate(&[[-25.0, 25.0], [-5.0, 60.0]], 300, |p| {
        data.iter().map(|r| logistic((p[0] + p[1] * r.x) * r.x.signum()).ln()).sum::<f64>()
            - (p[0] * p[0] + p[1] * p[1]) / 200.0
    });
    assert_moments(&fit.intercept, exact[0], 0.1);
    assert_moments(&fit.x, exact[1], 0.1);
    assert!(!fit.diagnostics().has(DiagnosticKind::DoubtfulLaplace));
    let quick = Separated::new(&data).fit_with(&simplified()).unwrap();
    assert_moments(&quick.x, exact[1], 0.1);
    assert!(quick.diagnostics().has(DiagnosticKind::DoubtfulLaplace));
}

#[test]
fn a_variance_that_is_truly_zero_matches_brute_force() {
    model! {
        struct Null(data: &[Row]) {
            for r in data { r.y ~ gaussian(iid(r.group, sd ~ exponential(1.0)), sd = 1.0); }
        }
    }
    let mut random = Random::new(3);
    let data: Vec<Row> = (0..400).map(|i| Row { group: i / 10, y: Some(random.normal()), ..Row::default() }).collect();
    let means: Vec<f64> = data.chunks(10).map(|group| group.iter().map(|r| r.y.unwrap() / 10.0).sum()).collect();
    let exact = integrate(&[[0.0, 1.0]], 2000, |p| {
        means.iter().map(|m| -0.5 * (m * m / (p[0] * p[0] + 0.1) + (p[0] * p[0] + 0.1).ln())).sum::<f64>() - p[0]
    });
    assert_moments(&Null::new(&data).fit().unwrap().group.sd, exact[0], 0.02);
}

#[test]
fn a_long_rw2_is_accurate_or_points_to_knots() {
    model! {
        struct Knotted(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw2(r.t, knots = 300)); }
        }
    }
    let wave = |x: f64| (9.0 * x).sin();
    assert_refused(Smooth::new(&series(100_000, wave)).fit(), &["`t`", "knots"]);
    assert_close(Knotted::new(&series(100_000, wave)).fit().unwrap().data.sd.mean(), 0.3, 0.003);
    let data = series(10_000, wave);
    let full = Smooth::new(&data).fit().unwrap();
    let knotted = Knotted::new(&data).fit().unwrap();
    for row in (0..10_000).step_by(999) {
        assert_alike(&full.data.fitted()[row], &knotted.data.fitted()[row], 0.05);
    }
}

#[test]
fn a_main_rw2_beside_its_replicates_is_identified() {
    model! {
        struct Interaction(data: &[Row]) {
            by_group ~ kron(group = iid(), time = rw2());
            for r in data { r.y ~ gaussian(1 + r.x + iid(r.group) + rw2(r.t) + by_group(r.group, r.t)); }
        }
    }
    let fit = Interaction::new(&rows(480, 1)).fit().unwrap();
    let slope: f64 = (0..6)
        .flat_map(|group| (0..8).map(move |t| (group, t)))
        .map(|key| (f64::from(key.1) - 3.5) * fit.by_group.at(key).unwrap().mean())
        .sum();
    assert_close(slope, 0.0, 1e-8);
    assert_close(fit.x.mean(), 0.5, 3.0 * fit.x.sd());
}

#[test]
fn student_t_converges_where_the_hessian_is_indefinite() {
    model! {
        struct Robust(data: &[Row]) {
            for r in data { r.y ~ student_t(1 + rw1(r.t)); }
        }
    }
    let mut data = series(200, |x| (6.0 * x).sin());
    for (row, shock) in data.iter_mut().step_by(9).zip([30.0, -2.0, 1.5, -400.0].into_iter().cycle()) {
        row.y = row.y.map(|y| y + shock);
    }
    let fit = Robust::new(&data).fit().unwrap();
    assert!(
        !fit.diagnostics().has(DiagnosticKind::NotConverged) && fit.data.dof.quantile(0.99) < 2.0,
        "{}",
        fit.summary()
    );
    for (fitted, t) in fit.data.fitted().iter().zip(0..) {
        assert_close(fitted.mean(), (6.0 * f64::from(t) / 200.0).sin(), 0.4);
    }
}

#[test]
fn labels_may_be_enums_strings_tuples_and_dates() {
    #[derive(Clone, Copy, Debug)]
    enum Soil {
        Clay,
        Sand,
    }
    struct Sample {
        soil: Soil,
        farm: String,
        date: Date,
        r#yield: f32,
    }
    model! {
        struct Labelled(samples: &[Sample]) {
            monthly ~ ar1(rho = 0.5);
            for s in samples {
                s.r#yield ~ gaussian(1 + factor(s.soil, reference = Soil::Sand) + iid((s.soil, &s.farm), sd = 0.1) + monthly(s.date.by_month()));
            }
        }
    }
    let sample = |i: u8| Sample {
        soil: [Soil::Clay, Soil::Sand][usize::from(i % 2)],
        farm: format!("farm {}", i % 3),
        date: Date::new(2019 + i32::from(i / 24), 1 + i / 2 % 12, 1 + i % 28).unwrap(),
        r#yield: f32::from(1 - i % 2) * 3.0 + 0.3 * f32::from(i).sin(),
    };
    let fit = Labelled::new(&(0..48).map(sample).collect::<Vec<_>>()).fit().unwrap();
    assert_close(fit.soil.at(Soil::Clay).unwrap().mean(), 3.0, 0.2);
    assert!(fit.soil.at(Soil::Sand).is_none() && fit.soil_farm.at((Soil::Clay, "farm 1")).is_some());
    assert_eq!((fit.monthly.len(), fit.monthly.iter().next().unwrap().0), (24, Key::of("2019-01")));
    assert!(fit.monthly.at(Date::new(2020, 3, 9).unwrap().by_month()).is_some());
}

#[test]
fn a_joint_model_with_forty_hyperparameters_converges() {
    model! {
        struct Proxies(direct: &[Row], proxies: &[Row]) {
            climate ~ ar1();
            gain ~ multiplier(normal(1.0, 2.0));
            for d in direct { d.y ~ gaussian(climate(d.t), sd = 0.2); }
            for p in proxies { p.y ~ gaussian(gain(p.group) * climate(p.t), by = p.group); }
        }
    }
    let mut random = Random::new(5);
    let truth = |group: u32| (0.4 + 0.1 * f64::from(group), 0.3 + 0.02 * f64::from(group));
    let climate: Vec<f64> =
        (0..120).scan(0.0, |level, _| Some(std::mem::replace(level, 0.6 * *level + 0.8 * random.normal()))).collect();
    let mut read = |t: usize, group: u32, (gain, sd): (f64, f64)| Row {
        t: t as i64,
        group,
        y: Some(gain * climate[t] + sd * random.normal()),
        ..Row::default()
    };
    let direct: Vec<Row> = (60..120).map(|t| read(t, 0, (1.0, 0.2))).collect();
    let proxies: Vec<Row> = (0..19 * 120).map(|i| read(i % 120, i as u32 / 120, truth(i as u32 / 120))).collect();
    let model = Proxies::new(&direct, &proxies);
    let fit = model.fit_with(&Options::default()).unwrap();
    let exact = model.nuts(&Nuts::default().chains(2).draws(2500)).unwrap();
    assert!(fit.diagnostics().is_empty() && fit.summary().hyperparameters.len() == 41, "{}", fit.summary());
    for group in 0..19 {
        assert_alike(&fit.gain.at(group).unwrap(), &exact.gain.at(group).unwrap(), 0.2);
        assert_alike(&fit.proxies.sd.at(group).unwrap(), &exact.proxies.sd.at(group).unwrap(), 0.2);
    }
    assert_alike(&fit.climate.at(7).unwrap(), &exact.climate.at(7).unwrap(), 0.1);
}

#[test]
fn a_steep_straight_line_changes_only_the_slope_of_an_rw2() {
    model! {
        struct Stiff(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw2(r.t, sd ~ pc(1.0, 0.01)), sd ~ pc(1.0, 0.01)); }
        }
    }
    let [gentle, steep] =
        [0.0, 3000.0].map(|slope| Stiff::new(&series(1500, |x| slope * x + 0.1 * (6.0 * x).sin())).fit().unwrap());
    assert_alike(&steep.t.sd, &gentle.t.sd, 0.03);
    assert!(steep.diagnostics().is_empty(), "{}", steep.diagnostics());
}

#[test]
fn a_mode_at_the_kink_of_a_pc_prior_matches_nuts() {
    model! {
        struct Kinked(data: &[Row]) {
            for r in data { r.y ~ gaussian(ar1(r.t, rho ~ pc(0.3, 0.01)), sd ~ log_normal(-2.5, 0.1)); }
        }
    }
    let model = Kinked::new(&series(100, |_| 0.0));
    assert_alike(&model.fit().unwrap().t.rho, &model.nuts(&Nuts::default().draws(3000)).unwrap().t.rho, 0.15);
}
