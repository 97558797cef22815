//! One global field, from stations that read it at points and a satellite that reads its average over cells.
//!
//! After Campos 2023, *Advancements in Environmental Statistics Concerning Multiple Data Sources*, chapter 4. All
//! data are simulated, from a field on the sphere. `--scenario 1` to `5` chooses how it is sampled (by default 3), and
//! `--full` runs his size: cells of 2 degrees and about 18,000 vertices.

mod support;

use inla::{Integration, Mesh, Options, Plot, Polygon, model};
use support::{MaternField, Random, Result, coverage, mean, means, rmse};

struct Station {
    at: [f64; 2],
    value: f64,
}

struct Cell {
    centre: [f64; 2],
    area: Polygon,
    value: f64,
}

model! {
    /// With `averages`, a cell reads the field's exact average; without, the field at its centre.
    struct Fusion(stations: &[Station], cells: &[Cell], mesh: &Mesh, averages: bool, typical_range: f64) {
        let basis: Vec<[f64; 2]> = mesh.vertices().iter().map(|vertex| [1.0, squared_latitude(*vertex)]).collect();
        mu ~ flat();
        field ~ matern(mesh, sd = log_linear(basis, [normal(0.0, 10.0), normal(0.0, 10.0)]), range ~ log_normal(typical_range.ln(), 10.0));
        for s in stations {
            s.value ~ gaussian(mu + field(s.at), precision ~ gamma(1.0, 5e-5));
        }
        for c in cells {
            c.value ~ gaussian(mu + if averages { field(c.area) } + if !averages { field(c.centre) }, precision ~ gamma(1.0, 5e-5));
        }
    }
}

/// Standardised by the sd of latitudes spread evenly from pole to pole.
fn squared_latitude([_, latitude]: [f64; 2]) -> f64 {
    (latitude.clamp(-90.0, 90.0) / 52.0).powi(2)
}

#[derive(Clone, Copy, Debug)]
enum Gaps {
    None,
    AtRandom,
    InStripes,
}

#[derive(Clone, Copy)]
struct Scenario {
    /// In the satellite's cells.
    gaps: Gaps,
    /// Whether the stations crowd into one part of the globe.
    is_clustered: bool,
}

impl Scenario {
    fn numbered(number: usize) -> Result<Self> {
        Ok(match number {
            1 => Self { gaps: Gaps::None, is_clustered: false },
            2 => Self { gaps: Gaps::AtRandom, is_clustered: false },
            3 => Self { gaps: Gaps::InStripes, is_clustered: false },
            4 => Self { gaps: Gaps::AtRandom, is_clustered: true },
            5 => Self { gaps: Gaps::InStripes, is_clustered: true },
            _ => return Err("the scenarios are 1 to 5".into()),
        })
    }
}

struct World {
    stations: Vec<Station>,
    cells: Vec<Cell>,
    /// The truth at places spread evenly over the globe.
    checks: Vec<Station>,
    side: f64,
}

fn simulate(Scenario { gaps, is_clustered }: Scenario, side: f64) -> World {
    let mut random = Random::new(1);
    let field = MaternField::<3>::new(6000.0 / 6371.0, &mut random);
    let truth = |at @ [longitude, latitude]: [f64; 2]| {
        let (east, ahead) = longitude.to_radians().sin_cos();
        let (up, level) = latitude.to_radians().sin_cos();
        0.5 + (-0.15 * squared_latitude(at)).exp() * field.at([level * ahead, level * east, up])
    };
    let mut sites = |count: usize, reach: f64, noise: f64| {
        let site = |_| {
            let at = [
                random.between(-180.0 * reach, 180.0 * reach),
                random.between(1.0 - 2.0 * reach, 1.0).asin().to_degrees(),
            ];
            Station { at, value: truth(at) + noise * random.normal() }
        };
        (0..count).map(site).collect::<Vec<Station>>()
    };
    let checks = sites(2000, 1.0, 0.0);
    let stations = sites(850, if is_clustered { 0.35 } else { 1.0 }, 0.3);
    let mut cells = Vec::new();
    let steps = |span: f64| (0..(span / side) as u32).map(move |step| side * f64::from(step) - span / 2.0);
    for (west, south) in steps(360.0).flat_map(|west| steps(180.0).map(move |south| (west, south))) {
        let is_missing = match gaps {
            Gaps::None => false,
            Gaps::AtRandom => random.between(0.0, 1.0) < 0.3,
            Gaps::InStripes => (west + 180.0) % 36.0 < 10.0,
        };
        if !is_missing {
            let inside = (0..9)
                .map(|k| [west + side * (f64::from(k % 3) + 0.5) / 3.0, south + side * (f64::from(k / 3) + 0.5) / 3.0]);
            let centre = [west + side / 2.0, south + side / 2.0];
            let area = Polygon::rectangle([west, south], [west + side, south + side]);
            cells.push(Cell { centre, area, value: mean(inside.map(truth)) + 0.05 * random.normal() });
        }
    }
    World { stations, cells, checks, side }
}

