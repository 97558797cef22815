//! The reference cases whose data may not be redistributed, or are large. `INLA_REFERENCE` names their folder, and
//! without it these tests fail.
//!
//! Where R-INLA's answer misses the exact posterior, the test says in what, and takes a recomputed answer instead.

mod ecology;
mod everyday;
mod files;
mod printed;
mod several_predictors;

use inla::{Integration, Options};
use inla_reference::agreement::{
    EXACT, Field, PUBLISHED, R_INLA, R_INLA_MANY, Tolerance, assert_within, expected, json, recomputed,
};
use inla_reference::areal::{Wheat, harvests};
use inla_reference::series::LasRosasStudent;
use inla_reference::{Answer, Engine, prepare, rows};
use serde_json::Value;

fn fit(case: &str) -> Answer {
    let answer = prepare(case).unwrap()(&Engine::Inla(Options::default())).unwrap();
    assert!(answer.fit.diagnostics().is_empty(), "{}", answer.fit.diagnostics());
    answer
}

/// Agrees with R-INLA in all but the `disputed` quantities, and with the recomputed answer in all.
fn assert_agrees_but_for(case: &str, disputed: &[&str], tolerance: Tolerance, exact: Tolerance) -> Answer {
    let answer = fit(case);
    let mut gaps = answer.gaps(&expected(case), tolerance);
    gaps.retain(|gap| !disputed.contains(&gap.name.as_str()));
    assert_within(&gaps);
    answer.assert_agrees(&recomputed(case), exact);
    answer
}

fn assert_criteria(case: &str, answer: &Answer) {
    let stored = expected(case).criteria;
    assert!(
        (answer.fit.dic().unwrap().value - stored["dic"]).abs() < 3.0
            && (answer.fit.waic().unwrap().value - stored["waic"]).abs() < 3.0
    );
}

#[test]
fn munich() {
    let answer = fit("munich");
    answer.assert_agrees(&expected("munich"), R_INLA);
    assert_criteria("munich", &answer);
}

#[test]
fn fusion() {
    fit("fusion").assert_agrees(&expected("fusion"), R_INLA);
}

#[test]
fn wheat() {
    // R-INLA explores only the arm of the posterior in which the trend absorbs the shocks.
    let disputed = ["intercept", "trend.sd", "shock.sd", "space.sd", "space.phi", "trend", "shock"];
    assert_criteria("wheat", &assert_agrees_but_for("wheat", &disputed, R_INLA, EXACT));
}

#[test]
fn the_wheat_forecast() {
    let (all, map) = harvests().unwrap();
    let (past, future): (Vec<_>, Vec<_>) = all.iter().cloned().partition(|harvest| harvest.year < 2011);
    let field = |marginals: Vec<inla::Marginal>| Field {
        mean: marginals.iter().map(|m| m.mean()).collect(),
        sd: marginals.iter().map(|m| m.sd()).collect(),
    };
    let inside = Wheat::new(&all, &map)
        .fit()
        .unwrap()
        .noise
        .predictor()
        .into_iter()
        .zip(&all)
        .filter(|(_, harvest)| harvest.year == 2011);
    let inside = field(inside.map(|(marginal, _)| marginal).collect());
    let predicted =
        field(Wheat::new(&future, &map).predict(&Wheat::new(&past, &map).fit().unwrap()).unwrap().noise.predictor());
    assert_within(&[
        inside.gap("predicted", &predicted, EXACT.latent),
        expected("wheat").forecast.unwrap().gap("stored", &inside, R_INLA.latent),
    ]);
}

#[test]
fn ratings() {
    // R-INLA's marginal of the sd among 14 departments is too low and too narrow.
    assert_agrees_but_for("ratings", &["department.sd"], R_INLA, EXACT);
}

#[test]
fn trees() {
    // R-INLA corrects the means through the coefficients alone, and has the Laplace approximation's bias in the field.
    assert_agrees_but_for("trees", &["intercept", "slope", "field", "field.sd", "field.range"], R_INLA, EXACT);
}

#[test]
fn refugia() {
    assert_agrees_but_for("refugia", &["z"], R_INLA_MANY, R_INLA_MANY);
}

fn assert_published_elpd(answer: &Answer, model: &str) {
    let published = &json::<Value>("lasrosas", "published")["elpd_loo"][model];
    let elpd = answer.fit.loo().unwrap().elpd;
    assert!(
        (elpd - published["estimate"].as_f64().unwrap()).abs() < published["se"].as_f64().unwrap(),
        "{elpd} against {published}"
    );
}

#[test]
fn las_rosas_with_gaussian_noise() {
    // R-INLA's nine-dimensional design misses the curved ridge of the slopes' covariance.
    assert_agrees_but_for("lasrosas2", &["intercept", "u.coef.sd1", "u.coef.partial12", "u"], R_INLA_MANY, EXACT);
}

#[test]
fn las_rosas_with_student_noise() {
    fit("lasrosas4").assert_agrees(
        &serde_json::from_value(json::<Value>("lasrosas", "published")["model_4"].take()).unwrap(),
        PUBLISHED,
    );
}

#[test]
fn las_rosas_elpd_and_r_squared() {
    let options = Options::default().integration(Integration::CentralComposite);
    let published = json::<Value>("lasrosas", "published");
    let assert_r_squared = |ours: f64, theirs: f64| assert!((ours - theirs).abs() < 0.005, "{ours} against {theirs}");
    let plots = rows("lasrosas", "data").unwrap();
    let gaussian = inla_reference::series::LasRosasGaussian::new(&plots).fit_with(&options).unwrap();
    assert_published_elpd(&Answer::new(&gaussian), "model_2");
    assert_r_squared(gaussian.noise.r_squared().unwrap().mean(), published["bayesian_r2"]["model_2"].as_f64().unwrap());

    let student = LasRosasStudent::new(&plots).fit_with(&options).unwrap();
    assert_published_elpd(&Answer::new(&student), "model_4");
    // The published figure takes the squared scale as the noise variance. The t's true variance gives 0.979.
    let ours = student.noise.r_squared().unwrap().quantile(0.5);
    let dof = student.noise.dof.quantile(0.5);
    assert_r_squared(ours, 0.979);
    assert_r_squared(
        1.0 / (1.0 + (1.0 / ours - 1.0) * (dof - 2.0) / dof),
        published["bayesian_r2"]["model_4"].as_f64().unwrap(),
    );
}
