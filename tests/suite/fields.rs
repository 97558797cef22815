//! Uneven Matérn fields, processes between knots, relations and `sar`, each against its dense covariance.

use crate::dense::{Matrix, combine, dot, identity, invert, matrix, sandwich, transpose};
use crate::support::{Row, assert_close, assert_refused, rows, scattered_map, square_mesh};
use inla::{Graph, Integration, Mesh, Options, Polygon, Relation, model};
use std::f64::consts::{FRAC_PI_2, TAU};

/// What a case may refer to.
struct Setting {
    mesh: Mesh,
    map: Graph,
    wall: Polygon,
    herd: Relation,
}

/// 4 is the calf of a brother and his sister, and 5 has one known parent.
const PEDIGREE: [(u32, Option<u32>, Option<u32>); 4] =
    [(4, Some(2), Some(3)), (2, Some(0), Some(1)), (3, Some(0), Some(1)), (5, Some(4), None)];

fn setting() -> Setting {
    Setting {
        mesh: square_mesh(5, 0.0, 1.0),
        map: scattered_map(),
        wall: Polygon::rectangle([0.4, -1.0], [0.6, 0.8]),
        herd: Relation::from_pedigree::<u32>(PEDIGREE).unwrap(),
    }
}

/// The first 50 rows are fitted with a noise of 0.5, and all are predicted.
fn check(log_evidence: f64, predicted: &inla::Rows, covariance: impl Fn(&Row, &Row) -> f64) {
    let data = all_rows();
    let y: Vec<f64> = data[..FITTED].iter().map(|row| row.y.unwrap()).collect();
    let (inverse, log_determinant) =
        invert(&matrix(FITTED, FITTED, |i, j| covariance(&data[i], &data[j]) + 0.25 * f64::from(i == j)));
    let solved = |vector: &[f64]| inverse.iter().map(|line| dot(line, vector)).collect::<Vec<f64>>();
    assert_close(log_evidence, -0.5 * (dot(&y, &solved(&y)) + log_determinant + FITTED as f64 * TAU.ln()), 1e-6);
    for (row, ours) in data.iter().zip(predicted.predictor()) {
        let cross: Vec<f64> = data[..FITTED].iter().map(|fitted| covariance(row, fitted)).collect();
        assert_close(ours.mean(), dot(&cross, &solved(&y)), 1e-6);
        assert_close(ours.sd().powi(2), covariance(row, row) - dot(&cross, &solved(&cross)), 1e-6);
    }
}

const FITTED: usize = 50;

/// The fitted times run from 0 to 11.9, and the others lie between them and beyond.
fn all_rows() -> Vec<Row> {
    let mut data = rows(FITTED + 6, 1);
    for (row, time) in data[FITTED..].iter_mut().zip([-3.0, 0.4, 5.0, 11.0, 13.0, 20.0]) {
        row.time = time;
    }
    data
}

macro_rules! case {
    ($name:ident, |$given:ident| [$($component:tt)*], |$r:ident| ($($index:tt)*), $covariance:expr) => {
        #[test]
        fn $name() {
            model! {
                struct Case(data: &[Row], $given: &Setting) {
                    let _ = $given;
                    u ~ $($component)*;
                    for $r in data { $r.y ~ gaussian(u($($index)*), sd = 0.5); }
                }
            }
            let data = all_rows();
            let fit = Case::new(&data[..FITTED], &setting()).fit().unwrap();
            check(fit.log_evidence(), &Case::new(&data, &setting()).predict(&fit).unwrap().data, $covariance);
        }
    };
}

/// The values and the gradients of a triangle's three basis functions, and its area.
fn basis(corners: [[f64; 2]; 3], at: [f64; 2]) -> ([f64; 3], [[f64; 2]; 3], f64) {
    let [a, b, c] = corners;
    let twice = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    let gradients = [[b, c], [c, a], [a, b]].map(|[p, q]| [(p[1] - q[1]) / twice, (q[0] - p[0]) / twice]);
    let value = |k: usize| 1.0 + dot(&gradients[k], &[at[0] - corners[k][0], at[1] - corners[k][1]]);
    ([0, 1, 2].map(value), gradients, 0.5 * twice.abs())
}

