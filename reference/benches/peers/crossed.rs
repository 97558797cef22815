//! Crossed effects beside a peer that is made for them, on one thread each.

use crate::Result;
use crate::measure::{Figures, Targets, fitting, in_child, seconds_of};
use inla::Options;
use inla_reference::Engine;
use inla_reference::crossed::{CASES, prepare};
use std::path::PathBuf;
use std::process::Command;

const LEAST_SPEED: f64 = 2.0;

/// The largest case has these targets instead.
const LARGEST: &str = "crossed_large";
const LEAST_SPEED_OF_LARGEST: f64 = 1.0;
const MOST_MEGABYTES: f64 = 4000.0;

fn file(case: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("{case}.csv"))
}

pub fn child(case: &str, threads: usize) -> Result<Figures> {
    let run = prepare(case, &file(case))?;
    let engine = Engine::Inla(Options::default().threads(threads));
    fitting(|| Ok(Box::new(run(&engine)?.fit)))
}

pub fn run(peer: &str, targets: &mut Targets) -> Result<()> {
    println!("\ncrossed          seconds      peer     ratio     MB  factorisations");
    for case in CASES {
        let write = format!("{peer} --write {case} \"$0\"");
        if !Command::new("sh").args(["-c", &write]).arg(file(case)).status()?.success() {
            return Err(format!("the peer did not write the rows of `{case}`").into());
        }
        let theirs = seconds_of(peer, case)?;
        let Figures { seconds, megabytes, factorisations, .. } = in_child("crossed", case, 1)?;
        println!("{case:14} {seconds:9.2} {theirs:9.2} {:9.2} {megabytes:6.0} {factorisations:15}", theirs / seconds);
        let least = if case == LARGEST { LEAST_SPEED_OF_LARGEST } else { LEAST_SPEED };
        targets.at_least(&format!("{case}: times faster than the crossed peer"), theirs / seconds, least);
        if case == LARGEST {
            targets.at_most(&format!("{case}: peak MB"), megabytes, MOST_MEGABYTES);
        }
    }
    Ok(())
}
