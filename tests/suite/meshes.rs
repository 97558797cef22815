//! Any points and any outline give a good mesh, or an error about the outline. `INLA_MESH_CASES` asks for more.

use crate::support::{Random, assert_close, written};
use inla::{Contiguity, Mesh, MeshBuilder, Polygon, Regions, model};
use std::f64::consts::TAU;
use std::time::Duration;

/// It only tells a hang from a slow machine.
const PATIENCE: Duration = Duration::from_secs(60);

fn built(builder: MeshBuilder) -> inla::Result<Mesh> {
    let stated = format!("{builder:?}");
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(builder.build()));
    receiver.recv_timeout(PATIENCE).unwrap_or_else(|cause| panic!("{cause}: {stated}"))
}

fn area(mesh: &Mesh) -> f64 {
    mesh.triangles().iter().map(|triangle| Polygon::new(triangle.map(|vertex| mesh.vertices()[vertex])).area()).sum()
}

/// A field on it can be fitted at these places.
fn assert_usable(mesh: &Mesh, places: &[[f64; 2]], range: f64, case: u64) {
    model! {
        struct Field(places: &[[f64; 2]], mesh: &Mesh, range: f64) {
            u ~ matern(mesh, range = range, sd = 1.0);
            for at in places { 1.0 ~ gaussian(u(*at), sd = 1.0); }
        }
    }
    if let Err(error) = Field::new(places, mesh, range).fit() {
        panic!("case {case}: {error}");
    }
}

fn cases() -> std::ops::Range<u64> {
    0..std::env::var("INLA_MESH_CASES").map_or(300, |text| text.parse().unwrap())
}

/// With settings that suit a map of this size, or without.
fn configured(mut builder: MeshBuilder, size: f64, random: &mut Random) -> MeshBuilder {
    let inner = size * [0.03, 0.06, 0.2, 1.5][random.below(4)];
    if random.below(4) > 0 {
        builder = builder.max_edge(inner, inner * [1.0, 2.0, 5.0, 30.0][random.below(4)]);
    }
    if random.below(3) > 0 {
        builder = builder.margin(size * [0.0, 1e-9, 1e-4, 0.01, 0.02, 0.4][random.below(6)]);
    }
    if random.below(2) > 0 {
        builder = builder.cutoff(inner * [0.0, 0.01, 0.3, 1.0, 3.0][random.below(5)]);
    }
    if random.below(4) == 0 { builder.min_angle([0.0, 10.0, 26.0][random.below(3)]) } else { builder }
}

#[test]
fn any_points_give_a_mesh() {
    for case in cases() {
        let mut random = Random::new(case);
        let size = [1e-3, 1.0, 10.0, 3e5][random.below(4)];
        let origin = size * [0.0, -7.0, 1e4][random.below(3)];
        let kind = random.below(4);
        let count = [0, 1, 5, 150][random.below(4)];
        let mut point = |_| match kind {
            0 => [random.uniform(), random.uniform()],
            1 => [0, 1].map(|_| random.below(10) as f64 / 10.0),
            2 => [0, 1].map(|_| random.below(2) as f64 * 0.7 + 1e-7 * random.normal()),
            _ => [random.uniform(), 1e-3 * random.uniform()],
        };
        let corners = [[0.0, 0.0], [1.0, 0.1], [0.4, if kind == 3 { 0.0 } else { 0.8 }]];
        let points: Vec<[f64; 2]> =
            (0..count).map(&mut point).chain(corners).map(|at| at.map(|x| origin + size * x)).collect();
        let mesh = built(configured(Mesh::around(&points), size, &mut random));
        let mesh = mesh.unwrap_or_else(|error| panic!("case {case}: {error}"));
        assert!(mesh.vertices().len() < 20_000, "case {case}: {mesh:?}");
        assert_usable(&mesh, &points, size, case);
    }
}

/// A ring that winds once around a centre, and may be snapped to a lattice, so that it touches itself and others.
fn blob(centre: [f64; 2], radius: f64, random: &mut Random) -> Vec<[f64; 2]> {
    let count = [3, 5, 12, 400][random.below(4)];
    let roughness = [0.0, 0.1, 0.8][random.below(3)];
    let lattice = [1e-12, 1e-12, 0.01, 0.05][random.below(4)];
    let corner = |k: u32| {
        let (sine, cosine) = (TAU * f64::from(k) / f64::from(count)).sin_cos();
        let reach = radius * (1.0 - roughness * random.uniform());
        [centre[0] + reach * cosine, centre[1] + reach * sine].map(|x| (x / lattice).round() * lattice)
    };
    (0..count).map(corner).collect()
}

