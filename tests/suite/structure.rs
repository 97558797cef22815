//! Structure comes from the model and not from coincidences, and the search does not depend on an index's steps.

use crate::dense::{Gaussian, combine, identity, kronecker, matrix};
use crate::support::{Random, Row, assert_alike, assert_close, assert_moments, rows};
use inla::{Date, Graph, model};

#[test]
fn walks_with_the_same_steps_are_not_the_same_walk() {
    model! {
        struct Cohorts(data: &[Row], is_other: bool) {
            main ~ rw2(sd = 0.1);
            trends ~ kron(group = iid(sd = 0.1), year = rw2());
            for r in data { r.y ~ gaussian(1 + main(if is_other { r.time } else { r.t as f64 / 4.0 + 1990.0 }) + trends(r.group, r.t), sd = 0.1); }
        }
    }
    let row = |k: i64| Row {
        group: k as u32 / 100,
        time: (k / 10 % 10) as f64,
        t: k % 10,
        y: Some((k % 10) as f64),
        ..Row::default()
    };
    let data: Vec<Row> = (0..300).map(row).collect();
    for (is_other, own_rise) in [(true, 9.0), (false, 0.0)] {
        let fit = Cohorts::new(&data, is_other).fit().unwrap();
        assert_close(fit.data.predictor()[9].mean() - fit.data.predictor()[0].mean(), 9.0, 1e-6);
        assert_close(fit.trends.at((1, 9)).unwrap().mean() - fit.trends.at((1, 0)).unwrap().mean(), own_rise, 1e-6);
    }
}

#[test]
fn a_cyclic_walk_has_no_slope_to_share() {
    model! {
        struct Seasons(data: &[Row]) {
            trends ~ kron(group = iid(sd = 0.1), time = rw2());
            for r in data { r.y ~ gaussian(1 + rw2(r.t, cyclic = true, sd = 0.01) + trends(r.group, r.t), sd = 0.1); }
        }
    }
    let data: Vec<Row> = rows(96, 1).into_iter().map(|row| Row { y: Some(row.t as f64), ..row }).collect();
    let fitted = Seasons::new(&data).fit().unwrap().data.predictor();
    assert_close(fitted[7].mean() - fitted[0].mean(), 7.0, 1e-6);
}

#[test]
fn copies_of_a_walk_over_a_bym2_match_dense_algebra() {
    model! {
        struct Atlas(data: &[Row], map: &Graph) {
            local ~ kron(place = bym2(map, sd = 0.4, phi = 0.7), time = rw2());
            for r in data { r.y ~ gaussian(rw2(r.t, sd = 0.3) + local(r.group, r.t), sd = 0.5); }
        }
    }
    let data = rows(96, 1);
    let fit = Atlas::new(&data, &Graph::from_edges((1..6).map(|k| (k - 1, k))).unwrap()).fit().unwrap();

    let differences = |size: usize, stencil: &[f64]| {
        matrix(size + 1 - stencil.len(), size, |i, j| {
            j.checked_sub(i).and_then(|k| stencil.get(k)).copied().unwrap_or(0.0)
        })
    };
    let slope = vec![(0..8).map(|t| f64::from(t) - 3.5).collect()];
    let walk =
        Gaussian::with_increments(&differences(8, &[1.0, -2.0, 1.0]), vec![vec![1.0; 8]], slope.clone()).scaled();
    let chain = Gaussian::with_increments(&differences(6, &[1.0, -1.0]), vec![vec![1.0; 6]], Vec::new()).scaled();
    let mut local =
        Gaussian::with_covariance(&combine(0.7, &chain.covariance(), 0.3, &identity(6))).times_sd(0.4).kron(&walk);
    local.held.extend(kronecker(&vec![vec![1.0; 6]], &slope));
    let reads = |row: usize, node: usize| {
        f64::from(node == data[row].t as usize || node == 8 + 8 * data[row].group as usize + data[row].t as usize)
    };
    let y: Vec<f64> = data.iter().map(|r| r.y.unwrap()).collect();
    let (means, covariance, _) = walk.times_sd(0.3).beside(&local).observe(&matrix(96, 56, reads), &y, &[4.0; 96]);
    for (node, marginal) in fit.t.values().chain(fit.local.values()).enumerate() {
        assert_moments(&marginal, (means[node], covariance[node][node].sqrt()), 1e-6);
    }
}

fn yearly(count: i32, seed: u64) -> Vec<(Date, Option<u32>)> {
    let mut random = Random::new(seed);
    let mut level = 0.0;
    let row = |k: i32| {
        level = 0.9 * level + 0.3 * random.normal();
        (Date::new(1960 + k, 1, 1).unwrap(), Some(random.poisson(50.0 * f64::exp(level))))
    };
    (0..count).map(row).collect()
}

#[test]
fn an_autoregression_on_dates_a_year_apart_finds_its_mode() {
    model! {
        struct Daily(data: &[(Date, Option<u32>)], least: f64) {
            for &(day, count) in data { count ~ poisson(1 + ar1(day, rho ~ uniform(least, 1.0))); }
        }
    }
    let data = yearly(70, 2);
    let [free, pinned] = [-1.0, 0.99].map(|least| Daily::new(&data, least).fit().unwrap());
    // The pinned prior is a 200th of the other, and holds nearly all of the posterior.
    assert_close(free.log_evidence(), pinned.log_evidence() - 200f64.ln(), 0.1);
    assert_alike(
        &free.day.at(Date::new(1975, 7, 1).unwrap()).unwrap(),
        &pinned.day.at(Date::new(1975, 7, 1).unwrap()).unwrap(),
        0.05,
    );
}

#[test]
fn a_search_that_ends_on_a_plateau_tries_again() {
    // Some site is visited at every step, but each one only at every 40th.
    model! {
        struct Visits(data: &[Row], least: f64) {
            u ~ kron(site = iid(), time = ar1(rho ~ uniform(least, 1.0)));
            for r in data { r.y ~ gaussian(1 + u(r.group, r.t), sd = 0.1); }
        }
    }
    let mut random = Random::new(1);
    let mut data = Vec::new();
    for group in 0..40 {
        let mut level = random.normal();
        for visit in 0..5 {
            level = 0.9 * level + 0.44 * random.normal();
            data.push(Row {
                group,
                t: i64::from(group) + 40 * visit,
                y: Some(level + 0.1 * random.normal()),
                ..Row::default()
            });
        }
    }
    let [free, pinned] = [-1.0, 0.99].map(|least| Visits::new(&data, least).fit().unwrap());
    assert_alike(&free.u.time.rho, &pinned.u.time.rho, 0.05);
}

#[test]
fn copies_keep_their_mean_slope_where_other_rows_determine_the_main_one() {
    model! {
        struct Trial(data: &[Row]) {
            main ~ rw2(sd = 0.1);
            own ~ kron(group = iid(sd = 0.1), time = rw2());
            for r in data { r.y ~ gaussian(1 + main(r.t) + own(r.group, r.t) * (r.group > 0), sd = 0.1); }
        }
    }
    let response = |row: &Row| if row.group > 0 { row.t as f64 - 3.5 } else { 0.0 };
    let data: Vec<Row> = rows(96, 1).into_iter().map(|row| Row { y: Some(response(&row)), ..row }).collect();
    for (fitted, row) in Trial::new(&data).fit().unwrap().data.predictor().iter().zip(&data) {
        assert_close(fitted.mean(), response(row), 1e-6);
    }
}
