//! Interactions, `varying`, `smooth`, `standardized` and `poly`, against the same models written out by hand.

use crate::support::{Random, Row, assert_alike, assert_close, assert_refused, rows, sample_moments};
use inla::{DiagnosticKind, model};

#[derive(Clone)]
struct Plot {
    soil: String,
    crop: String,
    x: f64,
    y: f64,
}

fn plots() -> Vec<Plot> {
    let plot = |r: Row| Plot {
        soil: ["clay", "loam", "sand"][r.group as usize % 3].to_owned(),
        crop: ["oat", "rye"][r.t as usize / 4].to_owned(),
        x: r.x,
        y: r.y.unwrap(),
    };
    rows(120, 1).into_iter().map(plot).collect()
}

model! {
    struct Crossed(plots: &[Plot], has_main_effects: bool) {
        coefficients ~ flat();
        for r in plots {
            r.y ~ gaussian(1 + factor(r.soil, reference = "loam") + if has_main_effects { factor(r.crop) } + factor(r.soil) * factor(r.crop));
        }
    }
}

#[test]
fn an_interaction_is_a_difference_of_differences() {
    let plots = plots();
    let cell = |soil: &str, crop: &str| {
        sample_moments(&plots.iter().filter(|r| r.soil == soil && r.crop == crop).map(|r| r.y).collect::<Vec<f64>>()).0
    };
    let fit = Crossed::new(&plots, true).fit().unwrap();
    let expected = cell("sand", "rye") - cell("sand", "oat") - cell("loam", "rye") + cell("loam", "oat");
    assert_close(fit.soil_crop.at(("sand", "rye")).unwrap().mean(), expected, 1e-6);
    assert!(fit.soil_crop.len() == 2 && fit.diagnostics().is_empty(), "{}", fit.summary());
    let predicted = Crossed::new(&plots[..1], true).predict(&fit).unwrap();
    assert_close(predicted.plots.mean()[0].mean(), cell(&plots[0].soil, &plots[0].crop), 1e-6);

    assert!(Crossed::new(&plots, false).fit().unwrap().diagnostics().has(DiagnosticKind::MissingMainEffect));
    let holed: Vec<Plot> = plots.into_iter().filter(|r| r.soil != "clay" || r.crop != "rye").collect();
    assert_refused(Crossed::new(&holed, true).fit(), &["`soil_crop`", "clay", "rye", "cell"]);
}

#[test]
fn a_tuple_label_borrows_its_parts() {
    model! {
        struct Cells(plots: &[Plot]) {
            for r in plots { r.y ~ gaussian(1 + iid((r.soil, r.crop)), by = (r.crop, r.x > 0.0)); }
        }
    }
    let fit = Cells::new(&plots()).fit().unwrap();
    assert!(fit.soil_crop.at(("clay", "rye")).is_some() && fit.plots.sd.len() == 4);
}

#[test]
fn varying_effects_are_a_kron_whose_priors_follow_the_units() {
    model! {
        struct Short(data: &[Row], unit: f64) {
            for r in data {
                let x = unit * r.x;
                r.y ~ gaussian(1 + x + varying(r.t, [1, x]));
            }
        }

        struct Stated(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + varying(r.t, [1, r.x], sd ~ [pc(1.0, 0.1), pc(2.0, 0.1)], corr = 0.0)); }
        }

        struct Long(data: &[Row]) {
            level ~ iid(sd ~ pc(1.0, 0.1));
            slope ~ iid(sd ~ pc(2.0, 0.1));
            for r in data { r.y ~ gaussian(1 + level(r.t) + slope(r.t) * r.x); }
        }
    }
    let data = rows(160, 2);
    let stated = Stated::new(&data).fit().unwrap();
    let long = Long::new(&data).fit().unwrap();
    assert_alike(&stated.t.sd[1], &long.slope.sd, 0.01);
    assert_alike(&stated.t.at((3, 0)).unwrap(), &long.level.at(3).unwrap(), 0.01);

    let [plain, scaled] = [1.0, 1e4].map(|unit| Short::new(&data, unit).fit().unwrap());
    assert_alike(&scaled.t.sd[1].map(|sd| 1e4 * sd), &plain.t.sd[1], 0.02);
    assert_alike(&scaled.t.corr(0, 1).unwrap(), &plain.t.corr(0, 1).unwrap(), 0.02);
    assert!(!plain.diagnostics().has(DiagnosticKind::SharedScale));
}