/// Of a field of sd 0.8 by finite elements, given the range at a triangle's centre, and how it is stretched.
fn by_elements(range: impl Fn([f64; 2]) -> f64, ratio: f64, degrees: f64) -> impl Fn(&Row, &Row) -> f64 {
    let mesh = setting().mesh;
    let size = mesh.vertices().len();
    let (sine, cosine) = degrees.to_radians().sin_cos();
    let mut operator = matrix(size, size, |_, _| 0.0);
    let mut noise = operator.clone();
    for triangle in mesh.triangles() {
        let corners = triangle.map(|vertex| mesh.vertices()[vertex]);
        let (_, gradients, area) = basis(corners, [0.0; 2]);
        let square = range([0, 1].map(|axis| corners.iter().map(|corner| corner[axis]).sum::<f64>() / 3.0)).powi(2);
        let turned =
            gradients.map(|[x, y]| [(cosine * x + sine * y) * ratio.sqrt(), (cosine * y - sine * x) / ratio.sqrt()]);
        for (i, &vertex) in triangle.iter().enumerate() {
            operator[vertex][vertex] += area / 3.0;
            noise[vertex][vertex] += 0.64 * FRAC_PI_2 * square * area / 3.0;
            for (j, &other) in triangle.iter().enumerate() {
                operator[vertex][other] += square / 8.0 * area * dot(&turned[i], &turned[j]);
            }
        }
    }
    let covariance = sandwich(&invert(&operator).0, &noise);
    let weights = move |at: [f64; 2]| {
        let within = |triangle: &[usize; 3]| (*triangle, basis(triangle.map(|vertex| mesh.vertices()[vertex]), at).0);
        mesh.triangles().iter().map(within).find(|(_, values)| values.iter().all(|&value| value >= 0.0)).unwrap()
    };
    move |a, b| {
        let [(left, of_left), (right, of_right)] = [a.at, b.at].map(&weights);
        (0..9).map(|k| of_left[k / 3] * of_right[k % 3] * covariance[left[k / 3]][right[k % 3]]).sum()
    }
}

case!(
    anisotropy,
    |given| [matern(&given.mesh, sd = 0.8, range = 0.5, anisotropic = true, ratio = 3.0, angle = 30.0)],
    |r| (r.at),
    by_elements(|_| 0.5, 3.0, 30.0)
);
case!(
    a_barrier,
    |given| [matern(&given.mesh, sd = 0.8, range = 0.5, barrier = &given.wall)],
    |r| (r.at),
    by_elements(|[x, y]| if (0.4..0.6).contains(&x) && y < 0.8 { 0.05 } else { 0.5 }, 1.0, 0.0)
);
case!(
    a_barrier_and_anisotropy_in_a_kron,
    |given| [kron(
        space = matern(
            &given.mesh,
            sd = 0.8,
            range = 0.5,
            barrier = &given.wall,
            anisotropic = true,
            ratio = 2.0,
            angle = 120.0
        ),
        time = ar1(rho = 0.6),
    )],
    |r| (r.at, r.t),
    {
        let in_space = by_elements(|[x, y]| if (0.4..0.6).contains(&x) && y < 0.8 { 0.05 } else { 0.5 }, 2.0, 120.0);
        move |a, b| in_space(a, b) * 0.6f64.powi((a.t - b.t).abs() as i32)
    }
);

