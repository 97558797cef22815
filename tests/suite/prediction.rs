//! A prediction belongs to its fit.

use crate::support::{
    Random, Row, assert_alike, assert_close, assert_refused, rows, scattered_map, scratch, square_mesh,
};
use inla::{DiagnosticKind, Graph, Mesh, Prediction, model};
use std::collections::HashMap;

fn mean_x(data: &[Row]) -> f64 {
    data.iter().map(|r| r.x).sum::<f64>() / data.len() as f64
}

fn centred(data: &[Row]) -> Vec<f64> {
    data.iter().map(|r| r.x - mean_x(data)).collect()
}

#[track_caller]
fn assert_doubts(prediction: &Prediction, kind: DiagnosticKind, phrase: &str) {
    let doubts = prediction.diagnostics();
    assert!(doubts.iter().any(|doubt| doubt.kind == kind && doubt.finding.contains(phrase)), "{doubts}");
}

/// Fits a model of `data`, and predicts other rows from it, before and after saving.
macro_rules! predicted {
    ($file:literal, |$data:ident| $($body:tt)*) => {{
        model! { struct Case($data: &[Row]) { $($body)* } }
        let (past, new) = (rows(60, 1), rows(7, 2));
        let fit = Case::new(&past).fit().unwrap();
        fit.save(scratch($file)).unwrap();
        assert!(Case::new(&past).predict(&fit).unwrap().diagnostics().is_empty());
        let loaded = Case::new(&new).predict(&CaseFit::load(scratch($file)).unwrap());
        assert_eq!(loaded.is_ok(), Case::new(&new).predict(&fit).is_ok());
        loaded
    }};
}

#[test]
fn a_summary_of_the_new_rows_is_refused_by_name() {
    let refused =
        |name: &str, error: Option<inla::Error>| assert_refused(error.map_or(Ok(()), Err), &[name, "as an input"]);
    refused("`centre`", predicted!("a.fit", |data| let centre = mean_x(data); for r in data { let x = r.x - centre; r.y ~ gaussian(1 + x); }).err());
    refused(
        "`mean_x(data)`",
        predicted!("b.fit", |data| for r in data { let x = r.x - mean_x(data); r.y ~ gaussian(1 + x); }).err(),
    );
    refused("`centre`", predicted!("c.fit", |data| let centre = mean_x(data); let shift = |x: f64| x - centre; for r in data { let x = shift(r.x); r.y ~ gaussian(1 + x); }).err());
    refused("`centre`", predicted!("d.fit", |data| let centre = mean_x(data); for (x, y) in data.iter().map(|r| (r.x - centre, r.y)) { y ~ gaussian(1 + x); }).err());
    refused("`xs`", predicted!("e.fit", |data| let xs = centred(data); for (r, x) in data.iter().zip(xs) { r.y ~ gaussian(1 + x); }).err());
    refused(
        "`level`",
        predicted!("f.fit", |data| let level = mean_x(data); for r in data { r.y ~ gaussian(1 + offset(level)); })
            .err(),
    );
    refused(
        "`codes`",
        predicted!("g.fit", |data|
            let codes: HashMap<i64, usize> = data.iter().enumerate().map(|(k, r)| (r.t, k)).collect();
            for r in data { let code = codes[&r.t]; r.y ~ gaussian(1 + iid(code)); }
        )
        .err(),
    );
}

#[test]
fn what_the_fit_decided_from_its_rows_is_kept() {
    let decided = predicted!("h.fit", |data|
        let spread = 1.0 + mean_x(data).abs();
        let mesh = Mesh::around(&data.iter().map(|r| r.at).collect::<Vec<_>>()).margin(1.0).max_edge(0.5, 1.0).build().unwrap();
        let squares: Vec<f64> = data.iter().map(|r| r.x * r.x).collect();
        b ~ normal(0.0, spread);
        for (k, r) in data.iter().enumerate() {
            r.y.map(|y| y / spread) ~ gaussian(1 + b * squares[k] + iid(r.group, sd = spread) + matern(r.at, mesh, range = 0.5, sd = 0.1), sd = spread);
        }
    );
    let decided = decided.unwrap();
    assert!(decided.diagnostics().is_empty(), "{}", decided.diagnostics());
    assert_eq!(decided.data.hyperparameter("sd").unwrap().mean(), 1.0 + mean_x(&rows(60, 1)).abs());
}

