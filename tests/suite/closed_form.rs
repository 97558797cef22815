//! With Gaussian noise and fixed hyperparameters, every component against its dense definition.

use crate::dense::{Gaussian, Matrix, combine, identity, kronecker, matrix, sandwich};
use crate::support::{Row, assert_close, assert_moments, rows, scattered_map, square_mesh};
use inla::{Fit, Graph, Mesh, Nodes, model};
use std::f64::consts::PI;

const SD: f64 = 0.8;

fn check(fit: &Fit, nodes: &Nodes, prior: Gaussian, read: impl Fn(&Row) -> Vec<f64>) {
    let coefficients =
        Gaussian { precision: vec![vec![0.0, 0.0], vec![0.0, 0.25]], held: Vec::new(), flat: vec![vec![1.0, 0.0]] };
    let data = rows(60, 1);
    let design: Matrix = data.iter().map(|row| [vec![1.0, row.x], read(row)].concat()).collect();
    let (y, precisions): (Vec<f64>, Vec<f64>) = data.iter().map(|row| (row.y.unwrap(), row.weight / 0.25)).unzip();
    let (mean, covariance, evidence) = coefficients.beside(&prior).observe(&design, &y, &precisions);
    assert_eq!(nodes.len() + 2, mean.len());
    for (k, marginal) in (2..).zip(nodes.values()) {
        assert_close(marginal.mean(), mean[k], 1e-8);
        assert_close(marginal.sd().powi(2), covariance[k][k], 1e-8);
    }
    let summary = fit.summary();
    let estimate = |name: &str| summary.coefficients.iter().find(|estimate| estimate.name == name).unwrap();
    for (k, estimate) in [estimate("intercept"), estimate("slope")].into_iter().enumerate() {
        assert_close(estimate.mean, mean[k], 1e-8);
        assert_close(estimate.sd.powi(2), covariance[k][k], 1e-8);
    }
    assert_close(fit.log_evidence(), evidence, 1e-8);
}

macro_rules! case {
    ($name:ident, |$map:ident, $mesh:ident| [$($component:tt)*], |$r:ident| ($($index:tt)*), $prior:expr, $read:expr) => {
        #[test]
        fn $name() {
            model! {
                struct Case(data: &[Row], $map: &Graph, $mesh: &Mesh) {
                    let _ = ($map, $mesh);
                    slope ~ normal(0.0, 2.0);
                    u ~ $($component)*;
                    for $r in data {
                        $r.y ~ gaussian(1 + slope * $r.x + u($($index)*), sd = 0.5, weight = $r.weight);
                    }
                }
            }
            let fit = Case::new(&rows(60, 1), &scattered_map(), &square_mesh(3, 0.0, 1.0)).fit().unwrap();
            check(&fit, &fit.u, $prior, $read);
        }
    };
}

fn unit(size: usize, at: usize) -> Vec<f64> {
    identity(size).swap_remove(at)
}

fn step(row: &Row) -> Vec<f64> {
    unit(8, row.t as usize)
}

fn group(row: &Row) -> Vec<f64> {
    unit(6, row.group as usize)
}

fn both(a: Vec<f64>, b: Vec<f64>) -> Vec<f64> {
    kronecker(&vec![a], &vec![b]).remove(0)
}

fn times() -> Vec<f64> {
    rows(8, 1).iter().map(|row| row.time).collect()
}

fn first_order(places: &[f64]) -> Gaussian {
    let n = places.len();
    let increments =
        matrix(n - 1, n, |i, j| (f64::from(j == i + 1) - f64::from(j == i)) / (places[i + 1] - places[i]).sqrt());
    Gaussian::with_increments(&increments, vec![vec![1.0; n]], Vec::new())
}

fn second_order(places: &[f64]) -> Gaussian {
    let n = places.len();
    let slope = |i: usize, j: usize| (f64::from(j == i + 1) - f64::from(j == i)) / (places[i + 1] - places[i]);
    let increments =
        matrix(n - 2, n, |i, j| (slope(i + 1, j) - slope(i, j)) / (0.5 * (places[i + 2] - places[i])).sqrt());
    Gaussian::with_increments(&increments, vec![vec![1.0; n]], vec![places.to_vec()])
}

fn even(count: u32) -> Vec<f64> {
    (0..count).map(f64::from).collect()
}

