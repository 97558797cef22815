//! The lean design against a full composite one; and the limit on memory.

use crate::support::{Random, Row, assert_alike, assert_close, assert_refused, rows, square_mesh};
use inla::{Integration, Mesh, Options, model};

model! {
    struct Field(data: &[Row], mesh: &Mesh, groups: u32) {
        field ~ matern(mesh);
        for r in data { r.y ~ gaussian(1 + r.x + field(r.at), by = r.t as u32 % groups); }
    }
}

fn waves(count: usize) -> Vec<Row> {
    let mut random = Random::new(2);
    let row = |row: Row| {
        let wave = |k: f64| (7.0 * k * (row.at[0] * (k * k).cos() + row.at[1] * (k * k).sin()) + k).sin() / k;
        let field: f64 = (1..12).map(f64::from).map(wave).sum();
        Row { y: Some(0.5 * row.x + field + 0.4 * random.normal()), ..row }
    };
    rows(count, 1).into_iter().map(row).collect()
}

#[track_caller]
fn assert_same_posterior(ours: &FieldFit, exact: &FieldFit) {
    assert_close(ours.log_evidence(), exact.log_evidence(), 0.1);
    for (ours, exact) in ours.data.predictor().iter().zip(exact.data.predictor()) {
        assert_alike(ours, &exact, 0.02);
    }
    assert_alike(&ours.x, &exact.x, 0.02);
    for (ours, exact) in [(&ours.field.range, &exact.field.range), (&ours.field.sd, &exact.field.sd)] {
        let [ours, exact] = [ours, exact].map(|marginal| marginal.map(f64::ln));
        assert_alike(&ours, &exact, 0.03);
        for p in [0.025, 0.975] {
            assert_close(ours.quantile(p), exact.quantile(p), 0.06 * exact.sd());
        }
    }
}

#[test]
fn a_narrow_posterior_takes_a_lean_design() {
    let data = waves(5000);
    let mesh = square_mesh(55, -0.2, 1.2);
    // Three hyperparameters take pairs of points, and ten a simplex.
    for (groups, most_points) in [(1, 7), (8, 13)] {
        let model = Field::new(&data, &mesh, groups);
        let lean = model.fit().unwrap();
        let points = lean.summary().method.split(' ').find_map(|word| word.parse::<usize>().ok()).unwrap();
        assert!(points <= most_points, "{}", lean.summary());
        let full = model.fit_with(&Options::default().integration(Integration::CentralComposite)).unwrap();
        assert_same_posterior(&lean, &full);
        assert_alike(&lean.intercept, &full.intercept, 0.04);
        assert_close(lean.loo().unwrap().elpd, full.loo().unwrap().elpd, 0.3);
    }
}

#[test]
fn a_limit_on_memory_refuses_a_factor_or_changes_no_bit() {
    let model = Field::new(&waves(400), &square_mesh(30, -0.2, 1.2), 1);
    let options = Options::default().threads(3).integration(Integration::CentralComposite);
    let within = |gigabytes: f64| model.fit_with(&options.clone().memory_limit(gigabytes));
    assert_refused(within(6e-4), &["Cholesky factor", "`memory_limit` is 0.0006 GB", "coarser mesh"]);
    assert_refused(within(f64::NAN), &["`memory_limit(NaN)`"]);
    let [cramped, tight, roomy] =
        [3e-3, 1e-2, 10.0].map(|gigabytes| serde_json::to_string(&within(gigabytes).unwrap().summary()).unwrap());
    assert!(cramped == roomy && tight == roomy);
}
