//! Point processes, their windows, and rasters, against closed forms and brute force.

use crate::support::{
    Random, assert_close, assert_moments, assert_refused, integrate, sample_moments, scratch, square_mesh,
};
use inla::{DiagnosticKind, Mesh, Polygon, Raster, Window, model};

fn pond() -> Polygon {
    Polygon::new([[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.0, 1.0]]).with_hole([
        [0.5, 0.25],
        [1.0, 0.25],
        [1.0, 0.75],
        [0.5, 0.75],
    ])
}

/// By thinning, on the pond.
fn scattered(most: f64, seed: u64, intensity: impl Fn([f64; 2]) -> f64) -> Vec<[f64; 2]> {
    let mut random = Random::new(seed);
    let proposed: Vec<[f64; 2]> =
        (0..random.poisson(2.0 * most)).map(|_| [2.0 * random.uniform(), random.uniform()]).collect();
    proposed.into_iter().filter(|&at| pond().contains(at) && most * random.uniform() < intensity(at)).collect()
}

fn eastwards() -> Vec<[f64; 2]> {
    scattered(100.0, 1, |[x, _]| 100.0 * (x - 2.0).exp())
}

model! {
    struct Trend(nests: &[[f64; 2]], window: &Window) {
        slope ~ normal(0.0, 2.0);
        for s in nests { s ~ poisson_process(1 + slope * s[0], over = window); }
    }

    struct Patchy(nests: &[[f64; 2]], window: &Window, mesh: &Mesh) {
        field ~ matern(mesh, range = 1.0);
        for s in nests { s ~ poisson_process(1 + field(*s), over = window); }
    }

    struct Heights(nests: &[[f64; 2]], window: &Window, elevation: &Raster) {
        for s in nests { s ~ poisson_process(1 + elevation.at(*s), over = window); }
    }
}

#[test]
fn a_window_has_the_area_of_any_polygon() {
    let star = Polygon::new((0..14).map(|k| {
        let (sine, cosine) = (f64::from(k) * std::f64::consts::TAU / 14.0).sin_cos();
        [cosine, sine].map(|x| 1e6 + x * [30.0, 4.0][k as usize % 2])
    }));
    for (polygon, spacing) in [(pond(), 0.13), (pond(), 50.0), (star, 2.9)] {
        let window = Window::new(&polygon, spacing).unwrap();
        assert_close(window.area() / polygon.area(), 1.0, 1e-7);
        assert!(window.iter().all(|(place, _)| polygon.contains(*place)));
    }
    assert_refused(Window::new(&pond(), 1e-5), &["units"]);
    assert_refused(Window::new(&pond(), f64::NAN), &["spacing"]);
}

