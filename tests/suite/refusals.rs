//! What is refused has no answer, and what has one is not refused.

use crate::support::{Row, assert_alike, assert_close, assert_refused, rows, square_mesh};
use inla::{Bounds, ErrorKind, Family, Hyperparameter, Link, Mesh, Observation, Options, Prior, Real, model};

macro_rules! fit {
    (|$r:ident| $($declaration:ident ~ $prior:expr;)* => $($statement:tt)*) => {({
        model! { struct Case(data: &[Row]) { $($declaration ~ $prior;)* for $r in data { $($statement)*; } } }
        Case::new(&rows(60, 1)).fit()
    }).unwrap()};
}

#[test]
fn a_bayes_factor_with_an_arbitrary_constant_is_refused() {
    let plain = fit!(|r| => r.weight ~ gaussian(1));
    assert_refused(plain.log_bayes_factor(&fit!(|r| => r.weight ~ log_normal(1))), &["`intercept`", "links"]);
    assert_refused(fit!(|r| => r.weight ~ gamma(1)).log_bayes_factor(&fit!(|r| => r.weight ~ weibull(1))), &["links"]);
    assert_refused(
        plain.log_bayes_factor(&fit!(|r| b ~ flat(); => r.weight ~ gaussian(1 + b * r.x))),
        &["`b`", "one model only"],
    );
    let censored = fit!(|r| => r.weight ~ exponential(1, censored = r.t == 0));
    assert_refused(censored.log_bayes_factor(&fit!(|r| => r.weight ~ exponential(1))), &["row 0", "censored"]);
    let knotted = fit!(|r| => r.y ~ gaussian(1 + rw2(r.x, knots = 5)));
    assert_refused(knotted.log_bayes_factor(&fit!(|r| => r.y ~ gaussian(1 + rw2(r.x, knots = 50)))), &["`x`", "nodes"]);

    model! {
        struct Levels(first: &[Row], second: &[Row], is_flat: bool) {
            a ~ flat();
            b ~ flat();
            c ~ normal(0.0, 10.0);
            for r in first { r.y ~ gaussian(a); }
            for r in second { r.y ~ gaussian(if is_flat { b } + if !is_flat { c }); }
        }
    }
    let [two, one] = [true, false].map(|is_flat| Levels::new(&rows(20, 1), &rows(20, 1), is_flat).fit().unwrap());
    assert_refused(two.log_bayes_factor(&one), &["`b`", "arbitrary"]);
}

#[test]
fn a_bayes_factor_whose_constants_cancel_is_given() {
    // Savage and Dickey: the factor for a point null is the posterior density there over the prior's.
    let without = fit!(|r| => r.y ~ gaussian(1 + rw2(r.t, sd = 0.5), sd = 0.6));
    let with = fit!(|r| level ~ flat(); b ~ normal(0.0, 1.0); => r.y ~ gaussian(level + b * r.weight + rw2(r.t, sd = 0.5), sd = 0.6));
    assert_close(without.log_bayes_factor(&with).unwrap(), (with.b.pdf(0.0) * std::f64::consts::TAU.sqrt()).ln(), 1e-8);
    assert!(fit!(|r| => r.count ~ poisson(1)).log_bayes_factor(&fit!(|r| => r.count ~ negative_binomial(1))).is_ok());
    assert!(fit!(|r| => r.weight ~ exponential(1)).log_bayes_factor(&fit!(|r| => r.weight ~ weibull(1))).is_ok());
}

#[test]
fn a_bound_that_binds_firmly_is_solved() {
    model! {
        struct Line(points: &[(f64, f64)]) {
            for &(x, y) in points { y ~ gaussian(1 + x); }
        }

        struct Curve(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + rw1(r.t, sd = 1.0), sd = 0.01); }
        }
    }
    for noise in [1.0, 1e-4] {
        let points: Vec<(f64, f64)> =
            (-10..=10).map(f64::from).map(|x| (x, 5.0 - x + noise * (3.0 * x).sin())).collect();
        let fit = Line::new(&points).fit().unwrap();
        let mode = fit.mode_within(Bounds::new().at_least(&fit.x, 0.0)).unwrap();
        assert_eq!(mode.x, 0.0);
        assert_close(mode.intercept, 5.0, 1e-6);
    }
    let fit = Curve::new(&rows(80, 1)).fit().unwrap();
    let mut bounds = Bounds::new();
    for node in fit.t.values() {
        bounds.at_most(&node, 0.05);
    }
    let mode = fit.mode_within(&bounds).unwrap();
    assert_close(mode.t.values().sum(), 0.0, 1e-8);
    assert_eq!(mode.t.values().fold(f64::MIN, f64::max), 0.05);
}

