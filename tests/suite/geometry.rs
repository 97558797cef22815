//! Graphs, polygons and meshes.

use crate::support::{Random, assert_close, assert_refused, square_mesh};
use inla::{Contiguity, Graph, Key, Mesh, Polygon, model};
use std::f64::consts::PI;

model! {
    /// One observation of 1 with unit noise. A place's posterior mean is then its covariance with the observed one,
    /// over 1 plus that one's variance.
    struct Probe(mesh: &Mesh, range: f64, points: &[[f64; 2]], areas: &[Polygon]) {
        field ~ matern(mesh, range = range, sd = 1.0);
        for (index, point) in points.iter().enumerate() { (index == 0).then_some(1.0) ~ gaussian(field(point), sd = 1.0); }
        for area in areas { None::<f64> ~ gaussian(field(area), sd = 1.0); }
    }
}

fn covariances(mesh: &Mesh, range: f64, points: &[[f64; 2]]) -> Vec<f64> {
    let means: Vec<f64> =
        Probe::new(mesh, range, points, &[]).fit().unwrap().points.predictor().iter().map(|m| m.mean()).collect();
    means.iter().map(|mean| mean / (1.0 - means[0])).collect()
}

/// x K₁(x), from its integral representation.
fn matern_correlation(distance: f64, range: f64) -> f64 {
    let x = 8f64.sqrt() * distance / range + 1e-6;
    (0..4000).map(|k| (f64::from(k) + 0.5) * 0.005).map(|t| x * (-x * t.cosh()).exp() * t.cosh() * 0.005).sum()
}

fn side_lengths(mesh: &Mesh) -> impl Iterator<Item = ([f64; 3], [f64; 2])> {
    mesh.triangles().iter().map(|triangle| {
        let [a, b, c] = triangle.map(|vertex| mesh.vertices()[vertex]);
        let mut lengths = [(a, b), (b, c), (c, a)].map(|(p, q)| (p[0] - q[0]).hypot(p[1] - q[1]));
        lengths.sort_by(f64::total_cmp);
        (lengths, [0, 1].map(|axis| (a[axis] + b[axis] + c[axis]) / 3.0))
    })
}

fn smallest_angle(mesh: &Mesh) -> f64 {
    side_lengths(mesh)
        .map(|([a, b, c], _)| ((b * b + c * c - a * a) / (2.0 * b * c)).acos().to_degrees())
        .fold(90.0, f64::min)
}

fn area(mesh: &Mesh) -> f64 {
    mesh.triangles().iter().map(|triangle| Polygon::new(triangle.map(|vertex| mesh.vertices()[vertex])).area()).sum()
}

#[test]
fn a_fine_mesh_gives_the_matern_covariance_in_the_plane() {
    let mesh = Mesh::around(&[[-1.5, -1.5], [1.5, -1.5], [1.5, 1.5], [-1.5, 1.5], [0.0, 0.0]])
        .max_edge(0.03, 0.3)
        .build()
        .unwrap();
    let distances = [0.0, 0.1, 0.3, 0.6, 1.0];
    for (covariance, distance) in
        covariances(&mesh, 1.0, &distances.map(|d| [0.6 * d, 0.8 * d])).into_iter().zip(distances)
    {
        assert_close(covariance, matern_correlation(distance, 1.0), 0.015);
    }
}

#[test]
fn a_fine_mesh_gives_the_matern_covariance_on_the_sphere() {
    // The exact covariance is a series in Legendre polynomials (Lindgren, Rue and Lindström 2011).
    let exact = |degrees: f64, range: f64| {
        let kappa2 = 8.0 * (6371.0 / range).powi(2);
        let x = degrees.to_radians().cos();
        let mut legendre = [0.0, 1.0];
        let term = |l: f64| {
            let value = legendre[1];
            legendre = [value, ((2.0 * l + 1.0) * x * value - l * legendre[0]) / (l + 1.0)];
            kappa2 * (2.0 * l + 1.0) * value / (kappa2 + l * (l + 1.0)).powi(2)
        };
        (0..20_000).map(f64::from).map(term).sum::<f64>()
    };
    let regional = Mesh::around(&[[165.0, 48.0], [-165.0, 48.0], [165.0, 72.0], [-165.0, 72.0], [180.0, 60.0]])
        .on_sphere()
        .max_edge(30.0, 300.0);
    for (mesh, range, start, steps) in [
        (Mesh::sphere(200.0).unwrap(), 6000.0, [10.0, 90.0], [0.0, 10.0, 30.0, 70.0]),
        (regional.build().unwrap(), 800.0, [-180.0, 60.0], [0.0, 1.0, 3.0, 7.0]),
    ] {
        for (covariance, degrees) in
            covariances(&mesh, range, &steps.map(|d| [start[0], start[1] - d])).into_iter().zip(steps)
        {
            assert_close(covariance, exact(degrees, range), 0.02);
        }
    }
}