#[test]
fn a_trend_around_a_hole_matches_brute_force() {
    let nests = eastwards();
    let window = Window::new(&pond(), 0.02).unwrap();
    let fit = Trend::new(&nests, &window).fit().unwrap();
    let across = |slope: f64, [low, high]: [f64; 2]| ((slope * high).exp() - (slope * low).exp()) / slope;
    let integral = |p: &[f64]| p[0].exp() * (across(p[1], [0.0, 2.0]) - 0.5 * across(p[1], [0.5, 1.0]));
    let log_likelihood = |p: &[f64]| nests.iter().map(|[x, _]| p[0] + p[1] * x).sum::<f64>() - integral(p);
    let exact = integrate(&[[0.0, 5.0], [-0.5, 2.6]], 300, |p| log_likelihood(p) - p[1] * p[1] / 8.0);
    assert_moments(&fit.intercept, exact[0], 0.02);
    assert_moments(&fit.slope, exact[1], 0.02);
    assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());

    // Under a flat intercept, the expected count has a gamma posterior.
    let count = nests.len() as f64;
    assert_moments(&fit.nests.count().unwrap(), (count, count.sqrt()), 0.04);
    let drawn: Vec<f64> = fit.sample(3000, 1).unwrap().map(|draw| draw.nests.count().unwrap()).collect();
    assert_moments(&fit.nests.count().unwrap(), sample_moments(&drawn), 0.06);

    let deviance = -2.0 * log_likelihood(&[exact[0].0, exact[1].0]);
    assert_close(fit.dic().unwrap().value, deviance + 4.0, 0.2);
    assert_close(fit.waic().unwrap().value, deviance + 4.0, 1.0);
    assert_close(-2.0 * fit.loo().unwrap().elpd, fit.waic().unwrap().value, 0.3);

    let squares = fit.nests.residuals(0.5).unwrap();
    assert_eq!((squares.len(), squares.iter().map(|square| square.observed).sum()), (8, nests.len()));
    assert_close(squares.iter().map(|square| square.expected).sum(), count, 0.2);
    assert!(squares.iter().all(|square| square.residual.abs() < 3.0));

    fit.save(scratch("trend.fit")).unwrap();
    let loaded = TrendFit::load(scratch("trend.fit")).unwrap();
    let east = Window::new(&Polygon::rectangle([2.0, 0.0], [3.0, 1.0]), 0.02).unwrap();
    let beyond = Trend::new(&[], &east).predict(&loaded).unwrap().nests.count().unwrap();
    let drawn: Vec<f64> =
        fit.sample(4000, 2).unwrap().map(|draw| draw.intercept.exp() * across(draw.slope, [2.0, 3.0])).collect();
    assert_moments(&beyond, sample_moments(&drawn), 0.08);
    for plot in [loaded.nests.plot_intensity(), loaded.nests.plot_check()] {
        roxmltree::Document::parse(&plot.unwrap().svg()).unwrap();
    }
    loaded.report(scratch("trend.html")).unwrap();
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_field_matches_mcmc_and_a_coarse_window_is_doubted() {
    let nests = scattered(250.0, 2, |[x, y]| 60.0 * (1.4 * (3.0 * x).sin() * (3.0 * y).cos()).exp());
    let mesh = square_mesh(12, -0.5, 2.5);
    let model = Patchy::new(&nests, &Window::new(&pond(), 0.1).unwrap(), &mesh);
    let [fit, exact] = [model.fit().unwrap(), model.nuts(&inla::Nuts::default()).unwrap()];
    assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());
    crate::support::assert_alike(&fit.field.sd, &exact.field.sd, 0.12);
    crate::support::assert_alike(&fit.nests.count().unwrap(), &exact.nests.count().unwrap(), 0.1);
    crate::support::assert_alike(&fit.nests.mean()[0], &exact.nests.mean()[0], 0.1);
    let spaced = |spacing: f64| Patchy::new(&nests, &Window::new(&pond(), spacing).unwrap(), &mesh).fit();
    assert!(spaced(0.22).unwrap().diagnostics().has(DiagnosticKind::WindowTooCoarse));
    assert_refused(spaced(0.5), &["too far apart", "spacing"]);
}

#[test]
fn years_share_a_window_and_a_pattern_shares_a_field_with_its_marks() {
    model! {
        struct Yearly(nests: &[([f64; 2], u32)], window: &Window<([f64; 2], u32)>) {
            level ~ flat();
            for &(at, year) in nests { at ~ poisson_process(level(year), over = window); }
        }

        struct Preferential(sites: &[[f64; 2]], values: &[([f64; 2], f64)], window: &Window, mesh: &Mesh) {
            field ~ matern(mesh, range = 1.5);
            preference ~ multiplier(normal(1.0, 3.0));
            level ~ flat();
            for s in sites { s ~ poisson_process(level + preference * field(*s), over = window); }
            for &(at, value) in values { value ~ gaussian(1 + field(at)); }
        }
    }
    let window = Window::new(&pond(), 0.1).unwrap();
    let nests: Vec<([f64; 2], u32)> = eastwards().into_iter().zip([2020, 2021, 2021].into_iter().cycle()).collect();
    let fit = Yearly::new(&nests, &window.across([2020, 2021])).fit().unwrap();
    let first = nests.len().div_ceil(3) as f64;
    assert_moments(&fit.level.at(2020).unwrap().map(f64::exp), (first / 1.75, first.sqrt() / 1.75), 0.03);

    let truth = |[x, y]: [f64; 2]| (2.0 * x).sin() * (2.0 * y).cos();
    let sites = scattered(450.0, 3, |at| 100.0 * (1.5 * truth(at)).exp());
    let mut random = Random::new(4);
    let values: Vec<([f64; 2], f64)> = sites.iter().map(|&at| (at, 5.0 + truth(at) + 0.2 * random.normal())).collect();
    let fit = Preferential::new(&sites, &values, &window, &square_mesh(12, -0.5, 2.5)).fit().unwrap();
    assert_close(fit.preference.mean(), 1.5, 2.5 * fit.preference.sd());
    assert!(fit.preference.sd() < 0.3);
}