#[test]
fn transformed_covariates_keep_the_fitted_rows_scale() {
    model! {
        struct Scaled(data: &[Row]) {
            coefficients ~ flat();
            for r in data { r.y ~ gaussian(1 + standardized(r.weight) + poly(r.time, 2)); }
        }

        struct Raw(data: &[Row]) {
            coefficients ~ flat();
            for r in data { r.y ~ gaussian(1 + r.weight + r.time + r.time * r.time); }
        }
    }
    let data = rows(80, 3);
    let scaled = Scaled::new(&data).fit().unwrap();
    let raw = Raw::new(&data).fit().unwrap();
    let sd = |value: fn(&Row) -> f64| sample_moments(&data.iter().map(value).collect::<Vec<f64>>()).1;
    assert_close(scaled.weight.mean(), raw.weight.mean() * sd(|r| r.weight) * (80.0f64 / 79.0).sqrt(), 1e-6);
    // Orthonormal columns have coefficients that are as uncertain as one row.
    assert_close(scaled.time.at(2).unwrap().sd() / scaled.data.sd.mean(), 1.0, 0.05);
    let new = &rows(3, 4);
    let predicted = Scaled::new(new).predict(&scaled).unwrap().data.mean();
    for (ours, theirs) in predicted.iter().zip(Raw::new(new).predict(&raw).unwrap().data.mean()) {
        assert_alike(ours, &theirs, 1e-3);
    }
    let flat: Vec<Row> = data.iter().map(|r| Row { time: f64::from(r.t > 3), ..r.clone() }).collect();
    assert_refused(Scaled::new(&flat).fit(), &["`time`", "distinct"]);
}

/// Points with two covariates in different units, a group, and noise of sd 0.3 around `truth`.
fn scattered(count: usize, truth: impl Fn(&Row) -> f64) -> Vec<Row> {
    let mut random = Random::new(5);
    let row = |k: usize| {
        let row = Row { x: random.uniform(), time: 1000.0 * random.uniform(), group: k as u32 % 3, ..Row::default() };
        Row { y: Some(truth(&row) + 0.3 * random.normal()), ..row }
    };
    (0..count).map(row).collect()
}

#[track_caller]
fn assert_recovers(fitted: &inla::Rows, data: &[Row], truth: impl Fn(&Row) -> f64, most_error: f64) {
    let pairs: Vec<_> = fitted.mean().into_iter().zip(data).step_by(data.len() / 200).collect();
    let errors: Vec<f64> = pairs.iter().map(|(ours, row)| ours.mean() - truth(row)).collect();
    let covered = pairs.iter().zip(&errors).filter(|((ours, _), error)| error.abs() < 2.0 * ours.sd()).count();
    let (bias, spread) = sample_moments(&errors);
    assert!(
        bias.hypot(spread) < most_error && covered * 100 > 85 * pairs.len(),
        "{bias} ± {spread}, {covered} covered"
    );
}

#[test]
fn a_smooth_finds_its_curve_at_any_number_of_rows() {
    model! {
        struct Curve(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + smooth(r.x)); }
        }
    }
    let truth = |r: &Row| (9.0 * r.x).sin();
    for (count, most_error) in [(300, 0.08), (30_000, 0.012)] {
        let data = scattered(count, truth);
        let fit = Curve::new(&data).fit().unwrap();
        assert_recovers(&fit.data, &data, truth, most_error);
        assert_close(fit.intercept.mean() + fit.x.at(data[7].x).unwrap().mean(), fit.data.mean()[7].mean(), 1e-4);
    }
}

#[test]
fn each_label_gets_its_own_curve_and_its_own_level() {
    model! {
        struct Curves(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + smooth(r.x, by = r.group)); }
        }

        struct WithLevels(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + smooth(r.x, by = r.group) + factor(r.group)); }
        }
    }
    let truth = |r: &Row| f64::from(r.group) * (2.0 + (6.0 * r.x).cos());
    let data = scattered(900, truth);
    let fit = Curves::new(&data).fit().unwrap();
    assert_recovers(&fit.data, &data, truth, 0.07);
    assert_alike(
        &fit.x_group.at((0.5, 2)).unwrap(),
        &WithLevels::new(&data).fit().unwrap().x_group.at((0.5, 2)).unwrap(),
        1e-3,
    );
}

#[test]
fn a_surface_finds_its_shape_beside_a_curve_in_other_units() {
    model! {
        struct Surface(data: &[Row], with_curve: bool) {
            for r in data { r.y ~ gaussian(1 + if with_curve { smooth(r.x) } + smooth([r.x, r.time])); }
        }
    }
    let truth = |r: &Row| (4.0 * r.x).sin() * (r.time / 200.0).cos() + r.x;
    let data = scattered(1000, truth);
    for with_curve in [false, true] {
        let fit = Surface::new(&data, with_curve).fit().unwrap();
        assert_recovers(&fit.data, &data, truth, 0.08);
        assert!(fit.x_time.at([0.5, 400.0]).is_some() && fit.x_time.plot().svg().contains("x_time"));
    }
}

