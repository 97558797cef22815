//! What was the climate before the instruments? Tree rings say, once they are calibrated against them.
//!
//! After Nagle's working notes, *Model*. The instruments are real: spring temperature anomalies in Colorado, from the R
//! package fields. The trees are simulated, from a kernel smooth of all stations, and the first third of the
//! instrumental years is hidden so that the reconstruction can be checked. Unlike his, our field is stationary from
//! the first year. `--full` runs his size: about 580 vertices and 106 cells, 914 trees of 18 species, and 30 years.

mod support;

use inla::{Integration, Mesh, Options, Plot, model};
use std::collections::BTreeMap;
use support::{Random, Result, correlation, coverage, mean, means, rmse};

#[derive(serde::Deserialize)]
struct Station {
    year: i32,
    lon: f64,
    lat: f64,
    anomaly: f64,
}

/// The mean of the stations in one grid cell and year.
struct Cell {
    at: [f64; 2],
    year: i32,
    anomaly: f64,
    readings: usize,
}

struct Ring {
    at: [f64; 2],
    year: i32,
    species: u32,
    width: f64,
}

/// The year after the last that the instruments cover.
const END_YEAR: i32 = 1998;

/// His prior is centred on a range of a tenth of the domain, and an sd of 0.2.
const KAPPA: f64 = 2.0 * std::f64::consts::SQRT_2 / 0.85;

model! {
    struct Climate(cells: &[Cell], rings: &[Ring], mesh: &Mesh) {
        let tau = 1.0 / ((4.0 * std::f64::consts::PI).sqrt() * KAPPA * 0.2);
        mu ~ normal(0.0, 5f64.sqrt());
        field ~ kron(
            time = ar1(rho ~ uniform(0.0, 1.0)),
            space = matern(mesh, tau ~ log_normal(tau.ln(), 1.0), kappa ~ log_normal(KAPPA.ln(), 1.0)),
        );
        level ~ normal(0.0, 10.0);
        gain ~ multiplier(normal(1.0, 3.0));
        for c in cells {
            c.anomaly ~ gaussian(mu + field(c.year, c.at), weight = c.readings, variance ~ inv_gamma(0.5, 0.5));
        }
        for r in rings {
            r.width ~ gaussian(level(r.species) + gain(r.species) * (mu + field(r.year, r.at)), by = r.species, variance ~ inv_gamma(0.5, 0.5));
        }
    }
}

struct Size {
    years: i32,
    trees: u32,
    species: u32,
    cell: f64,
    edge: f64,
    integration: Integration,
}

const SMALL: Size =
    Size { years: 18, trees: 90, species: 5, cell: 1.2, edge: 1.5, integration: Integration::CentralComposite };
const FULL: Size =
    Size { years: 30, trees: 914, species: 18, cell: 0.62, edge: 0.47, integration: Integration::Automatic };

fn true_gain(species: u32) -> f64 {
    0.5 + 0.15 * f64::from(species % 6)
}

fn gridded(stations: &[Station], side: f64) -> Vec<Cell> {
    let mut groups: BTreeMap<_, Vec<&Station>> = BTreeMap::new();
    for s in stations {
        groups.entry((s.year, (s.lon / side).floor() as i32, (s.lat / side).floor() as i32)).or_default().push(s);
    }
    let cell = |((year, x, y), inside): ((i32, i32, i32), Vec<&Station>)| Cell {
        at: [x, y].map(|index| (f64::from(index) + 0.5) * side),
        year,
        anomaly: mean(inside.iter().map(|s| s.anomaly)),
        readings: inside.len(),
    };
    groups.into_iter().map(cell).collect()
}

fn grow_trees(stations: &[Station], size: &Size) -> Vec<Ring> {
    let mut random = Random::new(1);
    let mut rings = Vec::new();
    for tree in 0..size.trees {
        let lon = random.between(-109.0, -101.5);
        let lat = random.between(37.0, 41.0);
        let species = tree % size.species;
        for year in END_YEAR - size.years..END_YEAR {
            let mut total = 0.0;
            let mut sum = 0.0;
            for s in stations.iter().filter(|s| s.year == year) {
                let weight = (-2.0 * (s.lon - lon).hypot(s.lat - lat).powi(2)).exp();
                total += weight;
                sum += weight * s.anomaly;
            }
            let width = 0.3 * f64::from(species)
                + true_gain(species) * sum / total
                + (0.6 + 0.1 * f64::from(species % 4)) * random.normal();
            rings.push(Ring { at: [lon, lat], year, species, width });
        }
    }
    rings
}

struct Reconstruction {
    fit: ClimateFit,
    mesh: Mesh,
    hidden: Vec<Cell>,
    skill: Skill,
}

