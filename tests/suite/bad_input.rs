//! Bad input gets an error that names the term, the row and the value.

use crate::support::{Row, assert_refused, rows, scattered_map, square_mesh};
use inla::{ErrorKind, Graph, Integration, Mesh, Options, Polygon, Stage, model};
use std::ops::ControlFlow;

model! {
    struct Everything(data: &[Row], map: &Graph, mesh: &Mesh) {
        field ~ matern(mesh, range = 0.5, sd = 0.3);
        for r in data {
            r.y ~ gaussian(1 + r.x + rw1(r.time) + ar1(r.t) + besag(r.group, map) + field(r.at), weight = r.weight);
        }
    }

    struct Successes(data: &[(i32, i32)]) {
        for &(hits, shots) in data { hits ~ binomial(1, trials = shots); }
    }

    struct Line(data: &[Row], bound: f64) {
        for r in data { r.y ~ gaussian(1 + r.x, sd ~ pc(bound, 0.01)); }
    }
}

fn spoilt(spoil: impl Fn(&mut Row)) -> inla::Result<EverythingFit> {
    let mut data = rows(40, 1);
    spoil(&mut data[17]);
    Everything::new(&data, &scattered_map(), &square_mesh(3, 0.0, 1.0)).fit()
}

#[test]
fn a_bad_value_in_a_row() {
    assert!(spoilt(|_| {}).is_ok());
    assert_refused(spoilt(|r| r.y = Some(f64::NAN)), &["row 17 of `data`", "response is NaN", "`None`"]);
    assert_refused(spoilt(|r| r.y = Some(f64::INFINITY)), &["row 17", "inf"]);
    assert_refused(spoilt(|r| r.x = f64::NEG_INFINITY), &["`x` in row 17", "-inf"]);
    assert_refused(spoilt(|r| r.time = f64::NAN), &["`time` in row 17", "NaN"]);
    assert_refused(spoilt(|r| r.weight = -1.0), &["row 17", "weight is -1"]);
    assert_refused(spoilt(|r| r.group = 77), &["`group` in row 17", "graph has no label 77"]);
    assert_refused(spoilt(|r| r.at = [0.5, 1.5]), &["`field` in row 17", "[0.5, 1.5] is outside the mesh"]);
    assert_refused(spoilt(|r| r.at = [f64::NAN, 0.5]), &["`field` in row 17", "NaN"]);
    assert_refused(spoilt(|r| r.t = 1_700_000_000_000), &["`t`", "1700000000000", "coarser steps"]);
    assert_refused(spoilt(|r| r.t = i64::MIN), &["`t`", "coarser steps"]);
}

#[test]
fn impossible_counts() {
    assert_refused(Successes::new(&[(1, 2), (-3, 4)]).fit(), &["row 1 of `data`", "-3", "negative"]);
    assert_refused(Successes::new(&[(5, 4)]).fit(), &["row 0", "5", "cannot exceed the trials, of which there are 4"]);
    assert_refused(Successes::new(&[(0, 4), (0, 3)]).fit(), &["`intercept` has no finite mode", "proper prior"]);
}

#[test]
fn no_observed_rows() {
    assert_refused(Line::new(&[], 1.0).fit(), &["no observed rows", "`data`"]);
    assert_refused(Line::new(&[Row::default()], 1.0).fit(), &["no observed rows", "`None`"]);
    assert_refused(Everything::new(&[], &scattered_map(), &square_mesh(3, 0.0, 1.0)).fit(), &["no observed rows"]);
}

#[test]
fn a_level_label_or_area_that_does_not_exist() {
    model! {
        struct Contrasts(data: &[Row], reference: u32) {
            for r in data { r.y ~ gaussian(1 + factor(r.group, reference = reference)); }
        }

        struct Optional(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + iid(r.count)); }
        }

        struct Averaged(areas: &[Polygon], mesh: &Mesh) {
            for area in areas { 1.0 ~ gaussian(matern(area, mesh)); }
        }
    }
    let mut data = rows(40, 1);
    assert_refused(Contrasts::new(&data, 9).fit(), &["`group`", "reference level 9", "[0, 1, 2, 3, 4, 5]"]);
    let fit = Contrasts::new(&data, 1).fit().unwrap();
    data[3].group = 8;
    data[5].count = None;
    assert_refused(Contrasts::new(&data, 1).predict(&fit), &["`group` in row 3", "never saw the label 8"]);
    assert_refused(Optional::new(&data).fit(), &["`count` in row 5", "missing"]);
    assert_refused(
        Averaged::new(&[Polygon::rectangle([0.5, 0.0], [1.5, 1.0])], &square_mesh(3, 0.0, 1.0)).fit(),
        &["row 0", "50% of the area"],
    );
}

#[test]
fn terms_that_nothing_determines() {
    model! {
        struct Collinear(data: &[Row]) {
            coefficients ~ flat();
            for r in data {
                let fahrenheit = 1.8 * r.x + 32.0;
                r.y ~ gaussian(1 + r.x + r.time + fahrenheit);
            }
        }

        struct Uncentred(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw1(r.t, centered = false)); }
        }
    }
    assert_refused(
        Collinear::new(&rows(40, 1)).fit(),
        &["`intercept`, `x`, `fahrenheit` are collinear", "proper prior"],
    );
    assert_refused(Uncentred::new(&rows(40, 1)).fit(), &["do not determine", "centered = false"]);
    let far: Vec<Row> = rows(40, 1).into_iter().map(|row| Row { x: row.x + 1e9, ..row }).collect();
    assert_refused(Line::new(&far, 1.0).fit(), &["centre the covariate"]);
}

#[test]
fn a_response_without_noise_does_not_pass_for_a_fit() {
    let exact: Vec<Row> = rows(40, 1).into_iter().map(|row| Row { y: Some(2.0), ..row }).collect();
    if let Ok(fit) = Line::new(&exact, 1.0).fit_with(&Options::default().quiet()) {
        assert!(!fit.diagnostics().is_empty(), "{}", fit.summary());
    }
}

#[test]
fn bad_priors_and_options() {
    let data = rows(40, 1);
    let with = |options: Options| Line::new(&rows(40, 1), 1.0).fit_with(&options);
    assert_refused(Line::new(&data, -1.0).fit(), &["`data`", "`sd`", "pc(-1, 0.01)", "positive bound"]);
    assert_refused(with(Options::default().threads(0)), &["threads(0)"]);
    assert_refused(with(Options::default().full_laplace("z")), &["`z`", "intercept, x"]);
    assert_refused(with(Options::default().integration(Integration::Importance(3))), &["Importance(3)"]);
}

#[test]
fn a_callback_watches_and_cancels() {
    let options = Options::default().on_progress(|progress| {
        assert!(progress.evaluations > 0);
        if progress.stage == Stage::Integration { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(Line::new(&rows(40, 1), 1.0).fit_with(&options).unwrap_err().kind(), ErrorKind::Cancelled);
}