#[test]
fn detection_along_transects_matches_brute_force() {
    model! {
        struct HalfNormal(sightings: &[([f64; 2], f64)], strips: &Window<([f64; 2], f64)>) {
            decay ~ normal(0.0, 10.0);
            for &(at, distance) in sightings {
                (at, distance) ~ poisson_process(1 + decay * (-0.5 * distance * distance), over = strips);
            }
        }

        struct HazardRate(sightings: &[([f64; 2], f64)], strips: &Window<([f64; 2], f64)>) {
            level ~ normal(0.0, 5.0);
            log_scale ~ normal(0.0, 1.0);
            for &(at, distance) in sightings {
                at ~ poisson_process(nonlinear(level + (1.0 - (-(log_scale.exp() / distance).powi(2)).exp()).ln()), over = strips);
            }
        }
    }
    let transects = [[[0.0, 0.0], [30.0, 40.0]], [[100.0, 0.0], [100.0, 30.0]]];
    let strips = Window::strips(transects, 3.0, 10.0).unwrap();
    assert_close(strips.area(), 480.0, 1e-9);
    let mut random = Random::new(1);
    let distances: Vec<f64> =
        (0..120).map(|_| 1.2 * random.normal().abs()).filter(|&distance| distance < 3.0).collect();
    let sightings: Vec<([f64; 2], f64)> =
        distances.iter().map(|&d| ([100.0 + d, 30.0 * random.uniform()], d)).collect();
    let log_likelihood = |level: f64, log_chance: &dyn Fn(f64) -> f64| {
        let width: f64 = (0..300).map(|k| 0.01 * log_chance(0.01 * (f64::from(k) + 0.5)).exp()).sum();
        distances.iter().map(|&distance| level + log_chance(distance)).sum::<f64>() - level.exp() * 160.0 * width
    };

    let fit = HalfNormal::new(&sightings, &strips).fit().unwrap();
    let exact = integrate(&[[-1.5, 0.3], [0.0, 1.6]], 100, |p| {
        log_likelihood(p[0], &|d| -0.5 * p[1] * d * d) - p[1] * p[1] / 200.0
    });
    assert_moments(&fit.intercept, exact[0], 0.03);
    assert_moments(&fit.decay, exact[1], 0.03);

    let fit = HazardRate::new(&sightings, &strips).fit().unwrap();
    let exact = integrate(&[[-1.5, 0.8], [-1.5, 0.9]], 100, |p| {
        log_likelihood(p[0], &|d| (1.0 - (-(p[1].exp() / d).powi(2)).exp()).ln())
            - p[0] * p[0] / 50.0
            - p[1] * p[1] / 2.0
    });
    assert_moments(&fit.level, exact[0], 0.1);
    assert_moments(&fit.log_scale, exact[1], 0.1);
    let count = sightings.len() as f64;
    assert_moments(&fit.sightings.count().unwrap(), (count, count.sqrt()), 0.1);

    let too_far = [&sightings[..3], &[([100.0, 5.0], 3.5)]].concat();
    assert_refused(HalfNormal::new(&too_far, &strips).fit(), &["row 3", "outside the window"]);
}

fn slope_cells() -> impl Iterator<Item = ([f64; 2], f64)> {
    (0..200).map(|k| [f64::from(k % 20), f64::from(k / 20)].map(|step| 0.1 * step + 0.05)).map(|at| (at, at[0]))
}

#[test]
fn a_pattern_on_a_raster_is_a_regression_of_its_cells_counts() {
    model! {
        struct Counted(cells: &[(u32, f64, f64)]) {
            for &(count, elevation, area) in cells { count ~ poisson(1 + elevation, exposure = area); }
        }
    }
    let nests = eastwards();
    let whole = Polygon::rectangle([0.0, 0.0], [2.0, 1.0]);
    let fit = Heights::new(&nests, &Window::new(&whole, 0.1).unwrap(), &Raster::from_cells(slope_cells()).unwrap())
        .fit()
        .unwrap();
    let count =
        |at: [f64; 2]| nests.iter().filter(|nest| (0..2).all(|axis| (nest[axis] - at[axis]).abs() < 0.05)).count();
    let cells: Vec<(u32, f64, f64)> =
        slope_cells().map(|(at, elevation)| (count(at) as u32, elevation, 0.01)).collect();
    crate::support::assert_alike(&fit.elevation, &Counted::new(&cells).fit().unwrap().elevation, 0.01);
}

