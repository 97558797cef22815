//! How time and memory grow, on simulated data.

use crate::Result;
use crate::measure::{Figures, Targets, fitting, in_child, peak_megabytes, timed};
use inla::{Graph, Integration, Mesh, Options, model};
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

    struct Lives(rows: &[Row]) {
        frailty ~ iid();
        for r in rows { (r.value - r.x).exp() ~ cox(r.x + r.y + frailty(r.t % 50), censored = r.count < 3); }
    }

    struct Islands(rows: &[Row], map: &Graph) {
        for r in rows { r.count ~ poisson(1 + besag(r.t, map)); }
    }
}

/// Each trial runs at its size, and at this many times that.
const GROWTH: usize = 10;

struct Trial {
    name: &'static str,
    what: &'static str,
    size: usize,
    /// The larger run's time over the smaller's.
    most_time: f64,
    /// Of the larger run. Without a limit, memory may grow as the size does.
    most_megabytes: Option<f64>,
}

const TRIALS: [Trial; 8] = [
    Trial {
        name: "steps",
        what: "a Poisson ar1, ten times the steps",
        size: 100_000,
        most_time: 13.0,
        most_megabytes: Some(2000.0),
    },
    Trial {
        name: "vertices",
        what: "a Matérn field, ten times the vertices",
        size: 100_000,
        most_time: 31.6,
        most_megabytes: Some(12_000.0),
    },
    Trial {
        name: "rows",
        what: "a fixed mesh, ten times the rows",
        size: 50_000,
        most_time: 10.0,
        most_megabytes: None,
    },
    Trial {
        name: "replicates",
        what: "a replicated rw1, ten times the pieces",
        size: 20_000,
        most_time: 13.0,
        most_megabytes: None,
    },
    Trial {
        name: "islands",
        what: "a map of islands, ten times the pieces",
        size: 10_000,
        most_time: 13.0,
        most_megabytes: None,
    },
    Trial {
        name: "gradient",
        what: "a gradient, 40 hyperparameters over 4",
        size: 4,
        most_time: 2.0,
        most_megabytes: None,
    },
    Trial {
        name: "cox",
        what: "a cox with frailties, ten times the rows",
        size: 10_000,
        most_time: 13.0,
        most_megabytes: None,
    },
    Trial { name: "csv", what: "a CSV file, ten times the rows", size: 100_000, most_time: 13.0, most_megabytes: None },
];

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

fn surface(rows: usize, vertices: usize) -> Result<Figures> {
    let rows = simulate(rows);
    let mesh = mesh(vertices)?;
    fitting(|| Surface::new(&rows, &mesh, 1).fit())
}

fn islands(size: usize) -> Result<Figures> {
    let rows = simulate(size);
    let map = Graph::from_edges((1..size).filter(|node| node % 10 > 0).map(|node| (node - 1, node)))?;
    fitting(|| Islands::new(&rows, &map).fit())
}

fn gradient(hyperparameters: usize) -> Result<Figures> {
    let rows = simulate(20_000);
    // The field has two hyperparameters, and each group one.
    let fit = Surface::new(&rows, &mesh(10_000)?, hyperparameters - 2)
        .fit_with(&Options::default().integration(Integration::Mode))?;
    let seconds = inla::__private::time_kernels(&fit)?.gradient_seconds;
    Ok(Figures { seconds, megabytes: peak_megabytes(), ..Figures::default() })
}

fn csv(size: usize) -> Result<Figures> {
    let rows = simulate(size);
    let lines =
        rows.iter().map(|Row { t, x, y, value, count }| format!("{t};{x};{y};{value};{count}\n").replace('.', ","));
    let text = format!("t;x;y;value;count\n{}", lines.collect::<String>());
    let (seconds, _) = timed(|| Ok(inla::CsvOptions::default().parse::<Row>(text.as_bytes())?))?;
    Ok(Figures { seconds, megabytes: peak_megabytes(), ..Figures::default() })
}

/// Runs the trial that the parent process names.
pub fn child(name: &str, size: usize) -> Result<Figures> {
    match name {
        "steps" => {
            let rows = simulate(size);
            fitting(|| Series::new(&rows).fit())
        }
        "vertices" => surface(size, size),
        "rows" => surface(size, 5000),
        "replicates" => {
            let rows = simulate(size);
            fitting(|| Replicates::new(&rows).fit())
        }
        "cox" => {
            let rows = simulate(size);
            fitting(|| Lives::new(&rows).fit())
        }
        "islands" => islands(size),
        "gradient" => gradient(size),
        _ => csv(size),
    }
}

pub fn run(targets: &mut Targets) -> Result<()> {
    println!("\ngrowth           size   seconds     MB  factorisations      size   seconds     MB  factorisations");
    for Trial { name, what, size, most_time, most_megabytes } in TRIALS {
        let small = in_child("growth", name, size)?;
        let large = in_child("growth", name, GROWTH * size)?;
        let figures = |size: usize, at: &Figures| {
            format!("{size:10} {:9.3} {:6.0} {:15}", at.seconds, at.megabytes, at.factorisations)
        };
        println!("{name:11}{}{}", figures(size, &small), figures(GROWTH * size, &large));
        targets.at_most(&format!("{what}: time"), large.seconds / small.seconds, most_time);
        match most_megabytes {
            Some(most) => targets.at_most(&format!("{what}: peak MB"), large.megabytes, most),
            None => targets.at_most(&format!("{what}: memory"), large.megabytes / small.megabytes, GROWTH as f64),
        }
    }
    Ok(())
}
