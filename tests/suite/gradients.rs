//! The exact gradient of the log posterior of θ against finite differences, away from the mode.

use crate::support::{Random, Row, logistic, rows, scattered_map, square_mesh};
use inla::{Fit, Graph, Integration, Mesh, Options, Strategy, model};

pub fn assert_exact_gradient(fit: &Fit, tolerance: f64) {
    let at = |moved: usize, step: f64| {
        inla::__private::objective(fit, |j| 0.3 * (1.0 + 2.0 * j as f64).cos() + if j == moved { step } else { 0.0 })
            .unwrap()
    };
    let (_, gradient) = at(0, 0.0);
    assert!(gradient.iter().any(|slope| slope.abs() > 0.01), "a zero gradient would prove nothing");
    for (j, exact) in gradient.into_iter().enumerate() {
        let difference = (at(j, 1e-3).0 - at(j, -1e-3).0) / 2e-3;
        assert!(
            (exact - difference).abs() < tolerance * (1.0 + exact.abs()),
            "coordinate {j}: {exact} against {difference}"
        );
    }
}

fn quickly() -> Options {
    Options::default().integration(Integration::Mode).strategy(Strategy::SimplifiedLaplace)
}

macro_rules! case {
    ($name:ident, |$map:ident, $mesh:ident, $r:ident| { $($declarations:tt)* } { $($observations:tt)* }) => {
        #[test]
        fn $name() {
            model! {
                struct Case(data: &[Row], $map: &Graph, $mesh: &Mesh) {
                    let _ = ($map, $mesh);
                    $($declarations)*
                    for $r in data { $($observations)* }
                }
            }
            let fit = Case::new(&rows(240, 3), &scattered_map(), &square_mesh(5, -0.2, 1.2)).fit_with(&quickly()).unwrap();
            assert_exact_gradient(&fit, 1e-4);
        }
    };
}

macro_rules! component {
    ($name:ident, |$map:ident, $mesh:ident, $r:ident| [$($component:tt)*], ($($index:tt)*)) => {
        case!($name, |$map, $mesh, $r| { u ~ $($component)*; } { $r.count ~ poisson(1 + $r.x + u($($index)*)); });
    };
}

macro_rules! family {
    ($name:ident, |$r:ident| $response:expr, $family:ident($($options:tt)*)) => {
        case!($name, |map, mesh, $r| { u ~ ar1(); } { $response ~ $family(1 + $r.x + u($r.t), $($options)*); });
    };
}

component!(iid, |map, mesh, r| [iid(variance ~ inv_gamma(2.0, 1.0))], (r.group));
component!(rw1, |map, mesh, r| [rw1(sd ~ uniform(0.0, 5.0))], (r.time));
component!(rw2, |map, mesh, r| [rw2(sd ~ half_t(3.0, 1.0), cyclic = true)], (r.t));
component!(seasonal, |map, mesh, r| [seasonal(3, precision ~ gamma(1.0, 0.1))], (r.t));
component!(ar1, |map, mesh, r| [ar1(rho ~ pc(0.9, 0.5))], (r.t));
component!(ar3, |map, mesh, r| [ar(3)], (r.t));
component!(ou_by_range, |map, mesh, r| [ou()], (r.time));
component!(ou_by_rho, |map, mesh, r| [ou(rho ~ beta(2.0, 2.0))], (r.time));
component!(besag, |map, mesh, r| [besag(map, sd ~ half_cauchy(1.0))], (r.group));
component!(bym, |map, mesh, r| [bym(map)], (r.group));
component!(bym2, |map, mesh, r| [bym2(map, phi ~ pc(0.5, 0.5))], (r.group));
component!(leroux, |map, mesh, r| [leroux(map, phi ~ pc(0.5, 0.7))], (r.group));
component!(matern, |map, mesh, r| [matern(mesh)], (r.at));
component!(matern_by_kappa, |map, mesh, r| [matern(mesh, tau ~ log_normal(-1.0, 1.0), kappa ~ log_normal(1.0, 1.0))], (r.at));
component!(
    varying_matern,
    |map, mesh, r| [matern(mesh, sd = log_linear(mesh.vertices(), [normal(0.0, 1.0), normal(0.5, 1.0)]))],
    (r.at)
);
component!(stretched_matern, |map, mesh, r| [matern(mesh, anisotropic = true)], (r.at));
component!(
    barrier_in_time,
    |map, mesh, r| [kron(
        a = matern(mesh, barrier = &inla::Polygon::rectangle([0.3, -1.0], [0.7, 0.7]), anisotropic = true),
        b = ar1(knots = 3)
    )],
    (r.at, r.time)
);
component!(
    varying_range_in_time,
    |map, mesh, r| [kron(
        a = matern(mesh, range = log_linear(mesh.vertices(), [normal(0.0, 1.0), normal(0.5, 1.0)])),
        b = matern1d(knots = 3)
    )],
    (r.at, r.time)
);
component!(sar_in_time, |map, mesh, r| [kron(a = matern1d(), b = sar(map))], (r.time, r.group));
component!(
    related_in_time,
    |map, mesh, r| [kron(
        a = related(&inla::Relation::from_pedigree::<u32>([(2, Some(0), Some(1)), (3, Some(2), Some(1))]).unwrap()),
        b = ou(knots = 4)
    )],
    (r.group % 4, r.time)
);
component!(lkj, |map, mesh, r| [kron(a = iid(), b = correlated(3, sd ~ exponential(1.0), corr ~ lkj(2.0)))], (r.t, r.group % 3));
component!(wishart, |map, mesh, r| [kron(a = iid(), b = correlated(3, covariance ~ inv_wishart(5.0, [1.0, 2.0, 0.5])))], (r.t, r.group % 3));
component!(three_factors, |map, mesh, r| [kron(a = matern(mesh), b = rw1(), c = bym2(map))], (r.at, r.t % 3, r.group));