#[test]
fn points_outside_and_cells_without_data_are_named() {
    let window = Window::new(&pond(), 0.1).unwrap();
    for stray in [[0.7, 0.5], [2.5, 0.5]] {
        let nests = [&eastwards()[..5], &[stray]].concat();
        assert_refused(Trend::new(&nests, &window).fit(), &["row 5", "outside the window"]);
    }
    assert_refused(Trend::new(&[], &window).fit(), &["no points"]);
    let holed = Raster::from_cells(slope_cells().filter(|(at, _)| at[0] < 1.9 || at[1] > 0.1)).unwrap();
    assert_refused(Heights::new(&[[0.1, 0.1]], &window, &holed).fit(), &["no data at [1.9"]);
    let narrow = Raster::from_cells(slope_cells().filter(|(at, _)| at[0] < 1.0)).unwrap();
    assert_refused(Heights::new(&[[1.5, 0.1]], &window, &narrow).fit(), &["[1.5, 0.1] lies outside a raster"]);
    assert_refused(Raster::from_cells([([0.0, 0.0], 1.0), ([1.0, 1.0], 1.0), ([2.4, 0.0], 1.0)]), &["even"]);
}

#[test]
fn what_a_window_cannot_integrate_is_doubted_in_every_direction() {
    model! {
        struct Waves(nests: &[[f64; 2]], window: &Window, axis: usize) {
            for s in nests { let wave = (23.0 * s[axis]).sin(); s ~ poisson_process(1 + wave, over = window); }
        }

        struct Along(sightings: &[([f64; 2], f64)], window: &Window<([f64; 2], f64)>) {
            for &(at, distance) in sightings {
                let wave = (23.0 * at[0]).sin();
                (at, distance) ~ poisson_process(1 + wave, over = window);
            }
        }

        struct Years(nests: &[([f64; 2], u32)], window: &Window<([f64; 2], u32)>) {
            for &(at, year) in nests { (at, year) ~ poisson_process(1 + year, over = window); }
        }
    }
    let is_doubted = |fit: &inla::Fit| fit.diagnostics().has(DiagnosticKind::WindowTooCoarse);
    let window = |spacing: f64| Window::new(&pond(), spacing).unwrap();
    for axis in 0..2 {
        let nests = scattered(600.0, 1, |at| 200.0 * (23.0 * at[axis]).sin().exp());
        let doubts = [0.01, 0.15].map(|spacing| is_doubted(&Waves::new(&nests, &window(spacing), axis).fit().unwrap()));
        assert_eq!(doubts, [false, true], "{axis}");
    }

    let seen = scattered(1500.0, 2, |[x, y]| 500.0 * (23.0 * x).sin().exp() * f64::from(y < 0.2));
    let seen: Vec<([f64; 2], f64)> = seen.into_iter().map(|at| (at, (at[1] - 0.1).abs())).collect();
    let [fine, coarse] = [0.01, 0.16].map(|spacing| {
        Along::new(&seen, &Window::strips([[[0.0, 0.1], [2.0, 0.1]]], 0.1, spacing).unwrap()).fit().unwrap()
    });
    assert!(!is_doubted(&fine) && is_doubted(&coarse));
    assert!(fine.sightings.residuals(0.047).unwrap().iter().all(|square| square.residual.abs() < 5.0));
    assert_refused(fine.kfold(5, 1), &["loo"]);

    let mut nests: Vec<([f64; 2], u32)> = eastwards().into_iter().zip((0..5).cycle()).collect();
    assert!(is_doubted(&Years::new(&nests, &window(0.2).across(0..4)).fit().unwrap()));
    nests[3].0 = [9.0, 9.0];
    assert_refused(Years::new(&nests, &window(0.2).across(0..5)).fit(), &["outside the window"]);

    let fit = Trend::new(&eastwards(), &window(0.1)).fit().unwrap();
    let wide = Window::new(&Polygon::rectangle([0.0; 2], [6.0; 2]), 3.0).unwrap();
    assert!(Trend::new(&[], &wide).predict(&fit).unwrap().diagnostics().has(DiagnosticKind::WindowTooCoarse));
    assert_refused(Patchy::new(&eastwards(), &window(0.2), &Mesh::sphere(3000.0).unwrap()).fit(), &["sphere"]);
}

#[test]
fn a_gap_in_a_raster_cannot_hide_in_a_class() {
    model! {
        struct Cover(nests: &[[f64; 2]], window: &Window, cover: &Raster) {
            for s in nests { let class = cover.at(*s) as i32; s ~ poisson_process(1 + factor(class), over = window); }
        }
    }
    let cover = Raster::from_cells([([0.5, 0.25], 1.0), ([1.5, 0.25], 2.0), ([0.5, 0.75], 1.0)]).unwrap();
    assert_refused(Cover::new(&eastwards(), &Window::new(&pond(), 0.1).unwrap(), &cover).fit(), &["no data at", "get"]);
}