/// How well the hidden cells are predicted.
struct Skill {
    correlation: f64,
    error: f64,
    /// Of 95% intervals.
    coverage: f64,
}

fn reconstruct(size: &Size) -> Result<Reconstruction> {
    let mut stations: Vec<Station> = inla::read_csv(support::data("colorado/data.csv"))?;
    stations.retain(|station| station.year >= END_YEAR - size.years);
    let (hidden, cells): (Vec<Cell>, Vec<Cell>) =
        gridded(&stations, size.cell).into_iter().partition(|cell| cell.year < END_YEAR - 2 * size.years / 3);
    let sites: Vec<[f64; 2]> = hidden.iter().chain(&cells).map(|cell| cell.at).collect();
    let mesh = Mesh::around(&sites).max_edge(size.edge, 8.0).margin(9.0).cutoff(10.0).build()?;
    let fit = Climate::new(&cells, &grow_trees(&stations, size), &mesh)
        .fit_with(&Options::default().integration(size.integration))?;
    let predicted = Climate::new(&hidden, &[], &mesh).predict(&fit)?.cells.observation();
    let truth = hidden.iter().map(|c| c.anomaly).collect::<Vec<_>>();
    let skill = Skill {
        correlation: correlation(&means(&predicted), &truth),
        error: rmse(&means(&predicted), &truth),
        coverage: coverage(&predicted, &truth),
    };
    Ok(Reconstruction { fit, mesh, hidden, skill })
}

fn main() -> Result<()> {
    println!("A climate reconstruction after Nagle: real instruments from Colorado, and simulated trees.");
    let folder = support::output("paleoclimate")?;
    let size = if support::is_full() { FULL } else { SMALL };
    let Reconstruction { fit, mesh, hidden, skill: Skill { correlation, error, coverage } } = reconstruct(&size)?;
    println!("{}\n\nspecies  gain          truth", fit.summary());
    for (gain, species) in fit.gain.values().zip(0..) {
        println!("{species:7}  {gain:.2} {:7.2}", true_gain(species));
    }
    println!(
        "\nHidden cells: correlation {correlation:.2}, error {error:.2} °C, and {:.0}% inside their 95% intervals.",
        100.0 * coverage
    );

    let first = END_YEAR - size.years;
    let sites = hidden.iter().map(|cell| cell.at).collect::<Vec<_>>();
    let is_inland = |vertex: &usize| {
        let [x, y] = mesh.vertices()[*vertex];
        (-109.5..-101.0).contains(&x) && (36.5..41.5).contains(&y)
    };
    let vertices = 0..mesh.vertices().len();
    let draws = fit.sample(500, 1)?.collect::<Vec<_>>();
    let climate =
        |draw: &ClimateDraw, year: i32, vertex: usize| draw.mu + draw.field.at((year, vertex)).unwrap_or(f64::NAN);
    let inland: Vec<usize> = vertices.clone().filter(is_inland).collect();
    let yearly = |year: i32| {
        support::band(draws.iter().map(|draw| mean(inland.iter().map(|&vertex| climate(draw, year, vertex)))))
    };
    let measured = hidden
        .chunk_by(|a, b| a.year == b.year)
        .map(|cells| [f64::from(cells[0].year), mean(cells.iter().map(|cell| cell.anomaly))]);
    let series = Plot::band((first..END_YEAR).map(|year| (f64::from(year), yearly(year))))
        .points(measured)
        .labels("year", "anomaly (°C)");
    let surface = |draw: &ClimateDraw| {
        Plot::surface(&mesh, &vertices.clone().map(|vertex| climate(draw, first, vertex)).collect::<Vec<_>>(), &sites)
    };
    let [one, another, ..] = draws.as_slice() else { return Err("two draws are needed".into()) };
    let [one, another] = [surface(one)?, surface(another)?]
        .map(|plot| plot.title(&format!("A draw of {first}")).labels("longitude", "latitude"));
    series.title("Yearly mean, with the hidden instruments").beside(one.clone()).save(folder.join("main.svg"))?;
    Ok(one.beside(another).save(folder.join("draws.svg"))?)
}

#[test]
fn the_trees_recover_the_hidden_years() -> Result<()> {
    let Reconstruction { fit, skill: Skill { correlation, coverage, .. }, .. } = reconstruct(&SMALL)?;
    assert!(correlation > 0.8 && (0.88..=0.995).contains(&coverage), "{correlation} {coverage}");
    assert!(fit.gain.values().zip(0..).all(|(gain, species)| (gain.mean() / true_gain(species) - 1.0).abs() < 0.2));
    Ok(())
}