#[test]
fn the_new_words_stay_free_for_a_program_s_own_use() {
    fn poly(x: f64, degree: i32) -> f64 {
        x.powi(degree)
    }

    fn standardized(x: f64) -> f64 {
        2.0 * x
    }

    model! {
        struct Own(data: &[Row]) {
            smooth ~ rw1();
            varying ~ normal(0.0, 1.0);
            nonlinear ~ iid();
            for r in data {
                r.y ~ gaussian(1 + smooth(r.t) + varying * poly(r.x, 3) + nonlinear(r.group) * standardized(r.weight));
            }
        }

        struct Plain(data: &[Row]) {
            a ~ rw1();
            b ~ normal(0.0, 1.0);
            c ~ iid();
            for r in data { r.y ~ gaussian(1 + a(r.t) + b * r.x.powi(3) + c(r.group) * (2.0 * r.weight)); }
        }
    }
    let data = rows(80, 6);
    assert_eq!(Own::new(&data).fit().unwrap().varying.mean(), Plain::new(&data).fit().unwrap().b.mean());
}

#[test]
fn a_smooth_follows_a_skewed_covariate_or_says_that_it_cannot() {
    model! {
        struct Skewed(data: &[Row], spread: f64) {
            for r in data {
                let dose = (spread * r.x).exp();
                r.y ~ gaussian(1 + smooth(dose));
            }
        }

        struct Even(data: &[Row]) {
            for r in data {
                let dose = r.x.exp();
                r.y ~ gaussian(1 + smooth(dose, knots = 111));
            }
        }
    }
    let mut random = Random::new(5);
    let mut data = rows(500, 2);
    for row in &mut data {
        row.x = random.normal();
        row.y = Some(row.x + 0.2 * random.normal());
    }
    let fit = Skewed::new(&data, 1.0).fit().unwrap();
    // Both start from as many nodes. The lowest doses are where even ones fall short.
    let error = |fitted: &inla::Rows| {
        let lowest = fitted.predictor().into_iter().zip(&data).filter(|(_, row)| row.x < -1.5);
        lowest.map(|(ours, row)| (ours.mean() - row.x).powi(2)).sum::<f64>()
    };
    let [ours, even] = [error(&fit.data), error(&Even::new(&data).fit().unwrap().data)];
    assert!(ours < even, "{ours} against {even}");
    assert!(!fit.diagnostics().has(DiagnosticKind::AwkwardCovariate));
    assert!(Skewed::new(&data, 2.5).fit().unwrap().diagnostics().has(DiagnosticKind::AwkwardCovariate));
}

#[test]
fn slopes_that_vary_on_calendar_years_are_doubted() {
    model! {
        struct Trends(data: &[Row], origin: f64) {
            for r in data {
                let year = origin + r.x;
                r.y ~ gaussian(1 + year + varying(r.group, [1, year]));
            }
        }
    }
    let data = rows(120, 1);
    let is_doubted =
        |origin| Trends::new(&data, origin).fit().unwrap().diagnostics().has(DiagnosticKind::AwkwardCovariate);
    assert_eq!([0.0, 2000.0].map(is_doubted), [false, true]);
}

#[test]
fn a_surface_keeps_its_slope_if_one_loop_reads_it_without_the_curve() {
    model! {
        struct CurveFirst(both: &[Row], alone: &[Row]) {
            level ~ flat();
            curve ~ smooth(sd = 0.1);
            surface ~ smooth(sd = 0.1);
            for r in both { r.y ~ gaussian(level + curve(r.x) + surface([r.x, r.time]), sd = 0.1); }
            for r in alone { r.y ~ gaussian(level + surface([r.x, r.time]), sd = 0.1); }
        }

        struct CurveLast(both: &[Row], alone: &[Row]) {
            level ~ flat();
            curve ~ smooth(sd = 0.1);
            surface ~ smooth(sd = 0.1);
            for r in alone { r.y ~ gaussian(level + surface([r.x, r.time]), sd = 0.1); }
            for r in both { r.y ~ gaussian(level + curve(r.x) + surface([r.x, r.time]), sd = 0.1); }
        }
    }
    let data: Vec<Row> = rows(60, 1).into_iter().map(|row| Row { y: Some(3.0 * row.x), ..row }).collect();
    let first = CurveFirst::new(&data, &data).fit().unwrap().alone.fitted();
    let last = CurveLast::new(&data, &data).fit().unwrap().alone.fitted();
    for ((first, last), row) in first.iter().zip(&last).zip(&data) {
        assert_close(last.mean(), 3.0 * row.x, 1e-3);
        assert_alike(first, last, 1e-3);
    }
}