#[test]
fn a_varying_range() {
    model! {
        struct Case(data: &[Row], mesh: &Mesh) {
            u ~ matern(mesh, sd = 0.8, range = log_linear(mesh.vertices(), [normal(-2.0, 1e-6), normal(0.5, 1e-6)]));
            for r in data { r.y ~ gaussian(u(r.at), sd = 0.5); }
        }
    }
    let (data, mesh) = (all_rows(), setting().mesh);
    // The priors pin both slopes, so the mode gives the exact evidence, where a grid would cut off its tails.
    let fit = Case::new(&data[..FITTED], &mesh).fit_with(&Options::default().integration(Integration::Mode)).unwrap();
    let covariance = by_elements(|[x, y]| (0.5 * y - 2.0 * x).exp(), 1.0, 0.0);
    check(fit.log_evidence(), &Case::new(&data, &mesh).predict(&fit).unwrap().data, covariance);
}

fn smooth_correlation(lag: f64) -> f64 {
    let scaled = 12f64.sqrt() * lag.abs() / 4.0;
    (1.0 + scaled) * (-scaled).exp()
}

/// Of a process that is read along straight lines between five knots.
fn between_knots(correlation: impl Fn(f64) -> f64) -> impl Fn(&Row, &Row) -> f64 {
    let around = |row: &Row| {
        let steps = row.time / (11.9 / 4.0);
        [(steps.floor(), 1.0 - (steps - steps.floor())), (steps.floor() + 1.0, steps - steps.floor())]
    };
    move |a, b| {
        let pairs = around(a).into_iter().flat_map(|left| around(b).map(|right| (left, right)));
        pairs.map(|((i, p), (j, q))| 0.64 * p * q * correlation((i - j).abs())).sum()
    }
}

case!(matern1d, |given| [matern1d(sd = 0.8, range = 4.0)], |r| (r.time), |a, b| 0.64
    * smooth_correlation(a.time - b.time));
case!(
    matern1d_in_a_kron,
    |given| [kron(time = matern1d(sd = 0.8, range = 4.0), group = iid())],
    |r| (r.time, r.group),
    |a, b| 0.64 * smooth_correlation(a.time - b.time) * f64::from(a.group == b.group)
);
case!(
    ar1_on_knots,
    |given| [ar1(sd = 0.8, rho = 0.6, knots = 5)],
    |r| (r.time),
    between_knots(|steps| 0.6f64.powf(steps))
);
case!(
    ou_on_knots,
    |given| [ou(sd = 0.8, rho = 0.9, knots = 5)],
    |r| (r.time),
    between_knots(|steps| 0.9f64.powf(steps * 11.9 / 4.0))
);

#[test]
fn matern1d_on_close_knots_is_the_process_itself() {
    model! {
        struct Exact(data: &[Row]) { for r in data { r.y ~ gaussian(matern1d(r.time, sd = 0.8, range = 4.0), sd = 0.5); } }
        struct Knotted(data: &[Row]) {
            for r in data { r.y ~ gaussian(matern1d(r.time, sd = 0.8, range = 4.0, knots = 60), sd = 0.5); }
        }
    }
    let data = all_rows();
    assert_close(
        Knotted::new(&data).fit().unwrap().log_evidence(),
        Exact::new(&data).fit().unwrap().log_evidence(),
        0.01,
    );
}

/// By the tabular method.
fn relationships() -> Matrix {
    let mut table = identity(6);
    for own in 2..6 {
        let &(_, sire, dam) = PEDIGREE.iter().find(|entry| entry.0 == own as u32).unwrap();
        let parents: Vec<usize> = [sire, dam].into_iter().flatten().map(|parent| parent as usize).collect();
        let with = |other: usize| parents.iter().map(|&parent| 0.5 * table[parent][other]).sum();
        for (other, shared) in (0..own).map(with).collect::<Vec<f64>>().into_iter().enumerate() {
            table[own][other] = shared;
            table[other][own] = shared;
        }
        table[own][own] += if let [sire, dam] = parents[..] { 0.5 * table[sire][dam] } else { 0.0 };
    }
    table
}

fn of_groups(covariance: Matrix) -> impl Fn(&Row, &Row) -> f64 {
    move |a, b| 0.64 * covariance[a.group as usize][b.group as usize]
}

