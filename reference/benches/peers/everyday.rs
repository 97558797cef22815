//! The textbook cases, each beside the R program that users would otherwise fit it with.

use crate::Result;
use crate::measure::{Targets, in_child, seconds_of};

const PEER: &str = concat!("Rscript ", env!("CARGO_MANIFEST_DIR"), "/benches/peers/everyday.R");

/// With a smooth sd the field is far from normal, and a posterior costs much more than a mode.
const MOST_OVER_MGCV: f64 = 5.0;

pub fn run(targets: &mut Targets) -> Result<()> {
    println!("\neveryday       seconds         R     ratio");
    for case in inla_reference::everyday::CASES {
        let peer = seconds_of(PEER, case)?;
        let seconds = in_child("case", case, 2)?.seconds;
        println!("{case:12} {seconds:9.4} {peer:9.4} {:9.2}", peer / seconds);
        match case {
            "mcycle" => targets.at_most("mcycle: time over mgcv's", seconds / peer, MOST_OVER_MGCV),
            // A `cox` pays for a row in each interval at risk, which `coxph` does not, so this is only reported.
            "leuk" => {}
            _ => targets.keeps_up(case, seconds, peer),
        }
    }
    Ok(())
}
