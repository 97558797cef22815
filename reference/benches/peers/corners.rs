//! Work that costs many evaluations: cross-validation, and a small field whose hyperparameters are wide.

use crate::Result;
use crate::measure::{Targets, timed};
use inla::{Mesh, model};
use inla_reference::fields::{Gauge, Rainfall, Triangles};
use rand::{RngExt, SeedableRng};

/// No cross-validation should take more than this many fits.
const MOST_FITS: f64 = 5.0;

const FEW_GAUGES: usize = 52;

struct Count {
    step: usize,
    events: u32,
}

model! {
    struct Series(counts: &[Count]) {
        for c in counts { c.events ~ poisson(1 + ar1(c.step)); }
    }

    struct Few(gauges: &[Gauge], mesh: &Mesh) {
        field ~ matern(mesh);
        for g in gauges { g.precip.sqrt() ~ gaussian(1 + field([g.x, g.y])); }
    }
}

/// Each is so large that it decides its own predictor.
fn influential_counts() -> Vec<Count> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut level = 0.0;
    let count = |step: usize| {
        level = 0.6 * level + 1.2 * random.sample::<f64, _>(rand_distr::StandardNormal);
        let events = random.sample(rand_distr::Poisson::new(f64::exp(6.0 + level)).expect("a positive mean")) as u32;
        Count { step, events }
    };
    (0..1000).map(count).collect()
}

pub fn run(targets: &mut Targets) -> Result<()> {
    let counts = influential_counts();
    let (unit, fit) = timed(|| Ok(Series::new(&counts).fit()?))?;
    targets.at_most("1,000 influential counts: leave-one-out, in fits", timed(|| Ok(fit.loo()?))?.0 / unit, MOST_FITS);
    let stretches = timed(|| Ok(fit.leave_group_out(counts.iter().map(|count| count.step / 10))?))?.0;
    targets.at_most("the same: 100 stretches left out, in fits", stretches / unit, MOST_FITS);

    let gauges: Vec<Gauge> = inla_reference::rows("rainfall", "data")?;
    let mesh = Triangles::read("rainfall")?.mesh()?;
    let (unit, fit) = timed(|| Ok(Rainfall::new(&gauges, &mesh, 1.0).fit()?))?;
    let block = |gauge: &Gauge| ((12.0 * gauge.x).floor() as i32, (12.0 * gauge.y).floor() as i32);
    let blocks = timed(|| Ok(fit.leave_group_out(gauges.iter().map(block))?))?.0;
    targets.at_most("rainfall: square blocks left out, in fits", blocks / unit, MOST_FITS);

    let few: Vec<Gauge> = gauges.iter().step_by(gauges.len() / FEW_GAUGES).take(FEW_GAUGES).cloned().collect();
    let places: Vec<[f64; 2]> = few.iter().map(|gauge| [gauge.x, gauge.y]).collect();
    let seconds = timed(|| Ok(Few::new(&few, &Mesh::around(&places).build()?).fit()?.summary()))?.0;
    println!("\nA default Matérn fit of {FEW_GAUGES} gauges took {seconds:.2} s.");
    if let Some(peer) = targets.peer("grouse")? {
        targets.at_most("that fit, over the peer's time on grouse", seconds / peer, 1.0);
    }
    Ok(())
}