case!(a_pedigree, |given| [related(&given.herd, sd = 0.8)], |r| (r.group), of_groups(relationships()));
case!(
    a_known_covariance,
    |given| [related(&Relation::from_covariance(0..6u32, &relationships()).unwrap(), sd = 0.8)],
    |r| (r.group),
    of_groups(relationships())
);
case!(
    a_known_precision,
    |given| [related(&Relation::from_precision(0..6u32, &invert(&relationships()).0).unwrap(), sd = 0.8)],
    |r| (r.group),
    of_groups(relationships())
);
case!(sar, |given| [sar(&given.map, sd = 0.8, rho = 0.7)], |r| (r.group), {
    let neighbours: [&[usize]; 6] = [&[1], &[0, 2], &[1], &[4], &[3], &[]];
    let means = matrix(6, 6, |i, j| if neighbours[i].contains(&j) { 1.0 / neighbours[i].len() as f64 } else { 0.0 });
    of_groups(invert(&sandwich(&transpose(&combine(1.0, &identity(6), -0.7, &means)), &identity(6))).0)
});

#[test]
fn the_range_is_longest_along_the_angle() {
    model! {
        struct Pinned(places: &[[f64; 2]], mesh: &Mesh) {
            u ~ matern(mesh, sd = 1.0, range = 2.0, anisotropic = true, ratio = 4.0, angle = 30.0);
            for at in places { 1.0 ~ gaussian(u(*at), sd = 1e-3); }
        }
    }
    // Given a value of 1 at one place, the mean is the correlation with it, which is 0.14 at the range.
    let fit = Pinned::new(&[[0.0; 2]], &square_mesh(100, -8.0, 8.0)).fit().unwrap();
    let (sine, cosine) = 30f64.to_radians().sin_cos();
    for place in [[4.0 * cosine, 4.0 * sine], [-sine, cosine]] {
        assert_close(fit.u.at(place).unwrap().mean(), 0.14, 0.015);
    }
    assert_close(fit.u.at([-4.0, 3.0]).unwrap().sd(), 1.0, 0.06);
}

#[test]
fn relations_that_cannot_be_are_named() {
    assert_refused(Relation::from_pedigree::<u32>([(1, Some(2), None), (2, Some(1), None)]), &["own ancestor"]);
    assert_refused(Relation::from_pedigree::<u32>([(1, None, None), (1, Some(2), None)]), &["twice"]);
    assert_refused(Relation::from_covariance(["a", "b"], &[[1.0, 0.5], [0.4, 1.0]]), &["symmetric"]);
    assert_refused(Relation::from_covariance(["a", "b"], &[[1.0, 1.0], [1.0, 1.0]]), &["positive definite"]);
    assert_refused(Relation::from_precision(["a"], &[[1.0, 0.0], [0.0, 1.0]]), &["1 labels and 2 rows"]);
    model! {
        struct Herd(data: &[Row], herd: &Relation) {
            animal ~ related(herd);
            for r in data { r.y ~ gaussian(1 + animal(r.group + 1)); }
        }
    }
    assert_refused(Herd::new(&rows(30, 1), &setting().herd).fit(), &["6"]);
}

#[test]
fn matern1d_is_exact_in_bursts_and_at_near_replicates() {
    model! {
        struct Timed(data: &[(f64, f64)]) {
            for &(time, y) in data { y ~ gaussian(matern1d(time, sd = 0.8, range = 4.0), sd = 0.2); }
        }
    }
    let burst = (0..60).map(|k| 200.0 * f64::from(k)).chain((1..40).map(|k| 0.2 * f64::from(k)));
    let replicates = (0..90).map(|k| f64::from(k / 3) + 1e-6 * f64::from(k % 3));
    for times in [burst.collect::<Vec<f64>>(), replicates.collect()] {
        let values: Vec<f64> = times.iter().map(|time| time.sin()).collect();
        let entry = |i: usize, j: usize| 0.64 * smooth_correlation(times[i] - times[j]) + 0.04 * f64::from(i == j);
        let (precision, log_determinant) = invert(&matrix(times.len(), times.len(), entry));
        let form: f64 = precision.iter().zip(&values).map(|(row, y)| y * dot(row, &values)).sum();
        let exact = -0.5 * (form + log_determinant + times.len() as f64 * TAU.ln());
        let data: Vec<(f64, f64)> = times.into_iter().zip(values).collect();
        assert_close(Timed::new(&data).fit().unwrap().log_evidence(), exact, 1e-3);
    }
}