fn cyclic_second_order() -> Gaussian {
    Gaussian::with_increments(
        &matrix(8, 8, |i, j| *[1.0, -2.0, 1.0].get((j + 8 - i) % 8).unwrap_or(&0.0)),
        vec![vec![1.0; 8]],
        Vec::new(),
    )
}

fn seasons() -> Gaussian {
    let patterns = matrix(2, 8, |phase, t| f64::from(t % 3 == phase) - f64::from(t % 3 == 2));
    Gaussian::with_increments(&matrix(6, 8, |i, j| f64::from((i..i + 3).contains(&j))), Vec::new(), patterns)
}

fn stationary(correlation: impl Fn(usize, usize) -> f64, size: usize) -> Gaussian {
    Gaussian::with_covariance(&matrix(size, size, correlation))
}

fn first_autoregression(size: usize) -> Gaussian {
    stationary(|i, j| 0.6f64.powi(i.abs_diff(j) as i32), size)
}

/// With the partial autocorrelations 0.6 and −0.3, by Yule and Walker.
fn second_autocorrelation(lag: usize) -> f64 {
    if lag < 2 {
        [1.0, 0.6][lag]
    } else {
        0.6 * 1.3 * second_autocorrelation(lag - 1) - 0.3 * second_autocorrelation(lag - 2)
    }
}

fn pieces(scale: fn(Gaussian) -> Gaussian) -> Gaussian {
    scale(first_order(&even(3))).beside(&scale(first_order(&even(2)))).beside(&Gaussian::with_covariance(&identity(1)))
}

fn convolved(spatial: f64, independent: f64) -> Gaussian {
    Gaussian::with_covariance(&combine(spatial, &pieces(Gaussian::scaled).covariance(), independent, &identity(6)))
}

/// On the square mesh the stiffness is the five-point Laplacian, halved along the border.
fn matern(range: f64, sd: impl Fn(usize) -> f64) -> Gaussian {
    let kappa = 8f64.sqrt() / range;
    let mesh = square_mesh(3, 0.0, 1.0);
    let mass = |v: usize| mesh.triangles().iter().filter(|triangle| triangle.contains(&v)).count() as f64 / 54.0;
    let line = first_order(&even(4)).precision;
    let ends = matrix(4, 4, |i, j| f64::from(i == j) * if i % 3 == 0 { 0.5 } else { 1.0 });
    let stiffness = combine(1.0, &kronecker(&line, &ends), 1.0, &kronecker(&ends, &line));
    let root = matrix(16, 16, |i, j| {
        (stiffness[i][j] + f64::from(i == j) * kappa * kappa * mass(i)) / ((4.0 * PI).sqrt() * kappa * sd(i))
    });
    Gaussian {
        precision: sandwich(&root, &matrix(16, 16, |i, j| f64::from(i == j) / mass(i))),
        held: Vec::new(),
        flat: Vec::new(),
    }
}

fn hat(row: &Row) -> Vec<f64> {
    let height = |v: usize| {
        let dx = 3.0 * row.at[0] - (v % 4) as f64;
        let dy = 3.0 * row.at[1] - (v / 4) as f64;
        (1.0 - dx.abs().max(dy.abs()).max((dx - dy).abs())).max(0.0)
    };
    (0..16).map(height).collect()
}

fn three_effects() -> Gaussian {
    stationary(|i, j| [0.5, 1.0, 2.0][i] * [0.5, 1.0, 2.0][j] * if i == j { 1.0 } else { 0.4 }, 3)
}

fn replicates() -> Gaussian {
    Gaussian::with_covariance(&identity(6))
}

