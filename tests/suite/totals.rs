//! Sums over predicted rows and draws at them, against each other and against a refit.

use crate::support::{
    Row, assert_alike, assert_close, assert_moments, assert_refused, rows, sample_moments, square_mesh,
};
use inla::{DiagnosticKind, Marginal, Mesh, Nuts, model};

model! {
    struct Catches(data: &[Row], mesh: &Mesh) {
        field ~ matern(mesh);
        for r in data { r.count ~ negative_binomial(1 + r.x + field(r.at) + ar1(r.t), exposure = r.weight); }
    }

    struct Levels(data: &[Row]) {
        for r in data { r.y ~ gaussian(1 + r.x + iid(r.group)); }
    }
}

fn unobserved(count: usize) -> Vec<Row> {
    rows(count, 9)
        .into_iter()
        .map(|row| Row { y: None, count: None, t: row.t + 2, group: row.group + 2, ..row })
        .collect()
}

#[test]
fn a_total_is_the_sum_in_simulated_draws_and_in_a_refit() {
    let mesh = square_mesh(6, -0.3, 1.3);
    let [data, grid] = [rows(150, 1), unobserved(60)];
    let fit = Catches::new(&data, &mesh).fit().unwrap();
    let predicted = Catches::new(&grid, &mesh).predict(&fit).unwrap();
    let areas: Vec<f64> = (0..60).map(|k| f64::from(k % 4)).collect();
    let total = predicted.data.total(&areas).unwrap();
    let of_means: f64 = predicted.data.mean().iter().zip(&areas).map(|(cell, area)| area * cell.mean()).sum();
    assert_close(total.mean() / of_means, 1.0, 1e-9);

    let draws: Vec<CatchesDraw> = Catches::new(&grid, &mesh).simulate(&fit, 6000, 1).unwrap().collect();
    let sums: Vec<f64> =
        draws.iter().map(|draw| draw.data.mean().iter().zip(&areas).map(|(mean, area)| mean * area).sum()).collect();
    assert_close(draws[0].data.total(&areas).unwrap(), sums[0], 1e-9 * sums[0]);
    assert_moments(&total.map(f64::ln), sample_moments(&sums.iter().map(|sum| sum.ln()).collect::<Vec<f64>>()), 0.07);
    assert_moments(&fit.x, sample_moments(&draws.iter().map(|draw| draw.x).collect::<Vec<f64>>()), 0.05);

    let refit = Catches::new(&[grid, data].concat(), &mesh).fit().unwrap();
    let weights = areas.iter().copied().chain([0.0; 150]);
    assert_alike(&refit.data.total(weights).unwrap().map(f64::ln), &total.map(f64::ln), 0.07);
    assert_refused(predicted.data.total([1.0; 59]), &["60 rows", "59 weights"]);
    assert_refused(predicted.data.total([f64::NAN; 60]), &["row 0"]);
}