#[test]
fn pc_serves_custom_parts_and_multipliers() {
    struct Normal;
    impl Family for Normal {
        fn link(&self) -> Link {
            Link::Identity
        }

        fn hyperparameters(&self) -> Vec<Hyperparameter> {
            vec![Hyperparameter::new("sd", Prior::pc(1.0, 0.01))]
        }

        fn log_density<D: Real>(&self, row: Observation, eta: D, hyper: &[D]) -> D {
            ((eta - row.response) / hyper[0]).powi(2) * -0.5 - hyper[0].ln()
        }
    }
    let built_in = fit!(|r| => r.y ~ gaussian(1 + iid(r.group, sd ~ pc(2.0, 0.1)), sd ~ pc(1.0, 0.01)));
    let custom = fit!(|r| => r.y ~ custom(Normal, 1 + iid(r.group, sd ~ pc(2.0, 0.1))));
    assert_alike(&custom.data.hyperparameter("sd").unwrap(), &built_in.data.sd, 0.01);
    let multiplied = fit!(|r| gain ~ multiplier(pc(2.0, 0.1)); => r.y ~ gaussian(1 + gain * iid(r.group, sd = 1.0), sd ~ pc(1.0, 0.01)));
    assert_alike(&multiplied.gain, &built_in.group.sd, 0.01);
}

#[test]
fn a_product_that_is_too_large_is_refused_from_its_factors() {
    model! {
        struct Huge(data: &[Row], mesh: &Mesh) {
            u ~ kron(space = matern(mesh), time = ar1());
            for r in data { r.y ~ gaussian(1 + u(r.at, 50 * r.t)); }
        }
    }
    let error = Huge::new(&rows(20, 1), &square_mesh(120, 0.0, 1.0)).fit().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
    assert_refused(Err::<(), _>(error), &["`u`", "5138991 nodes", "coarser mesh"]);
}

#[test]
fn the_shortest_interval_of_a_count_is_the_shortest() {
    let fit = fit!(|r| a ~ normal(0.0, 1e-9); => r.count.map(|_| 100) ~ poisson(a, exposure = 100.0));
    let count = &fit.data.observation()[0];
    let (low, high) = count.hpd(0.9);
    assert!(count.cdf(high) - count.cdf(low - 1.0) >= 0.9);
    assert!((60..110).map(f64::from).all(|from| count.cdf(from + high - low - 1.0) - count.cdf(from - 1.0) < 0.9));
}

#[test]
fn rows_and_draws_beyond_the_memory_limit_are_refused() {
    model! {
        struct Hazards(data: &[Row]) { for r in data { r.weight ~ cox(r.x); } }

        struct Choices(data: &[Row]) { for r in data { r.t ~ categorical(1 + r.x); } }

        struct Frailties(data: &[Row]) { for r in data { let day = r.t * 400; r.weight ~ cox(rw1(day, sd = 1.0)); } }
    }
    let within = |megabytes: f64| Options::default().memory_limit(megabytes / 1000.0);
    let cases = [
        (Hazards::new(&rows(10_000, 1)).fit_with(&within(20.0)).map(drop), "times at risk"),
        (Choices::new(&rows(10_000, 1)).fit_with(&within(20.0)).map(drop), "8 categories"),
        (Frailties::new(&rows(40, 1)).fit_with(&within(5.0)).map(drop), "joint draws"),
    ];
    for (result, cause) in cases {
        assert_eq!(result.as_ref().map_err(inla::Error::kind), Err(ErrorKind::TooLarge));
        assert_refused(result, &[cause, "`memory_limit`"]);
    }
    // Under a limit that allows only the fewest draws, a row's marginal is still the same but for their noise.
    let [free, limited] = [1000.0, 1.0].map(|limit| Hazards::new(&rows(60, 1)).fit_with(&within(limit)).unwrap());
    assert_alike(&limited.data.survival(1.0).unwrap()[0], &free.data.survival(1.0).unwrap()[0], 0.1);
}
