//! An index of abundance from a trawl survey: Tweedie catches, a field that lasts, and a field for each year.
//!
//! It simulates a survey. `survey TOWS.csv GRID.csv` reads one instead, such as sdmTMB's Pacific cod: the tows have the
//! columns `year`, `X`, `Y` and `density`, and the grid has `X` and `Y`, on even square cells.

mod support;

use inla::{Marginal, Mesh, Plot, model};
use serde::Deserialize;
use std::collections::BTreeSet;
use support::{MaternField, Random, Result};

#[derive(Clone, Copy, Deserialize)]
struct Tow {
    #[serde(default)]
    year: u32,
    #[serde(rename = "X")]
    x: f64,
    #[serde(rename = "Y")]
    y: f64,
    #[serde(default)]
    density: f64,
}

model! {
    struct Stock(tows: &[Tow], mesh: &Mesh) {
        level ~ flat();
        lasting ~ matern(mesh);
        yearly ~ kron(space = matern(mesh), year = iid());
        for r in tows {
            r.density ~ tweedie(level(r.year) + lasting([r.x, r.y]) + yearly([r.x, r.y], r.year));
        }
    }
}

struct Survey {
    tows: Vec<Tow>,
    grid: Vec<Tow>,
    /// Each year's biomass, where that is known.
    truth: Vec<f64>,
}

fn simulate() -> Survey {
    const SIDE: f64 = 2.5;
    let mut random = Random::new(1);
    let lasting = MaternField::<2>::new(60.0, &mut random);
    let cell = |k: u32| Tow {
        year: 0,
        x: SIDE * (f64::from(k % 40) + 0.5),
        y: SIDE * (f64::from(k / 40) + 0.5),
        density: 0.0,
    };
    let mut survey = Survey { tows: Vec::new(), grid: (0..1600).map(cell).collect(), truth: Vec::new() };
    for (year, level) in (2015..).zip([3.4, 3.6, 3.1, 2.6, 2.8, 3.2]) {
        let yearly = MaternField::<2>::new(60.0, &mut random);
        let mean = |x: f64, y: f64| f64::exp(level + lasting.at([x, y]) + 0.5 * yearly.at([x, y]));
        survey.truth.push(survey.grid.iter().map(|cell| SIDE * SIDE * mean(cell.x, cell.y)).sum());
        for _ in 0..200 {
            let [x, y] = [0, 1].map(|_| random.between(0.0, 100.0));
            survey.tows.push(Tow { year, x, y, density: catch(mean(x, y), &mut random) });
        }
    }
    survey
}

/// A Poisson number of schools of exponential weights, which is a Tweedie of power 1.5.
fn catch(mean: f64, random: &mut Random) -> f64 {
    let schools = 0.25 * mean.sqrt();
    let mut exponential = || -random.between(1e-12, 1.0).ln();
    let mut passed = exponential();
    let mut weight = 0.0;
    while passed < schools {
        weight += mean / schools * exponential();
        passed += exponential();
    }
    weight
}

struct Index {
    fit: StockFit,
    years: Vec<u32>,
    biomass: Vec<Marginal>,
}

fn index(Survey { tows, grid, .. }: &Survey) -> Result<Index> {
    let sites: Vec<[f64; 2]> = tows.iter().chain(grid).map(|tow| [tow.x, tow.y]).collect();
    let width = support::sd(&sites.iter().map(|site| site[0]).collect::<Vec<f64>>());
    let mesh = Mesh::around(&sites).max_edge(0.35 * width, 1.5 * width).cutoff(0.25 * width).build()?;
    let fit = Stock::new(tows, &mesh).fit()?;

    let gaps = grid.iter().map(|cell| (cell.x - grid[0].x).abs()).filter(|&gap| gap > 0.0);
    let area = gaps.reduce(f64::min).ok_or("the grid needs two columns of cells")?.powi(2);
    let years: Vec<u32> = tows.iter().map(|tow| tow.year).collect::<BTreeSet<u32>>().into_iter().collect();
    let cells: Vec<Tow> = years.iter().flat_map(|&year| grid.iter().map(move |cell| Tow { year, ..*cell })).collect();
    let predicted = Stock::new(&cells, &mesh).predict(&fit)?;
    let total = |&year: &u32| predicted.tows.total(cells.iter().map(|cell| if cell.year == year { area } else { 0.0 }));
    let biomass = years.iter().map(total).collect::<inla::Result<_>>()?;
    Ok(Index { fit, years, biomass })
}

fn main() -> Result<()> {
    let survey = match &std::env::args().skip(1).collect::<Vec<String>>()[..] {
        [] => simulate(),
        [tows, grid] => Survey { tows: inla::read_csv(tows)?, grid: inla::read_csv(grid)?, truth: Vec::new() },
        _ => return Err("give no files, or the tows and the grid".into()),
    };
    let folder = support::output("survey")?;
    let Index { fit, years, biomass } = index(&survey)?;
    println!("{}\n\nyear    biomass   95% interval", fit.summary());
    for (year, total) in years.iter().zip(&biomass) {
        let (low, high) = total.interval(0.95);
        println!("{year} {:10.0}   {low:.0} to {high:.0}", total.mean());
    }
    let years: Vec<f64> = years.into_iter().map(f64::from).collect();
    Plot::curve(&years, &biomass)?
        .points(years.iter().zip(&survey.truth).map(|(&year, &truth)| [year, truth]))
        .title("Index of abundance")
        .labels("year", "biomass")
        .beside(fit.lasting.plot())
        .save(folder.join("main.svg"))?;
    Ok(fit.report(folder.join("report.html"))?)
}

#[test]
fn the_index_follows_the_true_biomass() -> Result<()> {
    let survey = simulate();
    for (total, truth) in index(&survey)?.biomass.iter().zip(&survey.truth) {
        assert!(
            (total.mean() - truth).abs() < 3.0 * total.sd() && total.sd() < 0.15 * truth,
            "{total} against {truth}"
        );
    }
    Ok(())
}