family!(gaussian, |r| r.y, gaussian(weight = r.weight, by = r.group % 2));
family!(gaussian_log, |r| r.y.map(|y| y + 4.0), gaussian(link = log));
family!(student_t, |r| r.y, student_t(weight = r.weight));
family!(negative_binomial, |r| r.count, negative_binomial(exposure = r.weight));
family!(logit, |r| r.count.map(|count| count.min(9)), binomial(trials = 9));
family!(probit, |r| r.count.map(|count| count > 2), bernoulli(link = probit));
family!(cloglog, |r| r.count.map(|count| count > 2), bernoulli(link = cloglog));
family!(beta_binomial, |r| r.count.map(|count| count.min(9)), beta_binomial(trials = 9));
family!(gamma, |r| r.y.map(f64::exp), gamma());
family!(log_normal, |r| r.y.map(f64::exp), log_normal());
family!(beta, |r| r.y.map(logistic), beta(weight = r.weight));
family!(zero_inflated_poisson, |r| r.count, zero_inflated_poisson());
family!(zero_inflated_negative_binomial, |r| r.count, zero_inflated_negative_binomial());
family!(exponential, |r| r.y.map(f64::exp), exponential(censored = r.group == 0));
family!(weibull, |r| r.y.map(f64::exp), weibull(censored = r.group == 0));

family!(linear_negative_binomial, |r| r.count, negative_binomial(overdispersion = linear, frequency = r.group));
family!(tweedie, |r| r.y.map(|y| y.max(0.0)), tweedie());
family!(hurdle_negative_binomial, |r| r.count, hurdle_negative_binomial());
family!(hurdle_gamma, |r| r.y.map(|y| y.max(0.0)), hurdle_gamma());
family!(gev, |r| r.y, gev(shape ~ uniform(-0.1, 0.1)));
family!(generalized_pareto, |r| r.y.map(f64::exp), generalized_pareto(shape ~ uniform(0.0, 1.0)));
family!(censored_gamma, |r| r.y.map(f64::exp), gamma(censored = r.group == 0, truncated_below = 0.01));
family!(censored_student_t, |r| r.y, student_t(censored = r.group == 0));
family!(truncated_counts, |r| r.count.map(|count| count + 2), negative_binomial(truncated_below = 1));
case!(ordinal, |map, mesh, r| { u ~ ar1(); } { r.count.map(|count| count.min(3)) ~ ordinal(r.x + u(r.t)); });
case!(categorical, |map, mesh, r| { u ~ ar1(); } { r.count.map(|count| count.min(2)) ~ categorical(1 + u(r.t)); });
case!(cox, |map, mesh, r| { u ~ ar1(); } { r.y.map(f64::exp) ~ cox(r.x + u(r.t), censored = r.group == 0); });
case!(smooths, |map, mesh, r| {} { r.count ~ poisson(1 + smooth(r.at) + smooth(r.x) + varying(r.group, [1, r.weight])); });
case!(nonlinear, |map, mesh, r| {
    rate ~ normal(0.3, 0.2);
    level ~ normal(1.0, 0.5);
    u ~ ar1();
} {
    r.y ~ gaussian(nonlinear(level * (rate * r.x).exp() + u(r.t)));
});