#[test]
fn a_barrier_holds_east_of_180_degrees() {
    model! {
        struct Sea(data: &[([f64; 2], Option<f64>)], mesh: &Mesh, wall: &Polygon) {
            field ~ matern(mesh, sd = 1.0, range = 600.0, barrier = wall);
            for &(at, y) in data { y ~ gaussian(field(at), sd = 0.1); }
        }
    }
    let across = |west: f64| {
        let sea = Polygon::rectangle([west, -3.0], [west + 10.0, 3.0]);
        let mesh = Mesh::inside(&sea).on_sphere().max_edge(60.0, 60.0).build().unwrap();
        let wall = Polygon::rectangle([west + 6.0, -4.0], [west + 7.5, 4.0]);
        let fit = Sea::new(&[([west + 5.5, 0.0], Some(1.0)), ([west + 8.0, 0.0], None)], &mesh, &wall).fit().unwrap();
        fit.data.predictor()[1].mean()
    };
    assert_close(across(175.0), across(0.0), 0.01);
}

#[test]
fn a_varying_range_follows_the_units() {
    model! {
        struct Scaled(data: &[Row], mesh: &Mesh, unit: f64) {
            field ~ matern(mesh, range = log_linear(vec![[1.0]; mesh.vertices().len()], [normal(0.0, 10.0)]));
            for r in data { (3.0 * r.at[0]).sin() * (4.0 * r.at[1]).cos() ~ gaussian(field(r.at.map(|x| unit * x)), sd = 0.1); }
        }
    }
    let log_range = |unit: f64| {
        let fit = Scaled::new(&rows(60, 1), &square_mesh(10, -0.5 * unit, 1.5 * unit), unit).fit().unwrap();
        fit.summary().hyperparameters.iter().find(|own| own.name == "field.log_range").unwrap().mean - unit.ln()
    };
    assert_close(log_range(1e4), log_range(1.0), 0.05);
}

#[test]
fn a_code_for_an_unknown_parent_is_refused() {
    let coded = [(1, Some(0), Some(0)), (2, Some(0), Some(0)), (3, Some(1), Some(2))];
    assert_refused(Relation::from_pedigree::<u32>(coded), &["unknown", "None"]);
    assert_refused(Relation::from_pedigree([("calf", Some("bull"), Some("NA"))]), &["unknown"]);
}

#[test]
fn a_prediction_refuses_a_relation_that_joins_other_labels() {
    model! {
        struct Kin(values: &[f64], relation: &Relation) {
            for (id, y) in values.iter().enumerate() { y ~ gaussian(related(id, relation, sd = 1.0), sd = 1.0); }
        }
    }
    // The sorted entries of both have the same values.
    let [ours, other] = [1, 2].map(|partner| {
        let entry = |i: usize, j: usize| if i == j { 2.0 } else { -f64::from(i.min(j) == 0 && i.max(j) == partner) };
        Relation::from_precision(0..3, &[0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)))).unwrap()
    });
    let values = [0.3, -1.0, 2.0];
    let fit = Kin::new(&values, &ours).fit().unwrap();
    assert!(Kin::new(&values, &ours).predict(&fit).is_ok());
    assert_refused(Kin::new(&values, &other).predict(&fit), &["relation of `id`"]);
}