#[test]
fn any_outline_gives_a_mesh_that_holds_it() {
    let mut refused = 0;
    for case in cases() {
        let mut random = Random::new(case);
        let mut outline = Polygon::new(blob([0.0; 2], 0.5, &mut random));
        for _ in 0..random.below(4) {
            let gap = [0.0, 1e-13, -1e-13, 1e-6, -1e-3][random.below(5)];
            outline = match random.below(4) {
                0 => outline.with_hole(blob([0.0; 2], 0.04, &mut random)),
                1 => outline.with_part(blob([random.uniform(), random.uniform()], 0.3, &mut random)),
                2 => {
                    outline.with_part([[0.5 + gap, -0.2], [0.9, -0.2], [0.9, 0.3], [0.5 + gap, 0.3], [0.5 + gap, 0.1]])
                }
                _ => outline.with_part([[0.9 + gap, -0.4], [1.2, 0.0], [0.9 + gap, 0.2]]),
            };
        }
        match built(configured(Mesh::inside(&outline), 1.0, &mut random)) {
            Ok(mesh) => {
                let places = (0..400).map(|_| [0, 1].map(|_| 1.8 * random.uniform() - 0.5));
                let places: Vec<[f64; 2]> = places.filter(|&place| outline.contains(place)).collect();
                assert!(mesh.vertices().len() < 60_000, "case {case}: {mesh:?}");
                assert_usable(&mesh, &places, 1.0, case);
            }
            Err(error) => {
                assert!(error.to_string().contains("outline"), "case {case}: {error}");
                refused += 1;
            }
        }
    }
    assert!(refused < cases().end / 20, "{refused} were refused");
}

#[test]
fn narrow_margins_and_touching_parts() {
    for (points, margin) in [
        ([[0.0, 8.0], [7.0, 7.0], [11.0, 1.0], [15.0, 1.0]], 0.2),
        ([[8.0, 8.0], [4.0, 7.0], [0.0, 3.0], [1.0, 5.0]], 0.1),
    ] {
        let mesh = built(Mesh::around(&points).max_edge(1.0, 5.0).margin(margin)).unwrap();
        assert!(mesh.vertices().len() < 400, "{mesh:?}");
    }
    for overlap in [0.0, 1e-3] {
        let east = [[0.5 - overlap, 0.0], [1.0, 0.0], [1.0, 1.0], [0.5 - overlap, 1.0], [0.5 - overlap, 0.37]];
        let mesh = built(Mesh::inside(&Polygon::rectangle([0.0, 0.0], [0.5, 1.0]).with_part(east))).unwrap();
        assert_close(area(&mesh), 1.0, 1e-6);
    }
}

#[test]
fn a_cutoff_thins_a_coast() {
    let coast = Polygon::new((0..20_000).map(|k| {
        let angle = TAU * f64::from(k) / 20_000.0;
        let reach = 100.0 + 8.0 * (7.0 * angle).sin() + (900.0 * angle).sin();
        [reach * angle.cos(), reach * angle.sin()]
    }));
    let mesh = built(Mesh::inside(&coast).max_edge(20.0, 20.0).cutoff(10.0)).unwrap();
    assert!(mesh.vertices().len() < 500, "{mesh:?}");
    assert!((1.0..1.12).contains(&(area(&mesh) / coast.area())), "{}", area(&mesh) / coast.area());
}

#[test]
fn maps_cross_the_date_line_and_areas_span_the_globe() {
    let feature = |id: u32, [west, east]: [i32; 2]| {
        let ring = format!("[[{west},-17],[{east},-17],[{east},-16],[{west},-16],[{west},-17]]");
        format!(
            r#"{{"type":"Feature","properties":{{"id":{id}}},"geometry":{{"type":"Polygon","coordinates":[{ring}]}}}}"#
        )
    };
    let features = [feature(1, [179, 180]), feature(2, [-180, -179])].join(",");
    let path = written("date_line.geojson", format!(r#"{{"type":"FeatureCollection","features":[{features}]}}"#));
    assert_eq!(Regions::read(&path, "id").unwrap().graph(Contiguity::Rook).unwrap().edges().count(), 1);
    let mesh = built(Mesh::inside(&Polygon::read(&path).unwrap()).on_sphere()).unwrap();
    assert_usable(&mesh, &[[179.5, -16.5], [180.0, -16.5], [-179.5, -16.5]], 100.0, 0);

    model! {
        struct Bands(areas: &[Polygon], mesh: &Mesh) {
            u ~ matern(mesh, range = 4000.0, sd = 1.0);
            for area in areas { area.area() / 1e4 ~ gaussian(u(area), sd = 0.1); }
        }
    }
    // The band from 0° to 30° has as much of the sphere as the cap above it.
    let areas = [[0.0, 90.0], [0.0, 30.0], [30.0, 90.0]]
        .map(|[south, north]| Polygon::rectangle([-180.0, south], [180.0, north]));
    let means = Bands::new(&areas, &Mesh::sphere(1500.0).unwrap()).fit().unwrap().areas.predictor();
    assert_close(means[0].mean(), 0.5 * (means[1].mean() + means[2].mean()), 0.01);
}
