//! Cross-validation against real refits, and comparisons.

use crate::support::{Row, assert_close, assert_refused, rows, sample_moments};
use inla::{CrossValidation, Fit, Marginal, Nuts, Rows, compare, ln_gamma, model};
use inla_reference::areal::{County, Sids, with_map};
use inla_reference::mixed::{Plate, Seeds};

model! {
    struct Series(data: &[Row], with_x: bool) {
        slope ~ normal(0.0, 5.0);
        for r in data { r.y ~ gaussian(1 + ar1(r.t, rho = 0.5, sd ~ pc(3.0, 0.01)) + if with_x { slope * r.x }, sd ~ pc(3.0, 0.01)); }
    }

    struct Binary(data: &[Row]) {
        for r in data { r.count ~ bernoulli(1 + r.x + iid(r.group, sd ~ half_normal(3.0))); }
    }
}

/// `refit` fits the model with a row's response made `None`, and gives that row's predictive distribution and the log
/// evidence that the row adds.
fn assert_matches_refits(loo: &CrossValidation, is_count: bool, tolerance: f64, refit: impl Fn(usize) -> Refit) {
    let mut total = 0.0;
    for held in &loo.rows {
        let Refit { predictive, added_evidence } = refit(held.row);
        let y = held.observed;
        // Far in its tail a predictive density is too small, since the grid over θ ends.
        let is_outlier = predictive.pdf(y) < 1e-4;
        let expected = added_evidence.filter(|_| is_outlier).unwrap_or_else(|| predictive.pdf(y).ln());
        assert_close(held.elpd, expected, tolerance);
        assert_close(held.pit.unwrap(), predictive.cdf(y) - if is_count { 0.5 * predictive.pdf(y) } else { 0.0 }, 0.02);
        total += expected;
    }
    assert_close(loo.elpd, total, 0.5);
}

struct Refit {
    predictive: Marginal,
    added_evidence: Option<f64>,
}

impl Refit {
    fn new(whole: &Fit, without: &Fit, rows: &Rows, row: usize) -> Self {
        let added_evidence = Some(whole.log_evidence() - without.log_evidence());
        Self { predictive: rows.observation().remove(row), added_evidence }
    }
}

fn with<T: Clone>(rows: &[T], row: usize, change: impl Fn(&mut T)) -> Vec<T> {
    let mut changed = rows.to_vec();
    change(&mut changed[row]);
    changed
}

#[test]
fn gaussian_with_an_outlier_and_a_lever() {
    let mut data = rows(60, 1);
    data[4].y = Some(9.0);
    data[9].x = 12.0;
    let fit = Series::new(&data, true).fit().unwrap();
    let loo = fit.loo().unwrap();
    assert!(
        loo.rows[4].was_refitted
            && loo.rows[9].pareto_k > Some(0.7)
            && loo.rows.iter().filter(|row| row.was_refitted).count() <= 2
    );
    assert_matches_refits(&loo, false, 0.1, |row| {
        let without = Series::new(&with(&data, row, |r| r.y = None), true).fit().unwrap();
        Refit::new(&fit, &without, &without.data, row)
    });
}

#[test]
fn a_gross_outlier_matches_the_conjugate_predictive() {
    model! {
        struct Mean(values: &[f64]) {
            for value in values { value ~ gaussian(1, precision ~ gamma(2.0, 1.0)); }
        }
    }
    let values = with(&rows(30, 1).iter().map(|row| row.x).collect::<Vec<f64>>(), 3, |value| *value = 25.0);
    let loo = Mean::new(&values).fit().unwrap().loo().unwrap();
    for held in &loo.rows {
        let (mean, sd) = sample_moments(&[&values[..held.row], &values[held.row + 1..]].concat());
        let shape = 2.0 + 14.0;
        let spread = (2.0 + 29.0 * sd * sd) * 30.0 / 29.0;
        let constant = ln_gamma(shape + 0.5) - ln_gamma(shape) - 0.5 * (std::f64::consts::PI * spread).ln();
        assert_close(held.elpd, constant - (shape + 0.5) * ((held.observed - mean).powi(2) / spread).ln_1p(), 0.01);
    }
    assert!(loo.rows[3].was_refitted && loo.rows[3].elpd < -40.0);
}

#[test]
fn poisson_on_a_map_with_an_outlier() {
    let (counties, map) = with_map::<County>("sids").unwrap();
    let counties = with(&counties, 30, |county| county.deaths = Some(40));
    let fit = Sids::new(&counties, &map).fit().unwrap();
    let loo = fit.loo().unwrap();
    assert!(loo.rows[30].was_refitted);
    assert_matches_refits(&loo, true, 0.1, |row| {
        let without = Sids::new(&with(&counties, row, |c| c.deaths = None), &map).fit().unwrap();
        Refit::new(&fit, &without, &without.counties, row)
    });
}