#[test]
fn predicted_rows_combine_as_fitted_ones_do() {
    let [data, new] = [rows(90, 1), unobserved(12)];
    let predicted = Levels::new(&new).predict(&Levels::new(&data).fit().unwrap()).unwrap();
    let refit = Levels::new(&[new, data].concat()).fit().unwrap();
    let [ours, theirs] = [predicted.data.predictor(), refit.data.predictor()];
    assert_alike(
        &predicted.contrast(&ours[0], &ours[5]).unwrap(),
        &refit.contrast(&theirs[0], &theirs[5]).unwrap(),
        0.01,
    );
    let sum = refit.combination(theirs[..12].iter().map(|row| (2.0, row))).unwrap();
    assert_alike(&predicted.combination(ours.iter().map(|row| (2.0, row))).unwrap(), &sum, 0.01);
    assert_alike(&predicted.data.total(std::iter::repeat(2.0)).unwrap(), &sum, 0.01);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_total_takes_a_hundred_thousand_cells() {
    let mesh = square_mesh(6, -0.3, 1.3);
    let fit = Catches::new(&rows(150, 1), &mesh).fit().unwrap();
    let few = unobserved(50);
    let many: Vec<Row> = few.iter().cycle().take(100_000).cloned().collect();
    let total = |grid: &[Row]| {
        let share = (grid.len() as f64).recip();
        Catches::new(grid, &mesh).predict(&fit).unwrap().data.total(std::iter::repeat(share)).unwrap().map(f64::ln)
    };
    assert_alike(&total(&many), &total(&few), 0.1);
}

#[test]
fn a_new_group_leaves_a_totals_quantiles_those_of_its_draws() {
    model! {
        struct Herds(counts: &[(u32, u32)]) {
            for &(herd, count) in counts { count ~ poisson(1 + iid(herd)); }
        }
    }
    let counts: Vec<(u32, u32)> = (0..12).map(|k| (k % 4, [1, 40, 6, 150][k as usize % 4] + k / 4)).collect();
    let fit = Herds::new(&counts).fit_with(&inla::Options::default().quiet()).unwrap();
    let new = Herds::new(&[(0, 0), (9, 0)]);
    let predicted = new.predict(&fit).unwrap().counts;
    let total = predicted.total([1.0; 2]).unwrap();
    assert_close(total.mean() / predicted.mean().iter().map(|row| row.mean()).sum::<f64>(), 1.0, 1e-9);
    let sums: Vec<f64> = new.simulate(&fit, 4000, 1).unwrap().map(|draw| draw.counts.mean().iter().sum()).collect();
    for p in [0.1, 0.5, 0.9] {
        let quantile = total.quantile(p);
        assert_close(sums.iter().filter(|&&sum| sum < quantile).count() as f64 / 4000.0, p, 0.04);
    }
}

model! {
    struct Hurdles(tows: &[(u32, u32)], sd: f64) {
        for &(site, fish) in tows { fish ~ hurdle_poisson(offset(1.0) + iid(site, sd = sd), zero_probability = 0.5); }
    }

    struct Counts(tows: &[(u32, u32)], sd: f64) {
        for &(site, fish) in tows { fish ~ poisson(offset(1.0) + iid(site, sd = sd)); }
    }

    struct Times(tows: &[(u32, u32)], sd: f64) {
        for &(site, days) in tows { f64::from(days) ~ weibull(offset(1.0) + iid(site, sd = sd), shape = 0.8); }
    }
}

const TOWS: [(u32, u32); 4] = [(0, 3), (0, 4), (1, 2), (1, 5)];

/// The mean and the sd of a function of a normal with the mean 1.
fn by_quadrature(sd: f64, f: impl Fn(f64) -> f64) -> [f64; 2] {
    let term = |z: f64, power: i32| (f(1.0 + sd * z) * (-0.5 * z * z / f64::from(power)).exp()).powi(power);
    let sum = |power: i32| (-3000..3000).map(|k| 0.01 * term(0.01 * f64::from(k), power)).sum::<f64>();
    let [mean, square] = [1, 2].map(|power| sum(power) / std::f64::consts::TAU.sqrt());
    [mean, (square - mean * mean).sqrt()]
}

#[track_caller]
fn assert_ratios(ours: &Marginal, [mean, sd]: [f64; 2], tolerance: f64) {
    assert_close(ours.mean() / mean, 1.0, tolerance);
    assert_close(ours.sd() / sd, 1.0, tolerance);
}

#[test]
fn a_mean_under_a_log_link_is_right_at_any_sd() {
    let new = [(9, 1), (9, 1), (8, 1)];
    for sd in [0.5, 1.2, 2.5, 5.0, 9.0] {
        let hurdles = Hurdles::new(&new, sd).predict(&Hurdles::new(&TOWS, sd).fit().unwrap()).unwrap();
        let counts = Counts::new(&new, sd).predict(&Counts::new(&TOWS, sd).fit().unwrap()).unwrap();
        let times = Times::new(&new, sd).predict(&Times::new(&TOWS, sd).fit().unwrap()).unwrap();
        let cases: [(&inla::Rows, [f64; 2]); 3] = [
            (&hurdles.tows, by_quadrature(sd, |eta| 0.5 * eta.exp() / -(-eta.exp()).exp_m1())),
            (&counts.tows, by_quadrature(sd, f64::exp)),
            (&times.tows, by_quadrature(sd, |eta| (inla::ln_gamma(2.25) - eta / 0.8).exp())),
        ];
        for (rows, [mean, spread]) in cases {
            assert_ratios(&rows.mean()[0], [mean, spread], 1e-4);
            assert_close(rows.observation()[0].mean() / mean, 1.0, 1e-4);
            // The first two rows share their site, and the third is independent of them.
            assert_ratios(&rows.total([1.0; 3]).unwrap(), [3.0 * mean, 5f64.sqrt() * spread], 0.05);
        }
        let [mean, spread] = by_quadrature(sd, f64::exp);
        assert_ratios(&counts.tows.observation()[0], [mean, (mean + spread * spread).sqrt()], 1e-4);
        assert!(!counts.diagnostics().has(DiagnosticKind::UnreliableMean), "{}", counts.diagnostics());
    }
}

#[test]
fn a_mean_that_rests_on_a_tail_out_of_reach_is_reported() {
    model! {
        struct Estimated(tows: &[(u32, u32)]) {
            for &(site, fish) in tows { fish ~ poisson(1 + iid(site)); }
        }
    }
    let is_reported = |prediction: &inla::Prediction| prediction.diagnostics().has(DiagnosticKind::UnreliableMean);
    for (sd, expected) in [(0.5, false), (2.5, true)] {
        let sampled = Counts::new(&TOWS, sd).nuts(&Nuts::default()).unwrap();
        assert_eq!(is_reported(&Counts::new(&[(9, 0)], sd).predict(&sampled).unwrap()), expected);
        let count = |site: u32| (4.0 + 1.4 * sd * f64::from(site).sin()).exp() as u32;
        let estimated = Estimated::new(&(0..12).map(|site| (site, count(site))).collect::<Vec<_>>()).fit().unwrap();
        assert_eq!(is_reported(&Estimated::new(&[(99, 0)]).predict(&estimated).unwrap()), expected);
        assert!(!is_reported(&Estimated::new(&[(3, 0)]).predict(&estimated).unwrap()));
    }
    assert!(is_reported(&Counts::new(&[(9, 0)], 20.0).predict(&Counts::new(&TOWS, 20.0).fit().unwrap()).unwrap()));
}

#[test]
fn zeros_that_leave_a_mean_out_of_reach_are_reported() {
    model! {
        struct Inflated(tows: &[(u32, u32)]) {
            for &(site, fish) in tows { fish ~ zero_inflated_poisson(offset(1.0) + iid(site, sd = 4.0), zero_probability = 0.5); }
        }
    }
    // A catch at the first site bounds its mean, and two zeros do not.
    for (first, expected) in [(0, true), (3, false)] {
        let fit = Inflated::new(&[(0, first), (0, 0), (1, 2), (1, 5)]).nuts(&Nuts::default()).unwrap();
        assert_eq!(fit.diagnostics().has(DiagnosticKind::UnreliableMean), expected);
    }
}