case!(iid, |map, mesh| [iid(variance = SD * SD)], |r| (r.group), replicates().times_sd(SD), group);
case!(rw1, |map, mesh| [rw1(sd = SD)], |r| (r.t), first_order(&even(8)).scaled().times_sd(SD), step);
case!(
    rw1_uneven,
    |map, mesh| [rw1(precision = 4.0, scaled = false)],
    |r| (r.time),
    first_order(&times()).times_sd(0.5),
    step
);
case!(rw2, |map, mesh| [rw2(sd = SD)], |r| (r.t), second_order(&even(8)).scaled().times_sd(SD), step);
case!(rw2_uneven, |map, mesh| [rw2(sd = SD)], |r| (r.time), second_order(&times()).scaled().times_sd(SD), step);
case!(
    rw2_cyclic,
    |map, mesh| [rw2(sd = SD, cyclic = true)],
    |r| (r.t),
    cyclic_second_order().scaled().times_sd(SD),
    step
);
case!(
    rw2_knots,
    |map, mesh| [rw2(sd = SD, knots = 4)],
    |r| (r.t),
    second_order(&even(4)).scaled().times_sd(SD),
    |row| { (0..4).map(|knot| (1.0 - (row.t as f64 * 3.0 / 7.0 - f64::from(knot)).abs()).max(0.0)).collect() }
);
case!(seasonal, |map, mesh| [seasonal(3, sd = SD)], |r| (r.t), seasons().times_sd(SD), step);
case!(ar1, |map, mesh| [ar1(sd = SD, rho = 0.6)], |r| (r.t), first_autoregression(8).times_sd(SD), step);
case!(
    ar2,
    |map, mesh| [ar(2, sd = SD, pacf = [0.6, -0.3])],
    |r| (r.t),
    stationary(|i, j| second_autocorrelation(i.abs_diff(j)), 8).times_sd(SD),
    step
);
case!(
    ou,
    |map, mesh| [ou(sd = SD, range = 5.0)],
    |r| (r.time),
    stationary(|i, j| (-0.4 * (times()[i] - times()[j]).abs()).exp(), 8).times_sd(SD),
    step
);
case!(besag, |map, mesh| [besag(map, sd = SD)], |r| (r.group), pieces(Gaussian::scaled).times_sd(SD), group);
case!(bym, |map, mesh| [bym(map, sd = SD, iid_sd = 0.3)], |r| (r.group), convolved(SD * SD, 0.09), group);
case!(bym2, |map, mesh| [bym2(map, sd = SD, phi = 0.7)], |r| (r.group), convolved(0.7, 0.3).times_sd(SD), group);
case!(
    leroux,
    |map, mesh| [leroux(map, sd = SD, phi = 0.7)],
    |r| (r.group),
    {
        Gaussian { precision: combine(0.7, &pieces(|piece| piece).precision, 0.3, &identity(6)), ..replicates() }
            .times_sd(SD)
    },
    group
);
case!(
    correlated,
    |map, mesh| [correlated(3, sd = [0.5, 1.0, 2.0], corr = 0.4)],
    |r| (r.group % 3),
    three_effects(),
    |row| unit(3, row.group as usize % 3)
);
case!(matern_by_range, |map, mesh| [matern(mesh, sd = SD, range = 0.9)], |r| (r.at), matern(0.9, |_| SD), hat);
case!(
    matern_by_kappa,
    |map, mesh| [matern(mesh, tau = 0.2, kappa = 2.0)],
    |r| (r.at),
    matern(2f64.sqrt(), |_| 2.5 / (4.0 * PI).sqrt()),
    hat
);
case!(
    interaction_i,
    |map, mesh| [kron(a = iid(sd = SD), b = iid())],
    |r| (r.group, r.t),
    Gaussian::with_covariance(&identity(48)).times_sd(SD),
    |row| both(group(row), step(row))
);
case!(
    interaction_ii,
    |map, mesh| [kron(a = iid(), b = rw1(sd = SD))],
    |r| (r.group, r.t),
    replicates().kron(&first_order(&even(8)).scaled()).times_sd(SD),
    |row| both(group(row), step(row))
);
case!(
    interaction_iii,
    |map, mesh| [kron(a = besag(map, sd = SD), b = iid())],
    |r| (r.group, r.t),
    pieces(Gaussian::scaled).kron(&Gaussian::with_covariance(&identity(8))).times_sd(SD),
    |row| both(group(row), step(row))
);
case!(
    interaction_iv,
    |map, mesh| [kron(a = besag(map, sd = SD), b = rw1())],
    |r| (r.group, r.t),
    pieces(Gaussian::scaled).kron(&first_order(&even(8)).scaled()).times_sd(SD),
    |row| both(group(row), step(row))
);
case!(
    interaction_iv_of_second_order,
    |map, mesh| [kron(a = rw2(sd = SD), b = besag(map))],
    |r| (r.t, r.group),
    second_order(&even(8)).scaled().kron(&pieces(Gaussian::scaled)).times_sd(SD),
    |row| both(step(row), group(row))
);
case!(
    bym2_by_time,
    |map, mesh| [kron(a = bym2(map, sd = SD, phi = 0.7), b = ar1(rho = 0.6))],
    |r| (r.group, r.t),
    convolved(0.7, 0.3).kron(&first_autoregression(8)).times_sd(SD),
    |row| both(group(row), step(row))
);
case!(
    three_factors,
    |map, mesh| [kron(
        a = matern(mesh, range = 0.9),
        b = ar1(rho = 0.6),
        c = correlated(3, sd = [0.5, 1.0, 2.0], corr = 0.4)
    )],
    |r| (r.at, r.t % 2, r.group % 3),
    matern(0.9, |_| 1.0).kron(&first_autoregression(2)).kron(&three_effects()),
    |row| both(both(hat(row), unit(2, row.t as usize % 2)), unit(3, row.group as usize % 3))
);