case!(multipliers, |map, mesh, r| {
    level ~ normal(0.0, 3.0);
    u ~ rw1();
    gain ~ multiplier(normal(1.0, 2.0));
    each ~ multiplier(log_normal(0.0, 0.5));
} {
    r.y ~ gaussian(level + u(r.t) + gain * u(r.t % 4)) as direct;
    r.count ~ poisson(1 + each(r.group % 2) * (level + u(r.t))) as scaled;
});

#[test]
fn quadrature_over_small_groups() {
    model! {
        struct Pairs(data: &[Row]) {
            for r in data {
                r.count ~ negative_binomial(1 + r.x + iid(r.group) + ar1(r.t));
            }
        }
    }
    let mut random = Random::new(4);
    let mut data = rows(600, 4);
    for (group, pair) in (0..).zip(data.chunks_mut(2)) {
        let effect = 1.5 * random.normal() - 1.0;
        for r in pair.iter_mut() {
            r.group = group;
            r.count = Some(random.poisson((effect + 0.3 * r.x).exp()));
        }
    }
    let fit = Pairs::new(&data).fit_with(&quickly()).unwrap();
    assert!(fit.summary().method.contains("quadrature over `group`"));
    // The mode's movement uses the imitated Hessian, so this one gradient is close rather than exact.
    assert_exact_gradient(&fit, 1e-2);
}

#[test]
fn expectation_propagation() {
    model! {
        struct Sparse(data: &[Row]) {
            gain ~ multiplier(normal(1.0, 0.3));
            u ~ ar1(sd ~ log_normal(0.7, 0.2));
            for (t, r) in data.iter().enumerate() {
                r.x > 0.0 ~ bernoulli(1 + u(t)) as binary;
                r.count.map(|count| count / 4) ~ negative_binomial(r.weight + gain * u(t)) as counted;
            }
        }
    }
    let fit = Sparse::new(&rows(150, 1)).fit_with(&Options::default().integration(Integration::Mode)).unwrap();
    assert!(fit.summary().method.contains("propagation"), "{}", fit.summary());
    assert_exact_gradient(&fit, 1e-3);
}

mod several_predictors {
    use super::*;

    macro_rules! varying {
        ($name:ident, |$r:ident| $response:expr, $family:ident($($options:tt)*)) => {
            case!($name, |map, mesh, $r| { u ~ ar1(); v ~ iid(); } {
                $response ~ $family(1 + $r.x + u($r.t), $($options)* + $r.weight + v($r.group));
            });
        };
    }

    varying!(gaussian, |r| r.y, gaussian(weight = r.weight, log(sd) = 1));
    varying!(gaussian_by_precision, |r| r.y, gaussian(log(precision) = 1));
    varying!(student_t, |r| r.y, student_t(log(scale) = 1));
    varying!(negative_binomial, |r| r.count, negative_binomial(log(size) = 1));
    varying!(beta_binomial, |r| r.count.map(|count| count.min(9)), beta_binomial(trials = 9, probit(rho) = 1));
    varying!(gamma, |r| r.y.map(f64::exp), gamma(log(shape) = 1));
    varying!(beta, |r| r.y.map(logistic), beta(log(precision) = 1));
    varying!(weibull, |r| r.y.map(f64::exp), weibull(censored = r.group == 0, log(shape) = 1));
    varying!(one_of_two, |r| r.count, zero_inflated_negative_binomial(logit(zero_probability) = 1));
    varying!(three, |r| r.count, zero_inflated_negative_binomial(log(size) = 1 + r.x, logit(zero_probability) = 1));

    case!(shared_and_multiplied, |map, mesh, r| {
        u ~ rw1();
        gain ~ multiplier(normal(0.0, 0.5));
    } {
        r.y ~ gaussian(1 + u(r.t), log(sd) = 1 + gain * u(r.t)) as measured;
        r.count ~ poisson(r.x + u(r.t)) as counted;
    });
}
