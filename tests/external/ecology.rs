//! Point patterns, surveys, barriers and known structures, against what other programs published.

use crate::printed::assert_covers;
use inla::{Graph, Integration, Marginal, Mesh, Options, Polygon, Raster, Relation, Strategy, Window, model};
use inla_reference::ecology::{Cod, Tow, places};
use inla_reference::fields::Triangles;
use inla_reference::{Answer, Engine, path, prepare, rows};
use serde::Deserialize;

/// A prior this narrow pins a coefficient, and the evidence is then the likelihood.
const PINNED: f64 = 1e-7;

fn answer(case: &str) -> Answer {
    let answer = prepare(case).unwrap()(&Engine::Inla(Options::default())).unwrap();
    println!("{}\n{:?}", answer.fit.summary(), answer.scalars);
    answer
}

fn stored_mesh(case: &str) -> Mesh {
    Triangles::read(case).unwrap().mesh().unwrap()
}

/// The mean within half of the published sd, and the sd within a quarter.
#[track_caller]
fn assert_published([mean, sd]: [f64; 2], published: [f64; 2]) {
    let is_near = (mean - published[0]).abs() < 0.5 * published[1] && (sd / published[1] - 1.0).abs() < 0.25;
    assert!(is_near, "{mean} ± {sd} against {published:?}");
}

#[track_caller]
fn assert_close(ours: f64, theirs: f64, tolerance: f64) {
    assert!((ours - theirs).abs() < tolerance, "{ours} against {theirs}");
}

#[test]
fn the_gorillas_raster_is_its_table() {
    #[derive(Deserialize)]
    struct Cell {
        x: f64,
        y: f64,
        elevation: f64,
    }
    let file = Raster::read(path("gorillas", "covariates.tif")).unwrap();
    assert_eq!(file.bands(), 7);
    let cells: Vec<Cell> = rows("gorillas", "covariates").unwrap();
    let table = Raster::from_cells(cells.iter().map(|cell| ([cell.x, cell.y], cell.elevation))).unwrap();
    let elevation = file.band(1).unwrap();
    assert!(cells.iter().all(|cell| elevation.at([cell.x, cell.y]) == cell.elevation));
    assert!(places("gorillas", "data").unwrap().iter().all(|nest| elevation.at(nest) == table.at(nest)));
}

#[test]
fn gorillas() {
    let answer = answer("gorillas");
    let summary = answer.fit.summary();
    let moments = |name: &str| {
        let found = summary.coefficients.iter().chain(&summary.hyperparameters).find(|estimate| estimate.name == name);
        found.map(|estimate| [estimate.mean, estimate.sd]).unwrap()
    };
    assert_published(moments("field.range"), [1.85, 0.37]);
    assert_published(moments("field.sd"), [2.22, 0.33]);
    assert_close(moments("slope")[0], 0.003, 0.001);
    let count = &answer.scalars[0].1;
    assert_published([count.mean(), count.sd()], [647.0, 647f64.sqrt()]);
    assert!(summary.diagnostics.is_empty(), "{summary}");
}

#[test]
fn dolphins() {
    #[derive(Deserialize)]
    struct Sighting {
        x: f64,
        y: f64,
        distance: f64,
    }
    #[derive(Deserialize)]
    struct Transect {
        x0: f64,
        y0: f64,
        x1: f64,
        y1: f64,
    }
    model! {
        struct Groups(sightings: &[([f64; 2], f64)], window: &Window<([f64; 2], f64)>, mesh: &Mesh) {
            field ~ matern(mesh, range ~ pc(50.0, 0.01), sd ~ pc(2.0, 0.01));
            for &(at, distance) in sightings {
                let fading = -0.5 * distance * distance;
                (at, distance) ~ poisson_process(1 + fading + field(at), over = window);
            }
        }
    }
    let sightings =
        rows("mexdolphin", "data").unwrap().into_iter().map(|Sighting { x, y, distance }| ([x, y], distance));
    let transects =
        rows("mexdolphin", "transects").unwrap().into_iter().map(|Transect { x0, y0, x1, y1 }| [[x0, y0], [x1, y1]]);
    let strips = Window::strips(transects.collect::<Vec<_>>(), 8.0, 30.0).unwrap();
    let mesh = stored_mesh("mexdolphin");
    let fit = Groups::new(&sightings.collect::<Vec<_>>(), &strips, &mesh).fit().unwrap();
    println!("{}", fit.summary());
    let detection =
        |fading: f64| (0..80).map(|k| (-0.5 * fading * (0.1 * f64::from(k) + 0.05).powi(2)).exp()).sum::<f64>() / 80.0;
    assert_close(fit.fading.map(detection).mean(), 0.71, 0.03);
    let gulf =
        Window::new(&Polygon::new(places("mexdolphin", "boundary").unwrap()), 15.0).unwrap().map(|&at| (at, 0.0));
    let total = Groups::new(&[], &gulf, &mesh).predict(&fit).unwrap().sightings.count().unwrap();
    assert_published([total.mean(), total.sd()], [242.0, 56.0]);
}