#[test]
fn a_varying_sd_scales_the_field_at_each_vertex() {
    model! {
        struct Varying(data: &[Row], mesh: &Mesh, basis: &[Vec<f64>]) {
            u ~ matern(mesh, range = 0.9, sd = log_linear(basis, [normal(-0.3, 1e-5), normal(0.1, 1e-6)]));
            for r in data {
                r.y ~ gaussian(u(r.at), sd = 0.5);
            }
        }
    }
    let data = rows(60, 1);
    let fit = Varying::new(&data, &square_mesh(3, 0.0, 1.0), &[vec![1.0; 16], even(16)]).fit().unwrap();
    let y: Vec<f64> = data.iter().map(|row| row.y.unwrap()).collect();
    let (mean, covariance, _) =
        matern(0.9, |v| (0.1 * v as f64 - 0.3).exp()).observe(&data.iter().map(hat).collect(), &y, &[4.0; 60]);
    for (v, node) in fit.u.values().enumerate() {
        assert_moments(&node, (mean[v], covariance[v][v].sqrt()), 1e-6);
    }
}

#[test]
fn every_kind_of_term_is_a_column_of_the_design() {
    model! {
        struct Terms(data: &[Row], names: &[&str]) {
            coefficients ~ normal(0.0, 2.0);
            slopes ~ normal(0.0, 2.0);
            for r in data {
                let extras = [r.at[0], r.at[1]];
                r.y ~ gaussian(
                    1 + r.x * r.weight + factor(r.group, reference = 2) + columns(extras, names = names)
                        - slopes(r.t < 4) * r.x / 2.0 + offset(0.1 * r.time),
                    sd = 0.5,
                );
            }
        }
    }
    let data = rows(60, 2);
    let fit = Terms::new(&data, &["north", "east"]).fit().unwrap();
    let line = |r: &Row| {
        let contrasts = [0, 1, 3, 4, 5].map(|level| f64::from(r.group == level));
        [&[1.0, r.x * r.weight][..], &contrasts, &r.at, &[r.t >= 4, r.t < 4].map(|on| -0.5 * r.x * f64::from(on))]
            .concat()
    };
    let y: Vec<f64> = data.iter().map(|r| r.y.unwrap() - 0.1 * r.time).collect();
    let (mean, covariance, evidence) = Gaussian::with_covariance(&identity(11)).times_sd(2.0).observe(
        &data.iter().map(line).collect(),
        &y,
        &[4.0; 60],
    );
    let named =
        [fit.extras.at("north"), fit.extras.at("east"), fit.slopes.at(false), fit.slopes.at(true)].map(Option::unwrap);
    let all = [fit.intercept.clone(), fit.x_weight.clone()].into_iter().chain(fit.group.values()).chain(named);
    for (k, marginal) in all.enumerate() {
        assert_moments(&marginal, (mean[k], covariance[k][k].sqrt()), 1e-8);
    }
    assert_close(fit.log_evidence(), evidence, 1e-8);
    let contrast = fit.contrast(&fit.group.at(0).unwrap(), &fit.group.at(1).unwrap()).unwrap();
    assert_moments(
        &contrast,
        (mean[2] - mean[3], (covariance[2][2] + covariance[3][3] - 2.0 * covariance[2][3]).sqrt()),
        1e-8,
    );
}
