//! Models with Matérn fields. Each run starts from a mesh's vertices and triangles.

use crate::{Answer, Run, rows, run};
use inla::{Mesh, Polygon, Result, model};
use serde::Deserialize;

#[derive(Clone, Deserialize)]
pub struct Gauge {
    pub x: f64,
    pub y: f64,
    pub elevation_km: f64,
    pub precip: f64,
}

#[derive(Deserialize)]
pub struct Cell {
    x: f64,
    y: f64,
    count: u32,
    elevation: f64,
    slope: f64,
}

/// A measurement at a point.
#[derive(Deserialize)]
pub struct Site {
    #[serde(alias = "lon")]
    x: f64,
    #[serde(alias = "lat")]
    y: f64,
    #[serde(alias = "score", alias = "anomaly", alias = "suitable")]
    value: f64,
    #[serde(default)]
    year: i32,
}

#[derive(Deserialize)]
pub struct Block {
    west: f64,
    south: f64,
    east: f64,
    north: f64,
    value: f64,
}

#[derive(Deserialize)]
struct Vertex {
    x: f64,
    y: f64,
    #[serde(default)]
    variable: f64,
}

model! {
    pub struct Rainfall(gauges: &[Gauge], mesh: &Mesh, unit: f64) {
        coefficients ~ normal(0.0, 100.0);
        field ~ matern(mesh, range ~ pc(0.1 * unit, 0.05), sd ~ pc(30.0, 0.01));
        for g in gauges {
            g.precip.sqrt() ~ gaussian(1 + g.elevation_km + field([g.x, g.y]), sd ~ pc(10.0, 0.01)) as noise;
        }
    }

    pub struct Trees(cells: &[Cell], mesh: &Mesh) {
        coefficients ~ normal(0.0, 100.0);
        field ~ matern(mesh, range ~ pc(30.0, 0.05), sd ~ pc(3.0, 0.01));
        for c in cells {
            c.count ~ poisson(1 + c.elevation + c.slope + field([c.x, c.y]));
        }
    }

    pub struct Colorado(readings: &[Site], mesh: &Mesh) {
        coefficients ~ normal(0.0, 100.0);
        field ~ kron(time = ar1(), space = matern(mesh, range ~ pc(1.0, 0.05), sd ~ pc(5.0, 0.01)));
        for r in readings {
            r.value ~ gaussian(1 + field(r.year, [r.x, r.y]), sd ~ pc(2.0, 0.01)) as noise;
        }
    }

    pub struct Fusion(blocks: &[Block], stations: &[Site], mesh: &Mesh) {
        intercept ~ normal(0.0, 100.0);
        field ~ matern(mesh, range ~ pc(30.0, 0.05), sd ~ pc(3.0, 0.01));
        for b in blocks {
            b.value ~ gaussian(intercept + field(Polygon::rectangle([b.west, b.south], [b.east, b.north])), sd ~ pc(1.0, 0.01));
        }
        for s in stations {
            s.value ~ gaussian(intercept + field([s.x, s.y]), sd ~ pc(1.0, 0.01));
        }
    }

    pub struct Refugia(genetic: &[Site], pollen: &[Site], niche: &[Site], mesh: &Mesh, basis: &[[f64; 2]]) {
        mu ~ normal(0.0, 100.0);
        pollen_level ~ normal(0.0, 100.0);
        niche_level ~ normal(0.0, 100.0);
        pollen_gain ~ multiplier(normal(1.0, 1000f64.sqrt()));
        niche_gain ~ multiplier(normal(1.0, 1000f64.sqrt()));
        x ~ matern(mesh, range ~ pc(1.0, 0.01), sd ~ pc(3.0, 0.01));
        z ~ matern(mesh, range ~ log_normal(0.0, 1.0), sd = log_linear(basis, [normal(0.0, 1.0), normal(1.0, 1.0)]));
        for g in genetic {
            g.value ~ gaussian(mu + x([g.x, g.y]), sd ~ pc(1.0, 0.01));
        }
        for p in pollen {
            p.value ~ gaussian(pollen_level + pollen_gain * x([p.x, p.y]), sd ~ pc(1.0, 0.01));
        }
        for n in niche {
            n.value > 0.5 ~ bernoulli(niche_level + niche_gain * x([n.x, n.y]) + z([n.x, n.y]));
        }
    }
}

/// A stored mesh, before any of its checks or indexes are made.
pub struct Triangles {
    vertices: Vec<Vertex>,
    triangles: Vec<[usize; 3]>,
}

impl Triangles {
    pub fn read(case: &str) -> Result<Self> {
        Ok(Self { vertices: rows(case, "vertices")?, triangles: rows(case, "triangles")? })
    }

    pub fn mesh(&self) -> Result<Mesh> {
        Mesh::from_triangles(
            self.vertices.iter().map(|vertex| [vertex.x, vertex.y]).collect::<Vec<_>>(),
            &self.triangles[..],
        )
    }
}

pub fn rainfall() -> Result<Run> {
    let gauges: Vec<Gauge> = rows("rainfall", "data")?;
    let stored = Triangles::read("rainfall")?;
    run!(Rainfall::new(&gauges, &stored.mesh()?, 1.0), |fit| Answer::new(&fit).latent("field", &fit.field))
}

pub fn trees() -> Result<Run> {
    let cells: Vec<Cell> = rows("trees", "data")?;
    let stored = Triangles::read("trees")?;
    run!(Trees::new(&cells, &stored.mesh()?), |fit| Answer::new(&fit).latent("field", &fit.field))
}

pub fn colorado() -> Result<Run> {
    let readings: Vec<Site> = rows("colorado", "data")?;
    let stored = Triangles::read("colorado")?;
    run!(Colorado::new(&readings, &stored.mesh()?), |fit| {
        let space = &fit.field.space;
        Answer::new(&fit)
            .latent("field", &fit.field)
            .scalar("field.range", &space.range)
            .scalar("field.sd", &space.sd)
            .scalar("field.rho", &fit.field.time.rho)
    })
}

pub fn fusion() -> Result<Run> {
    let blocks: Vec<Block> = rows("fusion", "blocks")?;
    let stations: Vec<Site> = rows("fusion", "stations")?;
    let stored = Triangles::read("fusion")?;
    run!(Fusion::new(&blocks, &stations, &stored.mesh()?), |fit| Answer::new(&fit).latent("field", &fit.field))
}

pub fn refugia() -> Result<Run> {
    let genetic: Vec<Site> = rows("refugia", "genetic")?;
    let pollen: Vec<Site> = rows("refugia", "pollen")?;
    let niche: Vec<Site> = rows("refugia", "niche")?;
    let stored = Triangles::read("refugia")?;
    let basis: Vec<[f64; 2]> = stored.vertices.iter().map(|vertex| [1.0, vertex.variable]).collect();
    run!(Refugia::new(&genetic, &pollen, &niche, &stored.mesh()?, &basis), |fit| {
        let answer = Answer::new(&fit).scalar("z.theta1", &fit.z.log_sd[0]).scalar("z.theta2", &fit.z.log_sd[1]);
        answer.latent("x", &fit.x).latent("z", &fit.z)
    })
}