const CORNERS: [[f64; 2]; 4] = [[-180.0, -90.0], [180.0, -90.0], [180.0, 90.0], [-180.0, 90.0]];

/// The centre of the range's prior, in degrees.
const TYPICAL_RANGE: f64 = 142.0;
const KILOMETRES_PER_DEGREE: f64 = 111.0;

struct Plan {
    name: &'static str,
    mesh: Mesh,
    averages: bool,
    /// In the mesh's own unit.
    range: f64,
}

struct Attempt {
    name: &'static str,
    mesh: Mesh,
    fit: FusionFit,
    error: f64,
    coverage: f64,
    seconds: f64,
}

struct Attempts {
    dense: Attempt,
    coarse: Attempt,
    spherical: Attempt,
}

fn attempts(world: &World) -> Result<Attempts> {
    let flat = |edge: f64| Mesh::around(&CORNERS).max_edge(edge, 70.0).margin(110.0).build();
    let dense = if world.side < 3.0 { 2.5 } else { 5.0 };
    let truth = world.checks.iter().map(|site| site.value).collect::<Vec<f64>>();
    let options = Options::default().integration(Integration::CentralComposite);
    let attempt = |Plan { name, mesh, averages, range }| -> Result<Attempt> {
        let started = std::time::Instant::now();
        let fit = Fusion::new(&world.stations, &world.cells, &mesh, averages, range).fit_with(&options)?;
        let seconds = started.elapsed().as_secs_f64();
        let predicted = Fusion::new(&world.checks, &[], &mesh, averages, range).predict(&fit)?.stations.mean();
        Ok(Attempt {
            name,
            mesh,
            fit,
            error: rmse(&means(&predicted), &truth),
            coverage: coverage(&predicted, &truth),
            seconds,
        })
    };
    Ok(Attempts {
        dense: attempt(Plan {
            name: "cell averages, dense mesh",
            mesh: flat(dense)?,
            averages: true,
            range: TYPICAL_RANGE,
        })?,
        coarse: attempt(Plan {
            name: "cells as points, coarse mesh",
            mesh: flat(15.5)?,
            averages: false,
            range: TYPICAL_RANGE,
        })?,
        spherical: attempt(Plan {
            name: "cell averages, on the sphere",
            mesh: Mesh::sphere(90.0 * dense)?,
            averages: true,
            range: TYPICAL_RANGE * KILOMETRES_PER_DEGREE,
        })?,
    })
}

fn main() -> Result<()> {
    let number = std::env::args()
        .skip_while(|argument| argument != "--scenario")
        .nth(1)
        .map_or(Ok(3), |number| number.parse::<usize>())?;
    let scenario @ Scenario { gaps, is_clustered } = Scenario::numbered(number)?;
    println!("Fusing stations with satellite cells, on data simulated after Campos 2023.");
    println!("Scenario {number}: gaps {gaps:?}, stations {}.", if is_clustered { "clustered" } else { "anywhere" });
    let folder = support::output("fusion")?;
    let world = simulate(scenario, if support::is_full() { 2.0 } else { 4.0 });

    let Attempts { dense, coarse, spherical } = attempts(&world)?;
    println!("fit                           vertices  seconds   RMSE  coverage");
    for Attempt { name, mesh, error, coverage, seconds, .. } in [&dense, &coarse, &spherical] {
        println!("{name:29} {:8} {seconds:8.1} {error:6.3} {coverage:9.2}", mesh.vertices().len());
    }
    println!("He took 35 minutes on 18,066 vertices, and 8 seconds on 708 with about three times the RMSE.");
    println!(
        "Intervals cover too little where the mesh is coarse, since they leave out the detail between its vertices."
    );
    println!(
        "\nOn the sphere, where the truth is a range of 6000 km, log sd coefficients 0 and -0.15, and noise sds 0.3 and 0.05:"
    );
    let Attempt { fit, mesh, .. } = &spherical;
    println!("{}", fit.summary());

    let surface = |title: &str, figure: fn(&inla::Marginal) -> f64| {
        Plot::surface(mesh, &fit.field.values().map(|node| figure(&node)).collect::<Vec<f64>>(), &CORNERS)
            .map(|plot| plot.title(title))
    };
    surface("Mean of the field", inla::Marginal::mean)?
        .beside(surface("Its sd", inla::Marginal::sd)?)
        .save(folder.join("main.svg"))?;
    Ok(dense.fit.report(folder.join("report.html"))?)
}

#[test]
fn true_cell_averages_beat_cells_taken_as_points() -> Result<()> {
    let Attempts { dense, coarse, spherical } = attempts(&simulate(Scenario::numbered(3)?, 6.0))?;
    let errors = [dense.error, coarse.error, spherical.error];
    assert!(dense.error < 0.8 * coarse.error && spherical.error < 0.8 * coarse.error, "{errors:?}");
    Ok(())
}
