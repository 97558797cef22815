//! How time and memory grow, on simulated data.

use crate::Result;
use crate::measure::{Figures, Targets, in_child, peak_megabytes, timed};
use inla::{Fit, Graph, Integration, Mesh, Options, model};
use rand::{RngExt, SeedableRng};

#[derive(serde::Deserialize)]
struct Row {
    t: usize,
    x: f64,
    y: f64,
    value: f64,
    count: u32,
}

model! {
    struct Series(rows: &[Row]) {
        for r in rows { r.count ~ poisson(1 + ar1(r.t)); }
    }

    struct Surface(rows: &[Row], mesh: &Mesh, groups: usize) {
        field ~ matern(mesh);
        for r in rows { r.value ~ gaussian(1 + field([r.x, r.y]), by = r.t % groups); }
    }

    struct Replicates(rows: &[Row]) {
        walks ~ kron(piece = iid(), step = rw1());
        for r in rows { r.count ~ poisson(1 + walks(r.t / 20, r.t % 20)); }
    }

    struct Islands(rows: &[Row], map: &Graph) {
        for r in rows { r.count ~ poisson(1 + besag(r.t, map)); }
    }
}

fn simulate(count: usize) -> Vec<Row> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut level = 0.0;
    let row = |t: usize| {
        let [shock, noise] = [(); 2].map(|()| random.sample::<f64, _>(rand_distr::StandardNormal));
        let [x, y] = [(); 2].map(|()| random.random::<f64>());
        level = 0.9 * level + 0.25 * shock;
        let count = random.sample(rand_distr::Poisson::new(f64::exp(1.5 + level)).expect("a positive mean")) as u32;
        let waves =
            (1..40).map(f64::from).map(|k| (4.0 * k * (x * (k * k).cos() + y * (k * k).sin()) + k).sin() / k.powf(1.5));
        Row { t, x, y, value: waves.sum::<f64>() + 0.3 * noise, count }
    };
    (0..count).map(row).collect()
}

fn mesh(vertices: usize) -> inla::Result<Mesh> {
    Mesh::around(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
        .max_edge(1.18 / (vertices as f64).sqrt(), 0.2)
        .build()
}

fn fitting<T: std::ops::Deref<Target = Fit>>(fit: impl Fn() -> inla::Result<T>) -> Result<Figures> {
    let (seconds, summary) = timed(|| Ok(fit()?.summary()))?;
    Ok(Figures { seconds, megabytes: peak_megabytes(), factorisations: summary.factorisations, ..Figures::default() })
}

pub fn child(name: &str, size: usize) -> Result<Figures> {
    let rows = simulate(if name == "gradient" { 20_000 } else { size });
    let seconds = match name {
        "steps" => return fitting(|| Series::new(&rows).fit()),
        "vertices" | "rows" => {
            let mesh = mesh(if name == "rows" { 5000 } else { size })?;
            return fitting(|| Surface::new(&rows, &mesh, 1).fit());
        }
        "replicates" => return fitting(|| Replicates::new(&rows).fit()),
        "islands" => {
            let map = Graph::from_edges((1..size).filter(|node| node % 10 > 0).map(|node| (node - 1, node)))?;
            return fitting(|| Islands::new(&rows, &map).fit());
        }
        "gradient" => {
            let fit = Surface::new(&rows, &mesh(10_000)?, size - 2)
                .fit_with(&Options::default().integration(Integration::Mode))?;
            inla::__private::time_kernels(&fit)?.gradient_seconds
        }
        _ => {
            let lines = rows
                .iter()
                .map(|Row { t, x, y, value, count }| format!("{t};{x};{y};{value};{count}\n").replace('.', ","));
            let text = format!("t;x;y;value;count\n{}", lines.collect::<String>());
            timed(|| Ok(inla::CsvOptions::default().parse::<Row>(text.as_bytes())?))?.0
        }
    };
    Ok(Figures { seconds, megabytes: peak_megabytes(), ..Figures::default() })
}

pub fn run(targets: &mut Targets) -> Result<()> {
    println!("\ngrowth           size   seconds     MB  factorisations      size   seconds     MB  factorisations");
    for (name, what, size, most_time, most_megabytes) in [
        ("steps", "a Poisson ar1, ten times the steps", 100_000, 13.0, Some(2000.0)),
        ("vertices", "a Matérn field, ten times the vertices", 20_000, 39.8, Some(4000.0)),
        ("rows", "a fixed mesh, ten times the rows", 50_000, 10.0, None),
        ("replicates", "a replicated rw1, ten times the pieces", 20_000, 13.0, None),
        ("islands", "a map of islands, ten times the pieces", 10_000, 13.0, None),
        ("gradient", "a gradient, 40 hyperparameters over 4", 4, 2.0, None),
        ("csv", "a CSV file, ten times the rows", 100_000, 13.0, None),
    ] {
        let [small, large] = [in_child("growth", name, size)?, in_child("growth", name, 10 * size)?];
        let figures = |size: usize, at: &Figures| {
            format!("{size:10} {:9.3} {:6.0} {:15}", at.seconds, at.megabytes, at.factorisations)
        };
        println!("{name:11}{}{}", figures(size, &small), figures(10 * size, &large));
        targets.at_most(&format!("{what}: time"), large.seconds / small.seconds, most_time);
        match most_megabytes {
            Some(most) => targets.at_most(&format!("{what}: peak MB"), large.megabytes, most),
            None => targets.at_most(&format!("{what}: memory"), large.megabytes / small.megabytes, 10.0),
        }
    }
    Ok(())
}