#[test]
fn cod_on_the_stored_mesh() {
    model! {
        struct AtEstimates(tows: &[Tow], mesh: &Mesh) {
            lasting ~ matern(mesh, range = 13.31, sd = 3.16);
            yearly ~ kron(space = matern(mesh, range = 13.31, sd = 1.79), year = iid());
            for r in tows {
                let level = [2.76, 3.10, 3.21, 2.47][(r.year as usize - 2011) / 2];
                r.density ~ tweedie(offset(level) + lasting([r.x, r.y]) + yearly([r.x, r.y], r.year), dispersion = 14.83, power = 1.57);
            }
        }
    }
    let tows: Vec<Tow> = rows("pcod", "data_2011").unwrap();
    let mesh = stored_mesh("pcod");
    let laplace = Options::default().strategy(Strategy::Gaussian);
    assert_close(AtEstimates::new(&tows, &mesh).fit_with(&laplace).unwrap().log_evidence(), -3007.552, 0.1);
    let fit = Cod::new(&tows, &mesh).fit().unwrap();
    println!("{}", fit.summary());
    for (ours, level) in fit.level.values().zip([2.76, 3.10, 3.21, 2.47]) {
        assert_close(ours.mean(), level, 0.5 * 0.35);
    }
    assert_covers(&fit.tows.dispersion, 14.83);
    assert_covers(&fit.tows.power, 1.57);
    assert_covers(&fit.lasting.range, 13.31);
    assert_covers(&fit.lasting.sd, 3.16);
}

#[test]
fn the_cod_index() {
    let (year, index) = &answer("cod_index").scalars[0];
    assert_eq!(year, "2003");
    let logarithm = index.map(f64::ln);
    assert_published([logarithm.mean(), logarithm.sd()], [936_000f64.ln(), (1341f64 / 654.0).ln() / 3.92]);
}

#[test]
fn dogfish_follow_the_shelf() {
    #[derive(Deserialize)]
    struct Haul {
        #[serde(rename = "X")]
        x: f64,
        #[serde(rename = "Y")]
        y: f64,
        catch_weight: f64,
        area_swept: f64,
    }
    model! {
        struct Weights(hauls: &[Haul], mesh: &Mesh) {
            presence ~ matern(mesh, anisotropic = true);
            for r in hauls { r.catch_weight > 0.0 ~ bernoulli(1 + presence([r.x, r.y])); }
        }

        struct Amounts(hauls: &[Haul], mesh: &Mesh) {
            amount ~ matern(mesh, anisotropic = true);
            for r in hauls {
                (r.catch_weight > 0.0).then_some(r.catch_weight) ~ gamma(1 + offset(r.area_swept.ln()) + amount([r.x, r.y]));
            }
        }
    }
    let hauls: Vec<Haul> = rows("dogfish", "data").unwrap();
    let sites: Vec<[f64; 2]> = hauls.iter().map(|haul| [haul.x, haul.y]).collect();
    let mesh = Mesh::around(&sites).max_edge(10.0, 60.0).margin(120.0).build().unwrap();
    let fit = Weights::new(&hauls, &mesh).fit().unwrap();
    println!("{}{}", fit.summary(), Amounts::new(&hauls, &mesh).fit().unwrap().summary());
    assert_close(fit.presence.angle.mean(), 142.0, 8.0);
    assert!(fit.presence.ratio.quantile(0.025) > 2.0);
}

