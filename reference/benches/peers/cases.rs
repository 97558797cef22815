//! A full default fit from rows in memory, with the summary of its coefficients and hyperparameters.

use crate::Result;
use crate::measure::{Figures, Targets, geometric_mean, in_child, peak_megabytes, timed};
use inla::Options;
use inla_reference::{Engine, prepare};

/// The cases whose speeds over the peer are averaged.
const LARGE: [&str; 4] = ["ratings", "rainfall", "trees", "fusion"];

/// The least geometric mean of those speeds.
const LEAST_MEAN_SPEED: f64 = 35.0;

/// The least gain from a second thread, in a case that is large enough to share.
const LEAST_THREAD_GAIN: f64 = 1.6;

/// The most of a large case's time on one thread that may lie outside factorisations and selected inverses.
const MOST_PERCENT_OUTSIDE: f64 = 25.0;

/// A case's targets. One that has none is only timed.
#[derive(Default)]
struct Goals {
    /// How many times faster than the peer.
    least_speed: Option<f64>,
    /// Whether it need only keep up with the peer.
    keeps_up: bool,
    /// The time over the peer's on rainfall, which serves as a unit.
    most_time: Option<f64>,
    /// A case with a limit on memory must also gain from a second thread.
    most_megabytes: Option<f64>,
}

fn goals(case: &str) -> Goals {
    let none = Goals::default();
    match case {
        "epilepsy" => Goals { least_speed: Some(20.0), ..none },
        "wheeze" => Goals { least_speed: Some(10.0), ..none },
        "grouse" | "gam" => Goals { keeps_up: true, ..none },
        "ratings" => Goals { least_speed: Some(12.0), most_megabytes: Some(300.0), ..none },
        "rainfall" | "trees" | "fusion" => Goals { least_speed: Some(12.0), most_megabytes: Some(400.0), ..none },
        "refugia" | "lasrosas2" => Goals { most_time: Some(0.6), ..none },
        "colorado" => Goals { most_time: Some(2.0), most_megabytes: Some(2000.0), ..none },
        _ => none,
    }
}

pub fn child(case: &str, threads: usize) -> Result<Figures> {
    let run = prepare(case)?;
    let engine = Engine::Inla(Options::default().threads(threads));
    let (seconds, (summary, fit)) = timed(|| Ok(run(&engine).map(|answer| (answer.fit.summary(), answer.fit))?))?;
    let megabytes = peak_megabytes();
    let kernels = inla::__private::time_kernels(&fit)?;
    Ok(Figures {
        seconds,
        megabytes,
        factorisations: summary.factorisations,
        factor_rate: 1e-9 * kernels.operations / kernels.factorisation_seconds,
        inverse_rate: 2e-9 * kernels.operations / kernels.inverse_seconds,
        kernel_seconds: summary.factorisations as f64 * kernels.factorisation_seconds
            + kernels.inversions as f64 * kernels.inverse_seconds,
    })
}

fn dense_rate() -> Result<f64> {
    let factor = faer::Mat::from_fn(1000, 1000, |i, j| (i + 2 * j) as f64);
    let mut product = faer::Mat::<f64>::zeros(1000, 1000);
    let multiply = || {
        faer::linalg::matmul::matmul(&mut product, faer::Accum::Replace, &factor, &factor, 1.0, faer::Par::Seq);
        Ok(())
    };
    Ok(2.0 / timed(multiply)?.0)
}

pub fn run(cases: &[&str], targets: &mut Targets) -> Result<()> {
    println!(
        "faer's dense product does {:.0} Gflop/s on one thread; the kernels' rates below are on one too.\n",
        dense_rate()?
    );
    println!(
        "case       seconds  1 thread     peer   ratio  1 thread     MB  factorisations  factor  inverse  outside them"
    );
    let mut ratios = Vec::new();
    for &case in cases {
        let goals = goals(case);
        let peer = if goals.least_speed.is_some() || goals.keeps_up { targets.peer(case)? } else { None };
        let both = in_child("case", case, 2)?;
        let one = in_child("case", case, 1)?;
        let beside = peer
            .map_or(String::new(), |peer| format!("{peer:8.2} {:7.1} {:9.1}", peer / both.seconds, peer / one.seconds));
        let Figures { seconds, megabytes, factorisations, .. } = both;
        let outside = 100.0 * (1.0 - one.kernel_seconds / one.seconds);
        println!(
            "{case:9} {seconds:8.3} {:9.3} {beside:>26} {megabytes:6.0} {factorisations:15} {:7.1} {:8.1} {outside:12.0}%",
            one.seconds, one.factor_rate, one.inverse_rate
        );

        if let Some(peer) = peer
            && let Some(least) = goals.least_speed
        {
            targets.at_least(&format!("{case}: times faster than the peer"), peer / seconds, least);
            if LARGE.contains(&case) {
                ratios.push(peer / seconds);
            }
        }
        if let Some(peer) = peer.filter(|_| goals.keeps_up) {
            targets.keeps_up(case, seconds, peer);
        }
        if LARGE.contains(&case) {
            targets.at_most(&format!("{case}: percent outside the two kernels"), outside, MOST_PERCENT_OUTSIDE);
        }
        if let Some(most) = goals.most_time
            && let Some(unit) = targets.peer("rainfall")?
        {
            targets.at_most(&format!("{case}: time over the peer's on rainfall"), seconds / unit, most);
        }
        if let Some(most) = goals.most_megabytes {
            targets.at_least(&format!("{case}: two threads over one"), one.seconds / seconds, LEAST_THREAD_GAIN);
            targets.at_most(&format!("{case}: peak MB"), megabytes, most);
        }
    }
    if ratios.len() == LARGE.len() {
        targets.at_least(
            "the four large cases: geometric mean over the peer",
            geometric_mean(&ratios),
            LEAST_MEAN_SPEED,
        );
    }
    Ok(())
}