#[test]
fn a_summary_that_cannot_be_compared_is_a_warning() {
    struct Scaler(f64);
    impl Scaler {
        fn apply(&self, x: f64) -> f64 {
            x * self.0
        }
    }
    let prediction = predicted!("i.fit", |data| let scaler = Scaler(mean_x(data)); for r in data { let x = scaler.apply(r.x); r.y ~ gaussian(1 + x); });
    assert_doubts(&prediction.unwrap(), DiagnosticKind::ChangedInput, "`scaler`");
}

#[derive(Clone)]
struct Setup {
    centre: f64,
    warming: f64,
    dose: f64,
    shift: f64,
    noise: f64,
    spread: f64,
    bound: f64,
    is_raised: bool,
    mesh: Mesh,
    map: Graph,
}

#[test]
fn an_input_that_differs_is_honoured_or_refused() {
    model! {
        struct Inputs(data: &[Row], setup: &Setup) {
            a ~ normal(0.0, setup.bound);
            b ~ normal(1.0, 1e-9);
            c ~ normal(2.0, 1e-9);
            field ~ matern(setup.mesh, range = 0.5, sd = 0.3);
            for r in data {
                r.y ~ gaussian(
                    1 + a * (r.x - setup.centre) + b * (r.weight + setup.warming) + c * setup.dose + offset(setup.shift)
                        + field(r.at) + besag(r.group, setup.map, sd = setup.spread) + if setup.is_raised { offset(100.0) },
                    sd = setup.noise,
                );
            }
        }
    }
    let fitted = Setup {
        centre: 0.2,
        warming: 0.0,
        dose: 1.0,
        shift: 0.5,
        noise: 1.0,
        spread: 0.5,
        bound: 5.0,
        is_raised: false,
        mesh: square_mesh(3, 0.0, 1.0),
        map: scattered_map(),
    };
    Inputs::new(&rows(60, 1), &fitted).fit().unwrap().save(scratch("inputs.fit")).unwrap();
    let fit = InputsFit::load(scratch("inputs.fit")).unwrap();
    let with = |change: fn(&mut Setup)| {
        let mut setup = fitted.clone();
        change(&mut setup);
        Inputs::new(&rows(1, 2), &setup).predict(&fit)
    };
    let same = with(|_| {}).unwrap().data.mean().remove(0);
    let rise = |change| with(change).unwrap().data.mean()[0].mean() - same.mean();
    assert_close(rise(|s| s.bound = 1.0), 0.0, 1e-12);
    assert_close(rise(|s| s.shift = 1.5), 1.0, 1e-9);
    assert_close(rise(|s| s.dose = 3.0), 4.0, 1e-6);
    assert_close(rise(|s| s.warming = 3.0), 3.0, 1e-6);
    assert_doubts(&with(|s| s.warming = 3.0).unwrap(), DiagnosticKind::ChangedInput, "`setup.warming`");
    assert_close(with(|s| s.noise = 50.0).unwrap().data.observation()[0].sd(), same.sd().hypot(50.0), 1e-9);

    assert_refused(with(|s| s.centre = 0.3), &["`setup.centre`", "was 0.2", "now 0.3"]);
    assert_refused(with(|s| s.spread = 2.0), &["`sd` of `group`", "was 0.5"]);
    assert_refused(with(|s| s.is_raised = true), &["`setup.is_raised` false"]);
    assert_refused(with(|s| s.mesh = square_mesh(3, 0.0, 1000.0)), &["mesh of `field`"]);
    assert_refused(with(|s| s.map = s.map.clone().with_nodes([9])), &["graph of `group`"]);
}

#[test]
fn a_column_that_was_standardised_twice_is_a_warning() {
    model! {
        struct Line(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + r.x); }
        }
    }
    let standardised =
        |data: Vec<Row>| centred(&data).into_iter().zip(data).map(|(x, r)| Row { x, ..r }).collect::<Vec<_>>();
    let fit = Line::new(&standardised(rows(60, 1))).fit().unwrap();
    assert_doubts(&Line::new(&standardised(rows(9, 2))).predict(&fit).unwrap(), DiagnosticKind::ChangedInput, "`x`");
    let grid = [-1.0, -0.5, 0.0, 0.5, 1.0].map(|x| Row { x, ..Row::default() });
    assert!(Line::new(&grid).predict(&fit).unwrap().diagnostics().is_empty());
}

