//! Point patterns, surveys, barriers and known structures, against what other programs published.

use crate::printed::{assert_covers, assert_near};
use inla::{
    DiagnosticKind, Graph, Integration, Marginal, Mesh, Options, Polygon, Raster, Relation, Strategy, Window, model,
};
use inla_reference::ecology::{Cod, CodFit, Nests, Tow, places};
use inla_reference::fields::Triangles;
use inla_reference::{path, rows};
use serde::Deserialize;

/// A prior this narrow pins a coefficient, and the evidence is then the likelihood.
const PINNED: f64 = 1e-7;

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
fn the_gorillas_raster_matches_its_table() {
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
    assert!(cells.iter().all(|cell| table.at([cell.x, cell.y]) == cell.elevation));
    // The file holds the same heights on a slightly coarser grid, so each is that of its own cell or of a neighbour.
    let elevation = file.band(1).unwrap();
    let is_near = |cell: &&Cell| {
        let around = (0..9).map(|k| [cell.x + 0.0307 * f64::from(k % 3 - 1), cell.y + 0.0307 * f64::from(k / 3 - 1)]);
        around
            .map(|place| table.get(place))
            .any(|height| height.is_none_or(|height| height == elevation.at([cell.x, cell.y])))
    };
    assert_eq!(cells.iter().filter(is_near).count(), cells.len());
    let same = cells.iter().filter(|cell| elevation.at([cell.x, cell.y]) == cell.elevation).count();
    assert!(5 * same > 4 * cells.len(), "{same} of {}", cells.len());
}

#[test]
fn gorillas() {
    let nests = places("gorillas", "data").unwrap();
    let boundary = Polygon::new(places("gorillas", "boundary").unwrap());
    let elevation = Raster::read(path("gorillas", "covariates.tif")).unwrap().band(1).unwrap();
    let mesh = stored_mesh("gorillas");
    let spaced = |spacing: f64| Nests::new(&nests, &Window::new(&boundary, spacing).unwrap(), &mesh, &elevation).fit();

    // The published run's integration points are not stored, and they decide much: on the mesh's vertices alone the
    // range is 3.0.
    let fit = spaced(0.03).unwrap();
    assert!(fit.diagnostics().is_empty(), "{}", fit.summary());
    assert_close(fit.slope.mean(), 0.003, 0.001);
    assert_close(fit.field.range.mean(), 1.85, 0.37);
    assert_close(fit.field.sd.mean(), 2.22, 0.33);
    let count = fit.nests.count().unwrap();
    assert_published([count.mean(), count.sd()], [647.0, 647f64.sqrt()]);

    // These move the slope and the range by most of an sd, and at the last the field has no mode.
    for spacing in [0.08, 0.09, 0.12] {
        assert!(spaced(spacing).unwrap().diagnostics().has(DiagnosticKind::WindowTooCoarse), "{spacing}");
    }
    assert!(spaced(0.2).unwrap_err().to_string().contains("too far apart"));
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
    for (ours, level) in fit.level.values().zip([2.76, 3.10, 3.21, 2.47]) {
        assert_close(ours.mean(), level, 0.5 * 0.35);
    }
    assert_covers(&fit.tows.dispersion, 14.83);
    assert_covers(&fit.tows.power, 1.57);
    // The published fit has one range for both fields, and no prior on it, so the fields are compared with a chain.
    let exact = Cod::new(&tows, &mesh).nuts(&inla::Nuts::default()).unwrap();
    let parameters = |fit: &CodFit| {
        [&fit.lasting.range, &fit.lasting.sd, &fit.yearly.space.range, &fit.yearly.space.sd].map(|own| own.map(f64::ln))
    };
    for (ours, exact) in parameters(&fit).iter().zip(&parameters(&exact)) {
        assert_near(ours, exact, 0.15, 0.1);
    }
}

#[test]
fn the_cod_index() {
    let tows: Vec<Tow> = rows("pcod", "data").unwrap();
    let cells: Vec<Tow> =
        rows::<Tow>("pcod", "grid").unwrap().into_iter().map(|cell| Tow { year: 2003, ..cell }).collect();
    let mesh = inla_reference::ecology::cod_mesh(&tows).unwrap();
    let [survey, grid] = [&tows, &cells].map(|rows| Cod::new(rows, &mesh));

    // The published index is the sum at the field's mode, which is well below the posterior mean of the sum.
    let at_mode =
        survey.fit_with(&Options::default().strategy(Strategy::Gaussian).integration(Integration::Mode)).unwrap();
    let plugged_in: f64 =
        grid.predict(&at_mode).unwrap().tows.predictor().iter().map(|eta| 4.0 * eta.mean().exp()).sum();
    assert!((654_000.0..1_341_000.0).contains(&plugged_in), "{plugged_in}");

    let fit = survey.fit().unwrap();
    let index = grid.predict(&fit).unwrap().tows.total(std::iter::repeat(4.0)).unwrap();
    assert_close(index.map(f64::ln).sd() / ((1341f64 / 654.0).ln() / 3.92), 1.0, 0.25);
    let drawn = grid.simulate(&fit, 1000, 1).unwrap().map(|draw| draw.tows.total(std::iter::repeat(4.0)).unwrap());
    assert_close(drawn.sum::<f64>() / 1000.0, index.mean(), 0.15 * index.sd());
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
    }
    model! {
        struct Weights(hauls: &[Haul], mesh: &Mesh) {
            presence ~ matern(mesh, anisotropic = true);
            for r in hauls { r.catch_weight > 0.0 ~ bernoulli(1 + presence([r.x, r.y])); }
        }
    }
    let hauls: Vec<Haul> = rows("dogfish", "data").unwrap();
    let sites: Vec<[f64; 2]> = hauls.iter().map(|haul| [haul.x, haul.y]).collect();
    let mesh = Mesh::around(&sites).max_edge(10.0, 60.0).margin(120.0).build().unwrap();
    let fit = Weights::new(&hauls, &mesh).fit().unwrap();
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
    let [barred, open] = [barred.barred.as_ref().unwrap(), open.open.as_ref().unwrap()];
    let published: [(&Marginal, f64); 4] =
        [(&barred.sd, 2.2), (&barred.range, 10.4), (&open.sd, 3.3), (&open.range, 12.2)];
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
