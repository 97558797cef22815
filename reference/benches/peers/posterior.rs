//! What it costs to use the posterior of the rainfall fit, and to build and read a mesh.

use crate::Result;
use crate::measure::{Targets, timed};
use inla::Mesh;
use inla_reference::fields::{Gauge, Rainfall, Triangles};

/// No use of a posterior should take more than this many times its fit.
const MOST_OVER_FIT: f64 = 2.0;

/// Building or reading a mesh should take at most this share of the peer's fit on rainfall.
const MOST_OVER_PEER: f64 = 0.1;

pub fn run(targets: &mut Targets) -> Result<()> {
    let gauges: Vec<Gauge> = inla_reference::rows("rainfall", "data")?;
    let mesh = Triangles::read("rainfall")?.mesh()?;
    let (unit, fit) = timed(|| Ok(Rainfall::new(&gauges, &mesh, 1.0).fit()?))?;
    let cell = |k: u32| Gauge {
        x: -0.4 + 0.8 * f64::from(k % 500) / 500.0,
        y: -1.2 + 0.6 * f64::from(k / 500) / 500.0,
        elevation_km: 0.0,
        precip: 0.0,
    };
    let grid: Vec<Gauge> = (0..250_000).map(cell).collect();
    let predict = || {
        Ok(Rainfall::new(&grid, &mesh, 1.0)
            .predict(&fit)?
            .noise
            .predictor()
            .iter()
            .map(|m| m.mean() + m.sd())
            .sum::<f64>())
    };
    targets.at_most("rainfall: a 500 by 500 grid with sds, over the fit", timed(predict)?.0 / unit, MOST_OVER_FIT);
    targets.at_most(
        "rainfall: 1,000 joint draws, over the fit",
        timed(|| Ok(fit.sample(1000, 1)?.count()))?.0 / unit,
        MOST_OVER_FIT,
    );
    targets.at_most("rainfall: leave-one-out, over the fit", timed(|| Ok(fit.loo()?))?.0 / unit, MOST_OVER_FIT);

    let (building, fine) =
        timed(|| Ok(Mesh::around(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]).max_edge(0.0037, 0.1).build()?))?;
    let points: Vec<[f64; 2]> =
        (0..1_000_000).map(|k| [0.754_877_666, 0.569_840_291].map(|step| (step * f64::from(k)).fract())).collect();
    // On two threads, as a fit does it.
    let count = |half: &[[f64; 2]]| half.iter().filter(|&&point| fine.contains(point)).count();
    let (first_half, second_half) = points.split_at(points.len() / 2);
    let (locating, inside) = timed(|| {
        std::thread::scope(|scope| {
            let other = scope.spawn(|| count(second_half));
            Ok(count(first_half) + other.join().map_err(|_| "a thread panicked")?)
        })
    })?;
    println!(
        "\nA mesh of {} vertices took {building:.2} s, and locating {inside} points on it {locating:.2} s.",
        fine.vertices().len()
    );
    if let Some(peer) = targets.peer("rainfall")? {
        targets.at_most("building that mesh, over the peer's time on rainfall", building / peer, MOST_OVER_PEER);
        targets.at_most("locating those points, over the peer's time on rainfall", locating / peer, MOST_OVER_PEER);
    }
    Ok(())
}
