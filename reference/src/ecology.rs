//! Point patterns and surveys, from inlabru's and sdmTMB's galleries.

use crate::fields::Triangles;
use crate::{Answer, Engine, Run, path, rows, run};
use inla::{Marginal, Mesh, Polygon, Raster, Result, Window, model};
use serde::Deserialize;
use std::collections::BTreeSet;

pub const CASES: [&str; 2] = ["gorillas", "cod_index"];

/// In km².
const CELL_AREA: f64 = 4.0;

#[derive(Clone, Deserialize)]
pub struct Tow {
    #[serde(default)]
    pub year: u32,
    #[serde(rename = "X")]
    pub x: f64,
    #[serde(rename = "Y")]
    pub y: f64,
    #[serde(default)]
    pub density: f64,
}

model! {
    pub struct Nests(nests: &[[f64; 2]], window: &Window, mesh: &Mesh, elevation: &Raster) {
        field ~ matern(mesh, range ~ pc(0.1, 0.01), sd ~ pc(1.0, 0.01));
        slope ~ normal(0.0, 30.0);
        for s in nests { s ~ poisson_process(1 + slope * (elevation.at(*s) - 1600.0) + field(*s), over = window); }
    }

    pub struct Cod(tows: &[Tow], mesh: &Mesh) {
        level ~ flat();
        lasting ~ matern(mesh);
        yearly ~ kron(space = matern(mesh), year = iid());
        for r in tows { r.density ~ tweedie(level(r.year) + lasting([r.x, r.y]) + yearly([r.x, r.y], r.year)); }
    }
}

pub fn places(case: &str, file: &str) -> Result<Vec<[f64; 2]>> {
    #[derive(Deserialize)]
    struct Place {
        x: f64,
        y: f64,
    }
    Ok(rows(case, file)?.into_iter().map(|Place { x, y }| [x, y]).collect())
}

pub(crate) fn gorillas() -> Result<Run> {
    let nests = places("gorillas", "data")?;
    let boundary = Polygon::new(places("gorillas", "boundary")?);
    let elevation = Raster::read(path("gorillas", "covariates.tif"))?.band(1)?;
    let stored = Triangles::read("gorillas")?;
    run!(Nests::new(&nests, &Window::new(&boundary, 0.06)?, &stored.mesh()?, &elevation), |fit| Answer::new(&fit)
        .scalar("count", &fit.nests.count()?)
        .latent("field", &fit.field))
}

pub fn cod_mesh(tows: &[Tow]) -> Result<Mesh> {
    let sites: Vec<[f64; 2]> = tows.iter().map(|tow| [tow.x, tow.y]).collect();
    Mesh::around(&sites).max_edge(20.0, 60.0).margin(30.0).cutoff(10.0).build()
}

/// Each year's biomass over the grid is a scalar, named by the year.
pub(crate) fn cod_index() -> Result<Run> {
    let tows: Vec<Tow> = rows("pcod", "data")?;
    let grid: Vec<Tow> = rows("pcod", "grid")?;
    let years: BTreeSet<u32> = tows.iter().map(|tow| tow.year).collect();
    let cells: Vec<Tow> = years.iter().flat_map(|&year| grid.iter().map(move |cell| Tow { year, ..*cell })).collect();
    Ok(Box::new(move |engine| {
        let mesh = cod_mesh(&tows)?;
        let fit = match engine {
            Engine::Inla(options) => Cod::new(&tows, &mesh).fit_with(options)?,
            Engine::Nuts(options) => Cod::new(&tows, &mesh).nuts(options)?,
        };
        let predicted = Cod::new(&cells, &mesh).predict(&fit)?;
        let index = |year: u32| -> Result<Marginal> {
            predicted.tows.total(cells.iter().map(|cell| if cell.year == year { CELL_AREA } else { 0.0 }))
        };
        years.iter().try_fold(Answer::new(&fit), |answer, &year| Ok(answer.scalar(&year.to_string(), &index(year)?)))
    }))
}