#[test]
fn an_average_matches_numerical_integration() {
    let notched = Polygon::new([[0.1, 0.1], [0.9, 0.2], [0.5, 0.5], [0.8, 0.9], [0.15, 0.7]]).with_hole([
        [0.2, 0.3],
        [0.4, 0.3],
        [0.3, 0.5],
    ]);
    let cases = [
        (square_mesh(7, 0.0, 1.0), 0.5, notched, [0.0, 0.0, 1.0], false),
        (
            Mesh::sphere(900.0).unwrap(),
            4000.0,
            Polygon::rectangle([160.0, 40.0], [200.0, 75.0]),
            [160.0, 35.0, 40.0],
            true,
        ),
    ];
    for (mesh, range, shape, [west, south, size], is_round) in cases {
        let grid = (0..160_000).map(|k| {
            [west + size * (f64::from(k % 400) + 0.5) / 400.0, south + size * (f64::from(k / 400) + 0.5) / 400.0]
        });
        let points: Vec<[f64; 2]> = grid.filter(|&point| shape.contains(point)).collect();
        let fit = Probe::new(&mesh, range, &points, &[shape]).fit().unwrap();
        let weights = points.iter().map(|point| if is_round { point[1].to_radians().cos() } else { 1.0 });
        let values: Vec<(f64, f64)> = fit.points.predictor().iter().map(|m| m.mean()).zip(weights).collect();
        assert_close(fit.areas.predictor()[0].mean(), crate::support::moments(values.into_iter()).0, 3e-4);
    }
}

#[test]
fn a_mesh_keeps_to_its_settings_and_repeats() {
    let mut random = Random::new(1);
    let mut points: Vec<[f64; 2]> = (0..400).map(|_| [3.0 * random.uniform(), random.uniform()]).collect();
    points.extend_from_within(..50);
    let build =
        |points: &[[f64; 2]]| Mesh::around(points).max_edge(0.08, 0.5).cutoff(0.02).min_angle(27.0).build().unwrap();
    let mesh = build(&points);
    assert!(points.iter().all(|&point| mesh.contains(point)) && smallest_angle(&mesh) >= 26.99);
    for ([_, _, longest], [x, y]) in side_lengths(&mesh) {
        assert!(longest <= if (0.1..2.9).contains(&x) && (0.1..0.9).contains(&y) { 0.080_001 } else { 0.500_001 });
    }
    points.reverse();
    assert_eq!(mesh, build(&points));
}

#[test]
fn a_mesh_fills_a_boundary_and_leaves_its_holes() {
    let circle = |radius: f64| {
        (0..90).map(move |k| (f64::from(k) * PI / 45.0).sin_cos()).map(move |(y, x)| [radius * x, radius * y])
    };
    let lake = Polygon::new([[-2.0, -2.0], [2.0, -2.0], [2.0, 2.0], [0.0, 1.2], [-2.0, 2.0]])
        .with_hole(circle(0.9))
        .with_part(circle(0.3));
    let mesh = Mesh::inside(&lake).max_edge(0.15, 0.15).build().unwrap();
    assert_close(area(&mesh), lake.area(), 1e-6);
    assert!(
        side_lengths(&mesh).all(|(lengths, centre)| lake.contains(centre) && lengths[2] <= 0.150_001)
            && smallest_angle(&mesh) >= 20.99
    );
    let widened = Mesh::inside(&lake).margin(1.0).build().unwrap();
    assert!(widened.contains([0.0, 2.5]) && widened.contains([0.0, 0.0]) && !widened.contains([0.6, 0.0]));
}

#[test]
fn impossible_meshes_are_refused() {
    let line = [[0.0, 0.0], [1.0, 2.0], [2.0, 4.0], [3.0, 6.0]];
    let corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
    assert_refused(Mesh::around(&line).build(), &["collinear"]);
    assert_refused(Mesh::around(&[]).build(), &["0 points"]);
    assert_refused(Mesh::around(&[[1.0, 1.0]; 5]).build(), &["collinear"]);
    assert_refused(Mesh::around(&[[0.0, f64::NAN]]).build(), &["point 0", "NaN"]);
    assert_refused(Mesh::inside(&Polygon::new(corners)).build(), &["crosses itself"]);
    assert_refused(
        Mesh::inside(&Polygon::rectangle([2.0, 2.0], [3.0, 3.0]).with_hole(corners[..3].to_vec())).build(),
        &["hole outside"],
    );
    assert_refused(Mesh::around(&corners).max_edge(3e-5, 1.0).build(), &["vertices", "check the units"]);
    assert_refused(Mesh::around(&corners).max_edge(1e-300, 1.0).build(), &["vertices"]);
    assert_refused(Mesh::around(&corners).min_angle(40.0).build(), &["min_angle(40)"]);
    assert_refused(Mesh::sphere(0.5), &["vertices", "kilometres"]);
    assert_refused(Mesh::around(&[[0.0, 0.0], [10.0, 100.0], [5.0, 5.0]]).on_sphere().build(), &["latitude"]);
    assert_refused(Mesh::from_triangles(&line[..3], [[0, 1, 2]]), &["triangle 0 is degenerate"]);
    assert_refused(Mesh::from_triangles(corners, [[1, 2, 4]]), &["counted from 0"]);
    assert_refused(Mesh::from_triangles(corners, [[0, 1, 2]]), &["vertex 3 is in no triangle"]);
    assert_refused(Mesh::from_triangles(corners, [[0, 1, 2], [0, 1, 3]]), &["overlap"]);
}

