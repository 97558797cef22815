//! Groups and influential rows that are left out without a refit, against real fits without them.

use crate::support::{Random, Row, assert_close, logistic, rows, square_mesh};
use inla::{CrossValidation, Marginal, Mesh, model};

model! {
    struct Surface(data: &[Row], mesh: &Mesh) {
        field ~ matern(mesh, range = 0.6);
        for r in data { r.y ~ gaussian(1 + r.x + rw1(r.t, sd = 0.5) + field(r.at), weight = r.weight); }
    }

    struct Counts(data: &[Row]) {
        for r in data { r.count ~ poisson(1 + r.x + iid(r.group), frequency = 1 + r.t % 2); }
    }

    struct Binary(data: &[Row]) {
        for r in data { r.count ~ bernoulli(1 + r.x + iid(r.group)); }
    }

    struct Series(data: &[Row]) {
        for r in data { r.count ~ poisson(1 + ar1(r.t, rho = 0.6)); }
    }
}

/// Compares the rows for which `is_out` holds with their predictive distributions under a fit that lacks them.
#[track_caller]
fn assert_matches_refit(
    found: &CrossValidation,
    data: &[Row],
    is_out: impl Fn(usize) -> bool,
    predictive: impl Fn(&[Row]) -> Vec<Marginal>,
) {
    let hidden =
        |(k, row): (usize, &Row)| if is_out(k) { Row { y: None, count: None, ..row.clone() } } else { row.clone() };
    let expected = predictive(&data.iter().enumerate().map(hidden).collect::<Vec<Row>>());
    let compared: Vec<_> = found.rows.iter().filter(|held| is_out(held.row)).collect();
    assert!(!compared.is_empty());
    for held in compared {
        assert_close(held.elpd, expected[held.row].pdf(held.observed).ln(), 0.06);
        assert_close(held.mean, expected[held.row].mean(), 0.04 * expected[held.row].sd());
    }
}

fn share_refitted(found: &CrossValidation) -> f64 {
    found.rows.iter().filter(|row| row.was_refitted).count() as f64 / found.rows.len() as f64
}

fn grouped(count: usize, size: usize, response: impl Fn(&mut Random, f64) -> u32) -> Vec<Row> {
    let mut random = Random::new(3);
    let effects: Vec<f64> = (0..count).map(|_| 1.2 * random.normal()).collect();
    let row = |(k, row): (usize, Row)| Row {
        group: (k / size) as u32,
        count: Some(response(&mut random, 0.4 * row.x + effects[k / size])),
        ..row
    };
    rows(count * size, 1).into_iter().enumerate().map(row).collect()
}

#[test]
fn blocks_of_a_field_beside_a_constrained_walk() {
    let data = rows(900, 1);
    let mesh = square_mesh(8, -0.2, 1.2);
    // A coarse block has more rows than nodes, and a fine one fewer.
    for side in [4.0, 10.0] {
        let block = |row: usize| data[row].at.map(|x| (side * x) as u32);
        let labels = (0..data.len()).map(|row| (block(row)[0], block(row)[1]));
        let found = Surface::new(&data, &mesh).fit().unwrap().leave_group_out(labels).unwrap();
        assert!(share_refitted(&found) < 0.2);
        for chosen in [0, 1, 2] {
            assert_matches_refit(
                &found,
                &data,
                |row| block(row) == block(chosen),
                |kept| Surface::new(kept, &mesh).fit().unwrap().data.observation(),
            );
        }
    }
}

#[test]
fn subjects_with_counts_and_frequencies() {
    let data = grouped(80, 6, |random, predictor| random.poisson((1.5 + predictor).exp()));
    let found = Counts::new(&data).fit().unwrap().leave_group_out(data.iter().map(|row| row.group)).unwrap();
    assert!(share_refitted(&found) < 0.1);
    let worst = found.rows.iter().min_by(|a, b| a.elpd.total_cmp(&b.elpd)).unwrap().row;
    for chosen in [0, 100, worst] {
        assert_matches_refit(
            &found,
            &data,
            |row| row / 6 == chosen / 6,
            |kept| Counts::new(kept).fit().unwrap().data.observation(),
        );
    }
}

#[test]
fn small_binary_groups_under_quadrature() {
    let data = grouped(150, 4, |random, predictor| random.binomial(1, logistic(predictor)));
    let fit = Binary::new(&data).fit().unwrap();
    assert!(fit.summary().method.contains("quadrature"));
    let found = fit.leave_group_out(data.iter().map(|row| row.group)).unwrap();
    assert_eq!(share_refitted(&found), 0.0);
    for group in 0..4 {
        assert_matches_refit(
            &found,
            &data,
            |row| row / 4 == group,
            |kept| Binary::new(kept).fit().unwrap().data.observation(),
        );
    }
}

#[test]
fn hundreds_of_influential_counts_need_few_refits() {
    let mut random = Random::new(4);
    let mut level = 0.0;
    let row = |t: i64| {
        level = 0.6 * level + 1.2 * random.normal();
        Row { t, count: Some(random.poisson(f64::exp(7.0 + level))), ..Row::default() }
    };
    let data: Vec<Row> = (0..500).map(row).collect();
    let loo = Series::new(&data).fit().unwrap().loo().unwrap();
    assert!(loo.rows.iter().filter(|row| row.pareto_k > Some(0.5)).count() > 200);
    assert!(share_refitted(&loo) < 0.01);
    let mut by_surprise: Vec<_> = loo.rows.iter().collect();
    by_surprise.sort_by(|a, b| a.pit.unwrap().total_cmp(&b.pit.unwrap()));
    for held in [0, 1, 30, 470, 498, 499].map(|rank| by_surprise[rank]) {
        assert_matches_refit(
            &loo,
            &data,
            |row| row == held.row,
            |kept| Series::new(kept).fit().unwrap().data.observation(),
        );
    }
}

#[test]
fn a_group_that_decides_a_hyperparameter_is_refitted() {
    let mut data = rows(300, 1);
    for row in &mut data[..10] {
        row.y = row.y.map(|y| y + 4.0 * (40.0 * row.at[1]).sin());
    }
    let mesh = square_mesh(4, -0.2, 1.2);
    let found = Surface::new(&data, &mesh).fit().unwrap().leave_group_out((0..300).map(|row| row / 10)).unwrap();
    assert!(found.rows[0].was_refitted && share_refitted(&found) < 0.2);
}

#[test]
fn a_group_whose_absence_leaves_a_skewed_posterior_is_refitted() {
    model! {
        struct Rate(data: &[Row]) {
            for r in data { r.count ~ poisson(1); }
        }
    }
    // Given k counts of 1 under a flat prior, the rate is gamma(k, k), with a mean of 1.
    for kept in [1, 2, 4] {
        let data = vec![Row { count: Some(1), ..Row::default() }; 12 + kept];
        let found = Rate::new(&data).fit().unwrap().leave_group_out((0..data.len()).map(|row| row < 12)).unwrap();
        assert!(found.rows[0].was_refitted);
        assert_close(found.rows[0].mean, 1.0, 0.13 / kept as f64);
    }
}