#[test]
fn binomial_with_an_outlier() {
    let plates = with(&inla_reference::rows::<Plate>("seeds", "data").unwrap(), 2, |plate| {
        plate.germinated = Some(plate.sown - 8)
    });
    let fit = Seeds::new(&plates).fit().unwrap();
    let without = Seeds::new(&with(&plates, 2, |p| p.germinated = None)).fit().unwrap();
    let loo = fit.loo().unwrap();
    assert_close(loo.rows[2].elpd, fit.log_evidence() - without.log_evidence(), 0.1);
    assert_matches_refits(&loo, true, 0.1, |row| {
        let without = Seeds::new(&with(&plates, row, |p| p.germinated = None)).fit().unwrap();
        Refit::new(&fit, &without, &without.plates, row)
    });
}

#[test]
fn binary_rows_in_small_groups() {
    let grouped = |(row, k): (Row, u32)| Row {
        group: k / 4,
        count: Some(u32::from(row.y.unwrap() + 1.5 * f64::from(k / 4).sin() > 0.8)),
        ..row
    };
    let data: Vec<Row> = rows(160, 1).into_iter().zip(0..).map(grouped).collect();
    let fit = Binary::new(&data).fit_with(&crate::support::simplified()).unwrap();
    assert!(fit.summary().method.contains("quadrature"));
    let refitted = fit.kfold(160, 1).unwrap();
    assert_close(fit.loo().unwrap().elpd, refitted.elpd, 1.0);
    assert_close(Binary::new(&data).fit().unwrap().loo().unwrap().elpd, refitted.elpd, 1.0);
}

#[test]
fn folds_match_fits_without_them() {
    let data = rows(48, 1);
    let options = inla::Options::default();
    let fit = Series::new(&data, true).fit_with(&options).unwrap();
    let by_step = fit.leave_group_out(data.iter().map(|row| row.t)).unwrap();
    assert_matches_refits(&by_step, false, 0.02, |row| {
        let kept: Vec<Row> = data.iter().map(|r| Row { y: r.y.filter(|_| r.t != data[row].t), ..r.clone() }).collect();
        Refit {
            predictive: Series::new(&kept, true).fit().unwrap().data.observation().remove(row),
            added_evidence: None,
        }
    });
    let loo = fit.loo().unwrap().elpd;
    assert_close(fit.kfold(48, 1).unwrap().elpd, loo, 0.1);
    assert_close(Series::new(&data, true).nuts(&Nuts::default()).unwrap().loo().unwrap().elpd, loo, 0.5);
    assert!(by_step.elpd < loo);
    assert_refused(fit.kfold(1, 1), &["1 folds"]);
    assert_refused(fit.leave_group_out([1, 2]), &["2 group labels for 48 rows"]);
}

#[test]
fn comparisons_rank_fits_and_refuse_what_is_meaningless() {
    model! {
        struct Flat(data: &[Row]) {
            slope ~ flat();
            for r in data { r.y ~ gaussian(1 + slope * r.x, sd = 1.0); }
        }
    }
    let data = rows(80, 1);
    let [without, with_x] = [false, true].map(|with_x| Series::new(&data, with_x).fit().unwrap());
    let table = compare(&[("without", &without), ("with", &with_x)]).unwrap();
    assert!(
        table.fits[0].name == "with"
            && table.fits[1].difference < -2.0 * table.fits[1].difference_se
            && table.fits[1].difference_se > 0.0
    );
    assert!(with_x.log_bayes_factor(&without).unwrap() > 3.0);

    // With flat priors and known noise, the criteria are those of least squares.
    let flat = Flat::new(&data).fit().unwrap();
    let squares: f64 =
        flat.data.fitted().iter().zip(&data).map(|(fitted, row)| (fitted.mean() - row.y.unwrap()).powi(2)).sum();
    let deviance = squares + 80.0 * std::f64::consts::TAU.ln();
    for (criterion, penalty) in [(flat.aic(), 4.0), (flat.aicc(), 4.0 + 12.0 / 77.0), (flat.bic(), 2.0 * 80f64.ln())] {
        assert_close(criterion.unwrap().value, deviance + penalty, 1e-8);
    }
    assert_refused(flat.log_bayes_factor(&without), &["`slope` has an improper prior"]);
    assert_refused(
        compare(&[("a", &flat), ("b", &Flat::new(&rows(80, 2)).fit().unwrap())]),
        &["`b`", "same responses"],
    );
    let saturated = Flat::new(&data[..2]).fit().unwrap();
    assert_refused(saturated.aicc(), &["more rows than parameters"]);
    assert_refused(saturated.loo(), &["without row 0", "collinear"]);
}