#[test]
fn polygons_meet_by_rook_or_queen() {
    let cell = |row: u8, column: u8| {
        Polygon::rectangle([column.into(), row.into()], [f64::from(column) + 1.0, f64::from(row) + 1.0])
    };
    let cells = || (0..12).map(|k| ((k / 4, k % 4), cell(k / 4, k % 4)));
    assert_eq!(Graph::from_polygons(cells(), Contiguity::Rook).unwrap(), Graph::lattice(3, 4).unwrap());
    assert_eq!(Graph::from_polygons(cells(), Contiguity::Queen).unwrap().edges().count(), 17 + 12);
    let bricks = [("low", cell(0, 0)), ("high", Polygon::rectangle([0.5, 1.0], [1.5, 2.0])), ("far", cell(5, 5))];
    assert_eq!(
        Graph::from_polygons(bricks, Contiguity::Rook).unwrap(),
        Graph::from_edges([("low", "high")]).unwrap().with_nodes(["far"])
    );
    assert_refused(Graph::from_polygons([(1, cell(0, 0)), (1, cell(0, 1))], Contiguity::Rook), &["both labelled 1"]);
}

#[test]
fn a_spanning_tree_is_as_short_as_prims() {
    let mut random = Random::new(2);
    let scattered: Vec<[f64; 2]> = (0..200).map(|_| [random.normal(), random.normal()]).collect();
    for points in [[&scattered[..], &scattered[..5]].concat(), (0..20).map(|k| [f64::from(k * k), 1.0]).collect()] {
        let distance = |a: usize, b: usize| (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]);
        let mut waiting: Vec<(usize, f64)> = (1..points.len()).map(|k| (k, distance(0, k))).collect();
        let mut shortest: f64 = 0.0;
        while let Some(next) = (0..waiting.len()).min_by(|&a, &b| waiting[a].1.total_cmp(&waiting[b].1)) {
            let (joined, length) = waiting.swap_remove(next);
            for (other, nearest) in waiting.iter_mut() {
                *nearest = nearest.min(distance(joined, *other));
            }
            shortest += length;
        }
        let tree = Graph::spanning_tree(points.iter().copied().enumerate()).unwrap();
        let site = |key: &Key| key.as_i64().unwrap() as usize;
        assert_eq!(tree.edges().count(), points.len() - 1);
        assert_close(tree.edges().map(|(a, b)| distance(site(a), site(b))).sum(), shortest, 1e-9);
    }
}

#[test]
fn a_snapping_distance_closes_hairline_gaps() {
    // Each side has many corners, closer together than the snapping distance.
    let cell = |row: u32, column: u32| {
        let along = |k: u32| 0.999 * f64::from(k) / 200.0;
        let side = |k: u32| [[along(k), 0.0], [0.999, along(k)], [0.999 - along(k), 0.999], [0.0, 0.999 - along(k)]];
        let outline = (0..4).flat_map(|which| (0..200).map(move |k| side(k)[which]));
        Polygon::new(outline.map(|[x, y]| [x + f64::from(column), y + f64::from(row)]))
    };
    let cells = || (0..12).map(|k| ((k / 4, k % 4), cell(k / 4, k % 4)));
    let snapped = |rule, distance| Graph::from_polygons_snapped(cells(), rule, distance);
    assert_eq!(Graph::from_polygons(cells(), Contiguity::Queen).unwrap().edges().count(), 0);
    assert_eq!(snapped(Contiguity::Rook, 0.01).unwrap(), Graph::lattice(3, 4).unwrap());
    assert_eq!(snapped(Contiguity::Queen, 0.01).unwrap().edges().count(), 17 + 12);
    assert_refused(snapped(Contiguity::Queen, 50.0), &["snapping distance 50", "units"]);
    assert_refused(snapped(Contiguity::Queen, f64::NAN), &["NaN"]);
}

#[test]
fn an_average_may_be_over_parts_that_adjoin() {
    let whole = Polygon::rectangle([0.1, 0.1], [0.9, 0.9]);
    let halves = Polygon::new([[0.5, 0.1], [0.5, 0.9], [0.1, 0.9], [0.1, 0.1]]).with_part([
        [0.5, 0.1],
        [0.9, 0.1],
        [0.9, 0.9],
        [0.5, 0.9],
    ]);
    let enclave = [[0.3, 0.3], [0.6, 0.3], [0.3, 0.6]];
    let filled = whole.clone().with_hole(enclave).with_part(enclave);
    let mesh = square_mesh(3, 0.0, 1.0);
    let fit = Probe::new(&mesh, 0.5, &[[0.2, 0.3]], &[whole.clone(), halves, filled]).fit().unwrap();
    let averages = fit.areas.predictor();
    for other in &averages[1..] {
        assert_close(other.mean(), averages[0].mean(), 1e-9);
    }
    assert_refused(Probe::new(&mesh, 0.5, &[[0.2, 0.3]], &[whole.with_part(enclave)]).fit(), &["inside another"]);
}