#[test]
fn inside_a_gap_and_beyond_the_ends_a_walk_on_floats_is_the_walk_on_steps() {
    model! {
        struct Steps(data: &[Row], is_smooth: bool) {
            curve ~ rw2(scaled = false, sd = 0.003);
            for r in data { r.y ~ gaussian(1 + if is_smooth { curve(r.t) } + if !is_smooth { rw1(r.t, scaled = false, sd = 0.1) }, sd = 0.1); }
        }

        struct Floats(data: &[Row], is_smooth: bool) {
            curve ~ rw2(scaled = false, sd = 0.003);
            for r in data { r.y ~ gaussian(1 + if is_smooth { curve(r.time) } + if !is_smooth { rw1(r.time, scaled = false, sd = 0.1) }, sd = 0.1); }
        }
    }
    let mut random = Random::new(1);
    let at = |t: i64| Row { t, time: t as f64, ..Row::default() };
    let past: Vec<Row> = (0..30)
        .chain(65..100)
        .map(|t| Row { y: Some((t as f64 / 20.0).sin() + 0.1 * random.normal()), ..at(t) })
        .collect();
    let new = [31, 38, 47, 60, -1, -20, 100, 101, 160].map(at);
    // An `rw2` on floats bends only at its nodes, which moves its fit at the edges of a wide gap.
    for (is_smooth, shift, spread) in [(false, 1e-8, 1e-8), (true, 0.75, 0.08)] {
        let exact = Steps::new(&[&new[..], &past].concat(), is_smooth).fit().unwrap().data.predictor();
        let floats = Floats::new(&new, is_smooth).predict(&Floats::new(&past, is_smooth).fit().unwrap()).unwrap();
        let steps = Steps::new(&new, is_smooth).predict(&Steps::new(&past, is_smooth).fit().unwrap()).unwrap();
        for ((floats, steps), exact) in floats.data.predictor().iter().zip(steps.data.predictor()).zip(&exact) {
            assert_close(floats.mean(), exact.mean(), shift * exact.sd());
            assert_close(floats.sd() / exact.sd(), 1.0, spread);
            assert_alike(&steps, exact, 2e-4);
        }
    }
}

#[test]
fn a_period_is_stated_or_the_wrap_is_a_warning() {
    model! {
        struct Stated(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw2(r.t, period = 12)); }
        }

        struct Floating(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw1(r.time, period = 1.0, scaled = false, sd = 12f64.sqrt()), sd = 1.0); }
        }

        struct Guessed(data: &[Row], is_smooth: bool) {
            rough ~ rw1(cyclic = true, scaled = false, sd = 1.0);
            for r in data { r.y ~ gaussian(1 + if is_smooth { rw2(r.t, cyclic = true) } + if !is_smooth { rough(r.t) }, sd = 1.0); }
        }

        struct Padded(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw2(r.t, cyclic = true)); }
        }
    }
    let month = |t: i64| Row { t, time: t as f64 / 12.0, ..Row::default() };
    let summer = |years_apart: i64| -> Vec<Row> {
        let row = |k: i64| Row {
            y: Some((0.5 * (k % 7) as f64).sin() * 9.0 + ((k * k) as f64).sin()),
            ..month(4 + k % 7 + 12 * years_apart * (k / 7))
        };
        (0..70).map(row).collect()
    };
    let winter = [1, 12].map(month);
    let padded = [&winter[..], &summer(0)].concat();
    let exact = Padded::new(&padded).fit().unwrap().data.predictor();
    for years_apart in [0, 1] {
        let fit = Stated::new(&summer(years_apart)).fit().unwrap();
        let predicted = Stated::new(&[month(-23), month(1200)]).predict(&fit).unwrap();
        assert!(predicted.diagnostics().is_empty() && fit.t.len() == 12);
        assert_alike(&predicted.data.predictor()[0], &exact[0], 1e-3);
        assert_alike(&predicted.data.predictor()[1], &exact[1], 1e-3);
        assert_alike(&fit.t.at(13).unwrap(), &fit.t.at(1).unwrap(), 0.0);
    }
    let floating = Floating::new(&winter).predict(&Floating::new(&summer(1)).fit().unwrap()).unwrap();
    assert_alike(&floating.data.predictor()[0], &Guessed::new(&padded, false).fit().unwrap().data.predictor()[0], 1e-6);

    let guessed = Guessed::new(&summer(0), true).fit().unwrap();
    assert_doubts(
        &Guessed::new(&winter, true).predict(&guessed).unwrap(),
        DiagnosticKind::GuessedPeriod,
        "period of 7",
    );
    assert!(Guessed::new(&[month(10)], true).predict(&guessed).unwrap().diagnostics().is_empty());
}