#[test]
fn smelt_among_islands() {
    #[derive(Deserialize)]
    struct Corner {
        polygon: u32,
        ring: u32,
        hole: bool,
        x: f64,
        y: f64,
    }
    #[derive(Deserialize)]
    struct Haul {
        #[serde(rename = "y.smelt")]
        smelt: u32,
        exposure: f64,
        locx: f64,
        locy: f64,
    }
    model! {
        struct Larvae(hauls: &[Haul], mesh: &Mesh, land: &Polygon, has_barrier: bool) {
            barred ~ matern(mesh, barrier = land, range ~ pc(6.0, 0.5), sd ~ pc(3.0, 0.01));
            open ~ matern(mesh, range ~ pc(6.0, 0.5), sd ~ pc(3.0, 0.01));
            own ~ iid(sd ~ pc(3.0, 0.01));
            for (k, r) in hauls.iter().enumerate() {
                let at = [r.locx, r.locy];
                r.smelt ~ poisson(1 + own(k) + if has_barrier { barred(at) } + if !has_barrier { open(at) }, exposure = r.exposure);
            }
        }
    }
    let corners: Vec<Corner> = rows("archipelago", "water").unwrap();
    let mut land = Polygon::rectangle([-50.0, -50.0], [70.0, 70.0]);
    for ring in corners.chunk_by(|a, b| (a.polygon, a.ring) == (b.polygon, b.ring)) {
        let outline = ring.iter().map(|corner| [corner.x, corner.y]);
        land = if ring[0].hole { land.with_part(outline) } else { land.with_hole(outline) };
    }
    let hauls: Vec<Haul> = rows("archipelago", "data").unwrap();
    let sites: Vec<[f64; 2]> = hauls.iter().map(|haul| [haul.locx, haul.locy]).collect();
    let mesh = Mesh::around(&sites).max_edge(0.4, 3.0).margin(4.6).cutoff(0.1).build().unwrap();
    let options = Options::default().integration(Integration::CentralComposite);
    let [barred, open] = [true, false].map(|has| Larvae::new(&hauls, &mesh, &land, has).fit_with(&options).unwrap());
    println!("{}{}", barred.summary(), open.summary());
    let published: [(&Marginal, f64); 4] =
        [(&barred.barred.sd, 2.2), (&barred.barred.range, 10.4), (&open.open.sd, 3.3), (&open.open.range, 12.2)];
    for (ours, mode) in published {
        assert_covers(ours, mode);
    }
}

#[test]
fn carnivores() {
    #[derive(Deserialize)]
    struct Species {
        species: String,
        size: f64,
        range: f64,
    }
    model! {
        struct AtEstimates(all: &[Species], tree: &Relation) {
            slope ~ normal(0.313_433_7, PINNED);
            for r in all {
                r.range.ln() ~ gaussian(offset(1.326_303) + slope * r.size.ln() + related(r.species, tree, sd = 0.094_142_29), sd = 1.294_311);
            }
        }

        struct Ranges(all: &[Species], tree: &Relation) {
            slope ~ flat();
            for r in all { r.range.ln() ~ gaussian(1 + slope * r.size.ln() + related(r.species, tree)); }
        }
    }
    let text = std::fs::read_to_string(path("carnivores", "covariance.csv")).unwrap();
    let lines: Vec<(&str, &str)> = text.lines().skip(1).filter_map(|line| line.split_once(',')).collect();
    let numbers = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let covariance: Vec<Vec<f64>> = lines.iter().map(|(_, line)| numbers(line)).collect();
    let tree = Relation::from_covariance(lines.iter().map(|(name, _)| name.trim_matches('"')), &covariance).unwrap();
    let all = rows("carnivores", "data").unwrap();
    assert_close(AtEstimates::new(&all, &tree).fit().unwrap().log_evidence(), -122.5684, 1e-4);
    let fit = Ranges::new(&all, &tree).fit().unwrap();
    assert_published([fit.slope.mean(), fit.slope.sd()], [0.3134, 0.1194]);
    assert_covers(&fit.species.sd, 0.094_14);
}

#[test]
fn columbus() {
    #[derive(Deserialize)]
    #[serde(rename_all = "UPPERCASE")]
    struct District {
        polyid: u32,
        crime: f64,
        inc: f64,
        hoval: f64,
    }
    #[derive(Deserialize)]
    struct Edge {
        from: u32,
        to: u32,
    }
    model! {
        struct AtEstimates(districts: &[District], map: &Graph) {
            for r in districts {
                let mean = 61.0536 - 0.995_473 * r.inc - 0.307_979 * r.hoval;
                r.crime ~ gaussian(offset(mean) + sar(r.polyid, map, rho = 0.520_888, variance = 99.9799), sd = 1e-3);
            }
        }

        struct Crime(districts: &[District], map: &Graph) {
            for r in districts { r.crime ~ gaussian(1 + r.inc + r.hoval + sar(r.polyid, map), sd = 0.01); }
        }
    }
    let map =
        Graph::from_edges(rows("columbus", "edges").unwrap().into_iter().map(|Edge { from, to }| (from, to))).unwrap();
    let districts = rows("columbus", "data").unwrap();
    assert_close(AtEstimates::new(&districts, &map).fit().unwrap().log_evidence(), -184.155, 1e-3);
    let fit = Crime::new(&districts, &map).fit().unwrap();
    assert_covers(&fit.polyid.rho, 0.520_888);
    assert_close(fit.inc.mean(), -0.995_473, 0.25 * fit.inc.sd());
}