#[test]
fn rows_far_outside_the_data_are_a_warning() {
    model! {
        struct Trend(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + r.x + rw2(r.t)); }
        }
    }
    let fit = Trend::new(&rows(80, 1)).fit().unwrap();
    let at = |x: f64, t: i64| Trend::new(&[Row::default(), Row { x, t, ..Row::default() }]).predict(&fit);
    assert!(at(3.5, 12).unwrap().diagnostics().is_empty());
    assert_doubts(&at(1000.0, 3).unwrap(), DiagnosticKind::Extrapolation, "`x` is 1000 in row 1");
    assert_doubts(&at(0.0, 20_240_101).unwrap(), DiagnosticKind::Extrapolation, "observed 0 to 7");
    assert_refused(at(0.0, i64::MAX), &["`t` in row 1", "units"]);
}

#[test]
fn a_new_copy_of_an_improper_component_is_refused_by_name() {
    model! {
        struct Trends(data: &[Row]) {
            u ~ kron(site = iid(), time = rw2());
            for r in data { r.y ~ gaussian(1 + iid(r.group) + u(r.group, r.t)); }
        }
    }
    let past = rows(96, 1);
    let new = [Row { t: 9, ..Row::default() }, Row { group: 99, t: 7, ..Row::default() }];
    let fit = Trends::new(&past).fit().unwrap();
    assert!(Trends::new(&new[..1]).predict(&fit).is_ok());
    assert_refused(Trends::new(&new).predict(&fit), &["`u` in row 1", "`u.site` = 99 is new", "slope"]);
    assert_refused(Trends::new(&[&new[..], &past].concat()).fit(), &["`u` in row 1", "`u.site` = 99 is new"]);
}

#[test]
fn a_summary_is_followed_into_the_columns_that_it_shapes() {
    fn shifted(data: &[Row], by: f64) -> Vec<f64> {
        data.iter().map(|r| r.x - by).collect()
    }
    let refused = |error: Option<inla::Error>| assert_refused(error.map_or(Ok(()), Err), &["`first`", "as an input"]);
    refused(predicted!("j.fit", |data| let first = data[0].x; let (xs, ys): (Vec<f64>, Vec<_>) = data.iter().map(|r| (r.x - first, r.y)).unzip(); for (x, y) in xs.iter().zip(ys) { y ~ gaussian(1 + x); }).err());
    refused(predicted!("k.fit", |data| let first = data[0].x; let xs = shifted(data, first); for (r, x) in data.iter().zip(xs) { r.y ~ gaussian(1 + x); }).err());
    let weighted = predicted!("l.fit", |data| let total = data.len() as f64; for r in data { r.y ~ gaussian(1, weight = r.weight / total); });
    assert_doubts(&weighted.unwrap(), DiagnosticKind::ChangedInput, "`total`");
}

#[test]
fn rows_behind_an_accessor_and_a_scenario_are_honoured() {
    struct Table(Vec<Row>);
    impl Table {
        fn x_at(&self, row: usize) -> f64 {
            self.0[row].x
        }
    }
    model! {
        struct Policy(table: &Table, is_in_force: bool) {
            for i in 0..table.0.len() {
                let x = table.x_at(i);
                let treated = is_in_force && table.0[i].group == 1;
                table.0[i].y ~ gaussian(1 + x + treated) as data;
            }
        }
    }
    let fit = Policy::new(&Table(rows(60, 1)), true).fit().unwrap();
    let [with, without] =
        [true, false].map(|is_in_force| Policy::new(&Table(rows(2, 2)), is_in_force).predict(&fit).unwrap());
    assert!(with.diagnostics().is_empty(), "{}", with.diagnostics());
    assert_close(with.data.mean()[1].mean() - without.data.mean()[1].mean(), fit.treated.mean(), 1e-9);
}
